"""What holds for every compile: its warnings, its determinism, and the state of the process."""

import gc
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import families
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qpy

import xdsl_pcm as pcm
from xdsl_pcm.frontends.limits import room_to_read


def memory_experiment(rounds, basis="z", fresh=False, resets=True):
    """Rounds of the repetition code's parity checks, to be decoded afterwards."""
    data, ancillas = QuantumRegister(3, "d"), QuantumRegister(2 * (rounds if fresh else 1), "a")
    syndromes, out = ClassicalRegister(2 * rounds, "syn"), ClassicalRegister(3, "out")
    circuit = QuantumCircuit(data, ancillas, syndromes, out)
    for number, bit in enumerate(syndromes):
        ancilla, pair = ancillas[number % len(ancillas)], data[number % 2 : number % 2 + 2]
        if basis == "z":
            circuit.cx(pair, ancilla)
        else:
            circuit.h(ancilla)
            circuit.cx(ancilla, pair)
            circuit.h(ancilla)
        circuit.measure(ancilla, bit)
        if resets:
            circuit.reset(ancilla)
    circuit.measure(data, out)
    return circuit


@pytest.mark.parametrize(
    ("shape", "mode"),
    [
        ({}, "paper"),
        ({}, "full"),
        ({"basis": "x"}, "full"),
        ({"resets": False}, "full"),
        ({"fresh": True}, "paper"),
        ({"fresh": True, "resets": False}, "full"),
    ],
)
def test_deleted_syndrome_rounds_warn_though_no_guard_reads_them(shape, mode):
    circuit = memory_experiment(3, **shape)
    (warning,) = pcm.compile(circuit, mode=mode).report.warnings
    assert warning.endswith("as error detection and correction need, use keep=syn")
    kept = pcm.compile(circuit, mode=mode, keep="syn").report
    assert not kept.warnings
    assert kept.after == kept.before


@pytest.mark.parametrize("mode", ["paper", "full"])
@pytest.mark.parametrize("clearing", ["guard", "reset"])
@pytest.mark.parametrize("angle", [0, 0.7])
def test_one_deleted_round_of_error_detection_warns(mode, clearing, angle):
    data, ancillas = QuantumRegister(3, "d"), QuantumRegister(2, "a")
    syndromes, out = ClassicalRegister(2, "syn"), ClassicalRegister(3, "out")
    circuit = QuantumCircuit(data, ancillas, syndromes, out)
    circuit.ry(angle, data[0])
    circuit.cx(data[0], data[1:])
    for k in range(2):
        circuit.cx(data[k : k + 2], ancillas[k])
    circuit.measure(ancillas, syndromes)
    for bit, ancilla in zip(syndromes, ancillas, strict=True):
        if clearing == "reset":
            circuit.reset(ancilla)
        else:
            with circuit.if_test((bit, 1)):
                circuit.x(ancilla)
    circuit.measure(data, out)
    (warning,) = pcm.compile(circuit, mode=mode).report.warnings
    assert "syn[0], syn[1]" in warning and warning.endswith("keep=syn")
    assert not pcm.compile(circuit, mode=mode, keep="syn").report.warnings
    with pytest.warns(pcm.PcmWarning) as caught:
        pcm.Sampler(mode=mode).run([circuit], shots=1)
    assert warning in [str(one.message) for one in caught]


def test_phase_estimation_is_told_that_its_answer_was_computed():
    (warning,) = pcm.compile(families.phase_estimation(3)).report.warnings
    assert "that answer was computed at compile time" in warning and warning.endswith("keep=c")


def test_ordinary_circuits_get_no_such_warning():
    reused = QuantumCircuit(2, 3)  # Bernstein-Vazirani on one qubit: each outcome is certain.
    reused.x(1)
    reused.h(1)
    for bit in range(3):
        reused.h(0)
        reused.cx(0, 1)
        reused.h(0)
        reused.measure(0, bit)
        reused.reset(0)
    for circuit in (reused, "examples/ghz.qasm", "examples/teleport.qasm", families.trotter(3)):
        assert not pcm.compile(circuit).report.warnings


def test_warnings_have_one_public_category():
    with pytest.warns(pcm.PcmWarning, match="one of several instances"):
        pcm.compile("examples/ghz.qasm", mode="paper").sample(0)


WRITE_EVERY_GATE = """
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
import xdsl_pcm as pcm

circuit = QuantumCircuit(4)
for gate in get_standard_gate_name_mapping().values():
    if gate.params and gate.name not in ("delay", "global_phase"):
        gate = gate.base_class(*[0.3 + place for place in range(len(gate.params))])
        for form in (gate, gate.control(1, ctrl_state=0, annotated=True)):
            circuit.append(form, range(form.num_qubits))
instance = pcm.compile(circuit, inputs=[0, 1, 2, 3]).sample(0)
print(*map(instance.text, ("qasm2", "qasm3", "qiskit")))
"""


@pytest.mark.slow
def test_text_is_the_same_in_every_process():
    command = [sys.executable, "-c", WRITE_EVERY_GATE]
    first, second = (
        subprocess.check_output(command, env={**os.environ, "PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second


def process_state():
    return sys.getrecursionlimit(), gc.isenabled(), list(warnings.filters), warnings.showwarning


def test_readers_may_finish_in_any_order():
    before, first, second = process_state(), room_to_read(), room_to_read()
    first.__enter__()
    second.__enter__()
    raised = sys.getrecursionlimit()
    first.__exit__(None, None, None)
    assert sys.getrecursionlimit() == raised
    second.__exit__(None, None, None)
    assert process_state() == before


def test_threads_leave_the_process_as_it_was(tmp_path):
    with open(tmp_path / "trotter.qpy", "wb") as file:
        qpy.dump(families.trotter(3), file)
    inputs = ["examples/ghz.qasm", tmp_path / "trotter.qpy", families.trotter(3)]
    expected = [str(pcm.compile(given).module) for given in inputs]
    before = process_state()
    with ThreadPoolExecutor(4) as pool:
        programs = list(pool.map(pcm.compile, inputs * 4))
    assert process_state() == before
    assert [str(program.module) for program in programs] == expected * 4
