"""The policy of `mode=full`: the cheapest construction, or none if it costs more than it saves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from xdsl.ir import Operation

from ...algebra.parities import Term
from ...dialects.quantum import GateOp, MeasureOp, ResetOp
from ..analysis.candidates import Collapse
from ..analysis.cases import Cases
from ..analysis.dependencies import Numbering, is_final, next_collapse
from ..analysis.facts import Certain, Coin, Fact, Reason, Rebuild, Stays
from ..analysis.groups import MAX_CONTROLS, Group
from ..analysis.policy import Policy
from ..synthesis.preparation import SPARSE, dense_cost, two_qubit_pairs
from .credit import Account, unpaid
from .prices import Prices, cx_count

_RUNS_ON_CREDIT = 4
"""After so many runs with unpaid rewrites, the last run takes only those that pay at once."""


class _Offer(NamedTuple):
    fact: Coin | Rebuild
    price: float
    gates: int
    """The two-qubit gates that it adds, net."""


def _gates_for(cases: Cases, exact: bool) -> int:
    """The two-qubit gates that prepare or undo the costliest case; a bound, unless `exact`."""
    width = len(cases.qubits)
    if width > 2 and exact and max(map(len, cases.states)) <= 4 * SPARSE:
        distinct = {id(state): state for state in cases.states}.values()
        return max(len(two_qubit_pairs(state)) for state in distinct)
    return dense_cost(width)


def _erased_gates(op: Operation, width: int) -> int:
    """What erasing a gate saves. Of one that has lost controls, only a lower bound is counted."""
    if isinstance(op, GateOp) and width == len(op.operands):
        return cx_count(op.gate, width)
    return max(0, width - 1)


class BudgetPolicy(Policy):
    """
    A rewrite is worth the operation that it removes. One that costs more is made on credit if
    guards or neighbouring measurements could pay for it; if in the end they do not, it is
    pinned and the analysis runs again.
    """

    def __init__(self, numbering: Numbering, prices: Prices) -> None:
        self.numbering = numbering
        self.prices = prices
        self.runs = 0
        self.pinned: dict[Operation, str] = {}
        self.lost_guards: set[Operation] = set()
        """The guards that stayed in the last run."""
        self._begin()

    def _begin(self) -> None:
        self.accounts: dict[Operation, Account] = {}
        self.owners: dict[Term, Account] = {}
        self.on_credit: dict[Operation, str] = {}
        self.staying: set[Operation] = set()

    def choose(self, point: Collapse) -> Fact:
        fact = self._choose(point)
        if isinstance(fact, Stays):
            self.staying.add(point.op)
        return fact

    def _choose(self, point: Collapse) -> Fact:
        if point.op in self.pinned:
            return Stays(self.pinned[point.op])
        group, worth = point.group, self._worth(point.op, point.qubit)
        if isinstance(group, Group) and len(group.cases.qubits) == 1:
            return self._accept(point, _Offer(point.rebuild(group), 0, 0), worth)
        coin = self._coin(point)
        rebuild, outlook = None, 0.0
        if isinstance(group, Group):
            rebuild, outlook, left = self._rebuild(point, group, worth, coin is not None)
            # The stabilizer rule leaves instances that differ in Paulis alone. That is worth more
            # than the gates that rebuilding a larger state might save.
            if coin is not None and left > 1 and coin.price <= worth:
                rebuild = None
        if rebuild is not None and (coin is None or outlook <= coin.price):
            offer = rebuild
        elif coin is not None:
            offer, outlook = coin, coin.price
        else:
            return Stays(group if isinstance(group, Reason) else Reason.CASES)

        if offer.price > worth:
            remark = f"would cost {offer.gates} CX"
            if self.runs >= _RUNS_ON_CREDIT or outlook > worth + self._prospects(point):
                return Stays(remark)
            self.on_credit[point.op] = remark
        return self._accept(point, offer, worth)

    def _worth(self, op: Operation, qubit: int) -> float:
        return self.prices.reset(qubit) if type(op) is ResetOp else self.prices.measurement(qubit)

    def _prospects(self, point: Collapse) -> float:
        """The worth of the reset and the guards that may go if this measurement does."""
        if not isinstance(point.op, MeasureOp):
            return 0
        guards = sum(
            guard not in self.lost_guards
            and not any(self._stays(other, point) for other in self.numbering.feeding(guard))
            for guard in self.numbering.readers(point.op)
        )
        reset = isinstance(next_collapse(point.op.out, through_barriers=True), ResetOp)
        return guards * self.prices.guard() + reset * self.prices.reset(point.qubit)

    def _stays(self, op: MeasureOp, point: Collapse) -> bool:
        """Whether a measurement has stayed, or is next on a qubit of which nothing is known."""
        qubit, knowledge = self.numbering.qubit_of(op.wire), point.knowledge
        return op in self.staying or (
            isinstance(knowledge.groups.of.get(qubit), Reason)
            and not knowledge.tableau.columns.get(qubit)
            and next_collapse(point.wires[qubit]) is op
        )

    def _coin(self, point: Collapse) -> _Offer | None:
        if (coin := point.coin()) is None:
            return None
        others = [qubit for qubit in coin.paulis if qubit != point.qubit]
        return _Offer(coin, sum(self.prices.pair(point.qubit, q) for q in others), len(others))

    def _rebuild(
        self, point: Collapse, group: Group, worth: float, has_rival: bool
    ) -> tuple[_Offer | None, float, int]:
        """
        The offer; what it will have cost, less their worth, once the group's other qubits that
        are about to collapse have done so; and how many qubits will be left then.
        """
        qubits = group.cases.qubits
        following = [
            self._worth(op, qubit)
            for qubit in qubits
            if qubit != point.qubit
            and (op := next_collapse(point.wires[qubit])) is not None
            and op not in self.pinned
            and not (isinstance(op, MeasureOp) and is_final(op))
        ]
        left = len(qubits) - 1 - len(following)
        if len(group.cases.controls) > MAX_CONTROLS and left:
            return None, 0, left
        fact, unit = point.rebuild(group), self.prices.among(qubits)
        erased = sum(_erased_gates(op, len(acted_on)) for op, acted_on in group.gates)
        saved = erased + sum(preparation.gates for preparation in group.preparations)
        undone = added = 0
        # The next collapses will drop these preparations unbuilt, and refund whatever they cost.
        is_passing = left <= 1 and not has_rival and self.runs == 0
        for exact in (False, True):
            undone = sum(_gates_for(origin, exact) for origin in fact.undo)
            for preparation in fact.preparations:
                preparation.gates = _gates_for(preparation.cases, exact and not is_passing)
            added = sum(preparation.gates for preparation in fact.preparations)
            if (undone + added - saved) * unit <= worth:
                break
        gates = undone + added - saved
        later = (undone + dense_cost(left) - saved) * unit - sum(following)
        return _Offer(fact, gates * unit, gates), min(gates * unit, later), left

    def _accept(self, point: Collapse, offer: _Offer, worth: float) -> Fact:
        account = self.accounts[point.op] = self.owners[point.control] = Account(
            offer.price - worth
        )
        group = point.group
        if isinstance(offer.fact, Rebuild) and isinstance(group, Group):
            for earlier in group.preparations:
                if earlier.account is not None:
                    account.join(earlier.account)
            for preparation in offer.fact.preparations:
                preparation.account = account
        return offer.fact

    def note_certain(self, op: Operation, qubit: int, fact: Certain) -> None:
        """An operation that goes because an earlier one was rewritten helps to pay for that."""
        controls = [term for term in fact.outcome if term in self.owners]
        if controls:
            latest = max(controls, key=lambda term: term.serial)
            Account(-self._worth(op, qubit)).join(self.owners[latest])

    def is_content(self, facts: Mapping[Operation, Fact]) -> bool:
        self.lost_guards = {g for g in self.numbering.guards if isinstance(facts.get(g), Stays)}
        removed = (g for g in self.numbering.guards if g not in self.lost_guards)
        feeds = map(self.numbering.feeding, removed)
        debtors = unpaid(self.accounts, self.on_credit, feeds, self.prices.guard())
        self.pinned.update((op, self.on_credit[op]) for op in debtors)
        self.runs += 1
        self._begin()
        return not debtors
