"""
The chance of a correct record on simulated IBM Herons, for Clifford circuits of up to 100 qubits.

    python benchmarks/device.py NAME ... [--snapshot kingston] [--corpus DIR]

prints single rows. A name is a file, a circuit of the corpus such as GHZ_30, or a generated one:
ghz:30, fan_out:30 or long_range_cx:30, whose width must be even.
"""

import argparse
import os
import time
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from statistics import median
from tempfile import mkdtemp
from typing import Any, NamedTuple
from unittest.mock import patch

import protocols
from circuits import Origin, files_in, load, name_of
from harness import DOCS, Settings, in_parallel, quieten, table
from matplotlib.figure import Figure
from noisy_device import CannotSimulate
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager, generate_preset_pass_manager
from stim_device import IdealRecords, StimDevice

import xdsl_pcm as pcm

SNAPSHOTS = ("kingston", "fez", "torino")
SHOTS = 6000
_QUBITS = range(10, 101)
_MAX_BYTES = 200_000
"""A larger file is not read: its circuit would leave a device no chance."""
_PANELS = {
    "ghz": ("GHZ state", "data qubits", (5, 10, 20, 30, 40, 50, 60)),
    "fan_out": ("Fan-out", "data qubits", (5, 10, 20, 30, 40, 50, 60)),
    "long_range_cx": ("Long-range CNOT", "qubits spanned", (6, 10, 20, 30, 40, 50, 60)),
}
"""For each protocol a title, what its width counts, and the widths that are plotted."""


class Generated(NamedTuple):
    protocol: str
    width: int


class Outcome(NamedTuple):
    """Of one run of `pcm.Sampler`."""

    success: float
    sent: str
    runs: int
    """Of the pass manager."""
    cost: float
    """The CPU time outside the device, over that of transpiling the input."""


class Row(NamedTuple):
    name: str
    snapshot: str
    qubits: int
    given: float
    """The input's success."""
    bare: float
    """The input's success without its barriers."""
    default: Outcome
    drop: Outcome

    @property
    def label(self) -> str:
        return f"`{self.name}` on {self.snapshot.title()}"

    @property
    def shortfall(self) -> float:
        return self.given - self.default.success

    @property
    def error_left(self) -> float:
        """With barriers dropped, as a share of the better input's error."""
        return (1 - self.drop.success) / max(1 - max(self.given, self.bare), 1 / SHOTS)


def _circuit(origin: Origin | Generated) -> QuantumCircuit:
    if isinstance(origin, Generated):
        return getattr(protocols, origin.protocol)(origin.width)
    return load(origin)


def _without_barriers(circuit: QuantumCircuit) -> QuantumCircuit:
    result = circuit.copy_empty_like()
    for step in circuit.data:
        if step.name != "barrier":
            result.append(step)
    return result


def _manager(backend: BackendV2) -> PassManager:
    return generate_preset_pass_manager(3, backend, seed_transpiler=0)


@cache
def _backend(snapshot: str) -> BackendV2:
    from qiskit_ibm_runtime import fake_provider

    backend = getattr(fake_provider, f"Fake{snapshot.title()}")()
    # The first run pays for imports and caches, which are no cost of choosing.
    pcm.Sampler(StimDevice(backend, 0), pass_manager=_manager(backend)).run([protocols.ghz(3)])
    return backend


def _outcome(circuit: QuantumCircuit, backend: BackendV2, unit: float, **options: Any) -> Outcome:
    device, manager = StimDevice(backend, seed=0), _manager(backend)
    with patch.object(manager, "run", wraps=manager.run) as spy:
        start = time.process_time()
        job = pcm.Sampler(device, pass_manager=manager, seed=0, **options).run(
            [circuit], shots=SHOTS
        )
        seconds = time.process_time() - start - device.seconds
    result = job.result()[0]
    runs = sum(len(c.args[0]) if isinstance(c.args[0], list) else 1 for c in spy.call_args_list)
    sent = str(result.metadata.get("sent", "–"))
    return Outcome(IdealRecords(circuit).share_of(result), sent, runs, seconds / unit)


