"""OpenQASM's built-in functions."""

import math
from collections.abc import Sequence

from ...dialects.errors import PcmError
from ..angles import call
from ..builder import Truth
from ..integers import Logic
from .operators import Operators
from .values import Array, Value, Word, as_integer, as_number, as_real, as_word

_FUNCTIONS = {name: name for name in ("sin", "cos", "tan", "exp", "log", "abs", "sign")}
_FUNCTIONS |= {f"{a}{f}": f"arc{f}" for a in ("a", "arc") for f in ("sin", "cos", "tan")}
_FUNCTIONS["ln"] = "log"
REAL_FUNCTIONS = {*_FUNCTIONS, "sqrt"}
BUILTINS = {
    **dict.fromkeys((*REAL_FUNCTIONS, "floor", "ceiling", "popcount"), (1,)),
    **dict.fromkeys(("mod", "rotl", "rotr"), (2,)),
    "sizeof": (1, 2),
}
"""The numbers of arguments that each built-in function takes."""


def evaluate(name: str, arguments: Sequence[Value], operators: Operators) -> Value:
    if len(arguments) not in BUILTINS[name]:
        raise PcmError(f"'{name}' takes {BUILTINS[name][0]} argument(s)")
    value = arguments[0]
    if name in _FUNCTIONS:
        return call(_FUNCTIONS[name], as_real(value))
    if name == "sqrt":
        return call("pow", as_real(value), 0.5)
    if name in ("floor", "ceiling"):
        return float((math.floor if name == "floor" else math.ceil)(as_number(value)))
    if name == "mod":
        return operators.binary("%", value, arguments[1])
    if name == "sizeof":
        return _size_of(value, as_integer(arguments[1], "a size") if arguments[1:] else 0)
    word = as_word(value)
    if name == "popcount":
        return _popcount(word.bits, operators.logic)
    if word.kind == "exact":
        raise PcmError(f"'{name}' needs a value with a width; cast it, as in uint[8](...)")
    distance = as_integer(arguments[1], "a rotation") * (-1 if name == "rotl" else 1)
    cut = distance % len(word.bits)
    return Word(word.kind, word.bits[cut:] + word.bits[:cut])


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
