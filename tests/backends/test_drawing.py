"""A picture says what the program does, at any size."""

import families
import pytest
from generators import RANDOM
from matplotlib.image import imread
from qiskit import QuantumCircuit

import xdsl_pcm as pcm
from xdsl_pcm.backends.drawing import MAX_ROWS
from xdsl_pcm.backends.drawing.marks import Kind, marks_of
from xdsl_pcm.driver.cli import main
from xdsl_pcm.frontends.files import read_bytes


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def headings(module, kind):
    """The first line of each mark of this kind."""
    labels = (next(iter(mark.labels.values())) for mark in marks_of(module) if mark.kind is kind)
    return [label.split("\n")[0] for label in labels if label]


def module_of(body):
    text = f'OPENQASM 3.0; include "stdgates.inc"; qubit[2] q; bit[2] c; c = measure q; {body}'
    return read_bytes(text.encode(), "drawn", "qasm").module


def test_the_papers_example_shows_its_binding_and_both_kinds_of_guard(root):
    program = pcm.compile(root / "examples" / "ghz.qasm", mode="paper")
    assert headings(program.original, Kind.RUNTIME) == ["if c[0]", "if c[1] ⊕ c[0]"]
    assert headings(program.module, Kind.COMPILE_TIME) == ["if ℭ1", "c[0] = ℭ1"]
    (left,) = headings(program.module, Kind.RUNTIME)
    assert left in ("if c[1] ⊕ ℭ1", "if ℭ1 ⊕ c[1]")
    shown = texts(program.draw())
    assert {"before", "after", "P with 1/2\nℭ1 = 0", "or with 1/2\nℭ1 = 1"} <= set(shown)


def test_a_probabilistic_gate_on_one_qubit_is_one_box():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    assert "P[1/2 | 1/2] → ℭ1\n I | X " in texts(pcm.compile(circuit, mode="paper").draw())


def test_nested_conditionals_are_drawn_in_full():
    module = module_of("if (c[0]) { c[1] = measure q[1]; if (c[1]) x q[0]; } else cx q[0], q[1];")
    assert headings(module, Kind.RUNTIME) == ["if c[0]", "if c[1]", "else"]
    assert sum(mark.opener is not None for mark in marks_of(module)) == 2


def test_a_loop_shows_its_condition_by_the_users_names():
    module = module_of("while (c != 0) { h q; c = measure q; } if (c[1]) x q[0];")
    assert headings(module, Kind.RUNTIME) == ["while c ≠ 0", "if c[1]"]


def test_deep_nesting_is_summarised():
    module = module_of("if (c[0]) { c[0] = measure q[0]; " * 30 + "x q[1];" + "}" * 30)
    assert len(headings(module, Kind.RUNTIME)) == 9


def test_a_large_circuit_is_cut_and_says_so():
    figure = pcm.compile(families.trotter(30, steps=6)).draw()
    notes = [text for text in texts(figure) if text.startswith("not shown")]
    assert len(notes) == 2
    assert all(f"{59 - MAX_ROWS} qubits and" in note for note in notes)
    assert max(figure.get_size_inches()) < 25


def test_a_wide_device_shows_the_qubits_in_use():
    circuit = QuantumCircuit(100)
    circuit.h([40, 90])
    shown = texts(pcm.compile(circuit).draw())
    assert {"q[40]", "q[90]", "not shown: 98 idle qubits"} <= set(shown)


@pytest.mark.parametrize("kind", RANDOM)
def test_every_construct_stays_inside_the_picture(kind):
    for seed in range(2):
        axes = pcm.compile(RANDOM[kind](seed), mode=("paper", "full")[seed % 2]).draw().axes[0]
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        assert all(
            left <= x <= right and top <= y <= bottom
            for x, y in (t.get_position() for t in axes.texts)
        )


def test_a_notebook_gets_a_picture_even_of_nothing():
    assert pcm.compile(QuantumCircuit())._repr_png_().startswith(b"\x89PNG")


def test_the_command_saves_each_format(root, tmp_path):
    for name in ("a.png", "a.svg", "a.pdf"):
        assert main(["draw", str(root / "examples/teleport.qasm"), "-o", str(tmp_path / name)]) == 0
    assert imread(tmp_path / "a.png").std() > 0
    assert b"<svg" in (tmp_path / "a.svg").read_bytes()
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_a_guard_on_no_qubit_is_drawn(tmp_path):
    path = tmp_path / "phase.qasm"
    path.write_text("qubit q; bit c; c = measure q; if (c) gphase(1);")
    assert pcm.compile(path, inputs=0)._repr_png_().startswith(b"\x89PNG")
