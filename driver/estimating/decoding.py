"""Turns the inner estimator's results into the user's. Its state is plain data, to be saved."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.primitives import DataBin, PubResult

from ...dialects.errors import PcmError
from ...passes.report import Report
from .mitigation import Mitigation


@dataclass
class Weights:
    """A PUB of an inner job. Each of its values adds to one of the user's."""

    pub: int
    targets: Any
    """For each value, its cell: one of the user's values, or one Pauli term of it."""
    weights: Any
    """For each row, the share of the instances that it stands for."""
    counts: Any
    """For each value, the factor that it counts with. Where that is 0, it only fills a gap."""
    noise: float
    """An error that the inner estimator has but does not report."""


@dataclass
class Average:
    """One of the user's PUBs, waiting for its values."""

    shape: Sequence[int]
    constants: Any
    """Each observable's multiple of the identity."""
    samples: int | None
    """The instances that were drawn for each binding; None if all were enumerated."""
    report: Report
    metadata: dict[str, Any]
    owners: Sequence[int] | None = None
    """For each cell, the flat index of its value. None if the cells are the values."""
    supports: Sequence[Sequence[int]] = ()
    """For each cell, the qubits of its Pauli term."""

    def result(self, parts: Sequence[tuple[Weights, Any]], job: Mapping[str, Any]) -> PubResult:
        """Average the rows. `job` is the metadata of an inner job that ran them."""
        entries, metadata = Entries(self, parts), dict(parts[0][1].metadata if parts else {})
        if entries.cells.size and "resilience" in job.get("options", ()):
            fields, chosen = _mitigated(entries, Mitigation(job))
            if chosen:
                names = np.reshape(chosen, self.shape)
                metadata["resilience"] = {"zne": {"extrapolators": names}}
        else:
            evs, stds = entries.averaged(entries.field("evs"), entries.stds())
            fields = {"evs": evs, "stds": stds}
        data = {name: x.reshape((*self.shape, *x.shape[1:])) for name, x in fields.items()}
        metadata |= {**self.metadata, "report": self.report}
        return PubResult(DataBin(**data, shape=tuple(self.shape)), metadata)

    def to_data(self) -> dict[str, Any]:
        return vars(self)


def _summed(indices: Any, values: Any, size: int) -> Any:
    """Add up the values that have the same index, along the first axis."""
    totals = np.zeros((size, *values.shape[1:]))
    np.add.at(totals, indices, values)
    return totals


def _times(factors: Any, values: Any) -> Any:
    """Multiply along the first axis."""
    return (factors * values.T).T


