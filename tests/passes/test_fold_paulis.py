"""Trees of guarded Paulis, on drawn and run-time bits, between gates that they may not pass."""

import random

import pytest
from generators import FUZZ
from oracle import assert_same, mixture, simulate

import xdsl_pcm as pcm
from xdsl_pcm.backends.emit import to_circuit
from xdsl_pcm.frontends.files import read_bytes

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")


def tree(rng, depth):
    if not depth or rng.random() < 0.3:
        return f"{rng.choice('xxzzyyh')} q[{rng.randrange(3)}];"
    a, b = (f"c[{index}]" for index in rng.sample(range(3), 2))
    tests = (a, f"!{a}", f"{a} && {b}", f"{a} || {b}", f"{a} ^ {b}", f"c == {rng.randrange(8)}")
    otherwise = f"else {{ {tree(rng, depth - 1)} }}" if rng.random() < 0.6 else ""
    return f"if ({rng.choice(tests)}) {{ {tree(rng, depth - 1)} {tree(rng, 0)} }} {otherwise}"


def statement(rng):
    a, b = (f"q[{index}]" for index in rng.sample(range(3), 2))
    gate = rng.choice(("h", "s", "t", "tdg", "reset", "barrier"))
    measurement = f"h {a}; c[{rng.randrange(3)}] = measure {a};"
    return rng.choice((f"{gate} {a};", f"cx {a}, {b};", measurement, tree(rng, 3), tree(rng, 2)))


@pytest.mark.slow
def test_random_trees():
    for seed in range(40 * FUZZ):
        rng = random.Random(seed)
        text = 'include "stdgates.inc"; qubit[4] q; bit[3] c; c[0] = measure q[3];'
        text += "h q[0:1]; c[1:2] = measure q[0:1];" + " ".join(statement(rng) for _ in range(10))
        circuit = to_circuit(read_bytes(text.encode(), "tree", "qasm").module)
        inputs = rng.choice(([], [2], [3], [2, 3]))
        expected, program = simulate(circuit, inputs), pcm.compile(circuit, inputs=inputs)
        program.module.verify()
        assert_same(expected, mixture(program.instances(), inputs))
        assert_same(expected, simulate(pcm.SimplifyFeedforward(inputs=inputs)(circuit), inputs))
