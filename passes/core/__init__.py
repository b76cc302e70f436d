"""
One rewrite pattern for each rule.

Every `FactRule` and `LocalRule` in a file of this folder takes part in `pcm-phase1`.
"""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from xdsl.ir import Block

from ...dialects.numbering import Numbering
from ...dialects.quantum import GateOp
from ..analysis.dataflow import analyse
from ..analysis.policy import KeepPolicy
from ..rewriting.program_pass import OptimizingPass
from ..rewriting.rule import FactRule, LocalRule, acted_on_by, apply_rules


@cache
def _classes() -> list[Any]:
    """The public classes that the files here define, in the order of the files' names."""
    modules = [import_module(f".{found.name}", __name__) for found in iter_modules(__path__)]
    return [
        value
        for module in modules
        for name, value in vars(module).items()
        if isinstance(value, type) and value.__module__ == module.__name__ and name[0] != "_"
    ]


def local_rules() -> list[type[LocalRule]]:
    """In the order in which they run."""
    return sorted((r for r in _classes() if issubclass(r, LocalRule)), key=lambda rule: rule.order)


def fact_rules(on_gates: bool = True, on_others: bool = True) -> list[type[FactRule]]:
    """The rules on gates are those of `qcp-simplify`. The others are the core of Phase I."""
    rules = (rule for rule in _classes() if issubclass(rule, FactRule))
    return [rule for rule in rules if (on_gates if rule.applies_to[0][0] is GateOp else on_others)]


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