class Entries:
    """The inner values that count towards one of the user's PUBs, as flat arrays."""

    def __init__(self, average: Average, parts: Sequence[tuple[Weights, Any]]) -> None:
        for sent, result in parts:
            if np.shape(getattr(result.data, "evs", ())) != (shape := np.shape(sent.targets)):
                raise PcmError(f"the inner estimator returned no values of shape {shape}")
        self.average, self.parts, self.size = average, parts, np.size(average.constants)
        self.owners = np.array(range(self.size) if average.owners is None else average.owners, int)
        self.cells = self._flat([sent.targets for sent, _ in parts]).astype(int)
        self.factors = self._flat([sent.counts for sent, _ in parts])
        weights = np.array([weight for sent, _ in parts for weight in sent.weights])
        counted = [np.count_nonzero(row) for sent, _ in parts for row in sent.counts]
        rows = np.repeat(np.arange(len(weights)), counted)
        self.shares = weights[rows] * self.factors
        # A slot is one row's part in one of the user's values.
        keys, self._slots = np.unique(
            rows * self.size + self.owners[self.cells], return_inverse=True
        )
        self._weights, self._targets = weights[keys // self.size], keys % self.size

    def _flat(self, tables: Sequence[Any]) -> Any:
        pairs = zip(self.parts, tables, strict=True)
        kept = [np.asarray(table, float)[np.nonzero(sent.counts)] for (sent, _), table in pairs]
        return np.concatenate(kept or [[]])

    def field(self, name: str) -> Any:
        return self._flat([result.data[name] for _, result in self.parts])

    def stds(self) -> Any:
        """Return the reported errors, or else a Pauli's shot noise. NaN if neither is known."""
        tables = []
        for sent, result in self.parts:
            if "stds" in result.data:
                tables.append(np.maximum(result.data.stds, sent.noise))
            else:
                shots = result.metadata.get("shots", np.nan) if self.average.supports else np.nan
                tables.append(np.sqrt(np.maximum(1 - result.data.evs**2, 0) / shots))
        return self._flat(tables)

    def by_cell(self, values: Any, power: int = 1) -> Any:
        """Return each cell's weighted sum: of values, or with `power=2` of variances."""
        return _summed(self.cells, _times(self.shares, values) ** power, len(self.owners))

    def _moments(self, values: Any, stds: Any) -> tuple[Any, Any, Any]:
        """Return the means, the variances of their inner errors, and those between instances."""
        weights = self._weights
        values = _summed(self._slots, _times(self.factors, values), len(weights))
        noise = _summed(self._slots, _times(self.factors, stds) ** 2, len(weights))
        terms = (weights, values), (weights, values**2), (weights**2, noise), (weights, noise)
        means, squares, errors, blur = (
            _summed(self._targets, _times(*x), self.size) for x in terms
        )
        return means, errors, np.maximum(squares - means**2 - (blur - errors), 0)

    def spread(self) -> Any:
        """Return each value's variance between instances."""
        return self._moments(self.field("evs"), self.stds())[2]

    def averaged(self, values: Any, stds: Any, scale_errors: Any = ()) -> tuple[Any, Any]:
        """
        Return the user's values and their standard errors. Any further axes are kept.

        `scale_errors` has, for each cell, the relative error that each qubit gives all rows.
        """
        means, variances, spread = self._moments(values, stds)
        if self.average.samples is not None:
            variances += spread / (self.average.samples - 1)
        shared: dict[tuple[int, int], Any] = defaultdict(float)
        cells = self.owners, self.average.supports, self.by_cell(values), scale_errors
        for owner, qubits, mean, error in zip(*cells, strict=False):
            for qubit in qubits:
                shared[owner, qubit] += mean * error
        for (owner, _), error in shared.items():
            variances[owner] += error**2
        return (means.T + self.average.constants).T, np.sqrt(variances)


def _mitigated(entries: Entries, mitigation: Mitigation) -> tuple[dict[str, Any], list[str]]:
    """Return the fields of IBM's result, and with ZNE the extrapolator of each value."""
    names = "evs", "stds", "ensemble_standard_error"
    if mitigation.extrapolators:
        names = "evs_noise_factors", "stds_noise_factors", "ensemble_stds_noise_factors"
    values, twirled, pooled = map(entries.field, names)
    twirled = mitigation.twirl_errors(twirled, pooled)
    scale_errors = np.zeros(len(entries.owners))
    if supports := entries.average.supports:
        widths = np.array([len(qubits) for qubits in supports])[entries.cells]
        scale_errors[entries.cells] = mitigation.scale_errors(values, pooled, widths)

    def averaged(values: Any, twirled: Any, pooled: Any) -> tuple[Any, Any, Any]:
        evs, floor = entries.averaged(values, pooled, scale_errors)
        return evs, np.maximum(entries.averaged(values, twirled, scale_errors)[1], floor), floor

    def extrapolated(weights: Any) -> tuple[Any, Any]:
        def applied(rows: Any, power: int) -> Any:
            return np.einsum("n...k,nk->n...", weights[entries.cells] ** power, rows**power)

        return averaged(applied(values, 1), applied(twirled, 2) ** 0.5, applied(pooled, 2) ** 0.5)[
            :2
        ]

    fields = dict[str, Any](zip(names, averaged(values, twirled, pooled), strict=True))
    if not mitigation.extrapolators:
        return fields, []
    fits, best = mitigation.fits(entries.by_cell(values), entries.by_cell(pooled, 2))
    evs, stds = extrapolated(fits[np.arange(len(fits)), best, 0])
    fields["evs_extrapolated"], fields["stds_extrapolated"] = extrapolated(fits[:, :, 1:])
    used = [set[str]() for _ in evs]
    for cell in np.unique(entries.cells):
        used[entries.owners[cell]].add(mitigation.extrapolators[best[cell]])
    chosen = ["multiple" if len(one) > 1 else min(one, default="fallback") for one in used]
    return {"evs": evs, "stds": stds, **fields}, chosen
