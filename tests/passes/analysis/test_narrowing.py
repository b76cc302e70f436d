"""What a condition implies is used, and is true. `PCM_FUZZ=20` draws twenty times as many cases."""

import itertools
import random

import pytest
from generators import FUZZ
from oracle import assert_same, mixture, simulate
from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr

import xdsl_pcm as pcm
from xdsl_pcm.algebra.assumptions import Assumptions
from xdsl_pcm.algebra.parities import ONE, ZERO, Parities, truth_table
from xdsl_pcm.dialects.quantum import GateOp
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.passes.analysis.queries import Facts

COMPARISONS = (expr.equal, expr.equal, expr.not_equal, expr.less, expr.greater_equal)

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")


class Branching:
    """Measures qubits and their copies, and uses them as controls in branches and after loops."""

    def __init__(self, seed):
        self.rng, self.circuit, self.loops = random.Random(seed), QuantumCircuit(4, 3), 0
        for _ in range(self.rng.randint(0, 3)):
            self.gate()
        for qubit in range(self.rng.randint(1, 3)):
            self.circuit.measure(qubit, qubit)
        self.block(0, self.rng.randint(3, 7))

    def condition(self, depth=2):
        rng, form = self.rng, self.rng.random()
        if depth and form < 0.4:
            connective = rng.choice((expr.bit_xor, expr.logic_and, expr.logic_or))
            return connective(self.condition(depth - 1), self.condition(depth - 1))
        if form < 0.55:
            return rng.choice(COMPARISONS)(self.circuit.cregs[0], rng.randrange(8))
        return rng.choice((expr.lift, expr.logic_not))(rng.choice(self.circuit.clbits))

    def gate(self):
        rng, circuit = self.rng, self.circuit
        a, b, c = rng.sample(range(4), 3)
        rng.choice(
            (
                *(lambda: circuit.cx(a, b),) * 3,
                lambda: circuit.ccx(a, b, c, ctrl_state=rng.randrange(4)),
                lambda: circuit.ccz(a, b, c, ctrl_state=rng.randrange(4)),
                lambda: circuit.cswap(a, b, c),
                lambda: circuit.cp(0.7, a, b),
                lambda: circuit.swap(a, b),
                lambda: circuit.x(a),
                lambda: circuit.h(a),
                lambda: circuit.ry(0.9, a),
            )
        )()

    def measure(self):
        bit = self.rng.randrange(3)
        self.circuit.measure(self.rng.choice((bit, bit, self.rng.randrange(4))), bit)

    def guard(self, depth):
        with self.circuit.if_test(self.condition()) as otherwise:
            self.block(depth + 1, self.rng.randint(1, 3))
        if self.rng.random() < 0.5:
            with otherwise:
                self.block(depth + 1, self.rng.randint(1, 3))

    def loop(self, depth):
        """Each turn ends it with a chance of at least 0.9."""
        rng, circuit, bit, value = self.rng, self.circuit, *divmod(self.rng.randrange(6), 2)
        test = expr.equal(circuit.clbits[bit], bool(value))
        self.loops += 1
        with circuit.while_loop(rng.choice((test, test, expr.logic_and(test, self.condition(1))))):
            self.block(depth + 2, rng.randint(0, 2))
            circuit.reset(bit)
            circuit.ry(0.2 if value else 2.9, bit)
            if rng.random() < 0.4:
                circuit.cx(bit, 3)
            circuit.measure(bit, bit)

    def block(self, depth, length):
        for form in [self.rng.random() for _ in range(length)]:
            if form < 0.4 - 0.1 * depth:
                self.guard(depth)
            elif form < 0.48 and self.loops < 2:
                self.loop(depth)
            elif form < 0.65:
                self.measure()
            elif form < 0.7:
                self.circuit.reset(self.rng.randrange(4))
            else:
                self.gate()


@pytest.mark.parametrize("keep", [(), "c[1]"])
@pytest.mark.parametrize("inputs", [[0, 1, 2], [0, 3], [1]], ids=str)
def test_branches_are_exact_on_unknown_entangled_inputs(inputs, keep):
    """The oracle entangles each input with a reference."""
    for seed in range((8 if keep else 25) * FUZZ):
        circuit = Branching(f"{seed} {inputs} {keep}").circuit
        program = pcm.compile(circuit, inputs=inputs, keep=keep)
        program.module.verify()
        try:
            assert_same(simulate(circuit, inputs), mixture(program.instances(), inputs))
        except AssertionError as error:
            error.add_note(f"with seed {seed}")
            raise


def test_a_bit_is_decided_just_when_the_truth_table_says_so():
    def formula(depth):
        if not depth or rng.random() < 0.2:
            return frozenset((rng.choice(atoms),)) ^ rng.choice((ZERO, ONE))
        connective = rng.choice((algebra.parity, algebra.conjunction, algebra.disjunction))
        return connective([formula(depth - 1), formula(depth - 1)])

    for seed in range(200 * FUZZ):
        rng, algebra, assumed = random.Random(seed), Parities(), Assumptions()
        atoms, allowed = [algebra.atom(rng.random() < 0.7) for _ in range(4)], [True] * 16
        for condition in (formula(2), formula(2)):
            assumed = assumed.given(condition)
            allowed = [a and b for a, b in zip(allowed, truth_table(condition, atoms), strict=True)]
        simpler = assumed.simplified(bit := formula(3))
        before, after = (
            list(itertools.compress(truth_table(one, atoms), allowed)) for one in (bit, simpler)
        )
        assert before == after, seed
        if assumed.solved and len(set(before)) == 1:
            assert simpler in (ZERO, ONE), seed


def test_a_wide_register_decides_comparisons():
    algebra = Parities()
    bits = [algebra.unknown(None) for _ in range(200)]
    assumed = Assumptions().given(algebra.compare(bits, "eq", 1 << 150))
    assert assumed.simplified(algebra.compare(bits, "gt", 12345)) == ONE
    assert assumed.simplified(algebra.parity(bits[:150])) == ZERO


def test_a_question_in_a_branch_gets_the_narrowed_answer():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.t(1)
        circuit.reset(1)
    *_, gate = (op for op in from_circuit(circuit).walk() if type(op) is GateOp)
    assert Facts().before(gate).outcome(gate.operands[0]) is True
