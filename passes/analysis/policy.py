"""Policies, which decide for the analysis what becomes of each measurement and reset."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import ClassVar

from xdsl.ir import SSAValue

from ...algebra.graphs import Graph
from ...algebra.parities import Term
from ...algebra.stabilizers import light_flip, nearer_flip
from ...algebra.states import KETS, Cases
from ...dialects.quantum import MeasureOp, ResetOp
from .abstract_state import AbstractState
from .facts import Coin, DeviceCoin, Fact, Preparation, Reason, Rebuild, Stays
from .groups import Group


@dataclass(slots=True)
class Collapse:
    """A measurement or reset, with what is known just before it. A `Policy` decides its fate."""

    op: MeasureOp | ResetOp
    qubit: int
    state: AbstractState
    wires: Mapping[int, SSAValue]
    """Each qubit's wire just before `op`."""
    scope: Collection[int] | None
    """The qubits that the enclosing region may act on; None at the top level."""
    in_loop: bool
    """Whether it may run many times in a shot, which one draw cannot stand for."""
    control: Term
    """The outcome, if a draw replaces it."""

    @property
    def group(self) -> Group | Reason:
        """The qubit's group, or why no rewrite can use it."""
        group = self.state.groups.of[self.qubit]
        if isinstance(group, Reason):
            return group
        if self.in_loop and (type(self.op) is MeasureOp or len(group.cases.qubits) > 1):
            return Reason.LOOP
        if self.scope is not None and any(q not in self.scope for q in group.cases.qubits):
            return Reason.SCOPE
        return group

    def coin(self, near: Graph) -> Coin | None:
        """
        Plan the stabilizer rule, if a known Pauli string anticommutes with the measurement.

        The string is light, and among such strings close to the qubit in the graph `near`.
        """
        row = None if self.in_loop else light_flip(self.state.tableau, self.qubit, self.scope)
        if row is None:
            return None
        row = nearer_flip(self.state.tableau, row, self.qubit, self.scope, near)
        wires = {qubit: self.wires[qubit] for qubit in row.paulis}
        return Coin(self.qubit, dict(row.paulis), row.sign, self.control, wires)

    def device_coin(self) -> DeviceCoin | None:
        """Plan the stabilizer rule with no draw: the measurement stays and gives the outcome."""
        row = light_flip(self.state.tableau, self.qubit, self.scope, any_sign=True)
        if row is None or len(row.paulis) == 1:
            return None
        wires = {qubit: self.wires[qubit] for qubit in row.paulis}
        return DeviceCoin(Reason.NO_DRAW, self.qubit, dict(row.paulis), wires)

    def own_state(self) -> Cases:
        """Return the qubit's state after the operation."""
        if type(self.op) is ResetOp:
            return Cases.zero(self.qubit)
        return Cases((self.qubit,), (self.control,), KETS)

    def rebuild(self, group: Group) -> Rebuild:
        """Plan the paper's rule, which takes the group back to |0…0⟩ by its recipe."""
        chances, others = group.cases.measured(self.qubit, self.control)
        return Rebuild(
            group.cases,
            [op for op, _ in group.gates],
            group.origins,
            self.control,
            chances,
            [Preparation(cases) for cases in (self.own_state(), *others)],
            {qubit: self.wires[qubit] for qubit in group.cases.qubits},
        )


class Policy(ABC):
    """Decides whether and how to rewrite a measurement or reset whose outcome is uncertain."""

    settles_bits: ClassVar[bool] = True
    """Whether an output bit may reach the user from the host instead of from the device."""

    @abstractmethod
    def choose(self, collapse: Collapse) -> Fact:
        """Return the fact that says what becomes of the operation."""


class KeepPolicy(Policy):
    """Leaves every measurement and reset of uncertain outcome alone."""

    def choose(self, collapse: Collapse) -> Fact:
        return Stays(Reason.NO_DRAW)
