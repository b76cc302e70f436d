"""`pcm-legalize` and `profile=` give circuits within the profile that the oracle finds exact."""

import random
from types import SimpleNamespace

import generators
import pytest
from generators import FUZZ
from oracle import assert_same, distribution, simulate
from profiles import (
    FlatIbm,
    Refusing,
    assert_within,
    outcome_on,
    repeat_until_success,
    retrying,
)
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import generate_preset_pass_manager
from samplers import agrees, record_of, with_record
from static_form import names_in
from xdsl.context import Context

import xdsl_pcm as pcm
from xdsl_pcm.backends.emit import to_circuit
from xdsl_pcm.driver.cli import main
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.frontends.files import read_bytes
from xdsl_pcm.passes.legalization import LegalizePass

SEEDS = range(6 * FUZZ)
MAKERS = generators.whole_language, generators.nested, generators.scheduled, retrying
each_profile = pytest.mark.parametrize("profile", ["flat", "one-bit"])

UNBOUNDED = """OPENQASM 3.0;
include "stdgates.inc";
qubit[2] q;
bit c;
c = measure q[0];
while (c) { h q[0]; t q[1]; cx q[1], q[0]; ry(0.3) q[1]; c = measure q[0]; }
"""


def legalized(circuit, profile):
    module = from_circuit(circuit)
    inputs = tuple(range(circuit.num_qubits))
    LegalizePass(profile, inputs, settle_ones=False).apply(Context(), module)
    return to_circuit(module, circuit)


def assert_exact(result, circuit, profile):
    assert_within(result, profile)
    inputs, alone = (
        range(circuit.num_qubits),
        SimpleNamespace(circuit=result, bits={}, probability=1),
    )
    assert_same(outcome_on([alone], circuit, inputs), simulate(circuit, inputs))


def bounded(maker):
    """The maker's circuits, but for those with a loop on a measurement."""
    circuits = [circuit for circuit in map(maker, SEEDS) if "while_loop" not in names_in(circuit)]
    assert len(circuits) >= len(SEEDS) // 3
    return circuits


@each_profile
@pytest.mark.parametrize("maker", MAKERS)
def test_random_programs_keep_their_states(maker, profile):
    for number, circuit in enumerate(bounded(maker)):
        inputs = (0, 1) if number % 2 else ()
        instances = list(pcm.compile(circuit, profile=profile, inputs=inputs).instances())
        for instance in instances:
            assert_within(instance.circuit, profile)
        assert_same(outcome_on(instances, circuit, inputs), simulate(circuit, inputs))


@each_profile
@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.slow
def test_random_programs_keep_their_counts(maker, profile):
    for number, circuit in enumerate(bounded(maker)):
        circuit = with_record(circuit, measure=number % 2)
        sampler = pcm.Sampler(Refusing(profile), profile=profile, seed=1, inputs=[0, 1])
        assert agrees(record_of(sampler, circuit, 2000), distribution(circuit))


@each_profile
@pytest.mark.parametrize("seed", SEEDS)
def test_the_pass_alone_adds_at_most_one_qubit(seed, profile):
    result = legalized(circuit := retrying(seed + 100), profile)
    assert_exact(result, circuit, profile)
    assert result.num_qubits <= circuit.num_qubits + 1


def test_a_chain_of_tries_needs_no_qubit_and_no_bit():
    result = legalized(circuit := repeat_until_success(4), "flat")
    assert_exact(result, circuit, "flat")
    assert result.width() == circuit.width()
    assert "reset" not in result.count_ops()


@each_profile
def test_a_program_within_the_profile_is_left_alone(profile):
    circuit = QuantumCircuit(2, 2)
    circuit.measure(0, 0)
    with circuit.if_test((0, 0)) as otherwise:
        circuit.h(1)
        circuit.delay(100, 1)
    with otherwise:
        circuit.t(1)
    with circuit.box():
        circuit.measure(1, 1)
    assert legalized(circuit, profile) == to_circuit(from_circuit(circuit), circuit)


@each_profile
def test_a_switch(profile):
    circuit = QuantumCircuit(3, 2)
    circuit.measure([0, 1], [0, 1])
    with circuit.switch(circuit.cregs[0]) as case:
        with case(1):
            circuit.ry(0.4, 2)
        with case(2, 3):
            circuit.measure(2, 0)
        with case(case.DEFAULT):
            circuit.cx(2, 0)
    assert_exact(legalized(circuit, profile), circuit, profile)


@pytest.mark.parametrize("gate", ["x", "z", "sx", "t", "h"])
@pytest.mark.parametrize("operator", [expr.bit_xor, expr.logic_and])
def test_a_rotation_on_two_bits_needs_no_qubit(operator, gate):
    circuit = QuantumCircuit(3, 2)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test(operator(*circuit.clbits)):
        getattr(circuit, gate)(2)
    assert_exact(result := legalized(circuit, "one-bit"), circuit, "one-bit")
    assert result.num_qubits == 3 + (gate == "h" and operator is expr.logic_and)


@each_profile
def test_a_condition_that_doubles_with_each_assignment(profile):
    rng, circuit = random.Random(1), QuantumCircuit(2, 3)
    circuit.measure([0, 1], [0, 1])
    for _ in range(40):
        a, b, c = rng.sample(circuit.clbits, 3)
        circuit.store(a, expr.bit_xor(a, expr.logic_or(b, c)))
    with circuit.if_test((2, 1)):
        circuit.h(1)
    assert_exact(legalized(circuit, profile), circuit, profile)


def test_ibm_gets_flat_circuits_unasked():
    circuit, inner = with_record(repeat_until_success(4)), FlatIbm()
    bits = record_of(pcm.Sampler(inner, seed=1, inputs=[2]), circuit, 4000)
    assert agrees(bits, distribution(circuit))
    assert any("if_else" in sent.count_ops() for sent in inner.circuits)


