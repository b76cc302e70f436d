"""
The `qubit` dialect. A program is the body of a module; its qubits start in |0⟩.

Every operation returns its wires in the order in which it took them. Every operation also
declares a write effect, or stock `dce` and `cse` would delete and merge gates.

Gates, measurements and resets fill large files, so their syntax is written by hand, for speed.
"""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import Any, Self

from xdsl.dialects.builtin import LocationAttr, ModuleOp, StringAttr, UnitAttr, i1
from xdsl.dialects.func import FuncOp
from xdsl.dialects.utils import AbstractYieldOperation
from xdsl.ir import Attribute, Dialect, Operation, OperationInvT, Region, SSAValue
from xdsl.irdl import (
    irdl_op_definition,
    lazy_traits_def,
    operand_def,
    opt_prop_def,
    prop_def,
    region_def,
    result_def,
    traits_def,
    var_operand_def,
    var_result_def,
)
from xdsl.parser import Parser
from xdsl.pattern_rewriter import PatternRewriter
from xdsl.printer import Printer
from xdsl.traits import HasParent, IsTerminator, MemoryWriteEffect, Pure
from xdsl.utils.exceptions import VerifyException

from ..algebra.gates import STANDARD, UNITS, Call, Expression, Gate, Symbol
from .attributes import (
    WIRE,
    BitAttr,
    DurationAttr,
    GateAttr,
    IndicesAttr,
    WireType,
    parse_optional_string,
)
from .base import MAX_QUBITS as MAX_QUBITS
from .base import AliasBase, Canonical, Op, verify_if_first_declaration

MEASURE_RESET = "measure_reset"
"""A reset whose name starts so is one instruction with the plain measurement before it, if any."""


class Placement(StrEnum):
    """How the qubits of a `qubit.alloc` appear to the user."""

    REGISTER = "register"
    LOOSE = "loose"
    """In no register. The name serves the IR alone."""
    PHYSICAL = "physical"
    """A device's qubits, `$0` upwards."""


def _same_wires(op: Operation) -> None:
    if len(op.operands) != len(op.results):
        raise VerifyException(
            f"takes {len(op.operands)} wire(s), so it must return as many, not {len(op.results)}"
        )


def _optional_string(name: str, value: str | None) -> dict[str, Attribute]:
    return {} if value is None else {name: StringAttr(value)}


def _with_attributes(parser: Parser, op: OperationInvT) -> OperationInvT:
    if (attributes := parser.parse_optional_attr_dict_with_keyword()) is not None:
        op.attributes.update(attributes.data)
    return op


def _print_instruction(printer: Printer, instruction: StringAttr | None, wire: SSAValue) -> None:
    printer.print_string(" ")
    if instruction is not None:
        printer.print_string_literal(instruction.data)
        printer.print_string(" ")
    printer.print_ssa_value(wire)


def _verify_duration(duration: Expression) -> None:
    if isinstance(duration, Symbol):
        return
    if not isinstance(duration, Call):
        raise VerifyException(f"a duration needs a unit, as in ns({duration})")
    amount = duration.arguments[0]
    if duration.function in UNITS and not isinstance(amount, tuple) and amount < 0:
        raise VerifyException("a duration cannot be negative")


def _verify_angles(angles: Sequence[Expression]) -> None:
    for angle in angles:
        if isinstance(angle, Call):
            if angle.function in UNITS:
                raise VerifyException("an angle cannot have a unit of time")
            _verify_angles(angle.arguments)


