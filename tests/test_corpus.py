"""The circuits of others go through `xdsl-opt` and `compile`, and lose their feedforward."""

from functools import cache

import circuits
import numpy as np
import pytest
from oracle import distribution
from records import aer_records, assert_alike, original
from xdsl.xdsl_opt_main import xDSLOptMain

import xdsl_pcm as pcm

pytestmark = [
    pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning"),
    pytest.mark.usefixtures("plugins_found_once"),
]

SHOTS = 500
MAX_SIMULATED = 12

load = cache(circuits.load)
"""A file of the corpus, read once. No test changes the circuit."""


@pytest.fixture(scope="module")
def real(corpus):
    lines = [line for line in circuits.baseline(corpus) if line.is_real]
    assert len(lines) == 36
    return lines


def xdsl_opt(path, passes, output):
    xDSLOptMain(args=[str(path), "-p", passes, "-t", "qasm3", "-o", str(output)]).run()
    return pcm.load(output)


def shape(circuit):
    return circuit.num_qubits, circuit.num_clbits, [register.size for register in circuit.cregs]


def each(items):
    """Names the item that a failure belongs to, in pytest's captured output."""
    for item in items:
        print(item)
        yield item


@pytest.mark.parametrize("folder", ["dynamarq", "mqt", "qasmbench"])
def test_xdsl_opt_compiles_every_file_and_the_output_reads_back(corpus, real, folder, tmp_path):
    paths = sorted((corpus / folder).glob("*.q*"))
    if folder == "qasmbench":
        paths = [corpus / line.file for line in real if line.file.startswith(folder)]
    assert paths
    for path in each(paths):
        given, output = load(path), xdsl_opt(path, "pcm-phase1,pcm-sample", tmp_path / "o.qasm")
        assert shape(output) == shape(given)
        assert "if_else" not in output.count_ops()
        if given.num_qubits <= MAX_SIMULATED:
            possible = {record for record, p in distribution(given).items() if p > 1e-12}
            assert set(map(tuple, aer_records(output, 20).tolist())) <= possible


def test_the_papers_mode_compiles_every_real_circuit(corpus, real, tmp_path):
    """It keeps no more guards than the authors' implementation."""
    for line in each(real):
        output = xdsl_opt(
            corpus / line.file, "pcm-phase1{mode=paper},pcm-sample", tmp_path / "o.qasm"
        )
        assert output.num_qubits == line.qubits
        assert output.count_ops().get("if_else", 0) <= line.reference_guards


@cache
def records_of(path):
    return aer_records(original(path), SHOTS)


@pytest.mark.parametrize("mode", ["paper", "full"])
def test_the_instances_counts_agree_with_the_inputs_on_aer(corpus, real, mode, tmp_path):
    """Each instance is written as OpenQASM 3 and read back. Qiskit reads the input."""

    def read_back(instance):
        (tmp_path / "instance.qasm").write_text(instance.text("qasm3"), "utf-8")
        return pcm.load(tmp_path / "instance.qasm")

    rng = np.random.default_rng(0)
    small = [corpus / line.file for line in real if line.qubits <= MAX_SIMULATED]
    for path in each(small):
        expected = records_of(path)
        for source in sorted(path.parent.glob(f"{path.stem}.q*")):
            instances = list(pcm.compile(source, mode=mode).instances())
            shares = rng.multinomial(SHOTS, [instance.probability for instance in instances])
            parts = [
                aer_records(read_back(instance), shots, seed=int(rng.integers(1 << 40)))
                for instance, shots in zip(instances, shares.tolist(), strict=True)
                if shots
            ]
            assert_alike(expected, rng.permutation(np.vstack(parts)))


def test_no_guard_is_left_and_the_cx_at_most_double(corpus, real):
    for line in each(real):
        circuit = load(corpus / line.file)
        program = pcm.compile(circuit)
        assert (program.report.before.guards, program.report.after.guards) == (line.guards, 0)
        if line.qubits <= MAX_SIMULATED:
            assert circuits.cx_count(circuit) == line.cx
        assert circuits.cx_count(program.sample(seed=0).circuit) <= 2 * line.cx + 4


def test_the_share_of_guards_removed_from_random_circuits(corpus):
    """At width 25. `benchmarks/corpus.py` has the larger sizes."""
    given = [circuits.load(path) for path in sorted((corpus / "paper").glob("w25_d250_*"))]
    for mode, goal in (("paper", 0.35), ("full", 0.48)):
        reports = [pcm.compile(circuit, mode=mode).report for circuit in given]
        assert sum(r.after.guards - (1 - goal) * r.before.guards for r in reports) <= 0
    assert sum(r.after.two_qubit_gates - 1.1 * r.before.two_qubit_gates for r in reports) <= 0


@pytest.mark.parametrize("name", ["GHZ_5_mcm_stretch", "TFIM_3_2_mcm"])
def test_ibms_mid_circuit_measurements_lose_their_guards(corpus, name):
    circuit = original(corpus / "ibm" / f"{name}.qpy")
    program = pcm.compile(circuit)
    assert (program.report.before.guards, program.report.after.guards) == (4, 0)
    assert pcm.check(program, method="exact")
    kept = program.sample(seed=0).circuit.count_ops()
    assert kept.get("delay") == circuit.count_ops().get("delay")


@pytest.mark.parametrize("extension", ["qpy", "qasm"])
def test_a_transpiled_circuit_stays_on_its_physical_qubits(corpus, extension):
    def used(circuit):
        return {circuit.find_bit(qubit).index for step in circuit.data for qubit in step.qubits}

    circuit = pcm.load(corpus / "ibm" / f"GHZ_5_kingston.{extension}")
    program = pcm.compile(circuit)
    instance = program.sample(seed=0).circuit
    assert used(instance) == used(circuit) == {87, 88, 89, 90, 97, 107, 108, 109, 110}
    assert instance.layout == circuit.layout
    assert (program.report.before.guards, program.report.after.guards) == (4, 0)
    assert pcm.check(program, method="exact")
