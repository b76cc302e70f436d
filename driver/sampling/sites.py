"""Places where shots differ in one-qubit gates, and the parametrized gates that serve them all."""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ...algebra.actions import action_of
from ...algebra.gates import TOLERANCE, Call, Expression, Gate, Symbol
from ...algebra.rotations import IDENTITY, product
from .shots import Bytes, Mask, Shots

MAX_MASKS = 8
"""A site's case is one byte."""

Angles = NDArray[np.float64]
Parametrize = Callable[[Angles], Symbol]
"""Gives a new parameter that takes these values, by the case."""


class Site(ABC):
    """Each shot has a case, and each case its `gates`."""

    def __init__(self, qubit: int, cases: Bytes, gates: Sequence[Sequence[Gate]]) -> None:
        self.qubit = qubit
        self.cases = cases
        self.gates = gates

    @abstractmethod
    def parametrized(self, present: Bytes, parametrize: Parametrize) -> list[Gate]:
        """Gates that equal those of each of the `present` cases, up to a global phase."""


class Turn(Site):
    """A rotation that shots skip, run, or run backwards. Its angle may be the user's parameter."""

    def __init__(self, qubit: int, gate: Gate, mask: Mask, backwards: Mask, shots: Shots) -> None:
        self.gate = gate
        angle = gate.params[0]
        opposite = Call("neg", (angle,)) if isinstance(angle, tuple) else -angle
        gates = [], [gate], [gate._replace(params=(opposite,))]
        super().__init__(qubit, shots.byte([mask & ~backwards, mask & backwards]), gates)

    def parametrized(self, present: Bytes, parametrize: Parametrize) -> list[Gate]:
        angle, factors = self.gate.params[0], np.array([0.0, 1.0, -1.0])
        if isinstance(angle, tuple):
            return [self.gate._replace(params=(Call("mul", (parametrize(factors), angle)),))]
        return [self.gate._replace(params=(parametrize(factors * angle),))]


class Rotations(Site):
    """Known gates in a row, each run by the shots of its mask."""

    def __init__(self, qubit: int, gates: Sequence[tuple[Mask, Gate]], shots: Shots) -> None:
        places = {mask: place for place, mask in enumerate(dict.fromkeys(m for m, _ in gates))}
        codes = shots.byte(list(places))
        case_of = np.zeros(1 << len(places), np.uint8)
        cases: dict[tuple[int, ...], int] = {}
        chosen: list[list[Gate]] = []
        angles: list[tuple[float, float, float]] = []
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            row = [gate for mask, gate in gates if code >> places[mask] & 1]
            euler = _euler(row)
            key = tuple(round(angle / TOLERANCE) for angle in euler)
            if key not in cases:
                cases[key] = len(chosen)
                chosen.append(row if any(key) else [])
                angles.append(euler)
            case_of[code] = cases[key]
        self.angles = np.array(angles)
        super().__init__(qubit, case_of[codes], chosen)

    def parametrized(self, present: Bytes, parametrize: Parametrize) -> list[Gate]:
        """In `rz` and `sx`, which cost a device least and keep a Clifford circuit Clifford."""

        def rz(angles: Angles) -> list[Gate]:
            angle: Expression = float(angles[present[0]])
            if np.ptp(angles[present]) >= TOLERANCE:
                angle = parametrize(angles)
            elif abs(angle) < TOLERANCE:
                return []
            return [Gate("rz", (angle,))]

        theta, phi, lam = self.angles.T
        if theta[present].max() < TOLERANCE:
            return rz(phi + lam)
        return [*rz(lam), Gate("sx"), *rz(theta + math.pi), Gate("sx"), *rz(phi + math.pi)]


def _euler(gates: Sequence[Gate]) -> tuple[float, float, float]:
    """θ, φ and λ such that the gates are rz(φ)·ry(θ)·rz(λ), with λ = 0 where there is a choice."""
    matrix = IDENTITY
    for gate in gates:
        rotation = action_of(gate).rotation
        assert rotation is not None
        matrix = product(rotation, matrix)
    a, b, c, d = matrix
    phase = cmath.phase(a * d - b * c) / 2
    half_sum, half_difference = cmath.phase(d) - phase, cmath.phase(c) - phase
    if abs(c) < TOLERANCE / 100:
        half_difference = half_sum
    elif abs(d) < TOLERANCE / 100:
        half_sum = half_difference
    phi, lam = half_sum + half_difference, half_sum - half_difference
    return 2 * math.atan2(abs(c), abs(d)), _wrapped(phi), _wrapped(lam)


def _wrapped(angle: float) -> float:
    """The same angle, with a seam that is away from the multiples of π/4."""
    return (angle + 3) % math.tau - 3
