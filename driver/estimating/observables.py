"""A PUB's observables as tables of Pauli terms, arranged by the binding that they go with."""

from collections.abc import Mapping

import numpy as np
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparseObservable

from ...backends.plan.averaging import Reals

PauliTerm = tuple[str, tuple[int, ...]]
"""Letters, and the qubits that they act on."""


class Observables:
    """A cell is what the inner estimator is asked for: a value, or `by_term` one of its terms."""

    def __init__(self, pub: EstimatorPub, by_term: bool) -> None:
        self.by_term = by_term
        numbers: dict[PauliTerm, int] = {}
        sums: list[list[tuple[int, float]]] = []
        constants: list[float] = []
        for observable in pub.observables.sparse_observables_array().ravel():
            listed = observable.as_paulis().simplify(0).to_sparse_list()
            terms = {(letters, tuple(qubits)): value.real for letters, qubits, value in listed}
            constants.append(terms.pop(("", ()), 0.0))
            sums.append([(numbers.setdefault(t, len(numbers)), c) for t, c in terms.items()])
        self.terms = list(numbers)
        self.qubits = tuple(sorted({qubit for _, qubits in numbers for qubit in qubits}))
        self.norm = max((sum(abs(c) for _, c in terms) for terms in sums), default=0.0)
        """No value is further than this from its constant."""
        bindings, of_value = (
            np.broadcast_to(np.arange(array.size).reshape(array.shape), pub.shape).ravel()
            for array in (pub.parameter_values, pub.observables)
        )
        self.constants = np.array(constants)[of_value]
        self.cells: list[list[tuple[int, float]]] = []
        """For each cell, its terms' numbers and their coefficients."""
        self.owners: list[int] = []
        """For each cell, the flat index of the user's value that it adds to."""
        self.targets: list[list[int]] = [[] for _ in range(pub.parameter_values.size)]
        """For each binding, its cells."""
        for value, (binding, number) in enumerate(zip(bindings, of_value, strict=True)):
            for cell in ([term] for term in sums[number]) if by_term else [sums[number]]:
                self.targets[binding].append(len(self.cells))
                self.cells.append(cell)
                self.owners.append(value)

    def signed(
        self, cell: int, signs: Reals, places: Mapping[int, int], width: int
    ) -> tuple[SparseObservable, float]:
        """Return a cell's observable under a row's mean signs, and a factor for its value."""
        listed = [
            (self.terms[term][0], [places[qubit] for qubit in self.terms[term][1]], value)
            for term, coefficient in self.cells[cell]
            if abs(value := coefficient * float(signs[term])) > 1e-14
        ]
        factor = float(bool(listed))
        if self.by_term and listed:
            factor, listed = listed[0][2], [(*listed[0][:2], 1.0)]
        return SparseObservable.from_sparse_list(listed, width), factor
