"""The transfer functions of measurement and reset: Algorithms 1 and 2, and their extensions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...algebra.parities import ZERO, Parity
from ...dialects.provenance import is_carried
from ...dialects.quantum import MeasureOp, ResetOp
from ...dialects.wires import is_final
from .facts import Certain, Coin, DeviceCoin, Fact, Reason, Rebuild, Stays
from .groups import Group
from .policy import Collapse

if TYPE_CHECKING:
    from .walker import Walker

_REWRITES = (Coin, Rebuild)
_ALREADY_ZERO = Certain(ZERO)
"""A reset has no bit to echo, so one fact serves all that find |0⟩."""


def _chosen(collapse: Collapse, walker: Walker) -> Fact:
    """The policy's choice, if a rule will carry it out."""
    fact = walker.policy.choose(collapse)
    if type(fact) is Stays or (type(collapse.op), type(fact)) in walker.acted_on:
        return fact
    return Stays(Reason.NO_RULE)


def measure(op: MeasureOp, qubit: int, walker: Walker) -> tuple[Fact, Parity]:
    """Update the knowledge. Returns the fact, and what is known of the bit."""
    knowledge, policy = walker.knowledge, walker.policy
    _, bit = op.results
    if is_final(op):
        # Forgetting even a certain outcome keeps later rewrites from adding gates after it.
        knowledge.forget((qubit,), Reason.COLLAPSED)
        return Stays(Reason.FINAL), knowledge.bits.unknown(bit)

    fact: Fact
    if (outcome := knowledge.outcome(qubit)) is not None:
        fact = Certain(outcome)
        if not knowledge.tableau.columns.get(qubit) and knowledge.is_full:
            knowledge.tableau.start(qubit, outcome)
    elif isinstance(fact := _chosen(collapse := walker.collapse(op, qubit), walker), _REWRITES):
        outcome = frozenset((collapse.control,))
        _follow_rewrite(collapse, fact)
        if knowledge.is_full:
            knowledge.tableau.measure(qubit, outcome)
            knowledge.recover(fact.wires)
    else:
        outcome = knowledge.bits.unknown(bit)
        if isinstance(fact, DeviceCoin):
            knowledge.groups.seal(fact.paulis)
        knowledge.groups.forget((qubit,), Reason.COLLAPSED)
        if knowledge.is_full:
            knowledge.tableau.measure(qubit, outcome, isolate=False)
        return fact, outcome

    goes = (MeasureOp, type(fact)) in walker.acted_on
    if not goes or not policy.settles_bits or is_carried(bit):
        # The measurement may have to stay, to put its bit on the device.
        knowledge.groups.seal((qubit,))
    return fact, outcome


def reset(op: ResetOp, qubit: int, walker: Walker) -> Fact:
    """Update the knowledge, and return the fact."""
    knowledge = walker.knowledge
    group = knowledge.groups.of[qubit]
    is_lone = isinstance(group, Group) and len(group.cases.qubits) == 1
    if is_lone and knowledge.groups.value(qubit) is False and (ResetOp, Certain) in walker.acted_on:
        fact: Fact = _ALREADY_ZERO
    elif (
        outcome := None if is_lone and knowledge.is_full else knowledge.outcome(qubit)
    ) is not None:
        fact = Certain(outcome)
        knowledge.groups.forget((qubit,), Reason.COLLAPSED)
        knowledge.groups.start(qubit)
    elif isinstance(fact := _chosen(collapse := walker.collapse(op, qubit), walker), _REWRITES):
        _follow_rewrite(collapse, fact)
        if knowledge.is_full and not is_lone:
            knowledge.tableau.measure(qubit, frozenset((collapse.control,)))
        if not knowledge.is_full:
            knowledge.groups.start(qubit)
    else:
        knowledge.groups.forget((qubit,), Reason.COLLAPSED)
        knowledge.groups.start(qubit)
    if knowledge.is_full:
        knowledge.tableau.start(qubit)
    return fact


def _follow_rewrite(collapse: Collapse, fact: Coin | Rebuild) -> None:
    """The groups after a rewrite: split by its outcome, or ⊤ as the paper has it."""
    groups = collapse.knowledge.groups
    group = groups.of[collapse.qubit]
    if not collapse.knowledge.is_full:
        groups.forget((collapse.qubit,), Reason.COLLAPSED)
    elif isinstance(fact, Rebuild):
        assert isinstance(group, Group)
        for dropped in group.preparations:
            dropped.dropped = True
        for preparation in fact.preparations:
            groups.place(Group(preparation.cases, [], [], [preparation]))
    else:
        groups.seal(fact.paulis)
        others = []
        if isinstance(group, Group):
            _, others = group.cases.measured(collapse.qubit, collapse.control)
        for cases in (collapse.own_state(), *others):
            groups.place(Group(cases).seal())
