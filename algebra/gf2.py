"""Gaussian elimination over GF(2). A vector is the bits of an integer, and addition is `^`."""

from collections.abc import Callable, Iterable, Sequence
from operator import xor
from typing import Generic, TypeVar

T = TypeVar("T")


class Echelon(Generic[T]):
    """
    A basis in row echelon form, built one vector at a time. A pivot is a vector's highest bit.

    Each vector has a companion, such as the Pauli string that it encodes or a mask of the inputs
    that it sums. Whenever two vectors are added, `combine` adds their companions.
    """

    __slots__ = ("combine", "pivots")

    def __init__(self, combine: Callable[[T, T], T]) -> None:
        self.combine = combine
        self.pivots: dict[int, tuple[int, T]] = {}
        """The basis vectors and their companions, by bit length, in the order of their arrival."""

    def reduce(self, vector: int, companion: T) -> tuple[int, T]:
        """Add basis vectors until the highest bit is no pivot. A vector in the span becomes 0."""
        while (pivot := self.pivots.get(vector.bit_length())) is not None:
            vector, companion = vector ^ pivot[0], self.combine(companion, pivot[1])
        return vector, companion

    def add(self, vector: int, companion: T) -> tuple[int, T]:
        """Reduce a vector, and add what is left to the basis unless it is 0."""
        reduced = self.reduce(vector, companion)
        if reduced[0]:
            self.pivots[reduced[0].bit_length()] = reduced
        return reduced


def echelon_basis(vectors: Iterable[int]) -> list[int]:
    """Return a basis of the span, with distinct highest bits, in the order of discovery."""
    echelon: Echelon[int] = Echelon(xor)
    for vector in vectors:
        echelon.add(vector, 0)
    return [vector for vector, _ in echelon.pivots.values()]


def residue(vector: int, basis: Sequence[int]) -> int:
    """Reduce a vector modulo an echelon basis in descending order. The map is linear."""
    for member in basis:
        if vector ^ member < vector:
            vector ^= member
    return vector


def mirrored(vector: int, width: int) -> int:
    """Reverse the `width` bits, for elimination that pivots on the lowest bit."""
    return int(f"{vector:0{width}b}"[::-1], 2)


def set_bits(vector: int) -> list[int]:
    """List the positions of the ones, the lowest first."""
    places: list[int] = []
    while vector:
        places.append((vector & -vector).bit_length() - 1)
        vector &= vector - 1
    return places


def combination(vector: int, vectors: Sequence[int]) -> int | None:
    """Return a mask of `vectors` that add up to `vector`, preferring the first, if any do."""
    echelon = Echelon[int](xor)
    for place, member in enumerate(vectors):
        echelon.add(member, 1 << place)
    rest, mask = echelon.reduce(vector, 0)
    return None if rest else mask
