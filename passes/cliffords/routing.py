"""Prices two-qubit gates by the routing and the waiting that they will cause, in CX."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence

from ...algebra.graphs import distance, graph_of
from ...dialects.notes import Note
from ...dialects.numbering import Numbering
from ..prices import Pair, depths_after, near_pairs

_HOP = 3
"""The CX that it takes to bring two qubits one step closer."""
FEW_HOPS = 6
"""While the layout is free, only more steps than these are sure. The first few count half."""
_FAR = 64
"""Placed qubits that are further apart, or not connected at all, count as this far."""
_WAIT = 0.05
"""A qubit's decay during one layer of gates, about 0.1 µs, against the error of a CX on a Heron."""
DEGREE, _GIRTH = 3, 12
"""A heavy-hex lattice has no qubit with more neighbours, and no shorter cycle."""


def _waiting(pairs: Iterable[Pair], swap_layers: float) -> float:
    depths = depths_after(pairs)
    return _WAIT * len(depths) * (max(depths.values(), default=0) + swap_layers)


class RunPrices:
    """
    The price of a run of gates in a program.

    On placed qubits, a gate pays for its distance on the device. While the layout is free, the
    neighbours are the pairs that the input couples and that some gate outside the run still does.
    A further pair is free if a heavy-hex lattice could have it too, and otherwise pays.
    """

    def __init__(self, numbering: Numbering) -> None:
        self.is_placed = Note.EDGES.is_on(numbering.program)
        self.is_dense = Note.DENSE.is_on(numbering.program)
        self.near = graph_of(near_pairs(numbering))
        self.changes = 0
        """How often a pair has lost its last gate or gained its first, which changes prices."""
        self._uses: dict[Pair, int] = defaultdict(int)
        self._hops: dict[Hashable, int] = {}
        self._neighbours = graph_of(())
        self.add(numbering.couplings.elements())

    def add(self, pairs: Iterable[Pair]) -> None:
        """Count these gates as part of the program."""
        for a, b in pairs:
            if b in self.near[a]:
                self._uses[a, b] += 1
                if self._uses[a, b] == 1:
                    self.changes += 1
                    self._link(a, b)

    def remove(self, pairs: Iterable[Pair]) -> None:
        """Leave these gates out of the program, as the run that is to be priced."""
        for a, b in pairs:
            if b in self.near[a]:
                self._uses[a, b] -= 1
                if not self._uses[a, b]:
                    self.changes += 1
                    self._unlink(a, b)

    def price(self, pairs: Sequence[Pair]) -> float:
        """Return the price of one CX on each of these pairs, in this order."""
        hops = self.hops(pairs)
        unsure = 0 if self.is_placed else min(hops, FEW_HOPS)
        swaps = _HOP * (hops - unsure / 2)
        return len(pairs) + swaps + _waiting(pairs, swaps)

    def hops(self, pairs: Sequence[Pair]) -> int:
        """Count the steps that the qubits of these gates lack to be neighbours."""
        if (key := (self.changes, *pairs)) not in self._hops:
            self._hops[key] = self._count_hops(Counter(pairs).most_common())
        return self._hops[key]

    def _count_hops(self, counts: list[tuple[Pair, int]]) -> int:
        if self.is_placed:
            return sum(n * ((distance(self.near, *p, _FAR) or _FAR) - 1) for p, n in counts)
        graph, linked, total = self._neighbours, list[Pair](), 0
        for (a, b), count in sorted(
            counts, key=lambda item: item[0][1] not in self.near[item[0][0]]
        ):
            apart = distance(graph, a, b, _GIRTH - 2)
            if apart != 1 and (b in self.near[a] or (apart is None and self._has_room(a, b))):
                self._link(a, b)
                linked.append((a, b))
            else:
                total += count * (min(apart or 2, 3) - 1)
        for a, b in linked:
            self._unlink(a, b)
        return total

    def needs_bridge(self, a: int, b: int, helper: int) -> bool:
        """
        Whether two qubits that the input couples through a helper could not be neighbours instead.

        On a heavy-hex lattice, that is if they are junctions, or if they are on a hexagon or two.
        """
        near = self.near
        if a == b or b in near[a] or not near[helper] >= {a, b}:
            return False
        if self.is_placed:
            return True
        if self.is_dense or len(near[helper]) > 2 or max(map(len, near.values())) > DEGREE:
            return False
        near[a].remove(helper)
        around = distance(near, a, b, 2 * _GIRTH)
        near[a].add(helper)
        is_junction = len(near[a]) == len(near[b]) == DEGREE
        return is_junction if around is None else around + 2 in (_GIRTH, 2 * _GIRTH - 4)

    def _has_room(self, a: int, b: int) -> bool:
        """Whether one more edge leaves no qubit with too many, and no two junctions adjacent."""
        graph = self._neighbours
        degrees = [len(graph[qubit]) + 1 for qubit in (a, b)]
        junctions = [qubit for qubit in (a, b) if len(graph[qubit]) + 1 == DEGREE]
        beside = (len(graph[near]) for qubit in junctions for near in graph[qubit])
        return max(degrees) <= DEGREE > min(degrees) and all(d < DEGREE for d in beside)

    def _link(self, a: int, b: int) -> None:
        self._neighbours[a].add(b)
        self._neighbours[b].add(a)

    def _unlink(self, a: int, b: int) -> None:
        self._neighbours[a].discard(b)
        self._neighbours[b].discard(a)
