"""LLVM's types, and the stack slots, globals and heap blocks that hold values of them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ...dialects.errors import PcmError
from ..builder import Blank
from .values import Slot


class Type(NamedTuple):
    """A type, as a 64-bit machine lays it out."""

    kind: str
    """The first letter of `i64`, `double`, `float`, `ptr`, `void` or `label`, or a bracket."""
    size: int = 0
    alignment: int = 1
    width: int = 0
    """The number of an integer's bits, or of an aggregate's members."""
    members: tuple[tuple[int, "Type"], ...] = ()
    """The offsets and types of a structure's members, or of an array's first."""

    def member(self, index: int) -> tuple[int, "Type"]:
        if self.kind == "{":
            return self.members[index]
        return index * self.members[0][1].size, self.members[0][1]

    def leaves(self, value: Any, offset: int) -> Iterator[tuple[int, int, Any]]:
        """The offset, size and value of each scalar in a value of this type."""
        if self.kind not in "[{":
            yield offset, self.size, value
            return
        for index in range(self.width):
            start, member = self.member(index)
            yield from member.leaves(value[index] if type(value) is list else value, offset + start)


POINTER, DOUBLE = Type("p", 8, 8), Type("d", 8, 8)


def integer_type(width: int) -> Type:
    size = 1 << ((width - 1) // 8).bit_length()
    return Type("i", size, min(size, 16), width)


def structure(members: Sequence[Type]) -> Type:
    size, alignment = 0, max([member.alignment for member in members], default=1)
    placed: list[tuple[int, Type]] = []
    for member in members:
        placed.append((size := size + -size % member.alignment, member))
        size += member.size
    return Type("{", size + -size % alignment, alignment, len(members), tuple(placed))


class Buffer:
    """A block of memory. Each of its bytes must always be accessed as part of the same scalar."""

    def __init__(self, size: int, born: int = 0, text: bytes | None = None) -> None:
        self.size = size
        self.born = born
        """How many buffers the program had made when it made this one."""
        self.text = text
        """The contents of a global string."""
        self.slots: dict[tuple[int, int], Slot] = {}
        self._used: set[int] = set()

    def slot(self, offset: int, size: int) -> Slot:
        if (offset, size) not in self.slots:
            if offset < 0 or offset + size > self.size:
                raise PcmError("this access is outside its block of memory")
            if not self._used.isdisjoint(span := range(offset, offset + size)):
                raise PcmError("memory that is accessed in pieces of two sizes is not supported")
            self._used.update(span)
            text = self.text and self.text[offset : offset + size]
            value = int.from_bytes(text, "little") if text else Blank.UNSET
            self.slots[offset, size] = Slot(value, self.born, 8 * size)
        return self.slots[offset, size]
