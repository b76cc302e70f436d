"""
Constant-depth protocols on a line of qubits, with barriers between their stages as published.

Each takes the number of data qubits, and ends in measurements that show whether it worked. See
Bäumer et al., PRX Quantum 5, 030339 (2024), and Bäumer and Woerner, arXiv:2408.03064.
"""

from collections.abc import Iterable, Sequence
from functools import reduce

from qiskit.circuit import ClassicalRegister, Clbit, QuantumCircuit
from qiskit.circuit.classical import expr


def _blank(qubits: int, middle: int, final: int) -> QuantumCircuit:
    circuit = QuantumCircuit(qubits)
    circuit.add_register(ClassicalRegister(middle, "middle"), ClassicalRegister(final, "final"))
    return circuit


def _measured(circuit: QuantumCircuit, ancillas: Iterable[int]) -> list[Clbit]:
    circuit.barrier()
    circuit.measure(list(ancillas), circuit.cregs[0])
    circuit.barrier()
    return list(circuit.cregs[0])


def _correct(circuit: QuantumCircuit, bits: Sequence[Clbit], pauli: str, qubit: int) -> None:
    with circuit.if_test(reduce(expr.bit_xor, map(expr.lift, bits))):
        getattr(circuit, pauli)(qubit)


def ghz(width: int) -> QuantumCircuit:
    """An ancilla between each two data qubits measures their parity."""
    circuit = _blank(2 * width - 1, width - 1, width)
    data, ancillas = range(0, 2 * width, 2), range(1, 2 * width - 1, 2)
    circuit.h(data)
    circuit.cx(data[:-1], ancillas)
    circuit.cx(data[1:], ancillas)
    bits = _measured(circuit, ancillas)
    for count, qubit in enumerate(data[1:], 1):
        _correct(circuit, bits[:count], "x", qubit)
    circuit.barrier()
    circuit.measure(data, circuit.cregs[1])
    return circuit


def fan_out(width: int) -> QuantumCircuit:
    """
    CX from the first data qubit to each other one, whatever their states, through a GHZ state.

    Each target has two ancillas: one holds a copy of the control, and the one before it measures
    that copy's parity with the last. The control starts in |+⟩, and every other target in |1⟩.
    """
    size = 3 * (width - 1)
    circuit = _blank(size + 1, 2 * (width - 1), width)
    checks, copies, targets = (range(first, size + 1, 3) for first in (1, 2, 3))
    circuit.h([0, *copies])
    circuit.x(targets[::2])
    circuit.barrier()
    circuit.cx([0, *copies[:-1]], checks)
    circuit.cx(copies, checks)
    circuit.cx(copies, targets)
    circuit.h(copies)
    bits = _measured(circuit, [*checks, *copies])
    for count, qubit in enumerate(targets, 1):
        _correct(circuit, bits[:count], "x", qubit)
    _correct(circuit, bits[width - 1 :], "z", 0)
    circuit.barrier()
    circuit.measure([0, *targets], circuit.cregs[1])
    return circuit


def long_range_cx(width: int) -> QuantumCircuit:
    """
    CX between the ends of a line of `width` qubits, through Bell pairs on those between.

    `width` is even. The Bell pair that it makes is measured in Y, which both corrections affect.
    """
    last = width - 1
    circuit = _blank(width, width - 2, 2)
    circuit.h([0, *range(1, last, 2)])
    circuit.cx(range(1, last, 2), range(2, last, 2))
    circuit.cx(range(0, last, 2), range(1, width, 2))
    circuit.h(range(2, last, 2))
    bits = _measured(circuit, range(1, last))
    _correct(circuit, bits[::2], "x", last)
    _correct(circuit, bits[1::2], "z", 0)
    circuit.barrier()
    circuit.sx([0, last])
    circuit.measure([0, last], circuit.cregs[1])
    return circuit
