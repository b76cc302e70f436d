"""
Parses OpenQASM text with the `openqasm` package, and makes up for where that falls short.

The text is checked against the limits, and what exporters write is put in the grammar's terms.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from operator import itemgetter
from typing import Any

import openqasm
from openqasm import ast
from openqasm.lexer import KEYWORDS

from ...dialects.quantum import MAX_QUBITS
from ..limits import MAX_BRACKET_DEPTH, MAX_OPERATIONS, MAX_OPERATORS, TOO_DEEP, TOO_LONG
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

SHOT_NUMBER = "JOB_shotnum"
_RANDOM = ("RNGseed", "RNGbound", "RNGindex", "RNGnum")
_UNPARSED = re.compile(rf"{INERT}|(?:,\s*\w+|\bextern\s*\[[][\d,\s]*+)\s*=\s*(?P<name>\w+)\s*\(")
"""A call with several results, or a function's declaration. OpenQASM's grammar has neither."""

_LISTED_ALIAS = re.compile(r"^(let \w+ = )\{([^{};\n]*)\};", re.MULTILINE)
_UNTYPED_LOOP = re.compile(
    r"for(?<!\wfor)\s+(?=\w+\s+in\s*(?:\[|\{[-+,\s0-9]+\}|(?P<reals>\{[-+,\s0-9.e]+\})))"
)

_TKET_SCRATCH = "tk_SCRATCH_BITREG_0"
_TKET_DECLARED_TWICE = re.compile(
    rf"creg {_TKET_SCRATCH}\[\d+\];\s*+(?:creg \w+\[\d+\];\s*+)*?(?=creg {_TKET_SCRATCH}\[)"
)

_OPERAND = r"(?:\w+\[[0-9]+\]|\$[0-9]+)"
_PLAIN = re.compile(
    rf"(?!qreg|creg)\w+(?:\((?:[-+*/., 0-9e]|pi)*+\))? {_OPERAND}(?:, ?{_OPERAND})*+;"
    rf"|{_OPERAND} = measure {_OPERAND};|measure {_OPERAND} -> {_OPERAND};"
)
_KINDS = (ast.GateCall, ast.Reset, ast.Barrier, ast.MeasureStatement)
_JOIN = re.compile(rf"{INERT}|(?P<join>\+\+)")
_FIELDS: dict[type, str] = {ast.ClassicalDeclaration: "init", ast.ConstDeclaration: "init"}
_FIELDS |= {ast.Assignment: "value", ast.AliasDeclaration: "value"}

HEADER = re.compile(r"(?:\s|//.*+|/\*[\s\S]*?\*/)*+OPENQASM\s+(\d)")
_INCLUDES = re.compile(
    rf"""\binclude\s*["'](qelib1|stdgates|hqslib1|hqslib1_dev)\.inc["']|{INERT}"""
)
_VERSION_2_WORDS = {"OPENQASM", "include", "qreg", "creg", "gate", "if"}
_VERSION_2_WORDS |= {"measure", "reset", "barrier"}
_LATER_WORDS = re.compile(rf"{INERT}|\b(?P<word>{'|'.join(sorted(KEYWORDS - _VERSION_2_WORDS))})\b")
_FULL_WIDTH = ord("ａ") - ord("a")
_SETTLED = re.compile(
    r"^(// Settled at compile time\..*)((?:\n// \w+\[\d+\] = [01];$)+)", re.MULTILINE
)
_CLASSICAL_FIELDS: dict[type, str] = {ast.Assignment: "value", ast.If: "condition"}


def parse(text: str, name: str, version_2: bool) -> list[ast.Statement]:
    """The statements of one file. In version 2, a missing version line is put before the first."""
    source = plain = _SETTLED.sub(_uncomment, _in_standard_syntax(text))
    if version_2:
        source = _LATER_WORDS.sub(_disguise, plain)
    disguised = source != plain
    if version_2 and not HEADER.match(text):
        source = "OPENQASM 2.0;\n" + source
    try:
        statements = parse_lines(source, name)
    except openqasm.QasmError as error:
        if "'++'" not in error.message or not (statements := _parse_concatenations(source, name)):
            raise
    if version_2 and "^" in source:
        _read_carets_as_xor(statements, source)
    for node in walk(statements) if disguised else ():
        if isinstance(node, ast.Identifier):
            node.name = undisguised(node.name)
    return statements


def walk(nodes: list[ast.Statement] | ast.Node) -> Iterator[ast.Node]:
    """Every node, in source order. `openqasm.walk` takes several times as long."""
    pending: list[object] = [nodes]
    while pending:
        item = pending.pop()
        if isinstance(item, list):
            pending += reversed(item)
        elif isinstance(item, ast.Node):
            yield item
            pending += reversed(vars(item).values())


