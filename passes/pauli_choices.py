"""Reads a conditional that only chooses between Pauli strings as X and Z parts under parities."""

from collections.abc import Sequence

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, SSAValue

from ..algebra.actions import action_of
from ..algebra.frame import Frame, Part, parts_of
from ..algebra.parities import ONE, ZERO, Parities, Parity, in_order, support, truth_table
from ..algebra.paulis import NAMES
from ..algebra.rotations import IDENTITY, Rotation, name_of, product
from ..dialects.classical import NotOp, StoreOp, XorOp
from ..dialects.logic import evaluate, is_logic
from ..dialects.numbering import Numbering
from ..dialects.provenance import host_bits
from ..dialects.quantum import GateOp

_FEW_BITS = 4
"""Logic on so few bits is expanded, so that the cases of a `switch` can add up to one bit."""

Owed = dict[Part, Parity]


class PauliChoices:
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

    def select(self, condition: Parity, then: Owed, otherwise: Owed) -> Owed:
        owed: Owed = {}
        for part in then | otherwise:
            bit = self.algebra.select(condition, then.get(part, ZERO), otherwise.get(part, ZERO))
            expanded = self._expanded(bit)
            owed[part] = bit if expanded is None else expanded
        return owed

    def branches(self, op: Operation, qubits: Sequence[int]) -> tuple[Owed, Owed] | None:
        """What each of two regions does, if that is a Pauli string however it is spelled."""
        if len(op.regions) != 2 or not qubits:
            return None
        if (first := self._paulis_in(op.regions[0].block)) is None:
            return None
        second = self._paulis_in(op.regions[1].block)
        return None if second is None else (first, second)

    def _paulis_in(self, block: Block) -> Owed | None:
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
