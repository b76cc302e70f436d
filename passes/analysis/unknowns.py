"""A quick guess at which measured qubits the constant propagation will know too little of."""

from xdsl.ir import Operation

from ...algebra.actions import action_of
from ...dialects.layout import Layout
from ...dialects.numbering import Numbering
from ...dialects.quantum import AllocOp, BarrierOp, GateOp, MeasureOp, ResetOp
from .wires import gates_of, is_plain


def is_stabilizer_op(op: Operation) -> bool:
    """Whether a gate, or each gate of a guard, is known to be Clifford."""
    if not is_plain(op):
        return False
    gates = gates_of(op) + (gates_of(op, False) if op.regions else [])
    return all(len(on) <= 2 and action_of(gate).conjugation.is_clifford for gate, on in gates)


def measurements_of_data(numbering: Numbering) -> set[Operation]:
    """
    The measurements that an input leads up to, or a gate between two qubits that are each past a
    gate that is not Clifford. Elsewhere the state is a stabilizer state, or close to one.
    """
    data, rotated = set(Layout.of(numbering.program).inputs), set[int]()
    found: set[Operation] = set()
    for op, qubits in numbering.blocks[numbering.program]:
        kind = type(op)
        if kind is MeasureOp or kind is ResetOp:
            if qubits[0] in data:
                found.add(op)
            data.difference_update(qubits)
            rotated.difference_update(qubits)
        elif kind is BarrierOp or kind is AllocOp or data.issuperset(qubits):
            continue
        elif not data.isdisjoint(qubits) or len(rotated.intersection(qubits)) > 1:
            data.update(qubits if len(qubits) > 1 else ())
        elif not rotated.isdisjoint(qubits) or (kind is GateOp and not is_stabilizer_op(op)):
            rotated.update(qubits)
    return found
