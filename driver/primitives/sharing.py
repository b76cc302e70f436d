"""Lets PUBs with the same circuit share one compile."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from qiskit import QuantumCircuit
from xdsl.dialects.builtin import ModuleOp

from ...frontends.circuit import from_circuit

T = TypeVar("T")

_REMEMBERED = 32
"""The circuits whose results last from one run to the next."""


def _signature(circuit: QuantumCircuit, module: ModuleOp) -> list[object]:
    """Qiskit's `==` overlooks much, such as a custom gate's matrix, so the IR decides."""
    numbers: dict[int, int] = {}
    parts: list[object] = [circuit.qubits[:], circuit.clbits[:], circuit.cregs[:], circuit.layout]
    for op in module.walk():
        arguments = (a for region in op.regions for block in region.blocks for a in block.args)
        for value in (*op.results, *arguments):
            numbers[id(value)] = len(numbers)
        operands = [numbers[id(value)] for value in op.operands]
        parts.append((op.name, dict(op.properties), operands, len(op.results)))
    return parts


class PerCircuit(Generic[T]):
    """What has been made of each distinct circuit."""

    def __init__(self) -> None:
        self._known: list[tuple[list[object], T]] = []
        self._settings: Sequence[object] = ()

    def all(
        self,
        circuits: Sequence[QuantumCircuit],
        settings: Sequence[object],
        make: Callable[[QuantumCircuit, ModuleOp], T],
    ) -> list[T]:
        """`make` takes over the circuit's IR. What was made under other `settings` is forgotten."""
        is_same = list(map(id, settings)) == list(map(id, self._settings))
        known, made = self._known[:] if is_same else [], dict[int, T]()
        for circuit in {id(circuit): circuit for circuit in circuits}.values():
            module = from_circuit(circuit)
            signature = _signature(circuit, module)
            result = next((result for other, result in known if other == signature), None)
            if result is None:
                known.append((signature, result := make(circuit, module)))
            made[id(circuit)] = result
        self._known, self._settings = known[-_REMEMBERED:], settings
        return [made[id(circuit)] for circuit in circuits]
