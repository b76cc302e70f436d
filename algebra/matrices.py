"""Gates and small circuits as dense matrices, by Qiskit's definitions."""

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

from .gates import EXACT, TOLERANCE, Gate

Circuit: TypeAlias = list[tuple[Gate, tuple[int, ...]]]
"""A list of gates, each with its qubits."""
Matrix = NDArray[np.complex128]
Entries: TypeAlias = Sequence[complex]
"""A matrix, row by row."""
_CHECKED_QUBITS = 6


@cache
def _standard_classes() -> dict[str, Any]:
    return {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}


def _controlled(base: Any, gate: Gate) -> QiskitGate:
    """Add a gate's controls, as one matrix if Qiskit's synthesis of them rounds or fails."""
    state = sum(fires << place for place, fires in enumerate(gate.controls))
    if not gate.matrix or base.num_qubits + len(gate.controls) > _CHECKED_QUBITS:
        return base.control(len(gate.controls), ctrl_state=state, annotated=gate.opaque)
    with suppress(QiskitError, ValueError):
        controlled = base.control(len(gate.controls), ctrl_state=state, annotated=False)
        if np.allclose(Operator(controlled).data, full_matrix(gate), rtol=0, atol=TOLERANCE):
            return controlled
    return UnitaryGate(full_matrix(gate), check_input=False)


def qiskit_gate(gate: Gate, num_qubits: int, params: Sequence[Any]) -> QiskitGate:
    """Return Qiskit's gate on that many qubits, with `params` as numbers or its expressions."""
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
    """The matrix of a bound gate on all its qubits, `controls` first."""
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
    return same_up_to_phase(full_matrix(first).conj().T, full_matrix(second))


_matrix = lru_cache(maxsize=1024)(full_matrix)


def embedding(width: int, fixed: Mapping[int, int], free: Sequence[int]) -> Matrix:
    """
    The map from the `free` qubits into all of them, with the others in basis states.

    It has an axis for each qubit, and then one for the input. `free[0]` is the input's lowest bit.
    """
    inputs = np.arange(1 << len(free))
    tensor = np.zeros((2,) * width + (len(inputs),), np.complex128)
    place = [int(fixed[q]) if q in fixed else inputs >> free.index(q) & 1 for q in range(width)]
    tensor[(*place, inputs)] = 1
    return tensor


def applied(tensor: Matrix, gate: Gate, qubits: Sequence[int]) -> Matrix:
    """Apply a gate to a tensor like that of `embedding`."""
    order = [*reversed(qubits), *(axis for axis in range(tensor.ndim) if axis not in qubits)]
    moved = tensor.transpose(order)
    product = _matrix(gate) @ moved.reshape(1 << len(qubits), -1)
    return product.reshape(moved.shape).transpose(np.argsort(order))


def operator(tensor: Matrix, fixed: Mapping[int, int], free: Sequence[int]) -> Matrix:
    """Read a tensor as a matrix onto the `free` qubits, with the others projected."""
    ordered = tensor.transpose([*fixed, *reversed(free), tensor.ndim - 1])
    return ordered[tuple(map(int, fixed.values()))].reshape(1 << len(free), -1)


def product_of(circuit: Sequence[tuple[Gate, Sequence[int]]], width: int) -> Matrix:
    """Multiply the gates of a circuit on `width` qubits."""
    tensor = embedding(width, {}, range(width))
    for gate, qubits in circuit:
        tensor = applied(tensor, gate, qubits)
    return operator(tensor, {}, range(width))


def same_up_to_phase(first: Matrix, second: Matrix) -> bool:
    """Whether two unitaries are equal up to a global phase."""
    overlap = np.vdot(first, second)
    size = abs(overlap)
    return bool(size > 0.5 and np.abs(first * (overlap / size) - second).max() < EXACT)


def circuit_of(circuit: QuantumCircuit) -> Circuit:
    """Read a circuit of standard gates with bound angles, as Qiskit's synthesis gives."""
    return [
        (Gate(i.name, tuple(map(float, i.params))), tuple(map(circuit.qubits.index, i.qubits)))
        for i in circuit.data
    ]


_O, _I = 0j, 1 + 0j


def _u(theta: float, phi: float, lam: float) -> Entries:
    c, s = complex(cos(theta / 2)), complex(sin(theta / 2))
    return c, -exp(1j * lam) * s, exp(1j * phi) * s, exp(1j * (phi + lam)) * c


def _r(theta: float, phi: float = 0) -> Entries:
    c, s = complex(cos(theta / 2)), complex(sin(theta / 2))
    return c, -1j * exp(-1j * phi) * s, -1j * exp(1j * phi) * s, c


def _ry(theta: float) -> Entries:
    c, s = complex(cos(theta / 2)), complex(sin(theta / 2))
    return c, -s, s, c


def _rzz(theta: float) -> Entries:
    even, odd = exp(-0.5j * theta), exp(0.5j * theta)
    return _by_parity((even, _O, _O, even), (odd, _O, _O, odd))


def _rzx(theta: float) -> Entries:
    c, s, _, _ = _r(theta)
    return *(c, _O, s, _O), *(_O, c, _O, -s), *(s, _O, c, _O), *(_O, -s, _O, c)


def _by_parity(even: Entries, odd: Entries) -> Entries:
    """Return the gate that is `even` on |00⟩ and |11⟩, and `odd` on |01⟩ and |10⟩."""
    (a, b, c, d), (e, f, g, h) = even, odd
    return *(a, _O, _O, b), *(_O, e, f, _O), *(_O, g, h, _O), *(c, _O, _O, d)


FORMULAS: dict[str, Callable[..., Entries]] = {
    **dict.fromkeys(("u", "u3"), _u),
    **dict.fromkeys(("r", "rx"), _r),
    **dict.fromkeys(("p", "u1"), lambda theta: (_I, _O, _O, exp(1j * theta))),
    "ry": _ry,
    "rz": lambda theta: (exp(-0.5j * theta), _O, _O, exp(0.5j * theta)),
    "rzz": _rzz,
    "rzx": _rzx,
    "rxx": lambda theta: _by_parity(turn := _r(theta), turn),
    "ryy": lambda theta: _by_parity(_r(-theta), _r(theta)),
    "xx_plus_yy": lambda theta, beta: _by_parity((_I, _O, _O, _I), _r(theta, beta)),
    "xx_minus_yy": lambda theta, beta: _by_parity(_r(theta, beta), (_I, _O, _O, _I)),
}
"""Each gate's matrix as a function of its angles. Qiskit takes ten times as long to give it."""
