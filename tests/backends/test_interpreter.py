"""The interpreter of the IR agrees with the oracle, scales, and knows when to stop."""

import families
import numpy as np
import pytest
from generators import RANDOM
from oracle import assert_same, simulate
from qiskit.circuit import Gate, Parameter, QuantumCircuit
from qiskit.circuit.classical import expr

from xdsl_pcm.backends.interpreter import TooLarge, Undecidable, interpret
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.frontends.files import read_bytes


def densities(outcome, count):
    """The interpreter's result in the oracle's form, which has the qubits in reverse."""
    order = np.arange(1 << count).reshape((2,) * count).T.ravel()
    result = {}
    for record, states in outcome.items():
        columns = np.hstack([state.activated(range(count)).amplitudes for state in states])[order]
        result[tuple(map(int, record))] = columns @ columns.conj().T
    return result


def chances(outcome):
    return {record: sum(state.weight for state in states) for record, states in outcome.items()}


@pytest.mark.parametrize("kind", RANDOM)
def test_agrees_with_the_oracle(kind):
    for seed in range(60 if kind == "whole_language" else 15):
        circuit, inputs = RANDOM[kind](seed), [1] * (seed % 2)
        outcome = interpret(from_circuit(circuit), inputs=inputs)
        assert_same(densities(outcome, circuit.num_qubits + len(inputs)), simulate(circuit, inputs))


def test_probabilistic_operations_are_averaged():
    text = b"""
    %false = arith.constant false
    %true = arith.constant true
    %a = qubit.alloc @q[1]
    %b, %m = pcm.gate %a [0.25] (%w) { pcm.yield %w, %false : !qubit.wire, i1 }
      [0.75] (%w) { %x = qubit.gate "x" %w  pcm.yield %x, %true : !qubit.wire, i1 }
    %d = pcm.draw [0.0, 0.4] given %m
    qubit.output (%b)
    clbit.register @c (%d)
    """
    outcome = interpret(read_bytes(text, "test.mlir", "mlir").module)
    assert_same(densities(outcome, 1), {(0,): np.diag([0.25, 0.45]), (1,): np.diag([0, 0.3])})


def test_branches_merge_when_bits_are_overwritten():
    circuit = families.trotter(3, measure=False, steps=30)
    assert len(interpret(from_circuit(circuit), work=10**8)) == 4


def test_qubits_in_a_basis_state_cost_nothing():
    circuit = QuantumCircuit(500, 1)
    circuit.x(0)
    circuit.cx(range(499), range(1, 500))
    circuit.measure(499, 0)
    assert_same(chances(interpret(from_circuit(circuit))), {(True,): 1})


def test_parameters_are_evaluated():
    theta, circuit = Parameter("theta"), QuantumCircuit(1)
    circuit.ry((2 * theta).sin() / 3 - theta**2, 0)
    outcome = interpret(from_circuit(circuit), parameters={"theta": 0.7})
    assert_same(densities(outcome, 1), simulate(circuit.assign_parameters([0.7])))
    with pytest.raises(Undecidable, match="no real value"):
        interpret(from_circuit(circuit))


def test_an_opaque_gate_is_undecidable():
    circuit = QuantumCircuit(1)
    circuit.append(Gate("pulse", 1, []), [0])
    with pytest.raises(Undecidable, match="'pulse'"):
        interpret(from_circuit(circuit))


def test_an_endless_loop_runs_out_of_work():
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.while_loop(expr.lift(circuit.clbits[0])):
        circuit.h(0)
    with pytest.raises(TooLarge, match="too many steps"):
        interpret(from_circuit(circuit), work=10**6)


@pytest.mark.slow
def test_a_wide_state_is_too_large():
    with pytest.raises(TooLarge, match="amplitudes"):
        interpret(from_circuit(families.ghz(30)))
