"""What each command of `xdsl-pcm` does. Each returns the exit status."""

import io
import json
import random
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from xdsl.printer import Printer

from ..device import snapshot
from ..device.targeting import OptimizeForDevicePass
from ..dialects.errors import PcmError
from ..frontends.qir.assembly import assembled
from ..passes.chooser import pipeline_text
from ..passes.options import OPTION_NAMES, Options
from ..passes.phase1 import pipeline
from ..passes.report import Report
from ..passes.sample import ONE_INSTANCE
from .compiling import compile
from .program import Program
from .saving import picture_format, save, save_figure

_FORMAT_OF_EXTENSION = {".py": "qiskit", ".mlir": "mlir", ".qasm2": "qasm2"}
_FORMAT_OF_EXTENSION |= {".ll": "qir", ".bc": "qir"}


def _options(arguments: Namespace) -> dict[str, Any]:
    given = {name: getattr(arguments, name) for name in OPTION_NAMES}
    given["target"] = None if arguments.target is None else snapshot(arguments.target)
    return {name: value for name, value in given.items() if value is not None}


@contextmanager
def _naming(file: str) -> Iterator[None]:
    """Give the file's name to any error that has no place of its own."""
    try:
        yield
    except PcmError as error:
        raise PcmError(error.cause, error.place or file, error.source_line) from None


def _compile(arguments: Namespace) -> Program:
    with _naming(arguments.file):
        return compile(arguments.file, **_options(arguments))


def _warn(report: Report) -> None:
    for warning in report.warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _text(program: Program, format: str, seed: int | None) -> str:
    if format == "mlir":
        stream = io.StringIO()
        Printer(stream).print_op(program.module)
        return stream.getvalue() + "\n"
    if program.template.is_random:
        program.report.warnings.append(ONE_INSTANCE)
    return program.template.sample(random.Random(seed)).text(format)


def compile_command(arguments: Namespace) -> int:
    output = None if arguments.output == "-" else arguments.output
    if arguments.shots and (output is None or arguments.emit == "mlir"):
        raise PcmError("--shots writes circuits: it needs -o DIR, and a format other than mlir")
    program = _compile(arguments)
    if arguments.shots:
        from .manifest import write_instances

        format = arguments.emit or "qasm3"
        write_instances(program, arguments.shots, arguments.seed, Path(arguments.output), format)
    else:
        format = arguments.emit or _FORMAT_OF_EXTENSION.get(Path(output or "").suffix, "qasm3")
        text = _text(program, format, arguments.seed)
        is_bitcode = format.startswith("qir") and Path(output or "").suffix == ".bc"
        data = assembled(text) if is_bitcode else text.encode()
        if output is None:
            sys.stdout.buffer.write(data)
            sys.stdout.flush()
        else:
            save(output, data)

    report = program.report
    if arguments.json:
        print(report.to_json(), file=sys.stderr)
        return 0
    print(report, file=sys.stderr)
    if arguments.explain:
        lines = report.remarks or ["no mid-circuit measurement, reset or guard stays"]
        print(*lines, sep="\n", file=sys.stderr)
    _warn(report)
    return 0


def _estimate(arguments: Namespace) -> int:
    from .run import format_values, run_values

    if arguments.plot is not None:
        raise PcmError("--plot draws counts, so it cannot go with --observable")
    with _naming(arguments.file):
        given = arguments.observable, arguments.shots, arguments.seed, _options(arguments)
        values = run_values(arguments.file, *given)
    print(json.dumps(values, indent=2) if arguments.json else format_values(values))
    return 0


def run_command(arguments: Namespace) -> int:
    if arguments.observable:
        return _estimate(arguments)
    from .run import format_counts, plot_counts, run_counts

    if arguments.plot is not None:
        picture_format(arguments.plot)
    program = _compile(arguments)
    _warn(program.report)
    counts = run_counts(program, arguments.shots, arguments.seed)
    if arguments.plot is not None:
        save_figure(arguments.plot, plot_counts(counts))
    print(json.dumps(counts, indent=2) if arguments.json else format_counts(counts))
    return 0


def check_command(arguments: Namespace) -> int:
    from .checking import check

    settings = {name: getattr(arguments, name) for name in ("method", "shots", "seconds", "seed")}
    result = check(arguments.file, arguments.other, **settings, **_options(arguments))
    print(json.dumps(result.to_dict(), indent=2) if arguments.json else result)
    return ("same", "different", "undecided").index(result.verdict)


def draw_command(arguments: Namespace) -> int:
    picture_format(arguments.output)
    program = _compile(arguments)
    _warn(program.report)
    save_figure(arguments.output, program.draw())
    return 0


def pipeline_command(arguments: Namespace) -> int:
    options = _options(arguments)
    if "target" in options:
        print(pipeline_text([OptimizeForDevicePass(**options | {"target": arguments.target})]))
    else:
        print(pipeline_text(pipeline(Options(**options))))
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "compile": compile_command,
    "run": run_command,
    "check": check_command,
    "draw": draw_command,
    "pipeline": pipeline_command,
}
