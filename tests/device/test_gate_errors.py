"""On a target with several two-qubit gates, each is priced by its own error."""

import pytest
from devices import OnDevice, fractional, fractional_marrakesh
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.transpiler import InstructionProperties, generate_preset_pass_manager

import xdsl_pcm as pcm
from xdsl_pcm.device.calibration import Calibration
from xdsl_pcm.device.estimate import estimate
from xdsl_pcm.device.placement import moved
from xdsl_pcm.device.region import best_tree
from xdsl_pcm.device.routing import instructions_on_qubits, routed

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.PcmWarning")


def errors(circuit, target):
    gates = instructions_on_qubits(circuit)
    return [target[item.name][qubits].error for item, qubits in gates if len(qubits) == 2]


def test_the_estimate_prices_the_gate_that_runs():
    calibration = Calibration(fractional([1.0, 1e-3], cz=0.1))
    for gate, arguments, chance in [
        ("rzz", (0.3, 0, 1), 0),
        ("cz", (0, 1), 0.9),
        ("rzz", (0.3, 1, 2), 0.999),
        ("cz", (1, 2), 0.9),
    ]:
        circuit = QuantumCircuit(3)
        getattr(circuit, gate)(*arguments)
        found = estimate(circuit, calibration, None, sees_state=True)
        assert found.success_probability == pytest.approx(chance, abs=1e-5)
        assert found.uses_dead == (chance == 0)


def test_an_rzz_moves_by_its_own_error_and_a_region_goes_by_cz():
    target, circuit = fractional([1e-2, 1.0, 5e-3, 2e-2]), QuantumCircuit(5)
    target.update_instruction_properties("cz", (1, 2), InstructionProperties(70e-9, 1e-4))
    circuit.rzz(0.3, 0, 1)
    assert errors(moved(circuit, target, Calibration(target)), target) == [5e-3]
    target.update_instruction_properties("rzz", (3, 4), InstructionProperties(70e-9, 1e-5))
    assert {*best_tree(target, Calibration(target), 2)[0]} == {1, 2}


def test_routing_uses_the_gate_that_works_on_a_pair():
    target, circuit = fractional([1.0, 1e-3, 1e-3]), QuantumCircuit(4)
    for pair in ((2, 3), (3, 2)):
        target.update_instruction_properties("cz", pair, InstructionProperties(70e-9, 1.0))
    circuit.rzz(Parameter("a"), [0, 1, 2], [1, 2, 3])
    circuit.cx(2, 3)
    for level in (0, 3):
        assert max(errors(routed(circuit, target, True, level), target)) < 0.01


@pytest.mark.parametrize("level", [None, 2])
def test_no_rzz_lands_on_a_dead_pair_of_marrakesh(level):
    target, circuit = fractional_marrakesh(), QuantumCircuit(16)
    circuit.rx(0.4, range(16))
    circuit.rzz(Parameter("a"), range(0, 16, 2), range(1, 16, 2))
    circuit.rx(0.4, range(16))
    circuit.measure_all()
    inner, manager = OnDevice(target), None
    inner.sample = None  # The job is never read.
    if level is not None:
        manager = generate_preset_pass_manager(level, target=target, seed_transpiler=0)
    pcm.Sampler(inner, pass_manager=manager).run([(circuit, [0.7])])
    assert max(errors(inner.circuits[0], target)) < 0.45
