"""Turns what a user hands over into a circuit or a module."""

import warnings
from dataclasses import replace
from os import PathLike

from qiskit import QuantumCircuit
from xdsl.dialects.builtin import ModuleOp
from xdsl.utils.exceptions import DiagnosticException

from ..backends.emit import to_circuit
from ..dialects.errors import PcmError, PcmWarning
from ..dialects.inlining import entry_program
from ..dialects.linking import paused_collector
from ..dialects.programs import verify_module
from ..frontends.circuit import from_circuit
from ..frontends.files import Source, read_file
from ..frontends.limits import room_to_read

Input = QuantumCircuit | ModuleOp | str | PathLike[str]


def _read(path: str | PathLike[str]) -> Source:
    source = read_file(path)
    try:
        return replace(source, module=entry_program(source.module))
    except PcmError as error:
        raise PcmError(error.cause, error.place or str(path)) from None


def load(path: str | PathLike[str]) -> QuantumCircuit:
    """
    Read the circuit in an OpenQASM, QPY, QIR or `.mlir` file. "-" is standard input.

        assert pcm.load("examples/ghz.qasm").count_ops()["if_else"] == 2
    """
    if not isinstance(path, str | PathLike):
        raise PcmError(f"load takes a path, not {type(path).__name__}")
    with paused_collector():
        source = _read(path)
        for warning in source.warnings:
            warnings.warn(warning, PcmWarning, stacklevel=2)
        return to_circuit(source.module) if source.circuit is None else source.circuit


def source_of(given: Input) -> Source:
    """`given` as a module that is ours to change, with one program and no calls."""
    if isinstance(given, QuantumCircuit):
        module = from_circuit(given)
        with room_to_read():
            return Source(module, given.copy())
    if isinstance(given, str | PathLike):
        return _read(given)
    if not isinstance(given, ModuleOp):
        raise PcmError(f"expected a QuantumCircuit, a path or a module, not {type(given).__name__}")
    try:
        verify_module(given)
    except DiagnosticException as error:
        raise PcmError(f"the module is not valid: {error}") from None
    return Source(entry_program(given.clone()))
