"""
Makes, links and unlinks operations by writing xDSL's own fields.

A large compile does each of these a hundred thousand times, and xDSL's methods take several times
as long, in checks and in small calls. No listener hears of these edits. The tests compare each
function with the method that it stands for.
"""

import gc
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from operator import attrgetter
from typing import Any, TypeVar

from xdsl.dialects.builtin import LocationAttr, UnknownLoc
from xdsl.ir import (
    Attribute,
    Block,
    BlockArgument,
    Operation,
    OpResult,
    Region,
    SSAValue,
    SSAValues,
    Use,
)

_OpT = TypeVar("_OpT", bound=Operation)

_new = object.__new__
_NOWHERE = UnknownLoc()
_NO_VALUES: SSAValues[Any] = SSAValues()

operands_of: Callable[[Operation], tuple[SSAValue, ...]] = attrgetter("_operands")
"""An operation's operands, without the view that `op.operands` builds."""
item: Callable[[Any, int], SSAValue] = tuple.__getitem__
"""`values[index]` for operands or results, which xDSL indexes in Python."""
operation_of: Callable[[Use], Operation] = attrgetter("_operation")
"""`use.operation`, which is a property."""


def type_filter(kind: type[Attribute]) -> Callable[[Iterable[SSAValue]], list[SSAValue]]:
    """A function that lists the values whose type is of exactly that class."""
    return lambda values: [value for value in values if type(value._type) is kind]


def uses_of(value: SSAValue) -> list[tuple[Operation, int]]:
    """List each operation that uses `value`, with the operand's index."""
    uses: list[tuple[Operation, int]] = []
    use = value.first_use
    while use is not None:
        uses.append((use._operation, use._index))
        use = use._next_use
    return uses


def has_user(value: SSAValue, kinds: Container[type[Operation]]) -> bool:
    """Whether an operation of exactly one of those classes uses `value`."""
    use = value.first_use
    while use is not None and type(use._operation) not in kinds:
        use = use._next_use
    return use is not None


def escaping(ops: Collection[Operation]) -> list[OpResult]:
    """The results of `ops` that have a use outside them, or several uses."""
    return [
        result
        for op in ops
        for result in op.results
        if (use := result.first_use) is not None
        if use._next_use is not None or use._operation not in ops
    ]


def make(
    cls: type[_OpT],
    operands: Sequence[SSAValue],
    result_types: Sequence[Attribute],
    properties: dict[str, Attribute],
    regions: Sequence[Region] = (),
    location: LocationAttr | None = None,
) -> _OpT:
    """Create an operation with new regions and no default properties. It keeps `properties`."""
    op = _new(cls)
    uses, index = [], 0
    for operand in operands:
        use = _new(Use)
        use._operation, use._index, use._prev_use = op, index, None
        use._next_use = first = operand.first_use
        if first is not None:
            first._prev_use = use
        operand.first_use = use
        uses.append(use)
        index += 1  # noqa: SIM113 (most loops here run once, and `enumerate` costs as much)
    results, index = [], 0
    for kind in result_types:
        result = _new(OpResult)
        result._type, result.op, result.index = kind, op, index
        result.first_use = None
        results.append(result)
        index += 1  # noqa: SIM113
    op._operands, op._operand_uses = SSAValues(operands), tuple(uses)
    op.results = SSAValues(results) if results else _NO_VALUES
    op.properties, op.attributes = properties, {}
    op.location = _NOWHERE if location is None else location
    op.parent = op._prev_op = op._next_op = None
    op.regions = ()
    if regions:
        op.regions = tuple(regions)
        for region in regions:
            region.parent = op
    return op


def new_block(arg_types: Sequence[Attribute] = ()) -> Block:
    """Make an empty block."""
    block = _new(Block)
    block._args, block.parent = (), None
    block._first_op = block._last_op = None
    for index, kind in enumerate(arg_types):
        argument = _new(BlockArgument)
        argument._type, argument.block, argument.index = kind, block, index
        argument.first_use, argument.location = None, _NOWHERE
        block._args += (argument,)
    return block


def region_of(ops: Iterable[Operation], block: Block | None = None) -> Region:
    """Make a region of one block that ends in `ops`: a new block, or one that is in no region."""
    block, region = new_block() if block is None else block, _new(Region)
    block.parent = region
    region._first_block = region._last_block = block
    region.parent = None
    for op in ops:
        append(block, op)
    return region


