"""The forms of a circuit that the `Sampler` could send, and its choice among them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import Target
from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from ...device.targeting import INPUT, no_calibration, rewriting_candidates
from ...dialects.errors import PcmError
from ...dialects.notes import mark
from ...dialects.numbering import Layout
from ...dialects.quantum import MeasureOp
from ...dialects.wires import is_final
from ...passes.chooser import Candidate, Variant, by_counts, variants
from ...passes.counts import count
from ...passes.legalization import LegalizePass, is_bounded
from ...passes.lowering import LowerForSamplingPass
from ...passes.lowering.dead_code import DropSchedulingPass
from ...passes.options import DYNAMIC, Options
from ...passes.phase1 import rewrites
from ...passes.preamble import DropNotesPass, NoteDevicePass
from ...passes.report import listed
from ...passes.static import MakeStaticPass
from ...passes.stretches import SeparateStretchesPass
from ..primitives.circuits import Circuits
from ..primitives.contest import Contest, Prepared
from ..primitives.iqm import is_iqm
from .inner import InnerSampler

_CHECKED_SHOTS = 32
"""A variant is offered to IQM's validation with the circuits of so many shots."""


def lowered(inner: InnerSampler, options: Options) -> Candidate:
    """Return the candidate that only lowers the input, and so adds no gate."""
    lowering = LowerForSamplingPass(
        gate_budget=options.gate_budget,
        barriers="drop" if options.barriers == "drop" else "keep",
        simulator=inner.is_aer or isinstance(inner.core, StatevectorSampler),
        keep_state=not inner.initializes,
    )
    return Candidate("lowered", [lowering])


def circuits_for(
    module: ModuleOp, like: QuantumCircuit | None, inner: InnerSampler, avoids_dead: bool = True
) -> Circuits:
    """Split a lowered module into the circuits that are sent. The module is modified in place."""
    is_placed = like is not None and inner.leaves_in_place(like)
    circuits = Circuits(
        module, like, partial(inner.transpiled, is_placed=is_placed, avoids_dead=avoids_dead)
    )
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
    circuit: QuantumCircuit,
    module: ModuleOp,
    inner: InnerSampler,
    given: Mapping[str, Any],
    values: Mapping[str, float],
) -> Prepared:
    """Compile a circuit, whose IR is `module`, and choose at these `values` of its parameters."""
    options, target = inner.options_for(circuit, given)
    allow = _allowed(inner, options, target)
    profile = given.get("profile") or _profile(module, inner, target)
    options = replace(options, static="guards" not in allow, profile=profile)
    mark(module, options.keep, options.inputs)
    device = None if target is None else inner.device_for(target, circuit, module)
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
    lowering = [*only_lowered.passes, *fitting]
    candidates = rewriting_candidates(marked, device, _passes, lowering, inner.is_dense)
    unchanged = INPUT._replace(lowering=[DropSchedulingPass()] * inner.is_aer + fitting)
    if device is None or not device.calibration.has_errors:
        # IQM's adapter takes less than its profile, so it may refuse a rewrite and take the input.
        is_checked = is_iqm(inner.backend)

        def accepted(variant: Variant) -> Variant:
            if is_checked:
                ones = {parameter.name: np.ones(1) for parameter in circuit.parameters}
                circuits = circuits_for(variant.module.clone(), circuit, inner)
                circuits.work(1, _CHECKED_SHOTS, ones, np.random.default_rng(0))
            return _recounted(variant, allow)

        best = min(variants(module, candidates + [unchanged] * is_checked, accepted), key=by_counts)
        best.report.warnings += [] if device is None else [no_calibration(options)]
        return Prepared(best.report, circuits_for(best.module, circuit, inner), {})
    read = _final_bits(module)
    contest = Contest(
        circuit,
        inner,
        options,
        device,
        values,
        lambda module, avoids_dead: circuits_for(module, circuit, inner, avoids_dead),
        lambda circuits, _: circuits.clbits_behind(read),
    )
    candidates = [unchanged, only_lowered._replace(lowering=fitting), *candidates]
    return contest.winner(module, candidates, lambda variant: _recounted(variant, allow))


def _final_bits(module: ModuleOp) -> Sequence[int]:
    """Return the bits that people read: those of final measurements, or all if there are none."""
    owners = [bit.owner for bit in Layout.of(module.body.block).final_bits]
    final = [n for n, op in enumerate(owners) if type(op) is MeasureOp and is_final(op)]
    return final or range(len(owners))
