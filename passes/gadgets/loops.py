"""Replaces a repeat-until-success loop, whose failed turns do nothing, by one successful turn."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from xdsl.dialects import scf
from xdsl.ir import Block, Operation, Region, SSAValue
from xdsl.pattern_rewriter import PatternRewriter

from ...algebra.matrices import embedding, same_up_to_phase
from ...dialects.attributes import WireType, wires_in
from ...dialects.logic import is_logic
from ...dialects.numbering import NumberedOp, Numbering
from ...dialects.programs import is_in_loop, terminator
from ...dialects.quantum import MeasureOp, ResetOp
from ...dialects.wires import wires_into
from ..analysis.queries import Facts
from ..preamble import OptimizingPass
from ..rewriting.edits import remove
from ..rewriting.emission import Emitter, ValuePool
from ..rewriting.matchers import is_plain, is_zero, leaves
from ..rewriting.program_pass import Compilation
from ..rewriting.rule import LocalRule
from .kraus import (
    KrausOperator,
    assignments,
    basis_value,
    evolved,
    kraus_operator,
    possible_outcomes,
    value_of,
)
from .synthesis import (
    Multiplexer,
    cx_in_multiplexer,
    cx_in_steps,
    draw,
    emit_multiplexer,
    flip,
    multiplexer_for,
)
from .windows import MAX_DATA, MAX_OUTCOMES, MAX_QUBITS

_MAX_STEPS = 256


@dataclass
class Turn:
    """The body of a loop. Its qubits are numbered as the loop takes them."""

    width: int
    steps: list[NumberedOp] = field(default_factory=list)
    """Plain operations, measurements and resets, without the `opening` ones."""
    opening: dict[int, ResetOp] = field(default_factory=dict)
    """The resets that come first on their qubits."""
    measurements: list[tuple[MeasureOp, int]] = field(default_factory=list)
    ancillas: list[int] = field(default_factory=list)
    """The qubits that are measured or reset."""

    @property
    def data(self) -> list[int]:
        return [qubit for qubit in range(self.width) if qubit not in self.ancillas]


def condition_of(loop: scf.WhileOp) -> SSAValue | None:
    """Return a loop's condition, if its first region only computes that and passes all on."""
    block = loop.before_region.block
    *logic, end = block.ops
    is_simple = all(map(is_logic, logic)) and tuple(end.operands[1:]) == tuple(block.args)
    return end.operands[0] if is_simple else None


def turn_of(loop: scf.WhileOp) -> Turn | None:
    """Read a loop's body, if it is small and holds only gates, guards, measurements and resets."""
    block = loop.after_region.block
    qubits = {wire: qubit for qubit, wire in enumerate(wires_in(block.args))}
    turn = Turn(len(qubits))
    if turn.width > MAX_QUBITS:
        return None
    for op in block.ops:
        if is_logic(op) or op is block.last_op:
            continue
        if not (isinstance(op, MeasureOp | ResetOp) or is_plain(op)):
            return None
        on = tuple(qubits[wire] for wire in wires_into(op))
        qubits.update(zip(op.results, on, strict=False))
        if isinstance(op, MeasureOp | ResetOp) and on[0] not in turn.ancillas:
            turn.ancillas.append(on[0])
        if type(op) is MeasureOp:
            turn.measurements.append((op, on[0]))
        if type(op) is ResetOp and op.wire.owner is block:
            turn.opening[on[0]] = op
        else:
            turn.steps.append((op, on))
    is_small = len(turn.measurements) <= MAX_OUTCOMES and len(turn.steps) <= _MAX_STEPS
    return turn if is_small and 0 < len(turn.data) <= MAX_DATA else None


def endings(loop: scf.WhileOp, turn: Turn) -> list[KrausOperator] | None:
    """
    Return a turn's Kraus operator for each set of outcomes, with chance 0 if the loop goes on.

    None unless every turn starts its ancillas in |0⟩, every failed turn is proportional to the
    identity, and every successful one to a unitary.
    """
    carried = [qubit for qubit in turn.ancillas if qubit not in turn.opening]
    condition, entering = condition_of(loop), wires_in(loop.operands)
    if condition is None or not all(is_zero(entering[qubit]) for qubit in carried):
        return None
    outcomes: list[SSAValue] = [op.outcome for op, _ in turn.measurements]
    body = loop.after_region.block
    passed = zip(loop.before_region.block.args, body.args, terminator(body).operands, strict=True)
    # A bit that a turn changes must depend on that turn's outcomes alone.
    changed = {
        arg: new for arg, old, new in passed if type(new.type) is not WireType and new is not old
    }
    read = [*changed.values(), *(op.operands[0] for op, _ in turn.steps if op.regions)]
    for bit, known in ((condition, changed), *((bit, outcomes) for bit in read)):
        if (found := leaves(bit)) is None or any(leaf not in known for leaf in found):
            return None
    results: list[KrausOperator] = []
    for values in assignments(outcomes):
        if (ending := _kraus_operator(turn, values)) is None:
            return None
        fails = value_of(condition, {arg: value_of(new, values) for arg, new in changed.items()})
        if fails and ending.chance:
            identity = np.eye(len(ending.unitary), dtype=np.complex128)
            is_idle = same_up_to_phase(ending.unitary, identity)
            if not is_idle or any(ending.ancillas[qubit] for qubit in carried):
                return None
        results.append(ending._replace(chance=0.0) if fails else ending)
    return results if any(ending.chance for ending in results) else None


