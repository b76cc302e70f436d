"""
Takes the differences between shots out of a program's structure.

A Pauli that only some shots run goes into a Pauli frame. Clifford gates conjugate it, a rotation
runs backwards for it, and at a measurement that the device does not read it is a flip of the bit.
What cannot be carried, and every other such one-qubit gate, becomes a `pcm.rotation`.
"""

from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import cast

from xdsl.dialects import func, scf
from xdsl.ir import Block, Operation, SSAValue

from ...algebra.actions import action_of
from ...algebra.frame import Frame, Part, parts_of
from ...algebra.gates import Gate
from ...algebra.parities import ONE, ZERO, Parity, is_runtime
from ...algebra.paulis import NAMES, X, Y, Z
from ...algebra.rotations import name_of
from ...dialects.attributes import wires_in
from ...dialects.classical import XorOp
from ...dialects.numbering import Numbering
from ...dialects.probabilistic import RotationOp
from ...dialects.quantum import BarrierOp, BoxOp, DelayOp, GateOp, MeasureOp, OutputOp, ResetOp
from ...dialects.wires import is_final
from ..pauli_guards import HostCorrections, PauliGuards, host_corrections
from ..rewriting.edits import inserting, remove
from ..rewriting.emission import Emitter, ValuePool
from .predication import ConditionalRun, Predicated, Predication, about_one_axis, as_rotation

_AXES = {"rx": X, "ry": Y, "rz": Z, "p": Z, "u1": Z}
_LONG_PARITY = 16
"""A longer condition in the frame is computed once and then counts as one bit."""


@dataclass
class Context:
    """What the walks of all a program's blocks share."""

    numbering: Numbering
    protected: Container[Operation]
    host_corrections: HostCorrections
    keeps_state: bool
    choices: PauliGuards
    predication: Predication
    values: ValuePool
    owed: dict[Part, SSAValue] = field(default_factory=dict)
    """For a walk that gives the last frame to the host: the condition of each of its parts."""

    @staticmethod
    def of(
        numbering: Numbering, protected: Container[Operation], gate_budget: float, keeps_state: bool
    ) -> "Context":
        choices, found = PauliGuards(numbering), host_corrections(numbering, protected, keeps_state)
        predication, values = (
            Predication(numbering, choices, gate_budget),
            ValuePool(numbering.program),
        )
        return Context(numbering, protected, found, keeps_state, choices, predication, values)


