"""Lengths of time: numbers with units, stretches, and arithmetic on them."""

import operator
from fractions import Fraction

from ..algebra.gates import SECONDS, Call, Expression, Symbol
from ..dialects.errors import PcmError
from .angles import bounded, call, finite

_DT_RANGE = (1e-15, 1.0)
"""Every device's `dt` lies between these numbers of seconds."""
_EXACT = {name: getattr(operator, name) for name in ("add", "sub", "mul", "neg")}
_EXACT["div"] = operator.truediv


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
