"""What the `Sampler` and the `Estimator` are alike in: their arguments, and one compile each."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from qiskit import QuantumCircuit
from xdsl.dialects.builtin import ModuleOp

from ...dialects.errors import PcmError
from ...frontends.circuit import from_circuit
from ..compiling import options_from
from .inner import InnerPrimitive, Seed, generator

T = TypeVar("T")

_REMEMBERED = 32
"""The circuits whose compiled forms last from one run to the next."""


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


class Primitive(Generic[T]):
    """`T` is what it makes of one circuit."""

    def __init__(self, inner: Any, pass_manager: Any, seed: Seed, options: dict[str, Any]) -> None:
        if pass_manager is not None and not hasattr(pass_manager, "run"):
            raise PcmError(f"pass_manager must be a PassManager, not {type(pass_manager).__name__}")
        generator(seed)
        options_from({name: value for name, value in options.items() if name != "target"})
        self.inner = inner
        self.pass_manager = pass_manager
        self.seed = seed
        self.compile_options = options
        self._known: list[tuple[list[object], T]] = []
        self._settings: Sequence[object] = ()

    def prepared(
        self,
        pubs: Sequence[Any],
        inner: InnerPrimitive,
        make: Callable[[QuantumCircuit, ModuleOp], T],
    ) -> list[T]:
        """`make` is called once for each distinct circuit, and takes over its IR."""
        settings = [self.inner, self.pass_manager, inner.target, inner.initializes]
        settings += self.compile_options.values()
        is_same = list(map(id, settings)) == list(map(id, self._settings))
        known, made = self._known[:] if is_same else [], dict[int, T]()
        for circuit in {id(pub.circuit): pub.circuit for pub in pubs}.values():
            module = from_circuit(circuit)
            signature = _signature(circuit, module)
            result = next((result for other, result in known if other == signature), None)
            if result is None:
                known.append((signature, result := make(circuit, module)))
            made[id(circuit)] = result
        self._known, self._settings = known[-_REMEMBERED:], settings
        return [made[id(pub.circuit)] for pub in pubs]
