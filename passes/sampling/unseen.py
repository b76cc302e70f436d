"""Drops the gates and resets that no measurement can see."""

from collections.abc import Container, Iterable

from xdsl.dialects import func, scf
from xdsl.ir import Block, Operation

from ...dialects.attributes import wires_in
from ...dialects.numbering import Numbering
from ...dialects.probabilistic import ProbabilisticGateOp, RotationOp
from ...dialects.quantum import BarrierOp, BoxOp, DelayOp, GateOp, ResetOp
from ..rewriting.editing import bypass, tidy


def drop_unseen(
    numbering: Numbering, protected: Container[Operation], observed: Iterable[int] = ()
) -> None:
    """Measurements, barriers, delays and `protected` stay. Results and `observed` are seen."""
    unseen: dict[Operation, None] = {}

    def visit(block: Block, seen: set[int]) -> set[int]:
        """From the qubits that are seen after the block to those that are seen before it."""
        for op, qubits in reversed(numbering.blocks[block]):
            kind = type(op)
            if kind is func.ReturnOp:
                seen.update(map(numbering.qubit_of, wires_in(op.operands)))
            elif op in protected:
                seen.update(qubits)
            elif kind in (GateOp, RotationOp, ResetOp) and seen.isdisjoint(qubits):
                unseen[op] = None
            elif kind is ResetOp:
                seen.difference_update(qubits)
            elif kind in (scf.IfOp, ProbabilisticGateOp, BoxOp):
                blocks = [inner for region in op.regions for inner in region.blocks]
                before = [visit(inner, seen.intersection(qubits)) for inner in blocks]
                seen.difference_update(qubits)
                seen.update(*before)
            elif kind not in (BarrierOp, DelayOp):
                seen.update(qubits)
                if kind is scf.WhileOp:  # A later turn may measure any of its qubits.
                    for region in op.regions:
                        visit(region.block, set(qubits))
        return seen

    visit(numbering.program, set(observed))
    bypass(unseen)
    tidy(numbering.program)
