"""The instructions of a plan: gates, measurements and the like, on numbered qubits."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from ...algebra.gates import Expression, Gate
from ...dialects.quantum import MEASURE_RESET
from .formulas import Atom


class Apply(NamedTuple):
    gate: Gate
    qubits: tuple[int, ...]


class Measure(NamedTuple):
    name: str
    qubits: tuple[int, ...]
    clbit: int
    outcome: Atom
    keep: bool


class Reset(NamedTuple):
    name: str
    qubits: tuple[int, ...]


class Barrier(NamedTuple):
    label: str | None
    qubits: tuple[int, ...]


class Delay(NamedTuple):
    duration: Expression
    qubits: tuple[int, ...]


Instruction: TypeAlias = Apply | Measure | Reset | Barrier | Delay


def fused(instructions: Sequence[Instruction]) -> list[Instruction]:
    """
    Fuse the two halves of each of IBM's `measure_reset`s into a `Measure` of that name.

    A reset that has lost its measurement is a plain one.
    """
    result: list[Instruction] = []
    for item in instructions:
        if type(item) is not Reset or not item.name.startswith(MEASURE_RESET):
            result.append(item)
            continue
        places = (i for i in reversed(range(len(result))) if item.qubits[0] in result[i].qubits)
        place = next(places, None)
        if place is not None and type(last := result[place]) is Measure and last.name == "measure":
            result[place] = last._replace(name=item.name)
        else:
            result.append(item._replace(name="reset"))
    return result
