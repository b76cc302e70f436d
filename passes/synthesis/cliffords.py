"""Circuits for a Clifford map, each for another idea of where its CX may stand."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ...algebra.graphs import Components, Graph, graph_of, preorder
from ...algebra.tableau import weight
from .greedy import GreedyUnwinding
from .steiner import SteinerUnwinding
from .unwinding import CliffordMap, Unwinding

_SHORTEST_ARM = 6
"""A shorter third arm saves less time than it costs in freedom to avoid a device's bad qubits."""


class _Separation(Unwinding):
    """Applies no gate. It only finds the sets of qubits that the map does not entangle."""

    def unwind(self, limit: float) -> None:
        for row in self.map.stabilizers:
            if weight(row) == 1:
                self.isolate(row)

    def factors(self) -> list[list[int]]:
        self.unwind(0)
        parts = Components()
        for row in self.map.rows:
            for a, b in pairwise(qubit if qubit >= 0 else ~qubit for qubit in row.paulis):
                parts.join(a, b)
        factors: dict[int, list[int]] = {}
        for qubit in self.ranks:
            factors.setdefault(parts.root(qubit), []).append(qubit)
        return list(factors.values())


def _branched(chain: Sequence[int], given: CliffordMap) -> list[tuple[int, int]]:
    """
    The edges of a tree with three arms, which is shallower than the chain and fits a heavy hexagon.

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


def unwindings(given: CliffordMap, tree: Graph, is_placed: bool) -> Iterator[Unwinding]:
    """
    The greedy circuit, then one along `tree`, which spans the map's qubits.

    Unless the qubits are placed, those that end up entangled can also be put side by side: in a
    chain, in the tree's order, or in that chain with a branch.
    """
    order = list(preorder(tree))
    yield GreedyUnwinding(given, order)
    forests = [tree]
    if not is_placed:
        separation = _Separation(given, order)
        chains, given = separation.factors(), separation.map
        forests = [
            graph_of((edge for chain in chains for edge in pairwise(chain)), order),
            graph_of((edge for chain in chains for edge in _branched(chain, given)), order),
            tree,
        ]
    for number, forest in enumerate(forests):
        if forest not in forests[:number]:
            yield SteinerUnwinding(given, forest)
