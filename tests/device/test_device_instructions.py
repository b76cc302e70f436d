"""IBM's `measure_2` and `measure_reset`: how they are priced, written and sent."""

import math

import pytest
from devices import device
from oracle import assert_same, mixture, simulate
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Barrier, CircuitInstruction, Instruction
from qiskit.primitives import BaseSamplerV2
from qiskit.transpiler import InstructionProperties, generate_preset_pass_manager
from qiskit_aer.primitives import SamplerV2

import xdsl_pcm as pcm

MEASURE_2, MEASURE_RESET = (
    Instruction("measure_2", 1, 1, []),
    Instruction("measure_reset", 1, 1, []),
)


def device_with(instruction, duration, error, **figures):
    target = device(3, **figures)
    properties = {(qubit,): InstructionProperties(duration, error) for qubit in range(3)}
    target.add_instruction(instruction, properties)
    return target


def reusing(instruction):
    """Measures a qubit that is entangled with the other, and uses it again."""
    circuit = QuantumCircuit(2, 3)
    circuit.ry(1, 0)
    circuit.cx(0, 1)
    circuit.ry(1, 0)
    circuit.append(instruction, [0], [0])
    circuit.cx(1, 0)
    circuit.measure([0, 1], [1, 2])
    return circuit


@pytest.mark.parametrize(("instruction", "parts"), [(MEASURE_2, 1), (MEASURE_RESET, 2)])
def test_each_is_estimated_by_its_own_figures_or_else_by_the_plain_ones(instruction, parts):
    circuit = QuantumCircuit(1, 1)
    circuit.append(instruction, [0], [0])
    for target, duration, success in (
        (device_with(instruction, 5e-7, 0.03), 5e-7, 0.97),
        (device_with(instruction, 5e-7, None), 5e-7, 0.99**parts),
        (device(3), parts * 2e-6, 0.99**parts),
    ):
        counts = pcm.compile(circuit, target=target, inputs=0).report.before
        assert math.isclose(counts.duration, duration)
        assert math.isclose(counts.success_probability, success)


def test_a_quick_measurement_is_worth_fewer_gates():
    def measurements_left(duration):
        circuit = reusing(MEASURE_2)
        circuit.data.insert(3, CircuitInstruction(Barrier(2), circuit.qubits))
        target = device_with(MEASURE_2, duration, 1e-4, cz=1e-2, readout=1e-4, wait=2e-5)
        return pcm.compile(circuit, target=target).report.after.measurements

    assert (measurements_left(1e-7), measurements_left(2e-5)) == (1, 0)


def test_measure_reset_stays_one_instruction(tmp_path):
    circuit = reusing(MEASURE_RESET)
    instance, built = pcm.compile(circuit, inputs=[0, 1]).sample(), {}
    exec(instance.text("qiskit"), built)
    (tmp_path / "out.qasm").write_text(instance.text("qasm3"))
    again = pcm.compile(instance.circuit, inputs=[0, 1]).sample().circuit
    for form in (instance.circuit, built["circuit"], pcm.load(tmp_path / "out.qasm"), again):
        assert form.count_ops() == circuit.count_ops()
        assert_same(simulate(form), simulate(circuit))
    assert "measure q[0] -> c[0];\nreset q[0];" in instance.text("qasm2")
    assert transpile(instance.circuit, target=device(3)).count_ops()["reset"] == 1


@pytest.mark.parametrize("mode", ["paper", "full"])
def test_measure_reset_goes_where_the_state_is_known(mode):
    circuit = reusing(MEASURE_RESET)
    program = pcm.compile(circuit, mode=mode)
    assert all("measure_reset" not in i.circuit.count_ops() for i in program.instances())
    assert_same(mixture(program.instances()), simulate(circuit))


def test_a_reset_that_lost_its_measurement_is_a_plain_one(tmp_path):
    (tmp_path / "alone.mlir").write_text("""
        %a = qubit.alloc @q[1]
        %b = qubit.reset "measure_reset" %a
        qubit.output (%b)
    """)
    assert pcm.load(tmp_path / "alone.mlir").count_ops() == {"reset": 1}


class Recording(BaseSamplerV2):
    """Takes `measure_reset`, as IBM's sampler does."""

    def __init__(self):
        self.sent = []

    def run(self, pubs, *, shots=None):
        self.sent += [pub.circuit for pub in pubs]
        pubs = [(p.circuit.decompose("measure_reset"), p.parameter_values, p.shots) for p in pubs]
        return SamplerV2(seed=1).run(pubs, shots=shots)


@pytest.mark.parametrize("transpiles", [False, True])
def test_the_sampler_sends_measure_reset_whole(transpiles):
    inner, target = Recording(), device_with(MEASURE_RESET, 5e-7, 0.03)
    manager = generate_preset_pass_manager(1, target=target) if transpiles else None
    sampler = pcm.Sampler(inner, pass_manager=manager, inputs=[0, 1])
    counts = sampler.run([reusing(MEASURE_RESET)], shots=500).result()[0].data.c.get_counts()
    assert counts.keys() == {"000", "001", "110", "111"}
    (sent,) = inner.sent
    assert sent.count_ops()["measure_reset"] == 1
    assert "reset" not in sent.count_ops()


@pytest.mark.parametrize("inner", [None, SamplerV2(seed=1)])
def test_aer_gets_the_two_apart(inner):
    (result,) = pcm.Sampler(inner, inputs=[0, 1]).run([reusing(MEASURE_RESET)], shots=500).result()
    assert result.data.c.get_counts().keys() == {"000", "001", "110", "111"}
