"""Boolean formulas over the bits that only the device knows. Constants fold as they are built."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

from ...algebra.boolean import Algebra


class Node:
    """A runtime bit. Nodes never change and compare by identity, so instances can share them."""

    __slots__ = ("operands", "operator")

    def __init__(self, operator: str, operands: tuple[Node, ...] = ()) -> None:
        self.operator = operator
        self.operands = operands


class Atom(Node):
    """An outcome, or a bit that control flow merges. `home` is the clbit that suits it best."""

    __slots__ = ("home",)

    def __init__(self, home: int | None) -> None:
        super().__init__("atom")
        self.home = home


class Ordering(Node):
    """A comparison such as `c < 5`, for as long as it may fit a register. Its operand is equal."""

    __slots__ = ("bits", "predicate", "value")

    def __init__(self, logic: Node, bits: Sequence[Formula], predicate: str, value: int) -> None:
        super().__init__("ordering", (logic,))
        self.bits = tuple(bits)
        self.predicate = predicate
        self.value = value


Formula: TypeAlias = bool | Node


class Formulas(Algebra[Formula]):
    """The simplification function of the paper's Algorithm 3."""

    def constant(self, value: bool) -> Formula:
        return value

    def negation(self, bit: Formula) -> Formula:
        if isinstance(bit, bool):
            return not bit
        return bit.operands[0] if bit.operator == "not" else Node("not", (bit,))

    def conjunction(self, bits: Sequence[Formula]) -> Formula:
        return False not in bits and _join("and", bits, True)

    def disjunction(self, bits: Sequence[Formula]) -> Formula:
        return True in bits or _join("or", bits, False)

    def parity(self, bits: Sequence[Formula]) -> Formula:
        negated = False
        odd: dict[Formula, None] = {}
        for bit in bits:
            if isinstance(bit, bool):
                negated ^= bit
                continue
            if bit.operator == "not":
                negated, bit = not negated, bit.operands[0]
            if bit in odd:
                del odd[bit]
            else:
                odd[bit] = None
        if not odd:
            return negated
        result = _join("xor", odd, False)
        return self.negation(result) if negated else result

    def select(self, condition: Formula, then: Formula, otherwise: Formula) -> Formula:
        if condition is True or then is otherwise:
            return then
        if condition is False:
            return otherwise
        taken = self.conjunction((condition, then))
        return self.disjunction((taken, self.conjunction((self.negation(condition), otherwise))))

    def compare(self, bits: Sequence[Formula], predicate: str, value: int) -> Formula:
        logic = super().compare(bits, predicate, value)
        if isinstance(logic, bool) or predicate in ("eq", "ne"):
            return logic
        return Ordering(logic, bits, predicate, value)


def _join(operator: str, bits: Iterable[Formula], empty: bool) -> Formula:
    nodes = tuple({bit: None for bit in bits if not isinstance(bit, bool)})
    if len(nodes) > 1:
        return Node(operator, nodes)
    return nodes[0] if nodes else empty


FORMULAS = Formulas()


def bottom_up(root: Node, operands: Callable[[Node], Sequence[Node]]) -> Iterator[Node]:
    """Each node under `root` once, after its operands. Any depth will do."""
    seen = {root}
    path = [(root, iter(operands(root)))]
    while path:
        for operand in path[-1][1]:
            if operand not in seen:
                seen.add(operand)
                path.append((operand, iter(operands(operand))))
                break
        else:
            yield path.pop()[0]
