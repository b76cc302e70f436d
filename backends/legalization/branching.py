"""
Legalization for a language with no assignment and only simple conditions.

Forward substitution removes assignments, by writing each value into the conditions that read it.
That works for as long as the measured bits that the value is made of are not measured again.

A simple condition is a bit, a negated bit, or `register == value`. In general a guard becomes a
decision tree (Shannon's expansion) with a copy of a branch at each leaf. Every test on a path comes
before the branch, so the branch may overwrite the tested bits.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from ...algebra.boolean import Algebra
from ...algebra.gates import TOLERANCE, Gate
from ...algebra.matrices import target_matrix
from ..plan.formulas import TREES, Compare, Formula, Node, Read, chained, literal, negated
from ..plan.instructions import Apply
from ..plan.steps import Box, If, Listing, Run, Step, Store, While, walk
from . import Leaf, Members, in_bits, leaves, places_read, places_written, replaced

_LISTED = 4


class Inexpressible(Exception):
    """A construct that the format lacks. The `{}` in `what` stands for the clbits in `places`."""

    def __init__(self, what: str, places: Iterable[int] = ()) -> None:
        super().__init__(what)
        self.what = what
        self.clbits = sorted(place for place in places if place >= 0)

    def describe(self, name: Callable[[int], str]) -> str:
        """The construct, with its bits as the output would spell them."""
        names = ", ".join(map(name, self.clbits[:_LISTED])) or "a variable"
        more = len(self.clbits) - _LISTED
        return self.what.format(f"{names} and {more} more" if more > 0 else names)


MAX_LEAVES = 2_000
"""A longer value is given up: substitution can double a term with each assignment."""

_Pending: TypeAlias = dict[int, Formula | None]
"""
The places whose value is not what the device holds there, each with its value as a term over what
the device does hold. None is a value that it can no longer tell.
"""


def without_stores(listing: Listing, members: Members) -> Listing:
    """The same program with no assignment and no variable, or else `Inexpressible`."""
    values: _Pending = {~index: False for index in range(listing.variables)}
    steps = _Substitution(members).block(listing.steps, values)
    if wrong := [place for place in values if place >= 0 and place not in listing.bits]:
        raise Inexpressible("an assignment to {}", wrong)
    return listing._replace(steps=steps, variables=0)


def _assign(values: _Pending, place: int, value: Formula | None) -> None:
    if isinstance(value, Read) and value.place == place:
        values.pop(place, None)
    elif value is None or any(islice(leaves(value), MAX_LEAVES, None)):
        values[place] = None
    else:
        values[place] = value


def _selected(condition: Formula, then: Formula, otherwise: Formula) -> Formula:
    """Choose between two values by a parity, in which the terms that they share cancel."""
    if otherwise is True:
        return TREES.disjunction((negated(condition), then))
    if then is True:
        return TREES.disjunction((condition, otherwise))
    if then is False:
        return TREES.conjunction((negated(condition), otherwise))
    return Algebra.select(TREES, condition, then, otherwise)


def _differing(
    first: _Pending, second: _Pending
) -> dict[int, tuple[Formula | None, Formula | None]]:
    pairs = {p: (first.get(p, Read(p)), second.get(p, Read(p))) for p in first | second}
    return {place: (a, b) for place, (a, b) in pairs.items() if a != b}


class _Substitution:
    def __init__(self, members: Members) -> None:
        self.members = members
        # For a refusal to name: the clbits whose overwriting lost a place its value.
        self.culprits: dict[int, set[int]] = {}

    def blame(self, term: Formula, values: _Pending) -> set[int]:
        lost = [p for p in places_read(term, self.members) if values.get(p, True) is None]
        return {clbit for place in lost for clbit in self.culprits.get(place) or (place,)}

    def value(self, term: Formula, values: _Pending) -> Formula | None:
        read = places_read(term, self.members)
        if read.isdisjoint(values):
            return term
        known = {p: value for p in read if (value := values.get(p, Read(p))) is not None}
        if len(known) < len(read):
            return None

        def leaf(item: Leaf) -> Formula:
            if isinstance(item, Read):
                return known[item.place]
            bits = self.members[item.register]
            if values.keys().isdisjoint(bits):
                return item
            return TREES.compare([known[bit] for bit in bits], item.predicate, item.value)

        return replaced(term, leaf)

    def condition(self, term: Formula, values: _Pending, kind: str) -> Formula:
        if (value := self.value(term, values)) is None:
            raise Inexpressible(
                f"{kind} that needs a saved value of {{}}", self.blame(term, values)
            )
        return value

    def block(self, steps: Sequence[Step[Formula]], values: _Pending) -> list[Step[Formula]]:
        """The steps without their stores. `values` goes from before them to after them."""
        out: list[Step[Formula]] = []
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

    def measured(self, run: Run, values: _Pending) -> None:
        for place, value in list(values.items()) if run.writes else ():
            if place in run.writes:
                del values[place]
            elif value and (hit := places_read(value, self.members).intersection(run.writes)):
                values[place], self.culprits[place] = None, hit

    def guard(self, step: If[Formula], values: _Pending) -> list[Step[Formula]]:
        condition = self.condition(step.condition, values, "a guard")
        if isinstance(condition, bool):
            return self.block(step.then if condition else step.otherwise, values)
        first, second = dict(values), dict(values)
        then, otherwise = self.block(step.then, first), self.block(step.otherwise, second)
        result = If(condition, then, otherwise)
        self.join(result, first, second, values)
        return [result] if then or otherwise else []

    def join(self, guard: If[Formula], first: _Pending, second: _Pending, values: _Pending) -> None:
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
                _assign(values, place, _selected(guard.condition, a, b))

    def loop(self, step: While[Formula], values: _Pending) -> list[Step[Formula]]:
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

    def steady_loop(self, step: While[Formula], values: _Pending) -> Step[Formula]:
        """Forgets the values that differ from turn to turn, until the rest are invariant."""
        while True:
            condition = self.condition(step.condition, values, "a loop")
            end = dict(values)
            body = self.block(step.body, end)
            changed = [p for p in _differing(values, end) if values.get(p, True) is not None]
            if not changed:
                return While(condition, body)
            values.update(dict.fromkeys(changed))


MAX_GROWTH = 64
"""How many times its size a program may grow to."""

MAX_DEPTH = 40
"""The deepest nesting that is written. Qiskit's importer runs out of stack at about 60."""


