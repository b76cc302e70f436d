"""Facts that need no simulation: which bits the host knows, and what follows on a wire."""

from xdsl.dialects import scf
from xdsl.dialects.func import ReturnOp
from xdsl.ir import Block, Operation, OpResult, SSAValue

from ...dialects.attributes import WireType, wires_in
from ...dialects.classical import RegisterOp, StoreOp
from ...dialects.linking import blocks_in, item, operands_of, ops_in
from ...dialects.logic import is_logic
from ...dialects.numbering import ACTIVE, Numbering
from ...dialects.probabilistic import DrawOp, ProbabilisticGateOp
from ...dialects.provenance import origins
from ...dialects.quantum import (
    BarrierOp,
    BoxOp,
    BoxYieldOp,
    DelayOp,
    GateOp,
    MeasureOp,
    OutputOp,
    ResetOp,
)

_CARRIERS = frozenset((scf.YieldOp, scf.WhileOp, scf.ConditionOp, BoxYieldOp))


def host_bits(block: Block, found: set[SSAValue] | None = None) -> set[SSAValue]:
    """The bits that constants and draws alone decide, so that no instance computes them."""
    found = set() if found is None else found
    for op in ops_in(block):
        if type(op) in ACTIVE or not (op.results or op.regions):
            continue
        if type(op) is DrawOp or type(op) is ProbabilisticGateOp:
            found.update(op.results)
        elif op.regions:
            for inner in blocks_in(op):
                host_bits(inner, found)
            if type(op) in (scf.IfOp, BoxOp) and found.issuperset(operands_of(op)):
                bits = (bit for bit in op.results if type(bit.type) is not WireType)
                found.update([bit for bit in bits if found.issuperset(origins(bit))])
        elif (type(op) is StoreOp or is_logic(op)) and found.issuperset(operands_of(op)):
            found.update(op.results)
    return found


def _passed_out(value: SSAValue) -> list[SSAValue] | None:
    """What `value` becomes if it is only yielded or output; None if something else uses it."""
    onward: list[SSAValue] = []
    for use in value.uses:
        user = use.operation
        if isinstance(user, scf.YieldOp | BoxYieldOp):
            parent = user.parent_op()
            if not isinstance(parent, scf.IfOp | BoxOp):
                return None
            onward.append(parent.results[use.index])
        elif isinstance(user, BarrierOp | DelayOp | StoreOp):
            onward.append(user.results[use.index])
        elif not isinstance(user, OutputOp | RegisterOp | ReturnOp):
            return None
    return onward


def is_final(op: MeasureOp) -> bool:
    """Whether only barriers and delays follow on the qubit, and nothing reads the outcome."""
    wire, outcome = op.results
    if (use := wire.first_use) is not None and type(use._operation) in ACTIVE:
        return False
    if (use := outcome.first_use) is not None and is_logic(use._operation):
        return False
    pending: list[SSAValue] = [outcome, wire]
    while pending:
        onward = _passed_out(pending.pop())
        if onward is None:
            return False
        pending += dict.fromkeys(onward)
    return True


def is_last(wire: SSAValue) -> bool:
    """Whether only barriers and delays follow on a top-level wire."""
    while (use := wire.get_unique_use()) and type(use.operation) in (BarrierOp, DelayOp):
        wire = use.operation.results[use.index]
    return use is not None and type(use.operation) in (OutputOp, ReturnOp)


def first_wire(result: SSAValue) -> SSAValue:
    """The wire that goes into an operation and comes out as `result`."""
    op, wire = result.owner, result
    assert isinstance(op, Operation)
    while isinstance(owner := wire.owner, Operation) and op.is_ancestor(owner):
        place = wires_in(owner.results).index(wire)
        end = owner.regions[0].block.last_op if owner.regions else None
        wire = (wires_in(owner.operands) or wires_in(end.operands if end else ()))[place]
    return wire


def is_carried(bit: SSAValue) -> bool:
    """Whether a bit leaves a region or enters a loop."""
    use = bit.first_use
    while use is not None and type(use._operation) not in _CARRIERS:
        use = use._next_use
    return use is not None


def carried_bits(numbering: Numbering) -> list[SSAValue]:
    """All the bits for which `is_carried` holds."""
    carriers = [*numbering.loops, *(ops[-1][0] for ops in numbering.blocks.values() if ops)]
    values = (value for op in carriers if type(op) in _CARRIERS for value in operands_of(op))
    return [value for value in values if type(value.type) is not WireType]


def next_collapse(wire: SSAValue, through_barriers: bool = False) -> MeasureOp | ResetOp | None:
    """The measurement or reset that follows on `wire` after one-qubit gates alone."""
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
    """The wire before the barriers and delays that lead straight up to `wire`."""
    while type(wire) is OpResult and type(wire.op) in (BarrierOp, DelayOp):
        wire = wire.op.operands[wire.index]
    return wire
