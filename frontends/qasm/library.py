"""The gates that need no definition, and custom definitions that turn out to be such gates."""

import cmath
import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...algebra.gates import STANDARD, TOLERANCE, Call, Expression, Gate, Symbol
from ...algebra.matrices import full_matrix
from ...dialects.errors import PcmError
from ..quantities import substitute
from ..unitaries import AppliedGate, has_matrix, matrix_of

_DISPUTED = {"u": "U", "u2": "u2", "u3": "u3"}


class Definition(NamedTuple):
    """A gate that a program can call."""

    num_params: int
    num_qubits: int
    expand: Callable[..., list[AppliedGate]]
    """From the parameters to the IR's gates, on qubits numbered from 0."""
    optional: int = 0
    """How many of the last parameters a call may leave out."""
    size: int = 1
    depth: int = 0
    disputed: str | None = None
    """A gate within it whose global phase differs between Qiskit and the specification."""


Library = Mapping[str, Definition]


def step(name: str, qubits: tuple[int, ...], *params: Expression) -> AppliedGate:
    return AppliedGate(Gate(name, params), qubits)


def one_gate(gate: Gate, num_params: int, num_qubits: int, phase: float = 0.0) -> Definition:
    """The definition that passes its parameters to `gate`, and adds a global phase."""
    qubits = tuple(range(num_qubits))
    rest = [step("global_phase", (), phase)] if abs(phase) > TOLERANCE / 100 else []

    def expand(*params: Expression) -> list[AppliedGate]:
        return [AppliedGate(gate._replace(params=params), qubits), *rest]

    return Definition(num_params, num_qubits, expand)


def standard(name: str, controls: int = 0) -> Definition:
    """The definition of one of Qiskit's standard gates, with Qiskit's matrix."""
    gate, (num_qubits, num_params) = Gate(name, controls=(True,) * controls), STANDARD[name]
    return one_gate(gate, num_params, num_qubits + controls)._replace(disputed=_DISPUTED.get(name))


def named(names: str, **renamed: str) -> dict[str, Definition]:
    """Standard gates under their own `names`, and under the keys of `renamed`."""
    renamed |= {name: name for name in names.split()}
    return {theirs: standard(ours) for theirs, ours in renamed.items()}


def _canonical(alpha: Expression, beta: Expression, gamma: Expression) -> list[AppliedGate]:
    return [step("rxx", (0, 1), alpha), step("ryy", (0, 1), beta), step("rzz", (0, 1), gamma)]


BUILT_IN = named("", U="u", CX="cx")
BEYOND_STDGATES = named("sxdg")
"""Cirq calls this under `stdgates.inc`, which lacks it."""
_COMMON = named("p x y z h s sdg t tdg sx rx ry rz id u1 u2 u3")
_COMMON |= named("cx cy cz cp crx cry crz ch cu swap ccx cswap")
_QELIB1 = {
    **_COMMON,
    **named("u sxdg cu1 cu3 csx rxx rzz rccx", rc3x="rcccx", c3sqrtx="c3sx"),
    "c3x": standard("x", controls=3),
    "c4x": standard("x", controls=4),
}
_HQSLIB1 = {
    **_QELIB1,
    **named("cs csdg", Rz="rz", U1q="r", RZZ="rzz"),
    # This is the inverse of Qiskit's gate of the same name.
    "c3sqrtx": standard("sxdg", controls=3),
    "ZZ": Definition(0, 2, lambda: [step("rzz", (0, 1), math.pi / 2)]),
    "Rxxyyzz": Definition(3, 2, _canonical),
    # Neither the library nor pytket says where this gate's two phases act.
    "Rxxyyzz_zphase": one_gate(Gate("Rxxyyzz_zphase", opaque=True), 5, 2),
}
_HQSLIB1_DEV = {
    **_HQSLIB1,
    "sleep": Definition(1, 1, lambda seconds: [step("delay", (0,), Call("s", (seconds,)))]),
    # These only constrain when the machine runs the gates around them.
    **{
        f"{kind}{size}": one_gate(Gate("barrier", label=f"{kind}{size}"), 0, size)
        for kind in ("order", "group")
        for size in range(2, 21)
    },
}
HQS_LIBRARIES = {"hqslib1.inc": _HQSLIB1, "hqslib1_dev.inc": _HQSLIB1_DEV}
"""Quantinuum's include files, as pytket reads them."""
LIBRARIES: dict[str, Library] = {
    "stdgates.inc": _COMMON | named("", phase="p", cphase="cp"),
    "qelib1.inc": {**_QELIB1, "u0": Definition(1, 1, lambda _: [step("id", (0,))])},
    **HQS_LIBRARIES,
}
"""The include files that are built in."""

_MULTI_CONTROLLED = {"mcx": "x", "mcx_gray": "x", "mcphase": "p"}
_MOST_QUBITS = 6
_LONGEST_NAMESAKE = 1_000
_GENERIC_ANGLES = (
    (0.7312, 1.2879, 2.1943, 0.4567),
    (-2.6181, 4.9371, -0.8533, 5.7729),
    (11.3437, -17.0921, 23.5113, -8.6247),
)


def recognized(name: str, definition: Definition) -> Definition:
    """The standard gate that `definition` is named after, if it has its matrix; else itself."""
    shape = definition.num_params, definition.num_qubits
    if (gate := _namesake(name, *shape)) is not None and definition.size <= _LONGEST_NAMESAKE:
        symbols = [Symbol(f"#{i}") for i in range(definition.num_params)]
        with suppress(PcmError):  # The body may need numbers, or fail again when it is called.
            if (phase := _phase_beyond(gate, definition.expand(*symbols), symbols)) is not None:
                return one_gate(gate, *shape, phase)
    return definition


def _namesake(name: str, num_params: int, num_qubits: int) -> Gate | None:
    """The standard gate that Qiskit would export under this name, which may have a number."""
    stem = name if name in STANDARD else re.sub(r"(_\d+)+$", "", name)
    if stem in _MULTI_CONTROLLED and num_qubits <= _MOST_QUBITS:
        gate = Gate(_MULTI_CONTROLLED[stem], controls=(True,) * (num_qubits - 1))
    else:
        gate = Gate(stem)
    fits = gate.name in STANDARD and STANDARD[gate.name][1] == num_params
    return gate.with_named_controls() if fits and gate.num_qubits == num_qubits else None


def _phase_beyond(
    gate: Gate, steps: Sequence[AppliedGate], symbols: Sequence[Symbol]
) -> float | None:
    """The φ for which `steps` are exp(iφ) times `gate` at all angles, if there is one."""
    factor: complex | None = None
    for angles in _GENERIC_ANGLES if symbols else ((),):
        values = {symbol.name: angle for symbol, angle in zip(symbols, angles, strict=False)}
        bound = [
            AppliedGate(g._replace(params=tuple(substitute(p, values) for p in g.params)), qubits)
            for g, qubits in steps
        ]
        if not has_matrix(bound):
            return None
        found = matrix_of(bound, range(gate.num_qubits or 0))
        wanted = full_matrix(gate._replace(params=tuple(values.values())))
        if factor is None:
            factor = complex(np.vdot(wanted, found)) / len(wanted)
        if np.abs(found - factor * wanted).max() > TOLERANCE / 100:
            return None
    return cmath.phase(factor or 1)
