"""A gate in the forms that the analysis needs, worked out once for each distinct gate."""

import math
from functools import cache, cached_property, lru_cache

from .gates import STANDARD, Gate
from .matrices import full_matrix, target_matrix
from .paulis import OPAQUE, Conjugation, Z, conjugation_by
from .rotations import Rotation
from .states import Columns

_PHASE_GATES = frozenset(("z", "s", "sdg", "t", "tdg", "p", "u1"))
_MAX_TABULATED = 3
_MAX_SIMULATED = 8
# Angles with no rational relation to each other or to π. A Pauli string that a standard gate
# conjugates alike at both sets, it conjugates so at every angle.
_GENERIC_ANGLES = ((0.7368, 1.9147, 2.6431, 0.4153), (2.2879, 0.5927, 1.2163, 2.9011))


@cache
def _at_every_angle(name: str, controls: tuple[bool, ...]) -> Conjugation:
    count = STANDARD[name][1]
    return conjugation_by(*(full_matrix(Gate(name, a[:count], controls)) for a in _GENERIC_ANGLES))


def _is_special(angle: object) -> bool:
    return isinstance(angle, int | float) and abs(math.remainder(angle, math.pi / 4)) < 1e-9


class Action:
    """A gate split into `controls` and a `target` gate: `cx` is one control and an `x`."""

    def __init__(self, gate: Gate) -> None:
        explicit = gate.with_explicit_controls()
        if gate.name == "cu" and not gate.opaque and gate.is_bound:
            entries = tuple(target_matrix(gate)[1::2, 1::2].flatten().tolist())
            explicit = Gate("unitary", (), (*gate.controls, True), entries, label=gate.label)
        self.controls = explicit.controls
        self.target = target = explicit._replace(controls=()) if self.controls else explicit
        self.conditions = self.controls
        """The values on its leading qubits without which the gate does nothing."""
        if self.controls and target.name in _PHASE_GATES and not target.opaque:
            self.conditions = (*self.controls, True)
        self.columns: Columns | None = None
        """The target's matrix, if it is known and small enough."""
        self.rotation: Rotation | None = None
        """The matrix of a known gate on one qubit."""
        if not target.opaque and target.is_bound and len(target.matrix) <= 4**_MAX_SIMULATED:
            rows = target_matrix(target).tolist()
            self.columns = [
                [(row, entry) for row, entry in enumerate(column) if abs(entry) > 1e-15]
                for column in zip(*rows, strict=True)
            ]
            if len(rows) == 2 and not self.controls:
                self.rotation = (*rows[0], *rows[1])

    @cached_property
    def conjugation(self) -> Conjugation:
        target, count = self.target, len(self.controls)
        width = target.num_qubits
        if width is not None and 0 < width + count <= _MAX_TABULATED:
            if target.matrix or (target.is_bound and any(map(_is_special, target.params))):
                return conjugation_by(full_matrix(target._replace(controls=self.controls)))
            return _at_every_angle(target.name, self.controls)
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
