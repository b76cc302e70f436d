"""
The values of a program that is run at compile time, and the integer arithmetic on them.

A value is an unsigned `int`, a `Word`, a `float`, a `Pointer`, a `list` for an aggregate, or a
`Blank`: `UNSET` is LLVM's `undef`, and `UNKNOWN` is a float or pointer that measurements decide.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from xdsl.ir import SSAValue

from ...dialects.classical import AndOp, Connective, NotOp, OrOp, XorOp
from ...dialects.errors import PcmError
from ..builder import Blank, Cell, Truth
from ..integers import RELATIONS, Bits, Logic, bits_of, number_of, resized


class Slot(Cell):
    """Holds a value: a constant, a register, a result or a part of memory."""

    __slots__ = ("first", "function", "last", "width")

    def __init__(self, value: Any = Blank.UNSET, born: int = 0, width: int = 64) -> None:
        super().__init__(born, None, value)
        self.width = width
        """The bits that a loop carries for an integer that keeps growing."""
        self.function: str | None = None
        """For a register, its function. It is live between the positions `first` and `last`."""
        self.first = self.last = 0


class Word(NamedTuple):
    """An integer that depends on measurements: its bits without leading zeros, and a bound."""

    bits: Bits
    most: int


class Pointer(NamedTuple):
    """A place in a buffer. With no buffer, `offset` is the id of a qubit or a result."""

    buffer: Any
    offset: int


def word(bits: Sequence[Truth], most: int | None = None) -> int | Word:
    """The integer with these bits, which is known to be at most `most`."""
    bits = bits if most is None else bits[: most.bit_length()]
    ceiling = sum([1 << place for place, bit in enumerate(bits) if bit is not False])
    if (number := number_of(bits := bits[: ceiling.bit_length()])) is not None:
        return number
    return Word(tuple(bits), ceiling if most is None else min(most, ceiling))


def is_integer(value: Any) -> bool:
    return type(value) in (int, Word) or value is Blank.UNSET


def as_word(value: Any) -> Word:
    if type(value) is Word:
        return value
    number = known(value, int, "an integer")
    return Word(bits_of(number, number.bit_length()), number)


def padded(value: Any, width: int) -> Bits:
    return resized(as_word(value).bits, width)


def known(value: Any, kind: type, what: str) -> Any:
    """`value`, which must be a `kind` that is known at compile time. An undefined number is 0."""
    if type(value) is kind:
        return value
    if value is Blank.UNSET and kind in (int, float):
        return kind()
    if value is Blank.UNKNOWN or type(value) is Word:
        raise PcmError(f"{what} computed from measurements is not supported")
    raise PcmError(f"{what} is expected, but the value is undefined or of another type")


def signed(number: int, width: int) -> int:
    return number - (number >> width - 1 << width)


def joined(a: Any, b: Any, bit: Callable[[Any, Any], Truth]) -> Any:
    """The value that is `a` or `b`. `bit` joins two of their bits, or one and None if unset."""
    if a is b:
        return a
    given = [value for value in (a, b) if value is not Blank.UNSET]
    if all(type(value) is list for value in given) and len(given[0]) == len(given[-1]):
        lists = [value if type(value) is list else [value] * len(given[0]) for value in (a, b)]
        return [joined(x, y, bit) for x, y in zip(*lists, strict=True)]
    if type(given[0]) in (int, float, Pointer, str) and given[0] == given[-1]:
        return given[0]
    if not (is_integer(a) and is_integer(b)):
        return Blank.UNKNOWN
    most = max(as_word(value).most for value in given)
    width = most.bit_length()
    rows = [(None,) * width if value is Blank.UNSET else padded(value, width) for value in (a, b)]
    return word([x if x is y else bit(x, y) for x, y in zip(*rows, strict=True)], most)


def _literal(bit: SSAValue) -> tuple[int, bool]:
    """A key for a bit without its negation, and whether it has one."""
    return (id(bit.owner.operands[0]), True) if type(bit.owner) is NotOp else (id(bit), False)


def _quotient(a: int, b: int) -> int:
    return abs(a) // abs(b) * (-1 if (a < 0) != (b < 0) else 1)


_CONNECTIVES = {"and": "&", "or": "|", "xor": "^"}
_SIGNED = ("sdiv", "srem", "ashr")
OPERATORS: dict[str, Callable[[int, int], int]] = {
    **{name: getattr(operator, f"__{name}__") for name in ("add", "sub", "mul", *_CONNECTIVES)},
    **dict.fromkeys(("udiv", "sdiv"), _quotient),
    **dict.fromkeys(("urem", "srem"), lambda a, b: a - b * _quotient(a, b)),
    **dict.fromkeys(("lshr", "ashr"), operator.rshift),
    "shl": operator.lshift,
}


class Arithmetic(Logic):
    """LLVM's integer instructions. It also folds repeated bits, as in m ∧ (m ∨ x) = m."""

    def _connect(self, kind: type[Connective], bits: Sequence[Truth], empty: bool) -> Truth:
        terms: dict[tuple[int, bool], SSAValue] = {}
        flipped = False
        for bit in [bit for bit in bits if not isinstance(bit, bool)]:
            key = _literal(bit)
            opposite = key[0], not key[1]
            if kind is XorOp and (key in terms or opposite in terms):
                flipped ^= opposite in terms
                del terms[key if key in terms else opposite]
            elif opposite in terms:
                return not empty
            else:
                terms[key] = bit
        dual = {AndOp: OrOp, OrOp: AndOp}.get(kind)
        kept = [
            bit
            for bit in terms.values()
            if not (isinstance(op := bit.owner, Connective) and type(op) is dual)
            or terms.keys().isdisjoint(map(_literal, op.operands))
        ]
        result = super()._connect(kind, kept, empty)
        return self.negation(result) if flipped else result

    def select(self, condition: Truth, then: Truth, otherwise: Truth) -> Truth:
        if not isinstance(then, bool) and not isinstance(otherwise, bool):
            (a, a_negated), (b, b_negated) = _literal(then), _literal(otherwise)
            if a == b:
                return then if a_negated == b_negated else self.parity((condition, otherwise))
        return super().select(condition, then, otherwise)

    def choose(self, condition: Truth, then: Any, otherwise: Any) -> Any:
        """`select`, on values of any type."""
        if isinstance(condition, bool):
            return then if condition else otherwise
        return joined(then, otherwise, lambda a, b: self.either(condition, a, b))

    def either(self, condition: Truth, a: Any, b: Any) -> Truth:
        """`select`, where None stands for a bit that does not matter."""
        return b if a is None else a if b is None else self.select(condition, a, b)

    def holds(self, predicate: str, a: Any, b: Any, width: int) -> Truth:
        """The result of an `icmp`."""
        relation, is_signed = predicate[-2:], predicate[0] == "s"
        if type(a) is int and type(b) is int:
            pair = (signed(a, width), signed(b, width)) if is_signed else (a, b)
            return RELATIONS[relation](*pair)
        width = min(width, max(len(as_word(a).bits), len(as_word(b).bits)) + 1)
        return self.relate(padded(a, width), relation, padded(b, width), is_signed)

    def compute(self, opcode: str, a: Any, b: Any, width: int) -> int | Word:
        """The result of one of the `OPERATORS`. It wraps, and a long shift leaves no bit."""
        if opcode[1:] in ("div", "rem") and as_word(b).most == 0:
            raise PcmError("division by zero")
        if type(a) is int and type(b) is int:
            b = min(b, width) if "sh" in opcode else signed(b, width) if opcode in _SIGNED else b
            return OPERATORS[opcode](signed(a, width) if opcode in _SIGNED else a, b) % (1 << width)
        x, y = as_word(a), as_word(b)
        if opcode in _CONNECTIVES:
            return self._columns(opcode, x.bits, y.bits)
        if opcode == "mul" and type(a) is int and type(b) is Word:
            return self.compute(opcode, b, a, width)
        if type(b) is int and opcode in ("mul", "shl") and (opcode == "shl" or b.bit_count() == 1):
            places = min(b, width) if opcode == "shl" else b.bit_length() - 1
            return word(((False,) * places + x.bits)[:width], x.most << places)
        if "sh" in opcode:
            return word(self.shift(padded(x, width), y.bits, opcode == "shl", opcode == "ashr"))
        if opcode[1:] in ("div", "rem"):
            return self._divided(opcode, x, y, width)
        most = (1 << width) - 1
        if opcode != "sub" or (type(a) is int and a >= y.most):
            most = min(most, x.most if opcode == "sub" else OPERATORS[opcode](x.most, y.most))
        symbol, width = {"add": "+", "sub": "-", "mul": "*"}[opcode], most.bit_length()
        return word(self.arithmetic(symbol, padded(x, width), padded(y, width)), most)

    def _columns(self, opcode: str, a: Bits, b: Bits) -> int | Word:
        """A bitwise instruction. Most columns are known, and those skip the general case."""
        width, fold = (min if opcode == "and" else max)(len(a), len(b)), OPERATORS[opcode]
        symbol, columns = _CONNECTIVES[opcode], zip(resized(a, width), resized(b, width))  # noqa: B905
        bits: list[Any] = [
            fold(x, y) if type(x) is bool and type(y) is bool else self.connect(symbol, (x, y))
            for x, y in columns
        ]
        return word(bits)

    def _negated_if(self, bit: Truth, value: Any, width: int) -> Any:
        if bit is False:
            return value
        return self.choose(bit, self.compute("sub", 0, value, width), value)

    def _divided(self, opcode: str, a: Word, b: Word, width: int) -> int | Word:
        """Restoring division of the magnitudes. The quotient is rounded toward zero."""
        signs = [opcode in _SIGNED and padded(value, width)[-1] for value in (a, b)]
        a, b = (as_word(self._negated_if(signs[i], x, width)) for i, x in enumerate((a, b)))
        if (divisor := number_of(b.bits)) is not None and divisor.bit_count() == 1:
            quotient, rest = a.bits[len(b.bits) - 1 :], a.bits[: len(b.bits) - 1]
        else:
            quotient, rest, wide = (), (False,) * len(b.bits), (*b.bits, False)
            for bit in reversed(a.bits):
                fits = self.relate(rest := (bit, *rest), "ge", wide)
                taken = tuple(self.conjunction((fits, bit)) for bit in b.bits)
                quotient, rest = (fits, *quotient), self.arithmetic("-", rest[:-1], taken)
        if opcode.endswith("rem"):
            return self._negated_if(signs[0], word(rest), width)
        return self._negated_if(self.parity(signs), word(quotient), width)
