"""Compiles for a `Target`: by its prices, and never to something that it would run worse."""

from collections.abc import Iterable
from dataclasses import replace

from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from xdsl.dialects.builtin import ModuleOp

from ..dialects.errors import PcmError
from ..passes.analysis.dependencies import Numbering
from ..passes.analysis.options import Options
from ..passes.analysis.remarks import Remark, listed, remarks_on_all
from ..passes.cost.calibration import Calibration
from ..passes.cost.counting import Counts
from ..passes.cost.device import Device, DevicePrices
from ..passes.cost.estimate import Estimate
from ..passes.cost.prices import UNLIMITED, Prices
from ..passes.phase1 import prepared
from .optimizing import Optimized, optimized
from .report import Report

_ROUNDING = 1e-12


def target_of(given: object) -> Target:
    """A backend stands for its target."""
    if isinstance(given, BackendV2):
        given = given.target
    if not isinstance(given, Target):
        raise PcmError(f"target must be a Qiskit Target or backend, not {type(given).__name__}")
    return given


def weigh(target: Target, numbering: Numbering, options: Options) -> tuple[Device | None, Prices]:
    """The device, if its calibration data is enough to estimate by, and the prices to go by."""
    device = Device(target, numbering) if Calibration(target, False).has_errors else None
    prices = Prices(options.gate_budget) if device is None else DevicePrices(device)
    prices.forbids_guards = "if_else" not in target
    return device, prices


def is_worse(after: Estimate, device: Device, lost_guards: bool) -> bool:
    """Whether the input would do better. With no `if_else`, fewer guards outweigh any estimate."""
    is_needed = lost_guards and "if_else" not in device.target
    return not is_needed and after.loss > device.before.loss + _ROUNDING


def guard_warnings(target: Target, remarks: Iterable[Remark]) -> list[str]:
    """Names the guards that stay, if the target cannot run them."""
    left = [remark for remark in remarks if remark.kind == "guard"]
    if not left or "if_else" in target:
        return []
    names = [f"{r.subject}{f' at {r.place}' if r.place else ''}" for r in left]
    return [f"the target has no if_else, but {len(left)} guard(s) cannot go: {listed(names, '; ')}"]


def _estimated(counts: Counts, estimate: Estimate, device: Device) -> Counts:
    duration = estimate.duration if device.calibration.has_durations else None
    return replace(counts, duration=duration, success_probability=estimate.success_probability)


def _without_guards(module: ModuleOp, options: Options, first: Optimized) -> Optimized:
    """A measurement that feeds no guard may still hide the state that a guard's removal needs."""
    if first.report.after.guards and options.mode == "full":
        second = optimized(module.clone(), options, Prices(UNLIMITED))
        return second if second.report.after.guards < first.report.after.guards else first
    return first


def optimized_for(target: Target, module: ModuleOp, options: Options) -> Optimized:
    """`module` stays as it is."""
    numbering = prepared(module, options)
    device, prices = weigh(target, numbering, options)
    result = optimized(module.clone(), options, prices)
    if prices.forbids_guards:
        result = _without_guards(module, options, result)
    report = result.report
    report.warnings += guard_warnings(target, report.remarks)
    if device is None:
        report.warnings.append(
            "the target has no error rates for two-qubit gates or for readout, "
            f"so gate_budget={prices.gate_budget:g} takes the place of its calibration"
        )
        return result

    after = device.estimate(Numbering(result.module.body.block))
    report.before = _estimated(report.before, device.before, device)
    report.after = _estimated(report.after, after, device)
    if not is_worse(after, device, report.after.guards < report.before.guards):
        return result
    warning = (
        f"the optimized circuit is estimated worse on this target (success "
        f"{after.success_probability:.4g} against {device.before.success_probability:.4g}), "
        "so the input is returned unchanged"
    )
    remarks = remarks_on_all(numbering, "the optimized circuit is estimated worse on the target")
    warnings = [warning, *guard_warnings(target, remarks)]
    return Optimized(
        module.clone(), Report(report.before, replace(report.before), warnings, remarks)
    )
