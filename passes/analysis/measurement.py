"""The transfer functions of measurement and reset: Algorithms 1 and 2, and their extensions."""

from ...algebra.parities import ZERO, Parity
from ...dialects.quantum import MeasureOp, ResetOp
from .collapse import Collapse
from .dependencies import is_carried, is_final
from .facts import ActedOn, Certain, Coin, DeviceCoin, Fact, Reason, Rebuild, Stays
from .groups import Group
from .policy import Policy


def _chosen(collapse: Collapse, policy: Policy, acted_on: ActedOn) -> Fact:
    """The policy's choice, if a rule will carry it out."""
    fact = policy.choose(collapse)
    if type(fact) is Stays or (type(collapse.op), type(fact)) in acted_on:
        return fact
    return Stays(Reason.NO_RULE)


def measure(collapse: Collapse, policy: Policy, acted_on: ActedOn) -> tuple[Fact, Parity]:
    """Update the knowledge. Returns the fact, and what is known of the bit."""
    op, qubit, knowledge = collapse.op, collapse.qubit, collapse.knowledge
    assert isinstance(op, MeasureOp)
    _, bit = op.results
    if is_final(op):
        # Forgetting even a certain outcome keeps later rewrites from adding gates after it.
        knowledge.forget((qubit,), Reason.COLLAPSED)
        return Stays(Reason.FINAL), knowledge.bits.unknown(bit)

    fact: Fact
    if (outcome := knowledge.outcome(qubit)) is not None:
        fact = Certain(outcome)
        policy.note_certain(op, qubit, fact)
        if not knowledge.tableau.columns.get(qubit) and knowledge.is_full:
            knowledge.tableau.start(qubit, outcome)
    elif isinstance(fact := _chosen(collapse, policy, acted_on), Coin | Rebuild):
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

    if (MeasureOp, type(fact)) not in acted_on or not policy.settles_bits or is_carried(bit):
        # The measurement may have to stay, to put its bit on the device.
        knowledge.groups.seal((qubit,))
    return fact, outcome


def reset(collapse: Collapse, policy: Policy, acted_on: ActedOn) -> Fact:
    """Update the knowledge, and return the fact."""
    op, qubit, knowledge = collapse.op, collapse.qubit, collapse.knowledge
    assert isinstance(op, ResetOp)
    group = knowledge.groups.of[qubit]
    is_lone = isinstance(group, Group) and len(group.cases.qubits) == 1
    if (ResetOp, Certain) in acted_on and is_lone and knowledge.groups.value(qubit) is False:
        fact: Fact = Certain(ZERO)
    elif (
        outcome := None if is_lone and knowledge.is_full else knowledge.outcome(qubit)
    ) is not None:
        fact = Certain(outcome)
        policy.note_certain(op, qubit, fact)
        knowledge.groups.forget((qubit,), Reason.COLLAPSED)
        knowledge.groups.start(qubit)
    elif isinstance(fact := _chosen(collapse, policy, acted_on), Coin | Rebuild):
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
