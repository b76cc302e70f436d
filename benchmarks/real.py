"""What both modes, and Qiskit's level 3, do to circuits that people run."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

from circuits import Mqt, Origin, cx_in, files_in, load, name_of, translated
from harness import MODES, Settings, record, table
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from tqdm import tqdm

import xdsl_pcm as pcm
from xdsl_pcm.passes.counts import Counts

_SIZES = {
    "ghz_dynamic": (5, 11, 101),
    "dynamic_qft": (4, 32),
    "iqpe": (5, 9),
    "seven_qubit_steane_code": (13,),
    "shors_nine_qubit_code": (17,),
}
_VARIANTS = ("input", "Qiskit's level 3", *(f"`{mode}`" for mode in MODES))
_Result = TypeVar("_Result")


class Figures(NamedTuple):
    guards: int
    measurements: int
    resets: int
    cx: int
    depth: int
    milliseconds: int | None


def _timed(work: Callable[[], _Result]) -> tuple[_Result, int]:
    start = time.perf_counter()
    result = work()
    return result, round(1000 * (time.perf_counter() - start))


def _figures(counts: Counts, lowered: QuantumCircuit, milliseconds: int | None) -> Figures:
    sizes = cx_in(lowered), lowered.depth()
    return Figures(counts.guards, counts.measurements, counts.resets, *sizes, milliseconds)


def _compare(circuit: QuantumCircuit) -> list[Figures]:
    """The input, Qiskit's level 3, and each mode."""
    compiled = [_timed(partial(pcm.compile, circuit, mode=mode)) for mode in MODES]
    by_qiskit, qiskit_time = _timed(partial(translated, circuit, 3))
    return [
        _figures(compiled[0][0].report.before, translated(circuit), None),
        _figures(pcm.compile(by_qiskit).report.before, by_qiskit, qiskit_time),
        *(_figures(p.report.after, translated(p.sample(0).circuit), ms) for p, ms in compiled),
    ]


def _cells(figures: Figures) -> list[object]:
    return ["" if figure is None else figure for figure in figures]


def _total(figures: tuple[Figures, ...]) -> Figures:
    columns = zip(*figures, strict=True)
    return Figures(*(None if None in column else sum(column) for column in columns))


def run(settings: Settings) -> str:
    origins: list[Origin] = [
        Mqt(family, size)
        for family, sizes in _SIZES.items()
        for size in (sizes[:1] if settings.quick else sizes)
    ]
    _compare(load(origins[0]))  # Imports and caches are paid for once.
    rows: list[tuple[object, ...]] = []
    results: list[list[Figures]] = []
    notes: list[str] = []
    for origin in tqdm(origins + files_in(settings.folders), "real", leave=False, disable=None):
        try:
            circuit = load(origin)
            results.append(_compare(circuit))
        except pcm.PcmError as error:
            notes.append(f"- `{name_of(origin)}` is refused: {error.cause}")
        except QiskitError:
            notes.append(f"- `{name_of(origin)}` is left out: Qiskit cannot translate it")
        else:
            pairs = zip(_VARIANTS, results[-1], strict=True)
            rows += [(name_of(origin), variant, *_cells(figures)) for variant, figures in pairs]
    header = "Guards", "Measurements", "Resets", "CX", "Depth", "Time, ms"
    link = record("real", ("Circuit", "Variant", *header), rows, settings.quick)
    totals = zip(_VARIANTS, map(_total, zip(*results, strict=True)), strict=True)
    lines = ((variant, *_cells(figures)) for variant, figures in totals)
    summary = table((f"{len(results)} circuits", *header), lines)
    return "\n\n".join(filter(None, (summary, link, "\n".join(notes))))
