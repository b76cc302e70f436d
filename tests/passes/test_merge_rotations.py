"""Transpiled circuits keep their meaning and their basis, and get their Clifford gates back."""

import random

import numpy as np
import pytest
from generators import FUZZ
from oracle import assert_same, simulate
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Pauli
from qiskit.transpiler import CouplingMap
from xdsl.context import Context

from xdsl_pcm.backends.emit import to_circuit
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.passes.merge_rotations import MergeRotationsPass

BASES = (("cz", "rz", "sx", "x"), ("ecr", "rz", "sx", "x"), ("cx", "u"))


def transpiled(seed, gates):
    rng, circuit = random.Random(seed), QuantumCircuit(3, 1)
    for _ in range(14):
        a, b = rng.sample(range(3), 2)
        getattr(circuit, rng.choice(gates))(a)
        circuit.cx(a, b)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    basis, line = [*BASES[seed % 3], "if_else"], CouplingMap.from_line(3)
    return transpile(circuit, basis_gates=basis, coupling_map=line, seed_transpiler=seed)


def merged(circuit, **options):
    MergeRotationsPass(**options).apply(Context(), module := from_circuit(circuit))
    module.verify()
    return to_circuit(module)


def non_cliffords(circuit):
    """The one-qubit gates that take some Pauli to no Pauli."""
    paulis = [Pauli(name).to_matrix() for name in "XYZ"]
    gates = [item.matrix for item in circuit.data if item.name in ("u", "rz")]
    images = ([np.trace(g @ p @ g.conj().T @ q) / 2 for p in paulis for q in paulis] for g in gates)
    return sum(not np.allclose(image, np.round(image)) for image in images)


def test_a_clifford_circuit_has_clifford_gates_again():
    circuits = [transpiled(seed, ("h", "s", "sx")) for seed in range(12 * FUZZ)]
    assert any(map(non_cliffords, circuits))
    assert [non_cliffords(merged(circuit)) for circuit in circuits] == [0] * len(circuits)


@pytest.mark.parametrize("gates", [("h", "s", "sx"), ("h", "s", "sx", "id", "t")])
def test_exact_and_in_the_same_basis(gates):
    for seed in range(9 * FUZZ):
        result = merged(circuit := transpiled(seed, gates))
        assert set(result.count_ops()) <= {*BASES[seed % 3], "if_else", "measure"}
        assert_same(simulate(circuit, [0, 1, 2]), simulate(result, [0, 1, 2]))


def test_no_rotation_crosses_a_barrier_or_leaves_a_kept_light_cone():
    def example(has_barrier):
        circuit = QuantumCircuit(2, 1)
        circuit.rz(0.3, 0)
        circuit.cz(0, 1)
        if has_barrier:
            circuit.barrier()
        circuit.rz(-0.3, 0)
        circuit.measure(1, 0)
        with circuit.if_test((0, 1)):
            circuit.x(0)
        return circuit

    assert non_cliffords(merged(example(False))) == 0
    assert non_cliffords(merged(example(True))) == 2
    assert non_cliffords(merged(example(False), keep="c")) == 2
