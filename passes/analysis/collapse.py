"""The transfer functions of measurement and reset: Algorithms 1 and 2, and their extensions."""

from ...algebra.parities import ZERO, Parity
from ...dialects.quantum import MeasureOp, ResetOp
from .candidates import Collapse
from .dependencies import is_carried, is_final
from .facts import Certain, Coin, DeviceCoin, Fact, Reason, Rebuild, Stays
from .groups import Group
from .policy import Policy


def measure(point: Collapse, policy: Policy) -> tuple[Fact, Parity]:
    """Update the knowledge. Returns the fact, and what is known of the bit."""
    op, qubit, knowledge = point.op, point.qubit, point.knowledge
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
    elif isinstance(fact := policy.choose(point), Coin | Rebuild):
        outcome = frozenset((point.control,))
        _follow_rewrite(point, fact)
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

    if not (policy.removes and policy.settles_bits) or is_carried(bit):
        # The measurement may have to stay, to put its bit on the device.
        knowledge.groups.seal((qubit,))
    return fact, outcome


def reset(point: Collapse, policy: Policy) -> Fact:
    """Update the knowledge, and return the fact."""
    op, qubit, knowledge = point.op, point.qubit, point.knowledge
    assert isinstance(op, ResetOp)
    group = knowledge.groups.of[qubit]
    is_lone = isinstance(group, Group) and len(group.cases.qubits) == 1
    if policy.removes and is_lone and knowledge.groups.value(qubit) is False:
        fact: Fact = Certain(ZERO)
    elif (
        outcome := None if is_lone and knowledge.is_full else knowledge.outcome(qubit)
    ) is not None:
        fact = Certain(outcome)
        policy.note_certain(op, qubit, fact)
        knowledge.groups.forget((qubit,), Reason.COLLAPSED)
        knowledge.groups.start(qubit)
    elif isinstance(fact := policy.choose(point), Coin | Rebuild):
        _follow_rewrite(point, fact)
        if knowledge.is_full and not is_lone:
            knowledge.tableau.measure(qubit, frozenset((point.control,)))
        if not knowledge.is_full:
            knowledge.groups.start(qubit)
    else:
        knowledge.groups.forget((qubit,), Reason.COLLAPSED)
        knowledge.groups.start(qubit)
    if knowledge.is_full:
        knowledge.tableau.start(qubit)
    return fact


def _follow_rewrite(point: Collapse, fact: Coin | Rebuild) -> None:
    """The groups after a rewrite: split by its outcome, or ⊤ as the paper has it."""
    groups = point.knowledge.groups
    group = groups.of[point.qubit]
    if not point.knowledge.is_full:
        groups.forget((point.qubit,), Reason.COLLAPSED)
    elif isinstance(fact, Rebuild):
        assert isinstance(group, Group)
        for dropped in group.preparations:
            dropped.dropped = True
        for preparation in fact.preparations:
            groups.place(Group(preparation.cases, [], [], [preparation]))
    else:
        groups.seal(fact.paulis)
        others = (
            group.cases.measured(point.qubit, point.control)[1] if isinstance(group, Group) else ()
        )
        for cases in (point.own_state(), *others):
            groups.place(Group(cases).seal())
