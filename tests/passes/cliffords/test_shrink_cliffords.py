"""`pcm-shrink-cliffords`, against the oracle."""

import random

import families
import pytest
from oracle import assert_same, simulate
from qiskit import QuantumCircuit
from xdsl.context import Context

import xdsl_pcm as pcm
from xdsl_pcm.backends.emit import to_circuit
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.passes import cliffords as shrink_cliffords
from xdsl_pcm.passes.counts import count


def random_run(rng, width):
    circuit = QuantumCircuit(width)
    for _ in range(rng.randint(10, 50)):
        names = ("cx", "cx", "cz", "cy", "swap", "ecr", "iswap", "h", "s", "sx", "x", "y", "z")
        name = rng.choice(names) if rng.random() < 0.95 else rng.choice(("t", "reset", "barrier"))
        getattr(circuit, name)(*rng.sample(range(width), 2 if name in names[:7] else 1))
    return circuit


@pytest.mark.parametrize("max_qubits", [3, 256])
def test_random_runs_on_fresh_and_unknown_qubits(max_qubits, monkeypatch):
    monkeypatch.setattr(shrink_cliffords, "MAX_QUBITS", max_qubits)
    shrunk = 0
    for seed in range(100):
        rng = random.Random(seed)
        circuit = random_run(rng, width := rng.randint(2, 5))
        inputs = rng.sample(range(width), rng.randint(0, min(width, 3)))
        module = from_circuit(circuit)
        before = count(module.body.block).two_qubit_gates
        shrink_cliffords.ShrinkCliffordsPass(inputs=inputs).apply(Context(), module)
        module.verify()
        after = count(module.body.block).two_qubit_gates
        assert after <= before
        shrunk += after < before
        assert_same(simulate(to_circuit(module), inputs), simulate(circuit, inputs))
    assert shrunk > 80


@pytest.mark.parametrize(
    ("name", "gates"), [("long_range_cnot", 1), ("teleportation", 2), ("cnot_ladder", 14)]
)
def test_a_subroutine_shrinks_to_what_it_stands_for(name, gates):
    circuit = families.FAMILIES[name](12, measure=False)
    assert pcm.compile(circuit, inputs="data").report.after.two_qubit_gates <= gates


def test_compile_leaves_the_users_own_runs_alone():
    circuit = families.paper_ghz()
    circuit.barrier()
    circuit.cx([0, 0], [1, 1])
    assert pcm.compile(circuit).report.after.two_qubit_gates == 4 + 2
