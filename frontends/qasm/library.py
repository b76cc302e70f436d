"""The gates that need no definition, and custom definitions that turn out to be such gates."""

import cmath
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...algebra.gates import STANDARD, TOLERANCE, Expression, Gate, Symbol
from ...algebra.matrices import full_matrix
from ...dialects.errors import PcmError
from ..angles import substitute
from ..unitaries import Step, has_matrix, matrix_of


class Sequenced(NamedTuple):
    """A library's gate that is not one of the IR's. `steps` takes its parameters."""

    num_params: int
    num_qubits: int
    steps: Callable[..., list[Step]]
    optional: int = 0
    """How many of the last parameters a call may leave out."""


Library = Mapping[str, Gate | Sequenced]
"""Gates by name. A `Gate` stands for Qiskit's gate, with Qiskit's matrix."""


def step(name: str, qubits: tuple[int, ...], *params: Expression) -> Step:
    return Step(Gate(name, params), qubits)


def named(names: str) -> dict[str, Gate]:
    return {name: Gate(name) for name in names.split()}


BUILT_IN = {"U": Gate("u"), "CX": Gate("cx")}
_COMMON = named("p x y z h s sdg t tdg sx rx ry rz id u1 u2 u3")
_COMMON |= named("cx cy cz cp crx cry crz ch cu swap ccx cswap")
QELIB1 = {
    **_COMMON,
    **named("u sxdg cu1 cu3 csx rxx rzz rccx"),
    "rc3x": Gate("rcccx"),
    "c3sqrtx": Gate("c3sx"),
    "c3x": Gate("x", controls=(True,) * 3),
    "c4x": Gate("x", controls=(True,) * 4),
}
STANDARD_LIBRARIES: dict[str, Library] = {
    "stdgates.inc": {**_COMMON, "phase": Gate("p"), "cphase": Gate("cp")},
    "qelib1.inc": {**QELIB1, "u0": Sequenced(1, 1, lambda _: [step("id", (0,))])},
}

_MULTI_CONTROLLED = {"mcx": "x", "mcx_gray": "x", "mcphase": "p"}
_MOST_QUBITS = 6
_GENERIC_ANGLES = (
    (0.7312, 1.2879, 2.1943, 0.4567),
    (-2.6181, 4.9371, -0.8533, 5.7729),
    (11.3437, -17.0921, 23.5113, -8.6247),
)


def namesake(name: str, num_params: int, num_qubits: int) -> Gate | None:
    """The standard gate that Qiskit would export under this name, which may have a number."""
    stem = name if name in STANDARD else re.sub(r"(_\d+)+$", "", name)
    if stem in _MULTI_CONTROLLED and num_qubits <= _MOST_QUBITS:
        gate = Gate(_MULTI_CONTROLLED[stem], controls=(True,) * (num_qubits - 1))
    else:
        gate = Gate(stem)
    fits = gate.name in STANDARD and STANDARD[gate.name][1] == num_params
    return gate.with_named_controls() if fits and gate.num_qubits == num_qubits else None


def phase_beyond(gate: Gate, steps: Sequence[Step], symbols: Sequence[Symbol]) -> float | None:
    """The φ for which `steps` are exp(iφ) times `gate` at all angles, if there is one."""
    factor: complex | None = None
    for angles in _GENERIC_ANGLES if symbols else ((),):
        values = {symbol.name: angle for symbol, angle in zip(symbols, angles, strict=False)}
        try:
            bound = [
                Step(g._replace(params=tuple(substitute(p, values) for p in g.params)), qubits)
                for g, qubits in steps
            ]
        except PcmError:
            return None
        if not has_matrix(bound):
            return None
        found = matrix_of(bound, range(gate.num_qubits or 0))
        wanted = full_matrix(gate._replace(params=tuple(values.values())))
        if factor is None:
            factor = complex(np.vdot(wanted, found)) / len(wanted)
        if np.abs(found - factor * wanted).max() > TOLERANCE / 100:
            return None
    return cmath.phase(factor or 1)
