"""`xdsl-pcm compile`, and the conduct that all the commands share."""

import json
from pathlib import Path

import numpy as np
import pytest

import xdsl_pcm as pcm
from xdsl_pcm.driver.cli import main

GHZ = str(Path(__file__).parents[2] / "examples" / "ghz.qasm")


@pytest.fixture
def run(capfd):
    def command(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    return command


def test_the_instance_goes_to_stdout_and_the_table_to_stderr(run):
    status, out, err = run("compile", GHZ, "--seed", 7)
    assert status == 0 and out.startswith("OPENQASM 3.0;") and "if" not in out
    assert err.splitlines()[1].split() == ["guards", "2", "0"]
    assert "biased counts" in err
    assert run("compile", GHZ, "--seed", 7)[1] == out


def test_the_report_as_json(run):
    report = json.loads(run("compile", GHZ, "--mode", "paper", "--json")[2])
    assert (report["before"]["guards"], report["after"]["guards"]) == (2, 1)
    assert {remark["line"] for remark in report["remarks"]} == {19, 21, 24, 25}


def test_explain_gives_source_lines(run):
    err = run("compile", GHZ, "--keep", "c", "--explain")[2]
    assert f"{GHZ}:18:8: measurement of q[1] into c[0] stays: kept on request" in err


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.qasm", "OPENQASM 3"), ("a.qasm2", "OPENQASM 2"), ("a.mlir", "builtin.module")],
)
def test_the_extension_chooses_the_format(run, tmp_path, name, start):
    assert run("compile", GHZ, "-o", tmp_path / name)[:2] == (0, "")
    assert (tmp_path / name).read_text().startswith(start)


def test_saved_ir_compiles_again_to_the_same_program(run, tmp_path):
    run("compile", GHZ, "--mode", "paper", "-o", saved := tmp_path / "ghz.mlir")
    assert pcm.check(GHZ, pcm.compile(saved))


def test_a_named_device(run):
    pytest.importorskip("qiskit_ibm_runtime")
    assert "estimated success" in run("compile", GHZ, "--target", "fake_torino")[2]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("qubit q;\nfoo q;", (), "bad.qasm:2:1"),
        ("qubit q;", ("--keep", "syn"), "bad.qasm: keep: no bit"),
        ("qubit q;", ("--target", "nowhere"), "no device 'nowhere'"),
        (
            "qubit[2] q; bit[2] c; c = measure q; if (c[0] ^ c[1]) reset q;",
            ("--emit", "qasm2", "--inputs", "q"),
            "OpenQASM 2",
        ),
    ],
)
def test_a_failure_leaves_the_output_file_alone(run, tmp_path, text, options, cause):
    if "--target" in options:
        pytest.importorskip("qiskit_ibm_runtime")
    (source := tmp_path / "bad.qasm").write_text(text)
    (output := tmp_path / "out.qasm").write_text("mine")
    status, out, err = run("compile", source, "-o", output, *options)
    assert (status, out, output.read_text()) == (2, "", "mine")
    assert cause in err and "Traceback" not in err


def test_paths_that_do_not_work(run, tmp_path):
    assert run("compile", tmp_path / "missing.qasm")[0] == 2
    status, _, err = run("compile", GHZ, "-o", tmp_path / "no" / "such.qasm")
    assert status == 2 and "such.qasm" in err


def test_observables_in_place_of_counts(run, tmp_path):
    (source := tmp_path / "a.qasm").write_text(
        'include "stdgates.inc"; qubit[3] q; bit c; ry(1) q[0]; c = measure q[0]; if (c) x q[1];'
    )
    status, out, _ = run(
        "run", source, *["--observable", "IZI", "--observable", "IZZ", "--observable=-ZIX"]
    )
    assert (status, out) == (0, "IZI    0.540302\nIZZ    1.000000\n-ZIX   0.000000\n")
    values = json.loads(run("run", source, "--observable", "IIZ", "--json")[1])
    assert values == {"IIZ": {"value": pytest.approx(0.5403023), "std": 0}}
    for label, cause in [("ZZ", "has 2 letters, but the circuit has 3"), ("ZAZ", "I, X, Y and Z")]:
        status, _, err = run("run", source, "--observable", label)
        assert status == 2 and cause in err and "a.qasm" in err


def test_an_observable_of_many_instances_is_sampled(run, tmp_path):
    turn = "ry(1) a; c = measure a; reset a; if (c) rx(0.5) q; rz(0.01) q;"
    (source := tmp_path / "a.qasm").write_text(
        f'include "stdgates.inc"; qubit a; qubit q; bit c; for int i in [1:14] {{ {turn} }}'
    )
    _, value, _, std = run("run", source, "--observable", "ZI", "--seed", 1)[1].split()
    chance = np.sin(0.5) ** 2
    expected = ((1 - chance + chance * np.exp(0.5j)) ** 14).real
    assert 0 < float(std) < 1 / 32 and float(value) == pytest.approx(expected, abs=0.1)
