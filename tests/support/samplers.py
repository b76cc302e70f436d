"""Stand-ins for inner samplers, and a test that counts follow a distribution."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
from oracle import distribution
from qiskit import ClassicalRegister
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    SamplerPubResult,
)
from scipy.stats import binom

import xdsl_pcm as pcm


class Spy(BaseSamplerV2):
    """Notes each job's PUBs. With no sampler behind it, its jobs never start."""

    def __init__(self, sampler=None):
        self.sampler = sampler
        self.jobs = []

    def run(self, pubs, *, shots=None):
        self.jobs.append(list(pubs))
        return self.sampler.run(pubs) if self.sampler else PrimitiveJob(None)

    @property
    def circuits(self):
        return list({id(pub.circuit): pub.circuit for job in self.jobs for pub in job}.values())


def sent(circuit, shots=4096, **options):
    spy = Spy()
    pcm.Sampler(spy, seed=1, **options).run([circuit], shots=shots)
    return spy


class OracleSampler(BaseSamplerV2):
    """Samples the exact distribution. Its shots come sorted, as a careless device's might."""

    def __init__(self):
        self.rng = np.random.default_rng(1)

    def run(self, pubs, *, shots=None):
        job = PrimitiveJob(lambda: PrimitiveResult([self.sample(pub) for pub in pubs]))
        job._submit()
        return job

    def spoil(self, circuit, bits):
        pass

    def sample(self, pub):
        circuit, known = pub.circuit, {}
        bits = np.zeros((*pub.shape, pub.shots, circuit.num_clbits), bool)
        for index in np.ndindex(pub.shape):
            key = pub.parameter_values[index].as_array().tobytes()
            if key not in known:
                known[key] = distribution(pub.parameter_values.bind(circuit, index))
            weights = np.array(list(known[key].values()))
            counts = self.rng.multinomial(pub.shots, weights / weights.sum())
            bits[index] = np.repeat(list(known[key]), counts, axis=0)
        self.spoil(circuit, bits)
        arrays = {
            register.name: BitArray.from_bool_array(
                bits[..., [circuit.find_bit(bit).index for bit in register]], "little"
            )
            for register in circuit.cregs
        }
        return SamplerPubResult(DataBin(**arrays, shape=pub.shape))


def stored_bits(circuit):
    """The clbits that some `store` writes. Our blocks are made of the circuit's own bits."""
    for item in circuit.data:
        if item.name == "store":
            yield item.operation.lvalue.var
        elif item.is_control_flow():
            assert item.qubits or item.name == "box", "Aer mishandles a guard on no qubit"
            for block in item.operation.blocks:
                yield from stored_bits(block)


class MeasuredOnly(OracleSampler):
    """As IBM's devices, it returns no assigned value: a bit that a store writes is noise."""

    __module__ = "qiskit_ibm_runtime.stand_in"

    def spoil(self, circuit, bits):
        for bit in stored_bits(circuit):
            bits[..., circuit.find_bit(bit).index] = self.rng.random(bits.shape[:-1]) < 0.5


def with_record(circuit, measure=True):
    """Measures every qubit at the end, and adds a register over all the bits."""
    circuit = circuit.measure_all(inplace=False) if measure else circuit.copy()
    circuit.add_register(ClassicalRegister(name="record", bits=circuit.clbits))
    return circuit


def agrees(bits, exact):
    """No record's count, and no parity of one or two bits, is in a binomial tail of 1e-8."""
    rows = bits.to_bool_array("little").astype(int)
    counts = Counter(map(tuple, rows.tolist()))
    pairs = [(counts[record], exact.get(record, 0.0)) for record in counts.keys() | exact.keys()]
    records, weights = np.array(list(exact)), np.array(list(exact.values()))
    for i in range(bits.num_bits):
        for columns in {(i,), *((j, i) for j in range(i))}:
            odd = weights @ (records[:, columns].sum(1) % 2)
            pairs.append(((rows[:, columns].sum(1) % 2).sum(), odd))
    seen, chance = np.array(pairs).T
    shape = len(rows), chance.clip(0, 1)
    return np.minimum(binom.cdf(seen, *shape), binom.sf(seen - 1, *shape)).min() > 1e-8


def record_of(sampler, circuit, shots):
    return sampler.run([circuit], shots=shots).result()[0].data.record


def finished(job_id, result):
    return SimpleNamespace(job_id=lambda: job_id, result=lambda: result)
