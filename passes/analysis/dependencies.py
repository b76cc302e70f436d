"""Facts that need no simulation: which qubits an operation acts on, and who reads a bit."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

from xdsl.dialects import scf
from xdsl.ir import Block, BlockArgument, Operation, OpResult, SSAValue

from ...dialects.attributes import WireType, wires_in
from ...dialects.classical import AndOp, NotOp, OrOp, RegisterOp, StoreOp, XorOp
from ...dialects.logic import is_logic
from ...dialects.probabilistic import AlternativeYieldOp, DrawOp, ProbabilisticGateOp
from ...dialects.quantum import (
    AllocOp,
    BarrierOp,
    BoxOp,
    BoxYieldOp,
    DelayOp,
    GateOp,
    MeasureOp,
    OutputOp,
    ResetOp,
)

# `isinstance` is slow on operations, whose classes are abstract, so hot paths compare types.
_ACTIVE = frozenset((GateOp, MeasureOp, ResetOp))
_PLAIN = frozenset((NotOp, AndOp, OrOp, XorOp, DrawOp, scf.YieldOp, AlternativeYieldOp))
_CARRIERS = frozenset((scf.YieldOp, scf.WhileOp, scf.ConditionOp, BoxYieldOp))

_REACH = 256
_COPY = 16
"""Following a bit back through logic takes 1 of the reach, and through a store or a region this."""

NumberedOp = tuple[Operation, tuple[int, ...]]
"""An operation, and the qubits of the wires that it returns."""


def terminator(block: Block) -> Operation:
    end = block.last_op
    assert end is not None
    return end


class Numbering:
    """A verified program, with a qubit's number in place of each wire."""

    def __init__(self, program: Block) -> None:
        self.program = program
        self.blocks: dict[Block, list[NumberedOp]] = {}
        # By `id`, since xDSL hashes a value in Python. The numbering keep the wires alive.
        self._qubits: dict[int, int] = {}
        self.num_qubits = 0
        self.guards: list[scf.IfOp] = []
        self.kept: list[MeasureOp] = []
        self._feeding: dict[Operation, list[MeasureOp]] = {}
        self._number(program)

    def _number(self, block: Block) -> None:
        numbering = self.blocks[block] = []
        qubit_of = self._qubits
        for op in block.ops:
            kind = type(op)
            wires: Sequence[SSAValue] = op.results
            if kind in _ACTIVE:
                qubits = tuple([qubit_of[id(wire)] for wire in op.operands])
                if type(op) is MeasureOp and "keep" in op.properties:
                    self.kept.append(op)
            elif kind is AllocOp:
                qubits = tuple(range(self.num_qubits, self.num_qubits + len(wires)))
                self.num_qubits += len(wires)
            elif kind in _PLAIN:
                numbering.append((op, ()))
                continue
            else:
                wires = wires_in(wires)
                qubits = self._passed_through(op) if wires or op.regions else ()
            qubit_of.update(zip(map(id, wires), qubits, strict=False))
            numbering.append((op, qubits))

    def _passed_through(self, op: Operation) -> tuple[int, ...]:
        qubits = self._qubits_in(op.operands)
        for region in op.regions:
            for block in region.blocks:
                self._qubits.update(zip(map(id, wires_in(block.args)), qubits, strict=False))
                self._number(block)
        if isinstance(op, scf.IfOp):
            self.guards.append(op)
        if isinstance(op, scf.IfOp | BoxOp):
            return self._qubits_in(terminator(op.regions[0].block).operands)
        return qubits

    def _qubits_in(self, values: Iterable[SSAValue]) -> tuple[int, ...]:
        return tuple([self._qubits[id(wire)] for wire in wires_in(values)])

    def qubit_of(self, wire: SSAValue) -> int:
        """For a wire that the program had when it was numbered."""
        return self._qubits[id(wire)]

    def feeding(self, guard: Operation) -> list[MeasureOp]:
        """
        The measurements that a conditional reads, for weighing and explaining rewrites.

        It may miss remote ones, or a bit that is updated again and again would take quadratic time.
        """
        if guard not in self._feeding:
            self._feeding[guard] = sources(guard.operands[:1], _REACH)
        return self._feeding[guard]

    def readers(self, measurement: MeasureOp) -> Sequence[scf.IfOp]:
        """The conditionals that read a measurement."""
        return self._readers.get(measurement, ())

    @cached_property
    def _readers(self) -> dict[MeasureOp, list[scf.IfOp]]:
        readers: dict[MeasureOp, list[scf.IfOp]] = {}
        for guard in self.guards:
            for measurement in self.feeding(guard):
                readers.setdefault(measurement, []).append(guard)
        return readers

    def light_cone(self) -> set[Operation]:
        """
        The top-level operations that lead up to a `keep` measurement, through wires or bits.

        Barriers carry no influence. An operation with regions is in or out as a whole.
        """
        if not self.kept:
            return set()
        needed = {self.program.find_ancestor_op_in_block(op) for op in self.kept}
        cone: set[Operation] = set()
        qubits: set[int] = set()
        for op, acted_on in reversed(self.blocks[self.program]):
            if isinstance(op, BarrierOp | AllocOp):
                continue
            if op in needed or not qubits.isdisjoint(acted_on):
                cone.add(op)
                qubits.update(acted_on)
                for inner in op.walk():
                    bits = (bit for bit in inner.operands if type(bit.type) is not WireType)
                    needed.update(bit.op for bit in bits if isinstance(bit, OpResult))
        return cone


