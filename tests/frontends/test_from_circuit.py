"""Qiskit circuits come through the frontend unchanged in meaning."""

import math

import generators
import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import (
    AnnotatedOperation,
    Clbit,
    ControlledGate,
    ControlModifier,
    Duration,
    Instruction,
    InverseModifier,
    Parameter,
    ParameterVector,
    PowerModifier,
    Qubit,
    library,
)
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import Operator, SparsePauliOp, random_clifford, random_unitary
from reading import assert_acts_like, gates, ops

from xdsl_pcm.algebra.gates import STANDARD, Call, Gate, Symbol
from xdsl_pcm.backends.emit import to_circuit
from xdsl_pcm.dialects.errors import PcmError
from xdsl_pcm.dialects.numbering import Layout
from xdsl_pcm.frontends.circuit import _Reader, from_circuit
from xdsl_pcm.frontends.limits import room_to_read
from xdsl_pcm.frontends.quantities import substitute

ANGLES = (0.3, -1.1, 2.3, 0.7)


def holding(op):
    circuit = QuantumCircuit(op.num_qubits)
    circuit.append(op, circuit.qubits[::-1])
    return circuit


def matrix(circuit):
    module = from_circuit(circuit)
    module.verify()
    return Operator(to_circuit(module)).data


def phased(angle=0.4):
    inner = QuantumCircuit(2, global_phase=0.9, name="phased")
    inner.ry(angle, 0)
    inner.cx(0, 1)
    inner.t(1)
    return inner.to_gate()


def standard(name):
    return library.get_standard_gate_name_mapping()[name].base_class(*ANGLES[: STANDARD[name][1]])


@pytest.mark.parametrize("seed", range(40))
def test_random_circuits(seed):
    circuit = (generators.whole_language if seed % 4 else generators.general)(seed)
    assert_acts_like(from_circuit(circuit), circuit)


@pytest.mark.parametrize("name", STANDARD)
@pytest.mark.slow
def test_modifiers_on_every_standard_gate(name):
    modifiers = [InverseModifier(), ControlModifier(1, 0), PowerModifier(-3), ControlModifier(1)]
    base = Operator(standard(name)).data if name != "global_phase" else [[np.exp(0.3j)]]
    expected = np.eye(4 * len(base), dtype=complex)
    expected[1::4, 1::4] = np.linalg.matrix_power(base, 3)
    circuit = QuantumCircuit(STANDARD[name][0] + 2)
    circuit.append(AnnotatedOperation(standard(name), modifiers), circuit.qubits)
    assert np.allclose(matrix(circuit), expected)


