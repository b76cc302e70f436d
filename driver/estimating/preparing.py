"""Makes a program static, and decides how many of its instances one PUB needs."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from xdsl.dialects.builtin import ModuleOp

from ...passes.rewriting.marking import mark
from ...passes.sampling.outputs import drop_outputs
from ..optimizing import optimized
from ..report import Report
from ..targeting import optimized_for
from .decoding import Average
from .inner import InnerEstimator
from .observables import Observables
from .planning import MAX_SAMPLES, MIN_SAMPLES, Part, Plan


class Prepared(NamedTuple):
    report: Report
    plan_for: Callable[[tuple[int, ...]], Plan]
    """It takes the observed qubits."""


def prepare(
    circuit: QuantumCircuit, module: ModuleOp, inner: InnerEstimator, given: Mapping[str, Any]
) -> Prepared:
    """`module` is the circuit's IR, and `given` the user's options."""
    options, target = inner.options_for(circuit, given)
    mark(module, options)
    drop_outputs(module.body.block)
    options = replace(options, keep=(), static=True)
    module, report = (
        optimized(module, options) if target is None else optimized_for(target, module, options)
    )
    is_placed, budget = inner.leaves_in_place(circuit), options.gate_budget
    return Prepared(report, cache(lambda on: Plan(module.clone(), on, inner, is_placed, budget)))


def planned(
    number: int,
    pub: EstimatorPub,
    program: Prepared,
    inner: InnerEstimator,
    rng: np.random.Generator,
) -> tuple[Average, list[Part]]:
    observables = Observables(pub)
    plan: Plan = program.plan_for(observables.qubits)
    precision = inner.default_precision if pub.precision is None else pub.precision
    report = replace(program.report, warnings=list(program.report.warnings))
    average = Average(pub.shape, observables.constants, None, report, {})
    variance = observables.norm**2
    samples = plan.samples_for(variance, precision)
    if inner.primitive is None and samples is not None and samples > 4 * MIN_SAMPLES:
        # A trial run of the default estimator bounds the variance, and so saves instances. What
        # none of n instances shows has a chance below 3/n.
        trial = plan.parts(number, pub, observables, MIN_SAMPLES, 0, rng)
        results = [(part.sent, inner.submit([part.pub], rng).result()[0]) for part in trial]
        seen = float(average.moments(results)[2].max(initial=0))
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
    average.metadata = {
        "target_precision": precision,
        "circuit_metadata": pub.circuit.metadata,
        "circuits": len(parts),
        "samples": average.samples,
    }
    return average, parts
