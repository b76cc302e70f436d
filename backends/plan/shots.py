"""One bit for each of many shots, held as an integer whose i-th bit is the i-th shot's."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Mask: TypeAlias = int
Indices: TypeAlias = NDArray[np.intp]
Bytes: TypeAlias = NDArray[np.uint8]


class Shots:
    """Draws and converts the masks of `count` shots."""

    def __init__(self, count: int, rng: np.random.Generator | None = None) -> None:
        self.count = count
        self.rng = rng or np.random.default_rng()
        self.all: Mask = (1 << count) - 1
        self._size = (count + 7) // 8

    def pack(self, truth: NDArray[Any]) -> Mask:
        return int.from_bytes(np.packbits(truth, bitorder="little").tobytes(), "little")

    def unpack(self, mask: Mask) -> Bytes:
        """A 0 or a 1 for each shot."""
        packed = np.frombuffer(mask.to_bytes(self._size, "little"), np.uint8)
        return np.unpackbits(packed, count=self.count, bitorder="little")

    def byte(self, masks: Sequence[Mask]) -> Bytes:
        """For each shot, the byte that up to eight masks spell, the least significant first."""
        result = np.zeros(self.count, np.uint8)
        for mask in reversed(masks):
            result += result
            if mask:
                result += self.unpack(mask)
        return result

    def draw(self, chances: Sequence[float], given: Sequence[Mask]) -> Mask:
        """A `pcm.draw`, for each shot on its own."""
        if all(abs(chance - 0.5) < 1e-14 for chance in chances):
            return int.from_bytes(self.rng.bytes(self._size), "little") & self.all
        return self.pack(self.rng.random(self.count) < np.asarray(chances)[self.cases(given)])

    def cases(self, masks: Sequence[Mask]) -> Indices:
        """As `byte`, for any number of masks."""
        digits = (self.unpack(mask).astype(np.intp) << place for place, mask in enumerate(masks))
        return sum(digits, np.zeros(self.count, np.intp))

    def masks(self, rows: Bytes, count: int) -> list[Mask]:
        """The first `count` bits of a `BitArray`'s rows, which are big-endian bytes."""
        columns = np.ascontiguousarray(rows.T[::-1])
        return [self.pack(columns[bit >> 3] & 1 << (bit & 7)) for bit in range(count)]

    def rows(self, masks: Sequence[Mask]) -> Bytes:
        """The inverse of `masks`."""
        rows = np.empty((self.count, (len(masks) + 7) // 8), np.uint8)
        for index in range(rows.shape[1]):
            rows[:, -1 - index] = self.byte(masks[8 * index : 8 * index + 8])
        return rows


def classes(table: NDArray[Any]) -> tuple[Indices, Indices]:
    """The first row of each kind, and the kind of each row. Rows are compared byte for byte."""
    if not table.shape[1]:
        return np.arange(min(1, len(table))), np.zeros(len(table), np.intp)
    table = np.ascontiguousarray(table)
    rows = table.view(f"V{table.shape[1] * table.itemsize}").ravel()
    _, firsts, kinds = np.unique(rows, return_index=True, return_inverse=True)
    return firsts, kinds
