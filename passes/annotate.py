"""Writes the analysis's facts on the IR, for people and for FileCheck."""

from collections.abc import Sequence
from dataclasses import dataclass

from xdsl.dialects.builtin import StringAttr
from xdsl.ir import Block, Operation

from ..algebra.parities import token
from ..algebra.paulis import NAMES
from ..dialects.numbering import Numbering
from ..dialects.quantum import MeasureOp, ResetOp
from .analysis.dataflow import analyse
from .analysis.facts import Certain, Coin, Fact, Guard, Rebuild, RuntimeGuard, Stays
from .analysis.groups import Group
from .analysis.walker import Walker
from .core import fact_rules
from .core.policies import policy_for
from .rewriting.program_pass import OptimizingPass
from .rewriting.rule import acted_on_by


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
class AnnotatePass(OptimizingPass):
    """
    Shows what `pcm-phase1` would know, given the same options, and rewrites nothing.

    `pcm.group` and `pcm.state` give the group's qubits and its state, or TOP, before a measurement
    or reset. `pcm.bit` gives an outcome or a condition as ZERO, ONE, PROB or TOP. `pcm.rule` says
    what would become of the operation.
    """

    name = "pcm-annotate"

    def apply_to(self, program: Block) -> None:
        notes: dict[Operation, dict[str, str]] = {}

        def observe(visited: Operation, qubits: Sequence[int], walker: Walker) -> None:
            if isinstance(visited, MeasureOp | ResetOp):
                group = walker.knowledge.groups.of[qubits[0]]
                notes[visited] = {"state": "TOP"}
                if isinstance(group, Group):
                    members = " ".join(map(str, reversed(group.cases.qubits)))
                    notes[visited] = {"group": members, "state": str(group.cases)}

        numbering, rules = Numbering(program), fact_rules(on_gates=self.mode == "full")
        analysis = analyse(
            numbering, self, policy_for(numbering, self), acted_on_by(rules), observe
        )
        for annotated, fact in analysis.facts():
            note = notes.get(annotated, {})
            if isinstance(fact, Guard | RuntimeGuard):
                note["bit"] = token(fact.condition)
            elif isinstance(annotated, MeasureOp) and annotated.outcome in analysis.walker.bits:
                note["bit"] = token(analysis.walker.bits[annotated.outcome])
            if (verdict := _verdict(fact)) is not None:
                note["rule"] = verdict
            annotated.attributes.update({f"pcm.{k}": StringAttr(v) for k, v in note.items()})
