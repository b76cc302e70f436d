"""The dynamic circuits of algorithms, against the project's goals for them."""

import gc
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import constructions
import numpy as np
from circuits import baseline, cx_count, load
from harness import Settings, in_parallel, table
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    SamplerPubResult,
)

import xdsl_pcm as pcm

_CX_GOALS = {
    "t_injection_30": 29,
    "repeat_until_success_12": 11,
    "and_adder_12": 129,
    "and_mcx_16": 91,
    "one_way_line_30": 2,
    "teleport_chain_15": 2,
    "active_reset_16": 16,
    "qcnn_16": 45,
    "semiclassical_qft_16": 240,
}
_STATIC = ("semiclassical_qft_16",)
_KINDS = {
    "gadgets": constructions.injections,
    "moves": constructions.hops,
    "measured uncomputation": constructions.and_ladder,
    "the same, transpiled": constructions.transpiled_and_ladder,
    "active reset": constructions.active_resets,
    "deferral": constructions.poolings,
}
_TIME_GOAL = 12
_SHOTS = 4096
_QUICK_QUBITS = 10


class InstantSampler(BaseSamplerV2):
    """Answers with zeros, for circuits that are too wide to simulate."""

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


def _met(is_met: bool) -> str:
    return "yes" if is_met else "**no**"


def _algorithm(corpus: Path, name: str) -> tuple[object, ...]:
    circuit, is_static = load(corpus / f"algorithms/{name}.qasm"), name in _STATIC
    report = pcm.compile(circuit, inputs="data", static=is_static).report
    before, after, goal = report.before, report.after, _CX_GOALS[name]
    return (
        f"`{name}`{', `static=True`' if is_static else ''}",
        f"{before.guards} → {after.guards}",
        f"{before.two_qubit_gates} → {after.two_qubit_gates}",
        goal,
        _met(after.guards == 0 and after.two_qubit_gates <= goal),
    )


def _cx_without_barriers(path: Path) -> int:
    return cx_count(pcm.compile(load(path), barriers="drop").sample(0).circuit)


def _other_goals(corpus: Path, quick: bool) -> Iterator[tuple[str, int, int]]:
    """Each measure, its value, and the most that it should be."""
    from qiskit_ibm_runtime.fake_provider import FakeKingston

    qdrift = load(corpus / "algorithms/qdrift_14.qasm")
    qdrift.measure_all()
    result = pcm.Sampler(InstantSampler(), seed=0).run([qdrift], shots=_SHOTS).result()
    yield f"`qdrift_14`: circuits sent for {_SHOTS:,} shots", result[0].metadata["circuits"], 1

    steane, device = load(corpus / "dynamarq/SteaneCode.qpy"), FakeKingston()
    for level in (1, 2, 3):
        seeds = range(1 if quick else 10)
        forms = (
            transpile(steane, device, optimization_level=level, seed_transpiler=s) for s in seeds
        )
        guards = max(pcm.compile(form).report.after.guards for form in forms)
        yield f"`SteaneCode` after level {level}: guards, worst of {len(seeds)} seeds", guards, 0

    real = [g for g in baseline(corpus) if g.is_real and (not quick or g.qubits <= _QUICK_QUBITS)]
    counts = in_parallel(_cx_without_barriers, [(corpus / g.file,) for g in real], "algorithms")
    for given, count in zip(real, counts, strict=True):
        if Path(given.file).stem == "TFIM_30_20":
            yield '`TFIM_30_20`, `barriers="drop"`: CX', count, given.cx
    total = sum(given.cx for given in real)
    yield f'The {len(real)} real circuits, `barriers="drop"`: CX', sum(counts), total - 1


def _seconds(circuit: QuantumCircuit) -> float:
    gc.collect()
    start = time.process_time()
    pcm.compile(circuit, inputs="data")
    return time.process_time() - start


def _scaling(kind: str, size: int, repeats: int) -> tuple[object, ...]:
    circuits = _KINDS[kind](size), _KINDS[kind](10 * size)
    guards = pcm.compile(circuits[1], inputs="data").report.after.guards
    rounds = [[_seconds(circuit) for circuit in circuits] for _ in range(repeats)]
    small, large = (min(times) for times in zip(*rounds, strict=True))
    times = f"{1000 * small:,.0f}", f"{1000 * large:,.0f}", f"{large / small:.1f}"
    return kind, guards, *times, _met(large / small <= _TIME_GOAL)


def run(settings: Settings) -> str:
    blocks: list[str] = []
    if (corpus := settings.corpus) is not None:
        header = "Circuit", "Guards", "CX", "Goal: no guard, and CX at most", "Met"
        blocks.append(table(header, [_algorithm(corpus, name) for name in _CX_GOALS]))
        goals = [(*row, _met(row[1] <= row[2])) for row in _other_goals(corpus, settings.quick)]
        blocks.append(table(("Measure", "Value", "Goal: at most", "Met"), goals))
    size, repeats = (10, 1) if settings.quick else (100, 3)
    header = (
        *("Rule", "Guards left", f"{size:,} guards (ms)", f"{10 * size:,} guards (ms)"),
        *("Ratio", f"At most {_TIME_GOAL}"),
    )
    blocks.append(table(header, [_scaling(kind, size, repeats) for kind in _KINDS]))
    return "\n\n".join(blocks)
