"""The options that the passes, `compile`, `Sampler` and the command line share."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from ..dialects.errors import PcmError

MODES = ("full", "paper")
BARRIERS = ("keep", "auto", "drop")
PROFILES = ("any", "flat", "one-bit")
DYNAMIC = ("guards", "resets", "measurements")
"""What a static circuit lacks. The measurements are those that are not final."""


def _items(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (value,)
    return tuple(value)


@dataclass(frozen=True)
class Options:
    """The options of `compile`. A single name or index may stand for a list of one."""

    mode: str = "full"
    """`full`, or `paper` for the paper's rules alone, whatever their gates cost."""
    max_amplitudes: int = 1024
    """A group with more nonzero amplitudes, over all its cases, becomes unknown."""
    max_group_size: int = 16
    """A group with more qubits becomes unknown."""
    gate_budget: int | float = 4
    """The two-qubit gates that one removed measurement, reset or guard is worth."""
    keep: tuple[str, ...] = ()
    """Registers or bits (`syn`, `c[3]`) whose measurements stay, with all that leads to them."""
    inputs: tuple[int | str, ...] = ()
    """Qubits (indices, registers or `q[1]`) that start in an unknown state."""
    barriers: str = field(default="keep", kw_only=True)
    """`keep` or `drop` the barriers, or with `auto` drop those around measurements that go."""
    static: bool = field(default=False, kw_only=True)
    """Leave no guard, loop, reset, assignment or early measurement, adding qubits if need be."""
    profile: str = field(default="any", kw_only=True)
    """The control flow that the result may have: `any`, `flat` or `one-bit`. It may add qubits."""

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise PcmError(f"mode must be 'full' or 'paper', not {self.mode!r}")
        if self.barriers not in BARRIERS:
            raise PcmError(f"barriers must be 'keep', 'auto' or 'drop', not {self.barriers!r}")
        if self.profile not in PROFILES:
            raise PcmError(f"profile must be 'any', 'flat' or 'one-bit', not {self.profile!r}")
        if self.static not in (True, False):
            raise PcmError(f"static must be True or False, not {self.static!r}")
        for name in ("max_amplitudes", "max_group_size"):
            value = getattr(self, name)
            if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 1:
                raise PcmError(f"{name} must be a positive integer, not {value!r}")
        budget = self.gate_budget
        if not isinstance(budget, Real) or not budget >= 0:
            raise PcmError(f"gate_budget must be a number that is at least 0, not {budget!r}")
        object.__setattr__(self, "keep", _items(self.keep))
        object.__setattr__(self, "inputs", _items(self.inputs))


OPTION_NAMES = tuple(option.name for option in fields(Options))
