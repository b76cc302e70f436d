"""Runtime bits and integers as `clbit` logic. What is known at compile time is folded."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from ..algebra.boolean import Algebra
from ..dialects.classical import AndOp, CompareOp, Connective, NotOp, OrOp, XorOp
from ..dialects.linking import item, operands_of
from .builder import Builder, Truth

Bits = tuple[Truth, ...]
"""An integer, the least significant bit first."""

RELATIONS = {name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")}
MIRRORED = {"eq": "eq", "ne": "ne", "lt": "gt", "le": "ge", "gt": "lt", "ge": "le"}
PREDICATES = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
CONNECTIVES = ("&", "|", "^")
RING_OPERATORS = ("+", "-", "*")


def leaves(root: Any, operands: Callable[[Any], Sequence[Any]]) -> list[Any]:
    """The nodes of an expression that have no `operands`, from the left, with no recursion."""
    found, pending = [], [root]
    while pending:
        if inner := operands(node := pending.pop()):
            pending += reversed(inner)
        else:
            found.append(node)
    return found


def bits_of(number: int, width: int) -> Bits:
    """The low bits of `number`, in two's complement."""
    digits = format(number & ((1 << width) - 1) | 1 << width, "b")
    return tuple([digit == "1" for digit in digits[:0:-1]])


def number_of(bits: Sequence[Truth], signed: bool = False) -> int | None:
    """The value of `bits`, if all are known."""
    digits = ["0"]
    for bit in reversed(bits):
        if bit is not True and bit is not False:
            return None
        digits.append("1" if bit else "0")
    number = int("".join(digits), 2)
    return number - (1 << len(bits)) if signed and bits[-1] else number


def resized(bits: Bits, width: int, signed: bool = False) -> Bits:
    return bits[:width] + (bits[-1] if signed else False,) * (width - len(bits))


def trimmed(bits: Bits, signed: bool) -> tuple[Bits, bool]:
    """The same number without its padding, and whether it still needs a sign."""
    signed = signed and bits[-1] is not False
    width = len(bits)
    while width > 1 and bits[width - 1] is (bits[width - 2] if signed else False):
        width -= 1
    return bits[:width], signed


def _has(bits: Sequence[Truth], value: bool) -> bool:
    """`value in bits`, which would call xDSL's `__eq__` for each."""
    return id(value) in map(id, bits)


