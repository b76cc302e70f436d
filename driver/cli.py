"""The arguments of the `xdsl-pcm` command. It loads Qiskit only once they are parsed."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

FORMATS = ("qasm3", "qasm3-basic", "qasm2", "quantinuum", "qir", "qir-base", "qiskit", "mlir")


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive integer")
    return int(text)


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not an integer that is at least 0")
    return int(text)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("compiler options")

    def add(name: str, text: str, **settings: object) -> None:
        spellings = dict.fromkeys((f"--{name.replace('_', '-')}", f"--{name}"))
        group.add_argument(*spellings, help=text, **settings)  # pyright: ignore[reportArgumentType]

    listed = {"type": _names, "action": "extend", "metavar": "NAMES"}
    add("mode", "full (default), or the paper's rules alone", choices=("full", "paper"))
    add("max_amplitudes", "forget a state with more (default 1024)", type=_positive, metavar="N")
    add("max_group_size", "forget a group of more qubits (default 16)", type=_positive, metavar="N")
    add("gate_budget", "CX worth one removed operation (default 4)", type=float, metavar="CX")
    add("keep", "registers or bits whose measurements stay: syn,c[3]", **listed)
    add("inputs", "qubits or registers that start in an unknown state: 0,data", **listed)
    add("barriers", "which go: keep, auto (a protocol's), drop", choices=("keep", "auto", "drop"))
    add("static", "leave no guard, reset or early measurement", action="store_const", const=True)
    add("profile", "the control flow that a device takes", choices=("any", "flat", "one-bit"))
    add("target", "weigh rewrites by an IBM device's snapshot: fake_kingston", metavar="DEVICE")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="xdsl-pcm",
        description="Removes mid-circuit measurements and feedforward from a circuit, exactly.",
        epilog="Exit status: 0 done, 1 check found a difference, 2 bad input or usage.",
    )
    parser.add_argument("--version", action="version", version=version("xdsl-pcm"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, reads: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        if reads:
            sub.add_argument("file", metavar="FILE", help=".qasm, .qpy, .ll, .bc, .mlir or -")
        _add_options(sub)
        return sub

    sub = command("compile", "write one instance of the optimized circuit")
    sub.add_argument("-o", "--output", metavar="PATH", help="default: standard output")
    sub.add_argument(
        "--emit",
        choices=FORMATS,
        help="default: qasm3, or by the extension of -o. Qiskit's importer reads qasm3-basic, "
        "and pytket quantinuum",
    )
    sub.add_argument("--seed", type=_seed, help="the same seed draws the same instance")
    sub.add_argument(
        "--shots", type=_positive, help="write these shots' instances and a manifest into -o DIR"
    )
    sub.add_argument("--json", action="store_true", help="give the report as JSON")
    sub.add_argument("--explain", action="store_true", help="say why each operation stays")

    sub = command("run", "simulate the optimized circuit and print its counts")
    sub.add_argument(
        "--observable",
        action="append",
        metavar="PAULIS",
        help="print the expectation value of ZZI in place of counts; qubit 0 is last; repeatable",
    )
    sub.add_argument("--shots", type=_positive, default=1024, help="default: 1024")
    sub.add_argument("--seed", type=_seed, help="the same seed gives the same counts")
    sub.add_argument("--json", action="store_true", help="print the counts as JSON")
    sub.add_argument("--plot", metavar="PATH", help="save a histogram: .png, .svg or .pdf")

    sub = command("check", "test whether B, or else FILE's optimized form, is the same as FILE")
    sub.add_argument("other", metavar="B", nargs="?")
    sub.add_argument("--method", choices=("auto", "exact", "sampled"), default="auto")
    sub.add_argument("--shots", type=_positive, default=3000, help="the most samples of each")
    sub.add_argument("--seconds", type=float, default=30, help="the most time spent sampling")
    sub.add_argument("--seed", type=_seed, default=0)
    sub.add_argument("--json", action="store_true", help="print the result as JSON")

    sub = command("draw", "draw the circuit before and after")
    sub.add_argument("-o", "--output", metavar="PATH", required=True, help=".png, .svg or .pdf")

    command("pipeline", "print the passes that pcm-phase1 is, for xdsl-opt -p", reads=False)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        from .commands import COMMANDS
        from .opt import reporting

        with reporting():
            status = COMMANDS[arguments.command](arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
