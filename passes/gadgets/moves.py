"""Merges the moves of a state that hops through fresh qubits into one, at the end."""

from dataclasses import dataclass

from xdsl.ir import Block, Operation, SSAValue
from xdsl.pattern_rewriter import PatternRewriter

from ...dialects.numbering import Layout, Numbering
from ...dialects.quantum import GateOp, ResetOp
from ...dialects.wires import user_of, wires_into
from ..analysis.queries import Facts
from ..preamble import OptimizingPass
from ..rewriting.edits import remove, substitute
from ..rewriting.matchers import MOVE, is_plain, is_static, move_at
from ..rewriting.program_pass import Compilation
from ..rewriting.rule import LocalRule
from .order import BlockOrder

_MAX_POSTPONED = 64


class MergeMoves(LocalRule):
    """
    Merges two moves in a row.

    A move is CX from a to b and back, with b in |0⟩. With U on b and V on a between the two,

        move(a → b); U_b; V_a; move(b → c) = U_a; move(a → c); V_a
        move(a → b); U_b; V_a; move(b → a) = U_a; V_b

    U may act on other qubits too. V holds one-qubit gates and resets.
    """

    applies_to = GateOp

    def candidates(self, numbering: Numbering) -> list[Operation]:
        gates = numbering.two_qubit_gates.get(numbering.program, ())
        if not any(MOVE in op.attributes for op, _ in gates):
            return []
        return [op for op, _ in numbering.blocks[numbering.program] if MOVE in op.attributes]

    def begin(self, numbering: Numbering) -> None:
        super().begin(numbering)
        self.order = BlockOrder(numbering.program)
        # Without the coupling map there is no telling whether two physical qubits are near.
        self.is_blind = self.prices.edges is None and Layout.of(numbering.program).physical

    def rewrite(self, op: GateOp, rewriter: PatternRewriter) -> None:
        if op.parent is not self.order.block or self.is_blind or not (back := move_at(op)):
            return
        wire = self.follow(back.results[0])
        second = user_of(wire, self.order.block)
        if second is None or not (last := move_at(second)) or second.operands[0] is not wire:
            return
        if (left := self.left_behind(back.results[1], second)) is None:
            return
        ops, end = left
        returns = end is second.operands[1]
        if any(map(self.is_kept, (last, *ops))):
            return
        source, target = op.operands
        rewriter.has_done_action = True
        if returns:
            remove(back, (source, target))
            remove(last, tuple(second.operands))
            for gate in (op, second):
                remove(gate)
            return
        substitute({last.results[1]: target})
        remove(back, (source, last.results[1]))
        remove(op)
        self.order.put_after(last, ops)

    def follow(self, wire: SSAValue) -> SSAValue:
        """Follow a wire through gates and guards, up to its qubit's next move."""
        while (op := user_of(wire, self.order.block)) is not None and MOVE not in op.attributes:
            if not (type(op) is GateOp or is_plain(op, or_unbound=True)) or self.is_kept(op):
                break
            wire = op.results[wires_into(op).index(wire)]
        return wire

    def left_behind(
        self, wire: SSAValue, move: Operation
    ) -> tuple[list[Operation], SSAValue] | None:
        """Return what the vacated qubit does before `move` and its last wire, if that can wait."""
        ops: list[Operation] = []
        limit = self.order.place(move)
        while (op := user_of(wire, self.order.block)) and self.order.place(op) < limit:
            can_wait = len(op.results) == 1 and (type(op) is ResetOp or is_static(op))
            if not can_wait or len(ops) == _MAX_POSTPONED:
                return None
            ops.append(op)
            wire = op.results[0]
        return ops, wire


@dataclass(frozen=True)
class MergeMovesPass(OptimizingPass):
    """Merges the moves (two CX onto |0⟩) that teleportations leave into one, or none."""

    name = "pcm-merge-moves"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        return MergeMoves(Facts(self)).sweep(compilation.numbering(program))
