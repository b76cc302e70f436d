"""
Measured uncomputation: an AND that is measured in the X basis is undone by gates instead.

`corrections` finds the measurements whose outcome guards a phase on several qubits. `conjunctions`
then proves that the measured qubit holds an AND of those. This file has the rewrite.
"""

import math
from dataclasses import dataclass

from xdsl.ir import Block, Operation, SSAValue
from xdsl.pattern_rewriter import PatternRewriter

from ...algebra.actions import action_of
from ...algebra.gates import Gate
from ...algebra.matrices import Circuit
from ...algebra.rotations import IDENTITY, Rotation, as_gate, dagger, name_of, product
from ...dialects.linking import relist
from ...dialects.numbering import NumberedOp, Numbering
from ...dialects.probabilistic import DrawOp
from ...dialects.programs import is_in_loop, terminator
from ...dialects.quantum import GateOp, MeasureOp, ResetOp
from ...dialects.wires import is_final
from ..analysis.queries import Facts
from ..preamble import OptimizingPass
from ..prices import cx_in
from ..rewriting.edits import inserting, remove
from ..rewriting.emission import Emitter, ValuePool
from ..rewriting.program_pass import Compilation
from ..rewriting.rule import LocalRule
from .conjunctions import Conjunction, QubitParity, find_conjunctions
from .corrections import Correction, CorrectionSchedule, find_corrections


def _added(parity: QubitParity, target: int) -> Circuit:
    """Return the gates that add a parity to the target."""
    gates: Circuit = [(Gate("cx"), (qubit, target)) for qubit in parity.qubits]
    return gates + [(Gate("x"), (target,))] * parity.constant


def _inverse(held: Conjunction) -> Circuit:
    """Return Margolus's gate, which takes |x·y ⊕ rest⟩ to |0⟩ with no phase."""
    circuit = _added(held.rest, held.qubit)
    for sign, parity in ((1, held.y), (1, held.x), (-1, held.y), (-1, QubitParity((), 0))):
        circuit += [(Gate("ry", (sign * math.pi / 4,)), (held.qubit,)), *_added(parity, held.qubit)]
    return circuit


def _phase(held: Conjunction) -> Circuit:
    """Return Z and CZ gates that multiply by (-1)^(x·y ⊕ rest), up to a sign."""
    x, y = held.x, held.y
    terms = [{a, b} for a in x.qubits for b in y.qubits]
    terms += [{q} for q in (*x.qubits * y.constant, *y.qubits * x.constant, *held.rest.qubits)]
    odd = sorted({tuple(sorted(term)) for term in terms if terms.count(term) % 2})
    return [(Gate("cz" if len(qubits) == 2 else "z"), qubits) for qubits in odd]


def _cancels(phase: Circuit, correction: Correction) -> bool:
    """Whether these Z and CZ gates negate the same basis states as the correction."""
    masks = [sum(1 << correction.qubits.index(qubit) for qubit in on) for _, on in phase]
    return all(
        sum(basis & mask == mask for mask in masks) % 2 == is_negated
        for basis, is_negated in enumerate(correction.is_negated)
    )


def _to_value(rotation: Rotation) -> Rotation:
    """Return the rotation from R|v⟩ to √2·⟨0|R|v⟩·|v⟩, which is all that outcome 0 leaves of R."""
    a, b, _, _ = rotation
    return product((a / abs(a), 0, 0, b / abs(b)), dagger(rotation))


