"""The policies that weigh a rewrite's gates against what it removes."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

from xdsl.ir import Operation

from ...algebra.graphs import Graph
from ...algebra.parities import Term
from ...algebra.preparation import SPARSE, dense_cost, two_qubit_pairs
from ...dialects.numbering import Numbering
from ...dialects.quantum import GateOp, MeasureOp, ResetOp
from ...dialects.wires import is_final, next_collapse
from ..analysis.cases import Cases
from ..analysis.facts import Certain, Coin, Fact, Preparation, Reason, Rebuild, Stays
from ..analysis.groups import MAX_CONTROLS, Group
from ..analysis.policy import Collapse, PaperPolicy, Policy
from ..options import Options
from ..prices import Prices, cx_count, nearness

_ROUNDING = 1e-9
_NEGLIGIBLE = 0.002
"""Debts below this part of what the other rewrites gain are not worth a rerun of the analysis."""


class Account:
    """Rewrites that stand or fall together: a node of a union-find forest."""

    __slots__ = ("_parent", "excess")

    def __init__(self, excess: float) -> None:
        self._parent: Account | None = None
        self.excess = excess
        """At the root: the price of the gates, less the worth of what they remove."""

    def root(self) -> Account:
        root = self
        while root._parent is not None:
            root = root._parent
        node = self
        while node._parent is not None:
            node._parent, node = root, node._parent
        return root

    def join(self, other: Account) -> None:
        mine, theirs = self.root(), other.root()
        if mine is not theirs:
            mine._parent = theirs
            theirs.excess += mine.excess

    @property
    def is_overdrawn(self) -> bool:
        return self.root().excess > _ROUNDING


def unpaid(
    accounts: dict[Operation, Account],
    on_credit: Iterable[Operation],
    removed_guards: Iterable[Sequence[Operation]],
    guard_worth: float,
) -> list[Operation]:
    """
    Those of the rewrites made `on_credit` that nothing paid for in the end.

    Each removed guard is given by the measurements that feed it. It pays for those together,
    since one run-time bit would keep it. Rewrites that pay for themselves subsidize nothing.
    """
    on_credit = [op for op in on_credit if accounts[op].is_overdrawn]
    if not on_credit:
        return []
    debtors = {op for op, account in accounts.items() if account.is_overdrawn}
    for measurements in removed_guards:
        payment = Account(-guard_worth)
        for op in measurements:
            if op in debtors:
                accounts[op].join(payment)
    balances = [root.excess for root in dict.fromkeys(a.root() for a in accounts.values())]
    if sum(b for b in balances if b > 0) <= -_NEGLIGIBLE * sum(b for b in balances if b < 0):
        return []
    return [op for op in on_credit if accounts[op].is_overdrawn]


_RUNS_ON_CREDIT = 4
"""After so many runs with unpaid rewrites, the last run takes only those that pay at once."""


class _Offer(NamedTuple):
    """A construction that could replace a measurement or reset."""

    fact: Coin | Rebuild
    price: float
    gates: int
    """The two-qubit gates that it adds, net."""
    outlook: float
    """The price that is left once the measurements and resets about to follow have gone too."""


def _gates_for(cases: Cases, exact: bool) -> int:
    """The two-qubit gates that prepare or undo the costliest case; a bound, unless `exact`."""
    width = len(cases.qubits)
    if width > 2 and exact and max(map(len, cases.states)) <= 4 * SPARSE:
        distinct = {id(state): state for state in cases.states}.values()
        most = 0
        for state in distinct:
            if (most := max(most, len(two_qubit_pairs(state)))) >= dense_cost(width):
                break
        return most
    return dense_cost(width)


def _erased_gates(op: Operation, width: int) -> int:
    """What erasing a gate saves. Of one that has lost controls, only a lower bound is counted."""
    if type(op) is GateOp and width == len(op.results):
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

    @cached_property
    def near(self) -> Graph:
        return nearness(self.numbering, self.prices)

    def _begin(self) -> None:
        self.accounts: dict[Operation, Account] = {}
        self.owners: dict[Term | Preparation, Account] = {}
        """The account of the rewrite that drew each control, and that builds each state."""
        self.on_credit: dict[Operation, str] = {}
        self.staying: set[Operation] = set()

    def choose(self, collapse: Collapse) -> Fact:
        fact = self._choose(collapse)
        if isinstance(fact, Stays):
            self.staying.add(collapse.op)
        return fact

    def _choose(self, collapse: Collapse) -> Fact:
        if collapse.op in self.pinned:
            return Stays(self.pinned[collapse.op])
        group, worth = collapse.group, self.prices.worth(collapse.op, collapse.qubit)
        if isinstance(group, Group) and len(group.cases.qubits) == 1:
            return self._accept(collapse, _Offer(collapse.rebuild(group), 0, 0, 0), worth)
        coin = self._coin(collapse)
        offers = [self._rebuild(collapse, group, worth, coin)] if isinstance(group, Group) else []
        offer = min(filter(None, (*offers, coin)), key=attrgetter("outlook"), default=None)
        if offer is None:
            return Stays(group if isinstance(group, Reason) else Reason.CASES)
        if offer.price > worth:
            remark = f"would cost {offer.gates} CX"
            if self.runs >= _RUNS_ON_CREDIT or offer.outlook > worth + self._prospects(collapse):
                return Stays(remark)
            self.on_credit[collapse.op] = remark
        return self._accept(collapse, offer, worth)

    def _prospects(self, collapse: Collapse) -> float:
        """The worth of the reset and the guards that may go if this measurement does."""
        if not isinstance(collapse.op, MeasureOp):
            return 0
        guards = sum(
            guard not in self.lost_guards
            and not any(self._stays(other, collapse) for other in self.numbering.feeding(guard))
            for guard in self.numbering.readers(collapse.op)
        )
        after = next_collapse(collapse.op.out, through_barriers=True)
        reset = self.prices.worth(after, collapse.qubit) if isinstance(after, ResetOp) else 0
        return guards * self.prices.guard() + reset

    def _stays(self, op: MeasureOp, collapse: Collapse) -> bool:
        """Whether a measurement has stayed, or is next on a qubit of which nothing is known."""
        qubit, knowledge = self.numbering.qubit_of(op.wire), collapse.knowledge
        return op in self.staying or (
            isinstance(knowledge.groups.of.get(qubit), Reason)
            and not knowledge.tableau.columns.get(qubit)
            and next_collapse(collapse.wires[qubit]) is op
        )

    def _coin(self, collapse: Collapse) -> _Offer | None:
        if (coin := collapse.coin(self.near)) is None:
            return None
        others = [qubit for qubit in coin.paulis if qubit != collapse.qubit]
        price = sum(self.prices.pair(collapse.qubit, other) for other in others)
        return _Offer(coin, price, len(others), price)

    def _rebuild(
        self, collapse: Collapse, group: Group, worth: float, coin: _Offer | None
    ) -> _Offer | None:
        """Price rebuilding the group's state: the CX added, less those that are erased."""
        qubits = group.cases.qubits
        following = [
            self.prices.worth(op, qubit)
            for qubit in qubits
            if qubit != collapse.qubit
            and (op := next_collapse(collapse.wires[qubit])) is not None
            and op not in self.pinned
            and not (type(op) is MeasureOp and is_final(op))
        ]
        left = len(qubits) - 1 - len(following)
        if len(group.cases.controls) > MAX_CONTROLS and left:
            return None
        # The stabilizer rule leaves instances that differ in Paulis alone. That is worth more
        # than the gates that rebuilding a larger state might save.
        if coin is not None and left > 1 and coin.price <= worth:
            return None
        fact, unit = collapse.rebuild(group), self.prices.among(qubits)
        erased = sum(_erased_gates(op, len(acted_on)) for op, acted_on in group.gates)
        saved = erased + sum(preparation.gates for preparation in group.preparations)
        undone = added = 0
        # The next collapses will drop these preparations unbuilt, and refund whatever they cost.
        is_passing = left <= 1 and coin is None and self.runs == 0
        for exact in (False, True):
            undone = sum(_gates_for(origin, exact) for origin in fact.undo)
            for preparation in fact.preparations:
                preparation.gates = _gates_for(preparation.cases, exact and not is_passing)
            added = sum(preparation.gates for preparation in fact.preparations)
            if (undone + added - saved) * unit <= worth:
                break
        gates = undone + added - saved
        later = (undone + dense_cost(left) - saved) * unit - sum(following)
        return _Offer(fact, gates * unit, gates, min(gates * unit, later))

    def _accept(self, collapse: Collapse, offer: _Offer, worth: float) -> Fact:
        account = self.accounts[collapse.op] = self.owners[collapse.control] = Account(
            offer.price - worth
        )
        group = collapse.group
        if isinstance(offer.fact, Rebuild) and isinstance(group, Group):
            for earlier in group.preparations:
                account.join(self.owners[earlier])
            self.owners.update(dict.fromkeys(offer.fact.preparations, account))
        return offer.fact

    def note_certain(self, op: MeasureOp | ResetOp, qubit: int, fact: Certain) -> None:
        """An operation that goes because an earlier one was rewritten helps to pay for that."""
        if fact.outcome and (controls := [term for term in fact.outcome if term in self.owners]):
            latest = max(controls, key=lambda term: term.serial)
            Account(-self.prices.worth(op, qubit)).join(self.owners[latest])

    def is_content(self, facts: Mapping[Operation, Fact]) -> bool:
        self.lost_guards = {g for g in self.numbering.guards if isinstance(facts.get(g), Stays)}
        removed = (g for g in self.numbering.guards if g not in self.lost_guards)
        feeds = map(self.numbering.feeding, removed)
        debtors = unpaid(self.accounts, self.on_credit, feeds, self.prices.guard())
        self.pinned.update((op, self.on_credit[op]) for op in debtors)
        self.runs += 1
        self._begin()
        return not debtors


