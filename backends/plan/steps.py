"""
Programs as plain lists of steps on numbered qubits and bits.

The same steps serve three stages, which differ in how they give a bit: a `Plan` by a slot's
number, a folded instance by a `Formula` over outcomes, and a `Listing` by one over the device's
clbits and variables.
"""

from __future__ import annotations

import hashlib
from array import array
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

from xdsl.dialects.builtin import LocationAttr
from xdsl.ir import Operation

from ...algebra.gates import Expression
from .formulas import Atom, Formula
from .instructions import Instruction, Measure

V = TypeVar("V")


class Run:
    """Instructions that are the same in every instance that has them, so are prepared once."""

    __slots__ = ("__weakref__", "instructions", "writes")

    def __init__(self, instructions: Sequence[Instruction]) -> None:
        self.instructions = instructions
        self.writes = {i.clbit: i.outcome for i in instructions if isinstance(i, Measure)}


@dataclass(slots=True, eq=False)
class Store(Generic[V]):
    """An assignment. `place` is a clbit's number, or `~n` for the n-th Boolean variable."""

    place: int
    value: V


@dataclass(slots=True, eq=False)
class Merge(Generic[V]):
    """A bit with two sources: a guard's two branches, or a loop's entry and its last turn."""

    atom: Atom
    slot: int
    first: V
    second: V


@dataclass(slots=True, eq=False)
class If(Generic[V]):
    condition: V
    then: Sequence[Step[V]]
    otherwise: Sequence[Step[V]]
    merges: Sequence[Merge[V]] = ()
    location: LocationAttr | None = None


@dataclass(slots=True, eq=False)
class While(Generic[V]):
    """A loop. In a plan, `head` computes the condition from the merges."""

    condition: V
    body: Sequence[Step[V]]
    merges: Sequence[Merge[V]] = ()
    head: Sequence[Step[V]] = ()
    location: LocationAttr | None = None


@dataclass(slots=True, eq=False)
class Box(Generic[V]):
    body: Sequence[Step[V]]
    qubits: tuple[int, ...]
    duration: Expression | None


@dataclass(slots=True, eq=False)
class Compute:
    """In a plan: a logic operation whose result differs between instances."""

    op: Operation
    operands: tuple[int, ...]
    slot: int


@dataclass(slots=True, eq=False)
class Draw:
    """In a plan: a `pcm.draw`."""

    chances: tuple[float, ...]
    given: tuple[int, ...]
    slot: int


@dataclass(slots=True, eq=False)
class Choice:
    """In a plan: a `pcm.gate`. Each alternative has its gates and a value for each slot."""

    weights: tuple[float, ...]
    gates: Sequence[Sequence[Step[Any]]]
    controls: Sequence[tuple[bool, ...]]
    slots: tuple[int, ...]


Step: TypeAlias = Run | Store[V] | If[V] | While[V] | Box[V] | Compute | Draw | Choice


def blocks_of(step: Step[V]) -> Sequence[Sequence[Step[V]]]:
    """The lists of steps directly inside `step`."""
    if isinstance(step, If):
        return step.then, step.otherwise
    if isinstance(step, While):
        return step.head, step.body
    if isinstance(step, Box):
        return (step.body,)
    return step.gates if isinstance(step, Choice) else ()


def walk(steps: Sequence[Step[V]]) -> Iterator[Step[V]]:
    """Every step at any depth, in program order."""
    pending = list(reversed(steps))
    while pending:
        step = pending.pop()
        yield step
        for block in reversed(blocks_of(step)):
            pending += reversed(block)


def instructions_of(steps: Sequence[Step[V]]) -> Iterator[Instruction]:
    """Every instruction at any depth, in program order."""
    return (i for step in walk(steps) if isinstance(step, Run) for i in step.instructions)


class Listing(NamedTuple):
    """One instance as the device runs it: `Run`, `Store`, `If`, `While` and `Box` alone."""

    steps: Sequence[Step[Formula]]
    variables: int
    bits: dict[int, int]
    """The final values that are settled at compile time."""
    stale: Sequence[int]
    """Those of `bits` in which the device may be left with another value."""

    def storing(self, clbits: Sequence[int]) -> Listing:
        """The same program, ending in assignments of these settled bits."""
        stores: list[Step[Formula]] = [Store(clbit, bool(self.bits[clbit])) for clbit in clbits]
        return self._replace(steps=[*self.steps, *stores])


class Fingerprints:
    """Gives listings equal fingerprints exactly when they make the same circuit."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._runs: WeakKeyDictionary[Run, bytes] = WeakKeyDictionary()

    def of(self, listing: Listing) -> bytes:
        return hashlib.sha256(b"".join(self._parts(listing.steps))).digest()

    def _encode(self, *things: Hashable) -> bytes:
        numbers = self._numbers
        return array("I", [numbers.setdefault(thing, len(numbers)) for thing in things]).tobytes()

    def _parts(self, steps: Sequence[Step[Formula]]) -> Iterator[bytes]:
        for step in steps:
            if isinstance(step, Run):
                if step not in self._runs:
                    self._runs[step] = self._encode(
                        *((type(i), i[:3]) for i in step.instructions)  # An outcome is left out.
                    )
                yield self._runs[step]
            elif isinstance(step, Store):
                yield self._encode((Store, step.place, step.value))
            elif isinstance(step, If):
                yield from (self._encode((If, step.condition)), *self._parts(step.then))
                yield from (self._encode("else"), *self._parts(step.otherwise), self._encode("end"))
            elif isinstance(step, While | Box):
                head = step.condition if isinstance(step, While) else (step.qubits, step.duration)
                yield from (self._encode((type(step), head)), *self._parts(step.body))
                yield self._encode("end")
