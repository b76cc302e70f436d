"""A program's source: its statements, included files, Braket's pragmas and places for messages."""

import os
import re
from pathlib import Path

import numpy as np
import openqasm
from openqasm import ast
from xdsl.dialects.builtin import LocationAttr

from ...algebra.gates import TOLERANCE
from ...dialects.errors import PcmError, Place
from ..limits import MAX_INCLUDE_DEPTH, MAX_INCLUDES
from ..text import decode, error_at, read_limited
from ..unitaries import AppliedGate, from_matrix
from . import syntax
from .library import HQS_LIBRARIES, LIBRARIES, Definition
from .syntax import DIRECTIVE, INERT

_REDEFINES_U = re.compile(r"^\s*gate\s+U\s*\(", re.MULTILINE)
"""Quantinuum's own include files do this, and no program may."""
_DEFINITIONS = (
    ast.GateDefinition,
    ast.OpaqueDefinition,
    ast.CalibrationDefinition,
    ast.SubroutineDefinition,
)
_PRAGMA = re.compile(
    rf"{INERT}|#?\bpragma[^\S\n]+(?i:braket)\b[^\S\n]*(?P<kind>\w*)(?P<rest>.*)|{DIRECTIVE}"
)
_COMMENT = re.compile(r"//.*|/\*.*?\*/")
_UNITARY = re.compile(r"\s*\(\s*\[\s*\[(?P<rows>[^()]*)\]\s*\]\s*\)(?P<qubits>[^;]+);?\s*")
_FORM = "write this pragma as 'unitary([[a, b], [c, d]]) qubits', with numbers such as 0.6 - 0.8im"


def _read_include(path: Path) -> str:
    try:
        if not path.is_file():
            raise PcmError(f"cannot include '{path}': there is no such file")
        with path.open("rb") as file:
            return decode(read_limited(file, str(path)), str(path))
    except OSError as error:
        raise PcmError(f"cannot include '{path}': {error.strerror}") from None


def _is_built_in(filename: str, path: Path) -> bool:
    """Whether an include is a built-in library, or a copy of one of Quantinuum's files."""
    if filename in HQS_LIBRARIES and os.path.isfile(path):
        return _REDEFINES_U.search(_read_include(path)) is not None
    return filename in LIBRARIES


class Script:
    """A program's statements, with those of included files in place of each `include`."""

    def __init__(self, text: str, name: str) -> None:
        self.is_version_2 = syntax.is_version_2(text)
        self.statements: list[ast.Statement] = []
        self.physical_qubits = 0
        self.warnings: dict[str, None] = {}
        self._texts: dict[str, str] = {}
        self._added_lines: dict[str, int] = {}
        self.libraries: set[str] = set()
        self.included_files = 0
        self.pragma_gates: dict[str, Definition] = {}
        self._load(text, name, (Path(name).absolute(),))
        if not self.statements:
            raise PcmError("the file holds no program", name)
        self.defined_names = {s.name.name for s in self.statements if isinstance(s, _DEFINITIONS)}
        if self.is_version_2 and "gphase" not in self.defined_names:
            syntax.read_global_phases(self.statements)

    def _load(self, text: str, name: str, chain: tuple[Path, ...]) -> None:
        self._texts[name] = text
        text = _read_pragmas(text, name, self.pragma_gates)
        self.physical_qubits = max(self.physical_qubits, syntax.scan(text, name))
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
        self._added_lines[name] = self.is_version_2 and not syntax.HEADER.match(text)
        try:
            return syntax.parse(text, name, self.is_version_2)
        except openqasm.QasmError as error:
            if self.is_version_2 and "hqslib1" in text:
                syntax.refuse_unparsed_calls(text, name)
            cause = syntax.undisguised(error.message)
            if "\ufffd" in cause:
                cause = "this character is not valid UTF-8; save the file as UTF-8"
            raise self._error(cause, error.span) from None
        except (AssertionError, ValueError, OverflowError):
            raise PcmError("the file holds a malformed number", name) from None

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


def _read_pragmas(text: str, file: str, gates: dict[str, Definition]) -> str:
    """
    `text` with plain statements for Braket's pragmas, since OpenQASM allows no pragma in a box.

    `unitary` becomes a call of a gate that joins `gates`, `verbatim` leaves its box, and `result`
    stays, to be ignored with a warning. Any other may change what the circuit does, and is refused.
    """

    def replacement(match: re.Match[str]) -> str:
        kind = match["kind"]
        if kind in (None, "result"):
            return match[0]
        if kind == "verbatim":
            return match["rest"].rjust(len(match[0]))
        try:
            if kind == "noise":
                raise PcmError("'#pragma braket noise' is not supported: circuits here are ideal")
            if kind != "unitary":
                raise PcmError(f"'#pragma braket {kind}' is not supported: its meaning is unknown")
            parts = _UNITARY.fullmatch(_COMMENT.sub(lambda m: " " * len(m[0]), match["rest"]))
            if parts is None:
                raise PcmError(_FORM)
            name = f"_braket_unitary_{len(gates)}"
            gates[name] = _unitary(parts["rows"])
        except PcmError as error:
            raise error_at(text, file, match.start(), error.cause) from None
        column = match.start("rest") - match.start() + parts.start("qubits")
        return f"{name.ljust(column)}{parts['qubits']};"

    return _PRAGMA.sub(replacement, text) if "braket" in text.lower() else text


def _number(text: str) -> complex:
    try:
        return complex(text.replace("+-", "-").replace("--", "+").replace("im", "j"))
    except ValueError:
        raise PcmError(_FORM) from None


def _unitary(rows: str) -> Definition:
    entries = [list(map(_number, row.split(","))) for row in "".join(rows.split()).split("],[")]
    size = len(entries)
    num_qubits = max(1, size.bit_length() - 1)
    if size != 1 << num_qubits or any(len(row) != size for row in entries):
        raise PcmError("a unitary on n qubits needs 2^n rows and columns")
    with np.errstate(all="ignore"):
        gate = from_matrix(np.array(entries))
        matrix = np.reshape(gate.matrix, (size, size))
        if not np.abs(matrix @ matrix.conj().T - np.eye(size)).max() < TOLERANCE:
            raise PcmError("this matrix is not unitary")
    # Braket's first qubit is the most significant, and ours the least.
    qubits = tuple(reversed(range(num_qubits)))
    return Definition(0, num_qubits, lambda: [AppliedGate(gate, qubits)])
