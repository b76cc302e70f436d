"""`static=True` and the deferral rule as a user meets them."""

import random

import pytest
from oracle import assert_same, mixture, simulate
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from static_form import assert_static, traced

import xdsl_pcm as pcm
from xdsl_pcm.driver.cli import main
from xdsl_pcm.frontends.files import read_bytes

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")

HEAD = 'include "stdgates.inc"; qubit[4] q; bit[4] c;\n'
THREE = "c[0] = measure q[0]; c[1] = measure q[1]; c[2] = measure q[2];"

# Each with the qubits that it needs and its CX at most, when all of q are inputs.
PROGRAMS = {
    "a parity on a Pauli": (THREE + "if (c[0] ^ c[1] ^ c[2]) z q[3];", 0, 3),
    "a parity on a rotation": (THREE + "if (c[0] ^ c[1] ^ c[2]) ry(1) q[3];", 0, 6),
    "a Pauli spelled as rotations": (THREE + "if (c[0]) { sx q[3]; rz(pi) q[3]; sx q[3]; }", 0, 1),
    "an inequality": (THREE + "if (c[0:1] != 2) ry(1) q[3];", 0, 12),
    "scratch serves twice": (
        THREE + "if (c[0] || c[1]) U(1, 2, 3) q[3]; if (c[1] || c[2]) U(3, 2, 1) q[3];",
        1,
        22,
    ),
    "a qubit is used again": ("c[0] = measure q[0]; h q[0]; if (c[0]) x q[1];", 1, 2),
    "a measured qubit is a control": ("c[0] = measure q[0]; cx q[0], q[1]; t q[0];", 0, 1),
    "a bit is overwritten": ("c[0] = measure q[0]; if (c[0]) h q[1]; c[0] = measure q[1];", 0, 1),
    "both branches measure": (
        "c[0] = measure q[0]; if (c[0]) { h q[1]; c[1] = measure q[1]; } else c[1] = measure q[1];",
        1,
        13,
    ),
    "a branch measures and resets": (
        "c[0] = measure q[0]; if (c[0]) { c[1] = measure q[1]; reset q[1]; }",
        1,
        12,
    ),
    "an assigned output": (THREE + "c[3] = c[0] ^ c[1] ^ true;", 1, 2),
    "a loop with a counter": (
        "uint[2] n = 0; c[0] = measure q[0];"
        "while (c[0] && n < 2) { ry(1) q[0]; c[0] = measure q[0]; n += 1; }",
        6,
        200,
    ),
    "a box": ("box { c[0] = measure q[0]; if (c[0]) x q[1]; h q[0]; }", 1, 2),
}


