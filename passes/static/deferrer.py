"""Defers measurements: turns operations under a condition into gates and final measurements."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from xdsl.ir import Operation

from ...algebra.parities import ONE, ZERO, Parity, Term, in_order, is_runtime, support, terms_in
from ...dialects.quantum import BarrierOp, DelayOp, MeasureOp, ResetOp
from ...dialects.wires import is_last
from .controls import Controls, fused, keeps_value, runtime_terms
from .flattener import Branch, Output, PathCondition, Predicator
from .records import CX, Form, Record, StaticGate, StaticMeasure, StaticReset, Wait, X

_MAX_PATH = 6
"""A longer path is folded into one conjunction, so that no gate gets a control for each level."""
_MAX_TRACKED_TERMS = 8


class _Value(NamedTuple):
    """A qubit's value in the computational basis, wherever `path` holds."""

    bit: Parity
    path: PathCondition = ()


class Deferrer(Predicator):
    """
    Turns operations under a condition into gates under quantum controls.

    A measured qubit is its outcome's record until a gate would change it. A qubit that is reset
    goes on as a new virtual qubit, which costs no gate.
    """

    goal = "made static"

    def __init__(
        self,
        num_qubits: int,
        inputs: Collection[int],
        form: Form,
        stay_put: bool,
        max_scratch: float,
    ) -> None:
        super().__init__(num_qubits)
        self.form = form
        self.inputs = inputs
        self.stay_put = stay_put
        """Whether each of the program's qubits must remain one virtual qubit."""
        self.controls = Controls(self.records, self.parities, max_scratch=max_scratch)
        self.collapses = 0
        """The number of measurements and resets so far."""
        self.recorded: dict[int, Term] = {}
        """The program's qubits that are records, and of which outcomes."""
        self.written: list[Term] = []
        """The records that branches have written, each of which is 0 outside its branch."""
        self.spare: list[Term] = []
        """Records that are 0 in this branch, since only its alternatives write them."""
        self._values = {qubit: _Value(ZERO) for qubit in range(num_qubits) if qubit not in inputs}
        self._barriers: dict[int, Wait] = {}
        self._run: list[StaticGate] = []
        self._path: PathCondition = ()

    def pinned(self) -> dict[int, int]:
        """Map each virtual qubit that must be one of the program's own to its number there."""
        if not self.form.keep_state:
            return {qubit: qubit for qubit in range(len(self.holders))}
        finals = {holder: qubit for qubit, holder in enumerate(self.holders)}
        return {qubit: qubit for qubit in self.inputs} | finals

    def follows(self, op: Operation, qubit: int) -> bool:
        return qubit in self.recorded

    def within(self, path: PathCondition, condition: Parity) -> PathCondition:
        return (*(path if len(path) < _MAX_PATH else [self.parities.conjunction(path)]), condition)

    def branches(self, condition: Parity, then: Branch, otherwise: Branch) -> list[Parity]:
        """The second branch finds the first one's records in |0⟩, and uses them in that order."""
        start, firsts = len(self.written), then()
        middle, offered = len(self.written), list(dict.fromkeys(self.written[start:]))
        self.spare += reversed(offered)
        seconds = otherwise()
        first, second = set(offered), set(self.written[middle:])
        del self.spare[len(self.spare) - len(first - second) :]
        return [
            (a & b)
            ^ self._where(condition, a - b, first - second)
            ^ self._where(condition ^ ONE, b - a, second - first)
            for a, b in zip(firsts, seconds, strict=True)
        ]

    def _where(self, condition: Parity, bit: Parity, confined: set[Term]) -> Parity:
        """Return `bit` ∧ `condition`, given outcomes that are 0 unless the condition holds."""
        inside = bit & confined
        return inside ^ self.parities.conjunction((condition, bit - inside))

    def flush(self) -> None:
        if run := self._run:
            self._run = []
            if run := fused(run) if any(map(is_runtime, self._path)) else run:
                self.controls.apply(run, self._path)

    def touch(self, qubits: Sequence[int]) -> list[int]:
        for qubit in qubits:
            self._values.pop(qubit, None)
            self._release(qubit)
        return [self.holders[qubit] for qubit in qubits]

    def gate(self, step: StaticGate, path: PathCondition) -> None:
        gate, qubits = step.gate, step.qubits
        if path != self._path:
            self.flush()
            self._path = path
        is_flip = gate.name in ("x", "y") and len(qubits) == 1 and not gate.opaque
        for place, qubit in enumerate(qubits):
            if is_flip:
                self._flip(qubit, self.parities.conjunction(path))
            elif qubit in self.recorded and not step.factors and keeps_value(gate, place):
                if self._reads(path, self.recorded[qubit]):
                    if len(qubits) == 1:
                        return  # A phase on a record.
                    self._release(qubit)
            else:
                self.touch((qubit,))
        if qubits:
            self._run.append(replace(step, qubits=[self.holders[q] for q in qubits]))
        if is_flip and qubits[0] in self.recorded:
            self.flush()

    def wait(self, op: BarrierOp | DelayOp, qubits: Sequence[int], path: PathCondition) -> None:
        when = self.parities.conjunction([bit for bit in path if not is_runtime(bit)])
        self.add(step := Wait([self.holders[qubit] for qubit in qubits], op, when=when))
        if type(op) is BarrierOp:
            self._barriers.update(dict.fromkeys(qubits, step))

    def measure(self, op: MeasureOp, qubit: int, path: PathCondition, in_box: bool) -> Parity:
        self.flush()
        self.collapses += 1
        stays = self.form.early_measurements and not path and not in_box
        is_free = not path and qubit not in self.recorded and is_last(op.out)
        value = self._value(qubit, path)
        if value is not None and op.keep is None and not stays and not is_free:
            return value
        if path:
            outcome = self._record_in_branch(qubit, path, op)
        else:
            self._release(qubit)
            outcome = self.recorded[qubit] = self.parities.atom(True)
            step = StaticMeasure((self.holders[qubit],), outcome, op.into, op, is_needed=stays)
            self.records.of[outcome] = Record(self.holders[qubit], step)
            if not in_box:
                self.add(step)
        self._values[qubit] = _Value(bit := frozenset((outcome,)), path)
        return bit

    def reset(self, op: ResetOp, qubit: int, path: PathCondition) -> None:
        self.flush()
        self.collapses += 1
        value = self._value(qubit, path)
        if self.form.resets and not any(map(is_runtime, path)):
            self.add(StaticReset(self.touch((qubit,)), op, when=self.parities.conjunction(path)))
        elif value is not None and (path or qubit not in self.recorded):
            if value:
                self.gate(StaticGate((qubit,), X), (*path, value))
        elif path:
            self.gate(
                StaticGate((qubit,), X), (*path, frozenset((self._record_in_branch(qubit, path),)))
            )
        else:
            self._renew(qubit)
        self._values[qubit] = _Value(ZERO, path)

    def _value(self, qubit: int, path: PathCondition) -> Parity | None:
        value = self._values.get(qubit)
        return value.bit if value and path[: len(value.path)] == value.path else None

    @staticmethod
    def _reads(path: PathCondition, outcome: Term) -> bool:
        atoms = support(path)
        return any(map(is_runtime, path)) and (atoms is None or outcome in atoms)

    def _flip(self, qubit: int, condition: Parity) -> None:
        if is_runtime(condition):
            self._release(qubit)
        elif qubit in self.recorded:
            self.flush()
            self.records.of[self.recorded[qubit]].offset ^= condition
        value = self._values.pop(qubit, None)
        if value is not None and len(value.bit) < _MAX_TRACKED_TERMS:
            self._values[qubit] = value._replace(bit=value.bit ^ condition)

    def _release(self, qubit: int) -> None:
        """Let gates change a qubit. If it is a record, a copy takes over."""
        if (outcome := self.recorded.get(qubit)) is not None:
            self.flush()
            if not self._path:
                self.controls.uncompute()
            del self.recorded[qubit]
            self.records.copy_out(outcome, not self.records.of[outcome].measurement.is_needed)

    def _record_in_branch(
        self, qubit: int, path: PathCondition, op: MeasureOp | None = None
    ) -> Term:
        """Copy a qubit's value where `path` holds, to a record that is 0 there."""
        if qubit in self.recorded and self._reads(path, self.recorded[qubit]):
            self._release(qubit)
        if self.spare:
            outcome = self.spare.pop()
            self.controls.uncompute(everything=True)  # They may have read the record.
        else:
            outcome, target = self.parities.atom(True), self.records.fresh()
            step = StaticMeasure((target,), outcome, op.into if op else None, op, is_needed=False)
            self.records.of[outcome] = Record(target, step)
        self.written.append(outcome)
        target = self.records.of[outcome].qubit
        self.controls.apply([StaticGate((self.holders[qubit], target), CX)], path)
        return outcome

    def _renew(self, qubit: int) -> None:
        """Leave a qubit's state behind, and go on with a virtual qubit in |0⟩."""
        self.controls.uncompute()
        old, outcome = self.holders[qubit], self.recorded.pop(qubit, None)
        barrier = self._barriers.pop(qubit, None)
        if self.stay_put or (old in self.inputs and self.form.keep_state):
            # The state came in on the qubit on which the result must leave.
            moved = self.records.fresh()
            self.records.steps += StaticGate((old, moved), CX), StaticGate((moved, old), CX)
            if outcome is not None:
                self.records.of[outcome].qubit = moved
            self.holders[qubit] = old if self.stay_put else self.records.fresh()
            return
        self.holders[qubit] = self.records.fresh()
        if barrier is not None and barrier.when == ONE:  # It must still hold back what follows.
            barrier.qubits = [*barrier.qubits, self.holders[qubit]]


