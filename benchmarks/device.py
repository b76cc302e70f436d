"""
What the `Sampler` gains with no option set, on simulated IBM Herons, for Clifford circuits.

    python benchmarks/device.py NAME ... [--snapshot kingston] [--corpus DIR]

prints single rows. A name is a file, a circuit of the corpus such as GHZ_30, or a generated one:
ghz:30, fan_out:30, long_range_cx:30, ghz_in:30:X, pinned_cx:30 or lattice:3:5:echo. A CNOT's width
must be even.
"""

import argparse
import math
import os
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from statistics import median
from tempfile import mkdtemp
from typing import NamedTuple
from unittest.mock import patch

import protocols
import workloads
from circuits import Origin, files_in, load, name_of
from harness import DOCS, Settings, in_parallel, quieten, record, table
from matplotlib.figure import Figure
from noisy_device import CannotSimulate
from qiskit import QuantumCircuit
from qiskit.primitives import SamplerPubResult
from qiskit.providers import BackendV2
from qiskit.transpiler import StagedPassManager, generate_preset_pass_manager
from stim_device import IdealRecords, StimDevice
from workloads import Task, path_on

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


_GENERATED = re.compile(
    r"(ghz|fan_out):([3-9]|[1-9]\d)|(long_range|pinned)_cx:([468]|[1-9][02468])"
    r"|ghz_in:([3-9]|[1-9]\d):[XZ]|lattice:[1-9]:[1-9]:(flip|echo)"
)
_HARDER = (
    *("ghz_in:30:Z", "ghz_in:30:X", "pinned_cx:30"),
    *(f"lattice:{size}:{kicks}" for size in ("2:2", "3:3", "3:5") for kicks in ("flip", "echo")),
    "lattice:5:3:flip",
)
"""The tasks whose work stays. The last lattice needs routing."""


class Outcome(NamedTuple):
    success: float
    wrong_spins: float | None


class Row(NamedTuple):
    name: str
    snapshot: str
    qubits: int
    given: Outcome
    other: Outcome
    """The expert's unitary circuit, or where there is none the input without its barriers."""
    ours: Outcome
    sent: str
    transpiles: int
    """By any preset pass manager: the user's, or the Sampler's own."""

    @property
    def shortfall(self) -> float:
        """How far the Sampler falls below the input, by the worse measure."""
        spins = (self.ours.wrong_spins or 0) - (self.given.wrong_spins or 0)
        return max(self.given.success - self.ours.success, spins)

    @property
    def error_left(self) -> float:
        """As a share of the better other circuit's error: in the spins for a lattice."""
        if self.name.startswith("lattice"):
            return self.ours.wrong_spins / min(self.given.wrong_spins, self.other.wrong_spins)
        best = max(self.given.success, self.other.success)
        return (1 - self.ours.success) / max(1 - best, 1 / SHOTS)


def _task(origin: Origin | str) -> Task:
    if not isinstance(origin, str):
        return Task(load(origin))
    name, *arguments = origin.split(":")
    if name in _PANELS:
        return Task(getattr(protocols, name)(*map(int, arguments)))
    return getattr(workloads, name)(*arguments)


def _without_barriers(circuit: QuantumCircuit) -> QuantumCircuit:
    result = circuit.copy_empty_like()
    for step in circuit.data:
        if step.name != "barrier":
            result.append(step)
    return result


@cache
def _backend(snapshot: str) -> BackendV2:
    from qiskit_ibm_runtime import fake_provider

    return getattr(fake_provider, f"Fake{snapshot.title()}")()


def measure(origin: Origin | str, snapshot: str) -> Row:
    task, backend = _task(origin), _backend(snapshot)
    layout = path_on(backend.target, task.circuit.num_qubits) if task.is_pinned else None
    manager = generate_preset_pass_manager(3, backend, initial_layout=layout, seed_transpiler=0)

    def outcome(circuit: QuantumCircuit, result: SamplerPubResult) -> Outcome:
        ideal = IdealRecords(circuit.assign_parameters(task.values))
        return Outcome(ideal.share_of(result), ideal.wrong_spins(result))

    def plain(circuit: QuantumCircuit) -> Outcome:
        job = StimDevice(backend, seed=0).run([(manager.run(circuit), task.values)], shots=SHOTS)
        return outcome(circuit, job.result()[0])

    sampler = pcm.Sampler(StimDevice(backend, seed=0), pass_manager=manager, seed=0)
    run = StagedPassManager.run
    with patch.object(StagedPassManager, "run", autospec=True, side_effect=run) as spy:
        (result,) = sampler.run([(task.circuit, task.values)], shots=SHOTS).result()
    return Row(
        origin if isinstance(origin, str) else name_of(origin),
        snapshot,
        task.circuit.num_qubits,
        plain(task.circuit),
        plain(task.unitary or _without_barriers(task.circuit)),
        outcome(task.circuit, result),
        result.metadata["sent"],
        spy.call_count,
    )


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


