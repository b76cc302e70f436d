"""
The matrices of the standard gates that have angles, by formula.

Every rotation of a circuit may differ, and Qiskit takes ten times as long to give its matrix.
The tests compare each with Qiskit's.
"""

from cmath import exp
from collections.abc import Callable, Sequence
from math import cos, sin
from typing import TypeAlias

Rows: TypeAlias = Sequence[Sequence[complex]]

_O, _I = 0j, 1 + 0j


def _halves(theta: float) -> tuple[complex, complex]:
    return complex(cos(theta / 2)), complex(sin(theta / 2))


def _u(theta: float, phi: float, lam: float) -> Rows:
    c, s = _halves(theta)
    return (c, -exp(1j * lam) * s), (exp(1j * phi) * s, exp(1j * (phi + lam)) * c)


def _r(theta: float, phi: float) -> Rows:
    c, s = _halves(theta)
    return (c, -1j * exp(-1j * phi) * s), (-1j * exp(1j * phi) * s, c)


def _rx(theta: float) -> Rows:
    c, s = _halves(theta)
    return (c, -1j * s), (-1j * s, c)


def _ry(theta: float) -> Rows:
    c, s = _halves(theta)
    return (c, -s), (s, c)


def _rz(theta: float) -> Rows:
    return (exp(-0.5j * theta), _O), (_O, exp(0.5j * theta))


def _p(theta: float) -> Rows:
    return (_I, _O), (_O, exp(1j * theta))


def _rxx(theta: float) -> Rows:
    (c, s), _ = _rx(theta)
    return (c, _O, _O, s), (_O, c, s, _O), (_O, s, c, _O), (s, _O, _O, c)


def _ryy(theta: float) -> Rows:
    (c, s), _ = _rx(theta)
    return (c, _O, _O, -s), (_O, c, s, _O), (_O, s, c, _O), (-s, _O, _O, c)


def _rzz(theta: float) -> Rows:
    (even, _), (_, odd) = _rz(theta)
    return (even, _O, _O, _O), (_O, odd, _O, _O), (_O, _O, odd, _O), (_O, _O, _O, even)


def _rzx(theta: float) -> Rows:
    (c, s), _ = _rx(theta)
    return (c, _O, s, _O), (_O, c, _O, -s), (s, _O, c, _O), (_O, -s, _O, c)


def _xx_plus_yy(theta: float, beta: float) -> Rows:
    (c, up), (down, _) = _r(theta, beta)
    return (_I, _O, _O, _O), (_O, c, up, _O), (_O, down, c, _O), (_O, _O, _O, _I)


def _xx_minus_yy(theta: float, beta: float) -> Rows:
    (c, up), (down, _) = _r(theta, beta)
    return (c, _O, _O, up), (_O, _I, _O, _O), (_O, _O, _I, _O), (down, _O, _O, c)


def cu_target(theta: float, phi: float, lam: float, gamma: float) -> tuple[complex, ...]:
    """What `cu` applies when its control is 1, row by row."""
    c, s = _halves(theta)
    return (
        exp(1j * gamma) * c,
        -exp(1j * (gamma + lam)) * s,
        exp(1j * (gamma + phi)) * s,
        exp(1j * (gamma + phi + lam)) * c,
    )


FORMULAS: dict[str, Callable[..., Rows]] = {
    "u": _u,
    "u3": _u,
    "r": _r,
    "rx": _rx,
    "ry": _ry,
    "rz": _rz,
    "p": _p,
    "u1": _p,
    "rxx": _rxx,
    "ryy": _ryy,
    "rzz": _rzz,
    "rzx": _rzx,
    "xx_plus_yy": _xx_plus_yy,
    "xx_minus_yy": _xx_minus_yy,
}
"""The rows of each gate's matrix, as a function of its angles."""
