"""The gadget rule in a loop: failed turns that do nothing need not run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from xdsl.dialects import scf
from xdsl.ir import Block, Operation, Region, SSAValue
from xdsl.pattern_rewriter import PatternRewriter

from ...algebra.gates import Gate
from ...algebra.matrices import (
    EXACT,
    Matrix,
    applied,
    as_unitary,
    embedding,
    operator,
    same_up_to_phase,
)
from ...dialects.attributes import WireType, wires_in
from ...dialects.logic import is_logic
from ...dialects.numbering import Numbering
from ...dialects.programs import terminator
from ...dialects.quantum import MeasureOp, ResetOp
from ...dialects.wires import wires_into
from ..analysis.queries import Facts
from ..preamble import OptimizingPass
from ..rewriting.edits import remove
from ..rewriting.emission import Emitter, ValuePool
from ..rewriting.matchers import is_plain, is_zero, leaves
from ..rewriting.program_pass import Compilation
from ..rewriting.rule import LocalRule
from .choices import Choices, choices_for, choose, cx_in_choices, cx_in_steps, draw, flip, may_draw
from .instruments import after, cases
from .windows import MAX_DATA, MAX_OUTCOMES, MAX_QUBITS, Step, value_of

_MAX_STEPS = 256


@dataclass
class Turn:
    """The body of a loop. Its qubits are numbered as the loop takes them."""

    width: int
    steps: list[Step] = field(default_factory=list)
    """Plain operations, measurements and resets, without the `opening` ones."""
    opening: dict[int, ResetOp] = field(default_factory=dict)
    """The resets that come first on their qubits."""
    measurements: list[tuple[MeasureOp, int]] = field(default_factory=list)
    ancillas: list[int] = field(default_factory=list)
    """The qubits that are measured or reset."""

    @property
    def data(self) -> list[int]:
        return [qubit for qubit in range(self.width) if qubit not in self.ancillas]


class Ending(NamedTuple):
    """What one set of outcomes does. Its weight is 0 if the loop goes on after it."""

    weight: float
    unitary: Matrix
    ancillas: dict[int, int]


def condition_of(loop: scf.WhileOp) -> SSAValue | None:
    """The loop's condition, if the first region only computes it and passes all else on."""
    block = loop.before_region.block
    *logic, end = block.ops
    is_simple = all(map(is_logic, logic)) and tuple(end.operands[1:]) == tuple(block.args)
    return end.operands[0] if is_simple else None


def turn_of(loop: scf.WhileOp) -> Turn | None:
    """None unless the body is small, and holds only plain operations, measurements and resets."""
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


def endings(loop: scf.WhileOp, turn: Turn) -> list[Ending] | None:
    """
    By the outcomes, the first lowest. None unless every turn starts its ancillas in |0⟩, every
    failed turn is proportional to the identity, and every successful one to a unitary.
    """
    carried = [qubit for qubit in turn.ancillas if qubit not in turn.opening]
    condition, entering = condition_of(loop), wires_in(loop.operands)
    if condition is None or not all(is_zero(entering[qubit]) for qubit in carried):
        return None
    outcomes = [op.outcome for op, _ in turn.measurements]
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
    results: list[Ending] = []
    for values in cases(outcomes):
        if (ending := _ending(turn, values)) is None:
            return None
        fails = value_of(condition, {arg: value_of(new, values) for arg, new in changed.items()})
        if fails and ending.weight:
            identity = np.eye(len(ending.unitary), dtype=np.complex128)
            is_idle = same_up_to_phase(ending.unitary, identity)
            if not is_idle or any(ending.ancillas[qubit] for qubit in carried):
                return None
        results.append(ending._replace(weight=0.0) if fails else ending)
    return results if any(ending.weight for ending in results) else None


