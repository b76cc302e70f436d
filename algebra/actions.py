"""A gate in the forms that the analysis needs, worked out once for each distinct gate."""

import cmath
import math
from functools import cache, lru_cache
from typing import Any

from .gates import STANDARD, Expression, Gate
from .matrices import FORMULAS, Entries, full_matrix, target_matrix
from .paulis import OPAQUE, Conjugation, Z, conjugation_by, conjugation_by_rotation
from .rotations import Rotation
from .states import Columns

_PHASE_GATES = frozenset(("z", "s", "sdg", "t", "tdg", "p", "u1"))
_MAX_TABULATED = 3
_MAX_SIMULATED = 8
_EIGHTH = math.pi / 4
_ZERO = 1e-15
"""A smaller entry of a matrix is rounding error."""
# Angles with no rational relation to each other or to π. A Pauli string that a standard gate
# conjugates alike at both sets, it conjugates so at every angle.
_GENERIC_ANGLES = ((0.7368, 1.9147, 2.6431, 0.4153), (2.2879, 0.5927, 1.2163, 2.9011))


@cache
def _at_every_angle(name: str, controls: tuple[bool, ...]) -> Conjugation:
    count = STANDARD[name][1]
    return conjugation_by(*(full_matrix(Gate(name, a[:count], controls)) for a in _GENERIC_ANGLES))


def _is_special(angle: Expression) -> bool:
    return not isinstance(angle, tuple) and abs(math.remainder(angle, _EIGHTH)) < 1e-9


def _columns(entries: Entries) -> Columns:
    if len(entries) == 4:
        a, b, c, d = entries
        if abs(a) > _ZERO < abs(b):
            return ((0, a), (1, c)), ((0, b), (1, d))
    size = math.isqrt(len(entries))
    columns: list[list[tuple[int, complex]]] = [[] for _ in range(size)]
    for index, entry in enumerate(entries):
        if entry and abs(entry) > _ZERO:
            columns[index % size].append((index // size, entry))
    return columns


class Action:
    """A gate split into `controls` and a `target` gate: `cx` is one control and an `x`."""

    __slots__ = ("_columns", "_conjugation", "conditions", "controls", "gate", "rotation", "target")

    def __init__(self, gate: Gate) -> None:
        self.gate, explicit = gate, gate.with_explicit_controls()
        if gate.name == "cu" and not gate.opaque and gate.is_bound:
            angles: Any = gate.params
            entries = tuple(cmath.exp(1j * angles[3]) * x for x in FORMULAS["u"](*angles[:3]))
            explicit = Gate("unitary", (), (*gate.controls, True), entries, False, gate.label)
        name, params, controls, matrix, opaque, label = explicit
        self.controls = controls
        self.target = Gate(name, params, (), matrix, opaque, label) if controls else explicit
        self.conditions = controls
        """The values on its leading qubits without which the gate does nothing."""
        if controls and name in _PHASE_GATES and not opaque:
            self.conditions = (*controls, True)
        self.rotation: Rotation | None = None
        """The matrix of a known gate on one qubit."""
        self._columns: Columns | None = None
        self._conjugation: Conjugation | None = None
        if not controls and explicit.num_qubits == 1 and (entries := self._entries()):
            a, b, c, d = entries
            self.rotation = (a, b, c, d)

    def _entries(self) -> Entries | None:
        target = self.target
        if target.opaque or not target.is_bound or len(target.matrix) > 4**_MAX_SIMULATED:
            return None
        if target.name in FORMULAS:
            return FORMULAS[target.name](*target.params)
        return target.matrix or target_matrix(target).ravel().tolist()

    @property
    def columns(self) -> Columns | None:
        """
        The target's matrix, if it is known and small enough.

        One with angles is quick to make and seldom wanted again, so it is not kept.
        """
        if self._columns is not None or not (entries := self.rotation or self._entries()):
            return self._columns
        columns = _columns(entries)
        if not self.gate.params:
            self._columns = columns
        return columns

    @property
    def conjugation(self) -> Conjugation:
        if self._conjugation is None:
            self._conjugation = self._find_conjugation()
        return self._conjugation

    def _find_conjugation(self) -> Conjugation:
        gate, target, count = self.gate, self.target, len(self.controls)
        width = target.num_qubits
        if width is not None and 0 < width + count <= _MAX_TABULATED:
            if gate.matrix or (any(map(_is_special, gate.params)) and gate.is_bound):
                if self.rotation is not None:
                    return conjugation_by_rotation(self.rotation)
                return conjugation_by(full_matrix(target._replace(controls=self.controls)))
            return _at_every_angle(gate.name, gate.controls)
        if not count:
            return OPAQUE
        inner = action_of(target).conjugation
        codes = range(4 ** min(width or 0, _MAX_TABULATED))
        members = [code << 2 * count for code in codes if inner.fixes(code)]
        members += [Z << 2 * place for place in range(count)]
        return Conjugation.of(count + (width or 1), members, {})


@lru_cache(maxsize=1 << 17)
def action_of(gate: Gate) -> Action:
    return Action(gate)
