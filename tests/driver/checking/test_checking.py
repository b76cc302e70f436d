"""`check` confirms equal programs, catches planted faults, and says what it did."""

import json
import random
import re
from functools import reduce

import families
import numpy as np
import pytest
from generators import RANDOM
from oracle import assert_same, simulate
from qiskit import qasm3, qpy, transpile
from qiskit.circuit import Gate, Parameter, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import random_clifford, random_unitary

import xdsl_pcm as pcm
from xdsl_pcm.dialects.attributes import WeightsAttr
from xdsl_pcm.dialects.classical import RegisterOp
from xdsl_pcm.dialects.logic import constant
from xdsl_pcm.dialects.probabilistic import DrawOp, ProbabilisticGateOp
from xdsl_pcm.driver.cli import main


def without(circuit, place):
    faulty = circuit.copy_empty_like()
    for step in (*circuit.data[:place], *circuit.data[place + 1 :]):
        faulty.append(step)
    return faulty


def without_guard(circuit, number):
    places = [i for i, step in enumerate(circuit.data) if step.name == "if_else"]
    return without(circuit, places[number])


def with_wrong_weight(program, chance):
    module = program.module.clone()
    op = next(op for op in module.walk() if isinstance(op, ProbabilisticGateOp | DrawOp))
    if isinstance(op, DrawOp):
        op.chances = WeightsAttr((chance,))
    else:
        op.weights = WeightsAttr((1 - chance, chance))
    return module


def summary(result):
    return result.verdict, result.method, bool(result)


@pytest.mark.parametrize("mode", ["paper", "full"])
@pytest.mark.parametrize("name", ["ghz", "teleport", "repetition_code", "tfim"])
def test_the_examples_are_confirmed(root, name, mode):
    result = pcm.check(root / "examples" / f"{name}.qasm", mode=mode)
    assert summary(result) == ("same", "exact", True)


def test_a_program_is_compared_with_its_input_or_with_another():
    circuit = families.paper_ghz()
    assert pcm.check(pcm.compile(circuit))
    assert pcm.check(pcm.compile(circuit, mode="paper"), pcm.compile(circuit))
    assert not pcm.check(circuit, next(pcm.compile(circuit).instances()).storing_circuit())


def test_a_dropped_correction_is_caught():
    circuit = families.paper_ghz(measure=True)
    result = pcm.check(circuit, without_guard(circuit, 1))
    assert summary(result) == ("different", "exact", False)
    assert result.record in ("c=01 out=00000", "c=10 out=00000")
    assert "0.125 in A and 0 in B" in str(result)


def test_a_dropped_phase_correction_shows_in_the_state_alone():
    circuit = families.teleportation(1, measure=False)
    result = pcm.check(circuit, without_guard(circuit, 1))
    assert summary(result) == ("different", "exact", False)
    assert "final state differs" in result.detail


def test_a_wrong_weight_is_caught():
    circuit = families.paper_ghz()
    result = pcm.check(circuit, with_wrong_weight(pcm.compile(circuit), 0.5 + 1e-6))
    assert summary(result) == ("different", "exact", False)


def test_a_lost_bit_is_caught():
    circuit = families.paper_ghz()
    module = pcm.compile(circuit).module.clone()
    register = next(op for op in module.ops if isinstance(op, RegisterOp))
    module.body.block.insert_op_before(false := constant(False), register)
    register.operands[1] = false.result
    assert summary(pcm.check(circuit, module)) == ("different", "exact", False)


@pytest.mark.parametrize("kind", RANDOM)
def test_a_dropped_instruction_is_caught_just_when_the_oracle_sees_it(kind):
    verdicts = set()
    for seed in range(12):
        circuit = RANDOM[kind](seed)
        places = [i for i, step in enumerate(circuit.data) if step.name != "store"]
        faulty = without(circuit, random.Random(seed).choice(places))
        try:
            assert_same(simulate(circuit), simulate(faulty))
            expected = "same"
        except AssertionError:
            expected = "different"
        assert pcm.check(pcm.compile(circuit), faulty, method="exact").verdict == expected, seed
        verdicts.add(expected)
    assert "different" in verdicts


@pytest.mark.slow
def test_a_file_on_physical_qubits_is_as_wide_as_its_device(tmp_path):
    path = tmp_path / "physical.qasm"
    path.write_text('OPENQASM 3.0; include "stdgates.inc"; h $1;')
    circuit = QuantumCircuit(5)
    circuit.h(1)
    assert pcm.check(circuit, path)
    assert pcm.check(path, circuit, method="sampled", shots=300, seconds=600)
    circuit.x(4)
    assert pcm.check(path, circuit).verdict == "different"


def triangle(angle=0.9):
    """A dynamic circuit that needs routing on a line, and leaves each qubit in another state."""
    circuit = QuantumCircuit(3, 1)
    for qubit in range(3):
        circuit.ry(angle + qubit, qubit)
        circuit.cx(qubit, (qubit + 1) % 3)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.crx(0.4, 1, 2)
    return circuit