def _origins(settings: Settings) -> list[Origin | str]:
    if settings.corpus is None:
        generated = [f"{protocol}:{width}" for protocol in _PANELS for width in (10, 30)]
        return [*generated, *filter(_loads_and_suits, files_in(settings.folders))]
    return list(filter(_loads_and_suits, files_in([settings.corpus, *settings.folders])))


_HEADER = (
    *("Circuit", "Snapshot", "Qubits", "Input", "Other", "Sampler"),
    *("Input, wrong spins", "Other, wrong spins", "Sampler, wrong spins"),
    *("Error left", "Sent", "Transpiles"),
)


def _cells(row: Row) -> list[object]:
    figures = [x for kind in zip(row.given, row.other, row.ours, strict=True) for x in kind]
    shown = ("" if x is None else f"{x:.3f}" for x in (*figures, row.error_left))
    return [row.name, row.snapshot, row.qubits, *shown, row.sent, row.transpiles]


def summary(plain: Sequence[Row], harder: Sequence[Row]) -> str:
    """The first snapshot's rows, and the worst figures over all."""
    lines = []
    for row in (row for row in (*plain, *harder) if row.snapshot == SNAPSHOTS[0]):
        is_local, outcomes = row.name.startswith("lattice"), (row.given, row.other, row.ours)
        given, other, ours = (
            f"{1 - x.wrong_spins if is_local else x.success:.3f}" for x in outcomes
        )
        lines.append((f"`{row.name}`", row.qubits, given, other if row in harder else "", ours))
    rows, left = [*plain, *harder], [row.error_left for row in plain]
    lattices = [row.error_left for row in harder if row.name.startswith("lattice")]
    figures = [
        ("Shortfall against the input, worst", max(0, *(row.shortfall for row in rows))),
        ("Error left on published circuits, median", median(left)),
        ("Error left on published circuits, worst", max(left)),
        ("Wrong spins over the better other circuit's, worst", max(lattices, default=math.nan)),
        ("Transpiles, most", max(row.transpiles for row in rows)),
    ]
    first = table((f"On {SNAPSHOTS[0].title()}", "Qubits", "Input", "Unitary", "`Sampler`"), lines)
    overall = [(what, f"{round(value, 3):g}") for what, value in figures]
    return f"{first}\n\n{table(('On all the snapshots', ''), overall)}"


def _figure(rows: dict[str, Row]) -> Figure:
    figure = Figure(figsize=(10, 3.7), dpi=120, layout="constrained")
    panels = figure.subplots(1, len(_PANELS), sharey=True)
    for axes, (protocol, (title, unit, widths)) in zip(panels, _PANELS.items(), strict=True):
        own = {width: rows[name] for width in widths if (name := f"{protocol}:{width}") in rows}
        curves = (
            ("input", [row.given.success for row in own.values()], "#555555", "s--"),
            ("pcm.Sampler", [row.ours.success for row in own.values()], "#2166ac", "o-"),
        )
        for label, values, color, style in curves:
            axes.plot(list(own), values, style, color=color, label=label)
        axes.set(title=title, xlabel=unit, xlim=(0, None), ylim=(0, 1.03))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("chance of a correct record")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    figure.suptitle(f"Simulated with the calibration of ibm_{SNAPSHOTS[0]}", fontsize="medium")
    return figure


def run(settings: Settings) -> str:
    step, snapshots = (4, SNAPSHOTS[:1]) if settings.quick else (1, SNAPSHOTS)
    plain, harder = (
        [(origin, snapshot) for snapshot in snapshots for origin in origins[::step]]
        for origins in (_origins(settings), _HARDER)
    )
    plotted = [
        f"{protocol}:{width}"
        for protocol, (_, _, widths) in _PANELS.items()
        for width in (widths[:2] if settings.quick else widths)
    ]
    jobs = list(dict.fromkeys([*plain, *harder, *((name, SNAPSHOTS[0]) for name in plotted)]))
    rows = dict(zip(jobs, in_parallel(measure, jobs, "device"), strict=True))

    path = (Path(mkdtemp()) if settings.quick else DOCS) / "device.png"
    _figure({name: rows[name, SNAPSHOTS[0]] for name in plotted}).savefig(path)
    link = record("device", _HEADER, (_cells(rows[j]) for j in (*plain, *harder)), settings.quick)
    picture = f"![Simulated success against width]({path if settings.quick else path.name})"
    tables = summary([rows[job] for job in plain], [rows[job] for job in harder])
    return "\n\n".join((picture, tables, link))


def _named(name: str, corpus: Path | None) -> Origin | str | None:
    if _GENERATED.fullmatch(name):
        return name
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
        print(table(_HEADER, [_cells(measure(x, s)) for s in snapshots for x in origins.values()]))
    except (CannotSimulate, pcm.PcmError) as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
