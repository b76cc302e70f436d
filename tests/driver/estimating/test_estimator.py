"""
The estimator's values against the oracle's final state, and its errors against their spread.

`PCM_FUZZ=50` draws fifty times as many programs.
"""

import json
import random
from pathlib import Path
from unittest.mock import Mock

import generators
import numpy as np
import pytest
from estimators import Noting, data, exact, kicked, random_observable, teleported
from generators import FUZZ
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import (
    DataBin,
    PrimitiveResult,
    PubResult,
    StatevectorEstimator,
)
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2 as AerEstimator
from samplers import finished

import xdsl_pcm as pcm
from xdsl_pcm.driver.primitives.aer import instructions_in

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.PcmWarning")


@pytest.mark.parametrize("batch", range(FUZZ))
@pytest.mark.parametrize("maker", [*generators.RANDOM.values(), generators.assigning])
@pytest.mark.slow
def test_random_programs(maker, batch):
    """Only a `while` loop may be refused."""
    answered = 0
    for seed in range(10 * batch, 10 * batch + 10):
        rng, circuit = random.Random(seed), maker(seed)
        observables = [random_observable(rng, circuit.num_qubits) for _ in range(seed % 4 + 1)]
        values = [rng.uniform(-4, 4) for _ in circuit.parameters]
        options = {"inputs": [q for q in range(circuit.num_qubits) if rng.random() < 0.3]}
        try:
            result = data(pcm.Estimator(**options), circuit, observables, values, precision=0)
        except pcm.PcmError as error:
            assert "a loop with no bound" in str(error), seed
            assert "while_loop" in {item.name for item in instructions_in(circuit.data)}, seed
            continue
        answered += 1
        expected = [exact(circuit, observable, values) for observable in observables]
        assert result.evs == pytest.approx(expected, abs=1e-7), seed
        assert not result.stds.any()
    assert answered >= 5


@pytest.mark.parametrize("inner", [None, StatevectorEstimator(), AerEstimator()])
def test_observables_and_values_broadcast(inner):
    observables = [["ZII"], [{"XII": 2, "III": 0.5}], [SparseObservable("0IZ")]]
    angles = np.array([0.3, 1.0, 2.0, 2.0])
    result = pcm.Estimator(inner).run([(teleported(), observables, angles[:, None])]).result()
    expected = [np.cos(angles), 2 * np.sin(angles) + 0.5, 0 * angles]
    assert result[0].data.evs == pytest.approx(np.array(expected))
    assert result[0].data.shape == result[0].data.stds.shape == (3, 4)
    assert result[0].metadata["circuits"] == 1
    assert result[0].metadata["report"].after.guards == 0


def test_each_pub_has_its_own_shape_precision_and_metadata():
    circuit = teleported()
    circuit.metadata = {"name": "ours"}
    pubs = [
        (circuit, "ZII", [0.5]),
        (circuit, ["ZII", "XII"], [[1], [2]], 0.02),
        (circuit, "III", 1),
    ]
    first, second, third = pcm.Estimator(seed=1).run(pubs).result()
    assert first.data.evs.shape == () and first.data.evs == pytest.approx(np.cos(0.5))
    assert second.data.evs == pytest.approx([np.cos(1), np.sin(2)], abs=0.1)
    assert second.data.stds == pytest.approx([0.02, 0.02])
    assert [pub.metadata["target_precision"] for pub in (first, second)] == [0, 0.02]
    assert first.metadata["circuit_metadata"] == {"name": "ours"}
    assert third.data.evs == 1


@pytest.mark.parametrize("last", [False, True])
def test_a_measurement_dephases_even_if_nothing_reads_it(last):
    circuit = QuantumCircuit(2, 1)
    circuit.rx(0.4, 0)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    if not last:
        circuit.ry(0.7, 0)
    observables = ["XX", "YX", "ZZ", "ZX", "IZ"]
    evs = data(pcm.Estimator(), circuit, observables).evs
    assert evs == pytest.approx([exact(circuit, observable) for observable in observables])
    assert evs[0] == 0


def test_paulis_that_reach_the_end_are_averaged_on_the_host(root):
    circuit = QuantumCircuit(40, 40)
    circuit.ry(0.8, range(40))
    circuit.measure(range(40), range(40))
    inner = Noting(AerEstimator(options={"backend_options": {"method": "matrix_product_state"}}))
    evs = data(pcm.Estimator(inner), circuit, ["Z" * 40, "X" * 40], precision=0).evs
    assert evs == pytest.approx([np.cos(0.8) ** 40, 0], abs=1e-12)
    assert [pub.parameter_values.size for pub in inner.pubs] == [1]


