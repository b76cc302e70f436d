"""Quantinuum's OpenQASM 2, against pytket and against Python's own integers."""

import math
import random
import re
from importlib.resources import files

import pytest
from oracle import distribution
from pytket import Circuit, OpType
from pytket.circuit import CircBox, logic_exp
from pytket.qasm import circuit_from_qasm_str, circuit_to_qasm_str
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import XGate
from qiskit.quantum_info import Operator
from reading import gates, ops, read, refusal, unitary

import xdsl_pcm as pcm
from xdsl_pcm.backends.emit import to_circuit
from xdsl_pcm.frontends.files import read_file

HEADER = 'OPENQASM 2.0;\ninclude "hqslib1_dev.inc";\n'
LIBRARY = (files("pytket.qasm") / "includes/hqslib1_dev.inc").read_text()
SIGNATURES = {
    name: (len(re.findall(r"\w+", params)), qubits.count(",") + 1)
    for name, params, qubits in re.findall(
        r"^(?:gate|opaque) (\w+)(?:\((.*?)\))? ([\w, ]+)", LIBRARY, re.MULTILINE
    )
}
NO_MATRIX = re.compile(r"order|group|sleep|Rxxyyzz_zphase")


def call(name):
    num_params, num_qubits = SIGNATURES[name]
    angles = ", ".join(map(str, (0.7, -1.9, 2.3, 4.1, 0.2)[:num_params]))
    qubits = ", ".join(f"q[{i}]" for i in range(num_qubits))
    return f"{HEADER}qreg q[{num_qubits}];\n{name}({angles}) {qubits};\n"


def registers(text):
    """The value of each register, in a program with one certain result."""
    circuit = to_circuit(read(text).module)
    (record,) = distribution(circuit)
    return {
        register.name: sum(record[circuit.find_bit(b).index] << i for i, b in enumerate(register))
        for register in circuit.cregs
    }


def measured(**values):
    """Statements that fill each `name=(width, value)` by measuring, so that nothing is folded."""
    text = HEADER + "qreg q[2]; x q[1];\n"
    for name, (width, value) in values.items():
        text += f"creg {name}[{width}];\n"
        text += "".join(f"measure q[{value >> i & 1}] -> {name}[{i}];" for i in range(width))
    return text


def test_each_gate_of_the_library_has_pytkets_matrix():
    names = [name for name in SIGNATURES if not NO_MATRIX.match(name)]
    assert {"U1q", "Rz", "ZZ", "RZZ", "Rxxyyzz", "c4x"} < set(names)
    for name in names:
        text = call(name)
        if name in ("cu", "cp", "rccx", "rc3x", "c3sqrtx"):
            # pytket's stored forms of these lose their CX, so it reads the library's text.
            definition = re.search(rf"^gate {name}\b[^}}]*}}", LIBRARY, re.MULTILINE)[0]
            text = re.sub(rf"\b{name}\b", "own", text.replace("qreg", f"{definition} qreg"))
        theirs = circuit_from_qasm_str(text).get_unitary()
        assert Operator(unitary(call(name))).equiv(theirs), name


def test_order_and_group_are_barriers_and_sleep_is_in_seconds():
    for name in filter(re.compile("order|group").match, SIGNATURES):
        (barrier,) = ops(read(call(name)).module, "qubit.barrier")
        assert len(barrier.operands) == SIGNATURES[name][1]
    (delay,) = to_circuit(read(call("sleep")).module).data
    assert (delay.name, delay.operation.duration, delay.operation.unit) == ("delay", 0.7, "s")
    assert gates(read(call("Rxxyyzz_zphase")).module)[0].opaque


EXPORTED = "V Vdg CV CVdg CSXdg CS CSdg BRIDGE ISWAPMax ZZMax ECR CH SX TK2:3 TK1:3 ISWAP:1"
EXPORTED += " PhasedISWAP:2 YYPhase:1 XXPhase:1 ZZPhase:1 XXPhase3:1 ESWAP:1 FSim:2 PhasedX:2 CU3:3"


@pytest.mark.parametrize("header", ["hqslib1", "hqslib1_dev"])
def test_what_pytket_exports_keeps_its_matrix(header):
    rng, circuit = random.Random(0), Circuit(3)
    for name, _, count in (item.partition(":") for item in EXPORTED.split()):
        kind = getattr(OpType, name)
        size = 3 if name in ("BRIDGE", "XXPhase3") else 2
        size = 1 if name in ("V", "Vdg", "SX", "TK1", "PhasedX") else size
        angles = [rng.uniform(-2, 4) for _ in range(int(count or 0))]
        circuit.add_gate(kind, angles, rng.sample(range(3), size))
    circuit.add_circbox(CircBox(Circuit(2).H(0).ZZMax(0, 1)), [2, 0])
    text = circuit_to_qasm_str(circuit, header=header)
    assert Operator(unitary(text)).equiv(circuit.get_unitary())


