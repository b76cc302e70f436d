"""The paper's simplification of conditions."""

from xdsl.dialects import scf

from ...algebra.parities import is_constant
from ...dialects.canonical import inline
from ..analysis.facts import (
    Guard,
    RuntimeGuard,
)
from ..rewriting.editing import inserting, prune, remove
from ..rewriting.rule import Edits, FactRule


class SimplifyGuard(FactRule):
    """
    if E then A else B = if 𝒮(E) then A else B, which is A or B alone when 𝒮(E) is constant.
    """

    applies_to = ((scf.IfOp, Guard), (scf.IfOp, RuntimeGuard))

    def rewrite(self, op: scf.IfOp, fact: Guard | RuntimeGuard, edits: Edits) -> None:
        (written,) = op.operands
        if is_constant(fact.condition):
            region = op.true_region if fact.condition else op.false_region
            if region.blocks:
                inline(edits.rewriter, op, region.block)
            else:
                remove(op)
        else:
            if fact.is_changed:
                with inserting(op, edits.values, {}) as emit:
                    op.operands[0] = emit.bit(fact.condition)
            if isinstance(fact, Guard) and fact.whole is not None:
                edits.values.define(fact.whole, op.cond)
        # Now, so that no draw or constant is made for an outcome that only this logic read.
        prune(written)
