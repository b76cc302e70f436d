"""Reads QPY, Qiskit's binary format."""

import faulthandler
import io
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

from qiskit import qpy
from qiskit.circuit import QuantumCircuit
from xdsl.dialects.builtin import ModuleOp

from ..dialects.errors import PcmError
from .circuit import from_circuit


def from_qpy(data: bytes) -> tuple[ModuleOp, QuantumCircuit]:
    """The one circuit in `data`, as a module and as itself."""
    if not data.startswith(b"QISKIT"):
        raise PcmError("this is not a QPY file: it does not begin with 'QISKIT'")
    if hasattr(os, "fork"):
        _rehearse(data)
    try:
        circuit = _load(data)
        return from_circuit(circuit), circuit
    except (PcmError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is no `Exception`.
        raise PcmError(_damaged(error)) from None


@contextmanager
def _quietly() -> Iterator[None]:
    """Ignores Qiskit's and `fork`'s warnings. In threads, `catch_warnings` leaks its filters."""
    filters: Any = warnings.filters
    ignoring = ("ignore", None, Warning, re.compile(rf"qiskit\.|{__name__}$"), 0)
    filters.insert(0, ignoring)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(ignoring)


def _load(data: bytes) -> QuantumCircuit:
    with _quietly():
        circuits = qpy.load(io.BytesIO(data))
    if len(circuits) != 1:
        raise PcmError(f"the file holds {len(circuits)} circuits; save one circuit to a file")
    return circuits[0]


def _damaged(error: object) -> str:
    detail = " ".join(str(error).split())[:200] or type(error).__name__
    return f"the QPY data is damaged, or from a newer Qiskit: {detail}"


def _rehearse(data: bytes) -> None:
    """
    Load `data` in a child process first, with bounded memory and time.

    Qiskit allocates whatever a damaged length field asks for, and Rust aborts when that fails.
    """
    reading, writing = os.pipe()
    with _quietly():
        child = os.fork()
    if child == 0:
        _rehearse_in_child(data, writing)
    os.close(writing)
    with open(reading, "rb") as pipe:
        verdict = pipe.read().decode(errors="replace")
    with suppress(ChildProcessError):
        os.waitpid(child, 0)
    if verdict != "loaded":
        raise PcmError(verdict or _damaged("loading it takes too much memory or time"))


def _rehearse_in_child(data: bytes, pipe: int) -> NoReturn:
    try:
        _confine(len(data))
        _load(data)
        os.write(pipe, b"loaded")
    except BaseException as error:
        cause = error.cause if isinstance(error, PcmError) else _damaged(error)
        os.write(pipe, cause.encode(errors="replace"))
    finally:
        os._exit(0)


def _confine(size: int) -> None:
    """Limit this process to what a sound file of `size` bytes needs, and silence it."""
    import resource  # Absent where `fork` is.
    import signal

    faulthandler.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    seconds = 2 + size // 200_000
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(30 * seconds)
    with suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        memory = in_use + (512 << 20) + 200 * size
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
