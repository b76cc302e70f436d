"""Turns operations under a path condition into guards in a row that hold only gates and delays."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.ir import Operation

from ...algebra.parities import ONE, ZERO, Parity, Term, is_runtime
from ...dialects.attributes import BitAttr
from ...dialects.logic import yielded
from ...dialects.numbering import Layout, Numbering
from ...dialects.programs import operations
from ...dialects.quantum import BarrierOp, DelayOp, GateOp, MeasureOp, ResetOp
from ..static.controls import keeps_value
from ..static.flattener import PathCondition, Predicator
from ..static.records import (
    CX,
    CloseBox,
    Form,
    OpenBox,
    StaticGate,
    StaticInstruction,
    StaticMeasure,
    StaticReset,
    Wait,
    X,
)
from .conditions import Guards

_MAX_SUBSTITUTED_DEPTH = 2


class _Bypass(NamedTuple):
    """The value of an outcome or a qubit in the shots where some factor of `path` is false."""

    bit: Parity
    path: frozenset[Parity] | None = None
    """None if the value holds in every shot."""


def _factors(condition: Parity) -> list[Parity]:
    """Open a condition's conjunctions, as far as they go."""
    found, pending = list[Parity](), [condition]
    while pending:
        factor = pending.pop()
        inner = next(iter(factor)).factors if len(factor) == 1 else ()
        pending += reversed(inner)
        found += () if inner else (factor,)
    return found


def is_outcome(bit: Parity) -> bool:
    return len(bit) == 1 and all(term.runtime and not term.factors for term in bit)


