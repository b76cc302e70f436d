"""
Draws the controls of a plan for all shots at once.

The result is a sketch: one list of steps for all shots, each with the mask of the shots that run
it. Only the guards that the device must decide are left.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_, or_, xor
from typing import Any, NamedTuple

from ...algebra.boolean import Algebra
from ...algebra.gates import UNITS, Call, symbols
from ...backends.plan.formulas import Formula
from ...backends.plan.lowering import Plan
from ...backends.plan.steps import (
    Apply,
    Choice,
    Compute,
    Delay,
    Draw,
    If,
    Instruction,
    Measure,
    Merge,
    Reset,
    Run,
    Step,
    Store,
    While,
    blocks_of,
)
from ...dialects.classical import AndOp, NotOp, XorOp
from ...dialects.logic import evaluate
from .shots import Mask, Shots

_AND, _NOT, _XOR = (kind.of(()) for kind in (AndOp, NotOp, XorOp))


class Item(NamedTuple):
    """One instruction, or a step of a plan whose blocks are lists of items."""

    mask: Mask
    step: Any
    kept: bool = False
    """It leads up to a `keep` measurement."""
    last: bool = False
    """Only a final measurement follows on its qubit."""


class Bit(NamedTuple):
    """A runtime slot's value, or 0 if there is no slot, negated in the shots of `flips`."""

    slot: int | None
    flips: Mask


@dataclass
class Sketch:
    shots: Shots
    items: list[Item]
    values: list[Formula | None]
    """As in a plan."""
    inputs: dict[int, Mask]
    """The slots that hold a control, and the shots in which it is true."""
    finals: list[int]
    flips: list[Mask]
    """A clbit's final value is that of its slot in `finals`, negated in these shots."""


def sketch_of(plan: Plan, shots: Shots, for_aer: bool) -> Sketch:
    """`for_aer` takes out what Aer has no word for: boxes, stretches, a device's own names."""
    sketcher = _Sketcher(plan, shots, for_aer)
    items, _ = sketcher.block(plan.steps, shots.all)
    finals = [sketcher.bit(slot) for slot in plan.finals]
    slots, flips = [sketcher.base(bit) for bit in finals], [bit.flips for bit in finals]
    return Sketch(shots, items, sketcher.values, sketcher.inputs, slots, flips)


def instructions_in(step: Any) -> Iterator[Instruction]:
    """The instructions of an item's step, at any depth."""
    pending: list[Any] = [step]
    while pending:
        step = pending.pop()
        if isinstance(step, Instruction):
            yield step
        else:
            blocks: Any = blocks_of(step)
            pending += (item.step for block in blocks for item in block)


def _aligned(first: list[Item], second: list[Item]) -> list[Item]:
    """Interleaves two branches, so that a gate that both have becomes one item."""
    items: list[Item] = []
    i = j = 0
    while i < len(first) and j < len(second):
        left, right = first[i], second[j]
        if type(left.step) is type(right.step) is Apply and left.step == right.step:
            items.append(Item(left.mask | right.mask, left.step))
            i, j = i + 1, j + 1
        elif type(right.step) is Apply and len(right.step.qubits) < 2:
            items.append(right)
            j += 1
        else:
            items.append(left)
            i += 1
    return items + first[i:] + second[j:]


def _for_aer(instruction: Instruction) -> list[Instruction]:
    if isinstance(instruction, Measure | Reset):
        return [instruction._replace(name=type(instruction).__name__.lower())]
    if isinstance(instruction, Delay):
        length = instruction.duration
        is_plain = isinstance(length, Call) and length.function in UNITS
        return [instruction] if is_plain and not any(symbols(length)) else []
    return [instruction]


