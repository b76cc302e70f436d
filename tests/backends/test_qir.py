"""Writing QIR. qirrunner runs what we write, and the oracle says what it should give."""

import json
import re
from collections import Counter

import pytest
from generators import FUZZ, RANDOM, assigning, nested
from oracle import distribution
from qir_judge import assert_fits, counts_of, instance_counts, needs_pyqir, shots_of
from qir_programs import coin, module
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

import xdsl_pcm as pcm
from xdsl_pcm.driver.cli import main
from xdsl_pcm.frontends.files import read_bytes

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")
needs_pyqir()

KINDS = {**RANDOM, "assigning": assigning, "nested": nested}


def compiled(text, **options):
    return pcm.compile(read_bytes(text.encode(), "test.ll").module, **options)


def measured(kind, seed):
    circuit = KINDS[kind](seed).measure_all(inplace=False)
    return circuit.assign_parameters([0.7] * circuit.num_parameters)


def expected(circuit):
    return {" ".join(map(str, record)): p for record, p in distribution(circuit).items()}


@pytest.mark.parametrize("kind", KINDS)
def test_random_circuits_in_the_adaptive_profile(kind):
    """With unknown inputs, most guards and loops stay to be written."""
    for seed in range(4 * FUZZ):
        circuit = measured(kind, seed)
        program = pcm.compile(circuit, inputs=range(circuit.num_qubits) if seed % 2 else ())
        assert_fits(instance_counts(program, "qir", 600), expected(circuit))


@pytest.mark.parametrize("kind", KINDS)
def test_random_circuits_in_the_base_profile(kind):
    written = 0
    for seed in range(4 * FUZZ):
        circuit = measured(kind, seed)
        try:
            program = pcm.compile(circuit, static=True)
        except pcm.PcmError as error:
            assert "a loop with no bound" in str(error)
            continue
        if program.sample().circuit.num_qubits <= 16:
            assert_fits(instance_counts(program, "qir-base", 600), expected(circuit))
            written += 1
    assert written


_RECORDS = module(
    coin("m")
    + """
      call void @qis.x__body($1)
      call void @qis.mz__body($1, $1)
      %one = call i1 @rt.read_result($1)
      %n = select i1 %one, i64 -7, i64 2
      call void @rt.tuple_record_output(i64 3, ptr @t)
      call void @rt.array_record_output(i64 2, ptr null)
      call void @rt.result_record_output($1, ptr @t)
      call void @rt.result_record_output($2, ptr null)
      call void @rt.bool_record_output(i1 %one, ptr @t)
      call void @rt.int_record_output(i64 %n, ptr @t)
      call void @rt.double_record_output(double 1.5, ptr @t)""",
    '@t = constant [5 x i8] c"a \\22b\\00"',
)


def test_settled_values_stay_records_of_their_kind():
    assert shots_of(compiled(_RECORDS).sample().text("qir")) == shots_of(_RECORDS)


def test_records_survive_the_text_of_the_ir():
    saved = read_bytes(str(compiled(_RECORDS).module).encode(), "saved.mlir").module
    assert shots_of(pcm.compile(saved).sample().text("qir")) == shots_of(_RECORDS)


def test_the_base_profile_refuses_a_computed_value_by_name():
    with pytest.raises(pcm.PcmError, match="the Boolean record 'a \"b'"):
        compiled(_RECORDS, static=True).sample().text("qir-base")


def test_the_base_profile_refuses_a_guard_with_a_hint(root):
    program = pcm.compile(root / "examples" / "ghz.qasm", keep="c")
    with pytest.raises(pcm.PcmError, match=r"a guard.*static=True"):
        program.sample().text("qir-base")


def test_the_base_profile_has_gates_then_measurements_then_records(root):
    text = pcm.compile(root / "examples" / "teleport.ll", static=True).sample().text("qir-base")
    kinds = [
        2 if name.endswith("record_output") else int(name.startswith("qis__mz"))
        for name in re.findall(r"call \w+ @__quantum__(\w+)", text)
    ]
    assert kinds == sorted(kinds) and "br i1" not in text and '"base_profile"' in text


def test_flags_say_what_the_program_needs():
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    assert "backwards_branching" not in pcm.compile(circuit).sample().text("qir")
    with circuit.while_loop((0, 1)):
        circuit.h(0)
        circuit.measure(0, 0)
    assert "backwards_branching" in pcm.compile(circuit, inputs=[0]).sample().text("qir")
    assert "int_computations" in compiled(_RECORDS).sample().text("qir")


@pytest.mark.parametrize("format", ["qir", "qir-base"])
def test_a_name_stays_text(format):
    name = 'é\\"} define'
    circuit = QuantumCircuit(QuantumRegister(1), ClassicalRegister(1, name))
    circuit.x(0)
    circuit.measure(0, 0)
    ((array, bit),) = shots_of(pcm.compile(circuit).sample().text(format))
    assert array == ("ARRAY", "1", name) and bit[2] == f"{name}[0]"


@pytest.mark.parametrize("format", ["qir", "qir-base"])
def test_a_folder_of_shots_gives_the_distribution(root, tmp_path, format):
    path = root / "examples" / "teleport.qasm"
    flags = ["--shots", "800", "--seed", "1", "--emit", format, "--static", "-o", tmp_path / "out"]
    assert main(["compile", *map(str, [path, *flags])]) == 0
    counts = Counter()
    for seed, entry in enumerate(
        json.loads((tmp_path / "out/manifest.json").read_text())["instances"]
    ):
        counts += counts_of((tmp_path / "out" / entry["file"]).read_text(), entry["shots"], seed)
    assert counts.total() == 800
    assert_fits(counts, expected(pcm.load(path)))


def test_bitcode_is_written_by_its_extension(root, tmp_path):
    path = root / "examples" / "teleport.ll"
    assert main(["compile", str(path), "--keep", "out", "-o", str(tmp_path / "a.bc")]) == 0
    assert (tmp_path / "a.bc").read_bytes().startswith(b"BC") and pcm.load(tmp_path / "a.bc")
