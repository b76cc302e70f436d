"""Reads a Qiskit `QuantumCircuit`: its registers, its control flow and its instructions."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from qiskit.circuit import (
    CASE_DEFAULT,
    Barrier,
    BoxOp,
    BreakLoopOp,
    ContinueLoopOp,
    Delay,
    ForLoopOp,
    IfElseOp,
    Measure,
    QuantumCircuit,
    Reset,
    Store,
    SwitchCaseOp,
    WhileLoopOp,
)
from qiskit.circuit.classical import expr
from xdsl.dialects.builtin import ModuleOp

from ..algebra.gates import STANDARD, Call, Expression, Gate
from ..dialects.errors import PcmError
from ..dialects.quantum import Placement
from .angles import finite
from .builder import Action, Builder, Cell
from .circuit_gates import Composites
from .circuit_values import Classical, angle, quantity, width_of
from .control import Flow
from .integers import bits_of
from .limits import MAX_CALL_DEPTH, room_to_read

_MEASURE, _RESET = Measure(), Reset()
"""Qiskit shares one instance of each, unless it has a label."""
_PLAIN = {name: Gate(name) for name, (_, num_params) in STANDARD.items() if not num_params}
_PLAIN["mcx"] = Gate("x", controls=(True,) * 3)


def from_circuit(circuit: QuantumCircuit) -> ModuleOp:
    """The program that `circuit` describes. The circuit is left untouched."""
    if circuit.num_input_vars or circuit.num_captured_vars:
        name = next(iter([*circuit.iter_input_vars(), *circuit.iter_captured_vars()])).name
        raise PcmError(f"the runtime input '{name}' is not supported; give the variable a value")
    with room_to_read():
        reader = _Reader()
        builder = reader.builder
        _declare(builder, circuit)
        reader.block(circuit, range(len(builder.wires)), builder.bits)
        return builder.finish()


def _runs(
    bits: Sequence[Any], registers: Sequence[Any]
) -> Iterator[tuple[str | None, range | list[int]]]:
    """Declarations in order: a `range` of new bits (loose without a name), or an alias's list."""
    numbers = {bit: number for number, bit in enumerate(bits)}
    cursor = 0
    for register in registers:
        members = [numbers[bit] for bit in register]
        start = members[0] if members else cursor
        run = range(start, start + len(members))
        if start < cursor or members != list(run):
            yield register.name, members
            continue
        if start > cursor:
            yield None, range(cursor, start)
        yield register.name, run
        cursor = run.stop
    if cursor < len(bits):
        yield None, range(cursor, len(bits))


def _declare(builder: Builder, circuit: QuantumCircuit) -> None:
    taken = {register.name for register in (*circuit.qregs, *circuit.cregs)}
    if len(taken) < len(circuit.qregs) + len(circuit.cregs):
        raise PcmError("two of the circuit's registers have the same name")

    def fresh(name: str) -> str:
        while name in taken:
            name += "_"
        return name

    runs = list(_runs(circuit.qubits, circuit.qregs))
    physical = circuit.layout is not None and len(runs) == 1
    for name, members in runs:
        if name is None:
            builder.declare_qubits(fresh(f"_qubit{members[0]}"), len(members), Placement.LOOSE)
        elif isinstance(members, range):
            placement = Placement.PHYSICAL if physical else Placement.REGISTER
            builder.declare_qubits(name, len(members), placement)
        else:
            builder.alias_qubits(name, members)
    for name, members in _runs(circuit.clbits, circuit.cregs):
        if name is None:
            builder.declare_bits(fresh(f"_bit{members[0]}"), len(members), loose=True)
        elif isinstance(members, range):
            builder.declare_bits(name, len(members))
        else:
            builder.alias_bits(name, members)


