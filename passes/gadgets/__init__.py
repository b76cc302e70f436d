"""
Replaces gadgets: measurements whose outcome is independent of the data, by unitaries.

`pcm-replace-gadgets`, in this file, decides which measurements to try, and takes three steps:

- `windows` finds the part of the circuit from some ancillas' preparation to their measurement.
- `kraus` works out what each outcome does to the data, and requires that to be a unitary.
- `synthesis` builds the draws, and the circuit for the unitary that they pick.

`loops` does the same for the body of a loop. `moves` merges the moves that teleportation leaves.
`order` keeps track of the operations' order while these rules move them.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.dialects.builtin import UnitAttr
from xdsl.ir import Block, Operation, OpResult, SSAValue
from xdsl.pattern_rewriter import PatternRewriter

from ...algebra.gates import Gate
from ...dialects.attributes import WireType, wires_in
from ...dialects.classical import AndOp, CompareOp, NotOp, XorOp
from ...dialects.linking import operands_of, uses_of
from ...dialects.logic import CARRIERS, is_carried, is_logic
from ...dialects.logic import sources as sources_of
from ...dialects.numbering import Layout, Numbering
from ...dialects.programs import is_in_loop
from ...dialects.quantum import AllocOp, BarrierOp, GateOp, MeasureOp, ResetOp
from ...dialects.wires import is_final, user_of, wires_into
from ..analysis.queries import Facts
from ..cliffords import is_clifford
from ..cliffords.routing import RunPrices
from ..preamble import OptimizingPass
from ..rewriting.edits import remove, substitute
from ..rewriting.emission import Emitter, ValuePool
from ..rewriting.matchers import MAX_STEPS, MOVE, all_gates, is_plain, is_reset_by_guard
from ..rewriting.program_pass import Compilation
from ..rewriting.rule import LocalRule
from .kraus import Instrument, corrected, generators, instrument
from .order import BlockOrder
from .synthesis import (
    Multiplexer,
    cx_in_multiplexer,
    cx_in_steps,
    draw,
    emit_multiplexer,
    flip,
    multiplexer_for,
    rotations_for,
)
from .windows import Window, WindowFinder, WireHistory, is_diagonal

_FEW_VALUES = 6
_SIMPLE = frozenset((NotOp, XorOp, AndOp, CompareOp))


def guards_on(outcome: SSAValue) -> Iterator[scf.IfOp]:
    """Yield the guards that read this bit, directly or through a little simple logic."""
    bits = [outcome]
    for bit in bits:
        for op, _ in uses_of(bit):
            if type(op) is scf.IfOp:
                yield op
            elif type(op) in _SIMPLE and len(bits) < MAX_STEPS:
                bits += op.results


def is_simple(condition: SSAValue) -> bool:
    """Whether a condition is a parity, or else one test of a few bits."""
    kinds: set[type[Operation]] = set()
    bits = [condition]
    for bit in bits:
        if type(bit) is OpResult and is_logic(bit.op) and (operands := operands_of(bit.op)):
            kinds.add(type(bit.op))
            bits += operands if len(bits) < MAX_STEPS else ()
    return kinds <= {NotOp, XorOp} or (kinds <= _SIMPLE - {XorOp} and len(bits) <= _FEW_VALUES)


def carried_bits(numbering: Numbering) -> list[SSAValue]:
    """List the bits that enter a loop or leave a region."""
    carriers = [*numbering.loops, *(ops[-1][0] for ops in numbering.blocks.values() if ops)]
    values = [value for op in carriers if type(op) in CARRIERS for value in operands_of(op)]
    return [value for value in values if type(value.type) is not WireType]


def is_stabilizer_op(op: Operation) -> bool:
    """Whether a gate, or each gate of a guard, is known to be Clifford."""
    return is_plain(op) and all(map(is_clifford, all_gates(op)))


def _is_tilted(op: MeasureOp) -> bool:
    """Whether a measurement's basis is turned by a one-qubit gate that is not Clifford."""
    wire, is_tilted = op.wire, False
    while type(wire) is OpResult and is_plain(wire.op, or_unbound=True):
        if len(wire.op.results) > 1:
            return is_tilted
        is_tilted = is_tilted or not is_stabilizer_op(wire.op)
        (wire,) = wires_into(wire.op)
    return False


def measurements_of_data(numbering: Numbering) -> set[Operation]:
    """
    Find the measurements of states that are far from any stabilizer state.

    They follow an input, or a gate between two qubits that have each had a non-Clifford gate.

    All of them, if the program may be a measurement pattern: it measures some qubit in mid-circuit
    at an angle that is not Clifford. Its other hops must then go too, to make way for that one.
    """
    data, rotated = set(Layout.of(numbering.program, numbering.declarations).inputs), set[int]()
    found: set[Operation] = set()
    top = numbering.blocks[numbering.program]
    measurements = [op for op, _ in top if type(op) is MeasureOp]
    if any(not is_final(op) and _is_tilted(op) for op in measurements):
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


