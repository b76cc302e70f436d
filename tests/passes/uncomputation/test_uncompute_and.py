"""Measured uncomputation, on circuits whose data are entangled with a reference."""

import math
import random

import pytest
from generators import FUZZ, with_stray_gate
from oracle import assert_same, mixture, simulate
from qiskit import QuantumCircuit, transpile

import xdsl_pcm as pcm

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")


def margolus(circuit, a, b, t):
    for sign, control in ((1, b), (1, a), (-1, b)):
        circuit.ry(sign * math.pi / 4, t)
        circuit.cx(control, t)
    circuit.ry(-math.pi / 4, t)


def gidney(circuit, a, b, t):
    circuit.h(t)
    circuit.t(t)
    circuit.cx([a, b], t)
    circuit.cx(t, [a, b])
    circuit.tdg([a, b])
    circuit.t(t)
    circuit.cx(t, [a, b])
    circuit.h(t)
    circuit.s(t)


def toffoli_in_t_gates(circuit, a, b, t):
    whole = QuantumCircuit(3)
    whole.ccx(0, 1, 2)
    circuit.compose(whole.decompose(), [a, b, t], inplace=True)


ANDS = (QuantumCircuit.ccx, QuantumCircuit.rccx, margolus, gidney, toffoli_in_t_gates)
CLEARINGS = ("reset", "guard", "same guard")


class Builder:
    """Data come first, then the ancillas. Each measurement has a bit of its own."""

    def __init__(self, data, ancillas, bits, compute, clearing):
        self.circuit = QuantumCircuit(data + ancillas, bits)
        self.data, self.bits = list(range(data)), iter(range(bits))
        self.compute, self.clearing = compute, clearing

    def conjoin(self, a, b, t, negated=()):
        for qubit in negated:
            self.circuit.x(qubit)
        self.compute(self.circuit, a, b, t)
        for qubit in negated:
            self.circuit.x(qubit)

    def uncompute(self, a, b, t, negated=()):
        circuit, bit = self.circuit, next(self.bits)
        circuit.h(t)
        circuit.measure(t, bit)
        with circuit.if_test((bit, 1)):
            for qubit in negated:
                circuit.x(qubit)
            circuit.cz(a, b)
            for qubit in negated:
                circuit.x(qubit)
            if self.clearing == "same guard":
                circuit.x(t)
        if self.clearing == "guard":
            with circuit.if_test((bit, 1)):
                circuit.x(t)
        elif self.clearing == "reset":
            circuit.reset(t)


def lookup(*style):
    """Unary iteration over two address bits, under a control. It reuses an ancilla."""
    builder = Builder(4, 2, 3, *style)

    def iterate(control, level, leaf):
        if level == 3:
            if leaf != 2:
                builder.circuit.cx(control, 3)
            return
        builder.conjoin(control, level, 3 + level, negated=[level])
        iterate(3 + level, level + 1, 2 * leaf)
        builder.circuit.cx(control, 3 + level)
        iterate(3 + level, level + 1, 2 * leaf + 1)
        builder.uncompute(control, level, 3 + level)

    iterate(0, 1, 0)
    return builder


def phases(*style):
    """Two controlled phases with negated controls, between layers of rotations."""
    builder = Builder(3, 1, 2, *style)
    for a, b, negated in ((0, 1, [0]), (2, 0, [0, 2])):
        builder.circuit.ry(0.4, builder.data)
        builder.circuit.h(b)
        builder.conjoin(a, b, 3, negated)
        builder.circuit.rz(0.9, 3)
        builder.uncompute(a, b, 3, negated)
    return builder


def adder(*style):
    """Two carries of Gidney's adder, whose controls change while the AND is held."""
    builder = Builder(4, 2, 2, *style)
    circuit = builder.circuit
    builder.conjoin(0, 1, 4)
    circuit.cx(4, [2, 3])
    builder.conjoin(2, 3, 5)
    circuit.cx(4, 5)
    circuit.t(5)
    circuit.cx(4, 5)
    builder.uncompute(2, 3, 5)
    circuit.cx(4, 2)
    circuit.cx(2, 3)
    builder.uncompute(0, 1, 4)
    return builder


KINDS = (lookup, phases, adder)


