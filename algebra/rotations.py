"""One-qubit unitaries as tuples `(a, b, c, d)`, row by row, and their multiplexed form."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import TypeAlias

from .gates import TOLERANCE, Gate

Rotation: TypeAlias = tuple[complex, complex, complex, complex]

IDENTITY: Rotation = (1, 0, 0, 1)
_ROOT = math.sqrt(0.5)
HADAMARD: Rotation = (_ROOT, _ROOT, _ROOT, -_ROOT)
_NAMED: dict[str, Rotation] = {
    "id": IDENTITY,
    "x": (0, 1, 1, 0),
    "z": (1, 0, 0, -1),
    "y": (0, -1j, 1j, 0),
    "h": HADAMARD,
}
_ROUNDING = 1e-13


def product(later: Rotation, earlier: Rotation) -> Rotation:
    a, b, c, d = later
    e, f, g, h = earlier
    return (a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h)


def dagger(rotation: Rotation) -> Rotation:
    a, b, c, d = rotation
    return (a.conjugate(), c.conjugate(), b.conjugate(), d.conjugate())


def to_zero(zero: complex, one: complex) -> Rotation:
    """A rotation that takes this vector to a multiple of |0⟩: X for |1⟩, H for |+⟩."""
    length = math.hypot(abs(zero), abs(one))
    if abs(one) <= _ROUNDING * length:
        return IDENTITY
    if abs(zero) <= _ROUNDING * length:
        return _NAMED["x"]
    a, b = abs(zero) / length, one * abs(zero) / (zero * length)
    return (a, b.conjugate(), b, -a)


def name_of(rotation: Rotation) -> str | None:
    """`id`, `x`, `y`, `z` or `h`, if the rotation is that gate up to a phase."""
    size = abs(rotation[0])
    for name, named in _NAMED.items():
        if abs(size - abs(named[0])) < _ROUNDING:
            a, b, c, d = product(named, rotation)
            if abs(b) + abs(c) + abs(a - d) < _ROUNDING:
                return name
    return None


def as_gate(rotation: Rotation) -> Gate | None:
    """The rotation up to a phase; None for the identity."""
    if (name := name_of(rotation)) is not None:
        return None if name == "id" else Gate(name)
    a, b, c, d = rotation
    root = cmath.sqrt(a * d - b * c)
    total, difference = cmath.phase(d / root), cmath.phase(c / root)
    # At the poles one of the two has no meaning. This choice keeps a Clifford's angles so.
    if abs(c) < _ROUNDING:
        difference = -total
    elif abs(a) < _ROUNDING:
        total = difference
    return Gate("u", (2 * math.atan2(abs(c), abs(a)), total + difference, total - difference))


def _unitary(rotation: Rotation) -> Rotation:
    """`rotation` made exactly unitary, or its rounding errors would grow at each stage."""
    a, b, c, d = rotation
    length, determinant = math.hypot(abs(a), abs(c)), a * d - b * c
    a, c, phase = a / length, c / length, determinant / abs(determinant)
    return (a, -phase * c.conjugate(), c, phase * a.conjugate())


def _separate(off: Rotation, on: Rotation) -> tuple[Rotation, Rotation]:
    """u and v with off = u·v and D·on = u·Z·v, for some diagonal D."""
    x00, x01, x10, x11 = product(on, dagger(off))
    # D makes D·on·off† traceless with determinant -1, so Hermitian: it is u·Z·u†.
    phase = x00 / abs(x00) if abs(x00) > 1e-30 else 1
    cosine, sine = abs(x00), -phase * x10 / (x00 * x11 - x01 * x10)
    length = math.hypot(1 + cosine, abs(sine))
    p, q = (1 + cosine) / length, sine / length
    u: Rotation = (p, -q.conjugate(), q, p)
    return u, product(dagger(u), off)


def multiplex(rotations: Sequence[Rotation]) -> tuple[list[Rotation | int], list[Rotation]]:
    """
    Apply `rotations[i]` to a target when k controls hold i, up to a diagonal, in 2^k - 1 CZ.

    Returns the circuit, in which a number is a CZ from that control, and what it really
    applies for each i. The construction is that of Bergholm et al., quant-ph/0410066.
    """
    rotations = [_unitary(rotation) for rotation in rotations]
    half = len(rotations) // 2
    if not half:
        return [rotations[0]], [rotations[0]]
    pairs = [_separate(rotations[i], rotations[half + i]) for i in range(half)]
    first, firsts = multiplex([v for _, v in pairs])
    # The first half is off by a diagonal, which commutes with the CZ: the second makes it good.
    second, seconds = multiplex(
        [product(u, product(v, dagger(real))) for (u, v), real in zip(pairs, firsts, strict=True)]
    )
    applied = [
        product(b, product(middle, a))
        for middle in (IDENTITY, _NAMED["z"])
        for a, b in zip(firsts, seconds, strict=True)
    ]
    return [*first, half.bit_length() - 1, *second], applied


def flip_of(rotation: Rotation) -> int | None:
    """0 for a diagonal rotation, 1 for one that exchanges |0⟩ and |1⟩, and None for any other."""
    if abs(rotation[1]) < TOLERANCE:
        return 0
    return 1 if abs(rotation[0]) < TOLERANCE else None
