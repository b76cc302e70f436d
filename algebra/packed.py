"""A large sparse state as two arrays, on which a gate takes a few NumPy calls."""

from __future__ import annotations

from collections.abc import ItemsView, Iterator, Mapping, Sequence, ValuesView
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

MAX_WIDTH = 62


class Packed(Mapping[int, complex]):
    """A mapping from basis state to amplitude, which builds a dict only for lookups by key."""

    def __init__(self, bases: NDArray[np.int64], amplitudes: NDArray[np.complex128]) -> None:
        self.bases = bases
        self.amplitudes = amplitudes

    @staticmethod
    def of(state: Mapping[int, complex]) -> Packed:
        if isinstance(state, Packed):
            return state
        size = len(state)
        return Packed(
            np.fromiter(state, np.int64, size), np.fromiter(state.values(), complex, size)
        )

    @cached_property
    def table(self) -> dict[int, complex]:
        return dict(zip(self.bases.tolist(), self.amplitudes.tolist(), strict=True))

    def __len__(self) -> int:
        return len(self.bases)

    def __iter__(self) -> Iterator[int]:
        return iter(self.table)

    def __getitem__(self, basis: int) -> complex:
        return self.table[basis]

    def items(self) -> ItemsView[int, complex]:
        return self.table.items()

    def values(self) -> ValuesView[complex]:
        return self.table.values()

    def patterns(self, mask: int) -> set[int]:
        masked = np.sort(self.bases & mask)
        return {int(masked[0]), *masked[1:][masked[1:] != masked[:-1]].tolist()}

    def _pairs(self, bit: int) -> tuple[NDArray[np.int64], NDArray[np.complex128]]:
        """The basis states of the other qubits, and a column of two amplitudes for each."""
        rests, columns = np.unique(self.bases & ~bit, return_inverse=True)
        pairs = np.zeros((2, len(rests)), complex)
        pairs[np.minimum(self.bases & bit, 1), columns] = self.amplitudes
        return rests, pairs

    def minor(self, bit: int) -> float:
        """A 2×2 minor of the amplitudes. Unless it is 0, the qubit at `bit` is entangled."""
        bases, amplitudes = self.bases, self.amplitudes
        rows: list[tuple[complex, complex]] = []
        for index in (0, -1):
            basis, own = bases.item(index), amplitudes.item(index)
            other = sum(amplitudes[bases == basis ^ bit].tolist())
            rows.append((other, own) if basis & bit else (own, other))
        (a, b), (c, d) = rows
        return abs(a * d - b * c)

    def applied(
        self,
        columns: Sequence[Sequence[tuple[int, complex]]],
        bit: int,
        mask: int,
        wanted: int,
        noise: float,
    ) -> Packed:
        """The state after a one-qubit gate on `bit`, controlled on `basis & mask == wanted`."""
        bases, amplitudes = self.bases, self.amplitudes
        if len(columns[0]) == len(columns[1]) == 1:
            ((row, if_zero),), ((_, if_one),) = columns
            fires = bases & mask == wanted
            if if_zero != 1 or if_one != 1:  # A shortcut, which needs no tolerance.
                amplitudes = amplitudes * np.where(fires, np.where(bases & bit, if_one, if_zero), 1)
            return Packed(bases ^ fires * bit if row else bases, amplitudes)
        (a, c), (b, d) = ((dict(column).get(0, 0), dict(column).get(1, 0)) for column in columns)
        rests, pairs = self._pairs(bit)
        zero, one = pairs
        moved = np.array([a * zero + b * one, c * zero + d * one])
        amplitudes = np.where(rests & mask == wanted, moved, pairs).ravel()
        present = np.abs(amplitudes) > noise
        return Packed(np.concatenate([rests, rests | bit])[present], amplitudes[present])
