"""Conditions that hold on a path through the program, and what they imply of other bits."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from operator import and_, xor
from typing import NamedTuple

from .parities import ONE, TRUE, ZERO, Parity, Term, in_order, is_constant, support

_TABLE_ATOMS = 10
_ALL = (1 << (1 << _TABLE_ATOMS)) - 1
_COLUMNS = [_ALL // ((1 << (1 << place)) + 1) for place in range(_TABLE_ATOMS)]
"""The truth table of each atom, with one bit of an integer for each case."""
_MAX_DEPTH = 24
"""A deeper conjunction is not opened."""


def _table(bit: Parity, tables: dict[Term, int]) -> int:
    """Return a bit's truth table. `tables` has those of its atoms, and gains the other terms'."""
    for term in bit.difference(tables):
        tables[term] = reduce(and_, (_table(factor, tables) for factor in term.factors), _ALL)
    return reduce(xor, map(tables.__getitem__, bit), 0)


class Assumptions(NamedTuple):
    """
    What some conditions imply, as linear equations and as a truth table. It is never modified.

    The equations serve parities and conjunctions of any width. The table decides all else, such
    as comparisons, among conditions on a few bits.
    """

    solved: Mapping[Term, Parity] = {}
    """The value of a term in older ones. No host bit is put in terms of a run-time bit."""
    atoms: tuple[Term, ...] = ()
    cases: int = _ALL
    """The values of `atoms` that the conditions allow."""

    def given(self, condition: Parity) -> Assumptions:
        """Return these assumptions and one more."""
        result, pending = self._replace(solved=(solved := dict(self.solved))), [condition]
        while pending:
            bit = result._substituted(pending.pop(), {})
            if not is_constant(bit):
                pivot = max(bit, key=lambda term: (term.runtime, term.serial))
                solved[pivot] = bit ^ {pivot, TRUE}
                if len(bit) == 1 and pivot.depth <= _MAX_DEPTH:
                    pending += pivot.factors
        for base in (self, Assumptions()):  # If the table is full, it starts afresh.
            if (found := base._tabulated(condition)) is not None:
                return Assumptions(solved, *found)
        return result

    def simplified(self, bit: Parity) -> Parity:
        """Return a bit that is equal to this one wherever the assumptions hold."""
        if not self.solved or is_constant(bit):
            return bit
        simpler = self._substituted(bit, {})
        if not is_constant(simpler) and (found := self._tabulated(bit)) is not None:
            return {self.cases: ONE, 0: ZERO}.get(found[1], simpler)
        return simpler

    def _tabulated(self, bit: Parity) -> tuple[tuple[Term, ...], int] | None:
        """Return the atoms with those of `bit`, and the allowed cases in which it is 1."""
        if (own := support((bit,))) is None:
            return None
        if len(atoms := (*self.atoms, *in_order(own.difference(self.atoms)))) > _TABLE_ATOMS:
            return None
        return atoms, self.cases & _table(bit, dict(zip(atoms, _COLUMNS, strict=False)))

    def _substituted(self, bit: Parity, values: dict[Term, Parity | None]) -> Parity:
        """Replace each term that is solved, or that its factors decide. `values` is a cache."""
        terms = set(bit)
        while True:
            for term in terms.difference(values):
                values[term] = self.solved.get(term)
                if values[term] is None and 0 < term.depth <= _MAX_DEPTH:
                    factors = {self._substituted(factor, values) for factor in term.factors}
                    values[term] = ZERO if ZERO in factors else ONE if factors == {ONE} else None
            known = [(term, value) for term in terms if (value := values[term]) is not None]
            if not known:
                return frozenset(terms)
            for term, value in known:
                terms ^= value | {term}
