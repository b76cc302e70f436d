"""Rewrites of an instance's listing into the control flow that a restricted text format has."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

from ..plan.formulas import TREES, Compare, Formula, Node, Read, negated, on_bits
from ..plan.steps import Run, Step, Store, walk

Leaf: TypeAlias = Read | Compare
Members: TypeAlias = Mapping[str, tuple[int, ...]]
"""The clbits of each register."""


_CONNECTIVES = {"and": TREES.conjunction, "or": TREES.disjunction, "xor": TREES.parity}


def leaves(term: Formula) -> Iterator[Leaf]:
    """The reads and comparisons in `term`, from left to right and with repeats."""
    pending = [term]
    while pending:
        item = pending.pop()
        if isinstance(item, Node):
            pending += reversed(item.operands)
        elif isinstance(item, Leaf):
            yield item


def replaced(term: Formula, replace: Callable[[Leaf], Formula]) -> Formula:
    """`term` with each leaf replaced, and simplified."""
    if not isinstance(term, Node):
        return replace(term) if isinstance(term, Leaf) else term
    parts = [replaced(part, replace) for part in term.operands]
    return negated(*parts) if term.operator == "not" else _CONNECTIVES[term.operator](parts)


def in_bits(leaf: Leaf, members: Members) -> Formula:
    """Spell a leaf in single bits."""
    return leaf if isinstance(leaf, Read) else on_bits(leaf, members[leaf.register])


def places_read(term: Formula, members: Members) -> set[int]:
    """The clbits and variables that `term` depends on."""
    return {
        place
        for leaf in leaves(term)
        for place in ((leaf.place,) if isinstance(leaf, Read) else members[leaf.register])
    }


def places_written(steps: Sequence[Step[Formula]]) -> set[int]:
    """The clbits and variables that the steps may measure into or assign."""
    places: set[int] = set()
    for step in walk(steps):
        if isinstance(step, Run):
            places.update(step.writes)
        elif isinstance(step, Store):
            places.add(step.place)
    return places