class Break(Run):
    """Leaves the innermost loop. To code that does not know it, it is an empty run."""

    def __init__(self) -> None:
        super().__init__(())


def size_of(steps: Sequence[Step[Formula]]) -> int:
    """The instructions, and the bits and comparisons that conditions and assignments read."""
    size = 0
    for step in walk(steps):
        if isinstance(step, Run):
            size += len(step.instructions)
        elif isinstance(step, If | While):
            size += sum(1 for _ in leaves(step.condition))
        else:
            size += 1 + (sum(1 for _ in leaves(step.value)) if isinstance(step, Store) else 0)
    return size


def with_simple_conditions(listing: Listing, members: Members, limit: int) -> Listing:
    """The same program, which must have no store, in at most `limit` of `size_of`."""
    return listing._replace(steps=_Expansion(members, limit).block(listing.steps).steps)


class _Code(NamedTuple):
    """Steps with their size and depth as text. In memory, the copies of a branch are shared."""

    steps: Sequence[Step[Formula]] = ()
    size: int = 0
    depth: int = 0


def _run(run: Run) -> _Code:
    return _Code([run], max(1, len(run.instructions)))


def _sequence(parts: Sequence[_Code]) -> _Code:
    steps = [step for part in parts for step in part.steps]
    return _Code(steps, sum(p.size for p in parts), max((p.depth for p in parts), default=0))


def _around(step: Step[Formula], *blocks: _Code) -> _Code:
    return _Code([step], 1 + sum(b.size for b in blocks), 1 + max(b.depth for b in blocks))


