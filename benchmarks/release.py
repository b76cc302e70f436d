"""`pcm.compile` against the first release, which is read from the git history."""

import io
import json
import os
import pickle
import subprocess
import sys
import tarfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from circuits import load
from harness import ROOT, Settings, Skipped, table
from qiskit import QuantumCircuit
from speed import Row
from tqdm import tqdm

import xdsl_pcm as pcm

COMMIT = "8df7fce"
_REPEATS = 3


class Cost(NamedTuple):
    seconds: float
    with_instance: float
    """The seconds until the first instance is there too, which shows work that was only put off."""
    megabytes: float


def extract(commit: str, folder: Path) -> None:
    """Put the package as it was at `commit` into `folder`."""
    command = ["git", "-C", str(ROOT), "archive", "--prefix=xdsl_pcm/", commit]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise Skipped(
            f"there is nothing to compare with: git cannot read commit {commit} in {ROOT}. "
            "It takes a clone with its history (git fetch --unshallow)"
        ) from None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def _cost(circuit: Path, mode: str, release: Path | None) -> Cost:
    """In a new process, with the package in the folder `release`, or else the installed one."""
    script = Path(__file__).with_name("compile_once.py")
    paths = {} if release is None else {"PYTHONPATH": str(release)}
    command = [sys.executable, str(script), str(circuit), mode]
    answer = json.loads(subprocess.check_output(command, env=os.environ | paths))
    if release is not None and not Path(answer["package"]).is_relative_to(release):
        raise RuntimeError(f"{answer['package']} was imported in place of commit {COMMIT}")
    return Cost(*answer["cost"])


def _least(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(min, zip(*costs, strict=True)))


def _rows(name: str, circuit: Path, mode: str, release: Path, repeats: int) -> Iterator[Row]:
    """The two versions take turns, so that a slow spell of the machine hits both."""
    turns = tqdm(range(repeats), f"{name}, {mode}", leave=False, disable=None)
    rounds = [(_cost(circuit, mode, None), _cost(circuit, mode, release)) for _ in turns]
    ours, theirs = map(_least, zip(*rounds, strict=True))
    work = f"{name}, `{mode}`"
    yield Row(f"{work}: time", ours.seconds, theirs.seconds, 0.5)
    yield Row(f"{work}: with the first instance", ours.with_instance, theirs.with_instance, 1)
    yield Row(f"{work}: memory", ours.megabytes, theirs.megabytes, 1, "MB")


def _circuits(settings: Settings) -> Iterator[tuple[str, QuantumCircuit, Sequence[str]]]:
    """Each with the modes to try."""
    width, depth = (20, 50) if settings.quick else (100, 250)
    yield f"{width} × {depth}", pcm.random_circuit(width, depth, seed=0), ("full", "paper")
    if settings.corpus is not None and not settings.quick:
        for number, path in enumerate(sorted(settings.corpus.glob("paper/w100_d250_*.qasm.gz"))):
            name = path.name.partition(".")[0]
            yield f"`{name}`", load(path), ("full",) if number else ("full", "paper")


def run(settings: Settings) -> str:
    rows: list[Row] = []
    with TemporaryDirectory() as scratch:
        release = Path(scratch).resolve()
        extract(COMMIT, release)
        for name, circuit, modes in _circuits(settings):
            (saved := release / "circuit.pickle").write_bytes(pickle.dumps(circuit))
            for mode in modes:
                rows += _rows(name, saved, mode, release, 1 if settings.quick else _REPEATS)
    header = "Work", "Measured", f"At {COMMIT}", "Ratio", "Target", "Met"
    text = table(header, (row.cells() for row in rows))
    return text if settings.corpus else f"{text}\n\nThe rows that need the corpus are left out."
