"""QCP's own optimization."""

from dataclasses import dataclass

from xdsl.ir import Block

from ..dialects.numbering import Numbering
from .analysis.dataflow import analyse
from .analysis.policy import KeepPolicy
from .rewriting.program_pass import OptimizingPass
from .rewriting.rule import acted_on_by, apply_rules
from .rules import fact_rules


@dataclass(frozen=True)
class QcpSimplifyPass(OptimizingPass):
    """
    Drops controlled gates that never fire, and controls that always hold or that other controls
    imply. Measurements and resets stay.
    """

    name = "qcp-simplify"

    def apply_to(self, program: Block) -> None:
        rules = fact_rules(on_others=False)
        apply_rules(analyse(Numbering(program), self, KeepPolicy(), acted_on_by(rules)), rules)
