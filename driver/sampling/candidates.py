"""The forms of a circuit that the `Sampler` could send, and its choice among them."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import Target, TranspilerError
from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from ...device import Device
from ...device.placement import moved
from ...device.region import region_edges
from ...device.routing import free_target, may_search_long, runs_on
from ...device.targeting import INPUT, Estimated, by_estimate, no_calibration, rewriting_candidates
from ...dialects.errors import PcmError
from ...dialects.notes import mark
from ...dialects.numbering import Layout, Numbering
from ...passes.chooser import Candidate, Variant, by_counts, compiled, variants
from ...passes.cliffords import ShrinkCliffordsPass
from ...passes.counts import Counts, count
from ...passes.legalization import LegalizePass, is_bounded
from ...passes.lowering import LowerForSamplingPass
from ...passes.lowering.dead_code import DropSchedulingPass
from ...passes.options import DYNAMIC, Options
from ...passes.phase1 import rewrites
from ...passes.preamble import DropNotesPass, NoteDevicePass
from ...passes.prices import coupled_pairs, pair_of
from ...passes.report import Report, listed
from ...passes.static import MakeStaticPass
from ...passes.stretches import SeparateStretchesPass
from ..compiling import advice
from ..primitives.circuits import Circuits
from ..primitives.iqm import is_iqm
from .inner import InnerSampler

_CHECKED_SHOTS = 32
"""A variant is offered to IQM's validation with the circuits of so many shots."""
_LEAST_GAIN = 0.005
"""The loss that moving a circuit must save."""
_MOST_GAIN = 3
"""The factor by which moving a circuit can be hoped to cut its loss."""


class Prepared(NamedTuple):
    """A circuit, compiled for the inner sampler."""

    report: Report
    circuits: Circuits
    choice: Mapping[str, Any]
    """For the metadata: the candidate that is sent, and each one's chance of success."""


def lowered(inner: InnerSampler, options: Options) -> Candidate:
    """Return the candidate that only lowers the input, and so adds no gate."""
    lowering = LowerForSamplingPass(
        gate_budget=options.gate_budget,
        barriers="drop" if options.barriers == "drop" else "keep",
        simulator=inner.is_aer or isinstance(inner.core, StatevectorSampler),
        keep_state=not inner.initializes,
    )
    return Candidate("lowered", [lowering])


def circuits_for(module: ModuleOp, like: QuantumCircuit | None, inner: InnerSampler) -> Circuits:
    """Split a lowered module into the circuits that are sent. The module is modified in place."""
    is_placed = like is not None and inner.leaves_in_place(like)
    circuits = Circuits(module, like, partial(inner.transpiled, is_placed=is_placed))
    assigned, loop = circuits.assigned()
    if inner.is_ibm and assigned:
        raise PcmError(
            f"{listed(list(map(str, assigned)))} is assigned in a loop with no bound, "
            "so the host cannot work it out, and IBM's devices return measured values only",
            loop,
        )
    return circuits


def _allowed(inner: InnerSampler, options: Options, target: Target | None) -> tuple[str, ...]:
    """Return which of guards, resets and early measurements may be sent."""
    if options.static or isinstance(inner.core, StatevectorSampler):
        return ()
    targets = [one for one in (inner.target, target) if one is not None]
    needs = {"guards": "if_else", "resets": "reset"}
    kinds = (kind for kind in DYNAMIC if kind not in inner.refused)
    return tuple(k for k in kinds if k not in needs or all(needs[k] in t for t in targets))


def _profile(module: ModuleOp, inner: InnerSampler, target: Target | None) -> str:
    """Return the profile that the inner sampler needs for this program."""
    if not any(type(op) is scf.WhileOp for op in module.walk()):
        return inner.profile
    if inner.is_aer:  # It runs a loop with no bound, even behind IBM's sampler.
        return inner.profile if is_bounded(module.body.block) else "any"
    lacks_loops = any(one and "while_loop" not in one for one in (inner.target, target))
    return "flat" if inner.profile == "any" and lacks_loops else inner.profile


def _passes(options: Options) -> list[ModulePass]:
    return [*rewrites(options, keep_state=False), DropNotesPass()]


