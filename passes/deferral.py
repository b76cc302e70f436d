"""A guard on a measured qubit that nothing touches again is a quantum control."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from xdsl.dialects import func, scf
from xdsl.ir import Block, Operation, SSAValue
from xdsl.pattern_rewriter import PatternRewriter, RewritePattern
from xdsl.rewriter import InsertPoint

from ..algebra.parities import ONE, Parities, Parity
from ..dialects.attributes import wires_in
from ..dialects.classical import RegisterOp, StoreOp
from ..dialects.logic import constant_value, evaluate, is_logic
from ..dialects.numbering import Numbering
from ..dialects.quantum import GateOp, MeasureOp
from ..dialects.wires import first_wire, is_last
from .lowering.corrections import postponed
from .prices import Prices, coupled_pairs, cx_count
from .rewriting.editing import remove
from .rewriting.emission import Emitter, Values
from .static.controls import Controls, fused
from .static.records import Apply, Measure, Record, Records


class _Web(NamedTuple):
    """Measurements, and all the logic and the guards that depend on them and on no other bit."""

    measurements: list[MeasureOp]
    logic: list[Operation]
    guards: list[scf.IfOp]


def _holds_only_gates(guard: scf.IfOp) -> bool:
    ops = (op for region in guard.regions for op in region.ops if type(op) is not scf.YieldOp)
    is_plain = all(type(op) is GateOp and not op.gate.opaque for op in ops)
    return is_plain and len(wires_in(guard.results)) == len(guard.results)


class DeferMeasurement(RewritePattern):
    """
    m = measure q; if (m) U   =   controlled-U from q; m = measure q

    All the guards that read an outcome go together, so that its measurement becomes final. No qubit
    is added, and nothing crosses a barrier. It runs after the core, on what that has left.

    Unless the prices know the device, the new gates must join qubits that the input couples.
    """

    def __init__(self, given: Numbering, prices: Prices, sees_state: bool = True) -> None:
        """`given` is the program as it came."""
        self.given = given
        self.program = given.program
        self.prices = prices
        self.sees_state = sees_state
        self.deferred: list[MeasureOp] = []
        self._seen: set[Operation] = set()

    def match_and_rewrite(self, op: Operation, rewriter: PatternRewriter, /) -> None:
        if type(op) is not MeasureOp or op in self._seen:
            return
        users = [user for use in op.outcome.uses if type(user := use.operation) is scf.IfOp]
        if users and not self._may_be_coupled(_Web([op], [], users)):
            return
        if (web := self._web(op)) is None:
            return
        if not self._may_be_coupled(web) or not self._can_move(web):
            return
        for ops in web:
            ops.sort(key=self._positions.__getitem__)
        if (gates := self._controlled(web)) is not None and self._pays(web, gates):
            self._rewrite(web, gates)
            self.deferred += web.measurements
            rewriter.has_done_action = True

    def _web(self, start: MeasureOp) -> _Web | None:
        """None unless every part of it has the shape that the rule needs."""
        web, pending, fits = _Web([], [], []), list[Operation]([start]), True
        own: set[Operation] = set()
        while pending:
            if (op := pending.pop()) in self._seen:
                fits = fits and op in own
                continue
            is_inner = op.parent is not self.program
            if type(op) is MeasureOp:
                web.measurements.append(op)
                fits = fits and not is_inner and is_last(op.out)
                users = [use.operation for use in op.outcome.uses]
                pending += (user for user in users if type(user) not in (RegisterOp, func.ReturnOp))
            elif type(op) is scf.IfOp or is_logic(op):
                bits = (bit for bit in op.operands if constant_value(bit) is None)
                pending += (bit.owner for bit in bits if isinstance(bit.owner, Operation))
                fits = (
                    fits and not is_inner and not any(type(b.owner) is Block for b in op.operands)
                )
                if type(op) is scf.IfOp:
                    web.guards.append(op)
                    fits = fits and _holds_only_gates(op)
                else:
                    web.logic.append(op)
                    pending += (use.operation for use in op.results[0].uses)
            else:
                fits = False
                continue
            self._seen.add(op)
            own.add(op)
        return web if fits and web.guards and web.measurements else None

    @cached_property
    def _pairs(self) -> frozenset[tuple[int, ...]] | None:
        """The pairs that a new gate may join. None if the prices tell near from far."""
        if self.prices.knows_distances or self.prices.edges is not None:
            return None if self.prices.knows_distances else self.prices.edges
        return frozenset(coupled_pairs(self.given))

    @cached_property
    def _given_qubits(self) -> dict[Operation, tuple[int, ...]]:
        numbered = self.given.blocks[self.program]
        return {op: qubits for op, qubits in numbered if type(op) in (MeasureOp, scf.IfOp)}

    def _may_be_coupled(self, web: _Web) -> bool:
        """A first test, which saves numbering the program again where the rule has no chance."""
        known, pairs = self._given_qubits, self._pairs
        if pairs is None or not all(op in known for op in (*web.measurements, *web.guards)):
            return True
        sources = {known[op][0] for op in web.measurements}
        near = {qubit for source in sources for qubit in self._neighbours.get(source, ())}
        return not any(near.isdisjoint(known[guard]) for guard in web.guards)

    @cached_property
    def _neighbours(self) -> dict[int, list[int]]:
        neighbours: dict[int, list[int]] = {}
        for a, b in self._pairs or ():
            neighbours.setdefault(a, []).append(b)
            neighbours.setdefault(b, []).append(a)
        return neighbours

    @cached_property
    def _numbering(self) -> Numbering:
        """From before the first rewrite, which leaves the operations of other webs as they are."""
        return Numbering(self.program)

    @cached_property
    def _qubits(self) -> dict[Operation, tuple[int, ...]]:
        return dict(self._numbering.blocks[self.program])

    @cached_property
    def _positions(self) -> dict[Operation, int]:
        return {op: position for position, op in enumerate(self._qubits)}

    @cached_property
    def _protected(self) -> set[Operation]:
        return self._numbering.light_cone()

    @cached_property
    def _overwritten_at(self) -> dict[Operation, int]:
        """For a measurement, the position of the next write to its bit."""
        found: dict[Operation, int] = {}
        latest: dict[object, Operation] = {}
        for top, position in self._positions.items():
            for op in top.walk() if top.regions else (top,):
                if (type(op) is MeasureOp or type(op) is StoreOp) and op.into is not None:
                    if op.into in latest:
                        found[latest[op.into]] = position
                    latest[op.into] = op
        return found

    def _last_guards(self, web: _Web) -> dict[Operation, Operation]:
        """For each measurement, the last guard that reads it."""
        last: dict[Operation, Operation] = {guard: guard for guard in web.guards}
        for op in sorted((*web.logic, *web.measurements), key=lambda op: -self._positions[op]):
            users = (last[use.operation] for use in op.results[-1].uses if use.operation in last)
            if (guard := max(users, key=self._positions.__getitem__, default=None)) is not None:
                last[op] = guard
        return {op: last[op] for op in web.measurements if op in last}

    def _can_move(self, web: _Web) -> bool:
        """Whether no barrier, delay or use of its bit parts a measurement from its guards."""
        if not self._protected.isdisjoint((*web.measurements, *web.guards)):
            return False
        positions, own = self._positions, {*web.logic, *web.guards}
        for op, guard in self._last_guards(web).items():
            users = {use.operation for result in op.results for use in result.uses} - own
            stops = [
                *map(positions.__getitem__, users),
                self._overwritten_at.get(op, len(positions)),
            ]
            if min(stops) < positions[guard]:
                return False
        return True

    def _controlled(self, web: _Web) -> list[list[Apply]] | None:
        """The gates in place of each guard, unless they need a scratch qubit."""
        parities, records = Parities(), Records(self._numbering.num_qubits)
        controls, bits = Controls(records, parities, spares_qubits=True), dict[SSAValue, Parity]()
        for op in web.measurements:
            outcome, qubits = parities.atom(True), self._qubits[op]
            records.of[outcome] = Record(qubits[0], Measure(qubits, outcome, None))
            bits[op.outcome] = frozenset((outcome,))

        def bit(value: SSAValue) -> Parity:
            return bits[value] if value in bits else parities.constant(bool(constant_value(value)))

        for op in web.logic:
            bits[op.results[0]] = evaluate(parities, op, list(map(bit, op.operands)))
        found: list[list[Apply]] = []
        for guard in web.guards:
            conditions = bit(guard.cond), bit(guard.cond) ^ ONE
            for condition, gates in zip(conditions, self._branches(guard), strict=False):
                if gates := fused(gates):
                    controls.apply(gates, (condition,))
            if records.num_qubits > self._numbering.num_qubits:
                return None
            found.append([step for step in records.steps if type(step) is Apply])
            records.steps.clear()
        return found

    def _branches(self, guard: scf.IfOp) -> Iterator[list[Apply]]:
        for block in (block for region in guard.regions for block in region.blocks):
            numbered = self._numbering.blocks[block]
            yield [Apply(on, op.gate) for op, on in numbered if on and type(op) is GateOp]

    @cached_property
    def _free(self) -> set[Operation]:
        """The guards that the `Sampler` leaves to the host at no cost."""
        return (
            set() if self.sees_state else postponed(self._numbering, self._protected, False).guards
        )

    def _price(self, steps: Sequence[Apply]) -> float:
        wide = (step for step in steps if len(step.qubits) > 1)
        return sum(cx_count(s.gate, len(s.qubits)) * self.prices.among(s.qubits) for s in wide)

    def _pays(self, web: _Web, gates: Sequence[Sequence[Apply]]) -> bool:
        pairs = {p for steps in gates for s in steps for p in combinations(sorted(s.qubits), 2)}
        guards = [guard for guard in web.guards if guard not in self._free]
        if not guards or (self._pairs is not None and not pairs <= self._pairs):
            return False
        before = sum(max(map(self._price, self._branches(guard))) for guard in web.guards)
        worth = len(guards) * self.prices.guard()
        worth += sum(self.prices.worth(op, self._qubits[op][0]) for op in web.measurements)
        return sum(map(self._price, gates)) - before <= worth

    def _rewrite(self, web: _Web, gates: Sequence[Sequence[Apply]]) -> None:
        following: dict[Operation, list[Operation]] = {}
        for op, guard in self._last_guards(web).items():
            following.setdefault(guard, []).append(op)
        wires = {self._qubits[op][0]: op.wire for op in web.measurements}
        for guard, steps in zip(web.guards, gates, strict=True):
            qubits = self._qubits[guard]
            wires.update(zip(qubits, map(first_wire, guard.results), strict=True))
            emitter = Emitter(Values(self.program), wires)
            for step in steps:
                emitter.gate(step.gate, step.qubits)
            for op in following.get(guard, ()):
                op.detach()
                op.operands = (wires[self._qubits[op][0]],)
                emitter.ops.append(op)
            self.program.insert_ops_before(emitter.ops, guard)
            remove(guard, [wires[qubit] for qubit in qubits])
        for op in reversed(web.logic):
            remove(op)


def defer_measurements(
    given: Numbering, prices: Prices, sees_state: bool = True
) -> list[MeasureOp]:
    """Offer the rule each top-level measurement that ends its qubit. Returns those it defers."""
    program = given.program
    starts = [op for op in program.ops if type(op) is MeasureOp and is_last(op.out)]
    rule, rewriter = (
        DeferMeasurement(given, prices, sees_state),
        PatternRewriter(InsertPoint.at_end(program)),
    )
    for op in starts:
        rule.match_and_rewrite(op, rewriter)
    return rule.deferred
