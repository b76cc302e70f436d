"""Makes a program static, and decides how many of its instances one PUB needs."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from ...device.targeting import compiled_for
from ...dialects.linking import paused_collector
from ...dialects.notes import mark
from ...passes.lowering import LowerForEstimatingPass
from ...passes.lowering.dead_code import DropOutputsPass, DropUnobservedPass
from ...passes.options import Options
from ...passes.phase1 import cheapest_static, rewrites
from ...passes.preamble import DropNotesPass
from ...passes.report import Report
from ...passes.static import MakeStaticPass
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
    mark(module, options.keep, options.inputs)
    options = replace(options, keep=(), inputs=(), static=True)
    is_placed = inner.leaves_in_place(circuit)

    @cache
    def compiled(observed: tuple[int, ...]) -> tuple[Plan, Report]:
        def passes(options: Options) -> list[ModulePass]:
            static = cheapest_static(options, MakeStaticPass(host_outputs=True, observed=observed))
            unobserved = DropUnobservedPass(observed)
            return [DropOutputsPass(), *rewrites(options), unobserved, static, DropNotesPass()]

        lowering = LowerForEstimatingPass(
            observed=observed, simulator=inner.is_simulator, gate_budget=options.gate_budget
        )
        with paused_collector():
            best = compiled_for(target, module.clone(), options, passes, [lowering])
            return Plan(best.module, observed, inner, is_placed), best.report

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
