"""
Estimates the mean error of observables, for circuits too large to run without an error.

Each observable is carried backwards through the circuit as a Pauli string. A gate that is not
Clifford turns a string into a sum, of which one term is drawn by its squared weight. Every error
that anticommutes with the string damps it. A few such Pauli paths for each observable run at once.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Clbit

from ..algebra.gates import Gate
from ..algebra.matrices import full_matrix
from ..algebra.paulis import X, Y, Z
from .visibility import action_of_item, bits_read, is_parity, paulis_of

Term = Mapping[int | Clbit, int]
"""An observable: the Pauli on each qubit at the end, and 1 for each bit in its sign."""

_PATHS = 2048
"""About so many are followed, over all the observables."""
_MATRICES = {0: [[1, 0], [0, 1]], X: [[0, 1], [1, 0]], Y: [[0, -1j], [1j, 0]], Z: [[1, 0], [0, -1]]}

Codes = NDArray[Any]


@lru_cache(maxsize=1024)
def _transitions(gate: Gate) -> NDArray[Any]:
    """For each Pauli string after a gate, the one before it, or else the cumulative chances."""
    unitary = full_matrix(gate)
    codes = product(range(4), repeat=len(unitary).bit_length() - 1)
    paulis = np.array([reduce(np.kron, [np.array(_MATRICES[p]) for p in code]) for code in codes])
    images = unitary.conj().T @ paulis @ unitary
    chances = (np.einsum("aij,bji->ab", images, paulis).real / len(unitary)) ** 2
    is_clifford = chances.max(axis=1).min() > 1 - 1e-9
    return chances.argmax(axis=1).astype(np.uint8) if is_clifford else chances.cumsum(axis=1)


def _anticommute(codes: Codes, pauli: int) -> NDArray[np.bool_]:
    return (codes != 0) & (codes != pauli)


class LocalErrors:
    """Stands in for `Visibility`. Call it for each instruction, from the last to the first."""

    def __init__(self, terms: Sequence[Term], schedules: int) -> None:
        self._rng = np.random.default_rng(0)
        picks = self._rng.permutation(len(terms))[:_PATHS]
        paths = [terms[n] for n in picks] * min(64, _PATHS // max(1, len(picks)))
        self._size = len(paths)
        self._strings: dict[int | Clbit, Codes] = defaultdict(
            lambda: np.zeros(self._size, np.uint8)
        )
        for path, term in enumerate(paths):
            for wire, code in term.items():
                self._strings[wire][path] = code
        self._damping = np.zeros((schedules, self._size))

    def error(
        self,
        loss: float,
        qubits: Sequence[int],
        paulis: Sequence[int] = (X, Z),
        schedule: int | None = None,
    ) -> None:
        """Add one Pauli with the chance `loss`, or else depolarizing of that infidelity."""
        if loss:
            strings, rows = self._strings, slice(None) if schedule is None else schedule
            if len(paulis) == 1:
                self._damping[rows] += 2 * loss * _anticommute(strings[qubits[0]], paulis[0])
            else:
                is_hit = reduce(np.bitwise_or, (strings[qubit] for qubit in qubits)) != 0
                self._damping[rows] += loss / (1 - 0.5 ** len(qubits)) * is_hit

    def gate(self, item: Any, qubits: Sequence[int]) -> None:
        if len(qubits) > 2 or (action := action_of_item(item)) is None:
            return
        table = _transitions(action.gate)
        codes = reduce(np.add, (self._strings[q] << 2 * place for place, q in enumerate(qubits)))
        if table.ndim == 1:
            codes = table[codes]
        else:
            codes = (table[codes, :-1] < self._rng.random((self._size, 1))).sum(1, np.uint8)
        self._strings.update((q, codes >> 2 * place & 3) for place, q in enumerate(qubits))

    def measurement(self, loss: float, qubit: int, clbit: Clbit) -> None:
        is_read = self._strings[clbit]
        self._damping += 2 * loss * is_read
        self._strings[qubit] = self._strings[qubit] & Z ^ is_read * np.uint8(Z)
        del self._strings[clbit]

    def reset(self, loss: float, qubit: int) -> None:
        self.error(loss, (qubit,), (X,))
        self._strings.pop(qubit, None)

    def guard(self, operation: Any, qubits: Sequence[int]) -> bool:
        """Add a guard's bits to the strings that it can flip, and return whether it is Paulis."""
        condition, strings = getattr(operation, "condition", ()), self._strings
        blocks = [paulis_of(block, qubits) for block in operation.blocks]
        if is_pauli := None not in blocks:
            flips = (_anticommute(strings[q], p) for block in blocks for q, p in block or ())
            is_hit = reduce(np.bitwise_xor, flips, np.zeros(self._size, bool))
        else:
            is_hit = reduce(np.bitwise_or, (strings[q] != 0 for q in qubits), False)
        join = np.bitwise_xor if is_pauli and condition and is_parity(condition) else np.bitwise_or
        for clbit in bits_read(condition) if condition else ():
            strings[clbit] = join(strings[clbit], is_hit)
        return is_pauli

    def losses(self, schedules: int) -> list[float]:
        """Return -ln of the mean chance that an observable reads right, for each schedule."""
        if not self._size:
            return [0.0] * schedules
        return [-math.log((1 + np.exp(-row).mean()) / 2) for row in self._damping]
