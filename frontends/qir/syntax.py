"""
Splits LLVM's canonical text into functions, blocks and instructions.

The text is known to be valid. `pyqir`'s objects would not do: they hide the types of a
`getelementptr`, the indices of an `extractvalue` and the parts of a constant expression.
"""

import re
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from ...dialects.errors import PcmError
from ..builder import Blank
from ..limits import MAX_INTEGER_BITS, MAX_OPERATIONS, TOO_LONG
from .memory import DOUBLE, POINTER, Buffer, Type, integer_type, structure
from .values import OPERATORS, Pointer, Slot, known, signed

_NAME = r'(?:"[^"]*"|[-\w$.]+)'
_TOKEN = re.compile(rf'c?"[^"]*"|[%@!]{_NAME}|[-+\w.#]+|[^\s,]')
_DEFINITION = re.compile(rf"[ \t]*define\s[^@]*(@{_NAME})")
_LABEL = re.compile(rf"\s*({_NAME}):\s*(?:;|$)")
_IGNORED = re.compile(r"\s*(?:;|#dbg_|\{|$)")
_CASE = re.compile(r"\s*(?:\]|i[0-9]+ )")
_GLOBAL = re.compile(rf"^([@%]{_NAME}) = (.*)", re.MULTILINE)
_ATTRIBUTES = re.compile(r"^attributes (#[0-9]+) = (.*)", re.MULTILINE)
_SCALARS = {"ptr": POINTER, "double": DOUBLE, "float": Type("f", 4, 4)}
_SCALARS |= {"void": Type("v"), "label": Type("l")}
_WORDS = {"true": 1, "false": 0, "null": Pointer(None, 0)}
_WORDS |= dict.fromkeys(("undef", "poison"), Blank.UNSET)
_PAIRED = {*OPERATORS, "icmp", "fcmp", "fadd", "fsub", "fmul", "fdiv", "frem"}
"""These give one type for two operands."""
_EXPRESSIONS = {*OPERATORS, "zeroinitializer", "inttoptr", "getelementptr", "ptrtoint", "trunc"}
_EXPRESSIONS |= {"bitcast", "addrspacecast", "blockaddress", "asm"}
_INTEGER = re.compile("i[0-9]+")


class Line(NamedTuple):
    """An instruction's text, or a block's label as `%name`, and its line."""

    text: str
    number: int
    is_label: bool = False


class Instruction(NamedTuple):
    result: Slot | None
    opcode: str
    detail: str
    """A comparison's predicate, or the name of the function that is called."""
    types: list[Type]
    operands: list[Slot]
    labels: list[str]


def bodies(text: str) -> dict[str, list[Line]]:
    """The lines of each function that is defined, the first being its head."""
    found: dict[str, list[Line]] = {}
    body: list[Line] | None = None
    for number, line in enumerate(text.split("\n"), 1):
        if body is None:
            if head := _DEFINITION.match(line):
                body = found[head[1]] = [Line(line, number)]
        elif line.lstrip().startswith("}"):
            body = None
        elif _CASE.match(line):
            body[-1] = body[-1]._replace(text=body[-1].text + line)
        elif label := _LABEL.match(line):
            body.append(Line(f"%{label[1]}", number, True))
        elif not _IGNORED.match(line):
            body.append(Line(line, number))
    return found


def unescaped(string: str) -> bytes:
    """The bytes of a quoted string."""
    inner = string[string.index('"') + 1 : -1].encode()
    escape = rb"\\(?:\\|([0-9A-F]{2}))"
    return re.sub(escape, lambda m: bytes([int(m[1], 16)]) if m[1] else b"\\", inner)


class Module:
    """A module's functions, as lines, and its globals and types, which are parsed on first use."""

    def __init__(self, text: str) -> None:
        self.bodies = bodies(text)
        self._groups = dict(_ATTRIBUTES.findall(text))
        self._texts = dict(_GLOBAL.findall(text))
        self._parsed: dict[str, Any] = {}

    def attributes(self, function: str) -> dict[str, str]:
        """A function's string attributes."""
        tokens = _TOKEN.findall(self.bodies[function][0].text)
        text = " ".join(self._groups.get(token, "") for token in tokens)
        pairs = re.findall(r'"([^"]*)"(?:=("[^"]*"))?', text)
        return {key: unescaped(value or '""').decode(errors="replace") for key, value in pairs}

    def is_type(self, name: str) -> bool:
        return name[0] == "%" and name in self._texts

    def named_type(self, name: str) -> Type:
        if name not in self._parsed:
            self._parsed[name] = Parser(self._texts[name].removeprefix("type"), self).type()
        return self._parsed[name]

    def address(self, name: str) -> Pointer:
        """The address of a global, which starts out with its initializer."""
        if name not in self._parsed:
            if "external " in self._texts.get(name, "external ").partition('"')[0]:
                raise PcmError(f"{name} is a function or has no contents, so it is not supported")
            parser = Parser(self._texts[name], self)
            parser.words()
            type = parser.type()
            buffer = Buffer(type.size)
            self._parsed[name] = Pointer(buffer, 0)
            if parser.next.startswith('c"'):
                buffer.text = unescaped(parser.next)
            elif parser.next == "zeroinitializer" and type.width == type.size == 1:
                buffer.text = b"\0"
            else:
                for offset, size, value in type.leaves(parser.constant(type), 0):
                    buffer.slot(offset, size).value = value
        return self._parsed[name]


def offset_of(type: Type, indices: list[int]) -> int:
    """How far a `getelementptr` moves."""
    offset = indices[0] * type.size if indices else 0
    for index in indices[1:]:
        start, type = type.member(index)
        offset += start
    return offset


