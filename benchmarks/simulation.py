"""
The default `Sampler`'s time against that of Aer's own sampler on the input.

    python benchmarks/simulation.py FILE ...
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from multiprocessing import TimeoutError, get_context
from pathlib import Path
from statistics import median
from typing import NamedTuple

from circuits import files_in, load, name_of
from harness import Settings, Skipped, least_times, quieten, record
from qiskit import QuantumCircuit, transpile
from qiskit.exceptions import QiskitError
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from tqdm import tqdm

import xdsl_pcm as pcm

SHOTS = 2000
_TRIAL_SHOTS = 20
_TRIAL_SECONDS = 6
"""The time for loading, translating and a trial."""
_MOST_SECONDS = 30


class Row(NamedTuple):
    name: str
    ours: float
    aers: float

    @property
    def ratio(self) -> float:
        return self.ours / self.aers

    def cells(self) -> tuple[str, ...]:
        ratio = f"{self.ratio:.2g}" if self.ratio < 0.1 else f"{self.ratio:.2f}"
        return f"`{self.name}`", f"{self.aers:.3f}", f"{self.ours:.3f}", ratio


def _seconds(sampler: Callable[[], SamplerV2], circuit: QuantumCircuit, shots: int) -> float:
    return least_times([lambda: sampler().run([circuit], shots=shots).result()], 1)[0]


def _whole(path: Path) -> QuantumCircuit:
    """The algorithms are subroutines, which measure none of their data."""
    circuit = load(path)
    if path.parent.name == "algorithms":
        circuit.measure_all()
    return circuit


def _for_aer(circuit: QuantumCircuit) -> QuantumCircuit:
    """Gates that Aer lacks are translated, which is not timed."""
    try:
        SamplerV2().run([circuit], shots=1).result()
    except (QiskitError, TypeError):
        return transpile(circuit, AerSimulator(method="statevector"), optimization_level=0)
    return circuit


def _aer_runs(path: Path) -> bool:
    try:
        circuit = _for_aer(_whole(path))
        one, some = (_seconds(SamplerV2, circuit, shots) for shots in (1, 1 + _TRIAL_SHOTS))
    except (pcm.PcmError, QiskitError, AttributeError, TypeError, ValueError):
        return False
    return bool(circuit.cregs) and (some - one) * SHOTS / _TRIAL_SHOTS < _MOST_SECONDS


def _measured(path: Path) -> Row:
    """The least of up to five turns. Each has a new `Sampler`, and so compiles."""
    circuit, turns = _whole(path), list[tuple[float, float]]()
    plain = _for_aer(circuit)
    while len(turns) < 5 and sum(map(sum, turns)) < 2:
        turns.append((_seconds(pcm.Sampler, circuit, SHOTS), _seconds(SamplerV2, plain, SHOTS)))
    return Row(name_of(path), *map(min, zip(*turns, strict=True)))


def _warm() -> None:
    quieten()
    _seconds(pcm.Sampler, pcm.random_circuit(4, 20, seed=0), 10)


def _rows(paths: Iterable[Path]) -> Iterator[Row]:
    """In a worker, since a simulation that takes too long can only be killed."""
    pool = None
    for path in tqdm(paths, "simulation", leave=False, disable=None):
        if pool is None:
            (pool := get_context("spawn").Pool(1)).apply(_warm)
        try:
            if pool.apply_async(_aer_runs, (path,)).get(_TRIAL_SECONDS):
                yield pool.apply(_measured, (path,))
        except TimeoutError:
            pool.terminate()
            pool = None
    if pool is not None:
        pool.terminate()


def run(settings: Settings) -> str:
    if settings.corpus is None:
        raise Skipped("it needs --corpus DIR, or PCM_CORPUS")
    paths = [*files_in([settings.corpus]), *sorted(settings.corpus.rglob("*.gz"))]
    if settings.quick:
        paths = sorted(paths, key=lambda path: path.stat().st_size)[:3]
    rows = sorted(_rows(paths), key=lambda row: -row.ratio)
    ratios, header = [row.ratio for row in rows], ("Circuit", "Aer, s", "Sampler, s", "Ratio")
    link = record("simulation", header, (row.cells() for row in rows), settings.quick)
    return (
        f"Aer runs {len(rows)} of the {len(paths)} circuits. The median of our time over Aer's is "
        f"{median(ratios):.2f}, and the range {min(ratios):.2g} to {max(ratios):.2g}. It is "
        f"above 1 on {sum(ratio > 1 for ratio in ratios)} of them. {link}"
    )


if __name__ == "__main__":
    for row in _rows(map(Path, sys.argv[1:])):
        print(*row.cells(), flush=True)
