"""OpenQASM's operators and built-in functions, on values known now or only at run time."""

import math
import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from openqasm import ast
from xdsl.ir import SSAValue

from ...dialects.errors import PcmError
from ..builder import Truth
from ..integers import (
    CONNECTIVES,
    MIRRORED,
    PREDICATES,
    RELATIONS,
    RING_OPERATORS,
    Logic,
    bits_of,
    resized,
    trimmed,
)
from ..limits import MAX_INTEGER_BITS
from ..quantities import OPERATORS, SPELLINGS, call, ratio
from .script import Script
from .values import (
    DEFAULT_WIDTH,
    Array,
    Duration,
    Type,
    Value,
    Word,
    as_integer,
    as_number,
    as_real,
    as_truth,
    as_word,
    convert,
    describe,
    known_integer,
)

_NARROW = 16
MODULAR = {"~", *RING_OPERATORS, *CONNECTIVES}
"""The low bits of what these operators give depend on the low bits of their operands alone."""
REAL_FUNCTIONS = {*SPELLINGS, "sqrt"}
BUILTINS = {
    **dict.fromkeys((*REAL_FUNCTIONS, "floor", "ceiling", "popcount"), (1,)),
    **dict.fromkeys(("mod", "rotl", "rotr"), (2,)),
    "sizeof": (1, 2),
}
"""The numbers of arguments that each built-in function takes."""


def _is_real(value: Value) -> bool:
    return isinstance(value, float | tuple)


def _is_angle(value: Value) -> bool:
    return isinstance(value, Word) and value.kind == "angle"


def _is_known(value: Value) -> bool:
    return isinstance(value, int) or (isinstance(value, Word) and value.number is not None)


def _check_size(bits: int) -> None:
    if bits > MAX_INTEGER_BITS:
        raise PcmError(f"an integer here passes the limit of {MAX_INTEGER_BITS:,} bits")


def _wrapping_type(left: Value, right: Value) -> Type | None:
    """
    The type whose width an arithmetic result keeps, or None if it is exact.

    Integers of one kind keep the greater width. A bit register keeps its own, as in Qiskit.
    """
    sized = [
        Type("uint" if value.kind == "bit" else value.kind, len(value.bits))
        for value in (left, right)
        if isinstance(value, Word) and value.kind != "exact"
        if value.kind != "bit" or len(value.bits) > 1
    ]
    if len(sized) == 2:
        return max(sized) if sized[0].kind == sized[1].kind else None
    is_register = any(isinstance(value, Word) and value.kind == "bit" for value in (left, right))
    return sized[0] if sized and is_register and sized[0].kind == "uint" else None


def _range_of(word: Word) -> tuple[int, int]:
    """The least and the greatest value that the bits of `word` can hold."""
    bits, signed = trimmed(word.bits, word.signed)
    low = -(1 << len(bits) - 1) if signed else 0
    return low, low + (1 << len(bits)) - 1


def _can_wrap(symbol: str, left: Value, right: Value, type: Type) -> bool:
    words = as_word(left), as_word(right)
    ends = [_range_of(word) if word.number is None else (word.number,) for word in words]
    low = -(1 << type.width - 1) if type.kind == "int" else 0
    results = (_known_arithmetic(symbol, a, b) for a in ends[0] for b in ends[1])
    return any(not 0 <= result - low < 1 << type.width for result in results)


def _narrow_width(*operands: Value) -> int | None:
    """The width of a small `uint` among `operands`."""
    words = [value for value in operands if isinstance(value, Word)]
    widths = [len(word.bits) if word.kind == "uint" else word.outgrew for word in words]
    return next((width for width in widths if width and width < _NARROW), None)