def _origins(bit: SSAValue) -> Sequence[SSAValue]:
    """The values that `bit` is computed from or may be a copy of."""
    owner = bit.owner
    if isinstance(owner, Operation) and not owner.regions:
        return tuple(owner.operands) if is_logic(owner) or type(owner) is StoreOp else ()
    if isinstance(bit, BlockArgument):
        loop = bit.block.parent_op()
        if not isinstance(loop, scf.WhileOp):
            return ()
        if bit.block is loop.after_region.block:
            return (loop.results[bit.index],)
        return (loop.operands[bit.index], terminator(loop.after_region.block).operands[bit.index])
    assert isinstance(bit, OpResult) and isinstance(owner, Operation)
    if isinstance(owner, scf.IfOp | BoxOp):
        return [terminator(region.block).operands[bit.index] for region in owner.regions]
    if isinstance(owner, scf.WhileOp):
        return (terminator(owner.before_region.block).operands[bit.index + 1],)
    return ()


def sources(bits: Iterable[SSAValue], reach: float = math.inf) -> list[MeasureOp]:
    """The measurements whose outcomes flow into any of `bits`, as far back as `reach`."""
    found: list[MeasureOp] = []
    pending = [(bit, reach) for bit in bits]
    seen: set[SSAValue] = set()
    while pending:
        bit, left = pending.pop()
        if bit not in seen and left >= 0:
            seen.add(bit)
            if type(owner := bit.owner) is MeasureOp:
                found.append(owner)
            else:
                left -= 1 if isinstance(owner, Operation) and is_logic(owner) else _COPY
                pending += [(origin, left) for origin in _origins(bit)]
    return found[::-1]


def host_bits(block: Block, found: set[SSAValue] | None = None) -> set[SSAValue]:
    """The bits that constants and draws alone decide, so that no instance computes them."""
    found = set() if found is None else found
    for op in block.ops:
        if type(op) in _ACTIVE:
            continue
        if type(op) is DrawOp or type(op) is ProbabilisticGateOp:
            found.update(op.results)
        elif op.regions:
            for inner in (inner for region in op.regions for inner in region.blocks):
                host_bits(inner, found)
            if isinstance(op, scf.IfOp | BoxOp) and found.issuperset(op.operands):
                bits = (bit for bit in op.results if type(bit.type) is not WireType)
                found.update([bit for bit in bits if found.issuperset(_origins(bit))])
        elif (type(op) is StoreOp or is_logic(op)) and found.issuperset(op.operands):
            found.add(op.results[0])
    return found


def _passed_out(value: SSAValue) -> list[SSAValue] | None:
    """What `value` becomes if it is only yielded or output; None if something else uses it."""
    onward: list[SSAValue] = []
    for use in value.uses:
        user = use.operation
        if isinstance(user, scf.YieldOp | BoxYieldOp):
            parent = user.parent_op()
            if not isinstance(parent, scf.IfOp | BoxOp):
                return None
            onward.append(parent.results[use.index])
        elif isinstance(user, BarrierOp | DelayOp | StoreOp):
            onward.append(user.results[use.index])
        elif not isinstance(user, OutputOp | RegisterOp):
            return None
    return onward


def is_final(op: MeasureOp) -> bool:
    """Whether only barriers and delays follow on the qubit, and nothing reads the outcome."""
    wire, outcome = op.results
    if (use := wire.first_use) is not None and type(use.operation) in _ACTIVE:
        return False
    pending: list[SSAValue] = [outcome, wire]
    while pending:
        onward = _passed_out(pending.pop())
        if onward is None:
            return False
        pending += dict.fromkeys(onward)
    return True


def is_carried(bit: SSAValue) -> bool:
    """Whether a bit leaves a region or enters a loop."""
    return not _CARRIERS.isdisjoint([type(use.operation) for use in bit.uses])


def next_collapse(wire: SSAValue, through_barriers: bool = False) -> MeasureOp | ResetOp | None:
    """The measurement or reset that follows on `wire` after one-qubit gates alone."""
    while (use := wire.get_unique_use()) is not None:
        user = use.operation
        if isinstance(user, MeasureOp | ResetOp):
            return user
        is_gate = type(user) is GateOp and len(user.results) == 1
        if not is_gate and not (through_barriers and isinstance(user, BarrierOp | DelayOp)):
            break
        wire = user.results[use.index]
    return None


def before_waiting(wire: SSAValue) -> SSAValue:
    """The wire before the barriers and delays that lead straight up to `wire`."""
    while isinstance(wire, OpResult) and isinstance(wire.op, BarrierOp | DelayOp):
        wire = wire.op.operands[wire.index]
    return wire
