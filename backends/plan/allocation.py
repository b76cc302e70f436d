"""
Register allocation: gives each runtime bit of an instance a place on the device.

The allocator hopes that every bit is still in its clbit when it is read, and that a loop leaves
the clbits alone. Where that fails it notes why and starts again, this time copying the bit to a
variable as soon as it exists. So a program gets stores and variables only where it needs them.
"""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from typing import Any

from .folding import Folded
from .formulas import (
    MAX_WORD,
    Atom,
    Compare,
    Formula,
    Node,
    Ordering,
    Read,
    RuntimeBit,
    literal,
    negated,
)
from .instructions import Instruction, Measure
from .steps import Box, If, Listing, Merge, Run, Step, Store, While, walk

Contents = dict[int, Formula | None]


class Memory:
    """
    What the device's clbits and variables hold at one point of an instance.

    Places are numbered as in `Store`. None stands for contents that are of no use.
    """

    def __init__(self, clbits: int) -> None:
        self.contents: Contents = dict.fromkeys(range(clbits), False)
        self.variables = 0
        self._copies: dict[Formula | None, dict[int, None]] = {}
        self._journals: list[Contents] = []

    def new_variable(self) -> int:
        self.variables += 1
        return -self.variables

    def place_of(self, node: RuntimeBit) -> int | None:
        """A place that holds `node` now."""
        if type(node) is Atom and node.home is not None and self.contents[node.home] is node:
            return node.home
        for place in self._copies.get(node, ()):
            if self.contents.get(place) is node:
                return place
        return None

    def write(self, place: int, value: Formula | None) -> None:
        self.write_all({place: value})
        if value is not None and not isinstance(value, bool):
            self._copies.setdefault(value, {})[place] = None

    def write_all(self, values: Mapping[int, Formula | None]) -> None:
        """Write without noting copies, as suits atoms in their homes and values written before."""
        if self._journals:
            journal = self._journals[-1]
            for place in values:
                journal.setdefault(place, self.contents.get(place))
        self.contents.update(values)

    def begin(self) -> None:
        """Enters a block that may not run."""
        self._journals.append({})

    def undo(self) -> Contents:
        """Leaves that block as if it had not run. Returns what it left in the places it wrote."""
        journal = self._journals.pop()
        left = {place: self.contents[place] for place in journal}
        self.contents.update(journal)
        return left


MAX_DEPTH = 128
"""A deeper term is cut with a variable: Qiskit visits expressions by recursion."""

MAX_REPEATED = 2_000
"""How many leaves the repeats of shared terms may add before those terms get variables."""


MAX_PADDED = 32
"""The widest register whose comparison stands for a test of a few of its bits."""


class Registers:
    """The registers that may be compared as a whole, found by their bits."""

    def __init__(self, registers: Mapping[str, tuple[int, ...]]) -> None:
        self.members = registers
        self.holding: dict[int, list[str]] = {}
        for name, members in registers.items():
            for clbit in members:
                self.holding.setdefault(clbit, []).append(name)


class Conditions:
    """
    Turns formulas into trees over the device's memory, shallow and small enough for any reader.

    `lost` gathers the atoms that were needed when no place held them any more.
    """

    def __init__(self, memory: Memory, registers: Registers) -> None:
        self.memory = memory
        self.registers = registers
        self.lost: set[RuntimeBit] = set()

    def term(self, formula: Formula, out: list[Step[Formula]]) -> Formula:
        """Return `formula` as the device can read it, after any stores appended to `out`."""
        if isinstance(formula, bool):
            return formula
        if (leaf := self._leaf(formula)) is not None:
            return leaf
        terms: dict[RuntimeBit, Formula] = {}
        uses: dict[RuntimeBit, int] = {}

        def operands(node: RuntimeBit) -> Sequence[RuntimeBit]:
            if (leaf := self._leaf(node)) is not None:
                terms[node] = leaf
                return ()
            for operand in node.operands:
                uses[operand] = uses.get(operand, 0) + 1
            return node.operands

        inner = [node for node in _bottom_up(formula, operands) if node not in terms]
        share = _blows_up(inner, uses)
        parts = _flattened(inner, uses)
        depths: dict[RuntimeBit, int] = {}
        for node, members in parts.items():
            term = self._combine(node.operator, [terms[member] for member in members])
            depth = max(depths.get(member, 0) for member in members)
            depth += max(1, (len(members) - 1).bit_length())
            if node is not formula and (depth >= MAX_DEPTH or (share and uses[node] > 1)):
                place = self.memory.new_variable()
                out.append(Store(place, term))
                self.memory.write(place, node)
                term, depth = Read(place), 0
            terms[node], depths[node] = term, depth
        return terms[formula]

    def _leaf(self, node: RuntimeBit) -> Formula | None:
        if (place := self.memory.place_of(node)) is not None:
            return Read(place)
        if not node.operands:
            self.lost.add(node)
            return Read(self.memory.new_variable())
        return self._ordering(node) if isinstance(node, Ordering) else None

    def _ordering(self, node: Ordering) -> Formula | None:
        """Return `register < value`, if a register holds exactly the bits compared."""
        first = next(bit for bit in node.bits if not isinstance(bit, bool))
        place = self.memory.place_of(first)
        if place is None or len(node.bits) > MAX_WORD:
            return None
        for name in self.registers.holding.get(place, ()):
            if tuple(self.memory.contents[i] for i in self.registers.members[name]) == node.bits:
                return Compare(name, node.predicate, node.value)
        return None

    def _combine(self, operator: str, terms: list[Any]) -> Formula:
        if operator == "not":
            return negated(terms[0])
        if operator == "ordering":
            return terms[0]
        if operator == "and" and (equality := self._equality(terms)) is not None:
            return equality
        return Node(operator, tuple(terms))

    def _equality(self, terms: list[Any]) -> Formula | None:
        """Return `register == value`, if the terms fix those of its bits that are not constant."""
        wanted: dict[int, bool] = {}
        for term in terms:
            read, holds = literal(term)
            if not isinstance(read, Read) or read.place in wanted:
                return None
            wanted[read.place] = holds
        for name in self.registers.holding.get(next(iter(wanted)), ()):
            members = self.registers.members[name]
            if len(members) > max(MAX_PADDED, len(wanted)):
                continue
            bits = [wanted.get(clbit, self.memory.contents[clbit]) for clbit in members]
            if all(isinstance(bit, bool) for bit in bits) and not wanted.keys() - members:
                return Compare(name, "eq", sum(1 << i for i, bit in enumerate(bits) if bit))
        return None


