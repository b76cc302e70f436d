"""The paper's Figure 3: the guards left in random circuits, by width and by depth."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import mkdtemp
from typing import NamedTuple

import numpy as np
from harness import DOCS, MODES, Settings, in_parallel, record, table
from matplotlib.figure import Figure
from numpy.typing import NDArray

import xdsl_pcm as pcm

_CURVES = {"input": ("#555555", "s"), "paper": ("#e08214", "^"), "full": ("#2166ac", "o")}

Size = tuple[int, int]
"""A width and a depth."""
Guards = dict[Size, NDArray[np.int_]]
"""For each size, a row for each circuit and a column for each curve."""


class Panel(NamedTuple):
    title: str
    axis: int
    """Which of the width and the depth varies."""
    sizes: list[Size]


class Claim(NamedTuple):
    """What the paper's text says of some points."""

    points: str
    sizes: list[Size]
    published: str


def _guards(width: int, depth: int, seed: int) -> list[int]:
    circuit = pcm.random_circuit(width, depth, seed=seed)
    reports = [pcm.compile(circuit, mode=mode).report for mode in MODES]
    return [reports[0].before.guards, *(report.after.guards for report in reports)]


def _removed(guards: NDArray[np.int_]) -> NDArray[np.float64]:
    """The share of all the circuits' guards that each mode removes."""
    totals = guards.sum(axis=0)
    return 1 - totals[1:] / max(1, totals[0])


def _figure(panels: Sequence[Panel], guards: Guards) -> Figure:
    figure = Figure(figsize=(10, 3.8), dpi=100, layout="constrained")
    for axes, panel in zip(figure.subplots(1, 2), panels, strict=True):
        values = np.array([guards[size] for size in panel.sizes])
        means, errors = values.mean(axis=1), values.std(axis=1, ddof=1) / values.shape[1] ** 0.5
        xs = [size[panel.axis] for size in panel.sizes]
        for i, (name, (color, marker)) in enumerate(_CURVES.items()):
            axes.errorbar(xs, means[:, i], errors[:, i], color=color, marker=marker, label=name)
        axes.set(title=panel.title, xlabel=("width", "depth")[panel.axis], xticks=xs)
        axes.set(ylabel="guards", ylim=(0, None))
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
    return figure


def _comparison(claim: Claim, guards: Guards) -> tuple[str, ...]:
    shares = 100 * np.array([_removed(guards[size]) for size in claim.sizes])
    spans = (f"{column.min():.0f}–{column.max():.0f}%" for column in shares.T)
    return claim.points, claim.published, *spans


def run(settings: Settings) -> str:
    steps, seeds, depth = (range(1, 4), 2, 50) if settings.quick else (range(1, 11), 10, 250)
    by_width = [(10 * step, depth) for step in steps]
    by_depth = [(25, 2 * depth // 5 * step) for step in steps]
    panels = [Panel(f"(a) depth {depth}", 0, by_width), Panel("(b) width 25", 1, by_depth)]
    sizes = by_width + by_depth
    jobs = [(*size, seed) for size in sizes for seed in range(seeds)]
    counts = np.array(in_parallel(_guards, jobs, "figure3")).reshape(len(sizes), seeds, -1)
    guards = dict(zip(sizes, counts, strict=True))

    path = (Path(mkdtemp()) if settings.quick else DOCS) / "figure3.png"
    _figure(panels, guards).savefig(path)
    rows = [
        (
            f"{width} × {depth}",
            *(f"{mean:.1f}" for mean in values.mean(axis=0)),
            *(f"{share:.0%}" for share in _removed(values)),
        )
        for (width, depth), values in guards.items()
    ]
    removed = [f"Removed, `{mode}`" for mode in MODES]
    header = "Width × depth", "Guards, input", *(f"Left, `{mode}`" for mode in MODES), *removed
    blocks = [
        f"![Guards by width and by depth]({path if settings.quick else path.name})",
        record("figure3", header, rows, settings.quick),
    ]
    if not settings.quick:
        claims = (
            Claim("widths 80–100", [size for size in by_width if size[0] >= 80], "75–80%"),
            Claim("width 25, every depth", by_depth, "35–50%"),
        )
        comparisons = (_comparison(claim, guards) for claim in claims)
        blocks.append(table(("Points", "Removed, published", *removed), comparisons))
    return "\n\n".join(blocks)
