"""Reads a program from a file or from bytes, in any of the formats, as people save them."""

import gzip
import io
import os
import re
import sys
import zlib
from dataclasses import dataclass, field
from pathlib import Path

from qiskit.circuit import QuantumCircuit
from xdsl.dialects.builtin import ModuleOp

from ..dialects.errors import PcmError
from .mlir import from_mlir
from .qir import from_qir
from .qpy import from_qpy
from .text import decode, read_limited

_FORMATS = {".qasm": "qasm", ".qasm2": "qasm", ".qasm3": "qasm", ".qpy": "qpy", ".mlir": "mlir"}
_FORMATS |= {".ll": "ll", ".bc": "bc"}
_GZIP, _QPY, _BITCODE = b"\x1f\x8b", b"QISKIT", (b"BC\xc0\xde", b"\xde\xc0\x17\x0b")
_LLVM = re.compile(r"^[ \t]*define [^@\n]*@", re.MULTILINE)
_COMMENT = re.compile(r"//.*")
_MLIR_START = re.compile(
    r'\s*(?:[%"!^]|#(?!pragma)|(?:builtin|qubit|clbit|func|scf)\.|module\s*\{)'
)


@dataclass
class Source:
    """A program that has been read."""

    module: ModuleOp
    circuit: QuantumCircuit | None = None
    """The original, if the file held a Qiskit circuit."""
    warnings: list[str] = field(default_factory=list)


def read_file(path: str | os.PathLike[str]) -> Source:
    """Read `path` in the format that its extension names. "-" is standard input."""
    name = os.fspath(path)
    if name == "-":
        return read_bytes(read_limited(sys.stdin.buffer, "<stdin>"), "<stdin>")
    try:
        with open(name, "rb") as file:
            data = read_limited(file, name)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise PcmError(f"cannot read the file: {cause}", name) from None
    return read_bytes(data, name, _FORMATS.get(Path(name.lower().removesuffix(".gz")).suffix))


def read_bytes(data: bytes, name: str, format: str | None = None) -> Source:
    """
    Read `data` as "qasm", "qpy", "mlir", "ll" or "bc", or else as what it looks like.

    It may be gzipped. Errors name the file `name`, and OpenQASM's `include` looks beside it.
    """
    if format not in (None, *_FORMATS.values()):
        raise PcmError(f"unknown format '{format}'; choose qasm, qpy, mlir, ll or bc", name)
    try:
        return _read(_unzipped(data, name), name, format)
    except PcmError as error:
        raise PcmError(error.cause, error.place or name, error.source_line) from None


def _read(data: bytes, name: str, format: str | None) -> Source:
    if format == "qpy" or data.startswith(_QPY):
        return Source(*from_qpy(data))
    if data.startswith(_BITCODE):
        return Source(from_qir(data, name))
    if format == "bc" and b"\0" in data:
        raise PcmError("this is not LLVM bitcode")
    text = decode(data, name)
    if format in ("ll", "bc") or (format is None and _LLVM.search(text)):
        return Source(from_qir(text, name))
    if format == "mlir" or (format is None and _MLIR_START.match(_COMMENT.sub("", text))):
        return Source(from_mlir(text, name))
    from .qasm import from_qasm

    module, warnings = from_qasm(text, name)
    return Source(module, None, warnings)


def _unzipped(data: bytes, name: str) -> bytes:
    if not data.startswith(_GZIP):
        return data
    try:
        with gzip.open(io.BytesIO(data)) as file:
            return read_limited(file, name)
    except (OSError, EOFError, zlib.error) as error:
        raise PcmError(f"the gzip data is damaged: {error}") from None
