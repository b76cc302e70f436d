"""The abstract state of the qubits at one program point, and how it forks and joins."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from ...algebra.assumptions import Assumptions
from ...algebra.parities import (
    ONE,
    ZERO,
    Parities,
    Parity,
    in_order,
    is_constant,
    is_runtime,
    support,
    truth_table,
)
from ...algebra.paulis import X, Y, Z
from ...algebra.stabilizers import (
    Row,
    Tableau,
    certain_outcome,
    forget_terms,
    intersection,
    nearby_rows,
)
from ...algebra.states import KETS, Cases, State
from ..options import Options
from .facts import Reason
from .groups import Group, Groups

_ROOT = 0.5**0.5
_EIGENSTATES: dict[int, tuple[State, State]] = {
    Z: KETS,
    X: ({0: _ROOT, 1: _ROOT}, {0: _ROOT, 1: -_ROOT}),
    Y: ({0: _ROOT, 1: 1j * _ROOT}, {0: _ROOT, 1: -1j * _ROOT}),
}
_MAX_RECOVERED_CONTROLS = 2
_NEARBY = 32
"""How many more rows are searched for a sign that a branch's condition may decide."""

Merge = Callable[[Parity, Parity], Parity | None]
"""The sign of a fact after two paths meet, from its sign on each; None to drop it."""


class Snapshot(NamedTuple):
    """The part of the abstract state that a region can change."""

    states: dict[int, Cases | Reason]
    rows: list[Row]

    def join(self, other: Snapshot, merge: Merge) -> Snapshot:
        states: dict[int, Cases | Reason] = {}
        for qubit, mine in self.states.items():
            theirs = other.states[qubit]
            if isinstance(mine, Reason) or isinstance(theirs, Reason):
                states[qubit] = mine if isinstance(mine, Reason) else theirs
            else:
                states[qubit] = mine if mine.equals(theirs) else Reason.GUARDED
        return Snapshot(states, intersection(self.rows, other.rows, merge))

    @property
    def height(self) -> int:
        """The number of known states and rows. It falls whenever a join loses something."""
        return len(self.rows) + sum(isinstance(state, Cases) for state in self.states.values())


