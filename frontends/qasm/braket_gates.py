"""The gates that Amazon Braket builds in, with the matrices of its SDK, global phase included."""

import math

from ...algebra.gates import Expression, Gate
from ..angles import call
from ..unitaries import Step
from .library import Library, Sequenced, named, step

_PAIR = (0, 1)


def _phase_on_00(angle: Expression) -> list[Step]:
    flips = [step("x", (0,)), step("x", (1,))]
    return [*flips, step("cp", _PAIR, angle), *flips]


def _phase_if_only(qubit: int) -> Sequenced:
    """A phase on the state in which only `qubit` of the two is 1."""
    return Sequenced(1, 2, lambda angle: [Step(Gate("p", (angle,), (False,)), (1 - qubit, qubit))])


def _phased_swap(angle: Expression) -> list[Step]:
    phase = step("global_phase", (), call("div", angle, 2.0))
    return [step("swap", _PAIR), step("rzz", _PAIR, angle), phase]


def _xy(angle: Expression) -> list[Step]:
    return [step("xx_plus_yy", _PAIR, call("neg", angle), 0.0)]


def _gpi(axis: Expression) -> list[Step]:
    return [step("r", (0,), math.pi, axis), step("global_phase", (), math.pi / 2)]


def _molmer_sorensen(
    first: Expression, second: Expression, angle: Expression = math.pi / 2
) -> list[Step]:
    """An XX rotation, with each qubit's X turned about Z by its own angle."""
    axes = list(enumerate((first, second)))
    return [
        *(step("rz", (qubit,), call("neg", axis)) for qubit, axis in axes),
        step("rxx", _PAIR, angle),
        *(step("rz", (qubit,), axis) for qubit, axis in axes),
    ]


_RENAMED = {"i": "id", "si": "sdg", "ti": "tdg", "v": "sx", "vi": "sxdg", "prx": "r"}
_RENAMED |= {"cnot": "cx", "ccnot": "ccx", "cv": "csx", "xx": "rxx", "yy": "ryy", "zz": "rzz"}
_RENAMED |= {"phaseshift": "p", "cphaseshift": "cp"}

BRAKET_GATES: Library = {
    **named("h x y z s t rx ry rz cy cz swap iswap cswap ecr"),
    **{theirs: Gate(ours) for theirs, ours in _RENAMED.items()},
    "cphaseshift00": Sequenced(1, 2, _phase_on_00),
    "cphaseshift01": _phase_if_only(1),
    "cphaseshift10": _phase_if_only(0),
    "pswap": Sequenced(1, 2, _phased_swap),
    "xy": Sequenced(1, 2, _xy),
    "gpi": Sequenced(1, 1, _gpi),
    "gpi2": Sequenced(1, 1, lambda axis: [step("r", (0,), math.pi / 2, axis)]),
    "ms": Sequenced(3, 2, _molmer_sorensen, optional=1),
}