@irdl_op_definition
class AllocOp(Op):
    """
    Declares a register. Qubits are numbered through all the declarations, in order.

        %a, %b = qubit.alloc @q[2] inputs [0]

    `inputs` are the offsets of the qubits that start in an unknown state.
    """

    name = "qubit.alloc"

    wires = var_result_def(WireType)
    register = prop_def(StringAttr)
    placed = opt_prop_def(StringAttr)
    inputs = opt_prop_def(IndicesAttr)

    traits = traits_def(MemoryWriteEffect(), HasParent(ModuleOp, FuncOp))

    assembly_format = (
        "custom<Register>($register, type($wires), $placed) "
        "(`inputs` custom<Bare>($inputs)^)? attr-dict-with-keyword"
    )

    @classmethod
    def of(cls, register: str, size: int, placement: Placement = Placement.REGISTER) -> Self:
        placed = None if placement is Placement.REGISTER else placement.value
        properties = {"register": StringAttr(register), **_optional_string("placed", placed)}
        return cls.make((), (WIRE,) * size, properties)

    @property
    def placement(self) -> Placement:
        return Placement.REGISTER if self.placed is None else Placement(self.placed.data)

    def verify_(self) -> None:
        if self.placed is not None and self.placed.data not in ("loose", "physical"):
            raise VerifyException("qubits are placed 'loose' or 'physical'")
        if self.inputs is not None and any(i >= len(self.results) for i in self.inputs.data):
            raise VerifyException(f"an input is outside the register's {len(self.results)} qubits")
        verify_if_first_declaration(self)


@irdl_op_definition
class QubitAliasOp(AliasBase):
    """`qubit.alias @r = [2, 0]`: a register over qubits that are declared elsewhere."""

    name = "qubit.alias"


def _is_unitary(entries: Sequence[complex], size: int) -> bool:
    """Whether a matrix is unitary. Above 16 rows, only norms and the first row are checked."""
    rows = [entries[i * size : (i + 1) * size] for i in range(size)]
    pairs = [(row, row, 1) for row in rows] + [(rows[0], row, 0) for row in rows[1:]]
    if size <= 16:
        pairs += [(rows[i], rows[j], 0) for i in range(1, size) for j in range(1, i)]
    return all(
        abs(sum(x * y.conjugate() for x, y in zip(a, b, strict=True)) - overlap) < 1e-5
        for a, b, overlap in pairs
    )


@irdl_op_definition
class GateOp(Op):
    """
    Applies one of Qiskit's standard gates, a `"unitary"` with its matrix, or an `opaque` gate.

        %c, %d = qubit.gate "cx" %a, %b
        %c, %d = qubit.gate ctrl[0] "rz"(mul(2.0, "theta")) %a, %b

    `ctrl` adds controls, which come first: 1 for a closed one and 0 for an open one. A quoted name
    in an angle is a parameter.
    """

    name = "qubit.gate"

    ins = var_operand_def(WireType)
    outs = var_result_def(WireType)
    kind = prop_def(GateAttr)

    traits = traits_def(MemoryWriteEffect(), Canonical())

    @classmethod
    def of(cls, gate: Gate | GateAttr, wires: Sequence[SSAValue]) -> Self:
        """Apply a gate to wires. Passing the same `GateAttr` again saves building it."""
        kind = GateAttr(gate) if isinstance(gate, Gate) else gate
        return cls.make(wires, (WIRE,) * len(wires), {"kind": kind})

    @property
    def gate(self) -> Gate:
        kind: Any = self.properties["kind"]
        return kind.data

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        gate, wires = GateAttr.parse_bare(parser), []
        if gate.name != "global_phase" or gate.controls or gate.opaque:
            wires = parser.parse_comma_separated_list(
                parser.Delimiter.NONE, lambda: parser.parse_operand(WIRE)
            )
        return _with_attributes(parser, cls.of(gate, wires))

    def print(self, printer: Printer) -> None:
        printer.print_string(" ")
        self.kind.print_bare(printer)
        if self.operands:
            printer.print_string(" ")
            printer.print_list(self.operands, printer.print_ssa_value)
        printer.print_op_attributes(self.attributes, print_keyword=True)

    def verify_(self) -> None:
        _same_wires(self)
        gate, count = self.gate, len(self.operands)
        _verify_angles(gate.params)
        if gate.opaque:
            if count <= len(gate.controls):
                raise VerifyException("an opaque gate needs a qubit besides its controls")
            return
        if gate.name == "unitary":
            size = math.isqrt(len(gate.matrix))
            if size < 2 or size.bit_count() != 1 or size * size != len(gate.matrix):
                raise VerifyException("a unitary on n qubits has 4^n entries")
            if not _is_unitary(gate.matrix, size):
                raise VerifyException("the matrix is not unitary")
        elif gate.name not in STANDARD:
            raise VerifyException(f'unknown gate "{gate.name}"; write opaque "{gate.name}"')
        elif gate.matrix:
            raise VerifyException('only a "unitary" has a matrix')
        params = STANDARD.get(gate.name, (0, 0))[1]
        if len(gate.params) != params:
            raise VerifyException(
                f'"{gate.name}" takes {params} parameter(s), not {len(gate.params)}'
            )
        if count != gate.num_qubits:
            raise VerifyException(f'"{gate.name}" acts on {gate.num_qubits} qubit(s), not {count}')

    def canonicalize(self, rewriter: PatternRewriter) -> None:
        """`ctrl[1] "x"` is `"cx"`: a gate goes by the standard name that covers its controls."""
        if (gate := self.gate.with_named_controls()) != self.gate:
            self.kind = GateAttr(gate)
            rewriter.notify_op_modified(self)