def _kraus_operator(turn: Turn, outcomes: dict[SSAValue, bool]) -> KrausOperator | None:
    start = embedding(turn.width, dict.fromkeys(turn.ancillas, 0), turn.data)
    if (tensor := evolved(start, turn.steps, outcomes)) is None:
        return None
    ends = {q: value for q in turn.ancillas if (value := basis_value(tensor, q)) is not None}
    return kraus_operator(tensor, ends, turn.data) if len(ends) == len(turn.ancillas) else None


_POWERS_OF_X = np.eye(2, dtype=np.complex128), np.array([[0, 1], [1, 0]], np.complex128)


class RepeatUntilSuccess(LocalRule):
    """
    Replaces a loop by its successful turn.

    Let each turn start its ancillas in |0⟩ and have Kraus operators K_m = √p_m·U_m on the data. If
    U_m is the identity for every m that repeats the loop, then

        while c { turn } = if c { draw a successful m with chance ∝ p_m; U_m; |m⟩ on the ancillas }

    The measurements stay, with certain outcomes, for the core to remove along with the guard.
    """

    applies_to = scf.WhileOp

    def candidates(self, numbering: Numbering) -> Sequence[Operation]:
        return super().candidates(numbering) if numbering.loops else ()

    def rewrite(self, op: scf.WhileOp, rewriter: PatternRewriter) -> None:
        if op.parent is not self.numbering.program or is_in_loop(self.numbering.program):
            return
        if (turn := turn_of(op)) is None or (ends := endings(op, turn)) is None:
            return
        weights = [ending.chance for ending in ends]
        ends = [ends[m] for m in possible_outcomes(weights)]
        if (multiplexer := multiplexer_for([ending.unitary for ending in ends])) is None:
            return
        if cx_in_multiplexer(multiplexer) - cx_in_steps(turn.steps) <= self.prices.guard:
            self.replace(op, turn, weights, ends, multiplexer)
            rewriter.has_done_action = True

    def replace(
        self,
        loop: scf.WhileOp,
        turn: Turn,
        weights: list[float],
        ends: Sequence[KrausOperator],
        multiplexer: Multiplexer,
    ) -> None:
        program, values = self.numbering.program, ValuePool(self.numbering.program)
        outer = Emitter(values, {})
        before = loop.before_region.block
        copies = dict[SSAValue, SSAValue](zip(before.args, loop.operands, strict=True))
        _copy_logic(outer, before, copies)
        condition = terminator(before).operands[0]
        if sum(map(bool, weights)) == 1:
            only = weights.index(max(weights))
            bits = [values.constant(bool(only >> i & 1)) for i in range(len(turn.measurements))]
        else:
            bits = draw(outer, weights)

        inner, body = Emitter(values, dict(enumerate(wires_in(loop.operands)))), loop.after_region
        copies.update(zip(body.block.args, loop.operands, strict=True))
        for qubit, reset in turn.opening.items():
            inner.add(reset.clone({reset.wire: inner.wires[qubit]}), (qubit,))
        emit_multiplexer(inner, multiplexer, turn.data, bits)
        held: dict[int, int] = {}
        for number, (measurement, qubit) in enumerate(turn.measurements):
            flip(inner, qubit, bits[held[qubit]] if qubit in held else None)
            flip(inner, qubit, bits[number])
            copy = inner.add(measurement.clone({measurement.wire: inner.wires[qubit]}), (qubit,))
            copies[measurement.outcome], held[qubit] = copy.results[1], number
        for qubit in turn.ancillas:
            last = [m >> held[qubit] & 1 if qubit in held else 0 for m in range(len(ends))]
            table = [_POWERS_OF_X[end.ancillas[qubit] ^ last[m]] for m, end in enumerate(ends)]
            emit_multiplexer(inner, multiplexer_for(table) or [], (qubit,), bits)
        _copy_logic(inner, body.block, copies)
        yielded = terminator(body.block).operands
        copies.update(zip(wires_in(yielded), inner.wires.values(), strict=True))
        ending = scf.YieldOp.create(operands=[copies.get(value, value) for value in yielded])
        branches = [*inner.ops, ending], [scf.YieldOp.create(operands=loop.operands)]
        guard = scf.IfOp.create(
            operands=(copies.get(condition, condition),),
            result_types=loop.result_types,
            regions=[Region(Block(ops)) for ops in branches],
            location=loop.location,
        )
        program.insert_ops_before([*outer.ops, guard], loop)
        remove(loop, guard.results)


def _copy_logic(emit: Emitter, block: Block, copies: dict[SSAValue, SSAValue]) -> None:
    for op in filter(is_logic, block.ops):
        emit.add(op.clone(copies))


@dataclass(frozen=True)
class RepeatUntilSuccessPass(OptimizingPass):
    """Replaces a loop whose failed turns leave the data alone by one drawn, successful turn."""

    name = "pcm-repeat-until-success"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        return RepeatUntilSuccess(Facts(self)).sweep(compilation.numbering(program))
