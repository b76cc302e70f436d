"""A lattice with a helper on each bond comes out as the unitary circuit, in layers."""

import math
import random

import pytest
from generators import FUZZ
from oracle import assert_same, mixture, simulate
from protocols import honeycomb, kicked_ising
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from xdsl.context import Context

import xdsl_pcm as pcm
from xdsl_pcm.backends.emit import to_circuit
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.passes.counts import count
from xdsl_pcm.passes.layering import LayerGatesPass

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.PcmWarning")

SQUARE = [(i, i + d) for i in range(16) for d in (1, 4) if i + d < 16 and (d == 4 or i % 4 < 3)]


def pairs(circuit):
    gates = (item for item in circuit.data if len(item.qubits) == 2 and item.name != "barrier")
    return {frozenset(circuit.find_bit(qubit).index for qubit in item.qubits) for item in gates}


@pytest.mark.parametrize("barriers", ["keep", "auto", "drop"])
@pytest.mark.parametrize("angle", [0.4, math.pi / 2])
def test_a_honeycomb_gets_the_depth_and_the_pairs_of_the_unitary_circuit(barriers, angle):
    circuit = kicked_ising(honeycomb(2, 2), 3, angle)
    program = pcm.compile(circuit, barriers=barriers)
    after = program.report.after
    assert (after.guards, after.two_qubit_gates, after.two_qubit_depth) == (0, 3 * 4 * 19, 3 * 6)
    assert pairs(program.sample(0).circuit) == pairs(circuit)
    assert barriers == "keep" or not program.report.warnings


def test_the_helpers_are_uncomputed_in_mirror_order():
    circuit = kicked_ising(honeycomb(2, 2), 1, 0.4)
    result = pcm.compile(circuit, barriers="auto").sample(0).circuit
    for qubit in result.qubits:
        gates = (item for item in result.data if len(item.qubits) == 2 and item.name != "barrier")
        met = [set(item.qubits) for item in gates if qubit in item.qubits]
        assert len(met) >= 4 and met == met[::-1]


def test_a_square_lattice_loses_its_helpers():
    after = pcm.compile(kicked_ising(SQUARE, 2, 0.4), barriers="auto").report.after
    assert (after.guards, after.two_qubit_gates, after.two_qubit_depth) == (0, 2 * 2 * 24, 2 * 8)


@pytest.mark.parametrize("seed", range(8 * FUZZ))
def test_small_lattices_stay_exact(seed):
    rng = random.Random(seed)
    bonds = rng.sample([(0, 1), (1, 2), (0, 2)], 3)
    circuit = kicked_ising(bonds, 1, rng.choice([0.4, math.pi / 2])).assign_parameters([0.7])
    inputs = [1] * (seed % 2)
    program = pcm.compile(circuit, barriers=rng.choice(["keep", "auto", "drop"]), inputs=inputs)
    assert_same(simulate(circuit, inputs), mixture(list(program.instances()), inputs))


def test_random_gates_stay_exact():
    gains = 0
    for seed in range(150):
        rng, circuit = random.Random(seed), QuantumCircuit(5)
        for _ in range(12):
            name = rng.choice([*["cz", "rzz", "cx"] * 3, "rxx", "cp", "h", "t", "x", "sx", "ccz"])
            width = 3 if name == "ccz" else 1 if name in ("h", "t", "x", "sx") else 2
            angles = [rng.random()] * (name in ("rzz", "rxx", "cp"))
            getattr(circuit, name)(*angles, *rng.sample(range(5), width))
        module = from_circuit(circuit)
        before = count(module.body.block).two_qubit_depth
        LayerGatesPass().apply(Context(), module)
        gains += before - count(module.body.block).two_qubit_depth
        if to_circuit(module) != circuit:
            assert Operator(to_circuit(module)).equiv(Operator(circuit)), seed
    assert gains > 0
