"""Recognises Clifford gates, also where a transpiler has spelled them with angles that are not."""

from xdsl.ir import Operation

from ...algebra.actions import action_of
from ...algebra.paulis import conjugation_by_rotation, split_turn
from ...algebra.rotations import IDENTITY, dagger, product
from ...dialects.quantum import GateOp

_REACH = 24
"""How many gates along a wire a turn may be from the one that completes it."""


def _is_plain(op: GateOp) -> bool:
    gate = op.gate
    return gate.is_bound and not gate.opaque and gate.label is None and 0 < len(op.results) <= 2


def is_clifford(op: GateOp) -> bool:
    """Whether this is an unlabelled Clifford gate on one or two qubits."""
    return _is_plain(op) and action_of(op.gate).conjugation.is_clifford


def spelled_clifford(first: GateOp) -> list[Operation]:
    """
    The gates on one wire, from an `rz` on, that together are Clifford; or none.

    What is not Clifford of them may pass through two-qubit gates that keep its axis.
    """
    found: list[Operation] = []
    op, place, rotation = first, 0, IDENTITY
    while first.gate.name == "rz" and type(op) is GateOp and _is_plain(op) and len(found) < _REACH:
        found.append(op)
        action = action_of(op.gate)
        if action.rotation is not None:
            rotation = product(action.rotation, rotation)
            if conjugation_by_rotation(rotation).is_clifford:
                return found
        else:
            axis = action.conjugation.axis(place) if action.conjugation.is_clifford else None
            if axis is None or (parts := split_turn(rotation, axis[0])) is None:
                break
            rotation = dagger(parts[0]) if axis[1] else parts[0]
        if (use := op.results[place].get_unique_use()) is None:
            break
        op, place = use.operation, use.index
    return []
