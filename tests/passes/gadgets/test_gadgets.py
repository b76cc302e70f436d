"""Gadgets, gadgets in loops and moves: exact on unknown entangled inputs, stray gates or not."""

import random
from math import pi
from types import SimpleNamespace

import numpy as np
import pytest
from generators import FUZZ
from oracle import assert_same, distribution, mixture, mixture_distribution, simulate
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator, random_unitary
from xdsl.context import Context

import xdsl_pcm as pcm
from xdsl_pcm.algebra.matrices import product_of
from xdsl_pcm.backends.template import Template
from xdsl_pcm.passes.gadgets.synthesis import synthesize
from xdsl_pcm.passes.lowering import LowerForSamplingPass

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")


def blank(data, spare, bits):
    return QuantumCircuit(
        QuantumRegister(data, "data"), QuantumRegister(spare, "spare"), ClassicalRegister(bits, "m")
    )


def when(circuit, *bits):
    condition = expr.lift(circuit.clbits[bits[0]])
    for bit in bits[1:]:
        condition = expr.bit_xor(condition, circuit.clbits[bit])
    return circuit.if_test(condition)


def injection(rng, reset=True):
    circuit = blank(2, 1, 3)
    for turn in range(3):
        angle, data = rng.uniform(-3, 3), turn % 2
        circuit.h(2)
        circuit.rz(angle, 2)
        circuit.cx(data, 2)
        circuit.measure(2, turn)
        with when(circuit, turn):
            circuit.rz(2 * angle, data)
            if not reset:
                circuit.x(2)
        if reset:
            circuit.reset(2)
        circuit.h(data)
    return circuit


def pauli_rotation(rng, weight=3):
    circuit, axes = blank(weight, 1, 1), rng.choices("xyz", k=weight)
    circuit.h(weight)
    for qubit, axis in enumerate(axes):
        getattr(circuit, f"c{axis}")(weight, qubit)
    circuit.rx(rng.uniform(0.1, 1.4), weight)
    circuit.measure(weight, 0)
    with when(circuit, 0):
        for qubit, axis in enumerate(axes):
            getattr(circuit, axis)(qubit)
    return circuit


def injected_rotation(rng):
    """A magic state, the data's changes of basis around it, and a correction with its own CX."""
    circuit, angle = blank(3, 1, 1), rng.uniform(0.1, 1.4)
    circuit.h([0, 3])
    circuit.rz(angle, 3)
    circuit.cx([0, 1, 2], 3)
    circuit.h(0)
    circuit.measure(3, 0)
    with when(circuit, 0):
        circuit.h(0)
        circuit.cx([0, 1], 2)
        circuit.rz(2 * angle, 2)
        circuit.cx([1, 0], 2)
        circuit.h(0)
    return circuit


def ising(rng):
    """The gadgets are interleaved, and the ancillas are used again without a reset."""
    circuit = blank(3, 2, 2)
    for _ in range(2):
        circuit.rx(rng.random(), range(3))
        circuit.cx([0, 1, 1, 2], [3, 4, 3, 4])
        circuit.rz(rng.random(), [3, 4])
        circuit.h([3, 4])
        circuit.measure([3, 4], [0, 1])
        for bit in (0, 1):
            with when(circuit, bit):
                circuit.z([bit, bit + 1])
    return circuit


def biased(rng):
    """Two ancillas whose outcomes are neither fair nor independent."""
    circuit = blank(1, 2, 2)
    circuit.ry(rng.uniform(0.5, 1), 1)
    circuit.cry(rng.uniform(0.5, 1), 1, 2)
    circuit.crx(rng.random(), 1, 0)
    circuit.crz(rng.random(), 2, 0)
    circuit.measure([1, 2], [0, 1])
    with when(circuit, 0, 1):
        circuit.h(0)
    return circuit


def teleport(circuit, source, link, target, bit, t_gate=False):
    circuit.h(link)
    circuit.cx(link, target)
    if t_gate:
        circuit.t(target)
    circuit.cx(source, link)
    circuit.h(source)
    circuit.measure([source, link], [bit, bit + 1])
    with when(circuit, bit + 1):
        circuit.x(target)
        if t_gate:
            circuit.s(target)
    with when(circuit, bit):
        circuit.z(target)


def gate_teleportation(rng):
    circuit = blank(1, 4, 4)
    teleport(circuit, 0, 1, 2, 0, t_gate=True)
    circuit.ry(rng.random(), 2)
    teleport(circuit, 2, 3, 4, 2)
    return circuit


def there_and_back(rng):
    circuit = blank(2, 2, 2)
    teleport(circuit, 0, 2, 3, 0)
    circuit.reset([0, 2])
    circuit.ry(rng.random(), 3)
    circuit.cx(3, 1)
    teleport(circuit, 3, 2, 0, 0)
    return circuit


