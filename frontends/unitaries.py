"""Controls, inverses and powers of gate sequences. All are exact, global phase included."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..algebra.gates import ROTATIONS, TOLERANCE, Expression, Gate, nearest_unitary
from ..algebra.matrices import Matrix, product_of, target_matrix
from ..dialects.errors import PcmError
from .limits import MAX_MATRIX_QUBITS, Budget
from .quantities import call


class AppliedGate(NamedTuple):
    """A gate, or a barrier within a gate's definition, on numbered qubits."""

    gate: Gate
    qubits: tuple[int, ...]

    @property
    def is_barrier(self) -> bool:
        return self.gate.name == "barrier" and not self.gate.opaque


_PHASES = {"z": 1.0, "s": 0.5, "sdg": -0.5, "t": 0.25, "tdg": -0.25}
"""These are p(kπ)."""


def from_matrix(matrix: Matrix, label: str | None = None) -> Gate:
    return Gate("unitary", matrix=nearest_unitary(tuple(matrix.ravel().tolist())), label=label)


def controlled(
    steps: Sequence[AppliedGate], states: Sequence[bool], qubits: Sequence[int]
) -> list[AppliedGate]:
    """`steps`, applied only where `qubits` are in `states`."""
    return [step if step.is_barrier else _controlled(step, states, qubits) for step in steps]


def _controlled(step: AppliedGate, states: Sequence[bool], qubits: Sequence[int]) -> AppliedGate:
    gate = step.gate.with_controls(states)
    if gate.name == "global_phase" and not gate.opaque and gate.controls[-1]:
        gate = gate._replace(name="p", controls=gate.controls[:-1]).with_named_controls()
    return AppliedGate(gate, (*qubits, *step.qubits))


def inverse(steps: Sequence[AppliedGate]) -> list[AppliedGate]:
    return [
        step if step.is_barrier else AppliedGate(_inverse(step.gate), step.qubits)
        for step in reversed(steps)
    ]


def _inverse(gate: Gate) -> Gate:
    if gate.opaque:
        raise PcmError(f"the opaque gate '{gate.name}' cannot be inverted")
    return gate.inverse() or from_matrix(target_matrix(gate).conj().T).with_controls(gate.controls)


def power(steps: Sequence[AppliedGate], exponent: Expression, budget: Budget) -> list[AppliedGate]:
    """`steps` to a power. A fractional one is principal: it scales eigenphases in (-π, π]."""
    if isinstance(exponent, tuple):
        raise PcmError("a gate's power must be a number, not an unbound parameter")
    if abs(exponent) >= 2**53:
        raise PcmError("a gate's power must be below 2 ** 53, or it would be rounded")
    whole = float(exponent).is_integer()
    if len(steps) == 1 and (scaled := _scaled(steps[0].gate, exponent, whole)) is not None:
        return [AppliedGate(scaled, steps[0].qubits)]
    if not whole:
        return _matrix_power(steps, exponent)
    count = abs(int(exponent))
    if len(steps) == 1 and steps[0].gate.is_self_inverse:
        count %= 2
    budget.require(count * len(steps))
    return (inverse(steps) if exponent < 0 else list(steps)) * count if steps else []


def _scaled(named: Gate, exponent: float, whole: bool) -> Gate | None:
    """The power as one rotation by a multiple of the angle, where that is right."""
    gate = named.with_explicit_controls()
    if gate.opaque:
        return None
    if gate.name in _PHASES and not (whole and abs(exponent) <= 1):
        gate = gate._replace(name="p", params=(_PHASES[gate.name] * math.pi,))
        exponent = math.remainder(exponent, 8)
    if gate.name not in ROTATIONS:
        return None
    angle = gate.params[0]
    if not whole and (isinstance(angle, tuple) or not TOLERANCE - math.pi < angle <= math.pi):
        return None
    params = (call("mul", float(exponent), angle), *gate.params[1:])
    return gate._replace(params=params).with_named_controls()


def _matrix_power(steps: Sequence[AppliedGate], exponent: float) -> list[AppliedGate]:
    from scipy.linalg import schur  # Slow to load, and seldom needed.

    qubits = tuple(sorted({qubit for step in steps for qubit in step.qubits}))
    if len(qubits) > MAX_MATRIX_QUBITS or not has_matrix(steps):
        raise PcmError(
            f"a fractional power needs a gate on at most {MAX_MATRIX_QUBITS} qubits, "
            f"without unbound parameters, barriers or opaque gates"
        )
    diagonal, basis = schur(matrix_of(steps, qubits), output="complex")[:2]
    phases = np.angle(np.diag(diagonal))
    phases[phases < TOLERANCE - math.pi] = math.pi
    if not qubits:
        return [AppliedGate(Gate("global_phase", (float(phases[0] * exponent),)), ())]
    return [
        AppliedGate(from_matrix(basis * np.exp(1j * exponent * phases) @ basis.conj().T), qubits)
    ]


def has_matrix(steps: Sequence[AppliedGate]) -> bool:
    return all(step.gate.is_bound and not (step.gate.opaque or step.is_barrier) for step in steps)


def matrix_of(steps: Sequence[AppliedGate], qubits: Sequence[int]) -> Matrix:
    """The product of `steps`. The first of `qubits` is the least significant."""
    renumbered = [(gate, [qubits.index(qubit) for qubit in targets]) for gate, targets in steps]
    return product_of(renumbered, len(qubits))