class _Reader:
    def __init__(self) -> None:
        self.builder = Builder()
        self.flow = Flow(self.builder)
        self.variables: dict[expr.Var, list[Cell]] = {}
        self.bound: dict[Any, float] = {}
        self.composites = Composites(self.builder, self.block, self.angle)
        self.depth = 0

    def angle(self, value: Any) -> Expression:
        return finite(value) if type(value) is float else angle(value, self.bound)

    def block(self, circuit: QuantumCircuit, qubits: Sequence[int], cells: Sequence[Cell]) -> None:
        """Inline `circuit`, whose bits stand for `qubits` and `cells` by position."""
        if (circuit.num_qubits, circuit.num_clbits) != (len(qubits), len(cells)):
            raise PcmError(f"'{circuit.name}' is applied to the wrong number of qubits or bits")
        if self.depth > MAX_CALL_DEPTH:
            raise PcmError(f"definitions nest deeper than the limit of {MAX_CALL_DEPTH:,}")
        numbers = dict(zip(circuit.qubits, qubits, strict=True))
        clbits = dict(zip(circuit.clbits, cells, strict=True))
        classical = Classical(self.flow.logic, clbits, self.variables)
        builder, number_of = self.builder, numbers.__getitem__

        def run(instruction: Any) -> None:
            operands = instruction.qubits
            count = len(operands)
            if count == 1:
                targets = [numbers[operands[0]]]
            elif len(set(targets := list(map(number_of, operands)))) < count:
                raise PcmError(f"'{instruction.name}' is applied to the same qubit twice")
            if instruction.is_standard_gate():
                builder.gate(self.standard_gate(instruction, count), targets)
                return
            op, bits = instruction.operation, instruction.clbits
            if op is _RESET and count == 1 and not bits:
                builder.reset(targets[0])
            elif op is _MEASURE and count == len(bits) == 1:
                builder.measure(targets[0], clbits[bits[0]])
            else:
                self.operation(op, targets, list(map(clbits.__getitem__, bits)), classical)

        declared = list(circuit.iter_declared_vars()) if circuit.num_declared_vars else ()
        for variable in declared:
            self.declare(variable, 0)
        if phase := self.angle(circuit.global_phase):
            builder.gate(Gate("global_phase", (phase,)), ())
        self.depth += 1
        self.flow.sequence(list(circuit.data), run)
        self.depth -= 1
        for variable in declared:
            builder.release(self.variables.pop(variable, ()))

    def standard_gate(self, instruction: Any, num_qubits: int) -> Gate:
        name = instruction.name
        gate = _PLAIN.get(name) or Gate(name, tuple(map(self.angle, instruction.params)))
        if num_qubits != (STANDARD[name][0] if name in STANDARD else gate.num_qubits):
            raise PcmError(f"'{name}' is applied to the wrong number of qubits")
        label = instruction.label
        return gate if label is None else gate._replace(label=label)

    def declare(self, variable: expr.Var, value: int) -> None:
        cells = self.variables[variable] = self.builder.new_cells(width_of(variable.type))
        for cell, bit in zip(cells, bits_of(value, len(cells)), strict=True):
            cell.peers = cells
            self.builder.write(cell, bit)

    def operation(self, op: Any, qubits: list[int], cells: list[Cell], values: Classical) -> None:
        builder, flow = self.builder, self.flow

        def body(block: QuantumCircuit) -> Action:
            return lambda: self.block(block, qubits, cells)

        if (op.num_qubits, op.num_clbits) != (len(qubits), len(cells)):
            raise PcmError(f"'{op.name}' is applied to the wrong number of qubits or bits")
        if isinstance(op, Measure):
            builder.measure(qubits[0], cells[0], None if op.name == "measure" else op.name)
        elif isinstance(op, Reset):
            builder.reset(qubits[0], None if op.name == "reset" else op.name)
        elif isinstance(op, IfElseOp):
            then, *otherwise = map(body, op.blocks)
            flow.branch(values.condition(op.condition), then, otherwise[0] if otherwise else None)
        elif isinstance(op, Barrier):
            builder.barrier(qubits, op.label)
        elif isinstance(op, Delay):
            builder.delay(self.duration(op.params[0], op.unit), qubits[0])
        elif isinstance(op, Store):
            for cell, bit in zip(values.cells(op.lvalue), values.value(op.rvalue), strict=False):
                builder.assign(cell, bit)
        elif isinstance(op, SwitchCaseOp):
            self.switch(op, values, body)
        elif isinstance(op, WhileLoopOp):
            flow.loop(lambda: values.condition(op.condition), body(op.blocks[0]))
        elif isinstance(op, ForLoopOp):
            indices, variable, block = op.params
            flow.unroll(indices, lambda index: self.turn(variable, index, body(block)))
        elif isinstance(op, BreakLoopOp | ContinueLoopOp):
            flow.leave_turn(breaks=isinstance(op, BreakLoopOp))
        elif isinstance(op, BoxOp):
            if op.annotations:
                raise PcmError("a box with annotations is not supported: they would be lost")
            timed = op.duration is not None
            flow.box(body(op.blocks[0]), self.duration(op.duration, op.unit) if timed else None)
        else:
            self.composites.apply(op, qubits, cells)

    def duration(self, amount: Any, unit: str) -> Expression:
        if isinstance(amount, expr.Expr):
            return quantity(amount)
        return Call(unit, (self.angle(amount),))

    def switch(
        self, op: SwitchCaseOp, values: Classical, body: Callable[[QuantumCircuit], Action]
    ) -> None:
        logic, target = self.flow.logic, values.value(op.target)
        cases, default = [], None
        for labels, block in op.cases_specifier():
            if CASE_DEFAULT in labels:
                default = body(block)
            else:
                tests = [logic.compare_with(target, False, "eq", int(label)) for label in labels]
                cases.append((logic.disjunction(tests), body(block)))
        self.flow.cases(cases, default, exclusive=True)

    def turn(self, variable: Any, index: int, body: Action) -> None:
        if isinstance(variable, expr.Var):
            self.declare(variable, index)
            body()
            self.builder.release(self.variables.pop(variable, ()))
        else:
            outer = self.bound
            self.bound = outer if variable is None else {**outer, variable: float(index)}
            body()
            self.bound = outer
