"""`target=`: rewrites weighed by a device's calibration."""

import math

import families
import pytest
from devices import device
from generators import RANDOM
from oracle import assert_same, mixture, simulate
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction
from qiskit.transpiler import InstructionProperties

import xdsl_pcm as pcm


def test_good_gates_and_bad_readout_clear_a_trotter_step():
    report = pcm.compile(families.trotter(3), target=device(cz=1e-4, readout=0.1)).report
    assert report.after.guards == report.after.measurements == 0
    assert report.after.success_probability > report.before.success_probability
    assert report.after.duration < report.before.duration


@pytest.mark.parametrize("name", families.FAMILIES)
def test_bad_gates_and_clean_readout_gain_no_cx(name):
    target = device(12, cz=0.1, readout=1e-5, wait=1e-8)
    report = pcm.compile(families.FAMILIES[name](3), target=target).report
    assert report.after.two_qubit_gates <= report.before.two_qubit_gates


def test_idle_decay_alone_can_pay_for_a_rewrite():
    def guards_left(t):
        target = device(cz=1e-2, readout=1e-4, t=t, line=False)
        return pcm.compile(families.trotter(3), target=target, inputs=[0, 1, 2]).report.after.guards

    assert guards_left(2e-5) == 0 < guards_left(1.0)


def test_routing_can_make_a_rewrite_too_dear():
    def report(line):
        return pcm.compile(
            circuit, target=device(20, cz=6e-3, readout=2e-2, t=None, line=line)
        ).report

    circuit = families.long_range_cnot(8)
    assert report(line=True).after.two_qubit_gates == 1
    first = next(i for i, item in enumerate(circuit.data) if item.name == "measure")
    circuit.data.insert(first, CircuitInstruction(Barrier(circuit.num_qubits), circuit.qubits))
    full, line = report(line=False), report(line=True)
    assert full.after.guards == 0 < line.after.guards
    assert full.after.routed_two_qubit_gates <= full.after.two_qubit_gates


def test_the_estimate_of_a_circuit_that_is_worked_out_on_paper():
    circuit = QuantumCircuit(2, 2)
    circuit.cz(0, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.sx(1)
    circuit.measure(1, 1)
    before = pcm.compile(circuit, target=device(), inputs=[0, 1]).report.before
    assert before.duration == pytest.approx(70e-9 + 2e-6 + 600e-9 + 30e-9 + 2e-6)
    idle = (2e-6 + 600e-9) * (1 / 4 + 1 / 2) / 2e-4
    assert before.success_probability == pytest.approx(0.997 * 0.99**2 * math.exp(-idle))


def test_a_result_that_is_estimated_worse_gives_way_to_the_input():
    circuit = families.ghz(4)
    program = pcm.compile(circuit, mode="paper", target=device(cz=0.05, readout=1e-4))
    report = program.report
    assert report.after == report.before
    assert any("the input is returned" in warning for warning in report.warnings)
    assert sum(remark.kind == "guard" for remark in report.remarks) == report.before.guards
    (instance,) = program.instances()
    assert instance.circuit.count_ops() == circuit.count_ops()


@pytest.mark.parametrize("missing", [{"cz": None}, {"readout": None}, {"cz": 0}])
@pytest.mark.parametrize("budget", [0, 4])
def test_missing_calibration_falls_back_to_the_budget(missing, budget):
    circuit = families.trotter(3)
    report = pcm.compile(circuit, target=device(**missing), gate_budget=budget).report
    assert report.after == pcm.compile(circuit, gate_budget=budget).report.after
    assert any(f"gate_budget={budget}" in warning for warning in report.warnings)


@pytest.mark.parametrize("cz", [0.2, None])
def test_without_if_else_every_guard_goes_whatever_it_costs(cz):
    target = device(cz=cz, readout=1e-5, feedforward=False)
    assert pcm.compile(families.trotter(3), target=target, gate_budget=0).report.after.guards == 0


def test_without_if_else_the_guards_that_cannot_go_are_named():
    circuit = QuantumCircuit(2, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.h(0)
    report = pcm.compile(circuit, target=device(feedforward=False), inputs=0).report
    assert report.warnings == ["the target has no if_else, but 1 guard(s) cannot go: on c[0]"]


@pytest.mark.parametrize("gains", [False, True])
def test_the_transpiler_pass_names_them_too(gains):
    circuit = QuantumCircuit(2, 2)
    for bit in range(1 + gains):
        circuit.measure(bit, bit)
        with circuit.if_test((bit, 1)):
            circuit.h(0)
    simplify = pcm.SimplifyFeedforward(target=device(feedforward=False), inputs=0)
    with pytest.warns(pcm.PcmWarning, match=r"no if_else, but 1 guard.s. cannot go: on c\[0\]"):
        assert simplify(circuit).count_ops()["if_else"] == 1


def test_a_placed_circuit_is_priced_qubit_by_qubit():
    target = device(2, cz=1e-3, t=None)
    target.update_instruction_properties("measure", (1,), InstructionProperties(2e-6, 0.3))

    def success(qubit):
        circuit = QuantumCircuit(2, 1)
        circuit.measure(qubit, 0)
        return pcm.compile(circuit, target=target).report.before.success_probability

    assert (success(0), success(1)) == pytest.approx((0.99, 0.7))


def test_the_transpiler_pass_heeds_the_target():
    circuit = families.ghz(3)
    assert pcm.SimplifyFeedforward(target=device(cz=0.1, readout=1e-5))(circuit) == circuit
    assert "if_else" not in pcm.SimplifyFeedforward(target=device(cz=1e-4))(circuit).count_ops()


def test_bad_targets_are_refused():
    with pytest.raises(pcm.PcmError, match="has 7 qubits, but the target has 3"):
        pcm.compile(families.ghz(4), target=device(3))
    with pytest.raises(pcm.PcmError, match="must be a Qiskit Target"):
        pcm.compile(families.ghz(2), target="kingston")


@pytest.mark.parametrize("kind", RANDOM)
@pytest.mark.slow
def test_results_are_exact_and_never_estimated_worse(kind):
    for seed in range(6):
        circuit = RANDOM[kind](seed)
        program = pcm.compile(circuit, target=device(cz=10.0 ** -(1 + seed % 3)))
        report = program.report
        assert report.after.success_probability >= report.before.success_probability - 1e-12
        assert_same(simulate(circuit), mixture(program.instances()))
