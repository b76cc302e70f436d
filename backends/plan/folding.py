"""Makes an instance of a plan: draws the controls, inlines their gates and folds the guards."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from ...dialects.logic import evaluate
from . import Plan
from .formulas import GRAPHS, Formula
from .steps import Box, Choice, Compute, Draw, If, Merge, Run, Step, Store, While


class Decider(Protocol):
    """Decides the `pcm` operations that an instance reaches, in program order."""

    def draw(self, step: Draw, chance: float) -> bool: ...

    def choice(self, step: Choice) -> int: ...


class Folded(NamedTuple):
    """An instance whose runtime bits are still formulas, with no place on the device."""

    steps: Sequence[Step[Formula]]
    finals: Sequence[Formula]
    probability: float


def fold(plan: Plan, decider: Decider | None, arguments: Sequence[bool] = ()) -> Folded:
    """Make the instance for the program's `arguments`. Only a random plan needs a `decider`."""
    folder = _Folder(plan, decider)
    folder.values[: len(arguments)] = arguments
    steps = folder.block(plan.steps, [])
    return Folded(steps, [folder.values[slot] for slot in plan.finals], folder.probability)


class _Folder:
    def __init__(self, plan: Plan, decider: Decider | None) -> None:
        # A slot is set before it is read, so no None is ever seen.
        self.values: list[Any] = list(plan.values)
        self.decider = decider
        self.probability = 1.0

    def block(self, steps: Sequence[Step[int]], out: list[Step[Formula]]) -> list[Step[Formula]]:
        """Appends what is left of `steps` to `out`, and returns it."""
        values = self.values
        for step in steps:
            if type(step) is Run:
                out.append(step)
            elif type(step) is If:
                if type(taken := values[step.condition]) is not bool:
                    self.runtime_guard(step, out)
                    continue
                if branch := step.then if taken else step.otherwise:
                    self.block(branch, out)
                for merge in step.merges:
                    values[merge.slot] = values[merge.first if taken else merge.second]
            elif type(step) is Compute:
                values[step.slot] = evaluate(GRAPHS, step.op, [values[i] for i in step.operands])
            elif type(step) is Draw:
                self.draw(step)
            elif type(step) is Choice:
                self.choice(step, out)
            elif type(step) is While:
                self.loop(step, out)
            elif type(step) is Box:
                out.append(Box(self.block(step.body, []), step.qubits, step.duration))
            elif type(step) is Store and type(values[step.value]) is not bool:
                out.append(Store(step.place, values[step.value]))
        return out

    def draw(self, step: Draw) -> None:
        assert self.decider is not None
        case = 0
        for slot in reversed(step.given):
            case = 2 * case + self.values[slot]
        chance = step.chances[case]
        value = self.values[step.slot] = self.decider.draw(step, chance)
        self.probability *= chance if value else 1 - chance

    def choice(self, step: Choice, out: list[Step[Formula]]) -> None:
        assert self.decider is not None
        index = self.decider.choice(step)
        self.probability *= step.weights[index]
        self.block(step.gates[index], out)
        for slot, value in zip(step.slots, step.controls[index], strict=True):
            self.values[slot] = value

    def runtime_guard(self, step: If[int], out: list[Step[Formula]]) -> None:
        values = self.values
        condition = values[step.condition]
        then, otherwise = self.block(step.then, []), self.block(step.otherwise, [])
        merges: list[Merge[Formula]] = []
        for merge in step.merges:
            first, second = values[merge.first], values[merge.second]
            constants = isinstance(first, bool) and isinstance(second, bool)
            if first is second or constants or not (then or otherwise):
                values[merge.slot] = GRAPHS.select(condition, first, second)
            else:
                values[merge.slot] = merge.atom
                merges.append(Merge(merge.atom, merge.slot, first, second))
        if then or otherwise:
            out.append(If(condition, then, otherwise, merges, step.location))

    def loop(self, step: While[int], out: list[Step[Formula]]) -> None:
        values = self.values
        for merge in step.merges:
            values[merge.slot] = values[merge.first]
        self.block(step.head, out)
        if values[step.condition] is False:
            return
        changing = [merge for merge in step.merges if merge.second != merge.slot]
        for merge in changing:
            values[merge.slot] = merge.atom
        self.block(step.head, out)
        body = self.block(step.body, [])
        merges = [Merge(m.atom, m.slot, values[m.first], values[m.second]) for m in changing]
        out.append(While(values[step.condition], body, merges, (), step.location))