@pytest.fixture
def write(tmp_path):
    def written(text, name="program.qasm"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


@pytest.mark.parametrize("name", PROGRAMS)
def test_qubits_and_gates(name, write):
    text, qubits, cx = PROGRAMS[name]
    circuit, inputs = pcm.load(write(HEAD + text)), [0, 1, 2, 3]
    program = pcm.compile(circuit, static=True, inputs=inputs)
    after, (instance,) = program.report.after, program.instances()
    assert after.added_qubits <= qubits and after.two_qubit_gates <= cx
    assert instance.circuit.qubits[:4] == circuit.qubits
    assert instance.circuit.num_qubits == 4 + after.added_qubits
    assert_static(instance.circuit)
    added = range(4, instance.circuit.num_qubits)
    assert_same(simulate(circuit, inputs), traced([instance], added, inputs))


@pytest.mark.parametrize("format", ["qasm3", "qasm2", "qiskit", "qasm3-basic", "quantinuum"])
def test_no_text_assigns_a_bit(format, write):
    path = write(
        HEAD + "x q[3]; c[3] = measure q[3]; h q[3];" + THREE + "c[0] ^= c[1]; reset q[2];"
    )
    instance = pcm.compile(path, static=True, inputs=[0, 1, 2]).sample()
    assert instance.bits == {3: 1}
    text = instance.text(format)
    if format == "qiskit":
        exec(text, scope := {})
        (circuit,) = [value for value in scope.values() if isinstance(value, QuantumCircuit)]
        assert_static(circuit)
        assert "[3] = 1" in text
        return
    code = "\n".join(line for line in text.splitlines() if not line.startswith("//"))
    assert_static(pcm.load(write(code, "code.qasm")))
    result = pcm.check(path, write(text, "static.qasm"), inputs=[0, 1, 2])
    assert result and "traced out" in str(result)
    assert not pcm.check(path, write(code, "code.qasm"), inputs=[0, 1, 2])


def test_check_sees_a_fault_beside_the_added_qubits(write):
    circuit = pcm.load(write(HEAD + PROGRAMS["a qubit is used again"][0]))
    program = pcm.compile(circuit, static=True, inputs="q")
    assert pcm.check(program)
    static = program.sample().circuit
    static.z(2)
    assert not pcm.check(circuit, static, inputs="q")
    assert program.draw().axes


def test_kept_error_correction_becomes_coherent():
    circuit = pcm.load("examples/repetition_code.qasm")
    program = pcm.compile(circuit, static=True, keep="syn")
    before, after = program.report.before, program.report.after
    assert after.guards == 0 and after.two_qubit_gates == before.two_qubit_gates + 3 * 6
    assert pcm.check(program)


def test_barriers_and_delays_stay_and_qiskit_takes_the_measurements_as_final(write):
    text = "c[0] = measure q[0]; barrier q; delay[8ns] q[0]; if (c[0]) { barrier q; x q[1]; }"
    circuit = pcm.compile(write(HEAD + text), static=True, inputs=0).sample().circuit
    assert [item.name for item in circuit] == ["barrier", "delay", "barrier", "cx", "measure"]
    assert StatevectorSampler().run([circuit], shots=5).result()[0].data.c.get_counts() == {
        "0000": 5
    }


def test_parameters_stay_unbound():
    circuit, angle = QuantumCircuit(3, 2), Parameter("a")
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((circuit.cregs[0], 2)) as otherwise:
        circuit.ry(angle, 2)
    with otherwise:
        circuit.rz(2 * angle, 2)
    instance = pcm.compile(circuit, static=True, inputs=[0, 1, 2]).sample()
    bound = [one.assign_parameters([0.4]) for one in (circuit, instance.circuit)]
    assert_same(*(simulate(one, [0, 1, 2]) for one in bound))


def test_the_rules_go_past_the_budget_where_that_saves_a_qubit(write):
    path = write(HEAD + "ry(1) q[0]; cry(1) q[0], q[1]; barrier q; c[0] = measure q[0]; h q[0];")
    assert pcm.compile(path, gate_budget=0).report.after.measurements == 1
    assert pcm.compile(path, gate_budget=0, static=True).report.after.added_qubits == 0


def test_errors_name_the_line(write):
    loop = write(HEAD + "c[0] = measure q[0];\nwhile (c[0]) { ry(1) q[0]; c[0] = measure q[0]; }")
    with pytest.raises(pcm.PcmError, match=r"qasm:3:1: a loop with no bound"):
        pcm.compile(loop, static=True, inputs="q")
    wide = write(HEAD + "h q;\nreset q[0];\nreset q[1];")
    with pytest.raises(pcm.PcmError, match=r"qasm:4:1: .* needs 6 qubits, but the target has 5"):
        pcm.compile(wide, static=True, inputs="q", target=GenericBackendV2(5, seed=1))


@pytest.mark.parametrize("width", [2, 4])
def test_a_placed_circuit_uses_idle_physical_qubits_first(width):
    circuit = QuantumCircuit(2, 1)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    circuit.sx(0)
    line = [[qubit, qubit + 1] for qubit in range(width - 1)]
    placed = transpile(circuit, coupling_map=line, initial_layout=[0, 1], optimization_level=0)
    program = pcm.compile(placed, static=True, inputs=[0, 1])
    static = program.sample().circuit
    assert (static.num_qubits, program.report.after.added_qubits) == (max(width, 3), 1)
    assert static.layout.final_index_layout() == [0, 1]
    assert pcm.check(program) and pcm.check(placed, static, inputs=[0, 1])


def test_the_transpiler_pass_gives_every_bit_from_one_circuit(write):
    circuit = pcm.load(write(HEAD + "h q[0]; c[0] = measure q[0]; reset q[0]; c[1] = true;"))
    static = pcm.SimplifyFeedforward(static=True)(circuit)
    assert_static(static)
    assert pcm.check(circuit, static)


def test_calls_are_inlined():
    text = b"""
    func.func @read(%q: !qubit.wire) -> (!qubit.wire, i1) {
      %r, %m = qubit.measure %q
      func.return %r, %m : !qubit.wire, i1
    }
    %a = qubit.alloc @q[1] inputs [0]
    %b, %m = func.call @read(%a) : (!qubit.wire) -> (!qubit.wire, i1)
    %c = pcm.rotation "ry"(0.4) %b times [1.0, -1.0] given %m : !qubit.wire
    qubit.output (%c)
    clbit.register @c (%m)
    """
    module = read_bytes(text, "calls", "mlir").module
    program = pcm.compile(module, static=True)
    assert_static(program.sample().circuit)
    assert pcm.check(module, program)


def test_the_command_line(write, capsys):
    path = str(write(HEAD + PROGRAMS["a qubit is used again"][0]))
    assert main(["compile", path, "--static", "--inputs", "q"]) == 0
    out, err = capsys.readouterr()
    assert "qubit[1] ancilla;" in out and "added qubits" in err
    assert main(["check", path, "--static", "--inputs", "q"]) == 0


def pooling(rng):
    """Measured qubits steer their neighbours, with a stray operation now and then."""
    lines = [f"cry({rng.random()}) q[{a}], q[{b}];" for a in range(4) for b in range(a)]
    for turn in range(3):
        lines.append(f"c[{rng.choice((turn, turn, 0))}] = measure q[{turn}];")
        for _ in range(rng.randint(1, 2)):
            bits = [f"{rng.choice(('', '!'))}c[{rng.randint(0, turn)}]" for _ in range(2)]
            condition = rng.choice((bits[0], bits[0], " && ".join(bits), f"({bits[0]}) != c[0]"))
            gates = [
                f"{rng.choice(('x', 'h', 't', 'ry(1)'))} q[{rng.randint(turn + 1, 3)}];"
                for _ in "ab"
            ]
            lines.append(f"if ({condition}) {gates[0]}" + rng.choice(("", f" else {gates[1]}")))
    strays = (
        "h q[0];",
        "barrier q;",
        "c[3] = c[1];",
        "reset q[1];",
        "c[1] = measure q[3];",
        "",
        "",
    )
    lines.insert(rng.randint(6, len(lines)), rng.choice(strays))
    return HEAD + "\n".join(lines)


def test_deferral_is_exact_on_entangled_inputs(write):
    cleared = 0
    for seed in range(40):
        circuit, inputs = pcm.load(write(pooling(random.Random(seed)))), [0, 1, 3]
        program = pcm.compile(circuit, inputs=inputs, gate_budget=20)
        program.module.verify()
        assert_same(simulate(circuit, inputs), mixture(program.instances(), inputs))
        cleared += program.report.after.guards == 0
    assert cleared >= 10


def test_deferral_moves_no_measurement_across_a_barrier(write):
    text = HEAD + "cx q[0], q[1]; c[0] = measure q[0]; {} if (c[0]) ry(1) q[1];"
    for between, guards in (("", 0), ("barrier q;", 1)):
        report = pcm.compile(write(text.format(between)), inputs="q").report
        assert report.after.guards == guards and len(report.remarks) == 2 * guards


def test_a_running_parity_takes_linear_gates(write, monkeypatch):
    def compiled(turns):
        turn = "h q[0]; c[0] = measure q[0]; c[1] ^= c[0]; if (c[1]) x q[1]; reset q[0];"
        text = HEAD + turn * turns + "c[2] = measure q[1];"
        return pcm.compile(write(text), static=True, keep="c")

    short, long = compiled(50), compiled(150)
    assert long.report.after.two_qubit_gates < 4 * short.report.after.two_qubit_gates
    monkeypatch.setattr("xdsl_pcm.passes.static.flattener._MAX_PARITY", 1)
    assert pcm.check(compiled(5), method="exact")
