"""Boolean algebras: the connectives, and what is built from them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

T = TypeVar("T")


class Algebra(ABC, Generic[T]):
    """A Boolean algebra, on truth values or what stands for them: expressions, arrays, parities."""

    @abstractmethod
    def constant(self, value: bool) -> T: ...

    @abstractmethod
    def negation(self, bit: T) -> T: ...

    @abstractmethod
    def conjunction(self, bits: Sequence[T]) -> T: ...

    @abstractmethod
    def parity(self, bits: Sequence[T]) -> T: ...

    def disjunction(self, bits: Sequence[T]) -> T:
        return self.negation(self.conjunction([self.negation(bit) for bit in bits]))

    def select(self, condition: T, then: T, otherwise: T) -> T:
        difference = self.parity((then, otherwise))
        return self.parity((otherwise, self.conjunction((condition, difference))))

    def compare(self, bits: Sequence[T], predicate: str, value: int) -> T:
        """Compare `bits`, unsigned and least significant first, with `value`."""
        if predicate in ("eq", "ne"):
            result = self._equals(bits, value)
        else:
            result = self._less(bits, value + (predicate in ("le", "gt")))
        return self.negation(result) if predicate in ("ne", "gt", "ge") else result

    def _equals(self, bits: Sequence[T], value: int) -> T:
        if value >> len(bits):
            return self.constant(False)
        return self.conjunction(
            [bit if value >> i & 1 else self.negation(bit) for i, bit in enumerate(bits)]
        )

    def _less(self, bits: Sequence[T], value: int) -> T:
        """Compare by halves of the register, so that the depth is logarithmic in its width."""
        if value == 0 or value >> len(bits):
            return self.constant(value != 0)
        if len(bits) == 1:
            return self.negation(bits[0])
        half = len(bits) // 2
        high, low = divmod(value, 1 << half)
        tie = self.conjunction((self._equals(bits[half:], high), self._less(bits[:half], low)))
        return self.disjunction((self._less(bits[half:], high), tie))


class Booleans(Algebra[bool]):
    """Plain truth values."""

    def constant(self, value: bool) -> bool:
        return value

    def negation(self, bit: bool) -> bool:
        return not bit

    def conjunction(self, bits: Sequence[bool]) -> bool:
        return all(bits)

    def parity(self, bits: Sequence[bool]) -> bool:
        return sum(bits) % 2 == 1
