"""Circuits of any size for each kind of rule. Their first register, `data`, is the input."""

import math

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile


def _blank(data: int, spare: int, bits: int) -> QuantumCircuit:
    registers = QuantumRegister(data, "data"), QuantumRegister(spare, "spare")
    return QuantumCircuit(*registers, ClassicalRegister(bits, "m"))


def injections(count: int) -> QuantumCircuit:
    """T gates from magic states, on a ring of four qubits."""
    circuit = _blank(4, 1, count)
    for bit in range(count):
        qubit = bit % 4
        circuit.h([qubit, 4])
        circuit.t(4)
        circuit.cx(qubit, 4)
        circuit.measure(4, bit)
        with circuit.if_test((bit, 1)):
            circuit.s(qubit)
        circuit.reset(4)
        circuit.cx(qubit, (qubit + 1) % 4)
    return circuit


def hops(count: int) -> QuantumCircuit:
    """One-qubit teleportations along a line, with a rotation before each."""
    circuit = _blank(1, count, count)
    for qubit in range(count):
        circuit.ry(0.3 + qubit % 5, qubit)
        circuit.cx(qubit, qubit + 1)
        circuit.h(qubit)
        circuit.measure(qubit, qubit)
        with circuit.if_test((qubit, 1)):
            circuit.z(qubit + 1)
    return circuit


def and_ladder(count: int) -> QuantumCircuit:
    """An X under `count` + 1 controls. Each AND is decomposed, and uncomputed by measurement."""
    circuit, first = _blank(count + 2, count, count), count + 2
    ands = [(first + i - 1 if i else 0, i + 1, first + i) for i in range(count)]
    for a, b, target in ands:
        for sign, control in ((1, b), (1, a), (-1, b)):
            circuit.ry(sign * math.pi / 4, target)
            circuit.cx(control, target)
        circuit.ry(-math.pi / 4, target)
    circuit.cx(first + count - 1, count + 1)
    for bit, (a, b, target) in enumerate(reversed(ands)):
        circuit.h(target)
        circuit.measure(target, bit)
        with circuit.if_test((bit, 1)):
            circuit.cz(a, b)
        circuit.reset(target)
    return circuit


def transpiled_and_ladder(count: int) -> QuantumCircuit:
    basis = ["cz", "rz", "sx", "x", "if_else", "reset"]
    return transpile(and_ladder(count), basis_gates=basis, optimization_level=2, seed_transpiler=0)


def active_resets(count: int) -> QuantumCircuit:
    circuit = _blank(count, 0, count)
    for qubit in range(count):
        circuit.cx(qubit, (qubit + 1) % count)
        circuit.measure(qubit, qubit)
        with circuit.if_test((qubit, 1)):
            circuit.x(qubit)
        circuit.ry(0.7, qubit)
    return circuit


def poolings(count: int) -> QuantumCircuit:
    """Each qubit is measured for good, and turns its neighbour."""
    circuit = _blank(count + 1, 0, count)
    for qubit in range(count):
        circuit.cx(qubit, qubit + 1)
        circuit.ry(0.9, qubit)
        circuit.measure(qubit, qubit)
        with circuit.if_test((qubit, 1)):
            circuit.ry(0.4, qubit + 1)
    return circuit
