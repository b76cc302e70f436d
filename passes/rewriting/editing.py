"""Edits to the IR that keep every wire used exactly once."""

from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, OpResult, SSAValue, SSAValues

from ...dialects.logic import is_logic
from ...dialects.probabilistic import DrawOp
from ...dialects.quantum import GateOp
from .emission import Emitter, Values

_FEW = 16
_NO_VALUES = SSAValues[OpResult]()


def remove(op: Operation, results: Sequence[SSAValue] = ()) -> None:
    """
    Erase `op`, with `results` in place of its own; any further results must be unused.

    A large circuit loses tens of thousands of operations, and this takes a third of the time
    of `PatternRewriter.replace`. No listener hears of it.
    """
    for old, new in zip(op.results, results, strict=False):
        while (use := old.first_use) is not None:
            use.operation.operands[use.index] = new
    _discard(op)


def _discard(op: Operation) -> None:
    """With no cycle left between it and its results, it is freed without the cycle collector."""
    op.detach()
    if op.regions:
        op.drop_all_references()
    op.operands = ()
    op.results = _NO_VALUES


def substitute(values: Mapping[SSAValue, SSAValue], skipped: Container[Operation] = ()) -> None:
    """
    Replace the uses of many values, following chains of them.

    Setting one operand copies all the others, so each user gets its new operands at once.
    """
    users = dict.fromkeys(use.operation for value in values for use in value.uses)
    for user in users:
        if user not in skipped:
            operands = list(user.operands)
            for index, value in enumerate(operands):
                while value in values:
                    value = operands[index] = values[value]
            user.operands = operands


def bypass(ops: Collection[Operation]) -> None:
    """Erase operations and join their wires. Any further results must be unused."""
    joins: dict[SSAValue, SSAValue] = {}
    for op in ops:
        for result in op.results:
            # Only the last of a run of erased operations has uses to move.
            use = result.first_use
            if use is not None and not (use.operation in ops and result.has_one_use()):
                wire = result
                while type(wire) is OpResult and wire.op in ops:
                    wire = wire.op.operands[wire.index]
                joins[result] = wire
    substitute(joins, skipped=ops)
    for op in ops:
        _discard(op)


def relist(block: Block, ops: Sequence[Operation]) -> None:
    """Put all of a block's operations in a new order, in a tenth of the time of moving each."""
    for earlier, later in pairwise(ops):
        earlier._next_op, later._prev_op = later, earlier
    if ops:
        block._first_op, block._last_op = ops[0], ops[-1]
        ops[0]._prev_op = ops[-1]._next_op = None


@contextmanager
def inserting(op: Operation, values: Values, wires: dict[int, SSAValue]) -> Iterator[Emitter]:
    """Splice what is emitted into `wires`, which are live just before `op`."""
    block = op.parent
    assert block is not None
    # In a branch, a wire from above has a use in the other branch too.
    uses = {
        qubit: [use for use in wire.uses if wire.has_one_use() or block.is_ancestor(use.operation)]
        for qubit, wire in wires.items()
    }
    emitter = Emitter(values, dict(wires))
    yield emitter
    block.insert_ops_before(emitter.ops, op)
    moved = [(qubit, wire) for qubit, wire in emitter.wires.items() if wire is not wires[qubit]]
    if len(moved) > _FEW and all(use.operation is op for q, _ in moved for use in uses[q]):
        # As in `substitute`. The program's output takes every wire.
        replaced = {wires[qubit]: wire for qubit, wire in moved}
        op.operands = [replaced.get(operand, operand) for operand in op.operands]
        return
    for qubit, wire in moved:
        for use in uses[qubit]:
            use.operation.operands[use.index] = wire


def _yield_of_empty(op: scf.IfOp) -> tuple[SSAValue, ...] | None:
    """What a conditional yields, if its branches do nothing else and yield alike."""
    ends = [block.first_op for region in op.regions for block in region.blocks]
    yields = {tuple(end.operands) if isinstance(end, scf.YieldOp) else None for end in ends}
    return yields.pop() if len(yields) == 1 else None


def tidy(block: Block) -> None:
    """Erase empty conditionals, and the logic and draws that nothing reads. Constants stay."""
    for op in reversed(block.ops):
        if op.regions:
            for region in op.regions:
                for inner in region.blocks:
                    tidy(inner)
            if isinstance(op, scf.IfOp) and (results := _yield_of_empty(op)) is not None:
                remove(op, results)
        elif type(op) is GateOp:
            continue
        elif type(op) is DrawOp or (is_logic(op) and op.operands):
            (result,) = op.results
            if result.first_use is None:
                remove(op)