def ops_in(block: Block) -> Iterator[Operation]:
    """Iterate over a block's operations. The one in hand may be erased."""
    op = block._first_op
    while op is not None:
        following = op._next_op
        yield op
        op = following


def ops_but(block: Block, kinds: Container[type[Operation]]) -> list[Operation]:
    """List a block's operations, without those of exactly these classes."""
    ops, op = [], block._first_op
    while op is not None:
        if type(op) not in kinds:
            ops.append(op)
        op = op._next_op
    return ops


def blocks_in(op: Operation) -> list[Block]:
    """The blocks of an operation's regions."""
    blocks: list[Block] = []
    for region in op.regions:
        block = region._first_block
        while block is not None:
            blocks.append(block)
            block = block._next_block
    return blocks


def append(block: Block, op: Operation) -> None:
    """Add an operation that is in no block to the end of a block."""
    op.parent = block
    op._prev_op = last = block._last_op
    block._last_op = op
    if last is None:
        block._first_op = op
    else:
        last._next_op = op


def insert_before(ops: Iterable[Operation], following: Operation) -> None:
    """Insert operations that are in no block before another."""
    block, last = following.parent, following._prev_op
    assert block is not None
    for op in ops:
        op.parent, op._prev_op, op._next_op = block, last, following
        if last is None:
            block._first_op = op
        else:
            last._next_op = op
        following._prev_op = last = op


def hoist(block: Block, following: Operation) -> None:
    """Move all of a block's operations to just before one in another block."""
    insert_before(ops_in(block), following)
    block._first_op = block._last_op = None


def relist(block: Block, ops: Sequence[Operation]) -> None:
    """Put all of a block's operations in a new order, in a tenth of the time of moving each."""
    for earlier, later in pairwise(ops):
        earlier._next_op, later._prev_op = later, earlier
    if ops:
        block._first_op, block._last_op = ops[0], ops[-1]
        ops[0]._prev_op = ops[-1]._next_op = None


def set_operand(use: Use, value: SSAValue) -> None:
    """Make one use take another value."""
    user, before, after = use._operation, use._prev_use, use._next_use
    operands = list(user._operands)
    if before is None:
        operands[use._index].first_use = after
    else:
        before._next_use = after
    if after is not None:
        after._prev_use = before
    use._prev_use, use._next_use = None, (first := value.first_use)
    if first is not None:
        first._prev_use = use
    value.first_use, operands[use._index] = use, value
    user._operands = SSAValues(operands)


def set_operands(op: Operation, values: Sequence[SSAValue]) -> None:
    """Give an operation as many other operands. Setting each alone would copy all the others."""
    for use, old, new in zip(op._operand_uses, op._operands, values, strict=True):
        if new is not old:
            old.remove_use(use)
            new.add_use(use)
    op._operands = SSAValues(values)


def discard(ops: Iterable[Operation]) -> None:
    """
    Erase operations, with no check that their results are unused.

    Each is left with no operands, results or regions. So it is in no cycle, and is freed without
    the cycle collector.
    """
    for op in ops:
        block, earlier, later = op.parent, op._prev_op, op._next_op
        assert block is not None
        if earlier is None:
            block._first_op = later
        else:
            earlier._next_op = later
        if later is None:
            block._last_op = earlier
        else:
            later._prev_op = earlier
        op.parent = op._prev_op = op._next_op = None
        if op.regions:
            _empty(op)
        uses, index = op._operand_uses, 0
        for operand in op._operands:
            use = uses[index]
            before, after = use._prev_use, use._next_use
            if before is None:
                operand.first_use = after
            else:
                before._next_use = after
            if after is not None:
                after._prev_use = before
            index += 1  # noqa: SIM113
        op._operands = op.results = _NO_VALUES
        op._operand_uses = ()


def _empty(op: Operation) -> None:
    for block in blocks_in(op):
        discard(ops_but(block, ()))
        block._args, block.parent = (), None
    op.regions = ()


@contextmanager
def paused_collector() -> Iterator[None]:
    """
    Pause Python's cycle collector, which would scan growing IR again and again for nothing.

    Only a caller that finds the collector running stops it, so threads cannot leave it stopped.
    """
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
