"""The lowered program has the input's bits, by the oracle, whichever way its draws are made."""

import generators
import pytest
from families import drift
from oracle import assert_same, distribution, mixture_distribution
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from samplers import sent
from xdsl.context import Context

import xdsl_pcm as pcm
from xdsl_pcm.backends.template import Template
from xdsl_pcm.passes.lowering import LowerForSamplingPass


@pytest.mark.parametrize("kind", generators.RANDOM)
def test_random_circuits(kind):
    for seed in range(12):
        circuit = generators.RANDOM[kind](seed, 3).measure_all(inplace=False)
        module = pcm.compile(circuit, inputs=[0] * (seed % 2)).module
        LowerForSamplingPass(keep_state=seed % 3 == 0).apply(Context(), module)
        module.verify()
        if seed % 3 == 0:
            assert pcm.check(circuit, module, method="exact"), seed
        assert_same(mixture_distribution(Template(module).instances()), distribution(circuit))


@pytest.mark.parametrize("kind", generators.RANDOM)
@pytest.mark.slow
def test_random_circuits_of_many_instances(kind):
    """Seven coins choose gates after the random ones, and every instance is enumerated."""
    circuit = generators.RANDOM[kind](1, 3)
    circuit.add_register(
        helper := QuantumRegister(1, "helper"), coins := ClassicalRegister(7, "coins")
    )
    for turn, coin in enumerate(coins):
        circuit.reset(helper)
        circuit.ry(1.1, helper)
        circuit.measure(helper, coin)
        with circuit.if_test((coin, 1)):
            (circuit.x, circuit.h, circuit.y, circuit.t)[turn % 4](turn % 3)
        circuit.cx(turn % 3, (turn + 1) % 3)
    circuit.measure_all()
    module = pcm.compile(circuit, inputs=[0]).module
    LowerForSamplingPass().apply(Context(), module)
    instances = list(Template(module).instances())
    assert len(instances) > 64
    assert_same(mixture_distribution(instances), distribution(circuit))


def test_choices_between_rotations_share_one_circuit():
    (device,) = sent(drift(14), inputs=[0, 1, 2]).circuits
    assert not device.has_control_flow_op()
    module = pcm.compile(drift(3), inputs=[0, 1, 2]).module
    LowerForSamplingPass().apply(Context(), module)
    assert_same(mixture_distribution(Template(module).instances()), distribution(drift(3)))


@pytest.mark.parametrize("name", ["rzz", "rxx", "ryy", "rzx", "cp", "crx", "cry", "crz"])
def test_branches_that_differ_in_an_angle_share_the_gate(name):
    circuit = QuantumCircuit(4, 2)
    circuit.ry(0.7, [0, 2])
    circuit.rx(1.9, [1, 3])
    circuit.measure([2, 3], [0, 1])
    with circuit.if_test((1, 1)):
        circuit.y(0)
    with circuit.if_test((0, 1)) as otherwise:
        getattr(circuit, name)(0.9, 0, 1)
    with otherwise:
        getattr(circuit, name)(-2.1, 0, 1)
    circuit.ry(0.6, [0, 1])
    circuit.measure_all()
    module = pcm.compile(circuit, inputs=[0, 1]).module
    LowerForSamplingPass(gate_budget=8).apply(Context(), module)
    assert str(module).count(f'"{name}"') == 1 and "scf.if" not in str(module)
    assert_same(mixture_distribution(Template(module).instances()), distribution(circuit))
