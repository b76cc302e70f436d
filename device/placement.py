"""
Moves a routed circuit, gate for gate, to the qubits with the least estimated error.

Qiskit's search for a layout is depth first and stops early, so for a circuit that has fallen into
many parts it settles for far worse qubits than the device has. This is a beam search for each part,
by the errors of its gates and readout.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.transpiler import Layout, Target

from ..algebra.graphs import connected_parts
from .calibration import Calibration, Category
from .estimate import FREE_GATES
from .routing import instructions_on_qubits

_BEAM = 100
"""How many partial placements are kept."""
_SWEEPS = 2
"""A part may want the qubits that a later one leaves."""

Costs = NDArray[np.float64]
"""A loss for each of the device's qubits, or each pair. Where a gate cannot run it is infinite."""


class _Demands:
    """What each qubit and each pair of a circuit would lose in each place."""

    def __init__(self, circuit: QuantumCircuit, target: Target, device: Calibration) -> None:
        self.size = size = circuit.num_qubits
        self.target = target
        self.of_qubit: dict[int, Costs] = {}
        self.of_pair: dict[int, dict[int, Costs]] = defaultdict(dict)
        counts = Counter((item.name, qubits) for item, qubits in instructions_on_qubits(circuit))
        tables = {key: self._table(*key, device) for key in {(n, len(q)) for n, q in counts}}
        for (name, qubits), count in counts.items():
            costs = count * tables[name, len(qubits)]
            for qubit in qubits:
                self.of_qubit.setdefault(qubit, np.zeros(size))
            if len(qubits) == 1:
                self.of_qubit[qubits[0]] += costs
                continue
            a, b = qubits
            total = self.of_pair[a].get(b, 0) + costs
            self.of_pair[a][b], self.of_pair[b][a] = total, total.T

    def _table(self, name: str, width: int, device: Calibration) -> Costs:
        costs = np.full((self.size,) * width, np.inf)
        kind = name if name.startswith((Category.MEASURE, Category.RESET)) else Category.PULSE
        for qubits in self.target.qargs_for_operation_name(name) or ():
            if max(qubits) < self.size:
                loss = device.loss(kind if width == 1 else name, *qubits)
                costs[qubits] = 0 if name in FREE_GATES else loss
        return costs

    def parts(self) -> list[list[int]]:
        """The connected parts, the largest first. Each qubit is coupled to one before it."""
        roots = sorted(self.of_qubit, key=lambda qubit: -len(self.of_pair[qubit]))
        return sorted(connected_parts(self.of_pair, roots), key=len, reverse=True)

    def loss(self, part: Sequence[int], places: Sequence[int]) -> float:
        at = dict(zip(part, places, strict=True))
        pairs = (costs[at[a], at[b]] / 2 for a in part for b, costs in self.of_pair[a].items())
        return sum(self.of_qubit[qubit][at[qubit]] for qubit in part) + sum(pairs)

    def search(self, part: Sequence[int], taken: NDArray[np.bool_]) -> list[int] | None:
        """The best places found for the part, among those not `taken`."""
        places, totals, used = np.zeros((1, 0), np.intp), np.zeros(1), taken[None]
        columns: dict[int, int] = {}
        for qubit in part:
            costs = totals[:, None] + self.of_qubit[qubit]
            for other in columns.keys() & self.of_pair[qubit].keys():
                costs += self.of_pair[other][qubit][places[:, columns[other]]]
            rows, chosen = np.nonzero(np.isfinite(costs) & ~used)
            if not len(rows):
                return None
            best = np.argsort(costs[rows, chosen], kind="stable")[:_BEAM]
            rows, chosen = rows[best], chosen[best]
            places, totals = np.column_stack([places[rows], chosen]), costs[rows, chosen]
            used = used[rows]
            used[np.arange(len(rows)), chosen] = True
            columns[qubit] = len(columns)
        return places[0].tolist()


def _places(demands: _Demands) -> dict[int, int]:
    """Move each connected part in turn to the best place that the others leave."""
    places = {qubit: qubit for qubit in demands.of_qubit}
    parts = demands.parts()
    for part in parts * (_SWEEPS if len(parts) > 1 else 1):
        taken = np.zeros(demands.size, bool)
        taken[[places[qubit] for qubit in places.keys() - set(part)]] = True
        found, now = demands.search(part, taken), [places[qubit] for qubit in part]
        if found is not None and demands.loss(part, found) < demands.loss(part, now):
            places.update(zip(part, found, strict=True))
    return places


def _relabelled(circuit: QuantumCircuit, places: Sequence[int]) -> QuantumCircuit:
    result = circuit.copy_empty_like()
    new = {old: result.qubits[place] for old, place in zip(circuit.qubits, places, strict=True)}
    for item in circuit.data:
        result.append(item.replace(qubits=[new[qubit] for qubit in item.qubits]), copy=False)
    if (layout := circuit.layout) is not None:
        start = layout.initial_layout.get_virtual_bits().items()
        end = layout.final_layout and layout.final_layout.get_virtual_bits().items()
        result._layout = replace(
            layout,
            initial_layout=Layout({qubit: places[place] for qubit, place in start}),
            final_layout=end and Layout({new[qubit]: places[place] for qubit, place in end}),
        )
    return result


def moved(circuit: QuantumCircuit, target: Target, device: Calibration) -> QuantumCircuit:
    """
    The circuit on other qubits of `target` that have the same gates, or else the circuit itself.

    One with delays stays, since they were fitted to the durations where it is.
    """
    used = {(item.name, len(qubits)) for item, qubits in instructions_on_qubits(circuit)}
    if circuit.num_qubits != target.num_qubits or not all(
        name in target and name != "delay" and width in (1, 2) for name, width in used
    ):
        return circuit
    places = _places(_Demands(circuit, target, device))
    if all(old == new for old, new in places.items()):
        return circuit
    spare = iter(sorted(set(range(circuit.num_qubits)) - set(places.values())))
    every = [places[q] if q in places else next(spare) for q in range(circuit.num_qubits)]
    return _relabelled(circuit, every)
