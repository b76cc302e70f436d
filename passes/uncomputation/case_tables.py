"""The state of a few qubits for each value of a few parities, each state up to its own phase."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...algebra.gates import TOLERANCE
from ...algebra.gf2 import combination
from ...algebra.matrices import Matrix
from ...algebra.rotations import Rotation

_MAX_CASES = 256
_PARITY = np.array([case.bit_count() & 1 for case in range(_MAX_CASES)])


def _truth_table(parity: int, selectors: Sequence[int]) -> NDArray[np.int_]:
    """A parity's value in each case. The selectors span it, but for its constant."""
    mask = combination(parity & ~1, selectors)
    assert mask is not None
    return _PARITY[np.arange(1 << len(selectors)) & mask] ^ (parity & 1)


def _are_parallel(first: Matrix, second: Matrix) -> NDArray[np.bool_]:
    """For unit vectors along the last axis."""
    overlaps = (first.conj() * second).sum(axis=-1, keepdims=True)
    return np.abs(second - overlaps * first).max(axis=-1) < TOLERANCE


@dataclass(frozen=True, eq=False)
class CaseTable:
    """A parity is an integer with a bit for each variable, whose lowest bit is the constant 1."""

    qubits: tuple[int, ...]
    selectors: tuple[int, ...]
    """Independent parities with no constant. The first is the lowest bit of a case."""
    states: Matrix
    """One axis for the case, then one for each qubit."""

    @staticmethod
    def of(qubit: int, value: int) -> CaseTable:
        """A qubit in the basis state `value`."""
        kets = np.array([[0, 1], [1, 0]] if value & 1 else [[1, 0], [0, 1]], complex)
        if value > 1:
            return CaseTable((qubit,), (value & ~1,), kets)
        return CaseTable((qubit,), (), kets[:1])

    @staticmethod
    def joined(tables: Sequence[CaseTable], condition: int, limit: int) -> CaseTable | None:
        """Their product, whose cases also decide `condition`. None if over `limit` selectors."""
        selectors: list[int] = []
        for parity in (*(s for table in tables for s in table.selectors), condition & ~1):
            if combination(parity, selectors) is None:
                selectors.append(parity)
        if len(selectors) > limit:
            return None
        cases = 1 << len(selectors)
        states = np.ones((cases, 1), complex)
        for table in tables:
            own = np.zeros(cases, int)
            for place, selector in enumerate(table.selectors):
                own |= _truth_table(selector, selectors) << place
            states = states.reshape(cases, -1, 1) * table.states[own].reshape(cases, 1, -1)
        qubits = tuple(qubit for table in tables for qubit in table.qubits)
        return CaseTable(qubits, tuple(selectors), states.reshape(cases, *(2,) * len(qubits)))

    def after(self, matrix: Matrix, qubits: Sequence[int], condition: int = 1) -> CaseTable:
        """With a gate applied in the cases where `condition` is 1."""
        axes = [1 + self.qubits.index(qubit) for qubit in reversed(qubits)]
        axes = [axis for axis in range(self.states.ndim) if axis not in axes] + axes
        moved = self.states.transpose(axes)
        states = (moved.reshape(-1, len(matrix)) @ matrix.T).reshape(moved.shape)
        if condition != 1:
            is_idle = _truth_table(condition, self.selectors) == 0
            states[is_idle] = moved[is_idle]
        return CaseTable(self.qubits, self.selectors, states.transpose(np.argsort(axes)))

    def factors(self, qubits: Sequence[int]) -> list[CaseTable]:
        """A table for each of `qubits` that no case entangles, and one for all the others."""
        found, rest, cases = list[CaseTable](), self, np.arange(len(self.states))
        for qubit in qubits:
            if len(rest.qubits) == 1:
                break
            moved = np.moveaxis(rest.states, 1 + rest.qubits.index(qubit), -1)
            rows = moved.reshape(len(cases), -1, 2)
            lengths = np.linalg.norm(rows, axis=2, keepdims=True)
            longest = cases, lengths[:, :, 0].argmax(axis=1)
            kets = rows[longest] / lengths[longest]
            others = rows @ kets.conj()[:, :, None]
            if np.abs(rows - others * kets[:, None, :]).max() < TOLERANCE:
                found.append(CaseTable((qubit,), self.selectors, kets))
                left = tuple(other for other in rest.qubits if other != qubit)
                rest = CaseTable(left, self.selectors, others.reshape(moved.shape[:-1]))
        return [table.narrowed() for table in (*found, rest)]

    def narrowed(self) -> CaseTable:
        """With only the parities that the states depend on."""
        cases = np.arange(len(self.states))
        flat = self.states.reshape(len(cases), -1)
        is_idle = _are_parallel(flat[None], flat[cases[1:, None] ^ cases]).all(axis=1)
        if not is_idle.any():
            return self
        shift = 1 + int(is_idle.argmax())
        pivot = shift.bit_length() - 1
        selectors = tuple(
            selector ^ self.selectors[pivot] if shift >> place & 1 else selector
            for place, selector in enumerate(self.selectors)
            if place != pivot
        )
        return CaseTable(self.qubits, selectors, self.states[cases >> pivot & 1 == 0]).narrowed()

    def as_rotated_bit(self) -> tuple[Rotation, list[int]] | None:
        """R and a bit b for each case, if this is one qubit in the state R|b⟩."""
        if len(self.qubits) > 1:
            return None
        a, c = (self.states[0] / np.linalg.norm(self.states[0])).tolist()
        rotation = (a, -c.conjugate(), c, a.conjugate())
        sizes = np.abs(self.states @ np.reshape(rotation, (2, 2)).conj())
        if sizes.min(axis=1).max() >= TOLERANCE:
            return None
        return rotation, sizes.argmax(axis=1).tolist()