def pattern(rng, rows=1, hops=3, shuffled=False):
    """A cluster state, prepared at once and measured column by column at adaptive angles."""
    count = rows * hops
    circuit = blank(rows, count, count)
    circuit.h(range(rows, rows + count))
    edges = [(q, q + rows) for q in range(count)]
    edges += [(q, q + 1) for q in range(rows, count) if (q + 1) % rows]
    if shuffled:
        rng.shuffle(edges)
    for edge in edges:
        circuit.cz(*edge)
    for qubit in range(count):
        circuit.rz(angle := rng.uniform(-3, 3), qubit)
        if qubit >= rows:
            with when(circuit, qubit - rows):
                circuit.rz(-2 * angle, qubit)
        circuit.h(qubit)
        circuit.measure(qubit, qubit)
    for qubit in range(count, count + rows):
        with when(circuit, qubit - rows):
            circuit.x(qubit)
    return circuit


def attempt(circuit):
    circuit.reset([1, 2])
    circuit.h([1, 2])
    circuit.ccx(1, 2, 0)
    circuit.s(0)
    circuit.ccx(1, 2, 0)
    circuit.z(0)
    circuit.h([1, 2])
    circuit.measure([1, 2], [0, 1])


def repeat(rng, unrolled=False):
    circuit = blank(1, 2, 2)
    if unrolled:
        attempt(circuit)
    else:
        circuit.x(1)
        circuit.measure(1, 0)
    with circuit.while_loop(expr.not_equal(circuit.cregs[0], 0)):
        attempt(circuit)
    return circuit


GADGETS = {
    "injection": (injection, 0),
    "injection, active reset": (lambda rng: injection(rng, reset=False), 0),
    "Pauli rotation": (pauli_rotation, 4),
    "injected rotation": (injected_rotation, 4),
    "Ising": (ising, 8),
    "biased": (biased, 2),
    "gate teleportation": (gate_teleportation, 2),
    "there and back": (there_and_back, 1),
    "line": (pattern, 2),
    "shuffled line": (lambda rng: pattern(rng, shuffled=True), 2),
    "two rows": (lambda rng: pattern(rng, 2, 2), 5),
    "two shuffled rows": (lambda rng: pattern(rng, 2, 2, shuffled=True), 5),
    "loop": (repeat, 0),
    "loop after a first attempt": (lambda rng: repeat(rng, unrolled=True), 0),
}
"""Each circuit, and the CX that it may have when compiled."""


def compiled(circuit, **options):
    inputs = range(circuit.qregs[0].size)
    program = pcm.compile(circuit, inputs="data", **options)
    program.module.verify()
    assert_same(simulate(circuit, inputs), mixture(list(program.instances()), inputs))
    return program.report.after


def with_stray(circuit, rng):
    """One more operation anywhere, in a guard or loop too."""
    result, spot = circuit.copy_empty_like(), rng.randrange(len(circuit.data) + 1)
    for item in circuit.data[:spot]:
        result.append(item)
    rest = circuit.data[spot:]
    if rest and rest[0].is_control_flow() and rng.random() < 0.8:
        first, *others = rest[0].operation.blocks
        operation = rest[0].operation.replace_blocks([with_stray(first, rng), *others])
        rest[0] = rest[0].replace(operation=operation)
    else:
        name, *angles = rng.choice(
            [("h",), ("t",), ("x",), ("reset",), ("barrier",), ("ry", 0.7), ("rx", 1e-5)]
            + [("cx",), ("cz",), ("swap",)] * (circuit.num_qubits > 1)
        )
        getattr(result, name)(
            *angles, *rng.sample(result.qubits, 1 + (name in ("cx", "cz", "swap")))
        )
    for item in rest:
        result.append(item)
    return result


@pytest.mark.parametrize("name", GADGETS)
def test_a_gadget_becomes_its_unitary(name):
    build, most = GADGETS[name]
    for seed in range(FUZZ):
        after = compiled(build(random.Random(seed)))
        assert (after.guards, after.measurements, after.resets) == (0, 0, 0)
        assert after.two_qubit_gates <= most


@pytest.mark.parametrize("name", GADGETS)
def test_a_stray_gate_changes_nothing_but_the_gain(name):
    for seed in range(4 * FUZZ):
        rng = random.Random(f"{name} {seed}")
        compiled(with_stray(GADGETS[name][0](rng), rng))


@pytest.mark.parametrize("weight", [4, 6])
def test_a_rotation_about_a_pauli_product_takes_one_ladder(weight):
    circuit = pauli_rotation(random.Random(weight), weight)
    program = pcm.compile(circuit, inputs="data")
    assert (program.report.after.guards, program.report.after.two_qubit_gates) == (
        0,
        2 * weight - 2,
    )
    state = random_unitary(2**weight, seed=1)
    circuit.compose(UnitaryGate(state), range(weight), front=True, inplace=True)
    assert_same(simulate(circuit), mixture(list(pcm.compile(circuit).instances())))


class Symbolic(random.Random):
    """Its angles are parameters."""

    def uniform(self, low, high):
        return Parameter(f"t{self.getrandbits(30)}")


