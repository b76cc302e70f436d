"""What pytket makes of a Quantinuum file, as a Qiskit circuit that the oracle can run."""

import re
from functools import reduce

from pytket.circuit import ClBitVar, ClExpr, ClOp, OpType
from pytket.qasm import circuit_from_qasm_str
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Qubit
from qiskit.circuit.classical import expr

_LOGIC = {ClOp.BitAnd: expr.bit_and, ClOp.BitOr: expr.bit_or, ClOp.BitXor: expr.bit_xor}


def read_with_pytket(text):
    """Qubits and bits are in the order of their declarations, and pytket's own bits come last."""
    loaded = circuit_from_qasm_str(text)
    declared = re.findall(r"^[qc]reg (\w+)\[", text, re.MULTILINE)

    def rank(unit):
        return [*declared, unit.reg_name].index(unit.reg_name), unit.reg_name, unit.index

    units = {qubit: Qubit() for qubit in sorted(loaded.qubits, key=rank)}
    units |= {bit: Clbit() for bit in sorted(loaded.bits, key=rank)}
    circuit = QuantumCircuit(list(units.values()))
    for command in loaded.get_commands():
        _append(circuit, command.op, [units[unit] for unit in command.args])
    return circuit


def _equals(bits, value):
    literals = [expr.lift(b) if value >> i & 1 else expr.logic_not(b) for i, b in enumerate(bits)]
    return reduce(expr.logic_and, literals)


def _at_least(bits, value):
    result = expr.lift(True)
    for i, bit in enumerate(bits):
        result = (expr.logic_and if value >> i & 1 else expr.logic_or)(bit, result)
    return expr.lift(False) if value >> len(bits) else result


def _term(term, bits):
    if isinstance(term, ClExpr):
        return _LOGIC[term.op](*(_term(argument, bits) for argument in term.args))
    return expr.lift(bits[term.index] if isinstance(term, ClBitVar) else bool(term))


def _append(circuit, op, args):
    if op.type == OpType.Conditional:
        with circuit.if_test(_equals(args[: op.width], op.value)):
            _append(circuit, op.op, args[op.width :])
    elif op.type == OpType.Measure:
        circuit.measure(*args)
    elif op.type == OpType.Reset:
        circuit.reset(args)
    elif op.type == OpType.Barrier:
        circuit.barrier(args)
    elif op.type == OpType.SetBits:
        circuit.store(*args, *op.values)
    elif op.type == OpType.CopyBits:
        circuit.store(args[1], expr.lift(args[0]))
    elif op.type == OpType.RangePredicate:
        *bits, result = args
        above = _at_least(bits, op.upper + 1)
        circuit.store(result, expr.logic_and(_at_least(bits, op.lower), expr.logic_not(above)))
    elif op.type == OpType.ClExpr:
        bits = {variable: args[position] for variable, position in op.expr.bit_posn.items()}
        (result,) = op.expr.output_posn
        circuit.store(args[result], _term(op.expr.expr, bits))
    else:
        matrix = (op.get_circuit() if op.type == OpType.CustomGate else op).get_unitary()
        circuit.unitary(matrix, args[::-1])  # pytket's first qubit is the most significant.
