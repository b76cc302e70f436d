"""Makes a program static, and decides how many of its instances one PUB needs."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from xdsl.dialects.builtin import ModuleOp

from ...device.targeting import optimized_for
from ...dialects.linking import paused_collector
from ...passes.choice import optimized
from ...passes.lowering.dead_code import drop_outputs
from ...passes.notes import mark
from ...passes.options import EstimatorOptions
from ...passes.report import Report
from .decoding import Average, Entries
from .inner import InnerEstimator
from .observables import Observables
from .planning import MAX_SAMPLES, MIN_SAMPLES, Part, Plan

_SAMPLED_PRECISION = 1 / 64
"""The default estimator's, where it cannot be exact. It is that of 4,096 shots."""

Prepared = Callable[[tuple[int, ...]], tuple[Plan, Report]]
"""Compiles a program for these observed qubits, once."""


def prepare(
    circuit: QuantumCircuit, module: ModuleOp, inner: InnerEstimator, given: Mapping[str, Any]
) -> Prepared:
    """`module` is the circuit's IR, and `given` the user's options."""
    options, target = inner.options_for(circuit, given)
    mark(module, options)
    drop_outputs(module.body.block)
    settings = asdict(replace(options, keep=(), static=True))
    is_placed = inner.leaves_in_place(circuit)

    @cache
    def compiled(observed: tuple[int, ...]) -> tuple[Plan, Report]:
        own = EstimatorOptions(**settings, observed=observed)
        with paused_collector():
            if target is None:
                static, report = optimized(module.clone(), own)
            else:
                static, report = optimized_for(target, module, own)
            return Plan(static, observed, inner, is_placed, own.gate_budget), report

    return compiled


def planned(
    number: int,
    pub: EstimatorPub,
    program: Prepared,
    inner: InnerEstimator,
    rng: np.random.Generator,
) -> tuple[Average, list[Part]]:
    observables = Observables(pub, inner.takes_terms)
    plan, report = program(observables.qubits)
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
    average.metadata = {
        "target_precision": precision,
        "circuit_metadata": pub.circuit.metadata,
        "circuits": len(parts),
        "samples": average.samples,
    }
    return average, parts
