"""Predication: gates that only some shots run become gates whose angles depend on the shot."""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from xdsl.dialects import arith, scf
from xdsl.ir import Block, Operation, SSAValue

from ...algebra.actions import action_of
from ...algebra.gates import STANDARD, TOLERANCE, Gate
from ...algebra.matrices import are_inverses
from ...algebra.parities import ONE, ZERO, Parity, in_order, support, truth_table
from ...algebra.rotations import IDENTITY, Rotation, euler_angles, product
from ...algebra.states import narrow
from ...dialects.attributes import WIRE
from ...dialects.linking import blocks_in
from ...dialects.logic import constant_value, is_logic
from ...dialects.numbering import Numbering
from ...dialects.probabilistic import DrawOp, ProbabilisticGateOp, RotationOp
from ...dialects.programs import terminator
from ...dialects.quantum import GateOp
from ..pauli_frames import PauliGuards
from ..prices import cx_count
from ..rewriting.emission import Emitter

_ROTATIONS = {name for name, (qubits, angles) in STANDARD.items() if qubits and angles == 1}
_MAX_BITS = 6
"""The most bits that index one table of angles."""
_FEW_CHOICES = 5
"""So many choices between two-qubit gates make at most 32 circuits."""
_LONGEST_RUN = 6
"""Each rotation of a run can double its table of angles."""


def as_rotation(gate: Gate) -> Gate | None:
    """Return `gate`, up to a phase, as one that has a single angle and does nothing at 0."""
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

    def _tables(self) -> tuple[list[Parity], dict[Parity, list[bool]]]:
        """Return the bits that decide the conditions, and each condition's truth table."""
        bits, atoms = list(self.conditions), support(self.conditions)
        if atoms is None or len(atoms) > min(len(bits), _MAX_BITS):
            cases = range(1 << len(bits))
            return bits, {b: [bool(case >> i & 1) for case in cases] for i, b in enumerate(bits)}
        order = in_order(atoms)
        return [frozenset((atom,)) for atom in order], {b: truth_table(b, order) for b in bits}

    def emit(self, emit: Emitter, qubit: int, value_of: Callable[[Parity], SSAValue]) -> None:
        """Write the run as `rz` and `sx`, which cost least and keep a Clifford circuit Clifford."""
        bits, tables = self._tables()
        eulers: list[tuple[float, float, float]] = []
        for case in range(1 << len(bits)):
            matrix = IDENTITY
            for condition, rotation in self.gates:
                if tables[condition - ONE][case] != (condition >= ONE):
                    matrix = product(rotation, matrix)
            theta, phi, lam = euler_angles(matrix)
            eulers.append((theta, _wrapped(phi), _wrapped(lam)))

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


def _wrapped(angle: float) -> float:
    """Reduce an angle modulo 2π, with a seam that is away from the multiples of π/4."""
    return (angle + 3) % math.tau - 3


class Predicated(NamedTuple):
    """A gate that runs in the shots where `condition` holds."""

    condition: Parity
    gate: Gate
    qubits: tuple[int, ...]
    scales: bool = False
    """It is a rotation on several qubits that the other shots run too, with angle 0."""


