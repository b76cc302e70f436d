"""The custom directives of the operations' `assembly_format`s."""

from typing import Any, cast

from xdsl.dialects.builtin import IntAttr, StringAttr
from xdsl.ir import Region
from xdsl.irdl import IRDLOperation
from xdsl.irdl.declarative_assembly_format import (
    AttributeVariable,
    CustomDirective,
    ParsingState,
    PrintingState,
    RegionVariable,
    TypeDirective,
    UniqueBaseAttributeVariable,
    VariadicOperandVariable,
    VariadicRegionVariable,
    irdl_custom_directive,
)
from xdsl.parser import Parser
from xdsl.printer import Printer

from .attributes import (
    WIRE,
    BareData,
    Bit,
    BitAttr,
    WeightsAttr,
    float_text,
    parse_float,
    parse_optional_string,
)

MAX_QUBITS = 1_000_000
"""The most qubits, and the most classical bits, that a program may declare."""


@irdl_custom_directive
class Bare(CustomDirective):
    """One of our attributes, without its name and angle brackets."""

    attribute: UniqueBaseAttributeVariable

    def parse(self, parser: Parser, state: ParsingState) -> None:
        kind = cast(type[BareData[Any]], self.attribute.unique_base)
        self.attribute.set(state, kind(kind.parse_bare(parser)))

    def print(self, printer: Printer, state: PrintingState, op: IRDLOperation) -> None:
        state.print_whitespace(printer)
        cast(BareData[Any], self.attribute.get(op)).print_bare(printer)

    def is_anchorable(self) -> bool:
        return self.attribute.is_anchorable()

    def is_present(self, op: IRDLOperation) -> bool:
        return self.attribute.is_present(op)


@irdl_custom_directive
class Register(CustomDirective):
    """`@q[2] loose`: a name, the number of wires that result, and perhaps a placement."""

    symbol: AttributeVariable
    wires: TypeDirective
    placed: AttributeVariable

    def parse(self, parser: Parser, state: ParsingState) -> None:
        name, size = BitAttr.parse_bare(parser)
        if size > MAX_QUBITS:
            parser.raise_error(f"a program may have at most {MAX_QUBITS:,} qubits")
        self.symbol.set(state, StringAttr(name))
        self.wires.set(state, (WIRE,) * size)
        if placed := parser.parse_optional_keyword_in(("loose", "physical")):
            self.placed.set(state, StringAttr(placed))

    def print(self, printer: Printer, state: PrintingState, op: IRDLOperation) -> None:
        state.print_whitespace(printer)
        name = cast(StringAttr, self.symbol.get(op)).data
        BitAttr(Bit(name, len(op.results))).print_bare(printer)
        if isinstance(placed := self.placed.get(op), StringAttr):
            printer.print_string(f" {placed.data}")


@irdl_custom_directive
class Wires(CustomDirective):
    """`"label" %a, %b`: an optional label, and wires that each give one result."""

    label: AttributeVariable
    operands: VariadicOperandVariable
    results: TypeDirective

    def parse(self, parser: Parser, state: ParsingState) -> None:
        if (label := parse_optional_string(parser)) is not None:
            self.label.set(state, StringAttr(label))
        wires = parser.parse_comma_separated_list(
            parser.Delimiter.NONE, parser.parse_unresolved_operand
        )
        self.operands.set(state, wires)
        self.results.set(state, (WIRE,) * len(wires))

    def print(self, printer: Printer, state: PrintingState, op: IRDLOperation) -> None:
        self.label.print(printer, state, op)
        self.operands.print(printer, state, op)


@irdl_custom_directive
class Comparison(CustomDirective):
    """`eq 5`: a predicate and an integer of any width."""

    predicate: AttributeVariable
    value: AttributeVariable

    def parse(self, parser: Parser, state: ParsingState) -> None:
        self.predicate.set(state, StringAttr(parser.parse_identifier()))
        self.value.set(state, IntAttr(parser.parse_integer(allow_boolean=False)))

    def print(self, printer: Printer, state: PrintingState, op: IRDLOperation) -> None:
        value = cast(IntAttr, self.value.get(op)).data
        # Python refuses to write a huge integer in decimal.
        text = str(value) if value.bit_length() <= 64 else hex(value)
        printer.print_string(f" {cast(StringAttr, self.predicate.get(op)).data} {text}")


def _set_yielded(results: TypeDirective, state: ParsingState, region: Region) -> None:
    end = region.block.last_op
    results.set(state, end.operand_types if end else ())


@irdl_custom_directive
class Body(CustomDirective):
    """A box's region. What it yields gives the results their types."""

    region: RegionVariable
    results: TypeDirective

    def parse(self, parser: Parser, state: ParsingState) -> None:
        body = parser.parse_region()
        if len(body.blocks) != 1:
            parser.raise_error("a box has one block, which ends in qubit.yield")
        self.region.set(state, body)
        _set_yielded(self.results, state, body)

    def print(self, printer: Printer, state: PrintingState, op: IRDLOperation) -> None:
        self.region.print(printer, state, op)


@irdl_custom_directive
class Alternatives(CustomDirective):
    """`[0.5] (%w) {…} [0.5] (%w) {…}`: regions, each after its weight and its wires."""

    weights: AttributeVariable
    regions: VariadicRegionVariable
    results: TypeDirective

    def parse(self, parser: Parser, state: ParsingState) -> None:
        weights: list[float] = []
        regions: list[Region] = []
        parser.parse_punctuation("[")
        while not regions or parser.parse_optional_punctuation("["):
            weights.append(parse_float(parser))
            parser.parse_punctuation("]")
            arguments = parser.parse_comma_separated_list(
                parser.Delimiter.PAREN,
                lambda: parser.parse_argument(expect_type=False).resolve(WIRE),
            )
            regions.append(parser.parse_region(arguments))
            if len(regions[-1].blocks) != 1:
                parser.raise_error("an alternative has one block, which ends in pcm.yield")
        self.weights.set(state, WeightsAttr(tuple(weights)))
        self.regions.set(state, regions)
        _set_yielded(self.results, state, regions[0])

    def print(self, printer: Printer, state: PrintingState, op: IRDLOperation) -> None:
        weights = cast(WeightsAttr, self.weights.get(op)).data
        for weight, region in zip(weights, op.regions, strict=False):
            printer.print_string(f" [{float_text(weight)}] ")
            with printer.in_parens():
                printer.print_list(region.block.args, printer.print_ssa_value)
            printer.print_string(" ")
            printer.print_region(region, print_entry_block_args=False)