class _Sketcher(Algebra[Bit]):
    """As an algebra, it does the controls' share of a formula and emits the device's share."""

    def __init__(self, plan: Plan, shots: Shots, for_aer: bool) -> None:
        self.shots = shots
        self.for_aer = for_aer
        self.values = list(plan.values)
        self.inputs: dict[int, Mask] = {}
        self.bits: dict[int, Bit] = {}
        self.zero = self.new_slot(False)
        # The open block, and the shots that reach it.
        self.items: list[Item] = []
        self.mask = shots.all

    def emit(self, step: Any) -> None:
        self.items.append(Item(self.mask, step))

    def new_slot(self, value: Formula | None = None) -> int:
        self.values.append(value)
        return len(self.values) - 1

    def bit(self, slot: int) -> Bit:
        if isinstance(value := self.values[slot], bool):
            return self.constant(value)
        return self.bits.get(slot, Bit(slot, 0))

    def base(self, bit: Bit) -> int:
        return self.zero if bit.slot is None else bit.slot

    def slot_of(self, bit: Bit) -> int:
        """A slot that holds `bit` in the shots of the open block."""
        flips = bit.flips & self.mask
        if not flips:
            return self.base(bit)
        if flips == self.mask:
            return self.compute(_NOT, [self.base(bit)])
        control = self.new_slot()
        self.inputs[control] = flips
        return control if bit.slot is None else self.compute(_XOR, [bit.slot, control])

    def compute(self, op: Any, operands: Sequence[int]) -> int:
        self.emit(Compute(op, tuple(operands), slot := self.new_slot()))
        return slot

    def constant(self, value: bool) -> Bit:
        return Bit(None, self.shots.all if value else 0)

    def negation(self, bit: Bit) -> Bit:
        return Bit(bit.slot, bit.flips ^ self.shots.all)

    def parity(self, bits: Sequence[Bit]) -> Bit:
        slots = [bit.slot for bit in bits if bit.slot is not None]
        slot = self.compute(_XOR, slots) if len(slots) > 1 else next(iter(slots), None)
        return Bit(slot, reduce(xor, (bit.flips for bit in bits), 0))

    def conjunction(self, bits: Sequence[Bit]) -> Bit:
        known = reduce(and_, (bit.flips for bit in bits if bit.slot is None), self.shots.all)
        runtime = [bit for bit in bits if bit.slot is not None]
        if not runtime or not known & self.mask:
            return Bit(None, known)
        # Where the controls have decided already, the other flips must tell no shots apart.
        operands = [Bit(None, known), *(Bit(bit.slot, bit.flips & known) for bit in runtime)]
        return Bit(self.compute(_AND, list(map(self.slot_of, operands))), 0)

    def block(
        self, steps: Sequence[Step[int]], mask: Mask, results: Sequence[int] = ()
    ) -> tuple[list[Item], list[int]]:
        """The items of `steps` in the shots of `mask`, and a slot for each of `results`."""
        outer = self.items, self.mask
        self.items, self.mask = [], mask
        for step in steps if mask else ():
            self.step(step)
        slots = [self.slot_of(self.bit(slot)) for slot in results]
        items = self.items
        self.items, self.mask = outer
        return items, slots

    def step(self, step: Step[int]) -> None:
        if isinstance(step, Run):
            instructions = step.instructions
            if self.for_aer:
                instructions = [plain for given in instructions for plain in _for_aer(given)]
            self.items += [Item(self.mask, i) for i in instructions if i.qubits]
        elif isinstance(step, Draw):
            given = [self.bit(slot).flips for slot in step.given]
            self.bits[step.slot] = Bit(None, self.shots.draw(step.chances, given))
        elif isinstance(step, Choice):
            self.choice(step)
        elif isinstance(step, Compute):
            operands = [self.bit(slot) for slot in step.operands]
            if all(bit.slot is not None and not bit.flips for bit in operands):
                self.emit(replace(step, operands=tuple(map(self.base, operands))))
            else:
                self.bits[step.slot] = evaluate(self, step.op, operands)
        elif isinstance(step, Store):
            if (bit := self.bit(step.value)).slot is not None and not bit.flips:
                self.emit(Store(step.place, bit.slot))
        elif isinstance(step, If):
            self.guard(step)
        elif isinstance(step, While):
            self.loop(step)
        elif self.for_aer:
            self.items += self.block(step.body, self.mask)[0]
        else:
            self.emit(replace(step, body=self.block(step.body, self.mask)[0]))

    def choice(self, step: Choice) -> None:
        drawn = self.shots.choose(step.weights)
        pairs = zip(step.gates, drawn, strict=True)
        self.items += reduce(_aligned, (self.block(g, mask & self.mask)[0] for g, mask in pairs))
        for slot, values in zip(step.slots, zip(*step.controls, strict=True), strict=True):
            masks = (mask for mask, value in zip(drawn, values, strict=True) if value)
            self.bits[slot] = Bit(None, reduce(or_, masks, 0))

    def guard(self, step: If[int]) -> None:
        condition = self.bit(step.condition)
        if condition.slot is not None:
            self.runtime_guard(step)
            return
        taken = condition.flips & self.mask
        passed = taken ^ self.mask
        then, otherwise = self.block(step.then, taken)[0], self.block(step.otherwise, passed)[0]
        self.items += _aligned(then, otherwise)
        merges: list[Merge[int]] = []
        for merge in step.merges:
            # A branch that no shot takes has not been looked at.
            first = self.bit(merge.first if taken else merge.second)
            second = self.bit(merge.second if passed else merge.first)
            slot = first.slot
            if slot != second.slot:
                merges.append(replace(merge, first=self.base(first), second=self.base(second)))
                slot = merge.slot
            self.bits[merge.slot] = Bit(slot, first.flips & taken | second.flips & passed)
        if merges:
            self.emit(If(self.slot_of(condition), (), (), merges))

    def runtime_guard(self, step: If[int]) -> None:
        condition = self.slot_of(self.bit(step.condition))
        then, firsts = self.block(step.then, self.mask, [m.first for m in step.merges])
        otherwise, seconds = self.block(step.otherwise, self.mask, [m.second for m in step.merges])
        merges = _merging(step.merges, firsts, seconds)
        self.emit(replace(step, condition=condition, then=then, otherwise=otherwise, merges=merges))

    def loop(self, step: While[int]) -> None:
        firsts = [self.slot_of(self.bit(merge.first)) for merge in step.merges]
        head, (condition,) = self.block(step.head, self.mask, [step.condition])
        body, seconds = self.block(step.body, self.mask, [merge.second for merge in step.merges])
        merges = _merging(step.merges, firsts, seconds)
        self.emit(replace(step, condition=condition, body=body, merges=merges, head=head))


def _merging(
    merges: Sequence[Merge[int]], firsts: Sequence[int], seconds: Sequence[int]
) -> list[Merge[int]]:
    return [
        replace(merge, first=first, second=second)
        for merge, first, second in zip(merges, firsts, seconds, strict=True)
    ]
