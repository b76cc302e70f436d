"""A gate's inverse and its controlled forms, against their matrices."""

import numpy as np
import pytest

from xdsl_pcm.algebra.gates import STANDARD, Gate
from xdsl_pcm.algebra.matrices import full_matrix


@pytest.mark.parametrize("name", STANDARD)
@pytest.mark.parametrize("states", [(), (True,), (False,), (True, True)])
def test_controls_and_inverse(name, states):
    params = (0.7, -1.9, 2.3, 0.4)[: STANDARD[name][1]]
    gate, matrix = Gate(name, params).with_controls(states), full_matrix(Gate(name, params, states))
    assert np.allclose(full_matrix(gate), matrix)
    if name in ("iswap", "dcx", "rcccx"):
        assert gate.inverse() is None
    else:
        assert np.allclose(full_matrix(gate.inverse()), matrix.conj().T)
    assert gate.is_self_inverse == np.allclose(matrix, matrix.conj().T)


def test_nothing_is_known_of_an_opaque_gate():
    gate = Gate("x", opaque=True)
    assert gate.inverse() is None and not gate.is_self_inverse
