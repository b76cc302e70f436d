"""
QCP: the qubits, partitioned into entanglement groups whose states are known.

Each qubit is in a `Group` or is ⊤, which carries its reason. The lattice is flat: two paths
join to their common state if they have one, and otherwise to ⊤.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from xdsl.ir import Operation

from ...algebra import states
from ...algebra.actions import Action
from ...algebra.parities import Term
from ...algebra.states import Cases, patterns, widen
from ..options import Options
from .facts import Fact, FewerControls, Idle, Preparation, Reason

MAX_CONTROLS = 6
"""A group that depends on more controls is not followed through a gate."""
_KET_ZERO = states.KETS[0]


@dataclass(slots=True, eq=False)
class Group:
    """
    A known state, and its recipe: how the circuit builds it.

    Erase `gates`, drop `preparations` and undo `origins`, and the qubits are in |0…0⟩.
    Whatever else relies on the qubits' state must `seal` the recipe first.
    """

    cases: Cases
    origins: list[Cases] = field(default_factory=list)
    gates: list[tuple[Operation, tuple[int, ...]]] = field(default_factory=list)
    preparations: list[Preparation] = field(default_factory=list)

    def seal(self) -> Group:
        self.origins, self.gates, self.preparations = [self.cases], [], []
        return self


class Condition(NamedTuple):
    """The cases in which a guarded gate runs."""

    controls: tuple[Term, ...]
    table: Sequence[bool]


class Groups:
    """The running state of QCP."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.of: dict[int, Group | Reason] = {}

    def place(self, group: Group) -> None:
        for qubit in group.cases.qubits:
            self.of[qubit] = group

    def start(self, qubit: int) -> None:
        """Put the qubit in |0⟩, which holds on the device whatever is erased before."""
        self.of[qubit] = Group(Cases.zero(qubit), [], [], [])

    def forget(self, qubits: Iterable[int], reason: Reason) -> None:
        for qubit in qubits:
            if type(group := self.of[qubit]) is Group:
                for member in group.cases.qubits:
                    self.of[member] = reason

    def seal(self, qubits: Iterable[int]) -> None:
        for qubit in qubits:
            if type(group := self.of[qubit]) is Group:
                group.seal()

    def drop_runtime_cases(self, qubit: int) -> None:
        """Forget or seal the qubit's group, so that no rewrite depends on a run-time bit."""
        if type(group := self.of[qubit]) is Group:
            if any(control.runtime for control in group.cases.controls):
                self.forget((qubit,), Reason.GUARDED)
            elif any(control.runtime for origin in group.origins for control in origin.controls):
                group.seal()

    def value(self, qubit: int) -> bool | None:
        """Return the qubit's basis state, if it is the same on every path."""
        group = self.of[qubit]
        if type(group) is not Group:
            return None
        qubits, controls, table = group.cases
        if len(qubits) > 1 or controls:
            return None
        return False if table[0] is _KET_ZERO else states.basis_value(table[0])

    def swap(self, a: int, b: int) -> None:
        groups = (self.of[a], self.of[b])
        self.of[b], self.of[a] = groups
        for group in dict.fromkeys(groups):
            if type(group) is Group:
                renamed = tuple({a: b, b: a}.get(qubit, qubit) for qubit in group.cases.qubits)
                group.cases = group.cases._replace(qubits=renamed)
                group.seal()

    def rotate(self, op: Operation, action: Action, qubits: tuple[int, ...]) -> None:
        """Apply a known gate on one qubit. Most gates are such, and `apply` is slower."""
        (qubit,) = qubits
        if type(group := self.of[qubit]) is not Group:
            return
        members, terms, before = group.cases
        if terms or (columns := action.columns) is None:
            self.apply(op, action, (), qubits)
            return
        state = states.apply(before[0], columns, (members.index(qubit),))
        group.cases = Cases(members, terms, [state])
        group.gates.append((op, qubits))
        if len(state) > self.options.max_amplitudes:
            self.forget(qubits, Reason.TOO_LARGE)

    def _joined(self, qubits: Sequence[int], extra: tuple[Term, ...]) -> Group | Reason:
        """Merge the groups of `qubits` into one, which has `extra` among its controls."""
        groups: list[Group] = []
        for qubit in qubits:
            group = self.of[qubit]
            if not isinstance(group, Group):
                return group
            if group not in groups:
                groups.append(group)
        first = groups[0]
        if len(groups) == 1 and not extra and len(first.cases.controls) <= MAX_CONTROLS:
            return first
        controls: tuple[Term, ...] = ()
        for group in groups:
            controls += group.cases.controls
        if controls := controls + extra:
            controls = tuple(dict.fromkeys(controls))
        if len(controls) > MAX_CONTROLS:
            return Reason.CASES
        width, size = 0, 1 << len(controls)
        for group in groups:
            width += len(group.cases.qubits)
            size *= group.cases.size / len(group.cases.states)
        # The gate may yet shrink the state; the exact limit is applied to its result.
        if width > self.options.max_group_size or size > 4 * self.options.max_amplitudes:
            return Reason.TOO_LARGE
        first.cases = first.cases.over(controls)
        for group in groups[1:]:
            first.cases = first.cases.tensor(group.cases.over(controls))
            first.origins += group.origins
            first.gates += group.gates
            first.preparations += group.preparations
        self.place(first)
        return first

    def apply(
        self,
        op: Operation,
        action: Action,
        controls: Sequence[tuple[int, bool]],
        targets: Sequence[int],
        condition: Condition | None = None,
    ) -> None:
        """Apply `action`'s target to `targets`, where each of `controls` has its value."""
        qubits = (*[qubit for qubit, _ in controls], *targets) if controls else tuple(targets)
        if Group not in map(type, map(self.of.__getitem__, qubits)):
            return
        if (columns := action.columns) is None:
            self.forget(qubits, Reason.UNKNOWN_GATE)
            return
        group = self._joined(qubits, condition.controls if condition else ())
        if not isinstance(group, Group):
            self.forget(qubits, group)
            return
        members, terms, before = group.cases
        mask = wanted = 0
        for qubit, fires in controls:
            mask |= 1 << members.index(qubit)
            wanted |= fires << members.index(qubit)
        places = [*map(members.index, targets)]
        if condition is None:
            after = [states.apply(state, columns, places, mask, wanted) for state in before]
            cases = Cases(members, terms, after)
        else:
            runs = widen(condition.table, condition.controls, terms)
            after = [
                states.apply(state, columns, places, mask, wanted) if run else state
                for state, run in zip(before, runs, strict=True)
            ]
            cases = Cases(members, terms, after).merged()
        group.cases = cases
        # A guarded gate may never run, so its erasure is not counted as a saving.
        group.gates.append((op, qubits if condition is None else ()))
        # A gate changes the entanglement of its own qubits alone.
        factors = cases.factors(qubits) if len(qubits) > 1 else (cases,)
        for factor in factors:
            if len(factors) > 1:
                self.place(Group(factor, [factor]))
            if factor.size > self.options.max_amplitudes:
                self.forget(factor.qubits, Reason.TOO_LARGE)


_Needs = list[tuple[int, bool]]
"""Qubits, each with the value that it must have for the gate to act."""


def _still_needed(groups: Groups, needs: _Needs) -> _Needs | None:
    """Drop the needs that always hold or that others imply. None if they never all hold."""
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
    narrow: Callable[[_Needs], _Needs | None] | None = None,
) -> Fact | None:
    """
    Update `groups`, and return a fact if the gate has a simpler form here.

    `simplifies` says whether that fact will be acted on. If not, the gate goes on relying on
    the controls that decided it, so their recipes are sealed. `narrow` decides further controls.
    """
    count = len(action.controls)
    if not count:
        is_swap = action.target.name == "swap" and not action.target.opaque and condition is None
        if is_swap and not all(isinstance(groups.of[qubit], Group) for qubit in qubits):
            groups.swap(*qubits)
        else:
            groups.apply(op, action, (), qubits, condition)
        return None

    needs = list(zip(qubits, action.conditions))  # noqa: B905 (`strict` is slow)
    left = _still_needed(groups, needs)
    if left and narrow:
        left = narrow(left)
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