def _bottom_up(
    root: RuntimeBit, operands: Callable[[RuntimeBit], Sequence[RuntimeBit]]
) -> Iterator[RuntimeBit]:
    """Yield each node under `root` once, after its operands. Any depth will do."""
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


def _blows_up(inner: Sequence[RuntimeBit], uses: Mapping[RuntimeBit, int]) -> bool:
    """Whether the formula is much larger as a tree than with its sharing."""
    limit = 4 * sum(uses.values()) + MAX_REPEATED
    sizes: dict[RuntimeBit, int] = {}
    for node in inner:
        sizes[node] = sum(sizes.get(operand, 1) for operand in node.operands)
        if sizes[node] > limit:
            return True
    return False


def _flattened(
    inner: Sequence[RuntimeBit], uses: Mapping[RuntimeBit, int]
) -> dict[RuntimeBit, list[RuntimeBit]]:
    """Each node's operands, bottom up, with chains of one operator made into one node."""
    parts: dict[RuntimeBit, list[RuntimeBit]] = {}
    for node in inner:
        members: list[RuntimeBit] = []
        for operand in node.operands:
            chained = operand.operator == node.operator and len(node.operands) > 1
            if not (chained and uses[operand] == 1 and operand in parts):
                members.append(operand)
            elif len(more := parts.pop(operand)) > len(members):
                more[:0] = members
                members = more
            else:
                members += more
        parts[node] = members
    return parts


def allocate(
    folded: Folded, registers: Registers, unwritten: set[int], measured_only: Container[int] = ()
) -> Listing:
    """
    Give an instance's bits their places, and return its listing.

    `unwritten` are the clbits whose final 0 is not worth listing as settled. No value that
    control flow merges is stored in a clbit of `measured_only`.
    """
    allocator = _Allocator(folded, registers, measured_only)
    while True:
        listing = allocator.attempt(unwritten)
        if not allocator.failed:
            return listing


def _needed(folded: Folded) -> set[Formula]:
    """The formulas that a guard or a final bit depends on."""
    pending: list[Formula] = list(folded.finals)
    sources: dict[Formula, tuple[Formula, Formula]] = {}
    for step in walk([step for step in folded.steps if type(step) is not Run]):
        if isinstance(step, If | While):
            pending.append(step.condition)
            sources.update((merge.atom, (merge.first, merge.second)) for merge in step.merges)
    needed: set[Formula] = set()
    while pending:
        formula = pending.pop()
        if not isinstance(formula, bool) and formula not in needed:
            needed.add(formula)
            pending += sources.get(formula, formula.operands)
    return needed


