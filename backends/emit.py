"""Writes out a module that has nothing left to draw."""

from qiskit import QuantumCircuit
from xdsl.dialects.builtin import ModuleOp

from ..dialects.errors import PcmError, place_of
from ..dialects.inlining import entry_program
from ..dialects.probabilistic import DrawOp, ProbabilisticGateOp
from .template import Instance, Template


def _only_instance(module: ModuleOp, like: QuantumCircuit | None = None) -> Instance:
    template = Template(module := entry_program(module), like)
    if template.is_random:
        op = next(op for op in module.walk() if isinstance(op, DrawOp | ProbabilisticGateOp))
        raise PcmError(
            f"the program still holds {op.name}, which no circuit can express: "
            "run pcm-sample first to draw an instance",
            place_of(op),
        )
    return next(template.instances())


def emit(module: ModuleOp, format: str) -> str:
    """The program as text, in one of the formats that `Instance.text` takes."""
    return _only_instance(module).text(format)


def to_circuit(module: ModuleOp, like: QuantumCircuit | None = None) -> QuantumCircuit:
    """The program as a circuit, which stores its settled bits. For `like`, see `Template`."""
    return _only_instance(module, like).storing_circuit()
