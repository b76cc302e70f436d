"""Writes the analysis's facts on the IR, for people and for FileCheck."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from xdsl.context import Context
from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp, StringAttr
from xdsl.ir import Operation
from xdsl.passes import ModulePass

from ..algebra.parities import token
from ..algebra.paulis import NAMES
from ..dialects.numbering import Numbering
from ..dialects.programs import programs
from ..dialects.quantum import MeasureOp, ResetOp
from ..dialects.wires import is_final
from .analysis.facts import Certain, Coin, Fact, Guard, Rebuild, RuntimeGuard, Stays
from .analysis.groups import Group
from .analysis.propagation import ConstantPropagation
from .analysis.walker import Observer, Walker
from .barriers import DropStageBarriersPass
from .core import CorePass
from .options import Options
from .phase1 import rewrites
from .preamble import preamble
from .rewriting.program_pass import Compilation
from .static import MakeStaticPass

_ANNOTATED = (MeasureOp, ResetOp, scf.IfOp, scf.WhileOp)
_Annotations = dict[Operation, dict[str, str]]


def _verdict(fact: Fact) -> str | None:
    match fact:
        case Stays():
            return f"stays: {fact.reason}"
        case Certain():
            return "certain"
        case Coin():
            return "coin: " + " ".join(
                f"{NAMES[p].upper()}{q}" for q, p in sorted(fact.paulis.items())
            )
        case Rebuild():
            return "rebuild: P(1) = " + " or ".join(f"{chance:.4g}" for chance in fact.chances[:4])
        case _:
            return None


@dataclass(frozen=True)
class _AnnotatingCore(CorePass):
    """The core, which also writes down its facts."""

    found: _Annotations = field(default_factory=dict)

    def analysis(self, numbering: Numbering, observer: Observer | None) -> ConstantPropagation:
        def observe(op: Operation, qubits: Sequence[int], walker: Walker) -> None:
            if isinstance(op, MeasureOp | ResetOp):
                group = walker.state.groups.of[qubits[0]]
                self.found[op] = {"state": "TOP"}
                if isinstance(group, Group):
                    members = " ".join(map(str, reversed(group.cases.qubits)))
                    self.found[op] = {"group": members, "state": str(group.cases)}

        analysis = super().analysis(numbering, observe)
        for op, fact in analysis.facts:
            own = self.found.setdefault(op, {})
            if isinstance(fact, Guard | RuntimeGuard):
                own["bit"] = token(fact.condition)
            elif isinstance(op, MeasureOp) and op.outcome in analysis.bits:
                own["bit"] = token(analysis.bits[op.outcome])
            if (verdict := _verdict(fact)) is not None:
                own["rule"] = verdict
        return analysis


@dataclass(frozen=True)
class AnnotatePass(Options, ModulePass):
    """
    Shows what `pcm-phase1` knows and does, given the same options, by running it on a copy.

    `pcm.group` and `pcm.state` give the group's qubits and its state, or TOP, before a measurement
    or reset. `pcm.bit` gives an outcome or a condition as ZERO, ONE, PROB or TOP. `pcm.rule` says
    what becomes of the operation.
    """

    name = "pcm-annotate"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        Compilation().run(preamble(self), op)
        copy, compilation, found = op.clone(), Compilation(lambda warning: None), _Annotations()
        pairs = zip(copy.walk(), op.walk(), strict=True)
        originals = {mine: theirs for mine, theirs in pairs if type(mine) in _ANNOTATED}
        dynamic = _dynamic_in(copy)
        opening = [DropStageBarriersPass()] * (self.barriers == "auto")
        for step in (*opening, *rewrites(replace(self, barriers="keep"))):
            if isinstance(step, CorePass):
                step = _AnnotatingCore(**vars(step), found=found)
            compilation.run([step], copy)
            gone, dynamic = dynamic - (left := _dynamic_in(copy)), dynamic & left
            for one in gone:
                _set_removed(found.setdefault(one, {}), step)
        for one in dynamic if self.static else ():
            _set_removed(found.setdefault(one, {}), MakeStaticPass())
        for mine, theirs in originals.items():
            texts = found.get(mine, {}).items()
            theirs.attributes.update({f"pcm.{key}": StringAttr(text) for key, text in texts})


def _dynamic_in(module: ModuleOp) -> set[Operation]:
    """Find the run-time guards, loops, resets and measurements that are not final."""
    on_host = {bit for program in programs(module) for bit in Numbering(program).host_bits()}
    return {
        op
        for op in module.walk()
        if type(op) in _ANNOTATED
        and not (type(op) is MeasureOp and is_final(op))
        and not (type(op) is scf.IfOp and op.cond in on_host)
    }


def _set_removed(annotation: dict[str, str], step: ModulePass) -> None:
    """Say which pass removed an operation, unless the core has said how."""
    if annotation.get("rule", "stays").startswith("stays"):
        annotation["rule"] = f"removed by {step.name}"