def scan(text: str, name: str) -> int:
    """Check `text` against the limits, and return the number of physical qubits that it needs."""
    if text.count(";") > MAX_OPERATIONS:
        first_too_many = next(islice(re.finditer(";", text), MAX_OPERATIONS, None))
        raise error_at(text, name, first_too_many.start(), TOO_LONG)
    depth = physical_qubits = 0
    for match in _HAZARDS.finditer(text):
        kind, cause = match.lastgroup, None
        if kind == "close":
            depth = max(0, depth - 1)
        elif kind == "open":
            depth += 1
            cause = TOO_DEEP if depth > MAX_BRACKET_DEPTH else None
        elif kind == "qubit":
            number = int(match[kind].lstrip("0")[:12] or 0)
            physical_qubits = max(physical_qubits, number + 1)
            if number >= MAX_QUBITS:
                cause = f"this qubit is past the limit of {MAX_QUBITS:,} qubits"
        elif kind == "digits":
            cause = "this number has too many digits; write it in hexadecimal"
        if cause:
            raise error_at(text, name, match.start(), cause)
    # An `if` or a loop without braces nests as an operator does.
    for expression in _LONG_EXPRESSION.finditer(text):
        operators = (m for m in _OPERATOR.finditer(text, *expression.span(1)) if m.lastgroup)
        for first_too_many in islice(operators, MAX_OPERATORS, None):
            cause = f"this statement passes the limit of {MAX_OPERATORS:,} operators"
            raise error_at(text, name, first_too_many.start(), cause)
    return physical_qubits


def refusal(name: str) -> str:
    """Why the function or value `name` cannot be compiled."""
    if name == SHOT_NUMBER:
        what = "the number of the shot"
    elif name in _RANDOM:
        what = "a call to the machine's random number generator"
    else:
        what = "a call into WebAssembly"
    return f"'{name}' is {what}, which is not supported: its result is unknown to the compiler"


def refuse_unparsed_calls(text: str, file: str) -> None:
    """Raise for a call into WebAssembly that the parser would take for a syntax error."""
    for match in _UNPARSED.finditer(text):
        if match["name"]:
            raise error_at(text, file, match.start("name"), refusal(match["name"]))


def _concatenation(match: re.Match[str]) -> str:
    """Spell Qiskit's `let r = {a, b};` as the grammar does: `let r = a ++ b;`."""
    return f"{match[1]} {match[2].replace(', ', '++')} ;"


def _typed(match: re.Match[str]) -> str:
    """Give a loop's variable the type that early drafts of version 3, and older Qiskit, omit."""
    return match[0] + ("float " if match["reals"] else "int ")


def _with_two_scratch_registers(text: str) -> str:
    """
    Rename the second of two scratch registers to which pytket gave one name, keeping its length.

    The first holds an expression's value and is only used whole. The second is only used by bit.
    """
    first = _TKET_DECLARED_TWICE.search(text) if _TKET_SCRATCH in text else None
    if first is None or f"{_TKET_SCRATCH} = " not in text:
        return text
    rest = text[first.end() :].replace(f"{_TKET_SCRATCH}[", "tk_SCRATCH_GUARDS_0[")
    return text[: first.end()] + rest


def _in_standard_syntax(text: str) -> str:
    """`text` with the same lines, as the grammar wants them."""
    text = _with_two_scratch_registers(text)
    return _UNTYPED_LOOP.sub(_typed, _LISTED_ALIAS.sub(_concatenation, text))


def read_global_phases(statements: list[ast.Statement]) -> None:
    """Give PennyLane's version 2 `gphase`, on any number of qubits, the node of version 3."""
    for position, node in enumerate(statements):
        match node:
            case ast.GateCall([], ast.Identifier("gphase"), [angle], qubits, None):
                statements[position] = ast.GlobalPhase([], angle, qubits, span=node.span)
            case ast.ExpressionStatement(ast.FunctionCall(ast.Identifier("gphase"), [angle])):
                statements[position] = ast.GlobalPhase([], angle, [], span=node.span)
            case ast.If(_, body) | ast.GateDefinition(_, _, _, body):
                read_global_phases(body)


def parse_lines(source: str, name: str) -> list[ast.Statement]:
    """
    The statements that `openqasm.parse` gives, with a repeated line parsed only once.

    Long files are mostly the same few statements, and parsing is slow. A repeat is blanked before
    parsing and put back afterwards. Its operands and angles are literals, so whatever is wrong with
    it is wrong with the first such line too.
    """
    lines = source.split("\n")
    first_seen: dict[str, int] = {}
    repeats: dict[int, int] = {}
    depth = 0
    for number, line in enumerate(lines, 1):
        if depth == 0 and line in first_seen:
            repeats[number] = first_seen[line]
            lines[number - 1] = ""
        elif depth == 0 and _PLAIN.fullmatch(line):
            first_seen[line] = number
        else:
            depth += line.count("{") - line.count("}")
    if repeats:
        with suppress(openqasm.QasmError):
            program = openqasm.parse("\n".join(lines), filename=name)
            if (statements := _restored(program, repeats)) is not None:
                return statements
    return openqasm.parse(source, filename=name).statements


