"""Turns the guards on a measurement into quantum controls, if nothing touches its qubit again."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from xdsl.dialects import func, scf
from xdsl.ir import Block, Operation, SSAValue
from xdsl.pattern_rewriter import PatternRewriter

from ..algebra.parities import ONE, Parities, Parity
from ..dialects.attributes import wires_in
from ..dialects.classical import RegisterOp, StoreOp
from ..dialects.linking import blocks_in
from ..dialects.logic import constant_value, evaluate, is_logic
from ..dialects.numbering import Numbering
from ..dialects.quantum import GateOp, MeasureOp
from ..dialects.wires import is_final, is_last, wires_into
from .analysis.queries import Facts
from .pauli_frames import host_corrections
from .preamble import OptimizingPass
from .prices import cx_count, near_pairs
from .rewriting.edits import remove
from .rewriting.emission import Emitter, ValuePool
from .rewriting.program_pass import Compilation
from .rewriting.rule import LocalRule
from .static.controls import Controls, fused
from .static.records import Record, Records, StaticGate, StaticMeasure


class _Component(NamedTuple):
    """Measurements, and all the logic and the guards that depend on them and on no other bit."""

    measurements: list[MeasureOp]
    logic: list[Operation]
    guards: list[scf.IfOp]


def _holds_only_gates(guard: scf.IfOp) -> bool:
    ops = (op for block in blocks_in(guard) for op in block.ops if type(op) is not scf.YieldOp)
    is_plain = all(type(op) is GateOp and not op.gate.opaque for op in ops)
    return is_plain and len(wires_in(guard.results)) == len(guard.results)


def _is_read_last(op: MeasureOp) -> bool:
    """Whether a measurement ends its qubit, and its outcome is read."""
    return is_last(op.out) and not is_final(op)


def _next_writes(positions: Mapping[Operation, int]) -> dict[Operation, int]:
    """Find, for each measurement, the top-level position of the next write to its bit."""
    found: dict[Operation, int] = {}
    latest: dict[object, Operation] = {}
    for top, position in positions.items():
        for op in top.walk() if top.regions else (top,):
            if (type(op) is MeasureOp or type(op) is StoreOp) and op.into is not None:
                if op.into in latest:
                    found[latest[op.into]] = position
                latest[op.into] = op
    return found


def _cx_in(steps: Sequence[StaticGate]) -> int:
    return sum(cx_count(step.gate, len(step.qubits)) for step in steps)


class DeferMeasurement(LocalRule):
    """
    m = measure q; if (m) U   =   controlled-U from q; m = measure q

    All the guards that read an outcome go together, so that its measurement becomes final. No qubit
    is added, nothing crosses a barrier, and the new gates join only qubits that are near.
    """

    applies_to = MeasureOp
    keeps_state = True
    """If false, a guard that the `Sampler` would leave to the host is worth no gate."""

    def candidates(self, numbering: Numbering) -> list[Operation]:
        top = numbering.blocks[numbering.program] if numbering.guards else ()
        return [op for op, _ in top if type(op) is MeasureOp and _is_read_last(op)]

    def begin(self, numbering: Numbering) -> None:
        super().begin(numbering)
        self.program = numbering.program
        self._seen: set[Operation] = set()
        self._acts_on = dict(numbering.blocks[self.program])
        self._positions = {op: position for position, op in enumerate(self._acts_on)}
        self._overwritten_at = _next_writes(self._positions)
        self._near = set(near_pairs(numbering))
        self._free = (
            set() if self.keeps_state else host_corrections(numbering, self._kept, False).guards
        )

    def rewrite(self, op: MeasureOp, rewriter: PatternRewriter) -> None:
        if (
            op in self._seen
            or (component := self._component(op)) is None
            or not self._can_move(component)
        ):
            return
        for ops in component:
            ops.sort(key=self._positions.__getitem__)
        if (gates := self._controlled(component)) is not None and self._pays(component, gates):
            self._rewrite(component, gates)
            rewriter.has_done_action = True

    def _component(self, start: MeasureOp) -> _Component | None:
        """Collect the component of a measurement, or None if the rule cannot take some part."""
        component, pending, fits = _Component([], [], []), list[Operation]([start]), True
        own: set[Operation] = set()
        while pending:
            if (op := pending.pop()) in self._seen:
                fits = fits and op in own
                continue
            is_inner = op.parent is not self.program
            if type(op) is MeasureOp:
                component.measurements.append(op)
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
                    component.guards.append(op)
                    fits = fits and _holds_only_gates(op)
                else:
                    component.logic.append(op)
                    pending += (use.operation for use in op.results[0].uses)
            else:
                fits = False
                continue
            self._seen.add(op)
            own.add(op)
        return component if fits and component.guards and component.measurements else None

    def _last_guards(self, component: _Component) -> dict[Operation, Operation]:
        """Find, for each measurement, the last guard that reads it."""
        last: dict[Operation, Operation] = {guard: guard for guard in component.guards}
        for op in sorted(
            (*component.logic, *component.measurements), key=lambda op: -self._positions[op]
        ):
            users = (last[use.operation] for use in op.results[-1].uses if use.operation in last)
            if (guard := max(users, key=self._positions.__getitem__, default=None)) is not None:
                last[op] = guard
        return {op: last[op] for op in component.measurements if op in last}

    def _can_move(self, component: _Component) -> bool:
        """Whether no barrier, delay or use of its bit parts a measurement from its guards."""
        if any(map(self.is_kept, (*component.measurements, *component.guards))):
            return False
        positions, own = self._positions, {*component.logic, *component.guards}
        for op, guard in self._last_guards(component).items():
            users = {use.operation for result in op.results for use in result.uses} - own
            stops = [
                *map(positions.__getitem__, users),
                self._overwritten_at.get(op, len(positions)),
            ]
            if min(stops) < positions[guard]:
                return False
        return True

    def _controlled(self, component: _Component) -> list[list[StaticGate]] | None:
        """Return the gates in place of each guard, unless they need a scratch qubit."""
        parities, records = Parities(), Records(self.numbering.num_qubits)
        controls, bits = Controls(records, parities, spares_qubits=True), dict[SSAValue, Parity]()
        for op in component.measurements:
            outcome, qubits = parities.atom(True), self._acts_on[op]
            records.of[outcome] = Record(qubits[0], StaticMeasure(qubits, outcome, None))
            bits[op.outcome] = frozenset((outcome,))

        def bit(value: SSAValue) -> Parity:
            return bits[value] if value in bits else parities.constant(bool(constant_value(value)))

        for op in component.logic:
            bits[op.results[0]] = evaluate(parities, op, list(map(bit, op.operands)))
        found: list[list[StaticGate]] = []
        for guard in component.guards:
            conditions = bit(guard.cond), bit(guard.cond) ^ ONE
            for condition, gates in zip(conditions, self._branches(guard), strict=False):
                if gates := fused(gates):
                    controls.apply(gates, (condition,))
            if records.num_qubits > self.numbering.num_qubits:
                return None
            found.append([step for step in records.steps if type(step) is StaticGate])
            records.steps.clear()
        return found

    def _branches(self, guard: scf.IfOp) -> Iterator[list[StaticGate]]:
        for block in (block for region in guard.regions for block in region.blocks):
            numbered = self.numbering.blocks[block]
            yield [StaticGate(on, op.gate) for op, on in numbered if on and type(op) is GateOp]

    def _pays(self, component: _Component, gates: Sequence[Sequence[StaticGate]]) -> bool:
        pairs = {p for steps in gates for s in steps for p in combinations(sorted(s.qubits), 2)}
        guards = [guard for guard in component.guards if guard not in self._free]
        before = sum(max(map(_cx_in, self._branches(guard))) for guard in component.guards)
        worth = len(guards) * self.prices.guard + len(component.measurements) * self.prices.collapse
        return bool(guards) and pairs <= self._near and sum(map(_cx_in, gates)) - before <= worth

    def _rewrite(self, component: _Component, gates: Sequence[Sequence[StaticGate]]) -> None:
        following: dict[Operation, list[Operation]] = {}
        for op, guard in self._last_guards(component).items():
            following.setdefault(guard, []).append(op)
        wires = {self._acts_on[op][0]: op.wire for op in component.measurements}
        for guard, steps in zip(component.guards, gates, strict=True):
            qubits = self._acts_on[guard]
            wires.update(zip(qubits, wires_into(guard), strict=True))
            emitter = Emitter(ValuePool(self.program), wires)
            for step in steps:
                emitter.gate(step.gate, step.qubits)
            for op in following.get(guard, ()):
                op.detach()
                op.operands = (wires[self._acts_on[op][0]],)
                emitter.ops.append(op)
            self.program.insert_ops_before(emitter.ops, guard)
            remove(guard, [wires[qubit] for qubit in qubits])
        for op in reversed(component.logic):
            remove(op)


@dataclass(frozen=True)
class DeferMeasurementsPass(OptimizingPass):
    """Turns the guards on a qubit's last measurement into quantum controls, within the budget."""

    name = "pcm-defer-measurements"

    keep_state: bool = True
    """If false, only the bits will be seen, so a last correction costs the device nothing."""

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        rule = DeferMeasurement(Facts(self))
        rule.keeps_state = self.keep_state
        return rule.sweep(compilation.numbering(program))
