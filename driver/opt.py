"""
The frontends, targets and passes as stock `xdsl-opt` gets them.

`xdsl-opt` shows a traceback for any exception, so these print our errors and exit with status 2.
Under `--verify-diagnostics` or `--parsing-diagnostics` they raise what those flags catch instead.
"""

import inspect
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any, ClassVar, NamedTuple, Self

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass
from xdsl.utils.arg_spec import ArgSpec
from xdsl.utils.exceptions import DiagnosticException, ParseError
from xdsl.utils.frontend import Frontend
from xdsl.utils.lexer import Input, Span
from xdsl.utils.target import Target
from xdsl.xdsl_opt_main import xDSLOptMain

from ..dialects.collector import paused_collector
from ..dialects.errors import PcmError, PcmWarning


class _Invocation(NamedTuple):
    """How `xdsl-opt` was asked to treat the part of its input that it is working on."""

    verify_diagnostics: bool = False
    parsing_diagnostics: bool = False
    lines_before: int = 0


def _invocation() -> _Invocation:
    """xDSL tells a plugin none of this, so it is read from the call of `xDSLOptMain.run`."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not xDSLOptMain.run.__code__:
        frame = frame.f_back
    if frame is None:
        return _Invocation()
    flags, offset = frame.f_locals["self"].args, frame.f_locals.get("offset", 0)
    return _Invocation(flags.verify_diagnostics, flags.parsing_diagnostics, offset)


class _ReadError(ParseError):
    """A parse error whose message already shows its place."""

    def __str__(self) -> str:
        return self.msg


@contextmanager
def reporting(is_reading: bool = False) -> Iterator[None]:
    """Print our warnings and errors as a command does. An error ends the process, or the part."""
    show = warnings.showwarning

    def show_ours(message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if issubclass(category, PcmWarning):
            print(f"warning: {message}", file=sys.stderr)
        else:
            show(message, category, *rest)

    with warnings.catch_warnings():
        warnings.showwarning = show_ours
        try:
            yield
        except PcmError as error:
            message, invocation = f"error: {error}", _invocation()
            if is_reading and invocation.parsing_diagnostics:
                raise _ReadError(Span(0, 0, Input("", "")), message) from None
            if invocation.verify_diagnostics:
                raise DiagnosticException(message) from None
            print(message, file=sys.stderr)
            raise SystemExit(2) from None


def exiting_on_errors(base: Any) -> type[ModulePass]:
    """The pass `base`, with its errors and warnings handled by `reporting`."""

    class Exiting(base):
        @classmethod
        def from_spec(cls, spec: ArgSpec) -> Self:
            with reporting():
                try:
                    return super().from_spec(spec)
                except ValueError as error:
                    raise PcmError(f"bad option in {spec}: {error}") from None

        def apply(self, ctx: Context, op: ModuleOp) -> None:
            with reporting(), paused_collector():
                super().apply(ctx, op)

    Exiting.__doc__ = base.__doc__
    return Exiting


@dataclass(frozen=True)
class _Reader(Frontend):
    format: ClassVar[str]

    @classmethod
    def from_spec(cls, spec: ArgSpec) -> Self:
        """One class serves several extensions."""
        return super().from_spec(ArgSpec(cls.name, spec.parameters))

    def parse(self, ctx: Context, input: IO[bytes], input_name: str) -> ModuleOp:
        from ..frontends.files import read_bytes

        # Blank lines keep the line numbers right in a later part of a split file.
        data = b"\n" * _invocation().lines_before + input.read()
        with reporting(is_reading=True), paused_collector():
            source = read_bytes(data, input_name, self.format)
            for warning in source.warnings:
                warnings.warn(warning, PcmWarning, stacklevel=1)
            return source.module


class QasmFrontend(_Reader):
    name = format = "qasm"


class QpyFrontend(_Reader):
    name = format = "qpy"


@dataclass(frozen=True)
class _Writer(Target):
    def emit(self, ctx: Context, module: ModuleOp, output: IO[str]) -> None:
        from ..backends.emit import emit

        with reporting():
            output.write(emit(module, self.name))


class Qasm2Target(_Writer):
    name = "qasm2"


class Qasm3Target(_Writer):
    name = "qasm3"


class Qasm3BasicTarget(_Writer):
    name = "qasm3-basic"


class QuantinuumTarget(_Writer):
    name = "quantinuum"


class QiskitTarget(_Writer):
    name = "qiskit"
