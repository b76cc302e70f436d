"""One rewrite pattern for each rule. They read the analysis's facts and never analyse."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from xdsl.dialects import scf
from xdsl.ir import Operation, SSAValue
from xdsl.pattern_rewriter import PatternRewriter, RewritePattern
from xdsl.rewriter import InsertPoint

from ...algebra.gates import Gate
from ...algebra.parities import Term, is_constant
from ...algebra.paulis import NAMES, Y
from ...dialects.canonical import inline
from ...dialects.probabilistic import DrawOp
from ...dialects.quantum import GateOp, MeasureOp, ResetOp
from ..analysis.cases import Cases, narrow
from ..analysis.dataflow import ConstantPropagation
from ..analysis.dependencies import terminator
from ..analysis.facts import (
    Certain,
    Coin,
    DeviceCoin,
    Fact,
    FewerControls,
    Guard,
    Idle,
    Rebuild,
    RuntimeGuard,
    Settled,
)
from ..rewriting.editing import bypass, inserting, remove, substitute, tidy
from ..rewriting.emission import Emitter, Values
from ..synthesis.preparation import prepare, undo


@dataclass
class Rule(RewritePattern, ABC):
    """A pattern for one kind of operation with one kind of fact."""

    applies_to: ClassVar[tuple[tuple[type[Operation], type[Fact]], ...]]
    analysis: ConstantPropagation
    values: Values
    erased: dict[Operation, None]
    """The operations to `bypass`. Most go in long runs, and those are cheaper to erase at once."""

    def match_and_rewrite(self, op: Operation, rewriter: PatternRewriter, /) -> None:
        fact = self.analysis.fact(op)
        if (type(op), type(fact)) in self.applies_to:
            self.rewrite(op, fact, rewriter)
            rewriter.has_done_action = True

    @abstractmethod
    def rewrite(self, op: Any, fact: Any, rewriter: PatternRewriter) -> None: ...

    def finish(self, op: MeasureOp | ResetOp, fact: Settled, outcome: SSAValue | None) -> None:
        """Remove `op`, whose qubit is already as it should leave it, unless it is an echo."""
        _, *bits = op.results
        if outcome is not None and bits:
            uses = tuple(bits[0].uses) if fact.echoes else ()
            others = [use for use in uses if (use.operation, use.index) not in fact.echoes]
            if len(others) < len(uses):
                for use in others:
                    use.operation.operands[use.index] = outcome
                return
            self.values.substitutes[bits[0]] = outcome
        self.erased[op] = None


def _is_read(op: MeasureOp | ResetOp) -> bool:
    _, *outcomes = op.results
    return bool(outcomes) and outcomes[0].first_use is not None


def _same_chance(a: float, b: float) -> bool:
    return abs(a - b) < 1e-15


class DropCertainMeasurement(Rule):
    """measure(|b⟩) = |b⟩, and the bit is b: ZERO, ONE, or a function of controls."""

    applies_to = ((MeasureOp, Certain),)

    def rewrite(self, op: MeasureOp, fact: Certain, rewriter: PatternRewriter) -> None:
        if not _is_read(op):
            self.erased[op] = None
        elif is_constant(fact.outcome):
            self.finish(op, fact, self.values.constant(bool(fact.outcome)))
        else:
            with inserting(op, self.values, {}) as emit:
                outcome = emit.bit(fact.outcome)
            self.finish(op, fact, outcome)


class FlipInsteadOfReset(Rule):
    """reset(|b⟩) = Xᵇ|b⟩: nothing for |0⟩, and an X for |1⟩."""

    applies_to = ((ResetOp, Certain),)

    def rewrite(self, op: ResetOp, fact: Certain, rewriter: PatternRewriter) -> None:
        if fact.outcome:
            with inserting(op, self.values, {0: op.wire}) as emit:
                emit.paulis(fact.outcome, {0: "x"})
        self.erased[op] = None


class RebuildGroup(Rule):
    """
    With |ψ⟩ = λ₀|0⟩|φ₀⟩ + λ₁|1⟩|φ₁⟩ and ℛ_b|0…0⟩ = |φ_b⟩:

        measure = 𝔓[(I ⊗ ℛ₀, |λ₀|²), (X ⊗ ℛ₁, |λ₁|²)] → ℭ, after R_{|ψ⟩→|0…0⟩}
        reset   = 𝔓[(I ⊗ ℛ₀, |λ₀|²), (I ⊗ ℛ₁, |λ₁|²)],     after R_{|ψ⟩→|0…0⟩}

    In `mode=full` the gates that built |ψ⟩ are erased rather than undone where they can be, and
    guards on earlier controls choose the weights and the rotations.
    """

    applies_to = ((MeasureOp, Rebuild), (ResetOp, Rebuild))

    def rewrite(self, op: MeasureOp | ResetOp, fact: Rebuild, rewriter: PatternRewriter) -> None:
        wanted = [p.cases for p in fact.preparations if not p.dropped and not p.cases.is_zero]
        chances, given = narrow(fact.chances, fact.state.controls, _same_chance)
        drawn = [] if given else [cases for cases in wanted if cases.controls == (fact.control,)]
        guarded = [cases for cases in wanted if not any(cases is other for other in drawn)]
        binds = _is_read(op) or self.values.is_needed(fact.control)
        binds = binds or any(fact.control in cases.controls for cases in guarded)
        control = None
        if binds or wanted or fact.undo:
            with inserting(op, self.values, fact.wires if wanted or fact.undo else {}) as emit:
                for origin in fact.undo:
                    emit.cases(origin, undo)
                if drawn:
                    gate = self._draw_with_gates(emit, drawn, chances[0], binds)
                    control = gate.results[-1] if binds else None
                elif binds:
                    controls = [self.values.atom(term) for term in given]
                    (control,) = emit.add(DrawOp.of(chances, controls)).results
                for cases in guarded:
                    emit.cases(cases, prepare)
        if control is not None:
            self.values.define(fact.control, control)
        self.finish(op, fact, control)
        self.erased.update(dict.fromkeys(fact.erase))

    @staticmethod
    def _draw_with_gates(
        emit: Emitter, drawn: Sequence[Cases], chance: float, binds: bool
    ) -> Operation:
        def fill(inner: Emitter, outcome: bool) -> None:
            for cases in drawn:
                inner.circuit(prepare(cases.states[outcome]), cases.qubits)

        qubits = [qubit for cases in drawn for qubit in cases.qubits]
        return emit.probabilistic_gate(qubits, chance, fill, binds)


def _control_paulis(emit: Emitter, qubit: int, paulis: dict[int, int]) -> dict[int, str]:
    """Apply controlled-P from `qubit`, for S = X ⊗ P or Y ⊗ P. Returns P."""
    others = {other: NAMES[pauli] for other, pauli in sorted(paulis.items()) if other != qubit}
    if paulis[qubit] == Y:
        emit.gate(Gate("sdg"), (qubit,))
    for other, name in others.items():
        emit.gate(Gate(f"c{name}"), (qubit, other))
    return others


class TossCoin(Rule):
    """
    If S = X_j ⊗ P fixes the state, measuring j is a fair coin whatever the other qubits hold:

        measure = 𝔓[(I, ½), (S, ½)] → ℭ, after controlled-P from j and H on j

    An `sdg` first turns Y_j into X_j, and an X after the H undoes a negative sign. A reset
    leaves X_j out of S.
    """

    applies_to = ((MeasureOp, Coin), (ResetOp, Coin))

    def rewrite(self, op: MeasureOp | ResetOp, fact: Coin, rewriter: PatternRewriter) -> None:
        with inserting(op, self.values, fact.wires) as emit:
            flips = _control_paulis(emit, fact.qubit, fact.paulis)
            emit.gate(Gate("h"), (fact.qubit,))
            emit.paulis(fact.sign, {fact.qubit: "x"})
            if isinstance(op, MeasureOp):
                flips = {fact.qubit: "x", **flips}

            def fill(inner: Emitter, outcome: bool) -> None:
                for qubit, name in flips.items() if outcome else ():
                    inner.gate(Gate(name), (qubit,))

            control = emit.probabilistic_gate(list(flips), 0.5, fill, binds=True).results[-1]
        self.values.define(fact.control, control)
        self.finish(op, fact, control)


class TossCoinOnDevice(Rule):
    """
    The same rule with no draw: measure = controlled-P from j, measure j → m, Pᵐ.

    It pays if `pcm-fold-paulis` then cancels Pᵐ against the circuit's own corrections.
    """

    applies_to = ((MeasureOp, DeviceCoin),)

    def rewrite(self, op: MeasureOp, fact: DeviceCoin, rewriter: PatternRewriter) -> None:
        with inserting(op, self.values, fact.wires) as emit:
            flips = _control_paulis(emit, fact.qubit, fact.paulis)
        assert op.next_op is not None
        wires = {qubit: emit.wires[qubit] for qubit in flips}
        with inserting(op.next_op, self.values, wires) as emit:
            emit.paulis(frozenset((Term(0, True, op.outcome),)), flips)


class SimplifyGuard(Rule):
    """
    if E then A else B = if 𝒮(E) then A else B, which is A or B alone when 𝒮(E) is constant.
    """

    applies_to = ((scf.IfOp, Guard), (scf.IfOp, RuntimeGuard))

    def rewrite(self, op: scf.IfOp, fact: Guard | RuntimeGuard, rewriter: PatternRewriter) -> None:
        if is_constant(fact.condition):
            region = op.true_region if fact.condition else op.false_region
            if region.blocks:
                inline(rewriter, op, region.block)
            else:
                remove(op)
            return
        if fact.is_changed:
            with inserting(op, self.values, {}) as emit:
                op.operands[0] = emit.bit(fact.condition)
        if isinstance(fact, Guard) and fact.whole is not None:
            self.values.define(fact.whole, op.cond)


class SkipLoop(Rule):
    """A loop whose first test fails runs that test alone."""

    applies_to = ((scf.WhileOp, Guard),)

    def rewrite(self, op: scf.WhileOp, fact: Guard, rewriter: PatternRewriter) -> None:
        test = terminator(op.before_region.block)
        test.operands = test.operands[1:]
        inline(rewriter, op, op.before_region.block, tuple(op.operands))


class DropIdleGate(Rule):
    """A controlled gate that never fires, or a guarded gate that changes nothing, is I."""

    applies_to = ((GateOp, Idle),)

    def rewrite(self, op: GateOp, fact: Idle, rewriter: PatternRewriter) -> None:
        self.erased[op] = None


class DropControls(Rule):
    """A control that always holds, or that the other controls imply, goes."""

    applies_to = ((GateOp, FewerControls),)

    def rewrite(self, op: GateOp, fact: FewerControls, rewriter: PatternRewriter) -> None:
        wires = list(op.operands)
        gate = rewriter.insert(
            GateOp.of(fact.gate, [wires[place] for place in fact.places]), InsertPoint.before(op)
        )
        for place, wire in zip(fact.places, gate.results, strict=True):
            wires[place] = wire
        remove(op, wires)


PHASE1_RULES = (
    DropCertainMeasurement,
    FlipInsteadOfReset,
    RebuildGroup,
    TossCoin,
    TossCoinOnDevice,
    SimplifyGuard,
    SkipLoop,
)
GATE_RULES = (DropIdleGate, DropControls)


def apply_rules(analysis: ConstantPropagation, rules: Sequence[type[Rule]]) -> None:
    """
    Rewrite each operation that has a fact, from the last to the first.

    A fact names wires and bits that are defined before it, so in this order they still exist.
    """
    program = analysis.numbering.program
    values, erased = Values(program), dict[Operation, None]()
    patterns = {key: rule(analysis, values, erased) for rule in rules for key in rule.applies_to}
    rewriter = PatternRewriter(InsertPoint.at_end(program))
    for op, fact in reversed(list(analysis.facts())):
        pattern = patterns.get((type(op), type(fact)))
        if pattern is not None and op not in erased:
            pattern.rewrite(op, fact, rewriter)
    substitute(values.substitutes)
    bypass(erased)
    tidy(program)