def test_few_draws_are_enumerated():
    result = pcm.Estimator(StatevectorEstimator()).run([(kicked(5), "IZZ")], precision=0).result()
    assert result[0].data.evs == pytest.approx(exact(kicked(5), "IZZ"))
    assert result[0].metadata["samples"] is None


def test_an_exact_value_of_too_many_instances_is_refused():
    with pytest.raises(pcm.PcmError, match=r"too many instances .* precision above 0"):
        pcm.Estimator().run([(kicked(16), "IZZ")], precision=0)


def test_the_default_samples_when_no_precision_is_asked_for():
    (result,) = pcm.Estimator(seed=1).run([(kicked(16), "IZZ")]).result()
    assert 0 < result.data.stds <= 1 / 64 == result.metadata["target_precision"]
    assert abs(result.data.evs - exact(kicked(16), "IZZ")) < 4 * result.data.stds


SEEDED = {
    "default": lambda seed: None,
    "qiskit": lambda seed: StatevectorEstimator(seed=seed),
    "aer": lambda seed: AerEstimator(options={"run_options": {"seed_simulator": seed}}),
}


@pytest.mark.parametrize(
    ("inner", "draws", "seeds"), [("default", 14, 40), ("aer", 13, 15), ("qiskit", 3, 40)]
)
@pytest.mark.slow
def test_the_error_is_within_stds_as_often_as_it_should_be(inner, draws, seeds):
    circuit, observables = kicked(draws), ["IZZ", "IIZ", "IYI"]
    expected = [exact(circuit, observable) for observable in observables]
    estimator, scores = pcm.Estimator(), []
    for seed in range(seeds * FUZZ):
        estimator.inner, estimator.seed = SEEDED[inner](seed), seed
        result = data(estimator, circuit, observables, precision=0.07)
        assert (result.stds <= 0.07 * 1.05).all()
        scores += list((result.evs - expected) / result.stds)
    within = np.mean(np.abs(scores) <= 1)
    assert abs(within - 0.683) < 3.5 * np.sqrt(0.683 * 0.317 / len(scores))
    assert abs(np.std(scores) - 1) < 3.5 / np.sqrt(2 * len(scores))


def test_a_seed_fixes_the_values():
    first, again, other = (
        data(pcm.Estimator(seed=seed), kicked(14), "IZZ", precision=0.1).evs for seed in (1, 1, 2)
    )
    assert first == again != other


def deferred():
    """Its measurement cannot be drawn ahead, so a qubit is added."""
    circuit = QuantumCircuit(3, 1)
    circuit.ry(Parameter("t"), 0)
    circuit.cx(0, 2)
    circuit.ry(0.5, 0)
    circuit.measure(0, 0)
    circuit.ry(0.4, 0)
    with circuit.if_test((0, 1)):
        circuit.rx(1.1, 1)
    return circuit


OBSERVED = ["IIZ", "IYI", "ZII", "ZZX"]


@pytest.mark.parametrize("level", [0, 3])
def test_observables_follow_the_layout(level):
    line = [[qubit, qubit + 1] for qubit in range(6)]
    backend = GenericBackendV2(7, coupling_map=line, seed=3)
    manager = generate_preset_pass_manager(level, backend, seed_transpiler=2)
    inner = Noting(StatevectorEstimator())
    evs = data(pcm.Estimator(inner, pass_manager=manager), deferred(), OBSERVED, [0.9]).evs
    assert evs == pytest.approx([exact(deferred(), label, [0.9]) for label in OBSERVED])
    assert {pub.circuit.num_qubits for pub in inner.pubs} == {7}


@pytest.mark.parametrize("managed", [False, True])
def test_ibms_estimator_in_local_mode(managed):
    from qiskit_ibm_runtime import EstimatorV2

    backend = GenericBackendV2(5, coupling_map=[[0, 1], [1, 2], [2, 3], [3, 4]], noise_info=False)
    inner = EstimatorV2(backend, options={"simulator": {"seed_simulator": 5}})
    manager = generate_preset_pass_manager(1, backend, seed_transpiler=1) if managed else None
    estimator = pcm.Estimator(inner, pass_manager=manager, seed=1)
    result = data(estimator, deferred(), OBSERVED, [0.9], precision=0.02)
    assert result.evs == pytest.approx([exact(deferred(), x, [0.9]) for x in OBSERVED], abs=0.08)
    assert (result.stds > 0).all() and (result.stds <= 0.03).all()


def test_the_inner_estimators_options_are_untouched():
    from qiskit_ibm_runtime import EstimatorV2

    seen = []

    class Seeing(EstimatorV2):
        def run(self, pubs, **options):
            seen.append(self.options)
            return super().run(pubs, **options)

    options = {"resilience_level": 2, "twirling": {"num_randomizations": 8}}
    inner = Seeing(AerSimulator(), options=options)
    before = repr(inner.options)
    result = pcm.Estimator(inner).run([(teleported(), "ZII", [1])]).result()[0]
    assert result.data.evs == pytest.approx(np.cos(1), abs=0.08)
    assert result.metadata["target_precision"] == 1 / 64
    assert [repr(options) for options in seen] == [before] == [repr(inner.options)]