class FrameTracker:
    """One walk along a block. A shot's true state is the device's, with the Paulis of the frame."""

    def __init__(self, context: Context, block: Block, wires: dict[int, SSAValue]) -> None:
        self.context = context
        self.choices = context.choices
        self.block = block
        self.is_top = block is context.numbering.program
        self.wires = wires
        self.frame = Frame()
        self.runs: dict[int, ConditionalRun] = {}
        """Gates that are yet to be written. They come before the frame's Paulis."""
        self.computed: dict[Parity, SSAValue] = {}
        self.anchor: Operation
        """New operations go just before this one."""

    def run(self) -> None:
        numbering = self.context.numbering
        self.wires.update((numbering.qubit_of(wire), wire) for wire in wires_in(self.block.args))
        for op, qubits in numbering.blocks[self.block]:
            self.anchor = op
            self.visit(op, qubits)
            if op.parent is not None and qubits:
                wires = wires_in(op.results) if op.regions else op.results
                self.wires.update(zip(qubits, wires, strict=False))

    def visit(self, op: Operation, qubits: Sequence[int]) -> None:
        kind, context = type(op), self.context
        is_free = not qubits or op not in context.protected
        if kind is OutputOp or kind is func.ReturnOp:
            ending = set(op.operands)
            self.end([qubit for qubit, wire in self.wires.items() if wire in ending])
        elif op.next_op is None and not self.is_top:
            self.stop_at(list(self.wires))
        elif op in context.host_corrections.guards and (both := self.choices.branches(op, qubits)):
            for part, bit in self.choices.select(self.choices.bit(op.operands[0]), *both).items():
                self.frame.add((part,), bit)
            remove(op, [self.wires[qubit] for qubit in qubits])
        elif op.regions and context.predication.accepts(op):
            self.choice(op, qubits)
        elif not qubits and not isinstance(op, scf.IfOp | scf.WhileOp | BoxOp):
            self.choices.follow(op)
        elif kind is BarrierOp or kind is DelayOp:
            self.flush(qubits)
        elif is_free and isinstance(op, GateOp):
            self.plain_gate(op, qubits)
        elif is_free and isinstance(op, MeasureOp):
            self.measure(op, qubits[0])
        elif kind is ResetOp:
            self.frame.take(self.frame.on(qubits))
            self.flush(qubits)
        elif is_free and kind is scf.IfOp and self.choices.branches(op, qubits):
            self.flush(qubits)  # The frame commutes with Paulis.
            self.enter(op, qubits)
        else:
            self.stop_at(qubits)
            self.enter(op, qubits)

    def enter(self, op: Operation, qubits: Sequence[int]) -> None:
        for region in op.regions if isinstance(op, scf.IfOp | scf.WhileOp | BoxOp) else ():
            for block in region.blocks:
                FrameTracker(
                    self.context, block, {qubit: self.wires[qubit] for qubit in qubits}
                ).run()

    def end(self, qubits: Sequence[int]) -> None:
        if type(self.anchor) is OutputOp and not self.context.keeps_state:
            self.frame.take(self.frame.on(qubits))
        self.stop_at(qubits)

    def choice(self, op: Operation, qubits: Sequence[int]) -> None:
        if isinstance(op, scf.IfOp):
            self.computed.setdefault(self.choices.bit(op.cond), op.cond)
        gates, is_kept = self.context.predication.gates(op, op), op in self.context.protected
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
        """Rotations about one axis are one, by the sum of the angles that the shot runs."""
        unit, qubits = run[0].gate._replace(params=(1.0,)), run[0].qubits
        bits = list(dict.fromkeys(item.condition - ONE for item in run))
        sums = [0.0] * (1 << len(bits))
        for condition, gate, _, _ in run:
            place, (angle,) = bits.index(condition - ONE), gate.params
            for case in range(len(sums)):
                if (case >> place & 1) != (condition >= ONE):
                    sums[case] += cast(float, angle)
        self.pay(self.moved_by(unit, qubits))
        self.rotate(unit, qubits, sums, bits)

    def predicated(self, item: Predicated) -> None:
        condition, gate, qubits, scales = item
        matrix = action_of(gate).rotation if gate.label is None else None
        if condition == ZERO:
            return
        if matrix is not None and (name := name_of(matrix)) in NAMES:
            self.frame.add(parts_of(qubits[0], NAMES.index(name)), condition)
        elif self.turn(condition, gate, qubits):
            return
        elif condition == ONE:
            self.cross(gate, qubits)
            with self.emitting(qubits) as emit:
                emit.gate(gate, qubits)
        else:
            self.pay(self.moved_by(gate, qubits))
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
        is_last = isinstance(user, MeasureOp) and user.parent is self.block and is_final(user)
        return is_last and not self.context.keeps_state

    def moved_by(self, gate: Gate, qubits: Sequence[int]) -> list[Part]:
        """The frame's parts that do not commute with the gate, up to a sign."""
        if not (parts := self.frame.on(qubits)):
            return []
        conjugation = action_of(gate).conjugation
        codes = {part: part[1] << 2 * qubits.index(part[0]) for part in parts}
        return [
            part
            for part, code in codes.items()
            if conjugation.residue(code) or conjugation.images.get(code, (code,))[0] != code
        ]

    def turn(self, condition: Parity, gate: Gate, qubits: Sequence[int]) -> bool:
        """If the gate is a rotation that the frame reverses in some shots, write it so."""
        if len(qubits) > 1 or not self.moved_by(gate, qubits):
            return False
        is_carried = condition == ONE and action_of(gate).conjugation.is_clifford
        if is_carried or (rotation := as_rotation(gate)) is None:
            return False
        parts = [part for part in self.frame.on(qubits) if part[1] != _AXES[rotation.name]]
        backwards = self.choices.algebra.parity([self.shortened(part) for part in parts])
        if is_runtime(backwards):
            return False
        self.rotate(rotation, qubits, (0.0, 1.0, 0.0, -1.0), [condition, backwards])
        return True

    def rotate(
        self, gate: Gate, qubits: Sequence[int], factors: Sequence[float], bits: list[Parity]
    ) -> None:
        """The gate, with its angle times the factor that the bits index."""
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
            self.pay(self.frame.blocked_by(conjugation, qubits))
            self.frame.conjugate(conjugation, qubits)
        self.flush(qubits)

    def measure(self, op: MeasureOp, qubit: int) -> None:
        self.frame.take([(qubit, Z)])
        if not self.is_top or op.outcome in self.context.host_corrections.read:
            self.pay([(qubit, X)])
        self.flush((qubit,))
        if (qubit, X) in self.frame.owed and (uses := list(op.outcome.uses)):
            flip = self.shortened((qubit, X))
            self.block.insert_op_after(flipped := XorOp.of((op.outcome, self.value(flip))), op)
            self.choices.follow(flipped)
            for use in uses:
                use.operation.operands[use.index] = flipped.result

    def stop_at(self, qubits: Sequence[int]) -> None:
        self.pay(self.frame.on(qubits))
        self.flush(qubits)

    def pay(self, parts: Iterable[Part]) -> None:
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
        """The part's condition. Long ones would make the logic quadratic in the program."""
        if len(bit := self.frame.owed[part]) > _LONG_PARITY:
            short = self.choices.algebra.unknown(self.value(bit), is_runtime(bit))
            self.frame.owed[part] = bit = short
        return bit

    def value(self, bit: Parity) -> SSAValue:
        if bit not in self.computed:
            with self.emitting(()) as emit:
                value = self.computed[bit] = emit.bit(bit)
            self.choices.bits.setdefault(value, bit)
            if not is_runtime(bit):
                self.choices.on_host.add(value)
        return self.computed[bit]

    @contextmanager
    def emitting(self, qubits: Iterable[int]) -> Iterator[Emitter]:
        wires = {qubit: self.wires[qubit] for qubit in qubits}
        with inserting(self.anchor, self.context.values, wires) as emit:
            yield emit
        self.wires.update(emit.wires)
