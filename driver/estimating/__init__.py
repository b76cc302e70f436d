"""`Estimator`: a `BaseEstimatorV2` for dynamic circuits."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, EstimatorPubLike
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.transpiler import PassManager

from ...dialects.errors import PcmError
from ...dialects.linking import paused_collector
from ..keywords import Keywords, with_keywords
from ..primitives.circuits import typical_values
from ..primitives.inner import Primitive, Seed, generator
from ..primitives.job import Decoder, Job
from ..primitives.prepared import PreparedJob
from .candidates import Compiler, prepare
from .decoding import Average, Entries
from .inner import InnerEstimator
from .rows import MAX_SAMPLES, MIN_SAMPLES, InnerPub, Observables

_SAMPLED_PRECISION = 1 / 64
"""The default estimator's, where it cannot be exact. It is that of 4,096 shots."""


def planned(
    number: int,
    pub: EstimatorPub,
    program: Compiler,
    inner: InnerEstimator,
    rng: np.random.Generator,
) -> tuple[Average, list[InnerPub]]:
    """Choose the instances for the user's PUB of this number, and make the inner PUBs of them."""
    observables = Observables(pub, inner.takes_terms)
    plan, (report, _, choice) = program(observables)
    precision = inner.default_precision if pub.precision is None else pub.precision
    report = replace(report, warnings=list(report.warnings))
    average = Average(pub.shape, observables.constants, None, report, {})
    if observables.by_term:
        average.owners = observables.owners
        average.supports = [observables.terms[term][1] for ((term, _),) in observables.cells]
    variance = observables.norm**2
    if pub.precision is None and inner.primitive is None and not plan.is_enumerable:
        precision = _SAMPLED_PRECISION
    samples = plan.samples_for(variance, precision)
    if inner.primitive is None and samples is not None and samples > 4 * MIN_SAMPLES:
        # A trial run of the default estimator bounds the variance, and so saves instances. What
        # none of n instances shows has a chance below 3/n.
        trial = plan.parts(number, pub, observables, MIN_SAMPLES, 0, rng)
        results = [(part.sent, inner.submit([part.pub], rng).result()[0]) for part in trial]
        seen = float(Entries(average, results).spread().max(initial=0))
        samples = plan.samples_for(
            min(variance, 1.5 * seen + 12 / MIN_SAMPLES * variance), precision
        )
    if samples is not None and samples > MAX_SAMPLES:
        report.warnings.append(
            f"a precision of {precision:g} may need {samples:,} instances, and {MAX_SAMPLES:,} are "
            "drawn: see `stds` for the precision reached"
        )
    average.samples = samples and min(samples, MAX_SAMPLES)
    parts = plan.parts(number, pub, observables, average.samples, precision, rng)
    rows = [(len(part.sent.weights), part.pub.precision or precision) for part in parts]
    average.metadata = {
        "target_precision": precision,
        "circuit_metadata": pub.circuit.metadata,
        "circuits": len(parts),
        "rows": sum(count for count, _ in rows),
        "executions": sum(count * math.ceil(each**-2) for count, each in rows if each),
        "samples": average.samples,
        **choice,
    }
    return average, parts


class PubError(PcmError, ValueError):
    """A PUB is malformed. Qiskit's own estimators raise a `ValueError` for that."""


class Estimator(Primitive[Compiler], BaseEstimatorV2):
    """
    A `BaseEstimatorV2` for dynamic circuits, whose values are averaged over all outcomes.

    `inner` is any `BaseEstimatorV2`, and Aer's by default. It gets static circuits, each of which
    goes through `pass_manager` once. Observables are on the circuit's own qubits. `seed` fixes the
    draws. The target and `barriers` default as in the `Sampler`.

        job = pcm.Estimator().run([(pcm.load("examples/ghz.qasm"), "IIIZZ")])
        assert abs(job.result()[0].data.evs - 1) < 1e-9
    """

    _base = BaseEstimatorV2

    @with_keywords(gate_budget=None, barriers=None, static=True)
    def __init__(
        self,
        inner: BaseEstimatorV2 | None = None,
        *,
        pass_manager: PassManager | None = None,
        seed: Seed = None,
        **options: Unpack[Keywords],
    ) -> None:
        if options.get("static") is False:
            raise PcmError("static=False: an estimator runs only static circuits")
        super().__init__(inner, pass_manager, seed, options)

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None, **keywords: Any
    ) -> Job:
        """Compile and submit the PUBs. Other keywords, such as `dry_run`, go to the inner `run`."""
        return self.prepare(pubs, precision=precision, **keywords).run()

    def prepare(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None, **keywords: Any
    ) -> PreparedJob:
        """Do all that `run` does but submit, so that what would be sent can be seen first."""
        self._check_keywords(keywords)
        again = partial(self.prepare, pubs := list(pubs), precision=precision, **keywords)
        rng, inner = generator(self.seed), InnerEstimator(self.inner, self.pass_manager)
        coerced = [_coerced(pub, precision, number) for number, pub in enumerate(pubs)]
        with paused_collector():
            programs = self._compiled(
                coerced,
                inner,
                lambda pub, ir: prepare(
                    pub.circuit, ir, inner, self.compile_options, typical_values(pub)
                ),
            )
        return prepared_job(coerced, programs, inner, rng, keywords, again)


def prepared_job(
    pubs: Sequence[EstimatorPub],
    programs: Sequence[Compiler],
    inner: InnerEstimator,
    rng: np.random.Generator,
    keywords: Mapping[str, Any] = {},
    prepare_again: Callable[[], PreparedJob] | None = None,
) -> PreparedJob:
    """Draw the instances of compiled PUBs, and pack them into jobs for the inner estimator."""
    averages: list[Average] = []
    groups: dict[object, list[InnerPub]] = {}
    for number, (pub, program) in enumerate(zip(pubs, programs, strict=True)):
        average, parts = planned(number, pub, program, inner, rng)
        averages.append(average)
        for part in parts:  # IBM takes one precision for a job.
            key = object() if inner.reseeds_each_pub else part.pub.precision
            groups.setdefault(key, []).append(part)
    jobs = [[part.pub for part in group] for group in groups.values()]
    sent = [[part.sent for part in group] for group in groups.values()]

    def submit(number: int) -> Any:
        finest = min(averages[one.pub].metadata["target_precision"] for one in sent[number])
        weights = np.concatenate([one.weights for one in sent[number]])
        weight = float(np.average(weights, weights=weights))
        return inner.submit(jobs[number], rng, finest, weight, keywords)

    return PreparedJob(inner, jobs, Decoder("estimator", averages, sent), submit, prepare_again)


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