def on_a_line(circuit, layout):
    line = [[qubit, qubit + 1] for qubit in range(max(layout))]
    options = {"basis_gates": ["u", "cx", "if_else"], "seed_transpiler": 1}
    return transpile(circuit, coupling_map=line, initial_layout=layout, **options)


@pytest.mark.parametrize("layout", [[2, 1, 0], [1, 2, 0], [4, 0, 2]])
def test_a_transpiled_circuit_is_read_through_its_layout_and_routing(layout, tmp_path):
    circuit, placed = triangle(), on_a_line(triangle(), layout)
    assert placed.layout.final_index_layout() != layout
    with open(tmp_path / "placed.qpy", "wb") as file:
        qpy.dump(placed, file)
    static = pcm.compile(placed, static=True)
    for form in (placed, tmp_path / "placed.qpy", pcm.compile(placed), static):
        assert pcm.check(circuit, form) and pcm.check(form, circuit)
    assert pcm.check(placed, on_a_line(circuit, [3, 0, 1]))
    assert pcm.check(circuit, placed, inputs=[0]) and pcm.check(placed, circuit, inputs=layout[:1])
    assert pcm.check(triangle(1.0), placed).verdict == "different"
    (tmp_path / "placed.qasm").write_text(qasm3.dumps(placed))
    assert pcm.check(placed, tmp_path / "placed.qasm")
    for qubit in range(placed.num_qubits):
        flipped = placed.copy()
        flipped.x(qubit)
        assert pcm.check(circuit, flipped).verdict == "different"


def test_inputs_follow_the_layout():
    phase, idle = QuantumCircuit(2), QuantumCircuit(2)
    phase.z(0)
    placed = on_a_line(phase, [2, 0])
    assert pcm.check(idle, placed, inputs=[1]) and not pcm.check(idle, placed, inputs=[0])
    assert pcm.check(placed, idle, inputs=[0]) and not pcm.check(placed, idle, inputs=[2])
    assert pcm.check(phase, placed, inputs=[0], method="sampled", shots=600, seconds=600)


def test_inputs_are_checked_in_every_state():
    phase, idle = QuantumCircuit(1), QuantumCircuit(1)
    phase.z(0)
    assert pcm.check(phase, idle)
    assert pcm.check(phase, idle, inputs=["q"]).verdict == "different"
    result = pcm.check(phase, idle, inputs=[0], method="sampled", shots=300, seconds=600)
    assert "reference of q[0]" in result.detail


def test_other_shapes_differ():
    result = pcm.check(QuantumCircuit(2, 1), QuantumCircuit(2, 2))
    assert result.verdict == "different"
    assert "2 bit(s)" in result.detail


def test_parameters_are_bound_alike_and_it_says_so():
    theta, a, b = Parameter("theta"), QuantumCircuit(1), QuantumCircuit(1)
    a.rx(2 * theta.arcsin(), 0)
    b.rx(theta.arcsin(), 0)
    assert pcm.check(a, b).verdict == "different"
    result = pcm.check(a, b.compose(b))
    assert result
    assert "bound at random values: theta = " in str(result)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "angles",
    [
        lambda a, b: (a, abs(a)),
        lambda a, b: (b, -abs(b)),
        lambda a, b: (a * b, abs(a * b)),
        lambda a, b: (abs(a - 7), 7 - a),
        lambda a, b: (abs(abs(a) - 0.05), abs(a) - 0.05),
        lambda a, b: (a.arcsin(), abs(a).arcsin()),
    ],
)
def test_parameters_take_both_signs_and_several_sizes(angles, seed):
    circuits = QuantumCircuit(1), QuantumCircuit(1)
    for circuit, angle in zip(circuits, angles(Parameter("a"), Parameter("b")), strict=True):
        circuit.ry(angle, 0)
    assert pcm.check(*circuits, seed=seed).verdict == "different"


def test_a_verdict_on_parameters_holds_for_the_values_tried():
    a, first, second = Parameter("a"), QuantumCircuit(1), QuantumCircuit(1)
    first.ry(a.exp() * a.exp() + a.log(), 0)
    second.ry((2 * a).exp() + a.log(), 0)
    result = pcm.check(first, second)
    assert result
    assert "7 other sets; the verdict holds for the values tried" in str(result)


@pytest.mark.slow
def test_sampling_tries_negative_parameters_too():
    a, first, second = Parameter("a"), QuantumCircuit(1), QuantumCircuit(1)
    first.ry(a.sign(), 0)
    second.ry(1, 0)
    assert pcm.check(first, second, method="sampled", shots=900).verdict == "different"


