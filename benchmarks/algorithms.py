"""The dynamic circuits of algorithms, and how each rule's time grows with their size."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import constructions
import numpy as np
from circuits import baseline, cx_count, load
from harness import Settings, in_parallel, least_times, record, table
from qiskit import transpile
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    SamplerPubResult,
)

import xdsl_pcm as pcm

_ALGORITHMS = (
    *("t_injection_30", "repeat_until_success_12", "and_adder_12", "and_mcx_16", "one_way_line_30"),
    *("teleport_chain_15", "active_reset_16", "qcnn_16", "semiclassical_qft_16"),
)
_STATIC = ("semiclassical_qft_16",)
_KINDS = {
    "gadgets": constructions.injections,
    "moves": constructions.hops,
    "measured uncomputation": constructions.and_ladder,
    "the same, transpiled": constructions.transpiled_and_ladder,
    "active reset": constructions.active_resets,
    "deferral": constructions.poolings,
}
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


def _algorithm(corpus: Path, name: str) -> tuple[object, ...]:
    circuit, is_static = load(corpus / f"algorithms/{name}.qasm"), name in _STATIC
    report = pcm.compile(circuit, inputs="data", static=is_static).report
    before, after = report.before, report.after
    return (
        f"`{name}`{', `static=True`' if is_static else ''}",
        f"{before.guards}→{after.guards}",
        f"{before.two_qubit_gates}→{after.two_qubit_gates}",
    )


def _cx_with(path: Path, barriers: str) -> int:
    return cx_count(pcm.compile(load(path), barriers=barriers).sample(0).circuit)


def _other_measures(corpus: Path, quick: bool) -> Iterator[tuple[str, int]]:
    from qiskit_ibm_runtime.fake_provider import FakeKingston

    qdrift = load(corpus / "algorithms/qdrift_14.qasm")
    qdrift.measure_all()
    result = pcm.Sampler(InstantSampler(), seed=0).run([qdrift], shots=_SHOTS).result()
    yield f"`qdrift_14`: circuits sent for {_SHOTS:,} shots", result[0].metadata["circuits"]

    steane, device = load(corpus / "dynamarq/SteaneCode.qpy"), FakeKingston()
    ways = list(product((1, 2, 3), range(1 if quick else 10)))
    forms = (transpile(steane, device, optimization_level=n, seed_transpiler=s) for n, s in ways)
    guards = max(pcm.compile(form).report.after.guards for form in forms)
    yield f"`SteaneCode` after levels 1 to 3: guards left, worst of {len(ways)}", guards

    real = [g for g in baseline(corpus) if g.is_real and (not quick or g.qubits <= _QUICK_QUBITS)]
    for barriers in "auto", "drop":
        counts = in_parallel(_cx_with, [(corpus / g.file, barriers) for g in real], "algorithms")
        yield f'The {len(real)} real circuits with `barriers="{barriers}"`: CX', sum(counts)


def _scaling(kind: str, size: int, repeats: int) -> tuple[object, ...]:
    circuits = _KINDS[kind](size), _KINDS[kind](10 * size)
    guards = pcm.compile(circuits[1], inputs="data").report.after.guards
    small, large = least_times((partial(pcm.compile, c, inputs="data") for c in circuits), repeats)
    return kind, guards, f"{small:.3f}", f"{large:.3f}", round(large / small, 1)


def run(settings: Settings) -> str:
    blocks: list[str] = []
    if (corpus := settings.corpus) is not None:
        blocks.append(
            table(("Circuit", "Guards", "CX"), [_algorithm(corpus, x) for x in _ALGORITHMS])
        )
        blocks.append(table(("Measure", "Value"), _other_measures(corpus, settings.quick)))
    size, repeats = (10, 1) if settings.quick else (100, 3)
    header = "Rule", "Guards left", f"{size} guards, s", f"{10 * size} guards, s", "Ratio"
    rows = [_scaling(kind, size, repeats) for kind in _KINDS]
    blocks.append(
        f"From {size:,} guards to {10 * size:,}, the time grows {min(row[-1] for row in rows)} to "
        f"{max(row[-1] for row in rows)} times. {record('scaling', header, rows, settings.quick)}"
    )
    return "\n\n".join(blocks)
