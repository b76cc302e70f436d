"""Classical bits: what their operations mean in any Boolean algebra, and where they come from."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeVar

from xdsl.dialects import arith, scf
from xdsl.dialects.builtin import i1
from xdsl.ir import BlockArgument, Operation, OpResult, Region, SSAValue

from ..algebra.boolean import Algebra
from .classical import AndOp, CompareOp, NotOp, OrOp, StoreOp, XorOp, constant_value
from .classical import constant as constant
from .linking import has_user, operands_of
from .programs import terminator
from .quantum import BoxOp, BoxYieldOp, MeasureOp

T = TypeVar("T")

_CLBIT = frozenset((NotOp, AndOp, OrOp, XorOp, CompareOp))
_ANDS = (AndOp, arith.AndIOp, arith.MuliOp, arith.MinUIOp, arith.MaxSIOp)
_ORS = (OrOp, arith.OrIOp, arith.MaxUIOp, arith.MinSIOp)
_XORS = (XorOp, arith.XOrIOp, arith.AddiOp, arith.SubiOp)
_ARITH = frozenset((*_ANDS, *_ORS, *_XORS, arith.CmpiOp, arith.SelectOp, arith.ConstantOp))

# By `arith.cmpi`'s predicate number. As a signed `i1`, true is -1, which reverses the order.
_CMPI = ("eq", "ne", "gt", "ge", "lt", "le", "lt", "le", "gt", "ge")


def is_logic(op: Operation) -> bool:
    """Whether `op` is a pure function from bits to one bit, which `evaluate` knows."""
    kind = type(op)
    if kind in _CLBIT:
        return True
    return kind in _ARITH and all(value.type == i1 for value in (*op.operands, *op.results))


def evaluate(algebra: Algebra[T], op: Operation, operands: Sequence[T]) -> T:
    """The result of an operation for which `is_logic` holds."""
    kind = type(op)
    if kind is NotOp:
        return algebra.negation(operands[0])
    if kind in _ANDS:
        return algebra.conjunction(operands)
    if kind in _ORS:
        return algebra.disjunction(operands)
    if kind in _XORS:
        return algebra.parity(operands)
    if isinstance(op, CompareOp):
        return algebra.compare(operands, op.predicate.data, op.value.data)
    if kind is arith.SelectOp:
        return algebra.select(*operands)
    if isinstance(op, arith.CmpiOp):
        return _compare_bits(algebra, _CMPI[op.predicate.value.data], *operands)
    return algebra.constant(bool(constant_value(op.results[0])))


def _compare_bits(algebra: Algebra[T], predicate: str, left: T, right: T) -> T:
    if predicate in ("eq", "ne"):
        result = algebra.parity((left, right))
    elif predicate in ("lt", "ge"):
        result = algebra.conjunction((algebra.negation(left), right))
    else:
        result = algebra.conjunction((left, algebra.negation(right)))
    return algebra.negation(result) if predicate in ("eq", "ge", "le") else result


_COPY_LENGTH = 16
"""In `sources`, a step back through a store or a region is as long as so many through logic."""


def yielded(region: Region) -> Sequence[SSAValue]:
    """The operands of the region's terminator."""
    return terminator(region.block).operands


def merged_from(bit: SSAValue) -> Sequence[SSAValue]:
    """The values that a conditional, a box or a loop may hand over as `bit`."""
    if isinstance(bit, BlockArgument) and isinstance(loop := bit.block.parent_op(), scf.WhileOp):
        if bit.block is loop.after_region.block:
            return (yielded(loop.before_region)[bit.index + 1],)
        return loop.operands[bit.index], yielded(loop.after_region)[bit.index]
    if isinstance(bit, OpResult) and bit.op.regions:
        if isinstance(bit.op, scf.WhileOp):
            return (yielded(bit.op.before_region)[bit.index + 1],)
        if isinstance(bit.op, scf.IfOp | BoxOp):
            return [yielded(region)[bit.index] for region in bit.op.regions]
    return ()


def origins(bit: SSAValue) -> Sequence[SSAValue]:
    """The values that `bit` is computed from or may be a copy of."""
    owner = bit.owner
    if isinstance(owner, Operation) and not owner.regions:
        return tuple(owner.operands) if is_logic(owner) or type(owner) is StoreOp else ()
    return merged_from(bit)


def sources(bits: Iterable[SSAValue], reach: float = math.inf) -> list[MeasureOp]:
    """The measurements whose outcomes flow into any of `bits`, up to `reach` steps back."""
    found: list[MeasureOp] = []
    pending = [(bit, reach) for bit in bits]
    seen: set[int] = set()
    while pending:
        bit, left = pending.pop()
        if id(bit) not in seen and left >= 0:
            seen.add(id(bit))
            owner = bit.op if type(bit) is OpResult else None
            if type(owner) is MeasureOp:
                found.append(owner)
            elif owner is not None and is_logic(owner):
                for operand in operands_of(owner):
                    pending.append((operand, left - 1))
            else:
                pending += [(origin, left - _COPY_LENGTH) for origin in origins(bit)]
    return found[::-1]


CARRIERS = frozenset((scf.YieldOp, scf.WhileOp, scf.ConditionOp, BoxYieldOp))


def is_carried(bit: SSAValue) -> bool:
    """Whether a bit leaves a region or enters a loop."""
    return has_user(bit, CARRIERS)
