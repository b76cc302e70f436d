"""Lengths of time: numbers with units, stretches, and arithmetic on them."""

from ..algebra.gates import SECONDS, Call, Expression
from ..dialects.errors import PcmError
from .angles import bounded, call

_DT_RANGE = (1e-15, 1.0)
"""Every device's `dt` lies between these numbers of seconds."""


def _seconds(duration: Expression, dt: float) -> Expression:
    if not isinstance(duration, Call):
        return duration
    arguments = [_seconds(argument, dt) for argument in duration.arguments]
    if duration.function == "dt" or duration.function in SECONDS:
        return call("mul", arguments[0], SECONDS.get(duration.function, dt))
    return call(duration.function, *arguments)


def checked_duration(duration: Expression) -> Expression:
    """`duration`, unless it is negative on every device."""
    lengths = [_seconds(bounded(duration), dt) for dt in _DT_RANGE]
    if all(not isinstance(length, tuple) and length < -1e-18 for length in lengths):
        raise PcmError("a duration cannot be negative")
    return duration


def ratio(left: Expression, right: Expression) -> float:
    """The quotient of two durations, where that is the same on every device."""
    quotient = bounded(Call("div", (left, right)))
    low, high = (_seconds(quotient, dt) for dt in _DT_RANGE)
    if isinstance(low, tuple) or isinstance(high, tuple) or abs(low - high) > 1e-12 * abs(low):
        raise PcmError("this ratio of durations depends on a stretch or on the device's dt")
    return high
