"""
Each join of the analysis is commutative, associative, idempotent and an upper bound.

An element is compared by its meaning, the set of facts that it claims, which is worked out here
without the product's algebra. A higher element claims fewer facts.
"""

import cmath
import random
from functools import partial, reduce
from itertools import product

import numpy as np
import pytest
from oracle import assert_same, mixture, simulate
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli, random_clifford

import xdsl_pcm as pcm
from xdsl_pcm.algebra.actions import action_of
from xdsl_pcm.algebra.gates import Gate
from xdsl_pcm.algebra.parities import ONE, ZERO, Parities, evaluate, token
from xdsl_pcm.algebra.stabilizers import Row, Tableau
from xdsl_pcm.algebra.states import Cases
from xdsl_pcm.passes.analysis.abstract_state import Snapshot
from xdsl_pcm.passes.analysis.facts import Reason

QUBITS = range(3)
HALF = 0.5**0.5
LONE = ({0: 1}, {1: 1}, {0: HALF, 1: HALF}, {0: HALF, 1: 1j * HALF})
PAIRS = ({0: HALF, 3: HALF}, {0: HALF, 3: -HALF})


def if_equal(a, b):
    return a if a == b else None


def join(a, b):
    return a.join(b, if_equal)


def random_groups(rng):
    """Qubits 0 and 1 may be entangled. Each state has a random global phase."""
    states = {}
    for qubits in rng.choice((((0,), (1,), (2,)), ((0, 1), (2,)))):
        phase, state = cmath.rect(1, rng.random()), rng.choice((LONE, PAIRS)[len(qubits) - 1])
        known = Cases(qubits, (), [{basis: phase * value for basis, value in state.items()}])
        states |= dict.fromkeys(qubits, known if rng.random() < 0.8 else rng.choice(list(Reason)))
    return Snapshot(states, [])


def group_facts(snapshot):
    """For each qubit that is not ⊤, its group and that group's state without the global phase."""
    return {
        (qubit, cases.qubits, basis, complex(np.round(value / state[min(state)], 9)))
        for qubit, cases in snapshot.states.items()
        if isinstance(cases, Cases)
        for state in cases.states
        for basis, value in state.items()
    }


def row_of(pauli):
    codes = {q: int(pauli.x[q]) + 2 * int(pauli.z[q]) for q in QUBITS}
    return Row({q: code for q, code in codes.items() if code}, ONE if pauli.phase else ZERO)


def pauli_of(row):
    letters = "".join("IXZY"[row.paulis.get(qubit, 0)] for qubit in reversed(QUBITS))
    return Pauli("-" + letters if row.sign else letters)


