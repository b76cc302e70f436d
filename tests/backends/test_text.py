"""OpenQASM 3, OpenQASM 2 and Python output, read back by our frontend and by Qiskit."""

import re

import generators
import numpy as np
import openqasm3
import pytest
from oracle import assert_same, simulate
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3
from qiskit.circuit import Clbit, Gate, Instruction, Parameter, ParameterVector, Qubit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import (
    GlobalPhaseGate,
    RXXGate,
    UnitaryGate,
    XGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import Operator, random_unitary

from xdsl_pcm import PcmError
from xdsl_pcm.algebra.gates import STANDARD
from xdsl_pcm.backends.emit import emit, to_circuit
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.frontends.files import read_bytes


def parse(text):
    return read_bytes(text.encode(), "test.qasm").module


def program(body):
    return parse(f'include "stdgates.inc"; qubit[2] q; bit[2] c; bit[1] d; h q; {body}')


def read_back(text, format):
    if format != "qiskit":
        return to_circuit(parse(text))
    namespace = {}
    exec(text, namespace)
    return namespace["circuit"]


def round_trip(circuit, format):
    return read_back(emit(from_circuit(circuit), format), format)


@pytest.mark.parametrize("format", ["qasm3", "qiskit"])
@pytest.mark.parametrize("seed", range(100, 120))
def test_the_whole_language_reads_back(seed, format):
    circuit = generators.whole_language(seed)
    assert_same(simulate(circuit), simulate(round_trip(circuit, format)))


def assert_exact_everywhere(gate):
    circuit = QuantumCircuit(max(1, gate.num_qubits))
    circuit.append(gate, range(gate.num_qubits)[::-1])
    module, wanted = from_circuit(circuit), Operator(circuit).data
    text = emit(module, "qasm3")
    python = read_back(emit(module, "qiskit"), "qiskit")
    for result in (read_back(text, "qasm3"), qasm3.loads(text), python):
        assert np.abs(Operator(result).data - wanted).max() < 1e-10
    found = Operator(qasm2.loads(emit(module, "qasm2"), strict=True)).data
    assert np.abs(found * np.vdot(found, wanted) / len(wanted) - wanted).max() < 1e-10


@pytest.mark.parametrize("name", STANDARD)
def test_standard_gates_keep_their_phase(name):
    gate = get_standard_gate_name_mapping()[name].base_class(
        *[0.3, -1.1, 2.5, 0.7][: STANDARD[name][1]]
    )
    assert_exact_everywhere(gate)
    if 0 < gate.num_qubits < 3:
        assert_exact_everywhere(gate.control(1, ctrl_state=0, annotated=False))


@pytest.mark.parametrize(
    "gate",
    [
        UnitaryGate(random_unitary(2, seed=1)),
        UnitaryGate(random_unitary(4, seed=2)),
        UnitaryGate(random_unitary(8, seed=3)),
        UnitaryGate(RXXGate(1e-6).to_matrix() @ np.kron(random_unitary(2, seed=4), np.eye(2))),
        UnitaryGate(random_unitary(2, seed=5)).control(2, ctrl_state=1, annotated=True),
        GlobalPhaseGate(0.4).control(2, ctrl_state=1, annotated=True),
        XGate().control(4, ctrl_state=5),
    ],
)
def test_other_gates_are_decomposed_exactly(gate):
    assert_exact_everywhere(gate)


AWKWARD = ["if", "x", "a b", "a_b", "3", "Ünï", "q'); raise SystemExit #", "c\n;x q;", "v0", "rzz"]


@pytest.mark.parametrize("format", ["qasm3", "qasm2", "qiskit"])
def test_names_stay_names(format):
    circuit = QuantumCircuit(
        QuantumRegister(2, "pi"), *(ClassicalRegister(1, name) for name in AWKWARD)
    )
    circuit.append(XGate(label='"\nx pi[0];'), [0])
    circuit.rzz(0.3, 0, 1)
    circuit.barrier(label="*/\n")
    circuit.measure([0, 1], [2, 7])
    result = round_trip(circuit, format)
    assert_same(simulate(circuit), simulate(result))
    kept = [register.name for register in result.cregs]
    assert kept == AWKWARD if format == "qiskit" else kept[3] == "a_b"
    if format != "qiskit":
        {"qasm2": qasm2, "qasm3": qasm3}[format].loads(emit(from_circuit(circuit), format))


@pytest.mark.parametrize("format", ["qasm3", "qiskit"])
def test_parameters_aliases_and_device_instructions(format):
    theta, other = ParameterVector("θ", 2), Parameter("not a name")
    circuit = QuantumCircuit([Qubit()], QuantumRegister(2, "q"), ClassicalRegister(2), [Clbit()])
    circuit.add_register(ClassicalRegister(name="mixed", bits=circuit.clbits[::-2]))
    circuit.rx(-(theta[0] ** 2) / (other - 1), 0)
    circuit.rz(theta[1].sin(), 0)
    circuit.append(Gate("my gate", 2, [0.5]), [2, 0])
    circuit.append(Instruction("measure_2", 1, 1, []), [0], [2])
    circuit.append(Instruction("reset_2", 1, 0, []), [0])
    circuit.delay(expr.div(circuit.add_stretch("gap"), 2), 1)
    with circuit.box(duration=40, unit="ns"):
        circuit.delay(16, 1)
    result = round_trip(circuit, format)
    assert [item.name for item in result.data[3:]] == ["measure_2", "reset_2", "delay", "box"]
    assert [result.find_bit(bit).index for bit in result.cregs[-1]] == [2, 0]
    assert result.data[2].operation.definition is None
    bound = result.assign_parameters([3.0, 0.5, 0.25])
    assert [item.params[0] for item in bound.data[:2]] == pytest.approx([-0.125, np.sin(0.25)])
    openqasm3.parse(emit(from_circuit(circuit), "qasm3"))


def test_python_nests_deeper_than_its_own_limit():
    module = program("c = measure q;" + "if (c[0]) { h q[0]; c[0] = measure q[0];" * 30 + "}" * 30)
    assert_same(simulate(to_circuit(module)), simulate(read_back(emit(module, "qiskit"), "qiskit")))


def test_settled_bits_are_in_the_text():
    module = program("c[1] = true;")
    assert "\nc[1] = true;" in emit(module, "qasm3")
    assert "\n// c[1] = 1;" in emit(module, "qasm2")
    assert "\ncircuit.store(c[1], True)" in emit(module, "qiskit")


@pytest.mark.parametrize(
    "body",
    [
        "c = measure q; if (c == 2) { x q[0]; h q[1]; d[0] = measure q[0]; }",
        "c[1] = measure q[0]; if (c[1]) x q[1];",
        "c = measure q; if (c[1]) h q[0]; else { reset q[1]; sx q[0]; }",
        "c = measure q; if (c != 1) h q[0];",
        "c = measure q; if (c == 1) { h q[0]; c[0] = measure q[0]; }",
    ],
)
def test_openqasm_2_guards(body):
    module = program(body)
    assert_same(simulate(to_circuit(module)), simulate(qasm2.loads(emit(module, "qasm2"))))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("c = measure q; if (c[0] ^ c[1]) x q[0];", "a guard that uses xor"),
        ("c[0] = measure q[0]; d[0] = measure q[1]; if (c[0] && d[0]) x q;", "several registers"),
        ("c = measure q; if (c == 1) { c[0] = measure q[1]; x q[0]; }", "after writing c"),
        ("c = measure q; if (c == 1) c[0] = measure q[1]; else x q[0];", "after writing c"),
        ("c = measure q; if (c[0]) c[1] = measure q[0];", "after writing c"),
        ("c = measure q; if (c[0]) { x q; if (c[1]) x q; }", "a nested guard"),
        ("c = measure q; while (c[0]) { h q; c = measure q; }", "a while loop"),
        ("c = measure q; d[0] = !c[0];", "an assignment"),
        ("delay[4ns] q[0];", "a delay"),
        ("input float a; rz(a) q[0];", "the unbound parameter 'a'"),
    ],
)
def test_openqasm_2_refuses_by_name(body, cause):
    with pytest.raises(PcmError, match=f"OpenQASM 2 cannot express .*{cause}"):
        emit(program(body), "qasm2")


def test_an_unknown_format():
    with pytest.raises(PcmError, match="choose from qasm3, qasm2, qiskit"):
        emit(program(""), "quil")


@pytest.mark.parametrize("format", ["qasm3", "qiskit"])
def test_a_long_sum_of_parameters(format):
    terms, circuit = ParameterVector("v", 300), QuantumCircuit(1)
    circuit.rx(sum(term if term.index % 3 else -2 * term for term in terms) - 1, 0)
    result = round_trip(circuit, format)
    values = {p: int(re.search(r"\d+", p.name)[0]) / 7 for p in result.parameters}
    wanted = circuit.assign_parameters(np.arange(300) / 7).data[0].params
    assert result.assign_parameters(values).data[0].params == pytest.approx(wanted)
