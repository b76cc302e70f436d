"""Clifford synthesis with few CX between any qubits: the lightest row is undone first."""

from itertools import pairwise

from ...algebra.paulis import X, Z
from ...algebra.tableau import Row, weight
from .unwinding import Unwinding, support


def _effort(row: Row) -> tuple[int, bool]:
    """Of two rows as light as each other, one of Zs alone needs no one-qubit gates."""
    return weight(row), X in row.paulis.values()


class GreedyUnwinding(Unwinding):
    """Clears the stabilizers, then the inputs, and last swaps the inputs back into place."""

    def unwind(self, limit: float) -> None:
        stabilizers, logicals = list(self.map.stabilizers), dict(self.map.logicals)
        places: dict[int, int] = {}
        while stabilizers and self.two_qubit_gates <= limit:
            stabilizers.remove(row := min(stabilizers, key=_effort))
            self._clear_stabilizer(row)
        while logicals and self.two_qubit_gates <= limit:
            qubit = min(logicals, key=lambda q: sum(map(weight, logicals[q])))
            del logicals[qubit]
            places[qubit] = self._clear_logical(qubit)
        if self.two_qubit_gates <= limit:
            self._bring_home(places)

    def _chain(self, row: Row, onto: int, pauli: int) -> None:
        """Gather the row onto one of its qubits, along a chain from each side."""
        qubits = sorted(support(row), key=self.ranks.__getitem__)
        middle = qubits.index(onto)
        steps = [*pairwise(qubits[: middle + 1]), *pairwise(qubits[middle:][::-1])]
        self.gather(row, onto, pauli, steps)

    def _clear_stabilizer(self, row: Row) -> None:
        columns, fresh = self.tableau.columns, self.map.fresh
        onto = min(row.paulis, key=lambda q: (q not in fresh, len(columns[q]), self.ranks[q]))
        self._chain(row, onto, Z)
        self.isolate(row)

    def _clear_logical(self, qubit: int) -> int:
        """Bring the images of an input's Z and X onto one qubit, and return that qubit."""
        z, x = self.map.logicals[qubit]
        both = (q for q in support(z) if x.paulis.get(q, z.paulis[q]) != z.paulis[q])
        onto = min(both, key=lambda q: (q != qubit, q))
        self._chain(z, onto, Z)
        self._chain(x, onto, X)
        return onto

    def _bring_home(self, places: dict[int, int]) -> None:
        """Swap each input from its place back to its own qubit: two CX if that holds |0⟩."""
        holders = {place: qubit for qubit, place in places.items()}
        for qubit in places:
            if (place := places[qubit]) != qubit:
                del holders[place]
                self.cx(place, qubit)
                self.cx(qubit, place)
                if qubit in holders:
                    self.cx(place, qubit)
                    places[holders[qubit]], holders[place] = place, holders[qubit]
                holders[qubit] = qubit
