"""Amazon Braket's OpenQASM 3, against its SDK and its local simulator."""

import inspect
import math

import numpy as np
import pytest
from braket.circuits import Circuit, FreeParameter, Gate, Instruction, Observable
from braket.circuits.serialization import IRType
from braket.default_simulator import StateVectorSimulator
from braket.experimental_capabilities import EnableExperimentalCapability
from braket.ir.openqasm import Program
from oracle import distribution
from qiskit.quantum_info import Operator, random_unitary
from reading import gates, ops, read, refusal, unitary

from xdsl_pcm.backends.emit import to_circuit

START = "OPENQASM 3.0;\nqubit[2] q; bit[2] b;\n"
KINDS = [
    kind
    for name, kind in vars(Gate).items()
    if inspect.isclass(kind) and name not in ("Unitary", "PulseGate")
]


def exported(circuit):
    return circuit.to_ir(IRType.OPENQASM).source


def unmeasured(circuit):
    return "\n".join(line for line in exported(circuit).split("\n") if "measure" not in line)


def angles(kind):
    return (0.7, -1.9, 2.3)[: len(inspect.signature(kind).parameters)]


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_each_gate_has_the_sdks_matrix_and_phase(kind):
    gate = kind(*angles(kind))
    circuit = Circuit().i(range(3)).add(Instruction(gate, [2, 0, 1][: gate.qubit_count]))
    assert np.allclose(unitary(unmeasured(circuit)), circuit.to_unitary())


@pytest.mark.parametrize("power", [1, -3, 0.5, -0.3])
def test_modifiers_agree_with_the_local_simulator(power):
    circuit = Circuit().h(range(5)).gphase(0.3, control=[0, 1], control_state="10")
    for kind in KINDS:
        gate = kind(*angles(kind))
        # The simulator's root of an eigenvalue of -1 is at the mercy of rounding.
        if gate.qubit_count and (
            power % 1 == 0 or np.linalg.eigvals(gate.to_matrix()).real.min() > -0.99
        ):
            targets = [2, 0, 3][: gate.qubit_count]
            circuit.add(Instruction(gate, targets, control=[4, 1], control_state="01", power=power))
    program = circuit.x(0, power=power).state_vector().to_ir(IRType.OPENQASM)
    (state,) = StateVectorSimulator().run(program, shots=0).resultTypes
    assert np.allclose(unitary(program.source)[:, 0], state.value)


def test_free_parameters_stay_unbound():
    alpha = FreeParameter("alpha")
    circuit = Circuit().i(range(2))
    for kind in KINDS:
        if count := len(angles(kind)):
            gate = kind(*(alpha / 2 + 1, 2 * alpha, -alpha)[:count])
            circuit.add(Instruction(gate, range(gate.qubit_count)))
    ours = to_circuit(read(unmeasured(circuit)).module).assign_parameters({"alpha": 0.37})
    assert np.allclose(Operator(ours).reverse_qargs().data, circuit(alpha=0.37).to_unitary())


def test_ms_is_fully_entangling_by_default():
    assert np.allclose(unitary(START + "ms(0.1, 0.2) q[0], q[1];"), Gate.MS(0.1, 0.2).to_matrix())


@pytest.mark.parametrize("targets", [[1], [2, 0], [1, 2, 0]])
def test_the_unitary_pragma_is_honoured_in_a_verbatim_box_too(targets):
    matrix = random_unitary(1 << len(targets), seed=1).data
    circuit = Circuit().i(range(3)).unitary(matrix=matrix, targets=targets).y(0)
    circuit.unitary(matrix=np.array([[0, -1j], [1j, 0]]), targets=[1])
    assert np.allclose(unitary(unmeasured(circuit)), circuit.to_unitary())
    source = read(exported(Circuit().add_verbatim_box(circuit)))
    (box,) = ops(source.module, "qubit.box")
    assert [gate.name for gate in gates(box)].count("unitary") == 2
    assert not source.warnings


def test_a_pragma_counts_its_physical_qubits_and_skips_comments():
    flip = "#pragma braket unitary([[0, 1.0], [1, 0im]]) $2"
    text = f"OPENQASM 3; bit b;\n{flip} // once\n// {flip}\n/*\n{flip}\n*/ b = measure $2;"
    assert distribution(to_circuit(read(text).module)) == {(1,): pytest.approx(1)}


@pytest.mark.parametrize("targets", ["q", "q[0:1]", "q[{1, 0}]"])
def test_the_unitary_pragma_takes_a_registers_qubits_in_turn(targets):
    rows = "[[0, 0, 0, 1], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]"
    text = f"{START}i q[0]; i q[1];\n#pragma braket unitary({rows}) {targets}\n"
    assert np.allclose(unitary(text), Circuit.from_ir(text).to_unitary())


@pytest.mark.parametrize("before", ["#pragma files a/*.qasm", "@files a/*.qasm\nbarrier q;"])
def test_the_free_text_of_another_line_hides_no_pragma(before):
    text = f"{START}{before}\n#pragma braket unitary([[0, 1], [1, 0]]) q[0]\nb = measure q;"
    assert distribution(to_circuit(read(text).module)) == {(1, 0): pytest.approx(1)}


