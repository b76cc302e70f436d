"""The rules that remove the measurements, resets, controls and guards that facts decide."""

from collections.abc import Callable, Sequence
from itertools import product

from xdsl.dialects import scf
from xdsl.ir import Operation
from xdsl.rewriter import InsertPoint

from ...algebra.frame import Frame
from ...algebra.matrices import Circuit
from ...algebra.parities import Parities, Parity, Term, is_constant
from ...algebra.paulis import NAMES, X, Y, Z
from ...algebra.preparation import SPARSE, pauli_between, prepare, prepare_plainly, undo
from ...algebra.states import Cases, State, narrow
from ...dialects.base import inline
from ...dialects.linking import item, operands_of, set_operands
from ...dialects.probabilistic import DrawOp
from ...dialects.programs import terminator
from ...dialects.quantum import GateOp, MeasureOp, ResetOp
from ..analysis.facts import (
    Certain,
    Coin,
    DeviceCoin,
    FewerControls,
    Guard,
    Idle,
    Rebuild,
    RuntimeGuard,
)
from ..rewriting.edits import inserting, prune, remove, take_branch
from ..rewriting.emission import Emitter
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
            with inserting(op, edits.values, {0: item(operands_of(op), 0)}) as emit:
                emit.paulis(fact.outcome, {0: "x"})
        edits.erase(op)


def _control_paulis(emit: Emitter, qubit: int, paulis: dict[int, int]) -> dict[int, str]:
    """Apply controlled-P from `qubit`, for S = X ⊗ P or Y ⊗ P. Returns P."""
    others = {other: NAMES[pauli] for other, pauli in sorted(paulis.items()) if other != qubit}
    if paulis[qubit] == Y:
        emit.gate("sdg", (qubit,))
    for other, name in others.items():
        emit.gate(f"c{name}", (qubit, other))
    return others


class TossCoin(FactRule):
    """
    If S = X_j ⊗ P fixes the state, measuring j is a fair coin whatever the other qubits hold:

        measure = 𝔓[(I, ½), (S, ½)] → ℭ, after controlled-P from j and H on j

    An `sdg` first turns Y_j into X_j, and an X after the H undoes a negative sign. A reset
    leaves X_j out of S.
    """

    applies_to = ((MeasureOp, Coin), (ResetOp, Coin))

    def rewrite(self, op: MeasureOp | ResetOp, fact: Coin, edits: Edits) -> None:
        with inserting(op, edits.values, fact.wires) as emit:
            flips = _control_paulis(emit, fact.qubit, fact.paulis)
            emit.gate("h", (fact.qubit,))
            emit.paulis(fact.sign, {fact.qubit: "x"})
            if isinstance(op, MeasureOp):
                flips = {fact.qubit: "x", **flips}

            def fill(inner: Emitter, outcome: bool) -> None:
                for qubit, name in flips.items() if outcome else ():
                    inner.gate(name, (qubit,))

            *_, control = emit.probabilistic_gate(list(flips), 0.5, fill, binds=True).results
        edits.values.define(fact.control, control)
        edits.settle(op, fact, control)


class TossCoinOnDevice(FactRule):
    """
    `TossCoin` with no draw: measure = controlled-P from j, measure j → m, Pᵐ.

    It pays if `pcm-fold-paulis` then cancels Pᵐ against the circuit's own corrections.
    """

    applies_to = ((MeasureOp, DeviceCoin),)

    def rewrite(self, op: MeasureOp, fact: DeviceCoin, edits: Edits) -> None:
        with inserting(op, edits.values, fact.wires) as emit:
            flips = _control_paulis(emit, fact.qubit, fact.paulis)
        assert op.next_op is not None
        wires = {qubit: emit.wires[qubit] for qubit in flips}
        with inserting(op.next_op, edits.values, wires) as emit:
            emit.paulis(frozenset((Term(0, True, op.outcome),)), flips)


def _same_chance(a: float, b: float) -> bool:
    return abs(a - b) < 1e-15


_Flips = dict[Parity, dict[int, int]]
"""Pauli strings, each under its condition."""


def _flips(cases: Cases) -> _Flips | None:
    """Find the Paulis that make the other cases of the first. Basis states need no such help."""
    first = cases.states[0]
    if not cases.controls or len(first) > SPARSE or cases.basis_values() is not None:
        return None
    strings = [string for state in cases.states if (string := pauli_between(first, state))]
    if len(strings) < len(cases.states):
        return None
    frame, algebra = Frame(), Parities()
    for (place, qubit), (side, kind) in product(enumerate(cases.qubits), enumerate((X, Z))):
        table = [bool(string[side] >> place & 1) for string in strings]
        frame.add([(qubit, kind)], algebra.from_table(table, cases.controls))
    return frame.take(frame.on(cases.qubits))


def _flip(emit: Emitter, flips: _Flips) -> None:
    for condition, string in flips.items():
        emit.paulis(condition, {qubit: NAMES[pauli] for qubit, pauli in string.items()})


