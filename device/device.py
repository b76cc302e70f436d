"""One circuit on one device: the prices of its rewrites, and estimates of the results."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from statistics import fmean
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from scipy.sparse.csgraph import shortest_path

from ..dialects.errors import PcmError
from ..dialects.layout import Layout
from ..dialects.numbering import Numbering
from ..dialects.quantum import MEASURE_RESET, MeasureOp, ResetOp
from ..passes.prices import UNLIMITED, Prices
from .calibration import Calibration, Kind
from .estimate import CX_IN_A_SWAP, Estimate, estimate
from .outline import instruction_name, outline
from .routing import needs_no_routing, routed


class Device:
    """A target, and the program that is to run on it."""

    def __init__(self, target: Target, numbering: Numbering, is_placed: bool = False) -> None:
        if target.num_qubits and numbering.num_qubits > target.num_qubits:
            raise PcmError(
                f"the circuit has {numbering.num_qubits} qubits, "
                f"but the target has {target.num_qubits}"
            )
        self.target = target
        self.calibration = Calibration(target, True)
        self.num_qubits = numbering.num_qubits
        self.is_placed = (
            is_placed
            or Layout.of(numbering.program).physical
            or (
                numbering.num_qubits == target.num_qubits
                and needs_no_routing(outline(numbering, target.dt), target)
            )
        )
        """Whether the program's qubits are the device's own, with no layout left to choose."""

    @property
    def edges(self) -> list[tuple[int, int]] | None:
        """For a placed program, the pairs of its qubits that the device couples and that work."""
        if not self.is_placed or (coupling := self.target.build_coupling_map()) is None:
            return None
        pairs = (pair for pair in coupling.get_edges() if max(pair) < self.num_qubits)
        return [(a, b) for a, b in pairs if not self.calibration.is_dead(a, b)]

    def routed(self, circuit: QuantumCircuit) -> QuantumCircuit:
        return routed(circuit, self.target, self.is_placed, for_estimate=True)

    def outlined(self, numbering: Numbering) -> QuantumCircuit:
        """A form of the program, as the device would get it."""
        return self.routed(outline(numbering, self.target.dt))

    def estimate(self, circuit: QuantumCircuit, sees_state: bool = True) -> Estimate:
        """For a circuit that is routed."""
        return estimate(circuit, self.calibration, self.target.dt, sees_state)


def _kind(item: Any) -> str | None:
    if item.is_control_flow():
        return Kind.GUARD
    if item.name.startswith((Kind.MEASURE, Kind.RESET)):
        return item.name
    return Kind.PAIR if len(item.qubits) == 2 and item.name != "barrier" else None


class DevicePrices(Prices):
    """
    The unit is the loss of a typical two-qubit gate.

    An operation costs its own error, and its share of the decay of all the qubits while it runs:
    operations that the input runs side by side share one wait.
    """

    knows_distances = True

    def __init__(self, device: Device, circuit: QuantumCircuit) -> None:
        """`circuit` is the input, routed."""
        self.calibration = Calibration(device.target, device.is_placed)
        layout, coupling = circuit.layout, device.target.build_coupling_map()
        self.places = layout.initial_index_layout(True) if layout else range(device.num_qubits)
        active = len({qubit for item in circuit.data if _kind(item) for qubit in item.qubits})
        self.waiting = {
            kind: active * circuit.depth(lambda item, kind=kind: _kind(item) == kind) / count
            for kind, count in Counter(map(_kind, circuit.data)).items()
            if kind is not None
        }
        """For each kind, how many qubits wait for one such operation."""
        self.unit = self._loss(Kind.PAIR)
        self.paths = self.hops = None
        if coupling is not None:
            prices = np.zeros((coupling.size(),) * 2)
            for a, b in coupling.get_edges():
                prices[a, b] = max(self._loss(Kind.PAIR, a, b) / self.unit, 1e-6)
            self.paths = shortest_path(prices, directed=False)
            self.hops = shortest_path(prices, directed=False, unweighted=True)
        super().__init__(self._loss(Kind.MEASURE) / self.unit, device.edges)

    def _loss(self, kind: str, *places: int) -> float:
        device = self.calibration
        wait = device.duration(kind, *places) * self.waiting.get(kind, 1)
        return device.loss(kind, *places) + wait * device.decay()

    def pair(self, a: int, b: int) -> float:
        """Swaps bring the two together along the cheapest path."""
        a, b = self.places[a], self.places[b]
        if self.paths is None or self.hops is None:
            return self._loss(Kind.PAIR, a, b) / self.unit
        hops = float(self.hops[a, b])
        if not np.isfinite(hops):
            return UNLIMITED
        return float(self.paths[a, b]) / hops * (1 + CX_IN_A_SWAP * (hops - 1))

    def among(self, qubits: Sequence[int]) -> float:
        return fmean([self.pair(a, b) for a, b in combinations(qubits, 2)] or [1.0])

    def worth(self, op: MeasureOp | ResetOp, qubit: int) -> float:
        """The reset of a `measure_reset` is worth what that costs beyond a plain measurement."""
        name, place = instruction_name(op), self.places[qubit]
        loss = self._loss(name, place)
        if isinstance(op, ResetOp) and name.startswith(MEASURE_RESET):
            loss = max(0.0, loss - self._loss(Kind.MEASURE, place))
        return loss / self.unit

    def guard(self) -> float:
        return UNLIMITED if self.forbids_guards else self._loss(Kind.GUARD) / self.unit
