"""
Writes a Clifford circuit for Stim from gates that need not be Clifford one by one.

Qiskit's level 3 resynthesizes two-qubit blocks with arbitrary angles, which cancel only over the
block. So each qubit has a frame: the unitary that has been applied to it and not yet given to Stim.
Only exact Cliffords ever leave a frame, and a circuit that needs more is refused, never rounded.
"""

from collections.abc import Iterable, Sequence
from functools import cache, reduce
from itertools import product

import numpy as np
import stim
from noisy_device import CannotSimulate

_TOLERANCE = 1e-6
_ONE = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PAULIS = {1: _ONE, 2: np.array([np.kron(a, b) for a, b in product(_ONE, _ONE)])}
_SWAP = np.eye(4)[[0, 2, 1, 3]]

Gates = tuple[str, ...]


def _unitary(gates: Gates, size: int) -> np.ndarray:
    """Of Stim's gates in turn, with the first qubit leftmost in a Kronecker product."""
    tableau = reduce(stim.Tableau.then, map(stim.Tableau.from_named_gate, gates))
    matrix = tableau.to_unitary_matrix(endian="big").astype(complex)
    # Stim's matrices are in single precision. The nonzero entries have one size and four phases.
    exact = np.round(matrix / matrix.flat[np.abs(matrix).argmax()])
    return exact * np.sqrt(2**size) / np.linalg.norm(exact)


@cache
def _cosets(size: int) -> tuple[list[Gates], np.ndarray]:
    """
    Cliffords and their inverses: one for each signed axis that Z can come from, or one for each of
    the 20 two-qubit Cliffords that differ by more than single-qubit gates afterwards.
    """
    if size == 1:
        names = [(turn, flip) for turn in ("I", "H", "H_YZ") for flip in "IX"]
    else:
        entangling = ["II", *(f"{a}C{b}" for a, b in product("XYZ", repeat=2))]
        names = [(gate, swap) for gate in entangling for swap in ("II", "SWAP")]
    return names, np.array([_unitary(gates, size).conj().T for gates in names])


def _pauli_weights(matrices: np.ndarray, size: int) -> np.ndarray:
    """The squared coefficient of each Pauli in each matrix."""
    return np.abs(np.einsum("pij,...ji->...p", _PAULIS[size], matrices) / 2**size) ** 2


class StimCircuit:
    """Stim's circuit so far, and the frames. A frame spans two qubits in the midst of a block."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._frames: dict[int, tuple[tuple[int, ...], np.ndarray]] = {}
        self.measurements = 0

    def finished(self) -> stim.Circuit:
        """Frames that remain come after their qubits' last measurements, so nothing sees them."""
        return stim.Circuit("\n".join(self._lines))

    def _write(self, name: str, targets: Iterable[object]) -> None:
        self._lines.append(f"{name} {' '.join(map(str, targets))}")

    def _frame(self, qubit: int) -> tuple[tuple[int, ...], np.ndarray]:
        return self._frames.get(qubit, ((qubit,), _ONE[0]))

    def _own_frame(self, qubit: int) -> np.ndarray:
        span, frame = self._frame(qubit)
        if len(span) > 1:
            raise CannotSimulate(f"the gates on qubits {span} are not Clifford")
        return frame

    def _set(self, span: tuple[int, ...], frame: np.ndarray) -> None:
        self._frames.update(dict.fromkeys(span, (span, frame)))

    @staticmethod
    def _widened(matrix: np.ndarray, qubit: int, span: tuple[int, ...]) -> np.ndarray:
        if len(span) == 1:
            return matrix
        return np.kron(matrix, _ONE[0]) if qubit == span[0] else np.kron(_ONE[0], matrix)

    def gate(self, matrix: np.ndarray, qubits: Sequence[int]) -> None:
        """A gate on one or two qubits. `matrix` is in Qiskit's order, the first qubit rightmost."""
        span, frame = self._frame(qubits[0])
        if len(qubits) == 1:
            self._set(span, self._widened(matrix, qubits[0], span) @ frame)
            return
        if set(span) != set(qubits):
            span, frame = tuple(qubits), np.kron(*map(self._own_frame, qubits))
        self._set(span, (_SWAP @ matrix @ _SWAP if span == tuple(qubits) else matrix) @ frame)
        self._split(span)

    def _split(self, span: tuple[int, ...]) -> None:
        """If a pair's frame is (A ⊗ B)·C for a Clifford C, Stim gets C, and A and B stay."""
        names, inverses = _cosets(2)
        rests = (self._frame(span[0])[1] @ inverses).reshape(-1, 2, 2, 2, 2)
        left, values, right = np.linalg.svd(rests.transpose(0, 1, 3, 2, 4).reshape(-1, 4, 4))
        best = values[:, 1].argmin()
        if values[best, 1] < _TOLERANCE:
            for name in names[best]:
                self._write(name, span)
            for qubit, factor in zip(span, (left[best, :, 0], right[best, 0]), strict=True):
                self._set((qubit,), np.sqrt(2) * factor.reshape(2, 2))

    def depolarize(self, chance: float, qubits: Sequence[int]) -> None:
        """A Pauli other than the identity, after a gate on `qubits`."""
        if len(qubits) == len(self._frame(qubits[0])[0]) or len(qubits) == 2:
            self._write(f"DEPOLARIZE{len(qubits)}({chance})", qubits)
        else:
            self.pauli_noise([chance / 3] * 3, qubits[0])

    def pauli_noise(self, chances: Sequence[float], qubit: int) -> None:
        """X, Y or Z. Carried back through a frame that is not Clifford, each is twirled."""
        span, frame = self._frame(qubit)
        errors = np.array([self._widened(pauli, qubit, span) for pauli in _ONE[1:]])
        weights = np.array(chances) @ _pauli_weights(frame.conj().T @ errors @ frame, len(span))
        self._write(f"PAULI_CHANNEL_{len(span)}({','.join(map(str, weights[1:]))})", span)

    def measure(self, qubit: int, error: float) -> int:
        """Gives the outcome's place in Stim's record. `error` flips the bit, not the qubit."""
        names, inverses = _cosets(1)
        off_diagonal = np.abs((self._own_frame(qubit) @ inverses)[:, 0, 1])
        if off_diagonal.min() > _TOLERANCE:
            raise CannotSimulate(f"qubit {qubit} is measured in a basis that is not a Pauli's")
        for name in (*names[off_diagonal.argmin()], f"M({error})"):
            self._write(name, [qubit])
        self._set((qubit,), _ONE[0])
        self.measurements += 1
        return self.measurements - 1

    def reset(self, qubit: int, error: float) -> None:
        self._own_frame(qubit)
        self._write("R", [qubit])
        self._write(f"X_ERROR({error})", [qubit])
        self._set((qubit,), _ONE[0])

    def feedback(self, outcomes: Iterable[int], matrix: np.ndarray, qubit: int) -> None:
        """Applies `matrix`, a Pauli, if the parity of those places in the record is odd."""
        frame = self._own_frame(qubit)
        weights = _pauli_weights(frame.conj().T @ matrix @ frame, 1)
        if np.sort(weights)[-2] > _TOLERANCE**2:
            raise CannotSimulate("a guard applies a gate that is not a Pauli")
        for outcome in sorted(outcomes) if (pauli := weights.argmax()) else ():
            self._write(f"C{'IXYZ'[pauli]}", [f"rec[{outcome - self.measurements}]", qubit])
