"""The transfer function of a gate on the entanglement groups."""

from collections.abc import Sequence

from xdsl.ir import Operation

from ...algebra.actions import Action
from ...algebra.states import patterns
from .facts import Fact, FewerControls, Idle
from .groups import Condition, Group, Groups

_Needs = list[tuple[int, bool]]
"""Qubits, each with the value that it must have for the gate to act."""


def _still_needed(groups: Groups, needs: _Needs) -> _Needs | None:
    """`needs` without those that always hold or that others imply; None if they never all do."""
    left: _Needs = []
    for qubit, fires in needs:
        value = groups.value(qubit)
        if value is None:
            left.append((qubit, fires))
        elif value != fires:
            return None
    if len(left) < 2:
        return left
    if len(left) == 2 and groups.of[left[0][0]] is not groups.of[left[1][0]]:
        return left
    for group in dict.fromkeys(groups.of[qubit] for qubit, _ in left):
        together = [need for need in left if groups.of[need[0]] is group]
        if not isinstance(group, Group) or len(together) < 2:
            continue
        bits = {need: 1 << group.cases.qubits.index(need[0]) for need in together}
        mask, wanted = sum(bits.values()), sum(bit for need, bit in bits.items() if need[1])
        # Which needs fail, in each basis state that occurs.
        failures = {seen ^ wanted for state in group.cases.states for seen in patterns(state, mask)}
        if 0 not in failures:
            return None
        for need, bit in reversed(bits.items()):
            if all(failure & mask != bit for failure in failures):
                mask ^= bit
                left.remove(need)
    return left


def apply_gate(
    groups: Groups,
    op: Operation,
    action: Action,
    qubits: Sequence[int],
    simplifies: bool,
    condition: Condition | None = None,
) -> Fact | None:
    """
    Update `groups`, and return a fact if the gate has a simpler form here.

    `simplifies` says whether that fact will be acted on. If not, the gate goes on relying on
    the controls that decided it, so their recipes are sealed.
    """
    count = len(action.controls)
    if not count:
        is_swap = action.target.name == "swap" and not action.target.opaque and condition is None
        if is_swap and not all(isinstance(groups.of[qubit], Group) for qubit in qubits):
            groups.swap(*qubits)
        else:
            groups.apply(op, action, (), qubits, condition)
        return None

    needs = list(zip(qubits, action.conditions, strict=False))
    left = _still_needed(groups, needs)
    if left is None:
        if not simplifies:
            groups.seal(qubit for qubit, _ in needs)
        return Idle()

    targets = qubits[count:]
    if len(needs) > count:
        # A controlled phase is symmetric: any qubit that must be 1 can be the target.
        target = next((need for need in reversed(left) if need[1]), needs[-1])
        left, targets = [need for need in left if need != target], (target[0],)
    remaining = [qubit for qubit, _ in left] + [*targets]
    is_smaller = len(remaining) < len(qubits)
    if is_smaller and not simplifies:
        groups.seal(qubit for qubit in qubits if qubit not in remaining)
    groups.apply(op, action, left, targets, condition)
    if not is_smaller:
        return None
    gate = action.target._replace(controls=tuple([fires for _, fires in left]))
    return FewerControls(gate.with_named_controls(), [qubits.index(q) for q in remaining])
