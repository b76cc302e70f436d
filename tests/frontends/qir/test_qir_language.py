"""Reading QIR. qirrunner runs the same text, and judges what we make of it."""

import random
import re

import pytest
from generators import FUZZ
from qir_judge import assert_fits, chances, counts_of, needs_pyqir
from qir_programs import coin, module, random_program

import xdsl_pcm as pcm
from xdsl_pcm.driver.run import run_counts
from xdsl_pcm.frontends.files import read_bytes

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")
pyqir = needs_pyqir()


def read(text):
    return read_bytes(text if isinstance(text, bytes) else text.encode(), "test.ll").module


def recorded(value):
    return f"\ncall void @rt.int_record_output(i64 {value}, ptr null)"


def assert_read_rightly(text, shots=400):
    counts = run_counts(pcm.compile(read(text)), shots, 1)
    assert_fits(counts, chances(counts_of(text, shots)), shots)
    return counts


@pytest.mark.parametrize("seed", range(12 * FUZZ))
def test_branches_switches_loops_and_helpers(seed):
    assert_read_rightly(random_program(seed))


def test_nested_loops_on_measurements():
    body = f"""
      br label %outer
    outer:
      br label %inner
    inner:{coin("a")}
      br i1 %a, label %inner, label %tail
    tail:
      call void @qis.x__body($1){coin("b")}
      br i1 %b, label %outer, label %done
    done:
      call void @qis.mz__body($1, $1)
      call void @rt.result_record_output($1, ptr null)"""
    assert_fits(assert_read_rightly(module(body)), {"1": 2 / 3, "0": 1 / 3})


@pytest.mark.parametrize("seed", [43, 59, 103])
def test_an_inner_loops_flags_do_not_reach_the_outer_loop(seed):
    assert_read_rightly(random_program(seed))


@pytest.mark.parametrize("seed", range(2 * FUZZ))
def test_arithmetic_on_outcomes_wraps_as_llvm_says(seed):
    """The operands are measured, so every instruction becomes logic."""
    rng, body = random.Random(seed), ""
    for name, value in (("a", rng.randrange(32)), ("b", rng.randrange(1, 16))):
        body += f"\n%{name}0 = add i5 0, 0"
        for place in range(5):
            bit = f"%{name}.{place}"
            body += "\ncall void @qis.x__body($0)" * (value >> place & 1)
            body += f"""
              call void @qis.mresetz__body($0, $0)
              {bit}.r = call i1 @rt.read_result($0)
              {bit}.z = zext i1 {bit}.r to i5
              {bit} = shl i5 {bit}.z, {place}
              %{name}{place + 1} = or i5 %{name}{place}, {bit}"""
    steps = [
        f"{op} i5 %a5, %b5"
        for op in ["add", "sub", "mul", "and", "or", "xor", "udiv", "sdiv", "urem", "srem"]
    ]
    steps += [f"{op} i5 %a5, %by" for op in ("shl", "lshr", "ashr")]
    steps += [
        f"icmp {op} i5 %a5, %b5"
        for op in ["eq", "ne", "ult", "ule", "ugt", "uge", "slt", "sle", "sgt", "sge"]
    ]
    body += "\n%by = and i5 %b5, 3"
    for index, step in enumerate(steps):
        kind = "i1" if step.startswith("icmp") else "i5"
        body += f"\n%r{index} = {step}\n%w{index} = sext {kind} %r{index} to i64"
        body += recorded(f"%w{index}")
    text = module(body)
    assert run_counts(pcm.compile(read(text)), 2, 1) == counts_of(text, 2)


def test_a_counted_loop_over_a_constant_array_of_qubits_unrolls():
    body = """
      br label %turn
    turn:
      %i = phi i64 [0, %entry], [%next, %turn]
      %at = getelementptr [3 x ptr], ptr @qubits, i64 0, i64 %i
      %q = load ptr, ptr %at
      call void @qis.x__body(ptr %q)
      %next = add i64 %i, 1
      %more = icmp slt i64 %next, 2
      br i1 %more, label %turn, label %done
    done:"""
    circuit = pcm.compile(read(module(body, "@qubits = constant [3 x ptr] [$2, $0, $1]"))).sample()
    gates = [(i.name, circuit.circuit.find_bit(i.qubits[0]).index) for i in circuit.circuit.data]
    assert sorted(gates) == [("x", 0), ("x", 2)]


def test_a_loop_on_a_measurement_stays_a_loop():
    body = f"""
      br label %again
    again:
      %tries = phi i64 [0, %entry], [%next, %again]
      {coin("heads")}
      %more = add i64 %tries, 1
      %next = and i64 %more, 3
      br i1 %heads, label %done, label %again
    done:{recorded("%next")}"""
    assert "scf.while" in str(read(module(body)))
    assert set(assert_read_rightly(module(body))) == {"0", "1", "2", "3"}


