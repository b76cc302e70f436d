"""The rotation circuits, run by Qiskit's simulator."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import (
    Pauli,
    Statevector,
    random_clifford,
    random_pauli,
    random_statevector,
)

from xdsl_pcm.algebra.preparation import dense_cost, pauli_between, prepare, undo

CLASSES = {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}


def as_circuit(gates, width):
    circuit = QuantumCircuit(width)
    for gate, places in gates:
        circuit.append(CLASSES[gate.name](*gate.params), places)
    return circuit


def distance(a, b):
    """Between two rays, as a norm of amplitudes."""
    overlap = np.vdot(a, b)
    return np.linalg.norm(a * overlap / abs(overlap) - b)


def random_state(rng, width, size, kind):
    amplitudes = {
        "generic": lambda: rng.normal(size=size) + 1j * rng.normal(size=size),
        "flat": lambda: rng.choice([1, -1, 1j, -1j], size),
        "lopsided": lambda: 10.0 ** rng.uniform(-9, 0, size) * np.exp(7j * rng.random(size)),
    }[kind]()
    vector = np.zeros(1 << width, complex)
    vector[rng.choice(1 << width, size, replace=False)] = amplitudes
    return vector / np.linalg.norm(vector)


def assert_prepared_and_undone(vector, width):
    state = {int(basis): complex(vector[basis]) for basis in np.flatnonzero(vector)}
    zero = Statevector.from_int(0, 1 << width)
    assert distance(zero.evolve(as_circuit(prepare(state), width)).data, vector) < 1e-11
    undone = Statevector(vector).evolve(as_circuit(undo(state), width))
    assert distance(undone.data, zero.data) < 1e-11


@pytest.mark.parametrize("kind", ["generic", "flat", "lopsided"])
def test_small_states(kind):
    rng = np.random.default_rng(1)
    for _ in range(60):
        width = int(rng.integers(1, 7))
        size = int(rng.integers(1, (1 << width) + 1))
        assert_prepared_and_undone(random_state(rng, width, size, kind), width)


@pytest.mark.parametrize("kind", ["generic", "flat", "lopsided"])
@pytest.mark.parametrize(("width", "size"), [(10, 1024), (11, 200), (12, 20)])
@pytest.mark.slow
def test_rounding_errors_do_not_grow_in_large_states(kind, width, size):
    assert_prepared_and_undone(random_state(np.random.default_rng(2), width, size, kind), width)


def test_costs():
    def cost(state):
        return sum(len(places) == 2 for _, places in prepare(state))

    assert cost({0: 0.6, 2**12 - 1: 0.8}) == 11
    assert cost({basis: 0.25 for basis in range(16)}) == 0
    dense = random_state(np.random.default_rng(3), 5, 32, "generic")
    assert cost(dict(enumerate(dense.tolist()))) == dense_cost(5) == 26


def test_the_pauli_between_two_states_is_found_if_there_is_one():
    rng = np.random.default_rng(0)
    for seed in range(40):
        dense = (
            random_statevector(8, seed=seed)
            if seed % 2
            else Statevector(random_clifford(3, seed=seed).to_circuit())
        )
        moved = dense.evolve(random_pauli(3, group_phase=True, seed=rng))
        start, end = ({b: a for b, a in enumerate(v.data) if abs(a) > 1e-9} for v in (dense, moved))
        x, z = pauli_between(start, end)
        found = Pauli(([z >> i & 1 for i in range(3)], [x >> i & 1 for i in range(3)]))
        assert dense.evolve(found).equiv(moved)
    assert pauli_between({0: 0.6, 1: 0.8}, {0: 0.6, 1: 0.8j}) is None
