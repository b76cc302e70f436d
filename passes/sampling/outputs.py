"""Drops a program's classical outputs."""

from xdsl.ir import Block

from ...dialects.classical import BitAliasOp, RegisterOp, StoreOp
from ...dialects.programs import operations
from ...dialects.quantum import MeasureOp
from ..rewriting.editing import remove, tidy


def drop_outputs(program: Block) -> None:
    """The measurements stay, since they dephase their qubits, and guards may read them."""
    for op in list(operations(program)):
        if type(op) is MeasureOp:
            op.into = None
        elif type(op) is StoreOp:
            remove(op, (op.value,))
        elif type(op) in (RegisterOp, BitAliasOp):
            remove(op)
    tidy(program)
