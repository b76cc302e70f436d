"""Compiles a circuit for the inner sampler."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block

from ...device.device import Device
from ...device.targeting import at_any_price, without_calibration
from ...passes.choice import Optimized, optimized
from ...passes.options import SamplerOptions
from ...passes.phase1 import prepared
from ...passes.report import Report
from ...passes.static import smallest
from ..primitives.circuits import Circuits
from .contest import Contest
from .fitting import circuits_for, fit, lower, sampler_options
from .inner import InnerSampler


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
            return Prepared(*Contest(circuit, inner, options, device).winner(module))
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