def bound(circuit):
    return circuit.assign_parameters({t: int(t.name[1:]) % 600 / 100 for t in circuit.parameters})


@pytest.mark.parametrize(
    "name", ["injection", "injection, active reset", "injected rotation", "line", "two rows"]
)
def test_the_angle_may_be_a_parameter(name):
    build, most = GADGETS[name]
    for seed in range(6 * FUZZ):
        rng = Symbolic(seed)
        circuit = with_stray(build(rng), rng) if seed else build(rng)
        program, inputs = pcm.compile(circuit, inputs="data"), range(circuit.qregs[0].size)
        instances = [
            SimpleNamespace(circuit=bound(i.circuit), bits=i.bits, probability=i.probability)
            for i in program.instances()
        ]
        assert_same(simulate(bound(circuit), inputs), mixture(instances, inputs))
        after = program.report.after
        assert seed or (after.guards, after.measurements) == (0, 0)
        assert seed or after.two_qubit_gates <= most + 4 * (name == "injected rotation")


def test_an_ancilla_that_a_guard_has_reset_is_fresh():
    circuit = blank(1, 1, 3)
    circuit.cx(0, 1)
    circuit.h(1)
    circuit.measure(1, 0)
    with when(circuit, 0):
        circuit.z(0)
        circuit.x(1)
    circuit.h(1)
    circuit.t(1)
    circuit.cx(0, 1)
    circuit.measure(1, 1)
    with when(circuit, 1):
        circuit.s(0)
    after = compiled(circuit)
    assert (after.guards, after.two_qubit_gates) == (0, 0)


def test_a_hop_is_not_commuted_into_a_cycle():
    circuit = blank(2, 1, 1)
    circuit.h(2)
    circuit.cp(0.3, 2, 0)
    circuit.cz(0, 2)
    circuit.cz(1, 0)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.reset(0)
    compiled(circuit)


@pytest.mark.parametrize("rows", [1, 2])
def test_a_pattern_on_prepared_data_may_start_with_clifford_angles(rows):
    rng = random.Random(0)
    angles = iter([0] * rows + [0.4, 0.9])
    rng.uniform = lambda low, high: next(angles)
    body = pattern(rng, rows, 1 + 2 // rows)
    circuit = body.copy_empty_like()
    circuit.u(1, 2, 3, range(rows))
    circuit.compose(body, inplace=True)
    program = pcm.compile(circuit)
    assert_same(simulate(circuit), mixture(list(program.instances())))
    assert program.report.after.guards == 0
    assert program.report.after.two_qubit_gates <= 3 * rows - 1


def test_an_empty_guard_may_stand_beside_a_correction():
    circuit = pauli_rotation(random.Random(0))
    with when(circuit, 0):
        pass
    with when(circuit, 0):
        circuit.cz(0, 1)
    compiled(circuit, gate_budget=0)


def test_keep_budget_and_paper_mode_leave_a_gadget():
    circuit = pauli_rotation(random.Random(0))
    for options in ({"keep": "m"}, {"gate_budget": 0}, {"mode": "paper"}):
        after = compiled(circuit, **options)
        assert (after.guards, after.two_qubit_gates) == (1, 3)
    assert compiled(repeat(None), keep="m").guards == 1


def test_no_window_crosses_a_barrier():
    circuit = blank(1, 1, 1)
    circuit.h(1)
    circuit.t(1)
    circuit.cx(0, 1)
    circuit.barrier()
    circuit.measure(1, 0)
    with when(circuit, 0):
        circuit.s(0)
    assert compiled(circuit).two_qubit_gates >= 1
    assert compiled(circuit, barriers="drop").two_qubit_gates == 0


@pytest.mark.parametrize("keep_state", [False, True])
def test_sampling_needs_no_move(keep_state):
    circuit = gate_teleportation(random.Random(0))
    circuit.add_register(ClassicalRegister(1, "out"))
    circuit.measure(4, 4)
    module = pcm.compile(circuit, inputs="data").module
    LowerForSamplingPass(keep_state=keep_state).apply(Context(), module)
    module.verify()
    assert str(module).count('"cx"') == 2 * keep_state
    found = mixture_distribution(list(Template(module).instances()))
    assert found == pytest.approx(distribution(circuit))


@pytest.mark.parametrize("error", [0, 1e-9, 1e-6, 1e-3])
def test_synthesis_never_rounds(error):
    circuit = QuantumCircuit(2)
    circuit.rxx(pi / 2, 0, 1)
    circuit.ryy(error, 0, 1)
    circuit.ry(0.3, 0)
    unitary = Operator(circuit).data
    gates = synthesize(unitary)
    assert gates is not None or 0 < error < 1e-3
    if gates is not None:
        ratio = product_of(gates, 2) @ unitary.conj().T
        assert np.abs(ratio - ratio[0, 0] * np.eye(4)).max() < 1e-11
