"""The final measurements of a static program."""

from collections import Counter
from collections.abc import Iterable, Sequence

from ...algebra.parities import ONE, Parity, Term, in_order, is_runtime
from ...dialects.attributes import BitAttr
from ...dialects.quantum import BarrierOp
from .controls import runtime_terms, terms_in
from .deferring import Deferrer
from .records import Apply, Measure, Wait, X

Output = tuple[Parity, BitAttr | None]
"""A final value, and the bit that takes it. A function's result has none."""


def _outcomes_in(bits: Iterable[Parity]) -> set[Term]:
    return {term for term in terms_in(bits) if term.runtime and not term.factors}


def _is_kept(step: Measure) -> bool:
    return step.source is not None and step.source.keep is not None


def _place(deferrer: Deferrer, measurements: Sequence[Measure]) -> None:
    """
    Put each measurement at the end, unless the input had it and only closing barriers follow.

    An ancilla's always moves, since it may take an idle qubit that has barriers and delays to come.
    """
    steps, is_last, pinned = deferrer.records.steps, set[Measure](), deferrer.pinned()
    touched: set[int] = set()
    for step in reversed(steps):
        is_barrier = type(step) is Wait and type(step.op) is BarrierOp and step.when == ONE
        if type(step) is Measure and step.qubits[0] in pinned and step.qubits[0] not in touched:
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
    measurements: list[Measure] = []
    for outcome in in_order(needed):
        record = records.of[outcome]
        if not (held := record.measurement).is_needed:
            measurements.append(Measure((record.qubit,), outcome, held.into, held.source))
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
    measurements: dict[Term, Measure] = {}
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
            step = Measure((records.fresh(),), deferrer.parities.atom(True), into)
            controls.add(bit, step.qubits[0])
        else:
            record = records.read(outcome)
            step = Measure((record.qubit,), outcome, into, record.measurement.source)
            in_place += [] if plain else [(bit, outcome)]
        measurements[step.outcome] = step
        finals[index] = frozenset((step.outcome,))
    if in_place:
        controls.uncompute(everything=True)  # They may read the records that are about to change.
    for bit, outcome in in_place:
        record = records.of[outcome]
        controls.apply([Apply((record.qubit,), X)], (bit ^ {outcome} ^ record.offset,))
    # A record on one of the program's qubits must collapse, although no output takes its value.
    # A bit that is written afterwards can receive it.
    spare = dict.fromkeys(step.into for step in measurements.values() if step.into is not None)
    unread: list[Measure] = []
    for outcome in in_order(owed.difference(measurements)):
        record = records.of[outcome]
        if spare:
            held = record.measurement
            into = held.into if held.into in spare else next(iter(spare))
            unread.append(Measure((record.qubit,), outcome, into, held.source))
        else:
            records.copy_out(outcome)
    _place(deferrer, [*unread, *measurements.values()])
    return finals
