"""Searches in a stabilizer group: for an outcome, for a light member, for an intersection."""

from collections.abc import Callable, Container, Iterable, Iterator
from itertools import islice
from operator import xor

from .gf2 import Echelon, set_bits
from .graphs import Graph, rings
from .parities import ZERO, Parity, Term, in_order, is_runtime
from .paulis import X, Z
from .tableau import Row, Tableau, weight

_CANDIDATES = 4
"""How many of the lightest rows the search for a light stabilizer starts from."""
_NEAR = 6
"""The search for a near stabilizer tells distances apart up to this one."""


def nearby_rows(tableau: Tableau, qubits: Iterable[int]) -> Iterator[Row]:
    """The rows that are connected with `qubits` through shared qubits, nearest first."""
    frontier = list(qubits)
    seen_qubits = set(frontier)
    seen: set[Row] = set()
    for qubit in frontier:
        for row in tableau.rows((qubit,)):
            if row not in seen:
                seen.add(row)
                yield row
                frontier += [other for other in row.paulis if other not in seen_qubits]
                seen_qubits.update(row.paulis)


class _Span:
    """The group that some rows generate. A mask over `rows` names a product of them."""

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self._places: dict[int, int] = {}
        self.echelon = Echelon[int](xor)

    def vector(self, paulis: dict[int, int]) -> int:
        places = self._places
        return sum(pauli << 2 * places.setdefault(q, len(places)) for q, pauli in paulis.items())

    def add(self, row: Row) -> int:
        """If the row depends on earlier ones, returns the mask of rows that multiply to ±1."""
        vector, used = self.echelon.add(self.vector(row.paulis), 1 << len(self.rows))
        self.rows.append(row)
        return 0 if vector else used

    def product(self, used: int) -> Row:
        result = Row({}, ZERO)
        for index in reversed(set_bits(used)):
            result.absorb(self.rows[index])
        return result


def certain_outcome(tableau: Tableau, qubit: int) -> Parity | None:
    """The sign with which Z on `qubit` is in the group, if it is."""
    tableau.settle(qubit)
    rows = tableau.rows((qubit,))
    if not rows or any(row.paulis[qubit] & X for row in rows):
        return None
    if (row := tableau.lone_fact(qubit)) is not None:
        return row.sign
    span = _Span()
    wanted, used = span.vector({qubit: Z}), 0
    for row in nearby_rows(tableau, (qubit,)):
        span.add(row)
        wanted, used = span.echelon.reduce(wanted, used)
        if not wanted:
            # Z takes the place of a row in its product, so that the rows stay independent.
            sign = span.product(used).sign
            tableau.remove(row)
            tableau.measure(qubit, sign, isolate=not is_runtime(sign))
            return sign
    return None


def weight_saved(row: Row, other: Row) -> int:
    """How much lighter `row` becomes when it is multiplied by `other`."""
    if weight(other) >= 2 * weight(row):
        return 0
    mine = row.paulis
    return sum((mine[q] == pauli) if q in mine else -1 for q, pauli in other.paulis.items())


def light_flip(
    tableau: Tableau, qubit: int, scope: Container[int] | None, any_sign: bool = False
) -> Row | None:
    """
    A light row within `scope` that anticommutes with Z on `qubit`.

    Unless `any_sign`, its sign has no run-time bit. The search is greedy: the lightest such
    string is hard to find.
    """

    def usable(row: Row) -> bool:
        inside = scope is None or all(other in scope for other in row.paulis)
        return inside and (any_sign or not is_runtime(row.sign))

    def flips(row: Row) -> bool:
        return bool(row.paulis.get(qubit, 0) & X)

    tableau.settle(qubit)
    if not any(map(flips, tableau.rows((qubit,)))):
        return None
    tableau.settle_all()
    candidates = sorted(filter(usable, filter(flips, tableau.rows((qubit,)))), key=weight)
    for row in candidates[:_CANDIDATES]:
        while True:
            helpers = (other for other in tableau.rows(row.paulis) if not flips(other))
            gains = [(gain, other) for other in helpers if (gain := weight_saved(row, other)) > 0]
            gains = [pair for pair in gains if usable(pair[1])]
            if not gains:
                break
            tableau.multiply(row, max(gains, key=lambda pair: pair[0])[1])
    return min(candidates, key=weight, default=None)


def nearer_flip(
    tableau: Tableau, row: Row, qubit: int, scope: Container[int] | None, graph: Graph
) -> Row:
    """A string like `light_flip`'s `row` and no heavier, but nearer to `qubit` if one is found."""
    if not (far := row.paulis.keys() - graph.get(qubit, set()) - {qubit}):
        return row
    helpers = [
        other
        for other in tableau.rows(sorted(far))
        if weight(other) < 2 * weight(row) and weight_saved(row, other) == 0
        if not other.paulis.get(qubit, 0) & X and not is_runtime(other.sign)
        if scope is None or all(member in scope for member in other.paulis)
    ]
    if not helpers:
        return row
    around = enumerate(islice(rings(graph, qubit), _NEAR), 1)
    hops = {qubit: 0} | {node: distance for distance, ring in around for node in ring}

    def length(string: Row) -> tuple[int, int]:
        return weight(string), sum(hops.get(member, _NEAR + 1) for member in string.paulis)

    for other in helpers:
        (product := row.copy()).absorb(other)
        row = min(row, product, key=length)
    return row


def intersection(
    first: Iterable[Row], second: Iterable[Row], merge: Callable[[Parity, Parity], Parity | None]
) -> list[Row]:
    """
    The strings in both groups, signed by `merge` of their two signs.

    Where `merge` gives None the string is dropped, but two such strings may have a product on
    whose sign the groups agree, and that is kept.
    """
    span = _Span()
    for row in second:
        span.add(row)
    seconds = (1 << len(span.rows)) - 1
    common: list[Row] = []
    disagreements, places = Echelon[int](xor), dict[Term, int]()
    # Light rows first, or each of them would be paired with a heavy one.
    for row in sorted(first, key=weight):
        used = span.add(row)
        while used:
            both, other = span.product(used & ~seconds), span.product(used & seconds)
            if (sign := merge(both.sign, other.sign)) is not None:
                if both.paulis:
                    common.append(Row(both.paulis, sign))
                break
            difference = in_order(both.sign ^ other.sign)
            vector = sum(1 << places.setdefault(term, len(places)) for term in difference)
            left, used = disagreements.add(vector, used)
            if left or not vector:
                break
    return common


def forget_terms(tableau: Tableau, since: int) -> None:
    """Keep the facts whose signs hold no term that was born after `since`."""
    rows = tableau.rows()
    young = in_order({term for row in rows for term in row.sign if term.born > since})
    if young:
        places = {term: 1 << place for place, term in enumerate(young)}
        tableau.keep_kernel(rows, lambda row: sum(places.get(term, 0) for term in row.sign))
