"""The types and attributes of the three dialects, and their syntax."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeVar

from xdsl.ir import Data, ParametrizedAttribute, TypeAttribute
from xdsl.irdl import irdl_attr_definition
from xdsl.parser import AttrParser
from xdsl.printer import Printer

from ..algebra.gates import FUNCTIONS, Call, Expression, Gate, Symbol, nearest_unitary
from .linking import type_filter


def float_text(value: float) -> str:
    """The shortest text that reads back as `value`. MLIR wants a point before an exponent."""
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")


def parse_float(parser: AttrParser) -> float:
    try:
        value = float(parser.parse_number())
    except OverflowError:
        value = math.inf
    if not math.isfinite(value):
        parser.raise_error("expected a finite number")
    return value


def parse_optional_string(parser: AttrParser) -> str | None:
    """Parse a string, if one follows. xDSL reads one that is beyond ASCII back as bytes."""
    if (data := parser.parse_optional_bytes_literal()) is None:
        return parser.parse_optional_str_literal()
    try:
        return data.decode()
    except UnicodeDecodeError:
        parser.raise_error("the string is not UTF-8")


def parse_string(parser: AttrParser) -> str:
    return parser.expect(lambda: parse_optional_string(parser), "string literal expected")


def print_expression(printer: Printer, expression: Expression) -> None:
    if isinstance(expression, Symbol):
        printer.print_string_literal(expression.name)
    elif isinstance(expression, Call):
        printer.print_string(expression.function)
        print_expressions(printer, expression.arguments)
    else:
        printer.print_string(float_text(expression))


def print_expressions(printer: Printer, expressions: Sequence[Expression]) -> None:
    with printer.in_parens():
        printer.print_list(expressions, lambda item: print_expression(printer, item))


def parse_expression(parser: AttrParser) -> Expression:
    """Parse a number, a quoted symbol, or a call such as `mul(2.0, "theta")`."""
    if (name := parse_optional_string(parser)) is not None:
        return Symbol(name)
    if (function := parser.parse_optional_identifier()) is None:
        return parse_float(parser)
    if function not in FUNCTIONS:
        parser.raise_error(f"unknown function '{function}'; a parameter's name goes in quotes")
    arguments = parse_expressions(parser)
    if len(arguments) != FUNCTIONS[function]:
        parser.raise_error(f"'{function}' takes {FUNCTIONS[function]} argument(s)")
    return Call(function, arguments)


def parse_expressions(parser: AttrParser) -> tuple[Expression, ...]:
    """Parse a list of expressions in parentheses, if one follows."""
    items = parser.parse_optional_comma_separated_list(
        parser.Delimiter.PAREN, lambda: parse_expression(parser)
    )
    return tuple(items or ())


def print_integers(printer: Printer, values: Sequence[int]) -> None:
    printer.print_string(f"[{', '.join(str(int(value)) for value in values)}]")


def parse_integers(parser: AttrParser) -> tuple[int, ...]:
    return tuple(
        parser.parse_comma_separated_list(
            parser.Delimiter.SQUARE, lambda: parser.parse_integer(allow_negative=False)
        )
    )


_T = TypeVar("_T", bound=Hashable)


@irdl_attr_definition
class WireType(ParametrizedAttribute, TypeAttribute):
    """One qubit between two operations. It is used exactly once on each path."""

    name = "qubit.wire"


WIRE = WireType()
wires_in = type_filter(WireType)
"""The wires among some values."""


class BareData(Data[_T], ABC):
    """An attribute that is `#name<text>` alone, and just `text` in an operation's syntax."""

    @staticmethod
    @abstractmethod
    def parse_bare(parser: AttrParser) -> _T: ...

    @abstractmethod
    def print_bare(self, printer: Printer) -> None: ...

    @classmethod
    def parse_parameter(cls, parser: AttrParser) -> _T:
        with parser.in_angle_brackets():
            return cls.parse_bare(parser)

    def print_parameter(self, printer: Printer) -> None:
        with printer.in_angle_brackets():
            self.print_bare(printer)


