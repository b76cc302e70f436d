"""The types and attributes of the three dialects."""

from collections.abc import Iterable
from typing import NamedTuple

from xdsl.ir import Data, ParametrizedAttribute, SSAValue, TypeAttribute
from xdsl.irdl import irdl_attr_definition
from xdsl.parser import AttrParser
from xdsl.printer import Printer

from ..algebra.gates import Expression, Gate, nearest_unitary
from .syntax import (
    float_text,
    parse_expression,
    parse_expressions,
    parse_float,
    parse_integers,
    print_expression,
    print_expressions,
    print_integers,
)


@irdl_attr_definition
class WireType(ParametrizedAttribute, TypeAttribute):
    """One qubit between two operations. It is used exactly once on each path."""

    name = "qubit.wire"


WIRE = WireType()


def wires_in(values: Iterable[SSAValue]) -> list[SSAValue]:
    return [value for value in values if type(value.type) is WireType]


def print_gate(printer: Printer, gate: Gate) -> None:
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


def _parse_complex(parser: AttrParser) -> complex:
    with parser.in_parens():
        real = parse_float(parser)
        parser.parse_punctuation(",")
        return complex(real, parse_float(parser))


def parse_gate(parser: AttrParser) -> Gate:
    controls = parse_integers(parser) if parser.parse_optional_keyword("ctrl") else ()
    if any(value > 1 for value in controls):
        parser.raise_error("a control fires on 0 or on 1")
    opaque = parser.parse_optional_keyword("opaque") is not None
    name = parser.parse_str_literal()
    params = parse_expressions(parser)
    matrix = parser.parse_optional_comma_separated_list(
        parser.Delimiter.SQUARE, lambda: _parse_complex(parser)
    )
    label = parser.parse_str_literal() if parser.parse_optional_keyword("label") else None
    entries = nearest_unitary(tuple(matrix or ()))
    return Gate(name, params, tuple(map(bool, controls)), entries, opaque, label)


@irdl_attr_definition
class GateAttr(Data[Gate]):
    """Which gate a `qubit.gate` applies: `#qubit.kind<ctrl[0] "rz"(0.5)>`."""

    name = "qubit.kind"

    @classmethod
    def parse_parameter(cls, parser: AttrParser) -> Gate:
        with parser.in_angle_brackets():
            return parse_gate(parser)

    def print_parameter(self, printer: Printer) -> None:
        with printer.in_angle_brackets():
            print_gate(printer, self.data)


@irdl_attr_definition
class DurationAttr(Data[Expression]):
    """A time, built from units and stretches: `#qubit.duration<add(ns(40.0), "s")>`."""

    name = "qubit.duration"

    @classmethod
    def parse_parameter(cls, parser: AttrParser) -> Expression:
        with parser.in_angle_brackets():
            return parse_expression(parser)

    def print_parameter(self, printer: Printer) -> None:
        with printer.in_angle_brackets():
            print_expression(printer, self.data)


class Bit(NamedTuple):
    """One classical bit of a `clbit.register`."""

    register: str
    offset: int

    def __str__(self) -> str:
        return f"{self.register}[{self.offset}]"


def print_bit(printer: Printer, bit: Bit) -> None:
    printer.print_symbol_name(bit.register)
    printer.print_string(f"[{bit.offset}]")


def parse_bit(parser: AttrParser) -> Bit:
    register = parser.parse_symbol_name().data
    with parser.in_square_brackets():
        return Bit(register, parser.parse_integer(allow_boolean=False, allow_negative=False))


@irdl_attr_definition
class BitAttr(Data[Bit]):
    """The bit that a measurement or a store writes: `#clbit.bit<@c[0]>`."""

    name = "clbit.bit"

    @classmethod
    def parse_parameter(cls, parser: AttrParser) -> Bit:
        with parser.in_angle_brackets():
            return parse_bit(parser)

    def print_parameter(self, printer: Printer) -> None:
        with printer.in_angle_brackets():
            print_bit(printer, self.data)


@irdl_attr_definition
class IndicesAttr(Data[tuple[int, ...]]):
    """Positions of qubits or bits: `#clbit.indices<[2, 0]>`."""

    name = "clbit.indices"

    @classmethod
    def parse_parameter(cls, parser: AttrParser) -> tuple[int, ...]:
        with parser.in_angle_brackets():
            return parse_integers(parser)

    def print_parameter(self, printer: Printer) -> None:
        with printer.in_angle_brackets():
            print_integers(printer, self.data)


@irdl_attr_definition
class WeightsAttr(Data[tuple[float, ...]]):
    """Probabilities: `#pcm.weights<[0.25, 0.75]>`."""

    name = "pcm.weights"

    @staticmethod
    def parse_list(parser: AttrParser) -> tuple[float, ...]:
        return tuple(
            parser.parse_comma_separated_list(parser.Delimiter.SQUARE, lambda: parse_float(parser))
        )

    def print_list(self, printer: Printer) -> None:
        printer.print_string(f"[{', '.join(map(float_text, self.data))}]")

    @classmethod
    def parse_parameter(cls, parser: AttrParser) -> tuple[float, ...]:
        with parser.in_angle_brackets():
            return cls.parse_list(parser)

    def print_parameter(self, printer: Printer) -> None:
        with printer.in_angle_brackets():
            self.print_list(printer)
