"""What a program can do without, if only the average state of some qubits is seen."""

from collections.abc import Collection, Container

from xdsl.dialects import scf
from xdsl.ir import Block, Operation

from ...algebra.parities import Term
from ...dialects.numbering import Numbering
from ...dialects.probabilistic import DrawOp
from ...dialects.programs import operations
from ...dialects.quantum import MeasureOp
from ..rewriting.editing import inserting, remove
from ..rewriting.emission import Values
from ..sampling.unseen import drop_unseen


def dephase_unread(program: Block, spared: Container[Operation] = ()) -> None:
    """A measurement that nothing reads is a Z with probability ½. Those in loops stay."""
    values = Values(program)
    loops = [op for op in operations(program) if type(op) is scf.WhileOp]
    repeated = {inner for loop in loops for inner in loop.walk()}
    for op in [op for op in operations(program) if type(op) is MeasureOp]:
        if op.outcome.first_use is None and op not in repeated and op not in spared:
            with inserting(op, values, {0: op.wire}) as emit:
                coin = Term(0, False, emit.add(DrawOp.of([0.5])).results[0])
                emit.paulis(frozenset((coin,)), {0: "z"})
            remove(op, (op.wire,))


def drop_unobserved(program: Block, observed: Collection[int]) -> None:
    """Drop the unread measurements, and the guards and resets that no observed qubit sees."""
    numbering = Numbering(program)
    protected = numbering.light_cone()
    drop_unseen(numbering, protected, observed)
    dephase_unread(program, protected)
    drop_unseen(Numbering(program), protected, observed)
