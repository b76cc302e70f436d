"""Fits a program to the inner sampler: lowered, as static as it requires, and as its circuits."""

from dataclasses import asdict, replace
from functools import partial

from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import Target
from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp

from ...device.device import Device
from ...dialects.errors import PcmError, place_of
from ...dialects.numbering import Numbering
from ...passes.choice import Optimized
from ...passes.counts import count
from ...passes.lowering import LowerForSamplingPass
from ...passes.options import DYNAMIC, Options, SamplerOptions
from ...passes.report import listed
from ...passes.static import idle_qubits, make_static
from ..primitives.circuits import Circuits
from .inner import InnerSampler


def sampler_options(options: Options, inner: InnerSampler, target: Target | None) -> SamplerOptions:
    """The user's options, with what neither the inner sampler nor `target` rules out."""
    targets = [one for one in (inner.target, target) if one is not None]
    needs = {"guards": "if_else", "resets": "reset"}
    allow = [
        kind for kind in DYNAMIC if kind not in needs or all(needs[kind] in t for t in targets)
    ]
    if options.static or isinstance(inner.core, StatevectorSampler):
        allow = []
    return SamplerOptions(
        **{**asdict(options), "static": "guards" not in allow}, allow=tuple(allow)
    )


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


def lower(module: ModuleOp, inner: InnerSampler, options: Options) -> None:
    LowerForSamplingPass(
        gate_budget=options.gate_budget,
        barriers=options.barriers,
        simulator=inner.is_aer or isinstance(inner.core, StatevectorSampler),
        keep_state=not inner.initializes,
    ).apply(Context(), module)


def fit(
    result: Optimized, inner: InnerSampler, options: SamplerOptions, device: Device | None = None
) -> None:
    """Remove what `options` do not allow, and bring the report up to date."""
    if options.allow == DYNAMIC:
        return
    module, report = result
    program, target = module.body.block, inner.target if device is None else device.target
    edges = None if device is None else device.edges
    if make_static(
        program,
        options.allow,
        host_outputs=True,
        keep_state=not inner.initializes,
        idle=None if edges is None else idle_qubits(Numbering(program), edges),
        max_qubits=None if target is None else target.num_qubits or None,
    ):
        lower(module, inner, options)  # The controls may depend on draws.
    after = count(program)
    # The host's logic reads outcomes, which would count them as early measurements.
    early = after.measurements if "measurements" in options.allow else 0
    report.after = replace(after, measurements=early)
    report.remarks = [remark for remark in report.remarks if f"{remark.kind}s" in options.allow]
    report.count_added_qubits(module)
