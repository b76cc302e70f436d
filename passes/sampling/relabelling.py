"""Drops moves: where only bits are seen, a state may stay on the qubit where it is."""

from xdsl.dialects.func import ReturnOp
from xdsl.ir import Block

from ...dialects.layout import Layout
from ...dialects.numbering import Numbering
from ..analysis.wires import MOVE, move_at
from ..rewriting.editing import remove


def relabel_moves(program: Block) -> None:
    """The two qubits of a move trade roles. Physical qubits and a function's results may not."""
    moves = [op for op in program.ops if MOVE in op.attributes]
    if not moves or type(program.last_op) is ReturnOp or Layout.of(program).physical:
        return
    protected = Numbering(program).light_cone()
    for op in moves:
        if (back := move_at(op)) is not None and op not in protected:
            remove(back, tuple(op.operands))
            remove(op)