@pytest.mark.parametrize(
    ("seed", "size", "controls"), [(0, 1, 0), (1, 1, 1), (2, 2, 0), (3, 3, 0), (41, 2, 1)]
)
def test_a_unitary_typed_to_few_decimals_equals_its_compiled_forms(seed, size, controls, tmp_path):
    local = reduce(np.kron, [random_unitary(2, seed=seed + i).data for i in range(size)])
    typed = (local @ random_clifford(size, seed=seed).to_matrix()).round(8)
    gate, qubits = UnitaryGate(typed, check_input=False), list(range(size + controls))
    circuit = QuantumCircuit(len(qubits))
    circuit.append(gate.control(controls, annotated=True) if controls else gate, qubits)
    program = pcm.compile(circuit, inputs=qubits)
    instance, built = program.sample(), {}
    exec(instance.text("qiskit"), built)
    rounded = re.sub(r"\d\.\d{9,}(e-\d+)?", lambda m: f"{float(m[0]):.8f}", str(program.module))
    (tmp_path / "typed.mlir").write_text(rounded)
    (tmp_path / "out.qasm").write_text(instance.text("qasm3"))
    for form in (program, instance.circuit, built["circuit"], tmp_path / "out.qasm"):
        assert pcm.check(circuit, form, inputs=qubits)
    (tmp_path / "out.qasm").write_text(pcm.compile(tmp_path / "typed.mlir").sample().text("qasm2"))
    assert pcm.check(tmp_path / "typed.mlir", tmp_path / "out.qasm")


@pytest.mark.parametrize("method", ["auto", "sampled"])
def test_an_opaque_gate_decides_nothing(method):
    circuit = QuantumCircuit(1)
    circuit.append(Gate("pulse", 1, []), [0])
    result = pcm.check(circuit, method=method)
    assert summary(result) == ("undecided", None, False)
    assert str(result).startswith("could not decide: nothing is known of what 'pulse' does")


@pytest.mark.slow
def test_a_large_clifford_circuit_is_sampled():
    circuit = families.ghz_reset(16)
    result = pcm.check(circuit, shots=300, seconds=600)
    assert summary(result) == ("same", "sampled", True)
    assert "stabilizer" in result.detail
    assert "too large" in result.notes[0]


def test_the_exact_method_says_when_it_cannot_decide():
    circuit = QuantumCircuit(12)
    result = pcm.check(circuit, circuit, method="exact", inputs=["q"])
    assert summary(result) == ("undecided", None, False)
    assert "too large to compare exactly" in result.detail


@pytest.mark.slow
def test_samples_catch_a_dropped_correction_in_a_wide_state():
    circuit = families.teleportation(9, measure=False)
    faulty = without_guard(circuit, 4)
    result = pcm.check(circuit, faulty, method="sampled", shots=900, seconds=600)
    assert summary(result) == ("different", "sampled", False)
    assert result.record.startswith("m=")
    assert "of anc[17]" in result.detail


@pytest.mark.slow
def test_samples_catch_a_wrong_weight():
    circuit = families.paper_ghz(measure=True)
    faulty = with_wrong_weight(pcm.compile(circuit), 0.9)
    result = pcm.check(circuit, faulty, method="sampled", shots=300, seconds=600)
    assert summary(result) == ("different", "sampled", False)


@pytest.mark.slow
def test_too_few_shots_decide_nothing():
    circuit = QuantumCircuit(1, 1)
    flag = circuit.add_var("flag", False)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.store(flag, circuit.clbits[0])
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test(flag):
        circuit.x(0)
    result = pcm.check(circuit, circuit, method="sampled", shots=30, seconds=600)
    assert summary(result) == ("undecided", "sampled", False)


@pytest.mark.slow
def test_an_endless_loop_is_stopped():
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.while_loop(expr.lift(circuit.clbits[0])):
        circuit.h(0)
    result = pcm.check(circuit, circuit, method="sampled", seconds=2)
    assert (result.verdict, result.detail) == ("undecided", "Aer gave no samples in 2 s")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"b": 5}, "not int"),
        ({"b": "missing.qasm"}, "missing.qasm"),
        ({"b": QuantumCircuit(1), "mode": "paper"}, "no use for mode"),
        ({"method": "guess"}, "auto, exact or sampled"),
        ({"shots": 0}, "positive"),
        ({"seconds": "long"}, "between 0 and"),
        ({"seed": 0.5}, "integer"),
        ({"inputs": ["nowhere"]}, "nowhere"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(pcm.PcmError, match=cause):
        pcm.check(QuantumCircuit(1), **arguments)


def test_the_exit_status_gives_the_verdict(root, tmp_path, capsys):
    ghz, faulty = root / "examples" / "ghz.qasm", tmp_path / "faulty.qasm"
    faulty.write_text(ghz.read_text().replace("if (c[0]) x q[2];", ""))
    assert main(["check", str(ghz), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["method"] == "exact"
    assert main(["check", str(ghz), str(faulty)]) == 1
    assert "record: c=" in capsys.readouterr().out


@pytest.mark.parametrize(
    "name", ["teleport", "qec", "rus", "inverseqft1", "inverseqft2", "adder", "qft"]
)
def test_the_specifications_examples_are_confirmed(corpus, name, capsys):
    assert main(["check", str(corpus / "openqasm" / f"{name}.qasm")]) == 0
    assert capsys.readouterr().out.startswith("same (exact)")


@pytest.mark.parametrize(
    ("profile", "verdict"), [(None, "different"), ("any", "different"), ("flat", "same")]
)
def test_extra_qubits_are_traced_out_only_for_a_profile_that_adds_them(profile, verdict):
    assert pcm.check(QuantumCircuit(1), QuantumCircuit(2), profile=profile).verdict == verdict
