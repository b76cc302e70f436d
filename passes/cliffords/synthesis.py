"""
Clifford synthesis: greedily between any qubits, or with CX on the edges of a forest only.

A run of gates is held as one stabilizer state, in which each qubit that does not start in |0⟩ is
paired with a reference. Gates that take this state back to the start are, in reverse, a circuit for
the run. The subclasses of `Elimination` differ in how they choose those gates.

In Steiner-tree elimination a leaf is brought back to its start and cut off, until no qubit is left.
Compare RowCol, by Wu et al., arXiv:1910.14478, which does so for circuits of CX.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from operator import countOf
from typing import NamedTuple

from ...algebra.actions import Action, action_of
from ...algebra.gates import Gate
from ...algebra.gf2 import Echelon, mirrored
from ...algebra.graphs import Graph, connected_parts, graph_of, preorder
from ...algebra.matrices import Circuit
from ...algebra.parities import ZERO
from ...algebra.paulis import X, Y, Z
from ...algebra.preparation import UnfusedGate, inverse
from ...algebra.stabilizers import Row, Tableau, weight, weight_saved

_ACTIONS = {name: action_of(Gate(name)) for name in ("cx", "h", "s", "sx", "x", "z")}
_TURNS = {(X, Z): "h", (Y, Z): "sx", (Z, X): "h", (Y, X): "s"}
"""The gate that turns one Pauli into another, up to a sign."""


def support(row: Row) -> list[int]:
    """List the qubits that a row acts on, without the references."""
    return [qubit for qubit in row.paulis if qubit >= 0]


class CliffordMap(NamedTuple):
    """What some Clifford gates do, as stabilizers. An input q has the reference qubit ~q."""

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
        """Multiply gates. None if they give no Clifford, as even those within tolerance may."""
        result = CliffordMap.identity(qubits, fresh)
        tableau = Tableau(result.rows)
        for action, acted_on in gates:
            tableau.apply(action, acted_on)
        tableau.settle_all()
        return result if len(tableau.rows()) == len(result.rows) else None

    @property
    def rows(self) -> list[Row]:
        return [*self.stabilizers, *(row for pair in self.logicals.values() for row in pair)]

    def copy(self) -> "CliffordMap":
        logicals = {qubit: (z.copy(), x.copy()) for qubit, (z, x) in self.logicals.items()}
        return CliffordMap(self.fresh, [row.copy() for row in self.stabilizers], logicals)


class Elimination:
    """Undoes a copy of a `CliffordMap`, and records the gates that it takes."""

    def __init__(self, given: CliffordMap, order: Iterable[int]) -> None:
        """`order` lists the qubits so that near ones are close together."""
        self.map = given.copy()
        self.ranks = {qubit: rank for rank, qubit in enumerate(order)}
        self.tableau = Tableau(self.map.rows)
        self.gates: list[UnfusedGate] = []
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
        action = _ACTIONS[name]
        self.tableau.conjugate(action.conjugation, on := (qubit,))
        self.gates.append((action.rotation or action.gate, on))

    def cx(self, control: int, target: int) -> None:
        self.tableau.conjugate((action := _ACTIONS["cx"]).conjugation, on := (control, target))
        self.gates.append((action.gate, on))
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

    def eliminate(self, limit: float) -> None:
        """Undo the map in at most `limit` CX. The base class only isolates lone stabilizers."""
        for row in self.map.stabilizers:
            if weight(row) == 1:
                self.isolate(row)

    def circuit(self, limit: float) -> Circuit | None:
        """Return a circuit of at most `limit` CX for the map, up to a phase, if one is found."""
        self.eliminate(limit)
        if self.two_qubit_gates > limit or not self._is_at_start():
            return None
        return inverse(self.gates)

    def _is_at_start(self) -> bool:
        """Whether the rows that are left are those of the identity, which proves the result."""
        for row in self.map.stabilizers:
            if weight(row) == 1:
                self.gather(row, next(iter(row.paulis)), Z, ())
                self.isolate(row)

        def facts(rows: Iterable[Row]) -> set[object]:
            return {(frozenset(row.paulis.items()), row.sign) for row in rows}

        start = CliffordMap.identity(self.map.logicals, self.map.fresh)
        return facts(self.tableau.rows()) == facts(start.rows)


def _effort(row: Row) -> tuple[int, bool]:
    """Rank a row by its weight. Of equals, one of Zs alone needs no one-qubit gates."""
    return len(row.paulis), X in row.paulis.values()


class GreedyElimination(Elimination):
    """Clears the stabilizers, then the inputs, and last swaps the inputs back into place."""

    def eliminate(self, limit: float) -> None:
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


_CANDIDATES = 3
"""How many of the lightest stabilizers are tried for a leaf."""


class _Effort(NamedTuple):
    """The cost of clearing a leaf. The cheapest leaf goes first."""

    bridges: int
    """The qubits that its rows must cross without acting on them. Crossing spoils other rows."""
    gates: int
    start: int
    """The depth from which its qubits are free. So leaves take turns, and the root is central."""


def _turns(row: Row) -> int:
    """Count the one-qubit gates that make the row one of Zs."""
    return len(row.paulis) - countOf(row.paulis.values(), Z)


class SteinerElimination(Elimination):
    """Clears a forest leaf by leaf. Each row, with its input, must lie within one tree."""

    def __init__(self, given: CliffordMap, forest: Graph) -> None:
        super().__init__(given, parents := preorder(forest))
        self.parents = list(parents.values())
        """Each qubit's parent, by the qubit's rank."""
        self.forest = {qubit: set(near) for qubit, near in forest.items()}
        """The qubits that are still to be cleared."""
        self.stabilizers = dict.fromkeys(self.map.stabilizers)
        """The stabilizers that are still to be cleared."""
        self.lone: set[int] = set()
        """The qubits with a stabilizer of their own. A row can take it up, and so cross freely."""

    def eliminate(self, limit: float) -> None:
        super().eliminate(limit)
        leaves = {qubit for qubit, near in self.forest.items() if len(near) < 2}
        efforts: dict[int, tuple[_Effort, int]] = {}
        while leaves and self.two_qubit_gates <= limit:
            self.lone = {q for row in self.stabilizers if len(row.paulis) == 1 for q in row.paulis}
            efforts |= {q: (self._plan(q)[0], self.ranks[q]) for q in sorted(leaves - set(efforts))}
            leaf, done = min(efforts, key=efforts.__getitem__), len(self.gates)
            self._clear(leaf)
            leaves.remove(leaf)
            del efforts[leaf]
            for near in self.forest.pop(leaf):
                self.forest[near].remove(leaf)
                if len(self.forest[near]) < 2:
                    leaves.add(near)
            touched = {q for _, qubits in self.gates[done:] for q in qubits}
            for row in self.tableau.rows(touched):
                for qubit in row.paulis:
                    efforts.pop(qubit if qubit >= 0 else ~qubit, None)

    def _subtree(self, leaf: int, row: Row) -> set[int]:
        """Return the qubits on the paths between a leaf and a row's qubits."""
        pending, found = 1 << self.ranks[leaf], {leaf}
        for qubit in row.paulis:
            if qubit >= 0:
                found.add(qubit)
                pending |= 1 << self.ranks[qubit]
        while pending & (pending - 1):
            deepest = pending.bit_length() - 1
            parent = self.parents[deepest]
            assert parent is not None
            found.add(parent)
            pending = pending ^ 1 << deepest | 1 << self.ranks[parent]
        return found

    def _effort(self, leaf: int, *rows: Row) -> _Effort:
        bridges = gates = start = 0
        for row in rows:
            nodes = self._subtree(leaf, row)
            bridges += len(nodes.difference(row.paulis, self.lone))
            gates += len(nodes) - 1
            start = max(start, *map(self.depths.__getitem__, nodes))
        return _Effort(bridges, gates + bridges, start)

    def _lighten(self, row: Row, leaf: int) -> None:
        """Multiply an input's row by stabilizers that make it lighter, and reach no further."""
        nodes: set[int] = set()
        for other in self.tableau.rows(row.paulis):
            if other in self.stabilizers and weight_saved(row, other) > 0:
                nodes = nodes or self._subtree(leaf, row)
                if nodes.issuperset(other.paulis):
                    self.tableau.multiply(row, other)

    def _plan(self, leaf: int) -> tuple[_Effort, tuple[Row, ...]]:
        """Choose the rows to gather on a leaf: an input's two, or else any one stabilizer."""
        if (rows := self.map.logicals.get(leaf)) is not None:
            for row in rows:
                self._lighten(row, leaf)
            return self._effort(leaf, *rows), rows
        plans = [(self._effort(leaf, row), (row,)) for row in self._stabilizers_near(leaf)]
        if len(plans) == 1:
            return plans[0]
        return min(plans, key=lambda plan: (plan[0].gates, plan[0], _turns(*plan[1])))

    def _stabilizers_near(self, leaf: int) -> list[Row]:
        """List the lightest few stabilizers on the leaf, or on the nearest qubit with any."""
        qubits, seen = [leaf], {leaf}
        for qubit in qubits:
            if rows := [r for r in self.tableau.columns.get(qubit, ()) if r in self.stabilizers]:
                rows.sort(key=weight)
                most = 2 * len(rows[0].paulis)
                return [row for row in rows[:_CANDIDATES] if len(row.paulis) <= most]
            qubits += sorted(self.forest[qubit] - seen)
            seen |= self.forest[qubit]
        raise AssertionError("a tree has a stabilizer for each qubit that starts in |0⟩")

    def _gather(self, row: Row, leaf: int, pauli: int) -> None:
        nodes = self._subtree(leaf, row)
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


