"""Qiskit's classical expressions, durations and parameter expressions."""

import ast
import cmath
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit, Parameter, ParameterExpression
from qiskit.circuit.classical import expr, types

from ..algebra.gates import Call, Expression, Symbol
from ..dialects.errors import PcmError
from .builder import Cell, Truth
from .integers import RELATIONS, Bits, Logic, bits_of, leaves, number_of, resized
from .quantities import OPERATORS, SPELLINGS, bounded, call, finite, substitute

_Op = expr.Binary.Op
# Qiskit's operators cannot be hashed, so these tables go by identity.
_CONNECTIVES = {
    id(_Op.BIT_AND): "&",
    id(_Op.LOGIC_AND): "&",
    id(_Op.BIT_OR): "|",
    id(_Op.LOGIC_OR): "|",
    id(_Op.BIT_XOR): "^",
}
_PREDICATES = {
    id(_Op.EQUAL): "eq",
    id(_Op.NOT_EQUAL): "ne",
    id(_Op.LESS): "lt",
    id(_Op.LESS_EQUAL): "le",
    id(_Op.GREATER): "gt",
    id(_Op.GREATER_EQUAL): "ge",
}
_ARITHMETIC = {id(_Op.ADD): "+", id(_Op.SUB): "-", id(_Op.MUL): "*", id(_Op.DIV): "/"}


def width_of(kind: types.Type) -> int:
    if kind.kind is types.Bool:
        return 1
    if isinstance(kind, types.Uint):
        return kind.width
    raise PcmError(f"runtime values of type {kind} are not supported; Bool and Uint are")


