"""The habits of exporters, arrays from the specification, and each dialect in other encodings."""

import cirq
import pytest
from oracle import distribution
from qiskit.quantum_info import Operator
from reading import gates, read, refusal, unitary

from xdsl_pcm.backends.emit import to_circuit
from xdsl_pcm.frontends.files import read_bytes, read_file

VERSION_2 = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg c[1];'


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_what_cirq_exports_keeps_its_matrix(version):
    a, b, c = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(cirq.I(a), cirq.PhasedXPowGate(phase_exponent=0.3)(b))
    for power in (1, 0.5, -0.5, 0.25, -0.25, 0.37):
        circuit += [(gate**power)(a) for gate in (cirq.X, cirq.Y, cirq.Z, cirq.H)]
        circuit += [(gate**power)(b, a) for gate in (cirq.CX, cirq.CZ, cirq.SWAP, cirq.ISWAP)]
    circuit += [cirq.CCZ(a, b, c), cirq.CCX(c, a, b), cirq.CSWAP(b, c, a), cirq.ZZ(a, c) ** 0.2]
    text = circuit.to_qasm(version=version)
    assert "sxdg" in text
    assert Operator(unitary(text)).equiv(circuit.unitary(), atol=1e-7)


def test_a_program_may_define_sxdg_in_any_way():
    for definition, name in (("gate sxdg a { h a; }", "h"), ("defcal sxdg a {}", "sxdg")):
        (gate,) = gates(read(f"{definition} qubit q; sxdg q;").module)
        assert (gate.name, gate.opaque) == (name, name == "sxdg")


@pytest.mark.parametrize(
    "text",
    [
        "gphase(0.3) ;",
        "gphase(0.3) q[0],q[1];",
        "gphase(3/10) q;",
        "gate g(t) a { gphase(t) a; } g(0.3) q[0];",
        "gate g(t) a { gphase(t); } g(0.3) q[0];",
    ],
)
def test_gphase_in_version_2(text):
    assert to_circuit(read(VERSION_2 + text).module).global_phase == pytest.approx(0.3)


def test_gphase_in_version_2_may_be_guarded_or_the_programs_own():
    assert gates(read(VERSION_2 + "if(c[0]==1) gphase(0.3) q[0];").module)[0].name == "global_phase"
    own = read(VERSION_2 + "gate gphase(t) a { rz(t) a; } gphase(0.3) q[0];")
    assert [gate.name for gate in gates(own.module)] == ["rz"]


@pytest.mark.parametrize(
    ("loop", "angles"),
    [
        ("for _ in [0:2] {\n  rx(1) q;\n}", [1, 1, 1]),
        ("for i in [0:2:4] rx(i) q;", [0, 2, 4]),
        ("const int n = 2;\n\tfor i in [1:n]\n{ for j in [i:i] rx(j) q; }", [1, 2]),
        ("for i in {3, -1} { rx(i) q; } // twice", [3, -1]),
        ("for t in {0.5, 1.5} { rx(t) q; }", [0.5, 1.5]),
    ],
)
def test_a_loop_variable_needs_no_type(loop, angles):
    assert [gate.params[0] for gate in gates(read(f"qubit q; {loop}").module)] == angles


ARRAYS = """qubit q; array[int[8], 2] a = {1, 2}; array[int[8], 3] b = {3, 4, 5};
array[int[8], 2, 3] m = {{1, 2, 3}, {4, 5, 6}};"""


@pytest.mark.parametrize(
    ("statements", "values"),
    [
        ("array[int[8], 5] r = a ++ b;", [1, 2, 3, 4, 5]),
        ("array[int[8], 6] r = a ++ /* ++ */ a\n ++ b[1:2];", [1, 2, 1, 2, 4, 5]),
        ("array[int[8], 2] r = b[1:2]; b[1] = 9;", [4, 5]),
        ("array[int[8], 3] r = b[2:-1:0];", [5, 4, 3]),
        ("let r = a ++ b[0:0]; a[0] = 9;", [9, 2, 3]),
        ("b[1:2] = a; let r = b;", [3, 1, 2]),
        ("b[1:2] = b[0:1]; let r = b;", [3, 3, 4]),
        ("b[0:2] = a[1:1] ++ b[0:1]; let r = b;", [2, 3, 4]),
        ("array[int[8], 2] r = m[:, 1];", [2, 5]),
        ("m[0] = b; m[:, 2] = a; let r = m[0] ++ m[1];", [3, 4, 1, 4, 5, 2]),
        ("array[int[8], 2, 2] n = {a, b[0:1]}; let r = n[0:1, 0];", [1, 3]),
        ("bool t = false || true; array[int[8], 4] r = a ++ a; r[0] = int(t) + 6;", [7, 2, 1, 2]),
    ],
)
def test_array_slices_and_concatenation(statements, values):
    module = read(f"{ARRAYS} {statements} for int i in r rx(i) q;").module
    assert [gate.params[0] for gate in gates(module)] == values


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("array[int[8], 4] r = a ++ b;", "4 values"),
        ("a = b;", "2 values"),
        ("a = m;", "dimensions"),
        ("a = a ++ q;", "'++' joins"),
        ("a[0]++;", "'++'"),
        ("a = a[0:0] ++ a[0:0]; if (a[0] ++ a[1]) x q;", "'++'"),
        ("a = (a[0] ++ a[1]) + 1;", "'++'"),
    ],
)
def test_array_refusals(statement, cause):
    assert cause in refusal(ARRAYS + statement).cause


def test_bits_are_joined_in_an_assignment_as_in_an_alias():
    module = read('bit[2] a = "01"; bit b = 1; bit[3] c = a ++ b;').module
    assert distribution(to_circuit(module)) == {(1, 0, 1, 1, 0, 1): pytest.approx(1)}


DIALECTS = [
    'OPENQASM 2.0;\ninclude "hqslib1.inc";\nqreg q[1];\ncreg c[2];\nc = c\n ^ 5; // π\nRz(1) q;\n',
    "OPENQASM 3.0;\nbit b;\n#pragma braket verbatim\nbox{\nmeasure_ff(0) $0;\n"
    "#pragma braket unitary([[0, 1.0], [1.0, 0]]) $1\n}\nfor _ in [0:1] {\nv $0;\n}\n",
]


@pytest.mark.parametrize("text", DIALECTS, ids=["quantinuum", "braket"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r", " \t\n"])
def test_encodings_and_line_endings(text, encoding, ending):
    saved = read_bytes(text.replace("\n", ending).encode(encoding), "test.qasm")
    assert str(saved.module) == str(read(text).module)


@pytest.mark.parametrize(
    ("name", "record"),
    [
        ("pytket_parity", (1, 1, 0, 0)),
        ("cirq_feedforward", (1, 1)),
        ("braket_gates", (1, 0)),
        ("braket_feedforward", (0, 1)),
    ],
)
def test_the_corpus_files_have_their_results(corpus, name, record):
    module = read_file(corpus / f"exporters/{name}.qasm").module
    assert distribution(to_circuit(module)) == {record: pytest.approx(1)}
