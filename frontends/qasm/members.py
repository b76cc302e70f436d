"""One member of a register, chosen by an index."""

from collections.abc import Sequence

from openqasm import ast

from ...dialects.errors import PcmError
from ..integers import Logic
from .values import Entry, Qubits, Storage, Type, Word

_BIT = Type("bit")


def position(index: int, size: int) -> int:
    """A negative index counts from the end."""
    if not -size <= index < size:
        shown = f"index {index}" if index.bit_length() <= 64 else "the index"
        raise PcmError(f"{shown} is out of range for a size of {size}")
    return index % size


def literal_member(entry: Entry, index: Sequence[ast.Node]) -> Entry | None:
    """A short cut for `q[3]` and `c[3]`, which are most of a long file."""
    if len(index) == 1 and type(literal := index[0]) is ast.IntegerLiteral:
        if type(entry) is Qubits:
            return Qubits((entry.numbers[position(literal.value, len(entry.numbers))],), False)
        if type(entry) is Storage and entry.type.has_bits:
            return Storage(_BIT, [entry.cells[position(literal.value, len(entry.cells))]])
    return None


def pick_at_run_time(word: Word, index: Word, logic: Logic) -> Word:
    """An index that turns out to be out of range reads 0."""
    size = len(word.bits)
    terms = [
        logic.conjunction((logic.compare_with(index.bits, index.signed, "eq", i), word.bits[i]))
        for i in range(-size if index.signed else 0, size)
    ]
    return Word("bit", (logic.disjunction(terms),))