def _recounted(variant: Variant, allow: Sequence[str]) -> Variant:
    """Make a variant's report describe it as it is once fitted to the inner sampler."""
    if allow != DYNAMIC or Layout.of(variant.module.body.block).added:
        report, after = variant.report, count(program := variant.module.body.block)
        # The host's logic reads outcomes, which would count them as early measurements.
        early = after.measurements if "measurements" in allow else 0
        report.before = replace(report.before, added_qubits=0)
        report.after = replace(
            after, measurements=early, added_qubits=len(Layout.of(program).added)
        )
        report.remarks = [remark for remark in report.remarks if f"{remark.kind}s" in allow]
    return variant


def prepare(
    circuit: QuantumCircuit, module: ModuleOp, inner: InnerSampler, given: Mapping[str, Any]
) -> Prepared:
    """Compile a circuit, whose IR is `module`, with the user's options. The module is modified."""
    options, target = inner.options_for(circuit, given)
    allow = _allowed(inner, options, target)
    profile = given.get("profile") or _profile(module, inner, target)
    options = replace(options, static="guards" not in allow, profile=profile)
    mark(module, options.keep, options.inputs)
    device = None if target is None else Device(target, module, inner.leaves_in_place(circuit))
    only_lowered, fitting = lowered(inner, options), list[ModulePass]()
    width = 0 if inner.target is None else inner.target.num_qubits or 0
    note = NoteDevicePass(width=width) if device is None else device.note()
    if allow != DYNAMIC:
        fitting += [
            note,
            MakeStaticPass(allow=allow, host_outputs=True, keep_state=not inner.initializes),
            DropNotesPass(),
            *only_lowered.passes,  # The controls may depend on draws.
        ]
    if options.profile != "any" and "guards" in allow:
        fitting += [
            replace(note, reset="resets" in allow),
            LegalizePass(options.profile, host_outputs=True, keep_state=not inner.initializes),
            SeparateStretchesPass(),
            DropNotesPass(),
        ]
    marked = replace(options, keep=(), inputs=())
    candidates = rewriting_candidates(marked, device, _passes, [*only_lowered.passes, *fitting])
    unchanged = INPUT._replace(lowering=[DropSchedulingPass()] * inner.is_aer + fitting)
    if device is None or not device.calibration.has_errors:
        # IQM's adapter takes less than its profile, so it may refuse a rewrite and take the input.
        is_checked = is_iqm(inner.backend)

        def accepted(variant: Variant) -> Variant:
            if is_checked:
                values = {parameter.name: np.ones(1) for parameter in circuit.parameters}
                circuits = circuits_for(variant.module.clone(), circuit, inner)
                circuits.work(1, _CHECKED_SHOTS, values, np.random.default_rng(0))
            return _recounted(variant, allow)

        best = min(variants(module, candidates + [unchanged] * is_checked, accepted), key=by_counts)
        best.report.warnings += [] if device is None else [no_calibration(options)]
        return Prepared(best.report, circuits_for(best.module, circuit, inner), {})
    contest = _Contest(circuit, inner, options, device)
    candidates = [unchanged, only_lowered._replace(lowering=fitting), *candidates]
    return contest.winner(
        variants(module, candidates, lambda v: contest.rated(_recounted(v, allow)))
    )


@dataclass
class _Transpiled(Estimated):
    """A variant with its circuits, estimated on the qubits where the pass manager puts them."""

    circuits: Circuits
    is_rewritten: bool


