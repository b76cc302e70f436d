"""
Finds the windows that may be gadgets: from some ancillas' preparation to a measurement.

A window is a convex part of the circuit's graph, whatever the listing. Finding one proves nothing:
its Kraus operators decide.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from xdsl.ir import Operation, OpResult, SSAValue

from ...algebra.matrices import target_matrix
from ...algebra.paulis import Z
from ...dialects.numbering import NumberedOp
from ...dialects.quantum import GateOp, MeasureOp
from ...dialects.wires import before_waiting, is_final, user_of, wires_into
from ..rewriting.matchers import (
    MOVE,
    all_gates,
    axis_of,
    conserved_axis,
    is_plain,
    is_static,
    is_zero,
    leaves,
)
from .order import BlockOrder

MAX_QUBITS = 9
MAX_DATA = 7
MAX_OUTCOMES = 4
_REACH = 32
"""How many operations along one wire a window may hold."""
_MAX_CORRECTIONS = 96

_PHASES = frozenset(("rz", "p", "u1", "rzz", "cp", "crz"))
"""Gates that are diagonal at every angle."""


@dataclass
class Window:
    """A part of a circuit, on qubits numbered from 0, of which as many are fresh as measured."""

    steps: list[NumberedOp] = field(default_factory=list)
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


class WireHistory(NamedTuple):
    """The latest gates on a wire, from the last backwards, each with the wire's place in it."""

    ops: list[tuple[Operation, int]]
    start: SSAValue


class Commutation(NamedTuple):
    """A new place for a two-qubit gate: the gates that it passes, and the wires that it takes."""

    gate: GateOp
    passed: list[Operation]
    wires: list[SSAValue]
    target: SSAValue
    """The wire of the qubit that is not measured."""