def _as_given(circuit: QuantumCircuit, backend: BackendV2) -> tuple[float, float]:
    """The success without this compiler, and the CPU time of the transpile."""
    manager, start = _manager(backend), time.process_time()
    transpiled = manager.run(circuit)
    seconds = time.process_time() - start
    result = StimDevice(backend, seed=0).run([transpiled], shots=SHOTS).result()[0]
    return IdealRecords(circuit).share_of(result), seconds


def measure(origin: Origin | Generated, snapshot: str) -> Row:
    circuit, backend = _circuit(origin), _backend(snapshot)
    given, unit = _as_given(circuit, backend)
    bare, _ = _as_given(_without_barriers(circuit), backend)
    default = _outcome(circuit, backend, unit)
    drop = _outcome(circuit, backend, unit, barriers="drop")
    name = ":".join(map(str, origin)) if isinstance(origin, Generated) else name_of(origin)
    return Row(name, snapshot, circuit.num_qubits, given, bare, default, drop)


def is_suitable(circuit: QuantumCircuit) -> bool:
    """Clifford, with guards that test parities and apply Paulis, and some record that is wrong."""
    if circuit.num_qubits not in _QUBITS or "if_else" not in circuit.count_ops():
        return False
    try:
        return len(IdealRecords(circuit).basis) < sum(map(len, circuit.cregs))
    except CannotSimulate:
        return False


def _loads_and_suits(path: Path) -> bool:
    try:
        return path.stat().st_size <= _MAX_BYTES and is_suitable(load(path))
    except pcm.PcmError:
        return False


def _origins(settings: Settings) -> list[Origin | Generated]:
    if settings.corpus is None:
        generated = [Generated(protocol, width) for protocol in _PANELS for width in (10, 30)]
        return [*generated, *filter(_loads_and_suits, files_in(settings.folders))]
    return list(filter(_loads_and_suits, files_in([settings.corpus, *settings.folders])))


def _table(rows: Sequence[Row]) -> str:
    header = (
        *("Circuit", "Qubits", "Input", "Input, no barriers", "Default", '`barriers="drop"`'),
        *("Error left", "Sent", "Runs", "CPU"),
    )
    lines = (
        (
            row.label,
            row.qubits,
            *(f"{x:.3f}" for x in (row.given, row.bare, row.default.success, row.drop.success)),
            f"{row.error_left:.2f}",
            f"{row.default.sent} / {row.drop.sent}",
            f"{row.default.runs} / {row.drop.runs}",
            f"{row.default.cost:.1f} / {row.drop.cost:.1f}",
        )
        for row in rows
    )
    return table(header, lines)


def goals(rows: Sequence[Row]) -> str:
    """The project's goals, each with the figure measured and whether it is met."""

    def line(what: str, value: float, where: str, goal: float, least: bool = False) -> list[str]:
        is_met = value >= goal if least else value <= goal
        bound = f"{'≥' if least else '≤'} {goal}"
        return [what, f"{round(value, 3):g}", where, bound, "yes" if is_met else "**no**"]

    def worst(what: str, values: Sequence[float], goal: float) -> list[str]:
        return line(what, max(values), rows[values.index(max(values))].label, goal)

    left = [row.error_left for row in rows]
    runs = [max(row.default.runs, row.drop.runs) for row in rows]
    costs = [round(max(row.default.cost, row.drop.cost), 1) for row in rows]
    lines = [
        worst("Default: shortfall against the input, worst", [r.shortfall for r in rows], 0.03),
        worst("Drop: error left, worst", left, 0.9),
        line("Drop: error left, median", median(left), "", 0.55),
        *(
            line("Drop: success of the fan-out", row.drop.success, row.label, 0.45, least=True)
            for row in rows
            if row.name.endswith("/Fanout_30") and row.snapshot == SNAPSHOTS[0]
        ),
        worst("Choosing: runs of the pass manager, most", runs, 5),
        worst("Choosing: CPU time in transpiles, worst", costs, 5),
        line("Choosing: CPU time in transpiles, median", median(costs), "", 5),
    ]
    return table(("Goal", "Measured", "Where", "Target", "Met"), lines)


