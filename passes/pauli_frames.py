"""Pauli frames on the IR: reads guards as Paulis, and propagates those forward and backward."""

from abc import ABC, abstractmethod
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from xdsl.dialects import func, scf
from xdsl.ir import Block, Operation, SSAValue

from ..algebra.actions import action_of
from ..algebra.frame import Frame, Part, images, parts_of, pauli_parts
from ..algebra.parities import (
    ONE,
    ZERO,
    Parities,
    Parity,
    in_order,
    is_affine,
    support,
    truth_table,
)
from ..algebra.paulis import X, Y, Z
from ..algebra.rotations import Rotation
from ..dialects.attributes import wires_in
from ..dialects.classical import NotOp, StoreOp, XorOp
from ..dialects.linking import operands_of
from ..dialects.logic import evaluate, is_logic
from ..dialects.numbering import NumberedGate, Numbering
from ..dialects.probabilistic import ProbabilisticGateOp, RotationOp
from ..dialects.quantum import ACTIVE, BarrierOp, DelayOp, GateOp, MeasureOp, OutputOp, ResetOp
from .rewriting.edits import inserting, remove
from .rewriting.emission import Emitter, ValuePool

_FEW_BITS = 4
"""Logic on so few bits is expanded, so that the cases of a `switch` can add up to one bit."""

GuardedPaulis = dict[Part, Parity]
"""The condition under which each X and each Z is applied."""


def _pauli_string(gates: Sequence[NumberedGate]) -> GuardedPaulis | None:
    if not gates:
        return {}
    parts = pauli_parts([(action_of(op.gate).rotation, on[0] if on else 0) for op, on in gates])
    return None if parts is None else dict.fromkeys(parts, ONE)


class PauliGuards:
    """
    Reads a conditional that only chooses between Pauli strings as X and Z parts under parities.

    Call `follow` on each top-level operation without qubits, in order.
    """

    def __init__(self, numbering: Numbering) -> None:
        self.numbering = numbering
        self.algebra = Parities()
        self.on_host = numbering.host_bits()
        self.bits: dict[SSAValue, Parity] = {}

    def bit(self, value: SSAValue) -> Parity:
        if (bit := self.bits.get(value)) is None:
            bit = self.bits[value] = self.algebra.unknown(value, runtime=value not in self.on_host)
        return bit

    def follow(self, op: Operation) -> None:
        if type(op) is StoreOp:
            self.bits[op.result] = self.bit(op.value)
        elif is_logic(op):
            is_linear = type(op) in (NotOp, XorOp)
            if is_linear or len(operands_of(op)) <= _FEW_BITS:
                bit = evaluate(self.algebra, op, [*map(self.bit, operands_of(op))])
                if (known := bit if is_linear else self._expanded(bit)) is not None:
                    self.bits[op.results[0]] = known

    def _expanded(self, bit: Parity) -> Parity | None:
        """Return the algebraic normal form, in which equal functions are equal parities."""
        if is_affine(bit):
            return bit
        atoms = support((bit,))
        if atoms is None or len(atoms) > _FEW_BITS:
            return None
        ordered = in_order(atoms)
        return self.algebra.from_table(truth_table(bit, ordered), ordered)

    def select(
        self, condition: Parity, then: GuardedPaulis, otherwise: GuardedPaulis
    ) -> GuardedPaulis:
        if not otherwise and is_affine(condition) and set(then.values()) <= {ONE}:
            return dict.fromkeys(then, condition)
        paulis: GuardedPaulis = {}
        for part in then | otherwise:
            on, off = then.get(part, ZERO), otherwise.get(part, ZERO)
            bit = condition if on == ONE and not off else self.algebra.select(condition, on, off)
            expanded = self._expanded(bit)
            paulis[part] = bit if expanded is None else expanded
        return paulis

    def branches(
        self, op: Operation, qubits: Sequence[int]
    ) -> tuple[GuardedPaulis, GuardedPaulis] | None:
        """Return what each of two regions does, if that is a Pauli string however spelled."""
        if len(op.regions) != 2 or not qubits:
            return None
        if (arms := self.numbering.gates_in(op)) is not None:
            first, second = _pauli_string(arms[0]), _pauli_string(arms[1])
        else:
            first = self._paulis_in(op.regions[0].block)
            second = None if first is None else self._paulis_in(op.regions[1].block)
        return None if first is None or second is None else (first, second)

    def _paulis_in(self, block: Block) -> GuardedPaulis | None:
        frame = Frame()
        gates: list[tuple[Rotation, int]] = []
        for op, qubits in self.numbering.blocks[block]:
            if type(op) is GateOp and (rotation := action_of(op.gate).rotation) is not None:
                gates.append((rotation, qubits[0]))
                continue
            if is_logic(op):
                # A value in the block must not become an atom: the block is about to go.
                self.follow(op)
                if op.results[0] not in self.bits:
                    return None
                continue
            if (parts := pauli_parts(gates)) is None:
                return None
            frame.add(parts, ONE)
            gates.clear()
            if op.next_op is not None:
                is_guard = type(op) is scf.IfOp and len(op.results) == len(qubits)
                if not is_guard or not (inner := self.branches(op, qubits)):
                    return None
                for part, condition in self.select(self.bit(op.operands[0]), *inner).items():
                    frame.add((part,), condition)
        return frame.conditions