def _outcomes_in(bits: Iterable[Parity]) -> set[Term]:
    return {term for term in terms_in(bits) if term.runtime and not term.factors}


def _is_kept(step: StaticMeasure) -> bool:
    return step.source is not None and step.source.keep is not None


def _place(deferrer: Deferrer, measurements: Sequence[StaticMeasure]) -> None:
    """
    Put each measurement at the end, unless the input had it and only closing barriers follow.

    An ancilla's always moves, since it may take an idle qubit that has barriers and delays to come.
    """
    steps, is_last, pinned = deferrer.records.steps, set[StaticMeasure](), deferrer.pinned()
    touched: set[int] = set()
    for step in reversed(steps):
        is_barrier = type(step) is Wait and type(step.op) is BarrierOp and step.when == ONE
        if (
            type(step) is StaticMeasure
            and step.qubits[0] in pinned
            and step.qubits[0] not in touched
        ):
            is_last.add(step)
        elif step.is_needed and not (is_barrier and touched.isdisjoint(step.qubits)):
            touched.update(step.qubits)
    writers = Counter(step.into for step in measurements)
    for step in measurements:
        record = deferrer.records.of.get(step.outcome)
        held = record.measurement if record else None
        if held in is_last and held and held.qubits == step.qubits and writers[step.into] == 1:
            held.is_needed, held.into = True, step.into
        else:
            steps.append(step)


