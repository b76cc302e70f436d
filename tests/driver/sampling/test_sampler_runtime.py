"""What we assume of IBM Runtime, against local stand-ins: saved jobs, options and limits."""

import json
from pathlib import Path

import families
import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.primitives import BitArray, DataBin, PrimitiveJob, PrimitiveResult, SamplerPubResult
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import SamplerV2
from samplers import finished

import xdsl_pcm as pcm
from xdsl_pcm.driver.primitives.ibm import broadcast_load, broadcasts
from xdsl_pcm.driver.sampling import dispatch

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.PcmWarning")


class Noting(SamplerV2):
    """IBM's sampler with its options, which only notes its jobs."""

    def __init__(self, **options):
        super().__init__(AerSimulator(), options=options)
        self.jobs = []

    def run(self, pubs):
        self.jobs.append(pubs)
        return PrimitiveJob(None)


@pytest.fixture
def saved(tmp_path):
    turned = families.trotter(3)
    turned.rx(Parameter("a"), 0)
    turned.measure(0, 0)
    turned.metadata = {"step": np.int64(3), "when": Path("soon")}
    job = pcm.Sampler().run([(turned, [[0.3], [2.0]], 90), (families.ghz(3), None, 50)])
    job.save(tmp_path / "job.json")
    return job, tmp_path / "job.json"


def test_a_restored_job_gives_the_same_shots(saved):
    job, path = saved
    by_id = {inner.job_id(): finished(inner.job_id(), inner.result()) for inner in job.jobs}
    for jobs in (job.jobs, by_id.__getitem__):
        restored = pcm.restore_job(path, jobs)
        assert restored.job_id() == job.job_id()
        for again, first in zip(restored.result(), job.result(), strict=True):
            assert list(again.data.items()) == list(first.data.items())
            assert again.metadata["report"] == first.metadata["report"]
    assert restored.result()[0].metadata["circuit_metadata"] == {"step": 3, "when": "soon"}
    restored.save(path.with_name("again.json"))
    assert path.with_name("again.json").read_bytes() == path.read_bytes()


def test_a_job_of_version_1_opens():
    path = Path(__file__).parents[2] / "released" / "job_1" / "sampler.json"
    (job_id,) = json.loads(path.read_text())["job"]["ids"]
    bits = BitArray.from_samples([0b00, 0b10, 0b00, 0b10, 0b00, 0b10], 2)
    raw = PrimitiveResult([SamplerPubResult(DataBin(c=bits))])
    (result,) = pcm.restore_job(path, [finished(job_id, raw)]).result()
    assert result.data.c.get_bitstrings() == ["01", "01", "11", "11", "00", "01"]


def test_damaged_files_and_wrong_jobs_are_refused(saved):
    job, path = saved
    text, (first, second) = path.read_text(), job.jobs
    for jobs, cause in [
        ([first], "2 inner job"),
        ([second, first], "inner job 0 should be"),
        ([first.job_id(), second], "is a str"),
        ({}.__getitem__, "cannot fetch"),
    ]:
        with pytest.raises(pcm.PcmError, match=cause):
            pcm.restore_job(path, jobs)
    swapped = [finished(first.job_id(), second.result()), second]
    with pytest.raises(pcm.PcmError, match="returned"):
        pcm.restore_job(path, swapped).result()
    for damaged, cause in [
        (text[:-40], "damaged"),
        (text.replace('"shots": 50', '"shots": 51'), "checksum"),
        (text.replace('"version": 2', '"version": 3'), "version 3"),
        ("[1]", "no saved job"),
    ]:
        path.write_text(damaged)
        with pytest.raises(pcm.PcmError, match=f"job.json: .*{cause}"):
            pcm.restore_job(path, job.jobs)
    with pytest.raises(pcm.PcmError, match="cannot write"):
        job.save(path.parent / "missing" / "job.json")
    with pytest.raises(pcm.PcmError, match="cannot read"):
        pcm.restore_job(path.parent / "missing", job.jobs)


def test_without_initialization_the_resets_at_both_ends_stay():
    circuit = QuantumCircuit(2, 1)
    circuit.reset(0)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.reset(1)
    inner = Noting(execution={"init_qubits": False})
    pcm.Sampler(inner).run([circuit])
    sent = inner.jobs[0][0].circuit
    first, second = ([item.name for item in sent.data if q in item.qubits] for q in sent.qubits[:2])
    assert first[0] == "reset" and first[-1] == "measure" and second == ["reset"]
    pcm.Sampler(inner := Noting()).run([circuit.measure_all(inplace=False)])
    assert "reset" not in inner.jobs[0][0].circuit.count_ops()


def test_other_measurement_types_are_refused():
    with pytest.raises(pcm.PcmError, match="meas_type='kerneled'"):
        pcm.Sampler(Noting(execution={"meas_type": "kerneled"})).run([families.ghz(3)])


@pytest.mark.parametrize(
    "twirling", [{}, {"shots_per_randomization": 3}, {"num_randomizations": 5},
                 {"num_randomizations": 2, "shots_per_randomization": 4}],
)  # fmt: skip
def test_executions_count_what_twirling_runs(twirling):
    class Counting(SamplerV2):
        def run(self, pubs):
            self.job = super().run(pubs)
            return self.job

    inner = Counting(AerSimulator(), options={"twirling": {"enable_measure": True, **twirling}})
    circuit = QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.ry(1.0, 1)
    circuit.ry(0.3, 1)
    circuit.measure(1, 1)
    (result,) = pcm.Sampler(inner, seed=1).run([circuit], shots=21).result()
    ran = sum(part.data.c.size * part.data.c.num_shots for part in inner.job.result())
    assert (result.data.c.num_shots, result.metadata["executions"]) == (21, ran)


def guarded(rounds):
    circuit = QuantumCircuit(2, 1)
    for _ in range(rounds):
        circuit.h(0)
        circuit.measure(0, 0)
        for _ in range(2):
            with circuit.if_test((0, 1)):
                circuit.sx(1)
    circuit.measure(1, 0)
    return circuit


def test_jobs_keep_within_the_broadcasts(monkeypatch):
    assert 2400 * broadcast_load(guarded(1)) == dispatch.MAX_BROADCAST_LOAD
    monkeypatch.setattr(dispatch, "MAX_BROADCAST_LOAD", dispatch.MAX_BROADCAST_LOAD // 100)
    circuit, inner = guarded(5), Noting()
    assert broadcasts(circuit) == [1] * 5
    pcm.Sampler(inner, keep="c").run([circuit] * 5)
    assert list(map(len, inner.jobs)) == [4, 1]
    with pytest.raises(pcm.PcmError, match="25 broadcasts"):
        pcm.Sampler(inner, keep="c").run([guarded(25)])
    assert len(inner.jobs) == 2


@pytest.mark.parametrize("compare", [expr.equal, expr.less])
def test_no_operand_is_wider_than_32_bits(compare):
    circuit, inner = QuantumCircuit(41), Noting()
    circuit.add_register(wide := ClassicalRegister(40, "wide"))
    circuit.measure(range(40), wide)
    with circuit.if_test(compare(wide, 1 << 35)):
        circuit.h(40)
    pcm.Sampler(inner, inputs=range(41)).run([circuit.measure_all(inplace=False)])
    (guard,) = inner.jobs[0][0].circuit.get_instructions("if_else")
    assert {var.var for var in expr.iter_vars(guard.operation.condition)} <= set(wide)
