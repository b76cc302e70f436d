"""Policies: the analysis asks one what becomes of each measurement and reset."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from xdsl.ir import Operation

from ...dialects.quantum import MeasureOp, ResetOp
from .collapse import Collapse
from .facts import Certain, Fact, Reason, Stays
from .groups import Group


class Policy(ABC):
    settles_bits: ClassVar[bool] = True
    """Whether an output bit may reach the user from the host instead of from the device."""

    @abstractmethod
    def choose(self, collapse: Collapse) -> Fact:
        """What becomes of an operation whose outcome is uncertain."""

    def note_certain(self, op: MeasureOp | ResetOp, qubit: int, fact: Certain) -> None:  # noqa: B027
        """Hear of an operation that goes at no cost."""

    def is_content(self, facts: Mapping[Operation, Fact]) -> bool:
        """Look back on a run. False asks for another, a bounded number of times."""
        return True


class KeepPolicy(Policy):
    """Leaves every measurement and reset of uncertain outcome alone."""

    def choose(self, collapse: Collapse) -> Fact:
        return Stays(Reason.NO_DRAW)


class PaperPolicy(Policy):
    """Algorithm 2: rotate to |0…0⟩ and draw whenever the group's state is known."""

    def choose(self, collapse: Collapse) -> Fact:
        group = collapse.group
        return collapse.rebuild(group.seal()) if isinstance(group, Group) else Stays(group)
