"""Moves Paulis that depend on controls forward, until they cancel or can go no further."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.dialects.func import ReturnOp
from xdsl.ir import Block, Operation

from ..algebra.actions import action_of
from ..algebra.frame import Frame, Part
from ..algebra.parities import ONE, is_runtime
from ..algebra.paulis import NAMES, X, Z
from ..algebra.stabilizers import Tableau
from ..dialects.attributes import wires_in
from ..dialects.notes import Note
from ..dialects.numbering import Numbering
from ..dialects.probabilistic import DrawOp, ProbabilisticGateOp
from ..dialects.quantum import AllocOp, BarrierOp, DelayOp, GateOp, MeasureOp, OutputOp, ResetOp
from ..dialects.wires import is_final
from .active_reset import ActiveReset
from .pauli_guards import PauliGuards
from .preamble import OptimizingPass
from .rewriting.edits import inserting, remove, tidy
from .rewriting.emission import INSERTED, ValuePool
from .rewriting.program_pass import Compilation

_CHOICES = (scf.IfOp, ProbabilisticGateOp)


class PauliFolder:
    """
    One walk along the top level of a program.

    `runtime` takes up the Paulis under run-time conditions too. One that undoes a measurement then
    becomes a reset, if the device has that.
    """

    def __init__(self, numbering: Numbering, runtime: bool = False) -> None:
        self.numbering = numbering
        self.runtime = runtime
        self.resets = runtime and not Note.NO_RESET.is_on(numbering.program)
        self.values = ValuePool(numbering.program)
        self.choices = PauliGuards(numbering)
        self.wires = dict(enumerate(wires_in(numbering.program.args)))
        self.frame = Frame()
        self.tableau = Tableau()
        """Stabilizers of the state, with signs that mean nothing."""
        self.users: set[int] = set()
        """The qubits on which the frame may hold some Pauli of the user's."""
        self.shrunk: set[int] = set()
        """The qubits near which the frame has not grown since the last attempt to shrink it."""

    def run(self) -> None:
        protected = self.numbering.light_cone()
        for op, qubits in self.numbering.blocks[self.numbering.program]:
            if op in protected and qubits:
                self.stop_at(op, qubits)
            elif type(op) is GateOp:
                self.gate(op, qubits)
                for qubit, wire in zip(qubits, op.results):  # noqa: B905 (`strict` is slow)
                    self.wires[qubit] = wire
                continue
            elif type(op) is DrawOp or (isinstance(op, _CHOICES) and self.take_up(op, qubits)):
                continue
            else:
                self.other(op, qubits)
            self.wires.update(zip(qubits, wires_in(op.results), strict=False))
        tidy(self.numbering.program)

    def other(self, op: Operation, qubits: Sequence[int]) -> None:
        if isinstance(op, AllocOp):
            for offset, qubit in enumerate(qubits):
                if op.inputs is None or offset not in op.inputs.data:
                    self.tableau.start(qubit)
        elif isinstance(op, BarrierOp | DelayOp):
            while owing := self.users.intersection(qubits):
                self.pay(op, owing)
        elif isinstance(op, MeasureOp):
            self.measure(op, qubits[0])
        elif isinstance(op, ResetOp):
            self.frame.take(self.frame.on(qubits))
            self.tableau.start(qubits[0])
        elif isinstance(op, OutputOp | ReturnOp):
            ending = set(op.operands)
            self.stop_at(op, [qubit for qubit, wire in self.wires.items() if wire in ending])
        elif qubits:
            self.stop_at(op, qubits)
        else:
            self.choices.follow(op)

    def gate(self, op: GateOp, qubits: Sequence[int]) -> None:
        action = action_of(op.gate)
        if self.frame.touches(qubits):
            conjugation = action.conjugation
            if not conjugation.is_clifford and self.frame.blocked_by(conjugation, qubits):
                self.shrink(qubits)
                self.emit(op, self.frame.blocked_by(conjugation, qubits))
            self.frame.conjugate(conjugation, qubits)
            if not self.users.isdisjoint(qubits):
                self.users.update(qubits)
        self.tableau.apply(action, qubits)

    def measure(self, op: MeasureOp, qubit: int) -> None:
        """A Z before a measurement is a phase. So is an X on a qubit in |±⟩."""
        row = self.tableau.lone_fact(qubit)
        if row is not None and row.paulis[qubit] & X:
            self.frame.take(self.frame.on((qubit,)))
        elif (qubit, X) in self.frame.owed:
            self.shrink((qubit,))
        self.frame.take([(qubit, Z)])
        self.emit(op, [(qubit, X)])
        if is_final(op):
            self.tableau.forget(qubit)
        else:
            self.tableau.measure(qubit, ONE)

    def stop_at(self, op: Operation, qubits: Sequence[int]) -> None:
        self.pay(op, qubits)
        for qubit in qubits:
            self.tableau.forget(qubit)

    def settle(self, qubits: Iterable[int]) -> None:
        """A Pauli keeps the stabilizers up to signs, but gates do not multiply across it."""
        for qubit in qubits:
            self.tableau.settle(qubit)

    def shrink(self, qubits: Sequence[int]) -> None:
        if fresh := [qubit for qubit in qubits if qubit not in self.shrunk]:
            seen, changed = self.frame.shrink(self.tableau, fresh)
            self.shrunk |= seen
            if not self.users.isdisjoint(changed):
                self.users |= changed

    def pay(self, op: Operation, qubits: Collection[int]) -> None:
        """Apply all that is owed on `qubits`, just before `op`."""
        ordered = sorted(qubits)
        self.shrink([qubit for qubit, _ in self.frame.on(ordered)])
        self.emit(op, self.frame.on(ordered))
        self.users.difference_update(ordered)

    def emit(self, op: Operation, parts: Sequence[Part]) -> None:
        if not (strings := self.frame.take(parts)):
            return
        wires = {qubit: self.wires[qubit] for string in strings.values() for qubit in string}
        self.settle(wires)
        with inserting(op, self.values, wires) as emit:
            for condition, string in strings.items():
                names = {qubit: NAMES[pauli] for qubit, pauli in string.items()}
                emit.paulis(condition, names, ours=self.users.isdisjoint(string))
        self.wires.update(emit.wires)

    def take_up(self, op: scf.IfOp | ProbabilisticGateOp, qubits: Sequence[int]) -> bool:
        """If `op` chooses between Pauli strings, move it into the frame or pass it by."""
        if (branches := self.choices.branches(op, qubits)) is None:
            return False
        self.settle(qubits)
        wires, following = [self.wires[qubit] for qubit in qubits], op.next_op or op
        if isinstance(op, ProbabilisticGateOp):
            if [op.controls_of(0), op.controls_of(1)] not in ([(), ()], [(False,), (True,)]):
                return False
            self.numbering.program.insert_op_before(draw := DrawOp.of(op.weights.data[1:]), op)
            self.choices.on_host.add(draw.control)
            owed = self.choices.select(self.choices.bit(draw.control) ^ ONE, *branches)
            remove(op, [*wires, draw.control])
        else:
            owed = self.choices.select(self.choices.bit(op.cond), *branches)
            waits = not self.runtime and any(map(is_runtime, owed.values()))
            if waits or len(op.results) > len(qubits):
                self.wires.update(zip(qubits, wires_in(op.results), strict=True))
                return True
            if INSERTED not in op.attributes:
                self.users.update(qubits)
            remove(op, wires)
        for part, condition in owed.items():
            self.frame.add((part,), condition)
        self.shrunk.clear()
        for qubit in qubits if self.resets else ():
            self.reset_if_undone(following, qubit)
        return True

    def reset_if_undone(self, op: Operation, qubit: int) -> None:
        """`ActiveReset`, for an Xᵐ that the frame holds."""
        wire, flip = self.wires[qubit], self.frame.owed.get((qubit, X))
        source = ActiveReset.undone(wire)
        if source is not None and flip == self.choices.bit(source.outcome):
            with inserting(op, self.values, {qubit: wire}) as emit:
                emit.add(ResetOp.of(wire), (qubit,))
            self.wires[qubit] = emit.wires[qubit]
            self.frame.take(self.frame.on((qubit,)))
            self.tableau.start(qubit)


@dataclass(frozen=True)
class FoldPaulisPass(OptimizingPass):
    """
    Carries the Paulis of probabilistic gates and of guards on controls forward through Clifford
    gates, where they cancel against each other and against the state's stabilizers. What is left
    is applied where it can go no further. The user's own Paulis never cross a barrier.
    """

    name = "pcm-fold-paulis"

    runtime: bool = False
    """Also carry the Paulis under guards on measured bits."""

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        if has_choices := any(op.regions for op in program.ops):
            PauliFolder(compilation.numbering(program), self.runtime).run()
        return has_choices
