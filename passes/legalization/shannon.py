"""
Shannon's expansion: a guard on any condition, as a tree of guards on a bit or `register == value`.

Each leaf has a copy of a branch. Every test on a path comes before the branch, so the branch may
overwrite the tested bits. Here the `value` of an atom is the cell of its clbit.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from xdsl.ir import Operation

from ...algebra.gates import TOLERANCE, Gate
from ...algebra.matrices import target_matrix
from ...algebra.parities import ONE, ZERO, Parities, Parity, Term, in_order, is_constant, terms_in
from ...dialects.quantum import GateOp

MAX_DEPTH = 40
"""The deepest nesting that is written. Qiskit's importer runs out of stack at about 60."""
_MAX_PADDED = 32
"""The widest register whose comparison stands for a test of a few of its bits."""

Test = Mapping[Term, bool]
"""The values that one bit, or the measured bits of one register, are tested for."""
_NO_TEST: Test = {}


class Code(NamedTuple):
    """An operation or a guard, with its size and depth as text. Copies of a branch are shared."""

    op: Operation | None
    cells: tuple[int, ...]
    test: Test = _NO_TEST
    blocks: Sequence[Sequence[Code]] = ()
    size: int = 1
    depth: int = 0


def size_of(block: Sequence[Code]) -> int:
    return sum(code.size for code in block)


def depth_of(block: Sequence[Code]) -> int:
    return max((code.depth for code in block), default=0)


def around(
    op: Operation | None, test: Test, *blocks: Sequence[Code], cells: Sequence[int] = ()
) -> Code:
    """Make a guard, or the loop or box `op`, of its blocks."""
    inner = [code for block in blocks for code in block]
    used = dict.fromkeys([*cells, *(cell for code in inner for cell in code.cells)])
    return Code(op, tuple(used), test, blocks, 1 + size_of(inner), 1 + depth_of(inner))


def factors(bit: Parity) -> Sequence[Parity]:
    """Return the factors of a conjunction, or else the bit itself."""
    return next(iter(bit)).factors or (bit,) if len(bit) == 1 else (bit,)


def literals(bits: Sequence[Parity]) -> dict[Term, bool]:
    """Return those of the bits that are an atom or its negation."""
    single = (bit for bit in bits if len(bit - ONE) == 1)
    return {term: len(bit) == 1 for bit in single for term in bit - ONE if not term.factors}


def atoms_in(bit: Parity) -> list[Term]:
    return [term for term in terms_in([bit - ONE]) if not term.factors and term.runtime]


class Logic(Parities):
    """Parities in which no conjunction is a factor of another, with substitution."""

    def conjunction(self, bits: Sequence[Parity]) -> Parity:
        return super().conjunction([factor for bit in bits for factor in factors(bit)])

    def select(self, condition: Parity, then: Parity, otherwise: Parity) -> Parity:
        if is_constant(then) or is_constant(otherwise):
            cases = (condition, then), (condition ^ ONE, otherwise)
            return self.disjunction([self.conjunction(case) for case in cases])
        return super().select(condition, then, otherwise)

    def replaced(
        self, bit: Parity, values: Mapping[Term, Parity], fails: Test = _NO_TEST
    ) -> Parity:
        """Return `bit` with `values` in place of its atoms, given that the test `fails`."""
        new = dict(values)

        def total(part: Parity) -> Parity:
            return self.parity([new.get(term, frozenset((term,))) for term in part])

        for term in terms_in([bit]):
            if fails and fails.items() <= literals(term.factors).items():
                new[term] = ZERO
            elif term.factors:
                new[term] = self.conjunction([total(factor) for factor in term.factors])
        return total(bit)

    def given(self, bit: Parity, test: Test, holds: bool) -> Parity:
        """Return what is left of `bit` once `test` is decided."""
        if not holds and len(test) > 1:
            return self.replaced(bit, {}, test)
        return self.replaced(bit, {atom: self.constant(test[atom] == holds) for atom in test})


@lru_cache(maxsize=256)
def _is_involution(gate: Gate) -> bool:
    """Whether the gate is its own inverse, up to a phase that nothing can show."""
    if gate.opaque or not gate.is_bound:
        return False
    square = np.linalg.matrix_power(target_matrix(gate), 2)
    phase = 1 if gate.controls else square[0, 0]
    return np.allclose(square, phase * np.eye(len(square)), rtol=0, atol=TOLERANCE)


def _layers(block: Sequence[Code]) -> list[tuple[list[Code], bool]]:
    """Cut a branch into pieces. Those marked are involutions on qubits of their own."""
    pieces: list[tuple[list[Code], bool]] = []
    busy: set[int] = set()
    for code in block:
        undoes = type(code.op) is GateOp and _is_involution(code.op.gate)
        if not pieces or pieces[-1][1] != undoes or (undoes and busy & {*code.cells}):
            pieces.append(([], undoes))
            busy.clear()
        pieces[-1][0].append(code)
        busy.update(code.cells)
    return pieces


