"""
Structured control flow as `scf.if`, `scf.while` and `qubit.box`.

`break`, `continue`, `return` and `end` are jumps to the end of an enclosing construct. Each such
construct has a flag that a jump sets, and code runs only while every flag is clear.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, TypeVar

from xdsl.dialects import scf
from xdsl.dialects.builtin import LocationAttr
from xdsl.ir import Attribute, Block, Operation, Region, SSAValue

from ..algebra.gates import Expression
from ..dialects.errors import PcmError
from ..dialects.linking import make, region_of
from ..dialects.quantum import BoxOp, BoxYieldOp
from .builder import Arm, Blank, Builder, Cell, Emission, Truth
from .integers import Logic
from .limits import MAX_LOOP_DEPTH, MAX_WHILE_TURNS
from .quantities import checked_duration

T = TypeVar("T")

_SHALLOW = 12
"""Past this depth, we write conditionals one after another rather than nest them by choice."""


@dataclass
class _Rest:
    """What remains of a sequence of statements."""

    items: Sequence[Any] = ()
    run: Callable[[Any], object] = id
    position: int = 0

    def __bool__(self) -> bool:
        return self.position < len(self.items)


def _length(values: Sequence[object]) -> int:
    """The number of `values`, even for a range of more than 2^63, on which `len` fails."""
    if isinstance(values, range) and values:
        return (values[-1] - values[0]) // values.step + 1
    return len(values)


def _in_order(cells: Any) -> list[Cell]:
    return sorted(cells, key=attrgetter("order"))


def _filled(a: Any, b: Any, visible: bool) -> tuple[Any, Any]:
    """A cell's two values, with an unset one taken from the other path if that is visible."""
    defined = b if a is Blank.UNSET else a
    return (defined, defined) if visible or not isinstance(defined, SSAValue) else (a, b)


def _types(cells: Sequence[Cell]) -> list[Attribute]:
    return [cell.type for cell in cells if cell.type is not None]