def test_a_register_that_is_packed_into_an_integer_costs_no_logic():
    """pytket sets a bit with `mul`, `or`, `sub`, `xor` and `and`, and tests it with a mask."""
    body = f"""{coin("m")}
      %wide = zext i1 %m to i64
      %set = mul i64 %wide, 4
      %with = or i64 %set, 0
      %not = sub i64 1, %wide
      %clear = mul i64 %not, 4
      %mask = xor i64 9223372036854775807, %clear
      %register = and i64 %mask, %with
      %bit = and i64 4, %register
      %test = icmp eq i64 4, %bit
      br i1 %test, label %then, label %done
    then:
      call void @qis.x__body($1)
      br label %done
    done:"""
    (guard,) = [op for op in read(module(body)).walk() if op.name == "scf.if"]
    assert guard.cond.owner.name == "qubit.measure"


def test_typed_pointers_bitcode_and_text_read_alike(root):
    text = (root / "examples" / "teleport.ll").read_text("utf-8")
    label = "i8* getelementptr ([4 x i8], [4 x i8]* @label, i64 0, i64 0)"
    typed = text.replace("ptr @label", label).replace("output(ptr, ptr)", "output(ptr, i8*)")
    typed = "%Qubit = type opaque\n" + re.sub(r"\bptr\b", "%Qubit*", typed)
    bitcode = pyqir.Module.from_ir(pyqir.Context(), text).bitcode
    assert str(read(text)) == str(read(typed)) == str(read(bitcode))


def test_a_file_is_taken_by_load_and_check(root):
    path = root / "examples" / "teleport.ll"
    assert pcm.load(path).count_ops()["if_else"] == 2
    program = pcm.compile(path)
    assert program.report.after.guards == 0 and pcm.check(path, program)


_MEASURED = coin("m") + "%n = zext i1 %m to i64\n"
_REFUSED = {
    "a float computed from measurements": (
        _MEASURED + "%angle = uitofp i64 %n to double\ncall void @qis.rx__body(double %angle, $0)",
        "",
        "%angle = uitofp",
    ),
    "@decode is not a function that we know": ("%r = call i64 @decode(i64 1)", "", "@decode"),
    "recursion is not supported": (
        "call void @again()",
        "define void @again() {\ncall void @again()\nret void\n}",
        "call void @again",
    ),
    "this loop has two entries": (
        coin("m") + "br i1 %m, label %a, label %b\na:\nbr label %b\nb:"
        + coin("k") + "br i1 %k, label %a, label %done\ndone:",
        "",
        "",
    ),
    "runs for more than the limit": ("br label %a\na:\nbr label %a\ndone:", "", "br label %a"),
    "the same qubit twice": ("call void @qis.cnot__body($1, $1)", "", "cnot"),
    "which values are recorded": (
        coin("m") + "br i1 %m, label %a, label %done\na:" + recorded(1) + "\nbr label %done\ndone:",
        "",
        None,
    ),
}  # fmt: skip


@pytest.mark.parametrize("cause", _REFUSED)
def test_a_refusal_names_the_function_and_the_instruction(cause):
    body, rest, instruction = _REFUSED[cause]
    with pytest.raises(pcm.PcmError, match=cause) as caught:
        read(text := module(body, rest))
    assert str(caught.value).startswith("test.ll")
    if instruction is not None:
        assert "in @" in caught.value.cause
        assert instruction in text.split("\n")[caught.value.place.line - 1]


def test_a_syntax_error_has_its_line():
    with pytest.raises(pcm.PcmError, match=r"test\.ll:3:\d+: invalid LLVM"):
        read(module("%x = frobnicate i64 1"))


@pytest.mark.parametrize(
    "text",
    [
        module("", qubits=10**12),
        module("call void @qis.h__body($99999999999)"),
        module("%a = alloca [999999999999 x i64]\nstore [999999999999 x i64] undef, ptr %a"),
    ],
)
def test_a_huge_program_is_refused(text):
    with pytest.raises(pcm.PcmError, match="limit"):
        read(text)


@pytest.mark.parametrize("seed", range(6 * FUZZ))
def test_damaged_bitcode_never_ends_the_process(root, seed):
    text = (root / "examples" / "teleport.ll").read_text("utf-8")
    data, rng = bytearray(pyqir.Module.from_ir(pyqir.Context(), text).bitcode), random.Random(seed)
    for _ in range(8):
        data[rng.randrange(8, len(data) // 2)] ^= rng.randrange(1, 256)
    with pytest.raises(pcm.PcmError, match=r"^test\.ll"):
        read(bytes(data))


def test_without_pyqir_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setattr("xdsl_pcm.frontends.qir.assembly.find_spec", lambda name: None)
    with pytest.raises(pcm.PcmError, match=r"pip install .*\[qir\]"):
        read(module(""))
