"""IBM's rules on angles, options and stretches, judged by its own validation and local mode."""

import math

import numpy as np
import pytest
from devices import OnDevice, fractional
from oracle import distribution
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BaseEstimatorV2, StatevectorEstimator
from qiskit.quantum_info import Operator
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.server_side import SamplerV2 as LegacySampler
from qiskit_ibm_runtime.utils import validate_isa_circuits, validate_rzz_pubs
from samplers import agrees

import xdsl_pcm as pcm
from xdsl_pcm.driver.primitives.ibm import with_rzz_folded

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.PcmWarning")

TARGET = fractional([2e-3] * 3)
MANAGERS = [None, generate_preset_pass_manager(2, target=TARGET, seed_transpiler=0)]
A = Parameter("a")


class StrictSampler(OnDevice):
    def run(self, pubs, *, shots=None):
        validate_rzz_pubs(pubs)
        validate_isa_circuits([pub.circuit for pub in pubs], self.target)
        return super().run(pubs)


class StrictEstimator(BaseEstimatorV2):
    target = TARGET

    def backend(self):
        return self

    def run(self, pubs, *, precision=None):
        validate_rzz_pubs(pubs)
        validate_isa_circuits([pub.circuit for pub in pubs], self.target)
        return StatevectorEstimator().run(pubs)


def guarded(*gates):
    """A biased coin chooses whether rotations on two other qubits run."""
    circuit = QuantumCircuit(3, 3)
    circuit.ry(1.2, 0)
    circuit.measure(0, 0)
    circuit.ry(0.9, 1)
    circuit.rx(1.1, 2)
    with circuit.if_test((0, 1)):
        for name, angle in gates:
            getattr(circuit, name)(angle, 1, 2)
    circuit.rx(0.8, [1, 2])
    return circuit


ROTATIONS = [
    [("rzz", -0.7)],
    [("rzz", 2.5)],
    [("rzz", 1.2), ("rzz", 1.3)],
    [("rxx", -2.0), ("cp", 0.9)],
    [("crz", 1.0), ("ryy", 7.0)],
    [("rzz", A)],
    [("cry", A), ("rzz", 2 - A)],
]


@pytest.mark.parametrize("manager", MANAGERS)
@pytest.mark.parametrize("gates", ROTATIONS)
def test_the_sampler_keeps_rzz_in_range(gates, manager):
    circuit, inner = guarded(*gates), StrictSampler(TARGET)
    circuit.measure([1, 2], [1, 2])
    values = [[0.5], [1.5]] if circuit.parameters else [[]]
    sampler = pcm.Sampler(inner, pass_manager=manager, seed=1, gate_budget=20)
    bits = sampler.run([(circuit, values)], shots=4000).result()[0].data.c
    assert all("if_else" not in sent.count_ops() for sent in inner.circuits)
    for index, row in enumerate(values):
        assert agrees(bits[index], distribution(circuit.assign_parameters(row)))


@pytest.mark.parametrize("manager", MANAGERS)
@pytest.mark.parametrize("gates", ROTATIONS)
def test_the_estimator_keeps_rzz_in_range(gates, manager):
    circuit = guarded(*gates)
    pub = circuit, [["XYI"], ["ZZZ"]], [[0.5], [1.5]] if circuit.parameters else None
    ours = pcm.Estimator(StrictEstimator(), pass_manager=manager).run([pub]).result()[0]
    assert np.allclose(ours.data.evs, pcm.Estimator().run([pub]).result()[0].data.evs)


def test_folding_keeps_the_operator_in_every_quadrant():
    circuit = QuantumCircuit(2)
    circuit.rzz(A, 0, 1)
    circuit.rx(A, 1)
    circuit.rzz(-0.3, 1, 0)
    circuit.rzz(0.2 - 3 * A, 1, 0)
    angles = np.arange(-12, 13)[:, None] * math.pi / 4
    folded, values = with_rzz_folded(circuit, angles)
    for angle, row in zip(angles, values, strict=True):
        bound = folded.assign_parameters(row)
        assert all(0 <= item.params[0] <= math.pi / 2 for item in bound.get_instructions("rzz"))
        assert Operator(bound).equiv(Operator(circuit.assign_parameters(angle)))


