"""Compiles a circuit for the inner sampler, and chooses the form that its device runs best."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.transpiler import TranspilerError
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block

from ...dialects.errors import PcmError, place_of
from ...passes.analysis.options import SamplerOptions
from ...passes.analysis.remarks import listed
from ...passes.cost.counting import count
from ...passes.cost.device import Device
from ...passes.cost.estimate import Estimate
from ...passes.cost.placement import moved
from ...passes.cost.routing import free_target, may_search_long, runs_on
from ...passes.make_static import smallest
from ...passes.phase1 import prepared
from ...passes.sampling.scheduling import drop_scheduling
from ..advice import advice
from ..optimizing import Optimized, optimized
from ..primitives.circuits import Circuits
from ..report import Report
from ..targeting import at_any_price, estimated, rewritten, unchanged, without_calibration
from .fitting import fit, lower, sampler_options
from .inner import InnerSampler

_MOVED = ", moved"
_LEAST_GAIN = 0.005
"""The loss that moving a circuit must save."""
_MOST_GAIN = 3
"""The factor by which it can be hoped to cut the loss."""


class Prepared(NamedTuple):
    report: Report
    circuits: Circuits
    choice: Mapping[str, Any]
    """For the metadata: the candidate that is sent, and each one's chance of success."""


def prepare(
    circuit: QuantumCircuit, module: ModuleOp, inner: InnerSampler, given: Mapping[str, Any]
) -> Prepared:
    """`module` is the circuit's IR, and `given` the user's options."""
    options, target = inner.options_for(circuit, given)
    options, device = sampler_options(options, inner, target), None
    if target is not None:
        device = Device(target, prepared(module, options), inner.leaves_in_place(circuit))
        if device.calibration.has_errors:
            return _Contest(circuit, inner, options, device).winner(module)
    result = _by_budget(module, inner, options, device)
    return Prepared(result.report, circuits_for(result.module, circuit, inner), {})


def _by_budget(
    module: ModuleOp, inner: InnerSampler, options: SamplerOptions, device: Device | None
) -> Optimized:
    """The lowered program, where there is no calibration to choose by."""
    if device is not None:
        results = [without_calibration(module, options, device)]
    else:
        results = [optimized(module.clone() if options.static else module, options)]
    if options.static:
        results += at_any_price(module, options, results, device and device.edges).values()
    by_program = {result.module.body.block: result for result in results}

    def finish(program: Block) -> None:
        lower(by_program[program].module, inner, options)
        fit(by_program[program], inner, options, device)

    if len(results) == 1:
        finish(results[0].module.body.block)
        return results[0]
    return by_program[smallest(list(by_program), finish)]


def circuits_for(module: ModuleOp, like: QuantumCircuit | None, inner: InnerSampler) -> Circuits:
    """It takes over the module."""
    is_placed = like is not None and inner.leaves_in_place(like)
    circuits = Circuits(module, like, partial(inner.transpiled, is_placed=is_placed))
    if inner.is_ibm and (split := circuits.split).assigned:
        raise PcmError(
            f"{listed(list(map(str, split.assigned)))} is assigned in a loop with no bound, "
            "so the host cannot work it out, and IBM's devices return measured values only",
            place_of(split.loops[0]),
        )
    return circuits


def _is_rewritten(name: str) -> bool:
    return name not in ("input", "lowered")


class _Entry(NamedTuple):
    report: Report
    circuits: Circuits
    estimate: Estimate
    routed: QuantumCircuit


