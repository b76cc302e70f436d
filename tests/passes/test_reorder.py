"""The result depends on the circuit's dependencies, and not on how they are listed."""

import random

import pytest
from families import FAMILIES
from oracle import assert_same, simulate
from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.transpiler.passes import RemoveBarriers
from xdsl.context import Context

import xdsl_pcm as pcm
from xdsl_pcm.backends.emit import to_circuit
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.passes.reorder import ReorderPass


def shuffled(circuit, seed):
    """In a random topological order."""
    rng, dag, result = random.Random(seed), circuit_to_dag(circuit), circuit.copy_empty_like()
    for node in dag.topological_op_nodes(key=lambda _: f"{rng.random():.9f}"):
        result.append(node.op, node.qargs, node.cargs)
    return result


def reordered(circuit):
    ReorderPass().apply(Context(), module := from_circuit(circuit))
    module.verify()
    return to_circuit(module, circuit)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.slow
def test_every_listing_compiles_alike(name):
    circuit = RemoveBarriers()(FAMILIES[name](8))
    listings = [dag_to_circuit(circuit_to_dag(circuit)), *(shuffled(circuit, s) for s in range(3))]
    wanted = pcm.compile(circuit).report.after
    assert [pcm.compile(listing).report.after for listing in listings] == [wanted] * 4


def test_a_ghz_state_takes_one_cx_for_each_further_qubit():
    circuit = shuffled(RemoveBarriers()(FAMILIES["ghz"](30)), 0)
    assert pcm.compile(circuit).report.after.two_qubit_gates == 29


def test_bits_that_are_read_and_overwritten_need_no_copy():
    for seed in range(40):
        rng, circuit = random.Random(seed), QuantumCircuit(4, 2)
        for _ in range(14):
            (a, b), bit = rng.sample(range(4), 2), rng.randrange(2)
            circuit.ry(rng.random() * 3, a)
            if rng.random() < 0.4:
                circuit.measure(a, bit)
            else:
                with circuit.if_test((bit, 1)):
                    circuit.measure(b, 1 - bit) if rng.random() < 0.2 else circuit.cx(a, b)
        result = reordered(circuit)
        assert result.num_clbits == 2 and not result.num_vars and "store" not in result.count_ops()
        assert_same(simulate(result), simulate(circuit))


def test_a_static_circuit_keeps_its_listing():
    circuit = QuantumCircuit(2, 2)
    circuit.h(1)
    circuit.measure(1, 1)
    circuit.x(0)
    assert [item.name for item in reordered(circuit).data] == ["h", "measure", "x"]


def test_the_transpiler_pass_treats_every_listing_alike():
    circuit = RemoveBarriers()(FAMILIES["ghz"](8))
    results = [pcm.SimplifyFeedforward()(shuffled(circuit, seed)) for seed in range(3)]
    assert "if_else" not in results[0].count_ops()
    assert results[0] == results[1] == results[2]
