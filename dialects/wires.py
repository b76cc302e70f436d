"""Steps along a qubit's wire, forward and back."""

from typing import cast

from xdsl.dialects import scf
from xdsl.dialects.func import ReturnOp
from xdsl.ir import Block, Operation, OpResult, SSAValue

from .attributes import wires_in
from .classical import RegisterOp, StoreOp
from .linking import blocks_in, item, operands_of, operation_of, uses_of
from .logic import is_logic
from .programs import terminator
from .quantum import (
    ACTIVE,
    BarrierOp,
    BoxOp,
    BoxYieldOp,
    DelayOp,
    GateOp,
    MeasureOp,
    OutputOp,
    ResetOp,
)

_IN_PLACE = ACTIVE | {BarrierOp, DelayOp}
"""The operations that return each wire at its operand's index."""
_ENDS = frozenset((OutputOp, RegisterOp, ReturnOp))


def _passed_out(value: SSAValue) -> list[SSAValue] | None:
    """Return what `value` becomes if it is only yielded or output, and else None."""
    onward: list[SSAValue] = []
    for user, index in uses_of(value):
        if (kind := type(user)) in _ENDS:
            continue
        if kind is scf.YieldOp or kind is BoxYieldOp:
            parent = user.parent_op()
            if not isinstance(parent, scf.IfOp | BoxOp):
                return None
            onward.append(parent.results[index])
        elif kind in (BarrierOp, DelayOp, StoreOp):
            onward.append(item(user.results, index))
        else:
            return None
    return onward


def is_final(op: MeasureOp) -> bool:
    """Whether only barriers and delays follow on the qubit, and nothing reads the outcome."""
    wire, outcome = op.results
    if (use := wire.first_use) is not None and type(operation_of(use)) in ACTIVE:
        return False
    reader = None if (use := outcome.first_use) is None else operation_of(use)
    if reader is not None and (type(reader) is scf.IfOp or is_logic(reader)):
        return False
    pending: list[SSAValue] = [wire, outcome]
    while pending:
        onward = _passed_out(pending.pop())
        if onward is None:
            return False
        pending += dict.fromkeys(onward) if len(onward) > 1 else onward
    return True


def is_last(wire: SSAValue) -> bool:
    """Whether only barriers and delays follow on a top-level wire."""
    while (use := wire.get_unique_use()) and type(use.operation) in (BarrierOp, DelayOp):
        wire = use.operation.results[use.index]
    return use is not None and type(use.operation) in (OutputOp, ReturnOp)


def previous_wire(wire: SSAValue) -> SSAValue | None:
    """Return the same qubit's wire one step back, into or out of a region. None for its first."""
    if type(wire) is not OpResult:
        block = cast(Block, wire.owner)
        op, values = cast(Operation, block.parent_op()), block.args
    elif type(op := wire.op) in _IN_PLACE:
        return item(operands_of(op), wire.index)
    elif type(op) is scf.IfOp or type(op) is BoxOp:
        return item(operands_of(terminator(op.regions[-1].block)), wire.index)
    else:
        values = op.results
    taken = wires_in(op.operands)
    return taken[place] if taken and (place := wires_in(values).index(wire)) < len(taken) else None


def wires_into(op: Operation) -> list[SSAValue]:
    """Return the wires that go into an operation, in the order in which they come out."""
    if not op.regions:
        return list(operands_of(op))
    if type(op) is scf.IfOp and type(end := blocks_in(op)[-1].first_op) is scf.YieldOp:
        return wires_in(operands_of(end))
    wires: list[SSAValue] = []
    for wire in wires_in(op.results):
        while op.is_ancestor(wire.owner) and (earlier := previous_wire(wire)) is not None:
            wire = earlier
        wires.append(wire)
    return wires


def next_collapse(wire: SSAValue, through_barriers: bool = False) -> MeasureOp | ResetOp | None:
    """Return the measurement or reset that follows on `wire` after one-qubit gates alone."""
    while (use := wire.get_unique_use()) is not None:
        user = use.operation
        if type(user) is MeasureOp or type(user) is ResetOp:
            return user
        is_gate = type(user) is GateOp and len(user.results) == 1
        if not is_gate and not (through_barriers and type(user) in (BarrierOp, DelayOp)):
            break
        wire = item(user.results, use.index)
    return None


def before_waiting(wire: SSAValue) -> SSAValue:
    """Return the wire before the barriers and delays that lead straight up to `wire`."""
    while type(wire) is OpResult and type(wire.op) in (BarrierOp, DelayOp):
        wire = item(operands_of(wire.op), wire.index)
    return wire


def user_of(wire: SSAValue, block: Block) -> Operation | None:
    """Return the operation of `block` that takes the wire, itself or in its regions."""
    use = wire.first_use
    if use is None:
        return None
    user = operation_of(use)
    return user if user.parent is block else block.find_ancestor_op_in_block(user)
