"""
The sampler's counts against the oracle, over the whole language and on each kind of inner sampler.

`PCM_FUZZ=50` draws fifty times as many programs.
"""

import random
from functools import cache

import generators
import numpy as np
import pytest
from generators import FUZZ
from oracle import distribution
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import MCPhaseGate, get_standard_gate_name_mapping
from qiskit.primitives import BackendSamplerV2
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from samplers import MeasuredOnly, agrees, record_of, sent, stored_bits, with_record

import xdsl_pcm as pcm
from xdsl_pcm.driver.sampling import coins

PROGRAMS = 25

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")


@cache
def for_aer(level):
    return generate_preset_pass_manager(level, AerSimulator(), dt=1e-9, seed_transpiler=1)


INNER = {
    "default": lambda seed: {},
    "managed": lambda seed: {"inner": AerSampler(seed=seed), "pass_manager": for_aer(seed % 3)},
    "measured_only": lambda seed: {"inner": MeasuredOnly(), "profile": "any"},
}


def assert_right_counts(seed, inner):
    rng = random.Random(seed)
    maker = rng.choice([generators.assigning] * 5 + list(generators.RANDOM.values()))
    circuit = with_record(maker(seed), measure=rng.random() < 0.4)
    options = {"mode": rng.choice(("full", "full", "paper")), **INNER[inner](seed)}
    if rng.random() < 0.6:
        options["inputs"] = [q for q in range(circuit.num_qubits) if rng.random() < 0.7]
    if rng.random() < 0.25:
        options["keep"] = [rng.randrange(circuit.num_clbits)]
    values = [rng.uniform(-4, 4) for _ in circuit.parameters]
    try:
        job = pcm.Sampler(seed=seed, **options).run([(circuit, values)], shots=600)
    except pcm.PcmError as error:
        assert inner == "measured_only" and "assigned in a loop" in str(error)
        return
    assert agrees(job.result()[0].data.record, distribution(circuit.assign_parameters(values)))


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.slow
def test_random_programs(inner):
    start = list(INNER).index(inner) * PROGRAMS * FUZZ
    for seed in range(start, start + PROGRAMS * FUZZ):
        try:
            assert_right_counts(seed, inner)
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise


@pytest.fixture
def load(tmp_path):
    def read(text):
        (tmp_path / "program.qasm").write_text(f'include "stdgates.inc"; {text}')
        return pcm.load(tmp_path / "program.qasm")

    return read


def counts(circuit, values=None, **options):
    (result,) = pcm.Sampler(seed=1, **options).run([(circuit, values)], shots=200).result()
    return result.data.c.get_counts()


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.parametrize(
    ("text", "record"),
    [
        ("x q[1]; c[1] = measure q[1]; c[0] = measure q[0]; "
         "if (c[0]) { x q[2]; c[2] = c[1]; }", "010"),
        ("x q[0]; c[0] = measure q[0]; c[1] = c[0]; c[2] = !c[0]; c[0] = measure q[1];", "010"),
        ("x q[0]; c[2] = measure q[0]; { bit m = measure q[1]; if (!m) x q[2]; }"
         "c[0] = measure q[2];", "101"),
        ("c[0] = 1; while (c[0]) { h q[0]; c[0] = measure q[0]; } c[1] = !c[0];", "010"),
    ],
)  # fmt: skip
def test_the_host_finishes_assignments(load, text, record, inner):
    circuit = load(f"qubit[3] q; bit[3] c; {text}")
    assert counts(circuit, inputs=[0, 1], **INNER[inner](1)).keys() == {record}


def test_an_output_assigned_in_a_loop_runs_on_aer_and_is_refused_for_ibm(load):
    circuit = load("""qubit q; bit[3] c; x q; c[0] = measure q;
        while (c[0]) { c[0] = c[1]; c[2] = !c[2]; }""")
    assert counts(circuit, inputs=[0]).keys() == counts(circuit).keys() == {"100"}
    with pytest.raises(pcm.PcmError, match=r"c\[2\] is assigned in a loop"):
        counts(circuit, inner=MeasuredOnly(), inputs=[0], profile="any")


@pytest.mark.parametrize("inner", ["default", "managed"])
def test_aer_keeps_what_the_next_turn_of_a_loop_sees(load, inner):
    circuit = load("""qubit[2] q; bit[2] c; x q[0]; c[0] = measure q[0];
        while (c[0]) { c[1] = measure q[1]; c[0] = measure q[0]; x q[1]; reset q[0]; }""")
    assert counts(circuit, inputs="q", **INNER[inner](1)).keys() == {"10"}


