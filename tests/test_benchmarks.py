"""The benchmarks' instruments: their counts, their noise model and the page that they write."""

import math
from itertools import product

import families
import harness
import noise
import numpy as np
import protocols
import pytest
import run
import speed
import workloads
from circuits import cx_count, files_in, load
from noisy_device import FEEDFORWARD, CannotSimulate, NoisyDevice
from oracle import distribution
from qiskit import transpile
from qiskit.circuit import Measure, Parameter, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import CXGate, XGate
from qiskit.primitives import BitArray, DataBin, SamplerPubResult
from qiskit.providers import QubitProperties
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector, random_clifford, random_unitary
from qiskit.transpiler import CouplingMap, InstructionProperties, Target
from stim_device import IdealRecords, NoisyClifford, StimDevice

import device as on_device
import xdsl_pcm as pcm

SHOTS = 4000
READOUT_TIME = 2e-6


def device(t1=1.0, readout_error=0.0, cx_error=0.0):
    """Four qubits, of which the tests leave the first unused."""
    target = Target(num_qubits=4, qubit_properties=[QubitProperties(t1, t1)] * 4)
    qubits = [(qubit,) for qubit in range(4)]
    target.add_instruction(XGate(), dict.fromkeys(qubits, InstructionProperties(1e-12, 0)))
    target.add_instruction(CXGate(), {(1, 2): InstructionProperties(1e-12, cx_error)})
    readout = {(1,): InstructionProperties(READOUT_TIME, readout_error), (2,): None}
    target.add_instruction(Measure(), readout)
    return NoisyDevice(target, seed=0)


def conditional_flip():
    """Qubit 2 holds a 1 while it waits for qubit 1, whose 0 should leave it alone."""
    circuit = QuantumCircuit(4, 2)
    circuit.x(2)
    circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.x(2)
    circuit.measure(2, 1)
    return circuit


def assert_shares(sampler, circuit, expected):
    counts = sampler.run([circuit], shots=SHOTS).result()[0].data.c.get_counts()
    shares = {record: count / SHOTS for record, count in counts.items()}
    assert shares == pytest.approx(expected, abs=0.025)


def test_an_idle_qubit_decays_through_the_measurement_and_the_feedforward():
    survival = math.exp(-(READOUT_TIME + FEEDFORWARD) / 2e-6)
    assert_shares(device(t1=2e-6), conditional_flip(), {"10": survival, "00": 1 - survival})


def test_a_guard_reads_the_faulty_bit():
    assert_shares(device(readout_error=0.2), conditional_flip(), {"10": 0.8, "01": 0.2})


def test_a_gate_in_a_branch_has_its_calibrated_error():
    circuit = QuantumCircuit(4, 2)
    with circuit.if_test((0, 0)):
        circuit.cx(1, 2)
    circuit.measure([1, 2], [0, 1])
    assert_shares(device(cx_error=0.3), circuit, {"00": 0.7, "01": 0.1, "10": 0.1, "11": 0.1})


def test_fidelity_is_the_chance_of_a_certain_record():
    circuit = conditional_flip()
    result = device(readout_error=0.2).run([circuit], shots=SHOTS).result()[0]
    estimate = noise.fidelity(result, noise.ideal_distribution(circuit))
    assert estimate.value == pytest.approx(0.8, abs=0.025)
    assert estimate.error == pytest.approx(math.sqrt(0.8 * 0.2 / SHOTS), rel=0.25)
    assert estimate.is_below(noise.Estimate(0.9, 0.005))
    assert not estimate.is_below(estimate._replace(value=estimate.value + 0.01))


def test_the_ideal_distribution_is_the_oracles():
    circuit = families.trotter(2)
    assert noise.ideal_distribution(circuit) == pytest.approx(distribution(circuit))


class Heron(GenericBackendV2):
    """A line of qubits with Heron's gates, and only the noise that is asked for."""

    def __init__(self, size=4, t1=1e3, t2=1e3, readout_error=0.0, cz_error=0.0):
        line = CouplingMap.from_line(size)
        super().__init__(size, ["cz", "rz", "sx", "x"], coupling_map=line, control_flow=True)
        self.target.qubit_properties = [QubitProperties(t1, t2)] * size
        stated = {"measure": (READOUT_TIME, readout_error), "cz": (1e-12, cz_error)}
        for name in ("measure", "reset", "cz", "rz", "sx", "x"):
            properties = InstructionProperties(*stated.get(name, (1e-12, 0)))
            for qubits in self.target[name]:
                self.target.update_instruction_properties(name, qubits, properties)


