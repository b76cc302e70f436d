"""What a circuit within a profile may hold, and a sampler that refuses anything else."""

import random

from oracle import _weighted_records
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit, Gate
from qiskit.circuit.classical import expr
from samplers import OracleSampler
from static_form import names_in


def assert_within(circuit, profile):
    assert not circuit.num_vars
    assert names_in(circuit).isdisjoint(("store", "while_loop", "for_loop", "switch_case"))
    for item in circuit.data:
        op = item.operation
        if item.name == "box":
            assert "if_else" not in names_in(op.body)
        elif item.name == "if_else":
            inside = [inner.operation for block in op.blocks for inner in block.data]
            assert all(isinstance(inner, Gate) or inner.name == "delay" for inner in inside)
            assert profile == "flat" or isinstance(op.condition, tuple)
            assert profile == "flat" or isinstance(op.condition[0], Clbit)


def outcome_on(instances, like, inputs=()):
    """The oracle's `mixture` on the qubits and bits of `like`, with any further ones traced out."""
    totals, instances = {}, list(instances)
    added = 1 << instances[0].circuit.num_qubits - like.num_qubits
    for record, state in _weighted_records(instances, inputs, None):
        part = state.reshape(1 << len(inputs), added, 1 << like.num_qubits, -1).swapaxes(1, 2)
        part, own = part.reshape(len(state) // added, -1), record[: like.num_clbits]
        totals[own] = totals.get(own, 0) + part @ part.conj().T
    return totals


class Refusing(OracleSampler):
    """An exact sampler that takes only circuits within its profile."""

    def __init__(self, profile):
        super().__init__()
        self.profile = profile
        self.circuits = []

    def run(self, pubs, *, shots=None):
        for pub in pubs:
            assert_within(pub.circuit, self.profile)
            self.circuits.append(pub.circuit)
        return super().run(pubs, shots=shots)


class FlatIbm(Refusing):
    __module__ = "qiskit_ibm_runtime.stand_in"

    def __init__(self):
        super().__init__("flat")


def retrying(seed):
    """Measurements and resets in nested guards, on bits that they overwrite."""
    rng = random.Random(seed)
    circuit = QuantumCircuit(3, 3)

    def condition():
        a, b = rng.sample(circuit.clbits, 2)
        operator = rng.choice((expr.bit_xor, expr.logic_or, expr.logic_and))
        tests = (a, rng.randint(0, 1)), (circuit.cregs[0], rng.randrange(8)), operator(a, b)
        return rng.choices(tests, (3, 1, 2))[0]

    def block(length, depth):
        for _ in range(length):
            kind, (a, b) = rng.random(), rng.sample(range(3), 2)
            if kind < 0.35 and depth < 3:
                with circuit.if_test(condition()) as otherwise:
                    block(rng.randint(1, 3), depth + 1)
                if rng.random() < 0.3:
                    with otherwise:
                        block(rng.randint(1, 2), depth + 1)
            elif kind < 0.65:
                if rng.random() < 0.7:
                    circuit.ry(rng.uniform(0.5, 2.5), a)
                circuit.measure(a, a if rng.random() < 0.8 else b)
            elif kind < 0.75:
                circuit.reset(a)
            elif kind < 0.85:
                rng.choice((circuit.cx, circuit.cz))(a, b)
            else:
                rng.choice((circuit.x, circuit.x, circuit.h, circuit.s, circuit.sx))(a)

    for qubit in range(3):
        circuit.ry(rng.uniform(0.5, 2.5), qubit)
        circuit.measure(qubit, qubit)
    block(rng.randint(3, 7), 0)
    return circuit


def repeat_until_success(tries):
    """Rotates a qubit by arccos(3/5) if two ancillas both read 0, and else tries again."""
    ancillas, syndrome = QuantumRegister(2, "k"), ClassicalRegister(2, "syndrome")
    circuit = QuantumCircuit(ancillas, QuantumRegister(1, "data"), syndrome)

    def attempt():
        circuit.h([0, 1, 2])
        circuit.ccx(0, 1, 2)
        circuit.s(2)
        circuit.ccx(0, 1, 2)
        circuit.h([0, 1, 2])
        circuit.measure(ancillas, syndrome)

    attempt()
    for _ in range(tries - 1):
        with circuit.if_test(expr.not_equal(syndrome, 0)):
            circuit.x(2)
            circuit.reset(ancillas)
            attempt()
    return circuit
