"""Erases what a primitive's result cannot show: unseen gates, outputs, moves and scheduling."""

from collections.abc import Container, Iterable
from dataclasses import dataclass

from xdsl.dialects import func, scf
from xdsl.dialects.func import ReturnOp
from xdsl.ir import Block, Operation
from xdsl.pattern_rewriter import PatternRewriter
from xdsl.rewriter import InsertPoint

from ...algebra.gates import UNITS, Call, stretches_in, symbols
from ...algebra.parities import Term
from ...dialects.attributes import wires_in
from ...dialects.base import inline
from ...dialects.classical import BitAliasOp, RegisterOp, StoreOp
from ...dialects.numbering import Layout, Numbering
from ...dialects.probabilistic import DrawOp, ProbabilisticGateOp, RotationOp
from ...dialects.programs import operations
from ...dialects.quantum import BarrierOp, BoxOp, DelayOp, GateOp, MeasureOp, ResetOp
from ..rewriting.edits import bypass, inserting, remove, tidy
from ..rewriting.emission import ValuePool
from ..rewriting.matchers import MOVE, move_at
from ..rewriting.program_pass import ProgramPass


def drop_unseen(
    numbering: Numbering, protected: Container[Operation], observed: Iterable[int] = ()
) -> None:
    """Erase the gates and resets that no measurement, result or `observed` qubit sees."""
    unseen: dict[Operation, None] = {}

    def visit(block: Block, seen: set[int]) -> set[int]:
        """Map the qubits that are seen after the block to those that are seen before it."""
        for op, qubits in reversed(numbering.blocks[block]):
            kind = type(op)
            if kind is func.ReturnOp:
                seen.update(map(numbering.qubit_of, wires_in(op.operands)))
            elif op in protected:
                seen.update(qubits)
            elif kind in (GateOp, RotationOp, ResetOp) and seen.isdisjoint(qubits):
                unseen[op] = None
            elif kind is ResetOp:
                seen.difference_update(qubits)
            elif kind in (scf.IfOp, ProbabilisticGateOp, BoxOp):
                blocks = [inner for region in op.regions for inner in region.blocks]
                before = [visit(inner, seen.intersection(qubits)) for inner in blocks]
                seen.difference_update(qubits)
                seen.update(*before)
            elif kind not in (BarrierOp, DelayOp):
                seen.update(qubits)
                if kind is scf.WhileOp:  # A later turn may measure any of its qubits.
                    for region in op.regions:
                        visit(region.block, set(qubits))
        return seen

    visit(numbering.program, set(observed))
    bypass(unseen)
    tidy(numbering.program)


@dataclass(frozen=True)
class DropOutputsPass(ProgramPass):
    """Drops the classical registers. Measurements stay: they dephase, and guards may read them."""

    name = "pcm-drop-outputs"

    def apply_to(self, program: Block) -> None:
        for op in list(operations(program)):
            if type(op) is MeasureOp:
                op.into = None
            elif type(op) is StoreOp:
                remove(op, (op.value,))
            elif type(op) in (RegisterOp, BitAliasOp):
                remove(op)
        tidy(program)


def dephase_unread(program: Block, spared: Container[Operation] = ()) -> None:
    """Replace each unread measurement outside a loop by a Z with probability ½."""
    values = ValuePool(program)
    loops = [op for op in operations(program) if type(op) is scf.WhileOp]
    repeated = {inner for loop in loops for inner in loop.walk()}
    for op in [op for op in operations(program) if type(op) is MeasureOp]:
        if op.outcome.first_use is None and op not in repeated and op not in spared:
            with inserting(op, values, {0: op.wire}) as emit:
                coin = Term(0, False, emit.add(DrawOp.of([0.5])).results[0])
                emit.paulis(frozenset((coin,)), {0: "z"})
            remove(op, (op.wire,))


@dataclass(frozen=True)
class DropUnobservedPass(ProgramPass):
    """
    Drops the measurements that nothing reads, and the guards and resets that no `observed` qubit
    sees. It keeps the average final state of those qubits.
    """

    name = "pcm-drop-unobserved"

    observed: tuple[int, ...] = ()
    """The qubits on which some observable acts."""

    def apply_to(self, program: Block) -> None:
        numbering = Numbering(program)
        protected = numbering.light_cone()
        drop_unseen(numbering, protected, self.observed)
        dephase_unread(program, protected)
        drop_unseen(Numbering(program), protected, self.observed)


def relabel_moves(program: Block) -> None:
    """Erase moves by renaming their qubits, unless those are physical or a function's results."""
    moves = [op for op in program.ops if MOVE in op.attributes]
    if not moves or type(program.last_op) is ReturnOp or Layout.of(program).physical:
        return
    protected = Numbering(program).light_cone()
    for op in moves:
        if (back := move_at(op)) is not None and op not in protected:
            remove(back, tuple(op.operands))
            remove(op)


@dataclass(frozen=True)
class DropStretchesPass(ProgramPass):
    """Drops the delays whose length has a stretch, and such a length of a box."""

    name = "pcm-drop-stretches"

    def apply_to(self, program: Block) -> None:
        for op in [op for op in operations(program) if type(op) is DelayOp or type(op) is BoxOp]:
            if op.duration is not None and stretches_in(op.duration.data):
                if isinstance(op, BoxOp):
                    op.duration = None
                else:
                    remove(op, (op.wire,))


@dataclass(frozen=True)
class DropSchedulingPass(ProgramPass):
    """Drops boxes, delays other than of a plain length, and a device's names for instructions."""

    name = "pcm-drop-scheduling"

    def apply_to(self, program: Block) -> None:
        rewriter = PatternRewriter(InsertPoint.at_end(program))
        for op in list(operations(program)):
            if type(op) is MeasureOp or type(op) is ResetOp:
                op.instruction = None
            elif type(op) is BoxOp:
                inline(rewriter, op, op.body.block)
            elif type(op) is DelayOp:
                length = op.duration.data
                if (
                    not isinstance(length, Call)
                    or length.function not in UNITS
                    or any(symbols(length))
                ):
                    remove(op, tuple(op.operands))
