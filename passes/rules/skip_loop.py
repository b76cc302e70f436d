"""A loop that never runs its body."""

from xdsl.dialects import scf

from ...dialects.canonical import inline
from ...dialects.programs import terminator
from ..analysis.facts import (
    Guard,
)
from ..rewriting.rule import Edits, FactRule


class SkipLoop(FactRule):
    """while (T, giving false) do B = T: a loop whose first test fails runs that test alone."""

    applies_to = ((scf.WhileOp, Guard),)

    def rewrite(self, op: scf.WhileOp, fact: Guard, edits: Edits) -> None:
        test = terminator(op.before_region.block)
        test.operands = test.operands[1:]
        inline(edits.rewriter, op, op.before_region.block, tuple(op.operands))
