"""Dense operators on a few qubits, of which some start and end in basis states."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from .gates import TOLERANCE, Gate
from .matrices import Matrix, full_matrix

EXACT = TOLERANCE / 100
"""Operators that differ by less are equal. The errors of many gadgets add up, hence the margin."""
_RARE = 1e-6
"""An outcome that is possible but rarer has an operator that rounding has blurred."""

_matrix = lru_cache(maxsize=1024)(full_matrix)


def embedding(width: int, fixed: Mapping[int, int], free: Sequence[int]) -> Matrix:
    """
    The map from the `free` qubits into all of them, with the others in basis states.

    It has an axis for each qubit, and then one for the input. `free[0]` is the input's lowest bit.
    """
    inputs = np.arange(1 << len(free))
    tensor = np.zeros((2,) * width + (len(inputs),), np.complex128)
    place = [fixed[q] if q in fixed else inputs >> free.index(q) & 1 for q in range(width)]
    tensor[(*place, inputs)] = 1
    return tensor


def applied(tensor: Matrix, gate: Gate, qubits: Sequence[int]) -> Matrix:
    """A tensor like that of `embedding`, after a gate."""
    order = [*reversed(qubits), *(axis for axis in range(tensor.ndim) if axis not in qubits)]
    moved = tensor.transpose(order)
    product = _matrix(gate) @ moved.reshape(1 << len(qubits), -1)
    return product.reshape(moved.shape).transpose(np.argsort(order))


def operator(tensor: Matrix, fixed: Mapping[int, int], free: Sequence[int]) -> Matrix:
    """The matrix onto the `free` qubits, with the others projected onto basis states."""
    ordered = tensor.transpose([*fixed, *reversed(free), tensor.ndim - 1])
    return ordered[tuple(fixed.values())].reshape(1 << len(free), -1)


def product_of(circuit: Sequence[tuple[Gate, Sequence[int]]], width: int) -> Matrix:
    tensor = embedding(width, {}, range(width))
    for gate, qubits in circuit:
        tensor = applied(tensor, gate, qubits)
    return operator(tensor, {}, range(width))


def as_unitary(kraus: Matrix) -> tuple[float, Matrix] | None:
    """p and U such that K = √p·U, if K†K = p·I. U means nothing if p is 0."""
    chance = float(np.vdot(kraus, kraus).real) / len(kraus)
    if chance < EXACT**2:
        return 0.0, kraus
    unitary = kraus / np.sqrt(chance)
    error = np.abs(unitary.conj().T @ unitary - np.eye(len(kraus))).max()
    return (chance, unitary) if chance > _RARE and error < EXACT else None


def same_up_to_phase(first: Matrix, second: Matrix) -> bool:
    overlap = np.vdot(first, second)
    size = abs(overlap)
    return bool(size > 0.5 and np.abs(first * (overlap / size) - second).max() < EXACT)
