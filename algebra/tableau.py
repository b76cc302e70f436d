"""
Stabilizer facts: Pauli strings that are known to fix the state, each up to a sign.

A sign is a parity of bits, so a fact holds on every path. There may be fewer facts than qubits,
and they stay valid beside qubits of which nothing is known. A smaller group is higher in the
lattice, the trivial one is ⊤, and the join is the intersection.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from .actions import Action
from .gf2 import Echelon
from .parities import ONE, ZERO, Parity
from .paulis import PHASES, Conjugation, X, Z, conjugation_by_rotation, split_turn
from .rotations import Rotation, dagger, product


class Row:
    """The fact (-1)^sign · P |ψ⟩ = |ψ⟩."""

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


class Tableau:
    """
    Sparse generators of the group, indexed by qubit.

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

    def keep_kernel(self, rows: Sequence[Row], residue: Callable[[Row], int]) -> None:
        """Keep the subgroup on which a linear map is 0. It is 0 on all but `rows` already."""
        if len(rows) == 1:
            if residue(rows[0]):
                self.remove(rows[0])
            return
        echelon = Echelon(self.multiply)
        for row in sorted(rows, key=weight):
            if vector := residue(row):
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
            self._conjugate(conjugation, qubits)
        else:
            for qubit in qubits:
                self.pending.pop(qubit, None)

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
        self._conjugate(conjugation, (qubit,))

    def settle_all(self) -> None:
        for qubit in list(self.pending):
            self.settle(qubit)

    def _conjugate(self, conjugation: Conjugation, qubits: Sequence[int]) -> None:
        shifts = [(qubit, 2 * place) for place, qubit in enumerate(qubits)]

        def code_of(row: Row) -> int:
            code, get = 0, row.paulis.get
            for qubit, shift in shifts:
                code |= get(qubit, 0) << shift
            return code

        if not conjugation.is_clifford:
            self.keep_kernel(self.rows(qubits), lambda row: conjugation.residue(code_of(row)))
        if not conjugation.images:
            return
        for row in self.rows(qubits):
            if (image := conjugation.images.get(code_of(row))) is None:
                continue
            if image[1]:
                row.sign ^= ONE
            for qubit, shift in shifts:
                if pauli := image[0] >> shift & 3:
                    row.paulis[qubit] = pauli
                    self.columns.setdefault(qubit, {})[row] = None
                elif row.paulis.pop(qubit, 0):
                    del self.columns[qubit][row]

    def forget(self, qubit: int) -> None:
        """Keep the facts that hold whatever happens to `qubit`."""
        self.pending.pop(qubit, None)
        if column := self.columns.get(qubit):
            self.keep_kernel(list(column), lambda row: row.paulis[qubit])

    def start(self, qubit: int, value: Parity = ZERO) -> None:
        """The qubit is replaced by one in the basis state `value`."""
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
        self.keep_kernel(self.rows((qubit,)), lambda row: row.paulis[qubit] & X)
        others, fact = self.rows((qubit,)), Row({qubit: Z}, outcome)
        self.add(fact)
        for row in others:
            if isolate or weight(row) == 1:
                self.multiply(row, fact)

    def lone_fact(self, qubit: int) -> Row | None:
        """A row on this qubit alone, which gives its state."""
        if qubit not in self.pending:
            for row in self.columns.get(qubit, ()):
                if len(row.paulis) == 1:
                    return row
        return None