def test_folding_reaches_into_guards_and_spares_angles_in_range():
    circuit = guarded(("rzz", A))
    circuit.measure([1, 2], [1, 2])
    assert with_rzz_folded(circuit, np.array([[0.0], [math.pi / 2]]))[0] is circuit
    folded, values = with_rzz_folded(circuit, np.array([[0.4], [-2.0]]))
    exact = distribution(circuit.assign_parameters([-2.0]))
    assert distribution(folded.assign_parameters(values[1])) == pytest.approx(exact)


def dynamic():
    """It has a guard that no rule removes, an early measurement, and a stretch."""
    circuit = QuantumCircuit(2, 3)
    circuit.rx(A, [0, 1])
    circuit.cx(0, 1)
    circuit.rx(A, 0)
    circuit.measure(0, 0)
    circuit.delay(circuit.add_stretch("gap"), 1)
    with circuit.if_test((0, 1)):
        circuit.h(1)
    circuit.cx(1, 0)
    circuit.rx(A, 0)
    circuit.measure([0, 1], [1, 2])
    return circuit


OPTIONS = [
    ("dynamical_decoupling", "enable"),
    ("twirling", "enable_gates"),
    ("twirling", "enable_measure"),
]


def noting(kind):
    class Noting(kind):
        def run(self, pubs, **options):
            self.circuits = [pub.circuit for pub in pubs]
            return super().run(pubs, **options)

    return Noting(FakeManilaV2())


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("kind", [SamplerV2, LegacySampler])
@pytest.mark.parametrize(("group", "option"), OPTIONS)
def test_decoupling_and_twirling_get_no_guard_once_they_are_on(kind, group, option):
    inner, circuit = noting(kind), dynamic()
    circuit.data = [item for item in circuit.data if item.name != "delay"]
    sampler = pcm.Sampler(inner, seed=1, keep=["c[0]"], gate_budget=0)
    sampler.run([(circuit, [0.9])], shots=64).result()
    assert "if_else" in inner.circuits[0].count_ops()
    setattr(getattr(inner.options, group), option, True)
    for given in (circuit, dynamic()):
        assert sampler.run([(given, [0.9])], shots=64).result()[0].data.c.num_shots == 64
        assert not any(sent.has_control_flow_op() or sent.num_stretches for sent in inner.circuits)


@pytest.mark.parametrize(("group", "option"), OPTIONS)
def test_a_guard_that_cannot_go_is_refused_before_anything_is_sent(group, option):
    inner, loop, wide = noting(SamplerV2), QuantumCircuit(1, 1), QuantumCircuit(5, 5)
    setattr(getattr(inner.options, group), option, True)
    with loop.while_loop((0, 0)):
        loop.rx(A, 0)
        loop.measure(0, 0)
    for _ in range(2):
        wide.rx(A, range(5))
        wide.measure(range(5), range(5))
        with wide.if_test((wide.cregs[0], 3)):
            wide.h(range(5))
    wide.measure_all()
    for circuit in (loop, wide):
        with pytest.raises(pcm.PcmError, match=r"loop|qubits"):
            pcm.Sampler(inner).run([(circuit, [0.9])])
    assert not hasattr(inner, "circuits")


def test_measurement_twirling_gets_each_bit_written_once():
    inner, circuit = noting(SamplerV2), dynamic()
    inner.options.twirling.enable_measure = True
    circuit.measure(0, 0)
    pcm.Sampler(inner, keep=["c[0]"]).run([(circuit, [0.9])], shots=64).result()
    written = [item.clbits for item in inner.circuits[0].get_instructions("measure")]
    assert len(written) == len(set(written))


def test_ibms_estimator_gets_no_stretch_and_keeps_other_delays():
    inner, circuit = noting(EstimatorV2), dynamic()
    circuit.delay(160, 1)
    job = pcm.Estimator(inner, seed=1).run([(circuit, "ZZ", [0.9])], precision=0.1)
    assert np.isfinite(job.result()[0].data.evs)
    (sent,) = inner.circuits
    assert not sent.num_stretches
    assert [item.params[0] for item in sent.get_instructions("delay")] == [160]
