"""Counts for the command line, and the instances of many shots as files."""

import io
import json
from collections import Counter
from pathlib import Path

import families
import pytest
from oracle import assert_same, distribution
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3
from qiskit.circuit import Clbit, Parameter

import xdsl_pcm as pcm
from xdsl_pcm.driver import run
from xdsl_pcm.driver.cli import main
from xdsl_pcm.driver.manifest import write_instances
from xdsl_pcm.driver.run import format_counts, plot_counts, run_counts


def test_keys_are_qiskits_and_hold_every_bit():
    circuit = QuantumCircuit(QuantumRegister(2), ClassicalRegister(3, "size"), [Clbit()])
    circuit.add_register(ClassicalRegister(2, "b"))
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.measure([1, 1], [3, 5])
    counts = run_counts(pcm.compile(circuit), 500, 1)
    assert counts.keys() == {"00 0 000", "10 1 001"} and sum(counts.values()) == 500
    assert counts == run_counts(pcm.compile(circuit), 500, 1)


@pytest.mark.parametrize("keep", [None, "m"])
def test_rounds_and_steps_add_up(keep, monkeypatch):
    monkeypatch.setattr(run, "_ROUND", 1500)
    circuit = families.trotter(3)
    counts = run_counts(pcm.compile(circuit, keep=keep), 4000, 2)
    shares = {tuple(map(int, key.replace(" ", "")[::-1])): n / 4000 for key, n in counts.items()}
    assert sum(counts.values()) == 4000
    assert_same(shares, distribution(circuit), atol=0.03)


def test_progress_shows_on_a_terminal_alone(monkeypatch):
    program = pcm.compile(families.ghz(3))
    for is_terminal in (False, True):
        stream = io.StringIO()
        stream.isatty = lambda answer=is_terminal: answer
        monkeypatch.setattr("sys.stderr", stream)
        run_counts(program, 10, 1)
        assert ("running" in stream.getvalue()) == is_terminal


def test_what_cannot_be_counted():
    circuit = QuantumCircuit(1, 1)
    circuit.rx(Parameter("theta"), 0)
    with pytest.raises(pcm.PcmError, match="unbound parameters: theta"):
        run_counts(pcm.compile(circuit), 10, 1)
    with pytest.raises(pcm.PcmError, match="no classical bit"):
        run_counts(pcm.compile(QuantumCircuit(1)), 10, 1)
    with pytest.raises(pcm.PcmError, match="positive"):
        run_counts(pcm.compile(families.ghz(3)), 0, 1)


def test_text_and_picture():
    assert format_counts({"0 0": 5, "1 1": 15}) == "1 1  15   75.0%\n0 0   5   25.0%"
    (axes,) = plot_counts({f"{n:0100b}": n for n in range(1, 41)}).axes
    assert [bar.get_width() for bar in axes.patches] == list(range(9, 41))
    assert "32 most frequent of 40" in axes.get_title()


def contents(folder):
    return {str(path): path.is_file() and path.read_text() for path in folder.rglob("*")}


def test_the_manifest_gives_the_distribution(tmp_path):
    circuit = families.trotter(3)
    write_instances(pcm.compile(circuit), 4000, 1, tmp_path / "out", "qasm3")
    manifest = json.loads((tmp_path / "out" / "manifest.json").read_text())
    assert sum(entry["shots"] for entry in manifest["instances"]) == manifest["shots"] == 4000
    assert list(manifest["registers"]) == [register.name for register in circuit.cregs]
    texts = [path.read_text() for path in (tmp_path / "out").glob("*.qasm")]
    assert len(set(texts)) == len(texts) > 1
    total = Counter()
    for entry in manifest["instances"]:
        for record, p in distribution(pcm.load(tmp_path / "out" / entry["file"])).items():
            merged = tuple(entry["bits"].get(str(i), bit) for i, bit in enumerate(record))
            total[merged] += p * entry["shots"] / 4000
    assert_same(total, distribution(circuit), atol=0.03)


def test_an_earlier_output_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch):
    out, program = tmp_path / "out", pcm.compile(families.ghz(3))
    write_instances(program, 100, 1, out, "qasm3")
    before = contents(tmp_path)
    with pytest.raises(pcm.PcmError, match="OpenQASM 2 cannot"):
        write_instances(pcm.compile(families.ghz(3), keep="m"), 5, 1, out, "qasm2")
    assert contents(tmp_path) == before

    def rename(source, destination, real=Path.rename):
        if source.suffix == ".py":
            raise OSError(28, "No space left on device")
        return real(source, destination)

    with monkeypatch.context() as patch, pytest.raises(pcm.PcmError, match="No space"):
        patch.setattr(Path, "rename", rename)
        write_instances(program, 1, 1, out, "qiskit")
    assert contents(tmp_path) == before
    write_instances(program, 1, 1, out, "qiskit")
    assert sorted(path.name for path in tmp_path.rglob("*")) == [
        "instance_0.py",
        "manifest.json",
        "out",
    ]


def test_other_files_are_never_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    before, program = contents(tmp_path), pcm.compile(families.ghz(3))
    for path, cause in [(".", "notes.txt"), ("notes.txt", "cannot write"), ("a/b", "cannot write")]:
        with pytest.raises(pcm.PcmError, match=cause):
            write_instances(program, 5, 1, tmp_path / path, "qasm3")
    assert contents(tmp_path) == before


def test_the_run_command(root, tmp_path, capsys):
    command = ["run", str(root / "examples" / "ghz.qasm"), "--shots", "200", "--seed", "1"]
    assert main([*command, "--json", "--plot", str(tmp_path / "counts.png")]) == 0
    counts = json.loads(capsys.readouterr().out)
    assert {key.split()[0] for key in counts} == {"00000", "11111"} and sum(counts.values()) == 200
    assert (tmp_path / "counts.png").read_bytes().startswith(b"\x89PNG")
    assert main(command) == 0
    assert capsys.readouterr().out == format_counts(counts) + "\n"


def test_the_compile_command_warns_of_many_instances(tmp_path, capsys):
    (tmp_path / "ghz.qasm").write_text(qasm3.dumps(families.ghz(8)))
    out = tmp_path / "out"
    assert main(["compile", str(tmp_path / "ghz.qasm"), "--shots=200", "--seed=1", f"-o{out}"]) == 0
    files = {
        entry["file"] for entry in json.loads((out / "manifest.json").read_text())["instances"]
    }
    assert files == {path.name for path in out.glob("*.qasm")}
    assert f"warning: 200 shots need {len(files)} distinct circuits" in capsys.readouterr().err
