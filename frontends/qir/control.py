"""
Turns a control-flow graph into conditionals and loops, by running its blocks in their order.

At any point, the program is on one of some `Paths`, each of which waits before a block. The
first block runs under its path's condition. Paths that reach the same block are joined.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from xdsl.dialects.builtin import LocationAttr
from xdsl.ir import Operation

from ...dialects.errors import PcmError
from ...dialects.logic import is_logic
from ..builder import Arm, Blank, Builder, Cell, Truth
from ..control import Flow
from ..limits import MAX_COUNTED_TURNS, MAX_GUARDED_TURNS, MAX_LOOP_DEPTH
from .functions import Function
from .values import Arithmetic, Pointer, Slot, Word, as_word, is_integer, joined, padded, word

_SHALLOW = 24
"""Past this depth, blocks are guarded one after another, and not nested."""


class Path(NamedTuple):
    """One way in which the program may go on. The conditions of all paths exclude each other."""

    condition: Truth
    changes: dict[Slot, Any]
    """The values that the slots take on this path."""
    location: LocationAttr | None = None


Paths = dict[int, Path]
"""By the block's number. `end` stands for the return, and `end + 1 + n` for a back edge to n."""


def possible(paths: Paths) -> Paths:
    """Drop the paths that cannot be taken. If one is left, it has no condition."""
    for target, path in paths.items():
        if path.condition is True:
            return {target: path}
    paths = {target: path for target, path in paths.items() if path.condition is not False}
    return paths if len(paths) > 1 else {t: Path(True, path.changes) for t, path in paths.items()}