OPERATIONS = {
    "open control": lambda: library.CXGate(ctrl_state=0),
    "open cu": lambda: library.CUGate(*ANGLES, ctrl_state=0),
    "controlled cu": lambda: library.CUGate(*ANGLES).control(1, annotated=False),
    "c3x": library.C3XGate,
    "mcx": lambda: library.MCXGate(4, ctrl_state=5),
    "mcp": lambda: library.MCPhaseGate(0.3, 3),
    "mcmt": lambda: library.MCMTGate(library.HGate(), 2, 2),
    "definition": phased,
    "controlled definition": lambda: phased().control(2, ctrl_state=1, annotated=False),
    "controlled unitary": lambda: library.UnitaryGate(random_unitary(2, 1)).control(
        1, annotated=False
    ),
    "root": lambda: AnnotatedOperation(phased(), PowerModifier(0.5)),
    "unitary": lambda: library.UnitaryGate(random_unitary(4, 1)),
    "permutation": lambda: library.PermutationGate([2, 0, 1]),
    "qft": lambda: library.QFTGate(3),
    "diagonal": lambda: library.DiagonalGate([1, 1j, -1, np.exp(0.2j)]),
    "evolution": lambda: library.PauliEvolutionGate(SparsePauliOp("XZ"), 0.3),
    "pauli": lambda: library.PauliGate("XYZ"),
    "clifford": lambda: random_clifford(2, 1),
    "false base": lambda: ControlledGate(
        "cx", 2, [], definition=holding(library.CHGate()), base_gate=library.XGate()
    ),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_operations_keep_their_matrix_and_phase(name):
    circuit = holding(OPERATIONS[name]())
    assert np.allclose(matrix(circuit), Operator(circuit).data)


def test_a_controlled_definition_that_was_bound_later():
    theta = Parameter("θ")
    circuit = holding(phased(2 * theta).control(1, annotated=False)).assign_parameters([0.2])
    assert np.allclose(matrix(circuit), Operator(holding(phased().control(annotated=False))).data)


def test_many_controls_stay_one_operation():
    assert gates(from_circuit(holding(library.MCXGate(30)))) == [Gate("x", controls=(True,) * 30)]


@pytest.mark.parametrize("name", ["h", "measure", "reset", "barrier", "if_else", "reset_2"])
def test_a_name_is_not_trusted(name):
    gate = QiskitGate(name, 1, [])
    assert gates(from_circuit(holding(gate))) == [Gate(name, opaque=True)]
    gate.definition = holding(library.SGate())
    assert gates(from_circuit(holding(gate))) == [Gate("s")]


@pytest.mark.parametrize(
    "state", ["+r", 2, [0.6, 0, 0, 0.8j], [1, 1e-9, 0, 1e-9j], random_unitary(4, 2).data[0]]
)
def test_initialize(state):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.initialize(state, [1, 0])
    assert_acts_like(from_circuit(circuit), circuit)


def test_device_instructions_labels_and_delays():
    circuit = QuantumCircuit(1, 1)
    circuit.append(Instruction("measure_2", 1, 1, []), [0], [0])
    circuit.append(Instruction("reset_2", 1, 0, []), [0])
    circuit.append(Instruction("measure_reset", 1, 1, []), [0], [0])
    circuit.x(0, label="flip")
    circuit.barrier(label="wall")
    circuit.delay(100, 0, "ns")
    circuit.delay(expr.add(circuit.add_stretch("s"), Duration.dt(8)), 0)
    module = from_circuit(circuit)
    names = [op.instruction for op in (*ops(module, "qubit.measure"), *ops(module, "qubit.reset"))]
    assert [name and name.data for name in names] == ["measure_2", None, "reset_2", "measure_reset"]
    assert gates(module) == [Gate("x", label="flip")]
    assert ops(module, "qubit.barrier")[0].label.data == "wall"
    assert [op.duration.data for op in ops(module, "qubit.delay")] == [
        Call("ns", (100.0,)),
        Call("add", (Symbol("s"), Call("dt", (8.0,)))),
    ]


def test_parameter_expressions():
    a, odd, vector = Parameter("p1"), Parameter("a + b"), ParameterVector("v", 30)
    circuit = QuantumCircuit(1, global_phase=a / 3)
    for angle in (-a, (2 - a) ** odd, (-a) ** 2, abs(a - odd).exp(), (a / 4).arccos(), sum(vector)):
        circuit.rx(angle, 0)
        circuit.h(0)
    result = to_circuit(from_circuit(circuit))
    values = {p.name: 0.3 + i / 400 for i, p in enumerate(circuit.parameters)}
    assert Operator(result.assign_parameters(values)) == Operator(circuit.assign_parameters(values))


def test_a_long_sum_of_parameters_is_shallow():
    circuit = QuantumCircuit(1)
    circuit.rx(sum(ParameterVector("v", 300)) - Parameter("w"), 0)
    (gate,) = gates(from_circuit(circuit))
    assert substitute(gate.params[0], {p.name: 1.0 for p in circuit.parameters}) == 299


def test_registers_that_overlap_become_aliases():
    qubits, clbits = [Qubit() for _ in range(4)], [Clbit() for _ in range(3)]
    circuit = QuantumCircuit(qubits, clbits)
    circuit.add_register(QuantumRegister(name="mid", bits=qubits[1:3]))
    circuit.add_register(QuantumRegister(name="_qubit0", bits=qubits[::-2]))
    circuit.add_register(ClassicalRegister(name="c", bits=clbits[::-1]))
    module = from_circuit(circuit)
    module.verify()
    layout = Layout.of(module.body.block)
    assert layout.qubit_registers == {"mid": (1, 2), "_qubit0": (3, 1)}
    assert layout.bit_registers == {"c": (2, 1, 0)}


def test_a_guard_on_unwritten_bits_stays_one_comparison():
    circuit = QuantumCircuit(1, 70)
    with circuit.if_test((circuit.cregs[0], 5)):
        circuit.x(0)
    module = from_circuit(circuit)
    (compare,) = ops(module, "clbit.compare")
    assert (len(compare.operands), compare.value.data, len(ops(module, "scf.if"))) == (70, 5, 1)


@pytest.mark.slow
def test_a_long_parity_is_one_operation():
    circuit = QuantumCircuit(1, 2000)
    parity = expr.lift(circuit.clbits[0])
    for bit in circuit.clbits[1:]:
        parity = expr.bit_xor(bit, parity)
    with room_to_read():  # Qiskit recurses over the expression.
        circuit.if_test(parity, QuantumCircuit(circuit.qubits, circuit.clbits), [0], range(2000))
    assert [len(op.operands) for op in ops(from_circuit(circuit), "clbit.xor")] == [2000]


def test_a_block_has_bits_of_its_own():
    body = QuantumCircuit(2, 2)
    with body.if_test((body.cregs[0], 1)):
        body.x(1)
    body.measure(1, 1)
    circuit = QuantumCircuit(2, 2)
    circuit.h(1)
    circuit.measure(1, 1)
    circuit.if_test((circuit.clbits[0], 0), body, [1, 0], [1, 0])
    assert_acts_like(from_circuit(circuit), circuit)


@pytest.mark.parametrize("form", [expr.add, expr.sub, expr.mul, expr.shift_left, expr.shift_right])
def test_arithmetic_wraps_at_the_width(form):
    a, b, out = (ClassicalRegister(3, name) for name in ("a", "b", "out"))
    circuit = QuantumCircuit(QuantumRegister(1), a, b, out)
    for bit in (*a, *b):
        circuit.ry(math.pi / 3, 0)
        circuit.measure(0, bit)
    circuit.store(out, form(a, b))
    assert_acts_like(from_circuit(circuit), circuit)


def test_refusals_name_their_cause():
    circuit = QuantumCircuit(1, 1)
    circuit.append(Instruction("mystery", 1, 1, []), [0], [0])
    with pytest.raises(PcmError, match="'mystery' is not supported"):
        from_circuit(circuit)
    with pytest.raises(PcmError, match="runtime input 'v'"):
        from_circuit(QuantumCircuit(1, inputs=[expr.Var.new("v", types.Bool())]))
    circuit = QuantumCircuit(1)
    circuit.for_loop(range(4_000_000_000), None, holding(library.XGate()), [0], [])
    with pytest.raises(PcmError, match="2,000,000 operations"):
        from_circuit(circuit)


@pytest.mark.parametrize("form", [expr.lift, expr.bit_not, lambda v: expr.shift_left(v, 1)])
def test_a_register_that_is_lifted_to_a_wider_type(form):
    narrow, wide = ClassicalRegister(2), ClassicalRegister(3)
    circuit = QuantumCircuit(QuantumRegister(2), narrow, wide)
    circuit.h([0, 1])
    circuit.measure([0, 1], narrow)
    circuit.store(wide, form(expr.lift(narrow, types.Uint(3))))
    assert_acts_like(from_circuit(circuit), circuit)


@pytest.mark.parametrize("phase", [0, 0.3, Parameter("phase")])
def test_a_short_guard_is_read_as_any_other(phase, monkeypatch):
    body = QuantumCircuit(3, 1, global_phase=phase)
    body.rz(Parameter("angle"), 2)
    body.append(library.XGate(label="flip"), [0])
    body.h(2)
    circuit = QuantumCircuit(3, 1)
    circuit.measure(1, 0)
    circuit.if_test((0, False), body, [2, 1, 0], [0])
    with circuit.while_loop((0, True)):
        circuit.if_test((0, True), body, [1, 0, 2], [0])
        circuit.measure(0, 0)
    short = str(from_circuit(circuit))
    monkeypatch.setattr(_Reader, "short_guard", lambda *_: False)
    assert short == str(from_circuit(circuit))
