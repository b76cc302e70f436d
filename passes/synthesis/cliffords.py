"""
A short circuit for what some Clifford gates do, when some of their qubits start in |0⟩.

Each other qubit is paired with a reference, which makes the map one stabilizer state. Gates then
take that state back to the start, the lightest stabilizer first. Their inverse is the circuit.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from ...algebra.actions import Action, action_of
from ...algebra.gates import Gate
from ...algebra.gf2 import Echelon, mirrored
from ...algebra.parities import ZERO
from ...algebra.paulis import X, Y, Z
from ...algebra.tableau import Row, Tableau, weight
from .preparation import Circuit, Move, inverse

_CX = Gate("cx")
_TURNS = {(X, Z): "h", (Y, Z): "sx", (Z, X): "h", (Y, X): "s"}
"""The gate that turns one Pauli into another, up to a sign."""


def _vector(row: Row) -> int:
    return sum(pauli << 2 * qubit for qubit, pauli in row.paulis.items())


def _effort(row: Row) -> tuple[int, bool]:
    """Of two rows as light as each other, one of Zs alone needs no one-qubit gates."""
    return weight(row), X in row.paulis.values()


class _Unwinding:
    """
    The stabilizer state of a Clifford map, and the gates that have been applied to undo it.

    A qubit q that does not start in |0⟩ begins in a Bell pair with a reference, numbered ~q.
    """

    def __init__(self, qubits: Sequence[int], fresh: Sequence[int]) -> None:
        self.fresh = set(fresh)
        self.stabilizers = [Row({qubit: Z}, ZERO) for qubit in fresh]
        self.logicals = {
            q: (Row({q: Z, ~q: Z}, ZERO), Row({q: X, ~q: X}, ZERO))
            for q in qubits
            if q not in self.fresh
        }
        self.rows = [*self.stabilizers, *(row for pair in self.logicals.values() for row in pair)]
        self.start = [row.copy() for row in self.rows]
        self.tableau = Tableau(self.rows)
        self.moves: list[Move] = []
        self.two_qubit_gates = 0

    def apply(self, gate: Gate, *qubits: int) -> None:
        action = action_of(gate)
        self.tableau.apply(action, qubits)
        self.tableau.settle_all()
        self.moves.append((action.rotation or gate, qubits))
        self.two_qubit_gates += len(qubits) - 1

    def shorten_spans(self) -> None:
        """Give the stabilizers distinct first and last places. That makes each span minimal."""
        width = max((_vector(row).bit_length() for row in self.stabilizers), default=0)
        firsts, lasts = Echelon(self.tableau.multiply), Echelon(self.tableau.multiply)
        for row in self.stabilizers:
            firsts.add(mirrored(_vector(row), width), row)
        for _, (_, row) in sorted(firsts.pivots.items()):
            lasts.add(_vector(row), row)

    def gather(self, row: Row, onto: int, pauli: int) -> None:
        """Turn the row into +`pauli` on one of its qubits, along a chain from each side."""
        qubits = sorted(qubit for qubit in row.paulis if qubit >= 0)
        for qubit in qubits:
            if row.paulis[qubit] != pauli:
                self.apply(Gate(_TURNS[row.paulis[qubit], pauli]), qubit)
        middle = qubits.index(onto)
        for chain in (qubits[: middle + 1], qubits[middle:][::-1]):
            for far, near in pairwise(chain):
                self.apply(_CX, *((far, near) if pauli == Z else (near, far)))
        if row.sign:
            self.apply(Gate("x" if pauli == Z else "z"), onto)

    def clear_stabilizer(self, row: Row) -> None:
        columns = self.tableau.columns
        onto = min(row.paulis, key=lambda q: (q not in self.fresh, len(columns[q]), q))
        self.gather(row, onto, Z)
        for other in self.tableau.rows((onto,)):
            if other is not row:
                self.tableau.multiply(other, row)

    def clear_logical(self, qubit: int) -> int:
        """Bring the images of an input's Z and X onto one qubit, and return that qubit."""
        z, x = self.logicals[qubit]
        both = (q for q, pauli in z.paulis.items() if q >= 0 and x.paulis.get(q, pauli) != pauli)
        onto = min(both, key=lambda q: (q != qubit, q))
        self.gather(z, onto, Z)
        self.gather(x, onto, X)
        return onto

    def bring_home(self, places: dict[int, int]) -> None:
        """Swap each input from its place back to its own qubit: two CX if that holds |0⟩."""
        holders = {place: qubit for qubit, place in places.items()}
        for qubit in places:
            if (place := places[qubit]) != qubit:
                del holders[place]
                self.apply(_CX, place, qubit)
                self.apply(_CX, qubit, place)
                if qubit in holders:
                    self.apply(_CX, place, qubit)
                    places[holders[qubit]], holders[place] = place, holders[qubit]
                holders[qubit] = qubit

    def run(self, limit: int) -> bool:
        self.shorten_spans()
        stabilizers, logicals = list(self.stabilizers), dict(self.logicals)
        places: dict[int, int] = {}
        while stabilizers and self.two_qubit_gates < limit:
            stabilizers.remove(row := min(stabilizers, key=_effort))
            self.clear_stabilizer(row)
        while logicals and self.two_qubit_gates < limit:
            qubit = min(logicals, key=lambda q: sum(map(weight, logicals[q])))
            del logicals[qubit]
            places[qubit] = self.clear_logical(qubit)
        if stabilizers or logicals:
            return False
        self.bring_home(places)
        return self.two_qubit_gates < limit and self.is_at_start()

    def is_at_start(self) -> bool:
        """The proof of the result: the rows that are left must be those that we began with."""
        for row in self.stabilizers:
            if weight(row) == 1:
                self.clear_stabilizer(row)

        def facts(rows: Iterable[Row]) -> set[object]:
            return {(frozenset(row.paulis.items()), row.sign) for row in rows}

        return facts(self.tableau.rows()) == facts(self.start)


def resynthesized(
    gates: Iterable[tuple[Action, Sequence[int]]],
    qubits: Sequence[int],
    fresh: Sequence[int],
    limit: int,
) -> Circuit | None:
    """A circuit of fewer than `limit` CX that equals `gates` up to a phase, if one is found."""
    unwinding = _Unwinding(qubits, fresh)
    for action, acted_on in gates:
        unwinding.tableau.apply(action, acted_on)
    unwinding.tableau.settle_all()
    # Gates that are each a Clifford within the tolerance may multiply to something that is not.
    if len(unwinding.tableau.rows()) < len(unwinding.rows) or not unwinding.run(limit):
        return None
    return inverse(unwinding.moves)