def test_every_candidate_for_a_device_is_flat():
    from qiskit_ibm_runtime import SamplerV2
    from qiskit_ibm_runtime.fake_provider import FakeKingston

    backend, circuit = FakeKingston(), repeat_until_success(3)
    manager = generate_preset_pass_manager(1, backend, seed_transpiler=0)
    run, seen = manager.run, []
    manager.run = lambda given: seen.append(given) or run(given)
    job = pcm.Sampler(SamplerV2(backend), pass_manager=manager, seed=1).prepare([circuit])
    assert "input" in job.metadata[0]["candidates"]
    for sent in (*seen, *(pub.circuit for pub in job.pubs)):
        assert_within(sent, "flat")


def test_the_input_is_legalized_for_a_target():
    circuit, target = repeat_until_success(3), GenericBackendV2(5, control_flow=True, seed=1)
    program = pcm.compile(circuit, target=target, profile="flat", inputs=[0, 1, 2])
    for instance in program.instances():
        assert_within(instance.circuit, "flat")
    assert pcm.check(program)


def test_scratch_bits_are_no_part_of_a_result(tmp_path, capsys):
    circuit = QuantumCircuit(2, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.measure(1, 0)
        circuit.h(1)
    program = pcm.compile(circuit, profile="flat", inputs=[0, 1])
    instance = program.sample()
    assert [register.name for register in instance.circuit.cregs] == ["c", "scratch"]
    assert not instance.bits and program.report.remarks
    assert pcm.check(program) and pcm.check(circuit, instance.circuit, profile="flat")
    sampler = pcm.Sampler(profile="flat", inputs=[0, 1])
    assert list(sampler.run([circuit], shots=10).result()[0].data) == ["c"]
    (path := tmp_path / "a.qasm").write_text(
        pcm.compile(circuit, inputs=[0, 1]).sample().text("qasm3")
    )
    assert main(["run", str(path), "--profile", "flat", "--inputs", "0,1", "--shots", "5"]) == 0
    assert capsys.readouterr().out.split() == ["0", "5", "100.0%"]


def test_a_loop_with_no_bound_is_refused_with_its_line(tmp_path):
    from qiskit_ibm_runtime import SamplerV2
    from qiskit_ibm_runtime.fake_provider import FakeKingston

    (path := tmp_path / "loop.qasm").write_text(UNBOUNDED)
    with pytest.raises(pcm.PcmError, match=r"loop.qasm:6:.*a loop with no bound"):
        pcm.compile(path, profile="flat", inputs=[0, 1])
    with pytest.raises(pcm.PcmError, match="a loop with no bound"):
        pcm.Sampler(SamplerV2(FakeKingston()), inputs=[0, 1]).run([pcm.load(path)])


def test_a_device_with_no_room_is_named():
    circuit = QuantumCircuit(2, 2)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.measure(1, 1)
    target = GenericBackendV2(2, control_flow=True, seed=1)
    with pytest.raises(pcm.PcmError, match="needs 3 qubits, but the target has 2"):
        pcm.compile(circuit, target=target, profile="flat", inputs=[0, 1])


def test_an_unknown_profile():
    with pytest.raises(pcm.PcmError, match="profile must be"):
        pcm.compile(QuantumCircuit(1), profile="nested")


def two_corrections():
    circuit = QuantumCircuit(3, 2)
    circuit.measure([0, 1], [0, 1])
    for clbit in circuit.clbits:
        with circuit.if_test((clbit, 1)):
            circuit.x(2)
    circuit.add_register(out := ClassicalRegister(1, "out"))
    circuit.t(2)
    circuit.h(2)
    circuit.measure(2, out)
    return circuit


def test_the_transpiler_pass_writes_no_parity_for_guards_on_one_bit():
    result = pcm.SimplifyFeedforward(inputs=[0, 1, 2], gate_budget=0)(circuit := two_corrections())
    assert_exact(result, circuit, "one-bit")
    assert result.width() == circuit.width()


def test_the_transpiler_pass_writes_no_nest_for_a_switch():
    circuit = QuantumCircuit(3, 2)
    circuit.reset(2)
    circuit.measure([0, 1], [0, 1])
    circuit.h([0, 1])
    with circuit.switch(circuit.cregs[0]) as case:
        for value in range(3):
            with case(value):
                circuit.ry(1 + value, 2)
    result = pcm.SimplifyFeedforward(inputs=[0, 1], gate_budget=0)(circuit)
    blocks = [block for item in result.data for block in getattr(item.operation, "blocks", ())]
    assert blocks and not any(block.has_control_flow_op() for block in blocks)


@each_profile
def test_the_transpiler_pass_takes_a_profile(profile):
    circuit = repeat_until_success(2)
    result = pcm.SimplifyFeedforward(profile=profile, inputs=[0, 1, 2])(circuit)
    assert_exact(result, circuit, profile)


def test_the_last_measurement_in_a_loop_is_seen_by_the_next_turn():
    source = b"""include "stdgates.inc"; qubit[2] q; bit[2] c; uint[2] i = 0;
    while (i < 2 && !c[1]) {
        h q[1]; c[1] = measure q[1]; ry(0.9) q[0];
        if (c[1]) c[0] = measure q[0];
        h q[1]; c[1] = measure q[1]; i += 1;
    }"""
    module = read_bytes(source, "test.qasm").module
    wanted = distribution(to_circuit(module))
    LegalizePass("flat", (0, 1), keep_state=False).apply(Context(), module)
    found = dict.fromkeys(wanted, 0.0)
    for record, chance in distribution(to_circuit(module)).items():
        found[record[:2]] += chance
    assert_same(wanted, found)
