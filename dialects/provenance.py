"""Where a classical bit comes from."""

import math
from collections.abc import Iterable, Sequence

from xdsl.dialects import scf
from xdsl.ir import BlockArgument, Operation, OpResult, SSAValue

from .classical import StoreOp
from .logic import is_logic
from .programs import terminator
from .quantum import BoxOp, MeasureOp

_COPY_LENGTH = 16
"""In `sources`, a step back through a store or a region is as long as so many through logic."""


def origins(bit: SSAValue) -> Sequence[SSAValue]:
    """The values that `bit` is computed from or may be a copy of."""
    owner = bit.owner
    if isinstance(owner, Operation) and not owner.regions:
        return tuple(owner.operands) if is_logic(owner) or type(owner) is StoreOp else ()
    if isinstance(bit, BlockArgument):
        loop = bit.block.parent_op()
        if not isinstance(loop, scf.WhileOp):
            return ()
        if bit.block is loop.after_region.block:
            return (loop.results[bit.index],)
        return (loop.operands[bit.index], terminator(loop.after_region.block).operands[bit.index])
    assert isinstance(bit, OpResult) and isinstance(owner, Operation)
    if isinstance(owner, scf.IfOp | BoxOp):
        return [terminator(region.block).operands[bit.index] for region in owner.regions]
    if isinstance(owner, scf.WhileOp):
        return (terminator(owner.before_region.block).operands[bit.index + 1],)
    return ()


def sources(bits: Iterable[SSAValue], reach: float = math.inf) -> list[MeasureOp]:
    """The measurements whose outcomes flow into any of `bits`, up to `reach` steps back."""
    found: list[MeasureOp] = []
    pending = [(bit, reach) for bit in bits]
    seen: set[SSAValue] = set()
    while pending:
        bit, left = pending.pop()
        if bit not in seen and left >= 0:
            seen.add(bit)
            if type(owner := bit.owner) is MeasureOp:
                found.append(owner)
            else:
                left -= 1 if isinstance(owner, Operation) and is_logic(owner) else _COPY_LENGTH
                pending += [(origin, left) for origin in origins(bit)]
    return found[::-1]
