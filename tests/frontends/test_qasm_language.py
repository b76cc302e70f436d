"""OpenQASM programs mean what the specification says."""

import itertools
import math

import generators
import numpy as np
import openqasm
import pytest
from oracle import distribution
from qiskit import ClassicalRegister, QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Clbit, Gate, Instruction, Qubit, library
from qiskit.quantum_info import Operator
from reading import assert_acts_like, gates, ops, read

from xdsl_pcm.algebra.gates import STANDARD, Call, Symbol
from xdsl_pcm.backends.emit import emit, to_circuit
from xdsl_pcm.dialects.errors import place_of
from xdsl_pcm.dialects.numbering import Layout
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.frontends.qasm.syntax import parse_lines


def records(text):
    """The probability of each record, written with the first bit on the left."""
    outcome = distribution(to_circuit(read(text).module))
    return {"".join(map(str, bits)): round(p, 8) for bits, p in outcome.items() if p > 1e-9}


def matrix(text):
    return Operator(to_circuit(read(text).module)).data


def names(text):
    return [gate.name for gate in gates(read(text).module)]


@pytest.mark.parametrize("seed", range(100, 130))
def test_our_own_output_reads_back(seed):
    circuit = (generators.whole_language if seed % 3 else generators.general)(seed)
    assert_acts_like(read(emit(from_circuit(circuit), "qasm3")).module, circuit)


@pytest.mark.parametrize("seed", range(200, 215))
def test_qiskits_output_reads_back(seed):
    circuit = generators.nearly_clifford(seed)
    loose = [
        [bit for bit in bits if not circuit.find_bit(bit).registers]
        for bits in (circuit.qubits, circuit.clbits)
    ]
    exported = QuantumCircuit(*loose, *circuit.qregs, *circuit.cregs)  # Loose bits come first.
    exported.compose(circuit, circuit.qubits, circuit.clbits, inplace=True)
    assert_acts_like(read(qasm3.dumps(circuit, allow_aliasing=True)).module, exported)


@pytest.mark.parametrize("name", sorted(STANDARD.keys() - {"global_phase", "c3sx", "rcccx"}))
@pytest.mark.parametrize("dumps", [qasm2.dumps, qasm3.dumps])
def test_an_exported_standard_gate_is_one_gate_again(name, dumps):
    qubits, params = STANDARD[name]
    gate = library.get_standard_gate_name_mapping()[name].base_class(*[0.3, 1.1, 2, 4][:params])
    circuit = QuantumCircuit(qubits)
    circuit.append(gate, circuit.qubits)
    text = dumps(circuit)
    assert [found for found in names(text) if found != "global_phase"] == [name]
    assert Operator(matrix(text)).equiv(Operator(circuit))


def test_an_exported_loop_divides_its_parameter_as_a_real():
    circuit = QuantumCircuit(1)
    with circuit.for_loop([3, 1, 4]) as i:
        circuit.rx(1 / (i + 1), 0)
    assert_acts_like(read(qasm3.dumps(circuit)).module, circuit)


def test_bits_that_hold_a_constant_serve_as_a_number():
    assert records('qubit[3] q; bit[2] c = "10"; rx(pi * c / 2) q[c]; c = measure q[2:-1:1];') == {
        "10": 1
    }


