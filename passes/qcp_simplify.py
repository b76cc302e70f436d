"""QCP's own optimization."""

from dataclasses import dataclass

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from .analysis.dataflow import analyse
from .analysis.options import Options
from .analysis.policy import KeepPolicy
from .phase1 import prepared
from .rules.patterns import GATE_RULES, apply_rules


@dataclass(frozen=True)
class QcpSimplifyPass(Options, ModulePass):
    """
    Drops controlled gates that never fire, and controls that always hold or that other controls
    imply. Measurements and resets stay.
    """

    name = "qcp-simplify"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        analysis = analyse(op, prepared(op, self), self, KeepPolicy(), simplifies_gates=True)
        apply_rules(analysis, GATE_RULES)