class _Allocator:
    def __init__(self, folded: Folded, registers: Registers, measured_only: Container[int]) -> None:
        self.folded = folded
        self.measured_only = measured_only
        self.registers = registers
        self.needed: set[Formula] | None = None
        # What earlier attempts found out.
        self.spilled: set[RuntimeBit] = set()
        self.homeless: set[RuntimeBit] = set()
        self.clobbered: dict[While[Formula], set[int]] = {}

    def attempt(self, unwritten: set[int]) -> Listing:
        finals = self.folded.finals
        self.memory = Memory(len(finals))
        self.conditions = Conditions(self.memory, self.registers)
        self.failed = False
        steps = self.block(self.folded.steps)
        for clbit, value in enumerate(finals):
            if not isinstance(value, bool):
                self.store(clbit, value, steps)
        settled = {clbit: value for clbit, value in enumerate(finals) if isinstance(value, bool)}
        stale = [clbit for clbit in settled if self.memory.contents[clbit] is not settled[clbit]]
        quiet = unwritten.difference(stale)
        bits = {clbit: int(value) for clbit, value in settled.items() if clbit not in quiet}
        if lost := self.conditions.lost:
            assert not lost <= self.spilled, "a bit is read where it is not defined"
            self.spilled |= lost
            self.failed = True
        return Listing(steps, self.memory.variables, bits, stale)

    def is_needed(self, formula: Formula) -> bool:
        if self.needed is None:
            self.needed = _needed(self.folded)
        return formula in self.needed

    def block(self, steps: Sequence[Step[Formula]]) -> list[Step[Formula]]:
        out: list[Step[Formula]] = []
        for step in steps:
            if type(step) is Run:
                if self.spilled:
                    self.spilling_run(step, out)
                    continue
                out.append(step)
                if step.writes:
                    self.memory.write_all(step.writes)
            elif type(step) is If:
                self.guard(step, out)
            elif type(step) is While:
                self.loop(step, out)
            elif type(step) is Box:
                out.append(Box(self.block(step.body), step.qubits, step.duration))
            elif type(step) is Store and self.is_needed(step.value):
                self.store(step.place, step.value, out)
        return out

    def store(self, place: int, value: Formula, out: list[Step[Formula]]) -> None:
        if self.memory.contents.get(place) is not value:
            term = self.conditions.term(value, out)
            out.append(Store(place, term))
            self.memory.write(place, value)

    def merge(self, place: int, atom: RuntimeBit, value: Formula, out: list[Step[Formula]]) -> None:
        """Store one source of the merged bit `atom` in its place."""
        if place in self.measured_only and self.memory.contents[place] is not value:
            self.homeless.add(atom)
            self.failed = True
        self.store(place, value, out)

    def define(self, atom: RuntimeBit, place: int, out: list[Step[Formula]]) -> None:
        """Note that `atom` has just arrived in `place`, and save it if it will be overwritten."""
        self.memory.write(place, atom)
        if atom in self.spilled:
            variable = self.memory.new_variable()
            out.append(Store(variable, Read(place)))
            self.memory.write(variable, atom)

    def spilling_run(self, run: Run, out: list[Step[Formula]]) -> None:
        piece: list[Instruction] = []
        for instruction in run.instructions:
            piece.append(instruction)
            if isinstance(instruction, Measure):
                if instruction.outcome in self.spilled:
                    out.append(Run(piece))
                    piece = []
                self.define(instruction.outcome, instruction.clbit, out)
        if piece:
            out.append(run if len(piece) == len(run.instructions) else Run(piece))

    def placed(self, merges: Sequence[Merge[Formula]]) -> list[tuple[int, Merge[Formula]]]:
        """The merges that matter, each with its place. Variables go first, clobbering nothing."""
        places = [
            (
                self.memory.new_variable() if home is None or merge.atom in self.homeless else home,
                merge,
            )
            for merge in merges
            if self.is_needed(merge.atom)
            for home in (merge.atom.home,)
        ]
        return sorted(places, key=lambda pair: pair[0] >= 0)

    def guard(self, step: If[Formula], out: list[Step[Formula]]) -> None:
        memory = self.memory
        condition = self.conditions.term(step.condition, out)
        places = self.placed(step.merges)
        memory.begin()
        then = self.block(step.then)
        for place, merge in places:
            self.merge(place, merge.atom, merge.first, then)
        first = memory.undo()
        memory.begin()
        otherwise = self.block(step.otherwise)
        for place, merge in places:
            self.merge(place, merge.atom, merge.second, otherwise)
        second = memory.undo()
        for place in first.keys() | second.keys():
            before = memory.contents.get(place)
            value = first.get(place, before)
            memory.write(place, value if value is second.get(place, before) else None)
        if then:
            out.append(If(condition, then, otherwise, (), step.location))
        elif otherwise:
            out.append(If(negated(condition), otherwise, (), (), step.location))
        for place, merge in places:
            self.define(merge.atom, place, out)

    def loop(self, step: While[Formula], out: list[Step[Formula]]) -> None:
        memory = self.memory
        places = self.placed(step.merges)
        for place, merge in places:
            self.merge(place, merge.atom, merge.first, out)
        clobbered = self.clobbered.setdefault(step, set())
        memory.write_all(dict.fromkeys(clobbered))
        for place, merge in places:
            memory.write(place, merge.atom)
        test: list[Step[Formula]] = []
        condition = self.conditions.term(step.condition, test)
        memory.begin()
        body: list[Step[Formula]] = []
        for place, merge in places:
            self.define(merge.atom, place, body)
        body += self.block(step.body)
        for place, merge in places:
            self.merge(place, merge.atom, merge.second, body)
        left = memory.undo()
        for place in left.keys() - {place for place, _ in places}:
            if memory.contents[place] not in (None, left[place]):
                clobbered.add(place)
                memory.write(place, None)
                self.failed = True
        out += [*test, While(condition, body + test, location=step.location)]
        for place, merge in places:
            self.define(merge.atom, place, out)