class FrameWalker(ABC):
    """Walks a block forward. A shot's true state is the IR's, with the Paulis of `frame` on top."""

    anchor: Operation
    """New operations go just before this one."""

    def __init__(self, numbering: Numbering, protected: Container[Operation]) -> None:
        self.numbering = numbering
        self.protected = protected
        self.guards = PauliGuards(numbering)
        self.values = ValuePool(numbering.program)
        self.frame = Frame()
        self.wires: dict[int, SSAValue] = {}
        """Each qubit's present wire."""

    def walk(self, block: Block) -> None:
        wires = self.wires
        wires.update((self.numbering.qubit_of(wire), wire) for wire in wires_in(block.args))
        for op, qubits in self.numbering.blocks[block]:
            self.anchor = op
            self.visit(op, qubits)
            if qubits and op.parent is not None:
                results = op.results if type(op) in ACTIVE else wires_in(op.results)
                for qubit, wire in zip(qubits, results):  # noqa: B905 (`strict` is slow)
                    wires[qubit] = wire

    @abstractmethod
    def visit(self, op: Operation, qubits: Sequence[int]) -> None:
        """Move the frame past one operation."""

    def ending_at(self, op: Operation) -> list[int]:
        """Return the qubits that an output or a return takes."""
        ending = set(op.operands)
        return [qubit for qubit, wire in self.wires.items() if wire in ending]

    def absorb(
        self, op: Operation, qubits: Sequence[int], paulis: GuardedPaulis, *bits: SSAValue
    ) -> None:
        """Put the Paulis that `op` applies into the frame, and erase it. `bits` replace its own."""
        for part, condition in paulis.items():
            self.frame.add((part,), condition)
        remove(op, [*map(self.wires.__getitem__, qubits), *bits])

    @contextmanager
    def emitting(self, qubits: Iterable[int]) -> Iterator[Emitter]:
        """Splice what is emitted on these qubits into the program, before `anchor`."""
        with inserting(self.anchor, self.values, {q: self.wires[q] for q in qubits}) as emit:
            yield emit
        self.wires.update(emit.wires)


class HostCorrections(NamedTuple):
    """The run-time Pauli corrections that the host can make afterwards, on the bits."""

    guards: set[Operation]
    """Guards of Paulis that reach the end through Clifford gates and unread measurements alone."""
    read: set[SSAValue]
    """The bits that the other guards and the loops read, which the device must get right."""


def host_corrections(
    numbering: Numbering, protected: Container[Operation], keeps_state: bool
) -> HostCorrections:
    """Find the host's corrections, by walking back with the Paulis that cannot reach the end."""
    found, blocked, reader = HostCorrections(set(), set()), set[Part](), PauliGuards(numbering)
    if all(guard.cond in reader.on_host for guard in numbering.guards) and not any(
        type(op) is scf.WhileOp for op in numbering.program.walk()
    ):
        return found
    for op, qubits in reversed(numbering.blocks[numbering.program]):
        kind, is_free = type(op), op not in protected
        if kind is func.ReturnOp or (kind is OutputOp and keeps_state):
            qubits = [numbering.qubit_of(wire) for wire in wires_in(op.operands)]
        elif kind is BarrierOp or kind is DelayOp:
            continue
        elif is_free and isinstance(op, GateOp):
            after = images(action_of(op.gate).conjugation, qubits)
            stuck = [p for p, image in after.items() if not image or not blocked.isdisjoint(image)]
            blocked.difference_update(after)
            blocked.update(stuck)
            continue
        elif is_free and kind is ResetOp:
            blocked.difference_update(parts_of(qubits[0], Y))
            continue
        elif is_free and kind is MeasureOp:
            blocked.discard((qubits[0], Z))
            if op.results[1] in found.read:
                blocked.add((qubits[0], X))
            continue
        elif is_free and (paulis := _paulis(op, qubits, reader)) is not None:
            guards = [inner for inner in op.walk() if type(inner) is scf.IfOp]
            is_kept = any(m.keep for guard in guards for m in numbering.feeding(guard))
            if kind is scf.IfOp and blocked.isdisjoint(paulis) and not is_kept:
                found.guards.add(op)
                continue
            qubits = ()  # Other Paulis commute with these.
        blocked.update(part for qubit in qubits for part in parts_of(qubit, Y))
        if (
            op.regions
            or kind in (func.CallOp, func.ReturnOp, RotationOp)
            or not found.read.isdisjoint(op.results)
        ):
            found.read.update(bit for inner in op.walk() for bit in inner.operands)
    return found


def _paulis(op: Operation, qubits: Sequence[int], reader: PauliGuards) -> set[Part] | None:
    """Return the parts that `op` may apply, if it does nothing but choose between Paulis."""
    if not isinstance(op, scf.IfOp | ProbabilisticGateOp) or len(op.results) > len(qubits):
        return None
    branches = reader.branches(op, qubits)
    return None if branches is None else {*branches[0], *branches[1]}
