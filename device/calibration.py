"""The errors, durations and decay rates that a `Target` states."""

import math
from collections import defaultdict
from collections.abc import Iterator
from enum import StrEnum
from statistics import median

from qiskit.circuit import Gate
from qiskit.transpiler import InstructionProperties, Target

from ..dialects.quantum import MEASURE_RESET

FEEDFORWARD_SECONDS = 600e-9
"""How long a guard waits for its bits, unless the target's `if_else` has a duration."""
_MAX_ERROR = 1 - 1e-6
DEAD = -math.log1p(-0.45)
"""A qubit or a pair with so much loss gives little more than noise."""

Site = tuple[int, ...]


class Category(StrEnum):
    """The operations that the model tells apart."""

    PULSE = "sx"
    PAIR = "pair"
    """The gate that a CX becomes. Each two-qubit gate also has figures under its own name."""
    MEASURE = "measure"
    RESET = "reset"
    GUARD = "if_else"


_KIND_OF_NAME = {"measure": Category.MEASURE, "reset": Category.RESET, "if_else": Category.GUARD}


def kinds_in(name: str) -> tuple[Category, ...]:
    """Return the plain operations that an instruction does. It may be one like `measure_2`."""
    if name.startswith(MEASURE_RESET):
        return Category.MEASURE, Category.RESET
    return (Category(name if name == Category.GUARD else name.partition("_")[0]),)


class _Figures:
    """One quantity, for each qubit or pair that states it. The median stands for the others."""

    def __init__(self, values: dict[Site, float]) -> None:
        self.values = values
        self.typical = median(values.values()) if values else None

    def at(self, qubits: Site) -> float:
        return self.values.get(qubits, self.typical or 0.0)


def _entries(target: Target) -> Iterator[tuple[str, Site, InstructionProperties]]:
    gates = [item for item in target.operations if isinstance(item, Gate) and item.num_qubits == 2]
    has_fixed_gate = any(not gate.params for gate in gates)
    for name in target.operation_names:
        operation = target.operation_from_name(name)
        kinds = [name if name.startswith(("measure_", "reset_")) else _KIND_OF_NAME.get(name)]
        if isinstance(operation, Gate):
            pair = None if operation.params and has_fixed_gate else Category.PAIR
            kinds = {1: [Category.PULSE], 2: [name, pair]}.get(operation.num_qubits, [])
        for kind in filter(None, kinds):
            for qubits, properties in target[name].items():
                if properties is not None:
                    yield kind, tuple(sorted(qubits or ())), properties


def _decay_rates(target: Target) -> tuple[_Figures, _Figures]:
    """An idle qubit's X errors per second, and all its errors: twirled T1 and T2 decay."""
    flips: dict[Site, float] = {}
    rates: dict[Site, float] = {}
    for qubit, properties in enumerate(target.qubit_properties or ()):
        t1, t2 = getattr(properties, "t1", None), getattr(properties, "t2", None)
        t1, t2 = (t if t and t > 0 else None for t in (t1, t2))
        if t1 or t2:
            t1 = t1 or math.inf
            flips[qubit,] = 1 / (4 * t1)
            rates[qubit,] = 1 / (4 * t1) + 1 / (2 * min(t2 or math.inf, 2 * t1))
    return _Figures(flips), _Figures(rates)


class Calibration:
    """A target's figures. A loss is -ln(1 - error), so losses add where chances multiply."""

    def __init__(self, target: Target) -> None:
        losses: dict[str, dict[Site, float]] = defaultdict(dict)
        durations: dict[str, dict[Site, float]] = defaultdict(dict)
        for kind, qubits, properties in _entries(target):
            # A CX runs as the best gate. A qubit's `rz` is free, and its other gates are pulses.
            choose, error = max if kind is Category.PULSE else min, properties.error
            loss = None if error is None else -math.log1p(-min(max(error, 0), _MAX_ERROR))
            for table, value in ((losses, loss), (durations, properties.duration)):
                if value is not None and 0 <= value < math.inf:
                    table[kind][qubits] = choose(value, table[kind].get(qubits, value))
        for table in (losses, durations):
            # A reset is a measurement and a flip.
            table[Category.RESET] = table[Category.RESET] or table[Category.MEASURE]
        durations[Category.GUARD] = durations[Category.GUARD] or {(): FEEDFORWARD_SECONDS}
        self._losses = {kind: _Figures(losses[kind]) for kind in (*Category, *losses)}
        self._durations = {kind: _Figures(durations[kind]) for kind in (*Category, *durations)}
        self._flips, self._decay = _decay_rates(target)

    @property
    def has_errors(self) -> bool:
        """Whether gates can be weighed against measurements. Flawless gates have no price."""
        pair, measure = self._losses[Category.PAIR].typical, self._losses[Category.MEASURE].typical
        return bool(pair) and measure is not None

    @property
    def has_durations(self) -> bool:
        return all(
            self._durations[kind].typical is not None for kind in (Category.PAIR, Category.MEASURE)
        )

    def loss(self, name: str, *qubits: int) -> float:
        return self._figure(self._losses, name, qubits)

    def duration(self, name: str, *qubits: int) -> float:
        return self._figure(self._durations, name, qubits)

    def _figure(self, table: dict[str, _Figures], name: str, qubits: Site) -> float:
        """Look a figure up. An instruction with none counts as the plain ones that it does."""
        if name not in table and len(qubits) > 1:
            name = Category.PAIR
        names = (name,) if name in table else kinds_in(name)
        return sum(table[part].at(tuple(sorted(qubits))) for part in names)

    def decay(self, qubit: int) -> float:
        """The loss for each second that the qubit is idle."""
        return self._decay.at((qubit,))

    def flips(self, qubit: int) -> float:
        """The share of `decay` that is X errors. As much is Y errors, and the rest Z."""
        return self._flips.at((qubit,))

    def is_dead(self, *qubits: int, gate: str = Category.PAIR) -> bool:
        """Whether a qubit, or a pair's `gate` or either of its qubits, is out of order."""
        own = (self.loss(kind, q) for q in qubits for kind in (Category.PULSE, Category.MEASURE))
        return max(own) >= DEAD or (len(qubits) == 2 and self.loss(gate, *qubits) >= DEAD)