class _Replacement(NamedTuple):
    """A circuit that can take a window's place."""

    price: float
    """The CX that it adds, less those that it erases."""
    instrument: Instrument
    multiplexer: Multiplexer
    guards: Sequence[Operation]
    """The corrections whose work it does."""


def _rotation(plain: Instrument, window: Window) -> Multiplexer | None:
    """Return the gates that stand for the window's unbound rotation, if it has one."""
    if window.unbound is None:
        return []
    found = generators(plain, window)
    return None if found is None else rotations_for(found, window.unbound.gate.params[0])


class ReplaceGadget(LocalRule):
    """
    Replaces a gadget by a draw and a unitary.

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
            if is_simple(*operands_of(guard)) and is_plain(guard, or_unbound=True):
                found.update(sources_of(operands_of(guard), MAX_STEPS))
        return [op for op, _ in top if op in found and type(op) is MeasureOp] if found else []

    def begin(self, numbering: Numbering) -> None:
        super().begin(numbering)
        self.order = BlockOrder(numbering.program)
        self.drawn: dict[SSAValue, SSAValue | None] = {}
        self.finder = WindowFinder(self.order, self.drawn)
        self.has_inputs = bool(Layout.of(numbering.program, numbering.declarations).inputs)
        self.may_draw = not is_in_loop(numbering.program)
        self.targets: set[int] = set()
        """The qubits to which data has hopped."""
        self._of_data: set[Operation] | None = None
        self.routing = RunPrices(numbering)

    def measures_data(self, op: MeasureOp) -> bool:
        if self._of_data is None:
            self._of_data = measurements_of_data(self.numbering)
        return op in self._of_data or self.qubit_of(op.wire) in self.targets

    def will_change(self, op: MeasureOp, rewriter: PatternRewriter) -> None:
        self.measures_data(op)  # It reads operations that are about to go.
        rewriter.has_done_action = True

    def rewrite(self, op: MeasureOp, rewriter: PatternRewriter) -> None:
        if op.parent is not self.order.block or not self.may_draw or is_final(op):
            return
        for window in self.windows(op, rewriter):
            if self.is_wanted(window) and (best := self.cheapest(window)) is not None:
                self.will_change(op, rewriter)
                self.replace(window, best)
                return

    def windows(self, op: MeasureOp, rewriter: PatternRewriter) -> Iterator[Window]:
        """Yield the windows that end in a measurement. It may first commute a gate to make one."""
        if not (self.has_inputs or is_carried(op.outcome) or any(guards_on(op.outcome))):
            return
        history = self.finder.history(op.wire)
        if not self.is_corrected([op], [op.wire, *(w for _, w in self.finder.couplings(history))]):
            return
        if self.is_bridge(history):
            return
        hops = list(self.finder.commutations(history))
        # In a cluster of several rows, the data hops to the neighbour that the outcome corrects.
        followed = (hop for hop in hops if self.corrects([op], [hop.target]))
        hop = next(followed, hops[0] if hops else None)
        if (
            hop is not None
            and hop.passed
            and not any(map(self.is_kept, (hop.gate, *hop.passed)))
            and self.is_corrected([op], [hop.target])
            and self.may_hop([op], [gate for gate, _ in history.ops])
        ):
            self.will_change(op, rewriter)
            self.order.commute(hop.gate, hop.wires)
            history = self.finder.history(op.wire)
        if (window := self.finder.hop(op, history)) is not None:
            yield window
        yield from self.finder.lifetimes(op, history)
        ops = [gate for gate, _ in history.ops]
        if (
            (late := self.finder.postponement(history)) is not None
            and not any(map(self.is_kept, (*ops, *late.passed)))
            and not all(map(is_stabilizer_op, ops))
        ):
            self.will_change(op, rewriter)
            self.order.commute(late.gate, late.wires)
            yield from self.finder.lifetimes(op, self.finder.history(op.wire))

    def is_bridge(self, history: WireHistory) -> bool:
        """
        Whether a helper only turns the parity of two qubits that cannot be neighbours. The
        stabilizer rule then does better, since it keeps the helper between them.
        """
        partners = [self.qubit_of(wire) for _, wire in self.finder.couplings(history)]
        return (
            len(partners) == 2
            and self.finder.is_fresh(history.start)
            and self.routing.needs_bridge(partners[0], partners[1], self.qubit_of(history.start))
            and all(is_diagonal(op) or is_stabilizer_op(op) for op, _ in history.ops)
        )

    def is_corrected(self, measurements: Collection[MeasureOp], wires: Sequence[SSAValue]) -> bool:
        """Whether feedforward acts on these wires, or the program's inputs make that needless."""
        if self.has_inputs or any(is_carried(op.outcome) for op in measurements):
            return True
        return self.corrects(measurements, wires)

    def corrects(self, measurements: Collection[MeasureOp], wires: Sequence[SSAValue]) -> bool:
        """Whether a guard on one of the outcomes acts on these qubits alone."""
        qubits = set(map(self.qubit_of, wires))
        return any(
            qubits.issuperset(map(self.qubit_of, wires_in(guard.results)))
            and is_plain(guard, or_unbound=True)
            and is_simple(*operands_of(guard))
            for op in measurements
            for guard in guards_on(op.outcome)
        )

    def may_hop(self, sources: Sequence[MeasureOp], ops: Sequence[Operation]) -> bool:
        """Whether to replace a hop. The core does better with Clifford hops of a known state."""
        return not all(map(is_stabilizer_op, ops)) or all(map(self.measures_data, sources))

    def is_wanted(self, window: Window) -> bool:
        """Whether to try a window. A Clifford one with no hop is left to the stabilizer rule."""
        ops, measured = [op for op, _ in window.steps], window.measured
        if any(map(self.is_kept, (*ops, *measured.values()))):
            return False
        if not self.is_corrected(measured.values(), window.firsts):
            return False
        if window.hops:
            return self.may_hop([measured[source] for source in window.hops], ops)
        return not all(map(is_stabilizer_op, ops))

    def cheapest(self, window: Window) -> _Replacement | None:
        """Return the cheaper replacement, with the corrections or without, if it pays."""
        if (plain := instrument(window)) is None or (rotation := _rotation(plain, window)) is None:
            return None
        moves, erased = 2 * len(window.hops), cx_in_steps(window.steps)
        variants = [(plain, [])]
        steps = self.finder.corrections(window)
        guards = [step for step in steps if type(step[0]) is not GateOp]
        if guards and not any(self.is_kept(guard) for guard, _ in guards):
            variants.insert(0, (corrected(plain, window, steps), guards))
        options: list[_Replacement] = []
        for variant, absorbed in variants:
            if (found := multiplexer_for(variant.unitaries)) is not None:
                found = [*rotation, *found]
                price = moves + cx_in_multiplexer(found) - erased - cx_in_steps(absorbed)
                options.append(
                    _Replacement(price, variant, found, [guard for guard, _ in absorbed])
                )
        best = min(options, key=lambda option: option.price, default=None)
        return best if best is not None and best.price <= self.worth(window) else None

    def worth(self, window: Window) -> float:
        """Return the price of the measurements, and of one guard if any reads only them."""
        measured = window.measured
        readers = (guard for op in measured.values() for guard in self.numbering.readers(op))
        frees_guard = any(
            all(op.parent is None or op in measured.values() for op in self.numbering.feeding(g))
            for g in readers
        )
        return len(measured) * self.prices.collapse + frees_guard * self.prices.guard

    def replace(self, window: Window, new: _Replacement) -> None:
        emit = Emitter(ValuePool(self.order.block), dict(enumerate(window.firsts)))
        outcomes = draw(emit, new.instrument.chances)
        emit_multiplexer(emit, new.multiplexer, window.inputs, [*new.instrument.earlier, *outcomes])
        for qubit, bit in window.fresh.items():
            flip(emit, qubit, bit)
        for source, target in window.hops.items():
            self.targets.add(self.qubit_of(window.firsts[target]))
            emit.gate(Gate("cx"), (source, target))
            emit.ops[-1].attributes[MOVE] = UnitAttr()
            emit.gate(Gate("cx"), (target, source))
        for qubit, outcome in zip(window.measured, outcomes, strict=True):
            flip(emit, qubit, outcome)

        anchor, place = window.anchor, self.order.place
        read = [*new.instrument.earlier, *filter(None, window.fresh.values())]
        needed = self.order.defined_after(anchor, read)
        early = [op for op in window.measured.values() if place(op) < place(anchor)]
        self.order.put_after(anchor, [*needed, *emit.ops, *window.bystanders, *early])
        substitute({wire: emit.wires[qubit] for qubit, wire in enumerate(window.lasts)})
        for op, _ in reversed(window.steps):
            remove(op)
        for guard in new.guards:
            remove(guard, wires_into(guard))
        for op, outcome in zip(window.measured.values(), outcomes, strict=True):
            # A bit that enters a loop or leaves a region may be needed on the device.
            if not is_carried(op.outcome):
                self.drawn[op.wire] = outcome
                if (guard := user_of(op.out, self.order.block)) is not None:
                    self.drawn.update(dict.fromkeys(filter(is_reset_by_guard, guard.results)))
                remove(op, (op.wire, outcome))


@dataclass(frozen=True)
class ReplaceGadgetsPass(OptimizingPass):
    """
    Replaces a measurement whose outcome is independent of the data, with its corrections, by a
    draw and a unitary. That covers T injection, teleportation and measurement patterns.
    """

    name = "pcm-replace-gadgets"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        return ReplaceGadget(Facts(self)).sweep(compilation.numbering(program))
