"""`SimplifyFeedforward`: one circuit, equal to its input, with less feedforward."""

import families
import pytest
from generators import FUZZ, RANDOM
from oracle import assert_same, simulate
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import PassManager
from qiskit.transpiler.preset_passmanagers.plugin import list_stage_plugins

import xdsl_pcm as pcm
from xdsl_pcm.dialects.errors import PcmWarning

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")


def simplified(circuit, **options):
    return PassManager([pcm.SimplifyFeedforward(**options)]).run(circuit)


def guards(circuit):
    return circuit.count_ops().get("if_else", 0)


@pytest.mark.parametrize("kind", RANDOM)
@pytest.mark.slow
def test_random_circuits_keep_their_bits_and_state(kind):
    changed = 0
    for seed in range(25 * FUZZ):
        circuit = RANDOM[kind](seed)
        inputs = [0] if seed % 3 == 0 else []
        result = simplified(circuit, inputs=inputs, gate_budget=(4, 100)[seed % 2])
        assert (result.qubits, result.clbits) == (circuit.qubits, circuit.clbits)
        assert_same(simulate(result, inputs), simulate(circuit, inputs))
        changed += result != circuit
    assert changed


@pytest.mark.parametrize("name", families.FAMILIES)
def test_real_families_lose_every_guard_and_gain_no_assignment(name):
    circuit = families.FAMILIES[name](2 if name in ("fanout", "long_range_cnot") else 3)
    result = simplified(circuit)
    assert guards(result) == 0
    assert "store" not in result.count_ops()
    assert_same(simulate(result), simulate(circuit))


def test_a_fair_coin_stays_as_a_measurement_that_nothing_waits_for():
    circuit = families.ghz(4)
    result = simplified(circuit)
    assert result.count_ops()["measure"] == circuit.count_ops()["measure"]
    assert pcm.compile(result).report.before.measurements == 0


def test_a_flip_that_undoes_a_measurement_becomes_a_reset():
    circuit = QuantumCircuit(2, 2)
    circuit.ry(1, 0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    circuit.cx(0, 1)
    result = simplified(circuit)
    assert (guards(result), result.count_ops()["reset"]) == (0, 1)
    assert_same(simulate(result), simulate(circuit))


def biased_coin():
    circuit = QuantumCircuit(2, 1)
    circuit.ry(1, 0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.h(1)
    return circuit


def test_a_circuit_that_needs_a_draw_comes_back_as_it_was():
    assert simplified(biased_coin()) == biased_coin()


def test_a_budget_of_nothing_adds_no_gate():
    circuit = families.ghz(4)
    assert simplified(circuit, gate_budget=0).count_ops()["cx"] <= circuit.count_ops()["cx"]


def test_parameters_name_and_metadata_survive():
    circuit, theta = families.ghz(3, measure=False), Parameter("theta")
    circuit.rz(theta, 0)
    circuit.name, circuit.metadata = "mine", {"run": 3}
    result = simplified(circuit)
    assert (guards(result), set(result.parameters)) == (0, {theta})
    assert (result.name, result.metadata) == ("mine", {"run": 3})


def test_deleting_error_correction_warns_and_keep_prevents_it():
    circuit = families.repetition_code(3, cycles=1)
    with pytest.warns(PcmWarning, match="keep="):
        simplified(circuit)
    names = [register.name for register in circuit.cregs[:-1]]
    assert guards(simplified(circuit, keep=names)) > 0


def test_a_bad_option_is_refused():
    with pytest.raises(pcm.PcmError, match="no option 'budget'"):
        pcm.SimplifyFeedforward(budget=3)


@pytest.mark.parametrize("level", [0, 2])
def test_the_stage_plugin(level):
    assert "pcm" in list_stage_plugins("init")
    backend = GenericBackendV2(7, control_flow=True, noise_info=False, seed=1)
    result = transpile(families.ghz(3), backend, init_method="pcm", optimization_level=level)
    assert guards(result) == 0
    assert result.layout is not None


def test_the_stage_plugin_heeds_qubits_initially_zero():
    circuit = QuantumCircuit(2, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.h(1)
    assert guards(transpile(circuit, init_method="pcm")) == 0
    assert guards(transpile(circuit, init_method="pcm", qubits_initially_zero=False)) == 1