def random_expression(rng, depth):
    """The same text in OpenQASM and in Python, whose operators have the same precedence."""
    if depth == 0:
        return rng.choice(["a", "b", "c", "a", "b", str(rng.randrange(20))])
    left, right = (random_expression(rng, rng.randrange(depth)) for _ in range(2))
    form = rng.choice(["{} & {}", "{} | {}", "{} ^ {}", "{} + {}", "{} - {}", "{} * {}"] * 2 + MORE)
    return rng.choice(["{}", "({})"]).format(form.format(left, right))


MORE = ["~({} + a)", "~b", "-c", "({} << 2)", "({} >> 1)", "(({}) >> a)", "(({}) << a)"]


@pytest.mark.parametrize("seed", range(12))
def test_an_assignment_is_pythons_integer_cut_to_its_target(seed):
    rng = random.Random(seed)
    widths = {"a": 2, "b": 3, "c": 4}
    values = {name: rng.randrange(1 << width) for name, width in widths.items()}
    text, expected = measured(**{n: (widths[n], values[n]) for n in values}), dict(values)
    for number in range(6):
        expression, width = random_expression(rng, 3), rng.randrange(1, 7)
        text += f"creg r{number}[{width}]; r{number} = {expression};\n"
        expected[f"r{number}"] = eval(expression, dict(values)) % (1 << width)
    assert registers(text) == expected, text


@pytest.mark.parametrize(
    ("statement", "value"),
    [
        ("r = a;", 3),
        ("r = w;", 5),
        ("r = 29;", 13),
        ("r = -1;", 15),
        ("r = a + a;", 6),
        ("r = a << 2;", 12),
        ("r = ~a;", 12),
        ("r = ~a[0];", 0),
        ("r = ~w[1];", 1),
        ("r = a[1];", 1),
        ("r[2] = w;", 4),
        ("r[2] = a[0] + a[1];", 0),
        ("r[1] = a[0] + ~w[0];", 2),
        ("r[0] = (~ a[0]) == w[1];", 1),
        ("r[0] = w[1] & a[1] | a[0];", 1),
        ("r = w >> 62;", 2),
        ("r = (w + 0) >> 62;", 2),
        ("r = (a - 4) >> 62;", 15),
        ("r = 6; r ^= a;", 5),
        ("r = 6; r = r << 1;", 12),
        ("r = 13; r = r / 2;", 6),
        ("r = 2 ** 3;", 8),
        ("if (w > 5) r = 1;", 1),
        ("if (a + 1 == 4) r = 1;", 1),
        ("if (a[0] == 1 && a != 3) r = 1;", 0),
        ("if (a[1] != 0) measure q[1] -> r[3];", 8),
        ("if (a[1] == 0) measure q[1] -> r[3];", 0),
    ],
)
def test_widths(statement, value):
    text = measured(a=(2, 3), w=(64, 2**63 + 5))
    assert registers(f"{text} creg r[4]; {statement}")["r"] == value


def test_a_complement_that_is_wider_than_its_register_gets_a_warning():
    start = HEADER + "creg a[2]; creg r[4];"
    assert "'~' also sets the bits above" in read(start + "r = ~a;").warnings[0]
    assert not read(start + "a = ~r; a = ~a; r[0] = ~a[0]; r = a + a;").warnings


@pytest.mark.parametrize("value", range(4))
def test_pytkets_conditions_and_expressions(value):
    circuit = Circuit(2).X(1)
    a, out, total = (circuit.add_c_register(*r) for r in (("a", 2), ("out", 10), ("total", 3)))
    for i in range(2):
        circuit.Measure(circuit.qubits[value >> i & 1], a[i])
    tests = [getattr(logic_exp, f"reg_{name}") for name in ("eq", "neq", "lt", "leq", "gt", "geq")]
    conditions = [test(a, 2) for test in tests]
    conditions += [a[0] ^ a[1], logic_exp.if_not_bit(a[0] & a[1]), logic_exp.reg_eq(a ^ 1, 3), a[1]]
    for bit, condition in zip(out, conditions, strict=False):
        circuit.Measure(circuit.qubits[1], bit, condition=condition)
    circuit.add_clexpr_from_logicexp(a * a + (a >> 1), total.to_list())
    circuit.add_conditional_barrier([circuit.qubits[0], out[0]], [a[0]], 1, "")
    found = registers(circuit_to_qasm_str(circuit, header="hqslib1"))
    holds = [value == 2, value != 2, value < 2, value <= 2, value > 2, value >= 2]
    holds += [value in (1, 2), value != 3, value == 2, value >= 2]
    assert found["out"] == sum(bit << i for i, bit in enumerate(holds))
    assert found["total"] == (value * value + (value >> 1)) % 8


