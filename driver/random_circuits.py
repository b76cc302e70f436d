"""The random dynamic circuits of the paper's evaluation."""

import math

import numpy as np
from qiskit.circuit import ClassicalRegister, Clbit, Instruction, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr
from qiskit.circuit.library import get_standard_gate_name_mapping

from ..algebra.gates import STANDARD
from ..dialects.errors import PcmError

_GATES = {size: [name for name, shape in STANDARD.items() if shape[0] == size] for size in (1, 2)}
_OPERATIONS = {1: [*_GATES[1], "reset"], 2: _GATES[2]}
_CONNECTIVES = (expr.bit_and, expr.bit_or, expr.bit_xor)


class _Generator:
    def __init__(self, width: int, seed: int | None) -> None:
        self.rng = np.random.default_rng(seed)
        self.width = width
        self.register = ClassicalRegister(width, "c")
        self.circuit = QuantumCircuit(QuantumRegister(width, "q"), self.register)
        self.standard = get_standard_gate_name_mapping()
        self.two_qubit_share = self.rng.dirichlet((1, 1))[1]

    def operation(self, names: list[str]) -> Instruction:
        kind = self.standard[names[self.rng.integers(len(names))]]
        return kind.base_class(*self.rng.uniform(0, math.tau, len(kind.params)).tolist())

    def layer(self) -> list[list[int]]:
        """A random partition of all the qubits into pairs and singles."""
        free, parts = self.rng.permutation(self.width).tolist(), []
        while free:
            size = 1 + (len(free) > 1 and self.rng.random() < self.two_qubit_share)
            parts.append([free.pop() for _ in range(size)])
        return parts

    def some_qubits(self, count: int) -> list[int]:
        return self.rng.choice(self.width, count, replace=False).tolist()

    def condition(self, measured: list[int]) -> tuple[Clbit | ClassicalRegister, int] | expr.Expr:
        """Tests the one bit measured, or the whole register, or else a chain of the bits."""
        bits = [self.register[qubit] for qubit in measured]
        if len(bits) == 1:
            return bits[0], int(self.rng.integers(2))
        if len(bits) == self.width:
            digits = self.rng.integers(2, size=self.width).tolist()
            return self.register, sum(digit << place for place, digit in enumerate(digits))
        chain = expr.lift(bits[0])
        for bit in bits[1:]:
            term = expr.bit_not(bit) if self.rng.random() < 0.2 else expr.lift(bit)
            chain = _CONNECTIVES[self.rng.integers(3)](chain, term)
        return chain

    def branch(self, most: int) -> None:
        for _ in range(self.rng.integers(1, most + 1)):
            size = 1 + (self.width > 1 and self.rng.random() < 0.5)
            self.circuit.append(self.operation(_GATES[size]), self.some_qubits(size), copy=False)

    def guard(self) -> None:
        odds = np.ones(self.width)
        odds[[0, -1]] = 5
        measured = self.some_qubits(1 + int(self.rng.choice(self.width, p=odds / odds.sum())))
        self.circuit.measure(measured, measured)
        with self.circuit.if_test(self.condition(measured)) as otherwise:
            self.branch(4)
        if self.rng.random() < 0.5:
            with otherwise:
                self.branch(5)
        self.circuit.reset(measured)


def random_circuit(
    width: int, depth: int, *, seed: int | None, density: float = 0.025
) -> QuantumCircuit:
    """
    Make one of the paper's random circuits: `depth` layers of gates and resets on `width` qubits.

    After the first layer, each gate gives way to a guard with probability `density`. A guard
    measures k random qubits (k uniform, but 1 and `width` five times as likely), tests their
    bits, runs 1 to 4 gates, or half the time 1 to 5 in an else, and resets those qubits.

    As in Qiskit's `random_circuit`, which the paper extends, the share of two-qubit gates is
    itself uniformly random, so circuits of one size differ widely.

        report = pcm.compile(pcm.random_circuit(10, 50, seed=0)).report
        assert report.after.guards < report.before.guards
    """
    if width < 1 or depth < 0:
        raise PcmError(f"the width is at least 1 and the depth at least 0, not {width} and {depth}")
    if not 0 <= density <= 1:
        raise PcmError(f"the density is a probability, not {density}")
    if seed is not None and seed < 0:
        raise PcmError(f"the seed cannot be negative, as {seed} is")
    generator = _Generator(width, seed)
    for layer in range(depth):
        for qubits in generator.layer():
            if layer and generator.rng.random() < density:
                generator.guard()
            else:
                operation = generator.operation(_OPERATIONS[len(qubits)])
                generator.circuit.append(operation, qubits, copy=False)
    return generator.circuit
