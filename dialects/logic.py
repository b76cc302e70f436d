"""The meaning of the classical operations, stated once for any Boolean algebra."""

from collections.abc import Sequence
from typing import TypeVar

from xdsl.dialects import arith
from xdsl.dialects.builtin import i1
from xdsl.ir import Operation

from ..algebra.boolean import Algebra
from .classical import AndOp, CompareOp, NotOp, OrOp, XorOp, constant_value
from .classical import constant as constant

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
