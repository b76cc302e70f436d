"""Phase I: from a dynamic circuit to a probabilistic one."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Operation
from xdsl.passes import ModulePass

from ..dialects.errors import PcmWarning
from .analysis.dataflow import analyse
from .analysis.dependencies import Numbering
from .analysis.facts import Coin
from .analysis.options import Options
from .analysis.policy import PaperPolicy, Policy
from .analysis.remarks import Remark, correction_warnings, remarks
from .analysis.walker import Observer
from .cost.budget import BudgetPolicy
from .cost.prices import Prices
from .rewriting.marking import mark
from .rules.patterns import GATE_RULES, PHASE1_RULES, apply_rules


class Findings(NamedTuple):
    remarks: dict[Operation, Remark]
    warnings: list[str]
    has_coins: bool
    """Whether the stabilizer rule added two-qubit gates."""


def prepared(module: ModuleOp, options: Options) -> Numbering:
    """Record `keep` and `inputs` in the module, and number its qubits."""
    mark(module.body.block, options)
    return Numbering(module.body.block)


def policy_for(numbering: Numbering, options: Options, prices: Prices | None = None) -> Policy:
    if options.mode == "paper":
        return PaperPolicy()
    return BudgetPolicy(numbering, prices or Prices(options.gate_budget))


def run_phase1(
    module: ModuleOp,
    numbering: Numbering,
    options: Options,
    policy: Policy,
    simplifies_gates: bool = False,
    observer: Observer | None = None,
) -> Findings:
    """With `simplifies_gates`, the same analysis serves `qcp-simplify` too."""
    analysis = analyse(module, numbering, options, policy, simplifies_gates, observer)
    has_coins = any(type(fact) is Coin and len(fact.paulis) > 1 for _, fact in analysis.facts())
    findings = Findings(
        remarks(numbering, analysis.facts()), correction_warnings(analysis), has_coins
    )
    apply_rules(analysis, PHASE1_RULES + GATE_RULES)
    return findings


@dataclass(frozen=True)
class Phase1Pass(Options, ModulePass):
    """
    Replaces measurements and resets of known states by gates that are drawn at compile time,
    and simplifies the guards that read them: the paper's Algorithm 2 and its extensions.
    """

    name = "pcm-phase1"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        numbering = prepared(op, self)
        for warning in run_phase1(op, numbering, self, policy_for(numbering, self)).warnings:
            warnings.warn(warning, PcmWarning, stacklevel=2)
