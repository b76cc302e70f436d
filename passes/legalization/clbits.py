"""Register allocation for outcomes, so that no backend needs an assignment to save one."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from ...algebra.parities import Parity, Term, terms_in
from ...dialects.attributes import Bit, BitAttr
from ..static.controls import runtime_terms
from ..static.records import StaticInstruction, StaticMeasure


class LiveRanges:
    """
    How long each outcome must stay in its clbit: until a guard or one of `finals` last reads it.

    A measurement that only some instances make shares a clbit, and a web, with the outcome that the
    others have in its place, if nothing else reads that one afterwards.
    """

    def __init__(self, steps: Sequence[StaticInstruction], finals: Iterable[Parity]) -> None:
        self.measurements = {i: step for i, step in enumerate(steps) if type(step) is StaticMeasure}
        self.ends = dict.fromkeys(terms_in(finals), len(steps))
        self.webs: dict[Term, Term] = {}
        """For each outcome, the last one of its web."""
        self.scattered: set[Term] = set()
        """The webs whose value is in another clbit in some instances."""
        heirs = Counter(step.otherwise for step in self.measurements.values())
        for index, step in reversed(list(enumerate(steps))):
            for term in terms_in([step.when], self.ends):
                self.ends.setdefault(term, index)
            if type(step) is not StaticMeasure:
                continue
            web = self.webs.setdefault(step.outcome, step.outcome)
            end = self.ends.setdefault(web, index)
            for old in runtime_terms(step.otherwise):
                if old not in self.ends and heirs[step.otherwise] == 1:
                    self.webs[old] = web
                else:
                    self.ends[old] = max(end, self.ends.get(old, end))
                    self.scattered.add(web)

    def assign(self, outputs: Mapping[Term, BitAttr], reserved: set[BitAttr], scratch: str) -> int:
        """
        Give each measurement a clbit, and return how many of the register `scratch` that takes.

        A web among `outputs` has that clbit. Any other keeps its own if free and not `reserved`.
        """
        taken_from: dict[BitAttr, float] = dict.fromkeys(reserved, 0)
        for index, step in self.measurements.items():
            if (web := self.webs[step.outcome]) in outputs:
                taken_from.setdefault(outputs[web], index)
        clbits, busy_until, spare = dict(outputs), dict[BitAttr, int](), dict[BitAttr, None]()
        for index, step in self.measurements.items():
            into, end = step.into, self.ends[web := self.webs[step.outcome]]
            if web in clbits:
                into = clbits[web]
            elif (
                not into or busy_until.get(into, 0) > index or end >= taken_from.get(into, math.inf)
            ):
                free = (bit for bit in spare if busy_until[bit] < index)
                spare[into := next(free, BitAttr(Bit(scratch, len(spare))))] = None
            step.into = clbits[web] = into
            busy_until[into] = end
        return len(spare)
