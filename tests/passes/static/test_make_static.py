"""`static=True` and `pcm-make-static`: the form of every instance, and exactness."""

import itertools
import random

import pytest
from generators import FUZZ, RANDOM, assigning, nested, scheduled
from oracle import assert_same, simulate
from static_form import assert_static, names_in, qubit_bound, traced
from xdsl.context import Context

import xdsl_pcm as pcm
from xdsl_pcm.backends.template import Template
from xdsl_pcm.dialects.numbering import Layout
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.passes.static import MakeStaticPass, StaticCircuit

KINDS = {**RANDOM, "assigning": assigning, "nested": nested, "scheduled": scheduled}
MAX_QUBITS = 14
MAX_INSTANCES = 32

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")


def is_checked(circuit, module, instances, inputs=()):
    """False if it is too large for the oracle, so that only its form is checked."""
    module.verify()
    layout = Layout.of(module.body.block)
    if not {"for_loop", "while_loop"} & names_in(circuit):
        assert len(layout.added) <= qubit_bound(circuit)
    listed = list(itertools.islice(instances, MAX_INSTANCES + 1))
    for instance in listed:
        assert_static(instance.circuit)
    if len(listed) > MAX_INSTANCES or len(layout.first_wires) + len(inputs) > MAX_QUBITS:
        return False
    assert_same(simulate(circuit, inputs), traced(listed, layout.added, inputs))
    return True


def for_seeds(kind, start, count, is_right):
    checked = 0
    for seed in range(start * FUZZ, (start + count) * FUZZ):
        circuit, rng = KINDS[kind](seed), random.Random(seed)
        circuit.assign_parameters([rng.uniform(0, 6) for _ in circuit.parameters], inplace=True)
        try:
            checked += is_right(circuit, rng)
        except Exception as error:
            if "a loop with no bound" not in str(error) or "while_loop" not in names_in(circuit):
                error.add_note(f"with generators.{kind}({seed})")
                raise
    assert checked >= count * FUZZ // 4


def some_inputs(circuit, rng):
    return rng.sample(range(circuit.num_qubits), rng.randint(1, min(3, circuit.num_qubits)))


@pytest.mark.parametrize("kind", KINDS)
def test_the_pass_alone_is_exact_on_entangled_inputs(kind):
    def is_right(circuit, rng):
        module, inputs = from_circuit(circuit), some_inputs(circuit, rng)
        MakeStaticPass(inputs=tuple(inputs)).apply(Context(), module)
        return is_checked(circuit, module, Template(module, circuit).instances(), inputs)

    for_seeds(kind, 0, 12, is_right)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_the_option_is_exact(kind):
    def is_right(circuit, rng):
        bits = [f"{r.name}[{i}]" for r in circuit.cregs for i in range(r.size)]
        options = {
            "mode": rng.choice(("full", "paper")),
            "inputs": some_inputs(circuit, rng)[: rng.randint(0, 3)],
            "keep": rng.sample(bits, min(len(bits), rng.random() < 0.2)),
            "max_group_size": rng.choice((1, 2, 16)),
        }
        program = pcm.compile(circuit, static=True, **options)
        after = program.report.after
        assert (after.guards, after.measurements, after.resets) == (0, 0, 0)
        return is_checked(circuit, program.module, program.instances(), options["inputs"])

    for_seeds(kind, 20, 12, is_right)


def test_nested_assignments_stay_within_the_bound_on_added_qubits():
    for seed in range(30 * FUZZ):
        circuit = nested(seed)
        program = pcm.compile(circuit, static=True, inputs=range(circuit.num_qubits))
        assert program.report.after.added_qubits <= qubit_bound(circuit), seed


@pytest.mark.parametrize("max_scratch", [1, 3])
@pytest.mark.parametrize("kind", ["nested", "whole_language"])
@pytest.mark.slow
def test_conditions_are_exact_with_few_scratch_qubits(kind, max_scratch, monkeypatch):
    plan = StaticCircuit._plan
    monkeypatch.setattr(StaticCircuit, "_plan", lambda self, **_: plan(self, max_scratch))

    def is_right(circuit, rng):
        inputs = some_inputs(circuit, rng)
        program = pcm.compile(circuit, static=True, inputs=inputs)
        return is_checked(circuit, program.module, program.instances(), inputs)

    for_seeds(kind, 40 * max_scratch, 12, is_right)
