"""Gates under the control of a record, where their phase does not matter."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from qiskit.synthesis import OneQubitEulerDecomposer

from ...algebra.actions import action_of
from ...algebra.gates import TOLERANCE, Gate
from ...algebra.matrices import Matrix, target_matrix
from ...algebra.paulis import Z
from .steps import Apply

_CHEAP = tuple(map(Gate, ("id", "x", "y", "z", "h")))
"""With one control, each takes at most one CX."""


def keeps_value(gate: Gate, place: int) -> bool:
    """Whether a gate commutes with measuring its qubit in that place."""
    action = action_of(gate)
    return place < len(action.controls) or action.conjugation.fixes(Z << 2 * place)


def _is_plain(step: Apply) -> bool:
    gate = step.gate
    is_known = gate.is_bound and not gate.opaque and not step.factors
    return len(step.qubits) == 1 and is_known and gate.label is None


def _equal_up_to_phase(first: Matrix, second: Matrix) -> bool:
    product = first @ second.conj().T
    return bool(np.abs(product - product[0, 0] * np.eye(2)).max() < TOLERANCE / 100)


@lru_cache(maxsize=4096)
def _product(gates: tuple[Gate, ...]) -> Gate:
    matrix = np.eye(2, dtype=np.complex128)
    for gate in gates:
        matrix = target_matrix(gate) @ matrix
    for gate in _CHEAP:
        if _equal_up_to_phase(matrix, target_matrix(gate)):
            return gate
    if len(gates) == 1 and not gates[0].matrix:
        return gates[0]
    return Gate("u", tuple(map(float, OneQubitEulerDecomposer("U").angles(matrix))))


def fused(steps: Sequence[Apply]) -> list[Apply]:
    """The same gates up to a phase, with each run of known gates on one qubit as one gate."""
    runs: list[list[Apply]] = []
    open_runs: dict[int, list[Apply]] = {}
    for step in steps:
        if not _is_plain(step):
            runs.append([step])
            for qubit in step.qubits:
                open_runs.pop(qubit, None)
        elif step.qubits[0] in open_runs:
            open_runs[step.qubits[0]].append(step)
        else:
            runs.append(open_runs.setdefault(step.qubits[0], [step]))
    merged = [
        Apply(run[0].qubits, _product(tuple(s.gate for s in run))) if _is_plain(run[0]) else run[0]
        for run in runs
    ]
    return [step for step in merged if step.gate != _CHEAP[0]]
