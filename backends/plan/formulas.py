"""
Boolean formulas over the bits that only the device knows. Constants fold as they are built.

Until registers are allocated, a formula's leaves are `Atom`s, and it is a graph of `SharedNode`s,
of any depth. After that its leaves are `Read`s and `Compare`s, and it is a shallow tree.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

from ...algebra.boolean import Algebra

T = TypeVar("T")

MAX_WORD = 64
"""The widest register that is compared as a number. Simulators and controllers use words."""


class Node(NamedTuple):
    """The "not" of one term, or the "and", "or" or "xor" of two or more."""

    operator: str
    operands: tuple[RuntimeBit, ...]


class SharedNode(Node):
    """A node that compares by identity, which takes constant time however deep it is."""

    __slots__ = ()
    __hash__, __eq__, __ne__ = object.__hash__, object.__eq__, object.__ne__  # pyright: ignore[reportAssignmentType]


@dataclass(slots=True, eq=False)
class Atom:
    """An outcome, or a bit that control flow merges. `home` is the clbit that suits it best."""

    home: int | None
    operator: str = "atom"
    operands: tuple[RuntimeBit, ...] = ()


@dataclass(slots=True, eq=False)
class Ordering:
    """A comparison such as `c < 5`, for as long as it may fit a register. Its operand is equal."""

    operands: tuple[RuntimeBit]
    bits: tuple[Formula, ...]
    predicate: str
    value: int
    operator: str = "ordering"


class Read(NamedTuple):
    """What a clbit or a variable holds: see `steps.Store`."""

    place: int
    operator = "read"
    operands = cast(Any, ())


class Compare(NamedTuple):
    """A whole register against a constant, by one of `classical.PREDICATES`."""

    register: str
    predicate: str
    value: int
    operator = "compare"
    operands = cast(Any, ())


RuntimeBit: TypeAlias = Node | Atom | Ordering | Read | Compare
Formula: TypeAlias = bool | RuntimeBit


class Formulas(Algebra[Formula]):
    """
    The simplification function of the paper's Algorithm 3, which builds nodes of the given class.

    In a tree, a chain of one operator becomes one node. A `SharedNode` stays whole.
    """

    def __init__(self, node: type[Node]) -> None:
        self.node = node

    def constant(self, value: bool) -> Formula:
        return value

    def negation(self, bit: Formula) -> Formula:
        if isinstance(bit, bool):
            return not bit
        if type(bit) is Compare and bit.predicate in ("eq", "ne"):
            return bit._replace(predicate="ne" if bit.predicate == "eq" else "eq")
        return bit.operands[0] if bit.operator == "not" else self.node("not", (bit,))

    def conjunction(self, bits: Sequence[Formula]) -> Formula:
        return self._absorbing("and", bits, False)

    def disjunction(self, bits: Sequence[Formula]) -> Formula:
        return self._absorbing("or", bits, True)

    def parity(self, bits: Sequence[Formula]) -> Formula:
        flipped = False
        odd: dict[RuntimeBit, None] = {}
        for bit in bits:
            if isinstance(bit, bool):
                flipped ^= bit
                continue
            if bit.operator == "not":
                flipped, bit = not flipped, bit.operands[0]
            for part in chained("xor", bit) if type(bit) is Node else (bit,):
                if part in odd:
                    del odd[part]
                else:
                    odd[part] = None
        if not odd:
            return flipped
        result = self._joined("xor", odd, False)
        return self.negation(result) if flipped else result

    def select(self, condition: Formula, then: Formula, otherwise: Formula) -> Formula:
        if condition is True or then is otherwise:
            return then
        if condition is False:
            return otherwise
        taken = self.conjunction((condition, then))
        return self.disjunction((taken, self.conjunction((self.negation(condition), otherwise))))

    def compare(self, bits: Sequence[Formula], predicate: str, value: int) -> Formula:
        logic = super().compare(bits, predicate, value)
        if isinstance(logic, bool) or predicate in ("eq", "ne") or self.node is Node:
            return logic
        return Ordering((logic,), tuple(bits), predicate, value)

    def _absorbing(self, operator: str, bits: Sequence[Formula], decisive: bool) -> Formula:
        terms: dict[RuntimeBit, None] = {}
        for bit in bits:
            if not isinstance(bit, bool):
                terms[bit] = None
            elif bit is decisive:
                return decisive
        if self.node is Node:
            terms = {part: None for term in terms for part in chained(operator, term)}
            if any(self.negation(term) in terms for term in terms):
                return decisive
        return self._joined(operator, terms, not decisive)

    def _joined(self, operator: str, terms: Iterable[RuntimeBit], empty: bool) -> Formula:
        if len(terms := tuple(terms)) > 1:
            return self.node(operator, terms)
        return terms[0] if terms else empty


GRAPHS, TREES = Formulas(SharedNode), Formulas(Node)
negated = TREES.negation


def chained(operator: str, term: T) -> Sequence[RuntimeBit | T]:
    """Return what `operator` joins in a tree, which is `term` alone if it is of another kind."""
    return term.operands if type(term) is Node and term.operator == operator else (term,)


def literal(formula: Formula) -> tuple[Formula, bool]:
    """Return a formula without its outer "not", and the value of that for which it holds."""
    if isinstance(formula, Node) and formula.operator == "not":
        return formula.operands[0], False
    return formula, True


def on_bits(term: Compare, members: Sequence[int]) -> Formula:
    """Spell a comparison of the register with these members in single bits."""
    return TREES.compare([Read(bit) for bit in members], term.predicate, term.value)


def balanced(items: Sequence[T], join: Callable[[T, T], T]) -> T:
    """Join the items in pairs, so that the result's depth is logarithmic in their number."""
    if len(items) == 1:
        return items[0]
    half = (len(items) + 1) // 2
    return join(balanced(items[:half], join), balanced(items[half:], join))


def in_pairs(formula: Formula, leaf: Callable[[Formula], T], node: Callable[..., T]) -> T:
    """Translate a tree, where `node` takes an operator and its one or two translated operands."""
    if not isinstance(formula, Node):
        return leaf(formula)
    parts = [in_pairs(operand, leaf, node) for operand in formula.operands]
    if formula.operator == "not":
        return node("not", *parts)
    return balanced(parts, lambda left, right: node(formula.operator, left, right))
