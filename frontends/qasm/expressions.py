"""Evaluates expressions, indices and types in the current scope."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from openqasm import ast

from ...algebra.gates import Call, Expression
from ...dialects.errors import PcmError
from ...dialects.quantum import MAX_QUBITS
from ..builder import Truth
from ..integers import CONNECTIVES, Logic, bits_of, leaves
from ..limits import MAX_INTEGER_BITS
from ..quantities import bounded, finite
from .operators import BUILTINS, MODULAR, REAL_FUNCTIONS, Operators
from .script import Script
from .syntax import walk
from .values import (
    DEFAULT_WIDTH,
    Array,
    Duration,
    Entry,
    Qubits,
    Scope,
    Storage,
    Type,
    Value,
    Word,
    as_integer,
    as_real,
    as_truth,
    as_word,
    convert,
    describe,
    known_integer,
)

T = TypeVar("T")

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau}
_CONSTANTS |= {"euler": math.e, "ℇ": math.e}
_BIT = Type("bit")
_SIZED = {ast.IntType: "int", ast.UintType: "uint", ast.AngleType: "angle", ast.BitType: "bit"}
_PLAIN = {ast.BoolType: "bool", ast.FloatType: "float"}
_PLAIN |= {ast.DurationType: "duration", ast.StretchType: "duration"}
_REFUSED = {
    ast.DurationOf: "'durationof' is not supported: it needs a device's calibration",
    ast.ImaginaryLiteral: "complex numbers are not supported",
    ast.ArrayLiteral: "a list in braces can only initialize an array",
}


def calls_subroutine(node: ast.Node) -> bool:
    return any(isinstance(n, ast.FunctionCall) and n.name.name not in BUILTINS for n in walk(node))


def concatenated(node: ast.Expression) -> list[ast.Expression]:
    """The parts of `a ++ b ++ ...`."""
    parts: list[ast.Expression] = []
    while isinstance(node, ast.Concatenation):
        parts.append(node.rhs)
        node = node.lhs
    return [node, *reversed(parts)]


def chain(node: ast.BinaryExpression) -> list[ast.Expression]:
    """The operands of a chain of one associative operator, however it is parenthesized."""

    def operands(item: Any) -> Sequence[ast.Node]:
        is_link = type(item) is ast.BinaryExpression and item.op is node.op
        return (item.lhs, item.rhs) if is_link else ()

    return leaves(node, operands)


class Expressions:
    """Evaluates expressions. `invoke` gives the result of a call to a subroutine."""

    def __init__(
        self, script: Script, logic: Logic, invoke: Callable[[ast.FunctionCall], Value | None]
    ) -> None:
        self.script = script
        self.logic = logic
        self.invoke = invoke
        self.globals = self.scope = Scope(Scope(names=dict(_CONSTANTS)))
        self.operators = Operators(logic, script)

    def value(self, node: ast.Node, kept: int = DEFAULT_WIDTH) -> Value:
        """The value of an expression. Wrapping above its lowest `kept` bits needs no warning."""
        try:
            entry = self._entry(node, kept)
            return entry.read() if isinstance(entry, Storage) else entry
        except PcmError as error:
            raise self.script.located(error, node) from None

    def entry(self, node: ast.Node) -> Entry:
        """What an expression stands for: its value, or the storage of a variable or its bits."""
        try:
            return self._entry(node)
        except PcmError as error:
            raise self.script.located(error, node) from None

    def truth(self, node: ast.Node) -> Truth:
        return as_truth(self.value(node), self.logic)

    def integer(self, node: ast.Node, purpose: str) -> int:
        return as_integer(self._whole(node), purpose)

    def _whole(self, node: ast.Node, kept: int = DEFAULT_WIDTH) -> Value:
        outer, self.operators.in_angle = self.operators.in_angle, False
        value = self.value(node, kept)
        self.operators.in_angle = outer
        return value

    def real(self, node: ast.Node) -> Value:
        """A value that is meant as a real number, in which `1 / 2` is likely a mistake."""
        outer, self.operators.in_angle = self.operators.in_angle, True
        value = self.value(node)
        self.operators.in_angle = outer
        return value

    def angle(self, node: ast.Node) -> Expression:
        try:
            angle = as_real(self.real(node))
            return bounded(angle) if isinstance(angle, Call) else angle
        except PcmError as error:
            raise self.script.located(error, node) from None

    def qubits(self, node: ast.Node) -> Qubits:
        entry = self.entry(node)
        if not isinstance(entry, Qubits):
            raise self.script.error(f"expected a qubit, found {describe(entry)}", node)
        return entry

    def storage(self, node: ast.Node) -> Storage:
        return self.assignable(self.entry(node), node)

    def assignable(self, entry: Entry, node: ast.Node) -> Storage:
        """`entry`, which `node` names, if it is a variable."""
        if not isinstance(entry, Storage):
            cause = "only a variable, or bits of it whose indices are known, can be assigned"
            raise self.script.error(cause, node)
        return entry

    def _entry(self, node: ast.Node, kept: int = DEFAULT_WIDTH) -> Entry:
        match node:
            case ast.IndexedIdentifier():
                entry = self.scope.lookup(node.name.name)
                for index in node.indices:
                    entry = self._index(entry, index)
                return entry
            case ast.Identifier():
                return self.scope.lookup(node.name)
            case ast.FloatLiteral():
                return finite(node.value)
            case ast.IntegerLiteral() | ast.BooleanLiteral():
                return node.value
            case ast.BinaryExpression():
                return self._binary(node, kept)
            case ast.IndexExpression():
                return self._index(self.entry(node.collection), node.index)
            case ast.UnaryExpression():
                symbol = node.op.value
                operand = self.value(node.operand, kept if symbol in MODULAR else DEFAULT_WIDTH)
                self.operators.node = node
                return self.operators.unary(symbol, operand, kept)
            case ast.HardwareQubit():
                return Qubits((node.index,), is_register=False)
            case ast.BitstringLiteral():
                return Word("bit", bits_of(node.value, node.width))
            case ast.DurationLiteral():
                return Duration(Call(node.unit.value, (finite(node.value),)))
            case ast.Cast():
                return self._cast(node)
            case ast.FunctionCall():
                return self._call(node)
            case ast.Concatenation():
                return self._concatenate(node)
        raise PcmError(_REFUSED.get(type(node), "a measurement cannot stand here"))

    def _binary(self, node: ast.BinaryExpression, kept: int) -> Value:
        symbol = node.op.value
        needed = kept if symbol in MODULAR else DEFAULT_WIDTH
        if symbol in CONNECTIVES:
            terms = [self.value(term, needed) for term in chain(node)]
            self.operators.node = node
            return self.operators.bitwise(symbol, terms)
        if symbol in ("&&", "||"):
            return self._short_circuit(chain(node), decisive=symbol == "||")
        left, right = self.value(node.lhs, needed), self.value(node.rhs, needed)
        return self.operate(symbol, left, right, node, kept)

    def operate(
        self, symbol: str, left: Value, right: Value, node: ast.Node, kept: int = DEFAULT_WIDTH
    ) -> Value:
        self.operators.node = node
        return self.operators.binary(symbol, left, right, kept)

    def _short_circuit(self, terms: Sequence[ast.Expression], decisive: bool) -> Truth:
        unknown: list[Truth] = []
        for term in terms:
            if unknown and calls_subroutine(term):
                cause = "a call after '&&' or '||' is not supported; assign its result first"
                raise self.script.error(cause, term)
            bit = self.truth(term)
            if bit is decisive:
                return decisive
            if not isinstance(bit, bool):
                unknown.append(bit)
        return (self.logic.disjunction if decisive else self.logic.conjunction)(unknown)

    def _cast(self, node: ast.Cast) -> Value:
        """The value of a cast. `int(c)` and `uint(c)` are wide enough for any register."""
        type = self.type(node.type)
        value = self._whole(node.operand, type.kept)
        is_unsized = isinstance(node.type, ast.IntType | ast.UintType) and node.type.size is None
        if is_unsized and isinstance(value, Word) and value.kind == "bit":
            type = Type(type.kind, max(type.width, len(value.bits) + 1))
        return convert(value, type, self.logic, cast=True)

    def _call(self, node: ast.FunctionCall) -> Value:
        if node.name.name in BUILTINS:
            read = self.fraction if node.name.name in REAL_FUNCTIONS else self.value
            arguments = [read(argument) for argument in node.arguments]
            return self.operators.function(node.name.name, arguments)
        result = self.invoke(node)
        if result is None:
            raise PcmError(f"'{node.name.name}' returns no value")
        return result

    def fraction(self, node: ast.Node) -> Value:
        """A real number, in which a literal `3 / 5` is 0.6, as in the specification's `arccos`."""
        match node:
            case ast.BinaryExpression(ast.BinaryOperator.DIVIDE, top, ast.IntegerLiteral(bottom)):
                if isinstance(getattr(top, "operand", top), ast.IntegerLiteral):
                    return self.operate("/", as_real(self.value(top)), bottom, node)
        return self.real(node)

    def _concatenate(self, node: ast.Concatenation) -> Entry:
        parts = [self.entry(part) for part in concatenated(node)]
        if all(isinstance(part, Array) for part in parts):
            return Array([e for part in parts if isinstance(part, Array) for e in part.elements])
        qubits = [q for part in parts if isinstance(part, Qubits) for q in part.numbers]
        cells = [cell for part in parts if isinstance(part, Storage) for cell in part.cells]
        if len({*qubits, *cells}) < len(qubits) + len(cells):
            raise PcmError("'++' cannot take the same qubit or bit twice")
        if all(isinstance(part, Qubits) for part in parts):
            return Qubits(tuple(qubits), is_register=True)
        if all(isinstance(part, Storage) and part.type.kind == "bit" for part in parts):
            return Storage(Type("bit", len(cells)), cells)
        raise PcmError("'++' joins qubits to qubits, bits to bits, or arrays to arrays")

    def _index(self, entry: Entry, index: ast.Index) -> Entry:
        if isinstance(index, list) and len(index) == 1 and type(index[0]) is ast.IntegerLiteral:
            number = index[0].value  # A short cut: `q[3]` and `c[3]` are most of a long file.
            if type(entry) is Qubits:
                return Qubits((entry.numbers[_position(number, len(entry.numbers))],), False)
            if type(entry) is Storage and entry.type.has_bits:
                return Storage(_BIT, [entry.cells[_position(number, len(entry.cells))]])
        if isinstance(index, list) and len(index) > 1:
            if not isinstance(entry, Array):
                raise PcmError("only an array takes several indices")
            chosen = self._index(entry, index[:1])
            if isinstance(index[0], ast.Range) and isinstance(chosen, Array):
                return Array([self._index(element, index[1:]) for element in chosen.elements])
            return self._index(chosen, index[1:])
        choice = index[0] if isinstance(index, list) else index
        single = None if isinstance(choice, ast.Range | ast.DiscreteSet) else self._whole(choice)
        if isinstance(entry, Qubits):
            numbers = self._pick(entry.numbers, choice, single, "a qubit index")
            return Qubits(tuple(numbers), is_register=single is None)
        if isinstance(entry, Array):
            elements = self._pick(entry.elements, choice, single, "an array index")
            return Array(elements) if single is None else elements[0]
        is_known = single is None or known_integer(single) is not None
        if isinstance(entry, Storage) and entry.type.has_bits and is_known:
            cells = self._pick(entry.cells, choice, single, "an index")
            return Storage(Type("bit", len(cells)), cells)
        word = as_word(entry.read() if isinstance(entry, Storage) else entry)
        if single is None or is_known:
            return Word("bit", tuple(self._pick(word.bits, choice, single, "an index")))
        return _pick_at_run_time(word, as_word(single), self.logic)

    def _pick(self, items: Sequence[T], choice: Any, single: Value | None, purpose: str) -> list[T]:
        size = len(items)
        if single is not None:
            return [items[_position(as_integer(single, purpose), size)]]
        if isinstance(choice, ast.DiscreteSet):
            return [items[_position(self.integer(node, purpose), size)] for node in choice.values]
        step = self._step(choice)
        defaults = (0, -1) if step > 0 else (-1, 0)
        start, end = (
            _position(default if node is None else self.integer(node, purpose), size)
            for node, default in zip((choice.start, choice.end), defaults, strict=True)
        )
        picked = [items[i] for i in range(start, end + (1 if step > 0 else -1), step)]
        if not picked:
            raise PcmError("this range selects nothing")
        return picked

    def _step(self, node: ast.Range) -> int:
        step = 1 if node.step is None else self.integer(node.step, "a range")
        if step == 0:
            raise PcmError("a range's step cannot be 0")
        return step

    def iterable(self, node: ast.Node) -> Sequence[Value]:
        """What a `for` loop runs over. Ranges include their end."""
        if isinstance(node, ast.DiscreteSet):
            return [self.value(item) for item in node.values]
        if isinstance(node, ast.Range):
            if node.start is None or node.end is None:
                raise PcmError("a loop's range needs a start and an end")
            start, end = (self.integer(n, "a loop bound") for n in (node.start, node.end))
            step = self._step(node)
            return range(start, end + (1 if step > 0 else -1), step)
        value = self.value(node)
        if isinstance(value, Array):
            return [item.read() if isinstance(item, Storage) else item for item in value.elements]
        if isinstance(value, Word) and value.kind == "bit":
            return [Word("bit", (bit,)) for bit in value.bits]
        raise PcmError(f"a loop cannot run over {describe(value)}")

    def size(self, node: ast.Expression | None, least: int = 1) -> int:
        size = 1 if node is None else self.integer(node, "a size")
        if size < least:
            raise PcmError("a size must be positive")
        if size > MAX_QUBITS:
            raise PcmError(f"this size passes the limit of {MAX_QUBITS:,} qubits, bits or elements")
        return size

    def type(self, node: ast.Type) -> Type:
        if type(node) in _PLAIN:
            return Type(_PLAIN[type(node)])
        if not isinstance(node, ast.IntType | ast.UintType | ast.AngleType | ast.BitType):
            is_complex = isinstance(node, ast.ComplexType)
            raise PcmError(
                f"{'complex numbers' if is_complex else 'array casts'} are not supported"
            )
        kind = _SIZED[type(node)]
        if kind == "bit":
            return Type(kind, self.size(node.size))
        width = DEFAULT_WIDTH if node.size is None else self.size(node.size)
        if width > MAX_INTEGER_BITS:
            raise PcmError(f"this {kind} passes the limit of {MAX_INTEGER_BITS:,} bits")
        return Type(kind, width)


def _position(index: int, size: int) -> int:
    """The place that an index names. A negative index counts from the end."""
    if not -size <= index < size:
        shown = f"index {index}" if index.bit_length() <= 64 else "the index"
        raise PcmError(f"{shown} is out of range for a size of {size}")
    return index % size


def _pick_at_run_time(word: Word, index: Word, logic: Logic) -> Word:
    """The bit of `word` at a runtime index. An index out of range reads 0."""
    size = len(word.bits)
    terms = [
        logic.conjunction((logic.compare_with(index.bits, index.signed, "eq", i), word.bits[i]))
        for i in range(-size if index.signed else 0, size)
    ]
    return Word("bit", (logic.disjunction(terms),))
