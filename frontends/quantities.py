"""Arithmetic on angles and durations: numbers, or expressions in parameters and stretches."""

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, SupportsFloat

from ..algebra.gates import SECONDS, Call, Expression, Symbol
from ..dialects.errors import PcmError
from .limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_SIZE

OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "**": "pow"}
"""The IR's function for each operator on real numbers."""
SPELLINGS = {name: name for name in ("sin", "cos", "tan", "exp", "log", "abs", "sign")}
SPELLINGS |= {f"{a}{f}": f"arc{f}" for a in ("a", "arc") for f in ("sin", "cos", "tan")}
SPELLINGS["ln"] = "log"
"""The IR's function for each name that OpenQASM or Qiskit has for it."""

_EXACT = {name: getattr(operator, name) for name in ("add", "sub", "mul", "neg")}
_EXACT["div"] = operator.truediv
_NUMERIC: dict[str, Callable[..., Any]] = {
    **_EXACT,
    **{name: getattr(math, name) for name in ("pow", "exp", "log", "sin", "cos", "tan")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    "abs": abs,
    "sign": lambda x: float((x > 0) - (x < 0)),
}
_DT_RANGE = (1e-15, 1.0)
"""Every device's `dt` lies between these numbers of seconds."""


def finite(number: SupportsFloat) -> float:
    try:
        value = float(number)
    except OverflowError:
        value = math.inf
    if not math.isfinite(value):
        raise PcmError("a number here is not finite")
    return value


def call(function: str, *arguments: Expression) -> Expression:
    """One of the IR's functions, computed at once if its arguments are numbers."""
    if function not in _NUMERIC or any(isinstance(item, tuple) for item in arguments):
        return Call(function, arguments)
    try:
        return finite(_NUMERIC[function](*arguments))
    except ZeroDivisionError:
        raise PcmError("division by zero") from None
    except (ValueError, OverflowError):
        shown = ", ".join(map(str, arguments))
        raise PcmError(f"{function}({shown}) is not a finite real number") from None


def substitute(expression: Expression, values: Mapping[str, Expression]) -> Expression:
    if isinstance(expression, Symbol):
        return values.get(expression.name, expression)
    if isinstance(expression, Call):
        arguments = [substitute(item, values) for item in expression.arguments]
        return call(expression.function, *arguments)
    return expression


def bounded(expression: Expression) -> Expression:
    """`expression`, if it is small enough for the code that walks it by recursion."""
    pending, size = [(expression, 0)], 0
    while pending:
        item, depth = pending.pop()
        size += 1
        if depth > MAX_EXPRESSION_DEPTH or size > MAX_EXPRESSION_SIZE:
            raise PcmError(
                f"an expression in unbound parameters passes the limit of "
                f"{MAX_EXPRESSION_DEPTH} levels or {MAX_EXPRESSION_SIZE:,} terms"
            )
        if isinstance(item, Call):
            pending += [(argument, depth + 1) for argument in item.arguments]
    return expression


def _seconds(duration: Expression, dt: float) -> Fraction | None:
    """The exact length, with each number taken as its decimal. None if it holds a symbol."""
    if isinstance(duration, Symbol):
        return None
    if not isinstance(duration, Call):
        return Fraction(str(duration))
    function, operands = duration
    if function == "dt" or function in SECONDS:
        function, operands = "mul", (*operands, SECONDS.get(function, dt))
    known = [length for operand in operands if (length := _seconds(operand, dt)) is not None]
    if len(known) < len(operands):
        return None
    rounded = call(function, *map(finite, known))  # Refuses what has no finite value.
    return _EXACT[function](*known) if function in _EXACT else _seconds(rounded, dt)


def checked_duration(duration: Expression) -> Expression:
    """`duration`, unless it is negative on every device."""
    lengths = [_seconds(bounded(duration), dt) for dt in _DT_RANGE]
    if all(length is not None and length < -1e-18 for length in lengths):
        raise PcmError("a duration cannot be negative")
    return duration


def ratio(left: Expression, right: Expression) -> float:
    """The quotient of two durations, where that is the same on every device."""
    quotient = bounded(Call("div", (left, right)))
    low, high = (_seconds(quotient, dt) for dt in _DT_RANGE)
    if low is None or low != high:
        raise PcmError("this ratio of durations depends on a stretch or on the device's dt")
    return float(low)
