"""What the parts share: settings, worker processes, tables and the page that holds them."""

import csv
import gc
import os
import platform
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from tqdm import tqdm

from xdsl_pcm.dialects.errors import PcmWarning

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
MODES = ("paper", "full")

_MAX_WORKERS = 8
_Result = TypeVar("_Result")


class Settings(NamedTuple):
    quick: bool = False
    corpus: Path | None = None
    folders: tuple[Path, ...] = ()


class Skipped(Exception):
    """A part cannot run here. Its table in the docs stays as it is."""


def quieten() -> None:
    warnings.simplefilter("ignore", PcmWarning)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _pool(workers: int) -> ProcessPoolExecutor:
    # A fork would inherit Qiskit's thread pool without its threads, and hang.
    return ProcessPoolExecutor(workers, get_context("spawn"), initializer=quieten)


def in_parallel(
    function: Callable[..., _Result], jobs: Sequence[tuple[Any, ...]], title: str
) -> list[_Result]:
    """`function(*job)` for each job, on every core, with a progress bar on a terminal."""
    with _pool(min(_cores(), _MAX_WORKERS)) as pool:
        results = pool.map(function, *zip(*jobs, strict=True))
        return list(tqdm(results, title, len(jobs), leave=False, disable=None))


def least_times(
    works: Iterable[Callable[[], object]],
    repeats: int,
    clock: Callable[[], float] = time.process_time,
) -> list[float]:
    """The least CPU time of each. They take turns, so that a slow spell of the machine hits all."""

    def seconds(work: Callable[[], object]) -> float:
        gc.collect()
        start = clock()
        work()
        return clock() - start

    works = list(works)
    rounds = [[seconds(work) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Markdown whose columns line up in a terminal too. All but the first are set to the right."""
    lines = [[f"{cell:,}" if type(cell) is int else str(cell) for cell in row] for row in rows]
    lines.insert(0, list(header))
    first, *others = (max(3, *map(len, column)) for column in zip(*lines, strict=True))
    padded = ([line[0].ljust(first), *map(str.rjust, line[1:], others)] for line in lines)
    head, *body = (f"| {' | '.join(line)} |" for line in padded)
    rule = "|".join(("", "-" * (first + 2), *("-" * (width + 1) + ":" for width in others), ""))
    return "\n".join((head, rule, *body))


def record(name: str, header: Sequence[str], rows: Iterable[Sequence[object]], quick: bool) -> str:
    """Write a long table to `docs/data`, and return a link to it. A quick run gets the table."""
    if quick:
        return f"\n\n{table(header, rows)}"
    (folder := DOCS / "data").mkdir(exist_ok=True)
    with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
        lines = ([str(cell).replace("`", "") for cell in line] for line in (header, *rows))
        csv.writer(file, lineterminator="\n").writerows(lines)
    return f"Every row is in [{name}.csv](data/{name}.csv)."


def machine() -> str:
    """The hardware, and the versions that matter."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return (
        f"{_cores()} cores of {next(models, platform.machine())}, with Python "
        f"{platform.python_version()}, Qiskit {version('qiskit')} and xDSL {version('xdsl')}"
    )


def with_section(page: str, part: str, text: str) -> str:
    """`page` with `text` in place of whatever is between the part's two markers."""
    opening, closing = f"<!-- begin {part} -->", f"<!-- end {part} -->"
    head, _, rest = page.partition(opening)
    _, found, tail = rest.partition(closing)
    if not found:
        raise ValueError(f"the page lacks {opening} followed by {closing}")
    return f"{head}{opening}\n\n{text}\n\n{closing}{tail}"
