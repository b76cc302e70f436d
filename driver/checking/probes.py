"""
Makes a pair of programs ready for Aer, with their final state read out as further bits.

The same is done to both programs, so equal programs give equal records.
"""

import random
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

from qiskit import QuantumCircuit, transpile
from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, Operation, SSAValue
from xdsl.pattern_rewriter import PatternRewriter
from xdsl.rewriter import InsertPoint, Rewriter

from ...algebra.gates import Gate
from ...algebra.matrices import full_matrix, qiskit_gate
from ...backends.interpreter import bound_gate
from ...dialects.attributes import WIRE, Bit, BitAttr
from ...dialects.base import inline
from ...dialects.classical import BitAliasOp, RegisterOp, StoreOp
from ...dialects.numbering import Layout, Numbering
from ...dialects.quantum import (
    AllocOp,
    BarrierOp,
    BoxOp,
    DelayOp,
    GateOp,
    MeasureOp,
    OutputOp,
    QubitAliasOp,
    ResetOp,
)
from ..primitives.aer import banded_order, clifford_circuit
from .alignment import take_last_wires

_MAX_DENSE_QUBITS = 16
_MAX_STATIC_DENSE_QUBITS = 24
"""Aer simulates a circuit with no feedforward once for all its shots, so it may be wider."""
_TO_Z_BASIS = {"X": ("h",), "Y": ("sdg", "h"), "Z": ()}
_READINGS = "readings"
"""The name of the added register. The others are renamed, so that it cannot clash."""

Decomposition = tuple[tuple[Gate, tuple[int, ...]], ...]
"""Gates, with the positions of the qubits that they act on."""


def _steps_of(circuit: QuantumCircuit) -> Decomposition:
    return tuple(
        (
            Gate(step.name, tuple(map(float, step.params))),
            tuple(circuit.find_bit(qubit).index for qubit in step.qubits),
        )
        for step in circuit.data
    )


@lru_cache(maxsize=4096)
def _clifford_steps(gate: Gate) -> Decomposition | None:
    circuit = clifford_circuit(gate)
    return None if circuit is None else _steps_of(circuit)


@lru_cache(maxsize=4096)
def _general_steps(gate: Gate) -> Decomposition:
    count = gate.num_qubits or 0
    if count <= 2:
        entries = tuple(full_matrix(gate).ravel().tolist())
        return ((Gate("unitary", matrix=entries), tuple(range(count))),)
    circuit = QuantumCircuit(count)
    circuit.append(qiskit_gate(gate, count, gate.params), range(count))
    return _steps_of(transpile(circuit, basis_gates=["u", "cx"], optimization_level=0))


def _strip(module: ModuleOp, parameters: Mapping[str, float]) -> None:
    """Binds angles, and removes all that an ideal device ignores."""
    block = module.body.block
    registers = [op for op in block.ops if isinstance(op, RegisterOp)]
    names = {op.register.data: f"c{number}" for number, op in enumerate(registers)}
    for op in list(module.walk()):
        if isinstance(op, GateOp) and op.operands:
            gate = bound_gate(op, parameters)._replace(label=None)
            Rewriter.replace_op(op, GateOp.of(gate, op.operands))
        elif isinstance(op, GateOp | BarrierOp | DelayOp | QubitAliasOp | BitAliasOp):
            Rewriter.replace_op(op, (), tuple(op.operands))
        elif isinstance(op, BoxOp):
            inline(PatternRewriter(op), op, op.body.block)
        elif isinstance(op, RegisterOp):
            Rewriter.replace_op(op, RegisterOp.of(names[op.register.data], op.operands))
        if isinstance(op, MeasureOp | ResetOp):
            op.instruction = None
        if isinstance(op, MeasureOp | StoreOp) and op.into is not None:
            op.into = BitAttr(Bit(names[op.into.data.register], op.into.data.offset))


def _apply(steps: Decomposition, wires: list[SSAValue]) -> list[Operation]:
    """The operations that apply `steps`. Leaves their last results in `wires`."""
    ops: list[Operation] = []
    for gate, places in steps:
        ops.append(GateOp.of(gate, [wires[place] for place in places]))
        for place, wire in zip(places, ops[-1].results, strict=True):
            wires[place] = wire
    return ops