class Walker(ABC):
    """Runs the blocks of `function`. Slots hold their values on the path that is being run."""

    function: Function

    def __init__(self) -> None:
        self.builder = Builder()
        self.flow = Flow(self.builder)
        self.logic = Arithmetic(self.builder)
        self.compared = 0
        """A hash of the known values that have been compared. It changes as a counter does."""
        self.buffers = 0
        self.loop_depth = 0
        """How many loops on measurements are open."""

    @abstractmethod
    def block(self, number: int) -> Paths:
        """Run one block, and return the paths that leave it."""

    def follow(self, changes: dict[Slot, Any]) -> None:
        for slot, value in changes.items():
            self.builder.write(slot, value)

    def run(self, paths: Paths, stop: int) -> Paths:
        """Advance the paths until none waits before a block below `stop`."""
        while (first := min(paths)) < stop:
            if len(paths) > 1:
                paths = self._fork(paths, first, stop)
                continue
            self.follow(paths[first].changes)
            block = self.function.blocks[first]
            try:
                paths = self._loop(first, block.loop_end) if block.loop_end else self.block(first)
            except PcmError as error:
                raise self.function.located(error, block.body[-1][1]) from None
        return paths

    def _fork(self, paths: Paths, first: int, stop: int) -> Paths:
        """Add a conditional. Each arm goes on until it may meet the other."""
        others, is_deep = dict(paths), self.builder.depth >= _SHALLOW
        path = others.pop(first)
        limit = first + 1 if is_deep else min(stop, *others)
        then = self._arm(lambda: self.run({first: path}, limit))
        limit = first if is_deep else min(stop, *then[1])
        return self._merge(path, then, self._arm(lambda: self.run(others, limit)))

    def _only(self, paths: Paths, target: int, body: Callable[[], Paths]) -> Paths:
        """Run `body` on the path to `target`, if there is one."""
        others = dict(paths)
        if (path := others.pop(target, None)) is None:
            return paths

        def follow() -> Paths:
            self.follow(path.changes)
            return body()

        return (
            self._merge(path, self._arm(follow), (Arm(), possible(others))) if others else follow()
        )

    def _is_live(self, slot: Slot, target: int) -> bool:
        return self.function.is_live(slot, target % (self.function.end + 1))

    def _arm(self, body: Callable[[], Paths]) -> tuple[Arm, Paths]:
        """Build a region. What it writes to slots moves to the paths that leave it."""
        paths: Paths = {}
        arm = self.builder.within(Arm(), lambda: paths.update(possible(body())))
        slots = {cell: arm.changes.pop(cell) for cell in list(arm.changes) if type(cell) is Slot}
        for target, path in paths.items():
            changes = (slots | path.changes).items()
            live = {slot: value for slot, value in changes if self._is_live(slot, target)}
            paths[target] = Path(path.condition, live, path.location)
        return arm, paths

    def _merge(self, path: Path, then: tuple[Arm, Paths], otherwise: tuple[Arm, Paths]) -> Paths:
        """Close a conditional on `path`. It yields the bits that its paths need from within."""
        condition, arms = path.condition, [then[0], otherwise[0]]
        for index, arm in enumerate(arms):
            if all(map(is_logic, arm.block.ops)):
                self.builder.inline(arm)
                arms[index] = Arm()
        cells: dict[tuple[Any, Any], Cell] = {}

        def collect(*pair: Any) -> Truth:
            owners = [getattr(bit, "owner", None) for bit in pair]
            if pair not in cells and any(
                isinstance(op, Operation) and op.parent is arm.block
                for op, arm in zip(owners, arms, strict=True)
            ):
                cell = cells[pair] = self.builder.new_flag()
                for arm, bit in zip(arms, pair, strict=True):
                    arm.changes[cell] = False if bit is None else bit
            return False

        def join(*pair: Any) -> Truth:
            return cells[pair].value if pair in cells else self.logic.either(condition, *pair)

        if not (arms[0].block.is_empty and arms[1].block.is_empty):
            _joined_paths(then[1], otherwise[1], collect)
            is_swapped = arms[0].block.is_empty
            test: Any = self.logic.negation(condition) if is_swapped else condition
            self.flow.merge(test, arms[is_swapped], arms[not is_swapped], path.location)
            self.builder.release(cells.values())
        return possible(_joined_paths(then[1], otherwise[1], join))

    def _loop(self, header: int, end: int) -> Paths:
        """
        Add a loop: unrolled if a counter ends it, and else as an `scf.while`.

        If the header is the loop's test, a turn is the rest of the loop and then the header.
        """
        function, back = self.function, self.function.end + 1 + header
        targets = {function.numbers[label] for label in function.blocks[header].successors}
        inside = [target for target in targets if header <= target < end]
        is_test = len(targets) > 1 and inside == [header + 1]
        again = back + is_test

        def test() -> Paths:
            return {again if t == header + 1 else t: p for t, p in self.block(header).items()}

        def turn() -> Paths:
            if not is_test:
                return self.run(self.block(header), end)
            return self._only(self.run({header + 1: Path(True, {})}, end), back, test)

        paths = test() if is_test else {again: Path(True, {})}
        arm, unrolled = self._arm(lambda: self._unrolled(paths, again, turn))
        if again not in unrolled:
            self.builder.inline(arm)
            return unrolled
        arm.block.drop_all_references()
        if self.loop_depth >= MAX_LOOP_DEPTH:
            raise PcmError(f"loops on measurements nest deeper than the limit of {MAX_LOOP_DEPTH}")
        self.loop_depth += 1
        exits = self._repeated(paths, again, turn, unrolled, set(arm.changes))
        self.loop_depth -= 1
        return exits

    def _unrolled(self, paths: Paths, again: int, turn: Callable[[], Paths]) -> Paths:
        """Run turns until the loop ends, or until it is plain that only measurements can end it."""
        outer, previous, guarded = self.compared, None, 0
        for _ in range(MAX_COUNTED_TURNS):
            self.compared = 0
            paths = self._only(paths, again, turn)
            guarded += len(paths) > 1
            is_stuck = guarded and (self.compared == previous or guarded > MAX_GUARDED_TURNS)
            if again not in paths or is_stuck:
                self.compared = hash((outer, self.compared))
                return paths
            previous = self.compared
        raise PcmError(
            f"this loop does not depend on a measurement, "
            f"and runs for more than the limit of {MAX_COUNTED_TURNS:,} turns"
        )

    def _repeated(
        self, entry: Paths, again: int, turn: Callable[[], Paths], tried: Paths, wires: set[Cell]
    ) -> Paths:
        """Add an `scf.while`, reading the turn again until the loop carries all that it changes."""
        builder, born, last_exit = self.builder, self.buffers, min(tried.keys() - {again})
        flags = {again: Slot(0)}
        widths, carried, ends = {flags[again]: 1}, dict[Slot, list[Cell]](), dict[Slot, Any]()

        def flattened(paths: Paths) -> dict[Slot, Any]:
            """The slots' values, on whichever path is taken. A flag says which that is."""
            values = {slot: Blank.UNSET for path in paths.values() for slot in path.changes}
            for target, path in paths.items():
                for slot in [slot for slot in values if self._is_live(slot, target)]:
                    value = path.changes.get(slot, slot.value)
                    values[slot] = self.logic.choose(path.condition, value, values[slot])
                if target != last_exit:
                    flags.setdefault(target, Slot(0))
            return values | {f: word((paths[t][0],)) if t in paths else 0 for t, f in flags.items()}

        def load() -> None:
            self.follow({s: word([cell.value for cell in cells]) for s, cells in carried.items()})

        def body() -> None:
            arm, paths = self._arm(lambda: load() or turn())
            builder.inline(arm)
            ends.clear()
            ends.update(flattened(paths))
            for slot, cells in carried.items():
                if is_integer(value := ends.get(slot, slot.value)):
                    for cell, bit in zip(cells, padded(value, len(cells)), strict=True):
                        builder.write(cell, bit)

        def whole() -> None:
            for slot, width in widths.items():
                carried[slot] = [builder.new_flag() for _ in range(width)]
                for cell, bit in zip(carried[slot], padded(slot.value, width), strict=True):
                    cell.value = bit
            changed = wires.union(*carried.values())
            go, location = carried[flags[again]][0], tried[again].location
            self.flow.runtime_loop(lambda: go.value, body, changed, location)

        self.follow(flattened(entry))
        for slot, value in tried[again].changes.items():
            if type(value) is Word and slot.order <= born:  # This saves reading the turn once.
                self._widen(slot, value, widths)
        while True:
            carried.clear()
            arm = builder.within(Arm(), whole)
            if not any([self._widen(s, v, widths) for s, v in ends.items() if s.order <= born]):
                break
            arm.block.drop_all_references()
        builder.inline(arm)
        load()
        builder.release(cell for cells in carried.values() for cell in cells)
        exits = {t: padded(flag.value, 1)[0] for t, flag in flags.items() if t != again}
        builder.release(flags.values())  # Or an outer loop would carry new ones at each reading.
        exits[last_exit] = self.logic.negation(self.logic.disjunction(list(exits.values())))
        return possible({target: Path(condition, {}) for target, condition in exits.items()})

    def _widen(self, slot: Slot, value: Any, widths: dict[Slot, int]) -> bool:
        """Let a loop start its turns with `value` in `slot` too. Say whether that is new."""
        first = slot.value
        if first is Blank.UNKNOWN or value is Blank.UNSET or value == first:
            return False
        if first is Blank.UNSET and type(value) in (int, float, Pointer) and slot not in widths:
            self.builder.write(slot, value)
        elif is_integer(first) and is_integer(value):
            width = max(len(as_word(first).bits), len(as_word(value).bits), 1)
            if width <= widths.get(slot, 0):
                return False
            widths[slot] = max(width, slot.width) if slot in widths else width
        else:
            self.builder.write(slot, Blank.UNKNOWN)
            widths.pop(slot, None)
        return True


def _joined_paths(first: Paths, second: Paths, bit: Callable[[Any, Any], Truth]) -> Paths:
    """The paths out of two arms. `bit` joins a bit of the first with one of the second."""
    result: Paths = {}
    for target in sorted(first.keys() | second.keys()):
        pair = [paths.get(target) for paths in (first, second)]
        a, b = (path.condition if path else False for path in pair)
        changes: dict[Slot, Any] = {}
        for slot in {slot: None for path in pair if path for slot in path.changes}:
            x, y = (path.changes.get(slot, slot.value) if path else Blank.UNSET for path in pair)
            changes[slot] = joined(x, y, bit)
        location = next((path.location for path in pair if path and path.location), None)
        is_certain = len(first) == len(second) == 1 and all(pair)
        result[target] = Path(is_certain or bit(a, b), changes, location)
    return result
