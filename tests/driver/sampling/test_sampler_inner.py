"""The sampler on Aer, its default, and on IBM Runtime's in local mode."""

import families
import numpy as np
import pytest
from oracle import distribution
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction, Parameter
from qiskit.circuit.library import quantum_volume
from qiskit.primitives import BitArray, PrimitiveJob
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from samplers import agrees, with_record

import xdsl_pcm as pcm
from xdsl_pcm.driver.primitives.aer import (
    lined_up,
    suits_density_matrix,
    suits_product_state,
    with_named_cliffords,
)
from xdsl_pcm.driver.sampling import dispatch


def test_the_default_lowers_what_aer_has_no_word_for():
    circuit = QuantumCircuit(40, 2)
    circuit.h(range(40))
    circuit.t(range(40))
    circuit.cz(range(39), range(1, 40))
    circuit.delay(circuit.add_stretch("gap"), 0)
    circuit.delay(16, 39, unit="dt")
    circuit.delay(16, 39, unit="ns")
    with circuit.box():
        circuit.iswap(38, 39)
        circuit.append(Instruction("measure_2", 1, 1, []), [39], [0])
    circuit.measure(39, 1)
    counts = pcm.Sampler(seed=1).run([circuit], shots=50).result()[0].data.c.get_counts()
    assert counts.keys() == {"00", "11"}
    circuit.append(Gate("mystery", 1, []), [0])
    circuit.measure(0, 0)
    with pytest.raises(pcm.PcmError, match="mystery"):
        pcm.Sampler().run([circuit])


def test_the_default_method_follows_the_entanglement():
    def suits(circuit):
        return suits_product_state(SamplerPub(lined_up(circuit)))

    pairs = QuantumCircuit(18)
    pairs.h(range(9))
    pairs.cx(range(9), range(9, 18))
    assert not suits(pairs)
    pairs.t(range(18))
    assert suits(pairs) and not suits_product_state(SamplerPub(pairs))
    assert not suits(quantum_volume(16, seed=1))


def test_a_wide_clifford_circuit_with_rotations_runs_on_a_tableau():
    circuit = QuantumCircuit(30, 2)
    circuit.h(range(30))
    circuit.ry(np.pi / 2, 0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.ry(-np.pi / 2, 1)
    circuit.measure(1, 1)
    named = with_named_cliffords(circuit)
    assert suits_product_state(SamplerPub(circuit)) and not suits_product_state(SamplerPub(named))
    assert AerSimulator().run(named, shots=20).result().get_counts() == {"01": 20}
    circuit.rx(1e-6, 2)
    assert with_named_cliffords(circuit) is circuit


def test_renumbered_qubits_write_the_same_bits():
    circuit = QuantumCircuit(30, 30)
    circuit.ry(np.pi, range(0, 15, 2))
    circuit.cx(range(15), range(15, 30))
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(29)
    circuit.measure(range(30), range(30))
    (result,) = pcm.Sampler(keep="c").run([circuit], shots=5).result()
    assert result.data.c.get_counts() == {"001010101010101101010101010101": 5}


@pytest.fixture(scope="module")
def runtime():
    return pytest.importorskip("qiskit_ibm_runtime")


@pytest.fixture(scope="module")
def heron(runtime):
    from qiskit_ibm_runtime.fake_provider import FakeTorino

    return FakeTorino()


def test_ibm_runtime_on_a_fake_heron(runtime, heron):
    manager = generate_preset_pass_manager(1, heron, seed_transpiler=1)
    inner = runtime.SamplerV2(heron, options={"simulator": {"seed_simulator": 3}})
    circuit = families.trotter(2)
    job = pcm.Sampler(inner, pass_manager=manager, seed=1).run([circuit], shots=400)
    (result,), (ideal,) = job.result(), pcm.Sampler(seed=1).run([circuit], shots=400).result()
    assert job.status() == "DONE" and result.metadata["circuits"] == 1
    noisy, exact = result.join_data().get_counts(), ideal.join_data().get_counts()
    assert sum(min(count, noisy.get(key, 0)) for key, count in exact.items()) > 0.7 * 400


def test_ibm_jobs_are_isa_and_within_the_limits(runtime, heron, monkeypatch):
    from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

    jobs = []

    class Noting(runtime.SamplerV2):
        def run(self, pubs):
            jobs.append((self.options.simulator.seed_simulator, pubs))
            return PrimitiveJob(None)

    placed = generate_preset_pass_manager(1, heron, seed_transpiler=1).run(families.trotter(3))
    monkeypatch.setattr(dispatch, "MAX_INSTRUCTIONS", 300)
    pcm.Sampler(Noting(heron), seed=1).run([placed], shots=1000)
    assert len(jobs) > 1
    for _, pubs in jobs:
        validate_isa_circuits([pub.circuit for pub in pubs], heron.target)
        assert len({pub.shots for pub in pubs}) == 1 and sum(pub.size for pub in pubs) < 300 / 60

    jobs.clear()
    circuit = QuantumCircuit(3, 3)
    circuit.ry(1.1, range(3))
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.cx(1, 2)
    circuit.measure([1, 2], [1, 2])
    seeded = Noting(heron, options={"simulator": {"seed_simulator": 3}})
    pcm.Sampler(seeded, seed=1).run([circuit])
    assert len({seed for seed, _ in jobs}) == sum(len(pubs) for _, pubs in jobs) > 1
    assert seeded.options.simulator.seed_simulator == 3


def test_the_target_reaches_the_compiler(heron):
    (result,) = pcm.Sampler(target=heron.target).run([families.ghz(3)], shots=10).result()
    assert 0 < result.metadata["report"].after.success_probability < 1


def test_a_narrow_circuit_with_many_coins_is_one_run_of_a_density_matrix():
    circuit, angle = families.trotter(3, measure=False, steps=5), Parameter("angle")
    circuit.ry(angle, 0)
    circuit = with_record(circuit)
    prepared = pcm.Sampler(seed=1).prepare([(circuit, [[0.3], [2.0]])], shots=1000)
    (pub,) = prepared.pubs
    assert "reset" in pub.circuit.count_ops() and suits_density_matrix(pub.circuit, 1000)
    assert not suits_density_matrix(pub.circuit, 16) and not suits_density_matrix(circuit, 1000)
    record = prepared.run().result()[0].data.record
    for row, value in enumerate((0.3, 2.0)):
        assert agrees(record[row], distribution(circuit.assign_parameters([value])))


def test_the_default_leaves_many_coins_to_aer():
    circuit = families.drift(9)
    (ours,), (static,), (aers,) = (
        pcm.Sampler(inner, seed=1, **options).run([circuit], shots=1000).result()
        for inner, options in ((None, {}), (None, {"static": True}), (AerSampler(), {}))
    )
    assert ours.metadata["sent"] == "lowered" and ours.metadata["circuits"] == 1
    assert "sent" not in static.metadata and "sent" not in aers.metadata
    assert agrees(BitArray.concatenate_bits([ours.data.c, ours.data.meas]), distribution(circuit))
