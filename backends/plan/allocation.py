"""
Gives each runtime bit of an instance a place on the device.

The allocator hopes that every bit is still in its clbit when it is read, and that a loop leaves
the clbits alone. Where that fails it notes why and starts again, this time copying the bit to a
variable as soon as it exists. So a program gets stores and variables only where it needs them.
"""

from collections.abc import Container, Sequence

from .conditions import Conditions, Registers, negated
from .folding import Folded
from .formulas import Formula, Node
from .memory import Memory
from .steps import (
    BitExpr,
    Box,
    If,
    Instruction,
    Listing,
    Measure,
    Merge,
    Read,
    Run,
    Step,
    Store,
    While,
    walk,
)


def allocate(
    folded: Folded, registers: Registers, unwritten: set[int], measured_only: Container[int] = ()
) -> Listing:
    """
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
        if isinstance(formula, Node) and formula not in needed:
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
        self.spilled: set[Node] = set()
        self.homeless: set[Node] = set()
        self.clobbered: dict[While[Formula], set[int]] = {}

    def attempt(self, unwritten: set[int]) -> Listing:
        finals = self.folded.finals
        self.memory = Memory(len(finals))
        self.conditions = Conditions(self.memory, self.registers)
        self.failed = False
        steps = self.block(self.folded.steps)
        for clbit, value in enumerate(finals):
            if isinstance(value, Node):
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

    def block(self, steps: Sequence[Step[Formula]]) -> list[Step[BitExpr]]:
        out: list[Step[BitExpr]] = []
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

    def store(self, place: int, value: Formula, out: list[Step[BitExpr]]) -> None:
        if self.memory.contents.get(place) is not value:
            term = self.conditions.term(value, out)
            out.append(Store(place, term))
            self.memory.write(place, value)

    def merge(self, place: int, atom: Node, value: Formula, out: list[Step[BitExpr]]) -> None:
        """One source of the merged bit `atom` goes to its place."""
        if place in self.measured_only and self.memory.contents[place] is not value:
            self.homeless.add(atom)
            self.failed = True
        self.store(place, value, out)

    def define(self, atom: Node, place: int, out: list[Step[BitExpr]]) -> None:
        """`atom` has just arrived in `place`."""
        self.memory.write(place, atom)
        if atom in self.spilled:
            variable = self.memory.new_variable()
            out.append(Store(variable, Read(place)))
            self.memory.write(variable, atom)

    def spilling_run(self, run: Run, out: list[Step[BitExpr]]) -> None:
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

    def guard(self, step: If[Formula], out: list[Step[BitExpr]]) -> None:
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
            out.append(If(condition, then, otherwise))
        elif otherwise:
            out.append(If(negated(condition), otherwise, ()))
        for place, merge in places:
            self.define(merge.atom, place, out)

    def loop(self, step: While[Formula], out: list[Step[BitExpr]]) -> None:
        memory = self.memory
        places = self.placed(step.merges)
        for place, merge in places:
            self.merge(place, merge.atom, merge.first, out)
        clobbered = self.clobbered.setdefault(step, set())
        memory.write_all(dict.fromkeys(clobbered))
        for place, merge in places:
            memory.write(place, merge.atom)
        test: list[Step[BitExpr]] = []
        condition = self.conditions.term(step.condition, test)
        memory.begin()
        body: list[Step[BitExpr]] = []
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
        out += [*test, While(condition, body + test)]
        for place, merge in places:
            self.define(merge.atom, place, out)
