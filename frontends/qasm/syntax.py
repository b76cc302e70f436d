"""Parses a file and those it includes, and turns nodes back into places for messages."""

import re
from collections.abc import Iterator
from pathlib import Path

import openqasm
from openqasm import ast
from openqasm.lexer import KEYWORDS
from xdsl.dialects.builtin import LocationAttr

from ...dialects.errors import PcmError, Place
from ..limits import MAX_INCLUDE_DEPTH, MAX_INCLUDES
from ..text import decode, read_limited
from . import repeats
from .hazards import INERT, scan

LIBRARIES = ("stdgates.inc", "qelib1.inc")

_HEADER = re.compile(r"(?:\s|//.*+|/\*[\s\S]*?\*/)*+OPENQASM\s+(\d)")
_INCLUDES = re.compile(rf"""\binclude\s*["'](qelib1|stdgates)\.inc["']|{INERT}""")
_VERSION_2_WORDS = {"OPENQASM", "include", "qreg", "creg", "gate", "if"}
_VERSION_2_WORDS |= {"measure", "reset", "barrier"}
_LATER_WORDS = re.compile(rf"{INERT}|\b(?P<word>{'|'.join(sorted(KEYWORDS - _VERSION_2_WORDS))})\b")
_FULL_WIDTH = ord("ａ") - ord("a")
_LISTED_ALIAS = re.compile(r"^(let \w+ = )\{([^{};\n]*)\};", re.MULTILINE)
_UNTYPED_LOOP = re.compile(r"^( *for )(?=\w+ in (?:\[[-:0-9]+\]|\{[-, 0-9]+\}) \{$)", re.MULTILINE)
"""Early drafts of version 3, and exporters that follow them, give a loop's variable no type."""
_SETTLED = re.compile(
    r"^(// Settled at compile time\..*)((?:\n// \w+\[\d+\] = [01];$)+)", re.MULTILINE
)
_CLASSICAL_FIELDS: dict[type, str] = {ast.Assignment: "value", ast.If: "condition"}


def walk(nodes: list[ast.Statement] | ast.Node) -> Iterator[ast.Node]:
    """Every node, in source order. Unlike `openqasm.walk`, this does not recurse."""
    pending: list[object] = [nodes]
    while pending:
        item = pending.pop()
        if isinstance(item, list):
            pending += reversed(item)
        elif isinstance(item, ast.Node):
            yield item
            pending += reversed(vars(item).values())


def _is_version_2(text: str) -> bool:
    """Without a version line, the first library that is included tells."""
    if header := _HEADER.match(text):
        return header[1] == "2"
    return next((match[1] for match in _INCLUDES.finditer(text) if match[1]), None) == "qelib1"


def _concatenation(match: re.Match[str]) -> str:
    """Qiskit writes `let r = {a, b};` for what the grammar spells `let r = a ++ b;`."""
    return f"{match[1]} {match[2].replace(', ', '++')} ;"


def _uncomment(match: re.Match[str]) -> str:
    """Our OpenQASM 2 output lists its settled bits in comments, which read as assignments."""
    return match[1] + match[2].replace("//", "  ")


def _disguise(match: re.Match[str]) -> str:
    """Version 3's keywords are plain names in version 2. A full-width initial hides them."""
    word = match["word"]
    return chr(ord(word[0]) + _FULL_WIDTH) + word[1:] if word else match[0]


def _read_carets_as_xor(statements: list[ast.Statement], source: str) -> None:
    """
    Version 2's parser takes every `^` for a power, which is right in a gate's angle alone.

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


def _undisguised(text: str) -> str:
    return re.sub("[ａ-ｚ]", lambda match: chr(ord(match[0]) - _FULL_WIDTH), text)


class Script:
    """A program's statements, with those of included files in place of each `include`."""

    def __init__(self, text: str, name: str) -> None:
        self.is_version_2 = _is_version_2(text)
        self.statements: list[ast.Statement] = []
        self.physical_qubits = 0
        self.warnings: dict[str, None] = {}
        self._texts: dict[str, str] = {}
        self._added_lines: dict[str, int] = {}
        self._includes = 0
        self._load(text, name, (Path(name).absolute(),))
        if not self.statements:
            raise PcmError("the file holds no program", name)

    def _load(self, text: str, name: str, chain: tuple[Path, ...]) -> None:
        self.physical_qubits = max(self.physical_qubits, scan(text, name))
        for statement in self._parse(text, name):
            if isinstance(statement, ast.Include) and statement.filename not in LIBRARIES:
                try:
                    self._include(Path(name).parent / statement.filename, chain)
                except PcmError as error:
                    raise self.located(error, statement) from None
            else:
                self.statements.append(statement)

    def _include(self, path: Path, chain: tuple[Path, ...]) -> None:
        self._includes += 1
        if len(chain) > MAX_INCLUDE_DEPTH or self._includes > MAX_INCLUDES:
            raise PcmError(
                f"includes pass the limit of {MAX_INCLUDE_DEPTH} levels or {MAX_INCLUDES:,} files"
            )
        try:
            if not path.is_file():
                raise PcmError(f"cannot include '{path}': there is no such file")
            if path.resolve() in chain:
                raise PcmError(f"'{path}' includes itself")
            with path.open("rb") as file:
                data = read_limited(file, str(path))
        except OSError as error:
            raise PcmError(f"cannot include '{path}': {error.strerror}") from None
        self._load(decode(data, str(path)), str(path), (*chain, path.resolve()))

    def _parse(self, text: str, name: str) -> list[ast.Statement]:
        self._texts[name] = text
        plain = _UNTYPED_LOOP.sub(r"\1int ", _LISTED_ALIAS.sub(_concatenation, text))
        source = plain = _SETTLED.sub(_uncomment, plain)
        self._added_lines[name] = 0
        if self.is_version_2:
            source = _LATER_WORDS.sub(_disguise, plain)
        disguised = source != plain
        if self.is_version_2 and not _HEADER.match(text):
            source = "OPENQASM 2.0;\n" + source
            self._added_lines[name] = 1
        try:
            statements = repeats.parse(source, name)
            if self.is_version_2 and "^" in source:
                _read_carets_as_xor(statements, source)
        except openqasm.QasmError as error:
            cause = _undisguised(error.message)
            if "\ufffd" in cause:
                cause = "this character is not valid UTF-8; save the file as UTF-8"
            raise self._error(cause, error.span) from None
        except (AssertionError, ValueError, OverflowError):
            raise PcmError("the file holds a malformed number", name) from None
        for node in walk(statements) if disguised else ():
            if isinstance(node, ast.Identifier):
                node.name = _undisguised(node.name)
        return statements

    def _place(self, span: ast.Span) -> Place:
        file = span.file or ""
        return Place(file, span.start_line - self._added_lines[file], span.start_column + 1)

    def _error(self, cause: str, span: ast.Span | None) -> PcmError:
        if span is None:
            return PcmError(cause)
        place = self._place(span)
        return PcmError(cause, place, self._texts[place.file].split("\n")[place.line - 1])

    def error(self, cause: str, node: ast.Node) -> PcmError:
        return self._error(cause, node.span)

    def located(self, error: PcmError, node: ast.Node) -> PcmError:
        """`error`, placed at `node` unless it has a place already."""
        return error.with_traceback(None) if error.place else self.error(error.cause, node)

    def location(self, node: ast.Node) -> LocationAttr | None:
        return None if node.span is None else self._place(node.span).attribute()

    def warn(self, text: str, node: ast.Node) -> None:
        self.warnings[f"{self._place(node.span)}: {text}" if node.span else text] = None
