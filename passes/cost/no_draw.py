"""The policy of the transpiler pass, which may draw nothing on the host."""

from collections.abc import Container

from xdsl.ir import Operation

from ...dialects.numbering import Numbering
from ...dialects.quantum import MeasureOp
from ..analysis.collapse import Collapse
from ..analysis.facts import Fact, Reason, Stays
from ..analysis.groups import Group
from ..analysis.policy import Policy
from .prices import Prices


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
