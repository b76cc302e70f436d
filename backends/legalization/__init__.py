"""Rewrites of an instance's listing into the control flow that a restricted text format has."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

from ...algebra.boolean import Algebra
from ..plan.steps import BitExpr, Compare, Connect, Not, Read, Run, Step, Store, negated, walk

Leaf: TypeAlias = Read | Compare
Members: TypeAlias = Mapping[str, tuple[int, ...]]
"""The clbits of each register."""


class Terms(Algebra[BitExpr]):
    """Constants fold, chains of one operator become one term, and repeats in a chain go."""

    def constant(self, value: bool) -> BitExpr:
        return value

    def negation(self, bit: BitExpr) -> BitExpr:
        return negated(bit)

    def conjunction(self, bits: Sequence[BitExpr]) -> BitExpr:
        return _absorbing("and", bits, False)

    def disjunction(self, bits: Sequence[BitExpr]) -> BitExpr:
        return _absorbing("or", bits, True)

    def parity(self, bits: Sequence[BitExpr]) -> BitExpr:
        flipped = False
        odd: dict[BitExpr, bool] = {}
        for bit in bits:
            if isinstance(bit, Not):
                flipped, bit = not flipped, bit.term
            if isinstance(bit, bool):
                flipped ^= bit
                continue
            for part in operands("xor", bit):
                odd[part] = not odd.get(part)
        result = _joined("xor", [part for part, is_odd in odd.items() if is_odd], False)
        return negated(result) if flipped else result

    def select(self, condition: BitExpr, then: BitExpr, otherwise: BitExpr) -> BitExpr:
        if otherwise is True:
            return self.disjunction((negated(condition), then))
        if then is True:
            return self.disjunction((condition, otherwise))
        if then is False:
            return self.conjunction((negated(condition), otherwise))
        return super().select(condition, then, otherwise)


TERMS = Terms()
_CONNECTIVES = {"and": TERMS.conjunction, "or": TERMS.disjunction, "xor": TERMS.parity}


def operands(operator: str, term: BitExpr) -> Sequence[BitExpr]:
    """What `operator` joins in `term`, which is `term` alone if it is of another kind."""
    return term.terms if isinstance(term, Connect) and term.operator == operator else (term,)


def _joined(operator: str, parts: Sequence[BitExpr], empty: bool) -> BitExpr:
    if len(parts) > 1:
        return Connect(operator, tuple(parts))
    return parts[0] if parts else empty


def _absorbing(operator: str, bits: Sequence[BitExpr], decisive: bool) -> BitExpr:
    parts = {part: None for bit in bits for part in operands(operator, bit)}
    if any(part is decisive or negated(part) in parts for part in parts if part != (not decisive)):
        return decisive
    return _joined(operator, [part for part in parts if not isinstance(part, bool)], not decisive)


def leaves(term: BitExpr) -> Iterator[Leaf]:
    """The reads and comparisons in `term`, from left to right and with repeats."""
    pending = [term]
    while pending:
        item = pending.pop()
        if isinstance(item, Connect):
            pending += reversed(item.terms)
        elif isinstance(item, Not):
            pending.append(item.term)
        elif not isinstance(item, bool):
            yield item


def replaced(term: BitExpr, replace: Callable[[Leaf], BitExpr]) -> BitExpr:
    """`term` with each leaf replaced, and simplified."""
    if isinstance(term, Connect):
        return _CONNECTIVES[term.operator]([replaced(part, replace) for part in term.terms])
    if isinstance(term, Not):
        return negated(replaced(term.term, replace))
    return term if isinstance(term, bool) else replace(term)


def on_bits(leaf: Leaf, members: Members) -> BitExpr:
    """A leaf in terms of single bits."""
    if isinstance(leaf, Read):
        return leaf
    return TERMS.compare([Read(bit) for bit in members[leaf.register]], leaf.predicate, leaf.value)


def places_read(term: BitExpr, members: Members) -> set[int]:
    """The clbits and variables that `term` depends on."""
    return {
        place
        for leaf in leaves(term)
        for place in ((leaf.place,) if isinstance(leaf, Read) else members[leaf.register])
    }


def places_written(steps: Sequence[Step[BitExpr]]) -> set[int]:
    """The clbits and variables that the steps may measure into or assign."""
    places: set[int] = set()
    for step in walk(steps):
        if isinstance(step, Run):
            places.update(step.writes)
        elif isinstance(step, Store):
            places.add(step.place)
    return places