def policy_for(numbering: Numbering, options: Options, prices: Prices | None = None) -> Policy:
    """The policy of the options' mode."""
    if options.mode == "paper":
        return PaperPolicy()
    return BudgetPolicy(numbering, prices or Prices(options.gate_budget))


class NoDrawPolicy(Policy):
    """Every bit comes from the device. Of the measurements, `coins` may be made independent."""

    settles_bits = False

    def __init__(self, numbering: Numbering, prices: Prices, coins: Container[Operation]) -> None:
        self.numbering = numbering
        self.prices = prices
        self.coins = coins
        self.excess: dict[MeasureOp, float] = {}
        """For each coin, the price of its gates less the worth of not waiting for its outcome."""

    def choose(self, collapse: Collapse) -> Fact:
        op, group, prices = collapse.op, collapse.group, self.prices
        if not isinstance(op, MeasureOp):
            if isinstance(group, Group) and len(group.cases.qubits) == 1:
                return collapse.rebuild(group)
        elif op in self.coins and collapse.scope is None and (guards := self.numbering.readers(op)):
            coin = collapse.device_coin()
            others = () if coin is None else coin.paulis.keys() - {collapse.qubit}
            excess = sum(prices.pair(collapse.qubit, other) for other in others)
            excess -= prices.worth(op, collapse.qubit)
            if coin is not None and excess <= len(guards) * prices.guard():
                self.excess[op] = excess
                return coin
        return Stays(Reason.NO_DRAW)
