"""A PUB's observables as tables of Pauli terms, arranged by the binding that they go with."""

from collections.abc import Mapping, Sequence

import numpy as np
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparseObservable

from ...backends.plan.averaging import Reals

PauliTerm = tuple[str, tuple[int, ...]]
"""Letters, and the qubits that they act on."""


class Observables:
    def __init__(self, pub: EstimatorPub) -> None:
        numbers: dict[PauliTerm, int] = {}
        self.sums: list[tuple[list[int], Reals]] = []
        """For each distinct observable, its terms' numbers and their coefficients."""
        constants: list[float] = []
        for observable in pub.observables.sparse_observables_array().ravel():
            listed = observable.as_paulis().simplify(0).to_sparse_list()
            terms = {(letters, tuple(qubits)): value.real for letters, qubits, value in listed}
            constants.append(terms.pop(("", ()), 0.0))
            own = [numbers.setdefault(term, len(numbers)) for term in terms]
            self.sums.append((own, np.array(list(terms.values()))))
        self.terms = list(numbers)
        self.qubits = tuple(sorted({qubit for _, qubits in numbers for qubit in qubits}))
        self.norm = max((float(abs(values).sum()) for _, values in self.sums), default=0.0)
        """No value is further than this from its constant."""
        bindings, self.of_value = (
            np.broadcast_to(np.arange(array.size).reshape(array.shape), pub.shape).ravel()
            for array in (pub.parameter_values, pub.observables)
        )
        self.constants = np.array(constants)[self.of_value]
        count = pub.parameter_values.size
        self.targets = np.argsort(bindings, kind="stable").reshape(count, pub.size // (count or 1))
        """For each binding, the flat indices of the user's values that it goes into."""

    def signed(
        self, target: int, signs: Reals, places: Mapping[int, int], width: int
    ) -> SparseObservable | None:
        """The observable of one value on the circuit's qubits, each term times its mean sign."""
        terms, coefficients = self.sums[self.of_value[target]]
        listed: Sequence[tuple[str, list[int], float]] = [
            (self.terms[term][0], [places[qubit] for qubit in self.terms[term][1]], value)
            for term, value in zip(terms, (coefficients * signs[terms]).tolist(), strict=True)
            if abs(value) > 1e-14
        ]
        return SparseObservable.from_sparse_list(listed, width) if listed else None