class Flow:
    """Adds control flow to a program. Conditions that are Python `bool`s are decided at once."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self.logic = Logic(builder)
        self._flags: list[Cell] = []
        self._loops: list[tuple[Cell, Cell]] = []
        self._loop_depth = 0
        self._has_jumped = False
        self._rest = _Rest()

    @contextmanager
    def landing(self) -> Iterator[Cell]:
        """Open a construct to whose end one can `jump`, and give its flag."""
        self._flags.append(flag := self.builder.new_flag())
        yield flag
        self.builder.release((self._flags.pop(),))

    def jump(self, flag: Cell) -> None:
        self._has_jumped = True
        self.builder.write(flag, True)

    def leave_turn(self, breaks: bool) -> None:
        """Jump out of the innermost loop (`break`), or else to its next turn (`continue`)."""
        if not self._loops:
            raise PcmError("'break' or 'continue' is outside any loop")
        self.jump(self._loops[-1][0 if breaks else 1])

    def _raised(self) -> list[Truth]:
        return [flag.value for flag in self._flags if flag.value is not False]

    def _running(self) -> Truth:
        return self.logic.negation(self.logic.disjunction(self._raised()))

    def sequence(self, items: Sequence[T], run: Callable[[T], object]) -> None:
        """Run each item, guarding those that a jump may skip."""
        self._finish(_Rest(items, run))

    def _finish(self, rest: _Rest) -> None:
        self._run_until_jump(rest)
        while rest and not isinstance(running := self._running(), bool):
            self.merge(running, self._arm(lambda: self._resume(rest)), Arm())

    def _resume(self, rest: _Rest) -> None:
        if self.builder.depth < _SHALLOW:
            self._finish(rest)
        else:
            self._run_until_jump(rest)

    def _run_until_jump(self, rest: _Rest) -> None:
        outer, self._rest = self._rest, rest
        items, run, end = rest.items, rest.run, len(rest.items)
        while rest.position < end:
            rest.position += 1
            run(items[rest.position - 1])
            if self._has_jumped and self._raised():
                break
        self._rest = outer

    def _arm(self, body: Emission, arm: Arm | None = None) -> Arm:
        """Build a region that runs only while no flag is set."""
        raised = [flag for flag in self._flags if flag.value is not False]
        arm = arm or Arm()
        arm.changes.update(dict.fromkeys(raised, False))
        outer, self._rest = self._rest, _Rest()
        self.builder.within(arm, body)
        self._rest = outer
        for flag in raised:
            if arm.changes.get(flag) is False:
                del arm.changes[flag]
        return arm

    def _jumps(self, arm: Arm) -> bool:
        """Whether `arm` is sure to end in a jump."""
        return any(arm.changes.get(flag) is True for flag in self._flags)

    def branch(
        self,
        condition: Truth,
        then: Emission,
        otherwise: Emission | None = None,
        location: LocationAttr | None = None,
    ) -> None:
        """Add an `if`. When one branch jumps, the statements after it move into the other."""
        if isinstance(condition, bool):
            if taken := then if condition else otherwise:
                taken()
            return
        arms = self._arm(then), self._arm(otherwise) if otherwise else Arm()
        rest = self._rest
        if self._has_jumped and rest and not self._raised():
            for jumping, other in (arms, arms[::-1]):
                if self._jumps(jumping) and other.changes.keys().isdisjoint(self._flags):
                    self._arm(lambda: self._resume(rest), other)
                    break
        self.merge(condition, *arms, location)

    def merge(
        self, condition: SSAValue, then: Arm, otherwise: Arm, location: LocationAttr | None = None
    ) -> None:
        """Close a conditional. One that only jumps needs no `scf.if`: it is logic on flags."""
        only_jumps = then.block.is_empty and otherwise.block.is_empty
        only_jumps = only_jumps and (self._jumps(then) or self._jumps(otherwise))
        yielded: list[Cell] = []
        for cell in _in_order(then.changes.keys() | otherwise.changes.keys()):
            a, b = then.changes.get(cell, cell.value), otherwise.changes.get(cell, cell.value)
            if a is Blank.UNSET or b is Blank.UNSET:
                a, b = _filled(a, b, only_jumps)
            if a is b:
                self.builder.write(cell, a)
            elif cell.type is None:
                self.builder.write(cell, Blank.UNKNOWN)
            elif only_jumps or (isinstance(a, bool) and isinstance(b, bool)):
                self.builder.write(cell, self.logic.select(condition, a, b))
            else:
                yielded.append(cell)
        if only_jumps:
            return
        has_else = yielded or not otherwise.block.is_empty
        regions = (
            self._close(then, scf.YieldOp, yielded),
            self._close(otherwise, scf.YieldOp, yielded) if has_else else Region(),
        )
        self._define(make(scf.IfOp, (condition,), _types(yielded), {}, regions, location), yielded)

    def _close(self, arm: Arm, end: type[Operation], cells: list[Cell], *first: Truth) -> Region:
        values = (*first, *[arm.changes.get(cell, cell.value) for cell in cells])
        return region_of([make(end, [*map(self.builder.ssa, values)], (), {})], arm.block)

    def _define(self, op: Operation, cells: Sequence[Cell]) -> None:
        self.builder.add(op)
        for cell, result in zip(cells, op.results, strict=True):
            self.builder.write(cell, result)

    def cases(
        self,
        cases: Sequence[tuple[Truth, Emission]],
        default: Emission | None,
        location: LocationAttr | None = None,
        exclusive: bool = False,
    ) -> None:
        """Run the first case whose condition holds. With `exclusive`, at most one can."""
        if not cases:
            if default:
                default()
        elif len(cases) == 1:
            self.branch(*cases[0], default, location)
        elif self.builder.depth + len(cases) <= _SHALLOW:
            self.branch(*cases[0], lambda: self.cases(cases[1:], default, location), location)
        else:
            outer, self._rest = self._rest, _Rest()
            for condition, body in self._disjoint(cases, default, exclusive):
                self.branch(condition, body, None, location)
            self._rest = outer

    def _disjoint(
        self, cases: Sequence[tuple[Truth, Emission]], default: Emission | None, exclusive: bool
    ) -> list[tuple[Truth, Emission]]:
        """The cases and the default, under conditions of which at most one holds."""
        logic, guarded = self.logic, []
        matched: Truth = False
        if exclusive:
            guarded, matched = list(cases), logic.disjunction([case[0] for case in cases])
        else:
            for condition, body in cases:
                guarded.append((logic.conjunction((logic.negation(matched), condition)), body))
                matched = logic.disjunction((matched, condition))
        if default is not None:
            guarded.append((logic.negation(matched), default))
        return guarded

    def box(self, body: Emission, duration: Expression | None) -> None:
        arm = self._arm(body)
        yielded = _in_order(c for c, value in arm.changes.items() if isinstance(value, SSAValue))
        region = self._close(arm, BoxYieldOp, yielded)
        for cell, value in arm.changes.items():
            self.builder.write(cell, value)
        duration = None if duration is None else checked_duration(duration)
        self._define(BoxOp.of(region, duration), yielded)

    def _turn(self, stop: Cell, body: Emission) -> None:
        self.builder.budget.spend()
        with self.landing() as skip:
            self._loops.append((stop, skip))
            body()
            self._loops.pop()

    def unroll(self, values: Sequence[T], body: Callable[[T], object]) -> None:
        """Add a `for` loop, as one copy of its body for each value."""
        budget, turns = self.builder.budget, _length(values)
        budget.require(turns)
        with self.landing() as stop:
            turn = budget.metered(turns, lambda i: self._turn(stop, lambda: body(values[i])))
            self.sequence(range(turns), turn)

    def loop(
        self, condition: Callable[[], Truth], body: Emission, location: LocationAttr | None = None
    ) -> None:
        """Add a `while` loop, unrolled as long as its pure condition is known at compile time."""
        if self._loop_depth >= MAX_LOOP_DEPTH:
            raise PcmError(f"'while' loops nest deeper than the limit of {MAX_LOOP_DEPTH}")
        self._loop_depth += 1
        with self.landing() as stop:
            self._loop(condition, lambda: self._turn(stop, body), location)
        self._loop_depth -= 1

    def _loop(
        self, condition: Callable[[], Truth], turn: Emission, location: LocationAttr | None
    ) -> None:
        def trial() -> None:
            nonlocal again
            turn()
            again = self._goes_on(condition)

        entered = again = condition()
        for _ in range(MAX_WHILE_TURNS + 1):
            if again is False:
                return
            arm = self._arm(trial)
            jumps = [arm.changes.get(flag, False) for flag in self._flags]
            if not all(isinstance(bit, bool) for bit in (entered, again, *jumps)):
                arm.block.drop_all_references()
                self.runtime_loop(condition, turn, set(arm.changes), location)
                return
            values = [*arm.changes.values(), *(cell.value for cell in arm.changes)]
            if again and all(isinstance(value, SSAValue) for value in values):
                raise PcmError("this 'while' loop never ends")
            self.builder.inline(arm)
        raise PcmError(
            f"this 'while' loop does not depend on a measurement, "
            f"and runs for more than the limit of {MAX_WHILE_TURNS:,} turns"
        )

    def _goes_on(self, condition: Callable[[], Truth]) -> Truth:
        running = self._running()
        return running is not False and self.logic.conjunction((running, condition()))

    def runtime_loop(
        self,
        condition: Callable[[], Truth],
        turn: Emission,
        changed: set[Cell],
        location: LocationAttr | None,
    ) -> None:
        """Add an `scf.while`, reading the body again until the loop carries all that it changes."""
        while True:
            changed.update(*[cell.peers for cell in changed])
            carried = _in_order(cell for cell in changed if cell.type is not None)
            for cell in changed.difference(carried):
                self.builder.write(cell, Blank.UNKNOWN)
            after = self._loop_arm(carried)
            for flag in self._flags:
                after.changes.pop(flag, None)
            self._arm(turn, after)
            if after.changes.keys() <= changed:
                break
            changed.update(after.changes)
            after.block.drop_all_references()
        tests: list[Truth] = []
        before = self._loop_arm(carried)
        self.builder.within(before, lambda: tests.append(self._goes_on(condition)))
        op = scf.WhileOp.create(
            operands=[self.builder.ssa(cell.value) for cell in carried],
            result_types=_types(carried),
            regions=(
                self._close(before, scf.ConditionOp, carried, *tests),
                self._close(after, scf.YieldOp, carried),
            ),
            location=location,
        )
        self._define(op, carried)

    @staticmethod
    def _loop_arm(carried: Sequence[Cell]) -> Arm:
        block = Block(arg_types=_types(carried))
        return Arm(block, dict(zip(carried, block.args, strict=True)))