@pytest.mark.parametrize("value", range(4))
def test_pytkets_two_scratch_registers_of_one_name_stay_apart(value):
    circuit = Circuit(2).X(1)
    a, out = circuit.add_c_register("a", 2), circuit.add_c_register("out", 2)
    for i in range(2):
        circuit.Measure(circuit.qubits[value >> i & 1], a[i])
    circuit.Measure(circuit.qubits[1], out[0], condition=logic_exp.reg_eq(a ^ 1, 3))
    circuit.add_c_range_predicate(0, 1, a.to_list(), out[1], condition=a[0])
    text = circuit_to_qasm_str(circuit, header="hqslib1")
    assert text.count("creg tk_SCRATCH_BITREG_0[") == 2
    for saved in (text, text.replace("\n", " \r\n")):
        assert registers(saved)["out"] == (value == 2) + 2 * (value == 1)


def test_a_barrier_may_name_bits():
    module = read(HEADER + "qreg q[3]; creg c[2]; barrier q[0], c[1], q[2]; barrier c;").module
    assert [len(op.operands) for op in ops(module, "qubit.barrier")] == [2]


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("a = decode(a, b);", "'decode' is a call into WebAssembly"),
        ("a = 1 + popcount(b);", "'popcount' is a call into WebAssembly"),
        ("if (a == 1) start();", "'start' is a call into WebAssembly"),
        ("a, b = split(a);", "'split' is a call into WebAssembly"),
        ("extern [32] = add([32], [32]);", "'add' is a call into WebAssembly"),
        ("RNGseed(a);", "'RNGseed' is a call to the machine's random number generator"),
        ("a = RNGnum();", "'RNGnum' is a call to the machine's random number generator"),
        ("a = JOB_shotnum;", "'JOB_shotnum' is the number of the shot"),
        ("measure q[0] -> a[0]; b = a / 2;", "'/' on a value computed from measurements"),
        ("a = b << -1;", "negative amount"),
        ("a = 0.5;", "found a float"),
        ("a = q;", "found a qubit"),
        ("Rz(0.5);", "needs qubits"),
        ("U1Q(0, 0) q[0];", "'U1Q' is not defined"),
    ],
)
def test_refusals(statement, cause):
    error = refusal(f"{HEADER}qreg q[1]; creg a[2]; creg b[2];\n{statement}")
    assert cause in error.cause
    assert error.place.line == 4


def test_the_extension_needs_its_include():
    start = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg a[2]; creg b[3];'
    assert '"hqslib1.inc" defines it' in refusal(start + "ZZ q[0], q[1];").cause
    assert "without a cast" in refusal(start + "a = b;").cause
    assert registers('include "hqslib1.inc"; creg a[2]; a = 7; // OPENQASM') == {"a": 3}


def test_own_definitions_win(tmp_path):
    own, use = "gate ZZ a, b { cx a, b; }\n", "qreg q[2]; ZZ q[0], q[1];"
    assert [gate.name for gate in gates(read(HEADER + own + use).module)] == ["cx"]
    (tmp_path / "main.qasm").write_text(HEADER + use)
    for beside, expected in (
        (own.replace("cx", "CX"), ("cx", ())),
        (LIBRARY, ("rzz", (math.pi / 2,))),
    ):
        (tmp_path / "hqslib1_dev.inc").write_text(beside)
        assert [gate[:2] for gate in gates(read_file(tmp_path / "main.qasm").module)] == [expected]


@pytest.mark.parametrize(("name", "m_out"), [("plus_z", "1"), ("minus_x", "0")])
@pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")
def test_steane_teleportation(corpus, name, m_out):
    circuit = pcm.load(corpus / f"quantinuum/pecos/steane_teleport_{name}.qasm")
    data = pcm.Sampler(seed=0).run([circuit], shots=50).result()[0].data
    assert data.m_out.get_counts() == {m_out: 50}


@pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")
def test_a_kept_syndrome_still_corrects_an_error(corpus):
    path = corpus / "quantinuum/pecos/steane_teleport_plus_z.qasm"
    keep = [register.name for register in pcm.load(path).cregs if "_syn" in register.name]
    circuit = pcm.compile(path, keep=keep).sample(0).circuit
    data = next(register for register in circuit.qregs if register.name == "sout_d")
    # The logical bit is the parity of the last three qubits, so this flips it unless corrected.
    readout = max(
        i
        for i, item in enumerate(circuit.data)
        if item.name == "measure" and data[6] in item.qubits
    )
    circuit.data.insert(readout, CircuitInstruction(XGate(), [data[6]]))
    bits = pcm.Sampler(seed=0).run([circuit], shots=20).result()[0].data
    assert bits.m_out.get_counts() == {"1": 20}
    assert 0 not in bits.sout_syn_meas.get_int_counts()
