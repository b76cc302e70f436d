"""The facts that the analysis finds at operations, and on which the rules act."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from xdsl.ir import Operation, SSAValue

from ...algebra.gates import Gate
from ...algebra.parities import Parity, Term
from ...algebra.states import Cases


class Reason(StrEnum):
    """Why a qubit is ⊤, or why an operation stays."""

    INPUT = "unknown input"
    TOO_LARGE = "group too large for max_amplitudes or max_group_size"
    CASES = "the state depends on too many controls"
    UNKNOWN_GATE = "unknown state after an opaque gate or an unbound parameter"
    COLLAPSED = "unknown state after an earlier measurement or reset"
    GUARDED = "unknown state after a conditional or a loop"
    KEPT = "kept on request"
    FINAL = "final measurement"
    LOOP = "one compile-time draw cannot stand for the turns of a loop"
    SCOPE = "entangled with qubits outside its block"
    NO_DRAW = "the outcome is random, and nothing may be drawn on the host"
    NO_RULE = "the rule that would remove it is not in use"
    RUNTIME = "reads a bit that is measured at run time"
    ECHO = "its outcome is known, but a run-time branch needs the bit on the device"


@dataclass(slots=True, eq=False)
class Preparation:
    """A state that a rewrite builds from |0…0⟩, unless a later rewrite drops it."""

    cases: Cases
    dropped: bool = False
    gates: int = 0
    """The two-qubit gates that it was charged for."""


@dataclass(slots=True, eq=False)
class Fact:
    """The base of all facts."""


@dataclass(slots=True, eq=False)
class Stays(Fact):
    """The measurement, reset or conditional is left to the device."""

    reason: str


@dataclass(slots=True, eq=False)
class Settled(Fact):
    """A measurement or reset whose outcome the host will know."""

    echoes: Collection[tuple[Operation, int]] = field(default=(), kw_only=True)
    """The uses (user, operand index) that need the bit on the device, and so a measurement."""


@dataclass(slots=True, eq=False)
class Certain(Settled):
    """The qubit is in the basis state `outcome`, a constant or a function of controls."""

    outcome: Parity


@dataclass(slots=True, eq=False)
class Coin(Settled):
    """(-1)^sign · `paulis` fixes the state and anticommutes with the measurement."""

    qubit: int
    paulis: dict[int, int]
    sign: Parity
    control: Term
    wires: dict[int, SSAValue]


@dataclass(slots=True, eq=False)
class DeviceCoin(Stays):
    """As `Coin`, but the device tosses it."""

    qubit: int
    paulis: dict[int, int]
    wires: dict[int, SSAValue]


@dataclass(slots=True, eq=False)
class Rebuild(Settled):
    """The group's state is known: take it back to |0…0⟩ and build what an outcome leaves."""

    state: Cases
    erase: Sequence[Operation]
    """The last gates that built `state`, which go instead of being undone."""
    undo: Sequence[Cases]
    """The states that are left without those gates, to be rotated to |0…0⟩."""
    control: Term
    chances: Sequence[float]
    """The chance that the control is 1, for each case of `state`."""
    preparations: Sequence[Preparation]
    wires: dict[int, SSAValue]


@dataclass(slots=True, eq=False)
class Guard(Fact):
    """The simplified condition of a conditional or a loop. It has no run-time bit."""

    condition: Parity
    whole: Term | None = None
    """The control that stands for the whole condition in case splits, if this guard made one."""
    is_changed: bool = True
    """Whether to write the condition anew."""


@dataclass(slots=True, eq=False)
class RuntimeGuard(Stays):
    """The simplified condition of a conditional, which has a run-time bit."""

    condition: Parity
    is_changed: bool
    """Whether it reads a measurement that the host settles."""
    unchanged: Mapping[int, SSAValue] = field(default_factory=dict)
    """The results, by index, that a branch measures only to find the value that they had."""


@dataclass(slots=True, eq=False)
class Idle(Fact):
    """The gate does nothing to the state that it meets."""


@dataclass(slots=True, eq=False)
class FewerControls(Fact):
    """The gate equals `gate` on the operands at `places`."""

    gate: Gate
    places: Sequence[int]


ActedOn = Collection[tuple[type[Operation], type[Fact]]]
"""The kinds of operation and fact that a rule will rewrite. The analysis counts on those alone."""
