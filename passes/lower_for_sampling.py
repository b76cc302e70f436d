"""What the `Sampler` does to a program because only its bits are seen."""

from dataclasses import dataclass

from xdsl.ir import Block

from ..dialects.classical import StoreOp
from ..dialects.numbering import Numbering
from ..dialects.programs import operations
from .rewriting.editing import bypass, tidy
from .rewriting.program_pass import OptimizingPass
from .sampling.carrying import Carrier, Context
from .sampling.relabelling import relabel_moves
from .sampling.scheduling import drop_scheduling
from .sampling.unseen import drop_unseen


@dataclass(frozen=True)
class LowerForSamplingPass(OptimizingPass):
    """
    Keeps the distribution of the bits, and gives up the final state so that shots share a circuit.

    Moves go, and so do gates that no measurement sees.
    Paulis that depend on bits move forward and become flips of
    the outcomes, and other choices between gates become `pcm.rotation`s where they can.
    """

    name = "pcm-lower-for-sampling"

    simulator: bool = False
    """Also drop boxes, stretches and a device's own names, for which a simulator has no word."""
    keep_state: bool = False
    """Keep the final state too, as when the next shot starts from it."""

    def apply_to(self, program: Block) -> None:
        if self.simulator:
            drop_scheduling(program)
        bypass({op: None for op in operations(program) if type(op) is StoreOp})
        if not self.keep_state:
            relabel_moves(program)
            numbering = Numbering(program)
            drop_unseen(numbering, numbering.light_cone())
        numbering = Numbering(program)
        context = Context.of(numbering, numbering.light_cone(), self.gate_budget, self.keep_state)
        Carrier(context, program, {}).run()
        tidy(program)
