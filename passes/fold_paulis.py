"""Moves Paulis that depend on controls forward, until they cancel or can go no further."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.dialects.func import ReturnOp
from xdsl.ir import Block, Operation

from ..algebra.actions import action_of
from ..algebra.frame import Part
from ..algebra.parities import ONE, is_runtime
from ..algebra.paulis import NAMES, X, Z
from ..algebra.stabilizers import Tableau
from ..dialects.linking import insert_before, item, operands_of
from ..dialects.notes import Note
from ..dialects.numbering import Numbering
from ..dialects.probabilistic import DrawOp, ProbabilisticGateOp
from ..dialects.quantum import AllocOp, BarrierOp, DelayOp, GateOp, MeasureOp, OutputOp, ResetOp
from ..dialects.wires import before_waiting, is_final
from .pauli_frames import FrameWalker
from .preamble import OptimizingPass
from .rewriting.edits import tidy
from .rewriting.emission import INSERTED
from .rewriting.program_pass import Compilation

_CHOICES = (scf.IfOp, ProbabilisticGateOp)


class PauliFolder(FrameWalker):
    """
    Propagates guarded Paulis along the top level, and cancels them against known stabilizers.

    `runtime` takes up the Paulis under run-time conditions too. One that undoes a measurement then
    becomes a reset, if the device has that.
    """

    def __init__(self, numbering: Numbering, runtime: bool = False) -> None:
        super().__init__(numbering, numbering.light_cone())
        self.runtime = runtime
        self.resets = runtime and not Note.NO_RESET.is_on(numbering.program)
        self.tableau = Tableau()
        """Stabilizers of the state, with signs that mean nothing."""
        self.users: set[int] = set()
        """The qubits on which the frame may hold some Pauli of the user's."""
        self.shrunk: set[int] = set()
        """The qubits near which the frame has not grown since the last attempt to shrink it."""

    def visit(self, op: Operation, qubits: Sequence[int]) -> None:
        if self.protected and qubits and op in self.protected:
            self.stop_at(qubits)
        elif type(op) is GateOp:
            self.gate(op, qubits)
        elif not qubits and type(op) not in (OutputOp, ReturnOp):
            self.guards.follow(op)
        elif type(op) is AllocOp:
            for offset, qubit in enumerate(qubits):
                if op.inputs is None or offset not in op.inputs.data:
                    self.tableau.start(qubit)
        elif type(op) in (BarrierOp, DelayOp):
            while held_back := self.users.intersection(qubits):
                self.apply_all(held_back)
        elif type(op) is MeasureOp:
            self.measure(op, qubits[0])
        elif type(op) is ResetOp:
            self.reset(qubits[0])
        elif not (isinstance(op, _CHOICES) and self.take_up(op, qubits)):
            self.stop_at(qubits or self.ending_at(op))

    def gate(self, op: GateOp, qubits: Sequence[int]) -> None:
        action = action_of(op.gate)
        if self.frame.conditions and self.frame.on(qubits):
            conjugation = action.conjugation
            if not conjugation.is_clifford and self.frame.blocked_by(conjugation, qubits):
                self.shrink(qubits)
                self.apply(self.frame.blocked_by(conjugation, qubits))
            self.frame.conjugate(conjugation, qubits)
            if not self.users.isdisjoint(qubits):
                self.users.update(qubits)
        self.tableau.apply(action, qubits)

    def measure(self, op: MeasureOp, qubit: int) -> None:
        """Apply the frame's X before a measurement. A Z is a phase, and so is an X on |±⟩."""
        row = self.tableau.lone_fact(qubit)
        if row is not None and row.paulis[qubit] & X:
            self.frame.drop((qubit,))
        elif (qubit, X) in self.frame.conditions:
            self.shrink((qubit,))
        self.frame.take([(qubit, Z)])
        self.apply([(qubit, X)])
        if is_final(op):
            self.tableau.forget(qubit)
        else:
            self.tableau.measure(qubit, ONE)

    def reset(self, qubit: int) -> None:
        self.frame.drop((qubit,))
        self.tableau.start(qubit)

    def stop_at(self, qubits: Sequence[int]) -> None:
        """Clear the frame before an operation that may do anything to these qubits."""
        self.apply_all(qubits)
        for qubit in qubits:
            self.tableau.forget(qubit)

    def settle(self, qubits: Iterable[int]) -> None:
        """Apply the tableau's pending gates, which do not multiply across a Pauli."""
        for qubit in qubits:
            self.tableau.settle(qubit)

    def shrink(self, qubits: Sequence[int]) -> None:
        if fresh := [qubit for qubit in qubits if qubit not in self.shrunk]:
            seen, changed = self.frame.shrink(self.tableau, fresh)
            self.shrunk |= seen
            if not self.users.isdisjoint(changed):
                self.users |= changed

    def apply_all(self, qubits: Collection[int]) -> None:
        """Shrink the frame on `qubits`, and write what is left of it there into the program."""
        ordered = sorted(qubits)
        self.shrink([qubit for qubit, _ in self.frame.on(ordered)])
        self.apply(self.frame.on(ordered))
        self.users.difference_update(ordered)

    def apply(self, parts: Sequence[Part]) -> None:
        """Take these parts out of the frame, and write them as guards."""
        if strings := self.frame.take(parts):
            qubits = [qubit for string in strings.values() for qubit in string]
            self.settle(qubits)
            with self.emitting(qubits) as emit:
                for condition, string in strings.items():
                    names = {qubit: NAMES[pauli] for qubit, pauli in string.items()}
                    emit.paulis(condition, names, ours=self.users.isdisjoint(string))

    def take_up(self, op: scf.IfOp | ProbabilisticGateOp, qubits: Sequence[int]) -> bool:
        """If `op` chooses between Pauli strings, move it into the frame or pass it by."""
        if (branches := self.guards.branches(op, qubits)) is None:
            return False
        self.settle(qubits)
        following = op.next_op or op
        if type(op) is ProbabilisticGateOp:
            if [op.controls_of(0), op.controls_of(1)] not in ([(), ()], [(False,), (True,)]):
                return False
            insert_before((draw := DrawOp.of(op.weights.data[1:]),), op)
            self.guards.on_host.add(control := item(draw.results, 0))
            paulis = self.guards.select(self.guards.bit(control), *reversed(branches))
            self.absorb(op, qubits, paulis, control)
        else:
            paulis = self.guards.select(self.guards.bit(*operands_of(op)), *branches)
            waits = not self.runtime and any(map(is_runtime, paulis.values()))
            if waits or len(op.results) > len(qubits):
                return True
            if INSERTED not in op.attributes:
                self.users.update(qubits)
            self.absorb(op, qubits, paulis)
        self.anchor = following
        self.shrunk.clear()
        for qubit in qubits if self.resets else ():
            self.reset_if_undone(qubit)
        return True

    def reset_if_undone(self, qubit: int) -> None:
        """Write a reset for an X in the frame that undoes the qubit's own outcome."""
        wire, flip = self.wires[qubit], self.frame.conditions.get((qubit, X))
        source = before_waiting(wire).owner
        if type(source) is MeasureOp and flip == self.guards.bit(source.outcome):
            with self.emitting((qubit,)) as emit:
                emit.add(ResetOp.of(wire), (qubit,))
            self.reset(qubit)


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
        numbering = compilation.numbering(program)
        if has_choices := len(numbering.blocks) > 1:
            PauliFolder(numbering, self.runtime).walk(program)
            tidy(program)
        return has_choices