@pytest.mark.parametrize(
    ("condition", "warns"),
    [
        ('b == "10"', True),
        ("uint[2](b) == 2", True),
        ('b == "11"', False),
        ("int(b[0]) > 0", False),
    ],
)
def test_a_warning_where_the_simulator_has_the_other_bit_order(condition, warns):
    text = f"{START}x q[0]; b = measure q; if ({condition}) x q[1]; b = measure q;"
    (shot,) = StateVectorSimulator().run(Program(source=text), shots=1).measurements
    source = read(text)
    assert (tuple(map(int, shot)) not in distribution(to_circuit(source.module))) == warns
    assert ["least significant" in warning for warning in source.warnings] == [True] * warns
    assert not read(text.replace("x q", "U(pi, 0, pi) q")).warnings


def test_feedforward_agrees_with_the_local_simulator():
    with EnableExperimentalCapability():
        circuit = Circuit().prx(0, 1.1, 0.3).measure_ff(0, 7).cc_prx(1, math.pi, 0.2, 7)
        circuit.prx(0, 2.0, 0).measure_ff(0, 7).measure_ff(1, 0)
        circuit.cc_prx(2, 1.3, 0.5, 7).cc_prx(2, 0.9, 2.0, 0)
    ours = to_circuit(read(exported(circuit)).module)
    assert ours.num_clbits == 3
    np.random.seed(0)
    shots = StateVectorSimulator().run(circuit.to_ir(IRType.OPENQASM), shots=2000).measurements
    records = [tuple(map(int, shot)) for shot in shots]
    for record, chance in distribution(ours).items():
        assert records.count(record) / 2000 == pytest.approx(chance, abs=0.05)


def test_a_key_reads_zero_on_a_path_that_has_not_measured_it():
    text = "h q[0]; b[0] = measure q[0]; x q[1]; if (b[0]) measure_ff(0) q[1];"
    text += "cc_prx(pi, 0, 0) q[1]; b[1] = measure q[1];"
    found = distribution(to_circuit(read(START + text).module))
    assert found == pytest.approx({(0, 1): 0.5, (1, 0): 0.5})


def test_a_result_pragma_gets_a_warning():
    source = read(exported(Circuit().h(0).cnot(0, 1).expectation(Observable.X(), 0)))
    assert [gate.name for gate in gates(source.module)] == ["h", "cx"]
    assert "pragma is ignored" in source.warnings[0]


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("#pragma braket noise bit_flip(0.1) q[0]", "'#pragma braket noise' is not supported"),
        ("box { pragma braket noise kraus([[1, 0], [0, 1]]) q[0]\n}", "braket noise"),
        ('include "stdgates.inc"; #pragma braket noise depolarizing(0.1) q[0]', "braket noise"),
        ("#pragma braket unitry([[0, 1], [1, 0]]) q[0]", "'#pragma braket unitry'"),
        ("#pragma braket unitary([[1, 1], [1, 0]]) q[0]", "not unitary"),
        ("#pragma braket unitary([[nan, 1], [1, 0]]) q[0]", "not unitary"),
        ("#pragma braket unitary([[0, 1], [1, 0]]) q[0], q[1]", "2^2 rows"),
        ("#pragma braket unitary([[0, 1], [1, 0]]) q", "2^2 rows"),
        ("#pragma braket unitary([[1]]) q[0]", "2^n rows"),
        ("#pragma Braket noise bit_flip(0.1) q[0]", "braket noise"),
        ("#pragma braket unitary([[0, one], [1, 0]]) q[0]", "write this pragma as"),
        ("#pragma braket unitary([[0, 1], [1, 0]])", "write this pragma as"),
        ("#pragma braket unitary([[0, 1], [1, 0]]) r[0]", "'r' is not declared"),
        ("cc_prx(0.1, 0.2, 4) q[0];", "no 'measure_ff' before this point has the key 4"),
        ("measure_ff(0) q;", "one qubit"),
        ("inv @ measure_ff(0) q[0];", "no modifier"),
        ("cnto q[0], q[1];", "'cnto' is not defined"),
        ("cx q[0], q[1];", '"stdgates.inc" defines it'),
        ('include "stdgates.inc"; cnot q[0], q[1];', "'cnot' is not defined"),
        ('include "stdgates.inc"; measure_ff(0) q[0];', "'measure_ff' is not defined"),
        ("v q[0]; gate v a { x a; }", "'v' is not defined"),
    ],
)
def test_refusals(statement, cause):
    error = refusal(START + statement)
    assert cause in error.cause
    assert error.place.line == 3
    assert error.source_line == statement.split("\n")[0]


def test_own_definitions_win():
    text = "gate v a { z a; } gate measure_ff(k) a { y a; } def si(qubit a) { h a; } defcal ti a {}"
    found = gates(read(START + text + "v q[0]; measure_ff(0) q[0]; si(q[0]); ti q[0];").module)
    assert [gate.name for gate in found] == ["z", "y", "h", "ti"]