def measure_for_host(deferrer: Deferrer, outputs: Sequence[Output]) -> list[Parity]:
    """Measure the outcomes where they are. Returns the outputs in terms of what is read there."""
    records, parities = deferrer.records, deferrer.parities
    needed = _outcomes_in(bit for bit, _ in outputs)
    needed.update(outcome for outcome, record in records.of.items() if _is_kept(record.measurement))
    if deferrer.form.keep_state:
        needed.update(deferrer.recorded.values())
    measurements: list[StaticMeasure] = []
    for outcome in in_order(needed):
        record = records.of[outcome]
        if not (held := record.measurement).is_needed:
            measurements.append(StaticMeasure((record.qubit,), outcome, held.into, held.source))
    offsets = {step.outcome: records.of[step.outcome].offset for step in measurements}
    _place(deferrer, measurements)
    if not any(offsets.values()):
        return [bit for bit, _ in outputs]
    # From here on an outcome's term stands for the value of its record.
    images = {outcome: offset ^ {outcome} for outcome, offset in offsets.items()}

    def image(bit: Parity) -> Parity:
        return parities.parity([images.get(term, frozenset((term,))) for term in bit])

    for term in terms_in(bit for bit, _ in outputs):
        if term.runtime and term.factors:
            images[term] = parities.conjunction([image(factor) for factor in term.factors])
    return [image(bit) for bit, _ in outputs]


def measure_on_device(deferrer: Deferrer, outputs: Sequence[Output]) -> list[Parity]:
    """Bring each output that depends on outcomes onto a qubit of its own, and measure that."""
    records, controls = deferrer.records, deferrer.controls
    owed = set(deferrer.recorded.values()) if deferrer.form.keep_state else set[Term]()
    readers = Counter(term for bit, _ in outputs for term in bit)
    nested = _outcomes_in(f for term in readers for f in term.factors)
    finals = [bit for bit, _ in outputs]
    measurements: dict[Term, StaticMeasure] = {}
    in_place: list[tuple[Parity, Term]] = []
    for index, (bit, into) in enumerate(outputs):
        if not is_runtime(bit) and (bit != ONE or deferrer.form.settles_ones):
            continue
        outcomes = [term for term in runtime_terms(bit) if not term.factors]
        plain = [t for t in outcomes[:1] if bit == records.of[t].offset ^ {t}]
        free = [t for t in outcomes if readers[t] == 1 and t not in nested and t not in owed]
        outcome = next((term for term in plain or free if term not in measurements), None)
        if outcome is None:
            controls.uncompute(bit)
            step = StaticMeasure((records.fresh(),), deferrer.parities.atom(True), into)
            controls.add(bit, step.qubits[0])
        else:
            record = records.read(outcome)
            step = StaticMeasure((record.qubit,), outcome, into, record.measurement.source)
            in_place += [] if plain else [(bit, outcome)]
        measurements[step.outcome] = step
        finals[index] = frozenset((step.outcome,))
    if in_place:
        controls.uncompute(everything=True)  # They may read the records that are about to change.
    for bit, outcome in in_place:
        record = records.of[outcome]
        controls.apply([StaticGate((record.qubit,), X)], (bit ^ {outcome} ^ record.offset,))
    # A record on one of the program's qubits must collapse, although no output takes its value.
    # A bit that is written afterwards can receive it.
    spare = dict.fromkeys(step.into for step in measurements.values() if step.into is not None)
    unread: list[StaticMeasure] = []
    for outcome in in_order(owed.difference(measurements)):
        record = records.of[outcome]
        if spare:
            held = record.measurement
            into = held.into if held.into in spare else next(iter(spare))
            unread.append(StaticMeasure((record.qubit,), outcome, into, held.source))
        else:
            records.copy_out(outcome)
    _place(deferrer, [*unread, *measurements.values()])
    return finals
