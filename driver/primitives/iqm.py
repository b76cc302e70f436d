"""What IQM's Qiskit adapter refuses, and the form in which it returns shots."""

from collections import Counter
from importlib import import_module
from typing import Any

from qiskit import QuantumCircuit

from ...dialects.errors import PcmError


def is_iqm(backend: Any) -> bool:
    return any(kind.__module__.startswith("iqm.qiskit_iqm.") for kind in type(backend).__mro__)


def check_for_iqm(circuit: QuantumCircuit, backend: Any) -> None:
    """Run the adapter's own validation, which is local, on a transpiled circuit."""
    validate = import_module("iqm.qiskit_iqm.iqm_circuit_validation").validate_circuit
    try:
        validate(circuit.assign_parameters([1.0] * circuit.num_parameters), backend)
    except Exception as error:  # It raises ValueError, and kinds of its own.
        hint = "static=True sends no guard, and a device with a resonator needs IQM's pass_manager"
        raise PcmError(f"IQM refuses the circuit: {str(error).rstrip('.')}; {hint}") from error


def with_hex_memory(result: Any) -> Any:
    """
    Give a result the hexadecimal shots that Qiskit's sampler reads. It is modified in place.

    IQM's devices return them in binary, and its fake backends return only counts.
    """
    for data in (experiment.data for experiment in result.results):
        shots = getattr(data, "memory", None) or Counter(getattr(data, "counts", {})).elements()
        data.memory = [x if x.startswith("0x") else hex(int(x.replace(" ", ""), 2)) for x in shots]
    return result