def _test(leaf: Leaf, then: _Code, otherwise: _Code) -> _Code:
    if not then.size and isinstance(leaf, Read):
        return _around(If(negated(leaf), otherwise.steps, ()), otherwise)
    return _around(If(leaf, then.steps, otherwise.steps), then, otherwise)


def _given(term: Formula, test: Leaf, holds: bool) -> Formula:
    """What is left of `term` once `test` is decided."""

    def leaf(item: Leaf) -> Formula:
        if isinstance(item, Compare) and isinstance(test, Compare):
            if item.register == test.register and (holds or item.value == test.value):
                return (holds and item.value == test.value) == (item.predicate == "eq")
            return item
        return holds if item == test else item

    return replaced(term, leaf)


def _first_test(term: Formula) -> Leaf:
    leaf = next(leaves(term))
    return leaf._replace(predicate="eq") if isinstance(leaf, Compare) else leaf


def _shallowest_test(term: Formula) -> Leaf:
    """A test in the smallest operand, which may spare all the tests of a larger one."""
    while isinstance(term, Node):
        term = min(term.operands, key=lambda part: sum(1 for _ in leaves(part)))
    return _first_test(term)


def _is_involution(gate: Gate) -> bool:
    """Whether the gate is its own inverse, up to a phase that nothing can show."""
    if gate.opaque or not gate.is_bound:
        return False
    square = np.linalg.matrix_power(target_matrix(gate), 2)
    phase = 1 if gate.controls else square[0, 0]
    return np.allclose(square, phase * np.eye(len(square)), rtol=0, atol=TOLERANCE)


def _layers(code: _Code) -> Iterator[tuple[_Code, bool]]:
    """Cuts a branch into pieces. Those marked are involutions on qubits of their own."""
    pieces: list[tuple[list[Step[Formula]], bool]] = []
    busy: set[int] = set()
    for step in code.steps:
        items = step.instructions if isinstance(step, Run) else ()
        if not items:
            pieces.append(([step], False))
        for item in items:
            undoes = isinstance(item, Apply) and _is_involution(item.gate)
            if not pieces or pieces[-1][1] != undoes or (undoes and busy & {*item.qubits}):
                pieces.append(([], undoes))
                busy.clear()
            pieces[-1][0].append(Run([item]))
            busy.update(item.qubits)
    for steps, undoes in pieces:
        yield _Code(steps, max(1, size_of(steps)), 0 if undoes else code.depth), undoes


