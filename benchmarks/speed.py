"""Compile time and memory, against Qiskit's level 3 as the yardstick. Nothing runs in parallel."""

import gc
import subprocess
import sys
import sysconfig
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from importlib.metadata import distribution
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from circuits import Mqt, load, translated
from compile_once import peak_megabytes
from harness import MODES, Settings, in_new_process, table
from qiskit import QuantumCircuit
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    SamplerPubResult,
)

import xdsl_pcm as pcm

_PLAIN_MLIR = "%one = arith.constant 1 : i32\n%two = arith.addi %one, %one : i32\n"
_XDSL_OPT = (
    "import site, sys; site.addsitedir(sys.argv.pop(1));"
    "from xdsl.tools.xdsl_opt import main; main()"
)


class Row(NamedTuple):
    work: str
    measured: float
    against: float
    """The same quantity for the yardstick, or for the smaller case."""
    target: float
    """The most that the ratio should be."""
    unit: str = "s"

    def cells(self) -> tuple[str, ...]:
        ratio = self.measured / self.against
        amounts = (
            f"{x:,.0f} {self.unit}" if x >= 100 else f"{x:.3g} {self.unit}"
            for x in (self.measured, self.against)
        )
        met = "yes" if ratio <= self.target else "**no**"
        return self.work, *amounts, f"{ratio:.3g}", f"{self.target:g}", met


