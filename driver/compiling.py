"""`compile`: Phase I, from whatever the user holds to a `Program`."""

from dataclasses import fields
from typing import Any

from qiskit.transpiler import Target

from ..dialects.errors import PcmError
from ..dialects.linking import paused_collector
from ..passes.choice import optimized
from ..passes.notes import mark
from ..passes.options import Options
from .advice import advice
from .loading import Input, source_of
from .program import Program


def options_from(given: dict[str, Any]) -> Options:
    """The options by name. None stands for the default."""
    known = [field.name for field in fields(Options)]
    for name in given.keys() - known:
        raise PcmError(f"there is no option {name!r}; the options are {', '.join(known)}, target")
    return Options(**{name: value for name, value in given.items() if value is not None})


def compile(circuit: Input, *, target: Target | None = None, **options: Any) -> Program:
    """
    Remove the measurements, resets and guards that `circuit` does not need. It is left untouched.

    `circuit` is a `QuantumCircuit`, a path or a module. The options are `mode`, `max_amplitudes`,
    `max_group_size`, `gate_budget`, `keep`, `inputs`, `barriers` and `static`: see `Options`. With
    a `target`, its errors, durations and coupling map take the place of `gate_budget`.
    """
    settings = options_from(options)
    with paused_collector():
        source = source_of(circuit)
        mark(source.module, settings)
        given = source.module.clone() if source.circuit is None else source.circuit
        if target is None:
            module, report = optimized(source.module, settings)
        else:
            from ..device.targeting import optimized_for, target_of

            module, report = optimized_for(target_of(target), source.module, settings)
        report.warnings[:0] = source.warnings
        report.warnings += advice(given, module, report, settings, target is not None)
        return Program(module, report, given)
