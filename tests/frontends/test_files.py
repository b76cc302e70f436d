"""Files as people save them, and includes."""

import gzip
import io
import sys

import pytest
from qiskit import QuantumCircuit, qpy
from reading import gates

from xdsl_pcm.dialects.errors import PcmError
from xdsl_pcm.frontends.files import read_bytes, read_file

TEXT = """// déjà vu
OPENQASM 3.0;
include "stdgates.inc";
qubit é;
bit c;
rx(π / 2) é;
c = measure é;
"""
EXPECTED = str(read_bytes(TEXT.encode(), "clean.qasm").module)


def saved(*circuits):
    file = io.BytesIO()
    qpy.dump(list(circuits), file)
    return file.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("OPENQASM 3.0;", "").encode(),
        TEXT.encode().replace("déjà".encode(), "déjà".encode("latin-1")),
        gzip.compress(TEXT.encode()),
        EXPECTED.encode("utf-16"),
    ],
    ids=range(10),
)
def test_each_form_gives_the_clean_result(data):
    assert str(read_bytes(data, "file").module) == EXPECTED


@pytest.mark.parametrize("name", ["a.QASM", "a.qasm3", "a.Qasm.GZ", "a.txt"])
def test_extensions(tmp_path, name):
    path = tmp_path / name
    path.write_bytes(gzip.compress(TEXT.encode()) if "GZ" in name else TEXT.encode())
    assert str(read_file(path).module) == EXPECTED


def test_standard_input(monkeypatch):
    circuit = QuantumCircuit(1)
    circuit.h(0)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(saved(circuit))))
    assert read_file("-").circuit == circuit


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.qasm", b"// nothing", "a.qasm: the file holds no program"),
        ("a.mlir", b"", "a.mlir: the file holds no program"),
        ("a.qasm", "qubit é;".encode("latin-1"), "a.qasm:1:7: .* save the file as UTF-8"),
        ("a.qasm", b"\x89PNG\r\n\x1a\n\0\1\2\3\4\5", "binary file"),
        ("a.qasm.gz", gzip.compress(b"qubit q;")[:-9], "gzip data is damaged"),
        ("a.qpy", b"qubit q;", "not a QPY file"),
        ("a.qpy", saved(QuantumCircuit(1))[:-20], "damaged"),
        ("a.qpy", saved(), "holds 0 circuits"),
        ("a.qpy", saved(QuantumCircuit(1), QuantumCircuit(1)), "holds 2 circuits"),
        ("a.mlir", b"%q = qubit.alloc @q[1]\n%r = qubit.gate %q", "a.mlir:2:17: "),
        (
            "a.mlir",
            b'%q = qubit.alloc @q[1]\n%r = qubit.gate "hh" %q\nqubit.output (%r)',
            'a.mlir:2:1: unknown gate "hh"',
        ),
        (
            "a.mlir",
            b'%q = qubit.alloc @q[1]\n%r = qubit.gate "h" %q\nqubit.output (%q, %r)',
            "a.mlir:3:1: .* wire twice",
        ),
        ("a.mlir", b'\nqubit.gate "h' + b" %a," * 50, "a.mlir:2:12: an unclosed string"),
        ("a.mlir", b"builtin.module {" * 5000, "limit of 64"),
    ],
    ids=range(14),
)
def test_bad_files(tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(PcmError, match=message):
        read_file(tmp_path / name)


def test_a_missing_file(tmp_path):
    with pytest.raises(PcmError, match="cannot read the file"):
        read_file(tmp_path / "missing.qasm")


def test_includes_are_relative_to_the_including_file(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "main.qasm").write_text('include "lib/a.inc"; qubit q; flip q;')
    (tmp_path / "lib/a.inc").write_text('include "b.inc";')
    inner = tmp_path / "lib/b.inc"
    inner.write_text("gate flip a { U(pi, 0, pi) a; }", encoding="utf-16")
    assert [gate.name for gate in gates(read_file(tmp_path / "main.qasm").module)] == ["u"]
    inner.write_text('\ninclude "a.inc";')
    with pytest.raises(PcmError, match=r"b\.inc:2:1: .* includes itself"):
        read_file(tmp_path / "main.qasm")
