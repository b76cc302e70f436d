"""What a program must declare before its first instruction: registers, parameters, stretches."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ...algebra.gates import Expression, stretches_in, symbols
from .instructions import Apply, Delay
from .steps import Box, Run, Step, walk


class Segment(NamedTuple):
    """Consecutive qubits or bits: a register's own, or loose ones if there is no name."""

    name: str | None
    members: range


def segments(count: int, registers: Mapping[str, tuple[int, ...]]) -> list[Segment]:
    """Splits `count` qubits or bits, in order. The registers that own none of them are aliases."""
    starts: dict[int, Segment] = {}
    owned: set[int] = set()
    for name, members in registers.items():
        span = range(members[0], members[0] + len(members)) if members else range(0)
        if members and members == tuple(span) and owned.isdisjoint(span):
            starts[span.start] = Segment(name, span)
            owned.update(span)
    result: list[Segment] = []
    position = 0
    for start in [*sorted(starts), count]:
        if position < start:
            result.append(Segment(None, range(position, start)))
        if start in starts:
            result.append(starts[start])
            position = starts[start].members.stop
    return result


class Symbols(NamedTuple):
    """The names of a program's unbound values, in order of first use."""

    parameters: list[str]
    stretches: list[str]

    @staticmethod
    def of(steps: Sequence[Step[Any]]) -> "Symbols":
        angles: list[Expression] = []
        durations: list[Expression] = []
        for step in walk(steps):
            if isinstance(step, Box) and step.duration is not None:
                durations.append(step.duration)
            for instruction in step.instructions if isinstance(step, Run) else ():
                if isinstance(instruction, Apply):
                    angles += instruction.gate.params
                elif isinstance(instruction, Delay):
                    durations.append(instruction.duration)
        stretches = {name: None for duration in durations for name in stretches_in(duration)}
        names = {n: None for e in angles if isinstance(e, tuple) for n in symbols(e)}
        names |= {n: None for e in durations for n in symbols(e) if n not in stretches}
        return Symbols(list(names), list(stretches))


def vector_element(name: str) -> tuple[str, int] | None:
    """Parse the name of a `ParameterVector`'s element: "θ[3]" gives ("θ", 3)."""
    vector, bracket, rest = name.rpartition("[")
    digits = rest.removesuffix("]")
    if not (vector and bracket and digits != rest and digits.isascii() and digits.isdecimal()):
        return None
    return (vector, int(digits)) if len(digits) < 7 and str(int(digits)) == digits else None


def vector_sizes(names: Sequence[str]) -> dict[str, int]:
    """The vectors that these parameters belong to. Qiskit orders their elements by number."""
    sizes: dict[str, int] = {}
    for vector, index in filter(None, map(vector_element, names)):
        sizes[vector] = max(sizes.get(vector, 0), index + 1)
    return sizes


class Names:
    """The identifiers of one scope. `repair` makes a string legal, unless it is."""

    def __init__(self, reserved: Iterable[str], repair: Callable[[str], str] = str) -> None:
        self._taken = set(reserved)
        self._repair = repair
        self._given: dict[Hashable, str] = {}
        self._suffixes: dict[str, int] = {}

    def fresh(self, wish: str) -> str:
        """A name like `wish` that nothing else has."""
        name = stem = self._repair(wish)
        while name in self._taken:
            self._suffixes[stem] = self._suffixes.get(stem, 0) + 1
            name = f"{stem}_{self._suffixes[stem]}"
        self._taken.add(name)
        return name

    def of(self, key: Hashable, wish: str) -> str:
        """The name of `key`, which is chosen on first use."""
        if key not in self._given:
            self._given[key] = self.fresh(wish)
        return self._given[key]

    def claim(self, wishes: Iterable[tuple[Hashable, str]]) -> None:
        """Names the keys whose wishes are legal, so that no repaired name takes theirs."""
        for key, wish in wishes:
            if wish not in self._taken and self._repair(wish) == wish:
                self.of(key, wish)
