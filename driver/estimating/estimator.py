"""`Estimator`: a `BaseEstimatorV2` for dynamic circuits."""

import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, EstimatorPubLike
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from ...dialects.errors import PcmError, PcmWarning
from ...dialects.linking import paused_collector
from ..primitives.inner import Seed, generator
from ..primitives.job import Job, submitted
from ..primitives.primitive import Primitive
from .decoding import Average, EstimatorDecoder
from .inner import InnerEstimator
from .planning import Part
from .preparing import Prepared, planned, prepare


class PubError(PcmError, ValueError):
    """A PUB is malformed. Qiskit's own estimators raise a `ValueError` for that."""


class Estimator(Primitive[Prepared], BaseEstimatorV2):
    """
    Gives expectation values in a dynamic circuit's final state, averaged over all its outcomes.

        evs = pcm.Estimator().run([(circuit, observables, values)]).result()[0].data.evs

    `inner` is any `BaseEstimatorV2`, and Aer's by default. It gets plain circuits, each of which
    goes through `pass_manager` once. Observables are on the circuit's own qubits. `seed` fixes the
    draws. The other options are those of `compile`, with `static=True`.
    """

    def __init__(
        self,
        inner: BaseEstimatorV2 | None = None,
        *,
        pass_manager: Any = None,
        seed: Seed = None,
        **options: Any,
    ) -> None:
        if inner is not None and not isinstance(inner, BaseEstimatorV2):
            raise PcmError(
                f"the inner estimator must be a BaseEstimatorV2, not {type(inner).__name__}"
            )
        if options.get("static") is False:
            raise PcmError("static=False: an estimator runs only static circuits")
        super().__init__(inner, pass_manager, seed, options)

    def run(self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None) -> Job:
        """Compiles and submits the PUBs. It returns once the inner estimator has taken them."""
        rng, inner = generator(self.seed), InnerEstimator(self.inner, self.pass_manager)
        coerced = [_coerced(pub, precision, number) for number, pub in enumerate(pubs)]
        with paused_collector():
            make = partial(prepare, inner=inner, given=self.compile_options)
            programs = self.prepared(coerced, inner, make)
        return started(coerced, programs, inner, rng)


def started(
    pubs: Sequence[EstimatorPub],
    programs: Sequence[Prepared],
    inner: InnerEstimator,
    rng: np.random.Generator,
) -> Job:
    averages: list[Average] = []
    jobs: dict[object, list[Part]] = {}
    for number, (pub, program) in enumerate(zip(pubs, programs, strict=True)):
        average, parts = planned(number, pub, program, inner, rng)
        averages.append(average)
        for part in parts:  # IBM takes one precision for a job.
            key = object() if inner.reseeds_each_pub else part.pub.precision
            jobs.setdefault(key, []).append(part)
    for warning in (warning for average in averages for warning in average.report.warnings):
        warnings.warn(warning, PcmWarning, stacklevel=3)
    decoder = EstimatorDecoder(averages, [[part.sent for part in job] for job in jobs.values()])

    def submit(job: Sequence[Part]) -> Any:
        finest = min(averages[part.sent.pub].metadata["target_precision"] for part in job)
        return inner.submit([part.pub for part in job], rng, finest)

    return Job(submitted(partial(submit, job) for job in jobs.values()), decoder, inner.is_ibm)


def _coerced(pub: Any, precision: float | None, number: int) -> EstimatorPub:
    try:
        coerced = EstimatorPub.coerce(pub, precision)
        bound_values = coerced.parameter_values.as_array(coerced.circuit.parameters)
    except (ValueError, TypeError, AttributeError) as error:
        circuit = pub[0] if isinstance(pub, Sequence) and len(pub) == 2 else None
        if isinstance(circuit, QuantumCircuit) and "number of values" in str(error):
            names = ", ".join(parameter.name for parameter in circuit.parameters[:8])
            raise PubError(
                f"PUB {number} gives no values for the unbound parameters {names}"
            ) from None
        raise PubError(f"PUB {number}: {error}") from None
    weights = (x.coeffs[:] for x in coerced.observables.sparse_observables_array().flat)
    if not all(np.isfinite(x).all() for x in (bound_values, coerced.precision or 0, *weights)):
        raise PubError(f"PUB {number}: a value, a coefficient or the precision is not finite")
    return coerced