class Classical:
    """Evaluates expressions in one block, whose bits and variables stand for these cells."""

    def __init__(
        self, logic: Logic, clbits: Mapping[Any, Cell], variables: Mapping[expr.Var, list[Cell]]
    ) -> None:
        self.logic = logic
        self.clbits = clbits
        self.variables = variables

    def condition(self, condition: Any) -> Truth:
        if isinstance(condition, expr.Expr):
            return self.truth(condition)
        target, value = condition
        if isinstance(target, Clbit):
            bit = self.cells(target)[0].value
            return bit if value else self.logic.negation(bit)
        return self.logic.compare(self.value(target), "eq", int(value))

    def truth(self, node: Any) -> Truth:
        """The value of a `Bool`. Qiskit builds a node's attributes anew, so each is read once."""
        kind = type(node)
        if kind is expr.Var:
            if (cell := self.clbits.get(node.var)) is not None:
                return cell.value
        elif kind is expr.Unary:
            return self.logic.negation(self.truth(node.operand))
        elif kind is expr.Binary and (connective := _CONNECTIVES.get(id(node.op))):
            return self._chain(node, connective)
        bits = self.value(node)
        return bits[0] if len(bits) == 1 else self.logic.nonzero(bits)

    def _chain(self, node: Any, connective: str) -> Truth:
        """The value of nested connectives. They lean to the left, so a loop walks that side."""
        links: list[tuple[str, Any]] = []
        link: str | None = connective
        while link:
            links.append((link, node.right))
            node = node.left
            link = _CONNECTIVES.get(id(node.op)) if type(node) is expr.Binary else None
        connective, terms = links[-1][0], [self.truth(node)]
        for link, right in reversed(links):
            if link != connective:
                connective, terms = link, [self.logic.connect(connective, terms)]
            if type(right) is expr.Binary:
                terms += [self.truth(term) for term in _terms(right, link)]
            else:
                terms.append(self.truth(right))
        return self.logic.connect(connective, terms)

    def cells(self, target: Any) -> list[Cell]:
        """The storage of a bit, a register, a variable, or one bit of those."""
        if isinstance(target, expr.Index):
            cells, index = self.cells(target.target), number_of(self.value(target.index))
            if index is None:
                raise PcmError("a store to a bit whose index is a runtime value is not supported")
            return [cells[_checked_index(index, len(cells))]]
        try:
            if isinstance(target, expr.Var):
                if target.standalone:
                    return self.variables[target]
                target = target.var
            bits = target if isinstance(target, ClassicalRegister) else (target,)
            return [self.clbits[bit] for bit in bits]
        except KeyError:
            raise PcmError(f"{target} is not part of the circuit or block that uses it") from None

    def value(self, node: Any) -> Bits:
        if isinstance(node, (Clbit, ClassicalRegister)):
            return tuple([cell.value for cell in self.cells(node)])
        width = width_of(node.type)
        if isinstance(node, expr.Var):  # A register can be lifted to a wider type.
            return resized(tuple([cell.value for cell in self.cells(node)]), width)
        if isinstance(node, expr.Binary):
            return self._binary(node, width)
        if isinstance(node, expr.Value):
            return bits_of(int(node.value), width)
        if isinstance(node, expr.Index):
            bits, index = self.value(node.target), self.value(node.index)
            if (number := number_of(index)) is not None:
                return (bits[_checked_index(number, len(bits))],)
            return self.logic.shift(bits, index, left=False)[:1]
        operand = self.value(node.operand)
        if isinstance(node, expr.Cast):
            is_bool = node.type.kind is types.Bool
            return (self.logic.nonzero(operand),) if is_bool else resized(operand, width)
        if node.op.name == "NEGATE":  # Early versions of Qiskit 2 lack it.
            return self.logic.arithmetic("-", bits_of(0, width), operand)
        return self.logic.complement(operand)

    def _binary(self, node: expr.Binary, width: int) -> Bits:
        logic, op = self.logic, id(node.op)
        if connective := _CONNECTIVES.get(op):
            words = [resized(self.value(term), width) for term in _terms(node, connective)]
            return logic.bitwise(connective, words)
        if op in _PREDICATES and node.left.type.kind is types.Float:
            return (RELATIONS[_PREDICATES[op]](_number(node.left), _number(node.right)),)
        left, right = self.value(node.left), self.value(node.right)
        if op in _PREDICATES:
            common = max(len(left), len(right))
            return (logic.relate(resized(left, common), _PREDICATES[op], resized(right, common)),)
        if op not in _ARITHMETIC:
            return logic.shift(left, right, left=node.op == _Op.SHIFT_LEFT)
        if node.op != _Op.DIV:
            return logic.arithmetic(_ARITHMETIC[op], resized(left, width), resized(right, width))
        dividend, divisor = number_of(left), number_of(right)
        if dividend is None or not divisor:
            raise PcmError("division of a runtime value, or by one or by zero, is not supported")
        return bits_of(dividend // divisor, width)


def _checked_index(index: int, size: int) -> int:
    if index >= size:
        raise PcmError(f"index {index} is out of range for {size} bit(s)")
    return index


def _terms(node: expr.Expr, connective: str) -> list[expr.Expr]:
    """The operands of a chain of one connective."""

    def operands(item: Any) -> Sequence[expr.Expr]:
        is_link = type(item) is expr.Binary and _CONNECTIVES.get(id(item.op)) == connective
        return (item.left, item.right) if is_link else ()

    return leaves(node, operands)


def quantity(node: expr.Expr) -> Expression:
    """The value of a constant expression of durations, stretches and numbers."""
    if isinstance(node, expr.Stretch):
        return Symbol(node.name)
    if isinstance(node, expr.Value):
        if node.type.kind is types.Duration:
            return Call(node.value.unit(), (finite(node.value.value()),))
        return finite(node.value)
    if node.type.kind in (types.Duration, types.Float):
        if isinstance(node, expr.Cast):
            return quantity(node.operand)
        if isinstance(node, expr.Unary):
            return call("neg", quantity(node.operand))
        if isinstance(node, expr.Binary):
            function = OPERATORS[_ARITHMETIC[id(node.op)]]
            return call(function, quantity(node.left), quantity(node.right))
    raise PcmError("a float or a duration must be built from constants and stretches")


def _number(node: expr.Expr) -> float:
    if isinstance(number := quantity(node), tuple):
        raise PcmError("a condition on durations is not supported")
    return number


def angle(value: Any, bound: Mapping[Any, float]) -> Expression:
    """A gate's parameter, where `bound` holds the variables of the enclosing `for` loops."""
    if isinstance(value, Real):
        return finite(value)
    if not isinstance(value, ParameterExpression):
        raise PcmError(f"a parameter must be a real number, not {type(value).__name__}")
    if isinstance(value, Parameter):
        return bound.get(value, Symbol(value.name))
    parameters = sorted(value.parameters, key=lambda parameter: parameter.name)
    if not parameters:
        return angle(value.numeric(), bound)
    meanings = {f"p{i}": angle(parameter, bound) for i, parameter in enumerate(parameters)}
    return bounded(substitute(_structure(value, parameters), meanings))


def _structure(value: Any, parameters: Sequence[Any]) -> Expression:
    """
    `value` in terms of p0, p1, ...

    Qiskit shows an expression's structure only as text, so we read that and test the reading.
    """
    stand_ins = [Parameter(f"p{i}") for i in range(len(parameters))]
    apart = [Parameter(f"{stand_in.uuid}") for stand_in in stand_ins]
    plain = value.subs(dict(zip(parameters, apart, strict=True)))
    plain = plain.subs(dict(zip(apart, stand_ins, strict=True)))
    try:
        result = _from_python(ast.parse(str(plain), mode="eval").body)
    except (SyntaxError, KeyError, MemoryError):
        result = None
    if result is None or not _agrees(result, plain, stand_ins):
        raise PcmError(f"the parameter expression {value} is not a real function that we can read")
    return result


def _agrees(ours: Expression, theirs: Any, names: Sequence[Any]) -> bool:
    """Whether two expressions are equal at the first test point where both are defined."""
    for scale in (0.37, 2.9, -0.61, 41.3):
        point = {name: scale * (1 + 1 / (i + 1.7)) for i, name in enumerate(names)}
        try:
            number = substitute(ours, {name.name: x for name, x in point.items()})
            expected = theirs.bind(point, allow_unknown_parameters=True).numeric()
        except (PcmError, ArithmeticError):
            continue
        return isinstance(number, float) and cmath.isclose(number, expected, abs_tol=1e-11)
    return True


_OPERATORS = {ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}


def _from_python(node: ast.expr) -> Expression:
    match node:
        case ast.Name(name) if name[1:].isdigit():
            return Symbol(name)
        case ast.Constant(int() | float() as number):
            return finite(number)
        case ast.UnaryOp(ast.USub(), operand):
            return call("neg", _from_python(operand))
        case ast.BinOp(_, ast.Add() | ast.Sub(), _):
            return _sum(node)
        case ast.BinOp(left, op, right):
            return call(_OPERATORS[type(op)], _from_python(left), _from_python(right))
        case ast.Call(ast.Name("conj" | "conjugate"), [argument]):
            return _from_python(argument)
        case ast.Call(ast.Name(function), [argument]):
            return call(SPELLINGS[function], _from_python(argument))
    raise SyntaxError


def _sum(node: ast.expr) -> Expression:
    """A chain of `+` and `-`, with its terms added in pairs so that a long sum is shallow."""
    terms: list[tuple[bool, Expression]] = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        terms.append((isinstance(node.op, ast.Sub), _from_python(node.right)))
        node = node.left
    terms = [(False, _from_python(node)), *reversed(terms)]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        joined = [(s, call("add" if s == t else "sub", a, b)) for (s, a), (t, b) in pairs]
        terms = joined + terms[2 * len(joined) :]
    return terms[0][1]