class Operators:
    """Applies operators and built-in functions to values, and warns of likely mistakes."""

    def __init__(self, logic: Logic, script: Script) -> None:
        self.logic = logic
        self.script = script
        self.in_angle = False
        self.node = ast.Node()
        """The expression that is being evaluated, at which warnings point."""

    def warn(self, text: str) -> None:
        self.script.warn(text, self.node)

    def unary(self, symbol: str, value: Value, kept: int) -> Value:
        if symbol == "!" or (symbol == "~" and isinstance(value, bool | SSAValue)):
            return self.logic.negation(as_truth(value, self.logic))
        if symbol == "~":
            if isinstance(value, int):
                return ~value
            word = as_word(value)
            return Word(word.kind, self.logic.complement(word.bits))
        if isinstance(value, Duration):
            return Duration(call("neg", value.expression))
        if isinstance(value, float | tuple):
            return call("neg", value)
        return self.binary("-", 0, value, kept)

    def binary(self, symbol: str, left: Value, right: Value, kept: int = DEFAULT_WIDTH) -> Value:
        """Apply a binary operator. Only the lowest `kept` bits of an integer result will matter."""
        if symbol in CONNECTIVES:
            return self.bitwise(symbol, (left, right))
        if symbol in PREDICATES:
            return self._compare(left, PREDICATES[symbol], right)
        if symbol in ("<<", ">>"):
            return self._shift(left, right, symbol == "<<")
        if isinstance(left, Duration) or isinstance(right, Duration):
            return _duration_arithmetic(symbol, left, right)
        takes_reals = self.script.is_version_2 and self.in_angle and symbol in OPERATORS
        if takes_reals or _is_real(left) or _is_real(right):
            return _real_arithmetic(symbol, left, right)
        if _is_angle(left) or _is_angle(right):
            return self._angle_arithmetic(symbol, left, right)
        type = _wrapping_type(left, right)
        result = self._integer_arithmetic(symbol, left, right, type)
        is_narrow = type and type.width < kept and isinstance(result, Word)
        if type and is_narrow and _can_wrap(symbol, left, right, type):
            name = f"{type.kind}[{type.width}]"
            self.warn(
                f"this arithmetic wraps at {name} before its result is widened or compared; "
                f"to choose, cast the result to {name}, or the operands to a wider type"
            )
        if isinstance(result, Word) and result.kind == "exact":
            return replace(result, outgrew=_narrow_width(left, right))
        return result

    def function(self, name: str, arguments: Sequence[Value]) -> Value:
        """The result of one of the `BUILTINS`."""
        if len(arguments) not in BUILTINS[name]:
            raise PcmError(f"'{name}' takes {BUILTINS[name][0]} argument(s)")
        value = arguments[0]
        if name in SPELLINGS:
            return call(SPELLINGS[name], as_real(value))
        if name == "sqrt":
            return call("pow", as_real(value), 0.5)
        if name in ("floor", "ceiling"):
            return float((math.floor if name == "floor" else math.ceil)(as_number(value)))
        if name == "mod":
            return self.binary("%", value, arguments[1])
        if name == "sizeof":
            return _size_of(value, as_integer(arguments[1], "a size") if arguments[1:] else 0)
        word = as_word(value)
        if name == "popcount":
            return _popcount(word.bits, self.logic)
        if word.kind == "exact":
            raise PcmError(f"'{name}' needs a value with a width; cast it, as in uint[8](...)")
        distance = as_integer(arguments[1], "a rotation") * (-1 if name == "rotl" else 1)
        cut = distance % len(word.bits)
        return Word(word.kind, word.bits[cut:] + word.bits[:cut])

    def bitwise(self, symbol: str, values: Sequence[Value]) -> Value:
        """A chain of one of `&`, `|` and `^`, as one operation on each bit."""
        if symbol == "^" and self.in_angle and all(map(_is_known, values)):
            self.warn("'^' is exclusive or in OpenQASM 3; a power is written '**'")
        if all(isinstance(value, int) for value in values):
            return reduce(
                {"&": operator.and_, "|": operator.or_, "^": operator.xor}[symbol], values
            )
        words = [as_word(value) for value in values]
        sized = [word for word in words if word.kind != "exact"] or words
        kind = max(sized, key=lambda word: len(word.bits)).kind
        takes_sign = kind in ("exact", "int")
        width = max(
            len(
                trimmed(word.bits, True)[0]
                if word.kind == "exact" and not takes_sign
                else word.bits
            )
            for word in words
        )
        if kind == "int" and any(not word.signed and len(word.bits) == width for word in words):
            kind = "uint"
        return Word(kind, self.logic.bitwise(symbol, [w.at_width(width) for w in words]))

    def _compare(self, left: Value, predicate: str, right: Value) -> Truth:
        for value in (left, right):
            if isinstance(value, Word) and (width := value.outgrew):
                self.warn(
                    f"this arithmetic is exact, where Qiskit's would wrap at {width} bit(s); "
                    f"to choose, cast its result to uint[{width}] or to int"
                )
        if _is_angle(left) or _is_angle(right):
            width = max(len(as_word(value).bits) for value in (left, right) if _is_angle(value))
            left, right = (convert(v, Type("angle", width), self.logic) for v in (left, right))
        if _is_real(left) or _is_real(right):
            return RELATIONS[predicate](as_number(left), as_number(right))
        a, b = known_integer(left), known_integer(right)
        if b is not None:
            known = a is not None
            return RELATIONS[predicate](a, b) if known else self._test(left, predicate, b)
        if a is not None:
            return self._test(right, MIRRORED[predicate], a)
        (x, x_signed), (y, y_signed) = (
            trimmed(w.bits, w.signed) for w in map(as_word, (left, right))
        )
        width = max(len(x), len(y)) + (x_signed != y_signed)
        x, y = resized(x, width, x_signed), resized(y, width, y_signed)
        return self.logic.relate(x, predicate, y, x_signed or y_signed)

    def _test(self, value: Value, predicate: str, constant: int) -> Truth:
        word = as_word(value)
        bits, signed = trimmed(word.bits, word.signed)
        low, high = _range_of(word)
        candidates = (low, high, min(max(constant, low), high))
        if not any(RELATIONS[predicate](candidate, constant) for candidate in candidates):
            span = f"lies between {low} and {high}" if len(bits) <= 64 else f"has {len(bits)} bits"
            advice = (
                f"; {describe(word)} is signed, and uint is not"
                if word.kind == "int" and signed
                else ""
            )
            self.warn(f"this comparison can never hold: the value {span}{advice}")
        return self.logic.compare_with(bits, signed, predicate, constant)

    def _shift(self, value: Value, amount: Value, left: bool) -> Value:
        places = known_integer(amount)
        if places is not None and places < 0:
            raise PcmError("a shift cannot be by a negative amount")
        word = as_word(value)
        if word.kind == "exact":
            if places is not None and (number := word.number) is not None:
                _check_size(number.bit_length() + places * left)
                return number << places if left else number >> places
            word = Word("exact", word.at_width(max(DEFAULT_WIDTH, len(word.bits))))
        elif places is not None and places >= len(word.bits):
            self.warn(
                f"this shift moves every bit out of {describe(word)}; cast it to a wider type"
            )
        return Word(word.kind, self.logic.shift(word.bits, as_word(amount).bits, left, word.signed))

    def _angle_arithmetic(self, symbol: str, left: Value, right: Value) -> Value:
        """Arithmetic on `angle`s, which wrap around. Dividing two of them gives an integer."""
        angles = [as_word(value) for value in (left, right) if _is_angle(value)]
        type = Type("angle", max(len(angle.bits) for angle in angles))
        if symbol not in ("+", "-", "*", "/") or (symbol == "*" and len(angles) == 2):
            raise PcmError(f"'{symbol}' is not defined on these angles; cast them to float")
        if symbol == "/" and not _is_angle(left):
            raise PcmError("an integer cannot be divided by an angle; cast it to float")
        if symbol in ("+", "-") or len(angles) == 2:
            left, right = (convert(value, type, self.logic) for value in (left, right))
        if symbol == "/" and len(angles) == 2:
            type = Type("uint", type.width)
        return self._integer_arithmetic(symbol, left, right, type)

    def _integer_arithmetic(
        self, symbol: str, left: Value, right: Value, type: Type | None
    ) -> Value:
        a, b = known_integer(left), known_integer(right)
        if a is not None and b is not None:
            if symbol == "**" and b < 0:
                return _real_arithmetic(symbol, a, b)
            if symbol == "/" and self.in_angle and b and a % b and not _is_angle(left):
                self.warn("this division of integers drops its remainder; write one as a float")
            number = _known_arithmetic(symbol, a, b)
            return number if type is None else Word(type.kind, bits_of(number, type.width))
        if symbol not in RING_OPERATORS:
            raise PcmError(f"'{symbol}' on a value computed from measurements is not supported")
        x, y = as_word(left), as_word(right)
        if type is None:
            widths = [len(trimmed(word.bits, word.signed)[0]) + 1 for word in (x, y)]
            type = Type("exact", sum(widths) if symbol == "*" else max(widths) + 1)
            _check_size(type.width)
        bits = self.logic.arithmetic(symbol, x.at_width(type.width), y.at_width(type.width))
        return Word(type.kind, bits)


