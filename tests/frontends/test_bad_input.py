"""Bad programs, and programs past a limit, are refused with their place and cause."""

import re

import pytest
from reading import gates, ops, read, refusal

import xdsl_pcm as pcm
from xdsl_pcm.backends.emit import emit
from xdsl_pcm.dialects.errors import PcmError
from xdsl_pcm.dialects.quantum import MAX_QUBITS
from xdsl_pcm.frontends import limits
from xdsl_pcm.frontends.files import read_bytes

DECLARATIONS = "qubit[2] q; bit[2] c; c = measure q;\n"


def doubling(first, template, call):
    return " ".join([first, *(template.format(i + 1, i, i) for i in range(60)), call])


REFUSED = {
    "h q[2];": "index 2 is out of range",
    "h r;": "'r' is not declared",
    "foo q;": "'foo' is not defined",
    "rx q;": "takes 1 parameter",
    "cx q[0];": "takes 2 qubit",
    "cx q[0], q[0];": "same qubit twice",
    "qubit[3] r; cx q, r;": "differ in size",
    "c[0] = measure q;": "2 qubit(s) into 1 bit",
    "bit c;": "already declared",
    'c = "101";': "without a cast",
    "c = 4;": "does not fit",
    "const int n = 1; n = 2;": "can be assigned",
    "h q[0] h q[1];": "expected ';'",
    "h;": "does nothing",
    "c[0] == 1;": "does nothing",
    "rx(1/0) q;": "division by zero",
    "rx(sqrt(-1)) q;": "not a finite real",
    "rx(1e999) q;": "not finite",
    "rx(int(c)) q;": "computed from measurements",
    "float f; if (c[0]) f = 1; rx(f) q;": "computed from measurements",
    "h q[int(c)];": "qubit index computed from measurements",
    "for int i in [0:int(c)] h q;": "loop bound",
    "int n = int(c) / 2;": "'/' on a value",
    "extern f() -> bit;": "'extern'",
    "defcal x $0 { play(); }": "physical",
    "cal { }": "pulse-level",
    "delay[durationof({ x q; })] q;": "'durationof'",
    "delay[5] q;": "expected a duration",
    "delay[-5ns] q;": "negative",
    "delay[1ns - 1us] q;": "negative",
    "rx(10dt / 1ns) q;": "device's dt",
    "complex z;": "complex",
    "input bit b;": "input 'b'",
    "gate g a { x q; } g q[0];": "a gate cannot use 'q'",
    "gate g a { g a; }": "recursive",
    "def f(qubit a) { f(a); }": "recursive",
    "def f(bit b) -> bit { if (b) return b; } c[0] = f(c[1]);": "without returning",
    "def f() -> bit { return 1; } if (c[0] && f()) h q;": "a call after",
    "switch (int(c)) { case 1 { } case 1 { } }": "has a case already",
    'include "nowhere.inc";': "no such file",
    "while (true) h q;": "never ends",
    "qubit[4000000000] r;": "1,000,000 qubits",
    "bit[4000000000] r;": "1,000,000",
    "int[70000] n;": "65,536 bits",
    "int n = 9 ** 9 ** 9;": "65,536 bits",
    "array[int, 1000, 1000] v;": "2,000,000 operations",
    "for int i in [0:4000000000] h q;": "2,000,000 operations",
    "for int i in [0:2 ** 70] { }": "2,000,000 operations",
    "for int i in [1:200] for int j in [1:200] for int k in [1:200] h q;": "2,000,000 operations",
    "gate g a { h a; t a; } pow(4000000000) @ g q;": "2,000,000 operations",
    doubling("gate g0 a { }", "gate g{} a {{ g{} a; g{} a; }}", "g60 q;"): "2,000,000 operations",
    doubling("def f0() { }", "def f{}() {{ f{}(); f{}(); }}", "f60();"): "2,000,000 operations",
    "input float t; float u = t; for int i in [0:60] u = u * u;": "10,000 terms",
    f"rx({'(' * 200_000}1{')' * 200_000}) q;": "10,000 levels",
    f"rx({'-' * 200_000}1) q;": "20,000 operators",
    f"rx({'1 + ' * 200_000}1) q;": "20,000 operators",
    "if (c[0]) " * 200_000 + "h q;": "20,000 operators",
    "for int i in [0:9000] for int j in [0:i] id q[0];": "2,000,000 operations",
    "int n = 2; c[0] = n;": "to one bit",
    "pow(2 ** 60 + 1) @ x q;": "would be rounded",
    "c = rotl(1, 1);": "needs a value with a width",
    f"int n = {'9' * 5000};": "too many digits",
    "if (c[0]) " * 65 + "h q;": "limit of 64",
    "while (c[0]) " * 9 + "c = measure q;": "limit of 8",
}


