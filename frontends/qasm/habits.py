"""What exporters write although the specification does not have it, and its plain form."""

import re

from openqasm import ast

from ...algebra.gates import Gate
from .library import Library

BEYOND_STDGATES: Library = {"sxdg": Gate("sxdg")}
"""Cirq calls this under `stdgates.inc`, which lacks it."""

_LISTED_ALIAS = re.compile(r"^(let \w+ = )\{([^{};\n]*)\};", re.MULTILINE)
_UNTYPED_LOOP = re.compile(
    r"for(?<!\wfor)\s+(?=\w+\s+in\s*(?:\[|\{[-+,\s0-9]+\}|(?P<reals>\{[-+,\s0-9.e]+\})))"
)

_TKET_SCRATCH = "tk_SCRATCH_BITREG_0"
_TKET_DECLARED_TWICE = re.compile(
    rf"creg {_TKET_SCRATCH}\[\d+\];\s*+(?:creg \w+\[\d+\];\s*+)*?(?=creg {_TKET_SCRATCH}\[)"
)


def _concatenation(match: re.Match[str]) -> str:
    """Qiskit writes `let r = {a, b};` for what the grammar spells `let r = a ++ b;`."""
    return f"{match[1]} {match[2].replace(', ', '++')} ;"


def _typed(match: re.Match[str]) -> str:
    """Early drafts of version 3, and older Qiskit, give a loop's variable no type."""
    return match[0] + ("float " if match["reals"] else "int ")


def _with_two_scratch_registers(text: str) -> str:
    """
    pytket may give two of its scratch registers one name. The second gets another, as long.

    The first holds an expression's value and is only used whole. The second is only used by bit.
    """
    first = _TKET_DECLARED_TWICE.search(text) if _TKET_SCRATCH in text else None
    if first is None or f"{_TKET_SCRATCH} = " not in text:
        return text
    rest = text[first.end() :].replace(f"{_TKET_SCRATCH}[", "tk_SCRATCH_GUARDS_0[")
    return text[: first.end()] + rest


def in_standard_syntax(text: str) -> str:
    """`text` with the same lines, as the grammar wants them."""
    text = _with_two_scratch_registers(text)
    return _UNTYPED_LOOP.sub(_typed, _LISTED_ALIAS.sub(_concatenation, text))


def read_global_phases(statements: list[ast.Statement]) -> None:
    """PennyLane writes `gphase` in version 2, with any number of qubits. Give it its own node."""
    for position, node in enumerate(statements):
        match node:
            case ast.GateCall([], ast.Identifier("gphase"), [angle], qubits, None):
                statements[position] = ast.GlobalPhase([], angle, qubits, span=node.span)
            case ast.ExpressionStatement(ast.FunctionCall(ast.Identifier("gphase"), [angle])):
                statements[position] = ast.GlobalPhase([], angle, [], span=node.span)
            case ast.If(_, body) | ast.GateDefinition(_, _, _, body):
                read_global_phases(body)
