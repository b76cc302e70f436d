"""The guards of the corpus's QIR programs, and the time that reading QIR takes."""

import os
import random
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import Settings, least_times, record
from qiskit import QuantumCircuit

import xdsl_pcm as pcm


def _guards(corpus: Path, quick: bool) -> str:
    rows, refused = list[tuple[str, int, int]](), 0
    for path in sorted((corpus / "qir").rglob("*.ll"))[:: 8 if quick else 1]:
        try:
            report = pcm.compile(path).report
        except pcm.PcmError:
            refused += 1
        else:
            rows.append(
                (f"{path.parent.name}/{path.stem}", report.before.guards, report.after.guards)
            )
    link = record("qir", ("Program", "Guards before", "Guards after"), rows, quick)
    _, before, after = zip(*rows, strict=True)
    return (
        f"Of the corpus's {len(rows) + refused} QIR programs, {len(rows)} read. Their guards "
        f"go from {sum(before):,} to {sum(after):,}, and {after.count(0)} keep none. {link}"
    )


def _long_circuit(calls: int) -> QuantumCircuit:
    """Random gates on 20 qubits, with a measurement and a guard after every 50."""
    rng, circuit = random.Random(0), QuantumCircuit(20, 20)
    while len(circuit.data) < calls:
        for _ in range(25):
            a, b = rng.sample(range(20), 2)
            circuit.ry(rng.random(), a)
            circuit.cx(a, b)
        circuit.measure(a, a)
        with circuit.if_test((a, 1)):
            circuit.x(b)
    return circuit


def _reading(quick: bool) -> str:
    calls = 500 if quick else 10_000
    instance = pcm.compile(_long_circuit(calls), mode="paper", inputs=range(20)).sample(0)
    with TemporaryDirectory() as folder:
        paths = {"qir": Path(folder, "long.ll"), "qasm3": Path(folder, "long.qasm")}
        for kind, path in paths.items():
            path.write_text(instance.text(kind))
        qir, qasm = least_times((partial(pcm.load, path) for path in paths.values()), 5, _clock)
    return f"A program of {calls:,} calls loads in {qir / qasm:.2f} of the time of its OpenQASM 3."


def _clock() -> float:
    """CPU time, with that of the child process in which LLVM parses."""
    return sum(os.times()[:4])


def run(settings: Settings) -> str:
    guards = [_guards(settings.corpus, settings.quick)] if settings.corpus else []
    return "\n\n".join((*guards, _reading(settings.quick)))