@pytest.mark.parametrize(
    ("pub", "cause"),
    [
        (("ZZ", [1]), r"number of qubits of the circuit \(3\) does not match"),
        ((SparsePauliOp("ZII", 1j), [1]), "Hermitian"),
        (({"ZII": 1j}, [1]), "Hermitian"),
        (("iZII", [1]), "PUB 0"),
        (("ZII",), "no values for the unbound parameters t"),
        (("ZII", {"s": 1}), "PUB 0"),
        (("ZII", [np.nan]), "not finite"),
        (({"ZII": np.inf}, [1]), "not finite"),
        (("ZII", [1], -1), "precision"),
        ((["ZII"] * 2, [[1]] * 3), "not broadcastable"),
    ],
)
def test_bad_pubs(pub, cause):
    with pytest.raises(pcm.PcmError, match=cause):
        pcm.Estimator().run([(teleported(), *pub)])


def test_bad_arguments():
    with pytest.raises(pcm.PcmError, match="must be a BaseEstimatorV2, not Sampler"):
        pcm.Estimator(pcm.Sampler())
    with pytest.raises(pcm.PcmError, match="only static circuits"):
        pcm.Estimator(static=False)


def test_a_saved_job_gives_the_same_values(tmp_path):
    job = pcm.Estimator(seed=1).run([(kicked(14), ["IZZ", "IXI"])], precision=0.1)
    result = job.result()[0]
    assert job.done() and not job.cancelled()
    job.save(tmp_path / "job.json")
    restored = pcm.restore_job(tmp_path / "job.json", job.jobs).result()[0]
    assert (restored.data.evs == result.data.evs).all()
    assert (restored.data.stds == result.data.stds).all()
    assert restored.metadata["report"].to_dict() == result.metadata["report"].to_dict()


def test_a_job_of_version_1_opens():
    path = Path(__file__).parents[2] / "released" / "job_1" / "estimator.json"
    (job_id,) = json.loads(path.read_text())["job"]["ids"]
    raw = DataBin(evs=np.array([[0.5], [-0.25]]), stds=np.full((2, 1), 0.1), shape=(2, 1))
    (result,) = pcm.restore_job(
        path, [finished(job_id, PrimitiveResult([PubResult(raw)]))]
    ).result()
    weights = np.cos(0.6) ** 2, np.sin(0.6) ** 2
    assert result.data.evs == pytest.approx(2 + np.dot(weights, [0.5, -0.25]))
    assert result.data.stds == pytest.approx(0.1 * np.hypot(*weights))


def test_cancelling_reaches_the_inner_job():
    inner = Noting(None)
    inner.run = lambda pubs: waiting
    waiting = Mock(**{"cancel.return_value": True, "status.return_value": "QUEUED"})
    job = pcm.Estimator(inner).run([(teleported(), "ZII", [1])])
    assert job.status() == "QUEUED"
    job.cancel()
    waiting.cancel.assert_called_once()


def added_qubits(circuit, observable, **options):
    (result,) = pcm.Estimator(**options).run([(circuit, observable)]).result()
    assert result.data.evs == pytest.approx(exact(circuit, observable))
    return result.metadata["report"].after.added_qubits


def test_no_qubit_is_added_for_what_is_unread_or_unobserved():
    circuit = QuantumCircuit(3, 2)
    circuit.ry(0.7, [0, 1, 2])
    circuit.rzz(0.4, 0, 1)
    circuit.measure(0, 0)
    circuit.rxx(0.5, 0, 2)
    circuit.measure(1, 1)
    with circuit.if_test((1, 1)):
        circuit.ry(0.9, 0)
    circuit.reset(1)
    circuit.measure(0, 0)
    assert added_qubits(circuit, "YIZ", inputs=range(3)) == 0
    assert added_qubits(circuit, "YZZ", inputs=range(3)) == 1


def test_an_idle_qubit_is_borrowed_only_if_it_is_not_observed():
    circuit = QuantumCircuit(4, 1).compose(deferred().assign_parameters([0.9]), range(3))
    backend = GenericBackendV2(4, coupling_map=[[0, 1], [0, 2], [0, 3]], seed=1)
    assert added_qubits(circuit, "IZZX", target=backend, inputs=[0]) == 1
    assert added_qubits(circuit, "ZZZX", inputs=[0]) == 1
    with pytest.raises(pcm.PcmError, match="needs 5 qubits"):
        added_qubits(circuit, "ZZZX", target=backend, inputs=[0])
