"""One-qubit unitaries as gates and as Euler angles, against Qiskit's matrices."""

import math

import numpy as np
import pytest

from xdsl_pcm.algebra.gates import Gate
from xdsl_pcm.algebra.matrices import same_up_to_phase, target_matrix
from xdsl_pcm.algebra.rotations import as_gate, as_simplest_gate, euler_angles

GATES = [
    *map(Gate, ("x", "y", "z", "h", "s", "sdg", "t", "tdg")),
    *(Gate(name, (angle,)) for name in ("rx", "ry", "rz") for angle in (-2.5, 1e-9, 0.3)),
    *(Gate("u", (theta, 0.4, -1.1)) for theta in (1e-9, 0.7, math.pi)),
]


@pytest.mark.parametrize("gate", GATES, ids=lambda gate: f"{gate.name}{list(gate.params)}")
@pytest.mark.parametrize("phase", [1, -1, 1j, np.exp(2j)])
def test_each_form_is_the_rotation_up_to_a_phase(gate, phase):
    matrix = target_matrix(gate)
    rotation = tuple((phase * matrix).ravel().tolist())
    simplest = as_simplest_gate(rotation)
    assert simplest.name == gate.name
    for form in (simplest, as_gate(rotation), Gate("u", euler_angles(rotation))):
        assert same_up_to_phase(target_matrix(form), matrix)


def test_the_identity_is_no_gate():
    assert as_gate((1j, 0, 0, 1j)) is as_simplest_gate((1j, 0, 0, 1j)) is None
