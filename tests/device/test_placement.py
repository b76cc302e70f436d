"""A routed circuit moves to better qubits, unless the user has chosen them."""

import numpy as np
import protocols
import pytest
from devices import OnDevice, device
from oracle import distribution
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties, generate_preset_pass_manager
from qiskit_ibm_runtime.fake_provider import FakeTorino
from samplers import agrees
from stim_device import IdealRecords, NoisyClifford, StimDevice

import xdsl_pcm as pcm
from xdsl_pcm.device.calibration import Calibration
from xdsl_pcm.device.placement import moved
from xdsl_pcm.device.region import best_tree
from xdsl_pcm.device.routing import instructions_on_qubits, may_search_long, runs_on


def with_bad_start(size=7):
    target = device(size)
    for qubit in (0, 1):
        target.update_instruction_properties("measure", (qubit,), InstructionProperties(2e-6, 0.3))
    return target


def on_first_qubits(circuit, target):
    layout = list(range(circuit.num_qubits))
    return generate_preset_pass_manager(
        1, target=target, initial_layout=layout, seed_transpiler=1
    ).run(circuit)


def used(circuit):
    return {qubit for _, qubits in instructions_on_qubits(circuit) for qubit in qubits}


def triangle():
    circuit = QuantumCircuit(3, 3)
    circuit.ry(0.9, [0, 1, 2])
    circuit.cx([0, 1, 0], [1, 2, 2])
    return circuit


def test_the_counts_stay_and_the_bad_qubits_are_left():
    circuit, target = triangle(), with_bad_start()
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.cx(2, 1)
    circuit.measure([1, 2], [1, 2])
    result = moved(on_first_qubits(circuit, target), target, Calibration(target))
    assert runs_on(result, target) and not used(result) & {0, 1}
    (sampled,) = OnDevice(target).run([SamplerPub(result, shots=4000)]).result()
    assert agrees(sampled.data.c, distribution(circuit))


def test_the_layout_follows():
    circuit, target = triangle(), device(5)
    for pair in ((0, 1), (1, 0)):
        target.update_instruction_properties("cz", pair, InstructionProperties(7e-8, 0.2))
    result = moved(on_first_qubits(circuit, target), target, Calibration(target))
    assert 0 not in used(result) or 1 not in used(result)
    assert Operator.from_circuit(result).equiv(Operator(np.eye(4)) ^ Operator(circuit))


def test_a_gate_keeps_its_direction_and_a_delay_its_place():
    target = with_bad_start(6)
    pairs = ((0, 1), (3, 2))
    target.add_instruction(CXGate(), {pair: InstructionProperties(7e-8, 1e-3) for pair in pairs})
    circuit = QuantumCircuit(6, 2)
    circuit.cx(0, 1)
    circuit.measure([0, 1], [0, 1])
    calibration = Calibration(target)
    assert instructions_on_qubits(moved(circuit, target, calibration))[0][1] == (3, 2)
    circuit.delay(100, 0)
    assert moved(circuit, target, calibration) is circuit


@pytest.fixture(scope="module")
def torino():
    return FakeTorino()


def bell_pairs(count):
    circuit = QuantumCircuit(2 * count)
    circuit.h(range(count))
    circuit.cx(range(count), range(count, 2 * count))
    return circuit.measure_all(inplace=False)


def test_many_small_parts_do_better_than_in_the_managers_layout(torino):
    def success(result):
        bits = result.data.meas.to_bool_array()
        return (bits[:, :14] == bits[:, 14:]).all(axis=1).mean()

    circuit, inner = bell_pairs(14), StimDevice(torino, seed=0)
    manager = generate_preset_pass_manager(2, torino, seed_transpiler=0)
    (plain,) = inner.run([manager.run(circuit)], shots=2000).result()
    (ours,) = pcm.Sampler(inner, pass_manager=manager, seed=0).run([circuit], shots=2000).result()
    assert ours.metadata["sent"].endswith(", moved")
    assert success(ours) > success(plain) + 0.1


@pytest.mark.parametrize("option", [{"initial_layout": [0, 1]}, {"layout_method": "trivial"}])
def test_a_layout_that_the_user_chose_stays(option):
    target = with_bad_start()
    inner, manager = OnDevice(target), generate_preset_pass_manager(2, target=target, **option)
    pcm.Sampler(inner, pass_manager=manager).run([bell_pairs(1)], shots=10).result()
    assert used(inner.circuits[0]) == {0, 1}


def test_only_level_3_searches_long_and_only_after_routing():
    target = device(5)
    two, three = (generate_preset_pass_manager(level, target=target) for level in (2, 3))
    assert may_search_long(three, triangle())
    assert not may_search_long(three, bell_pairs(2))
    assert not may_search_long(two, triangle())


class Noiseless(StimDevice):
    def _records(self, circuit, shots, seed):
        assert runs_on(circuit, self.device)
        return NoisyClifford(circuit).records(shots, seed)


@pytest.mark.parametrize("basis", ["z", "x"])
def test_a_ghz_state_is_rebuilt_for_the_best_region(torino, basis):
    circuit = protocols.ghz(20)
    if basis == "x":
        final = [circuit.data.pop() for _ in range(20)]
        for item in final:
            circuit.h(item.qubits)
            circuit.append(item)
    manager = generate_preset_pass_manager(2, torino, seed_transpiler=0)
    sampler = pcm.Sampler(Noiseless(torino, 0), pass_manager=manager, seed=0, barriers="drop")
    (result,) = sampler.run([circuit], shots=200).result()
    chances = result.metadata["candidates"]
    assert "reshaped" in result.metadata["sent"]
    assert chances[result.metadata["sent"]] > chances["budget"] + 0.01
    assert IdealRecords(circuit).share_of(result) == 1
    for bits in result.data.values():
        assert abs(bits.to_bool_array().mean(axis=0) - 0.5).max() < 0.2


def test_the_best_tree_avoids_bad_and_dead_qubits():
    target = with_bad_start(9)
    for pair in ((6, 7), (7, 6)):
        target.update_instruction_properties("cz", pair, InstructionProperties(7e-8, 1.0))
    calibration = Calibration(target)
    assert {q for pair in best_tree(target, calibration, 5) for q in pair} == {2, 3, 4, 5, 6}
    assert best_tree(target, calibration, 8) is None