class Legalizer(Predicator):
    """
    Flattens a program, and keeps its feedforward.

    A guarded measurement becomes one that every shot makes, and that repeats the bit's old value in
    the shots that skip it. So each bit stays one outcome, and a chain of tries tests only the last.
    """

    def __init__(self, numbering: Numbering, profile: str, form: Form) -> None:
        super().__init__(numbering.num_qubits)
        self.goal = f"brought within the profile {profile!r}"
        self.numbering, self.form = numbering, form
        self.guards = Guards(self.records, self.parities, profile == "one-bit", form.resets)
        known = set(range(numbering.num_qubits)) - Layout.of(numbering.program).inputs
        self._values = dict.fromkeys(known, _Bypass(ZERO))
        """The qubits that are in a basis state, at least in the shots that skip their gates."""
        self._skipped: dict[Term, _Bypass] = {}
        self._written: dict[BitAttr | None, Parity] = {}
        self._essentials: dict[PathCondition, PathCondition] = {(): ()}
        self._run: list[StaticGate] = []
        self._path: PathCondition = ()

    def follows(self, op: Operation, qubit: int) -> bool:
        return qubit in self._values and type(op) in (GateOp, scf.IfOp)

    def within(self, path: PathCondition, condition: Parity) -> PathCondition:
        """Extend a path, and note those of its factors that no later one implies."""
        needed, present = self._essentials[path], set(path)
        new = [factor for factor in dict.fromkeys(_factors(condition)) if factor not in present]
        for factor in new:
            needed = (*(old for old in needed if self._unless(factor, old)), factor)
        is_dead = any(factor ^ ONE in present for factor in new)
        self._essentials[path := (*path, *new)] = (ZERO,) if is_dead or ZERO in needed else needed
        return path

    def _unless(self, bit: Parity, condition: Parity) -> Parity:
        """Return the value of `bit` where `condition` is false, in older outcomes if possible."""
        factors, pending, parts = _factors(condition), list(bit), list[Parity]()
        while pending:
            old, path = self._skipped.get(term := pending.pop(), _Bypass(ZERO))
            if path is not None and path.issuperset(factors):
                pending += old
            elif 0 < term.depth <= _MAX_SUBSTITUTED_DEPTH:
                inner = [self._unless(factor, condition) for factor in term.factors]
                parts.append(self.parities.conjunction(inner))
            else:
                parts.append(frozenset((term,)))
        value, true = self.parities.parity(parts), [condition ^ ONE, *_factors(condition ^ ONE)]
        return ONE if value in true else ZERO if value ^ ONE in true else value

    def select(self, condition: Parity, then: Parity, otherwise: Parity) -> Parity:
        if then == otherwise:
            return then
        opposite, conjunction = condition ^ ONE, self.parities.conjunction
        leaks = self._unless(then, condition), self._unless(otherwise, opposite)
        if leaks[0] == self._unless(otherwise, condition):
            return then
        if leaks[1] == self._unless(then, opposite):
            return otherwise
        first = conjunction((condition, then)) if leaks[0] else then
        return first ^ (conjunction((opposite, otherwise)) if leaks[1] else otherwise)

    def add(self, step: StaticInstruction) -> None:
        """Add a step. A box that holds more than gates is opened."""
        if step.when and type(step) not in (OpenBox, CloseBox):
            super().add(step)

    def flush(self) -> None:
        if run := self._run:
            self._run = []
            self.guards.apply(run, self._essentials[self._path])

    def touch(self, qubits: Sequence[int]) -> list[int]:
        for qubit in qubits:
            self._values.pop(qubit, None)
        return list(qubits)

    def _change(self, qubit: int, path: PathCondition) -> None:
        """Note that a qubit leaves its basis state where `path` holds."""
        if (value := self._values.pop(qubit, None)) is not None:
            common = frozenset(path) if value.path is None else value.path.intersection(path)
            if common:
                self._values[qubit] = _Bypass(value.bit, common)

    def _value_outside(self, qubit: int, path: PathCondition) -> Parity | None:
        """Return a qubit's basis value where `path` fails, if it has one."""
        value = self._values.get(qubit)
        return value.bit if value and (value.path is None or value.path >= {*path}) else None

    def _guarded(self, step: StaticGate, path: PathCondition) -> None:
        if path != self._path:
            self.flush()
            self._path = path
        self._run.append(step)

    def gate(self, step: StaticGate, path: PathCondition) -> None:
        for place, qubit in enumerate(step.qubits):
            value = self._values.get(qubit)
            if value and step.gate == X and not any(map(is_runtime, path)):
                self._values[qubit] = _Bypass(
                    value.bit ^ self.parities.conjunction(path), value.path
                )
            elif step.factors or not keeps_value(step.gate, place):
                self._change(qubit, path)
        if step.qubits:
            self._guarded(step, path)

    def wait(self, op: BarrierOp | DelayOp, qubits: Sequence[int], path: PathCondition) -> None:
        """A barrier leaves its guard, and holds in every shot."""
        self.flush()
        factors = [f for f in self._essentials[path] if type(op) is DelayOp or not is_runtime(f)]
        self.add(Wait(qubits, op, when=self.guards.allowed(factors)))

    @cached_property
    def _last_ops(self) -> dict[int, Operation]:
        """The last operation on each qubit, barriers and delays apart."""
        qubits = dict(pair for block in self.numbering.blocks.values() for pair in block)
        ops = (op for op in operations(self.numbering.program) if op.results and not op.regions)
        acting = (op for op in ops if type(op) not in (BarrierOp, DelayOp))
        return {qubit: op for op in acting for qubit in qubits.get(op, ())}

    def measure(self, op: MeasureOp, qubit: int, path: PathCondition, in_box: bool) -> Parity:
        self.flush()
        if not (when := self.parities.conjunction(self._essentials[path])):
            return ZERO
        step = StaticMeasure((qubit,), self.parities.atom(True), op.into, op)
        outcome, old = frozenset((step.outcome,)), self._value_outside(qubit, path)
        if path and not is_runtime(when):
            old = self._measure_in_some_instances(step, when, self._replaced_by(op), old)
        elif not path or old is not None or self._is_unseen_after(op, qubit):
            self.add(step)
            self._values[qubit] = _Bypass(outcome)
        else:
            old = self._measure_copy(step, when, self._replaced_by(op))
            self._change(qubit, path)
        if path and old is not None:
            self._skipped[step.outcome] = _Bypass(old, frozenset(path))
        self._written[op.into] = outcome if op.into else ZERO
        return outcome

    def _is_unseen_after(self, op: MeasureOp, qubit: int) -> bool:
        if self.form.keep_state or self._last_ops[qubit] is not op:
            return False
        outer = op.parent_op()
        while outer is not None and type(outer) is not scf.WhileOp:
            outer = outer.parent_op()
        return outer is None

    def _replaced_by(self, op: MeasureOp) -> Parity:
        """Return the value that a guard merges an outcome with. Any other would be exact too."""
        guard, end = op.parent_op(), op.parent and op.parent.last_op
        if type(guard) is scf.IfOp and end and op.outcome in end.operands:
            other = yielded(guard.regions[guard.true_region.is_ancestor(op)])
            return self.bits.get(other[end.operands.index(op.outcome)], ZERO)
        return self._written.get(op.into, ZERO)

    def _measure_in_some_instances(
        self, step: StaticMeasure, when: Parity, old: Parity, outside: Parity | None
    ) -> Parity:
        """Measure under a condition of the host, and return the outcome in the other instances."""
        if is_runtime(old) and (self.form.host_outputs or not is_outcome(old)):
            old = ZERO
        step.when, step.otherwise = when, old
        self.add(step)
        (qubit,) = self.touch(step.qubits)
        if outside is not None:
            difference = self.parities.conjunction((when ^ ONE, self._unless(outside ^ old, when)))
            self._values[qubit] = _Bypass(difference ^ {step.outcome})
        return old

    def _measure_copy(self, step: StaticMeasure, when: Parity, old: Parity) -> Parity:
        """Measure a guarded copy of the qubit, and return what the other shots read there."""
        guards = self.guards
        if self.form.host_outputs and not guards.one_bit:
            old = ZERO  # Later conditions and the host choose, which takes no guard.
        others = guards.image(when) ^ ONE, guards.image(self._unless(old, when))
        spare = self.records.fresh()
        guards.apply([StaticGate((*step.qubits, spare), CX)], [when])
        guards.flip(spare, others)
        step.qubits = (spare,)
        guards.read(step)
        return old

    def reset(self, op: ResetOp, qubit: int, path: PathCondition) -> None:
        when, parities = self.parities.conjunction(self._essentials[path]), self.parities
        value, outside = self._values.get(qubit), self._value_outside(qubit, path)
        if when == ONE or outside == ZERO:
            self.add(StaticReset((qubit,), op))
            self._values[qubit] = _Bypass(ZERO)
            return
        if not is_runtime(when):
            self.add(StaticReset((qubit,), op, when=when))
        elif value is not None and outside is not None:
            if value.path is not None:
                self.add(step := StaticMeasure((qubit,), parities.atom(True), None))
                self._skipped[step.outcome] = _Bypass(outside, frozenset(path))
                value = _Bypass(frozenset((step.outcome,)))
            self._guarded(StaticGate((qubit,), X), self.within(path, value.bit))
        else:
            self.flush()
            spare = self.records.fresh()
            move = StaticGate((qubit, spare), CX), StaticGate((spare, qubit), CX)
            self.guards.apply(move, [when])
            self.guards.discard(spare)
        self._change(qubit, path)

    def output(self, bit: Parity, into: BitAttr) -> Parity:
        """Return an outcome that equals `bit`, measured from a spare qubit."""
        image, spare = self.guards.image(bit), self.records.fresh()
        self.guards.flip(spare, [image])
        return self.guards.read(StaticMeasure((spare,), self.parities.atom(True), into))
