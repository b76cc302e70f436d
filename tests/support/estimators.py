"""Circuits, observables, exact values and inner estimators for the `Estimator`'s tests."""

import numpy as np
from oracle import simulate
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import (
    BaseEstimatorV2,
)
from qiskit.quantum_info import SparsePauliOp


def exact(circuit, observable, values=()):
    state = sum(simulate(circuit.assign_parameters(values)).values())
    return np.trace(SparsePauliOp(observable).to_matrix() @ state).real


def data(estimator, *pub, **options):
    return estimator.run([pub], **options).result()[0].data


def teleported():
    circuit = QuantumCircuit(3, 2)
    circuit.ry(Parameter("t"), 0)
    circuit.h(1)
    circuit.cx(1, 2)
    circuit.cx(0, 1)
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((1, 1)):
        circuit.x(2)
    with circuit.if_test((0, 1)):
        circuit.z(2)
    return circuit


def kicked(draws):
    """Coins choose rotations that do not commute, so each of them matters."""
    circuit = QuantumCircuit(3, 1)
    for turn in range(draws):
        circuit.ry(1.2, 2)
        circuit.measure(2, 0)
        circuit.reset(2)
        with circuit.if_test((0, 1)):
            (circuit.rx, circuit.ry, circuit.rz)[turn % 3](0.9, turn % 2)
        circuit.rzz(0.3, 0, 1)
    return circuit


class Noting(BaseEstimatorV2):
    def __init__(self, estimator):
        self.estimator, self.pubs = estimator, []

    def run(self, pubs, *, precision=None):
        self.pubs += pubs
        return self.estimator.run(pubs, precision=precision)


def random_observable(rng, width):
    labels = ["".join(rng.choices("IXYZ", (3, 1, 1, 2), k=width)) for _ in range(rng.randint(1, 5))]
    return SparsePauliOp(labels, [rng.uniform(0.2, 1) for _ in labels])
