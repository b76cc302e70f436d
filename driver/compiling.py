"""`compile`: Phase I, from whatever the user holds to a `Program`."""

from dataclasses import replace
from typing import Any

from qiskit.transpiler import Target

from ..device import target_of
from ..device.targeting import compiled_for
from ..dialects.errors import PcmError
from ..dialects.linking import paused_collector
from ..dialects.notes import mark
from ..passes.options import OPTION_NAMES, Options
from .advice import advice
from .loading import Input, source_of
from .program import Program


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
    `max_group_size`, `gate_budget`, `keep`, `inputs`, `barriers` and `static`: see `Options`. With
    a `target`, the input is returned if the result is estimated worse there.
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
