"""
Finds the windows that may be gadgets: from some ancillas' preparation to a measurement.

A window is a convex part of the circuit's graph, whatever the listing. Finding one proves nothing:
its Kraus operators decide.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.ir import Operation, OpResult, SSAValue

from ...algebra.boolean import Booleans
from ...dialects.attributes import WireType
from ...dialects.classical import AndOp, CompareOp, NotOp, XorOp
from ...dialects.linking import operands_of
from ...dialects.logic import CARRIERS, evaluate, is_logic
from ...dialects.numbering import Numbering
from ...dialects.quantum import GateOp, MeasureOp
from ...dialects.wires import before_waiting, is_final, user_of, wires_into
from ..rewriting.matchers import MAX_STEPS, MOVE, axis_of, is_plain, is_static, is_zero, leaves
from .order import Listing

_FEW_VALUES = 6
_SIMPLE = frozenset((NotOp, XorOp, AndOp, CompareOp))


def value_of(bit: SSAValue, values: Mapping[SSAValue, bool]) -> bool:
    """`values` has each of the bit's `leaves`."""
    known = dict(values)

    def visit(value: SSAValue) -> bool:
        if value not in known:
            assert isinstance(value, OpResult)
            known[value] = evaluate(Booleans(), value.op, [visit(v) for v in value.op.operands])
        return known[value]

    return visit(bit)


def guards_on(outcome: SSAValue) -> Iterator[scf.IfOp]:
    """The guards that read this bit through a few operations of the kinds that `is_simple` has."""
    bits = [outcome]
    for bit in bits:
        for use in bit.uses:
            op = use.operation
            if type(op) is scf.IfOp:
                yield op
            elif type(op) in _SIMPLE and len(bits) < MAX_STEPS:
                bits.append(op.results[0])


def is_simple(condition: SSAValue) -> bool:
    """Whether its logic is all parities, or else one test of a few bits."""
    kinds: set[type[Operation]] = set()
    bits = [condition]
    for bit in bits:
        if type(bit) is OpResult and is_logic(bit.op) and bit.op.operands:
            kinds.add(type(bit.op))
            bits += bit.op.operands if len(bits) < MAX_STEPS else ()
    return kinds <= {NotOp, XorOp} or (kinds <= _SIMPLE - {XorOp} and len(bits) <= _FEW_VALUES)


MAX_QUBITS = 9
MAX_DATA = 7
MAX_OUTCOMES = 4
_REACH = 32
"""How many operations along one wire a window may hold."""
_MAX_CORRECTIONS = 96

Step = tuple[Operation, tuple[int, ...]]
"""A plain operation, and the window's qubits that it acts on."""


@dataclass
class Window:
    """Its qubits are numbered from 0. As many are `fresh` as are `measured`."""

    steps: list[Step] = field(default_factory=list)
    firsts: list[SSAValue] = field(default_factory=list)
    lasts: list[SSAValue] = field(default_factory=list)
    """Each qubit's wire before and after the steps."""
    fresh: dict[int, SSAValue | None] = field(default_factory=dict)
    """The qubits that start in a basis state, and the drawn bit that gives it. None is 0."""
    measured: dict[int, MeasureOp] = field(default_factory=dict)
    bystanders: list[Operation] = field(default_factory=list)
    """Other gates that follow some step, but are listed before `anchor`."""
    unbound: GateOp | None = None
    """The one step that is not plain: a rotation of one qubit by a parameter."""

    @property
    def anchor(self) -> Operation:
        """The last step on several qubits, where the replacement is listed."""
        return next(op for op, qubits in reversed(self.steps) if len(qubits) > 1)

    @property
    def inputs(self) -> list[int]:
        return [qubit for qubit in range(len(self.firsts)) if qubit not in self.fresh]

    @property
    def hops(self) -> dict[int, int]:
        """For each input that is measured, the fresh qubit that takes its place."""
        sources = [qubit for qubit in self.measured if qubit not in self.fresh]
        return dict(zip(sources, (q for q in self.fresh if q not in self.measured), strict=True))

    @property
    def outputs(self) -> list[int]:
        hops = self.hops
        return [hops.get(qubit, qubit) for qubit in self.inputs]


