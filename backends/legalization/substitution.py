"""
Forward substitution: removes assignments by writing each value into the conditions that read it.

That works for as long as the measured bits that the value is made of are not measured again.
"""

from collections.abc import Sequence
from itertools import islice
from typing import TypeAlias

from ..plan.steps import BitExpr, Box, If, Listing, Read, Run, Step, Store, While
from .errors import Inexpressible
from .terms import TERMS, Leaf, Members, leaves, places_read, places_written, replaced

MAX_LEAVES = 2_000
"""A longer value is given up: substitution can double a term with each assignment."""

Values: TypeAlias = dict[int, BitExpr | None]
"""
The places whose value is not what the device holds there, each with its value as a term over what
the device does hold. None is a value that it can no longer tell.
"""


def without_stores(listing: Listing, members: Members) -> Listing:
    """The same program with no assignment and no variable, or else `Inexpressible`."""
    values: Values = {~index: False for index in range(listing.variables)}
    steps = _Substitution(members).block(listing.steps, values)
    if wrong := [place for place in values if place >= 0 and place not in listing.bits]:
        raise Inexpressible("an assignment to {}", wrong)
    return listing._replace(steps=steps, variables=0)


def _assign(values: Values, place: int, value: BitExpr | None) -> None:
    if isinstance(value, Read) and value.place == place:
        values.pop(place, None)
    elif value is None or any(islice(leaves(value), MAX_LEAVES, None)):
        values[place] = None
    else:
        values[place] = value


def _differing(first: Values, second: Values) -> dict[int, tuple[BitExpr | None, BitExpr | None]]:
    pairs = {p: (first.get(p, Read(p)), second.get(p, Read(p))) for p in first | second}
    return {place: (a, b) for place, (a, b) in pairs.items() if a != b}


class _Substitution:
    def __init__(self, members: Members) -> None:
        self.members = members
        # For a refusal to name: the clbits whose overwriting lost a place its value.
        self.culprits: dict[int, set[int]] = {}

    def blame(self, term: BitExpr, values: Values) -> set[int]:
        lost = [p for p in places_read(term, self.members) if values.get(p, True) is None]
        return {clbit for place in lost for clbit in self.culprits.get(place) or (place,)}

    def value(self, term: BitExpr, values: Values) -> BitExpr | None:
        read = places_read(term, self.members)
        if read.isdisjoint(values):
            return term
        known = {p: value for p in read if (value := values.get(p, Read(p))) is not None}
        if len(known) < len(read):
            return None

        def leaf(item: Leaf) -> BitExpr:
            if isinstance(item, Read):
                return known[item.place]
            bits = self.members[item.register]
            if values.keys().isdisjoint(bits):
                return item
            return TERMS.compare([known[bit] for bit in bits], item.predicate, item.value)

        return replaced(term, leaf)

    def condition(self, term: BitExpr, values: Values, kind: str) -> BitExpr:
        if (value := self.value(term, values)) is None:
            raise Inexpressible(
                f"{kind} that needs a saved value of {{}}", self.blame(term, values)
            )
        return value

    def block(self, steps: Sequence[Step[BitExpr]], values: Values) -> list[Step[BitExpr]]:
        """The steps without their stores. `values` goes from before them to after them."""
        out: list[Step[BitExpr]] = []
        for step in steps:
            if isinstance(step, Store):
                self.culprits[step.place] = self.blame(step.value, values)
                _assign(values, step.place, self.value(step.value, values))
            elif isinstance(step, If):
                out += self.guard(step, values)
            elif isinstance(step, While):
                out += self.loop(step, values)
            elif isinstance(step, Box):
                out.append(Box(self.block(step.body, values), step.qubits, step.duration))
            elif isinstance(step, Run):
                out.append(step)
                self.measured(step, values)
        return out

    def measured(self, run: Run, values: Values) -> None:
        for place, value in list(values.items()) if run.writes else ():
            if place in run.writes:
                del values[place]
            elif value and (hit := places_read(value, self.members).intersection(run.writes)):
                values[place], self.culprits[place] = None, hit

    def guard(self, step: If[BitExpr], values: Values) -> list[Step[BitExpr]]:
        condition = self.condition(step.condition, values, "a guard")
        if isinstance(condition, bool):
            return self.block(step.then if condition else step.otherwise, values)
        first, second = dict(values), dict(values)
        then, otherwise = self.block(step.then, first), self.block(step.otherwise, second)
        result = If(condition, then, otherwise)
        self.join(result, first, second, values)
        return [result] if then or otherwise else []

    def join(self, guard: If[BitExpr], first: Values, second: Values, values: Values) -> None:
        """Sets `values` to what holds after a guard whose branches end in `first` and `second`."""
        hit = places_read(guard.condition, self.members) & places_written([guard])
        values.clear()
        values.update(first)
        for place, (a, b) in _differing(first, second).items():
            if a is None or b is None:
                values[place] = None
            elif hit:
                values[place], self.culprits[place] = None, hit
            else:
                _assign(values, place, TERMS.select(guard.condition, a, b))

    def loop(self, step: While[BitExpr], values: Values) -> list[Step[BitExpr]]:
        """A loop that starts on other values than it goes round on has its first turn peeled."""
        before = dict(values)
        try:
            return [self.steady_loop(step, values)]
        except Inexpressible:
            first = dict(before)
        condition = self.condition(step.condition, before, "a loop")
        turns = self.block(step.body, first)
        turns.append(self.steady_loop(step, first))
        result = If(condition, turns, ())
        self.join(result, first, first if condition is True else before, values)
        return [result]

    def steady_loop(self, step: While[BitExpr], values: Values) -> Step[BitExpr]:
        """Forgets the values that differ from turn to turn, until the rest are invariant."""
        while True:
            condition = self.condition(step.condition, values, "a loop")
            end = dict(values)
            body = self.block(step.body, end)
            changed = [p for p in _differing(values, end) if values.get(p, True) is not None]
            if not changed:
                return While(condition, body)
            values.update(dict.fromkeys(changed))
