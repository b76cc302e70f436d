"""Edits to the IR that keep every wire used exactly once."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, OpResult, SSAValue, Use

from ...dialects.linking import (
    blocks_in,
    discard,
    escaping,
    hoist,
    insert_before,
    item,
    operands_of,
    operation_of,
    ops_but,
    set_operand,
    set_operands,
    uses_of,
)
from ...dialects.logic import is_logic
from ...dialects.probabilistic import AlternativeYieldOp, DrawOp
from ...dialects.programs import terminator
from ...dialects.quantum import ACTIVE
from .emission import Emitter, ValuePool

_FEW = 16
_NEVER_TIDIED = ACTIVE | {scf.YieldOp, AlternativeYieldOp}


def remove(op: Operation, results: Sequence[SSAValue] = ()) -> None:
    """
    Erase `op`, with `results` in place of its own; any further results must be unused.

    It is much faster than `PatternRewriter.replace`, and no listener hears of it.
    """
    for old, new in zip(op.results, results):  # noqa: B905 (`strict` is slow)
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
    by_id = {id(old): new for old, new in values.items()}  # xDSL hashes a value in Python.
    for user in {id(user): user for value in values for user, _ in uses_of(value)}.values():
        operands: list[SSAValue] = []
        for value in operands_of(user):
            while id(value) in by_id:
                value = by_id[id(value)]
            operands.append(value)
        set_operands(user, operands)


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
            if len(operands_of(operation_of(use))) > _FEW:
                wide[result] = wire
                break
            set_operand(use, wire)
    substitute(wide)


class _Insertion:
    """The context manager of `inserting`. A generator would take as long as the edit."""

    def __init__(self, op: Operation, emitter: Emitter) -> None:
        self.op, self.emitter = op, emitter
        self.uses: list[tuple[int, SSAValue, Use]] = []
        block = op.parent
        assert block is not None
        for qubit, wire in emitter.wires.items():
            if (use := wire.get_unique_use()) is not None:
                self.uses.append((qubit, wire, use))
            else:  # In a branch, a wire from above has a use in the other branch too.
                self.uses += [(qubit, wire, u) for u in wire.uses if block.is_ancestor(u.operation)]

    def __enter__(self) -> Emitter:
        return self.emitter

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        if error is not None:
            return
        op, wires = self.op, self.emitter.wires
        insert_before(self.emitter.ops, op)
        if len(self.uses) > _FEW and all(use.operation is op for _, _, use in self.uses):
            # As in `substitute`. The program's output takes every wire.
            operands = list(operands_of(op))
            for qubit, _, use in self.uses:
                operands[use.index] = wires[qubit]
            set_operands(op, operands)
            return
        for qubit, wire, use in self.uses:
            if wires[qubit] is not wire:
                set_operand(use, wires[qubit])


def inserting(
    op: Operation, values: ValuePool, wires: dict[int, SSAValue]
) -> AbstractContextManager[Emitter]:
    """Splice what is emitted into `wires`, which are live just before `op`."""
    return _Insertion(op, Emitter(values, dict(wires)))


def _yield_of_empty(blocks: Sequence[Block]) -> tuple[SSAValue, ...] | None:
    """Return what a conditional's branches yield, if they do nothing else and yield alike."""
    if not blocks or type(end := blocks[0].first_op) is not scf.YieldOp:
        return None
    other, results = blocks[-1].first_op, operands_of(end)
    return results if type(other) is scf.YieldOp and operands_of(other) == results else None


def tidy(block: Block) -> None:
    """Erase empty conditionals, and the logic and draws that nothing reads. Constants stay."""
    for op in reversed(ops_but(block, _NEVER_TIDIED)):
        if op.regions:
            for inner in (blocks := blocks_in(op)):
                tidy(inner)
            if type(op) is scf.IfOp and (results := _yield_of_empty(blocks)) is not None:
                remove(op, results)
        elif type(op) is DrawOp or (is_logic(op) and operands_of(op)):
            (result,) = op.results
            if result.first_use is None:
                discard((op,))
