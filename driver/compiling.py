"""`compile`: runs Phase I on a circuit, a file or a module, and warns if the result costs much."""

from dataclasses import replace
from typing import Unpack

from ..device import target_of
from ..device.targeting import compiled_for
from ..dialects.linking import paused_collector
from ..dialects.notes import mark
from ..dialects.quantum import BarrierOp
from ..passes.chooser import Variant
from ..passes.options import Options
from .keywords import Keywords, options_from, with_keywords
from .loading import Input, source_of
from .program import Program

_LEAST_GROWTH, _LEAST_SHARE = 10, 0.25
"""Barriers may cost much if so many of the result's CX, and that share of all, are new."""


def on_barriers(variant: Variant, options: Options) -> list[str]:
    """Warn if a result has grown much between barriers that `auto` might drop."""
    gates = variant.report.after.two_qubit_gates
    growth = gates - variant.report.before.two_qubit_gates
    if (
        (options.mode, options.barriers) != ("full", "keep")
        or growth < max(_LEAST_GROWTH, _LEAST_SHARE * gates)
        or not any(type(op) is BarrierOp for op in variant.module.body.block.ops)
    ):
        return []
    return [
        f"barriers keep {growth:,} new two-qubit gates from cancelling against the input's: "
        'try barriers="auto" or barriers="drop" (--barriers auto)'
    ]


def advice(variant: Variant, options: Options, has_target: bool) -> list[str]:
    """Warn if a result may route badly, is much deeper, or has grown between barriers."""
    before, after, warnings = variant.report.before, variant.report.after, list[str]()
    if variant.new_pairs and not has_target:
        warnings.append(
            f"the result couples {variant.new_pairs:,} pair(s) of qubits that the input does not, "
            f"and has {after.two_qubit_gates:,} two-qubit gates against "
            f"{before.two_qubit_gates:,}. After routing it may do worse on a device than the "
            "input: give a target to have the two weighed"
        )
    if (depth := after.two_qubit_depth or 0) > 2 * (before.two_qubit_depth or 0) > 0:
        warnings.append(
            f"the two-qubit depth more than doubles, from {before.two_qubit_depth:,} to {depth:,}"
        )
    return warnings + on_barriers(variant, options)


@with_keywords()
def compile(circuit: Input, **options: Unpack[Keywords]) -> Program:
    """
    Remove the measurements, resets and guards that a circuit does not need.

    `circuit` is a `QuantumCircuit`, a path or an xDSL module, and is left untouched. With a
    `target`, the input is returned if the result is estimated worse there.

        program = pcm.compile("examples/teleport.qasm", inputs="message")
        assert (program.report.before.guards, program.report.after.guards) == (2, 0)
    """
    settings, target = options_from(options), options.get("target")
    with paused_collector():
        source = source_of(circuit)
        mark(source.module, settings.keep, settings.inputs)
        given = source.module.clone() if source.circuit is None else source.circuit
        marked = replace(settings, keep=(), inputs=())
        best = compiled_for(None if target is None else target_of(target), source.module, marked)
        best.report.warnings[:0] = source.warnings
        best.report.warnings += advice(best, settings, target is not None)
        return Program(best.module, best.report, given)
