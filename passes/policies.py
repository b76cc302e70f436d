"""The policies that choose rewrites: the paper's, and those that weigh their cost in gates."""

from __future__ import annotations

from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

from xdsl.ir import Operation

from ..algebra.graphs import Graph, graph_of
from ..algebra.preparation import SPARSE, dense_cost, two_qubit_pairs
from ..algebra.states import Cases
from ..dialects.numbering import Numbering
from ..dialects.quantum import GateOp, MeasureOp, ResetOp
from ..dialects.wires import is_final, next_collapse
from .analysis.facts import Coin, Fact, Reason, Rebuild, Stays
from .analysis.groups import MAX_CONTROLS, Group
from .analysis.policy import Collapse, Policy
from .options import Options
from .prices import Prices, cx_count


class PaperPolicy(Policy):
    """Algorithm 2: rotate to |0…0⟩ and draw whenever the group's state is known."""

    def choose(self, collapse: Collapse) -> Fact:
        group = collapse.group
        return collapse.rebuild(group.seal()) if isinstance(group, Group) else Stays(group)


class _Offer(NamedTuple):
    """A construction that could replace a measurement or reset."""

    fact: Coin | Rebuild
    gates: int
    """The two-qubit gates that it adds, net."""
    outlook: float
    """The gates that are left once the measurements and resets about to follow have gone too."""


def _gates_for(cases: Cases, exact: bool) -> int:
    """Count the CX that prepare or undo the costliest case. It is a bound, unless `exact`."""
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
    """Count the CX that erasing a gate saves: a lower bound, if it has lost controls."""
    if type(op) is GateOp and width == len(op.results):
        return cx_count(op.gate, width)
    return max(0, width - 1)


class BudgetPolicy(Policy):
    """
    The policy of `mode=full`: the cheapest construction, or none if it costs more than it saves.

    A rewrite is worth the operation that it removes, and the guards and the neighbouring
    measurements and resets that stand to go with it.
    """

    def __init__(self, numbering: Numbering, prices: Prices) -> None:
        self.numbering = numbering
        self.prices = prices
        self.staying: set[Operation] = set()

    @cached_property
    def near(self) -> Graph:
        return graph_of(self.prices.edges or self.numbering.couplings)

    def choose(self, collapse: Collapse) -> Fact:
        fact = self._choose(collapse)
        if isinstance(fact, Stays):
            self.staying.add(collapse.op)
        return fact

    def _choose(self, collapse: Collapse) -> Fact:
        group, worth = collapse.group, self.prices.collapse
        if isinstance(group, Group) and len(group.cases.qubits) == 1:
            return collapse.rebuild(group)
        coin = collapse.coin(self.near)
        offer = coin and _Offer(coin, len(coin.paulis) - 1, len(coin.paulis) - 1)
        offers = [self._rebuild(collapse, group, offer)] if isinstance(group, Group) else []
        offer = min(filter(None, (*offers, offer)), key=attrgetter("outlook"), default=None)
        if offer is None:
            return Stays(group if isinstance(group, Reason) else Reason.CASES)
        if offer.gates > worth and offer.outlook > worth + self._prospects(collapse):
            return Stays(f"would cost {offer.gates} CX")
        return offer.fact

    def _prospects(self, collapse: Collapse) -> float:
        """Return the worth of the reset and the guards that may go if this measurement does."""
        if not isinstance(collapse.op, MeasureOp):
            return 0
        guards = sum(
            not any(self._stays(other, collapse) for other in self.numbering.feeding(guard))
            for guard in self.numbering.readers(collapse.op)
        )
        after = next_collapse(collapse.op.out, through_barriers=True)
        return guards * self.prices.guard + isinstance(after, ResetOp) * self.prices.collapse

    def _stays(self, op: MeasureOp, collapse: Collapse) -> bool:
        """Whether a measurement has stayed, or is next on a qubit of which nothing is known."""
        qubit, state = self.numbering.qubit_of(op.wire), collapse.state
        return op in self.staying or (
            isinstance(state.groups.of.get(qubit), Reason)
            and not state.tableau.columns.get(qubit)
            and next_collapse(collapse.wires[qubit]) is op
        )

    def _rebuild(self, collapse: Collapse, group: Group, coin: _Offer | None) -> _Offer | None:
        """Price rebuilding the group's state: the CX added, less those that are erased."""
        qubits, worth = group.cases.qubits, self.prices.collapse
        following = sum(
            (op := next_collapse(collapse.wires[qubit])) is not None
            and not (type(op) is MeasureOp and is_final(op))
            for qubit in qubits
            if qubit != collapse.qubit
        )
        left = len(qubits) - 1 - following
        if len(group.cases.controls) > MAX_CONTROLS and left:
            return None
        # The stabilizer rule leaves instances that differ in Paulis alone. That is worth more
        # than the gates that rebuilding a larger state might save.
        if coin is not None and left > 1 and coin.gates <= worth:
            return None
        fact = collapse.rebuild(group)
        erased = sum(_erased_gates(op, len(acted_on)) for op, acted_on in group.gates)
        saved = erased + sum(preparation.gates for preparation in group.preparations)
        undone = added = 0
        # The next collapses will drop these preparations unbuilt, and refund whatever they cost.
        is_passing = left <= 1 and coin is None
        for exact in (False, True):
            undone = sum(_gates_for(origin, exact) for origin in fact.undo)
            for preparation in fact.preparations:
                preparation.gates = _gates_for(preparation.cases, exact and not is_passing)
            added = sum(preparation.gates for preparation in fact.preparations)
            if undone + added - saved <= worth:
                break
        gates = undone + added - saved
        later = undone + dense_cost(left) - saved - following * worth
        return _Offer(fact, gates, min(gates, later))


def policy_for(numbering: Numbering, options: Options) -> Policy:
    """Return the policy of the options' mode."""
    if options.mode == "paper":
        return PaperPolicy()
    return BudgetPolicy(numbering, Prices.of(numbering.program, options.gate_budget))


class NoDrawPolicy(Policy):
    """
    The policy of the transpiler pass, under which every bit comes from the device.

    With `coins`, a fair coin that guards read is made independent of the other qubits, if it pays.
    """

    settles_bits = False

    def __init__(self, numbering: Numbering, prices: Prices, coins: bool) -> None:
        self.numbering = numbering
        self.prices = prices
        self.coins = coins

    def choose(self, collapse: Collapse) -> Fact:
        op, group, prices = collapse.op, collapse.group, self.prices
        if not isinstance(op, MeasureOp):
            if isinstance(group, Group) and len(group.cases.qubits) == 1:
                return collapse.rebuild(group)
        elif self.coins and collapse.scope is None and (guards := self.numbering.readers(op)):
            coin = collapse.device_coin()
            if coin and len(coin.paulis) - 1 <= prices.collapse + len(guards) * prices.guard:
                return coin
        return Stays(Reason.NO_DRAW)