@irdl_op_definition
class MeasureOp(Op):
    """
    Measures a qubit in the computational basis.

        %b, %m = qubit.measure %a into @c[0]
        %b, %m = qubit.measure "measure_2" %a into @syn[0] keep

    `into` is where the device writes the outcome; a local variable's measurement has none. The
    string names a device's own instruction. `keep` protects all that leads up to it.
    """

    name = "qubit.measure"

    wire = operand_def(WireType)
    out = result_def(WireType)
    outcome = result_def(i1)
    into = opt_prop_def(BitAttr)
    instruction = opt_prop_def(StringAttr)
    keep = opt_prop_def(UnitAttr)

    traits = traits_def(MemoryWriteEffect())

    @classmethod
    def of(
        cls,
        wire: SSAValue,
        into: BitAttr | None,
        instruction: str | None = None,
        location: LocationAttr | None = None,
    ) -> Self:
        properties: dict[str, Attribute] = {}
        if instruction is not None:
            properties["instruction"] = StringAttr(instruction)
        if into is not None:
            properties["into"] = into
        return cls.make((wire,), (WIRE, i1), properties, (), location)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        instruction = parse_optional_string(parser)
        wire = parser.parse_operand(WIRE)
        into = (
            BitAttr(BitAttr.parse_bare(parser)) if parser.parse_optional_keyword("into") else None
        )
        op = cls.of(wire, into, instruction)
        if parser.parse_optional_keyword("keep"):
            op.keep = UnitAttr()
        return _with_attributes(parser, op)

    def print(self, printer: Printer) -> None:
        _print_instruction(printer, self.instruction, self.wire)
        if self.into is not None:
            printer.print_string(" into ")
            self.into.print_bare(printer)
        if self.keep is not None:
            printer.print_string(" keep")
        printer.print_op_attributes(self.attributes, print_keyword=True)


@irdl_op_definition
class ResetOp(Op):
    """`%b = qubit.reset %a` puts a qubit in |0⟩. A string may name a device's instruction."""

    name = "qubit.reset"

    wire = operand_def(WireType)
    out = result_def(WireType)
    instruction = opt_prop_def(StringAttr)

    traits = traits_def(MemoryWriteEffect())

    @classmethod
    def of(
        cls, wire: SSAValue, instruction: str | None = None, location: LocationAttr | None = None
    ) -> Self:
        return cls.make(
            (wire,), (WIRE,), _optional_string("instruction", instruction), (), location
        )

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        instruction = parse_optional_string(parser)
        return _with_attributes(parser, cls.of(parser.parse_operand(WIRE), instruction))

    def print(self, printer: Printer) -> None:
        _print_instruction(printer, self.instruction, self.wire)
        printer.print_op_attributes(self.attributes, print_keyword=True)


