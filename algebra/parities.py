"""
Classical bits as parities of terms: the lattice of classical constant propagation (CCP).

A bit is a `Parity`, the exclusive or of a set of terms. The paper's four tokens are a view of
it (`token`), ordered ZERO, ONE ⊑ PROB ⊑ ⊤. Two paths join to their common parity if they have
one, and otherwise to a new atom, which is PROB only if it depends on no run-time bit.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import count
from operator import attrgetter
from typing import Any, TypeAlias

from .boolean import Algebra

_SMALL_DEPTH = 8
_SMALL_SUPPORT = 8


class Term:
    """An atom (an outcome, a control, a whole guard), or the conjunction of `factors`."""

    __slots__ = ("atoms", "born", "depth", "factors", "runtime", "serial", "value")

    def __init__(
        self, serial: int, runtime: bool, value: Any, factors: Sequence[Parity] = ()
    ) -> None:
        self.serial = serial
        self.runtime = runtime
        """Whether its value depends on an outcome that is measured on the device."""
        self.value = value
        """The SSA value that holds an atom. None for one that a rewrite has yet to define."""
        self.factors = factors
        self.born = serial
        """The serial of its youngest atom, which tells the region it is confined to."""
        self.depth = 0
        self.atoms: frozenset[Term] | None = None
        """The atoms of a conjunction that is small enough to tabulate."""


Parity: TypeAlias = frozenset[Term]

TRUE = Term(-1, False, None)
ZERO: Parity = frozenset()
ONE: Parity = frozenset((TRUE,))
_IS_RUNTIME, _SERIAL, _FACTORS = attrgetter("runtime"), attrgetter("serial"), attrgetter("factors")


def in_order(terms: Iterable[Term]) -> list[Term]:
    return sorted(terms, key=_SERIAL)


def is_constant(bit: Parity) -> bool:
    return bit <= ONE


def is_runtime(bit: Parity) -> bool:
    return any(map(_IS_RUNTIME, bit))


def is_affine(bit: Parity) -> bool:
    """Whether a bit holds no conjunction."""
    return not any(map(_FACTORS, bit))


def token(bit: Parity) -> str:
    if is_constant(bit):
        return "ONE" if bit else "ZERO"
    return "TOP" if is_runtime(bit) else "PROB"


def support(bits: Iterable[Parity]) -> frozenset[Term] | None:
    """The atoms in `bits`, or None if they are too many to tabulate."""
    atoms: set[Term] = set()
    for bit in bits:
        for term in bit:
            if not term.factors:
                atoms.add(term)
            elif term.atoms is None:
                return None
            else:
                atoms |= term.atoms
            if len(atoms) > _SMALL_SUPPORT:
                return None
    return frozenset(atoms) - ONE


def terms_in(bits: Iterable[Parity], leaves: Container[Term] = ()) -> list[Term]:
    """List the terms in `bits` at any depth, factors first. `leaves` are not opened."""
    seen: set[Term] = set()
    pending = [term for bit in bits for term in bit]
    while pending:
        if (term := pending.pop()) not in seen:
            seen.add(term)
            if term.factors and term not in leaves:
                pending += (part for factor in term.factors for part in factor)
    return in_order(seen)


def evaluate(bit: Parity, atoms: Mapping[Term, int]) -> bool:
    """The value of a bit with a `support`."""
    total = 0
    for term in bit:
        if term.factors:
            total ^= all(evaluate(factor, atoms) for factor in term.factors)
        else:
            total ^= term is TRUE or atoms[term]
    return bool(total)


def truth_table(bit: Parity, atoms: Sequence[Term]) -> list[bool]:
    """The bit's value in each case. The first atom is the least significant bit of a case."""
    return [
        evaluate(bit, {atom: case >> place & 1 for place, atom in enumerate(atoms)})
        for case in range(1 << len(atoms))
    ]


class Parities(Algebra[Parity]):
    """Builds parities, folding constants as it goes: the paper's simplification function 𝒮."""

    def __init__(self) -> None:
        self._serials = count()
        self._conjunctions: dict[frozenset[Parity], Parity] = {}

    def now(self) -> int:
        """Return a serial that is below that of every atom made from here on."""
        return next(self._serials)

    def atom(self, runtime: bool, value: Any = None) -> Term:
        return Term(next(self._serials), runtime, value)

    def unknown(self, value: Any, runtime: bool = True) -> Parity:
        return frozenset((self.atom(runtime, value),))

    def constant(self, value: bool) -> Parity:
        return ONE if value else ZERO

    def negation(self, bit: Parity) -> Parity:
        return bit ^ ONE

    def parity(self, bits: Sequence[Parity]) -> Parity:
        total: set[Term] = set()
        for bit in bits:
            total ^= bit
        return frozenset(total)

    def conjunction(self, bits: Sequence[Parity]) -> Parity:
        factors: dict[Parity, None] = {}
        for bit in bits:
            if not bit:
                return ZERO
            if bit != ONE:
                factors[bit] = None
        if len(factors) <= 1:
            return next(iter(factors), ONE)
        if any(factor ^ ONE in factors for factor in factors):
            return ZERO
        return self._conjoined(tuple(factors))

    def named(self, bit: Parity) -> Parity:
        """Return the same value as one term, a conjunction of a single factor."""
        return self._conjoined((bit,))

    def _conjoined(self, factors: tuple[Parity, ...]) -> Parity:
        if (key := frozenset(factors)) in self._conjunctions:
            return self._conjunctions[key]
        parts = [term for factor in factors for term in factor]
        term = Term(next(self._serials), any(part.runtime for part in parts), None, factors)
        term.born = max(part.born for part in parts)
        term.depth = 1 + max(part.depth for part in parts)
        if term.depth <= _SMALL_DEPTH:
            term.atoms = support(factors)
        return self._conjunctions.setdefault(key, frozenset((term,)))

    def from_table(self, table: Sequence[bool], atoms: Sequence[Term]) -> Parity:
        """Return a truth table's algebraic normal form, by the Möbius transform."""
        present = list(table)
        for place in range(len(atoms)):
            for case in range(len(present)):
                if case >> place & 1:
                    present[case] ^= present[case ^ 1 << place]
        return self.parity(
            [
                self.conjunction([frozenset((a,)) for i, a in enumerate(atoms) if case >> i & 1])
                for case, is_present in enumerate(present)
                if is_present
            ]
        )
