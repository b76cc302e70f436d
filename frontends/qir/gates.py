"""The gates of the producers' instruction sets, by the names of their functions."""

import math
import re
from functools import cache

from ...algebra.gates import STANDARD, Gate
from ..unitaries import AppliedGate

_NAME = re.compile(r"@__quantum__qis__(\w+?)__(body|adj|ctl|ctladj)")
_RENAMED = {"cnot": "cx", "i": "id", "r1": "p", "gphase": "global_phase"}
_RENAMED |= dict.fromkeys(("phasedx", "phased_rx", "prx", "u1q"), "r")
_RENAMED |= {name: name for name in STANDARD if name != "r"}  # Q#'s `r` is another gate.
_QUANTINUUM = {"zz": (2, 0), "zzmax": (2, 0), "rxxyyzz": (2, 3)}


class Intrinsic:
    """A gate's function. It takes its angles, and then its qubits with the controls first."""

    def __init__(self, name: str, controls: int, variant: str) -> None:
        self.name, self.controls = name, controls
        self.is_adjoint = variant.endswith("adj")
        self.takes_array = variant.startswith("ctl")
        """Whether further controls come in an array."""
        qubits, self.angles = _QUANTINUUM.get(name) or STANDARD[name]
        self.qubits = qubits + controls

    def steps(self, angles: tuple[float, ...], qubits: tuple[int, ...]) -> list[AppliedGate] | None:
        """The IR's gates. Any qubits beyond the gate's own are controls, and come first."""
        if self.name == "rxxyyzz":
            gates = [Gate(f"r{p}{p}", (angle,)) for p, angle in zip("xyz", angles, strict=True)]
        else:
            gates = [
                Gate("rzz", (math.pi / 2,)) if self.name in _QUANTINUUM else Gate(self.name, angles)
            ]
        controls = (True,) * (len(qubits) - self.qubits + self.controls)
        steps: list[AppliedGate] = []
        for gate in gates:
            if (gate := gate.inverse() if self.is_adjoint else gate) is None:
                return None
            steps.append(AppliedGate(gate.with_controls(controls) if controls else gate, qubits))
        return steps


@cache
def intrinsic(function: str) -> Intrinsic | None:
    """The gate that a function applies, if any. Each `c` before a gate's name is a control."""
    if match := _NAME.fullmatch(function):
        for controls in range(len(match[1]) - len(match[1].lstrip("c")) + 1):
            name = match[1][controls:]
            if name in _RENAMED or name in _QUANTINUUM:
                return Intrinsic(_RENAMED.get(name, name), controls, match[2])
    return None