_SHORTEST_ARM = 6
"""A shorter third arm saves less time than it costs in freedom to avoid a device's bad qubits."""


def _entangled_sets(given: CliffordMap, ranks: dict[int, int]) -> list[list[int]]:
    """Group the qubits that the map's rows connect, in the order of their ranks."""
    supports = ([q if q >= 0 else ~q for q in row.paulis] for row in given.rows)
    graph = graph_of(pair for qubits in supports for pair in pairwise(qubits))
    return [sorted(part, key=ranks.__getitem__) for part in connected_parts(graph, ranks)]


def _branched(chain: Sequence[int], given: CliffordMap) -> list[tuple[int, int]]:
    """
    Turn a chain into a tree with three arms, which is shallower and fits a heavy hexagon.

    An input that spreads over most of the chain, as a fan-out's control does, is an arm of its own.
    """
    spreads = {q: max(map(weight, given.logicals[q])) for q in chain if q in given.logicals}
    hub = max(spreads, key=spreads.__getitem__, default=None)
    if hub is not None and 2 * spreads[hub] > len(chain) > 4:
        trunk, arm = [qubit for qubit in chain if qubit != hub], [hub]
    elif (length := (len(chain) - 1) // 3) >= _SHORTEST_ARM:
        trunk, arm = chain[:-length], chain[-length:]
    else:
        return list(pairwise(chain))
    return [*pairwise(trunk), *pairwise([trunk[len(trunk) // 2], *arm])]


def eliminations(given: CliffordMap, tree: Graph, is_placed: bool) -> Iterator[Elimination]:
    """
    Yield the syntheses to try: the greedy one, then one along `tree`, which spans the qubits.

    Unless the qubits are placed, those that end up entangled can also be put side by side: in a
    chain, in the tree's order, or in that chain with a branch.
    """
    order = list(preorder(tree))
    yield GreedyElimination(given, order)
    forests = [tree]
    if not is_placed:
        (separated := Elimination(given, order)).eliminate(0)
        chains, given = _entangled_sets(separated.map, separated.ranks), separated.map
        forests = [
            graph_of((edge for chain in chains for edge in pairwise(chain)), order),
            graph_of((edge for chain in chains for edge in _branched(chain, given)), order),
            tree,
        ]
    for number, forest in enumerate(forests):
        if forest not in forests[:number]:
            yield SteinerElimination(given, forest)
