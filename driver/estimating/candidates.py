"""The static forms of a circuit that the `Estimator` could send."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from ...algebra.paulis import X, Y, Z
from ...device.local_errors import Term
from ...device.targeting import INPUT, no_calibration, rewriting_candidates
from ...dialects.linking import paused_collector
from ...dialects.notes import mark
from ...passes.chooser import by_counts, variants
from ...passes.lowering import LowerForEstimatingPass
from ...passes.lowering.dead_code import DropOutputsPass, DropUnobservedPass
from ...passes.options import Options
from ...passes.phase1 import cheapest_static, rewrites
from ...passes.preamble import DropNotesPass
from ...passes.static import MakeStaticPass
from ..primitives.circuits import Circuits
from ..primitives.contest import Contest, Prepared
from .inner import InnerEstimator
from .rows import Ensemble, Observables

Compiler = Callable[[Observables], tuple[Ensemble, Prepared]]
"""Compiles a program for the qubits that some observables act on, once."""

_CODES = {"X": X, "Y": Y, "Z": Z}


def _without_clbits(circuit: QuantumCircuit) -> QuantumCircuit:
    result = QuantumCircuit(circuit.qubits, *circuit.qregs)
    for stretch in circuit.iter_stretches():
        result.add_stretch(stretch)
    for item in circuit.data:
        result.append(item)
    return result


def prepare(
    circuit: QuantumCircuit,
    module: ModuleOp,
    inner: InnerEstimator,
    given: Mapping[str, Any],
    values: Mapping[str, float] = {},
) -> Compiler:
    """Return a function that compiles a circuit, whose IR is `module`, and chooses at `values`."""
    circuit = circuit.copy()
    options, target = inner.options_for(circuit, given)
    mark(module, options.keep, options.inputs)
    options = replace(options, keep=(), inputs=(), static=True)
    device = None if target is None else inner.device_for(target, circuit, module)
    is_placed = inner.leaves_in_place(circuit)

    def circuits_for(module: ModuleOp, avoids_dead: bool = True) -> Circuits:
        def transpile(circuit: QuantumCircuit) -> QuantumCircuit:
            return inner.transpiled(_without_clbits(circuit), is_placed, avoids_dead)

        return Circuits(module, None, transpile, sends_unmeasured=True)

    def chosen(observables: Observables) -> Prepared:
        observed = observables.qubits
        static = MakeStaticPass(host_outputs=True, observed=observed)

        def passes(options: Options) -> list[ModulePass]:
            closing = DropUnobservedPass(observed), cheapest_static(options, static)
            return [DropOutputsPass(), *rewrites(options), *closing, DropNotesPass()]

        def terms(_: Circuits, places: Sequence[int]) -> list[Term]:
            paulis = (zip(*term, strict=True) for term in observables.terms)
            return [{places[qubit]: _CODES[letter] for letter, qubit in term} for term in paulis]

        lowering = LowerForEstimatingPass(
            observed=observed, simulator=inner.is_simulator, gate_budget=options.gate_budget
        )
        candidates = rewriting_candidates(options, device, passes, [lowering], inner.is_dense)
        if device is None or not device.calibration.has_errors:
            best = min(variants(module.clone(), candidates), key=by_counts)
            best.report.warnings += [] if device is None else [no_calibration(options)]
            return Prepared(best.report, circuits_for(best.module), {})
        deferring = device.note(), DropOutputsPass(), DropUnobservedPass(observed), static
        deferred = INPUT._replace(passes=[*deferring, DropNotesPass()], lowering=[lowering])
        contest = Contest(circuit, inner, options, device, values, circuits_for, terms, False)
        return contest.winner(module.clone(), [deferred, *candidates])

    known: dict[tuple[int, ...], tuple[Ensemble, Prepared]] = {}

    def compiled(observables: Observables) -> tuple[Ensemble, Prepared]:
        if (observed := observables.qubits) not in known:
            with paused_collector():
                best = chosen(observables)
                known[observed] = Ensemble(best.circuits, observed, inner), best
        return known[observed]

    return compiled