class _Contest:
    """Transpiles each candidate once, and estimates it on the qubits where it has landed."""

    def __init__(
        self, like: QuantumCircuit, inner: InnerSampler, options: SamplerOptions, device: Device
    ) -> None:
        self.like = like
        self.inner = inner
        self.options = options
        self.device = device
        self.entries: dict[str, _Entry] = {}
        self.modules: dict[str, ModuleOp] = {}
        self.failure: Exception | None = None

    def winner(self, module: ModuleOp) -> Prepared:
        for name, (candidate, report) in self._fitted(module):
            if not any(map(candidate.is_structurally_equivalent, self.modules.values())):
                self.modules[name] = candidate
                self._enter(name, report, candidate)
        if not self.entries:
            assert self.failure is not None
            raise self.failure
        for name in self._worth_moving():
            self._enter_moved(name)
        best = self._best()
        if self.entries[best].estimate.uses_dead and self.inner.pass_manager is not None:
            # Qiskit routes with no regard to errors, but it does lay out with regard to them.
            name = best.removesuffix(_MOVED)
            self._enter(f"{name}, rerouted", self.entries[name].report, self.modules[name], True)
            best = self._best()
        report, circuits, estimate, _ = self.entries[best]
        report = replace(report, after=self._estimated(report.after, estimate))
        if "input" in self.entries:
            report.before = self._estimated(report.before, self.entries["input"].estimate)
        report.warnings = report.warnings + advice(self.like, module, report, self.options, True)
        chances = {name: math.exp(-e.estimate.visible_loss) for name, e in self.entries.items()}
        return Prepared(report, circuits, {"sent": best, "candidates": chances})

    def _best(self) -> str:
        """By its gain over the input under the less kind schedule. Of equals, the last."""
        estimates = {name: entry.estimate for name, entry in reversed(self.entries.items())}
        *_, first = estimates.values()
        return min(
            estimates, key=lambda n: (estimates[n].uses_dead, estimates[n].excess_over(first))
        )

    def _worth_moving(self) -> list[str]:
        """The best, and the rewritten ones that better qubits could bring level with it."""
        best = self._best()
        reach = _MOST_GAIN * self.entries[best].estimate.visible_loss
        return [
            name
            for name, (_, _, estimate, _) in self.entries.items()
            if name == best
            or (_is_rewritten(name) and (estimate.uses_dead or estimate.visible_loss < reach))
        ]

    def _estimated(self, counts: Any, estimate: Estimate) -> Any:
        return estimated(counts, estimate._replace(loss=estimate.visible_loss), self.device)

    def _fitted(self, module: ModuleOp) -> Iterator[tuple[str, Optimized]]:
        """The candidates that can be made as static as they must be."""
        for name, result in self._candidates(module):
            try:
                fit(result, self.inner, self.options, self.device)
            except PcmError as error:
                self.failure = error
            else:
                yield name, result

    def _candidates(self, module: ModuleOp) -> Iterator[tuple[str, Optimized]]:
        reason = "the input is estimated best on the target"
        given, lowered = unchanged(module, reason), unchanged(module, reason)
        if self.inner.is_aer:
            drop_scheduling(given.module.body.block)
        yield "input", given
        lower(lowered.module, self.inner, self.options)
        lowered.report.after = count(lowered.module.body.block, as_written=True)
        yield "lowered", lowered
        routed = next((entry.routed for entry in self.entries.values()), None)
        for name, result in rewritten(module, self.options, self.device, routed).items():
            lower(result.module, self.inner, self.options)
            yield name, result

    def _enter(self, name: str, report: Report, module: ModuleOp, reroutes: bool = False) -> None:
        """A candidate that cannot be sent at all drops out."""
        device, manager = self.device, self.inner.pass_manager
        try:
            circuits = circuits_for(module.clone(), self.like, self.inner)
            transpile = circuits.transpile

            def routed_first(circuit: QuantumCircuit) -> QuantumCircuit:
                is_ours = reroutes or (_is_rewritten(name) and may_search_long(manager, circuit))
                return transpile(device.routed(circuit) if is_ours else circuit)

            circuits.transpile = routed_first
            routed = circuits.example() or QuantumCircuit(device.num_qubits)
            if not runs_on(routed, device.target):
                routed = device.routed(routed)
        except (PcmError, TranspilerError) as error:
            self.failure = error
            return
        self.entries[name] = _Entry(report, circuits, self._estimate(routed), routed)

    def _enter_moved(self, name: str) -> None:
        """The candidate on better qubits, if the user has left their choice open."""
        device, manager, entry = self.device, self.inner.pass_manager, self.entries[name]
        if manager is None:
            target = None if device.is_placed else self.inner.target
        else:
            target = free_target(manager)
        if target is None or not self.inner.initializes:
            return
        circuits = entry.circuits.followed_by(lambda one: moved(one, target, device.calibration))
        if (routed := circuits.example()) is not None and runs_on(routed, device.target):
            estimate = self._estimate(routed)
            if estimate.excess_over(entry.estimate) < -_LEAST_GAIN:
                self.entries[name + _MOVED] = _Entry(entry.report, circuits, estimate, routed)

    def _estimate(self, routed: QuantumCircuit) -> Estimate:
        return self.device.estimate(routed, sees_state=not self.inner.initializes)
