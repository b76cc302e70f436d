"""The rules that simplify a quantum control, a guard or a loop whose condition is known."""

from xdsl.dialects import scf
from xdsl.rewriter import InsertPoint

from ...algebra.parities import is_constant
from ...dialects.canonical import inline
from ...dialects.programs import terminator
from ...dialects.quantum import GateOp
from ..analysis.facts import FewerControls, Guard, Idle, RuntimeGuard
from ..rewriting.editing import inserting, prune, remove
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


class SimplifyGuard(FactRule):
    """
    if E then A else B = if 𝒮(E) then A else B, which is A or B alone when 𝒮(E) is constant.
    """

    applies_to = ((scf.IfOp, Guard), (scf.IfOp, RuntimeGuard))

    def rewrite(self, op: scf.IfOp, fact: Guard | RuntimeGuard, edits: Edits) -> None:
        (written,) = op.operands
        if is_constant(fact.condition):
            region = op.true_region if fact.condition else op.false_region
            if region.blocks:
                inline(edits.rewriter, op, region.block)
            else:
                remove(op)
        else:
            if fact.is_changed:
                with inserting(op, edits.values, {}) as emit:
                    op.operands[0] = emit.bit(fact.condition)
            if isinstance(fact, Guard) and fact.whole is not None:
                edits.values.define(fact.whole, op.cond)
        # Now, so that no draw or constant is made for an outcome that only this logic read.
        prune(written)


class SkipLoop(FactRule):
    """while (T, giving false) do B = T: a loop whose first test fails runs that test alone."""

    applies_to = ((scf.WhileOp, Guard),)

    def rewrite(self, op: scf.WhileOp, fact: Guard, edits: Edits) -> None:
        test = terminator(op.before_region.block)
        test.operands = test.operands[1:]
        inline(edits.rewriter, op, op.before_region.block, tuple(op.operands))
