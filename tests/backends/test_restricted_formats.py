"""`qasm3-basic` read back by Qiskit's importer, and `quantinuum` by pytket, against the oracle."""

import json
import math
import random
import re

import generators
import numpy as np
import pytest
from generators import FUZZ
from oracle import assert_same, distribution, replay, simulate
from pytket.qasm import circuit_from_qasm_str, circuit_to_qasm_str
from pytket_circuits import read_with_pytket
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3
from qiskit.circuit import Clbit, Gate, Instruction, Parameter, Qubit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import (
    GlobalPhaseGate,
    UnitaryGate,
    XGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import Operator, random_unitary
from xdsl.context import Context

import xdsl_pcm as pcm
from xdsl_pcm.algebra.gates import STANDARD
from xdsl_pcm.backends.emit import emit, to_circuit
from xdsl_pcm.driver.cli import main
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.frontends.files import read_bytes, read_file
from xdsl_pcm.passes.legalization import LegalizePass

BASIC, QUANTINUUM = "qasm3-basic", "quantinuum"
READERS = {BASIC: qasm3.loads, QUANTINUUM: read_with_pytket}
each_format = pytest.mark.parametrize("format", READERS)


def program(body, bits=3):
    head = f"qubit[3] q; bit[{bits}] c; bit[1] d; ry(0.7) q[0]; ry(1.9) q[1]; ry(1.2) q[2];"
    return read_bytes(f'include "stdgates.inc"; {head} {body}'.encode(), "test.qasm").module


def outcome(text, format, count, run=simulate, read=None):
    """What the text does to its first `count` bits, with those of its closing comment set."""
    circuit = (read or READERS[format])(text)
    names = []
    for size, name in re.findall(r"^bit(?:\[(\d+)\])? (\w+);", text, re.MULTILINE):
        names += [f"{name}[{i}]" for i in range(int(size))] if size else [name]
    for name, size in re.findall(r"^creg (\w+)\[(\d+)\];", text, re.MULTILINE):
        names += [f"{name}[{i}]" for i in range(int(size))]
    comments = re.findall(r"^// (\S+) = ([01]);", text, re.MULTILINE)
    settled = {names.index(name): int(value) for name, value in comments}
    totals = {}
    for record, weight in run(circuit).items():
        key = tuple(settled.get(i, bit) for i, bit in enumerate(record[:count]))
        totals[key] = totals.get(key, 0) + weight
    return totals


def assert_reads_back(module, format):
    circuit, text = to_circuit(module), emit(module, format)
    wanted = simulate(circuit)
    for read in (READERS[format], read_ourselves):
        assert_same(wanted, outcome(text, format, circuit.num_clbits, read=read))
    return text


def read_ourselves(text):
    return to_circuit(read_bytes(text.encode(), "test.qasm").module)


@each_format
@pytest.mark.parametrize("generator", ["general", "whole_language", "assigning"])
def test_random_programs_read_back_or_are_refused(generator, format):
    seeds, written = range(200, 200 + 5 * FUZZ), 0
    for seed in seeds:
        circuit = getattr(generators, generator)(seed)
        circuit = circuit.assign_parameters([0.3, 0.7][: circuit.num_parameters])
        try:
            text = emit(from_circuit(circuit), format)
        except pcm.PcmError as error:
            assert re.search("a delay|a while loop|an assignment|a saved value", str(error))
            continue
        assert_same(simulate(circuit), outcome(text, format, circuit.num_clbits))
        written += 1
    assert written >= len(seeds) / 2


def random_condition(rng, depth):
    if depth and rng.random() < 0.8:
        terms = [random_condition(rng, depth - 1) for _ in range(rng.randint(2, 3))]
        return f"({rng.choice((' && ', ' || ', ' ^ ', ' ^ ')).join(terms)})"
    if rng.random() < 0.3:
        return f"(c {rng.choice(('==', '!=', '<', '<=', '>', '>='))} {rng.randrange(8)})"
    return rng.choice(("", "!")) + rng.choice(("c[0]", "c[1]", "c[2]", "d[0]"))


def random_block(rng, depth):
    parts = []
    for _ in range(rng.randint(1, 3)):
        kind, a, b = rng.random(), *rng.sample(range(3), 2)
        if depth and kind < 0.35:
            then, otherwise = (random_block(rng, depth - 1) for _ in range(2))
            parts.append(f"if ({random_condition(rng, 1 + (depth > 1))}) {{ {then} }}")
            parts.append(f"else {{ {otherwise} }}" * (rng.random() < 0.5))
        elif kind < 0.55:
            parts.append(f"ry(0.9) q[{a}]; c[{b}] = measure q[{a}];")
        else:
            parts.append(rng.choice(("x {};", "h {};", "sx {};", "z {};", "cx {}, {};")))
            parts[-1] = parts[-1].format(f"q[{a}]", f"q[{b}]")
    return " ".join(parts)


MEASURED = "c = measure q; h q[0]; d[0] = measure q[0]; ry(0.4) q;"


@each_format
@pytest.mark.parametrize("seed", range(12 * FUZZ))
def test_random_conditions_whose_branches_overwrite_them(seed, format):
    rng = random.Random(seed)
    then, otherwise = (random_block(rng, 1) for _ in range(2))
    guard = f"if ({random_condition(rng, 2)}) {{ {then} }} else {{ {otherwise} }}"
    assert_reads_back(program(MEASURED + guard), format)


@each_format
@pytest.mark.parametrize(
    "body",
    [
        "if (c[0]) { c[0] = measure q[1]; x q[0]; }",
        "if (c[0]) c[0] = measure q[1]; else x q[0];",
        "if (c[0]) { x q[0]; c[0] = measure q[1]; } if (c[0]) h q[0];",
        "if (c != 5) { c = measure q; h q[0]; }",
        "if (c >= 3) h q[0]; else { if (c == 1) sx q[1]; else { barrier q; reset q[1]; } }",
        "if (c[0] ^ c[1]) { x q[0]; c[1] = measure q[0]; h q[0]; }",
        "if (!(c[0] ^ c[1] ^ c[2])) { x q[0]; h q[0]; t q[0]; cx q[0], q[1]; } else y q[2];",
        "if (c[0] ^ c[1] ^ c[2]) { ctrl @ rz(pi) q[0], q[1]; rx(pi) q[2]; }",
        "if (d[0] && (c[0] ^ c[1] ^ c[2])) { x q[0]; if (c == 1) h q[0]; }",
        "switch (c) { case 0 { c = measure q; } case 1, 6 { reset q; } default { x q; } }",
        "bool v = c[0] ^ c[1]; if (d[0]) { x q[1]; v = c[2]; } if (v) h q[0];",
        "c[0] = c[0] ^ c[1]; if (c == 3) h q[0]; c[0] = measure q[2];",
        "if (c[0]) box { h q[0]; c[0] = measure q[0]; h q[0]; }",
        "if (c[0]) { gphase(0.3); negctrl @ gphase(0.4) q[0]; } c[1] = true; c[2] = false;",
    ],
)
def test_guards(body, format):
    assert_reads_back(program(MEASURED + body), format)


@each_format
@pytest.mark.parametrize("seed", range(6 * FUZZ))
def test_the_pass_alone_is_exact(seed, format):
    module = program(MEASURED + random_block(random.Random(seed), 2))
    wanted = simulate(to_circuit(module))
    LegalizePass(format).apply(Context(), module)
    assert_same(wanted, outcome(emit(module, format), format, 4))


TOSS = "reset q[0]; reset q[1]; ry(0.5) q[0]; ry(0.4) q[1]; c[0:1] = measure q[0:1]; t q[2];"


@pytest.mark.parametrize(
    "loop",
    [
        f"while (c[0]) {{ {TOSS} }}",
        f"while (c == 3) {{ {TOSS} }}",
        f"while (c[0] && d[0]) {{ {TOSS} }}",
        f"while (c[0] || c[1]) {{ {TOSS} }}",
        f"while (c[0] ^ c[1]) {{ {TOSS} }}",
        f"while (c != 0 && c != 4) {{ {TOSS} }}",
        f"while (c > 4) {{ {TOSS} }}",
        f"while (true) {{ {TOSS} if (!c[1]) break; h q[2]; }}",
        f"while (c[0]) {{ {TOSS} if (c[1]) break; h q[2]; }}",
        f"while (c[0]) {{ {TOSS} while (c[1] && d[0]) {{ {TOSS} h q[2]; }} }}",
    ],
)
def test_loops_in_qasm3_basic(loop):
    assert_reads_back(program(MEASURED + loop), BASIC)


@pytest.mark.parametrize(
    "body",
    [
        "d[0] = (c == 3) ^ (c < 2) ^ !c[1];",
        "if (c == 1) { c[0] = c[1] || d[0]; x q[0]; } else c[2] = c > 5;",
        "bool v = c[0]; c[0] = measure q[1]; if (v) h q[0];",
        "c = c << 1; if (c[2]) c[2] = false;",
    ],
)
def test_assignments_in_quantinuum(body):
    assert_reads_back(program(MEASURED + body), QUANTINUUM)


@each_format
def test_comparisons_of_a_wider_register_inside_a_condition(format):
    body = "c[0:2] = measure q; h q; c[3] = measure q[0]; d[0] = measure q[1];"
    body += "if ((c == 9) ^ (c < 5) ^ d[0]) { sx q[0]; if (c > 2 && d[0]) h q[1]; else x q[2]; }"
    assert_reads_back(program(body, 4), format)


def measuring(count, operator, gate):
    bits = [f"c[{i}]" for i in range(count)]
    measurements = "".join(f"h q[0]; {bit} = measure q[0];" for bit in bits)
    return program(f"{measurements} if ({f' {operator} '.join(bits)}) {gate}", count + 1)


def test_a_long_parity_repeats_a_pauli_once_for_each_bit():
    circuit = qasm3.loads(emit(measuring(50, "^", "{ x q[1]; z q[2]; }"), BASIC))
    assert circuit.count_ops()["if_else"] == 50


def test_a_short_parity_nests_any_gate():
    assert assert_reads_back(measuring(7, "^", "sx q[1];"), BASIC).count("sx") == 64


def test_the_outermost_bit_is_tested_first():
    condition = "c[0]"
    for index in range(1, 30):
        condition = f"({condition}) {'&&' if index % 2 else '||'} c[{index}]"
    measurements = "".join(f"c[{i}] = measure q[0];" for i in range(30))
    assert emit(program(f"{measurements} if ({condition}) t q[1];", 30), BASIC).count("if (") == 30


def test_the_deepest_nesting_is_read():
    circuit = qasm3.loads(emit(measuring(40, "||", "sx q[1];"), BASIC))
    assert circuit.count_ops()["if_else"] == 1


@pytest.mark.parametrize(
    ("module", "cause"),
    [
        (measuring(30, "^", "t q[1];"), r"guard on c\[0\], .* and 26 more within 64 times"),
        (measuring(41, "||", "t q[1];"), "without nesting over 40 deep"),
        (program("c = measure q; d[0] = !c[0];"), r"an assignment to d\[0\]"),
        (program("c = measure q; if (c[0]) c[1] = true;"), r"an assignment to c\[1\]"),
        (
            program("c = measure q; bool v = c[1]; h q; c = measure q; if (v) x q;"),
            r"a guard that needs a saved value of c\[1\]",
        ),
    ],
    ids=["size", "depth", "copy", "guarded", "saved"],
)
def test_qasm3_basic_refuses_by_name_and_hints_at_static(module, cause):
    with pytest.raises(pcm.PcmError, match=f"qasm3-basic cannot express .*{cause}.*static=True"):
        emit(module, BASIC)


@each_format
def test_the_hint_helps(format):
    circuit = to_circuit(program("c = measure q; d[0] = c[0] && c[1]; c[2] = true;"))
    (instance,) = pcm.compile(circuit, static=True, inputs=[0, 1]).instances()
    wanted = distribution(circuit)
    assert_same(wanted, outcome(instance.text(format), format, 4, distribution))


@pytest.mark.parametrize(
    ("format", "body", "cause"),
    [
        (BASIC, "stretch g; delay[g] q[0];", "the stretch 'g'"),
        (BASIC, "input float a; rz(sin(a)) q[0];", "the function sin"),
        (BASIC, "input float a; rz(a ** 0.5) q[0];", "this power"),
        (QUANTINUUM, "c = measure q; while (c[0]) { h q; c = measure q; }", "a while loop"),
        (QUANTINUUM, "delay[4dt] q[0];", "a delay"),
        (QUANTINUUM, "box[4ns] { x q[0]; }", "a box with a duration"),
        (QUANTINUUM, "input float a; rz(a) q[0];", "the unbound parameter 'a'"),
    ],
)
def test_other_refusals(format, body, cause):
    with pytest.raises(pcm.PcmError, match=f"cannot express {cause}"):
        emit(program(body), format)


@each_format
def test_instructions_of_a_device(format):
    def text(operation, clbits):
        circuit = QuantumCircuit(1, 1)
        circuit.h(0)
        circuit.append(operation, [0], clbits)
        return emit(from_circuit(circuit), format)

    with pytest.raises(pcm.PcmError, match="the opaque gate 'magic'"):
        text(Gate("magic", 1, []), [])
    with pytest.raises(pcm.PcmError, match="the device's instruction 'measure_2'"):
        text(Instruction("measure_2", 1, 1, []), [0])
    circuit = READERS[format](text(Instruction("measure_reset", 1, 1, []), [0]))
    assert [item.name for item in circuit.data[1:]] == ["measure", "reset"]


def gates():
    for name, (count, arity) in STANDARD.items():
        gate = get_standard_gate_name_mapping()[name].base_class(*[0.3, -1.1, 2.5, 0.7][:arity])
        yield gate
        if 0 < count < 3 and arity:
            yield gate.control(1, ctrl_state=0, annotated=False)
    yield UnitaryGate(random_unitary(4, seed=2))
    yield UnitaryGate(random_unitary(2, seed=5)).control(2, ctrl_state=1, annotated=True)
    yield GlobalPhaseGate(0.4).control(2, ctrl_state=1, annotated=True)
    yield XGate().control(4, ctrl_state=5)


@each_format
def test_every_gate_keeps_its_matrix(format):
    """In `qasm3-basic`, the global phase too."""
    for gate in gates():
        circuit = QuantumCircuit(max(1, gate.num_qubits))
        circuit.append(gate, range(gate.num_qubits)[::-1])
        wanted = Operator(circuit).data
        found = Operator(READERS[format](emit(from_circuit(circuit), format))).data
        phase = np.vdot(found, wanted) / len(wanted) if format == QUANTINUUM else 1
        assert np.abs(found * phase - wanted).max() < 1e-10, gate.name


@each_format
def test_names_aliases_and_loose_bits(format):
    names = ["if", "x", "a b", "Ünï", "Data", "esc_Data", "scratch", "extern", "U1q", "pi"]
    circuit = QuantumCircuit([Qubit()], QuantumRegister(2, "ZZ"), [Clbit()])
    circuit.add_register(*(ClassicalRegister(1, name) for name in names))
    mixed = ClassicalRegister(name="mixed", bits=[circuit.clbits[i] for i in (5, 0, 2)])
    circuit.add_register(mixed, QuantumRegister(name="pair", bits=circuit.qubits[1::-1]))
    circuit.h([0, 1, 2])
    circuit.measure([0, 1, 2], mixed)
    for condition in ((mixed, 5), expr.less(mixed, 3)):
        with circuit.if_test(condition):
            circuit.append(XGate(label='"\nx q;'), [0])
            circuit.ecr(0, 1)
    assert_reads_back(from_circuit(circuit), format)


def test_a_quantinuum_register_may_have_the_name_of_a_gate():
    source = 'include "hqslib1.inc"; qreg h[2]; creg s[2]; creg z[1];'
    source += "h h; measure h -> s; if (s > 1) s h[0]; if (s[0] == 1) z = 1;"
    text = assert_reads_back(read_bytes(source.encode(), "test.qasm").module, QUANTINUUM)
    assert {register.name for register in circuit_from_qasm_str(text).c_registers} >= {"s", "z"}


@each_format
def test_physical_qubits(format):
    source = 'include "stdgates.inc"; bit[1] c; h $1; c[0] = measure $1; if (c[0]) x $3; h $2;'
    assert_reads_back(read_bytes(source.encode(), "test.qasm").module, format)


def test_parameters_and_timing_in_qasm3_basic():
    a, b = Parameter("θ"), Parameter("not a name")
    circuit = QuantumCircuit(2, global_phase=a)
    circuit.rzz(-(a**2) / (b - 1) + b**-2, 0, 1)
    with circuit.box(duration=40, unit="ns"):
        circuit.delay(16, 1)
    result = qasm3.loads(emit(from_circuit(circuit), BASIC)).assign_parameters([2.0, 0.5])
    rotation, box = (item.operation for item in result.data)
    assert (*rotation.params, result.global_phase) == pytest.approx((0, 0.5))
    assert (box.duration, box.unit, box.body.data[0].params) == (40, "ns", [16])
    circuit.delay(a, 0, unit="ns")
    with pytest.raises(pcm.PcmError, match="a duration that is not a plain number"):
        emit(from_circuit(circuit), BASIC)


def test_a_delay_is_a_sleep_in_seconds():
    text = emit(program("delay[250ms] q[0];"), QUANTINUUM)
    assert circuit_from_qasm_str(text).get_commands()[-1].op.data == "sleep(0.25)"


@pytest.mark.parametrize("width", [32, 33, 70])
def test_wide_registers_fit_pytket(width):
    top, value = f"c[{width - 1}]", 1 << width - 1
    body = f"{top} = measure q[0]; c[0] = measure q[1];"
    body += f"if (c == {value}) h q[2]; if (c > {value}) sx q[2]; if (c != 1) t q[2];"
    text = assert_reads_back(program(body, width), QUANTINUUM)
    assert len(re.findall(r"^creg c", text, re.MULTILINE)) == math.ceil(width / 32)


def test_many_scratch_bits_fit_pytket():
    saves = "".join(f"h q[0]; c[0] = measure q[0]; bool v{i} = c[0];" for i in range(40))
    uses = "".join(f"if (v{i}) sx q[1];" for i in range(40))
    loaded = circuit_from_qasm_str(emit(program(saves + uses), QUANTINUUM))
    sizes = {register.name: register.size for register in loaded.c_registers}
    assert sizes == {"c": 3, "d": 1, "scratch": 32, "scratch_1": 7}
    assert "creg scratch[32];" in circuit_to_qasm_str(loaded, header="hqslib1")


@each_format
def test_the_command_writes_files_and_a_manifest(format, root, tmp_path):
    command = ["compile", str(root / "examples/ghz.qasm"), "--emit", format, "--seed", "1", "-o"]
    assert main([*command, str(tmp_path / "one.qasm")]) == 0
    assert main([*command, str(tmp_path / "shots"), "--shots", "20"]) == 0
    manifest = json.loads((tmp_path / "shots/manifest.json").read_text())
    assert manifest["format"] == format
    for path in (tmp_path / "one.qasm", tmp_path / "shots" / manifest["instances"][0]["file"]):
        assert READERS[format](path.read_text()).num_clbits == manifest["clbits"]


@each_format
@pytest.mark.filterwarnings("ignore:this is one of several instances")
@pytest.mark.parametrize("folder", ["algorithms", "dynamarq", "mqt", "qasmbench"])
def test_small_corpus_circuits_read_back(corpus, folder, format):
    compared = 0
    for path in sorted((corpus / folder).glob("*.q*"), key=lambda path: path.stat().st_size)[:4]:
        instance = pcm.compile(path).sample(seed=1)
        circuit = instance.storing_circuit()
        if circuit.num_qubits > 12 or (
            format == QUANTINUUM and "while_loop" in circuit.count_ops()
        ):
            continue
        found = outcome(instance.text(format), format, circuit.num_clbits, distribution)
        assert_same(distribution(circuit), found)
        compared += 1
    assert compared


@pytest.mark.parametrize("name", ["steane_t_gate_plus_z", "steane_teleport_minus_x"])
def test_a_steane_program_comes_back_with_its_corrections(corpus, name):
    """Too wide to simulate, so both circuits are given the same outcomes, errors included."""
    path = corpus / f"quantinuum/pecos/{name}.qasm"
    module = read_file(path).module
    text, circuit = emit(module, QUANTINUUM), to_circuit(module)
    assert text.count(";") < 1.5 * path.read_text(encoding="utf-8").count(";")
    result = read_with_pytket(text)
    for seed, chance in enumerate((0.02, 0.1, 0.3, 0.5)):
        history, record = replay(result, seed, chance)
        assert (history, record[: circuit.num_clbits]) == replay(circuit, seed, chance)
