"""One-qubit unitaries as tuples `(a, b, c, d)`, row by row: products, names and Euler angles."""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

from .gates import EXACT, TOLERANCE, Gate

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
_PHASE_GATES = {"s": math.pi / 2, "sdg": -math.pi / 2, "t": math.pi / 4, "tdg": -math.pi / 4}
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


def flip_of(rotation: Rotation) -> int | None:
    """Return 0 for a diagonal rotation, 1 for one that exchanges |0⟩ and |1⟩, and else None."""
    if abs(rotation[1]) < TOLERANCE:
        return 0
    return 1 if abs(rotation[0]) < TOLERANCE else None


@lru_cache(maxsize=256)
def name_of(rotation: Rotation) -> str | None:
    """Return `id`, `x`, `y`, `z` or `h`, if the rotation is that gate up to a phase."""
    size = abs(rotation[0])
    for name, named in _NAMED.items():
        if abs(size - abs(named[0])) < EXACT:
            a, b, c, d = product(named, rotation)
            if max(abs(b), abs(c), abs(a - d) / 2) < EXACT:
                return name
    return None


def _bottom_row(rotation: Rotation) -> tuple[complex, complex]:
    """Return the entries c and d, in the global phase that makes the determinant 1."""
    a, b, c, d = rotation
    root = cmath.sqrt(a * d - b * c)
    return c / root, d / root


def euler_angles(rotation: Rotation) -> tuple[float, float, float]:
    """Return θ, φ and λ of rz(φ)·ry(θ)·rz(λ). Where there is a choice, λ is 0."""
    c, d = _bottom_row(rotation)
    half_sum, half_difference = cmath.phase(d), cmath.phase(c)
    # At the poles one of the two has no meaning. This choice keeps a Clifford's angles so.
    if abs(c) < EXACT:
        half_difference = half_sum
    elif abs(d) < EXACT:
        half_sum = half_difference
    theta = 2 * math.atan2(abs(c), abs(d))
    return theta, half_sum + half_difference, half_sum - half_difference


def as_gate(rotation: Rotation) -> Gate | None:
    """Return the rotation up to a phase, as a Pauli, `h` or `u` gate. None is the identity."""
    if (name := name_of(rotation)) is not None:
        return None if name == "id" else Gate(name)
    theta, phi, lam = euler_angles(rotation)
    return Gate("u", (theta, lam, phi) if theta < EXACT else (theta, phi, lam))


def as_simplest_gate(rotation: Rotation) -> Gate | None:
    """Return what `as_gate` does, but a phase gate, `rz`, `rx` or `ry` in place of a `u`."""
    if (general := as_gate(rotation)) is None or not general.params:
        return general
    c, d = _bottom_row(rotation)
    sines = {"rz": d.imag, "rx": -c.imag, "ry": c.real}
    if len(axes := [name for name, sine in sines.items() if abs(sine) >= EXACT]) != 1:
        return general
    angle = math.remainder(2 * math.atan2(sines[axes[0]], d.real), math.tau)
    for name, named in _PHASE_GATES.items():
        if axes == ["rz"] and abs(angle - named) < 2 * EXACT:
            return Gate(name)
    return Gate(axes[0], (angle,))


def _unitary(rotation: Rotation) -> Rotation:
    """Make a rotation exactly unitary, or its rounding errors would grow at each stage."""
    a, b, c, d = rotation
    length, determinant = math.hypot(abs(a), abs(c)), a * d - b * c
    a, c, phase = a / length, c / length, determinant / abs(determinant)
    return (a, -phase * c.conjugate(), c, phase * a.conjugate())


def _separate(off: Rotation, on: Rotation) -> tuple[Rotation, Rotation]:
    """Return u and v with off = u·v and D·on = u·Z·v, for some diagonal D."""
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
