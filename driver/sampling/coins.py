"""
Sends Aer the unoptimized circuit where that simulates faster than many parameter rows.

Aer pays for each row of parameters as for a hundred gates or so. Where nearly every shot has draws
of its own, it runs a small dynamic circuit faster, and on an ideal simulator both are exact. With
its guards deferred, a narrow one needs only one run, on a density matrix.
"""

from contextlib import suppress

from qiskit import QuantumCircuit

from ...dialects.errors import PcmError
from ...frontends.circuit import from_circuit
from ...passes.chooser import compiled
from ...passes.options import Options
from ...passes.static import MakeStaticPass
from ..primitives.aer import (
    ALWAYS_DENSE,
    count_active_qubits,
    density_width,
    instructions_in,
    suits_density_matrix,
)
from ..primitives.circuits import Circuits
from ..primitives.contest import Prepared
from .candidates import circuits_for, lowered
from .inner import InnerSampler

# Microseconds, as measured on Aer 0.18. Only their ratios matter.
_ROW = 400
_BOUND_GATE, _BUILT_GATE, _RUN_GATE, _DEFERRED_GATE = 6, 30, 2, 150
_AMPLITUDE = 0.0015
_FEW_ROWS = 128
"""So few take no time worth saving."""


def _one_run(circuit: QuantumCircuit) -> tuple[int, float]:
    """The instructions, and the time to simulate them once."""
    size = sum(1 for _ in instructions_in(circuit.data))
    return size, size * (_RUN_GATE + _AMPLITUDE * 2 ** count_active_qubits(circuit))


def _cost_of_rows(circuits: Circuits, shots: int) -> float:
    kinds, rows = circuits.variety(shots)
    if rows <= _FEW_ROWS or (example := circuits.example()) is None:
        return 0
    size, run = _one_run(example)
    runs = shots if example.has_control_flow_op() else rows
    return kinds * size * _BUILT_GATE + rows * (_ROW + size * _BOUND_GATE) + runs * run


def cheapest(
    circuit: QuantumCircuit, prepared: Prepared, shots: int, inner: InnerSampler, options: Options
) -> Prepared:
    """Return `prepared`, or the `lowered` candidate if Aer is estimated to run that faster."""
    width = circuit.num_qubits
    if width > ALWAYS_DENSE or not (cost := _cost_of_rows(prepared.circuits, shots)):
        return prepared
    size, run = _one_run(circuit)
    mixed = size * (_DEFERRED_GATE + _AMPLITUDE * 4 ** (width + 2))
    plain = lowered(inner, options)
    deferral = MakeStaticPass(allow=("resets",), host_outputs=True, keep_state=False)
    deferred = plain._replace(lowering=[deferral, *plain.passes])
    is_narrow = width < density_width(shots)
    for candidate in [deferred] * (is_narrow and mixed < cost) + [plain] * (shots * run < cost):
        # A loop cannot be deferred, and the optimizer may have removed a gate that Aer cannot run.
        with suppress(PcmError):
            module = compiled(from_circuit(circuit), candidate).module
            example = (circuits := circuits_for(module, circuit, inner)).example()
            if candidate is plain or (example and suits_density_matrix(example, shots)):
                return prepared._replace(circuits=circuits, choice={"sent": "lowered"})
    return prepared
