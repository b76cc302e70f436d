"""Works out the conditions of guards from the few bits that they read."""

from collections.abc import Container, Mapping

from xdsl.ir import OpResult, SSAValue

from ...algebra.boolean import Booleans
from ...dialects.logic import evaluate, is_logic
from ...dialects.probabilistic import DrawOp

_MAX_STEPS = 128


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
        if len(seen) > _MAX_STEPS:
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
