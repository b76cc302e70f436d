"""What gates cost and what a removed measurement, reset or guard is worth, in CX."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from qiskit import QuantumCircuit, transpile
from xdsl.ir import Block

from ..algebra.gates import STANDARD, Gate
from ..algebra.matrices import Circuit, qiskit_gate
from ..dialects.notes import Note
from ..dialects.numbering import Numbering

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


def cx_in(circuit: Circuit) -> int:
    """Add up `cx_count` over a list of gates."""
    return sum(cx_count(gate, len(qubits)) for gate, qubits in circuit)


Pair: TypeAlias = tuple[int, int]


class Prices(NamedTuple):
    """The terms on which a program is rewritten: `gate_budget`, and the notes on its device."""

    collapse: float
    """The worth of removing a measurement or a reset."""
    guard: float
    has_reset: bool = True
    edges: Sequence[Pair] | None = None
    """The pairs of qubits that the device couples. With None, the layout is still free."""

    @staticmethod
    def of(program: Block, gate_budget: float) -> "Prices":
        budget = min(gate_budget, UNLIMITED)
        guard = UNLIMITED if Note.NO_IF_ELSE.is_on(program) else budget
        return Prices(budget, guard, not Note.NO_RESET.is_on(program), Note.EDGES.pairs(program))


def pair_of(qubits: Sequence[int]) -> Pair:
    a, b = qubits
    return (a, b) if a < b else (b, a)


def depths_after(pairs: Iterable[Sequence[int]]) -> dict[int, int]:
    """Return the depth that each qubit reaches, after one gate on each of these pairs in turn."""
    depths: dict[int, int] = {}
    for a, b in pairs:
        depths[a] = depths[b] = max(depths.get(a, 0), depths.get(b, 0)) + 1
    return depths


def near_pairs(numbering: Numbering) -> Iterable[Pair]:
    """Return the pairs that the device couples, or with a free layout those that the input does."""
    noted = (note.pairs(numbering.program) for note in (Note.EDGES, Note.COUPLINGS))
    found = next((pairs for pairs in noted if pairs is not None), None)
    return numbering.couplings if found is None else map(pair_of, found)
