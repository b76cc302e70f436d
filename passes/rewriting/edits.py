"""Edits to the IR that keep every wire used exactly once."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, OpResult, SSAValue

from ...dialects.linking import (
    blocks_in,
    discard,
    escaping,
    hoist,
    insert_before,
    item,
    operands_of,
    ops_in,
    set_operand,
)
from ...dialects.logic import is_logic
from ...dialects.probabilistic import DrawOp
from ...dialects.programs import terminator
from ...dialects.quantum import ACTIVE
from .emission import Emitter, ValuePool

_FEW = 16
_NEVER_TIDIED = ACTIVE | {scf.YieldOp}


def remove(op: Operation, results: Sequence[SSAValue] = ()) -> None:
    """
    Erase `op`, with `results` in place of its own; any further results must be unused.

    It is much faster than `PatternRewriter.replace`, and no listener hears of it.
    """
    for old, new in zip(op.results, results, strict=False):
        while (use := old.first_use) is not None:
            set_operand(use, new)
    discard((op,))


def take_branch(op: scf.IfOp, holds: bool) -> None:
    """Replace a conditional by the branch that runs. No listener hears of it."""
    results: Sequence[SSAValue] = ()
    if (block := op.regions[not holds].first_block) is not None:
        results = operands_of(end := terminator(block))
        discard((end,))
        hoist(block, op)
    remove(op, results)


def prune(bit: SSAValue) -> None:
    """Erase the logic that computes `bit`, as far as nothing else reads it."""
    pending = [bit]
    while pending:
        bit = pending.pop()
        if bit.first_use is None and type(bit) is OpResult:
            operands = operands_of(op := bit.op)
            if operands and is_logic(op):
                pending += operands
                discard((op,))


def substitute(values: Mapping[SSAValue, SSAValue]) -> None:
    """
    Replace the uses of many values, following chains of them.

    Setting one operand copies all the others, so each user gets its new operands at once.
    """
    users = dict.fromkeys(use.operation for value in values for use in value.uses)
    for user in users:
        operands = list(operands_of(user))
        for index, value in enumerate(operands):
            while value in values:
                value = operands[index] = values[value]
        user.operands = operands


def bypass(ops: Collection[Operation]) -> None:
    """Erase operations and join their wires. Any further results must be unused."""
    joins: list[tuple[SSAValue, SSAValue]] = []
    for result in escaping(ops):  # Only the last of a run of erased operations has uses to move.
        wire = result
        while type(wire) is OpResult and (source := wire.op) in ops:
            wire = item(operands_of(source), wire.index)
        joins.append((result, wire))
    discard(ops)
    wide: dict[SSAValue, SSAValue] = {}
    for result, wire in joins:
        while (use := result.first_use) is not None:
            if len(operands_of(use.operation)) > _FEW:
                wide[result] = wire
                break
            set_operand(use, wire)
    substitute(wide)


@contextmanager
def inserting(op: Operation, values: ValuePool, wires: dict[int, SSAValue]) -> Iterator[Emitter]:
    """Splice what is emitted into `wires`, which are live just before `op`."""
    block = op.parent
    assert block is not None
    # In a branch, a wire from above has a use in the other branch too.
    uses = {
        qubit: (use,)
        if (use := wire.get_unique_use()) is not None
        else [other for other in wire.uses if block.is_ancestor(other.operation)]
        for qubit, wire in wires.items()
    }
    emitter = Emitter(values, dict(wires))
    yield emitter
    insert_before(emitter.ops, op)
    moved = [(qubit, wire) for qubit, wire in emitter.wires.items() if wire is not wires[qubit]]
    if len(moved) > _FEW and all(use.operation is op for q, _ in moved for use in uses[q]):
        # As in `substitute`. The program's output takes every wire.
        replaced = {wires[qubit]: wire for qubit, wire in moved}
        op.operands = [replaced.get(operand, operand) for operand in op.operands]
        return
    for qubit, wire in moved:
        for use in uses[qubit]:
            set_operand(use, wire)


def _yield_of_empty(op: scf.IfOp) -> tuple[SSAValue, ...] | None:
    """Return what a conditional yields, if its branches do nothing else and yield alike."""
    yields: list[tuple[SSAValue, ...]] = []
    for region in op.regions:
        if (block := region.first_block) is not None:
            if type(end := block.first_op) is not scf.YieldOp:
                return None
            yields.append(operands_of(end))
    return yields[0] if yields and yields[0] == yields[-1] else None


def tidy(block: Block) -> None:
    """Erase empty conditionals, and the logic and draws that nothing reads. Constants stay."""
    for op in [op for op in ops_in(block) if type(op) not in _NEVER_TIDIED][::-1]:
        if op.regions:
            for inner in blocks_in(op):
                tidy(inner)
            if type(op) is scf.IfOp and (results := _yield_of_empty(op)) is not None:
                remove(op, results)
        elif type(op) is DrawOp or (is_logic(op) and operands_of(op)):
            (result,) = op.results
            if result.first_use is None:
                discard((op,))
