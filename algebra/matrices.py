"""
Gates and small circuits as dense matrices, by Qiskit's definitions.

The standard gates that have angles are also given by formula: every rotation of a circuit may
differ, and Qiskit takes ten times as long to give its matrix. The tests compare each with Qiskit's.
"""

from cmath import exp
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from math import cos, sin
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from .gates import TOLERANCE, Gate

Circuit: TypeAlias = list[tuple[Gate, tuple[int, ...]]]
"""Gates with the places of their qubits in the state."""


Matrix = NDArray[np.complex128]
_CHECKED_QUBITS = 6


@cache
def _standard_classes() -> dict[str, Any]:
    return {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}


def _controlled(base: Any, gate: Gate) -> QiskitGate:
    """Qiskit synthesizes a controlled matrix, which can round or fail. Then one matrix serves."""
    state = sum(fires << place for place, fires in enumerate(gate.controls))
    if not gate.matrix or base.num_qubits + len(gate.controls) > _CHECKED_QUBITS:
        return base.control(len(gate.controls), ctrl_state=state, annotated=gate.opaque)
    with suppress(QiskitError, ValueError):
        controlled = base.control(len(gate.controls), ctrl_state=state, annotated=False)
        if np.allclose(Operator(controlled).data, full_matrix(gate), rtol=0, atol=TOLERANCE):
            return controlled
    return UnitaryGate(full_matrix(gate), check_input=False)


def qiskit_gate(gate: Gate, num_qubits: int, params: Sequence[Any]) -> QiskitGate:
    """`gate` on that many qubits, with `params` (numbers or Qiskit expressions) as its own."""
    base: Any
    if gate.opaque:
        base = QiskitGate(gate.name, num_qubits - len(gate.controls), list(params))
    elif gate.name == "unitary":
        base = UnitaryGate(target_matrix(gate), check_input=False)
    else:
        base = _standard_classes()[gate.name](*params)
    if gate.controls:
        base = _controlled(base, gate)
    if gate.label is not None:
        base = base.to_mutable()
        base.label = gate.label
    return base


def measure_and_reset() -> QuantumCircuit:
    """The definition of IBM's `measure_reset`, which the transpiler uses on any other device."""
    circuit = QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    circuit.reset(0)
    return circuit


def target_matrix(gate: Gate) -> Matrix:
    """The matrix of a bound gate that is not opaque, leaving out its `controls`."""
    if gate.name == "unitary":
        size = 1 << (len(gate.matrix).bit_length() - 1) // 2
        return np.array(gate.matrix, dtype=np.complex128).reshape(size, size)
    return np.asarray(_standard_classes()[gate.name](*gate.params).to_matrix(), np.complex128)


def full_matrix(gate: Gate) -> Matrix:
    """The matrix on all the qubits, `controls` first. Its size is exponential in them."""
    target, count = target_matrix(gate), len(gate.controls)
    if not count:
        return target
    state = sum(fires << place for place, fires in enumerate(gate.controls))
    matrix = np.eye(len(target) << count, dtype=np.complex128)
    matrix[state :: 1 << count, state :: 1 << count] = target
    return matrix


def are_inverses(first: Gate, second: Gate) -> bool:
    """Whether two small known gates on the same qubits undo each other, up to a phase."""
    if any(g.opaque or not g.is_bound or (g.num_qubits or 0) > 3 for g in (first, second)):
        return False
    product = full_matrix(second) @ full_matrix(first)
    return bool(np.abs(product - product[0, 0] * np.eye(len(product))).max() < TOLERANCE / 100)


Rows: TypeAlias = Sequence[Sequence[complex]]

_O, _I = 0j, 1 + 0j


def _halves(theta: float) -> tuple[complex, complex]:
    return complex(cos(theta / 2)), complex(sin(theta / 2))


def _u(theta: float, phi: float, lam: float) -> Rows:
    c, s = _halves(theta)
    return (c, -exp(1j * lam) * s), (exp(1j * phi) * s, exp(1j * (phi + lam)) * c)


def _r(theta: float, phi: float) -> Rows:
    c, s = _halves(theta)
    return (c, -1j * exp(-1j * phi) * s), (-1j * exp(1j * phi) * s, c)


def _rx(theta: float) -> Rows:
    c, s = _halves(theta)
    return (c, -1j * s), (-1j * s, c)


def _ry(theta: float) -> Rows:
    c, s = _halves(theta)
    return (c, -s), (s, c)


def _rz(theta: float) -> Rows:
    return (exp(-0.5j * theta), _O), (_O, exp(0.5j * theta))


def _p(theta: float) -> Rows:
    return (_I, _O), (_O, exp(1j * theta))


def _rxx(theta: float) -> Rows:
    (c, s), _ = _rx(theta)
    return (c, _O, _O, s), (_O, c, s, _O), (_O, s, c, _O), (s, _O, _O, c)


def _ryy(theta: float) -> Rows:
    (c, s), _ = _rx(theta)
    return (c, _O, _O, -s), (_O, c, s, _O), (_O, s, c, _O), (-s, _O, _O, c)


def _rzz(theta: float) -> Rows:
    (even, _), (_, odd) = _rz(theta)
    return (even, _O, _O, _O), (_O, odd, _O, _O), (_O, _O, odd, _O), (_O, _O, _O, even)


def _rzx(theta: float) -> Rows:
    (c, s), _ = _rx(theta)
    return (c, _O, s, _O), (_O, c, _O, -s), (s, _O, c, _O), (_O, -s, _O, c)


def _xx_plus_yy(theta: float, beta: float) -> Rows:
    (c, up), (down, _) = _r(theta, beta)
    return (_I, _O, _O, _O), (_O, c, up, _O), (_O, down, c, _O), (_O, _O, _O, _I)


def _xx_minus_yy(theta: float, beta: float) -> Rows:
    (c, up), (down, _) = _r(theta, beta)
    return (c, _O, _O, up), (_O, _I, _O, _O), (_O, _O, _I, _O), (down, _O, _O, c)


def cu_target(theta: float, phi: float, lam: float, gamma: float) -> tuple[complex, ...]:
    """What `cu` applies when its control is 1, row by row."""
    c, s = _halves(theta)
    return (
        exp(1j * gamma) * c,
        -exp(1j * (gamma + lam)) * s,
        exp(1j * (gamma + phi)) * s,
        exp(1j * (gamma + phi + lam)) * c,
    )


FORMULAS: dict[str, Callable[..., Rows]] = {
    "u": _u,
    "u3": _u,
    "r": _r,
    "rx": _rx,
    "ry": _ry,
    "rz": _rz,
    "p": _p,
    "u1": _p,
    "rxx": _rxx,
    "ryy": _ryy,
    "rzz": _rzz,
    "rzx": _rzx,
    "xx_plus_yy": _xx_plus_yy,
    "xx_minus_yy": _xx_minus_yy,
}
"""The rows of each gate's matrix, as a function of its angles."""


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