def checked(circuit, inputs, **options):
    program = pcm.compile(circuit, inputs=inputs, **options)
    program.module.verify()
    assert_same(simulate(circuit, inputs), mixture(program.instances(), inputs))
    return program.report


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("compute", ANDS)
def test_every_spelling_loses_its_guards_for_two_cx_each(kind, compute):
    for clearing in CLEARINGS:
        builder = kind(compute, clearing)
        report = pcm.compile(builder.circuit, inputs=builder.data).report
        assert (report.after.guards, report.after.measurements, report.after.resets) == (0, 0, 0)
        added = report.after.two_qubit_gates - report.before.two_qubit_gates
        assert added <= 2 * builder.circuit.num_clbits


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("basis", [("cx", "u"), ("cz", "rz", "sx", "x"), ("ecr", "rz", "sx", "x")])
@pytest.mark.slow
def test_transpiled_circuits_lose_their_guards(kind, basis):
    for compute in ANDS:
        builder, gates = kind(compute, "reset"), [*basis, "if_else", "reset"]
        for level in (1, 2):
            circuit = transpile(builder.circuit, basis_gates=gates, optimization_level=level)
            assert pcm.compile(circuit, inputs=builder.data).report.after.guards == 0


@pytest.mark.parametrize(("kind", "count"), [(phases, 40), (adder, 3), (lookup, 2)])
@pytest.mark.slow
def test_exact_with_a_stray_gate(kind, count):
    for seed in range(count * FUZZ):
        rng = random.Random(seed)
        builder = kind(rng.choice(ANDS), rng.choice(CLEARINGS))
        circuit = with_stray_gate(builder.circuit, rng) if seed else builder.circuit
        if seed % 4 == 3:
            circuit = transpile(circuit, basis_gates=["cz", "rz", "sx", "if_else", "reset"])
        checked(circuit, builder.data[: 4 if kind is phases else 3])


def test_a_factor_may_be_spread_over_qubits():
    circuit = QuantumCircuit(4, 1)
    circuit.cx(2, 0)
    circuit.ccx(0, 1, 3)
    circuit.cx(2, 0)
    circuit.h(3)
    circuit.measure(3, 0)
    with circuit.if_test((0, 1)):
        circuit.cz([0, 2], 1)
    assert checked(circuit, [0, 1, 2]).after.guards == 0


@pytest.mark.parametrize("options", [{"keep": "c"}, {"mode": "paper"}])
def test_options_keep_the_measurements(options):
    builder = phases(margolus, "reset")
    assert checked(builder.circuit, builder.data, **options).after.guards == 2


def test_no_budget_keeps_the_measurement_that_costs_gates():
    builder = adder(margolus, "reset")
    free = checked(builder.circuit, builder.data, gate_budget=0)
    assert free.after.guards == 1 and free.after.two_qubit_gates <= free.before.two_qubit_gates
    assert checked(builder.circuit, builder.data).after.guards == 0


def test_a_correction_does_not_cancel_across_a_barrier():
    circuit = QuantumCircuit(3, 1)
    circuit.ccx(0, 1, 2)
    circuit.h(2)
    circuit.measure(2, 0)
    circuit.barrier()
    with circuit.if_test((0, 1)):
        circuit.cz(0, 1)
    assert checked(circuit, [0, 1]).after.two_qubit_gates == 2
    assert checked(circuit, [0, 1], barriers="drop").after.two_qubit_gates == 0


def test_nothing_is_drawn_in_a_loop():
    circuit = QuantumCircuit(3, 1)
    with circuit.while_loop((0, 0)):
        circuit.reset(2)
        circuit.ccx(0, 1, 2)
        circuit.h(2)
        circuit.measure(2, 0)
        with circuit.if_test((0, 1)):
            circuit.cz(0, 1)
        circuit.rx(0.3, 0)
    assert len(list(pcm.compile(circuit, inputs=[0, 1]).instances())) == 1


@pytest.mark.parametrize("gates", [0, 10, 100])
def test_a_copy_from_long_before_the_and_is_followed(gates):
    circuit = QuantumCircuit(4, 1)
    circuit.cx(0, 2)
    for _ in range(gates):
        circuit.cp(0.3, 1, 2)
    circuit.ccx(1, 2, 3)
    circuit.h(3)
    circuit.measure(3, 0)
    with circuit.if_test((0, 1)):
        circuit.cz(0, 1)
    assert checked(circuit, [0, 1]).after.guards == 0


def test_a_gate_outside_the_light_cone_still_spoils_a_value():
    circuit = QuantumCircuit(4, 1)
    circuit.cx(0, 2)
    circuit.cx(1, 0)
    for _ in range(1100):
        circuit.cp(0.3, 1, 2)
    circuit.ccx(1, 2, 3)
    circuit.h(3)
    circuit.measure(3, 0)
    with circuit.if_test((0, 1)):
        circuit.cz(0, 1)
    checked(circuit, [0, 1])
