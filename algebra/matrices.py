"""What a gate does, by Qiskit's definitions. The dialects themselves never import this."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from .gates import TOLERANCE, Gate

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
