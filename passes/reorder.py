"""Puts operations in an order of our own, so that greedy choices do not depend on the listing."""

from dataclasses import dataclass

from xdsl.ir import Block

from ..dialects.numbering import Numbering
from .analysis.schedule import canonical_order
from .rewriting.editing import relist
from .rewriting.program_pass import ProgramPass


def reorder(numbering: Numbering) -> None:
    """Reorder a program's top level. Its numbering stays valid."""
    order = numbering.blocks[numbering.program] = canonical_order(numbering)
    relist(numbering.program, [op for op, _ in order])


@dataclass(frozen=True)
class ReorderPass(ProgramPass):
    """
    Lists the operations in rounds of gates, measurements and guards, with the final measurements
    last. Two listings of one circuit come out the same. Reads and writes of a bit keep their order.
    """

    name = "pcm-reorder"

    def apply_to(self, program: Block) -> None:
        reorder(Numbering(program))
