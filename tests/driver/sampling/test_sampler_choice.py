"""With a device in view, the sampler sends the candidate that does best there."""

import warnings

import families
import numpy as np
import protocols
import pytest
from devices import OnDevice, device
from oracle import distribution
from qiskit import QuantumCircuit
from qiskit.transpiler import InstructionProperties, generate_preset_pass_manager
from qiskit_aer.primitives import SamplerV2 as AerSampler
from samplers import agrees, with_record
from stim_device import IdealRecords, NoisyClifford, StimDevice

import xdsl_pcm as pcm
from xdsl_pcm.device.calibration import Calibration
from xdsl_pcm.device.estimate import estimate
from xdsl_pcm.device.routing import instructions_on_qubits, runs_on


class Counting:
    def __init__(self, target):
        self.manager, self.runs = (
            generate_preset_pass_manager(1, target=target, seed_transpiler=1),
            0,
        )

    def run(self, circuit):
        self.runs += 1
        return self.manager.run(circuit)


def choice(circuit, target, **options):
    (result,) = pcm.Sampler(OnDevice(target), seed=1, **options).run([circuit]).result()
    return result


@pytest.mark.parametrize("name", ["ghz", "fanout", "long_range_cnot", "trotter"])
@pytest.mark.parametrize("cz", [1e-4, 5e-2])
def test_whichever_is_sent_has_the_right_counts_and_the_best_estimate(name, cz):
    circuit = with_record(families.FAMILIES[name](2), measure=False)
    result = choice(circuit, device(7, cz=cz))
    chances, sent = result.metadata["candidates"], result.metadata["sent"]
    assert agrees(result.data.record, distribution(circuit))
    assert chances[sent] >= chances["input"]
    assert result.metadata["report"].after.success_probability == chances[sent]


def test_the_errors_decide_and_a_budget_overrides_them():
    circuit = families.trotter(3)
    cheap, dear = device(7, cz=1e-4, readout=0.1), device(7, cz=0.1, readout=1e-4)
    assert choice(circuit, cheap).metadata["report"].after.guards == 0
    assert choice(circuit, dear).metadata["sent"] in ("input", "lowered")
    forced = choice(circuit, dear, gate_budget=4).metadata
    assert "sent" not in forced and forced["report"].after.guards == 0


def test_an_ideal_simulator_brings_no_choice_and_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", pcm.PcmWarning)
        for inner in (None, AerSampler()):
            (result,) = pcm.Sampler(inner).run([families.fanout(6)], shots=10).result()
            assert "candidates" not in result.metadata


def test_choosing_is_done_once_for_each_distinct_circuit():
    target = device(7)
    manager, circuit = Counting(target), families.ghz(3)
    sampler = pcm.Sampler(OnDevice(target), pass_manager=manager)
    sampler.run([circuit, circuit.copy()])
    first = manager.runs
    sampler.run([circuit.copy()])
    assert manager.runs == first <= 4
    circuit.x(0)
    circuit.measure(0, 0)
    sampler.run([circuit])
    assert manager.runs > first


@pytest.mark.parametrize("manages", [False, True])
def test_a_dead_pair_is_never_chosen(manages):
    target = device(8)
    for pair in ((1, 2), (2, 1)):
        target.update_instruction_properties("cz", pair, InstructionProperties(7e-8, 1.0))
    inner, circuit = OnDevice(target), QuantumCircuit(4)
    circuit.ry(1, range(4))
    circuit.cx([0, 0, 0, 1, 2], [1, 2, 3, 3, 3])
    circuit.measure_all()
    pcm.Sampler(inner, pass_manager=Counting(target) if manages else None).run([circuit])
    (sent,) = inner.circuits
    assert runs_on(sent, target)
    assert {1, 2} not in [set(qubits) for _, qubits in instructions_on_qubits(sent)]


@pytest.mark.parametrize("error", [None, 1.0, 7.0, -1.0, float("nan"), float("inf")])
@pytest.mark.parametrize("name", ["cz", "measure", "sx"])
def test_absurd_calibration_causes_no_crash(name, error):
    target, circuit = device(6), with_record(families.ghz(2), measure=False)
    for qubits in list(target[name])[:2]:
        target.update_instruction_properties(name, qubits, InstructionProperties(error, error))
    assert agrees(choice(circuit, target).data.record, distribution(circuit))
    assert 0 <= pcm.compile(circuit, target=target).report.after.success_probability <= 1


@pytest.mark.parametrize("name", ["ghz", "fanout", "long_range_cnot"])
def test_the_estimate_comes_near_a_simulation(name):
    circuit = families.FAMILIES[name](4)
    circuit.data = [item for item in circuit.data if item.name not in ("u", "ry", "rz", "rx")]
    target = device(14, cz=5e-3, readout=2e-2, t=1e-4)
    routed, ideal = (
        generate_preset_pass_manager(1, target=target).run(circuit),
        IdealRecords(circuit),
    )
    records = NoisyClifford(routed, target).records(4000, seed=1)
    values = (int.from_bytes(np.packbits(row).tobytes()) for row in records)
    simulated = sum(not ideal._remainder(value) for value in values) / 4000
    early = estimate(routed, Calibration(target), None, sees_state=False).visible_losses[1]
    assert np.exp(-early) == pytest.approx(simulated, abs=0.04)


def test_a_protocols_barriers_go_unless_they_are_asked_for():
    circuit, inner = protocols.ghz(14), StimDevice(OnDevice(device(30, cz=1e-3)), seed=0)
    manager = generate_preset_pass_manager(1, target=inner.backend().target, seed_transpiler=0)
    (default,) = pcm.Sampler(inner, pass_manager=manager).prepare([circuit]).metadata
    assert (default["report"].after.two_qubit_gates, default["report"].dropped_barriers) == (13, 2)
    with warnings.catch_warnings(action="ignore"):
        (kept,) = (
            pcm.Sampler(inner, pass_manager=manager, barriers="keep").prepare([circuit]).metadata
        )
    assert kept["report"].after.two_qubit_gates >= 26 and not kept["report"].dropped_barriers
