"""The sampler makes a circuit as static as its inner sampler requires, and keeps its counts."""

import random
from types import SimpleNamespace

import generators
import pytest
from generators import FUZZ
from oracle import distribution
from qiskit import QuantumCircuit
from qiskit.circuit import IfElseOp, Reset
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.transpiler import Target
from qiskit_aer.primitives import SamplerV2 as AerSampler
from samplers import agrees, with_record
from static_form import names_in, with_an_idle_qubit

import xdsl_pcm as pcm
from xdsl_pcm.driver.primitives.aer import safely_parametrized

PROGRAMS = 10

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")


class Limited(BaseSamplerV2):
    """Aer behind a target that has, of the dynamic instructions, only those given."""

    def __init__(self, *dynamic, num_qubits=14):
        self.target = Target(num_qubits=num_qubits)
        self.backend = SimpleNamespace(target=self.target)
        self.circuits = []
        gates = get_standard_gate_name_mapping()
        for name in ("u", "cx", "measure", "delay"):
            self.target.add_instruction(gates[name])
        for name in dynamic:
            self.target.add_instruction({"reset": Reset(), "if_else": IfElseOp}[name], name=name)

    def run(self, pubs, *, shots=None):
        for pub in pubs:
            assert names_in(pub.circuit) <= {*self.target.operation_names, "barrier"}
            self.circuits.append(pub.circuit)
        pubs = [(safely_parametrized(p.circuit), p.parameter_values, p.shots) for p in pubs]
        return AerSampler(seed=3).run(pubs)


INNER = {
    "statevector": lambda seed: {"inner": StatevectorSampler(seed=seed)},
    "static": lambda seed: {"static": True},
    "neither": lambda seed: {"inner": Limited()},
    "resets": lambda seed: {"inner": Limited("reset")},
    "guards": lambda seed: {"inner": Limited("if_else")},
}


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.slow
def test_random_programs(inner):
    start, checked = list(INNER).index(inner) * PROGRAMS * FUZZ, 0
    for seed in range(start, start + PROGRAMS * FUZZ):
        rng = random.Random(seed)
        maker = rng.choice([generators.assigning] * 3 + list(generators.RANDOM.values()))
        circuit = with_record(maker(seed), measure=rng.random() < 0.4)
        if {"while_loop", "box"} & names_in(circuit) and inner not in ("statevector", "static"):
            continue
        options = {"mode": rng.choice(("full", "full", "paper")), **INNER[inner](seed)}
        options["inputs"] = [q for q in range(circuit.num_qubits) if rng.random() < 0.8]
        options["keep"] = [rng.randrange(circuit.num_clbits)] * (rng.random() < 0.25)
        values = [rng.uniform(-4, 4) for _ in circuit.parameters]
        try:
            job = pcm.Sampler(seed=seed, **options).run([(circuit, values)], shots=400)
            record = job.result()[0].data.record
            assert agrees(record, distribution(circuit.assign_parameters(values)))
            checked += 1
        except Exception as error:
            if not any(text in str(error) for text in ("loop with no bound", "target has 14")):
                error.add_note(f"seed {seed}")
                raise
    assert checked >= PROGRAMS * FUZZ // 3


def reused(rounds):
    """One qubit steers another, again and again."""
    circuit = QuantumCircuit(2, rounds + 1)
    for turn in range(rounds):
        circuit.ry(1.0, 0)
        circuit.cry(0.8, 1, 0)
        circuit.measure(0, turn)
        with circuit.if_test((turn, 1)):
            circuit.ry(0.9, 1)
        circuit.reset(0)
    circuit.measure(1, rounds)
    return with_record(circuit, measure=False)


@pytest.mark.parametrize(
    ("dynamic", "added"),
    [((), 2), (("reset",), 0), (("if_else",), 0), (("reset", "if_else"), None)],
)
def test_it_goes_only_as_far_as_the_target_requires(dynamic, added):
    circuit, inner = reused(3), Limited(*dynamic)
    result = pcm.Sampler(inner, inputs=[0, 1], seed=1).run([circuit], shots=2000).result()[0]
    assert agrees(result.data.record, distribution(circuit))
    assert result.metadata["report"].after.added_qubits == added
    assert names_in(inner.circuits[0]) & {"reset", "if_else"} == set(dynamic)


def test_too_many_qubits_for_the_target_is_an_error():
    with pytest.raises(pcm.PcmError, match="needs 5 qubits, but the target has 4"):
        pcm.Sampler(Limited(num_qubits=4), inputs=[0, 1]).run([reused(4)])


def test_a_device_with_neither_reset_nor_feedforward():
    provider = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    inner = Limited()
    inner.target = inner.backend.target = provider.FakeMiami().target
    assert "reset" not in inner.target
    result = pcm.Sampler(inner, inputs=[0, 1], seed=1).run([reused(3)], shots=2000).result()[0]
    assert agrees(result.data.record, distribution(reused(3)))
    circuit = with_record(with_an_idle_qubit(), measure=False)
    result = pcm.Sampler(inner, seed=1).run([circuit], shots=2000).result()[0]
    assert agrees(result.data.record, distribution(circuit))


@pytest.mark.parametrize(("gate", "cx"), [("x", 1), ("h", 2)])
def test_no_gate_is_paid_for_a_correction_that_the_host_can_make(gate, cx):
    circuit, inner = QuantumCircuit(2, 2), Limited("if_else", "reset")
    circuit.cx(0, 1)
    circuit.rx(0.3, 0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        getattr(circuit, gate)(1)
    circuit.measure(1, 1)
    pcm.Sampler(inner, inputs=[0, 1]).run([circuit], shots=10).result()
    (counts,) = [one.count_ops() for one in inner.circuits]
    assert (counts["cx"], counts.get("if_else", 0)) == (cx, 0)
