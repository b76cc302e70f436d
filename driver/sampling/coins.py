"""
Sends Aer the unoptimized circuit where that simulates faster than many parameter rows.

Aer pays for each row of parameters as for a hundred gates or so. Where nearly every shot has draws
of its own, it runs a small dynamic circuit faster, and on an ideal simulator both are exact.
"""

from qiskit import QuantumCircuit

from ...dialects.errors import PcmError
from ...frontends.circuit import from_circuit
from ...passes.chooser import compiled
from ...passes.options import Options
from ..primitives.aer import ALWAYS_DENSE, count_active_qubits, instructions_in
from ..primitives.circuits import Circuits
from ..primitives.contest import Prepared
from .candidates import circuits_for, lowered
from .inner import InnerSampler

# Microseconds, as measured on Aer 0.18. Only their ratios matter.
_ROW = 400
_BOUND_GATE, _BUILT_GATE, _RUN_GATE = 6, 30, 2
_AMPLITUDE = 0.0015
_FEW_ROWS = 128
"""So few take no time worth saving."""


def _one_run(circuit: QuantumCircuit) -> tuple[int, float]:
    """The instructions, and the time to simulate them once."""
    size = sum(1 for _ in instructions_in(circuit.data))
    return size, size * (_RUN_GATE + _AMPLITUDE * 2 ** count_active_qubits(circuit))


def _are_rows_dearer(given: QuantumCircuit, circuits: Circuits, shots: int) -> bool:
    kinds, rows = circuits.variety(shots)
    if rows <= _FEW_ROWS or (example := circuits.example()) is None:
        return False
    size, run = _one_run(example)
    runs = shots if example.has_control_flow_op() else rows
    ours = kinds * size * _BUILT_GATE + rows * (_ROW + size * _BOUND_GATE) + runs * run
    return ours > shots * _one_run(given)[1]


def cheapest(
    circuit: QuantumCircuit, prepared: Prepared, shots: int, inner: InnerSampler, options: Options
) -> Prepared:
    """Return `prepared`, or the `lowered` candidate if Aer is estimated to run that faster."""
    if circuit.num_qubits > ALWAYS_DENSE or not _are_rows_dearer(circuit, prepared.circuits, shots):
        return prepared
    module = compiled(from_circuit(circuit), lowered(inner, options)).module
    try:
        circuits = circuits_for(module, circuit, inner)
        circuits.example()
    except PcmError:  # The optimizer may have removed a gate that Aer cannot run.
        return prepared
    return prepared._replace(circuits=circuits, choice={"sent": "lowered"})
