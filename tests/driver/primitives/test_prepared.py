"""`prepare`, and what both primitives pass on to the inner one."""

import copy
import pickle
import warnings

import numpy as np
import pytest
from estimators import Noting, kicked
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, StatevectorEstimator, StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from samplers import Spy

import xdsl_pcm as pcm

runtime = pytest.importorskip("qiskit_ibm_runtime")

KICKED = kicked(3)
MEASURED = KICKED.measure_all(inplace=False)
BOTH = pytest.mark.parametrize(
    ("ours", "ibms", "pub"),
    [
        (pcm.Sampler, runtime.SamplerV2, (MEASURED, None, 50)),
        (pcm.Estimator, runtime.EstimatorV2, (KICKED, "IZZ", None, 0.1)),
    ],
    ids=["sampler", "estimator"],
)


def test_the_sampler_shows_what_it_then_sends():
    spy, pubs = Spy(AerSampler(seed=1)), [MEASURED, (MEASURED, None, 70)]
    sampler = pcm.Sampler(spy, seed=1)
    prepared = sampler.prepare(iter(pubs), shots=200)
    assert not spy.jobs
    results = prepared.run().result()
    assert prepared.pubs == [pub for job in spy.jobs for pub in job]
    assert sum(one["rows"] for one in prepared.metadata) == sum(p.size for p in prepared.pubs)
    executions = sum(pub.size * pub.shots for pub in prepared.pubs)
    assert sum(one["executions"] for one in prepared.metadata) == executions
    direct = sampler.run(pubs, shots=200).result()
    for shown, result, same in zip(prepared.metadata, results, direct, strict=True):
        assert shown == {key: result.metadata[key] for key in shown}
        assert shown["report"].after.guards == 0 and result.data.meas == same.data.meas


def test_the_estimator_shows_what_it_then_sends():
    inner, pubs = Noting(StatevectorEstimator(seed=1)), [(kicked(13), ["IZZ", "IIX"])]
    estimator = pcm.Estimator(inner, seed=1)
    prepared = estimator.prepare(pubs, precision=0.08)
    assert not inner.pubs
    (result,), (shown,) = prepared.run().result(), prepared.metadata
    assert prepared.pubs == inner.pubs and shown == {key: result.metadata[key] for key in shown}
    assert shown["rows"] == sum(pub.shape[0] for pub in inner.pubs) <= shown["samples"]
    assert shown["executions"] == 64 * shown["rows"]
    assert pcm.Estimator().prepare([(KICKED, "IZZ")]).metadata[0]["executions"] == 0


@BOTH
def test_a_prepared_job_runs_once_but_a_refusal_does_not_count(ours, ibms, pub):
    class Refusing(ibms):
        def run(self, pubs):
            if self.options.max_execution_time is None:
                raise ValueError("refused")
            return super().run(pubs)

    primitive = ours(Refusing(AerSimulator()), seed=1)
    prepared = primitive.prepare([pub])
    with pytest.raises(ValueError, match="refused"):
        prepared.run()
    primitive.options.max_execution_time = 300
    with warnings.catch_warnings(action="error", category=pcm.PcmWarning):
        assert len(prepared.run().result()) == 1
    with pytest.raises(pcm.PcmError, match="call `prepare` again"):
        prepared.run()


def test_options_that_shape_the_pubs_take_effect():
    circuit = QuantumCircuit(1, 1)
    circuit.reset(0)
    circuit.h(0)
    circuit.measure(0, 0)
    sampler = pcm.Sampler(runtime.SamplerV2(AerSimulator()))
    prepared = sampler.prepare(iter([circuit]))
    assert "reset" not in prepared.pubs[0].circuit.count_ops()
    sampler.options = {"default_shots": 30, "execution": {"init_qubits": False}}
    with pytest.warns(pcm.PcmWarning, match="default_shots.*init_qubits changed") as caught:
        (result,) = prepared.run().result()
    assert caught[0].filename == __file__ and "reset" in prepared.pubs[0].circuit.count_ops()
    assert result.data.c.num_shots == prepared.metadata[0]["executions"] == 30

    estimator = pcm.Estimator(runtime.EstimatorV2(AerSimulator()))
    prepared = estimator.prepare([(KICKED, "IZZ")])
    estimator.options.default_precision = 0.1
    with pytest.warns(pcm.PcmWarning, match="default_precision changed"):
        assert prepared.run().result()[0].metadata["target_precision"] == 0.1


