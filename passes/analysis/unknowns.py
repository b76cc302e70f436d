"""A quick guess at which measured qubits the constant propagation will know too little of."""

from xdsl.ir import Operation, OpResult

from ...algebra.actions import action_of
from ...dialects.layout import Layout
from ...dialects.numbering import Numbering
from ...dialects.quantum import AllocOp, BarrierOp, GateOp, MeasureOp, ResetOp
from .dependencies import is_final
from .wires import gates_of, is_plain, wires_into


def is_stabilizer_op(op: Operation) -> bool:
    """Whether a gate, or each gate of a guard, is known to be Clifford."""
    if not is_plain(op):
        return False
    gates = gates_of(op) + (gates_of(op, False) if op.regions else [])
    return all(len(on) <= 2 and action_of(gate).conjugation.is_clifford for gate, on in gates)


def _is_tilted(op: MeasureOp) -> bool:
    """Whether a one-qubit gate that is not Clifford follows the qubit's last coupling."""
    wire, is_tilted = op.wire, False
    while type(wire) is OpResult and is_plain(wire.op, or_unbound=True):
        if len(wire.op.results) > 1:
            return is_tilted
        is_tilted = is_tilted or not is_stabilizer_op(wire.op)
        (wire,) = wires_into(wire.op)
    return False


def measurements_of_data(numbering: Numbering) -> set[Operation]:
    """
    The measurements that an input leads up to, or a gate between two qubits that are each past a
    gate that is not Clifford. Elsewhere the state is a stabilizer state, or close to one.

    All of them, if the program may be a measurement pattern: it measures some qubit in mid-circuit
    at an angle that is not Clifford. Its other hops must then go too, to make way for that one.
    """
    data, rotated = set(Layout.of(numbering.program).inputs), set[int]()
    found: set[Operation] = set()
    top = numbering.blocks[numbering.program]
    measurements = [op for op, _ in top if type(op) is MeasureOp]
    if any(_is_tilted(op) and not is_final(op) for op in measurements):
        return set(measurements)
    for op, qubits in top:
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