def random_stabilizers(rng, clifford):
    """Random generators of a subgroup. A shared `clifford` makes the groups overlap."""
    labels = rng.choices((clifford["stabilizer"], clifford["destabilizer"]), (4, 1), k=len(QUBITS))
    paulis = [rng.choice((1, 1, -1)) * Pauli(labels[q][q]) for q in QUBITS if rng.random() < 0.9]
    rng.shuffle(paulis)
    for index in range(1, len(paulis)):
        paulis[index] = reduce(Pauli.dot, rng.sample(paulis[:index], index // 2), paulis[index])
    return Snapshot({}, [row_of(pauli) for pauli in paulis])


def stabilizer_facts(snapshot):
    members = [Pauli("I" * len(QUBITS))]
    for pauli in map(pauli_of, snapshot.rows):
        members += [member.dot(pauli) for member in members]
    labels = {member.to_label() for member in members}
    assert len(labels) == len(members), "the rows are independent"
    return labels


def assert_laws(a, b, c, facts):
    assert facts(join(a, b)) == facts(join(b, a))
    assert facts(join(join(a, b), c)) == facts(join(a, join(b, c)))
    assert facts(join(a, a)) == facts(a)
    assert facts(join(a, b)) <= facts(a) & facts(b)


def test_the_join_of_groups():
    rng, kept = random.Random(0), 0
    for _ in range(300):
        a, b, c = (random_groups(rng) for _ in range(3))
        assert_laws(a, b, c, group_facts)
        kept += bool(group_facts(join(join(a, b), c)))
    assert kept > 10


@pytest.mark.parametrize("names", ["x", "y z", "h", "s", "t", "sx", "ht", "tt", "hzh x y"])
def test_gates_under_a_condition_keep_the_strings_of_both_paths(names):
    """Each word is the gates on one qubit."""
    words = [[word] if word == "sx" else word for word in names.split()]
    gates = [(name, qubit) for qubit, word in enumerate(words) for name in word]
    circuit, rng, bit = QuantumCircuit(len(QUBITS)), random.Random(0), Parities().unknown(None)
    for name, qubit in gates:
        getattr(circuit, name)(qubit)
    unitary = Operator(circuit).data
    for seed in range(10):
        before = random_stabilizers(rng, random_clifford(len(QUBITS), seed).to_dict())
        tableau, expected = Tableau(row.copy() for row in before.rows), {}
        assert tableau.apply_where(bit, [(action_of(Gate(name)), (q,)) for name, q in gates])
        for label in stabilizer_facts(before):
            matrix = Pauli(label).to_matrix()
            for sign in (1, -1):
                if np.allclose(unitary @ matrix, sign * matrix @ unitary):
                    expected[label] = (sign * Pauli(label)).to_label()
        for value, labels in ((0, expected.keys()), (1, expected.values())):
            signs = {row: evaluate(row.sign, dict.fromkeys(bit, value)) for row in tableau.rows()}
            rows = [Row(row.paulis, ONE if sign else ZERO) for row, sign in signs.items()]
            assert stabilizer_facts(Snapshot({}, rows)) == set(labels)


def test_forgetting_the_hub_of_a_star_leaves_a_chain():
    tableau = Tableau(Row({0: 1, leaf: 1}, ONE if leaf % 2 else ZERO) for leaf in range(1, 41))
    tableau.forget(0)
    found = {(*sorted(row.paulis.items()), row.sign) for row in tableau.rows()}
    assert found == {((leaf, 1), (leaf + 1, 1), ONE) for leaf in range(1, 40)}


def test_the_join_of_stabilizers():
    rng, kept = random.Random(0), 0
    for seed in range(40):
        clifford = random_clifford(len(QUBITS), seed).to_dict()
        a, b, c = (random_stabilizers(rng, clifford) for _ in range(3))
        assert_laws(a, b, c, stabilizer_facts)
        assert stabilizer_facts(join(a, b)) == stabilizer_facts(a) & stabilizer_facts(b)
        kept += bool(join(join(a, b), c).rows)
    assert kept > 5


@pytest.mark.parametrize("seed", range(20))
def test_the_join_of_bits(seed):
    """Paths meet under a condition, so the laws hold up to the matching change of conditions."""
    rng, bits = random.Random(seed), Parities()
    atoms = [bits.atom(runtime=index == 0) for index in range(4)]
    terms = [ONE, *(frozenset((atom,)) for atom in atoms)]
    terms.append(bits.conjunction(rng.sample(terms[1:], 2)))
    a, b, c, p, q = (bits.parity(rng.sample(terms, rng.randrange(4))) for _ in range(5))
    cases = [dict(zip(atoms, case, strict=True)) for case in product((0, 1), repeat=len(atoms))]

    def values(bit):
        return np.array(list(map(partial(evaluate, bit), cases)))

    select, both = bits.select, bits.conjunction((p, q))
    assert all(values(select(p, a, b)) == values(select(bits.negation(p), b, a)))
    assert all(values(select(p, select(q, a, b), c)) == values(select(both, a, select(p, b, c))))
    assert select(p, a, a) == a
    assert all(values(select(p, a, b)) == np.where(values(p), values(a), values(b)))
    # The paper's token is sound for the joined bit: ZERO and ONE ⊑ PROB ⊑ TOP.
    joined = values(select(p, a, b)).reshape(2, -1)
    holds = {"ZERO": not joined.any(), "ONE": joined.all(), "PROB": all(joined[0] == joined[1])}
    assert holds.get(token(select(p, a, b)), True)


@pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")
def test_a_loop_that_flips_two_qubits_keeps_their_parity():
    """Neither Z₀ nor Z₁ keeps its sign through a turn, but Z₀Z₁ does."""
    circuit = QuantumCircuit(4, 2)
    circuit.x(1)
    circuit.h(2)
    circuit.measure(2, 0)
    with circuit.while_loop((0, 1)):
        circuit.x([0, 1])
        circuit.h(2)
        circuit.measure(2, 0)
    circuit.cx(0, 1)
    circuit.measure(1, 1)
    with circuit.if_test((1, 1)):
        circuit.h(3)
    program = pcm.compile(circuit)
    assert "if_else" not in program.sample(seed=0).circuit.count_ops()
    assert_same(simulate(circuit), mixture(program.instances()))
