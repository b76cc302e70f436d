"""Gadgets: a measurement that says nothing of the data leaves a unitary on it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from xdsl.dialects.builtin import UnitAttr
from xdsl.ir import Block, Operation, OpResult, SSAValue
from xdsl.pattern_rewriter import PatternRewriter

from ...algebra.actions import action_of
from ...algebra.gates import Gate
from ...dialects.attributes import wires_in
from ...dialects.logic import is_carried
from ...dialects.logic import sources as sources_of
from ...dialects.numbering import Layout, Numbering
from ...dialects.quantum import AllocOp, BarrierOp, GateOp, MeasureOp, ResetOp
from ...dialects.wires import is_final, user_of, wires_into
from ..analysis.queries import Facts
from ..preamble import OptimizingPass
from ..rewriting.edits import remove, substitute
from ..rewriting.emission import Emitter, ValuePool
from ..rewriting.matchers import MAX_STEPS, MOVE, gates_of, is_plain, is_reset_by_guard
from ..rewriting.program_pass import Compilation
from ..rewriting.rule import LocalRule
from .choices import (
    Choices,
    choices_for,
    choose,
    cx_in_choices,
    cx_in_steps,
    draw,
    flip,
    may_draw,
    rotations_for,
)
from .hops import commute, hops_to_isolate
from .instruments import Instrument, corrected, generators, instrument
from .order import Listing, defined_after, put_after
from .windows import Window, WindowFinder, carried_bits, guards_on, is_simple


def is_stabilizer_op(op: Operation) -> bool:
    """Whether a gate, or each gate of a guard, is known to be Clifford."""
    if not is_plain(op):
        return False
    gates = gates_of(op) + (gates_of(op, False) if op.regions else [])
    return all(len(on) <= 2 and action_of(gate).conjugation.is_clifford for gate, on in gates)


def _is_tilted(op: MeasureOp) -> bool:
    """Whether a one-qubit gate that is not Clifford follows the qubit's last coupling."""
    wire, is_tilted = op.wire, False
    while type(wire) is OpResult and is_plain(wire.op, or_unbound=True):
        if len(wire.op.results) > 1:
            return is_tilted
        is_tilted = is_tilted or not is_stabilizer_op(wire.op)
        (wire,) = wires_into(wire.op)
    return False


def measurements_of_data(numbering: Numbering) -> set[Operation]:
    """
    The measurements that an input leads up to, or a gate between two qubits that are each past a
    gate that is not Clifford. Elsewhere the state is a stabilizer state, or close to one.

    All of them, if the program may be a measurement pattern: it measures some qubit in mid-circuit
    at an angle that is not Clifford. Its other hops must then go too, to make way for that one.
    """
    data, rotated = set(Layout.of(numbering.program).inputs), set[int]()
    found: set[Operation] = set()
    top = numbering.blocks[numbering.program]
    measurements = [op for op, _ in top if type(op) is MeasureOp]
    if any(_is_tilted(op) and not is_final(op) for op in measurements):
        return set(measurements)
    for op, qubits in top:
        kind = type(op)
        if kind is MeasureOp or kind is ResetOp:
            if qubits[0] in data:
                found.add(op)
            data.difference_update(qubits)
            rotated.difference_update(qubits)
        elif kind is BarrierOp or kind is AllocOp or data.issuperset(qubits):
            continue
        elif not data.isdisjoint(qubits) or len(rotated.intersection(qubits)) > 1:
            data.update(qubits if len(qubits) > 1 else ())
        elif not rotated.isdisjoint(qubits) or (kind is GateOp and not is_stabilizer_op(op)):
            rotated.update(qubits)
    return found


class _Offer(NamedTuple):
    price: float
    """Of the gates that it adds, less those that it erases."""
    instrument: Instrument
    choices: Choices
    guards: Sequence[Operation]
    """The corrections whose work it does."""


def _rotation(plain: Instrument, window: Window) -> Choices | None:
    """What the window's unbound rotation, if it has one, does to the inputs."""
    if window.unbound is None:
        return []
    found = generators(plain, window)
    return None if found is None else rotations_for(found, window.unbound.gate.params[0])


