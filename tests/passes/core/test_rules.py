"""The rules under xDSL's own walker, alone and together."""

import pytest
from generators import RANDOM
from oracle import assert_same, mixture, simulate
from xdsl.context import Context
from xdsl.pattern_rewriter import GreedyRewritePatternApplier, PatternRewriteWalker

from xdsl_pcm.backends.template import Template
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.frontends.files import read_bytes
from xdsl_pcm.passes import core as rules
from xdsl_pcm.passes.core.rules import TossCoinOnDevice
from xdsl_pcm.passes.options import Options
from xdsl_pcm.passes.phase1 import Phase1Pass
from xdsl_pcm.passes.policies import NoDrawPolicy
from xdsl_pcm.passes.prices import Prices
from xdsl_pcm.passes.rewriting.rule import together

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")

EXAMPLES = {
    "DropCertainMeasurement": "x q[0]; c[0] = measure q[0]; h q[0];",
    "FlipInsteadOfReset": "h q[0]; reset q[1];",
    "RebuildGroup": "ry(0.3) q[0]; c[0] = measure q[0]; if (c[0]) h q[1];",
    "TossCoin": "h q[0]; cx q[0], q[1]; cx q[1], q[2]; c[0] = measure q[0]; h q[0];",
    "TossCoinOnDevice": "h q[0]; cx q[0], q[1]; c[0] = measure q[0]; if (c[0]) x q[1];",
    "SimplifyGuard": "x q[0]; c[0] = measure q[0]; if (c[0]) h q[1];",
    "SkipLoop": "c[0] = measure q[0]; while (c[0]) { h q[0]; c[0] = measure q[0]; }",
    "DropIdleGate": "cx q[0], q[1];",
    "DropControls": "x q[0]; h q[1]; ccx q[0], q[1], q[2];",
}


def read(body):
    text = f'OPENQASM 3; include "stdgates.inc"; qubit[3] q; bit[1] c; {body}'
    return read_bytes(text.encode(), "example", "qasm").module


def alone(rule):
    if rule is TossCoinOnDevice:
        return rule(policy=lambda numbering, _: NoDrawPolicy(numbering, Prices(4, 4), coins=True))
    return rule()


def meaning(module):
    module.verify()
    return mixture(list(Template(module).instances()))


@pytest.mark.parametrize("rule", rules.fact_rules(), ids=lambda rule: rule.__name__)
def test_each_rule_fires_alone_and_is_exact(rule):
    examples = [read(EXAMPLES[rule.__name__])] if rule.__name__ in EXAMPLES else []
    for module in examples + [from_circuit(RANDOM[kind](1)) for kind in RANDOM]:
        text, before = str(module), meaning(module)
        has_fired = PatternRewriteWalker(alone(rule)).rewrite_module(module)
        assert module not in examples or (has_fired and str(module) != text)
        assert_same(before, meaning(module))


@pytest.mark.parametrize("kind", RANDOM)
@pytest.mark.parametrize("mode", ["full", "paper"])
def test_the_stock_walker_agrees_with_the_pass(kind, mode):
    for seed in range(4):
        ours, stock = (from_circuit(RANDOM[kind](seed)) for _ in range(2))
        Phase1Pass(mode=mode, cleanup=False).apply(Context(), ours)
        patterns = together(rules.fact_rules(on_gates=False), Options(mode=mode))
        applier = GreedyRewritePatternApplier(patterns, dce_enabled=False)
        walker = PatternRewriteWalker(applier, walk_reverse=seed < 2, apply_recursively=seed % 2)
        walker.rewrite_module(stock)
        assert str(stock) == str(ours)


@pytest.mark.parametrize("kind", RANDOM)
def test_all_rules_beside_dead_code_elimination(kind):
    circuit = RANDOM[kind](2)
    module = from_circuit(circuit)
    applier = GreedyRewritePatternApplier(together(rules.fact_rules()))
    PatternRewriteWalker(applier).rewrite_module(module)
    assert_same(simulate(circuit), meaning(module))