def _seconds(work: Callable[[], object]) -> float:
    gc.collect()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def least_times(works: Iterable[Callable[[], object]], repeats: int) -> list[float]:
    """The least time of each. They take turns, so that a slow spell of the machine hits all."""
    works = list(works)
    rounds = [[_seconds(work) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def _megabytes(work: Callable[[], object]) -> float:
    """The peak of what Python and NumPy allocate."""
    gc.collect()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _random_circuit(name: str, circuit: QuantumCircuit, repeats: int) -> Iterator[Row]:
    compiles = [partial(pcm.compile, circuit, mode=mode) for mode in MODES]
    yardstick, *times = least_times([partial(translated, circuit, 3), *compiles], repeats)
    size = f"{name} ({len(circuit.data):,} instructions)"
    for mode, seconds in zip(MODES, times, strict=True):
        yield Row(f"`compile`, `{mode}`, {size}", seconds, yardstick, 1)
    for mode, compile in zip(MODES, compiles, strict=True):
        program = compile()
        _, *further = (_seconds(partial(_instance, program, seed)) for seed in range(11))
        yield Row(f"each further instance, `{mode}`", median(further), yardstick, 0.015)


def _instance(program: pcm.Program, seed: int) -> QuantumCircuit:
    return program.sample(seed).circuit


class InstantSampler(BaseSamplerV2):
    """Answers with zeros, so that the time of a job is that of the sampler around it."""

    def run(self, pubs: Any, *, shots: int | None = None) -> PrimitiveJob:
        job = PrimitiveJob(lambda: PrimitiveResult([self.zeros(pub) for pub in pubs]))
        job._submit()
        return job

    def zeros(self, pub: Any) -> SamplerPubResult:
        shape = (*pub.shape, pub.shots)
        arrays = {
            bits.name: BitArray(np.zeros((*shape, -(-bits.size // 8)), np.uint8), bits.size)
            for bits in pub.circuit.cregs
        }
        return SamplerPubResult(DataBin(**arrays, shape=pub.shape))


def _sampler(repeats: int) -> Iterator[Row]:
    circuit = load(Mqt("ghz_dynamic", 101))

    def sample(shots: int) -> None:
        pcm.Sampler(InstantSampler(), seed=0).run([circuit], shots=shots).result()

    many, few = least_times([partial(sample, 100_000), partial(sample, 1000)], 3 * repeats)
    yield Row("`Sampler`, `ghz_dynamic_101`: 100,000 shots against 1,000", many, few, 2)


def teleportation_chain(qubits: int) -> QuantumCircuit:
    """Passes a state along the line, two qubits a hop, correcting it at each."""
    circuit = QuantumCircuit(qubits, qubits)
    circuit.u(0.7, 0.3, 1.1, 0)
    for source in range(0, qubits - 2, 2):
        near, far = source + 1, source + 2
        circuit.h(near)
        circuit.cx([near, source], [far, near])
        circuit.h(source)
        circuit.measure([source, near], [source, near])
        with circuit.if_test((near, 1)):
            circuit.x(far)
        with circuit.if_test((source, 1)):
            circuit.z(far)
    last = (qubits - 1) // 2 * 2
    circuit.measure(last, last)
    return circuit


def _scaling(
    title: str, make: Callable[[int], QuantumCircuit], size: int, repeats: int
) -> Iterator[Row]:
    circuits = make(10 * size), make(size)
    for mode in MODES:
        compiles = [partial(pcm.compile, circuit, mode=mode) for circuit in circuits]
        work = f"{title} {10 * size:,} against {size:,}, `{mode}`"
        yield Row(f"{work}: time", *least_times(compiles, repeats), 12)
        yield Row(f"{work}: memory", *map(_megabytes, compiles), 12, "MB")


def _process_megabytes(path: Path) -> float:
    """The most memory that this process has held, once it has loaded and compiled the file."""
    pcm.compile(load(path))
    return peak_megabytes()


def _long_circuit(path: Path, repeats: int) -> Iterator[Row]:
    circuit = load(path)
    times = least_times([partial(pcm.compile, circuit), partial(translated, circuit, 3)], repeats)
    yield Row(f"`compile`, `{path.stem}` ({len(circuit.data):,} instructions)", *times, 2)
    megabytes = in_new_process(_process_megabytes, path)
    yield Row(f"`compile`, `{path.stem}`: memory of the process", megabytes, 1000, 1, "MB")


def _plugin(repeats: int) -> Iterator[Row]:
    """Runs `xdsl-opt` on two sets of links to the installed packages, one of which lacks ours."""
    packages = Path(sysconfig.get_path("purelib"))
    ours = {file.parts[0] for file in distribution("xdsl-pcm").files or ()} - {"__pycache__"}
    with TemporaryDirectory() as scratch:
        Path(scratch, "plain.mlir").write_text(_PLAIN_MLIR)

        def xdsl_opt(view: str, *arguments: str) -> str:
            command = [sys.executable, "-S", "-P", "-c", _XDSL_OPT, view, *arguments]
            return subprocess.check_output(command, cwd=scratch, text=True)

        views = {"with": set(), "without": ours}
        for view, hidden in views.items():
            Path(scratch, view).mkdir()
            for entry in packages.iterdir():
                if entry.name not in hidden:
                    Path(scratch, view, entry.name).symlink_to(entry)
            if ("qasm3" in xdsl_opt(view, "--help")) == bool(hidden):
                raise RuntimeError(f"could not set up xdsl-opt {view} the plugin")
        times = least_times([partial(xdsl_opt, view, "plain.mlir") for view in views], 5 * repeats)
    yield Row("`xdsl-opt` on other IR: installed against not", *times, 1.1)


def run(settings: Settings) -> str:
    quick = settings.quick
    repeats = 1 if quick else 3
    # Imports and caches are paid for once, and not by the first measurement.
    warm = pcm.random_circuit(8, 30, seed=0)
    translated(warm, 3)
    for mode in MODES:
        _instance(pcm.compile(warm, mode=mode), 0)
    deep = partial(pcm.random_circuit, 25, seed=0)
    width, depth = (20, 50) if quick else (100, 250)
    large = {f"{width} × {depth}": partial(pcm.random_circuit, width, depth, seed=0)}
    if settings.corpus is not None and not quick:
        large["`w100_d250_s0`"] = partial(load, settings.corpus / "paper" / "w100_d250_s0.qasm.gz")
    rows = [
        *(row for name, make in large.items() for row in _random_circuit(name, make(), repeats)),
        *_sampler(repeats),
        *_scaling("width 25, depth", deep, 5 if quick else 100, repeats),
        *_scaling(
            "teleportation chain, qubits", teleportation_chain, 10 if quick else 200, repeats
        ),
    ]
    if settings.corpus is not None:
        name = "square_root_n18.qasm" if quick else "bwt_n21.qasm"
        rows += _long_circuit(settings.corpus / "qasmbench" / name, repeats)
    rows += _plugin(repeats)
    header = "Work", "Measured", "Against", "Ratio", "Target", "Met"
    text = table(header, (row.cells() for row in rows))
    return text if settings.corpus else f"{text}\n\nThe rows that need the corpus are left out."
