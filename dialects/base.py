"""What the operations of the three dialects share: custom syntax, base classes and rewriting."""

from abc import ABC
from collections.abc import Sequence
from typing import Any, Self, cast

from xdsl.dialects.builtin import (
    IntAttr,
    ModuleOp,
    StringAttr,
    SymbolNameConstraint,
)
from xdsl.dialects.func import FuncOp
from xdsl.ir import Block, Operation, Region, SSAValue
from xdsl.irdl import IRDLOperation, prop_def, traits_def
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
from xdsl.pattern_rewriter import PatternRewriter, RewritePattern
from xdsl.printer import Printer
from xdsl.rewriter import InsertPoint
from xdsl.traits import HasCanonicalizationPatternsTrait, MemoryWriteEffect
from xdsl.utils.exceptions import VerifyException

from .attributes import (
    WIRE,
    BareData,
    Bit,
    BitAttr,
    IndicesAttr,
    WeightsAttr,
    float_text,
    parse_float,
    parse_optional_string,
)
from .linking import make
from .programs import DECLARATIONS, verify_nested, verify_program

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


class Op(IRDLOperation, ABC):
    """The base of our operations, which adds a fast constructor."""

    # xDSL's are the same, but written in Python, and the passes keep operations in dicts and sets.
    __hash__ = object.__hash__
    __eq__ = object.__eq__  # pyright: ignore[reportAssignmentType]

    make = classmethod(make)
    custom_directives = (Bare, Register, Wires, Comparison, Body, Alternatives)

    def verify(self, verify_nested_ops: bool = True) -> None:
        """Verify the operation. A function need declare nothing, so its first checks its wires."""
        super().verify(verify_nested_ops)
        owner = self.parent_op()
        if type(owner) is ModuleOp or isinstance(self.prev_op, Op):
            return
        while owner is not None and type(owner) is not FuncOp:
            owner = owner.parent_op()
        if owner is not None and self is next(op for op in owner.walk() if isinstance(op, Op)):
            verify_nested(owner)

    def canonicalize(self, rewriter: PatternRewriter) -> None:
        """Rewrite the operation toward its canonical form, if it has one."""


class Canonicalize(RewritePattern):
    """Brings an operation of our dialects to its canonical form."""

    def match_and_rewrite(self, op: Operation, rewriter: PatternRewriter, /) -> None:
        if isinstance(op, Op):
            op.canonicalize(rewriter)


class Canonical(HasCanonicalizationPatternsTrait):
    """The trait by which stock `canonicalize` calls an operation's method of that name."""

    @classmethod
    def get_canonicalization_patterns(cls) -> tuple[RewritePattern, ...]:
        return (Canonicalize(),)


class AliasBase(Op, ABC):
    """
    A register made of existing qubits or bits, given by their positions in the circuit.

    Qiskit lets registers overlap or list their members out of order; these are such registers.
    """

    register = prop_def(SymbolNameConstraint())
    members = prop_def(IndicesAttr)

    traits = traits_def(MemoryWriteEffect())

    assembly_format = "$register `=` custom<Bare>($members) attr-dict-with-keyword"

    @classmethod
    def of(cls, register: str, members: Sequence[int]) -> Self:
        return cls.make(
            (), (), {"register": StringAttr(register), "members": IndicesAttr(tuple(members))}
        )

    def verify_(self) -> None:
        if len(set(self.members.data)) != len(self.members.data):
            raise VerifyException("an alias lists each of its members once")
        verify_if_first_declaration(self)


def verify_if_first_declaration(op: Operation) -> None:
    """Run the checks that need the whole program, once: from its first declaration."""
    earlier = op.prev_op
    while earlier is not None and earlier.name not in DECLARATIONS:
        earlier = earlier.prev_op
    if earlier is None and op.parent is not None:
        verify_program(op.parent)


def inline(
    rewriter: PatternRewriter, op: Operation, block: Block, arguments: Sequence[SSAValue] = ()
) -> None:
    """Replace `op` by one of its blocks, and its results by what that block yields."""
    end = block.last_op
    assert end is not None
    rewriter.inline_block(block, InsertPoint.before(op), arguments)
    results = tuple(end.operands)
    rewriter.erase(end)
    rewriter.replace(op, (), results)
