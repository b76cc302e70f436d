"""How long a routed outline takes, and its chance of meeting no error."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Bit

from .calibration import Calibration, Kind, kinds_in

CX_IN_A_SWAP = 3


class Estimate(NamedTuple):
    duration: float
    loss: float
    """-ln of the chance of success, which still compares where that chance rounds to 0."""

    @property
    def success_probability(self) -> float:
        return math.exp(-self.loss)


def _cost(item: Any, qubits: list[int], device: Calibration) -> tuple[float, float]:
    """An instruction's duration and loss. A qubit that waits for a guard or a delay is idle."""
    if item.name == "barrier":
        return 0, 0
    if item.name == "delay":
        return item.params[0], 0
    kind, times = (Kind.PAIR, CX_IN_A_SWAP) if item.name == "swap" else (item.name, 1)
    return times * device.duration(kind, *qubits), times * device.loss(kind, *qubits)


def estimate(circuit: QuantumCircuit, device: Calibration) -> Estimate:
    """
    Schedule everything as late as possible, as devices do, counting time back from the end.

    A qubit decays between two of its operations unless the second is a reset, and after its last
    unless that is a measurement or a reset.
    """
    numbers = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    starts: dict[Bit, float] = defaultdict(float)
    needed: dict[int, float | None] = {}
    loss = 0.0
    for item in reversed(circuit.data):
        qubits = [numbers[qubit] for qubit in item.qubits]
        duration, own_loss = _cost(item, qubits, device)
        kinds = () if item.name in ("barrier", "delay", "swap") else kinds_in(item.name)
        measures, resets = Kind.MEASURE in kinds, Kind.RESET in kinds
        awaited_by = item.clbits if measures else ()
        end = max(starts[bit] for bit in (*item.qubits, *awaited_by))
        for bit in (*item.qubits, *item.clbits):
            starts[bit] = max(starts[bit], end + duration)
        loss += own_loss
        if item.name in ("barrier", "delay", Kind.GUARD):
            continue
        for qubit in qubits:
            until = needed.get(qubit, None if measures or resets else 0.0)
            if until is not None and not resets:
                loss += (end - until) * device.decay(qubit)
            needed[qubit] = None if resets and not measures else end + duration
    return Estimate(max(starts.values(), default=0.0), loss)
