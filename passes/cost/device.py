"""One circuit on one device: the prices of its rewrites, and estimates of the results."""

from collections.abc import Sequence
from itertools import combinations
from statistics import fmean

import numpy as np
from qiskit.transpiler import Target
from scipy.sparse.csgraph import shortest_path

from ...dialects.errors import PcmError
from ...dialects.layout import Layout
from ...dialects.quantum import MEASURE_RESET, MeasureOp, ResetOp
from ..analysis.dependencies import Numbering
from .calibration import Calibration, Kind
from .estimate import CX_IN_A_SWAP, Estimate, estimate
from .outline import fits, instruction_name, outline, routed
from .prices import UNLIMITED, Prices


class Device:
    """A target, with the input program laid out on it."""

    def __init__(self, target: Target, numbering: Numbering) -> None:
        if target.num_qubits and numbering.num_qubits > target.num_qubits:
            raise PcmError(
                f"the circuit has {numbering.num_qubits} qubits, "
                f"but the target has {target.num_qubits}"
            )
        self.target = target
        self.coupling = target.build_coupling_map()
        self.outline = outline(numbering, target.dt)
        is_placed = Layout.of(numbering.program).physical or (
            numbering.num_qubits == target.num_qubits
            and (self.coupling is None or fits(self.outline, self.coupling))
        )
        self.calibration = Calibration(target, is_placed)
        circuit, self.places = routed(self.outline, self.coupling, is_placed)
        self.before = estimate(circuit, self.calibration)

    def estimate(self, numbering: Numbering) -> Estimate:
        """For an optimized form of the input."""
        circuit = outline(numbering, self.target.dt)
        circuit, _ = routed(circuit, self.coupling, self.calibration.is_placed)
        return estimate(circuit, self.calibration)


class DevicePrices(Prices):
    """
    The unit is the loss of a typical two-qubit gate.

    An operation costs its own error, and its share of the decay of all the qubits while it runs:
    operations that the input runs side by side share one wait.
    """

    def __init__(self, device: Device) -> None:
        self.calibration, self.places = device.calibration, device.places
        circuit = device.outline
        active = len({qubit for item in circuit.data for qubit in item.qubits[:2]})
        counts = circuit.count_ops()
        self.waiting = {
            kind: active * circuit.depth(lambda item, kind=kind: item.name == kind) / counts[kind]
            for kind in counts
            if kind not in ("barrier", "delay")
        }
        """For each kind, how many qubits wait for one such operation."""
        self.unit = self._loss(Kind.PAIR)
        self.paths = self.hops = None
        if device.coupling is not None:
            prices = np.zeros((device.coupling.size(),) * 2)
            for a, b in device.coupling.get_edges():
                prices[a, b] = max(self._loss(Kind.PAIR, a, b) / self.unit, 1e-6)
            self.paths = shortest_path(prices, directed=False)
            self.hops = shortest_path(prices, directed=False, unweighted=True)
        super().__init__(self._loss(Kind.MEASURE) / self.unit)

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
