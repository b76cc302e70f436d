"""Idle qubits, barriers, boxes and delays, on targets that lack each instruction in turn."""

import random
from types import SimpleNamespace

import numpy as np
import pytest
from generators import FUZZ, nested, scheduled
from oracle import assert_same, distribution, simulate
from qiskit.circuit import BoxOp, IfElseOp
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import Target
from samplers import OracleSampler, Spy, agrees, record_of, with_record
from static_form import assert_static, names_in, qubit_bound, traced, with_an_idle_qubit

import xdsl_pcm as pcm
from xdsl_pcm.dialects.numbering import Layout

PROGRAMS = 5
LACKING = ["if_else", "reset", "box", "delay", "if_else reset", "if_else reset box delay"]

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.PcmWarning")


def target_without(lacking, is_coupled, width=14):
    """A line of qubits, or qubits with no coupling map."""
    target, gates = Target(num_qubits=width, dt=1e-9), get_standard_gate_name_mapping()
    line = [pair for q in range(width - 1) for pair in ((q, q + 1), (q + 1, q))]
    for name in {"u", "cx", "measure", "reset", "delay"}.difference(lacking.split()):
        places = line if name == "cx" else [(qubit,) for qubit in range(width)]
        target.add_instruction(gates[name], dict.fromkeys(places) if is_coupled else None)
    for name, kind in (("if_else", IfElseOp), ("box", BoxOp)):
        if name not in lacking:
            target.add_instruction(kind, name=name)
    return target


class Device(OracleSampler):
    """The oracle behind a target, which refuses the instructions that the target lacks."""

    def __init__(self, target):
        super().__init__()
        self.backend = SimpleNamespace(target=target)

    def sample(self, pub):
        for name in names_in(pub.circuit) & {"if_else", "reset", "box", "delay"}:
            assert name in self.backend.target
        return super().sample(pub)


def cases(lacking):
    """Each with the seed's generator, a circuit and the options to compile it with."""
    start = LACKING.index(lacking) * PROGRAMS * FUZZ
    for seed in range(start, start + PROGRAMS * FUZZ):
        print("seed", seed)
        rng, circuit = random.Random(seed), scheduled(seed)
        inputs = [qubit for qubit in range(2) if rng.random() < 0.8]
        target = target_without(lacking, is_coupled=rng.random() < 0.5)
        if qubit_bound(circuit) <= target.num_qubits:  # The others are too wide for the oracle.
            yield rng, circuit, {"inputs": inputs, "target": target}


@pytest.mark.parametrize("lacking", LACKING)
def test_compile(lacking):
    for _, circuit, options in cases(lacking):
        program, inputs = pcm.compile(circuit, static=True, **options), options["inputs"]
        added, instances = Layout.of(program.module.body.block).added, list(program.instances())
        assert len(added) <= qubit_bound(circuit)
        for instance in instances:
            assert_static(instance.circuit)
        # An idle qubit that served as an ancilla is traced out of both.
        given = [SimpleNamespace(circuit=circuit, probability=1, bits={})]
        borrowed = [qubit for qubit in added if qubit < circuit.num_qubits]
        assert_same(traced(given, borrowed, inputs), traced(instances, added, inputs))


@pytest.mark.parametrize("lacking", LACKING)
def test_the_sampler(lacking):
    for _, circuit, options in cases(lacking):
        circuit, inner = with_record(circuit, measure=False), Device(options.pop("target"))
        try:
            record = record_of(pcm.Sampler(inner, seed=1, **options), circuit, 400)
        except pcm.PcmError as error:  # No rule removes a box or a delay.
            refused = names_in(circuit) & {"box", "delay"} & set(lacking.split())
            assert "cannot be lowered" in str(error) and any(n in str(error) for n in refused)
        else:
            assert agrees(record, distribution(circuit))


@pytest.mark.parametrize("lacking", LACKING)
def test_the_estimator(lacking):
    for rng, circuit, options in cases(lacking):
        idle = circuit.qregs[-1].size
        labels = ["".join(rng.choices("XYZZ", k=circuit.num_qubits - idle)) for _ in range(4)]
        observables = [SparsePauliOp(rng.choice("IIIIIZ") * idle + label) for label in labels]
        state = sum(simulate(circuit).values())
        expected = [np.trace(one.to_matrix() @ state).real for one in observables]
        job = pcm.Estimator(**options).run([(circuit, observables)], precision=0)
        assert job.result()[0].data.evs == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("is_coupled", [False, True])
def test_a_barrier_holds_a_borrowed_qubit_once(is_coupled):
    circuit, target = with_an_idle_qubit(), target_without("if_else reset", is_coupled, width=3)
    inner = Spy(Device(target))
    (result,) = pcm.Sampler(inner, inputs=[0, 1], seed=1).run([circuit], shots=2000).result()
    assert agrees(result.data.c, distribution(circuit))
    assert result.metadata["report"].after.added_qubits == 1
    assert all("barrier" in names_in(sent) for sent in inner.circuits)
    (result,) = pcm.Estimator(inputs=[0, 1], target=target).run([(circuit, "IIZ")]).result()
    assert result.data.evs == pytest.approx(np.cos(1))
    assert result.metadata["report"].after.added_qubits == 1


def test_an_ancilla_is_measured_after_the_delays_of_the_idle_qubit_that_it_takes():
    circuit = with_an_idle_qubit()
    circuit.delay(160, 2)
    target = target_without("if_else reset", is_coupled=True, width=3)
    static = pcm.compile(circuit, static=True, target=target, keep="c").sample().circuit
    assert static.num_qubits == 3 and {"barrier", "delay"} <= names_in(static)
    assert_static(static)
    (result,) = StatevectorSampler(seed=1).run([static], shots=2000).result()
    assert agrees(result.data.c, distribution(circuit))


def test_the_sampler_stays_within_the_bound_on_added_qubits():
    for seed in range(15 * FUZZ):
        circuit, inner = nested(seed), Spy()
        pcm.Sampler(inner, static=True, inputs=range(circuit.num_qubits)).run([circuit])
        widths = [sent.num_qubits for sent in inner.circuits]
        assert max(widths, default=0) <= circuit.num_qubits + qubit_bound(circuit), seed