def _figure(rows: dict[Generated, Row]) -> Figure:
    figure = Figure(figsize=(10, 3.7), dpi=120, layout="constrained")
    panels = figure.subplots(1, len(_PANELS), sharey=True)
    for axes, (protocol, (title, unit, _)) in zip(panels, _PANELS.items(), strict=True):
        own = {origin.width: row for origin, row in rows.items() if origin.protocol == protocol}
        curves = (
            ("input", [row.given for row in own.values()], "#555555", "s--"),
            ("pcm.Sampler", [row.default.success for row in own.values()], "#e08214", "^-"),
            (
                'pcm.Sampler, barriers="drop"',
                [row.drop.success for row in own.values()],
                "#2166ac",
                "o-",
            ),
        )
        for label, values, color, style in curves:
            # The input is hollow and on top, so it shows where the Sampler sends it unchanged.
            look = {"fillstyle": "none", "markersize": 8, "zorder": 3} if label == "input" else {}
            axes.plot(list(own), values, style, color=color, label=label, **look)
        axes.set(title=title, xlabel=unit, xlim=(0, None), ylim=(0, 1.03))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("chance of a correct record")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    figure.suptitle(f"Simulated with the calibration of ibm_{SNAPSHOTS[0]}", fontsize="medium")
    return figure


def run(settings: Settings) -> str:
    origins = _origins(settings)[:: 3 if settings.quick else 1]
    snapshots = SNAPSHOTS[:1] if settings.quick else SNAPSHOTS
    listed = [(origin, snapshot) for snapshot in snapshots for origin in origins]
    plotted = [
        Generated(protocol, width)
        for protocol, (_, _, widths) in _PANELS.items()
        for width in (widths[:2] if settings.quick else widths)
    ]
    jobs = list(dict.fromkeys([*listed, *((origin, SNAPSHOTS[0]) for origin in plotted)]))
    measured = dict(zip(jobs, in_parallel(measure, jobs, "device"), strict=True))

    path = (Path(mkdtemp()) if settings.quick else DOCS) / "device.png"
    _figure({origin: measured[origin, SNAPSHOTS[0]] for origin in plotted}).savefig(path)
    blocks = [f"![Simulated success against width]({path if settings.quick else path.name})"]
    if rows := [measured[job] for job in listed]:
        blocks += [_table(rows), goals(rows)]
    return "\n\n".join(blocks)


def _named(name: str, corpus: Path | None) -> Origin | Generated | None:
    protocol, _, width = name.partition(":")
    if protocol in _PANELS and width.isdecimal() and int(width) > 2:
        is_whole = protocol != "long_range_cx" or int(width) % 2 == 0
        return Generated(protocol, int(width)) if is_whole else None
    paths = [Path(name)] if Path(name).is_file() else []
    paths += [p for p in files_in([corpus] if corpus else []) if name in (p.stem, name_of(p))]
    return next(iter(paths), None)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("names", nargs="+", metavar="NAME")
    add("--snapshot", choices=SNAPSHOTS, action="append", help="may be repeated; default: kingston")
    add("--corpus", type=Path, default=os.environ.get("PCM_CORPUS") or None, metavar="DIR")
    arguments = parser.parse_args(argv)
    origins = {name: _named(name, arguments.corpus) for name in arguments.names}
    if unknown := [name for name, origin in origins.items() if origin is None]:
        parser.error(f"{unknown[0]} is not a file, a circuit of the corpus or a generated one")
    quieten()
    snapshots = arguments.snapshot or SNAPSHOTS[:1]
    try:
        print(_table([measure(origin, s) for s in snapshots for origin in origins.values()]))
    except (CannotSimulate, pcm.PcmError) as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
