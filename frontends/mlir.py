"""Reads the IR's own text."""

import re

from xdsl.context import Context
from xdsl.dialects.arith import Arith
from xdsl.dialects.builtin import Builtin, ModuleOp
from xdsl.dialects.func import Func
from xdsl.dialects.scf import Scf
from xdsl.ir import Operation
from xdsl.parser import Parser
from xdsl.utils.exceptions import ParseError

from ..dialects.classical import Clbit
from ..dialects.errors import PcmError
from ..dialects.probabilistic import Pcm
from ..dialects.programs import verify_module
from ..dialects.quantum import Qubit
from .limits import MAX_REGION_DEPTH
from .text import error_at

_BRACES = re.compile(r'//.*|"(?:[^"\\\n\v\f]|\\["nt\\]|\\[0-9A-Fa-f]{2})*"|[{}"]')


class _Parser(Parser):
    """An IR parser that remembers where each operation starts, to place a verifier's error."""

    def __init__(self, text: str, name: str) -> None:
        context = Context()
        for dialect in (Builtin, Arith, Func, Scf, Qubit, Clbit, Pcm):
            context.load_dialect(dialect)
        super().__init__(context, text, name)
        self.starts: dict[Operation, int] = {}

    def parse_operation(self) -> Operation:
        start = self.pos
        op = super().parse_operation()
        self.starts[op] = start
        return op


def from_mlir(text: str, name: str) -> ModuleOp:
    """The verified module that `text` spells."""
    if not text.strip():
        raise PcmError("the file holds no program", name)
    _check_depth(text, name)
    parser = None
    try:
        parser = _Parser(text, name)
        module = parser.parse_module()
    except ParseError as error:
        raise error_at(text, name, error.span.start, error.msg) from None
    except Exception as error:  # xDSL's parsers let many kinds of exception through.
        cause = "the text nests too deeply" if isinstance(error, RecursionError) else _cause(error)
        raise error_at(text, name, parser.pos if parser else 0, cause) from None
    try:
        verify_module(module)
    except Exception as error:
        culprit = _culprit(error, parser.starts)
        raise error_at(text, name, parser.starts.get(culprit or module, 0), _cause(error)) from None
    if module.body.block.is_empty:
        raise PcmError("the file holds no program", name)
    return module


def _check_depth(text: str, name: str) -> None:
    """Refuse IR that nests too deeply. The module and an attribute dictionary add two levels."""
    depth = 0
    for match in _BRACES.finditer(text):
        if match[0] == '"':  # xDSL's lexer takes exponential time to refuse this.
            raise error_at(text, name, match.start(), "an unclosed string, or a bad escape")
        depth += {"{": 1, "}": -1}.get(match[0], 0)
        if depth > MAX_REGION_DEPTH + 2:
            cause = f"regions nest deeper than the limit of {MAX_REGION_DEPTH}"
            raise error_at(text, name, match.start(), cause)


def _cause(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or f"invalid IR ({type(error).__name__})"


def _culprit(error: Exception, parsed: dict[Operation, int]) -> Operation | None:
    """The operation that was being verified. xDSL's exceptions do not carry it; frames do."""
    culprit, trace = None, error.__traceback__
    while trace is not None:
        for variable in ("self", "op"):
            value = trace.tb_frame.f_locals.get(variable)
            if isinstance(value, Operation) and value in parsed:
                culprit = value
        trace = trace.tb_next
    return culprit
