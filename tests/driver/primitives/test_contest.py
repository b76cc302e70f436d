"""Both primitives choose by what is read, and leave the last word to the user's pass manager."""

import logging
import math
from itertools import count
from unittest.mock import patch

import numpy as np
import pytest
import workloads
from devices import OnDevice, device
from estimators import exact
from protocols import honeycomb, kicked_ising
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import InstructionProperties, StagedPassManager
from qiskit.transpiler import generate_preset_pass_manager as preset
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeFez
from stim_device import IdealRecords, NoisyClifford

import xdsl_pcm as pcm
from xdsl_pcm.device.calibration import Calibration
from xdsl_pcm.device.estimate import estimate
from xdsl_pcm.driver.primitives import waits

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.PcmWarning")


@pytest.fixture(scope="module")
def fez():
    return FakeFez()


def with_dead_pair(size, a, b):
    target = device(size)
    for pair in ((a, b), (b, a)):
        target.update_instruction_properties("cz", pair, InstructionProperties(7e-8, 1.0))
    return target


def two_qubit_depth(circuit):
    return circuit.depth(lambda item: item.name == "cz")


def test_a_lattice_is_not_rerouted_around_a_dead_pair(fez, caplog):
    task, run = workloads.lattice(3, 5, "flip"), StagedPassManager.run
    sampler = pcm.Sampler(SamplerV2(fez), pass_manager=preset(1, fez, seed_transpiler=0))
    with (
        patch.object(StagedPassManager, "run", autospec=True, side_effect=run) as spy,
        pytest.warns(pcm.PcmWarning, match=r"out of order: \d+–\d+"),
    ):
        job = sampler.prepare([(task.circuit, task.values)])
    (pub,), (metadata,) = job.pubs, job.metadata
    assert metadata["ranked_by"] == "local error" and pub.circuit.count_ops()["cz"] <= 480
    assert spy.call_count <= 5 and "choosing among up to 5 transpiles" in caplog.text


def test_the_estimator_sends_the_unitary_lattice_and_says_so(fez):
    circuit = kicked_ising(honeycomb(2, 3), 4, 0.4)
    circuit.remove_final_measurements()
    spins = SparsePauliOp.from_sparse_list([("Z", [q], 1) for q in range(22)], circuit.num_qubits)
    estimator = pcm.Estimator(EstimatorV2(fez), pass_manager=preset(1, fez, seed_transpiler=0))
    job = estimator.prepare([(circuit, spins, [0.3] * 4)])
    (pub,), (metadata,) = job.pubs, job.metadata
    assert two_qubit_depth(pub.circuit) == 24
    assert metadata["sent"].startswith("budget") and metadata["sent"] in metadata["candidates"]


@pytest.mark.parametrize("kicks", ["flip", "echo"])
@pytest.mark.parametrize("form", ["circuit", "unitary"])
def test_the_local_error_comes_near_a_simulation(kicks, form):
    task, target = workloads.lattice(1, 1, kicks), device(12, cz=1e-2, line=False)
    bound = getattr(task, form).assign_parameters(task.values)
    routed, spins = preset(1, target=target).run(bound), IdealRecords(bound).spins
    simulated = (NoisyClifford(routed, target).records(20_000, 0)[:, -6:] != spins).mean()
    terms = [{bit: 1} for bit in routed.cregs[1]]
    early = estimate(routed, Calibration(target), None, False, terms).visible_losses[1]
    assert -math.expm1(-early) == pytest.approx(simulated, rel=0.08)


@pytest.mark.parametrize("width", [2, 8])
def test_a_placed_circuit_stays_on_a_dead_pair_with_a_warning(width):
    inner, circuit = OnDevice(with_dead_pair(8, 0, 1)), QuantumCircuit(width, 2)
    circuit.ry(1, [0, 1])
    circuit.cx(0, 1)
    circuit.measure([0, 1], [0, 1])
    with pytest.warns(pcm.PcmWarning, match="out of order: 0–1"):
        (pub,) = pcm.Sampler(inner).prepare([circuit]).pubs
    used = {pub.circuit.find_bit(q).index for item in pub.circuit.data for q in item.qubits}
    assert used == {0, 1} and pub.circuit.count_ops()["cz"] == 1


class OnTarget(StatevectorEstimator):
    def __init__(self, target):
        super().__init__()
        self.target, self.backend = target, lambda: self


class Recording:
    """A pass manager that leaves the layout alone, and notes what it gets."""

    def __init__(self, target):
        self.manager, self.given = preset(0, target=target, seed_transpiler=0), []

    def run(self, circuit):
        self.given.append(circuit)
        return self.manager.run(circuit)


@pytest.mark.parametrize("seed", range(3))
def test_routing_around_a_dead_pair_only_routes_and_keeps_track_of_the_qubits(seed):
    rng, target, circuit = np.random.default_rng(seed), with_dead_pair(7, 1, 2), QuantumCircuit(4)
    for qubit in range(4):
        circuit.ry(rng.random() + 0.3, qubit)
    circuit.cx([0, 0, 0, 0, 0, 1, 2], [1, 1, 1, 2, 3, 3, 3])
    observable, manager = SparsePauliOp(["IIZX", "ZIII", "IZIZ"], [1, 2, 4]), Recording(target)
    estimator = pcm.Estimator(OnTarget(target), pass_manager=manager)
    (result,) = estimator.run([(circuit, observable)]).result()
    assert result.metadata["sent"].endswith("rerouted")
    assert result.data.evs == pytest.approx(exact(circuit, observable))
    counts = manager.given[-1].count_ops()
    assert (counts.pop("cx"), counts.pop("ry"), list(counts)) == (7, 4, ["swap"])


def test_a_fixed_layout_gets_new_gates_on_its_own_couplings():
    target, task = device(12, cz=1e-3), workloads.pinned_cx(8)
    manager = preset(1, target=target, initial_layout=list(range(10, 2, -1)), seed_transpiler=0)
    job = pcm.Sampler(OnDevice(target), pass_manager=manager).prepare([(task.circuit, task.values)])
    (pub,) = job.pubs
    assert job.metadata[0]["sent"] == "budget"
    assert pub.circuit.layout.final_index_layout() == list(range(10, 2, -1))
    assert pub.circuit.count_ops()["cz"] <= task.unitary.num_nonlocal_gates()


def test_a_long_wait_is_announced_once_and_early(caplog):
    with caplog.at_level(logging.WARNING), patch("time.monotonic", count().__next__):
        assert [len(caplog.records) for _ in waits.transpiling(range(30))] == [0] + [1] * 29
    assert "transpiling 30 distinct circuits, for about" in caplog.text
