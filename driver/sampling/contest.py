"""Chooses the form of a circuit that a device runs best."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.transpiler import Target, TranspilerError
from xdsl.dialects.builtin import ModuleOp

from ...device.device import Device
from ...device.estimate import Estimate
from ...device.placement import moved
from ...device.region import region_edges
from ...device.routing import free_target, may_search_long, runs_on
from ...device.targeting import estimated, rewritten, unchanged
from ...dialects.errors import PcmError
from ...dialects.numbering import Numbering
from ...passes.choice import Optimized
from ...passes.cliffords import shrink_onto
from ...passes.counts import count
from ...passes.lowering.dead_code import drop_scheduling
from ...passes.options import SamplerOptions
from ...passes.report import Report
from ..advice import advice
from ..primitives.circuits import Circuits
from .fitting import circuits_for, fit, lower
from .inner import InnerSampler

_MOVED = ", moved"
_LEAST_GAIN = 0.005
"""The loss that moving a circuit must save."""
_MOST_GAIN = 3
"""The factor by which it can be hoped to cut the loss."""


def _is_rewritten(name: str) -> bool:
    return name not in ("input", "lowered")


class _Entry(NamedTuple):
    report: Report
    circuits: Circuits
    estimate: Estimate
    routed: QuantumCircuit


class Contest:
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

    def winner(self, module: ModuleOp) -> tuple[Report, Circuits, dict[str, Any]]:
        for name, (candidate, report) in self._fitted(module):
            if not any(map(candidate.is_structurally_equivalent, self.modules.values())):
                self.modules[name] = candidate
                self._enter(name, report, candidate)
        if not self.entries:
            assert self.failure is not None
            raise self.failure
        for name in self._worth_moving():
            self._enter_moved(name)
        name = (best := self._best()).removesuffix(_MOVED)
        if not self.entries[best].estimate.uses_dead:
            self._enter_reshaped(name)
        elif self.inner.pass_manager is not None:
            # Qiskit routes with no regard to errors, but it does lay out with regard to them.
            self._enter(f"{name}, rerouted", self.entries[name].report, self.modules[name], True)
        best = self._best()
        report, circuits, estimate, _ = self.entries[best]
        report = replace(report, after=self._estimated(report.after, estimate))
        if "input" in self.entries:
            report.before = self._estimated(report.before, self.entries["input"].estimate)
        report.warnings = report.warnings + advice(self.like, module, report, self.options, True)
        chances = {name: math.exp(-e.estimate.visible_loss) for name, e in self.entries.items()}
        return report, circuits, {"sent": best, "candidates": chances}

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

    @cached_property
    def _free_target(self) -> Target | None:
        """The qubits that we may choose from, if the user has left that choice open."""
        if not self.inner.initializes:
            return None
        if self.inner.pass_manager is not None:
            return free_target(self.inner.pass_manager)
        return None if self.device.is_placed else self.inner.target

    def _enter_reshaped(self, name: str) -> None:
        """The candidate with its Clifford gates rebuilt for the device's best region."""
        if self._free_target is None or self.options.mode == "paper" or not _is_rewritten(name):
            return
        module, report = self.modules[name].clone(), self.entries[name].report
        numbering = Numbering(program := module.body.block)
        edges = region_edges(numbering, self._free_target, self.device.calibration)
        if edges is None or not shrink_onto(numbering, edges):
            return
        now = count(program)
        after = replace(
            report.after, two_qubit_gates=now.two_qubit_gates, two_qubit_depth=now.two_qubit_depth
        )
        self._enter(name := f"{name}, reshaped", replace(report, after=after), module)
        if name in self.entries:
            self._enter_moved(name)

    def _enter_moved(self, name: str) -> None:
        """The candidate on better qubits."""
        if (target := self._free_target) is None:
            return
        device, entry = self.device, self.entries[name]
        circuits = entry.circuits.followed_by(lambda one: moved(one, target, device.calibration))
        if (routed := circuits.example()) is not None and runs_on(routed, device.target):
            estimate = self._estimate(routed)
            if estimate.excess_over(entry.estimate) < -_LEAST_GAIN:
                self.entries[name + _MOVED] = _Entry(entry.report, circuits, estimate, routed)

    def _estimate(self, routed: QuantumCircuit) -> Estimate:
        return self.device.estimate(routed, sees_state=not self.inner.initializes)
