"""
Pictures of programs, one above another. A large program shows its first qubits and operations.

Qiskit's drawer has no way to show a probabilistic gate's alternatives, or to tell a guard that
waits for the device from one that is settled at compile time. Lengths here are in inches.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Circle, Patch, Rectangle
from matplotlib.textpath import TextToPath
from xdsl.dialects.builtin import ModuleOp

from ...dialects.numbering import Layout
from .marks import CONTROL, FLIP, HOST, OPEN_CONTROL, SWAP, Kind, Mark, marks_of

MAX_ROWS = 20
"""Qubits shown. Fewer qubits leave room to fold a long program into several strips."""
_WIDTH, _MIN_WIDTH, _MARGIN = 16.0, 4.6, 1.1
_ROW, _BOX, _GAP, _TITLE = 0.5, 0.38, 0.1, 0.5
_FONT = FontProperties(family="DejaVu Sans", size=9)
_INK = "#222222"

_FILLS = {
    Kind.GATE: "#dbe9f6",
    Kind.MEASURE: "#d4d4d4",
    Kind.RUNTIME: "#fdb863",
    Kind.COMPILE_TIME: "#c7e9c0",
    Kind.RANDOM: "#e3d5f2",
}
_LEGEND = {
    Kind.MEASURE: "measurement or reset",
    Kind.RUNTIME: "feedforward on the device",
    Kind.RANDOM: "probabilistic gate, drawn at compile time",
    Kind.COMPILE_TIME: "settled at compile time",
}


class _Placed(NamedTuple):
    mark: Mark
    strip: int
    left: float
    width: float


class _Frame(NamedTuple):
    """The background of a region, in one strip."""

    kind: Kind
    strip: int
    rows: tuple[int, int]
    left: float
    right: float


class _Panel(NamedTuple):
    title: str
    names: dict[int, str]
    """The name of each qubit that is shown, from the top down."""
    placed: list[_Placed]
    frames: list[_Frame]
    omitted: str

    @property
    def strip_height(self) -> float:
        return (len(self.names) + 0.5) * _ROW

    @property
    def strips(self) -> int:
        return 1 + max((item.strip for item in self.placed), default=0)


def _label_width(label: str) -> float:
    if label in ("", CONTROL, OPEN_CONTROL, FLIP, SWAP):
        return 0.22 if label else 0.06
    measure = TextToPath().get_text_width_height_descent
    return max(_BOX, 0.14 + max(measure(line, _FONT, False)[0] for line in label.split("\n")) / 72)


def _qubit_names(module: ModuleOp) -> dict[int, str]:
    names = Layout.of(module.body.block).qubit_names()
    fitted = (name if len(name) <= 13 else f"{name[:6]}…{name[-6:]}" for name in names)
    return {HOST: "host", **dict(enumerate(fitted))}


def _rows(marks: Sequence[Mark], count: int) -> set[int]:
    """All the qubits if they fit. Otherwise the first to interact, and then the first in use."""
    if count <= MAX_ROWS:
        return set(range(count))
    active = [mark for mark in marks if mark.kind is not Kind.BARRIER]
    active.sort(key=lambda mark: len(mark.labels) == 1)
    ranked = dict.fromkeys(qubit for mark in active for qubit in mark.labels if qubit != HOST)
    return set(list(ranked)[:MAX_ROWS])


def _place(marks: Sequence[Mark], rows: Sequence[int]) -> tuple[dict[int, _Placed], int]:
    """Puts each mark as far left as it goes. Also returns how many found no room."""
    limit = _WIDTH * max(1, MAX_ROWS // (len(rows) + 2))
    free = dict.fromkeys(rows, 0.0)
    ends: dict[int, float] = {}
    placed: dict[int, _Placed] = {}
    missing = 0
    for number, mark in enumerate(marks):
        if not (shown := [qubit for qubit in mark.labels if qubit in free]):
            continue
        spanned = [row for row in rows if min(shown) <= row <= max(shown)]
        left = max([*(free[row] for row in spanned), *(ends.get(i, 0) for i in mark.after)])
        width = max(_label_width(mark.labels[qubit]) for qubit in shown) if left < limit else 0
        if left % _WIDTH + width + _GAP > _WIDTH:
            left = (left // _WIDTH + 1) * _WIDTH
        if left < limit:
            placed[number] = _Placed(mark, int(left // _WIDTH), left % _WIDTH + _GAP, width)
        else:
            missing += mark.opener is None
        ends[number] = left + width + _GAP
        free.update(dict.fromkeys(spanned, ends[number]))
    return placed, missing


def _frames(marks: Sequence[Mark], placed: dict[int, _Placed], rows: set[int]) -> list[_Frame]:
    """A region runs on through the strips, and off the last one if its end found no room."""
    last = max((item.strip for item in placed.values()), default=0)
    frames: list[_Frame] = []
    for number, mark in enumerate(marks):
        if mark.opener is not None and (start := placed.get(mark.opener)) is not None:
            end = placed.get(number, _Placed(mark, last, _WIDTH, 0))
            shown = rows.intersection(mark.labels)
            for strip in range(start.strip, end.strip + 1):
                left = start.left - _GAP / 2 if strip == start.strip else 0
                right = end.left - _GAP / 2 if strip == end.strip else _WIDTH
                frames.append(_Frame(mark.kind, strip, (min(shown), max(shown)), left, right))
    return frames[::-1]


def _panel(title: str, marks: list[Mark], names: dict[int, str], qubits: set[int]) -> _Panel:
    rows = sorted(qubits | {HOST for mark in marks if HOST in mark.labels})
    placed, missing = _place(marks, rows)
    used = {qubit for mark in marks if mark.kind is not Kind.BARRIER for qubit in mark.labels}
    hidden = "idle qubit" if used.issubset(rows) else "qubit"
    counts = {hidden: len(names) - 1 - len(qubits), "later operation": missing}
    parts = [f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
    omitted = f"not shown: {' and '.join(parts)}" if parts else ""
    frames = _frames(marks, placed, set(rows))
    return _Panel(title, {row: names[row] for row in rows}, [*placed.values()], frames, omitted)


def _text(
    axes: Axes, x: float, y: float, text: str, align: str = "center", **style: object
) -> None:
    options = {"fontproperties": _FONT, "color": _INK, "parse_math": False, "zorder": 4, **style}
    axes.text(x, y, text, ha=align, va="center").update(options)


def _line(axes: Axes, xs: Sequence[float], ys: Sequence[float], style: str = "-") -> None:
    axes.plot(xs, ys, style, color=_INK, linewidth=0.9, zorder=2)


def _dashes(kind: Kind) -> str:
    return "--" if kind is Kind.RANDOM else "-"


def _paint_label(axes: Axes, kind: Kind, label: str, x: float, y: float, width: float) -> None:
    if kind is Kind.BARRIER:
        axes.add_patch(Rectangle((x - 0.03, y - _ROW / 2), 0.06, _ROW, fc="#bbbbbb", lw=0))
    elif label in (CONTROL, OPEN_CONTROL):
        fill = _INK if label == CONTROL else "white"
        axes.add_patch(Circle((x, y), 0.045, fc=fill, ec=_INK, zorder=3))
    elif label == FLIP:
        axes.add_patch(Circle((x, y), 0.1, fill=False, ec=_INK, zorder=3))
        _line(axes, (x, x), (y - 0.1, y + 0.1))
    elif label == SWAP:
        for slope in (-0.07, 0.07):
            _line(axes, (x - 0.07, x + 0.07), (y - slope, y + slope))
    elif label:
        corner, dashes = (x - width / 2, y - _BOX / 2), _dashes(kind)
        axes.add_patch(
            Rectangle(corner, width, _BOX, fc=_FILLS[kind], ec=_INK, ls=dashes, lw=0.8, zorder=3)
        )
        _text(axes, x, y, label)


def _paint(axes: Axes, panel: _Panel, top: float, width: float) -> None:
    _text(axes, 0.15 - _MARGIN, top + 0.25, panel.title, "left", size=11, weight="bold")
    bottom = top + _TITLE + panel.strips * panel.strip_height
    _text(axes, width, bottom - 0.1, panel.omitted, "right", style="italic")
    heights = [
        {
            row: top + _TITLE + strip * panel.strip_height + (place + 0.5) * _ROW
            for place, row in enumerate(panel.names)
        }
        for strip in range(panel.strips)
    ]
    for strip in heights:
        for row, y in strip.items():
            _text(axes, -0.08, y, panel.names[row], "right")
            _line(axes, (0, width), (y, y), ":" if row == HOST else "-")
    for kind, strip, (first, last), left, right in panel.frames:
        y, height = heights[strip][first], heights[strip][last] - heights[strip][first]
        corner, size = (left, y - _ROW / 2 + 0.02), (min(right, width) - left, height + _ROW - 0.04)
        fill = (_FILLS[kind], 0.35)
        axes.add_patch(Rectangle(corner, *size, fc=fill, ec=_INK, ls=_dashes(kind), lw=0.6))
    for mark, strip, left, size in panel.placed:
        x, ys = left + size / 2, {q: heights[strip][q] for q in mark.labels if q in panel.names}
        if len(mark.labels) > 1 and all(mark.labels.values()):
            # A stub stands for the qubits that are not shown.
            stub = _ROW / 2 * (len(ys) < len(mark.labels))
            _line(axes, (x, x), (min(ys.values()), max(ys.values()) + stub))
        for qubit, y in ys.items():
            _paint_label(axes, mark.kind, mark.labels[qubit], x, y, size)


def draw(programs: Mapping[str, ModuleOp]) -> Figure:
    """A figure of programs on the same qubits, each under its title."""
    marks = {title: marks_of(module) for title, module in programs.items()}
    names = _qubit_names(next(iter(programs.values())))
    qubits = _rows([mark for each in marks.values() for mark in each], len(names) - 1)
    panels = [_panel(title, each, names, qubits) for title, each in marks.items()]
    placed = [item for panel in panels for item in panel.placed]
    width = max([_MIN_WIDTH, *(item.left + item.width + _GAP for item in placed)])
    tops = [0.0]
    for panel in panels:
        tops.append(tops[-1] + _TITLE + panel.strips * panel.strip_height)
    height = tops[-1] + _TITLE

    figure = Figure(figsize=(_MARGIN + width + 0.2, height), dpi=110, facecolor="white")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-_MARGIN, width + 0.2), ylim=(height, 0))
    axes.set_axis_off()
    for panel, top in zip(panels, tops, strict=False):
        _paint(axes, panel, top, width)
    kinds = {item.mark.kind for item in placed}
    if keys := [Patch(fc=_FILLS[k], ec=_INK, label=_LEGEND[k]) for k in _LEGEND if k in kinds]:
        columns = 4 if width > 10 else 2
        axes.legend(handles=keys, loc="lower left", ncols=columns, frameon=False, prop=_FONT)
    return figure
