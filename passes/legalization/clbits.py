"""Register allocation for outcomes, so that no backend needs an assignment to save one."""

import math
from collections.abc import Mapping, Sequence

from ...algebra.parities import Term, terms_in
from ...dialects.attributes import Bit, BitAttr
from ..static.records import StaticInstruction, StaticMeasure


def assign_clbits(
    steps: Sequence[StaticInstruction],
    outputs: Mapping[Term, BitAttr],
    reserved: set[BitAttr],
    scratch: str,
) -> list[Term]:
    """
    Give each measurement a clbit that holds its outcome for as long as guards read it.

    An outcome among `outputs` stays in that clbit to the end. Any other keeps its own if that is
    free and not `reserved`, or else takes one of the register `scratch`. Returns the last outcome
    in each of those.
    """
    last_read: dict[Term, int] = {}
    for index in reversed(range(len(steps))):
        for term in terms_in([steps[index].when], last_read):
            last_read.setdefault(term, index)
    measurements = [(i, step) for i, step in enumerate(steps) if type(step) is StaticMeasure]
    taken_from: dict[BitAttr, float] = dict.fromkeys(reserved, 0)
    taken_from.update((outputs[m.outcome], i) for i, m in measurements if m.outcome in outputs)
    busy_until: dict[BitAttr, int] = {}
    held: dict[BitAttr, Term] = {}
    for index, step in measurements:
        into, end = step.into, last_read.get(step.outcome, index)
        if step.outcome in outputs:
            into = outputs[step.outcome]
        elif not into or busy_until.get(into, -1) > index or end >= taken_from.get(into, math.inf):
            free = (bit for bit in held if busy_until[bit] < index)
            into = next(free, BitAttr(Bit(scratch, len(held))))
            held[into] = step.outcome
        step.into, busy_until[into] = into, end
    return list(held.values())
