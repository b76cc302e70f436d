"""Lets PUBs with the same circuit share one compile."""

from collections.abc import Callable
from typing import Generic, TypeVar

from qiskit import QuantumCircuit

from ...frontends.circuit import from_circuit

T = TypeVar("T")


def _is_same(a: QuantumCircuit, b: QuantumCircuit) -> bool:
    """Qiskit's `==` overlooks much, such as a custom gate's matrix, so the IR decides."""
    return a is b or (
        len(a.data) == len(b.data)
        and (a.qubits, a.clbits, a.cregs, a.layout) == (b.qubits, b.clbits, b.cregs, b.layout)
        and all(x == y for x, y in zip(a.data, b.data, strict=True))
        and str(from_circuit(a)) == str(from_circuit(b))
    )


class PerCircuit(Generic[T]):
    """Calls `make` once for each distinct circuit."""

    def __init__(self, make: Callable[[QuantumCircuit], T]) -> None:
        self.make = make
        self.known: list[tuple[QuantumCircuit, T]] = []

    def __call__(self, circuit: QuantumCircuit) -> T:
        for other, made in self.known:
            if _is_same(other, circuit):
                return made
        self.known.append((circuit, self.make(circuit)))
        return self.known[-1][1]