def _known_arithmetic(symbol: str, a: int, b: int) -> int:
    """Arithmetic on two known integers. Division rounds toward zero, as in C."""
    if symbol in ("/", "%"):
        if b == 0:
            raise PcmError("division by zero")
        quotient = abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
        return quotient if symbol == "/" else a - quotient * b
    if symbol == "**":
        _check_size((abs(a).bit_length() - 1) * b)
        return a**b
    number = {"+": operator.add, "-": operator.sub, "*": operator.mul}[symbol](a, b)
    _check_size(number.bit_length())
    return number


def _real_arithmetic(symbol: str, left: Value, right: Value) -> Value:
    if symbol != "%":
        return call(OPERATORS[symbol], as_real(left), as_real(right))
    if not (divisor := as_number(right)):
        raise PcmError("division by zero")
    return math.fmod(as_number(left), divisor)


def _duration_arithmetic(symbol: str, left: Value, right: Value) -> Value:
    if isinstance(left, Duration) and isinstance(right, Duration):
        if symbol in ("+", "-"):
            return Duration(call(OPERATORS[symbol], left.expression, right.expression))
        if symbol == "/":
            return ratio(left.expression, right.expression)
    elif symbol == "*" or (symbol == "/" and isinstance(left, Duration)):
        a, b = (v.expression if isinstance(v, Duration) else as_real(v) for v in (left, right))
        return Duration(call(OPERATORS[symbol], a, b))
    raise PcmError(f"'{symbol}' is not supported between {describe(left)} and {describe(right)}")


def _popcount(bits: Sequence[Truth], logic: Logic) -> Word:
    if len(bits) == 1:
        return Word("exact", (bits[0], False))
    half, width = len(bits) // 2, len(bits).bit_length()
    low, high = _popcount(bits[:half], logic), _popcount(bits[half:], logic)
    return Word("exact", (*logic.add(low.at_width(width), high.at_width(width)), False))


def _size_of(value: Value, dimension: int) -> int:
    if not isinstance(value, Array):
        raise PcmError("'sizeof' needs an array that has this dimension")
    inner = value.elements[0]
    if dimension:
        return _size_of(inner if isinstance(inner, Array) else 0, dimension - 1)
    return len(value.elements)