@pytest.mark.parametrize("text", REFUSED, ids=lambda text: text[:40])
def test_refusal(text):
    error = refusal(DECLARATIONS + text)
    assert REFUSED[text] in error.cause
    if "$" not in text:
        assert (error.place.file, error.place.line, error.source_line) == ("test.qasm", 3, text)


def test_an_error_shows_its_column():
    assert str(refusal("qubit q;\ncx q, r;")) == (
        "test.qasm:3:7: 'r' is not declared\n  cx q, r;\n        ^"
    )


def test_a_long_while_loop_is_refused(monkeypatch):
    monkeypatch.setattr("xdsl_pcm.frontends.control.MAX_WHILE_TURNS", 20)
    assert "20 turns" in refusal("qubit q; int i; while (i < 4000000000) i += 1;").cause


@pytest.mark.parametrize("symbols", ["^", "&|^"])
@pytest.mark.slow
def test_a_guard_on_2000_bits_compiles_and_reads_back(symbols):
    terms = (f"c[{i}] {symbols[i % len(symbols)]} (" for i in range(1, 2000))
    guard = "".join(terms) + "c[0]" + ")" * 1999
    module = read(f"qubit[2000] q; qubit t; bit[2000] c = measure q; if ({guard}) x t;").module
    program = pcm.compile(module, inputs=["q"])
    assert program.report.after.guards == 1
    again = read(emit(program.module, "qasm3")).module
    logic = [op for name in ("and", "or", "xor") for op in ops(again, f"clbit.{name}")]
    assert sum(len(op.operands) - 1 for op in logic) == 1999
    assert pcm.compile(program.sample().circuit, inputs=["q"]).report.after.guards == 1


def test_a_file_of_too_many_statements_is_refused_before_it_is_parsed():
    error = refusal("qubit q;\n" + "h q;\n" * limits.MAX_OPERATIONS)
    assert (error.place.line, error.cause) == (limits.MAX_OPERATIONS, limits.TOO_LONG)


def test_includes_that_nest_too_deeply(tmp_path):
    for i in range(40):
        (tmp_path / f"{i}.qasm").write_text(f'include "{i + 1}.qasm";')
    with pytest.raises(PcmError, match="limit of 32 levels"):
        pcm.load(tmp_path / "0.qasm")


def test_the_manual_states_each_limit(root):
    table = (root / "docs/language.md").read_text(encoding="utf-8").partition("## Limits")[2]
    values = [value for name, value in vars(limits).items() if name.startswith("MAX_")]
    values[values.index(limits.MAX_FILE_BYTES)] >>= 20
    stated = re.findall(r"\| ([\d,]+)( each)? \|$", table, re.MULTILINE)
    assert sorted(int(n.replace(",", "")) for n, _ in stated) == sorted([*values, MAX_QUBITS])


def test_long_chains_do_not_nest():
    chain = " else ".join(f"if (c == {i}) x q;" for i in range(300))
    module = read(f"qubit q; bit[9] c; {chain}").module
    assert len(ops(module.clone(), "scf.if")) == 300
    calls = " ".join(f"gate g{i + 1} a {{ g{i} a; }}" for i in range(900))
    assert len(gates(read(f"gate g0 a {{ x a; }} {calls} qubit q; g900 q;").module)) == 1


def test_the_deepest_nesting_can_be_printed_parsed_and_cloned():
    module = read(DECLARATIONS + "if (c[0]) " * limits.MAX_REGION_DEPTH + "h q;").module
    again = read_bytes(str(module).encode(), "deep.mlir").module
    assert len(ops(again.clone(), "scf.if")) == limits.MAX_REGION_DEPTH
    assert emit(again, "qasm3").count("if (") == limits.MAX_REGION_DEPTH
