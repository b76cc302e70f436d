"""The core of Phase I: one run of the analysis, and the rules that act on its facts."""

from collections.abc import Sequence
from dataclasses import dataclass

from tqdm import tqdm
from xdsl.ir import Block, Operation

from ...dialects.notes import Note
from ...dialects.numbering import Numbering
from ..analysis.facts import Coin
from ..analysis.policy import KeepPolicy
from ..analysis.propagation import ConstantPropagation, analyse
from ..analysis.walker import Observer, Walker
from ..policies import NoDrawPolicy, policy_for
from ..preamble import OptimizingPass
from ..prices import Prices
from ..rewriting.program_pass import Compilation
from ..rewriting.rule import FactRule, acted_on_by, apply_rules
from .remarks import correction_warnings, remarks
from .rules import (
    DropCertainMeasurement,
    DropControls,
    DropIdleGate,
    FlipInsteadOfReset,
    RebuildGroup,
    SimplifyGuard,
    SkipLoop,
    TossCoin,
    TossCoinOnDevice,
)

_ON_GATES = (DropIdleGate, DropControls)
_ON_COLLAPSES = (DropCertainMeasurement, FlipInsteadOfReset, RebuildGroup, TossCoin)
_ON_OTHERS = (*_ON_COLLAPSES, TossCoinOnDevice, SimplifyGuard, SkipLoop)


def fact_rules(on_gates: bool = True, on_others: bool = True) -> list[type[FactRule]]:
    """Return the core's rules. Those on gates are the rules of `qcp-simplify`."""
    return [*_ON_GATES * on_gates, *_ON_OTHERS * on_others]


class _ProgressBar(tqdm):
    monitor_interval = 0
    """Otherwise tqdm leaves a thread running in the process."""


@dataclass(frozen=True)
class CorePass(OptimizingPass):
    """
    Replaces measurements and resets of known states by gates that are drawn at compile time, and
    simplifies the guards that read them. It is the paper's Algorithm 2, with its extensions.
    """

    name = "pcm-core"

    gates: bool = False
    """Also do the work of `qcp-simplify`, in the same run of the analysis."""
    draws: bool = True
    """If false, nothing is drawn on the host, and every output bit comes from the device."""
    device_coins: bool = False
    """Without draws: rewrite a fair coin, still measured, so that its corrections can cancel."""

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        numbering = compilation.numbering(program)
        size = len(numbering.blocks[program])
        bar = _ProgressBar(total=size, desc="analysing", delay=1, leave=False, disable=None)

        def advance(op: Operation, qubits: Sequence[int], walker: Walker) -> None:
            bar.update(op.parent is program)

        with bar:
            analysis = self.analysis(numbering, None if bar.disable else advance)
        facts = (fact for _, fact in analysis.facts)
        if Note.COUPLINGS.is_on(program) and any(
            type(fact) is Coin and len(fact.paulis) > 1 for fact in facts
        ):
            Note.NEW_CLIFFORDS.write(program)
        compilation.remarks = (compilation.remarks or {}) | remarks(numbering, analysis.facts)
        for warning in correction_warnings(analysis):
            compilation.warn(warning)
        apply_rules(analysis, fact_rules(self.gates))
        return True

    def analysis(self, numbering: Numbering, observer: Observer | None) -> ConstantPropagation:
        """Run the analysis, under the policy that the options ask for."""
        policy = policy_for(numbering, self)
        if not self.draws:
            prices = Prices.of(numbering.program, self.gate_budget)
            policy = NoDrawPolicy(numbering, prices, self.device_coins)
        return analyse(numbering, self, policy, acted_on_by(fact_rules(self.gates)), observer)


@dataclass(frozen=True)
class QcpSimplifyPass(OptimizingPass):
    """
    Drops controlled gates that never fire, and controls that always hold or that other controls
    imply. Measurements and resets stay.
    """

    name = "qcp-simplify"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        numbering = compilation.numbering(program)
        apply_rules(analyse(numbering, self, KeepPolicy(), acted_on_by(_ON_GATES)), _ON_GATES)
        return True