def _parse_complex(parser: AttrParser) -> complex:
    with parser.in_parens():
        real = parse_float(parser)
        parser.parse_punctuation(",")
        return complex(real, parse_float(parser))


@irdl_attr_definition
class GateAttr(BareData[Gate]):
    """Which gate a `qubit.gate` applies: `#qubit.kind<ctrl[0] "rz"(0.5)>`."""

    name = "qubit.kind"

    @staticmethod
    def parse_bare(parser: AttrParser) -> Gate:
        controls = parse_integers(parser) if parser.parse_optional_keyword("ctrl") else ()
        if any(value > 1 for value in controls):
            parser.raise_error("a control fires on 0 or on 1")
        opaque = parser.parse_optional_keyword("opaque") is not None
        name = parse_string(parser)
        params = parse_expressions(parser)
        matrix = parser.parse_optional_comma_separated_list(
            parser.Delimiter.SQUARE, lambda: _parse_complex(parser)
        )
        label = parse_string(parser) if parser.parse_optional_keyword("label") else None
        entries = nearest_unitary(tuple(matrix or ()))
        return Gate(name, params, tuple(map(bool, controls)), entries, opaque, label)

    def print_bare(self, printer: Printer) -> None:
        gate = self.data
        if gate.controls:
            printer.print_string("ctrl")
            print_integers(printer, gate.controls)
            printer.print_string(" ")
        if gate.opaque:
            printer.print_string("opaque ")
        printer.print_string_literal(gate.name)
        if gate.params:
            print_expressions(printer, gate.params)
        if gate.matrix:
            entries = (f"({float_text(z.real)}, {float_text(z.imag)})" for z in gate.matrix)
            printer.print_string(f"[{', '.join(entries)}]")
        if gate.label is not None:
            printer.print_string(" label ")
            printer.print_string_literal(gate.label)


@irdl_attr_definition
class DurationAttr(BareData[Expression]):
    """A time, built from units and stretches: `#qubit.duration<add(ns(40.0), "s")>`."""

    name = "qubit.duration"

    @staticmethod
    def parse_bare(parser: AttrParser) -> Expression:
        return parse_expression(parser)

    def print_bare(self, printer: Printer) -> None:
        print_expression(printer, self.data)


class Bit(NamedTuple):
    """One classical bit of a `clbit.register`."""

    register: str
    offset: int

    def __str__(self) -> str:
        return f"{self.register}[{self.offset}]"


@irdl_attr_definition
class BitAttr(BareData[Bit]):
    """The bit that a measurement or a store writes: `#clbit.bit<@c[0]>`."""

    name = "clbit.bit"

    @staticmethod
    def parse_bare(parser: AttrParser) -> Bit:
        register = parser.parse_symbol_name().data
        with parser.in_square_brackets():
            return Bit(register, parser.parse_integer(allow_boolean=False, allow_negative=False))

    def print_bare(self, printer: Printer) -> None:
        printer.print_symbol_name(self.data.register)
        printer.print_string(f"[{self.data.offset}]")


@irdl_attr_definition
class IndicesAttr(BareData[tuple[int, ...]]):
    """Positions of qubits or bits: `#clbit.indices<[2, 0]>`."""

    name = "clbit.indices"

    @staticmethod
    def parse_bare(parser: AttrParser) -> tuple[int, ...]:
        return parse_integers(parser)

    def print_bare(self, printer: Printer) -> None:
        print_integers(printer, self.data)


@irdl_attr_definition
class WeightsAttr(BareData[tuple[float, ...]]):
    """Probabilities: `#pcm.weights<[0.25, 0.75]>`."""

    name = "pcm.weights"

    @staticmethod
    def parse_bare(parser: AttrParser) -> tuple[float, ...]:
        return tuple(
            parser.parse_comma_separated_list(parser.Delimiter.SQUARE, lambda: parse_float(parser))
        )

    def print_bare(self, printer: Printer) -> None:
        printer.print_string(f"[{', '.join(map(float_text, self.data))}]")
