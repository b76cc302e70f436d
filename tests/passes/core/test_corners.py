"""Corners that random circuits seldom reach. Each is judged by the oracle."""

import pytest
from oracle import assert_same, mixture, simulate
from qiskit import QuantumCircuit
from qiskit.circuit.library import HGate, RYGate, SXGate, XGate

import xdsl_pcm as pcm
from xdsl_pcm.backends.emit import to_circuit
from xdsl_pcm.frontends.files import read_bytes

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")

# q[2] is an input, and c[0] its outcome: a run-time bit.
START = 'include "stdgates.inc"; qubit[3] q; bit[3] c; c[0] = measure q[2];'

CORNERS = {
    "gates do not multiply across a run-time Pauli": """
        h q[0]; t q[0]; if (c[0]) x q[0]; tdg q[0];
        h q[1]; c[1] = measure q[1]; if (c[1]) x q[0];""",
    "nor across one that is drawn": """
        h q[1]; c[1] = measure q[1]; h q[0]; t q[0]; if (c[1]) x q[0]; tdg q[0];
        h q[1]; c[2] = measure q[1]; if (c[2]) x q[0];""",
    "a state depends on a run-time bit only in mid-branch": """
        if (c[0]) { x q[0]; cx q[0], q[1]; x q[0]; x q[1]; }
        h q[0]; c[1] = measure q[0]; x q[0];""",
    "Paulis under nested guards, with a gate between that is none": """
        h q[1]; c[1] = measure q[1]; h q[1]; c[2] = measure q[1]; ry(1) q[0];
        if (c[1]) { h q[0]; if (c[2]) x q[0]; h q[0]; } else if (c[2] && c[0]) y q[0];
        if (c[2]) { z q[0]; if (!c[1]) y q[0]; else x q[1]; }""",
    "a rewrite starts from the dropped control of an erased gate": """
        x q[0]; barrier q[0]; cx q[0], q[1]; reset q[0]; reset q[1];""",
}


def assert_exact(circuit, given, inputs=()):
    for mode in ("paper", "full"):
        program = pcm.compile(given, mode=mode, inputs=inputs)
        program.module.verify()
        assert_same(simulate(circuit, inputs), mixture(program.instances(), inputs))
    simple = pcm.SimplifyFeedforward(inputs=inputs)(circuit)
    assert_same(simulate(circuit, inputs), simulate(simple, inputs))


@pytest.mark.parametrize("name", CORNERS)
def test_openqasm(name):
    circuit = to_circuit(read_bytes((START + CORNERS[name]).encode(), name, "qasm").module)
    assert_exact(circuit, circuit, [2])


@pytest.mark.parametrize("gate", [XGate(), SXGate(), HGate(), RYGate(0.7)])
@pytest.mark.parametrize("controls", [3, 4])
def test_the_target_of_many_controls_loses_its_value(gate, controls):
    circuit = QuantumCircuit(controls + 1, 1)
    circuit.append(gate.control(controls, annotated=False), range(controls + 1))
    circuit.measure(controls, 0)
    circuit.h(controls)
    inputs = list(range(controls))
    instances = pcm.compile(circuit, inputs=inputs).instances()
    assert_same(simulate(circuit, inputs), mixture(instances, inputs))


def test_no_rewrite_reaches_a_qubit_after_its_output():
    text = """
        %a, %b = qubit.alloc @q[2]
        %c = qubit.gate "h" %a
        %d, %e = qubit.gate "cx" %c, %b
        qubit.output (%e)
        %f, %m = qubit.measure %d into @c[0]
        %g = qubit.gate "h" %f
        qubit.output (%g)
        clbit.register @c (%m)"""
    module = read_bytes(text.encode(), "early", "mlir").module
    assert_exact(to_circuit(module), module)


def test_a_stabilizer_does_not_carry_the_users_paulis_over_a_barrier():
    text = """
        include "stdgates.inc"; qubit[4] q; bit c;
        h q[0]; cx q[0], q[1]; cx q[0], q[2]; h q[3]; c = measure q[3];
        if (c) { x q[0]; x q[2]; } barrier q; if (c) x q[1];"""
    program = pcm.compile(read_bytes(text.encode(), "barrier", "qasm").module)
    (circuit,) = (instance.circuit for instance in program.instances() if instance.bits[0])
    names = [item.name for item in circuit.data if circuit.qubits[1] in item.qubits]
    assert names == ["cx", "x", "barrier", "x"]


def test_the_cases_of_a_switch_cancel_against_two_coins():
    text = """
        include "stdgates.inc"; qubit[3] q; bit[2] c;
        h q[1]; cx q[1], q[2]; cx q[0], q[1]; h q[0]; c = measure q[0:1];
        switch (int(c)) { case 1 { z q[2]; } case 2 { x q[2]; } case 3 { y q[2]; } }
        reset q[0:1];"""
    circuit = to_circuit(read_bytes(text.encode(), "switch", "qasm").module)
    assert_exact(circuit, circuit, [0])
    for instance in pcm.compile(circuit, inputs=0).instances():
        assert instance.circuit.count_ops() == {"cx": 2}


def test_many_flips_are_applied_at_once_before_the_output():
    circuit = QuantumCircuit(20, 20)
    circuit.h(range(20))
    circuit.measure(range(20), range(20))
    circuit.z(range(20))
    program = pcm.compile(circuit)
    program.module.verify()
    instance = program.sample(seed=1)
    flipped = {circuit.find_bit(i.qubits[0]).index for i in instance.circuit.data if i.name == "x"}
    assert flipped == {qubit for qubit, bit in instance.bits.items() if bit}


def test_numbers_too_large_for_a_float():
    circuit = QuantumCircuit(1)
    assert pcm.compile(circuit, gate_budget=10**400).report.after.guards == 0
    circuit.rz(10**400, 0)
    with pytest.raises(pcm.PcmError, match="not finite"):
        pcm.compile(circuit)
