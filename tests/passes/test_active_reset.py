"""An X that is guarded by its own qubit's outcome, in `compile` and in the transpiler pass."""

import math
import random

import pytest
from generators import FUZZ, with_stray_gate
from oracle import assert_same, mixture, simulate
from qiskit import QuantumCircuit
from qiskit.circuit import IfElseOp, Measure, Parameter, Reset
from qiskit.circuit.library import CXGate, UGate
from qiskit.transpiler import InstructionProperties, Target

import xdsl_pcm as pcm

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")


def rounds(flip=QuantumCircuit.x, value=1):
    circuit = QuantumCircuit(2, 2)
    for qubit in (0, 1):
        circuit.cx(qubit, 1 - qubit)
        circuit.measure(qubit, qubit)
        with circuit.if_test((qubit, value)):
            flip(circuit, qubit)
        circuit.ry(0.7, qubit)
    return circuit


def both_results(circuit, **options):
    compiled = pcm.compile(circuit, inputs=[0, 1], **options).sample(0).circuit
    return compiled, pcm.SimplifyFeedforward(inputs=[0, 1], **options)(circuit)


def device(reset_error):
    def errors(error):
        return {(q,): InstructionProperties(1e-7, error) for q in (0, 1)}

    target = Target(num_qubits=2)
    target.add_instruction(UGate(*map(Parameter, "abc")), errors(1e-4))
    pairs = {pair: InstructionProperties(1e-7, 1e-3) for pair in ((0, 1), (1, 0))}
    target.add_instruction(CXGate(), pairs)
    target.add_instruction(Measure(), errors(1e-2))
    target.add_instruction(IfElseOp, name="if_else")
    if reset_error is not None:
        target.add_instruction(Reset(), errors(reset_error))
    return target


@pytest.mark.parametrize("flip", [QuantumCircuit.x, QuantumCircuit.y])
def test_both_make_it_a_reset(flip):
    for result in both_results(rounds(flip)):
        assert "if_else" not in result.count_ops()
        assert result.count_ops()["reset"] == 2


def test_the_flip_is_known_by_its_matrix():
    circuit = rounds(lambda circuit, qubit: circuit.u(math.pi, 0.3, 0.4, qubit))
    assert pcm.compile(circuit, inputs=[0, 1]).report.after.resets == 2


@pytest.mark.parametrize("reset_error", [None, 0.3])
def test_not_for_a_device_with_no_reset_or_a_poor_one(reset_error):
    for result in both_results(rounds(), target=device(reset_error)):
        assert "reset" not in result.count_ops()


def test_exact_with_a_stray_gate():
    for seed in range(40 * FUZZ):
        rng = random.Random(seed)
        circuit = with_stray_gate(rounds(value=int(seed % 5 > 0)), rng)
        expected, program = simulate(circuit, [0, 1]), pcm.compile(circuit, inputs=[0, 1])
        assert_same(expected, mixture(program.instances(), [0, 1]))
        assert_same(expected, simulate(pcm.SimplifyFeedforward(inputs=[0, 1])(circuit), [0, 1]))