class ReplaceGadget(LocalRule):
    """
    A window U prepares ancillas, couples them to data, measures them and corrects by C_m. If its
    Kraus operators K_m = C_m·⟨m|U|ancillas⟩ have K_m†K_m = p_m·I, then

        window = draw m with chance p_m; K_m/√p_m on the data; |m⟩ on the measured qubits

    Where a data qubit is measured and an ancilla is not, a move of two CX follows K_m.
    """

    applies_to = MeasureOp

    def candidates(self, numbering: Numbering) -> list[Operation]:
        top = numbering.blocks[numbering.program]
        if Layout.of(numbering.program, numbering.declarations).inputs:
            return [op for op, _ in top if type(op) is MeasureOp and not is_final(op)]
        # Then a window needs feedforward, and there are far fewer guards than measurements.
        found = {bit.owner for bit in carried_bits(numbering)}
        for guard in numbering.guards:
            if is_simple(guard.cond) and is_plain(guard, or_unbound=True):
                found.update(sources_of((guard.cond,), MAX_STEPS))
        return [op for op, _ in top if op in found and type(op) is MeasureOp] if found else []

    def begin(self, numbering: Numbering) -> None:
        super().begin(numbering)
        self.listing = Listing(numbering.program)
        self.drawn: dict[SSAValue, SSAValue | None] = {}
        self.finder = WindowFinder(self.listing, self.drawn)
        self.has_inputs = bool(Layout.of(numbering.program, numbering.declarations).inputs)
        self.may_draw = may_draw(numbering.program)
        self.targets: set[int] = set()
        """The qubits to which data has hopped."""
        self._of_data: set[Operation] | None = None

    def measures_data(self, op: MeasureOp) -> bool:
        if self._of_data is None:
            self._of_data = measurements_of_data(self.numbering)
        return op in self._of_data or self.qubit_of(op.wire) in self.targets

    def will_change(self, op: MeasureOp, rewriter: PatternRewriter) -> None:
        self.measures_data(op)  # It reads operations that are about to go.
        rewriter.has_done_action = True

    def rewrite(self, op: MeasureOp, rewriter: PatternRewriter) -> None:
        if op.parent is not self.listing.block or not self.may_draw or is_final(op):
            return
        for window in self.windows(op, rewriter):
            if self.is_wanted(window) and (offer := self.offer(window)) is not None:
                self.will_change(op, rewriter)
                self.replace(window, offer)
                return

    def windows(self, op: MeasureOp, rewriter: PatternRewriter) -> Iterator[Window]:
        if not (self.has_inputs or is_carried(op.outcome) or any(guards_on(op.outcome))):
            return
        past = self.finder.past(op.wire)
        if not self.is_corrected([op], [op.wire, *(w for _, w in self.finder.couplings(past))]):
            return
        shifts = list(hops_to_isolate(self.finder, past))
        # In a cluster of several rows, the data hops to the neighbour that the outcome corrects.
        followed = (shift for shift in shifts if self.corrects([op], [shift.target]))
        shift = next(followed, shifts[0] if shifts else None)
        if (
            shift is not None
            and shift.passed
            and not any(map(self.is_kept, (shift.gate, *shift.passed)))
            and self.is_corrected([op], [shift.target])
            and self.may_hop([op], [gate for gate, _ in past.ops])
        ):
            self.will_change(op, rewriter)
            commute(self.listing, shift)
            past = self.finder.past(op.wire)
        if (window := self.finder.hop(op, past)) is not None:
            yield window
        yield from self.finder.lives(op, past)

    def is_corrected(self, measurements: Collection[MeasureOp], wires: Sequence[SSAValue]) -> bool:
        """Without inputs, the core may know the state, so only a window with feedforward counts."""
        if self.has_inputs or any(is_carried(op.outcome) for op in measurements):
            return True
        return self.corrects(measurements, wires)

    def corrects(self, measurements: Collection[MeasureOp], wires: Sequence[SSAValue]) -> bool:
        """Whether a guard on one of the outcomes acts on these qubits alone."""
        qubits = set(map(self.qubit_of, wires))
        return any(
            qubits.issuperset(map(self.qubit_of, wires_in(guard.results)))
            and is_plain(guard, or_unbound=True)
            and is_simple(guard.cond)
            for op in measurements
            for guard in guards_on(op.outcome)
        )

    def may_hop(self, sources: Sequence[MeasureOp], ops: Sequence[Operation]) -> bool:
        """The core rebuilds a state that it knows, with no move, if its hops are Clifford."""
        return not all(map(is_stabilizer_op, ops)) or all(map(self.measures_data, sources))

    def is_wanted(self, window: Window) -> bool:
        """A Clifford gadget with no hop is left to the stabilizer rule."""
        ops, measured = [op for op, _ in window.steps], window.measured
        if any(map(self.is_kept, (*ops, *measured.values()))):
            return False
        if not self.is_corrected(measured.values(), window.firsts):
            return False
        if window.hops:
            return self.may_hop([measured[source] for source in window.hops], ops)
        return not all(map(is_stabilizer_op, ops))

    def offer(self, window: Window) -> _Offer | None:
        """The cheaper of the window with its corrections and without, if that pays."""
        if (plain := instrument(window)) is None or (rotation := _rotation(plain, window)) is None:
            return None
        moves, erased = 2 * len(window.hops), cx_in_steps(window.steps)
        variants = [(plain, [])]
        steps = self.finder.corrections(window)
        guards = [step for step in steps if type(step[0]) is not GateOp]
        if guards and not any(self.is_kept(guard) for guard, _ in guards):
            variants.insert(0, (corrected(plain, window, steps), guards))
        offers: list[_Offer] = []
        for variant, absorbed in variants:
            if (choices := choices_for(variant.unitaries)) is not None:
                choices = [*rotation, *choices]
                price = moves + cx_in_choices(choices) - erased - cx_in_steps(absorbed)
                offers.append(_Offer(price, variant, choices, [guard for guard, _ in absorbed]))
        best = min(offers, key=lambda offer: offer.price, default=None)
        return best if best is not None and best.price <= self.worth(window) else None

    def worth(self, window: Window) -> float:
        """Of the measurements, and of one guard if some guard reads nothing else."""
        measured = window.measured
        readers = (guard for op in measured.values() for guard in self.numbering.readers(op))
        frees_guard = any(
            all(op.parent is None or op in measured.values() for op in self.numbering.feeding(g))
            for g in readers
        )
        return len(measured) * self.prices.collapse + frees_guard * self.prices.guard

    def replace(self, window: Window, offer: _Offer) -> None:
        emit = Emitter(ValuePool(self.listing.block), dict(enumerate(window.firsts)))
        outcomes = draw(emit, offer.instrument.chances)
        choose(emit, offer.choices, window.inputs, [*offer.instrument.earlier, *outcomes])
        for qubit, bit in window.fresh.items():
            flip(emit, qubit, bit)
        for source, target in window.hops.items():
            self.targets.add(self.qubit_of(window.firsts[target]))
            emit.gate(Gate("cx"), (source, target))
            emit.ops[-1].attributes[MOVE] = UnitAttr()
            emit.gate(Gate("cx"), (target, source))
        for qubit, outcome in zip(window.measured, outcomes, strict=True):
            flip(emit, qubit, outcome)

        anchor = window.anchor
        read = [*offer.instrument.earlier, *filter(None, window.fresh.values())]
        needed = defined_after(self.listing, anchor, read)
        early = [
            op
            for op in window.measured.values()
            if self.listing.place(op) < self.listing.place(anchor)
        ]
        put_after(self.listing, anchor, [*needed, *emit.ops, *window.bystanders, *early])
        substitute({wire: emit.wires[qubit] for qubit, wire in enumerate(window.lasts)})
        for op, _ in reversed(window.steps):
            remove(op)
        for guard in offer.guards:
            remove(guard, wires_into(guard))
        for op, outcome in zip(window.measured.values(), outcomes, strict=True):
            # A bit that enters a loop or leaves a region may be needed on the device.
            if not is_carried(op.outcome):
                self.drawn[op.wire] = outcome
                if (guard := user_of(op.out, self.listing.block)) is not None:
                    self.drawn.update(dict.fromkeys(filter(is_reset_by_guard, guard.results)))
                remove(op, (op.wire, outcome))


@dataclass(frozen=True)
class ReplaceGadgetsPass(OptimizingPass):
    """
    Replaces a measurement that says nothing of the data, with its ancillas and corrections, by a
    draw and a unitary. That covers T injection, teleportation and measurement patterns.
    """

    name = "pcm-replace-gadgets"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        return ReplaceGadget(Facts(self)).sweep(compilation.numbering(program))
