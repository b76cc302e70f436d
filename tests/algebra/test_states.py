"""Sparse states, small and packed, against Qiskit's dense simulation."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import HGate, RYGate, TGate, XGate, YGate
from qiskit.quantum_info import Statevector

from xdsl_pcm.algebra import states
from xdsl_pcm.algebra.states import Packed

WIDTH = 8


def columns_of(gate):
    return [
        [(r, e) for r, e in enumerate(column) if abs(e) > 1e-15] for column in gate.to_matrix().T
    ]


def dense(state, width=WIDTH):
    return np.array([state.get(basis, 0) for basis in range(1 << width)])


def random_state(rng, size, width=WIDTH):
    amplitudes = rng.normal(size=size) + 1j * rng.normal(size=size)
    bases = rng.choice(1 << width, size, replace=False).tolist()
    return dict(zip(bases, amplitudes / np.linalg.norm(amplitudes), strict=True))


@pytest.mark.parametrize("size", [1, 5, 60, 256])
def test_gates_with_open_and_closed_controls(size):
    rng = np.random.default_rng(size)
    state = random_state(rng, size)
    expected = Statevector(dense(state))
    for _ in range(40):
        gate = (HGate(), XGate(), YGate(), TGate(), RYGate(0.7))[rng.integers(5)]
        target, *controls = rng.choice(WIDTH, rng.integers(1, 4), replace=False).tolist()
        values = int(rng.integers(1 << len(controls)))
        mask = sum(1 << control for control in controls)
        wanted = sum((values >> i & 1) << control for i, control in enumerate(controls))
        state = states.apply(state, columns_of(gate), [target], mask, wanted)
        circuit = QuantumCircuit(WIDTH)
        whole = gate.control(len(controls), ctrl_state=values, annotated=True) if controls else gate
        circuit.append(whole, [*controls, target])
        expected = expected.evolve(circuit)
        assert np.allclose(dense(state), expected.data, atol=1e-12)
        present = np.flatnonzero(abs(expected.data) > 1e-13)
        assert states.patterns(state, mask) == set((present & mask).tolist())


def test_a_packed_state_factors_where_it_should():
    rng = np.random.default_rng(0)
    rest = random_state(rng, 100, WIDTH - 1)
    state = Packed.of(states.tensor({0: 0.6, 1: 0.8j}, 1, rest))
    one, others = states.factor_out(state, 0)
    assert states.same_ray(one, {0: 0.6, 1: 0.8j}) and states.same_ray(others, rest)
    assert all(states.factor_out(state, place) is None for place in range(1, WIDTH))


def test_states_too_wide_for_arrays_still_work():
    state = {basis << 60: 0.125 for basis in range(64)}
    flipped = states.apply(state, columns_of(XGate()), [0])
    assert flipped == {basis | 1: 0.125 for basis in state}
    narrow = Packed.of(dict.fromkeys(range(64), 0.125))
    assert set(states.apply(narrow, columns_of(XGate()), [70])) == {b | 1 << 70 for b in range(64)}
