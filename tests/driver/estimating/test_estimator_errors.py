"""
The estimator's `stds` and result fields over IBM's estimator in local mode, and over Braket's.

`PCM_FUZZ=10 pytest -s` takes ten times as many seeds, and prints how often `stds` held.
"""

import random

import generators
import numpy as np
import pytest
from estimators import Noting, data, exact, kicked, random_observable, teleported
from generators import FUZZ
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import DataBin, PrimitiveResult, PubResult
from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime import EstimatorV2
from samplers import finished

import xdsl_pcm as pcm
from xdsl_pcm.driver.estimating.mitigation import Mitigation

pytestmark = pytest.mark.filterwarnings(
    "ignore::xdsl_pcm.PcmWarning",
    "ignore:No positive, finite standard errors",
    "ignore:No noise found for tag",
)


def ibm(seed, gate_error=0.0, readout=(0.01, 0.04), **options):
    noise, (up, down) = NoiseModel(), readout
    noise.add_all_qubit_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]))
    if gate_error:
        noise.add_all_qubit_quantum_error(depolarizing_error(gate_error, 2), "cz")
    backend = AerSimulator(noise_model=noise, method="density_matrix", max_parallel_threads=1)
    return EstimatorV2(backend, options={"simulator": {"seed_simulator": seed}, **options})


def coins(count):
    """Fair coins choose between rotations."""
    circuit = QuantumCircuit(3, 1)
    for turn in range(count):
        circuit.h(2)
        circuit.measure(2, 0)
        circuit.reset(2)
        with circuit.if_test((0, 1)):
            (circuit.rx, circuit.ry)[turn % 2](0.3, 0)
    circuit.cx(0, 1)
    circuit.ry(0.6, 1)
    return circuit


def assert_standard(scores, label):
    """Each row of `scores` is one seed's errors over their `stds`. They may be correlated."""
    within, rms = np.mean(np.abs(scores) <= 1), np.sqrt(np.mean(np.square(scores)))
    print(
        f"{label}: {within:.0%} within 1, {np.mean(np.abs(scores) <= 2):.0%} within 2, {rms=:.2f}"
    )
    assert abs(within - 0.683) < 3 * np.sqrt(0.683 * 0.317 / len(scores))
    assert abs(rms - 1) < 3 / np.sqrt(2 * len(scores))


def calibrations(count):
    return {"resilience": {"measure_noise_learning": {"num_randomizations": count}}}


@pytest.mark.parametrize("level", [0, 1, 2])
def test_the_error_is_within_stds_at_each_resilience_level(level):
    """Each level gets only the noise that it mitigates: `stds` does not cover a bias."""
    circuit, observables = coins(3), ["IIZ", "IZZ", SparsePauliOp(["IXX", "IZI"], [2, -1])]
    expected, scores = [exact(circuit, observable) for observable in observables], []
    estimator = pcm.Estimator(seed=1)
    for seed in range(12 * FUZZ):
        readout = (0.01, 0.04) if level else (0, 0)
        estimator.inner = ibm(seed << 20, 0.02 * (level == 2), readout, resilience_level=level)
        result = data(estimator, circuit, observables, precision=0.05)  # Rows of 64 shots.
        assert result.stds[0] < 0.1
        scores.append((result.evs - expected) / result.stds)
    assert_standard(scores, f"level {level}")


def with_learned_noise(estimator, prepared, method):
    """Turn PEC or PEA on. IBM's local mode then simulates the noise that it is told of."""
    resilience = estimator.options.resilience
    if method == "pec":
        resilience.pec_mitigation = True
    else:
        resilience.zne_mitigation, resilience.zne.amplifier = True, "pea"
    terms = [(letter, [qubit], 0.01) for letter in "XYZ" for qubit in (0, 1)]
    resilience.layer_noise_model = [
        (layer, PauliLindbladMap.from_sparse_list(terms, len(layer.qubits)))
        for layer in estimator.find_unique_layers(prepared.pubs)
    ]
    return prepared


@pytest.mark.parametrize("method", ["pec", "pea"])
def test_the_error_is_within_stds_with_learned_noise(method):
    circuit, observables = coins(3), ["IIZ", "IZZ", SparsePauliOp(["IXX", "IZI"], [2, -1])]
    expected, scores = [exact(circuit, observable) for observable in observables], []
    estimator = pcm.Estimator(seed=1)
    for seed in range(2 if FUZZ == 1 else 12 * FUZZ):
        estimator.inner = ibm(seed << 20)
        prepared = estimator.prepare([(circuit, observables)], precision=0.05)
        result = with_learned_noise(estimator, prepared, method).run().result()
        (ran,) = (job["options"] for job in result.metadata["inner"])
        assert ("pec" if method == "pec" else "zne") in ran["resilience"]
        assert ran["twirling"]["shots_per_randomization"] == 6
        assert estimator.options.twirling.shots_per_randomization == "auto"
        assert result[0].data.stds[0] < 0.1
        scores.append((result[0].data.evs - expected) / result[0].data.stds)
    assert_standard(scores, method)