class Logic(Algebra[Truth]):
    """Adds logic operations to a program."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder

    def constant(self, value: bool) -> Truth:
        return value

    def negation(self, bit: Truth) -> Truth:
        if isinstance(bit, bool):
            return not bit
        if type(owner := bit.owner) is NotOp:
            return item(operands_of(owner), 0)
        return self.builder.add_logic(NotOp.of((bit,)))

    def _connect(self, kind: type[Connective], bits: Sequence[Truth], empty: bool) -> Truth:
        unknown = [bit for bit in bits if not isinstance(bit, bool)]
        if len(unknown) <= 1:
            return unknown[0] if unknown else empty
        return self.builder.add_logic(kind.of(unknown))

    def conjunction(self, bits: Sequence[Truth]) -> Truth:
        return False if _has(bits, False) else self._connect(AndOp, bits, True)

    def disjunction(self, bits: Sequence[Truth]) -> Truth:
        return True if _has(bits, True) else self._connect(OrOp, bits, False)

    def parity(self, bits: Sequence[Truth]) -> Truth:
        result = self._connect(XorOp, bits, False)
        return self.negation(result) if sum([bit is True for bit in bits]) % 2 else result

    def select(self, condition: Truth, then: Truth, otherwise: Truth) -> Truth:
        if then is otherwise:
            return then
        if then is True:
            return self.disjunction((condition, otherwise))
        passed = self.conjunction((self.negation(condition), otherwise))
        return self.disjunction((self.conjunction((condition, then)), passed))

    def connect(self, connective: str, bits: Sequence[Truth]) -> Truth:
        """`bits` joined by one of the `CONNECTIVES`."""
        if connective == "^":
            return self.parity(bits)
        return self.conjunction(bits) if connective == "&" else self.disjunction(bits)

    def bitwise(self, connective: str, words: Sequence[Bits]) -> Bits:
        """Words of one width joined by one of the `CONNECTIVES`, bit by bit."""
        return tuple([self.connect(connective, column) for column in zip(*words, strict=True)])

    def complement(self, bits: Bits) -> Bits:
        return tuple([self.negation(bit) for bit in bits])

    def compare(self, bits: Sequence[Truth], predicate: str, value: int) -> Truth:
        """Compare unsigned bits with a number. It stays an operation even if it can never hold."""
        if value < 0:
            predicate, value = "ge" if RELATIONS[predicate](0, value) else "lt", 0
        if (number := number_of(bits)) is not None:
            return RELATIONS[predicate](number, value)
        unknown = [bit for bit in bits if not isinstance(bit, bool)]
        if len(unknown) < len(bits) or (len(bits) == 1 and value < 2 and predicate in ("eq", "ne")):
            return super().compare(bits, predicate, value)
        return self.builder.add_logic(CompareOp.of(unknown, predicate, value))

    def compare_with(self, bits: Bits, signed: bool, predicate: str, value: int) -> Truth:
        bits, signed = trimmed(bits, signed)
        if not signed:
            return self.compare(bits, predicate, value)
        half = 1 << len(bits) - 1
        if predicate in ("eq", "ne"):
            pattern = value % (2 * half) if -half <= value < half else 2 * half
            return self.compare(bits, predicate, pattern)
        return self.compare((*bits[:-1], self.negation(bits[-1])), predicate, value + half)

    def relate(self, left: Bits, predicate: str, right: Bits, signed: bool = False) -> Truth:
        """Compare two words of one width."""
        if (number := number_of(right, signed)) is not None:
            return self.compare_with(left, signed, predicate, number)
        if (number := number_of(left, signed)) is not None:
            return self.compare_with(right, signed, MIRRORED[predicate], number)
        if predicate in ("eq", "ne"):
            result = self.disjunction(self.bitwise("^", (left, right)))
            return self.negation(result) if predicate == "eq" else result
        if signed:
            left, right = (*left[:-1], right[-1]), (*right[:-1], left[-1])
        if predicate in ("gt", "le"):
            left, right = right, left
        result = self._below(left, right)
        return self.negation(result) if predicate in ("ge", "le") else result

    def _below(self, left: Bits, right: Bits) -> Truth:
        """Whether `left < right`, unsigned. Halving the words keeps the depth logarithmic."""
        if len(left) == 1:
            return self.conjunction((self.negation(left[0]), right[0]))
        half = len(left) // 2
        tie = self.relate(left[half:], "eq", right[half:])
        low = self.conjunction((tie, self._below(left[:half], right[:half])))
        return self.disjunction((self._below(left[half:], right[half:]), low))

    def nonzero(self, bits: Bits) -> Truth:
        return self.compare_with(bits, False, "ne", 0)

    def add(self, left: Bits, right: Bits, carry: Truth = False) -> Bits:
        total: list[Truth] = []
        for a, b in zip(left, right, strict=True):
            total.append(self.parity((a, b, carry)))
            # The majority, written so that `carry` occurs once and expressions grow linearly.
            passes = self.conjunction((carry, self.disjunction((a, b))))
            carry = self.disjunction((self.conjunction((a, b)), passes))
        return tuple(total)

    def arithmetic(self, symbol: str, left: Bits, right: Bits) -> Bits:
        """One of the `RING_OPERATORS` on two words of one width. The result wraps at that width."""
        if symbol == "+":
            return self.add(left, right)
        if symbol == "-":
            return self.add(left, self.complement(right), True)
        width = len(left)
        places = [place for place, bit in enumerate(right) if bit is not False]
        self.builder.budget.require(4 * width * len(places))
        total = bits_of(0, width)
        for place in places:
            row = [self.conjunction((bit, right[place])) for bit in left[: width - place]]
            total = total[:place] + self.add(total[place:], tuple(row))
        return total

    def shift(self, bits: Bits, amount: Bits, left: bool, signed: bool = False) -> Bits:
        """Shift a word by an unsigned amount, with a barrel shifter. The width stays."""
        width = len(bits)
        for place, bit in enumerate(amount):
            if bit is not False:
                step = min(1 << place, width)
                fill = (bits[-1] if signed and not left else False,) * step
                moved = fill + bits[: width - step] if left else bits[step:] + fill
                bits = tuple([self.select(bit, *pair) for pair in zip(moved, bits, strict=True)])
        return bits
