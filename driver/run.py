"""`xdsl-pcm run`: a program's counts or expectation values on Aer, as text and as a picture."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparsePauliOp
from tqdm import tqdm

from ..backends.plan.declarations import Symbols, segments
from ..backends.template import Template
from ..dialects.errors import PcmError, PcmWarning
from ..dialects.numbering import Layout
from ..dialects.records import Records
from ..passes.chooser import compiled
from ..passes.options import Options
from .estimating import prepare, prepared_job
from .estimating.inner import InnerEstimator
from .estimating.rows import TooManyInstances
from .loading import source_of
from .primitives.host import Mask, Shots, classes
from .primitives.inner import generator
from .primitives.job import parts_by_pub, result_of
from .program import Program
from .sampling import checked_shots
from .sampling.candidates import circuits_for, lowered
from .sampling.dispatch import Dispatch
from .sampling.inner import InnerSampler

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROUND = 1 << 17
"""Shots are drawn this many at a time, which bounds the memory."""
_STEPS = 25
"""The jobs of a round, and so the steps of the progress bar."""
_BARS = 32
_LONGEST_LABEL = 44


def _require_bound(template: Template) -> None:
    if unbound := Symbols.of(template.plan.steps).parameters:
        raise PcmError(f"the circuit cannot run with unbound parameters: {', '.join(unbound)}")


def run_counts(program: Program, shots: int, seed: int | None) -> dict[str, int]:
    """
    The counts of `shots` shots on Aer, sorted by key.

    Keys are Qiskit's: the last register first, each with its highest bit first, and spaces
    between. Neighbouring bits that are in no register count as one. A program from QIR has its
    recorded values instead, in their order.
    """
    shots, rng = checked_shots(shots), generator(seed)
    inner, layout = InnerSampler(None, None, rng), program.template.plan.layout
    _require_bound(program.template)
    if not layout.final_bits:
        raise PcmError("the circuit has no classical bit, so there is nothing to count")
    module = compiled(program.module.clone(), lowered(inner, Options())).module
    circuits = circuits_for(module, None, inner)
    is_dynamic = program.report.after.is_dynamic
    counts: Counter[str] = Counter()
    with tqdm(total=shots, desc="running", unit="shot", leave=False, disable=None) as bar:
        for start in range(0, shots, _ROUND):
            size = min(_ROUND, shots - start)
            work = circuits.work(1, size, {}, rng)
            # Aer simulates a static circuit once for all its shots, so that is best left whole.
            is_whole = not is_dynamic and sum(len(b.counts) for b in work.batches) <= _STEPS
            dispatch = Dispatch(
                [(0, work)], size, inner, None if is_whole else max(64, size // _STEPS)
            )
            results = []
            for pubs in dispatch.jobs:
                try:
                    results.append(result_of(inner.for_job(pubs).run(pubs)))
                except QiskitError as error:
                    raise PcmError(f"Aer cannot run the circuit: {error.message}") from error
                bar.update(start + size * len(results) // len(dispatch.jobs) - bar.n)
            bits = dispatch.recipe(work).bits(*parts_by_pub(dispatch.sent, results, 1))
            counts.update(_counted(work.shots, bits, circuits.host.layout))
    if layout.records is not None:
        return dict(sorted((_recorded(key, layout.records), n) for key, n in counts.items()))
    return dict(sorted(counts.items()))


def _recorded(key: str, records: Records) -> str:
    """Spell one of Qiskit's keys as the values of QIR's records. Integers are decimal."""
    bits, values = key.replace(" ", "")[::-1], list[object]()
    for record, span in records.with_bits():
        own = bits[span.start : span.stop]
        if record.kind == "int":
            values.append(int(own[::-1], 2) - (int(own[-1]) << len(own)))
        else:
            values += [record.number] if record.kind == "double" else own
    return " ".join(map(str, values))


def _counted(shots: Shots, bits: Sequence[Mask], layout: Layout) -> dict[str, int]:
    registers = [part.members for part in segments(len(bits), layout.bit_registers)][::-1]
    tables = [shots.rows([bits[member] for member in members]) for members in registers]
    firsts, kinds = classes(np.hstack(tables))
    fields = [
        [f"{int.from_bytes(row.tobytes()):0{len(members)}b}" for row in table[firsts]]
        for members, table in zip(registers, tables, strict=True)
    ]
    keys = map(" ".join, zip(*fields, strict=True))
    return dict(zip(keys, np.bincount(kinds).tolist(), strict=True))


def _by_frequency(counts: Mapping[str, int]) -> list[tuple[str, int]]:
    return sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))


def format_counts(counts: Mapping[str, int]) -> str:
    """A line for each record, the most frequent first, with its count and its share."""
    total, width = sum(counts.values()), len(str(max(counts.values(), default=0)))
    return "\n".join(
        f"{key}  {count:>{width}}  {count / total:>6.1%}" for key, count in _by_frequency(counts)
    )


def plot_counts(counts: Mapping[str, int]) -> Figure:
    """A bar for each record, in order. Of very many records, it shows the most frequent."""
    from matplotlib.figure import Figure

    shown = sorted(_by_frequency(counts)[:_BARS])
    half = _LONGEST_LABEL // 2
    labels = [k if len(k) <= _LONGEST_LABEL else f"{k[:half]}…{k[-half:]}" for k, _ in shown]
    size = 5.5 + 0.085 * max(map(len, labels), default=0), 1.4 + 0.26 * len(shown)
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(range(len(shown)), [count for _, count in shown], color="#3b6fb6")
    axes.bar_label(bars, [f"{count:,}" for _, count in shown], padding=3, fontsize=9)
    axes.set_yticks(range(len(shown)), labels, family="monospace")
    axes.set_ylim(len(shown) - 0.4, -0.6)
    axes.margins(x=0.1)
    axes.locator_params(axis="x", integer=True)
    axes.set_xlabel("shots")
    axes.spines[["top", "right"]].set_visible(False)
    title = f"{sum(counts.values()):,} shots"
    if len(shown) < len(counts):
        title += f": the {len(shown)} most frequent of {len(counts):,} records"
    axes.set_title(title)
    return figure


Expectations = dict[str, dict[str, float]]


def _observable(label: str, width: int) -> SparsePauliOp:
    if not re.fullmatch("[+-]?[IXYZ]+", label):
        raise PcmError(f"--observable {label}: expected a string of I, X, Y and Z")
    if (letters := len(label.lstrip("+-"))) != width:
        raise PcmError(
            f"--observable {label} has {letters} letters, but the circuit has {width} qubits"
        )
    return SparsePauliOp(label)


def run_values(
    path: str, labels: Sequence[str], shots: int, seed: int | None, options: Mapping[str, Any]
) -> Expectations:
    """Return expectation values: exact if the instances are few, else as from `shots` shots."""
    source, inner, rng = source_of(path), InnerEstimator(None, None), generator(seed)
    for warning in source.warnings:
        warnings.warn(warning, PcmWarning, stacklevel=2)
    _require_bound(template := Template(source.module))
    like = QuantumCircuit(len(template.plan.layout.first_wires))
    observables = [_observable(label, like.num_qubits) for label in labels]
    program = prepare(like, source.module, inner, options)

    def data(precision: float) -> Any:
        pub = EstimatorPub.coerce((like, observables), precision)
        try:
            return prepared_job([pub], [program], inner, rng).run().result()[0].data
        except QiskitError as error:
            raise PcmError(f"Aer cannot run the circuit: {error.message}") from error

    try:
        found = data(0)
    except TooManyInstances:
        found = data(shots**-0.5)
    rows = zip(labels, found.evs.tolist(), found.stds.tolist(), strict=True)
    return {label: {"value": value, "std": std} for label, value, std in rows}


def format_values(values: Expectations) -> str:
    width = max(map(len, values))
    return "\n".join(
        f"{label:<{width}}  {row['value']:z9.6f}" + f" ± {row['std']:.6f}" * bool(row["std"])
        for label, row in values.items()
    )
