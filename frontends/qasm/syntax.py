"""Parses a file and those it includes, and turns nodes back into places for messages."""

import os
import re
from pathlib import Path

import openqasm
from openqasm import ast
from openqasm.lexer import KEYWORDS
from xdsl.dialects.builtin import LocationAttr

from ...dialects.errors import PcmError, Place
from ..limits import MAX_INCLUDE_DEPTH, MAX_INCLUDES
from ..text import decode, read_limited
from . import concatenation, habits, repeats
from .braket_pragmas import read_pragmas
from .hazards import INERT, scan
from .library import STANDARD_LIBRARIES, Sequenced
from .quantinuum_calls import refuse_unparsed_calls
from .quantinuum_gates import HQS_LIBRARIES
from .tree import walk

LIBRARIES = STANDARD_LIBRARIES | HQS_LIBRARIES
"""The include files that are built in."""

_HEADER = re.compile(r"(?:\s|//.*+|/\*[\s\S]*?\*/)*+OPENQASM\s+(\d)")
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
_REDEFINES_U = re.compile(r"^\s*gate\s+U\s*\(", re.MULTILINE)
"""Quantinuum's own include files do this, and no program may."""
_DEFINITIONS = (
    ast.GateDefinition,
    ast.OpaqueDefinition,
    ast.CalibrationDefinition,
    ast.SubroutineDefinition,
)
_CLASSICAL_FIELDS: dict[type, str] = {ast.Assignment: "value", ast.If: "condition"}


def _is_version_2(text: str) -> bool:
    """Without a version line, the first library that is included tells."""
    if header := _HEADER.match(text):
        return header[1] == "2"
    first = next((match[1] for match in _INCLUDES.finditer(text) if match[1]), None)
    return first not in (None, "stdgates")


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


def _statements(source: str, name: str) -> list[ast.Statement]:
    try:
        return repeats.parse(source, name)
    except openqasm.QasmError as error:
        if "'++'" not in error.message or (parsed := concatenation.parse(source, name)) is None:
            raise
        return parsed


def _read_include(path: Path) -> str:
    try:
        if not path.is_file():
            raise PcmError(f"cannot include '{path}': there is no such file")
        with path.open("rb") as file:
            return decode(read_limited(file, str(path)), str(path))
    except OSError as error:
        raise PcmError(f"cannot include '{path}': {error.strerror}") from None


def _is_built_in(filename: str, path: Path) -> bool:
    """A user's own file may have the name of Quantinuum's. A copy of theirs is not read."""
    if filename in HQS_LIBRARIES and os.path.isfile(path):
        return _REDEFINES_U.search(_read_include(path)) is not None
    return filename in LIBRARIES


class Script:
    """A program's statements, with those of included files in place of each `include`."""

    def __init__(self, text: str, name: str) -> None:
        self.is_version_2 = _is_version_2(text)
        self.statements: list[ast.Statement] = []
        self.physical_qubits = 0
        self.warnings: dict[str, None] = {}
        self._texts: dict[str, str] = {}
        self._added_lines: dict[str, int] = {}
        self.libraries: set[str] = set()
        self.included_files = 0
        self.pragma_gates: dict[str, Sequenced] = {}
        self._load(text, name, (Path(name).absolute(),))
        if not self.statements:
            raise PcmError("the file holds no program", name)
        self.defined_names = {s.name.name for s in self.statements if isinstance(s, _DEFINITIONS)}
        if self.is_version_2 and "gphase" not in self.defined_names:
            habits.read_global_phases(self.statements)

    def _load(self, text: str, name: str, chain: tuple[Path, ...]) -> None:
        self._texts[name] = text
        text = read_pragmas(text, name, self.pragma_gates)
        self.physical_qubits = max(self.physical_qubits, scan(text, name))
        for statement in self._parse(text, name):
            if isinstance(statement, ast.Include):
                path = Path(name).parent / statement.filename
                try:
                    if not _is_built_in(statement.filename, path):
                        self._include(path, chain)
                        continue
                except PcmError as error:
                    raise self.located(error, statement) from None
                self.libraries.add(statement.filename)
            self.statements.append(statement)

    def _include(self, path: Path, chain: tuple[Path, ...]) -> None:
        self.included_files += 1
        if len(chain) > MAX_INCLUDE_DEPTH or self.included_files > MAX_INCLUDES:
            raise PcmError(
                f"includes pass the limit of {MAX_INCLUDE_DEPTH} levels or {MAX_INCLUDES:,} files"
            )
        text = _read_include(path)
        if path.resolve() in chain:
            raise PcmError(f"'{path}' includes itself")
        self._load(text, str(path), (*chain, path.resolve()))

    def _parse(self, text: str, name: str) -> list[ast.Statement]:
        source = plain = _SETTLED.sub(_uncomment, habits.in_standard_syntax(text))
        self._added_lines[name] = 0
        if self.is_version_2:
            source = _LATER_WORDS.sub(_disguise, plain)
        disguised = source != plain
        if self.is_version_2 and not _HEADER.match(text):
            source = "OPENQASM 2.0;\n" + source
            self._added_lines[name] = 1
        try:
            statements = _statements(source, name)
            if self.is_version_2 and "^" in source:
                _read_carets_as_xor(statements, source)
        except openqasm.QasmError as error:
            if self.is_version_2 and "hqslib1" in text:
                refuse_unparsed_calls(text, name)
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
