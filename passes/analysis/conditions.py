"""Works out the conditions of guards from the few bits that they read."""

from collections.abc import Container, Iterator, Mapping

from xdsl.dialects import scf
from xdsl.ir import Operation, OpResult, SSAValue

from ...algebra.boolean import Booleans
from ...dialects.classical import AndOp, CompareOp, NotOp, XorOp
from ...dialects.logic import evaluate, is_logic
from ...dialects.probabilistic import DrawOp

MAX_STEPS = 128
_FEW_VALUES = 6
_SIMPLE = frozenset((NotOp, XorOp, AndOp, CompareOp))


def leaves(bit: SSAValue, stops: Container[SSAValue] = ()) -> list[SSAValue] | None:
    """The bits from which logic computes this one. None if the logic is long."""
    found: list[SSAValue] = []
    seen = {bit}
    pending = [bit]
    while pending:
        value = pending.pop()
        if value in stops or type(value) is not OpResult or not is_logic(value.op):
            found.append(value)
            continue
        pending += [new for new in dict.fromkeys(value.op.operands) if new not in seen]
        seen.update(value.op.operands)
        if len(seen) > MAX_STEPS:
            return None
    return found


def drawn_variable(bit: SSAValue) -> list[SSAValue] | None:
    """What to enumerate for a bit that draws decide: nothing, its one draw, or else the bit."""
    found = leaves(bit)
    if found is None or any(type(leaf.owner) is not DrawOp for leaf in found):
        return None
    return found if len(found) < 2 else [bit]


def value_of(bit: SSAValue, values: Mapping[SSAValue, bool]) -> bool:
    """`values` has each of the bit's `leaves`."""
    known = dict(values)

    def visit(value: SSAValue) -> bool:
        if value not in known:
            assert isinstance(value, OpResult)
            known[value] = evaluate(Booleans(), value.op, [visit(v) for v in value.op.operands])
        return known[value]

    return visit(bit)


def guards_on(outcome: SSAValue) -> Iterator[scf.IfOp]:
    """The guards that read this bit through a few operations of the kinds that `is_simple` has."""
    bits = [outcome]
    for bit in bits:
        for use in bit.uses:
            op = use.operation
            if type(op) is scf.IfOp:
                yield op
            elif type(op) in _SIMPLE and len(bits) < MAX_STEPS:
                bits.append(op.results[0])


def is_simple(condition: SSAValue) -> bool:
    """Whether its logic is all parities, or else one test of a few bits."""
    kinds: set[type[Operation]] = set()
    bits = [condition]
    for bit in bits:
        if type(bit) is OpResult and is_logic(bit.op) and bit.op.operands:
            kinds.add(type(bit.op))
            bits += bit.op.operands if len(bits) < MAX_STEPS else ()
    return kinds <= {NotOp, XorOp} or (kinds <= _SIMPLE - {XorOp} and len(bits) <= _FEW_VALUES)
