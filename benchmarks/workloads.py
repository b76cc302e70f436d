"""
Tasks for a device whose work stays, since the compiler is not told the angles that decide them.

Each has the dynamic circuit, the unitary circuit that an expert would write, and Clifford values
for their parameters, at which Stim can run both.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import protocols
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.transpiler import Target

_QUARTER = math.pi / 2
_KICKS = {"flip": (math.pi, math.pi), "echo": (_QUARTER, 0, -_QUARTER)}
"""Each leaves every spin certain. Only X errors show in `flip`, and Z errors too in `echo`."""
_BASES = {"Z": 0, "X": -_QUARTER}


class Task(NamedTuple):
    circuit: QuantumCircuit
    unitary: QuantumCircuit | None = None
    values: Sequence[float] = ()
    is_pinned: bool = False
    """Whether the pass manager is told to lay the qubits along a path."""


def lattice(rows: str, columns: str, kicks: str) -> Task:
    """A kicked Ising model on so many hexagons."""
    bonds, values = protocols.honeycomb(int(rows), int(columns)), _KICKS[kicks]
    forms = (protocols.kicked_ising(bonds, len(values), _QUARTER, is_so) for is_so in (False, True))
    return Task(*forms, values)


def ghz_in(width: str, basis: str) -> Task:
    """A GHZ state, read in a basis that a parameter sets. The expert grows it from the middle."""
    size, turn = int(width), Parameter("turn")
    unitary = QuantumCircuit(size, size)
    unitary.h(middle := size // 2)
    for control, target in (*pairwise(range(middle, -1, -1)), *pairwise(range(middle, size))):
        unitary.cx(control, target)
    unitary.ry(turn, range(size))
    unitary.measure(range(size), range(size))
    return Task(protocols.ghz(size, turn), unitary, [_BASES[basis]])


def pinned_cx(width: str) -> Task:
    """A CNOT between the ends of a fixed path. The expert copies each end to the middle."""
    last, turn = int(width) - 1, Parameter("turn")
    middle, unitary = last // 2, QuantumCircuit(last + 1, 2)
    unitary.ry(turn, 0)
    unitary.ry(2 * turn, last)
    unitary.h(last)
    inwards = [*pairwise(range(middle + 1)), *pairwise(range(last, middle, -1))]
    for pair in inwards:
        unitary.cx(*pair)
    unitary.cz(middle, middle + 1)
    for pair in reversed(inwards):
        unitary.cx(*pair)
    unitary.h(last)
    unitary.sx([0, last])
    unitary.measure([0, last], [0, 1])
    return Task(protocols.long_range_cx(last + 1, turn), unitary, [_QUARTER], is_pinned=True)


def path_on(target: Target, length: int) -> list[int]:
    """The first path of so many qubits that has no pair or readout with 10% error or more."""
    readable = {qubit for (qubit,), figures in target["measure"].items() if figures.error < 0.1}
    pairs = sorted(p for p, x in target["cz"].items() if x.error < 0.1 and readable.issuperset(p))
    paths = [[qubit] for qubit in sorted(readable, reverse=True)]
    while len(path := paths.pop()) < length:
        paths += ([*path, b] for a, b in pairs if a == path[-1] and b not in path)
    return path
