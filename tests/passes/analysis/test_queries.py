"""What `Facts` tells a third-party pass is true."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_clifford_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector, partial_trace, state_fidelity
from xdsl.dialects import scf

import xdsl_pcm as pcm
from xdsl_pcm.dialects.quantum import BarrierOp, GateOp
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.passes.analysis.queries import Facts

WIDTH = 4


@pytest.mark.parametrize("seed", range(10))
def test_states_outcomes_and_stabilizers_are_those_of_the_statevector(seed):
    circuit = random_clifford_circuit(WIDTH, 6, gates=["h", "x", "s", "cx"], seed=seed)
    circuit.ry(0.3, seed % WIDTH)
    state = Statevector(circuit)
    circuit.barrier()
    barrier = next(op for op in from_circuit(circuit).ops if isinstance(op, BarrierOp))
    known = Facts().before(barrier)
    for qubit, wire in enumerate(barrier.operands):
        chance = state.probabilities([qubit])[1]
        assert known.outcome(wire) == {0: False, 1: True}.get(round(chance, 9))
        members, amplitudes = known.state(wire)
        vector = np.zeros(2 ** len(members), complex)
        for basis, amplitude in amplitudes.items():
            bits = {member: basis >> place & 1 for place, member in enumerate(members)}
            vector[sum(bits[member] << i for i, member in enumerate(sorted(members)))] = amplitude
        others = [other for other in range(WIDTH) if other not in members]
        assert state_fidelity(partial_trace(state, others), vector) == pytest.approx(1)
    assert len(known.stabilizers()) >= WIDTH - 1
    for sign, paulis in known.stabilizers():
        term = ("".join(paulis.values()), list(paulis), sign)
        assert state.expectation_value(
            SparsePauliOp.from_sparse_list([term], WIDTH)
        ) == pytest.approx(1)


def test_tokens_assume_no_rewrite():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.h(1)
    for module, token in ((from_circuit(circuit), "TOP"), (pcm.compile(circuit).module, "PROB")):
        guard = next(op for op in module.ops if isinstance(op, scf.IfOp))
        assert Facts().bit(guard.cond) == token


def test_what_holds_only_in_a_loops_first_turn_is_not_known():
    circuit = QuantumCircuit(2, 2)
    with circuit.while_loop((0, 0)):
        with circuit.if_test((1, 0)):
            circuit.x(1)
        circuit.h(0)
        circuit.measure([0, 0], [0, 1])
        circuit.h(0)
        circuit.measure(0, 1)
    module = from_circuit(circuit)
    flip = next(op for op in module.walk() if isinstance(op, GateOp) and op.gate.name == "x")
    assert Facts().before(flip).outcome(flip.operands[0]) is None


def test_stabilizers_in_a_branch_count_the_gates_on_qubits_outside_it():
    circuit = QuantumCircuit(3, 2)
    circuit.h([0, 2])
    circuit.measure(2, 0)
    circuit.cx(0, 1)
    circuit.h(1)
    with circuit.if_test((0, 1)):
        circuit.reset(0)
    reset = next(op for op in from_circuit(circuit).walk() if op.name == "qubit.reset")
    expected = [(1, {0: "X", 1: "Z"}), (1, {0: "Z", 1: "X"}), (None, {2: "Z"})]
    assert Facts().before(reset).stabilizers() == expected
