"""One-qubit gates that only some shots run, as `rz` and `sx` whose angles depend on the shot."""

import cmath
import math
from collections.abc import Callable, Sequence

from xdsl.ir import SSAValue

from ...algebra.actions import action_of
from ...algebra.gates import STANDARD, TOLERANCE, Gate
from ...algebra.parities import ONE, Parity, evaluate, in_order, support
from ...algebra.rotations import IDENTITY, Rotation, product
from ...dialects.probabilistic import RotationOp
from ..analysis.cases import narrow
from ..rewriting.emission import Emitter

_ROTATIONS = {name for name, (qubits, angles) in STANDARD.items() if qubits and angles == 1}
_MAX_BITS = 6
"""The most bits that index one table of angles."""


def as_rotation(gate: Gate) -> Gate | None:
    """`gate` as one that has a single angle and does nothing at 0, up to a phase."""
    if gate.opaque or gate.label is not None:
        return None
    if gate.name in _ROTATIONS:
        return gate
    matrix = action_of(gate).rotation
    if matrix is None or abs(matrix[1]) > TOLERANCE / 100:
        return None
    return Gate("rz", (cmath.phase(matrix[3] / matrix[0]),))


class ConditionalRun:
    """Known gates in a row on one qubit, each with the condition under which it runs."""

    def __init__(self) -> None:
        self.gates: list[tuple[Parity, Rotation]] = []
        self.conditions: dict[Parity, None] = {}
        """Without their negations."""

    def has_room(self, condition: Parity) -> bool:
        conditions = {*self.conditions, condition - ONE}
        if len(conditions) <= _MAX_BITS:
            return True
        atoms = support(conditions)
        return atoms is not None and len(atoms) <= _MAX_BITS

    def add(self, condition: Parity, rotation: Rotation) -> None:
        self.gates.append((condition, rotation))
        self.conditions[condition - ONE] = None

    def _cases(self) -> tuple[list[Parity], list[dict[Parity, bool]]]:
        """The bits that decide the conditions, and the conditions' values in each case."""
        conditions, atoms = list(self.conditions), support(self.conditions)
        if atoms is None or len(atoms) > min(len(conditions), _MAX_BITS):
            cases = range(1 << len(conditions))
            return conditions, [
                {bit: bool(case >> i & 1) for i, bit in enumerate(conditions)} for case in cases
            ]
        order = in_order(atoms)
        values = (
            {a: case >> i & 1 for i, a in enumerate(order)} for case in range(1 << len(order))
        )
        truths = [{bit: evaluate(bit, case) for bit in conditions} for case in values]
        return [frozenset((atom,)) for atom in order], truths

    def emit(self, emit: Emitter, qubit: int, value_of: Callable[[Parity], SSAValue]) -> None:
        """`rz` and `sx` cost a device least, and keep a Clifford circuit Clifford."""
        bits, cases = self._cases()
        eulers: list[tuple[float, float, float]] = []
        for holds in cases:
            matrix = IDENTITY
            for condition, rotation in self.gates:
                if holds[condition - ONE] != (condition >= ONE):
                    matrix = product(rotation, matrix)
            eulers.append(_euler(matrix))

        def rz(angles: Sequence[float]) -> None:
            table, given = narrow(angles, bits, lambda a, b: abs(a - b) < TOLERANCE / 100)
            if given:
                gate, values = Gate("rz", (1.0,)), [value_of(bit) for bit in given]
                emit.add(RotationOp.of(gate, [emit.wires[qubit]], table, values), (qubit,))
            elif abs(table[0]) >= TOLERANCE / 100:
                emit.gate(Gate("rz", (table[0],)), (qubit,))

        if all(theta < TOLERANCE / 100 for theta, _, _ in eulers):
            rz([phi + lam for _, phi, lam in eulers])
            return
        rz([lam for _, _, lam in eulers])
        emit.gate(Gate("sx"), (qubit,))
        rz([theta + math.pi for theta, _, _ in eulers])
        emit.gate(Gate("sx"), (qubit,))
        rz([phi + math.pi for _, phi, _ in eulers])


def _euler(matrix: Rotation) -> tuple[float, float, float]:
    """θ, φ and λ such that the matrix is rz(φ)·ry(θ)·rz(λ), with λ = 0 where there is a choice."""
    a, b, c, d = matrix
    phase = cmath.phase(a * d - b * c) / 2
    half_sum, half_difference = cmath.phase(d) - phase, cmath.phase(c) - phase
    if abs(c) < TOLERANCE / 100:
        half_difference = half_sum
    elif abs(d) < TOLERANCE / 100:
        half_sum = half_difference
    phi, lam = half_sum + half_difference, half_sum - half_difference
    return 2 * math.atan2(abs(c), abs(d)), _wrapped(phi), _wrapped(lam)


def _wrapped(angle: float) -> float:
    """The same angle, with a seam that is away from the multiples of π/4."""
    return (angle + 3) % math.tau - 3