class Predication:
    """
    Reads a choice that the host makes between gates as one list of gates, each with a condition.

    `gate_budget` is the two-qubit gates that sharing one circuit is worth, for each choice.
    """

    def __init__(self, numbering: Numbering, guards: PauliGuards, gate_budget: float) -> None:
        self.numbering = numbering
        self.guards = guards
        self.algebra = guards.algebra
        wide = [
            op
            for op, _ in numbering.blocks[numbering.program]
            if op.regions
            and self.accepts(op)
            and any(type(inner) is GateOp and len(inner.results) > 1 for inner in op.walk())
        ]
        self.budget = gate_budget if len(wide) <= _FEW_CHOICES else 16 * gate_budget

    def accepts(self, op: Operation) -> bool:
        """Whether `op` holds only gates that the host chooses between, and logic."""
        if isinstance(op, scf.IfOp) and op.cond not in self.guards.on_host:
            return all(type(i) in (scf.IfOp, scf.YieldOp) or is_logic(i) for i in op.walk())
        return isinstance(op, scf.IfOp | ProbabilisticGateOp) and all(
            type(inner) in (GateOp, DrawOp) or is_logic(inner) or self.accepts(inner)
            for block in blocks_in(op)
            for inner, _ in self.numbering.blocks[block][:-1]
        )

    def gates(self, op: Operation, anchor: Operation) -> list[Predicated]:
        """List the gates of an accepted `op`, and move its logic and draws to before `anchor`."""
        blocks = blocks_in(op)
        if isinstance(op, ProbabilisticGateOp):
            # The last alternative, or else the one before it, and so on.
            weights, blocks = op.weights.data, blocks[::-1]
            chances = [weights[i] / (sum(weights[: i + 1]) or 1) for i in range(1, len(weights))]
            tests = [self._hoisted(DrawOp.of([chance]), anchor) for chance in reversed(chances)]
        else:
            tests = [op.operands[0]]
        *branches, gates = [*(self._in_block(block, anchor) for block in blocks), []][
            : len(tests) + 1
        ]
        for test, branch in reversed(list(zip(tests, branches, strict=True))):
            gates = self._either(self.guards.bit(test), branch, gates)
        for index, result in enumerate(op.results):
            if result.type != WIRE and result.first_use is not None:
                *values, value = (terminator(block).operands[index] for block in blocks)
                for test, then in reversed(list(zip(tests, values, strict=True))):
                    is_test = constant_value(then) is True and constant_value(value) is False
                    value = (
                        test
                        if is_test
                        else self._hoisted(arith.SelectOp(test, then, value), anchor)
                    )
                result.replace_all_uses_with(value)
        return gates

    def _hoisted(self, op: Operation, anchor: Operation) -> SSAValue:
        assert anchor.parent is not None
        if op.parent is not None:
            op.detach()
        anchor.parent.insert_op_before(op, anchor)
        if self.guards.on_host.issuperset(op.operands):
            self.guards.on_host.add(op.results[0])
        self.guards.follow(op)
        return op.results[0]

    def _in_block(self, block: Block, anchor: Operation) -> list[Predicated]:
        gates: list[Predicated] = []
        for op, qubits in self.numbering.blocks[block][:-1]:
            if isinstance(op, GateOp):
                gates += [Predicated(ONE, op.gate, qubits)] if qubits else []
            elif op.regions:
                gates += self.gates(op, anchor)
            else:
                self._hoisted(op, anchor)
        return gates

    def _either(
        self, test: Parity, then: list[Predicated], otherwise: list[Predicated]
    ) -> list[Predicated]:
        """Join both branches in one list, if possible with the same two-qubit gates throughout."""
        gates = self._interleaved(test, then, otherwise)
        if all(item.condition == ONE or item.scales or not item.qubits[1:] for item in gates):
            return gates
        if sum(cx_count(item.gate, len(item.qubits)) for item in then + otherwise) > self.budget:
            return gates
        first, second = self._switched(test, then), self._switched(test ^ ONE, otherwise)
        return gates if first is None or second is None else first + second

    def _interleaved(
        self, test: Parity, then: list[Predicated], otherwise: list[Predicated]
    ) -> list[Predicated]:
        """Merge two branches, so that a gate that both have stands once."""
        gates: list[Predicated] = []
        first, second = then[::-1], otherwise[::-1]
        while first or second:
            if first and second and first[-1][1:] == second[-1][1:]:
                conditions, item = (first.pop().condition, second[-1].condition), second.pop()
            elif not first or (second and len(second[-1].qubits) < 2):
                conditions, item = (ZERO, second[-1].condition), second.pop()
            else:
                conditions, item = (first[-1].condition, ZERO), first.pop()
            gates.append(item._replace(condition=self.algebra.select(test, *conditions)))
        return gates

    def _switched(self, test: Parity, branch: list[Predicated]) -> list[Predicated] | None:
        """
        Predicate only R in a branch such as V·R(θ)·V†, so that every shot runs V and V†.

        V is the gates that are no rotations, or failing that, those of them on several qubits.
        """
        for narrowest in (1, 2):
            is_frame = [
                item.condition == ONE
                and len(item.qubits) >= narrowest
                and not as_rotation(item.gate)
                for item in branch
            ]
            rest = [item for item, fixed in zip(branch, is_frame, strict=True) if not fixed]
            if all(not item.qubits[1:] or as_rotation(item.gate) for item in rest) and _cancel(
                [item for item, fixed in zip(branch, is_frame, strict=True) if fixed]
            ):
                return [
                    item if fixed else self._scaled(test, item)
                    for item, fixed in zip(branch, is_frame, strict=True)
                ]
        return None

    def _scaled(self, test: Parity, item: Predicated) -> Predicated:
        condition = self.algebra.conjunction((test, item.condition))
        return item._replace(condition=condition, scales=len(item.qubits) > 1)


def about_one_axis(gates: Sequence[Predicated]) -> list[list[Predicated]]:
    """Split the gates into runs. A run of several is one scaled rotation, with known angles."""

    def axis(item: Predicated) -> tuple[Gate, tuple[int, ...]] | None:
        is_known = item.scales and item.gate.is_bound
        return (item.gate._replace(params=()), item.qubits) if is_known else None

    runs: list[list[Predicated]] = []
    for item in gates:
        if runs and len(runs[-1]) < _LONGEST_RUN and axis(item) and axis(item) == axis(runs[-1][0]):
            runs[-1].append(item)
        else:
            runs.append([item])
    return runs


def _cancel(gates: Sequence[Predicated]) -> bool:
    """Whether the gates multiply to the identity, pair by pair."""
    stacks: dict[int, list[Predicated]] = {}
    for item in gates:
        own = [stacks.setdefault(qubit, []) for qubit in item.qubits]
        last = own[0][-1] if own[0] else None
        is_adjacent = last is not None and all(stack and stack[-1] is last for stack in own)
        cancels = (
            is_adjacent
            and last
            and last.qubits == item.qubits
            and are_inverses(last.gate, item.gate)
        )
        for stack in own:
            stack.pop() if cancels else stack.append(item)
    return not any(stacks.values())
