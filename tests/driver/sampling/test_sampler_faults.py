"""The sampler gives right counts, or the cause of a failure, despite the inner one's faults."""

import io

import families
import pytest
from oracle import distribution
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3, qpy
from qiskit.circuit import BoxOp, Measure, Parameter
from qiskit.circuit.library import CZGate, UGate
from qiskit.primitives import BackendSamplerV2, BitArray
from qiskit.providers import JobStatus
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import Target, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_braket_provider import BraketLocalBackend, BraketSampler
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from samplers import Spy, agrees, sent

import xdsl_pcm as pcm
from xdsl_pcm.driver.primitives.aer import instructions_in
from xdsl_pcm.driver.sampling import inner as inner_sampler

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.PcmWarning")


def all_bits(job):
    return BitArray.concatenate_bits(list(job.result()[0].data.values()))


def gaps():
    """A coin chooses which bit is measured, and no instruction writes the others."""
    circuit = QuantumCircuit(4, 12)
    circuit.h(0)
    circuit.measure(0, 1)
    circuit.ry(0.8, 1)
    circuit.ry(2.4, 2)
    with circuit.if_test((1, 1)) as otherwise:
        circuit.measure(1, 3)
    with otherwise:
        circuit.measure(2, 9)
    circuit.x(3)
    circuit.measure(3, 10)
    return circuit


@pytest.mark.parametrize(
    "circuit", [pcm.load("examples/ghz.qasm"), gaps(), families.trotter(2), families.drift(2)]
)
def test_brakets_sampler_gives_the_right_bits(circuit, tmp_path):
    job = pcm.Sampler(BraketSampler(BraketLocalBackend()), seed=1).run([circuit], shots=400)
    assert agrees(all_bits(job), distribution(circuit))
    job.save(tmp_path / "job.json")
    assert all_bits(pcm.restore_job(tmp_path / "job.json", job.jobs)) == all_bits(job)


def test_only_the_bits_that_the_device_writes_or_reads_are_sent():
    assert [circuit.num_clbits for circuit in sent(gaps()).circuits] == [2, 2]
    (guarded,) = sent(gaps(), keep="c").circuits
    assert [len(register) for register in guarded.cregs] == [4]
    assert "bit[4] c;" in qasm3.dumps(guarded)
    qpy.dump(guarded, file := io.BytesIO())
    (loaded,) = qpy.load(io.BytesIO(file.getvalue()))
    assert distribution(loaded) == distribution(guarded)
    for inner in (None, SamplerV2(AerSimulator(seed_simulator=1))):
        job = pcm.Sampler(inner, keep="c", seed=1).run([gaps()], shots=400)
        assert agrees(all_bits(job), distribution(gaps()))


def test_a_global_phase_whose_parameters_cancel_runs_on_aer():
    circuit = QuantumCircuit(4, 3)
    circuit.h(0)
    circuit.cry(2.185, 0, 1)
    circuit.h(3)
    circuit.measure(3, 0)
    with circuit.if_test((0, 0)):
        circuit.crz(2.941, 0, 2)
    circuit.h(0)
    circuit.measure([0, 2], [1, 2])
    manager = generate_preset_pass_manager(1, basis_gates=["u", "cz", "if_else"])
    job = pcm.Sampler(pass_manager=manager, seed=1).run([circuit])
    assert agrees(all_bits(job), distribution(circuit))


def test_an_angle_whose_parameters_cancel_runs_on_aer():
    class Cancelling:
        def run(self, circuit):
            (angle,) = circuit.parameters
            result = circuit.copy_empty_like()
            result.u(angle, angle - angle - 1, 0, 0)
            result.measure(0, 0)
            return result

    circuit = QuantumCircuit(1, 1)
    circuit.ry(Parameter("a"), 0)
    circuit.measure(0, 0)
    job = pcm.Sampler(pass_manager=Cancelling(), seed=1).run([(circuit, [1.0])])
    assert agrees(all_bits(job), distribution(circuit.assign_parameters([1.0])))


def unseen_guard():
    a, b = ClassicalRegister(2, "a"), ClassicalRegister(3, "b")
    circuit = QuantumCircuit(QuantumRegister(4), a, b)
    circuit.measure(1, b[0])
    circuit.cz(3, 1)
    circuit.measure(1, a[1])
    with circuit.if_test((a[1], 1)) as otherwise, circuit.if_test((b, 3)):
        circuit.measure(2, a[1])
    with otherwise:
        circuit.rx(1.0, 0)
    return circuit


ON_AER = [AerSampler.from_backend, lambda backend: BackendSamplerV2(backend=backend), SamplerV2]


@pytest.mark.parametrize("make", [lambda _: None, *ON_AER])
def test_a_guard_on_a_qubit_that_is_never_measured_runs_on_aer(make):
    job = pcm.Sampler(make(AerSimulator()), keep=["a", "b"]).run([unseen_guard()], shots=9)
    assert all_bits(job).get_counts() == {"00000": 9}


@pytest.mark.parametrize("make", ON_AER[1:])
def test_such_a_guard_runs_on_a_fake_backend(make):
    backend = GenericBackendV2(4, control_flow=True, noise_info=False, seed=1)
    job = pcm.Sampler(make(backend), keep=["a", "b"]).run([unseen_guard()], shots=9)
    assert all_bits(job).get_counts() == {"00000": 9}


@pytest.mark.parametrize("make", ON_AER)
def test_a_failed_inner_job_gives_its_cause(make, monkeypatch):
    monkeypatch.setattr(inner_sampler, "with_guards_seen", lambda circuit: circuit)
    with pytest.raises(pcm.PcmError, match="Failed to load circuits"):
        pcm.Sampler(make(AerSimulator()), keep=["a", "b"]).run([unseen_guard()]).result()
    wide = QuantumCircuit(18)
    wide.rx(0.3, range(18))
    wide.measure_all()
    small = AerSimulator(method="statevector", max_memory_mb=1)
    with pytest.raises(Exception, match="Insufficient memory"):
        pcm.Sampler(make(small)).run([wide]).result()


def test_gates_in_a_box_are_translated():
    spy, target = Spy(), Target(num_qubits=2)
    for operation in (UGate(*map(Parameter, "abc")), CZGate(), Measure()):
        target.add_instruction(operation)
    target.add_instruction(BoxOp, name="box")
    spy.backend = type("Backend", (), {"target": target})()
    circuit = QuantumCircuit(2, 2)
    with circuit.box():
        circuit.ry(0.4, 0)
        circuit.cx(0, 1)
    circuit.measure([0, 1], [0, 1])
    pcm.Sampler(spy).run([circuit])
    (device,) = spy.circuits
    assert {item.name for item in instructions_in(device.data)} == {"box", "u", "cz", "measure"}


@pytest.mark.parametrize(("make", "done"), [(ON_AER[0], JobStatus.DONE), (SamplerV2, "DONE")])
def test_a_job_with_nothing_for_the_device_has_the_inner_kind_of_status(make, done, tmp_path):
    sampler = pcm.Sampler(make(AerSimulator()))
    empty, real = (sampler.run([circuit]) for circuit in (QuantumCircuit(1, 1), gaps()))
    empty.save(tmp_path / "job.json")
    assert real.jobs and not empty.jobs
    for job in (real, empty, pcm.restore_job(tmp_path / "job.json", [])):
        job.wait_for_final_state(timeout=60)
        assert job.status() == done


def test_an_empty_job_on_ibms_estimator_has_ibms_status():
    assert pcm.Estimator(EstimatorV2(AerSimulator())).run([]).status() == "DONE"
