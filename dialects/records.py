"""The output records of a program that came from QIR: their order, kinds, nesting and labels."""

from collections.abc import Iterator
from typing import NamedTuple

from xdsl.irdl import irdl_attr_definition
from xdsl.parser import AttrParser
from xdsl.printer import Printer

from .attributes import BareData, float_text, parse_float, parse_optional_string, parse_string

_WIDTHS = {"result": 1, "bool": 1, "int": 64}
_NUMBERED = ("tuple", "array", "result_array", "double")
_KINDS = (*_WIDTHS, *_NUMBERED, "tuple_start", "tuple_end", "array_start", "array_end")


class Record(NamedTuple):
    """One call of `__quantum__rt__<kind>_record_output`."""

    kind: str
    label: str | None
    number: float = 0
    """The length of a tuple or an array, whose items follow it, or the value of a double."""

    @property
    def width(self) -> int:
        """How many of the program's bits hold the value."""
        return int(self.number) if self.kind == "result_array" else _WIDTHS.get(self.kind, 0)


class Records(NamedTuple):
    """A program's records. They take its bits in order, an integer's lowest bit first."""

    schema: str
    """QIR's `output_labeling_schema`."""
    items: tuple[Record, ...]

    @property
    def width(self) -> int:
        return sum(record.width for record in self.items)

    def with_bits(self) -> Iterator[tuple[Record, range]]:
        """Each record, with the numbers of its bits."""
        start = 0
        for record in self.items:
            yield record, range(start, start := start + record.width)


@irdl_attr_definition
class RecordsAttr(BareData[Records]):
    """On a module, by its own name: `#clbit.records<"schema" [tuple(2) "t", bool "a", int]>`."""

    name = "clbit.records"

    @staticmethod
    def parse_bare(parser: AttrParser) -> Records:
        def record() -> Record:
            kind = parser.expect(
                lambda: parser.parse_optional_keyword_in(_KINDS), "expected a kind"
            )
            number: float = 0
            if kind in _NUMBERED:
                with parser.in_parens():
                    is_real = kind == "double"
                    number = parse_float(parser) if is_real else parser.parse_integer(False, False)
            return Record(kind, parse_optional_string(parser), number)

        schema = parse_string(parser)
        items = parser.parse_comma_separated_list(parser.Delimiter.SQUARE, record)
        return Records(schema, tuple(items))

    def print_bare(self, printer: Printer) -> None:
        def record(item: Record) -> None:
            number = float_text(item.number) if item.kind == "double" else item.number
            printer.print_string(item.kind + f"({number})" * (item.kind in _NUMBERED))
            if item.label is not None:
                printer.print_string(" ")
                printer.print_string_literal(item.label)

        printer.print_string_literal(self.data.schema)
        printer.print_string(" [")
        printer.print_list(self.data.items, record)
        printer.print_string("]")
