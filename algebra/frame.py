"""A Pauli frame: Pauli gates that are tracked rather than applied, each under a condition."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from .gf2 import echelon_basis, set_bits
from .parities import ZERO, Parity
from .paulis import NAMES, Conjugation, X, Y, Z
from .rotations import Rotation, name_of, product
from .stabilizers import Tableau, nearby_rows

_MAX_WEIGHT = 4096
"""The total weight of the stabilizers that one attempt to shrink the frame may use."""

Part = tuple[int, int]
"""A qubit, and X or Z."""


def parts_of(qubit: int, pauli: int) -> list[Part]:
    return [(qubit, X), (qubit, Z)] if pauli == Y else [(qubit, pauli)] if pauli else []


@lru_cache(maxsize=256)
def _pauli_of(rotation: Rotation) -> int | None:
    return NAMES.index(name) if (name := name_of(rotation)) in NAMES else None


def pauli_parts(gates: Iterable[tuple[Rotation | None, int]]) -> list[Part] | None:
    """Multiply one-qubit gates, each given with its qubit. None unless that is a Pauli string."""
    totals: dict[int, Rotation] = {}
    for rotation, qubit in gates:
        if rotation is None:
            return None
        totals[qubit] = product(rotation, totals[qubit]) if qubit in totals else rotation
    parts: list[Part] = []
    for qubit, total in totals.items():
        if (pauli := _pauli_of(total)) is None:
            return None
        parts += parts_of(qubit, pauli)
    return parts


def images(gate: Conjugation, qubits: Sequence[int]) -> dict[Part, list[Part] | None]:
    """Map each part before a gate to the parts that it is after the gate, or None if no Pauli."""
    codes = {(q, kind): kind << 2 * place for place, q in enumerate(qubits) for kind in (X, Z)}
    found: dict[Part, list[Part] | None] = {}
    for part, code in codes.items():
        image, _ = gate.images.get(code, (code, False))
        found[part] = None if gate.residue(code) else [p for p in codes if codes[p] & image]
    return found


class Frame:
    """
    The Paulis that are still to be applied. `conditions` has that of each X and Z.

    Signs are not tracked: on each path they are a global phase.
    """

    def __init__(self) -> None:
        self.conditions: dict[Part, Parity] = {}

    def on(self, qubits: Iterable[int]) -> list[Part]:
        """Return the parts that the frame holds on these qubits."""
        held, parts = self.conditions, []
        for qubit in qubits if held else ():
            if (qubit, X) in held:
                parts.append((qubit, X))
            if (qubit, Z) in held:
                parts.append((qubit, Z))
        return parts

    def add(self, parts: Iterable[Part], condition: Parity) -> None:
        for part in parts:
            if total := self.conditions.pop(part, ZERO) ^ condition:
                self.conditions[part] = total

    def drop(self, qubits: Iterable[int]) -> None:
        """Remove all that the frame holds on these qubits."""
        self.take(self.on(qubits))

    def take(self, parts: Iterable[Part]) -> dict[Parity, dict[int, int]]:
        """Remove `parts`, and return them as one Pauli string for each condition."""
        strings: dict[Parity, dict[int, int]] = {}
        for qubit, kind in parts:
            if (condition := self.conditions.pop((qubit, kind), None)) is not None:
                string = strings.setdefault(condition, {})
                string[qubit] = string.get(qubit, 0) | kind
        return strings

    def _codes(self, qubits: Sequence[int]) -> list[tuple[int, int, int, Parity]]:
        """
        List the frame's factors on a gate's qubits: the code, qubit, Pauli and condition of each.

        X and Z under one condition are a Y.
        """
        codes, get = [], self.conditions.get
        for place, qubit in enumerate(qubits):
            x, z = get((qubit, X)), get((qubit, Z))
            if x:
                codes.append(((pauli := Y if x == z else X) << 2 * place, qubit, pauli, x))
            if z and x != z:
                codes.append((Z << 2 * place, qubit, Z, z))
        return codes

    def blocked_by(self, gate: Conjugation, qubits: Sequence[int]) -> list[Part]:
        """List the parts that are no Paulis on the other side of the gate."""
        blocked = [(q, pauli) for code, q, pauli, _ in self._codes(qubits) if gate.residue(code)]
        return [part for qubit, pauli in blocked for part in parts_of(qubit, pauli)]

    def conjugate(self, gate: Conjugation, qubits: Sequence[int]) -> None:
        """Move the frame through a gate that blocks none of its parts."""
        for code, _, _, condition in self._codes(qubits) if gate.images else ():
            if code in gate.images:
                change = code ^ gate.images[code][0]
                for qubit in qubits:
                    if change & 3:
                        self.add(parts_of(qubit, change & 3), condition)
                    change >>= 2

    def shrink(self, tableau: Tableau, qubits: Sequence[int]) -> tuple[set[int], set[int]]:
        """
        Reduce the frame by the stabilizers near `qubits`, if that leaves fewer parts.

        A frame that stabilizes the state does nothing. Returns the qubits that were looked at,
        and those on which the frame changed.
        """
        tableau.settle_all()
        numbers: dict[Part, int] = {}
        vectors: list[int] = []
        total = 0
        for row in nearby_rows(tableau, qubits):
            if (total := total + len(row.paulis)) > _MAX_WEIGHT:
                break
            parts = (part for qubit, pauli in row.paulis.items() for part in parts_of(qubit, pauli))
            vectors.append(sum(1 << numbers.setdefault(part, len(numbers)) for part in parts))
        before = [self.conditions.get(part, ZERO) for part in numbers]
        after = list(before)
        for vector in sorted(echelon_basis(vectors), reverse=True):
            if condition := after[vector.bit_length() - 1]:
                for place in set_bits(vector):
                    after[place] ^= condition
        changed: set[int] = set()
        if after.count(ZERO) > before.count(ZERO):
            for part, old, new in zip(numbers, before, after, strict=True):
                if old != new:
                    self.add((part,), old ^ new)
                    changed.add(part[0])
        return {qubit for qubit, _ in numbers}, changed
