"""Active reset: an X that is guarded by its own qubit's outcome is a reset."""

from dataclasses import dataclass
from typing import cast

from xdsl.dialects import scf
from xdsl.ir import Block, Operation
from xdsl.pattern_rewriter import PatternRewriter

from ..dialects.numbering import Numbering
from ..dialects.quantum import MeasureOp, ResetOp
from ..dialects.wires import before_waiting, wires_into
from .analysis.queries import Facts
from .preamble import OptimizingPass
from .rewriting.matchers import is_reset_by_guard, tested_measurement
from .rewriting.program_pass import Compilation
from .rewriting.rule import LocalRule


class ActiveReset(LocalRule):
    """
    A qubit that has just given m is |m⟩, so

        measure → m, Xᵐ = measure → m, reset

    Any gates that take |1⟩ to |0⟩ stand for the X, since the phase of a branch is not seen.
    """

    applies_to = scf.IfOp

    def candidates(self, numbering: Numbering) -> list[Operation]:
        return [op for op in numbering.guards if len(op.results) == 1 and tested_measurement(op)]

    def rewrite(self, op: scf.IfOp, rewriter: PatternRewriter) -> None:
        if self.prices.has_reset and len(op.results) == 1 and is_reset_by_guard(op.results[0]):
            (wire,) = wires_into(op)
            measurement = cast(MeasureOp, before_waiting(wire).owner)
            rewriter.replace(op, ResetOp.of(wire, location=measurement.location))


@dataclass(frozen=True)
class ActiveResetPass(OptimizingPass):
    """Replaces an X that its own qubit's outcome guards by a reset."""

    name = "pcm-active-reset"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        return ActiveReset(Facts(self)).sweep(compilation.numbering(program))