@dataclass
class _Contest:
    """Rates the variants of one circuit on a device, and tries the leading ones on other qubits."""

    like: QuantumCircuit
    inner: InnerSampler
    options: Options
    device: Device

    def rated(self, variant: Variant, reroutes: bool = False) -> _Transpiled:
        """Transpile a variant once. With `reroutes`, our routing goes before the pass manager."""
        device, manager = self.device, self.inner.pass_manager
        is_rewritten = variant.name not in ("input", "lowered")
        circuits = circuits_for(variant.module.clone(), self.like, self.inner)
        transpile = circuits.transpile

        def routed_first(circuit: QuantumCircuit) -> QuantumCircuit:
            is_ours = reroutes or (is_rewritten and may_search_long(manager, circuit))
            return transpile(device.routed(circuit) if is_ours else circuit)

        circuits.transpile = routed_first
        try:
            routed = circuits.example() or QuantumCircuit(device.num_qubits)
        except TranspilerError as error:
            raise PcmError(f"the pass manager refuses the circuit: {error.message}") from error
        routed = routed if runs_on(routed, device.target) else device.routed(routed)
        estimate = device.estimate(routed, sees_state=not self.inner.initializes)
        return _Transpiled(
            variant.name, variant.module, variant.report, estimate, circuits, is_rewritten
        )

    def winner(self, found: list[_Transpiled]) -> Prepared:
        rank = partial(by_estimate, baseline=found[0].estimate)
        best = min(found, key=rank)
        reach = _MOST_GAIN * best.estimate.visible_loss
        origins = {id(one.module): one for one in found}
        for one in origins.values():
            has_hope = one.estimate.uses_dead or one.estimate.visible_loss < reach
            found += self._moved(one) if one is best or (one.is_rewritten and has_hope) else []
        best = min(found, key=rank)
        leader = origins[id(best.module)]
        with suppress(PcmError):  # One that cannot be sent drops out.
            if not best.estimate.uses_dead:
                found += self._reshaped(leader)
            elif self.inner.pass_manager is not None:
                # Qiskit routes with no regard to errors, but it does lay out with regard to them.
                found.append(replace(self.rated(leader, True), name=f"{leader.name}, rerouted"))
        best = min(found, key=rank)
        report = best.report = replace(best.report, after=self._with_estimate(best))
        if found[0].name == INPUT.name:
            report.before = self._with_estimate(found[0], report.before)
        report.warnings = report.warnings + advice(self.like, best, self.options, True)
        chances = {one.name: math.exp(-one.estimate.visible_loss) for one in found}
        return Prepared(report, best.circuits, {"sent": best.name, "candidates": chances})

    def _with_estimate(self, variant: _Transpiled, counts: Counts | None = None) -> Counts:
        visible = variant.estimate._replace(loss=variant.estimate.visible_loss)
        return self.device.with_estimate(counts or variant.report.after, visible)

    @cached_property
    def _free_target(self) -> Target | None:
        """The qubits that we may choose from, if the user has left that choice open."""
        if not self.inner.initializes:
            return None
        if self.inner.pass_manager is not None:
            return free_target(self.inner.pass_manager)
        return None if self.device.is_placed else self.inner.target

    def _moved(self, variant: _Transpiled) -> list[_Transpiled]:
        """Return the variant on better qubits, if it gains enough there."""
        if (target := self._free_target) is None:
            return []
        device = self.device
        circuits = variant.circuits.followed_by(lambda one: moved(one, target, device.calibration))
        if (routed := circuits.example()) is None or not runs_on(routed, device.target):
            return []
        estimate = device.estimate(routed, sees_state=False)
        better = replace(
            variant, name=f"{variant.name}, moved", estimate=estimate, circuits=circuits
        )
        return [better] if estimate.excess_over(variant.estimate) < -_LEAST_GAIN else []

    def _reshaped(self, variant: _Transpiled) -> list[_Transpiled]:
        """Return the variant with its Clifford gates rebuilt on the device's best region."""
        if self._free_target is None or self.options.mode == "paper" or not variant.is_rewritten:
            return []
        numbering = Numbering(variant.module.body.block)
        if (edges := region_edges(numbering, self._free_target, self.device.calibration)) is None:
            return []
        passes = NoteDevicePass(tuple(chain(*edges))), ShrinkCliffordsPass(), DropNotesPass()
        shaped = compiled(variant.module.clone(), Candidate(f"{variant.name}, reshaped", passes))
        old, new = coupled_pairs(numbering), coupled_pairs(Numbering(shaped.module.body.block))
        fits = new.keys() <= set(map(pair_of, edges)) and new.total() <= old.total()
        if not fits or new.keys() == old.keys():
            return []
        now, report = shaped.report.after, variant.report
        after = replace(
            report.after, two_qubit_gates=now.two_qubit_gates, two_qubit_depth=now.two_qubit_depth
        )
        shaped = self.rated(replace(shaped, report=replace(report, after=after)))
        return [shaped, *self._moved(shaped)]
