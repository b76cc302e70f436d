"""Compiles for a `Target`: the candidates that a device calls for, and their ranking on it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from qiskit.transpiler import Target
from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from ..dialects.errors import PcmError
from ..dialects.inlining import enter_program
from ..dialects.notes import mark
from ..passes.chooser import Candidate, Variant, adopt, by_counts, compiled, variants
from ..passes.counts import Counts
from ..passes.legalization import LegalizePass
from ..passes.options import Options
from ..passes.phase1 import pipeline
from ..passes.preamble import DropNotesPass, NoteDevicePass
from ..passes.prices import UNLIMITED
from ..passes.report import Remark, listed
from ..passes.rewriting.program_pass import Compilation
from . import Device, snapshot, target_of
from .estimate import Estimate

INPUT = Candidate("input", ())
_DIGITS = 12
"""Losses that agree to so many decimal places are equal."""
_DOUBLING_CIRCUITS = 256
"""So many distinct circuits to transpile and upload count as much as twice the loss."""

Pipeline = Callable[[Options], Sequence[ModulePass]]


@dataclass
class Estimated(Variant):
    """A variant, and how it would do on the device."""

    estimate: Estimate


def by_estimate(variant: Estimated, baseline: Estimate, circuits: int = 1) -> tuple[float, ...]:
    """
    Rank a variant on a device: by its visible loss beyond the baseline's, under the worse of its
    ASAP and ALAP schedules, and the distinct `circuits` that it needs. The input loses a tie.
    """
    surcharge = variant.estimate.visible_loss * (circuits - 1) / _DOUBLING_CIRCUITS
    excess = round(variant.estimate.excess_over(baseline) + surcharge, _DIGITS)
    return excess, variant.name == INPUT.name


def is_worse(after: Estimate, before: Estimate) -> bool:
    """Whether a circuit loses more than another, to all errors or to those that show."""
    return round(max(after.loss - before.loss, after.excess_over(before)), _DIGITS) > 0


def rewriting_candidates(
    options: Options,
    device: Device | None,
    passes: Pipeline,
    lowering: Sequence[ModulePass] = (),
    is_dense: bool = False,
) -> list[Candidate]:
    """
    Return `budget`, the `passes` for these options, and `unlimited`, the same at any price.

    That is tried only if `budget` leaves something that has to go. With no device, `is_dense`
    says that any two qubits may meet.
    """
    note = (
        [NoteDevicePass(dense=True)] * is_dense if device is None else [device.note(options.static)]
    )
    budget = Candidate("budget", [*note, *passes(options)], lowering)
    lacks_guards = device is not None and "if_else" not in device.target
    if options.mode == "paper" or not (options.static or lacks_guards):
        return [budget]

    def leaves_too_much(counts: Counts) -> bool:
        return counts.is_dynamic if options.static else counts.guards > 0

    # A measurement that feeds no guard may still hide the state that a guard's removal needs.
    unlimited = [*note, *passes(replace(options, gate_budget=UNLIMITED))]
    return [budget, Candidate("unlimited", unlimited, lowering, leaves_too_much)]


def guard_warnings(target: Target, remarks: Iterable[Remark]) -> list[str]:
    """Name the guards that stay, if the target cannot run them."""
    left = [remark for remark in remarks if remark.kind == "guard"]
    if not left or "if_else" in target:
        return []
    names = [f"{r.subject}{f' at {r.place}' if r.place else ''}" for r in left]
    return [f"the target has no if_else, but {len(left)} guard(s) cannot go: {listed(names, '; ')}"]


def no_calibration(options: Options) -> str:
    return (
        "the target has no error rates for two-qubit gates or for readout, "
        f"so gate_budget={options.gate_budget:g} takes the place of its calibration"
    )


def compiled_for(target: Target | None, module: ModuleOp, options: Options) -> Variant:
    """Return the variant that is estimated best, which may be the input. The module is modified."""
    if target is None:
        return compiled(module, Candidate("budget", pipeline(options)))
    device = Device(target, module)
    candidates = rewriting_candidates(options, device, pipeline)
    if device.calibration.has_errors:
        best = _best_estimated(device, module, candidates, options)
    else:
        best = min(variants(module, candidates), key=by_counts)
        best.report.warnings.append(no_calibration(options))
    best.report.warnings += guard_warnings(target, best.report.remarks)
    return best


def _best_estimated(
    device: Device, module: ModuleOp, candidates: Sequence[Candidate], options: Options
) -> Variant:
    def rated(variant: Variant) -> Estimated:
        return Estimated(**vars(variant), estimate=device.estimate_program(variant.module))

    def rank(variant: Estimated) -> tuple[float, ...]:
        refused = 0 if "if_else" in device.target else variant.report.after.guards
        own = variant.estimate
        return refused, is_worse(own, before), own.uses_dead, *by_estimate(variant, before)

    (given,) = variants(module.clone(), [INPUT], rated)
    is_free = not options.static and options.profile == "any"
    if not is_free and not options.static:
        legal = device.note(), LegalizePass(options.profile), DropNotesPass()
        candidates = [INPUT._replace(passes=legal), *candidates]
    before, found = given.estimate, variants(module, candidates, rated)
    best, rewritten = min((*found, given) if is_free else found, key=rank), min(found, key=rank)
    if best is given:
        pairs = zip(
            *((e.loss, *e.visible_losses) for e in (rewritten.estimate, before)), strict=True
        )
        chances = (math.exp(-loss) for loss in max(pairs, key=lambda pair: pair[0] - pair[1]))
        given.report.warnings.append(
            "the optimized circuit is estimated worse on this target (success {:.4g} against "
            "{:.4g}), so the input is returned unchanged".format(*chances)
        )
    best.report.before = device.with_estimate(best.report.before, before)
    best.report.after = device.with_estimate(best.report.after, best.estimate)
    return best


@dataclass(frozen=True)
class OptimizeForDevicePass(Options, ModulePass):
    """
    Does what `compile(target=...)` does: it runs Phase I, and keeps the input if the result is
    estimated worse on the device. It inlines calls.
    """

    name = "pcm-optimize-for-device"

    target: str | Target | None = None
    """A snapshot in `qiskit-ibm-runtime`, such as `fake_kingston`. From Python, a `Target` too."""

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if self.target is None:
            raise PcmError(f"{self.name} needs a target, such as target=fake_kingston")
        target = target_of(snapshot(self.target) if isinstance(self.target, str) else self.target)
        enter_program(op)
        mark(op, self.keep, self.inputs)
        adopt(compiled_for(target, op, self), op, Compilation.of(ctx))
