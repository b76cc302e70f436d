"""From the inner estimator's results to the user's. It needs only plain data, to be saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from qiskit.primitives import DataBin, PrimitiveResult, PubResult

from ...dialects.errors import PcmError
from ..primitives.job import Decoder, parts_by_pub
from ..primitives.job_file import plain
from ..report import Report


@dataclass
class Sent:
    """A PUB of an inner job. Each of its values adds to one of the user's."""

    pub: int
    targets: Any
    """For each value, the flat index of the user's."""
    weights: Any
    """For each row, the share of the instances that it stands for."""
    counts: Any
    """For each value, whether it counts. The others stand for an observable that is 0."""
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

    def moments(self, parts: Sequence[tuple[Sent, Any]]) -> tuple[Any, Any, Any]:
        """The means, the variances of the inner errors in them, and those between instances."""
        means, squares, errors, blur = np.zeros((4, np.size(self.constants)))
        for sent, result in parts:
            targets, weights = np.array(sent.targets), np.array(sent.weights)[:, None]
            if np.shape(getattr(result.data, "evs", ())) != targets.shape:
                raise PcmError(f"the inner estimator returned no values of shape {targets.shape}")
            values = np.where(sent.counts, result.data.evs, 0)
            stds = np.where(sent.counts, np.maximum(result.data.stds, sent.noise), 0)
            np.add.at(means, targets, weights * values)
            np.add.at(squares, targets, weights * values**2)
            np.add.at(errors, targets, (weights * stds) ** 2)
            np.add.at(blur, targets, weights * (1 - weights) * stds**2)
        return means, errors, np.maximum(squares - means**2 - blur, 0)

    def result(self, parts: Sequence[tuple[Sent, Any]]) -> PubResult:
        means, variances, spread = self.moments(parts)
        if self.samples is not None:
            variances = variances + spread / (self.samples - 1)
        shape = tuple(self.shape)
        evs, stds = (means + self.constants).reshape(shape), np.sqrt(variances).reshape(shape)
        inner = parts[0][1].metadata if parts else {}
        metadata = {**inner, **self.metadata, "report": self.report}
        return PubResult(DataBin(evs=evs, stds=stds, shape=shape), metadata)


@dataclass
class EstimatorDecoder(Decoder):
    kind = "estimator"

    averages: Sequence[Average]
    jobs: Sequence[Sequence[Sent]]

    def result(self, results: Sequence[Any]) -> PrimitiveResult[PubResult]:
        parts = parts_by_pub(self.jobs, results, len(self.averages))
        reports = [average.report for average in self.averages]
        return self.whole(list(map(Average.result, self.averages, parts)), reports, results)

    def to_data(self) -> dict[str, Any]:
        pubs = [{**vars(one), "report": one.report.to_dict()} for one in self.averages]
        return plain({"pubs": pubs, "jobs": [list(map(vars, job)) for job in self.jobs]})

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        pubs = [
            Average(**pub | {"report": Report.from_dict(pub["report"])}) for pub in data["pubs"]
        ]
        return cls(pubs, [[Sent(**sent) for sent in job] for job in data["jobs"]])
