"""`check`: tests whether two programs give the same final bits and the same final state."""

import math
import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real
from os import PathLike
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np
from qiskit import QuantumCircuit
from xdsl.dialects.builtin import ModuleOp

from ...algebra.gates import symbols
from ...backends.interpreter import (
    MAX_AMPLITUDES,
    FinalBits,
    State,
    TooLarge,
    Undecidable,
    bound_gate,
    interpret,
    trace_distance,
    varying_qubits,
)
from ...dialects.errors import PcmError
from ...dialects.inlining import entry_program
from ...dialects.numbering import Layout
from ...dialects.quantum import GateOp
from ...frontends.circuit import from_circuit
from ...passes.report import listed
from ..compiling import compile
from ..keywords import Keywords, options_from, with_keywords
from ..loading import source_of
from ..program import Program
from .aer import Samples, sample
from .alignment import Side, aligned, traced_out
from .statistics import FALSE_ALARM, Evidence, find_difference

MAX_DISTANCE = 1e-8
"""Programs are the same when the trace distance between their results is at most this."""
MIN_SHOTS = 100
"""With fewer shots than this in each setting, finding no difference decides nothing."""

_MAGNITUDES = (math.tau, math.tau, 30.0, 0.3, 1.0, 100.0, 0.02, 10.0)
"""For each draw of the parameters' values, the greatest size that they have."""
_SAMPLED_DRAWS = 4
_BINDING_ATTEMPTS = 40
_MAX_ANGLE = 1e4
"""Beyond this, rounding alone could tell two spellings of one angle apart."""

Subject = QuantumCircuit | Program | ModuleOp | str | PathLike[str]


