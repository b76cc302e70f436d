"""Guards removed and CX gates on the corpus, beside the paper's own implementation."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from circuits import Baseline, baseline, cx_count, load
from harness import MODES, Settings, Skipped, in_parallel, record, table

import xdsl_pcm as pcm

_QUICK_QUBITS = 10


class Result(NamedTuple):
    given: Baseline
    guards: dict[str, int]
    cx: dict[str, int]
    """Both by mode."""


def _measure(corpus: Path, given: Baseline) -> Result:
    circuit, result = load(corpus / given.file), Result(given, {}, {})
    for mode in MODES:
        program = pcm.compile(circuit, mode=mode)
        result.guards[mode] = program.report.after.guards
        result.cx[mode] = cx_count(program.sample(0).circuit)
    return result


def _size(result: Result) -> tuple[int, int]:
    width, depth, _ = map(int, re.findall(r"\d+", result.given.file))
    return width, depth


def _random_row(title: str, results: Sequence[Result]) -> list[object]:
    guards, cx = sum(r.given.guards for r in results), sum(r.given.cx for r in results)
    left = [sum(r.given.reference_guards for r in results)]
    left += [sum(r.guards[mode] for r in results) for mode in MODES]
    ratios = (f"{sum(r.cx[mode] for r in results) / cx:.2f}" for mode in MODES)
    return [title, guards, *(f"{1 - count / guards:.1%}" for count in left), *ratios]


def _random_table(results: Sequence[Result]) -> str:
    rows = [
        _random_row(f"{size[0]}×{size[1]}", [r for r in results if _size(r) == size])
        for size in sorted(set(map(_size, results)))
    ]
    header = (
        *("Width×depth", "Guards", "Removed, reference", "Removed, `paper`", "Removed, `full`"),
        *("CX ratio, `paper`", "CX ratio, `full`"),
    )
    return table(header, [*rows, _random_row("All", results)])


def _real_table(results: Sequence[Result], quick: bool) -> str:
    rows = [
        (
            f"`{given.file.rpartition('.')[0]}`",
            *(given.guards, given.reference_guards, *guards.values()),
            *(given.cx, given.reference_cx or 0, *cx.values()),
        )
        for given, guards, cx in results
    ]
    totals = [sum(column) for column in list(zip(*rows, strict=True))[1:]]
    variants = "input", "reference", *(f"`{mode}`" for mode in MODES)
    header = ["Circuit", *(f"{what}, {which}" for what in ("Guards", "CX") for which in variants)]
    link = record("corpus", header, rows, quick)
    title = f"{len(results)} real circuits"
    lines = ("Guards", *totals[:4]), ("CX", *totals[4:])
    clear = sum(r.guards["full"] == 0 for r in results)
    no_dearer = sum(r.cx["full"] <= r.given.cx for r in results)
    return (
        f"{table((title, *variants), lines)}\n\n`full` leaves no guard in {clear}, and no more CX "
        f"than the input had in {no_dearer}. {link}"
    )


def run(settings: Settings) -> str:
    if settings.corpus is None:
        raise Skipped("it needs --corpus DIR, or PCM_CORPUS")
    lines = [
        g for g in baseline(settings.corpus) if not settings.quick or g.qubits <= _QUICK_QUBITS
    ]
    results = in_parallel(_measure, [(settings.corpus, given) for given in lines], "corpus")
    real = [result for result in results if result.given.is_real]
    random = [result for result in results if not result.given.is_real]
    blocks = [_random_table(random)] if random else []
    blocks += [_real_table(real, settings.quick)] if real else []
    return "\n\n".join(blocks)
