"""What `barriers="drop"` does, as a pass of its own."""

from dataclasses import dataclass

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block

from ..dialects.numbering import Numbering
from .analysis.options import Options
from .rewriting.barriers import drop_barriers
from .rewriting.marking import mark
from .rewriting.program_pass import ProgramPass


@dataclass(frozen=True)
class DropBarriersPass(ProgramPass):
    """
    Erases barriers, so that later passes can cancel gates across them. A barrier stays if it is in
    the light cone of a `keep` measurement, or if it starts a delay on several qubits.
    """

    name = "pcm-drop-barriers"

    keep: tuple[str, ...] = ()

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        mark(op, Options(keep=self.keep))
        super().apply(ctx, op)

    def apply_to(self, program: Block) -> None:
        drop_barriers(Numbering(program))