def test_a_borrowed_name_is_inlined_and_a_phase_is_carried():
    assert names(
        "gate rzz(t) a, b { cx a, b; rz(2*t) b; cx a, b; } qubit[2] q; rzz(0) q[0], q[1];"
    ) == [
        "cx",
        "rz",
        "cx",
    ]
    text = "gate sxdg a { s a; h a; s a; } qubit[2] q; ctrl @ {} q[0], q[1];"
    other = text.replace("sxdg", "mine")
    assert np.allclose(matrix(text.replace("{}", "sxdg")), matrix(other.replace("{}", "mine")))


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("ctrl @ gphase(0.3) a;", "p(0.3) a;"),
        ("negctrl @ gphase(0.3) a;", "x a; p(0.3) a; x a;"),
        ("negctrl @ ctrl @ x a, b, c;", "x a; ccx a, b, c; x a;"),
        ("ctrl(2) @ x c, a, b;", "ccx c, a, b;"),
        ("pow(0.5) @ x a;", "sx a;"),
        ("pow(1./4) @ z a;", "t a;"),
        ("\nfor i in [1:2] {\n rx(i) a; }", "rx(3) a;"),
        ("pow(1/2) @ x a; pow(-1/4) @ z b;", "sx a; tdg b;"),
        ("pow(2 ** 50 + 1) @ t a;", "t a;"),
        ("rx(1us / (100ns + 400ns)) a;", "rx(2) a;"),
        ("pow(0.5) @ rz(3*pi) a;", "rz(-pi/2) a;"),
        ("pow(0.5) @ inv @ z a;", "s a;"),
        ("inv @ pow(0.5) @ z a;", "sdg a;"),
        ("pow(-2) @ g(0.2) a, b;", "inv @ g(0.2) a, b; inv @ g(0.2) a, b;"),
        ("g(0.2) a, b; inv @ g(0.2) a, b;", "id a;"),
        ("pow(0.5) @ g(0.2) c, a; pow(0.5) @ g(0.2) c, a;", "g(0.2) c, a;"),
        ("ctrl @ g(0.2) c, a, b;", "ch c, a; ctrl @ crx(0.2) c, a, b; p(0.1) c;"),
        ("pow(1000000001) @ h a;", "h a;"),
        ("let r = a ++ b; cx c, r;", "cx c, a; cx c, b;"),
        ("let r = a ++ b ++ c; h r[-1]; cx r[{2, 1}], r[1:-1:0];", "h c; cx c, b; cx b, a;"),
        ("angle[3] v = pi/2; v <<= 1; v += pi/4; p(v * 2) a;", "s a;"),
        ("for float f in {0.1, 0.2} rx(f) a;", "rx(0.3) a;"),
        ("array[float, 2] v = {1, 2}; for int i in [0:sizeof(v)-1] rx(v[i]) a;", "rx(3) a;"),
        ("int i = 0; while (i < 3) { rx(i) a; i += 1; }", "rx(3) a;"),
        ("const int n = -7 / 2; rx(n) a; rx(arccos(3 / 5)) b;", "rx(-3) a; rx(arccos(0.6)) b;"),
        ("def f(float t, qubit q) { rx(t) q; } f(0.5, b);", "rx(0.5) b;"),
    ],
)
def test_equal_unitaries(left, right):
    head = "gate g(t) x, y { h x; crx(t) x, y; gphase(t/2); } qubit a; qubit b; qubit c;"
    assert np.allclose(matrix(head + left), matrix(head + right))


def signed(value):
    return value - 4 * (value >> 1)


CONDITIONS = {
    'a == "01"': lambda a, b: a == 1,
    "int[2](a) < 0": lambda a, b: signed(a) < 0,
    "int[2](a) == -2": lambda a, b: signed(a) == -2,
    "int[2](a) >= int[2](b)": lambda a, b: signed(a) >= signed(b),
    "int[2](a) < uint[2](b)": lambda a, b: signed(a) < b,
    "2 > a": lambda a, b: a < 2,
    "a > -1 && a != b": lambda a, b: a != b,
    "(a[0] ^ b[1]) == true": lambda a, b: (a ^ b >> 1) & 1,
    "a[0] + a[1] + b[0] == 2": lambda a, b: a.bit_count() + b % 2 == 2,
    "popcount(a) > popcount(b)": lambda a, b: a.bit_count() > b.bit_count(),
    "a + 1 == b": lambda a, b: (a + 1) % 4 == b,
    "uint[2](a) + 1 == 4": lambda a, b: a == 3,
    "int(a) * 3 - int(b) <= 2": lambda a, b: 3 * a - b <= 2,
    "-int[2](a) == 2": lambda a, b: signed(a) == -2,
    "(a << 1) == b || !a": lambda a, b: (a << 1) % 4 == b or not a,
    "(1 << uint[2](a)) > 3": lambda a, b: a > 1,
    "(int[2](a) >> 1) == -1": lambda a, b: a > 1,
    "(~a & b | 4) == 5": lambda a, b: ~a & b == 1,
    "rotl(a, 1) == b": lambda a, b: (a >> 1 | a << 1) % 4 == b,
    "a[uint[1](b[0])]": lambda a, b: a >> b % 2 & 1,
    "(int[2](a) | 4) > 4": lambda a, b: a == 1,
    "(int[2](a) ^ b) == 3": lambda a, b: a ^ b == 3,
    "a[int[2](b)]": lambda a, b: a >> b % 2 & 1,
    "a[1:-1:0] == 1": lambda a, b: a == 2,
}
COINS = "qubit q; bit[2] a; bit[2] b; "
COINS += "for int i in [0:1] { h q; a[i] = measure q; h q; b[i] = measure q; }"


