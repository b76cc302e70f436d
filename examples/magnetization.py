"""
Plots the magnetization of a transverse-field Ising chain over time, against the exact curve.

    python examples/magnetization.py magnetization.png

Each ZZ rotation is done by measuring an ancilla and correcting the spins, as in `tfim.qasm`.
Qiskit's own estimators refuse that circuit.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm

import xdsl_pcm as pcm

SPINS, STEPS, FIELD, END = 5, 24, 1.2, 3.0


def evolution() -> QuantumCircuit:
    """Second-order Trotter steps of H = -Σ ZZ - FIELD Σ X. The last qubit is the ancilla."""
    step, ancilla = Parameter("t") / STEPS, SPINS
    circuit = QuantumCircuit(SPINS + 1, 1)
    for _ in range(STEPS):
        circuit.rx(-FIELD * step, range(SPINS))
        for left in range(SPINS - 1):
            circuit.cx([left, left + 1], ancilla)
            circuit.rz(-2 * step, ancilla)
            circuit.h(ancilla)
            circuit.measure(ancilla, 0)
            with circuit.if_test((circuit.clbits[0], 1)):
                circuit.z([left, left + 1])
            circuit.reset(ancilla)
        circuit.rx(-FIELD * step, range(SPINS))
    return circuit


def mean_z(width: int) -> SparsePauliOp:
    return SparsePauliOp.from_sparse_list([("Z", [i], 1 / SPINS) for i in range(SPINS)], width)


def exact(times: np.ndarray) -> list[float]:
    terms = [("ZZ", [i, i + 1], -1.0) for i in range(SPINS - 1)]
    terms += [("X", [i], -FIELD) for i in range(SPINS)]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, SPINS).to_matrix()
    states = (Statevector(expm(-1j * time * hamiltonian)[:, 0].copy()) for time in times)
    return [state.expectation_value(mean_z(SPINS)).real for state in states]


def main(path: str) -> None:
    times = np.linspace(0, END, 21)
    pub = evolution(), mean_z(SPINS + 1), times[:, None]
    (result,) = pcm.Estimator(seed=7).run([pub], precision=0.01).result()
    print(result.metadata["report"])
    print(f"largest gap from the exact curve: {abs(result.data.evs - exact(times)).max():.3f}")

    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes, fine = figure.subplots(), np.linspace(0, END, 200)
    axes.plot(fine, exact(fine), color="0.4", label="exact")
    axes.errorbar(times, result.data.evs, result.data.stds, fmt="o", ms=4, label="pcm.Estimator")
    axes.set(xlabel="time", ylabel="magnetization", title=f"{SPINS} spins, field {FIELD}")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "magnetization.png")
