"""What gates cost and what a removed measurement, reset or guard is worth, in one unit."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TypeAlias

from qiskit import QuantumCircuit, transpile

from ..algebra.gates import STANDARD, Gate
from ..algebra.graphs import Graph, graph_of
from ..algebra.matrices import qiskit_gate
from ..dialects.numbering import Numbering
from ..dialects.quantum import MeasureOp, ResetOp

UNLIMITED = 1e9
"""Stands for an infinite price, since prices must add up to numbers."""
_MAX_COUNTED_UNITARY = 5


def _cx_in(circuit: QuantumCircuit) -> int:
    definitions = (i.operation.definition for i in circuit.data if i.name != "cx" and i.qubits[1:])
    return circuit.count_ops().get("cx", 0) + sum(_cx_in(d) for d in definitions if d is not None)


@lru_cache(maxsize=4096)
def _cx_count(gate: Gate, width: int) -> int:
    circuit = QuantumCircuit(width)
    circuit.append(qiskit_gate(gate, width, gate.params), range(width))
    if gate.controls or gate.matrix:
        circuit = transpile(circuit, basis_gates=["cx", "u"], optimization_level=0)
    return _cx_in(circuit)


@lru_cache(maxsize=4096)
def _named_cx_count(name: str, controls: tuple[bool, ...], width: int) -> int:
    gate = Gate(name, (1.0,) * STANDARD[name][1], (True,) * len(controls))
    return _cx_count(gate.with_named_controls(), width)


def cx_count(gate: Gate, width: int) -> int:
    """The CX gates in Qiskit's decomposition of a gate on `width` qubits, at generic angles."""
    if width < 2:
        return 0
    if gate.opaque:
        return width - 1
    if not gate.matrix:
        return _named_cx_count(gate.name, gate.controls, width)
    if width > _MAX_COUNTED_UNITARY:
        return (23 * 4**width - 72 * 2**width + 64) // 48  # The Shannon decomposition's count.
    return _cx_count(gate, width)


class Prices:
    """The cost model of `gate_budget`: the unit is one CX, wherever it is."""

    forbids_guards = False
    """Whether the device has no feedforward, so that a guard is worth any number of gates."""

    forbids_resets = False
    """Whether the device has no `reset`, so that no rewrite may add one."""

    knows_distances = False
    """Whether `pair` counts the routing, so that a rewrite may join any qubits that it pays to."""

    max_qubits: int | None = None
    """The device's width."""

    edges: frozenset[tuple[int, int]] | None = None
    """
    The pairs of the program's qubits that the device couples, each with its lower qubit first.

    With None the layout is still free, and nearness goes by the pairs that the input couples.
    """

    def __init__(self, gate_budget: float, edges: Iterable[Sequence[int]] | None = None) -> None:
        self.gate_budget = min(gate_budget, UNLIMITED)
        if edges is not None:
            self.edges = frozenset((min(edge), max(edge)) for edge in edges)

    def pair(self, a: int, b: int) -> float:
        """The price of one more two-qubit gate between these qubits."""
        return 1.0

    def among(self, qubits: Sequence[int]) -> float:
        """The price of a two-qubit gate somewhere among these qubits."""
        return 1.0

    def worth(self, op: MeasureOp | ResetOp, qubit: int) -> float:
        """The worth of removing a measurement or a reset."""
        return self.gate_budget

    def guard(self) -> float:
        return UNLIMITED if self.forbids_guards else self.gate_budget


Pair: TypeAlias = tuple[int, int]


def pair_of(qubits: Sequence[int]) -> Pair:
    a, b = qubits
    return (a, b) if a < b else (b, a)


def coupled_pairs(numbering: Numbering) -> Counter[Pair]:
    """How many two-qubit gates a program has on each pair, at any depth of nesting."""
    blocks = numbering.two_qubit_gates.values()
    counts = Counter([(a, b) if a < b else (b, a) for gates in blocks for _, (a, b) in gates])
    # In order, so that no tie is broken by how the program was listed.
    return Counter(dict(sorted(counts.items())))


def nearness(numbering: Numbering, prices: Prices) -> Graph:
    """The graph that says which qubits are near: the device's, or else the program's own."""
    return graph_of(coupled_pairs(numbering) if prices.edges is None else prices.edges)
