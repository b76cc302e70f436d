"""A sampler shows only bits. This drops from a sketch all that no bit depends on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...backends.plan.formulas import Atom, Node
from ...backends.plan.steps import (
    Apply,
    Barrier,
    Box,
    Compute,
    Delay,
    If,
    Measure,
    Reset,
    Store,
    While,
)
from .shots import Mask
from .sketch import Item, Sketch, instructions_in


def prune(sketch: Sketch) -> set[Node]:
    """
    Prunes in place. Measurements, barriers and delays stay, and all that leads up to a `keep`.

    Returns the formulas that the device evaluates, and so the outcomes that it must get right.
    """
    pruner = _Pruner(sketch)
    sketch.items = pruner.block(sketch.items, sketch.shots.all, False)
    sketch.inputs = {slot: mask for slot, mask in sketch.inputs.items() if slot in pruner.needed}
    return pruner.read


class _Pruner:
    """One walk from the end to the start."""

    def __init__(self, sketch: Sketch) -> None:
        self.values = sketch.values
        self.needed = set(sketch.finals)
        self.read: set[Node] = set()
        self.use([slot for slot in sketch.finals if not isinstance(self.values[slot], Atom)])
        self.seen: set[int] = set()
        """The qubits whose state reaches a measurement."""
        self.ending: set[int] = set()
        """The qubits on which a final measurement comes next."""
        self.cone: set[int] = set()
        """The qubits whose state reaches a `keep` measurement."""
        self.cone_reads = False
        """Whether a guard does, and so perhaps any outcome that is read."""

    def use(self, slots: Sequence[int]) -> None:
        self.needed.update(slots)
        pending = [self.values[slot] for slot in slots]
        while pending:
            if isinstance(node := pending.pop(), Node) and node not in self.read:
                self.read.add(node)
                pending += node.operands

    def is_kept(self, step: Any) -> bool:
        """A step with blocks is in the light cone, or out of it, as a whole."""
        inside = [i for i in instructions_in(step) if not isinstance(i, Barrier)]
        if not any(
            not self.cone.isdisjoint(i.qubits)
            or (isinstance(i, Measure) and (i.keep or (self.cone_reads and i.outcome in self.read)))
            for i in inside
        ):
            return False
        self.cone.update(qubit for i in inside for qubit in i.qubits)
        self.cone_reads |= isinstance(step, If | While | Box)
        return True

    def block(self, items: Sequence[Any], whole: Mask, all_kept: bool) -> list[Item]:
        """`whole` are the shots that reach the block."""
        left: list[Item] = []
        for mask, step, *_ in reversed(items):
            may_be_kept = self.cone or type(step) is not Apply
            kept = all_kept or bool(may_be_kept and self.is_kept(step))
            if isinstance(step, Apply | Measure | Reset | Barrier | Delay):
                last = step.qubits[0] in self.ending
                if self.stays(step, mask == whole, kept):
                    left.append(Item(mask, step, kept, last))
            elif (step := self.pruned(step, mask, kept)) is not None:
                left.append(Item(mask, step, kept))
        return left[::-1]

    def stays(
        self, step: Apply | Measure | Reset | Barrier | Delay, sure: bool, kept: bool
    ) -> bool:
        """`sure` says that every shot of the block runs the instruction."""
        is_seen = kept or not self.seen.isdisjoint(step.qubits)
        if isinstance(step, Apply | Reset) and not is_seen:
            return False
        self.ending.difference_update(step.qubits)
        if isinstance(step, Measure) and not is_seen:
            self.ending.update(step.qubits)
        if isinstance(step, Apply | Measure):
            self.seen.update(step.qubits)
        elif isinstance(step, Reset) and sure:
            self.seen.difference_update(step.qubits)
        return True

    def pruned(self, step: Any, mask: Mask, kept: bool) -> Any:
        """What is left of a step that is no instruction, or None."""
        if isinstance(step, Store):
            return step if step.value in self.needed else None
        if isinstance(step, Compute):
            if step.slot not in self.needed:
                return None
            self.use(step.operands)
            return step
        qubits = {qubit for instruction in instructions_in(step) for qubit in instruction.qubits}
        after = set(self.seen)
        if isinstance(step, If):
            step = self.guard(step, mask, kept)
        elif isinstance(step, While):
            # A later turn may measure any of its qubits, or read any of its bits.
            after |= qubits
            self.seen |= qubits
            self.use([step.condition, *(s for m in step.merges for s in (m.first, m.second))])
            body = self.block(step.body, mask, kept)
            step = replace(step, body=body, head=self.block(step.head, mask, kept))
        else:
            step = replace(step, body=self.block(step.body, mask, kept))
        self.seen |= after
        self.ending -= qubits
        return step

    def guard(self, step: If[int], mask: Mask, kept: bool) -> If[int] | None:
        merges = [merge for merge in step.merges if merge.slot in self.needed]
        self.use([slot for merge in merges for slot in (merge.first, merge.second)])
        after = set(self.seen)
        then = self.block(step.then, mask, kept)
        in_then, self.seen = self.seen, after
        otherwise = self.block(step.otherwise, mask, kept)
        self.seen |= in_then
        if not (then or otherwise or merges):
            return None
        self.use([step.condition])
        return replace(step, then=then, otherwise=otherwise, merges=merges)
