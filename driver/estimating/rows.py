"""The rows that an inner estimator gets: instances of a program, each with its observables."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from qiskit.primitives.containers.bindings_array import BindingsArray
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.observables_array import ObservablesArray
from qiskit.quantum_info import SparseObservable

from ...dialects.errors import PcmError
from ..primitives.circuits import Batch, Circuits, bound_values
from ..primitives.host import Indices, Mask, Shots, classes
from .averaging import Averaging, Reals
from .decoding import Weights
from .inner import InnerEstimator, PlacedCircuit

PauliTerm = tuple[str, tuple[int, ...]]
"""Letters, and the qubits that they act on."""


class Observables:
    """
    A PUB's observables as Pauli terms, arranged by the binding that they go with.

    A cell is what the inner estimator is asked for: a value, or with `by_term` one of its terms.
    """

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


MAX_ENUMERATED = 12
"""The most draws whose cases are all evaluated."""
MAX_SAMPLES = 1 << 15
MIN_SAMPLES = 256
"""Fewer would say too little of their own variance."""
_NOISE_SHARE = 0.2
"""Where instances are sampled, the share of the variance that is left to the inner estimator."""
_COARSEST = 1 / 8
"""A row gets at least the precision of 64 shots, so that its own error is known."""


class TooManyInstances(PcmError):
    """An exact value would take too many circuits."""


class InnerPub(NamedTuple):
    pub: EstimatorPub
    sent: Weights


class Ensemble:
    """One static program, lowered for the qubits that some observables act on."""

    def __init__(
        self, circuits: Circuits, observed: tuple[int, ...], inner: InnerEstimator
    ) -> None:
        self.circuits, self.observed, self.inner = circuits, observed, inner
        self._placed: dict[int, PlacedCircuit] = {}
        host = self.circuits.host
        device = [*host.switches, *(n for table in host.tables.values() for n in table.lines)]
        half = len(host.outputs) // 2
        self._flips = {"Z": host.outputs[:half], "X": host.outputs[half:]}
        """The lines that flip the sign of each Pauli on each qubit."""
        signs = (lines[qubit] for lines in self._flips.values() for qubit in observed)
        self.averaging = Averaging(host, device, signs)

    @property
    def is_enumerable(self) -> bool:
        return len(self.averaging.mattering) <= MAX_ENUMERATED

    def samples_for(self, variance: float, precision: float) -> int | None:
        """How many instances to draw, if their variance is at most this. None to take them all."""
        draws = len(self.averaging.mattering)
        if not precision:
            if self.is_enumerable:
                return None
            raise TooManyInstances(
                f"too many instances for an exact value: {draws} draws give 2^{draws}, and the "
                f"limit is 2^{MAX_ENUMERATED}. Ask for a precision above 0"
            )
        wanted = max(MIN_SAMPLES, math.ceil(variance / (1 - _NOISE_SHARE) / precision**2))
        return None if self.is_enumerable and 1 << draws <= wanted else wanted

    def parts(
        self,
        number: int,
        pub: EstimatorPub,
        observables: Observables,
        samples: int | None,
        precision: float,
        rng: np.random.Generator,
    ) -> list[InnerPub]:
        """Make the inner PUBs for the user's PUB of this number."""
        bindings = pub.parameter_values.size
        if not pub.size or not observables.terms:
            return []
        if samples is None:
            shots, lines, weights = self.averaging.enumerated(bindings)
        else:
            shots, weights = (
                Shots(bindings * samples, rng),
                np.full(bindings * samples, 1 / samples),
            )
            lines = self.averaging.sampled(shots)
        signs = np.column_stack([self._signs(term, shots, lines) for term in observables.terms])
        each = shots.count // bindings
        batches = self.circuits.batches(shots, lines, each, bound_values(pub), weights > 0)
        rows = [_Instances.of(batch, each, weights, signs, samples is None) for batch in batches]
        squares = np.zeros(bindings)
        for row in rows:
            np.add.at(squares, row.bindings, row.weights**2)
        scale = math.sqrt((1 if samples is None else _NOISE_SHARE) / squares.max())
        wanted = min(precision * scale, max(precision, _COARSEST))
        asked = None if pub.precision is None and math.isclose(wanted, precision) else wanted
        noise = wanted * self.inner.hides_noise
        return [
            part
            for batch, row in zip(batches, rows, strict=True)
            for part in self._part(number, batch, row, observables, asked, noise)
        ]

    def _signs(self, term: tuple[str, tuple[int, ...]], shots: Shots, lines: list[Mask]) -> Reals:
        flips = [
            self._flips[kind][qubit]
            for letter, qubit in zip(*term, strict=True)
            for kind in letter.replace("Y", "XZ")
        ]
        return self.averaging.signs(flips, shots, lines)

    def _part(
        self,
        number: int,
        batch: Batch,
        rows: "_Instances",
        observables: Observables,
        precision: float | None,
        noise: float,
    ) -> Iterator[InnerPub]:
        if id(batch.circuit) not in self._placed:
            self._placed[id(batch.circuit)] = self.inner.placed(batch.circuit, self.observed)
        circuit, places = self._placed[id(batch.circuit)]
        circuit, values = self.inner.within_bounds(circuit, batch.values)
        shape = len(rows.rows), max(map(len, observables.targets))
        table, targets, counts = np.empty(shape, object), np.zeros(shape, int), np.zeros(shape)
        for row, (binding, signs) in enumerate(zip(rows.bindings, rows.signs, strict=True)):
            for column, cell in enumerate(observables.targets[binding]):
                entry = observables.signed(cell, signs, places, circuit.num_qubits)
                targets[row, column], (table[row, column], counts[row, column]) = cell, entry
        # A gap repeats an observable of its own row, so that it needs no further basis.
        table = np.where(
            counts, table, np.take_along_axis(table, abs(counts).argmax(1)[:, None], 1)
        )
        if not (kept := np.flatnonzero(counts.any(axis=1))).size:
            return
        array: Any = table[kept]
        values = values[rows.rows[kept], None]
        bound = BindingsArray({tuple(circuit.parameters): values}) if values.size else None
        sent = Weights(number, targets[kept], rows.weights[kept], counts[kept], noise)
        yield InnerPub(
            EstimatorPub(circuit, ObservablesArray(array, validate=False), bound, precision), sent
        )


class _Instances(NamedTuple):
    """The instances of one circuit that differ in their parameters or their binding."""

    rows: Indices
    """Of the batch's values."""
    bindings: Indices
    weights: Reals
    signs: Reals
    """Each term's mean sign."""

    @staticmethod
    def of(batch: Batch, each: int, weights: Reals, signs: Reals, is_exact: bool) -> "_Instances":
        """
        Group a batch's instances. Sampled ones whose signs differ stay apart, for their variance.
        """
        rows, members = np.repeat(np.arange(len(batch.counts)), batch.counts), batch.shots
        keys = np.column_stack((rows, members // each, *(() if is_exact else (signs[members],))))
        firsts, kinds = classes(keys + 0.0)
        totals = np.bincount(kinds, weights[members]).astype(np.float64)
        means = np.zeros((len(firsts), signs.shape[1]))
        np.add.at(means, kinds, signs[members] * (weights[members] / totals[kinds])[:, None])
        return _Instances(rows[firsts], members[firsts] // each, totals, means)
