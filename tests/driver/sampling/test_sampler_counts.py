"""The sampler's counts follow the exact distribution, by a test that a planted bias fails."""

import families
import generators
import numpy as np
import pytest
from oracle import distribution
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import (
    BackendSamplerV2,
    BitArray,
    StatevectorSampler,
)
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from samplers import OracleSampler, agrees, record_of, with_record

import xdsl_pcm as pcm
from xdsl_pcm.driver.primitives.host import Shots

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")


@pytest.mark.parametrize("seed", range(30))
def test_the_whole_language_on_aer(seed):
    circuit = with_record(generators.whole_language(seed), measure=seed % 3)
    sampler = pcm.Sampler(seed=seed, mode=("full", "paper")[seed % 2])
    assert agrees(record_of(sampler, circuit, 1500), distribution(circuit))


@pytest.mark.parametrize("seed", range(100, 108))
@pytest.mark.parametrize("maker", generators.RANDOM)
@pytest.mark.slow
def test_random_circuits_in_many_shots(maker, seed):
    circuit = with_record(generators.RANDOM[maker](seed), measure=seed % 4)
    sampler = pcm.Sampler(OracleSampler(), seed=seed, mode=("full", "paper")[seed % 2])
    bits, exact = record_of(sampler, circuit, 20_000), distribution(circuit)
    assert agrees(bits, exact)
    assert agrees(bits.slice_shots(range(1000)), exact), "the shots are not in random order"


@pytest.mark.parametrize("mode", ["full", "paper"])
@pytest.mark.parametrize("family", families.FAMILIES)
def test_real_circuits(family, mode):
    circuit = with_record(families.FAMILIES[family](3), measure=False)
    assert agrees(record_of(pcm.Sampler(seed=1, mode=mode), circuit, 3000), distribution(circuit))


def test_a_planted_bias_fails(monkeypatch):
    circuit, draw = with_record(families.ghz(3), measure=False), Shots.draw
    exact = distribution(circuit)
    assert agrees(record_of(pcm.Sampler(seed=1), circuit, 20_000), exact)
    monkeypatch.setattr(Shots, "draw", lambda s, ps, given: draw(s, [p + 0.03 for p in ps], given))
    assert not agrees(record_of(pcm.Sampler(seed=1), circuit, 20_000), exact)


def test_each_binding_of_an_array_has_its_own_distribution():
    a, b = Parameter("a"), Parameter("pcm_0")
    circuit = QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.h([0, 1])
    with circuit.if_test((0, 1)):
        circuit.x(1)
        circuit.ry(b, 0)
    circuit.ry(0.4, 1)
    circuit.rz(a + 0.3, 1)
    circuit.sx(1)
    circuit = with_record(circuit)
    values = np.random.default_rng(0).uniform(0, 3, (2, 1, 3, 2))
    (result,) = pcm.Sampler(seed=2).run([(circuit, values, 3000)]).result()
    assert result.data.shape == result.data.record.shape == (2, 1, 3)
    assert result.metadata["circuits"] == 1
    for index in np.ndindex(2, 1, 3):
        exact = distribution(circuit.assign_parameters(values[index]))
        assert agrees(result.data.record[index], exact)


def variants(dynamic, structural):
    """Coins choose among circuits, all of which also measure ten bits of noise."""
    circuit = QuantumCircuit(ClassicalRegister(3, "coin"), ClassicalRegister(10, "noise"))
    circuit.add_bits(QuantumCircuit(13).qubits)
    circuit.h(range(13))
    circuit.measure(range(3), range(3))
    for coin in range(3):
        with circuit.if_test((coin, 1)):
            circuit.cz(3 + coin, 6) if structural else circuit.s(3 + coin)
    circuit.measure(range(3, 13), range(3, 13))
    if dynamic:
        with circuit.if_test((12, 1)):
            circuit.x(12)
    return circuit


def ibm_sampler():
    runtime = pytest.importorskip("qiskit_ibm_runtime")
    return runtime.SamplerV2(AerSimulator(), options={"simulator": {"seed_simulator": 5}})


SEEDED = {
    "ibm": ibm_sampler,
    "aer": lambda: AerSampler(seed=5),
    "statevector": lambda: StatevectorSampler(seed=5),
    "backend": lambda: BackendSamplerV2(backend=AerSimulator(), options={"seed_simulator": 5}),
}


def repeats(bits):
    """Pearson's statistic for a uniform distribution, by its mean. Copied shots raise it."""
    counts = np.bincount(bits.to_bool_array().dot(1 << np.arange(10)), minlength=1024)
    return counts.var() / counts.mean()


@pytest.mark.parametrize("structural", [False, True])
@pytest.mark.parametrize("name", SEEDED)
def test_shots_are_independent_under_a_fixed_seed(name, structural):
    inner, circuit = SEEDED[name](), variants(False, structural)
    results = (
        pcm.Sampler(inner, seed=5).run([(circuit, None, 2000), (circuit, None, 1999)]).result()
    )
    assert results[0].metadata["circuits"] == (8 if structural else 1)
    assert repeats(BitArray.concatenate_shots([result.data.noise for result in results])) < 1.2


def test_long_rows_do_not_overlap_in_aer():
    sampler = pcm.Sampler(AerSampler(seed=5), seed=5, keep="noise[9]")
    (result,) = sampler.run([variants(True, False)], shots=36_000).result()
    assert repeats(result.data.noise) < 1.2