def _zero(type: Type) -> Any:
    if type.kind in "[{":
        return [_zero(type.member(index)[1]) for index in range(type.width)]
    return {"i": 0, "p": Pointer(None, 0)}.get(type.kind, 0.0)


class Parser:
    """Reads one line. Commas tell it nothing, so they are no tokens."""

    def __init__(self, text: str, module: Module) -> None:
        self.module = module
        self.tokens = ["!", "!", *reversed(_TOKEN.findall(text))]

    @property
    def next(self) -> str:
        return self.tokens[-1]

    def _take(self, token: str) -> bool:
        return self.tokens[-1] == token and bool(self.tokens.pop())

    def _is_type(self) -> bool:
        token = self.next
        is_named = token in _SCALARS or self.module.is_type(token)
        return is_named or token in "[{<" or bool(_INTEGER.fullmatch(token))

    def _skip_brackets(self) -> None:
        depth = self._take("(")
        while depth:
            depth += {"(": 1, ")": -1}.get(self.tokens.pop(), 0)

    def words(self) -> list[str]:
        """Skip the flags and attributes that come before a type or a value, and return them."""
        words: list[str] = []
        while (token := self.next)[0].isalpha() and not self._is_type():
            if token in _WORDS or token in _EXPRESSIONS or token[-1] == '"':
                break
            if token in ("half", "bfloat", "fp128", "x86_fp80", "ppc_fp128", "addrspace"):
                raise PcmError(f"the type {token} is not supported")
            words.append(self.tokens.pop())
            self._skip_brackets()
            if token == "align":
                self.tokens.pop()
        return words

    def type(self) -> Type:
        token = self.tokens.pop()
        if token in _SCALARS:
            return _SCALARS[token]
        if _INTEGER.fullmatch(token) and int(token[1:]) <= MAX_INTEGER_BITS:
            return integer_type(int(token[1:]))
        if self.module.is_type(token):
            return self.module.named_type(token)
        if token == "[":
            count, _, member = int(self.tokens.pop()), self._take("x"), self.type()
            self._take("]")
            type = Type("[", count * member.size, member.alignment, count, ((0, member),))
        elif token == "{":
            members: list[Type] = []
            while not self._take("}"):
                members.append(self.type())
            type = structure(members)
        else:
            raise PcmError("vectors, packed structures and other such types are not supported")
        if type.size > 8 * MAX_OPERATIONS or type.width > MAX_OPERATIONS:
            raise PcmError(TOO_LONG)
        return type

    def _constants(self, end: str) -> list[tuple[Type, Any]]:
        found: list[tuple[Type, Any]] = []
        while not self._take(end):
            found.append((type := self.type(), self.constant(type)))
        return found

    def constant(self, type: Type) -> Any:
        token = self.tokens.pop()
        if token in _WORDS:
            return _WORDS[token]
        if token == "zeroinitializer":
            return _zero(type)
        if token in "[{":
            return [value for _, value in self._constants("]" if token == "[" else "}")]
        if token[0] in "@c":
            return self.module.address(token) if token[0] == "@" else list(unescaped(token))
        if token == "inttoptr":
            self._take("(")
            number = known(self.constant(self.type()), int, "an integer")
            del self.tokens[-3:]
            return Pointer(None, number)
        if token == "getelementptr":
            del self.tokens[len(self.tokens) - self.tokens[::-1].index("(") - 1 :]
            source, ((_, base), *rest) = self.type(), self._constants(")")
            indices = [signed(known(index, int, "an index"), t.width) for t, index in rest]
            base = known(base, Pointer, "an address")
            return Pointer(base.buffer, base.offset + offset_of(source, indices))
        if token[0].isalpha():
            raise PcmError(f"the constant expression '{token}' is not supported")
        if type.kind == "i":
            return int(token) % (1 << type.width)
        is_hex = token.startswith("0x")
        return struct.unpack(">d", int(token, 16).to_bytes(8))[0] if is_hex else float(token)

    def parameters(self) -> list[str]:
        """The names of the parameters in a function's head."""
        names = [token for token in reversed(self.tokens) if token[0] == "%"]
        return [name for name in names if name[1].isdigit() or not self.module.is_type(name)]

    def instruction(self, register: Callable[[str], Slot]) -> Instruction:
        """Parse an instruction, with its types, operands and labels each in their order."""
        result = None
        if self.tokens[-2] == "=":
            result, _ = register(self.tokens.pop()), self.tokens.pop()
        if (opcode := self.tokens.pop()).endswith("tail"):
            opcode = self.tokens.pop()
        detail, types, operands, labels = "".join(self.words()[-1:]), [], [], []

        def operand(type: Type) -> None:
            is_local = self.next[0] == "%"
            operands.append(register(self.tokens.pop()) if is_local else Slot(self.constant(type)))

        if opcode == "call":
            self.type()
            self._skip_brackets()
            if not (detail := self.tokens.pop()).startswith("@"):
                raise PcmError("a call through a pointer is not supported")
            self._take("(")
        elif opcode in ("load", "alloca", "getelementptr", "phi"):
            types.append(self.type())
        while opcode == "phi" and self._take("["):
            operand(types[0])
            labels.append(self.tokens.pop())
            self._take("]")
        self.words()
        while self.next[0] not in "!)]":
            if self._take("label"):
                labels.append(self.tokens.pop())
                self._take("[")
            elif operands and opcode in _PAIRED:
                operand(types[0])
            elif self.next.isdecimal():
                operand(integer_type(32))
            else:
                types.append(self.type())
                self.words()
                if self.next[0] != "!":
                    operand(types[-1])
            self.words()
        return Instruction(result, opcode, detail, types, operands, labels)
