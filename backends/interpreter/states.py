"""The quantum states of the exact interpreter: mixed, unnormalised, and dense only where needed."""

from bisect import bisect
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...algebra.matrices import Matrix

ROUNDING = 1e-13
"""A part of a state whose norm is below this fraction of the whole is rounding error."""


def _weight(amplitudes: Matrix) -> float:
    return float(np.vdot(amplitudes, amplitudes).real)


class State(NamedTuple):
    """
    The density matrix A A† on the `active` qubits, beside a basis state on all the others.

    A is `amplitudes`. Its rows are the basis states of the active qubits, which are in ascending
    order with the first the most significant. A pure state has one column.
    """

    amplitudes: Matrix
    active: tuple[int, ...] = ()
    ones: frozenset[int] = frozenset()
    """The qubits that are not active and are in |1⟩."""

    @staticmethod
    def zero() -> "State":
        return State(np.ones((1, 1), np.complex128))

    @property
    def weight(self) -> float:
        """The trace: the probability of getting here."""
        return _weight(self.amplitudes)

    def scaled(self, probability: float) -> "State":
        return self._replace(amplitudes=self.amplitudes * probability**0.5)

    def activated(self, qubits: Iterable[int]) -> "State":
        """The same state, with these qubits among the active ones."""
        amplitudes, active, ones = self
        for qubit in qubits:
            if qubit not in active:
                place = bisect(active, qubit)
                rows = amplitudes.reshape(1 << place, -1)
                wider = np.zeros((len(rows), 2, rows.shape[1]), np.complex128)
                wider[:, int(qubit in ones)] = rows
                amplitudes = wider.reshape(2 * len(amplitudes), -1)
                active, ones = (*active[:place], qubit, *active[place:]), ones - {qubit}
        return State(amplitudes, active, ones)

    def outcomes(self, qubit: int) -> list[tuple[bool, "State"]]:
        """Each result that measuring the qubit can give, and the state that it leaves."""
        if qubit not in self.active:
            return [(qubit in self.ones, self)]
        place = self.active.index(qubit)
        rest = self.active[:place] + self.active[place + 1 :]
        both = self.amplitudes.reshape(1 << place, 2, -1)
        halves = [both[:, bit].copy().reshape(1 << len(rest), -1) for bit in (0, 1)]
        weights = [_weight(half) for half in halves]
        return [
            (bit, State(halves[bit], rest, self.ones | {qubit} if bit else self.ones))
            for bit in (False, True)
            if weights[bit] >= ROUNDING**2 * weights[not bit]
        ]

    def after_gate(
        self, matrix: Matrix, targets: Sequence[int], controls: dict[int, bool]
    ) -> "State":
        """Applies `matrix`, whose least significant qubit is the first, if the controls fire."""
        if any(q not in self.active and (q in self.ones) != on for q, on in controls.items()):
            return self
        state = self.activated(targets)
        live = [qubit for qubit in controls if qubit in state.active]
        axes = [state.active.index(qubit) for qubit in (*live, *reversed(targets))]
        others = [axis for axis in range(len(state.active) + 1) if axis not in axes]
        amplitudes = state.amplitudes.copy()
        tensor = amplitudes.reshape((2,) * len(state.active) + (-1,)).transpose(axes + others)
        fired = tensor[tuple(int(controls[qubit]) for qubit in live)]
        fired[...] = (matrix @ fired.reshape(len(matrix), -1)).reshape(fired.shape)
        state = state._replace(amplitudes=amplitudes)
        for qubit in targets:
            if len(outcomes := state.outcomes(qubit)) == 1:
                state = outcomes[0][1]
        return state


def mix(states: Sequence[State]) -> State:
    """The sum of states that have the same `active` and `ones`, in as few columns as its rank."""
    if len(states) == 1:
        return states[0]
    columns = np.hstack([state.amplitudes for state in states])
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return states[0]._replace(amplitudes=(vectors * lengths)[:, lengths >= ROUNDING * lengths[0]])


def varying_qubits(states: Sequence[State]) -> set[int]:
    """The qubits that are not in one and the same basis state throughout."""
    return {qubit for state in states for qubit in (*state.active, *state.ones ^ states[0].ones)}


def trace_distance(left: Sequence[State], right: Sequence[State]) -> float:
    """½‖Σ left − Σ right‖₁, found in the span of the states' columns."""
    qubits = varying_qubits([*left, *right])
    columns = np.hstack([state.activated(qubits).amplitudes for state in (*left, *right)])
    signs = np.ones(columns.shape[1])
    signs[sum(state.amplitudes.shape[1] for state in left) :] = -1
    small = np.asarray(np.linalg.qr(columns, mode="r"))
    return float(np.abs(np.linalg.eigvalsh((small * signs) @ small.conj().T)).sum()) / 2
