"""Reads guards that only apply Paulis, and finds those that the host can apply to the bits."""

from collections.abc import Container, Sequence
from typing import NamedTuple

from xdsl.dialects import func, scf
from xdsl.ir import Block, Operation, SSAValue

from ..algebra.actions import action_of
from ..algebra.frame import Frame, Part, parts_of
from ..algebra.parities import ONE, ZERO, Parities, Parity, in_order, support, truth_table
from ..algebra.paulis import NAMES, X, Y, Z
from ..algebra.rotations import IDENTITY, Rotation, name_of, product
from ..dialects.attributes import wires_in
from ..dialects.classical import NotOp, StoreOp, XorOp
from ..dialects.logic import evaluate, host_bits, is_logic
from ..dialects.numbering import Numbering
from ..dialects.probabilistic import ProbabilisticGateOp, RotationOp
from ..dialects.quantum import BarrierOp, DelayOp, GateOp, MeasureOp, OutputOp, ResetOp

_FEW_BITS = 4
"""Logic on so few bits is expanded, so that the cases of a `switch` can add up to one bit."""

GuardedPaulis = dict[Part, Parity]


class PauliGuards:
    """Call `follow` on each top-level operation without qubits, in order."""

    def __init__(self, numbering: Numbering) -> None:
        self.numbering = numbering
        self.algebra = Parities()
        self.on_host = host_bits(numbering.program)
        self.bits: dict[SSAValue, Parity] = {}

    def bit(self, value: SSAValue) -> Parity:
        if value not in self.bits:
            self.bits[value] = self.algebra.unknown(value, runtime=value not in self.on_host)
        return self.bits[value]

    def follow(self, op: Operation) -> None:
        if type(op) is StoreOp:
            self.bits[op.result] = self.bit(op.value)
        elif is_logic(op):
            is_linear = type(op) in (NotOp, XorOp)
            if is_linear or len(op.operands) <= _FEW_BITS:
                bit = evaluate(self.algebra, op, [self.bit(value) for value in op.operands])
                if (known := bit if is_linear else self._expanded(bit)) is not None:
                    self.bits[op.results[0]] = known

    def _expanded(self, bit: Parity) -> Parity | None:
        """In the algebraic normal form, where equal functions are equal parities."""
        if not any(term.factors for term in bit):
            return bit
        atoms = support((bit,))
        if atoms is None or len(atoms) > _FEW_BITS:
            return None
        ordered = in_order(atoms)
        return self.algebra.from_table(truth_table(bit, ordered), ordered)

    def select(
        self, condition: Parity, then: GuardedPaulis, otherwise: GuardedPaulis
    ) -> GuardedPaulis:
        owed: GuardedPaulis = {}
        for part in then | otherwise:
            bit = self.algebra.select(condition, then.get(part, ZERO), otherwise.get(part, ZERO))
            expanded = self._expanded(bit)
            owed[part] = bit if expanded is None else expanded
        return owed

    def branches(
        self, op: Operation, qubits: Sequence[int]
    ) -> tuple[GuardedPaulis, GuardedPaulis] | None:
        """What each of two regions does, if that is a Pauli string however it is spelled."""
        if len(op.regions) != 2 or not qubits:
            return None
        if (first := self._paulis_in(op.regions[0].block)) is None:
            return None
        second = self._paulis_in(op.regions[1].block)
        return None if second is None else (first, second)

    def _paulis_in(self, block: Block) -> GuardedPaulis | None:
        frame, rotations = Frame(), dict[int, Rotation]()
        for op, qubits in self.numbering.blocks[block][:-1]:
            rotation = action_of(op.gate).rotation if type(op) is GateOp else None
            if rotation is not None:
                rotations[qubits[0]] = product(rotation, rotations.get(qubits[0], IDENTITY))
                continue
            if is_logic(op):
                # A value in the block must not become an atom: the block is about to go.
                self.follow(op)
                if op.results[0] not in self.bits:
                    return None
                continue
            if type(op) is not scf.IfOp or len(op.results) > len(qubits):
                return None
            if not _moved_into(frame, rotations) or not (inner := self.branches(op, qubits)):
                return None
            for part, condition in self.select(self.bit(op.cond), *inner).items():
                frame.add((part,), condition)
        return frame.owed if _moved_into(frame, rotations) else None


def _moved_into(frame: Frame, rotations: dict[int, Rotation]) -> bool:
    """Whether all the rotations are Paulis."""
    for qubit, rotation in rotations.items():
        if (name := name_of(rotation)) not in NAMES:
            return False
        frame.add(parts_of(qubit, NAMES.index(name)), ONE)
    rotations.clear()
    return True


class HostCorrections(NamedTuple):
    guards: set[Operation]
    """Guards of Paulis that reach the end through Clifford gates and unread measurements alone."""
    read: set[SSAValue]
    """The bits that the other guards and the loops read, which the device must get right."""


def host_corrections(
    numbering: Numbering, protected: Container[Operation], keeps_state: bool
) -> HostCorrections:
    """One walk from the end of the top level, with the Paulis that could not get to the end."""
    found, blocked, choices = HostCorrections(set(), set()), set[Part](), PauliGuards(numbering)
    if all(guard.cond in choices.on_host for guard in numbering.guards) and not any(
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
            _cross(op, qubits, blocked)
            continue
        elif is_free and kind is ResetOp:
            blocked.difference_update(parts_of(qubits[0], Y))
            continue
        elif is_free and kind is MeasureOp:
            blocked.discard((qubits[0], Z))
            if op.results[1] in found.read:
                blocked.add((qubits[0], X))
            continue
        elif is_free and (paulis := _paulis(op, qubits, choices)) is not None:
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


def _paulis(op: Operation, qubits: Sequence[int], choices: PauliGuards) -> set[Part] | None:
    """The parts that `op` may apply, if it does nothing but choose between Paulis."""
    if not isinstance(op, scf.IfOp | ProbabilisticGateOp) or len(op.results) > len(qubits):
        return None
    branches = choices.branches(op, qubits)
    return None if branches is None else {*branches[0], *branches[1]}


def _cross(op: GateOp, qubits: Sequence[int], blocked: set[Part]) -> None:
    """From the parts that are blocked after a gate to those that are blocked before it."""
    gate = action_of(op.gate).conjugation
    codes = {(q, part): part << 2 * place for place, q in enumerate(qubits) for part in (X, Z)}
    after = sum(code for part, code in codes.items() if part in blocked)
    for part, code in codes.items():
        if gate.residue(code) or gate.images.get(code, (code,))[0] & after:
            blocked.add(part)
        else:
            blocked.discard(part)