class UncomputeAnd(LocalRule):
    """
    Replaces the X measurement of an AND by its inverse and a fair coin.

    If a qubit holds x·y, for parities x and y of other qubits, then

        H, measure = AND†(x, y), then 𝔓[(I, ½), (X ⊗ CZ(x, y), ½)] → ℭ

    The CZ cancels the circuit's own correction. AND† is exact in phase, so whatever relative
    phases the circuit's own AND has put on the other qubits stay there.

    One analysis serves the program, and its first match makes all the rewrites, the last first.
    """

    applies_to = MeasureOp

    def candidates(self, numbering: Numbering) -> list[Operation]:
        return list(find_corrections(numbering))

    def begin(self, numbering: Numbering) -> None:
        super().begin(numbering)
        self.matches: dict[MeasureOp, Conjunction] = {}
        found = {} if is_in_loop(numbering.program) else find_corrections(numbering)
        self.corrections = {op: one for op, one in found.items() if op.parent is numbering.program}
        if self.corrections:
            self.schedule = CorrectionSchedule(numbering, self.corrections)
            held = find_conjunctions(numbering, self.schedule.order, self.corrections)
            self.matches = {op: one for op, one in held.items() if self._is_allowed(op, one)}

    def _goes_whole(self, op: MeasureOp, held: Conjunction) -> bool:
        """Whether the correction cancels."""
        return op in self.schedule.adjacent and _cancels(_phase(held), self.corrections[op])

    def _is_allowed(self, op: MeasureOp, held: Conjunction) -> bool:
        """Whether it pays, and puts no gate before a `keep` measurement."""
        if any(self.is_kept(use.operation) for wire in held.wires.values() for use in wire.uses):
            return False
        prices, numbering = self.prices, self.numbering

        phase = cx_in(_phase(held)) * (-1 if self._goes_whole(op, held) else 1)
        guards = sum(numbering.feeding(guard) == [op] for guard in numbering.readers(op))
        worth = prices.collapse + guards * prices.guard
        return cx_in(_inverse(held)) + phase <= worth

    def rewrite(self, op: MeasureOp, rewriter: PatternRewriter) -> None:
        if op not in self.matches:
            return
        order: list[NumberedOp] = self.schedule.order
        if order != self.numbering.blocks[self.numbering.program]:
            relist(self.numbering.program, [listed for listed, _ in order])
        values, watched = ValuePool(self.numbering.program), set[int]()
        for listed, qubits in reversed(order):
            if not self.matches:
                break
            if type(listed) is not MeasureOp:
                continue
            if (held := self.matches.pop(listed, None)) is not None:
                self._replace(listed, held, qubits[0] in watched, values, rewriter)
            elif not is_final(listed):
                watched.add(qubits[0])
        rewriter.has_done_action = True

    def _replace(
        self,
        op: MeasureOp,
        held: Conjunction,
        is_watched: bool,
        values: ValuePool,
        rewriter: PatternRewriter,
    ) -> None:
        """
        Rewrite one measurement.

        A reset that follows finds |0⟩, and goes too. It stays if the qubit `is_watched`, by a later
        measurement that the core might remove if it knows the state.
        """

        def erase(old: Operation, results: list[SSAValue] | None = None) -> None:
            rewriter.handle_operation_removal(old)
            remove(old, list(old.operands) if results is None else results)

        phase, correction = _phase(held), self.corrections[op]
        if self._goes_whole(op, held):
            phase = []
            for gate, _ in correction.gates:
                erase(gate)
            for guard in correction.guards:
                ends = {tuple(terminator(region.block).operands) for region in guard.regions}
                if len(ends) == 1:
                    erase(guard, list(ends.pop()))
        after = op.out.get_user_of_unique_use()
        if type(after) is ResetOp and not is_watched and not self.is_kept(after):
            erase(after)
        else:
            phase = [(Gate("x"), (held.qubit,)), *phase]

        turn, before = _to_value(held.rotation), op.wire.owner
        last = action_of(before.gate).rotation if type(before) is GateOp else None
        if last is not None and name_of(product(turn, last)) == "id":
            assert type(before) is GateOp
            turn = IDENTITY
            erase(before)

        def fill(inner: Emitter, outcome: bool) -> None:
            for gate, qubits in phase if outcome else []:
                inner.gate(gate, qubits)

        flipped = sorted({qubit for _, qubits in phase for qubit in qubits})
        with inserting(op, values, {**held.wires, held.qubit: op.wire}) as emit:
            if (gate := as_gate(turn)) is not None:
                emit.gate(gate, (held.qubit,))
            for step in _inverse(held):
                emit.gate(*step)
            if flipped:
                control = emit.probabilistic_gate(flipped, 0.5, fill, binds=True).results[-1]
            else:
                control = emit.add(DrawOp.of((0.5,))).results[0]
        erase(op, [op.wire, control])


@dataclass(frozen=True)
class UncomputeAndPass(OptimizingPass):
    """Undoes an AND by gates where the circuit measures it in the X basis and corrects a phase."""

    name = "pcm-uncompute-and"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        return UncomputeAnd(Facts(self)).sweep(compilation.numbering(program))
