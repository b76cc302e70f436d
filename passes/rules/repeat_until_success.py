"""The gadget rule in a loop: failed turns that do nothing need not run."""

from collections.abc import Sequence

import numpy as np
from xdsl.dialects import scf
from xdsl.ir import Block, Operation, Region, SSAValue
from xdsl.pattern_rewriter import PatternRewriter

from ...dialects.attributes import wires_in
from ...dialects.logic import is_logic
from ...dialects.numbering import Numbering
from ...dialects.programs import terminator
from ..analysis.turns import Ending, Turn, endings, turn_of
from ..cost.gadgets import price_of_choices, price_of_steps
from ..rewriting.drawing import choose, draw, flip, may_draw
from ..rewriting.editing import remove
from ..rewriting.emission import Emitter, Values
from ..rewriting.rule import LocalRule
from ..synthesis.choices import Choices, choices_for

_POWERS_OF_X = np.eye(2, dtype=np.complex128), np.array([[0, 1], [1, 0]], np.complex128)


class RepeatUntilSuccess(LocalRule):
    """
    Let each turn start its ancillas in |0⟩ and have Kraus operators K_m = √p_m·U_m on the data.
    If U_m is the identity for every m that repeats the loop, then

        while c { turn } = if c { draw a successful m with chance ∝ p_m; U_m; |m⟩ on the ancillas }

    The measurements stay, with certain outcomes, for the core to remove along with the guard.
    """

    applies_to = scf.WhileOp
    order = 11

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
        qubits = [self.qubit_of(wire) for wire in wires_in(op.operands)]
        gates = [step for step in turn.steps if step[0].regions or step[0].name == "qubit.gate"]
        added = price_of_choices(self.prices, choices, [qubits[qubit] for qubit in turn.data])
        if added - price_of_steps(self.prices, gates, qubits) <= self.prices.guard():
            self.replace(op, turn, ends, choices)
            rewriter.has_done_action = True

    def replace(
        self, loop: scf.WhileOp, turn: Turn, ends: Sequence[Ending], choices: Choices
    ) -> None:
        program, values = self.numbering.program, Values(self.numbering.program)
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
