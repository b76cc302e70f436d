"""Records from Aer, as arrays with a row for each shot, and tests that two samples are alike."""

from functools import cache

import numpy as np
from qiskit import qasm2, qpy
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator

from xdsl_pcm.driver.checking.statistics import find_difference

_BASIS = "id x y z h s sdg sx sxdg cx cy cz swap u if_else"


def original(path):
    """A QPY or OpenQASM 2 file as Qiskit reads it."""
    if path.suffix == ".qasm":
        return qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    with path.open("rb") as file:
        return qpy.load(file)[0]


@cache
def _translator():
    return generate_preset_pass_manager(0, basis_gates=_BASIS.split())


def aer_records(circuit, shots, seed=0, **options):
    simulator = AerSimulator(max_parallel_threads=1, **options)
    places = range(circuit.num_clbits)
    if options.get("method") != "stabilizer":
        circuit = _translator().run(circuit)
    if "measure" not in circuit.count_ops():  # Aer would report no bits, not even stored ones.
        circuit = circuit.measure_all(inplace=False)
    result = simulator.run(circuit, shots=shots, memory=True, seed_simulator=seed).result()
    assert result.success, result.status
    values = [int(text, 16) for text in result.data()["memory"]]
    return np.array([[value >> i & 1 for i in places] for value in values], bool)


def instance_records(instance, shots, seed=0, **options):
    """With the bits that were settled at compile time filled in."""
    records = aer_records(instance.circuit, shots, seed, **options)
    records[:, list(instance.bits)] = list(instance.bits.values())
    return records


def assert_alike(a, b):
    assert a.shape[1] == b.shape[1]
    evidence = find_difference([(a, b)])
    assert evidence is None, evidence


def dimension(records):
    """That of the smallest affine space over GF(2) that holds the records."""
    pivots = {}
    for row in records ^ records[0]:
        vector = int.from_bytes(np.packbits(row).tobytes())
        while vector.bit_length() in pivots:
            vector ^= pivots[vector.bit_length()]
        if vector:
            pivots[vector.bit_length()] = vector
    return len(pivots)
