"""Active reset: an X that is guarded by its own qubit's outcome is a reset."""

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, SSAValue
from xdsl.pattern_rewriter import PatternRewriter

from ...algebra.actions import action_of
from ...algebra.basis_values import flip_of
from ...algebra.rotations import IDENTITY, product
from ...dialects.numbering import Numbering
from ...dialects.quantum import GateOp, MeasureOp, ResetOp
from ..analysis.corrections import tested_measurement
from ..analysis.dependencies import before_waiting
from ..cost.prices import Prices
from ..rewriting.rule import LocalRule


def _flip_in(branch: Block) -> int | None:
    """Whether a branch on one qubit flips a basis state, if it takes one to another."""
    total = IDENTITY
    for op in list(branch.ops)[:-1]:
        if type(op) is not GateOp or (rotation := action_of(op.gate).rotation) is None:
            return None
        total = product(rotation, total)
    return flip_of(total)


class ActiveReset(LocalRule):
    """
    A qubit that has just given m is |m⟩, so

        measure → m, Xᵐ = measure → m, reset

    Any gates that take |1⟩ to |0⟩ stand for the X, since the phase of a branch is not seen.
    """

    applies_to = scf.IfOp
    order = 40

    def candidates(self, numbering: Numbering) -> list[Operation]:
        return [op for op in numbering.guards if len(op.results) == 1 and tested_measurement(op)]

    @staticmethod
    def undone(wire: SSAValue) -> MeasureOp | None:
        """The measurement that has left `wire` in its outcome."""
        source = before_waiting(wire).owner
        return source if type(source) is MeasureOp else None

    @staticmethod
    def pays(wire: SSAValue, qubit: int, prices: Prices) -> bool:
        """Whether the device has a reset, and that costs it no more than the guard."""
        reset = ResetOp.of(wire)
        price = prices.worth(reset, qubit)
        reset.drop_all_references()
        return not prices.forbids_resets and price <= prices.guard()

    def rewrite(self, op: scf.IfOp, rewriter: PatternRewriter) -> None:
        if len(op.results) != 1 or (tested := tested_measurement(op)) is None:
            return
        measurement, is_negated = tested
        on_one, on_zero = (r.block for r in (op.regions[::-1] if is_negated else op.regions))
        if (_flip_in(on_one), _flip_in(on_zero)) != (1, 0):
            return
        wire = next(iter(on_zero.ops)).operands[0]
        if self.undone(wire) is measurement and self.pays(wire, self.qubit_of(wire), self.prices):
            rewriter.replace(op, ResetOp.of(wire, location=measurement.location))
