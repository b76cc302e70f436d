"""
The promise: averaged over its instances, a compiled program gives its input's bits and state.

Each test draws its circuits by seed. `PCM_FUZZ=20` makes it draw twenty times as many.
"""

import itertools
import random

import families
import pytest
from generators import FUZZ, RANDOM
from oracle import assert_same, mixture, simulate
from xdsl.context import Context
from xdsl.passes import PassPipeline
from xdsl.universe import Universe

import xdsl_pcm as pcm
from xdsl_pcm.backends.emit import emit, to_circuit
from xdsl_pcm.backends.template import Template
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.frontends.files import read_bytes

MAX_INSTANCES = 256
MODES = ("paper", "full")
STOCK = ("canonicalize", "cse", "dce")
OURS = (
    *("pcm-phase1{mode=paper}", "pcm-phase1{cleanup=false}", "pcm-phase1{gate-budget=50}"),
    *("qcp-simplify", "pcm-fold-paulis", "pcm-annotate"),
    *("pcm-shrink-cliffords", "pcm-simplify-feedforward"),
)

pytestmark = [
    pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning"),
    pytest.mark.usefixtures("plugins_found_once"),
]

every_kind = pytest.mark.parametrize("kind", RANDOM)
both_modes = pytest.mark.parametrize("mode", MODES)


def assert_exact(circuit, module, instances, inputs=()):
    """The oracle judges, unless the instances are too many to run one by one."""
    module.verify()
    listed = list(itertools.islice(instances, MAX_INSTANCES + 1))
    if len(listed) > MAX_INSTANCES:
        assert pcm.check(circuit, module, method="exact", inputs=inputs)
    else:
        assert_same(simulate(circuit, inputs), mixture(listed, inputs))


def assert_compiles_exactly(circuit, **options):
    program = pcm.compile(circuit, **options)
    assert_exact(circuit, program.module, program.instances(), options.get("inputs", ()))


def for_seeds(start, count, kind, assertion):
    """Calls `assertion(circuit, rng)` for each seed, and names the one that fails."""
    for seed in range(start * FUZZ, (start + count) * FUZZ):
        try:
            assertion(RANDOM[kind](seed), random.Random(seed))
        except Exception as error:
            error.add_note(f"with generators.{kind}({seed})")
            raise


def run_passes(module, names):
    passes = Universe.get_multiverse().all_passes
    PassPipeline.parse_spec(passes, ",".join(names)).apply(Context(), module)


def read_back(text, format="qasm"):
    return to_circuit(read_bytes(text.encode(), "exported", format).module)


def small_limits(circuit, rng):
    return {
        "max_amplitudes": rng.choice((1, 2, 4, 8, 1024)),
        "max_group_size": rng.choice((1, 2, 3, 16)),
        "gate_budget": rng.choice((0, 1, 2, 1000)),
    }


def some_inputs(circuit, rng):
    return {"inputs": rng.sample(range(circuit.num_qubits), rng.randint(1, 2))}


def some_kept(circuit, rng):
    bits = [f"{register.name}[{i}]" for register in circuit.cregs for i in range(register.size)]
    return {"keep": rng.sample(bits, min(1, len(bits)))}


@both_modes
@every_kind
def test_default_options(kind, mode):
    for_seeds(0, 30, kind, lambda circuit, _: assert_compiles_exactly(circuit, mode=mode))


@both_modes
@every_kind
@pytest.mark.parametrize(
    ("start", "options"), [(30, small_limits), (40, some_inputs), (50, some_kept)]
)
@pytest.mark.slow
def test_other_options(kind, mode, start, options):
    def assertion(circuit, rng):
        assert_compiles_exactly(circuit, mode=mode, **options(circuit, rng))

    for_seeds(start, 8, kind, assertion)


@every_kind
@pytest.mark.slow
def test_our_passes_mix_with_stock_passes_in_any_order(kind):
    def assertion(circuit, rng):
        module = from_circuit(circuit)
        run_passes(module, [rng.choice(rng.choice((STOCK, OURS, OURS))) for _ in range(6)])
        assert_exact(circuit, module, Template(module).instances())

    for_seeds(60, 12, kind, assertion)


@every_kind
def test_the_sampling_pass_draws_what_the_program_draws(kind):
    def assertion(circuit, rng):
        program, seed = pcm.compile(circuit, mode=rng.choice(MODES)), rng.randrange(1000)
        module = program.module.clone()
        run_passes(module, [f"pcm-sample{{seed={seed}}}", rng.choice(STOCK)])
        module.verify()
        instance = program.sample(seed=seed)
        expected = {r: state / instance.probability for r, state in mixture([instance]).items()}
        assert_same(simulate(to_circuit(module)), expected)

    for_seeds(80, 8, kind, assertion)


@every_kind
@pytest.mark.slow
def test_export_then_import(kind):
    """OpenQASM 3 and the IR's own text, of the input and of an instance."""

    def assertion(circuit, rng):
        module, expected = from_circuit(circuit), simulate(circuit)
        assert_same(simulate(read_back(emit(module, "qasm3"))), expected)
        assert_same(simulate(read_back(str(module), "mlir")), expected)
        drawn = pcm.compile(circuit, mode=rng.choice(MODES)).template.sample(rng)
        assert_same(simulate(read_back(drawn.text("qasm3"))), simulate(drawn.storing_circuit()))

    for_seeds(90, 8, kind, assertion)


@both_modes
@pytest.mark.parametrize("name", families.FAMILIES)
def test_real_families(name, mode):
    circuit = families.FAMILIES[name](2 if name in ("fanout", "long_range_cnot") else 3)
    assert_compiles_exactly(circuit, mode=mode)


@both_modes
@pytest.mark.parametrize("name", ["teleportation", "long_range_cnot", "cnot_ladder", "trotter"])
def test_subroutines_hold_for_every_input(name, mode):
    circuit = families.FAMILIES[name](2, measure=False)
    assert_compiles_exactly(circuit, mode=mode, inputs=list(range(circuit.qregs[0].size)))


@both_modes
def test_the_papers_random_circuits(mode):
    for seed in range(10 * FUZZ):
        assert_compiles_exactly(pcm.random_circuit(4, 7, seed=seed, density=0.15), mode=mode)