def table(result):
    """The records when `a` and `b` are random and `result` gives the bits after them."""
    pairs = itertools.product(range(4), repeat=2)
    return {f"{a:02b}"[::-1] + f"{b:02b}"[::-1] + result(a, b): 1 / 16 for a, b in pairs}


@pytest.mark.parametrize("condition", CONDITIONS)
def test_conditions(condition):
    found = records(f"{COINS} bit r; if ({condition}) r = 1;")
    assert found == table(lambda a, b: str(int(bool(CONDITIONS[condition](a, b)))))


PROGRAMS = {
    "uint[3] n; for bit x in a { if (x) continue; n += 1; if (b[0]) break; n += 2; } r = n;": (
        lambda a, b: min(1, 2 - a.bit_count()) if b % 2 else 3 * (2 - a.bit_count())
    ),
    "uint[3] n = a; while (n < 5) { n += 2; if (n == b) break; } r = n;": (
        lambda a, b: b if b == a + 2 else 6 - a % 2
    ),
    "def f(bit[2] x) -> uint[3] { for int i in [0:1] if (x[i]) return i + 1; return 7; }"
    "r = f(a);": (lambda a, b: (7, 1, 2, 1)[a]),
    "def f(uint[3] x) -> uint[3] { while (true) { if (x > 2) return x; x += 2; } } r = f(a);": (
        lambda a, b: 4 - a % 2
    ),
    "def f(bit[3] x) -> bool { return x == 0; } while (f(r)) { r[0:1] = a; r[2] = !a; }": (
        lambda a, b: a or 4
    ),
    "switch (int(a)) { case 0, 3 { r = 1; } case 1 { r[1:2] = b; } default { r = 7; } }": (
        lambda a, b: (1, 2 * b, 7, 1)[a]
    ),
    "if (a == 1) end; r[0] = 1; int k = 2; if (!b[0]) { } else { end; } r[k] = 1;": (
        lambda a, b: 0 if a == 1 else 1 if b % 2 else 5
    ),
    "uint[2] old = a; { bit[2] a = b; r[0:1] = a ^ old; } box { bool t = a[0]; r[2] = t; }": (
        lambda a, b: (a ^ b) + 4 * (a % 2)
    ),
    "r[0:1] = a; r[0:1] = r[1:-1:0];": lambda a, b: (0, 2, 1, 3)[a],
    " else ".join(f"if (int(a) + 4 * int(b) <= {i}) r = {i % 7};" for i in range(14)): (
        lambda a, b: (a + 4 * b) % 7 if a + 4 * b < 14 else 0
    ),
    "for uint i in [0:29] { uint[5] k = i; if (int(a) * 8 == k) break; r = k[0:2]; }": (
        lambda a, b: 7 if a else 0
    ),
}


@pytest.mark.parametrize("program", PROGRAMS, ids=range(len(PROGRAMS)))
def test_control_flow(program):
    found = records(f"{COINS} bit[3] r; {program}")
    assert found == table(lambda a, b: f"{PROGRAMS[program](a, b):03b}"[::-1])


def test_the_rest_of_a_loop_moves_into_the_other_branch():
    text = "qubit q; bit c; while (true) { c = measure q; if (c) { x q; break; } h q; }"
    assert len(ops(read(text).module, "scf.if")) == 1


def test_bits_declared_after_the_end_are_still_outputs():
    assert records('qubit q; end; const int n = 2; bit[n] c = "11";') == {"00": 1}


def test_a_subroutines_measurement_writes_the_bit_it_is_assigned_to():
    text = "def f(qubit q) -> bit { bit b = measure q; return b; } qubit q; bit c; c = f(q);"
    module = read(text).module
    (measure,) = ops(module, "qubit.measure")
    assert (str(measure.into.data), ops(module, "clbit.store")) == ("c[0]", [])
    assert place_of(measure).line == 2