@pytest.mark.parametrize("method", ["run", "prepare"])
def test_warnings_point_at_the_call(method):
    with pytest.warns(pcm.PcmWarning, match="no classical register") as caught:
        getattr(pcm.Sampler(), method)([QuantumCircuit(1)])
    assert [warning.filename for warning in caught] == [__file__]


@BOTH
def test_attributes_that_we_lack_are_the_inner_primitives(ours, ibms, pub):
    primitive = ours(inner := ibms(backend := AerSimulator()))
    primitive.options = {"default_shots": 9}
    assert primitive.options is inner.options and inner.options.default_shots == 9
    assert primitive.backend() is backend
    primitive.note = "mine"
    assert not hasattr(inner, "note") and not hasattr(primitive, "_backend")
    with pytest.raises(AttributeError, match=r"'options' .*the default"):
        ours().options = {}


def test_our_own_attributes_stay_ours():
    sampler = pcm.Sampler(inner := AerSampler(seed=1, default_shots=5), seed=2)
    sampler.seed, sampler.default_shots = 3, 7
    assert (inner.seed, inner.default_shots) == (1, 5)
    assert sampler.prepare([MEASURED]).metadata[0]["shots"] == 7


@BOTH
def test_keywords_reach_the_inner_run(ours, ibms, pub):
    primitive = ours(ibms(AerSimulator()))
    with pytest.warns(UserWarning, match="dry-run"):
        assert len(primitive.run([pub], dry_run=True).result()) == 1
    for refusing in (primitive, ours()):
        with pytest.raises(pcm.PcmError, match="unexpected keyword argument 'dry'"):
            refusing.prepare([pub], dry=True)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_used_primitive_can_be_copied(clone):
    sampler = pcm.Sampler(AerSampler(seed=1), seed=1)
    bits = sampler.run([MEASURED], shots=20).result()[0].data.meas
    assert clone(sampler).run([MEASURED], shots=20).result()[0].data.meas == bits
    estimator = pcm.Estimator()
    evs = estimator.run([(KICKED, "IZZ")]).result()[0].data.evs
    assert np.isclose(clone(estimator).run([(KICKED, "IZZ")]).result()[0].data.evs, evs)


@BOTH
@pytest.mark.parametrize("kind", [lambda backend: backend, runtime.Session, runtime.Batch])
def test_ibms_call_gets_the_right_one(ours, ibms, pub, kind):
    mode, name = kind(AerSimulator()), ours.__name__
    for args, keywords in [([mode], {}), ([], {"mode": mode}), ([], {"options": {}})]:
        with pytest.raises(pcm.PcmError, match=rf"pcm.{name}\({name}V2\(mode=backend"):
            ours(*args, **keywords)


class Documented(Spy):
    def run(self, pubs, *, shots=33):
        raise NotImplementedError


@pytest.mark.filterwarnings("ignore:The SamplerV2 class is deprecated")
def test_default_shots_are_the_inner_samplers():
    server_side = pytest.importorskip("qiskit_ibm_runtime.server_side.sampler")
    braket = pytest.importorskip("qiskit_braket_provider")
    backend = AerSimulator()
    twirling = {"enable_measure": True, "num_randomizations": 3, "shots_per_randomization": 5}
    for inner, shots in [
        (runtime.SamplerV2(backend), 4096),
        (runtime.SamplerV2(backend, {"twirling": twirling}), 15),
        (server_side.SamplerV2(backend), 4096),
        (server_side.SamplerV2(backend, {"default_shots": 8}), 8),
        (BackendSamplerV2(backend=backend, options={"default_shots": 6}), 6),
        (StatevectorSampler(), 1024),
        (AerSampler(), 1024),
        (braket.BraketSampler(braket.BraketLocalBackend()), 1024),
        (Documented(), 33),
    ]:
        assert pcm.Sampler(inner).prepare([MEASURED]).metadata[0]["shots"] == shots
