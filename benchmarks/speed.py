"""The CPU time of compiling and sampling, as ratios to a yardstick from the same run."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from circuits import baseline, load, translated
from harness import Settings, least_times, record, table
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit_aer.primitives import SamplerV2

import xdsl_pcm as pcm

_SHOTS = 2000
_SPINS, _STEPS = (5, 6, 8, 10, 12, 16, 20, 30), (5, 20)
_WIDTH = 25


class Timing(NamedTuple):
    """The seconds for one case, and for what it is compared with."""

    case: str
    ours: float
    yardstick: float

    @property
    def ratio(self) -> float:
        return self.ours / self.yardstick


def ising(spins: int, steps: int) -> QuantumCircuit:
    """Trotter steps of an Ising chain as dynamarq builds them, with a measured ancilla per bond."""
    data, ancillas = QuantumRegister(spins, "data"), QuantumRegister(spins - 1, "anc")
    final, outcomes = ClassicalRegister(spins, "meas"), ClassicalRegister(spins - 1, "c1")
    circuit = QuantumCircuit(data, ancillas, final, outcomes)
    bonds = [*range(0, spins - 1, 2), *range(1, spins - 1, 2)]
    for _ in range(steps):
        circuit.rx(-7 * math.pi / 60, data)
        for bond in bonds:
            circuit.cx(data[bond : bond + 2], ancillas[bond])
            circuit.rz(-math.pi / 30, ancillas[bond])
            circuit.h(ancillas[bond])
        circuit.barrier()
        circuit.measure(ancillas, outcomes)
        for bond in bonds:
            with circuit.if_test((outcomes[bond], 1)):
                circuit.z(data[bond : bond + 2])
        circuit.barrier()
        circuit.rx(-7 * math.pi / 60, data)
    circuit.measure(data, final)
    return circuit


def with_and(circuit: QuantumCircuit) -> QuantumCircuit:
    """`circuit`, and then an AND of its first two qubits that is uncomputed by measurement."""
    longer, spare, bit = circuit.copy(), QuantumRegister(1, "spare"), ClassicalRegister(1, "erased")
    longer.add_register(spare, bit)
    longer.ccx(0, 1, spare)
    longer.cx(spare, 2)
    longer.h(spare)
    longer.measure(spare, bit)
    with longer.if_test((bit[0], 1)):
        longer.cz(0, 1)
    return longer


def _against_level_3(name: str, circuit: QuantumCircuit, repeats: int) -> Timing:
    works = partial(pcm.compile, circuit), partial(translated, circuit, 3)
    return Timing(name, *least_times(works, repeats))


def _real(corpus: Path, quick: bool) -> Iterator[Timing]:
    for given in baseline(corpus):
        if given.is_real and (not quick or given.qubits <= 10):
            yield _against_level_3(given.file, load(corpus / given.file), 1 if quick else 5)


def _ising(quick: bool) -> Iterator[Timing]:
    for spins, steps in [(5, 2)] if quick else ((n, k) for n in _SPINS for k in _STEPS):
        name = f"{spins} spins, {steps} steps"
        yield _against_level_3(name, ising(spins, steps), 1 if quick else 5)


def _sampler(quick: bool) -> Iterator[Timing]:
    """Each turn has a new `Sampler`, and so compiles."""
    circuit = ising(3, 2 if quick else 20)

    def sample(sampler: Callable[[], SamplerV2]) -> None:
        sampler().run([circuit], shots=_SHOTS).result()

    works = partial(sample, pcm.Sampler), partial(sample, SamplerV2)
    yield Timing("3 spins", *least_times(works, 2 if quick else 9))


def _wide(corpus: Path | None, quick: bool) -> Iterator[Timing]:
    width, depth, repeats = (20, 50, 1) if quick else (100, 250, 3)
    yield _against_level_3("seed 0", pcm.random_circuit(width, depth, seed=0), repeats)
    if corpus is not None and not quick:
        path = corpus / "paper/w100_d250_s0.qasm.gz"
        yield _against_level_3(f"paper/{path.name}", load(path), repeats)


def _and(quick: bool) -> Iterator[Timing]:
    for seed in range(1 if quick else 3):
        plain = pcm.random_circuit(_WIDTH, 10 if quick else 250, seed=seed)
        works = partial(pcm.compile, with_and(plain)), partial(pcm.compile, plain)
        yield Timing(f"seed {seed}", *least_times(works, 1 if quick else 9))


def _deep(quick: bool) -> Iterator[Timing]:
    """The times are for 1,000 instructions."""
    depths = (50, 5) if quick else (1000, 100)
    for seed in range(1 if quick else 5):
        circuits = [pcm.random_circuit(_WIDTH, depth, seed=seed) for depth in depths]
        times = least_times((partial(pcm.compile, c) for c in circuits), 1 if quick else 3)
        each = (1000 * seconds / len(c.data) for seconds, c in zip(times, circuits, strict=True))
        yield Timing(f"seed {seed}", *each)


def run(settings: Settings) -> str:
    quick, corpus = settings.quick, settings.corpus
    warm = pcm.random_circuit(8, 30, seed=0)  # It pays for the imports.
    pcm.compile(warm)
    translated(warm, 3)
    real = list(_real(corpus, quick)) if corpus else []
    total = Timing("all", sum(t.ours for t in real), sum(t.yardstick for t in real))
    rows = {
        f"The {len(real)} real circuits together": [total] if real else [],
        "Ising chains": list(_ising(quick)),
        "`Sampler` over Aer": list(_sampler(quick)),
        "Width 100, depth 250": list(_wide(corpus, quick)),
        "With an AND over without": list(_and(quick)),
        "Depth 1,000 over 100": list(_deep(quick)),
    }
    cases = (
        (what, t.case, f"{t.ours:.4f}", f"{t.yardstick:.4f}", f"{t.ratio:.2f}")
        for what, timings in {"Real circuits": real, **rows}.items()
        for t in timings
    )
    link = record("speed", ("What", "Case", "Seconds", "Yardstick", "Ratio"), cases, quick)
    spans = {what: sorted({f"{t.ratio:.2f}" for t in ts}, key=float) for what, ts in rows.items()}
    lines = [(what, " to ".join(s[:1] + s[1:][-1:])) for what, s in spans.items() if s]
    return f"{table(('What', 'Ratio'), lines)}\n\n{link}"