def _prepare(emit: Emitter, cases: Cases, synthesize: Callable[[State], Circuit]) -> None:
    """Prepare a state. Cases that differ by Paulis share one circuit, so that those can cancel."""
    if (flips := _flips(cases)) is None:
        emit.cases(cases, synthesize)
    else:
        emit.circuit(synthesize(cases.states[0]), cases.qubits)
        _flip(emit, flips)


def _undo(emit: Emitter, cases: Cases) -> None:
    if (flips := _flips(cases)) is None:
        emit.cases(cases, undo)
    else:
        _flip(emit, flips)
        emit.circuit(undo(cases.states[0]), cases.qubits)


class RebuildGroup(FactRule):
    """
    With |ψ⟩ = λ₀|0⟩|φ₀⟩ + λ₁|1⟩|φ₁⟩ and ℛ_b|0…0⟩ = |φ_b⟩:

        measure = 𝔓[(I ⊗ ℛ₀, |λ₀|²), (X ⊗ ℛ₁, |λ₁|²)] → ℭ, after R_{|ψ⟩→|0…0⟩}
        reset   = 𝔓[(I ⊗ ℛ₀, |λ₀|²), (I ⊗ ℛ₁, |λ₁|²)],     after R_{|ψ⟩→|0…0⟩}

    In `mode=full` the gates that built |ψ⟩ are erased rather than undone where they can be, and
    guards on earlier controls choose the weights and the rotations.
    """

    applies_to = ((MeasureOp, Rebuild), (ResetOp, Rebuild))

    def rewrite(self, op: MeasureOp | ResetOp, fact: Rebuild, edits: Edits) -> None:
        wanted = [p.cases for p in fact.preparations if not p.dropped and not p.cases.is_zero]
        chances, given = narrow(fact.chances, fact.state.controls, _same_chance)
        drawn = [] if given else [cases for cases in wanted if cases.controls == (fact.control,)]
        if is_full := self.options.mode == "full":
            drawn = [cases for cases in drawn if _flips(cases) is None]
        guarded = [cases for cases in wanted if not any(cases is other for other in drawn)]
        is_read = type(op) is MeasureOp and item(op.results, 1).first_use is not None
        binds = is_read or edits.values.is_needed(fact.control)
        binds = binds or any(fact.control in cases.controls for cases in guarded)
        control = None
        if binds or wanted or fact.undo:
            with inserting(op, edits.values, fact.wires if wanted or fact.undo else {}) as emit:
                for origin in fact.undo:
                    _undo(emit, origin)
                if drawn:
                    gate = self._draw_with_gates(emit, drawn, chances[0], binds)
                    control = gate.results[-1] if binds else None
                elif binds:
                    controls = [edits.values.atom(term) for term in given]
                    (control,) = emit.add(DrawOp.of(chances, controls)).results
                for cases in guarded:
                    _prepare(emit, cases, prepare_plainly if is_full else prepare)
        if control is not None:
            edits.values.define(fact.control, control)
        edits.settle(op, fact, control)
        edits.erase(*fact.erase)

    @staticmethod
    def _draw_with_gates(
        emit: Emitter, drawn: Sequence[Cases], chance: float, binds: bool
    ) -> Operation:
        def fill(inner: Emitter, outcome: bool) -> None:
            for cases in drawn:
                inner.circuit(prepare(cases.states[outcome]), cases.qubits)

        qubits = [qubit for cases in drawn for qubit in cases.qubits]
        return emit.probabilistic_gate(qubits, chance, fill, binds)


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

    A bit that a branch only measures again keeps its old value.
    """

    applies_to = ((scf.IfOp, Guard), (scf.IfOp, RuntimeGuard))

    def rewrite(self, op: scf.IfOp, fact: Guard | RuntimeGuard, edits: Edits) -> None:
        (written,) = operands_of(op)
        for index, value in fact.unchanged.items() if isinstance(fact, RuntimeGuard) else ():
            op.results[index].replace_all_uses_with(value)
            for region in op.regions:
                terminator(region.block).operands[index] = value
        if is_constant(fact.condition):
            take_branch(op, bool(fact.condition))
        else:
            if fact.is_changed:
                with inserting(op, edits.values, {}) as emit:
                    set_operands(op, (emit.bit(fact.condition),))
            if isinstance(fact, Guard) and fact.whole is not None:
                edits.values.define(fact.whole, *operands_of(op))
        # Now, so that no draw or constant is made for an outcome that only this logic read.
        prune(written)


class SkipLoop(FactRule):
    """while (T, giving false) do B = T: a loop whose first test fails runs that test alone."""

    applies_to = ((scf.WhileOp, Guard),)

    def rewrite(self, op: scf.WhileOp, fact: Guard, edits: Edits) -> None:
        test = terminator(op.before_region.block)
        test.operands = test.operands[1:]
        inline(edits.rewriter, op, op.before_region.block, tuple(op.operands))