class _Expansion:
    def __init__(self, members: Members, limit: int) -> None:
        self.members = members
        self.limit = limit

    def block(self, steps: Sequence[Step[Formula]]) -> _Code:
        parts: list[_Code] = []
        size = 0
        largest: tuple[int, If[Formula] | While[Formula]] | None = None
        for step in steps:
            parts.append(code := self.step(step))
            size += code.size
            if isinstance(step, If | While):
                if code.depth > MAX_DEPTH:
                    raise self.refusal(step, f"without nesting over {MAX_DEPTH} deep")
                if largest is None or code.size > largest[0]:
                    largest = code.size, step
            if size > self.limit and largest is not None:
                raise self.refusal(largest[1], f"within {MAX_GROWTH} times the program's size")
        return _sequence(parts)

    def refusal(self, step: If[Formula] | While[Formula], reason: str) -> Inexpressible:
        kind = "guard" if isinstance(step, If) else "loop"
        bits = places_read(step.condition, self.members)
        return Inexpressible(f"the {kind} on {{}} {reason}", bits)

    def step(self, step: Step[Formula]) -> _Code:
        if isinstance(step, If):
            then, otherwise = self.block(step.then), self.block(step.otherwise)
            return self.guard(self.equalities(step.condition), then, otherwise)
        if isinstance(step, While):
            return self.loop(self.equalities(step.condition), self.block(step.body))
        if isinstance(step, Box):
            body = self.block(step.body)
            return _around(Box(body.steps, step.qubits, step.duration), body)
        assert isinstance(step, Run)
        return _run(step)

    def equalities(self, term: Formula) -> Formula:
        """`term` with no comparison but == and !=."""

        def leaf(item: Leaf) -> Formula:
            ordering = isinstance(item, Compare) and item.predicate not in ("eq", "ne")
            return in_bits(item, self.members) if ordering else item

        return replaced(term, leaf)

    def guard(self, condition: Formula, then: _Code, otherwise: _Code) -> _Code:
        """The smaller of two trees: orderings do best from the left, other terms from the top."""
        first = self.tree(condition, then, otherwise, _first_test)
        if first.depth <= 1:
            return first
        second = self.tree(condition, then, otherwise, _shallowest_test)
        return min(first, second, key=lambda code: (code.depth > MAX_DEPTH, code.size))

    def tree(
        self, condition: Formula, then: _Code, otherwise: _Code, choose: Callable[[Formula], Leaf]
    ) -> _Code:
        """At each node, the smaller of repeated guards and of the test that `choose` picks."""
        known: dict[Formula, _Code] = {}

        def node(term: Formula, depth: int) -> _Code:
            if isinstance(term, bool):
                return then if term else otherwise
            if term in known:
                return known[term]
            if depth > MAX_DEPTH:
                return _Code((), 1, depth)
            best, is_final = self.repeated(term, then, otherwise)
            if not is_final:
                test = choose(term)
                first, second = _given(term, test, True), _given(term, test, False)
                nested = node(first, depth + 1)
                if first != second and nested.size <= self.limit and nested.depth <= MAX_DEPTH:
                    other = node(second, depth + 1)
                    nested = _test(test, nested, other) if nested.size or other.size else other
                if best is None or (nested.depth <= MAX_DEPTH and nested.size < best.size):
                    best = nested
            assert best is not None
            known[term] = best
            return best

        return node(condition, 0)

    def repeated(self, term: Formula, then: _Code, otherwise: _Code) -> tuple[_Code | None, bool]:
        """
        A guard on a parity, with each involution once for each term: U^(a ⊕ b) = U^a · U^b.

        None if that does not apply. The flag says that the branches are involutions throughout.
        """
        term, holds = literal(term)
        if not holds:
            then, otherwise = otherwise, then
        first, *others = chained("xor", term)
        if not others:
            return None, False
        pieces = [(*piece, True) for piece in _layers(then)]
        pieces += [(*piece, False) for piece in _layers(otherwise)]
        undoing = [undoes for _, undoes, _ in pieces]
        written = places_written([*then.steps, *otherwise.steps])
        if not any(undoing) or written & places_read(term, self.members):
            return None, False
        parts: list[_Code] = []
        for code, undoes, holds in pieces:
            terms = [first, *others] if undoes else [term]
            terms[0] = terms[0] if holds else negated(terms[0])
            parts += [self.guard(part, code, _Code()) for part in terms]
        return _sequence(parts), all(undoing)

    def loop(self, condition: Formula, body: _Code) -> _Code:
        """
        The loop tests something simple that its condition implies, and breaks if the rest fails.

        If nothing simple is implied, a loop for a bit's 1 takes turns with a loop for its 0.
        """
        if condition is False:
            return _Code()
        if condition is True:
            raise Inexpressible("a loop that never ends")
        for part in chained("and", condition):
            if isinstance(part, Compare) and part.predicate == "eq":
                return self.loop_on(part, True, condition, body)
        condition = replaced(condition, lambda leaf: in_bits(leaf, self.members))
        if isinstance(condition, bool):
            return self.loop(condition, body)
        for bit in dict.fromkeys(leaves(condition)):
            for value in (True, False):
                if _given(condition, bit, not value) is False:
                    return self.loop_on(bit, value, condition, body)
        bit = _first_test(condition)
        ones = self.loop_on(bit, True, condition, body)
        return _sequence([ones, self.loop_on(bit, False, condition, _sequence([body, ones]))])

    def loop_on(self, test: Leaf, holds: bool, condition: Formula, body: _Code) -> _Code:
        """The turns for as long as both `condition` is true and `test` gives `holds`."""
        leave = self.guard(_given(condition, test, holds), _Code(), _run(Break()))
        turn = _sequence([leave, body])
        return _around(While(test if holds else negated(test), turn.steps), turn)