def test_a_guard_that_the_pass_manager_empties(load):
    circuit = load("""qubit[3] q; bit[2] c; h q[0]; c[0] = measure q[0];
        if (c[0]) { h q[1]; h q[1]; } c[1] = measure q[1];""")
    assert counts(circuit, inputs="q", **INNER["managed"](2)).keys() == {"00", "01"}


def test_a_circuit_that_assigns_nothing_is_sent_with_its_own_bits(load):
    circuit = load("""qubit[2] q; bit[2] c; c[0] = measure q[0];
        if (c[0]) { c[1] = measure q[1]; } while (c[1]) { h q[1]; c[1] = measure q[1]; }""")
    (device,) = sent(circuit, inputs="q").circuits
    assert device.cregs == circuit.cregs and not list(stored_bits(device))


PARAMETRIZED = {
    name: gate.base_class
    for name, gate in get_standard_gate_name_mapping().items()
    if gate.params and gate.num_qubits and name != "delay"
} | {"mcp": lambda angle: MCPhaseGate(angle, 2)}


@pytest.mark.parametrize("name", PARAMETRIZED)
@pytest.mark.slow
def test_every_parametrized_gate_on_aer(name):
    known = get_standard_gate_name_mapping().get(name)
    parameters = [Parameter(f"p{i}") for i in range(len(known.params) if known else 1)]
    gate, values = PARAMETRIZED[name](*parameters), [2.5, 1.3, -0.9, 2.1][: len(parameters)]
    circuit = QuantumCircuit(3)
    circuit.u(1.9, 0.4, 0, range(3))
    circuit.append(gate, range(gate.num_qubits))
    circuit.u(1.3, 0, 0.7, range(3))
    circuit = with_record(circuit)
    bound = circuit.assign_parameters(values)
    exact = distribution(bound)
    assert not agrees(
        record_of(pcm.Sampler(), circuit.assign_parameters([0] * len(values)), 8000), exact
    )
    backend = BackendSamplerV2(backend=AerSimulator(), options={"seed_simulator": 1})
    for options in ({}, {"inner": AerSampler(seed=1)}, INNER["managed"](1), {"inner": backend}):
        results = (
            pcm.Sampler(seed=1, **options).run([(circuit, values), bound], shots=8000).result()
        )
        assert all(agrees(result.data.record, exact) for result in results), options


def test_a_bound_controlled_phase_in_a_branch():
    circuit = QuantumCircuit(3, 2)
    circuit.h([0, 1])
    circuit.measure(2, 0)
    with circuit.if_test((0, 0)):
        circuit.cp(Parameter("a"), 0, 1)
    circuit.h(1)
    circuit.measure([0, 1], [0, 1])
    for inputs in ([], [2]):
        assert counts(circuit, [np.pi], inputs=inputs).keys() == {"00", "11"}


def test_custom_gates_of_one_name_do_not_share_a_program():
    class Custom(Gate):
        def __init__(self, matrix):
            super().__init__("custom", 1, [])
            self.matrix = matrix

        def __array__(self, dtype=None, copy=None):
            return np.array(self.matrix, complex)

    circuits = [QuantumCircuit(1, 1), QuantumCircuit(1, 1)]
    for circuit, matrix in zip(circuits, ([[1, 0], [0, 1]], [[0, 1], [1, 0]]), strict=True):
        circuit.append(Custom(matrix), [0])
        circuit.measure(0, 0)
    results = pcm.Sampler().run(circuits, shots=5).result()
    assert [result.data.c.get_counts() for result in results] == [{"0": 5}, {"1": 5}]


def test_a_box_under_a_pass_manager_for_aer(load):
    circuit = load("qubit q; bit[1] c; box { x q; } c[0] = measure q;")
    assert counts(circuit, **INNER["managed"](1)) == counts(circuit, pass_manager=for_aer(1))


@pytest.mark.parametrize("seed", range(PROGRAMS * FUZZ))
@pytest.mark.slow
def test_random_programs_as_aer_gets_them_in_place_of_many_rows(seed, monkeypatch):
    monkeypatch.setattr(coins, "_cost_of_rows", lambda *_: np.inf)
    assert_right_counts(seed, "default")
