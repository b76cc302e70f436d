"""
Pauli strings that are known to fix the state, as a sparse tableau, and searches among them.

A sign is a parity of bits, so a fact holds on every path. There may be fewer facts than qubits,
and they stay valid beside qubits of which nothing is known. A smaller group is higher in the
lattice, the trivial one is ⊤, and the join is the intersection.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from itertools import islice, pairwise
from operator import xor

from .actions import Action
from .gf2 import Echelon, residue, set_bits
from .graphs import Graph, rings
from .parities import ONE, ZERO, Parity, Term, in_order, is_runtime
from .paulis import PHASES, Conjugation, X, Y, Z, conjugation_by_rotation, split_turn
from .rotations import Rotation, dagger, product

_STAR = 32
"""More rows than these on one qubit are worth spreading out."""


class Row:
    """A stabilizer: the fact (-1)^sign · P |ψ⟩ = |ψ⟩."""

    __slots__ = ("paulis", "sign")

    def __init__(self, paulis: dict[int, int], sign: Parity) -> None:
        self.paulis = paulis
        self.sign = sign

    def copy(self) -> Row:
        return Row(dict(self.paulis), self.sign)

    def absorb(self, other: Row) -> None:
        """Multiply by a row that commutes with this one."""
        paulis, phase = self.paulis, 0
        for qubit, pauli in other.paulis.items():
            mine = paulis.get(qubit, 0)
            phase += PHASES[mine][pauli]
            if mine == pauli:
                del paulis[qubit]
            else:
                paulis[qubit] = mine ^ pauli
        self.sign ^= other.sign ^ ONE if phase & 2 else other.sign


def weight(row: Row) -> int:
    return len(row.paulis)


def _code(row: Row, qubits: Sequence[int]) -> int:
    """Return a row's string on a gate's qubits."""
    return sum([row.paulis.get(qubit, 0) << 2 * place for place, qubit in enumerate(qubits)])


class Tableau:
    """
    Sparse generators of a stabilizer group, indexed by qubit.

    One-qubit gates wait in `pending` and act as their product, so that a Clifford is recognised
    however it is spelled. The rows describe the state before the pending gates.
    """

    def __init__(self, rows: Iterable[Row] = ()) -> None:
        self.columns: dict[int, dict[Row, None]] = {}
        self.pending: dict[int, Rotation] = {}
        for row in rows:
            self.add(row)

    def rows(self, qubits: Iterable[int] | None = None) -> list[Row]:
        """The rows that act on any of `qubits`, or all of them."""
        found: dict[Row, None] = {}
        for qubit in self.columns if qubits is None else qubits:
            if column := self.columns.get(qubit):
                found |= column
        return list(found)

    def add(self, row: Row) -> None:
        for qubit in row.paulis:
            self.columns.setdefault(qubit, {})[row] = None

    def remove(self, row: Row) -> None:
        for qubit in row.paulis:
            del self.columns[qubit][row]

    def multiply(self, row: Row, other: Row) -> Row:
        """Multiply `row` by `other` in place, and return it."""
        row.absorb(other)
        for qubit in other.paulis:
            if qubit in row.paulis:
                self.columns[qubit][row] = None
            else:
                del self.columns[qubit][row]
        return row

    def keep_kernel(self, rows: Sequence[Row], image: Callable[[Row], int]) -> None:
        """Keep the subgroup on which a linear map is 0. It is 0 on all but `rows` already."""
        if len(rows) == 1:
            if image(rows[0]):
                self.remove(rows[0])
            return
        echelon, rows = Echelon(self.multiply), sorted(rows, key=weight)
        # A star of rows becomes a chain. With one pivot, each of its qubits would be the next hub.
        for row, other in pairwise(reversed(rows)) if len(rows) > _STAR else ():
            if weight(row) == weight(other) == 2 and image(row) == image(other) != 0:
                self.multiply(row, other)
        for row in rows:
            if vector := image(row):
                echelon.add(vector, row)
        for _, row in echelon.pivots.values():
            self.remove(row)

    def apply(self, action: Action, qubits: Sequence[int]) -> None:
        if action.rotation is not None:
            qubit = qubits[0]
            if qubit in self.pending:
                self.pending[qubit] = product(action.rotation, self.pending[qubit])
            elif self.columns.get(qubit):
                self.pending[qubit] = action.rotation
        elif any(map(self.columns.get, qubits)):
            conjugation = action.conjugation
            for place, qubit in enumerate(qubits):
                if qubit in self.pending:
                    self.settle(qubit, conjugation.axis(place))
            self.conjugate(conjugation, qubits)
        else:
            for qubit in qubits:
                self.pending.pop(qubit, None)

    def apply_where(self, condition: Parity, gates: Iterable[tuple[Action, Sequence[int]]]) -> bool:
        """
        Apply gates where `condition` holds, if they make a Pauli string or act on one qubit.

        The strings that they keep, up to a sign, are then the whole `intersection` of the two
        paths. For any other gates it does nothing, and returns False.
        """
        totals: dict[int, Rotation] = {}
        for action, qubits in gates:
            if (rotation := action.rotation) is None:
                return False
            earlier = totals.get(qubits[0])
            totals[qubits[0]] = rotation if earlier is None else product(rotation, earlier)
        turns = {qubit: conjugation_by_rotation(total) for qubit, total in totals.items()}
        if len(turns) > 1 and not all(turn.is_pauli for turn in turns.values()):
            return False
        for qubit, turn in turns.items():
            self.settle(qubit)
            if not turn.is_pauli:
                self.forget(qubit, [pauli for pauli in (X, Z, Y) if turn.keeps(pauli)])
            for row in self.columns.get(qubit, ()):
                if row.paulis[qubit] in turn.images:
                    row.sign ^= condition
        return True

    def settle(self, qubit: int, axis: tuple[int, bool] | None = None) -> None:
        """
        Apply a qubit's pending gates. A turn about `axis` that is no Clifford waits on, to pass
        through the next gate, which may reverse it.

        Transpilers split a Clifford into such turns on both sides of a two-qubit gate.
        """
        rotation = self.pending.pop(qubit, None)
        if rotation is None or not self.columns.get(qubit):
            return
        conjugation = conjugation_by_rotation(rotation)
        if not conjugation.basis:
            self.forget(qubit)
            return
        if axis and len(conjugation.basis) == 1 and (parts := split_turn(rotation, axis[0])):
            turn, clifford = parts
            self.pending[qubit] = dagger(turn) if axis[1] else turn
            conjugation = conjugation_by_rotation(clifford)
        self.conjugate(conjugation, (qubit,))

    def settle_all(self) -> None:
        for qubit in list(self.pending):
            self.settle(qubit)

    def conjugate(self, conjugation: Conjugation, qubits: Sequence[int]) -> None:
        """Move the rows through a gate, and leave the pending gates as they are."""
        if not conjugation.is_clifford:
            self.keep_kernel(self.rows(qubits), lambda row: conjugation.residue(_code(row, qubits)))
        if not (images := conjugation.images):
            return
        if len(qubits) == 1:  # The rows stay in their columns.
            for row in self.columns.get(qubit := qubits[0], ()):
                if (image := images.get(row.paulis[qubit])) is not None:
                    row.paulis[qubit] = image[0]
                    if image[1]:
                        row.sign ^= ONE
            return
        columns, (a, b, *more) = self.columns, qubits
        for row in self.rows(qubits):
            paulis = row.paulis
            code = _code(row, qubits) if more else paulis.get(a, 0) | paulis.get(b, 0) << 2
            if code not in images:
                continue
            new, is_negated = images[code]
            if is_negated:
                row.sign ^= ONE
            for qubit in qubits:
                if pauli := new & 3:
                    paulis[qubit] = pauli
                    if not code & 3:
                        columns.setdefault(qubit, {})[row] = None
                elif code & 3:
                    del paulis[qubit], columns[qubit][row]
                code, new = code >> 2, new >> 2

    def forget(self, qubit: int, kept: Sequence[int] = ()) -> None:
        """Keep the facts that hold whatever happens to `qubit`, and those with a `kept` Pauli."""
        self.pending.pop(qubit, None)
        if column := self.columns.get(qubit):
            self.keep_kernel(list(column), lambda row: residue(row.paulis.get(qubit, 0), kept))

    def start(self, qubit: int, value: Parity = ZERO) -> None:
        """Replace the qubit by one in the basis state `value`."""
        if len(column := self.columns.get(qubit, ())) == 1:
            (row,) = column
            if len(row.paulis) == 1:
                self.pending.pop(qubit, None)
                row.paulis[qubit], row.sign = Z, value
                return
        self.forget(qubit)
        self.columns.setdefault(qubit, {})[Row({qubit: Z}, value)] = None

    def measure(self, qubit: int, outcome: Parity, isolate: bool = True) -> None:
        """
        Drop the facts that anticommute with Z on `qubit`, and add Z with the sign `outcome`.

        `isolate` takes Z out of the other rows. That makes them lighter, but puts the outcome
        into their signs.
        """
        if not (column := self.columns.get(qubit)) or max(map(weight, column)) == 1:
            self.start(qubit, outcome)
            return
        self.settle(qubit)
        self.keep_kernel(self.rows((qubit,)), lambda row: row.paulis.get(qubit, 0) & X)
        others, fact = self.rows((qubit,)), Row({qubit: Z}, outcome)
        self.add(fact)
        for row in others:
            if isolate or weight(row) == 1:
                self.multiply(row, fact)

    def lone_fact(self, qubit: int) -> Row | None:
        """Return a row on this qubit alone, which gives its state, if there is one."""
        if qubit not in self.pending:
            for row in self.columns.get(qubit, ()):
                if len(row.paulis) == 1:
                    return row
        return None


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
        """Add a row. If it depends on earlier ones, return the mask of those that give ±1."""
        vector, used = self.echelon.add(self.vector(row.paulis), 1 << len(self.rows))
        self.rows.append(row)
        return 0 if vector else used

    def product(self, used: int) -> Row:
        result = Row({}, ZERO)
        for index in reversed(set_bits(used)):
            result.absorb(self.rows[index])
        return result


def certain_outcome(tableau: Tableau, qubit: int) -> Parity | None:
    """Return the outcome of measuring `qubit`, if ±Z on it is in the group."""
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
    mine, theirs = row.paulis, other.paulis
    if len(theirs) >= 2 * len(mine):
        return 0
    return len(mine.items() & theirs.items()) - len(theirs.keys() - mine.keys())


def light_flip(
    tableau: Tableau, qubit: int, scope: Container[int] | None, any_sign: bool = False
) -> Row | None:
    """
    Find a light row within `scope` that anticommutes with Z on `qubit`.

    Unless `any_sign`, its sign has no run-time bit. The search is greedy: the lightest such
    string is hard to find.
    """

    def usable(row: Row) -> bool:
        inside = scope is None or all(map(scope.__contains__, row.paulis))
        return inside and (any_sign or not is_runtime(row.sign))

    def flips() -> dict[Row, None]:
        return {row: None for row in tableau.columns.get(qubit, ()) if row.paulis[qubit] & X}

    tableau.settle(qubit)
    if not flips():
        return None
    tableau.settle_all()
    are_flips = flips()
    candidates = sorted(filter(usable, are_flips), key=weight)
    for row in candidates[:_CANDIDATES]:
        while True:
            best, most = None, 0
            for other in tableau.rows(row.paulis):
                gain = 0 if other in are_flips else weight_saved(row, other)
                if gain > most and usable(other):
                    best, most = other, gain
            if best is None:
                break
            tableau.multiply(row, best)
    return min(candidates, key=weight, default=None)


def nearer_flip(
    tableau: Tableau, row: Row, qubit: int, scope: Container[int] | None, graph: Graph
) -> Row:
    """Look for a string like `light_flip`'s `row` and no heavier, but nearer to `qubit`."""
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
    Return the strings in both groups, signed by `merge` of their two signs.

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
