"""What reaches the inner sampler, and what comes back to the user."""

import json
import re
import threading
from concurrent.futures import CancelledError, Future

import families
import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit, Parameter
from qiskit.primitives import BaseSamplerV2, PrimitiveJob, StatevectorSampler
from qiskit.providers import JobStatus, JobTimeoutError
from qiskit.transpiler import PassManager
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from samplers import Spy, sent

import xdsl_pcm as pcm
from xdsl_pcm.dialects.errors import PcmWarning


def coins(count, action):
    """Each of `count` coins decides on `action(circuit, qubit)`, on a qubit of its own."""
    circuit = QuantumCircuit(2 * count + 1, count)
    circuit.ry(1.1, circuit.qubits)
    circuit.measure(range(count), range(count))
    for coin in range(count):
        with circuit.if_test((coin, 1)):
            action(circuit, count + coin)
    circuit.add_register(out := ClassicalRegister(count + 1, "out"))
    circuit.measure(range(count, 2 * count + 1), out)
    return circuit


def entangle(circuit, qubit):
    circuit.cx(qubit, -1)


def test_one_circuit_for_each_real_circuit(corpus):
    pattern = re.compile("ghz|fanout|ladder|longrange|tfim", re.IGNORECASE)
    paths = [path for path in sorted(corpus.glob("*/*.qpy")) if pattern.search(path.name)]
    assert len(paths) >= 20
    for path in paths:
        (circuit,) = sent(pcm.load(path)).circuits
        assert not circuit.has_control_flow_op(), path.name


@pytest.mark.parametrize("family", ["ghz", "ghz_reset", "fanout", "long_range_cnot", "cnot_ladder"])
def test_a_clifford_family_is_one_plain_pub(family):
    ((pub,),) = sent(getattr(families, family)(6)).jobs
    assert (pub.shots, pub.shape) == (4096, ())
    assert not pub.circuit.has_control_flow_op()


def test_a_coin_flips_the_sign_of_a_later_rotation():
    ((pub,),) = sent(families.trotter(4, steps=3)).jobs
    assert {item.name for item in pub.circuit.data if item.is_parameterized()} == {"rzz"}
    assert pub.circuit.count_ops()["rzz"] == 9
    values = pub.parameter_values.as_array()
    assert np.allclose(abs(values), abs(values[0])) and (np.ptp(values, axis=0) > 0).all()
    assert 4096 <= pub.size * pub.shots <= 1.25 * 4096


def test_unseen_gates_go_and_a_last_x_is_a_flip():
    circuit = QuantumCircuit(3, 2)
    circuit.ry(0.4, [0, 1, 2])
    circuit.x([0, 1])
    circuit.barrier(1)
    circuit.measure([0, 1], [0, 1])
    (device,) = sent(circuit).circuits
    assert device.count_ops() == {"ry": 2, "x": 1, "barrier": 1, "measure": 2}
    counts = pcm.Sampler(seed=1).run([circuit]).result()[0].data.c.get_counts()
    assert counts["11"] > 900


def test_nothing_goes_from_the_light_cone_of_a_kept_measurement():
    circuit = QuantumCircuit(2, 1)
    circuit.h([0, 1])
    circuit.reset(0)
    circuit.x(0)
    circuit.measure(0, 0)
    (device,) = sent(circuit, keep="c").circuits
    assert [item.name for item in device.data] == ["h", "reset", "x", "measure"]


def test_a_kept_syndrome_corrects_an_injected_error():
    circuit = QuantumCircuit(
        QuantumRegister(3), ClassicalRegister(1, "syn"), ClassicalRegister(1, "d")
    )
    circuit.id(0)
    circuit.cx([0, 1], [2, 2])
    circuit.measure(2, 0)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    circuit.measure(0, 1)
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(pauli_error([("X", 1)]), "id")
    inner = AerSampler(options={"backend_options": {"noise_model": noise}})
    data = pcm.Sampler(inner, keep="syn").run([circuit], shots=20).result()[0].data
    assert (data.syn.get_counts(), data.d.get_counts()) == ({"1": 20}, {"0": 20})
    with pytest.warns(PcmWarning, match="keep"):
        pcm.Sampler(inner).run([circuit], shots=20).result()