@pytest.mark.parametrize("precision", [0.1, 0.2])
def test_pec_gives_many_rows_few_randomizations_each(precision):
    class Asked(EstimatorV2):
        def run(self, pubs):
            return finished(self.options.twirling.shots_per_randomization, None)

    inner = Asked(AerSimulator(), {"resilience": {"pec_mitigation": True}})
    job = pcm.Estimator(inner, seed=1).run([(coins(13), "IZZ")], precision=precision)
    assert job.job_id() == {0.1: 32, 0.2: 12}[precision]


def test_pec_keeps_the_users_twirling():
    estimator = pcm.Estimator(ibm(1, twirling={"num_randomizations": 1}))
    prepared = estimator.prepare([(coins(3), "IZZ")], precision=0.05)
    result = with_learned_noise(estimator, prepared, "pec").run().result()
    assert result.metadata["inner"][0]["options"]["twirling"]["shots_per_randomization"] == "auto"


def test_the_error_of_a_small_calibration_is_in_stds():
    circuit, estimator, scores = coins(2), pcm.Estimator(), []
    for seed in range(30 * FUZZ):
        estimator.inner = ibm(seed << 20, **calibrations(2))
        result = data(estimator, circuit, ["IZZ"], precision=0.015)
        scores.append((result.evs - exact(circuit, "IZZ")) / result.stds)
    assert_standard(scores, "two calibrations")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 16),
        ({"twirling": {"shots_per_randomization": 32}}, 32),
        (calibrations(1), 1),
        (calibrations("auto"), "auto"),
    ],
)
@pytest.mark.parametrize("wrapper", [lambda inner: inner, Noting])
def test_the_calibration_has_the_shots_of_all_rows_unless_the_user_set_it(
    options, expected, wrapper
):
    inner = ibm(1, **options)
    before = inner.options.model_dump(exclude_unset=True)
    result = pcm.Estimator(wrapper(inner)).run([(coins(4), "IIZ")], precision=1 / 32).result()
    (ran,) = (job["options"]["resilience"] for job in result.metadata["inner"])
    assert ran["measure_noise_learning"]["num_randomizations"] == expected
    assert inner.options.model_dump(exclude_unset=True) == before


def test_ibms_fields_are_averaged_saved_and_restored(tmp_path):
    circuit, angles = coins(3), np.array([0.0, 0.5, 1.0])
    circuit.ry(Parameter("t"), 0)
    observables = [[{"IIZ": 1, "III": 3}], [{"IZZ": 0.5, "IXX": 0.5}], [{"III": 2}]]
    inner = ibm(1, 0.05, resilience_level=2)
    job = pcm.Estimator(inner).run([(circuit, observables, angles[:, None])], precision=0.03)
    (result,) = job.result()
    found = result.data
    assert {name: field.shape for name, field in found.items()} == {
        **dict.fromkeys(("evs", "stds"), (3, 3)),
        **{f"{name}_noise_factors": (3, 3, 3) for name in ("evs", "stds", "ensemble_stds")},
        **dict.fromkeys(("evs_extrapolated", "stds_extrapolated"), (3, 3, 2, 4)),
    }
    assert all(np.isfinite(field).all() for field in found.values()) and found.stds.max() < 0.06
    assert result.metadata["resilience"]["zne"]["extrapolators"].shape == (3, 3)
    ideal = np.array([exact(circuit, "IIZ", [angle]) for angle in angles])
    assert (abs(found.evs[0] - 3 - ideal) < 4 * found.stds[0]).all()
    decayed = 3 + np.outer(ideal, 0.95 ** np.array([1, 3, 5]))
    assert (abs(found.evs_noise_factors[0] - decayed) < 4 * found.stds_noise_factors[0]).all()
    assert found.evs[0] == pytest.approx(found.evs_extrapolated[0, :, 0, 0])
    lines = np.polyfit([1, 3, 5], found.evs_noise_factors[1].T, 1)
    assert found.evs_extrapolated[1, :, 1, 0] == pytest.approx(lines[1])
    assert (found.evs_extrapolated[2] == 2).all() and not found.stds_extrapolated[2].any()
    job.save(tmp_path / "job.json")
    (restored,) = pcm.restore_job(tmp_path / "job.json", job.jobs).result()
    assert all((restored.data[name] == field).all() for name, field in found.items())


