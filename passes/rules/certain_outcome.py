"""A measurement or reset of a qubit that is in a basis state."""

from ...algebra.parities import is_constant
from ...dialects.linking import item
from ...dialects.quantum import MeasureOp, ResetOp
from ..analysis.facts import (
    Certain,
)
from ..rewriting.editing import inserting
from ..rewriting.rule import Edits, FactRule


class DropCertainMeasurement(FactRule):
    """measure(|b⟩) = |b⟩, and the bit is b: ZERO, ONE, or a function of controls."""

    applies_to = ((MeasureOp, Certain),)

    def rewrite(self, op: MeasureOp, fact: Certain, edits: Edits) -> None:
        if item(op.results, 1).first_use is None:
            edits.erase(op)
        elif is_constant(fact.outcome):
            edits.settle(op, fact, edits.values.constant(bool(fact.outcome)))
        else:
            with inserting(op, edits.values, {}) as emit:
                outcome = emit.bit(fact.outcome)
            edits.settle(op, fact, outcome)


class FlipInsteadOfReset(FactRule):
    """reset(|b⟩) = Xᵇ|b⟩: nothing for |0⟩, and an X for |1⟩."""

    applies_to = ((ResetOp, Certain),)

    def rewrite(self, op: ResetOp, fact: Certain, edits: Edits) -> None:
        if fact.outcome:
            with inserting(op, edits.values, {0: op.wire}) as emit:
                emit.paulis(fact.outcome, {0: "x"})
        edits.erase(op)
