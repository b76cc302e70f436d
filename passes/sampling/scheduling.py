"""Drops what only a device's scheduler understands."""

from xdsl.ir import Block
from xdsl.pattern_rewriter import PatternRewriter
from xdsl.rewriter import InsertPoint

from ...algebra.gates import UNITS, Call, symbols
from ...dialects.canonical import inline
from ...dialects.programs import operations
from ...dialects.quantum import BoxOp, DelayOp, MeasureOp, ResetOp
from ..rewriting.editing import remove


def drop_scheduling(program: Block) -> None:
    """Boxes, delays other than of a plain length, and a device's own names for instructions."""
    rewriter = PatternRewriter(InsertPoint.at_end(program))
    for op in list(operations(program)):
        if type(op) is MeasureOp or type(op) is ResetOp:
            op.instruction = None
        elif type(op) is BoxOp:
            inline(rewriter, op, op.body.block)
        elif type(op) is DelayOp:
            length = op.duration.data
            if not isinstance(length, Call) or length.function not in UNITS or any(symbols(length)):
                remove(op, tuple(op.operands))