def _restored(program: ast.Program, repeats: dict[int, int]) -> list[ast.Statement] | None:
    """The statements with repeats put back, or None unless each is a whole top-level one."""
    numbers = list(repeats)
    placed = [(node.span, node) for node in program.statements if node.span]
    for span in (node.span for node in (*program.statements, *program.comments) if node.span):
        if bisect_right(numbers, span.start_line) != bisect_right(numbers, span.end_line):
            return None
    plain = {span.start_line: node for span, node in placed if type(node) in _KINDS}
    if not plain.keys() >= set(repeats.values()):
        return None
    lines = [(span.start_line, node) for span, node in placed]
    lines += [(number, _moved(plain[first], number)) for number, first in repeats.items()]
    lines.sort(key=itemgetter(0))
    return [node for _, node in lines]


def _moved(node: Any, line: int) -> Any:
    """A copy of a statement on another line. Its measurement moves too, since remarks cite that."""
    copy, span = object.__new__(type(node)), node.span
    vars(copy).update(vars(node))
    copy.span = ast.Span(line, span.start_column, line, span.end_column, span.file)
    if type(node) is ast.MeasureStatement:
        copy.measure = _moved(node.measure, line)
    return copy


def _positions(source: str) -> Iterator[tuple[int, int]]:
    """The line and column of each `++`."""
    line, counted = 1, 0
    for match in _JOIN.finditer(source):
        if match["join"]:
            line += source.count("\n", counted, match.start())
            counted = match.start()
            yield line, counted - source.rfind("\n", 0, counted) - 1


def _parse_concatenations(source: str, name: str) -> list[ast.Statement] | None:
    """
    Parse `++` in declarations and assignments too. None if one stands where it cannot.

    The specification's text allows it there, but its grammar has it only after `let`. So it is
    parsed as `||`, which binds as loosely, and told apart by its position.
    """
    positions = list(_positions(source))
    unread = len(positions)

    def restored(node: ast.Expression) -> ast.Expression:
        nonlocal unread
        if not (isinstance(node, ast.BinaryExpression) and node.lhs.span and node.rhs.span):
            return node
        before = bisect_left(positions, (node.lhs.span.end_line, node.lhs.span.end_column))
        if before == bisect_left(positions, (node.rhs.span.start_line, node.rhs.span.start_column)):
            return node
        unread -= 1
        return ast.Concatenation(restored(node.lhs), restored(node.rhs), span=node.span)

    plain = _JOIN.sub(lambda match: "||" if match["join"] else match[0], source)
    try:
        statements = openqasm.parse(plain, filename=name).statements
    except openqasm.QasmError as error:
        if "'||'" in error.message or "expected an expression" in error.message:
            return None
        raise
    for node in walk(statements):
        if field := _FIELDS.get(type(node)):
            setattr(node, field, restored(getattr(node, field)))
    return None if unread else statements


def is_version_2(text: str) -> bool:
    """Whether a text is OpenQASM 2, by its version line or else by its first library."""
    if header := HEADER.match(text):
        return header[1] == "2"
    first = next((match[1] for match in _INCLUDES.finditer(text) if match[1]), None)
    return first not in (None, "stdgates")


def _uncomment(match: re.Match[str]) -> str:
    """Turn the settled bits that our OpenQASM 2 output lists in comments into assignments."""
    return match[1] + match[2].replace("//", "  ")


def _disguise(match: re.Match[str]) -> str:
    """Hide a version 3 keyword, which is a plain name in version 2, by a full-width initial."""
    word = match["word"]
    return chr(ord(word[0]) + _FULL_WIDTH) + word[1:] if word else match[0]


def _read_carets_as_xor(statements: list[ast.Statement], source: str) -> None:
    """
    Make `^` an XOR outside gates' angles, where version 2's parser takes it for a power.

    Assigned values and conditions are parsed again as version 3, which has XOR and its precedence.
    """
    lines = source.split("\n")
    for node in walk(statements):
        field = _CLASSICAL_FIELDS.get(type(node))
        if field and (span := getattr(node, field).span):
            rows = lines[span.start_line - 1 : span.end_line]
            rows[-1] = rows[-1][: span.end_column]
            if "^" in (text := "\n".join(rows)[span.start_column :]):
                setattr(node, field, expression := openqasm.parse_expression(text))
                for part in walk(expression):
                    part.span = span


def undisguised(text: str) -> str:
    return re.sub("[ａ-ｚ]", lambda match: chr(ord(match[0]) - _FULL_WIDTH), text)
