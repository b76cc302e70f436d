"""Arithmetic on angles, which are numbers or expressions in unbound parameters."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, SupportsFloat

from ..algebra.gates import Call, Expression, Symbol
from ..dialects.errors import PcmError
from .limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_SIZE

_NUMERIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": math.pow,
    "neg": operator.neg,
    "abs": abs,
    "sign": lambda x: float((x > 0) - (x < 0)),
    "exp": math.exp,
    "log": math.log,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
}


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