def test_a_comparison_that_cannot_hold_warns_and_stays():
    source = read("qubit q; bit[2] c;\nif (int[2](c) == 3) x q;")
    assert len(ops(source.module, "scf.if")) == 1
    assert "test.qasm:3:5: this comparison can never hold" in source.warnings[0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("rx(1/2) q[0];", "remainder"),
        ("ctrl @ U(1, 2, 3) q[0], q[1];", "Qiskit's phase"),
        ("gate g a { u3(1, 2, 3) a; } pow(0.5) @ g q[0];", "Qiskit's phase"),
        ("bit[2] c = measure q; if ((c[1] << 1 | c[0]) == 1) x q;", "moves every bit out"),
        ("rx(pi / (2 ^ 3)) q;", "a power is written '**'"),
        ("uint[2] v = measure q; if (v + 1 == 0) x q;", "would wrap at 2 bit(s)"),
        ("pragma noise (\nx q;", "pragma"),
        ("@hint it's\nx q;", "annotation"),
    ],
)
def test_warnings(text, warning):
    assert warning in read(f"qubit[2] q;\n{text}").warnings[0]


VERSION_2 = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; creg a[1]; creg b[1]; creg c[2];\n'


@pytest.mark.parametrize(
    ("text", "c"),
    [
        ("c[0] = a[0] ^ b[0];", "00"),
        ("c[0] = a[0] ^ b[0] & c[1];", "10"),
        ("c[0] = (a[0] // ^\n ^ b[0]) ^\n a[0];", "10"),
        ("c = 3 ^ 2;", "10"),
        ("c = 3 / 2 * 2;", "01"),
        ("if (a == 1) c[1] = a[0] ^ c[0];", "01"),
        ("if ((a ^ b) == 0) c[0] = 1;", "10"),
        ("rx(pi * 2^2 / 4) q[0]; measure q[0] -> c[0];", "10"),
        ("if (a == 1) rx(pi * 2^2 / 4) q[0]; measure q[0] -> c[0];", "10"),
        ("x q[0]; measure q[0] -> c[0]; c[1] = c[0] ^ a[0]; c = c + 1;", "01"),
    ],
)
def test_version_2_has_real_arithmetic_and_powers_in_angles_alone(text, c):
    assert records(f"{VERSION_2}a[0] = 1; b[0] = 1; {text}") == {f"11{c}": 1}


@pytest.mark.parametrize(
    ("ratio", "number"),
    [
        ("1us / 1ns", 1000),
        ("0.3us / 100ns", 3),
        ("(0.1us + 0.7us) / 0.1us", 8),
        ("(1ms / 3 * 3 - 1us) / 1us", 999),
        ("0.7 * 10dt / 1dt", 7),
    ],
)
def test_durations_are_exact(ratio, number):
    assert records(f"bit[1] c; c[0] = int({ratio}) == {number};") == {"1": 1}


@pytest.mark.parametrize("operands", ["q[0], q[1]", "q", ""])
def test_a_delay_on_several_qubits_synchronizes_them(operands):
    module = read(f"qubit[2] q; delay[70ns] q[0]; delay[100ns] {operands};").module
    for form in (module, read(emit(module, "qasm3")).module):
        steps = [(step.name, len(step.qubits)) for step in to_circuit(form).data]
        assert steps == [("delay", 1), ("barrier", 2), ("delay", 1), ("delay", 1)]


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ("uint[16] s = a + b;", True),
        ("uint[16] s; s += a * b;", True),
        ("int s = int(b - a);", True),
        ("int[8] i = 100; int[16] s = i + i;", True),
        ("uint[8] s = (a + b) / 2;", True),
        ("if (a + b > 100) x q;", True),
        ("uint[2] m = measure q; uint[3] s = m + m;", True),
        ("def f(uint[16] s) {} f(a + b);", True),
        ("def f() -> uint[16] { return a + b; } f();", True),
        ("def f(uint[8] s) -> uint[8] { return s + s; } f(a + b);", False),
        ("uint[8] s = ~(a + b) * b ^ a; a += b;", False),
        ("uint[16] s = uint[8](a + b);", False),
        ("uint[16] s = uint[16](a) + b;", False),
        ("uint[16] s = b + b;", False),
        ("uint[8] m = measure q; uint[16] s = m + m;", False),
    ],
)
def test_wrapping_warns_where_it_shows(text, warns):
    source = read(f"qubit[2] q; uint[8] a = 200; uint[8] b = 100; {text}")
    assert any("this arithmetic wraps at" in warning for warning in source.warnings) == warns


