"""The gates of Quantinuum's `hqslib1.inc` and `hqslib1_dev.inc`, as pytket reads them."""

import math

from ...algebra.gates import Call, Expression, Gate
from ..unitaries import Step
from .library import QELIB1, Library, Sequenced, step


def _canonical(alpha: Expression, beta: Expression, gamma: Expression) -> list[Step]:
    return [step("rxx", (0, 1), alpha), step("ryy", (0, 1), beta), step("rzz", (0, 1), gamma)]


def _scheduling_barrier(name: str, size: int) -> Sequenced:
    """`order` and `group` only constrain when the machine runs the gates around them."""
    return Sequenced(0, size, lambda: [Step(Gate("barrier", label=name), tuple(range(size)))])


_HQSLIB1: Library = {
    **QELIB1,
    "cs": Gate("cs"),
    "csdg": Gate("csdg"),
    # This is the inverse of Qiskit's gate of the same name.
    "c3sqrtx": Gate("sxdg", controls=(True,) * 3),
    "Rz": Gate("rz"),
    "U1q": Gate("r"),
    "RZZ": Gate("rzz"),
    "ZZ": Sequenced(0, 2, lambda: [step("rzz", (0, 1), math.pi / 2)]),
    "Rxxyyzz": Sequenced(3, 2, _canonical),
    # Neither the library nor pytket says where this gate's two phases act.
    "Rxxyyzz_zphase": Sequenced(
        5, 2, lambda *angles: [Step(Gate("Rxxyyzz_zphase", angles, opaque=True), (0, 1))]
    ),
}
_HQSLIB1_DEV: Library = {
    **_HQSLIB1,
    "sleep": Sequenced(1, 1, lambda seconds: [step("delay", (0,), Call("s", (seconds,)))]),
    **{
        f"{kind}{size}": _scheduling_barrier(f"{kind}{size}", size)
        for kind in ("order", "group")
        for size in range(2, 21)
    },
}
HQS_LIBRARIES = {"hqslib1.inc": _HQSLIB1, "hqslib1_dev.inc": _HQSLIB1_DEV}
