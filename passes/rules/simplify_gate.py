"""QCP's own rules, for controlled gates on a known state."""

from xdsl.rewriter import InsertPoint

from ...dialects.quantum import GateOp
from ..analysis.facts import (
    FewerControls,
    Idle,
)
from ..rewriting.editing import remove
from ..rewriting.rule import Edits, FactRule


class DropIdleGate(FactRule):
    """U|ψ⟩ = |ψ⟩ for a controlled gate that never fires, or a guarded one that changes nothing."""

    applies_to = ((GateOp, Idle),)

    def rewrite(self, op: GateOp, fact: Idle, edits: Edits) -> None:
        edits.erase(op)


class DropControls(FactRule):
    """CU(|1⟩|ψ⟩) = |1⟩U|ψ⟩: a control goes if it always holds, or if the others imply it."""

    applies_to = ((GateOp, FewerControls),)

    def rewrite(self, op: GateOp, fact: FewerControls, edits: Edits) -> None:
        wires = list(op.operands)
        gate = edits.rewriter.insert(
            GateOp.of(fact.gate, [wires[place] for place in fact.places]), InsertPoint.before(op)
        )
        for place, wire in zip(fact.places, gate.results, strict=True):
            wires[place] = wire
        remove(op, wires)