class Probes:
    """Two programs made ready for Aer, and the readings of their final state. It modifies them."""

    def __init__(
        self, modules: Sequence[ModuleOp], inputs: Collection[int], parameters: Mapping[str, float]
    ) -> None:
        self.modules = modules
        count = len(Layout.of(modules[0].body.block).first_wires)
        self.references = {qubit: count + i for i, qubit in enumerate(sorted(inputs))}
        for module in modules:
            _strip(module, parameters)
        self.order, self.unread = self._survey(count + len(inputs))
        gates = [op for module in modules for op in module.walk() if isinstance(op, GateOp)]
        is_clifford = all(_clifford_steps(op.gate) is not None for op in gates)
        for op in gates:
            wires = list(op.operands)
            steps = _clifford_steps(op.gate) if is_clifford else _general_steps(op.gate)
            Rewriter.replace_op(op, _apply(steps or (), wires), wires)
        self.method = "stabilizer" if is_clifford else self._general_method()

    def _survey(self, count: int) -> tuple[list[int], list[int]]:
        """The qubits in use, with those that interact close together; and those left unmeasured."""
        links = list(self.references.items())
        used = {qubit for link in links for qubit in link}
        unread = set(used)
        measured: list[set[int]] = []
        for module in self.modules:
            qubit_of = Numbering(module.body.block).qubit_of
            measured.append(set())
            for op in module.walk():
                if isinstance(op, OutputOp):
                    ends = (wire for wire in op.operands if isinstance(wire.owner, MeasureOp))
                    measured[-1].update(qubit_of(wire) for wire in ends)
                else:
                    qubits = [qubit_of(value) for value in op.operands if value.type == WIRE]
                    used.update(qubits)
                    if isinstance(op, GateOp):
                        links += [(qubit, qubits[-1]) for qubit in qubits[:-1]]
        unread |= used - set.intersection(*measured)
        return [q for q in banded_order(links, count + 1) if q in used], sorted(unread)

    def _general_method(self) -> str:
        dynamic = scf.IfOp | scf.WhileOp | ResetOp
        is_static = not any(isinstance(op, dynamic) for m in self.modules for op in m.walk())
        widest = _MAX_STATIC_DENSE_QUBITS if is_static else _MAX_DENSE_QUBITS
        return "statevector" if len(self.order) <= widest else "matrix_product_state"

    def settings(self, rng: random.Random) -> list[dict[int, str]]:
        """The bases in which to read the unmeasured qubits: all Z, all X, and a random mix."""
        if not self.unread:
            return [{}]
        mixed = {qubit: rng.choice("XYZ") for qubit in self.unread}
        return [dict.fromkeys(self.unread, "Z"), dict.fromkeys(self.unread, "X"), mixed]

    def reading(self, side: int, setting: Mapping[int, str]) -> ModuleOp:
        """One of the programs, with a further bit for each qubit of `setting`."""
        module = self.modules[side].clone()
        block = module.body.block
        wires = take_last_wires(block)
        self._reallocate(block, wires)
        bits: list[SSAValue] = []
        for qubit, basis in setting.items():
            wire = [wires[qubit]]
            block.add_ops(_apply(tuple((Gate(name), (0,)) for name in _TO_Z_BASIS[basis]), wire))
            block.add_op(measure := MeasureOp.of(wire[0], BitAttr(Bit(_READINGS, len(bits)))))
            wires[qubit] = measure.out
            bits.append(measure.outcome)
        block.add_op(OutputOp.of([wires[qubit] for qubit in self.order]))
        registers = [op for op in block.ops if isinstance(op, RegisterOp)]
        for op in registers:
            op.detach()
        block.add_ops([*registers, RegisterOp.of(_READINGS, bits)])
        return module

    def _reallocate(self, block: Block, last_wires: dict[int, SSAValue]) -> None:
        """Declares only the qubits in `order`, and entangles the inputs with their references."""
        old = Layout.of(block).first_wires
        allocs = [op for op in block.ops if isinstance(op, AllocOp)]
        alloc = AllocOp.of("q", len(self.order))
        wires: list[SSAValue] = list(alloc.results)
        places = {qubit: place for place, qubit in enumerate(self.order)}
        ops: list[Operation] = [alloc]
        for qubit, reference in self.references.items():
            pair = places[reference], places[qubit]
            ops += _apply(((Gate("h"), pair[:1]), (Gate("cx"), pair)), wires)
        Rewriter.insert_op(ops, InsertPoint.at_start(block))
        for qubit, wire in zip(self.order, wires, strict=True):
            if qubit >= len(old) or last_wires[qubit] is old[qubit]:
                last_wires[qubit] = wire
            else:
                old[qubit].replace_all_uses_with(wire)
        for op in allocs:
            Rewriter.erase_op(op)
