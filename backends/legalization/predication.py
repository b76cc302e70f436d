"""
If-conversion: nested guards and compound conditions become flat guards on scratch bits.

The result suits a language that tests one bit or one register again before each statement, and
that has assignments but no blocks.
"""

from collections.abc import Container, Iterator, Sequence
from itertools import groupby

from ..plan.formulas import TREES, Compare, Formula, Node, Read, literal, negated
from ..plan.instructions import Measure
from ..plan.steps import Box, If, Listing, Run, Step, Store
from . import Leaf, Members, in_bits, places_read, places_written, replaced

_OPPOSITE = {"lt": "ge", "ge": "lt", "le": "gt", "gt": "le"}
_MAX_SPELLED = 3
"""The widest register whose comparison is spelled in bits where it is part of a larger term."""


def predicated(listing: Listing, members: Members, comparable: Container[str]) -> Listing:
    """
    The same program, which must have no loop, as runs, stores and guards of one run or store.

    A guard tests a bit, a negated bit, or a register in `comparable`. It has no else, and only
    its last instruction may write what it tests. A stored term holds no comparison. The scratch
    bits are further variables, and boxes are opened.
    """
    converter = _Converter(members, comparable, listing.variables)
    converter.block(listing.steps, True)
    return listing._replace(steps=converter.out, variables=converter.variables)


def _opposite(term: Formula) -> Formula:
    """The negation, which for a comparison is a comparison."""
    if isinstance(term, Compare) and term.predicate in _OPPOSITE:
        return term._replace(predicate=_OPPOSITE[term.predicate])
    return negated(term)


class _Converter:
    def __init__(self, members: Members, comparable: Container[str], variables: int) -> None:
        self.members = members
        self.comparable = comparable
        self.out: list[Step[Formula]] = []
        self.variables = variables
        # Scratch bits are taken and given back like a stack. This many variables are in use.
        self.live = variables

    def scratch(self) -> int:
        self.live += 1
        self.variables = max(self.variables, self.live)
        return -self.live

    def emit(self, step: Run | Store[Formula], predicate: Formula) -> None:
        self.out.append(step if predicate is True else If(predicate, [step], ()))

    def block(self, steps: Sequence[Step[Formula]], predicate: Formula) -> None:
        """Appends the steps, to run where `predicate` holds."""
        for step in self.joined(steps):
            live = self.live
            if isinstance(step, If):
                self.guard(step, predicate)
            elif isinstance(step, Box):
                self.block(step.body, predicate)
            elif isinstance(step, Store):
                self.emit(Store(step.place, self.bitwise(self.legal(step.value))), predicate)
            else:
                assert isinstance(step, Run)
                self.emit(step, predicate)
            self.live = live

    def joined(self, steps: Sequence[Step[Formula]]) -> Iterator[Step[Formula]]:
        """Makes one guard of neighbours with one condition, so that it is computed once."""

        def shared(step: Step[Formula]) -> Formula | None:
            if isinstance(step, If) and not self.overwrites(step.condition, [step]):
                return step.condition
            return None

        for condition, group in groupby(steps, shared):
            if condition is None:
                yield from group
                continue
            guards = [step for step in group if isinstance(step, If)]
            then = [step for guard in guards for step in guard.then]
            yield If(condition, then, [step for guard in guards for step in guard.otherwise])

    def overwrites(self, term: Formula, steps: Sequence[Step[Formula]]) -> bool:
        return not places_read(term, self.members).isdisjoint(places_written(steps))

    def legal(self, term: Formula) -> Formula:
        """`term`, comparing only those registers as a whole that can be."""

        def leaf(item: Leaf) -> Formula:
            whole = isinstance(item, Compare) and item.register in self.comparable
            return item if whole else in_bits(item, self.members)

        term, holds = literal(replaced(term, leaf))
        return term if holds else _opposite(term)

    def bitwise(self, term: Formula) -> Formula:
        """`term`, with each comparison spelled in bits, or else computed into a scratch bit."""
        results: dict[Leaf, Formula] = {}

        def leaf(item: Leaf) -> Formula:
            if isinstance(item, Read) or len(self.members[item.register]) <= _MAX_SPELLED:
                return in_bits(item, self.members)
            if item not in results:
                results[item] = Read(self.computed(item, True))
            return results[item]

        return replaced(term, leaf)

    def computed(self, term: Formula, predicate: Formula) -> int:
        """A scratch bit that is 1 where both `term` and `predicate` hold."""
        place = self.scratch()
        if isinstance(term, Compare) and predicate is True:
            term, predicate = True, term
        value = self.bitwise(term)
        if isinstance(predicate, Compare):
            self.emit(Store(place, False), True)
            self.emit(Store(place, value), predicate)
        else:
            self.emit(Store(place, TREES.conjunction((predicate, value))), True)
        self.live = -place
        return place

    def guard(self, step: If[Formula], predicate: Formula) -> None:
        condition = self.legal(step.condition)
        if isinstance(condition, bool):
            self.block(step.then if condition else step.otherwise, predicate)
            return
        core, _ = literal(condition)
        if predicate is True and not isinstance(core, Node) and self.lasts(condition, step):
            self.block(step.then, condition)
            self.block(step.otherwise, _opposite(condition))
            return
        taken = Read(self.computed(condition, predicate))
        self.block(step.then, taken)
        if predicate is True:
            self.block(step.otherwise, negated(taken))
        elif step.otherwise:
            self.emit(Store(taken.place, negated(taken)), predicate)
            self.block(step.otherwise, taken)

    def lasts(self, condition: Formula, step: If[Formula]) -> bool:
        """Whether `condition` keeps its value until the guard's last statement has tested it."""
        *earlier, last = [*step.then, *step.otherwise] or [Run(())]
        if isinstance(last, Run):
            if last.instructions and isinstance(last.instructions[-1], Measure):
                last = Run(last.instructions[:-1])
            earlier.append(last)
        elif not isinstance(last, Store):
            earlier.append(last)
        return not self.overwrites(condition, earlier)