def success(sampler, circuit, transpiled):
    return IdealRecords(circuit).share_of(sampler.run([transpiled], shots=SHOTS).result()[0])


def test_stim_twirls_the_decay_through_the_measurement_and_the_feedforward():
    flip = (1 - math.exp(-(READOUT_TIME + FEEDFORWARD) / 2e-6)) / 2
    sampler = StimDevice(Heron(t1=2e-6), seed=0)
    circuit = conditional_flip()
    assert_shares(sampler, circuit, {"10": 1 - flip, "00": flip})


def test_stim_dephases_an_idle_superposition():
    circuit = QuantumCircuit(4, 2)
    circuit.sx(2)
    circuit.measure(1, 0)
    circuit.barrier()
    circuit.sx(2)
    circuit.measure(2, 1)
    flip = (1 - math.exp(-READOUT_TIME / 3e-6)) / 2
    assert_shares(StimDevice(Heron(t2=3e-6), seed=0), circuit, {"10": 1 - flip, "00": flip})


def test_a_guard_on_stim_reads_the_faulty_bit():
    expected = {"10": 0.64, "00": 0.16, "01": 0.16, "11": 0.04}
    assert_shares(StimDevice(Heron(readout_error=0.2), seed=0), conditional_flip(), expected)


def test_stim_agrees_with_aer_where_the_noise_is_paulis():
    backend, circuit = Heron(5, readout_error=0.04, cz_error=0.06), protocols.ghz(3)
    transpiled = transpile(circuit, backend, optimization_level=3, seed_transpiler=0)
    on_aer = success(NoisyDevice(backend.target, seed=0), circuit, transpiled)
    assert 0.4 < on_aer < 0.8
    on_stim = success(StimDevice(backend, seed=0), circuit, transpiled)
    assert on_stim == pytest.approx(on_aer, abs=0.035)


