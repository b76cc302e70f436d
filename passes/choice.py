"""One run of the passes over a module, and what came of it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from tqdm import tqdm
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Operation

from ..dialects.numbering import Numbering
from .analysis.walker import Observer, Walker
from .counts import count
from .options import Options
from .phase1 import STAGES, Compilation, prepared
from .prices import Prices
from .report import Report


class Optimized(NamedTuple):
    module: ModuleOp
    report: Report


class _Bar(tqdm):
    monitor_interval = 0
    """Otherwise tqdm leaves a thread running in the process."""


@contextmanager
def _progress(numbering: Numbering) -> Iterator[Observer | None]:
    """On a terminal, an analysis that takes over a second shows how far it has come."""
    top = numbering.blocks[numbering.program]
    bar = _Bar(total=len(top), desc="analysing", unit="op", delay=1, leave=False, disable=None)

    def advance(op: Operation, qubits: Sequence[int], walker: Walker) -> None:
        if op.parent is numbering.program:
            bar.update(1 - bar.n if op is top[0][0] else 1)

    with bar:
        yield None if bar.disable else advance


def optimized(module: ModuleOp, options: Options, prices: Prices | None = None) -> Optimized:
    """Optimize `module` in place."""
    numbering = prepared(module, options)
    before = count(numbering.program, as_written=True)
    with _progress(numbering) as observer:
        job = Compilation(numbering, options, prices or Prices(options.gate_budget), observer)
        job.run(*STAGES[options.mode])
    remarks = [remark for op, remark in job.remarks.items() if module.is_ancestor(op)]
    report = Report(before, count(numbering.program), job.warnings, remarks)
    if options.static:
        report.count_added_qubits(module)
    return Optimized(module, report)