class WindowFinder:
    """Finds windows in a block. `drawn` maps a wire to the drawn bit that it holds, None for 0."""

    def __init__(self, order: BlockOrder, drawn: Mapping[SSAValue, SSAValue | None]) -> None:
        self.order = order
        self.block = order.block
        self.drawn = drawn

    def is_fresh(self, wire: SSAValue) -> bool:
        return is_zero(wire) or before_waiting(wire) in self.drawn

    def history(self, wire: SSAValue, alone: bool = False) -> WireHistory:
        """Follow a wire back to a basis state, a move, an obstacle or, if `alone`, a coupling."""
        ops: list[tuple[Operation, int]] = []
        while type(wire) is OpResult and len(ops) < _REACH and wire not in self.drawn:
            op = wire.op
            if len(op.results) > 1 and (alone or _ends_move(op)):
                break
            if op.parent is not self.block or not is_static(op):
                break
            ops.append((op, wire.index))
            wire = wires_into(op)[wire.index]
        return WireHistory(ops, wire)

    def future(self, wire: SSAValue) -> tuple[list[Operation], MeasureOp] | None:
        """Follow a wire through gates to a mid-circuit measurement, if one comes soon."""
        ops: list[Operation] = []
        while len(ops) < _REACH and (op := user_of(wire, self.block)) is not None:
            if type(op) is MeasureOp:
                return None if is_final(op) else (ops, op)
            if not is_static(op):
                break
            ops.append(op)
            wire = op.results[wires_into(op).index(wire)]
        return None

    def couplings(self, history: WireHistory) -> Iterator[tuple[int, SSAValue]]:
        """Yield the other wires that enter these gates, each with its gate's position."""
        for position, (op, place) in enumerate(history.ops):
            if len(op.results) > 1:
                yield from ((position, w) for i, w in enumerate(wires_into(op)) if i != place)

    def commutations(self, history: WireHistory) -> Iterator[Commutation]:
        """
        Yield the ways to commute the gate of a hop past the other diagonal gates of a cluster.

        The gate becomes the last to couple the measured qubit, whose `history` this is, and the
        first to couple a fresh qubit. One that is both already passes nothing.

        Each also passes a guard with unbound angles, which no window may hold.
        """
        couplings = [
            i
            for i, (op, _) in enumerate(history.ops)
            if len(op.results) > 1 or (op.regions and not is_plain(op))
        ]
        for position in range(couplings[0], couplings[-1] + 1) if couplings else ():
            gate, place = history.ops[position]
            if not is_diagonal(gate):
                break
            if type(gate) is not GateOp or len(gate.results) != 2:
                continue
            other = self.history(gate.operands[1 - place])
            count = max((i + 1 for i, (op, _) in enumerate(other.ops) if op.results[1:]), default=0)
            passed = [op for op, _ in other.ops[:count] + history.ops[couplings[0] : position]]
            if not self.is_fresh(other.start) or not all(map(is_diagonal, passed)):
                continue
            last, index = history.ops[couplings[0]]
            source = gate.operands[place] if last is gate else last.results[index]
            first, index = other.ops[count - 1] if count else (gate, 1 - place)
            target = wires_into(first)[index]
            yield Commutation(gate, passed, [target, source] if place else [source, target], target)

    def postponement(self, history: WireHistory) -> Commutation | None:
        """
        Return a way to commute the first of a helper's two couplings past other bonds' gates.

        On a lattice those lead round a face to the second, and would fall within the window.
        """
        couplings = [step for step in history.ops if len(step[0].results) > 1]
        if len(couplings) != 2 or not self.is_fresh(history.start):
            return None
        (last, _), (gate, place) = couplings
        if type(gate) is not GateOp or gate.results[2:] or conserved_axis(gate, 1 - place) != Z:
            return None
        wire, passed, limit = gate.results[1 - place], list[Operation](), self.order.place(last)
        while (op := user_of(wire, self.block)) and self.order.place(op) < limit:
            if not is_static(op) or conserved_axis(op, index := wires_into(op).index(wire)) != Z:
                break
            passed.append(op)
            wire = op.results[index]
        wires = [wire, gate.operands[1]] if place else [gate.operands[0], wire]
        return Commutation(gate, passed, wires, wire) if passed else None

    def hop(self, measurement: MeasureOp, history: WireHistory) -> Window | None:
        """Return the window from the last gate that couples the measured qubit to a fresh one."""
        for position, wire in self.couplings(history):
            preparation = self.history(wire, alone=True)
            if self.is_fresh(preparation.start):
                ops = [op for op, _ in history.ops[: position + 1] + preparation.ops]
                return self._closed(ops, [preparation.start], [measurement])
        return None

    def lifetimes(self, measurement: MeasureOp, history: WireHistory) -> Iterator[Window]:
        """Yield the windows of an ancilla's whole life: with the ancillas it meets, then alone."""
        if not self.is_fresh(history.start) or not any(self.couplings(history)):
            return
        own = [op for op, _ in history.ops]
        ops, starts, ends = dict.fromkeys(own), [history.start], {measurement: None}
        sources: dict[MeasureOp, list[Operation]] = {}
        targets: dict[SSAValue, WireHistory] = {}
        pending = [op for op in own if len(op.results) > 1]
        for op in pending:
            for before, after in zip(wires_into(op), op.results, strict=True):
                if (rest := self.future(after)) is not None and rest[1] in ends:
                    continue
                earlier = self.history(before)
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
        options = [(list(ops), starts, list(ends))] if len(ends) > 1 else []
        if sources and len(sources) == len(targets):
            ops.update((op, None) for rest in sources.values() for op in rest)
            ops.update((op, None) for earlier in targets.values() for op, _ in earlier.ops)
            options.insert(0, (list(ops), [*starts, *targets], [*ends, *sources]))
        for option in (*options, (own, [history.start], [measurement])):
            if (window := self._closed(*option)) is not None:
                yield window

    def _closed(
        self, seeds: Sequence[Operation], starts: Container[SSAValue], ends: Sequence[MeasureOp]
    ) -> Window | None:
        """Return the window of these operations and of all that lies between two of them."""
        ops, place = set(seeds), self.order.place
        anchor = max((op for op in ops if len(op.results) > 1), key=place)
        users = (user_of(wire, self.block) for op in seeds for wire in op.results)
        others = self.order.descendants(users, anchor, {*ops, *ends})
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
        """Accept a window with a measurement before its anchor, if none of its users is too."""
        place, limit = self.order.place, self.order.place(window.anchor)
        for op in window.measured.values():
            users = (use.operation for result in op.results for use in result.uses)
            if any(
                place(self.block.find_ancestor_op_in_block(user) or user) <= limit for user in users
            ):
                return None
        return window

    def corrections(self, window: Window) -> list[NumberedOp]:
        """List what follows on the outputs, up to the last guard that reads only the outcomes."""
        outcomes = {op.outcome for op in window.measured.values()}
        qubits = {window.lasts[qubit]: qubit for qubit in window.outputs}
        steps: list[NumberedOp] = []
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


def is_diagonal(op: Operation) -> bool:
    """Whether a gate, or each gate of a guard, is diagonal whatever its parameters."""
    if not is_plain(op, or_unbound=True):
        return False
    gates = all_gates(op)
    if any(not gate.is_bound and gate.name not in _PHASES for gate in gates):
        return False
    matrices = (target_matrix(gate) for gate in gates if gate.is_bound)
    return all(np.count_nonzero(m) == np.count_nonzero(np.diagonal(m)) for m in matrices)
