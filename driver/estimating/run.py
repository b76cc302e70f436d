"""`xdsl-pcm run --observable`: the expectation values of Pauli strings, on Aer."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparsePauliOp

from ...backends.plan.declarations import Symbols
from ...backends.plan.lowering import lower
from ...dialects.errors import PcmError, PcmWarning
from ..loading import source_of
from ..primitives.inner import generator
from .estimator import started
from .inner import InnerEstimator
from .planning import TooManyInstances
from .preparing import prepare

Values = dict[str, dict[str, float]]


def _observable(label: str, width: int) -> SparsePauliOp:
    if not re.fullmatch("[+-]?[IXYZ]+", label):
        raise PcmError(f"--observable {label}: expected a string of I, X, Y and Z")
    if (letters := len(label.lstrip("+-"))) != width:
        raise PcmError(
            f"--observable {label} has {letters} letters, but the circuit has {width} qubits"
        )
    return SparsePauliOp(label)


def run_values(
    path: str, labels: Sequence[str], shots: int, seed: int | None, options: Mapping[str, Any]
) -> Values:
    """Exact if the instances are few, and else as precise as `shots` shots would be."""
    source, inner, rng = source_of(path), InnerEstimator(None, None), generator(seed)
    for warning in source.warnings:
        warnings.warn(warning, PcmWarning, stacklevel=2)
    plan = lower(source.module)
    if unbound := Symbols.of(plan.steps).parameters:
        raise PcmError(f"the circuit cannot run with unbound parameters: {', '.join(unbound)}")
    like = QuantumCircuit(len(plan.layout.first_wires))
    observables = [_observable(label, like.num_qubits) for label in labels]
    program = prepare(like, source.module, inner, options)

    def data(precision: float) -> Any:
        pub = EstimatorPub.coerce((like, observables), precision)
        try:
            return started([pub], [program], inner, rng).result()[0].data
        except QiskitError as error:
            raise PcmError(f"Aer cannot run the circuit: {error.message}") from error

    try:
        found = data(0)
    except TooManyInstances:
        found = data(shots**-0.5)
    rows = zip(labels, found.evs.tolist(), found.stds.tolist(), strict=True)
    return {label: {"value": value, "std": std} for label, value, std in rows}


def format_values(values: Values) -> str:
    width = max(map(len, values))
    return "\n".join(
        f"{label:<{width}}  {row['value']:z9.6f}" + f" ± {row['std']:.6f}" * bool(row["std"])
        for label, row in values.items()
    )