class Expansion(NamedTuple):
    """Expands conditions at one point of a program, and gives up on code of over `limit`."""

    logic: Logic
    registers: Mapping[int, Sequence[Collection[int]]]
    """The cells of the registers that each cell is in."""
    is_zero: Callable[[int], bool]
    """Whether a clbit is unwritten so far."""
    limit: int

    def equality(self, bit: Parity) -> Test:
        """Return the factors of a conjunction that say `register == value`, if there are any."""
        wanted = literals(factors(bit))
        cells = {atom.value for atom in wanted}
        for members in dict.fromkeys(one for atom in wanted for one in self.registers[atom.value]):
            test = {atom: wanted[atom] for atom in wanted if atom.value in members}
            fits = len(test) > 1 and len(members) <= max(_MAX_PADDED, len(test))
            if fits and all(cell in cells or self.is_zero(cell) for cell in members):
                return test
        return {}

    def test(self, bit: Parity, is_greedy: bool) -> Test:
        """Pick the leftmost test, or one in the shallowest operand, which may spare the others."""
        while True:
            term = min(in_order(bit - ONE), key=lambda term: is_greedy * term.depth)
            if not term.factors:
                return {term: True}
            if test := self.equality(frozenset((term,))):
                return test
            bit = min(term.factors, key=lambda part: is_greedy * len(terms_in([part - ONE])))

    def guard(self, bit: Parity, then: Sequence[Code], otherwise: Sequence[Code]) -> Sequence[Code]:
        """Return the smaller of two trees: orderings do best from the left, others from the top."""
        trees = [self.tree(bit, then, otherwise, False)]
        if depth_of(trees[0]) > 1:
            trees.append(self.tree(bit, then, otherwise, True))
        return min(trees, key=lambda tree: (depth_of(tree) > MAX_DEPTH, size_of(tree)))

    def tree(
        self, root: Parity, then: Sequence[Code], otherwise: Sequence[Code], is_greedy: bool
    ) -> Sequence[Code]:
        """At each node, take the smaller of repeated guards and of one more test."""
        known = {ONE: then, ZERO: otherwise}

        def node(bit: Parity, depth: int) -> Sequence[Code]:
            if bit in known or depth > MAX_DEPTH:
                return known.get(bit, [Code(None, (), depth=depth)])
            best, is_final = self.repeated(bit, then, otherwise)
            if not is_final:
                test = self.test(bit, is_greedy)
                first, second = (self.logic.given(bit, test, holds) for holds in (True, False))
                nested = node(first, depth + 1)
                fits = size_of(nested) <= self.limit and depth_of(nested) <= MAX_DEPTH
                if first != second and fits:
                    other = node(second, depth + 1)
                    nested = [around(None, test, nested, other)] if nested or other else []
                if not best or (depth_of(nested) <= MAX_DEPTH and size_of(nested) < size_of(best)):
                    best = nested
            known[bit] = best
            return best

        return node(root, 0)

    def repeated(
        self, bit: Parity, then: Sequence[Code], otherwise: Sequence[Code]
    ) -> tuple[Sequence[Code], bool]:
        """
        Guard each involution once for each term of a parity: U^(a ⊕ b) = U^a · U^b.

        The code is empty if that does not apply. The flag says that there are only involutions.
        """
        if len(terms := in_order(bit - ONE)) == 1:
            return [], False
        pieces = [(*piece, bit) for piece in _layers(then)]
        pieces += [(*piece, bit ^ ONE) for piece in _layers(otherwise)]
        undoing = [undoes for _, undoes, _ in pieces]
        written = {cell for code in (*then, *otherwise) for cell in code.cells if cell < 0}
        read = (atom.value for atom in atoms_in(bit))
        pads = any(term.factors for term in terms) and any(map(self.is_zero, written))
        if not any(undoing) or pads or not written.isdisjoint(read):
            return [], False
        result: list[Code] = []
        for block, undoes, when in pieces:
            parts = [frozenset((term,)) for term in terms] if undoes else [bit - ONE]
            parts[0] ^= when & ONE
            result += [code for part in parts for code in self.guard(part, block, [])]
        return result, all(undoing)

    def loop(self, op: Operation, bit: Parity, body: Sequence[Code]) -> list[Code]:
        """
        Make a loop that tests something simple that `bit` implies, and ends if the rest fails.

        If nothing simple is implied, a loop for a bit's 1 takes turns with a loop for its 0.
        """

        def turns(test: Test, body: Sequence[Code]) -> Code:
            rest = self.logic.given(bit, test, True)
            leave = self._replace(is_zero=lambda _: False).guard(rest, [], [Code(None, ())])
            return around(op, test, leave, body)

        atoms = atoms_in(bit)
        for test in (self.equality(bit), *({a: value} for a in atoms for value in (True, False))):
            if test and not self.logic.given(bit, test, False):
                return [turns(test, body)]
        ones = turns({atoms[0]: True}, body)
        return [ones, turns({atoms[0]: False}, [*body, ones])]
