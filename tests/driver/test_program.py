"""`load`, `compile`, `Program`, `Instance` and the report, as the design has them."""

import copy
import math
import re
from pathlib import Path

import families
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.classical import expr

import xdsl_pcm as pcm
from xdsl_pcm.dialects.errors import PcmWarning

GHZ = Path(__file__).parents[2] / "examples" / "ghz.qasm"

pytestmark = pytest.mark.filterwarnings("ignore:this is one of several instances")


def counts(side):
    return side.guards, side.measurements, side.resets


def test_the_papers_example_in_both_modes():
    paper, full = (pcm.compile(GHZ, mode=mode).report for mode in ("paper", "full"))
    assert counts(paper.before) == (2, 2, 2) and paper.before.two_qubit_gates == 6
    assert counts(paper.after) == (1, 1, 2)
    assert counts(full.after) == (0, 0, 0) and full.after.two_qubit_gates == 4


def test_a_path_a_circuit_and_a_module_give_the_same_and_are_left_untouched():
    circuit = pcm.load(GHZ)
    saved, program = copy.deepcopy(circuit), pcm.compile(circuit)
    module = program.original
    text = str(module)
    assert program.report.after == pcm.compile(module).report.after
    assert program.report.after == pcm.compile(str(GHZ)).report.after
    assert (circuit, str(module)) == (saved, text)


def test_instances_have_the_inputs_bits_and_their_chances():
    circuit = QuantumCircuit(1, 2)
    circuit.ry(math.pi / 3, 0)
    circuit.measure(0, 1)
    circuit.measure(0, 0)
    instances = list(pcm.compile(circuit).instances())
    assert {i.bits[1]: i.probability for i in instances} == pytest.approx({0: 0.75, 1: 0.25})
    for instance in instances:
        assert isinstance(instance, pcm.Instance)
        assert instance.bits.keys() == {1}
        assert (instance.circuit.clbits, instance.circuit.cregs) == (circuit.clbits, circuit.cregs)


def test_a_parameter_outlives_its_gates():
    circuit = QuantumCircuit(2)
    circuit.crz(Parameter("idle"), 0, 1)
    circuit.rx(Parameter("used"), 1)
    for result in (pcm.compile(circuit).sample().circuit, pcm.SimplifyFeedforward()(circuit)):
        assert result.parameters == circuit.parameters
        assert [item.params for item in result.assign_parameters([1.0, 2.0]).data] == [[2.0]]


def test_definitions_may_nest_deeply():
    circuit = QuantumCircuit(1)
    circuit.x(0)
    for level in range(900):
        gate = Gate(f"g{level}", 1, [])
        gate.definition, circuit = circuit, QuantumCircuit(1)
        circuit.append(gate, [0], copy=False)
    assert pcm.compile(circuit).sample().circuit.count_ops() == {"x": 1}


def test_a_running_parity_stays_linear_in_size():
    circuit = QuantumCircuit(2, 2)
    for _ in range(400):
        circuit.h(0)
        circuit.measure(0, 0)
        circuit.store(circuit.clbits[1], expr.bit_xor(*circuit.clbits))
        with circuit.if_test((1, 1)):
            circuit.z(1)
    program = pcm.compile(circuit, inputs=1)
    assert program.report.after.guards == 0
    assert sum(len(op.operands) for op in program.module.walk()) < 20 * 400


def test_instances_come_lazily():
    first = next(pcm.compile(families.ghz(61)).instances())
    assert first.probability == pytest.approx(2.0**-60)


def test_a_seed_names_an_instance_and_sampling_warns_of_bias():
    program = pcm.compile(families.ghz(20))
    with pytest.warns(PcmWarning, match="biased"):
        first = program.sample(seed=7)
    assert first.bits == program.sample(seed=7).bits != program.sample(seed=8).bits


def entangled_by_rotations(width):
    circuit = QuantumCircuit(width, 1)
    for layer in range(2):
        for qubit in range(width):
            circuit.ry(0.3 + qubit + layer, qubit)
        circuit.cz(range(width - 1), range(1, width))
    circuit.ry(0.4, 0)
    circuit.barrier()
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.h(0)  # Or the measurement would be deferred.
    return circuit


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({}, r"would cost \d+ CX"),
        ({"inputs": range(6)}, "unknown input"),
        ({"max_group_size": 3}, "group too large"),
        ({"keep": "c"}, "kept on request"),
    ],
)
def test_remarks_say_why(options, reason):
    remarks = pcm.compile(entangled_by_rotations(6), **options).report.remarks
    assert [remark.kind for remark in remarks] == ["measurement", "guard"]
    assert all(re.search(reason, remark.reason) for remark in remarks)


def test_a_larger_budget_buys_the_rewrite():
    assert pcm.compile(entangled_by_rotations(6), gate_budget=math.inf).report.after.guards == 0


def test_an_outcome_is_certain_by_its_amplitude_not_its_probability():
    def instances(amplitude):
        circuit = QuantumCircuit(1, 1)
        circuit.ry(2 * amplitude, 0)
        circuit.measure(0, 0)
        circuit.h(0)
        return len(list(pcm.compile(circuit).instances()))

    assert (instances(1e-11), instances(1e-7)) == (1, 2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mode": "fast"}, "mode must be"),
        ({"budget": 1}, "no option 'budget'"),
        ({"max_amplitudes": 0}, "positive integer"),
        ({"gate_budget": -1}, "at least 0"),
        ({"keep": "syn"}, "no bit or register is named 'syn'"),
        ({"keep": "c[2]"}, "c has 2 bits"),
        ({"inputs": [5]}, "there is no qubit 5"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(pcm.PcmError, match=cause):
        pcm.compile(GHZ, **options)