class AbstractState:
    """
    The product of the two quantum domains. Each hands the other what it alone has found.

    In `mode=paper` the tableau stays empty and no group has cases.
    """

    def __init__(self, options: Options, bits: Parities) -> None:
        self.is_full = options.mode == "full"
        self.bits = bits
        self.groups = Groups(options)
        self.tableau = Tableau()
        self.assumed = Assumptions()
        """What the enclosing branches and the loops before this point imply. `mode=full` only."""

    def copy(self, qubits: Iterable[int] | None = None, rows: Iterable[Row] = ()) -> AbstractState:
        """Copy the state without its recipes. With `qubits`, copy only their groups and `rows`."""
        other, groups, tableau = (
            AbstractState(self.groups.options, self.bits),
            self.groups,
            self.tableau,
        )
        other.assumed = self.assumed
        if qubits is None:
            qubits, rows = groups.of, tableau.rows()
        for qubit in qubits:
            if isinstance(group := groups.of[qubit], Reason):
                other.groups.of[qubit] = group
            elif qubit not in other.groups.of:
                other.groups.place(Group(group.cases))
        copies = {row: row.copy() for row in rows}
        for qubit in {qubit for row in copies for qubit in row.paulis}:
            # The order of a column breaks ties, so it is kept.
            column = (copies[row] for row in tableau.columns[qubit] if row in copies)
            other.tableau.columns[qubit] = dict.fromkeys(column)
            if qubit in tableau.pending:
                other.tableau.pending[qubit] = tableau.pending[qubit]
        return other

    def start(self, qubit: int) -> None:
        self.groups.start(qubit)
        if self.is_full:
            self.tableau.start(qubit)

    def forget(self, qubits: Sequence[int], reason: Reason) -> None:
        self.groups.forget(qubits, reason)
        for qubit in qubits:
            self.tableau.forget(qubit)

    def outcome(self, qubit: int) -> Parity | None:
        """Return what measuring the qubit gives, if that is a constant or depends on controls."""
        group = self.groups.of[qubit]
        if isinstance(group, Group) and not group.cases.controls:
            value = self.groups.value(qubit)
            return None if value is None else ONE if value else ZERO
        values = group.cases.basis_values() if isinstance(group, Group) else None
        sign = certain_outcome(self.tableau, qubit)
        if sign is not None and not is_runtime(sign):
            return sign
        if isinstance(group, Group) and values is not None:
            return self.bits.from_table(values, group.cases.controls)
        return None

    def recover(self, qubits: Iterable[int]) -> None:
        """Give amplitudes back to each ⊤ qubit whose state a stabilizer spells out."""
        for qubit in qubits:
            if type(self.groups.of[qubit]) is Group:
                continue
            row = self.tableau.lone_fact(qubit)
            if row is None or is_runtime(row.sign):
                continue
            atoms = support((row.sign,))
            if atoms is not None and len(atoms) <= _MAX_RECOVERED_CONTROLS:
                controls, pair = tuple(in_order(atoms)), _EIGENSTATES[row.paulis[qubit]]
                table = [pair[sign] for sign in truth_table(row.sign, controls)]
                self.groups.place(Group(Cases((qubit,), controls, table)).seal())

    def narrow(self, snapshot: Snapshot, assumed: Assumptions, qubits: Iterable[int]) -> None:
        """Go back to a snapshot with the signs that `assumed` decides, and recover `qubits`."""
        self.restore(snapshot)
        for row in self.tableau.rows():
            row.sign = assumed.simplified(row.sign)
        self.recover(qubits)

    def still_needed(self, needs: list[tuple[int, bool]]) -> list[tuple[int, bool]] | None:
        """
        Drop the controls, each a qubit and a value, that the stabilizers decide on this path.

        A copy is postselected on each in turn, so one may imply another. None if they never hold.
        """
        if not (rows := self.rows_around([qubit for qubit, _ in needs], whole=True)):
            return needs
        tableau, assumed, left = self.copy((), rows).tableau, self.assumed, list[tuple[int, bool]]()
        for qubit, value in needs:
            if (sign := certain_outcome(tableau, qubit)) is None:
                tableau.measure(qubit, ONE if value else ZERO)
            elif (holds := assumed.simplified(sign if value else sign ^ ONE)) == ONE:
                continue
            elif holds == ZERO:
                return None
            else:
                assumed = assumed.given(holds)
            left.append((qubit, value))
        return left

    def rows_around(self, qubits: Sequence[int], whole: bool = False) -> list[Row]:
        """Return the rows on `qubits` and near ones: `whole`, or up to the last that has bits."""
        own = len(self.tableau.rows(qubits))
        rows = list(islice(nearby_rows(self.tableau, qubits), own + _NEARBY))
        while not whole and len(rows) > own and is_constant(rows[-1].sign):
            rows.pop()
        return rows

    @contextmanager
    def local_rows(self, qubits: Sequence[int], around: bool = False) -> Iterator[None]:
        """
        Set aside the rows that are trivial on `qubits`: nothing done there affects them.

        With `around` the nearest stay, since a condition may decide a product with them.
        """
        outer = self.tableau
        for qubit in qubits:
            outer.settle(qubit)
        rows = self.rows_around(qubits) if around else outer.rows(qubits)
        for row in rows:
            outer.remove(row)
        self.tableau = Tableau(rows)
        yield
        for row in self.rows():
            outer.add(row)
        self.tableau = outer

    def rows(self) -> list[Row]:
        """Apply the pending gates, and return a copy of the rows."""
        self.tableau.settle_all()
        return [row.copy() for row in self.tableau.rows()]

    def set_rows(self, rows: Iterable[Row]) -> None:
        self.tableau = Tableau(row.copy() for row in rows)

    def entangled_with(self, qubits: Sequence[int]) -> list[int]:
        """Return `qubits` and the other members of their groups."""
        members = dict.fromkeys(qubits)
        for qubit in qubits:
            if isinstance(group := self.groups.of[qubit], Group):
                members.update(dict.fromkeys(group.cases.qubits))
        return list(members)

    def save(self, qubits: Sequence[int], since: int) -> Snapshot:
        """Return what is known of `qubits` in terms of the bits that existed at `since`."""
        self.tableau.settle_all()
        forget_terms(self.tableau, since)
        states: dict[int, Cases | Reason] = {}
        for qubit in qubits:
            group = self.groups.of[qubit]
            if isinstance(group, Reason):
                states[qubit] = group
            elif any(control.born > since for control in group.cases.controls):
                states[qubit] = Reason.GUARDED
            else:
                states[qubit] = group.cases
        return Snapshot(states, self.rows())

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot, with sealed groups: no gate is erased across a region's edge."""
        for qubit, state in snapshot.states.items():
            if isinstance(state, Reason):
                self.groups.of[qubit] = state
            elif qubit == state.qubits[0]:
                self.groups.place(Group(state).seal())
        self.set_rows(snapshot.rows)