def test_ibms_ensemble_error_is_averaged():
    found = data(pcm.Estimator(ibm(1)), kicked(3), [["IZZ", "IIZ"]], precision=0.03)
    assert found.ensemble_standard_error.shape == (1, 2)
    assert (found.ensemble_standard_error > 0).all()
    assert (found.ensemble_standard_error <= found.stds).all()


def mitigation(factors, extrapolator):
    zne = {"noise_factors": factors, "extrapolator": extrapolator}
    inner = ibm(1, resilience_level=2, resilience={"zne": zne})
    return Mitigation({"options": inner.finalize_options().model_dump(), "shots": 64})


@pytest.mark.parametrize(
    ("name", "factors", "curve"),
    [
        ("linear", [1, 3], lambda x: 0.8 - 0.1 * x),
        ("polynomial_degree_2", [1, 2, 3, 4], lambda x: 0.8 - 0.1 * x + 0.01 * x**2),
        ("exponential", [1, 3], lambda x: -0.8 * 0.9**x),
        ("exponential", [1, 3, 5], lambda x: 0.8 * 0.3**x),
        ("double_exponential", [1, 2, 3, 4, 5], lambda x: 0.5 * 0.9**x + 0.3 * 0.5**x),
        ("fallback", [3, 1], lambda x: 0.8 - 0.1 * np.maximum(x, 1)),
    ],
)
def test_each_extrapolator_recovers_its_own_curve(name, factors, curve):
    values = curve(np.array([factors], float))
    fits, _ = mitigation(factors, name).fits(values, 0 * values)
    assert fits[0, 0, 0] @ values[0] == pytest.approx(curve(0), abs=1e-3)


def test_an_exponential_is_not_fitted_to_noise():
    values = np.array([[0.6, 0.5, 0.4], [0.02, -0.001, 0.01], [0, 0, 0]])
    _, best = mitigation([1, 3, 5], ["exponential", "linear"]).fits(values, 0 * values + 1e-4)
    assert best.tolist() == [0, 1, 1]


@pytest.fixture
def braket():
    provider = pytest.importorskip("qiskit_braket_provider")
    return provider.BraketEstimator(provider.BraketLocalBackend())


def test_brakets_estimator_gets_its_shot_noise_as_stds(braket, tmp_path):
    angles, observables = np.array([0.4, 1.0, 2.0]), {"ZII": -3, "XII": 1, "III": 1}
    job = pcm.Estimator(braket).run([(teleported(), observables, angles[:, None])])
    (result,) = job.result()
    stds = np.hypot(3 * np.sin(angles), np.cos(angles)) / 64
    assert result.metadata["target_precision"] == 1 / 64
    assert result.data.stds == pytest.approx(stds, rel=0.25)
    assert (abs(result.data.evs - (1 - 3 * np.cos(angles) + np.sin(angles))) < 6 * stds).all()
    job.save(tmp_path / "job.json")
    (restored,) = pcm.restore_job(tmp_path / "job.json", job.jobs).result()
    assert (restored.data.stds == result.data.stds).all()


@pytest.mark.parametrize("seed", range(3 * FUZZ))
def test_random_programs_on_braket(braket, seed):
    """Its simulator takes no seed, so the bound is one that chance does not break."""
    rng, circuit = random.Random(seed), generators.RANDOM["general"](seed)
    circuit.data = [item for item in circuit.data if item.name != "delay"]  # Braket has none.
    observables = [random_observable(rng, circuit.num_qubits) for _ in range(2)]
    values = [rng.uniform(-4, 4) for _ in circuit.parameters]
    result = data(pcm.Estimator(braket, seed=seed), circuit, observables, values, precision=0.02)
    expected = [exact(circuit, observable, values) for observable in observables]
    assert (abs(result.evs - expected) < 6 * result.stds + 0.01).all()


def test_an_unknown_error_is_not_a_number():
    inner = Noting(None)
    inner.run = lambda pubs: finished(
        "id", PrimitiveResult([PubResult(DataBin(evs=np.full((1, 1), 0.5), shape=(1, 1)))])
    )
    result = data(pcm.Estimator(inner), teleported(), "ZII", [1], precision=0.1)
    assert result.evs == 0.5 and np.isnan(result.stds)
