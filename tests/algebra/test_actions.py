"""The quick forms of a gate against Qiskit's matrices."""

import math
import random

import numpy as np
import pytest
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from xdsl_pcm.algebra.actions import Action
from xdsl_pcm.algebra.gates import STANDARD, Gate
from xdsl_pcm.algebra.paulis import conjugation_by

NAMES = [name for name, (qubits, _) in STANDARD.items() if 0 < qubits <= 3]


def gates_named(name):
    """With generic angles, with multiples of π/4, and with both."""
    rng, count = random.Random(name), STANDARD[name][1]
    for turn in range(24 if count else 1):
        angles = [
            rng.randint(-8, 8) * math.pi / 4 if rng.random() < turn % 3 / 2 else rng.uniform(-7, 7)
            for _ in range(count)
        ]
        theirs = get_standard_gate_name_mapping()[name].base_class(*angles)
        yield Action(Gate(name, tuple(angles))), Operator(theirs).data


@pytest.mark.parametrize("name", NAMES)
def test_the_target_has_qiskits_matrix(name):
    for action, matrix in gates_named(name):
        step = 1 << len(action.controls)
        expected = matrix[step - 1 :: step, step - 1 :: step]
        found = np.zeros_like(expected)
        for column, entries in enumerate(action.columns):
            for row, entry in entries:
                assert abs(entry) > 1e-15
                found[row, column] = entry
        assert np.abs(found - expected).max() < 1e-14
        assert (action.rotation is not None) == (len(matrix) == 2)
        if action.rotation is not None:
            assert np.abs(np.reshape(action.rotation, (2, 2)) - matrix).max() < 1e-14


@pytest.mark.parametrize("name", NAMES)
def test_the_conjugation_is_that_of_the_matrix(name):
    for action, matrix in gates_named(name):
        ours, theirs = action.conjugation, conjugation_by(matrix)
        assert ours.images == theirs.images
        for code in range(len(matrix) ** 2):
            assert bool(ours.residue(code)) == bool(theirs.residue(code))
