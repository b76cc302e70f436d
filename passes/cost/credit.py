"""Judges in hindsight whether the rewrites of one run paid for their gates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from xdsl.ir import Operation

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