def test_the_pass_manager_sees_each_distinct_circuit_once():
    seen = []

    class Noting(PassManager):
        def run(self, circuit):
            seen.append(circuit)
            return circuit.copy()

    circuit, spy = coins(2, entangle), Spy(StatevectorSampler())
    results = pcm.Sampler(spy, pass_manager=Noting(), seed=1).run([circuit, circuit]).result()
    assert len(seen) == len(spy.circuits) == results[1].metadata["circuits"] == 4
    (job,) = spy.jobs
    assert len({pub.shots for pub in job}) == 1
    assert sum(result.metadata["executions"] for result in results) == len(job) * job[0].shots


def test_results_look_like_the_inner_samplers():
    circuit = QuantumCircuit(QuantumRegister(3), ClassicalRegister(11, "wide"), metadata={"k": 1})
    circuit.add_register(ClassicalRegister(1, "unused"))
    circuit.x(0)
    circuit.measure(0, 9)
    with circuit.if_test((9, 1)):
        circuit.rx(Parameter("a"), 1)
    circuit.measure(1, 2)
    pubs = [(circuit, [[[0], [np.pi]]] * 3, 5), (circuit, [np.pi])]
    ours, theirs = pcm.Sampler(default_shots=7).run(pubs), AerSampler(default_shots=7).run(pubs)
    for mine, other in zip(ours.result(), theirs.result(), strict=True):
        assert mine.data.shape == other.data.shape
        assert list(mine.data.items()) == list(other.data.items())
        assert mine.metadata.keys() >= other.metadata.keys()
        assert mine.metadata["shots"] == other.metadata["shots"]
        assert mine.metadata["circuit_metadata"] == {"k": 1}
        assert (mine.metadata["report"].before.guards, mine.metadata["report"].after.guards) == (
            1,
            0,
        )
    assert ours.result().metadata["reports"] == [one.metadata["report"] for one in ours.result()]
    assert ours.result().metadata["inner"] == [theirs.result().metadata] * 2
    empty = pcm.Sampler().run([(circuit, np.empty((0, 1)), 5)]).result()[0].data.wide
    assert (empty.shape, empty.num_shots) == ((0,), 5)
    assert len(pcm.Sampler().run([]).result()) == 0


def test_aliases_empty_registers_and_loose_bits():
    circuit = QuantumCircuit(QuantumRegister(2), [Clbit()], ClassicalRegister(2, "a b"))
    circuit.add_register(ClassicalRegister(0, "none"))
    circuit.add_register(ClassicalRegister(name="mixed", bits=circuit.clbits[::-2]))
    circuit.h(0)
    circuit.x(1)
    circuit.measure([1, 0], [0, 2])
    data = pcm.Sampler(seed=1).run([circuit]).result()[0].data
    assert list(data) == ["a b", "none", "mixed"] and data.none.num_bits == 0
    assert set(zip(data["a b"].get_bitstrings(), data.mixed.get_bitstrings(), strict=True)) == {
        ("00", "10"),
        ("10", "11"),
    }


def test_seeds_and_default_shots():
    def shots(**options):
        return pcm.Sampler(**options).run([families.trotter(3)]).result()[0].join_data()

    assert shots(seed=3) == shots(seed=3) != shots(seed=4)
    assert shots() != shots()
    assert shots(inner=AerSampler(default_shots=9)).num_shots == 9