@irdl_op_definition
class BarrierOp(Op):
    """`%c, %d = qubit.barrier %a, %b`, with an optional label before the wires."""

    name = "qubit.barrier"

    ins = var_operand_def(WireType)
    outs = var_result_def(WireType)
    label = opt_prop_def(StringAttr)

    traits = traits_def(MemoryWriteEffect())

    assembly_format = "custom<Wires>($label, $ins, type($outs)) attr-dict-with-keyword"

    @classmethod
    def of(cls, wires: Sequence[SSAValue], label: str | None = None) -> Self:
        return cls.make(wires, (WIRE,) * len(wires), _optional_string("label", label))

    def verify_(self) -> None:
        _same_wires(self)
        if not self.operands:
            raise VerifyException("a barrier needs a qubit")


@irdl_op_definition
class DelayOp(Op):
    """`%b = qubit.delay ns(100.0) %a` idles a qubit. A quoted name alone is a stretch."""

    name = "qubit.delay"

    wire = operand_def(WireType)
    out = result_def(WireType)
    duration = prop_def(DurationAttr)

    traits = traits_def(MemoryWriteEffect())

    assembly_format = "custom<Bare>($duration) $wire attr-dict-with-keyword"

    @classmethod
    def of(cls, duration: Expression, wire: SSAValue) -> Self:
        return cls.make((wire,), (WIRE,), {"duration": DurationAttr(duration)})

    def verify_(self) -> None:
        _verify_duration(self.duration.data)


@irdl_op_definition
class BoxOp(Op):
    """
    Runs its region once, as one unit of scheduling. No gate is erased across its edges.

        %c = qubit.box for ns(200.0) {
          %b = qubit.gate "x" %a
          qubit.yield %b : !qubit.wire
        }

    Like a branch of `scf.if`, the region uses wires from above and yields them, with any bits.
    """

    name = "qubit.box"

    outs = var_result_def()
    body = region_def("single_block")
    duration = opt_prop_def(DurationAttr)

    traits = traits_def(MemoryWriteEffect())

    assembly_format = (
        "(`for` custom<Bare>($duration)^)? custom<Body>($body, type($outs)) attr-dict-with-keyword"
    )

    @classmethod
    def of(cls, body: Region, duration: Expression | None = None) -> Self:
        """Make a box of a `body` that already ends in its `qubit.yield`."""
        end = body.block.last_op
        timed: dict[str, Attribute] = (
            {} if duration is None else {"duration": DurationAttr(duration)}
        )
        return cls.make((), end.operand_types if end else (), timed, (body,))

    def verify_(self) -> None:
        end = self.body.block.last_op
        if not isinstance(end, BoxYieldOp) or end.operand_types != self.result_types:
            raise VerifyException("a box ends in a qubit.yield of its results")
        if self.duration is not None:
            _verify_duration(self.duration.data)


@irdl_op_definition
class BoxYieldOp(AbstractYieldOperation[Attribute]):
    """Ends a `qubit.box`."""

    name = "qubit.yield"

    traits = lazy_traits_def(lambda: (IsTerminator(), HasParent(BoxOp), Pure()))


@irdl_op_definition
class OutputOp(Op):
    """`qubit.output (%a, %b)` consumes the last wires. Their order here has no meaning."""

    name = "qubit.output"

    wires = var_operand_def(WireType)

    traits = traits_def(MemoryWriteEffect(), HasParent(ModuleOp, FuncOp))

    assembly_format = "` ` `(` $wires `)` attr-dict-with-keyword"

    @classmethod
    def of(cls, wires: Sequence[SSAValue]) -> Self:
        return cls.make(wires, (), {})


Qubit = Dialect(
    "qubit",
    [
        AllocOp,
        QubitAliasOp,
        GateOp,
        MeasureOp,
        ResetOp,
        BarrierOp,
        DelayOp,
        BoxOp,
        BoxYieldOp,
        OutputOp,
    ],
    [WireType, GateAttr, DurationAttr],
)


# `isinstance` is slow on operations, whose classes are abstract, so hot paths compare types.
ACTIVE = frozenset((GateOp, MeasureOp, ResetOp))
"""The operations that act on the state. They take only wires, and return those first."""
