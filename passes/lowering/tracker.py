"""
Tracks a Pauli frame to the readout, so that shots which differ in Paulis share a circuit.

A Pauli that only some shots run goes into a Pauli frame. Clifford gates conjugate it, a rotation
runs backwards for it, and at a measurement that the device does not read it is a flip of the bit.
What cannot be carried, and every other such one-qubit gate, becomes a `pcm.rotation`.
"""

from collections.abc import Container, Iterable, Sequence
from copy import copy
from typing import cast

from xdsl.dialects import func, scf
from xdsl.ir import Operation, SSAValue

from ...algebra.actions import action_of
from ...algebra.frame import Frame, Part, images, pauli_parts
from ...algebra.gates import Gate
from ...algebra.parities import ONE, ZERO, Parity, is_runtime
from ...algebra.paulis import AXES, NAMES, X, Z
from ...dialects.attributes import wires_in
from ...dialects.classical import XorOp
from ...dialects.linking import blocks_in
from ...dialects.numbering import Numbering
from ...dialects.probabilistic import RotationOp
from ...dialects.quantum import BarrierOp, BoxOp, DelayOp, GateOp, MeasureOp, OutputOp, ResetOp
from ...dialects.wires import is_final
from ..pauli_frames import FrameWalker, host_corrections
from ..rewriting.edits import remove
from .predication import ConditionalRun, Predicated, Predication, about_one_axis, as_rotation

_LONG_PARITY = 16
"""A longer condition in the frame is computed once and then counts as one bit."""


