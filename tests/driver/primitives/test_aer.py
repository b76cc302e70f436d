"""What is sent to Aer avoids its faults."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

import xdsl_pcm as pcm


def test_a_parameter_after_a_final_measurement_is_bound_to_its_own_gate():
    circuit = QuantumCircuit(3, 3)
    circuit.ry(1.0, 0)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    circuit.barrier()
    circuit.rx(Parameter("angle"), 2)
    circuit.ry(0.5, 1)
    circuit.measure([1, 2], [1, 2])
    sampler = pcm.Sampler(seed=1, keep=["c[0]"], barriers="keep")
    (result,) = sampler.run([(circuit, [np.pi])], shots=100).result()
    assert result.data.c.slice_bits(2).get_counts() == {"1": 100}
