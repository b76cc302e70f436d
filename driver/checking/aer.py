"""
Samples two programs on Aer, in a process of its own.

A loop may never end and a matrix product state may grow without bound. Aer cannot be
interrupted, but a process can. It reports each round of shots on a line as it goes.
"""

import json
import random
import subprocess
import sys
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit_aer import AerError, AerSimulator
from xdsl.dialects.builtin import ModuleOp

from ...backends.circuit import CircuitBuilder
from ...backends.interpreter import Undecidable
from ...backends.plan.declarations import Symbols
from ...backends.template import Template
from ...frontends.files import read_bytes
from .probes import Probes
from .statistics import ShotTable

_FIRST_ROUND = 16
_LARGEST_ROUND = 128


class Samples(NamedTuple):
    """For each setting, the records of both programs. The readings follow a program's own bits."""

    method: str
    settings: list[dict[int, str]]
    tables: list[tuple[ShotTable, ShotTable]]


class _Readout:
    """One program, read out in one setting. Its variables are further clbits, after its own."""

    def __init__(self, module: ModuleOp) -> None:
        self.template = Template(module)
        plan = self.template.plan
        self.builder = CircuitBuilder(plan.layout, Symbols.of(plan.steps), None, spare_bits=True)


def _run(simulator: AerSimulator, side: _Readout, shots: int, rng: random.Random) -> list[str]:
    """Return records as strings of digits, the first bit first. Each shot draws an instance."""
    template = side.template
    drawn = [template.sample(rng) for _ in range(shots if template.is_random else 1)]
    copies = shots // len(drawn)
    circuits = [side.builder.build(instance.listing) for instance in drawn]
    result = simulator.run(circuits, shots=copies, seed_simulator=rng.getrandbits(48)).result()
    if not result.success:
        raise AerError(result.status)
    records: list[str] = []
    places = range(len(template.plan.layout.final_bits))
    for number, instance in enumerate(drawn):
        for key in Counter(result.data(number).get("counts", {"0x0": copies})).elements():
            value = int(key, 16)
            records.append("".join(str(int(instance.bits.get(i, value >> i & 1))) for i in places))
    rng.shuffle(records)
    return records


def _reports(job: dict[str, Any]) -> Iterator[object]:
    """The method and the settings, and then round after round of records."""
    rng = random.Random(job["seed"])
    modules = [read_bytes(text.encode(), "<check>", "mlir").module for text in job["modules"]]
    probes = Probes(modules, job["inputs"], job["parameters"])
    settings = probes.settings(rng)
    yield [probes.method, [list(setting.items()) for setting in settings]]
    simulator = AerSimulator(method=probes.method)
    pairs = [[_Readout(probes.reading(side, setting)) for side in (0, 1)] for setting in settings]
    left, size = -(-job["shots"] // len(settings)), _FIRST_ROUND
    while left > 0:
        yield [[_run(simulator, side, min(size, left), rng) for side in pair] for pair in pairs]
        left, size = left - size, min(2 * size, _LARGEST_ROUND)


def _table(records: Sequence[str]) -> ShotTable:
    digits = np.frombuffer("".join(records).encode(), np.uint8)
    return digits.reshape(len(records), len(records[0])) == ord("1")


def sample(
    modules: Sequence[ModuleOp],
    inputs: Collection[int],
    parameters: Mapping[str, float],
    *,
    shots: int,
    seconds: float,
    seed: int,
) -> Samples:
    """Take up to `shots` shots of each program, or as many as `seconds` allow."""
    job = {
        "modules": [str(module) for module in modules],
        "inputs": sorted(inputs),
        "parameters": dict(parameters),
        "shots": shots,
        "seed": seed,
    }
    try:
        output = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=json.dumps(job).encode(),
            capture_output=True,
            timeout=seconds,
            check=True,
        ).stdout
    except subprocess.TimeoutExpired as error:
        output = error.stdout or b""
    except subprocess.CalledProcessError as error:
        lines = error.stderr.decode(errors="replace").strip().splitlines()
        cause = lines[-1] if lines else f"exit status {error.returncode}"
        if "max_memory_mb" in cause:
            cause = "it expects to run out of memory"
        raise Undecidable(f"Aer could not run them ({cause})") from error
    reports = [json.loads(line) for line in output.split(b"\n")[:-1]]
    if len(reports) < 2:
        raise Undecidable(f"Aer gave no samples in {seconds:g} s")
    (method, settings), *rounds = reports
    tables = [
        tuple(_table([record for one in rounds for record in one[i][side]]) for side in (0, 1))
        for i in range(len(settings))
    ]
    return Samples(method, [dict(pairs) for pairs in settings], [(a, b) for a, b in tables])


if __name__ == "__main__":
    for report in _reports(json.load(sys.stdin)):
        print(json.dumps(report), flush=True)