class FrameTracker(FrameWalker):
    """Tracks the Paulis that depend on the shot, and writes other such gates as rotations."""

    def __init__(
        self,
        numbering: Numbering,
        protected: Container[Operation],
        gate_budget: float,
        keeps_state: bool,
    ) -> None:
        super().__init__(numbering, protected)
        self.keeps_state = keeps_state
        self.corrections = host_corrections(numbering, protected, keeps_state)
        self.predication = Predication(numbering, self.guards, gate_budget)
        self.is_top = True
        self.runs: dict[int, ConditionalRun] = {}
        """Gates that are yet to be written. They come before the frame's Paulis."""
        self.computed: dict[Parity, SSAValue] = {}

    def visit(self, op: Operation, qubits: Sequence[int]) -> None:
        kind, is_free = type(op), not qubits or op not in self.protected
        if kind is OutputOp or kind is func.ReturnOp:
            self.end(self.ending_at(op))
        elif op.next_op is None and not self.is_top:
            self.stop_at(list(self.wires))
        elif op in self.corrections.guards and (both := self.guards.branches(op, qubits)):
            self.absorb(op, qubits, self.guards.select(self.guards.bit(op.operands[0]), *both))
        elif op.regions and self.predication.accepts(op):
            self.choice(op, qubits)
        elif not qubits and not isinstance(op, scf.IfOp | scf.WhileOp | BoxOp):
            self.guards.follow(op)
        elif kind is BarrierOp or kind is DelayOp:
            self.flush(qubits)
        elif is_free and isinstance(op, GateOp):
            self.plain_gate(op, qubits)
        elif is_free and isinstance(op, MeasureOp):
            self.measure(op, qubits[0])
        elif kind is ResetOp:
            self.frame.drop(qubits)
            self.flush(qubits)
        elif is_free and kind is scf.IfOp and self.guards.branches(op, qubits):
            self.flush(qubits)  # The frame commutes with Paulis.
            self.enter(op, qubits)
        else:
            self.stop_at(qubits)
            self.enter(op, qubits)

    def enter(self, op: Operation, qubits: Sequence[int]) -> None:
        """Walk each block of a conditional, a loop or a box with an empty frame."""
        for block in blocks_in(op) if isinstance(op, scf.IfOp | scf.WhileOp | BoxOp) else ():
            inner = copy(self)
            inner.is_top, inner.frame, inner.runs, inner.computed = False, Frame(), {}, {}
            inner.wires = {qubit: self.wires[qubit] for qubit in qubits}
            inner.walk(block)

    def end(self, qubits: Sequence[int]) -> None:
        if type(self.anchor) is OutputOp and not self.keeps_state:
            self.frame.drop(qubits)
        self.stop_at(qubits)

    def choice(self, op: Operation, qubits: Sequence[int]) -> None:
        if isinstance(op, scf.IfOp):
            self.computed.setdefault(self.guards.bit(op.cond), op.cond)
        gates, is_kept = self.predication.gates(op, op), op in self.protected
        self.anchor = op.next_op or op
        for qubit, wire in zip(qubits, wires_in(op.results), strict=True):
            wire.replace_all_uses_with(self.wires[qubit])
        remove(op)
        for run in about_one_axis(gates):
            if len(run) == 1:
                self.predicated(run[0])
            else:
                self.summed(run)
        if is_kept:
            self.stop_at(qubits)

    def summed(self, run: Sequence[Predicated]) -> None:
        """Write rotations about one axis as one, by the sum of the angles that the shot runs."""
        unit, qubits = run[0].gate._replace(params=(1.0,)), run[0].qubits
        bits = list(dict.fromkeys(item.condition - ONE for item in run))
        sums = [0.0] * (1 << len(bits))
        for condition, gate, _, _ in run:
            place, (angle,) = bits.index(condition - ONE), gate.params
            for case in range(len(sums)):
                if (case >> place & 1) != (condition >= ONE):
                    sums[case] += cast(float, angle)
        self.apply(self.moved_by(unit, qubits))
        self.rotate(unit, qubits, sums, bits)

    def predicated(self, item: Predicated) -> None:
        condition, gate, qubits, scales = item
        matrix = action_of(gate).rotation if gate.label is None else None
        if condition == ZERO:
            return
        if (parts := pauli_parts([(matrix, qubits[0])])) is not None:
            self.frame.add(parts, condition)
        elif self.turn(condition, gate, qubits):
            return
        elif condition == ONE:
            self.cross(gate, qubits)
            with self.emitting(qubits) as emit:
                emit.gate(gate, qubits)
        else:
            self.apply(self.moved_by(gate, qubits))
            if matrix is not None:
                self.wait(qubits[0], condition, gate)
            elif (scales or len(qubits) == 1) and (rotation := as_rotation(gate)):
                self.rotate(rotation, qubits, (0.0, 1.0), [condition])
            else:
                self.flush(qubits)
                with self.emitting(qubits) as emit:
                    emit.guard(self.value(condition), qubits, lambda e: e.gate(gate, qubits))

    def plain_gate(self, op: GateOp, qubits: Sequence[int]) -> None:
        if self.is_top and op.gate == Gate("x") and self.ends_in_measurement(op):
            self.frame.add([(qubits[0], X)], ONE)
        elif not self.frame.on(qubits):
            self.flush(qubits)
            return
        elif not self.turn(ONE, op.gate, qubits):
            self.cross(op.gate, qubits)
            return
        remove(op, [self.wires[qubits[0]]])

    def ends_in_measurement(self, op: GateOp) -> bool:
        user = op.results[0].get_user_of_unique_use()
        is_last = isinstance(user, MeasureOp) and user.parent is op.parent and is_final(user)
        return is_last and not self.keeps_state

    def moved_by(self, gate: Gate, qubits: Sequence[int]) -> list[Part]:
        """Return the frame's parts that do not commute with the gate, up to a sign."""
        parts = self.frame.on(qubits)
        after = images(action_of(gate).conjugation, qubits) if parts else {}
        return [part for part in parts if after[part] != [part]]

    def turn(self, condition: Parity, gate: Gate, qubits: Sequence[int]) -> bool:
        """If the gate is a rotation that the frame reverses in some shots, write it so."""
        if len(qubits) > 1 or not self.moved_by(gate, qubits):
            return False
        is_carried = condition == ONE and action_of(gate).conjugation.is_clifford
        if is_carried or (rotation := as_rotation(gate)) is None:
            return False
        parts = [part for part in self.frame.on(qubits) if part[1] != AXES[rotation.name]]
        backwards = self.guards.algebra.parity([self.shortened(part) for part in parts])
        if is_runtime(backwards):
            return False
        self.rotate(rotation, qubits, (0.0, 1.0, 0.0, -1.0), [condition, backwards])
        return True

    def rotate(
        self, gate: Gate, qubits: Sequence[int], factors: Sequence[float], bits: list[Parity]
    ) -> None:
        """Write the gate with its angle times the factor that the bits index."""
        for place in reversed(range(len(bits))):
            if bits[place] <= ONE:
                value = bool(bits.pop(place))
                factors = [x for case, x in enumerate(factors) if case >> place & 1 == value]
        self.flush(qubits)
        given = [self.value(bit) for bit in bits]
        with self.emitting(qubits) as emit:
            emit.add(RotationOp.of(gate, [emit.wires[q] for q in qubits], factors, given), qubits)

    def cross(self, gate: Gate, qubits: Sequence[int]) -> None:
        """Move the frame past a gate that every shot runs."""
        if self.frame.on(qubits):
            conjugation = action_of(gate).conjugation
            self.apply(self.frame.blocked_by(conjugation, qubits))
            self.frame.conjugate(conjugation, qubits)
        self.flush(qubits)

    def measure(self, op: MeasureOp, qubit: int) -> None:
        self.frame.take([(qubit, Z)])
        if not self.is_top or op.outcome in self.corrections.read:
            self.apply([(qubit, X)])
        self.flush((qubit,))
        if (qubit, X) in self.frame.conditions and (uses := list(op.outcome.uses)):
            flip = self.shortened((qubit, X))
            flipped = XorOp.of((op.outcome, self.value(flip)))
            self.numbering.program.insert_op_after(flipped, op)
            self.guards.follow(flipped)
            for use in uses:
                use.operation.operands[use.index] = flipped.result

    def stop_at(self, qubits: Sequence[int]) -> None:
        self.apply(self.frame.on(qubits))
        self.flush(qubits)

    def apply(self, parts: Iterable[Part]) -> None:
        """Take these parts out of the frame, and have the device apply them."""
        for condition, string in self.frame.take(parts).items():
            for qubit, pauli in string.items():
                if not is_runtime(condition):
                    self.wait(qubit, condition, Gate(NAMES[pauli]))
                    continue
                self.flush((qubit,))
                with self.emitting((qubit,)) as emit:
                    emit.paulis(condition, {qubit: NAMES[pauli]})

    def wait(self, qubit: int, condition: Parity, gate: Gate) -> None:
        matrix = action_of(gate).rotation
        assert matrix is not None
        if qubit in self.runs and not self.runs[qubit].has_room(condition):
            self.flush((qubit,))
        self.runs.setdefault(qubit, ConditionalRun()).add(condition, matrix)

    def flush(self, qubits: Iterable[int]) -> None:
        for qubit in qubits if self.runs else ():
            if (run := self.runs.pop(qubit, None)) is not None:
                with self.emitting((qubit,)) as emit:
                    run.emit(emit, qubit, self.value)

    def shortened(self, part: Part) -> Parity:
        """Return a part's condition, as one new bit if it is long, lest the logic be quadratic."""
        if len(bit := self.frame.conditions[part]) > _LONG_PARITY:
            short = self.guards.algebra.unknown(self.value(bit), is_runtime(bit))
            self.frame.conditions[part] = bit = short
        return bit

    def value(self, bit: Parity) -> SSAValue:
        if bit not in self.computed:
            with self.emitting(()) as emit:
                value = self.computed[bit] = emit.bit(bit)
            self.guards.bits.setdefault(value, bit)
            if not is_runtime(bit):
                self.guards.on_host.add(value)
        return self.computed[bit]
