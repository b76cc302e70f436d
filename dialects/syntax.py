"""Pieces of custom syntax that the dialects share: numbers, strings and expressions."""

import math
from collections.abc import Sequence

from xdsl.parser import AttrParser
from xdsl.printer import Printer

from ..algebra.gates import FUNCTIONS, Call, Expression, Symbol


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
    """xDSL escapes the characters beyond ASCII in a string, and then reads it back as bytes."""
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
    """A number, a quoted symbol, or a call such as `mul(2.0, "theta")`."""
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
    """A list in parentheses, or nothing."""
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
