"""What the report says of depth, barriers and new pairs."""

import json

import families
import pytest
from qiskit import QuantumCircuit

import xdsl_pcm as pcm


def warnings_with(word, circuit, **options):
    return [text for text in pcm.compile(circuit, **options).report.warnings if word in text]


def test_costly_barriers_are_named():
    circuit = families.ghz(12)
    growth = pcm.compile(circuit).report.after.two_qubit_gates - 22
    (warning,) = warnings_with('barriers="auto"', circuit)
    assert f"keep {growth} new two-qubit gates" in warning
    assert not warnings_with("barriers", circuit, barriers="auto")


def test_a_depth_that_more_than_doubles_brings_a_warning():
    (warning,) = warnings_with("depth", families.ghz(12), barriers="drop")
    assert warning == "the two-qubit depth more than doubles, from 2 to 6"
    assert not warnings_with("depth", families.trotter(4), barriers="drop")


def test_barriers_that_cost_little_or_must_stay_bring_no_warning():
    assert not warnings_with("barriers", families.ghz(3))
    assert not warnings_with("barriers", families.ghz(12), keep="m")


def test_new_pairs_bring_a_warning_only_with_more_gates():
    (warning,) = warnings_with("couples", families.ghz(12))
    assert "against 22" in warning
    assert not warnings_with("couples", families.ghz(12), barriers="drop")
    assert not warnings_with("couples", families.trotter(4))


def test_depth_follows_wires_barriers_and_bits():
    circuit = QuantumCircuit(6, 1)
    circuit.cx([0, 1], [1, 0])
    circuit.barrier(1, 2)
    circuit.cx(2, 3)
    circuit.measure(3, 0)
    with circuit.if_test((0, 1)):
        circuit.swap(4, 5)
    report = pcm.compile(circuit, inputs=range(6)).report
    assert json.loads(report.to_json())["before"]["two_qubit_depth"] == 2 + 1 + 3
    assert str(report).splitlines()[-1].split() == ["two-qubit", "depth", "6", "6"]


def test_an_unknown_way_with_barriers_is_refused():
    with pytest.raises(pcm.PcmError, match="barriers must be 'keep', 'auto' or 'drop', not"):
        pcm.compile(families.ghz(3), barriers="remove")
