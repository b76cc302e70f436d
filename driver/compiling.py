"""`compile`: Phase I, from whatever the user holds to a `Program`, with warnings on its cost."""

from dataclasses import replace
from itertools import combinations, islice
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from xdsl.dialects.builtin import ModuleOp

from ..device import target_of
from ..device.routing import instructions_on_qubits
from ..device.targeting import compiled_for
from ..dialects.errors import PcmError
from ..dialects.linking import paused_collector
from ..dialects.notes import mark
from ..dialects.numbering import Numbering
from ..dialects.quantum import BarrierOp, GateOp
from ..passes.chooser import Candidate, Variant, compiled
from ..passes.options import OPTION_NAMES, Options
from ..passes.phase1 import pipeline
from ..passes.report import Report
from .loading import Input, source_of
from .program import Program

_MAX_RECOMPILED, _MAX_GUARDS = 4000, 128
"""The most operations and guards in a circuit that is compiled again, to price its barriers."""
_LEAST_SAVING, _LEAST_SHARE = 10, 0.25
"""Barriers cost much if dropping them saves so many CX, and that share of all."""


def _is_small(module: ModuleOp) -> bool:
    return next(islice(module.walk(), _MAX_RECOMPILED, None), None) is None


def _on_barriers(given: ModuleOp, report: Report, options: Options) -> list[str]:
    """Warn if the candidate without barriers is much cheaper. `given` is modified in place."""
    candidate = Candidate("drop", pipeline(replace(options, barriers="drop")))
    kept, dropped = report.after, compiled(given, candidate, report.before).report.after
    saving = kept.two_qubit_gates - dropped.two_qubit_gates
    if dropped.guards > kept.guards or saving < max(
        _LEAST_SAVING, _LEAST_SHARE * kept.two_qubit_gates
    ):
        return []
    return [
        f'barriers cost {saving:,} two-qubit gates: with barriers="drop" (--barriers drop) the '
        f"result has {dropped.two_qubit_gates:,} in place of {kept.two_qubit_gates:,}"
    ]


def _pairs_in(given: QuantumCircuit | ModuleOp) -> set[tuple[int, int]]:
    """The pairs of qubits that share a gate. A circuit is read as it is, which is faster."""
    if isinstance(given, ModuleOp):
        blocks = Numbering(given.body.block).blocks.values()
        gates = (qubits for block in blocks for op, qubits in block if type(op) is GateOp)
    else:
        gates = (qubits for _, qubits in instructions_on_qubits(given))
    return {pair for qubits in gates for pair in combinations(sorted(qubits), 2)}


def _on_new_pairs(given: QuantumCircuit | ModuleOp, result: ModuleOp, report: Report) -> list[str]:
    if not (new := _pairs_in(result) - _pairs_in(given)):
        return []
    return [
        f"the result couples {len(new):,} pair(s) of qubits that the input does not, and has "
        f"{report.after.two_qubit_gates:,} two-qubit gates against "
        f"{report.before.two_qubit_gates:,}. After routing it may do worse on a device than the "
        "input: give a target to have the two weighed"
    ]


def advice(
    given: QuantumCircuit | ModuleOp, variant: Variant, options: Options, has_target: bool
) -> list[str]:
    """
    Says when a result may route badly, and when barriers cost it much. Neither input is changed.

    The report decides whether there is anything to look for, and only a small circuit is compiled
    again, so a large compile takes hardly longer.
    """
    result, report = variant.module, variant.report
    before, after = report.before, report.after
    has_grown = not has_target and after.two_qubit_gates > before.two_qubit_gates
    may_save = (
        (options.mode, options.barriers) == ("full", "keep")
        and after.two_qubit_gates >= _LEAST_SAVING
        and before.is_dynamic
        and before.guards <= _MAX_GUARDS
        and _is_small(result)
        and any(type(op) is BarrierOp for op in result.walk())
        and (isinstance(given, ModuleOp) or len(given.data) <= _MAX_RECOMPILED)
    )
    warnings = _on_new_pairs(given, result, report) if has_grown else []
    if may_save and _is_small(module := source_of(given).module):
        warnings += _on_barriers(module, report, options)
    return warnings


def options_from(given: dict[str, Any]) -> Options:
    """The options by name. None stands for the default."""
    for name in given.keys() - OPTION_NAMES:
        known = ", ".join(OPTION_NAMES)
        raise PcmError(f"there is no option {name!r}; the options are {known}, target")
    return Options(**{name: value for name, value in given.items() if value is not None})


def compile(circuit: Input, *, target: Target | None = None, **options: Any) -> Program:
    """
    Remove the measurements, resets and guards that `circuit` does not need. It is left untouched.

    `circuit` is a `QuantumCircuit`, a path or a module. The options are `mode`, `max_amplitudes`,
    `max_group_size`, `gate_budget`, `keep`, `inputs`, `barriers`, `static` and `profile`: see
    `Options`. With a `target`, the input is returned if the result is estimated worse there.
    """
    settings = options_from(options)
    with paused_collector():
        source = source_of(circuit)
        mark(source.module, settings.keep, settings.inputs)
        given = source.module.clone() if source.circuit is None else source.circuit
        marked = replace(settings, keep=(), inputs=())
        best = compiled_for(None if target is None else target_of(target), source.module, marked)
        best.report.warnings[:0] = source.warnings
        best.report.warnings += advice(given, best, settings, target is not None)
        return Program(best.module, best.report, given)