@pytest.mark.parametrize("seed", range(4))
def test_stim_follows_blocks_whose_angles_are_not_clifford(seed):
    """Each block is a Clifford between random unitaries, which the next block undoes."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(3, 3)
    for a, b in (0, 1), (2, 1), (0, 1), (1, 2):
        turn = random_unitary(2, rng)
        circuit.append(turn, [a])
        circuit.swap(a, b)
        circuit.append(turn.adjoint(), [b])
        circuit.compose(random_clifford(2, rng).to_circuit(), [a, b], inplace=True)
    chances = Statevector(circuit).probabilities_dict(decimals=9)
    circuit.measure(range(3), range(3))
    transpiled = transpile(circuit, Heron(3), initial_layout=[0, 1, 2], optimization_level=1)
    angles = [step.params[0] for step in transpiled.data if step.name == "rz"]
    assert np.abs(np.sin(2 * np.array(angles))).max() > 0.1
    assert_shares(StimDevice(Heron(3), seed), transpiled, {k: p for k, p in chances.items() if p})


def test_stim_runs_each_row_of_parameters_and_refuses_what_is_not_clifford():
    circuit = QuantumCircuit(1, 1)
    circuit.sx(0)
    circuit.rz(Parameter("angle"), 0)
    circuit.sx(0)
    circuit.measure(0, 0)
    sampler = StimDevice(Heron(), seed=0)
    bits = sampler.run([(circuit, [[0], [np.pi], [0]])], shots=5).result()[0].data.c
    assert [bits.get_counts(row) for row in range(3)] == [{"1": 5}, {"0": 5}, {"1": 5}]
    with pytest.raises(CannotSimulate, match="not a Pauli's"):
        sampler.run([(circuit, [0.01])], shots=5)


@pytest.mark.parametrize(
    "circuit", [protocols.ghz(3), protocols.fan_out(4), protocols.long_range_cx(6)]
)
def test_the_ideal_records_are_the_oracles_and_the_protocols_work(circuit):
    possible = {record for record, chance in distribution(circuit).items() if chance > 1e-9}
    middle, final = map(len, circuit.cregs)
    assert len({record[middle:] for record in possible}) == 2
    assert len(possible) == 2 ** (middle + 1)
    ideal = IdealRecords(circuit)
    for record in product((False, True), repeat=middle + final):
        parts = {"middle": record[:middle], "final": record[middle:]}
        data = {name: BitArray.from_bool_array([bits], "little") for name, bits in parts.items()}
        assert ideal.share_of(SamplerPubResult(DataBin(**data))) == (record in possible)


@pytest.mark.parametrize(
    ("condition", "gate", "suits"),
    [(expr.bit_xor, "y", True), (expr.bit_xor, "s", False), (expr.bit_and, "x", False)],
)
def test_circuits_are_chosen_for_parities_that_apply_paulis(condition, gate, suits):
    circuit = protocols.ghz(6)
    with circuit.if_test(condition(*circuit.clbits[:2])):
        getattr(circuit, gate)(0)
    assert on_device.is_suitable(circuit) == suits


def test_a_row_compares_with_the_better_other_circuit():
    outcomes = map(on_device.Outcome, (0.5, 0.6, 0.8), (0.1, 0.2, 0.15))
    row = on_device.Row("a/b", "fez", 10, *outcomes, "budget", 3)
    assert (row.error_left, row.shortfall) == pytest.approx((0.5, 0.05))
    assert row._replace(name="lattice:2:2:flip").error_left == pytest.approx(1.5)


@pytest.mark.parametrize(
    "task", [workloads.lattice(1, 1, "echo"), workloads.ghz_in(4, "X"), workloads.pinned_cx(6)]
)
def test_the_experts_circuit_gives_the_last_register_of_the_dynamic_one(task):
    def records(circuit):
        bound = circuit.assign_parameters(task.values)
        return set(map(bytes, NoisyClifford(bound).records(200, 0)[:, -len(circuit.cregs[-1]) :]))

    assert records(task.circuit) == records(task.unitary)
    assert len(records(task.circuit)) < 2 ** len(task.circuit.cregs[-1])


@pytest.mark.parametrize(("spins", "steps"), [(3, 2), (10, 5)])
def test_the_ising_construction_is_that_of_the_corpus(corpus, spins, steps):
    pair = speed.ising(spins, steps), load(corpus / f"dynamarq/TFIM_{spins}_{steps}.qpy")
    ours, theirs = ([(i.operation, i.qubits, i.clbits) for i in c.data] for c in pair)
    assert ours == theirs


def test_the_and_at_the_end_is_one_that_the_compiler_uncomputes():
    plain = pcm.random_circuit(6, 20, seed=0)
    without, with_it = (pcm.compile(c).report for c in (plain, speed.with_and(plain)))
    assert with_it.before.guards == without.before.guards + 1
    assert with_it.after.guards == without.after.guards


def test_cx_counts_the_costlier_branch():
    circuit = QuantumCircuit(3, 1)
    circuit.cz(0, 1)
    with circuit.if_test((0, 1)) as otherwise:
        circuit.cx(0, 1)
    with otherwise:
        circuit.ccx(0, 1, 2)
    assert cx_count(circuit) == 7


def test_a_folder_gives_each_circuit_once(tmp_path):
    for name in ("a.qasm", "a.qpy", "b.QASM", "LICENSE"):
        (tmp_path / name).touch()
    assert [path.name for path in files_in([tmp_path])] == ["a.qpy", "b.QASM"]


@pytest.mark.parametrize("part", run.PARTS)
def test_each_part_replaces_its_own_section_of_the_page(root, part):
    page = harness.with_section((root / "docs/benchmarks.md").read_text("utf-8"), part, "OLD")
    assert harness.with_section(page, part, "NEW") == page.replace("OLD", "NEW")


def test_a_full_run_rewrites_the_page_and_a_quick_one_does_not(tmp_path, monkeypatch):
    (corpus := tmp_path / "corpus").mkdir()
    (corpus / "ghz.qasm").write_bytes((harness.ROOT / "examples/ghz.qasm").read_bytes())
    (corpus / "baseline.csv").write_text(
        "file,qubits,guards,cx,reference_guards,reference_cx\nghz.qasm,5,2,6,1,\n"
    )
    blank = "".join(f"<!-- begin {x} --><!-- end {x} -->" for x in ("machine", "corpus"))
    page = tmp_path / "benchmarks.md"
    page.write_text(blank)
    for module in run, harness:
        monkeypatch.setattr(module, "DOCS", tmp_path)
    run.main(["corpus", "--quick", "--corpus", str(corpus)])
    assert page.read_text() == blank
    run.main(["corpus", "--corpus", str(corpus)])
    assert "`full` leaves no guard in 1," in page.read_text("utf-8")
    assert "ghz,2,1," in (tmp_path / "data/corpus.csv").read_text("utf-8")


@pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")
def test_a_single_row_is_printed_by_name(capsys):
    on_device.main(["ghz:3", "--snapshot", "fez"])
    _, name, _, qubits, *cells = capsys.readouterr().out.splitlines()[2].split("|")
    assert (name.strip(), int(qubits)) == ("ghz:3", 5)
    assert all(0.85 < float(cell) < 1 for cell in cells[:3])
