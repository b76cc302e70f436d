"""Inlines a block in place of its operation."""

from collections.abc import Sequence

from xdsl.ir import Block, Operation, SSAValue
from xdsl.pattern_rewriter import PatternRewriter
from xdsl.rewriter import InsertPoint


def inline(
    rewriter: PatternRewriter, op: Operation, block: Block, arguments: Sequence[SSAValue] = ()
) -> None:
    """Replace `op` by one of its blocks, and its results by what that block yields."""
    end = block.last_op
    assert end is not None
    rewriter.inline_block(block, InsertPoint.before(op), arguments)
    results = tuple(end.operands)
    rewriter.erase(end)
    rewriter.replace(op, (), results)
