"""A quick look at the text, to refuse what would exhaust the parser before it is parsed."""

import re
from itertools import islice

from ...dialects.quantum import MAX_QUBITS
from ..limits import MAX_BRACKET_DEPTH, MAX_OPERATIONS, MAX_OPERATORS, too_deep, too_long
from ..text import error_at

INERT = r"""//.*|/\*[\s\S]*?(?:\*/|\Z)|"[^"\n]*"|'[^'\n]*'"""
"""Comments and strings."""

DIRECTIVE = r"(?:\bpragma\s|@[^\W\d]).*"
"""A pragma or an annotation. The rest of its line is free text, in which no comment opens."""

_FLAT_PAIR = r"\[[0-9]{1,9}\]"
_HAZARDS = re.compile(
    rf"(?=[][(){{}}/\"'p@$0-9])(?:{_FLAT_PAIR}|(?P<open>[(\[{{])|(?P<close>[)\]}}])|{INERT}"
    rf"|{DIRECTIVE}|\$(?P<qubit>[0-9]+)|(?<!\w)(?P<digits>[0-9]{{4300,}}))"
)
_LONG_EXPRESSION = re.compile(rf"(?:\A|[;,{{}}])([^;,{{}}]{{{MAX_OPERATORS},}})")
_OPERATOR = re.compile(
    rf"{INERT}|(?P<operator>\*\*|\+\+|&&|\|\||<<|>>|[=!]=|[-+*/%^&|<>~!]|\b(?:if|for|while)\b)"
)


def scan(text: str, name: str) -> int:
    """Check `text` against the limits, and return the number of physical qubits that it needs."""
    _check_length(text, name)
    depth = physical_qubits = 0
    for match in _HAZARDS.finditer(text):
        kind, cause = match.lastgroup, None
        if kind == "close":
            depth = max(0, depth - 1)
        elif kind == "open":
            depth += 1
            cause = too_deep() if depth > MAX_BRACKET_DEPTH else None
        elif kind == "qubit":
            number = int(match[kind].lstrip("0")[:12] or 0)
            physical_qubits = max(physical_qubits, number + 1)
            if number >= MAX_QUBITS:
                cause = f"this qubit is past the limit of {MAX_QUBITS:,} qubits"
        elif kind == "digits":
            cause = "this number has too many digits; write it in hexadecimal"
        if cause:
            raise error_at(text, name, match.start(), cause)
    _check_operators(text, name)
    return physical_qubits


def _check_length(text: str, name: str) -> None:
    if text.count(";") > MAX_OPERATIONS:
        first_too_many = next(islice(re.finditer(";", text), MAX_OPERATIONS, None))
        raise error_at(text, name, first_too_many.start(), too_long())


def _check_operators(text: str, name: str) -> None:
    """An `if` or a loop without braces nests as an operator does."""
    for expression in _LONG_EXPRESSION.finditer(text):
        operators = (m for m in _OPERATOR.finditer(text, *expression.span(1)) if m.lastgroup)
        for first_too_many in islice(operators, MAX_OPERATORS, None):
            cause = f"this statement passes the limit of {MAX_OPERATORS:,} operators"
            raise error_at(text, name, first_too_many.start(), cause)