def _ending(turn: Turn, values: dict[SSAValue, bool]) -> Ending | None:
    tensor = embedding(turn.width, dict.fromkeys(turn.ancillas, 0), turn.data)
    for op, qubits in turn.steps:
        if type(op) is MeasureOp:
            tensor = tensor.copy()
            np.moveaxis(tensor, qubits[0], 0)[int(not values[op.outcome])] = 0
        elif type(op) is not ResetOp:
            tensor = after(tensor, op, qubits, values)
        elif (value := _basis_value(tensor, qubits[0])) is None:
            return None
        elif value:
            tensor = applied(tensor, Gate("x"), qubits)
    ends: dict[int, int] = {}
    for qubit in turn.ancillas:
        if (value := _basis_value(tensor, qubit)) is None:
            return None
        ends[qubit] = value
    scaled = as_unitary(operator(tensor, ends, turn.data))
    return None if scaled is None else Ending(*scaled, ends)


def _basis_value(tensor: Matrix, qubit: int) -> int | None:
    zero, one = (np.abs(part).max() for part in np.moveaxis(tensor, qubit, 0))
    return int(one > zero) if min(zero, one) < EXACT / 100 else None


_POWERS_OF_X = np.eye(2, dtype=np.complex128), np.array([[0, 1], [1, 0]], np.complex128)


class RepeatUntilSuccess(LocalRule):
    """
    Let each turn start its ancillas in |0⟩ and have Kraus operators K_m = √p_m·U_m on the data.
    If U_m is the identity for every m that repeats the loop, then

        while c { turn } = if c { draw a successful m with chance ∝ p_m; U_m; |m⟩ on the ancillas }

    The measurements stay, with certain outcomes, for the core to remove along with the guard.
    """

    applies_to = scf.WhileOp

    def candidates(self, numbering: Numbering) -> Sequence[Operation]:
        return super().candidates(numbering) if numbering.loops else ()

    def begin(self, numbering: Numbering) -> None:
        super().begin(numbering)
        self.may_draw = may_draw(numbering.program)

    def rewrite(self, op: scf.WhileOp, rewriter: PatternRewriter) -> None:
        if op.parent is not self.numbering.program or not self.may_draw:
            return
        if (turn := turn_of(op)) is None or (ends := endings(op, turn)) is None:
            return
        likeliest = max(ends, key=lambda ending: ending.weight)
        ends = [ending if ending.weight else likeliest._replace(weight=0.0) for ending in ends]
        if (choices := choices_for([ending.unitary for ending in ends])) is None:
            return
        gates = [step for step in turn.steps if step[0].regions or step[0].name == "qubit.gate"]
        if cx_in_choices(choices) - cx_in_steps(gates) <= self.prices.guard:
            self.replace(op, turn, ends, choices)
            rewriter.has_done_action = True

    def replace(
        self, loop: scf.WhileOp, turn: Turn, ends: Sequence[Ending], choices: Choices
    ) -> None:
        program, values = self.numbering.program, ValuePool(self.numbering.program)
        outer = Emitter(values, {})
        before = loop.before_region.block
        copies = dict[SSAValue, SSAValue](zip(before.args, loop.operands, strict=True))
        _copy_logic(outer, before, copies)
        condition = terminator(before).operands[0]
        weights = [ending.weight for ending in ends]
        if sum(map(bool, weights)) == 1:
            only = weights.index(max(weights))
            bits = [values.constant(bool(only >> i & 1)) for i in range(len(turn.measurements))]
        else:
            bits = draw(outer, weights)

        inner, body = Emitter(values, dict(enumerate(wires_in(loop.operands)))), loop.after_region
        copies.update(zip(body.block.args, loop.operands, strict=True))
        for qubit, reset in turn.opening.items():
            inner.add(reset.clone({reset.wire: inner.wires[qubit]}), (qubit,))
        choose(inner, choices, turn.data, bits)
        held: dict[int, int] = {}
        for number, (measurement, qubit) in enumerate(turn.measurements):
            flip(inner, qubit, bits[held[qubit]] if qubit in held else None)
            flip(inner, qubit, bits[number])
            copy = inner.add(measurement.clone({measurement.wire: inner.wires[qubit]}), (qubit,))
            copies[measurement.outcome], held[qubit] = copy.results[1], number
        for qubit in turn.ancillas:
            last = [m >> held[qubit] & 1 if qubit in held else 0 for m in range(len(ends))]
            table = [_POWERS_OF_X[end.ancillas[qubit] ^ last[m]] for m, end in enumerate(ends)]
            choose(inner, choices_for(table) or [], (qubit,), bits)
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
