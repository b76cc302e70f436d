"""No rewrite leaves two stretches on a qubit between barriers."""

import pytest
from qiskit import QuantumCircuit
from samplers import sent

import xdsl_pcm as pcm

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.PcmWarning")


def timing(circuit):
    """The stretches, and the width of each barrier."""
    return [
        item.params[0].name if item.name == "delay" else len(item.qubits)
        for item in circuit.data
        if item.name in ("delay", "barrier")
    ]


def test_drop_keeps_only_the_barrier_between_two_stretches():
    circuit = QuantumCircuit(2)
    for name in "ab":
        stretch = circuit.add_stretch(name)
        circuit.barrier()
        circuit.delay(stretch, 0)
        circuit.x(0)
        circuit.delay(stretch, 0)
        circuit.barrier()
    result = pcm.compile(circuit, barriers="drop").sample().circuit
    assert timing(result) == ["a", "a", 2, "b", "b"]


def test_a_barrier_takes_the_place_of_a_guard_between_two_stretches():
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.measure(0, 0)
    circuit.delay(circuit.add_stretch("a"), 1)
    with circuit.if_test((0, 1)):
        circuit.h(1)
    circuit.delay(circuit.add_stretch("b"), 1)
    circuit.measure(1, 1)
    compiled = pcm.compile(circuit).sample().circuit
    for result in (compiled, pcm.SimplifyFeedforward()(circuit), *sent(circuit).circuits):
        assert timing(result) == ["a", 1, "b"]


def test_the_stretches_of_two_branches_are_separated_once_both_run():
    circuit = QuantumCircuit(2, 2)
    first, second = circuit.add_stretch("a"), circuit.add_stretch("b")
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)) as otherwise:
        circuit.delay(first, 1)
    with otherwise:
        circuit.delay(second, 1)
    circuit.measure(1, 1)
    kept = pcm.compile(circuit, keep=["c[0]"]).sample().circuit
    (guard,) = kept.get_instructions("if_else")
    assert [timing(block) for block in guard.operation.blocks] == [["a"], ["b"]]
    static = pcm.compile(circuit, keep=["c[0]"], static=True).sample().circuit
    assert timing(static) == ["a", 1, "b"]