@dataclass(frozen=True)
class CheckResult:
    """
    What `check` found. It is true only when the verdict is "same".

        result = pcm.check("examples/ghz.qasm", "examples/teleport.qasm")
        assert not result and result.method == "exact"
    """

    verdict: Literal["same", "different", "undecided"]
    method: Literal["exact", "sampled"] | None
    """None when nothing could be compared."""
    detail: str
    """What was found, or why nothing was."""
    record: str | None = None
    """A record that differs, such as `c=01 out=110`. Each register has its bit 0 last."""
    notes: tuple[str, ...] = ()
    """Why it sampled, the values given to parameters, and the like."""

    def __bool__(self) -> bool:
        return self.verdict == "same"

    def __str__(self) -> str:
        head = "could not decide" if self.verdict == "undecided" else self.verdict
        lines = [f"{head}{f' ({self.method})' if self.method else ''}: {self.detail}"]
        if self.record is not None:
            lines.append(f"record: {self.record}")
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, ready for JSON."""
        return asdict(self)


class _Comparison(NamedTuple):
    """Two programs of one shape, and the conditions under which both run."""

    modules: tuple[ModuleOp, ModuleOp]
    layout: Layout
    inputs: set[int]
    parameters: dict[str, float]

    def record_text(self, record: Sequence[bool]) -> str:
        """The record by registers, then its loose bits."""
        groups = dict(self.layout.bit_registers)
        named = {bit for members in groups.values() for bit in members}
        groups["(loose)"] = tuple(i for i in range(len(self.layout.final_bits)) if i not in named)
        words = [
            f"{name}={''.join(str(int(record[bit])) for bit in reversed(members))}"
            for name, members in groups.items()
            if members
        ]
        return " ".join(words) or "(no bits)"

    def qubit_name(self, qubit: int) -> str:
        if (place := qubit - len(self.layout.first_wires)) >= 0:
            return f"the reference of {self.qubit_name(sorted(self.inputs)[place])}"
        return self.layout.qubit_names()[qubit]


def _side(subject: Subject) -> Side:
    if isinstance(subject, ModuleOp):
        return Side(entry_program(subject), None)
    if isinstance(subject, Program):
        return Side(subject.module, subject.layout)
    if isinstance(subject, QuantumCircuit):
        return Side(from_circuit(subject), subject.layout)
    if isinstance(subject, str | PathLike):
        source = source_of(subject)
        return Side(source.module, None if source.circuit is None else source.circuit.layout)
    raise PcmError(f"check takes circuits, paths and Programs, not {type(subject).__name__}")


def _values(names: Sequence[str], draw: int, attempt: int, rng: random.Random) -> dict[str, float]:
    """
    Draw a value for each parameter.

    The first four draws give each parameter both signs, and neighbours all four pairs of signs.

    Later attempts are smaller and in the end positive, to suit functions such as arcsin and log.
    """
    size = _MAGNITUDES[draw] if attempt < 4 else math.tau / (1 + attempt % 8)
    values: dict[str, float] = {}
    for place, name in enumerate(names):
        is_negative = ((2 * place + 1) & draw).bit_count() % 2
        if draw >= 4 or attempt >= 12:
            is_negative = attempt < 24 and rng.random() < 0.5
        values[name] = rng.uniform(0, -size if is_negative else size)
    return values


def _draws(modules: Sequence[ModuleOp], seed: int) -> list[dict[str, float]]:
    """Sets of random values for the unbound parameters, at which every angle is a real number."""
    gates = [op for module in modules for op in module.walk() if isinstance(op, GateOp)]
    unbound = [op for op in gates if not op.gate.is_bound and not op.gate.opaque]
    names = sorted({name for op in unbound for angle in op.gate.params for name in symbols(angle)})
    rng, draws = random.Random(seed), list[dict[str, float]]()
    for draw in range(len(_MAGNITUDES) if names else 0):
        found = None
        for attempt in range(_BINDING_ATTEMPTS):
            values = _values(names, draw, attempt, rng)
            with suppress(Undecidable):
                angles: Any = [angle for op in unbound for angle in bound_gate(op, values).params]
                found = values
                if max(map(abs, angles)) < _MAX_ANGLE:
                    break
        draws += [found] if found else []
    return draws or [{}]


def _distance(left: Sequence[State], right: Sequence[State]) -> float:
    states = [*left, *right]
    columns = sum(state.amplitudes.shape[1] for state in states)
    if columns << len(varying_qubits(states)) > 2 * MAX_AMPLITUDES:
        raise TooLarge("its final state is too mixed")
    return trace_distance(left, right)


def _compare_exactly(pair: _Comparison) -> CheckResult:
    a, b = (interpret(m, inputs=pair.inputs, parameters=pair.parameters) for m in pair.modules)
    records = sorted(a.keys() | b.keys())
    chances: dict[FinalBits, list[float]] = {
        record: [sum(state.weight for state in side.get(record, ())) for side in (a, b)]
        for record in records
    }
    gaps = {record: abs(p - q) / 2 for record, (p, q) in chances.items()}
    if sum(gaps.values()) > MAX_DISTANCE:
        worst = max(records, key=lambda record: round(gaps[record], 12))
        p, q = chances[worst]
        detail = f"this record has probability {p:.10g} in A and {q:.10g} in B"
        return CheckResult("different", "exact", detail, pair.record_text(worst))
    gaps = {record: _distance(a.get(record, ()), b.get(record, ())) for record in records}
    if (distance := sum(gaps.values())) > MAX_DISTANCE:
        detail = (
            "the bits have the same distribution, but the final state differs, most of all with "
            f"this record (trace distance {distance:.3g} in all)"
        )
        worst = max(records, key=lambda record: round(gaps[record], 12))
        return CheckResult("different", "exact", detail, pair.record_text(worst))
    return CheckResult("same", "exact", "the final bits and the final state agree")


def _describe(pair: _Comparison, samples: Samples, evidence: Evidence) -> CheckResult:
    setting = [{}, *samples.settings][evidence.table]
    names = [str(bit) for bit in pair.layout.positions]
    readings = "".join(str(int(bit)) for bit in evidence.record[len(names) :])
    names += [f"{basis} of {pair.qubit_name(qubit)}" for qubit, basis in setting.items()]
    if evidence.bits:
        value = sum(evidence.record[bit] for bit in evidence.bits) % 2
        feature = f"{' ^ '.join(names[bit] for bit in evidence.bits)} was {value}"
    elif setting:
        bases = "".join(setting.values())
        feature = f"this record, with the final state reading {readings} in {bases}, came up"
    else:
        feature = "this record came up"
    (in_a, in_b), (shots_a, shots_b) = evidence.counts, evidence.shots
    detail = f"{feature} in {in_a} of {shots_a} shots of A, but {in_b} of {shots_b} of B"
    note = f"the chance of a false alarm is below {FALSE_ALARM:g}"
    return CheckResult("different", "sampled", detail, pair.record_text(evidence.record), (note,))


def _compare_samples(pair: _Comparison, shots: int, seconds: float, seed: int) -> CheckResult:
    for op in (op for module in pair.modules for op in module.walk() if isinstance(op, GateOp)):
        bound_gate(op, pair.parameters)
    samples = sample(
        pair.modules, pair.inputs, pair.parameters, shots=shots, seconds=seconds, seed=seed
    )
    width = len(pair.layout.final_bits)
    a, b = (np.vstack([table[side][:, :width] for table in samples.tables]) for side in (0, 1))
    # Every setting adds to the sample of the programs' own bits.
    if (evidence := find_difference([(a, b), *samples.tables])) is not None:
        return _describe(pair, samples, evidence)
    done = f"{len(a):,} shots of each on Aer's {samples.method} method"
    if len(samples.tables[0][0]) < MIN_SHOTS:
        return CheckResult("undecided", "sampled", f"{done} are too few; allow more, or more time")
    detail = f"no difference in {done}; this is evidence, not proof"
    return CheckResult("same", "sampled", detail)


def _compare(pair: _Comparison, method: str, shots: int, seconds: float, seed: int) -> CheckResult:
    notes: tuple[str, ...] = ()
    try:
        if method != "sampled":
            try:
                return _compare_exactly(pair)
            except TooLarge as error:
                if method == "exact":
                    raise TooLarge(f"too large to compare exactly: {error}") from error
                notes = (f"too large to compare exactly: {error}",)
        result = _compare_samples(pair, shots, seconds, seed)
    except Undecidable as error:
        result = CheckResult("undecided", None, str(error))
    return replace(result, notes=notes + result.notes)


def _compare_at(
    draws: Sequence[dict[str, float]],
    pair: _Comparison,
    method: str,
    shots: int,
    seconds: float,
    seed: int,
) -> CheckResult:
    """Compares at one set of values after another, for as long as the programs agree."""
    seconds /= min(len(draws), _SAMPLED_DRAWS)
    results: list[CheckResult] = []
    for values in draws:
        results.append(_compare(pair._replace(parameters=values), method, shots, seconds, seed))
        if not results[-1] or sum(r.method == "sampled" for r in results) == _SAMPLED_DRAWS:
            break
    result, values = results[-1], draws[len(results) - 1]
    shown = listed([f"{name} = {value:.6g}" for name, value in values.items()])
    note = f"unbound parameters were bound at random values: {shown}"
    if result:
        note += f", and {len(results) - 1} other sets; the verdict holds for the values tried"
    return replace(result, notes=(*result.notes, note)) if values else result


def _notes(pair: _Comparison, other: Layout) -> list[str]:
    notes: list[str] = []
    if pair.inputs:
        notes.append(f"{len(pair.inputs)} input qubit(s) started entangled with a reference")
    if list(pair.layout.bit_registers.items()) != list(other.bit_registers.items()):
        notes.append("the registers differ in name or shape; bits were matched by position")
    return notes


def _sides(a: Subject, b: Subject | None, options: Keywords) -> tuple[Side, Side]:
    if b is None and not isinstance(a, Program):
        module = _side(a).module
        return Side(module, None), Side(compile(module, **options).module, None)
    if unused := sorted(options.keys() - {"inputs", "static", "profile"}):
        raise PcmError(f"check compiles nothing here, so it has no use for {', '.join(unused)}")
    if b is not None:
        return _side(a), _side(b)
    assert isinstance(a, Program)
    return Side(a.original, None), Side(a.module, None)


@with_keywords()
def check(
    a: Subject,
    b: Subject | None = None,
    *,
    method: Literal["auto", "exact", "sampled"] = "auto",
    shots: int = 3000,
    seconds: float = 30,
    seed: int = 0,
    **options: Unpack[Keywords],
) -> CheckResult:
    """
    Test whether `b`, or else the optimized form of `a`, is the same as `a` on an ideal device.

    Each is a circuit, a path, a module or a `Program`, which stands for the average of its
    instances. A `Program` alone is compared with its own input. The compiler's options apply where
    `a` is compiled. `inputs` also makes the comparison hold for every state of those qubits. With
    `b`, `static` or `profile` says that its extra qubits and bits were added, and are traced out.

    The comparison is exact where that is affordable. Otherwise it takes up to `shots` samples of
    each, for at most `seconds`. `method` insists on one of the two. `seed` fixes the samples, and
    the values that unbound parameters get.

        assert pcm.check("examples/teleport.qasm", inputs="message").verdict == "same"
    """
    if method not in ("auto", "exact", "sampled"):
        raise PcmError(f"the method is auto, exact or sampled, not {method!r}")
    if not isinstance(shots, Integral) or int(shots) < 1:
        raise PcmError(f"shots must be a positive integer, not {shots!r}")
    if not isinstance(seconds, Real) or not 0 < float(seconds) < 1e6:
        raise PcmError(f"seconds must be between 0 and a million, not {seconds!r}")
    if not isinstance(seed, Integral):
        raise PcmError(f"the seed must be an integer, not {seed!r}")
    shots, seed = int(shots), int(seed)
    is_static = b is not None and bool(
        options.get("static") or options.get("profile") not in (None, "any")
    )
    modules, notes = aligned(
        *_sides(a, b, options), options_from({"inputs": options.get("inputs")})
    )
    modules, traced = traced_out(modules, is_static)
    first, second = (Layout.of(module.body.block) for module in modules)
    shapes = [
        f"{len(x.first_wires)} qubit(s) and {len(x.final_bits)} bit(s)" for x in (first, second)
    ]
    if shapes[0] != shapes[1]:
        return CheckResult("different", "exact", f"A has {shapes[0]}, but B has {shapes[1]}")
    pair = _Comparison(modules, first, first.inputs | second.inputs, {})
    result = _compare_at(_draws(modules, seed), pair, method, shots, seconds, seed)
    notes += [f"{traced} added qubit(s) were traced out"] if traced else []
    return replace(result, notes=(*result.notes, *_notes(pair, second), *notes))
