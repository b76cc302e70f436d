"""Compiles for a `Target`: by its prices, and never to something that it would run worse."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from xdsl.dialects.builtin import ModuleOp

from ..dialects.errors import PcmError
from ..dialects.numbering import Numbering
from ..passes.choice import Optimized, optimized
from ..passes.core.remarks import remarks_on_all
from ..passes.counts import Counts, count
from ..passes.options import Options
from ..passes.phase1 import prepared
from ..passes.prices import UNLIMITED, Prices
from ..passes.report import Remark, Report, listed
from .device import Device, DevicePrices
from .estimate import Estimate

_ROUNDING = 1e-12


def target_of(given: object) -> Target:
    """A backend stands for its target."""
    if isinstance(given, BackendV2):
        given = given.target
    if not isinstance(given, Target):
        raise PcmError(f"target must be a Qiskit Target or backend, not {type(given).__name__}")
    return given


def is_worse(after: Estimate, before: Estimate) -> bool:
    """By all errors, or by those that show."""
    return max(after.loss - before.loss, after.excess_over(before)) > _ROUNDING


def prices_for(device: Device, options: Options, routed: QuantumCircuit | None) -> list[Prices]:
    """The device's own, if there is a `routed` input to go by, and then those of the budget."""
    prices = [] if routed is None else [DevicePrices(device, routed)]
    prices = [*prices, Prices(options.gate_budget, device.edges)]
    for one in prices:
        one.forbids_resets = "reset" not in device.target
        one.forbids_guards = "if_else" not in device.target and not options.static
        one.max_qubits = device.target.num_qubits or None
    return prices


def guard_warnings(target: Target, remarks: Iterable[Remark]) -> list[str]:
    """Names the guards that stay, if the target cannot run them."""
    left = [remark for remark in remarks if remark.kind == "guard"]
    if not left or "if_else" in target:
        return []
    names = [f"{r.subject}{f' at {r.place}' if r.place else ''}" for r in left]
    return [f"the target has no if_else, but {len(left)} guard(s) cannot go: {listed(names, '; ')}"]


def estimated(counts: Counts, estimate: Estimate, device: Device) -> Counts:
    return replace(
        counts,
        routed_two_qubit_gates=estimate.two_qubit_gates,
        duration=estimate.duration if device.calibration.has_durations else None,
        success_probability=estimate.success_probability,
    )


def unchanged(module: ModuleOp, reason: str) -> Optimized:
    """A copy of the input, as a candidate."""
    numbering = Numbering(module.body.block)
    counts = count(numbering.program, as_written=True)
    report = Report(counts, replace(counts), [], remarks_on_all(numbering, reason))
    return Optimized(module.clone(), report)


def at_any_price(
    module: ModuleOp,
    options: Options,
    results: Iterable[Optimized],
    edges: Iterable[Sequence[int]] | None = None,
) -> dict[str, Optimized]:
    """One more candidate to make static, if all the `results` have something left to defer."""
    left = (result.report.after for result in results)
    if options.mode == "paper" or not all(c.guards or c.measurements or c.resets for c in left):
        return {}
    return {"unlimited": optimized(module.clone(), options, Prices(UNLIMITED, edges))}


def rewritten(
    module: ModuleOp, options: Options, device: Device, routed: QuantumCircuit | None
) -> dict[str, Optimized]:
    """
    The distinct results of optimizing copies of `module`, by name.

    "priced" has the rewrites that pay by the device's prices, and "budget" those within
    `gate_budget`. Without `if_else`, only the results with the fewest guards are given.
    """
    prices = prices_for(device, options, routed)
    named = dict(zip(("budget", "priced"), reversed(prices), strict=False))
    results: dict[str, Optimized] = {}
    for name in list(named)[: 1 if options.mode == "paper" else None]:
        result = optimized(module.clone(), options, named[name])
        if not any(result.module.is_structurally_equivalent(r.module) for r in results.values()):
            results[name] = result
    if options.static and options.for_sampler and routed is not None:
        return {**results, **at_any_price(module, options, results.values(), device.edges)}
    if not prices[0].forbids_guards:
        return results
    if options.mode == "full" and all(r.report.after.guards for r in results.values()):
        # A measurement that feeds no guard may still hide the state that a guard's removal needs.
        unlimited = Prices(UNLIMITED, device.edges)
        unlimited.forbids_resets = prices[0].forbids_resets
        results["unlimited"] = optimized(module.clone(), options, unlimited)
    fewest = min(result.report.after.guards for result in results.values())
    return {name: r for name, r in results.items() if r.report.after.guards == fewest}


def without_calibration(module: ModuleOp, options: Options, device: Device) -> Optimized:
    result = next(iter(rewritten(module, options, device, None).values()))
    if not options.static:
        result.report.warnings += guard_warnings(device.target, result.report.remarks)
    result.report.warnings.append(
        "the target has no error rates for two-qubit gates or for readout, "
        f"so gate_budget={options.gate_budget:g} takes the place of its calibration"
    )
    return result


def optimized_for(target: Target, module: ModuleOp, options: Options) -> Optimized:
    """The candidate that is estimated best, which may be the input. `module` stays as it is."""
    numbering = prepared(module, options)
    device = Device(target, numbering)
    if not device.calibration.has_errors:
        return without_calibration(module, options, device)
    routed = device.outlined(numbering)
    before = device.estimate(routed)
    rated = [
        (device.estimate(device.outlined(Numbering(result.module.body.block))), result)
        for result in rewritten(module, options, device, routed).values()
    ]
    after, best = min(
        rated, key=lambda pair: (is_worse(pair[0], before), pair[0].excess_over(before))
    )
    is_needed = "if_else" not in target and best.report.after.guards < best.report.before.guards
    if is_worse(after, before) and not is_needed and not options.static:
        best = unchanged(module, "the optimized circuit is estimated worse on the target")
        pairs = zip(*((e.loss, *e.visible_losses) for e in (after, before)), strict=True)
        losses = next(pair for pair in pairs if pair[0] > pair[1])
        best.report.warnings.append(
            "the optimized circuit is estimated worse on this target (success {:.4g} against "
            "{:.4g}), so the input is returned unchanged".format(*(math.exp(-x) for x in losses))
        )
        after = before
    report = best.report
    report.before = estimated(report.before, before, device)
    report.after = estimated(report.after, after, device)
    report.warnings += guard_warnings(target, report.remarks)
    return best
