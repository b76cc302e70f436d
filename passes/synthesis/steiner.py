"""
Clifford synthesis with CX on the edges of a forest only, by Steiner-tree elimination.

A leaf is brought back to its start and cut off, until no qubit is left. Compare RowCol, by Wu et
al., arXiv:1910.14478, which does so for circuits of CX alone.
"""

from collections.abc import Iterable
from heapq import heapify, heappop, heappush, nsmallest
from typing import NamedTuple

from ...algebra.graphs import Graph, preorder
from ...algebra.paulis import X, Z
from ...algebra.subgroups import weight_saved
from ...algebra.tableau import Row, weight
from .unwinding import CliffordMap, Unwinding, support

_CANDIDATES = 3
"""How many of the lightest stabilizers are tried for a leaf."""


class _Effort(NamedTuple):
    """What it takes to clear a leaf. The least goes first."""

    bridges: int
    """The qubits that its rows must cross without acting on them. Crossing spoils other rows."""
    gates: int
    start: int
    """The depth from which its qubits are free. So leaves take turns, and the root is central."""


def _turns(row: Row) -> int:
    """The one-qubit gates that make the row one of Zs."""
    return sum(pauli != Z for pauli in row.paulis.values())


class SteinerUnwinding(Unwinding):
    """Every row of the map must lie within one tree of the forest, and so must an input's own."""

    def __init__(self, given: CliffordMap, forest: Graph) -> None:
        self.parents = preorder(forest)
        super().__init__(given, self.parents)
        self.forest = {qubit: set(near) for qubit, near in forest.items()}
        """The qubits that are still to be cleared."""
        self.stabilizers = dict.fromkeys(self.map.stabilizers)
        """The stabilizers that are still to be cleared."""
        self.lone: set[int] = set()
        """The qubits with a stabilizer of their own. A row can take it up, and so cross freely."""

    def unwind(self, limit: float) -> None:
        for row in self.stabilizers:
            if weight(row) == 1:
                self.isolate(row)
        leaves = {qubit for qubit, near in self.forest.items() if len(near) < 2}
        efforts: dict[int, tuple[_Effort, int]] = {}
        while leaves and self.two_qubit_gates <= limit:
            self.lone = {q for row in self.stabilizers if len(row.paulis) == 1 for q in row.paulis}
            efforts |= {q: (self._plan(q)[0], self.ranks[q]) for q in sorted(leaves - set(efforts))}
            leaf, done = min(efforts, key=efforts.__getitem__), len(self.moves)
            self._clear(leaf)
            leaves.remove(leaf)
            del efforts[leaf]
            for near in self.forest.pop(leaf):
                self.forest[near].remove(leaf)
                if len(self.forest[near]) < 2:
                    leaves.add(near)
            touched = {q for _, qubits in self.moves[done:] for q in qubits}
            for row in self.tableau.rows(touched):
                for qubit in row.paulis:
                    efforts.pop(qubit if qubit >= 0 else ~qubit, None)

    def _subtree(self, qubits: Iterable[int]) -> set[int]:
        """The qubits on the paths between these."""
        found, ranks = set(qubits), self.ranks
        deepest = [(-ranks[qubit], qubit) for qubit in found]
        heapify(deepest)
        while len(deepest) > 1:
            parent = self.parents[heappop(deepest)[1]]
            assert parent is not None
            if parent not in found:
                found.add(parent)
                heappush(deepest, (-ranks[parent], parent))
        return found

    def _effort(self, leaf: int, *rows: Row) -> _Effort:
        bridges = gates = start = 0
        for row in rows:
            nodes = self._subtree([leaf, *support(row)])
            bridges += len(nodes.difference(row.paulis, self.lone))
            gates += len(nodes) - 1
            start = max(start, *map(self.depths.__getitem__, nodes))
        return _Effort(bridges, gates + bridges, start)

    def _lighten(self, row: Row, leaf: int) -> None:
        """Multiply an input's row by stabilizers that make it lighter, and reach no further."""
        nodes: set[int] = set()
        for other in self.tableau.rows(row.paulis):
            if other in self.stabilizers and weight_saved(row, other) > 0:
                nodes = nodes or self._subtree([leaf, *support(row)])
                if nodes.issuperset(other.paulis):
                    self.tableau.multiply(row, other)

    def _plan(self, leaf: int) -> tuple[_Effort, tuple[Row, ...]]:
        """The rows to gather on a leaf: an input's two, or else any one stabilizer."""
        if (rows := self.map.logicals.get(leaf)) is not None:
            for row in rows:
                self._lighten(row, leaf)
            return self._effort(leaf, *rows), rows
        plans = [(self._effort(leaf, row), (row,)) for row in self._stabilizers_near(leaf)]
        return min(plans, key=lambda plan: (plan[0].gates, plan[0], _turns(*plan[1])))

    def _stabilizers_near(self, leaf: int) -> list[Row]:
        """The lightest few on the leaf, or on the nearest qubit that has any."""
        qubits, seen = [leaf], {leaf}
        for qubit in qubits:
            if rows := [row for row in self.tableau.rows((qubit,)) if row in self.stabilizers]:
                rows = nsmallest(_CANDIDATES, rows, key=weight)
                return [row for row in rows if weight(row) <= 2 * weight(rows[0])]
            qubits += sorted(self.forest[qubit] - seen)
            seen |= self.forest[qubit]
        raise AssertionError("a tree has a stabilizer for each qubit that starts in |0⟩")

    def _gather(self, row: Row, leaf: int, pauli: int) -> None:
        nodes = self._subtree([leaf, *support(row)])
        for qubit in sorted(nodes - row.paulis.keys()):
            if (lone := self.tableau.lone_fact(qubit)) is not None:
                self.tableau.multiply(row, lone)
        steps = [(near, leaf) for near in self.forest[leaf] & nodes]
        for qubit, parent in steps:
            steps += [(far, qubit) for far in sorted(self.forest[qubit] & nodes) if far != parent]
        self.gather(row, leaf, pauli, steps[::-1])

    def _clear(self, leaf: int) -> None:
        _, rows = self._plan(leaf)
        if len(rows) == 2:
            self._gather_lightest(leaf, *sorted(rows, key=weight))
        for row, pauli in zip(rows, (Z, X), strict=False):
            self._gather(row, leaf, pauli)
        if len(rows) == 1:
            self.isolate(rows[0])
            del self.stabilizers[rows[0]]

    def _gather_lightest(self, leaf: int, light: Row, heavy: Row) -> None:
        """
        Gather the lightest two of an input's X, Y and Z, the lighter first, which spreads the other
        less. Afterwards one-qubit gates put them right.
        """
        if is_product := weight_saved(heavy, light) > 0:
            self.tableau.multiply(heavy, light)
        for row, pauli in zip(sorted((light, heavy), key=weight), (Z, X), strict=True):
            self._gather(row, leaf, pauli)
        if is_product:
            self.tableau.multiply(heavy, light)
