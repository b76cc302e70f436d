"""
The frontends, targets and passes as stock `xdsl-opt` gets them.

`xdsl-opt` shows a traceback for any exception, so these print our errors and exit with status 2.
Under `--verify-diagnostics` or `--parsing-diagnostics` they raise what those flags catch instead.
"""

import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import IO, Any, Self
from weakref import WeakKeyDictionary

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass
from xdsl.utils.arg_spec import ArgSpec
from xdsl.utils.exceptions import DiagnosticException, ParseError
from xdsl.utils.frontend import Frontend
from xdsl.utils.lexer import Input, Span
from xdsl.utils.target import Target
from xdsl.xdsl_opt_main import xDSLOptMain

from ..dialects.errors import PcmError, PcmWarning
from ..dialects.linking import paused_collector

_PARTS: WeakKeyDictionary[IO[bytes], tuple[Context, int]] = WeakKeyDictionary()
"""The parts of split files that have been read, with their lines. Each lives as long as its run."""


def _has_flag(ctx: Context | None, flag: str) -> bool:
    """Whether the `xdsl-opt` that owns `ctx` has a flag. xDSL gives a plugin no link to it."""
    tools = (item for item in gc.get_objects() if issubclass(type(item), xDSLOptMain))
    owners = (tool for tool in tools if getattr(tool, "ctx", None) is ctx)
    return ctx is not None and any(getattr(tool.args, flag) for tool in owners)


def _read_in_place(ctx: Context, part: IO[bytes]) -> bytes:
    """A part of the input, after a blank line for each line of the parts before it."""
    data = part.read()
    before = sum(lines for done, (owner, lines) in _PARTS.items() if owner is ctx and done.closed)
    if isinstance(part, BytesIO):
        _PARTS[part] = ctx, data.count(b"\n")
    return b"\n" * before + data


class _ReadError(ParseError):
    """A parse error whose message already shows its place."""

    def __str__(self) -> str:
        return self.msg


@contextmanager
def reporting(ctx: Context | None = None, is_reading: bool = False) -> Iterator[None]:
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
            message = f"error: {error}"
            if is_reading and _has_flag(ctx, "parsing_diagnostics"):
                raise _ReadError(Span(0, 0, Input("", "")), message) from None
            if _has_flag(ctx, "verify_diagnostics"):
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
            with reporting(ctx), paused_collector():
                super().apply(ctx, op)

    Exiting.__doc__ = base.__doc__
    return Exiting


def frontend(format: str) -> type[Frontend]:
    """The frontend that reads "qasm", "qpy", "ll" or "bc"."""

    class Reader(Frontend):
        name = format

        @classmethod
        def from_spec(cls, spec: ArgSpec) -> Self:
            """Take the options under any name, since one class serves several extensions."""
            return super().from_spec(ArgSpec(format, spec.parameters))

        def parse(self, ctx: Context, input: IO[bytes], input_name: str) -> ModuleOp:
            from ..frontends.files import read_bytes

            with reporting(ctx, is_reading=True), paused_collector():
                source = read_bytes(_read_in_place(ctx, input), input_name, format)
                for warning in source.warnings:
                    warnings.warn(warning, PcmWarning, stacklevel=1)
                return source.module

    return Reader


def target(format: str) -> type[Target]:
    """The target that writes one of the text formats."""

    class Writer(Target):
        name = format

        def emit(self, ctx: Context, module: ModuleOp, output: IO[str]) -> None:
            from ..backends.emit import emit

            with reporting(ctx):
                output.write(emit(module, format))

    return Writer
