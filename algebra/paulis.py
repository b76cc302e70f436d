"""
How a gate conjugates Pauli strings, found from its matrix and never from its name.

A one-qubit Pauli is two bits, X and Z, so that Y is both. A string on a gate's qubits is a
code with two bits for each, the first qubit lowest.
"""

import cmath
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache

import numpy as np

from . import gf2
from .gates import TOLERANCE
from .matrices import Matrix
from .rotations import HADAMARD, Rotation, product

X, Z, Y = 1, 2, 3
NAMES = ("id", "x", "z", "y")
AXES = {"rx": X, "ry": Y, "rz": Z, "p": Z, "u1": Z}
"""The Pauli about which each one-qubit rotation turns."""

PHASES = ((0, 0, 0, 0), (0, 0, 3, 1), (0, 1, 0, 3), (0, 3, 1, 0))
"""p·q = i^PHASES[p][q] · (p ^ q)."""


@dataclass(frozen=True)
class Conjugation:
    """
    The Pauli strings that a gate takes to Pauli strings. They form a group.

    For a Clifford gate that is every string. For any other it includes all that commute with it.
    """

    basis: tuple[int, ...]
    """Generators of the group, in echelon form."""
    images: dict[int, tuple[int, bool]]
    """The image of each member that moves, and whether it changes sign."""
    is_clifford: bool = False
    _axes: dict[int, tuple[int, bool] | None] = field(default_factory=dict, compare=False)

    @staticmethod
    def of(
        width: int, members: Iterable[int], images: dict[int, tuple[int, bool]]
    ) -> "Conjugation":
        basis = sorted(gf2.echelon_basis(members), reverse=True)
        moved = {code: image for code, image in images.items() if image != (code, False)}
        return Conjugation(tuple(basis), moved, len(basis) == 2 * width)

    def residue(self, code: int) -> int:
        """Reduce a string modulo the group. The map is linear, and 0 on the group alone."""
        return 0 if self.is_clifford else gf2.residue(code, self.basis)

    def fixes(self, code: int) -> bool:
        return code not in self.images and not self.residue(code)

    def keeps(self, code: int) -> bool:
        """Whether the gate takes a string to itself or to its negative."""
        return self.images.get(code, (code,))[0] == code and not self.residue(code)

    @cached_property
    def is_pauli(self) -> bool:
        return self.is_clifford and all(map(self.keeps, self.basis))

    def axis(self, place: int) -> tuple[int, bool] | None:
        """Return Z or X, if the gate keeps it on this qubit, and whether it changes sign."""
        if place not in self._axes:
            kept = ((p, p << 2 * place) for p in (Z, X) if self.keeps(p << 2 * place))
            self._axes[place] = next(((p, code in self.images) for p, code in kept), None)
        return self._axes[place]


OPAQUE = Conjugation((), {})


def _closed(width: int, images: dict[int, tuple[int, bool]]) -> Conjugation:
    """The conjugation with these images, or `OPAQUE` if rounding has left them no group."""
    conjugation = Conjugation.of(width, images, images)
    return conjugation if len(images) == 1 << len(conjugation.basis) else OPAQUE


@cache
def _strings(width: int) -> Matrix:
    single = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
    if width == 1:
        return single
    return np.array([np.kron(high, low) for high in single for low in _strings(width - 1)])


def _images(matrix: Matrix) -> dict[int, tuple[int, bool]]:
    strings = _strings(len(matrix).bit_length() - 1)
    moved = (matrix @ strings @ matrix.conj().T).reshape(len(strings), -1)
    weights = (moved @ strings.reshape(len(strings), -1).conj().T).real / len(matrix)
    present = np.abs(weights) >= TOLERANCE
    return {
        code: (int(image), bool(weights[code, image] < 0))
        for code, image in enumerate(present.argmax(axis=1))
        if present[code].sum() == 1
    }


def conjugation_by(*matrices: Matrix) -> Conjugation:
    """The conjugation of those Pauli strings that all of `matrices` take to the same image."""
    first, *others = (_images(matrix) for matrix in matrices)
    alike = {
        code: image for code, image in first.items() if all(o.get(code) == image for o in others)
    }
    return _closed(len(matrices[0]).bit_length() - 1, alike)


def _bloch_images(rotation: Rotation) -> dict[int, tuple[complex, float]]:
    """The image of each Pauli as a Bloch vector: x + iy, and z."""
    a, b, c, d = rotation
    a_, b_ = a.conjugate(), b.conjugate()
    return {
        X: (c * b_ + d * a_, 2 * (a * b_).real),
        Z: (c * a_ - d * b_, abs(a) ** 2 - abs(b) ** 2),
        Y: (1j * (d * a_ - c * b_), 2 * (a * b_).imag),
    }


@lru_cache(maxsize=4096)
def conjugation_by_rotation(rotation: Rotation) -> Conjugation:
    """The conjugation by a one-qubit gate, found without NumPy's overhead."""
    images = {0: (0, False)}
    for code, (plane, z) in _bloch_images(rotation).items():
        parts = [
            (p, w < 0) for p, w in ((X, plane.real), (Y, plane.imag), (Z, z)) if abs(w) >= TOLERANCE
        ]
        if len(parts) == 1:
            images[code] = parts[0]
    return _closed(1, images) if len(images) > 1 else OPAQUE


def split_turn(rotation: Rotation, axis: int) -> tuple[Rotation, Rotation] | None:
    """Factor a rotation as D·C, for a turn D about Z or X and a Clifford C, if it is one."""
    if axis == X:
        if (parts := split_turn(product(HADAMARD, rotation), Z)) is None:
            return None
        return product(HADAMARD, product(parts[0], HADAMARD)), product(HADAMARD, parts[1])
    planes = sorted((plane for plane, _ in _bloch_images(rotation).values()), key=abs)
    if abs(planes[0]) >= TOLERANCE:
        return None
    phase = cmath.exp(1j * cmath.phase(planes[-1]))
    return (1, 0, 0, phase), product((1, 0, 0, phase.conjugate()), rotation)
