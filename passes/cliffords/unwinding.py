"""
What some Clifford gates do, when some of their qubits start in |0⟩, as one stabilizer state.

Each other qubit is paired with a reference. Gates that take this state back to the start are, in
reverse, a circuit for the map. The subclasses differ in how they choose those gates.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...algebra.actions import Action, action_of
from ...algebra.gates import Gate
from ...algebra.gf2 import Echelon, mirrored
from ...algebra.parities import ZERO
from ...algebra.paulis import X, Y, Z
from ...algebra.preparation import Circuit, Move, inverse
from ...algebra.tableau import Row, Tableau, weight

_CX = Gate("cx")
_TURNS = {(X, Z): "h", (Y, Z): "sx", (Z, X): "h", (Y, X): "s"}
"""The gate that turns one Pauli into another, up to a sign."""


def support(row: Row) -> list[int]:
    """The qubits that a row acts on, without the references."""
    return [qubit for qubit in row.paulis if qubit >= 0]


class CliffordMap(NamedTuple):
    """A qubit q that does not start in |0⟩ begins in a Bell pair with a reference, numbered ~q."""

    fresh: frozenset[int]
    """The qubits that start in |0⟩."""
    stabilizers: list[Row]
    """The images of their Zs."""
    logicals: dict[int, tuple[Row, Row]]
    """The images of each other qubit's Z and X."""

    @staticmethod
    def identity(qubits: Iterable[int], fresh: Iterable[int]) -> "CliffordMap":
        zeros = frozenset(fresh)
        return CliffordMap(
            zeros,
            [Row({qubit: Z}, ZERO) for qubit in sorted(zeros)],
            {
                q: (Row({q: Z, ~q: Z}, ZERO), Row({q: X, ~q: X}, ZERO))
                for q in sorted(qubits)
                if q not in zeros
            },
        )

    @staticmethod
    def of(
        gates: Iterable[tuple[Action, Sequence[int]]], qubits: Iterable[int], fresh: Iterable[int]
    ) -> "CliffordMap | None":
        """None if the gates multiply to no Clifford, as even those within the tolerance may."""
        result = CliffordMap.identity(qubits, fresh)
        tableau = Tableau(result.rows)
        for action, acted_on in gates:
            tableau.apply(action, acted_on)
        tableau.settle_all()
        return result if len(tableau.rows()) == len(result.rows) else None

    @property
    def rows(self) -> list[Row]:
        return [*self.stabilizers, *(row for pair in self.logicals.values() for row in pair)]

    @property
    def qubits(self) -> list[int]:
        return sorted([*self.fresh, *self.logicals])

    def copy(self) -> "CliffordMap":
        logicals = {qubit: (z.copy(), x.copy()) for qubit, (z, x) in self.logicals.items()}
        return CliffordMap(self.fresh, [row.copy() for row in self.stabilizers], logicals)


class Unwinding(ABC):
    """A copy of a map, and the gates that have been applied to undo it."""

    def __init__(self, given: CliffordMap, order: Iterable[int]) -> None:
        """`order` lists the qubits so that near ones are close together."""
        self.map = given.copy()
        self.ranks = {qubit: rank for rank, qubit in enumerate(order)}
        self.tableau = Tableau(self.map.rows)
        self.moves: list[Move] = []
        self.two_qubit_gates = 0
        self.depths: dict[int, int] = defaultdict(int)
        """The two-qubit depth so far on each qubit."""
        self._shorten_spans()

    def _shorten_spans(self) -> None:
        """Give the stabilizers distinct first and last places. That makes each span minimal."""

        def vector(row: Row) -> int:
            return sum(pauli << 2 * self.ranks[qubit] for qubit, pauli in row.paulis.items())

        firsts, lasts = Echelon(self.tableau.multiply), Echelon(self.tableau.multiply)
        for row in self.map.stabilizers:
            firsts.add(mirrored(vector(row), 2 * len(self.ranks)), row)
        for _, (_, row) in sorted(firsts.pivots.items()):
            lasts.add(vector(row), row)

    def turn(self, name: str, qubit: int) -> None:
        action = action_of(gate := Gate(name))
        self.tableau.apply(action, (qubit,))
        self.tableau.settle(qubit)
        self.moves.append((action.rotation or gate, (qubit,)))

    def cx(self, control: int, target: int) -> None:
        self.tableau.apply(action_of(_CX), (control, target))
        self.moves.append((_CX, (control, target)))
        self.two_qubit_gates += 1
        depths = self.depths
        depths[control] = depths[target] = max(depths[control], depths[target]) + 1

    def gather(self, row: Row, onto: int, pauli: int, steps: Iterable[tuple[int, int]]) -> None:
        """
        Turn the row into +`pauli` on one qubit, along the edges of a tree that is rooted there.

        `steps` has each edge as (child, parent), the leaves first. It costs one CX, or two if the
        row does not act on the parent.
        """
        for qubit in sorted(support(row)):
            if row.paulis[qubit] != pauli:
                self.turn(_TURNS[row.paulis[qubit], pauli], qubit)
        for far, near in steps:
            pair = (far, near) if pauli == Z else (near, far)
            if near not in row.paulis:
                self.cx(*pair[::-1])
            self.cx(*pair)
        if row.sign:
            self.turn("x" if pauli == Z else "z", onto)

    def isolate(self, row: Row) -> None:
        """Take a stabilizer on one qubit out of the other rows."""
        for other in self.tableau.rows(row.paulis):
            if other is not row:
                self.tableau.multiply(other, row)

    @abstractmethod
    def unwind(self, limit: float) -> None:
        """Undo the map, but give up once that has taken more than `limit` CX."""

    def circuit(self, limit: float) -> Circuit | None:
        """A circuit of at most `limit` CX that equals the map up to a phase, if one is found."""
        self.unwind(limit)
        if self.two_qubit_gates > limit or not self._is_at_start():
            return None
        return inverse(self.moves)

    def _is_at_start(self) -> bool:
        """The proof of the result: the rows that are left must be those of the identity."""
        for row in self.map.stabilizers:
            if weight(row) == 1:
                self.gather(row, next(iter(row.paulis)), Z, ())
                self.isolate(row)

        def facts(rows: Iterable[Row]) -> set[object]:
            return {(frozenset(row.paulis.items()), row.sign) for row in rows}

        start = CliffordMap.identity(self.map.logicals, self.map.fresh)
        return facts(self.tableau.rows()) == facts(start.rows)