class Past(NamedTuple):
    """The latest gates on a wire, from the last backwards, each with the wire's place in it."""

    ops: list[tuple[Operation, int]]
    start: SSAValue


class WindowFinder:
    """`drawn` has the wires that are known to hold a drawn bit, or 0 for None."""

    def __init__(self, listing: Listing, drawn: Mapping[SSAValue, SSAValue | None]) -> None:
        self.listing = listing
        self.block = listing.block
        self.drawn = drawn

    def is_fresh(self, wire: SSAValue) -> bool:
        return is_zero(wire) or before_waiting(wire) in self.drawn

    def past(self, wire: SSAValue, alone: bool = False) -> Past:
        """Back to a basis state, a move or an obstacle. If `alone`, over one-qubit gates only."""
        ops: list[tuple[Operation, int]] = []
        while type(wire) is OpResult and len(ops) < _REACH and wire not in self.drawn:
            op = wire.op
            if len(op.results) > 1 and (alone or _ends_move(op)):
                break
            if op.parent is not self.block or not is_static(op):
                break
            ops.append((op, wire.index))
            wire = wires_into(op)[wire.index]
        return Past(ops, wire)

    def future(self, wire: SSAValue) -> tuple[list[Operation], MeasureOp] | None:
        """The gates on a wire up to a measurement that is not final, if one comes soon."""
        ops: list[Operation] = []
        while len(ops) < _REACH and (op := user_of(wire, self.block)) is not None:
            if type(op) is MeasureOp:
                return None if is_final(op) else (ops, op)
            if not is_static(op):
                break
            ops.append(op)
            wire = op.results[wires_into(op).index(wire)]
        return None

    def couplings(self, past: Past) -> Iterator[tuple[int, SSAValue]]:
        """The other wires that enter these gates, each with its gate's position in `past`."""
        for position, (op, place) in enumerate(past.ops):
            if len(op.results) > 1:
                yield from ((position, w) for i, w in enumerate(wires_into(op)) if i != place)

    def hop(self, measurement: MeasureOp, past: Past) -> Window | None:
        """From the last gate that couples the measured qubit to a fresh one."""
        for position, wire in self.couplings(past):
            preparation = self.past(wire, alone=True)
            if self.is_fresh(preparation.start):
                ops = [op for op, _ in past.ops[: position + 1] + preparation.ops]
                return self._closed(ops, [preparation.start], [measurement])
        return None

    def lives(self, measurement: MeasureOp, past: Past) -> Iterator[Window]:
        """The whole life of an ancilla: with those of the ancillas that it meets, then alone."""
        if not self.is_fresh(past.start) or not any(self.couplings(past)):
            return
        own = [op for op, _ in past.ops]
        ops, starts, ends = dict.fromkeys(own), [past.start], {measurement: None}
        sources: dict[MeasureOp, list[Operation]] = {}
        targets: dict[SSAValue, Past] = {}
        pending = [op for op in own if len(op.results) > 1]
        for op in pending:
            for before, after in zip(wires_into(op), op.results, strict=True):
                if (rest := self.future(after)) is not None and rest[1] in ends:
                    continue
                earlier = self.past(before)
                if not self.is_fresh(earlier.start):
                    if rest is not None and all(len(later.results) == 1 for later in rest[0]):
                        sources[rest[1]] = rest[0]
                elif rest is None:
                    if all(len(gate.results) == 1 for gate, _ in earlier.ops):
                        targets[earlier.start] = earlier
                elif len(ends) < MAX_OUTCOMES:
                    life = [*(gate for gate, _ in earlier.ops), *rest[0]]
                    pending += [gate for gate in life if len(gate.results) > 1 and gate not in ops]
                    ops.update(dict.fromkeys(life))
                    starts.append(earlier.start)
                    ends[rest[1]] = None
        choices = [(list(ops), starts, list(ends))] if len(ends) > 1 else []
        if sources and len(sources) == len(targets):
            ops.update((op, None) for rest in sources.values() for op in rest)
            ops.update((op, None) for earlier in targets.values() for op, _ in earlier.ops)
            choices.insert(0, (list(ops), [*starts, *targets], [*ends, *sources]))
        for choice in (*choices, (own, [past.start], [measurement])):
            if (window := self._closed(*choice)) is not None:
                yield window

    def _closed(
        self, seeds: Sequence[Operation], starts: Container[SSAValue], ends: Sequence[MeasureOp]
    ) -> Window | None:
        """The window of these operations and all that lies on a path between two of them."""
        ops, place = set(seeds), self.listing.place
        anchor = max((op for op in ops if len(op.results) > 1), key=place)
        users = (user_of(wire, self.block) for op in seeds for wire in op.results)
        others = self.listing.descendants(users, anchor, {*ops, *ends})
        if others is None or len(ends) > MAX_OUTCOMES:
            return None
        for op in reversed(others):
            if any(user_of(wire, self.block) in ops for wire in op.results):
                ops.add(op)
        window = Window(bystanders=[op for op in others if op not in ops])
        qubits: dict[SSAValue, int] = {}
        for op in sorted(ops, key=place):
            wires = wires_into(op)
            for wire in wires:
                if wire not in qubits:
                    if wire in starts:
                        window.fresh[len(window.firsts)] = self.drawn.get(before_waiting(wire))
                    qubits[wire] = len(window.firsts)
                    window.firsts.append(wire)
            if len(window.firsts) > MAX_QUBITS:
                return None
            if not is_plain(op):
                if window.unbound or type(op) is not GateOp or axis_of(op) is None:
                    return None
                window.unbound = op
            window.steps.append((op, tuple(qubits.pop(wire) for wire in wires)))
            qubits.update(zip(op.results, window.steps[-1][1], strict=True))
        window.lasts = sorted(qubits, key=qubits.__getitem__)
        window.measured = {qubits[op.wire]: op for op in ends if op.wire in qubits}
        is_balanced = len(window.fresh) == len(window.measured) == len(ends)
        if not is_balanced or not 0 < len(window.inputs) <= MAX_DATA:
            return None
        return window if all(place(op) > place(anchor) for op in ends) else self._early(window)

    def _early(self, window: Window) -> Window | None:
        """A measurement may be listed before the anchor if nothing that follows it is."""
        place, limit = self.listing.place, self.listing.place(window.anchor)
        for op in window.measured.values():
            users = (use.operation for result in op.results for use in result.uses)
            if any(
                place(self.block.find_ancestor_op_in_block(user) or user) <= limit for user in users
            ):
                return None
        return window

    def corrections(self, window: Window) -> list[Step]:
        """What follows on the outputs alone, up to the last guard that reads only the outcomes."""
        outcomes = {op.outcome for op in window.measured.values()}
        qubits = {window.lasts[qubit]: qubit for qubit in window.outputs}
        steps: list[Step] = []
        pending, length = list(qubits), 0
        for wire in pending:
            op = user_of(wire, self.block) if wire in qubits else None
            if op is None or not is_plain(op) or not qubits.keys() >= set(wires_into(op)):
                continue
            if type(op) is not GateOp:
                read = leaves(op.operands[0])
                if not read or not outcomes.issuperset(read):
                    continue
                length = len(steps) + 1
            steps.append((op, tuple(qubits.pop(wire) for wire in wires_into(op))))
            qubits.update(zip(op.results, steps[-1][1], strict=True))
            if len(steps) < _MAX_CORRECTIONS:
                pending += op.results
        return steps[:length]


def _ends_move(op: Operation) -> bool:
    source = op.operands[0] if op.operands else None
    return type(source) is OpResult and MOVE in source.op.attributes


def carried_bits(numbering: Numbering) -> list[SSAValue]:
    """All the bits for which `is_carried` holds."""
    carriers = [*numbering.loops, *(ops[-1][0] for ops in numbering.blocks.values() if ops)]
    values = (value for op in carriers if type(op) in CARRIERS for value in operands_of(op))
    return [value for value in values if type(value.type) is not WireType]
