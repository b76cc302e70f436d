"""Lowering for the primitives: what may change when only bits or expectation values are seen."""

from collections.abc import Sequence
from dataclasses import dataclass

from xdsl.dialects.builtin import ModuleOp, StringAttr
from xdsl.ir import Block, Operation, SSAValue

from ...algebra.frame import Part
from ...algebra.paulis import X, Z
from ...dialects.classical import RegisterOp, StoreOp
from ...dialects.errors import PcmError
from ...dialects.numbering import Numbering
from ...dialects.programs import operations
from ..preamble import OptimizingPass
from ..rewriting.edits import bypass, tidy
from ..rewriting.emission import ValuePool
from ..rewriting.program_pass import Compilation
from ..stretches import SeparateStretchesPass
from .dead_code import (
    DropOutputsPass,
    DropSchedulingPass,
    dephase_unread,
    drop_unseen,
    relabel_moves,
)
from .tracker import FrameTracker


@dataclass(frozen=True)
class LowerForSamplingPass(OptimizingPass):
    """
    Keeps the distribution of the bits, and gives up the final state so that shots share a circuit.

    Moves go, and so do gates that no measurement sees. Paulis that depend on bits move forward and
    become flips of the outcomes. Other choices between gates become `pcm.rotation`s where they can.
    """

    name = "pcm-lower-for-sampling"

    simulator: bool = False
    """Also drop boxes, stretches and a device's own instructions, which simulators lack."""
    keep_state: bool = False
    """Keep the final state too, as when the next shot starts from it."""

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        if self.simulator:
            DropSchedulingPass().apply_to(program)
        bypass({op: None for op in operations(program) if type(op) is StoreOp})
        if not self.keep_state:
            relabel_moves(program)
            numbering = Numbering(program)
            drop_unseen(numbering, numbering.light_cone())
        numbering = Numbering(program)
        FrameTracker(numbering, numbering.light_cone(), self.gate_budget, self.keep_state).walk(
            program
        )
        tidy(program)
        SeparateStretchesPass().apply_to(program)
        return True


class _ExportingTracker(FrameTracker):
    """Leaves the frame that reaches the end to the host."""

    def __init__(self, numbering: Numbering, protected: set[Operation], gate_budget: float) -> None:
        super().__init__(numbering, protected, gate_budget, keeps_state=True)
        self.exported: dict[Part, SSAValue] = {}

    def end(self, qubits: Sequence[int]) -> None:
        for part in self.frame.on(qubits):
            self.exported[part] = self.value(self.frame.conditions.pop(part))
        self.flush(qubits)


@dataclass(frozen=True)
class LowerForEstimatingPass(OptimizingPass):
    """
    Keeps the average final state of the observed qubits, up to Paulis, and gives up the bits.

    The program's registers become `@x` and `@z`: for each qubit, whether its state still lacks that
    Pauli. Measurements that nothing reads become drawn Zs, and gates that no observed qubit sees
    go. The rest is as in `pcm-lower-for-sampling`. Functions are left alone.
    """

    name = "pcm-lower-for-estimating"

    observed: tuple[int, ...] | None = None
    """The qubits on which some observable acts; all of them by default."""
    simulator: bool = False
    """Also drop boxes, stretches and a device's own instructions, which simulators lack."""

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        if not isinstance(program.parent_op(), ModuleOp):
            return False
        if self.simulator:
            DropSchedulingPass().apply_to(program)
        DropOutputsPass().apply_to(program)
        numbering, values = Numbering(program), ValuePool(program)
        protected, count = numbering.light_cone(), numbering.num_qubits
        observed = range(count) if self.observed is None else self.observed
        if not all(0 <= qubit < count for qubit in observed):
            raise PcmError(f"observed: the circuit's qubits are 0 to {count - 1}")
        dephase_unread(program)
        drop_unseen(Numbering(program), protected, observed)
        tracker = _ExportingTracker(Numbering(program), protected, self.gate_budget)
        tracker.walk(program)
        for name, pauli in (("x", X), ("z", Z)) if count else ():
            bits = [
                tracker.exported.get((q, pauli)) or values.constant(False) for q in range(count)
            ]
            taken = {op.properties.get("register") for op in program.ops}
            while StringAttr(name) in taken:
                name += "_"
            program.add_op(RegisterOp.of(name, bits))
        tidy(program)
        return True