def test_a_repeated_measurement_has_its_own_line():
    module = read("qubit[1] q; bit[1] c;\n" + "c[0] = measure q[0];\nreset q[0];\n" * 2).module
    found = [*ops(module, "qubit.measure"), *ops(module, "qubit.reset")]
    assert [place_of(op).line for op in found] == [3, 5, 4, 6]


def test_inputs_durations_and_physical_qubits():
    module = read(
        "input float θ; stretch s; bit q; rz(2 * θ) $3; box[1us] { delay[s + 4dt] $1; }"
    ).module
    assert gates(module)[0].params == (Call("mul", (2.0, Symbol("θ"))),)
    delay = ops(module, "qubit.delay")[0]
    assert delay.duration.data == Call("add", (Symbol("s"), Call("dt", (4.0,))))
    layout = Layout.of(module.body.block)
    assert (layout.physical, len(layout.first_wires)) == (True, 4)


@pytest.mark.parametrize(
    "version", ["OPENQASM 2.0;", "// no OPENQASM line", "qreg r[1]; // OPENQASM"]
)
def test_version_2(version):
    module = read(
        f'{version}\ninclude "qelib1.inc"; opaque foo(angle) a; qreg in[1]; creg output[1];'
        "creg log[1]; rx(1/2 + 2^3) in; foo(pi) in[0]; measure in -> output;"
    ).module
    assert [(gate.name, *gate.params) for gate in gates(module)] == [("rx", 8.5), ("foo", math.pi)]
    assert list(Layout.of(module.body.block).bit_registers) == ["output", "log"]


def test_settled_bits_read_back_from_version_2():
    text = emit(read("qubit q; bit[2] c; c[1] = true; c[0] = measure q;").module, "qasm2")
    assert records(text) == {"01": 1}


def test_device_instructions_read_back():
    circuit = QuantumCircuit(2, 1)
    circuit.append(Gate("pulse", 2, [7.5]), [0, 1])
    circuit.append(Instruction("measure_2", 1, 1, []), [0], [0])
    circuit.append(Instruction("reset_2", 1, 0, []), [0])
    module = from_circuit(circuit)
    assert str(read(emit(module, "qasm3")).module) == str(module)


@pytest.mark.parametrize("ours", [False, True])
def test_overlapping_registers_read_back(ours):
    clbits = [Clbit() for _ in range(3)]
    circuit = QuantumCircuit([Qubit()], clbits)
    for name, bits in (("a", clbits[:2]), ("b", clbits[:0:-1])):
        circuit.add_register(ClassicalRegister(name=name, bits=bits))
    text = (
        emit(from_circuit(circuit), "qasm3") if ours else qasm3.dumps(circuit, allow_aliasing=True)
    )
    layout = Layout.of(read(text).module.body.block)
    assert (layout.bit_registers, layout.qubit_registers) == ({"a": (0, 1), "b": (2, 1)}, {})


@pytest.mark.parametrize(
    "between", ["", "if (c)", "/*", "if (c) {", "// {", "@note", "ctrl @", "if (c) h q[1]; else"]
)
@pytest.mark.parametrize("line", ["x q[0];", "reset q[0];", "c[0] = measure q[0];", "nop q[0];"])
def test_repeated_lines_parse_as_they_would_one_by_one(between, line):
    if between == "ctrl @" and not line.startswith("x"):
        between = "ctrl @ x q[0], q[1];"
    closing = {"/*": "*/", "if (c) {": "}"}.get(between, "")
    for lines in itertools.permutations((line, between, line)):
        text = "\n".join((*lines, "h q[1];", closing, line))
        found, expected = parse_lines(text, "f"), openqasm.parse(text, filename="f").statements
        assert (found, [s.span for s in found]) == (expected, [s.span for s in expected])