def test_warnings():
    with pytest.warns(PcmWarning, match=r"need \d+ distinct circuits"):
        sent(coins(6, entangle))
    circuit, spy = QuantumCircuit(1, 1), Spy()
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.h(0)
    with pytest.warns(PcmWarning, match="nothing is left for the device"):
        job = pcm.Sampler(spy, seed=1).run([circuit])
    assert not spy.jobs and job.status() is JobStatus.DONE
    assert job.result()[0].data.c.get_counts().keys() == {"0", "1"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"inner": "aer"}, "BaseSamplerV2"),
        ({"pass_manager": 3}, "PassManager"),
        ({"seed": "7"}, "seed"),
        ({"default_shots": 0}, "shots"),
        ({"mode": "fast"}, "mode"),
        ({"budget": 1}, "no option 'budget'"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(pcm.PcmError, match=cause):
        pcm.Sampler(**options)


def test_a_register_that_no_result_can_hold():
    with pytest.raises(pcm.PcmError, match="'shape'"):
        pcm.Sampler().run([QuantumCircuit(ClassicalRegister(1, "shape"))])


class Failing(BaseSamplerV2):
    """Its jobs wait for `go` and then fail. It refuses any after the first `limit`."""

    def __init__(self, limit=2):
        self.limit = limit
        self.go = threading.Event()
        self.cancelled = []

    def run(self, pubs, *, shots=None):
        self.limit -= 1
        if self.limit < 0:
            raise OSError("the queue is full")
        started = threading.Event()

        def fail():
            started.set()
            self.go.wait(30)
            raise RuntimeError("the fridge is warm")

        job = PrimitiveJob(fail)
        job.cancel = lambda: self.cancelled.append(job) or True
        job.metrics = lambda: "the inner job's"
        job._submit()
        started.wait(30)
        return job


@pytest.mark.parametrize("count", [1, 2])
def test_status_errors_and_cancellation_pass_through(count):
    inner = Failing()
    job = pcm.Sampler(inner).run([(families.ghz(3), None, 10 + i) for i in range(count)])
    assert job.job_id() == job.jobs[0].job_id()
    assert job.status() is JobStatus.RUNNING and job.running() and not job.in_final_state()
    assert job.cancel() and inner.cancelled == job.jobs and len(job.jobs) == count
    assert hasattr(job, "metrics") == (count == 1)
    with pytest.raises(JobTimeoutError):
        job.wait_for_final_state(timeout=0)
    inner.go.set()
    job.wait_for_final_state()
    assert job.in_final_state()
    with pytest.raises(RuntimeError, match="fridge"):
        job.result()
    assert job.status() is JobStatus.ERROR and not job.done() and not job.cancelled()


def test_a_refused_job_cancels_those_before_it():
    inner = Failing(limit=1)
    with pytest.raises(OSError, match="queue"):
        pcm.Sampler(inner).run([(families.ghz(3), None, shots) for shots in (10, 11)])
    inner.go.set()
    assert len(inner.cancelled) == 1


def test_a_cancelled_job_says_so():
    class Queued(BaseSamplerV2):
        def run(self, pubs, *, shots=None):
            job = PrimitiveJob(None)
            job._future = Future()
            return job

    job = pcm.Sampler(Queued()).run([families.ghz(3)])
    assert job.cancel()
    assert job.status() is JobStatus.CANCELLED and job.cancelled() and job.in_final_state()
    with pytest.raises(CancelledError):
        job.result()


@pytest.mark.slow
def test_jobs_keep_within_ten_million_executions():
    circuit = QuantumCircuit(1, 1)
    circuit.rx(Parameter("a"), 0)
    circuit.measure(0, 0)
    spy = Spy()
    pcm.Sampler(spy).run([(circuit, [[0.1], [0.2], [0.3]], 3_400_000)])
    assert [sum(pub.size * pub.shots for pub in job) for job in spy.jobs] == [6_800_000, 3_400_000]


def test_equal_circuits_go_through_the_pass_manager_once():
    class Counting:
        calls = 0

        def run(self, circuit):
            self.calls += 1
            return circuit

    def tilted(angle):
        circuit = QuantumCircuit(1, 1)
        circuit.ry(angle, 0)
        circuit.measure(0, 0)
        return circuit

    pubs, manager = [tilted(np.pi), tilted(1.0), tilted(np.pi)], Counting()
    result = pcm.Sampler(pass_manager=manager, seed=1).run(pubs, shots=200).result()
    assert manager.calls == 2
    assert [len(pub.data.c.get_counts()) for pub in result] == [1, 2, 1]


def test_ibms_encoder_can_save_a_result():
    from qiskit_ibm_runtime import RuntimeEncoder

    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    assert "guards" in json.dumps(pcm.Sampler().run([circuit]).result(), cls=RuntimeEncoder)


@pytest.mark.parametrize("length", ["2 * 10ns", "10ns + 1us", "2 * 10dt"])
def test_a_delay_with_arithmetic_runs_on_aer(length, tmp_path):
    path = tmp_path / "delay.qasm"
    path.write_text(f"qubit q; bit c; U(pi, 0, 0) q; delay[{length}] q; c = measure q;")
    (result,) = pcm.Sampler().run([pcm.load(path)], shots=10).result()
    assert result.data.c.get_counts() == {"1": 10}
