"""Compiles a circuit for the inner sampler, and lowers it for sampling."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp

from ...dialects.errors import PcmError, place_of
from ...passes.analysis.remarks import listed
from ...passes.lower_for_sampling import LowerForSamplingPass
from ..compiling import compile, options_from
from ..report import Report
from .circuits import Circuits
from .inner import InnerSampler


class Prepared(NamedTuple):
    report: Report
    circuits: Circuits


def prepare(circuit: QuantumCircuit, inner: InnerSampler, options: Mapping[str, Any]) -> Prepared:
    if not inner.initializes:
        options = {**options, "inputs": range(circuit.num_qubits)}
    program = compile(circuit, **options)
    budget = options_from({"gate_budget": options.get("gate_budget")}).gate_budget
    return Prepared(program.report, circuits_for(program.module, circuit, inner, budget))


def circuits_for(
    module: ModuleOp, like: QuantumCircuit | None, inner: InnerSampler, gate_budget: float = 4
) -> Circuits:
    """It takes over the module."""
    LowerForSamplingPass(
        gate_budget=gate_budget, simulator=inner.is_aer, keep_state=not inner.initializes
    ).apply(Context(), module)
    circuits = Circuits(module, like, inner.transpiled)
    if inner.is_ibm and (split := circuits.split).assigned:
        raise PcmError(
            f"{listed(list(map(str, split.assigned)))} is assigned in a loop with no bound, "
            "so the host cannot work it out, and IBM's devices return measured values only",
            place_of(split.loops[0]),
        )
    return circuits
