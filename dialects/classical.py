"""
The `clbit` dialect: registers as the program's outputs, and logic on `i1` values.

A register's final value is what its `clbit.register` takes, whatever was written on the way.
The `into` of a measurement or a store tells a backend where to hold the value until then.
"""

from abc import ABC
from collections import Counter
from collections.abc import Sequence
from typing import Self

from xdsl.dialects import arith
from xdsl.dialects.builtin import (
    IntAttr,
    IntegerAttr,
    ModuleOp,
    StringAttr,
    SymbolNameConstraint,
    UnitAttr,
    i1,
)
from xdsl.dialects.func import FuncOp
from xdsl.ir import Attribute, Dialect, Operation, SSAValue
from xdsl.irdl import (
    irdl_op_definition,
    operand_def,
    opt_prop_def,
    prop_def,
    result_def,
    traits_def,
    var_operand_def,
)
from xdsl.pattern_rewriter import PatternRewriter
from xdsl.traits import HasParent, MemoryWriteEffect, Pure
from xdsl.utils.exceptions import VerifyException

from ..algebra.boolean import Booleans
from .attributes import BitAttr, IndicesAttr
from .base import AliasBase, Canonical, Op, verify_if_first_declaration
from .linking import make
from .records import RecordsAttr

PREDICATES = ("eq", "ne", "lt", "le", "gt", "ge")
_TRUTH = {False: IntegerAttr(0, i1), True: IntegerAttr(1, i1)}


def constant(value: bool) -> arith.ConstantOp:
    """A new `arith.constant true` or `false`."""
    return make(arith.ConstantOp, (), (i1,), {"value": _TRUTH[value]})


def constant_value(value: SSAValue) -> bool | None:
    """The value of a bit that an `arith.constant` defines; otherwise None."""
    owner = value.owner
    if (
        type(owner) is arith.ConstantOp
        and type(attribute := owner.properties["value"]) is IntegerAttr
    ):
        return bool(attribute.value.data)
    return None


@irdl_op_definition
class RegisterOp(Op):
    """
    Declares a register and gives its final bits, the least significant first.

        clbit.register @c (%m0, %m1)

    Bits are numbered through all the declarations, in order. `loose` bits are in no register
    that the user sees, and their name serves the IR alone.
    """

    name = "clbit.register"

    bits = var_operand_def(i1)
    register = prop_def(SymbolNameConstraint())
    loose = opt_prop_def(UnitAttr)

    traits = traits_def(MemoryWriteEffect(), HasParent(ModuleOp, FuncOp))

    assembly_format = "$register (`loose` $loose^)? ` ` `(` $bits `)` attr-dict-with-keyword"

    @classmethod
    def of(cls, register: str, bits: Sequence[SSAValue], loose: bool = False) -> Self:
        properties: dict[str, Attribute] = {"register": StringAttr(register)}
        if loose:
            properties["loose"] = UnitAttr()
        return cls.make(bits, (), properties)

    def verify_(self) -> None:
        verify_if_first_declaration(self)


@irdl_op_definition
class BitAliasOp(AliasBase):
    """`clbit.alias @r = [2, 0]`: a register over bits that are declared elsewhere."""

    name = "clbit.alias"


@irdl_op_definition
class StoreOp(Op):
    """`%w = clbit.store %v into @c[0]` is the user's assignment. `%w` equals `%v`."""

    name = "clbit.store"

    value = operand_def(i1)
    result = result_def(i1)
    into = prop_def(BitAttr)

    traits = traits_def(MemoryWriteEffect())

    assembly_format = "$value `into` custom<Bare>($into) attr-dict-with-keyword"

    @classmethod
    def of(cls, value: SSAValue, into: BitAttr) -> Self:
        return cls.make((value,), (i1,), {"into": into})


class Connective(Op, ABC):
    """A Boolean function written as its name and its operands: `clbit.xor %a, %b, %c`."""

    bits = var_operand_def(i1)
    result = result_def(i1)

    traits = traits_def(Pure(), Canonical())

    assembly_format = "$bits attr-dict-with-keyword"

    @classmethod
    def of(cls, bits: Sequence[SSAValue]) -> Self:
        return cls.make(bits, (i1,), {})

    def verify_(self) -> None:
        if not self.operands:
            raise VerifyException("needs an operand")

    def canonicalize(self, rewriter: PatternRewriter) -> None:
        """Fold `and` by E ∧ false = false, E ∧ true = E and E ∧ E = E, and `or` by their duals."""
        absorbing = isinstance(self, OrOp)
        values = {bit: constant_value(bit) for bit in self.operands}
        bits = [bit for bit, value in values.items() if value is None]
        if absorbing in values.values():
            rewriter.replace(self, constant(absorbing))
        elif len(bits) < max(2, len(self.operands)):
            _replace_by_connective(rewriter, self, type(self), bits)


@irdl_op_definition
class NotOp(Connective):
    """The negation of one bit."""

    name = "clbit.not"

    def verify_(self) -> None:
        if len(self.operands) != 1:
            raise VerifyException(f"takes one operand, not {len(self.operands)}")

    def canonicalize(self, rewriter: PatternRewriter) -> None:
        """¬true = false, ¬false = true, ¬¬E = E."""
        bit = self.operands[0]
        if (value := constant_value(bit)) is not None:
            rewriter.replace(self, constant(not value))
        elif isinstance(bit.owner, NotOp):
            rewriter.replace(self, (), bit.owner.operands)


@irdl_op_definition
class AndOp(Connective):
    """True when every operand is."""

    name = "clbit.and"


@irdl_op_definition
class OrOp(Connective):
    """True when some operand is."""

    name = "clbit.or"


@irdl_op_definition
class XorOp(Connective):
    """The parity of the operands."""

    name = "clbit.xor"

    def canonicalize(self, rewriter: PatternRewriter) -> None:
        """E ⊕ false = E, E ⊕ true = ¬E, E ⊕ E = false."""
        odd = {bit: constant_value(bit) for bit, n in Counter(self.operands).items() if n % 2}
        bits = [bit for bit, value in odd.items() if value is None]
        if len(bits) < max(2, len(self.operands)):
            negated = list(odd.values()).count(True) % 2 == 1
            _replace_by_connective(rewriter, self, XorOp, bits, negated)


@irdl_op_definition
class CompareOp(Op):
    """
    Compares bits, read as an unsigned integer of any width, with a constant.

        %g = clbit.compare (%c0, %c1, %c2) eq 5

    The least significant bit is first. The predicate is `eq`, `ne`, `lt`, `le`, `gt` or `ge`.
    """

    name = "clbit.compare"

    bits = var_operand_def(i1)
    result = result_def(i1)
    predicate = prop_def(StringAttr)
    value = prop_def(IntAttr)

    traits = traits_def(Pure(), Canonical())

    assembly_format = (
        "` ` `(` $bits `)` custom<Comparison>($predicate, $value) attr-dict-with-keyword"
    )

    @classmethod
    def of(cls, bits: Sequence[SSAValue], predicate: str, value: int) -> Self:
        return cls.make(bits, (i1,), {"predicate": StringAttr(predicate), "value": IntAttr(value)})

    def verify_(self) -> None:
        if self.predicate.data not in PREDICATES:
            raise VerifyException(f"the predicate is one of {', '.join(PREDICATES)}")
        if self.value.data < 0:
            raise VerifyException("the bits are unsigned, so the constant cannot be negative")
        if not self.operands:
            raise VerifyException("needs a bit to compare")

    def canonicalize(self, rewriter: PatternRewriter) -> None:
        """Decides a comparison that its constant bits settle, and drops them from an equality."""
        predicate, value = self.predicate.data, self.value.data
        known = [constant_value(bit) for bit in self.operands]
        if predicate not in ("eq", "ne"):
            least = Booleans().compare([bit is True for bit in known], predicate, value)
            if least == Booleans().compare([bit is not False for bit in known], predicate, value):
                rewriter.replace(self, constant(least))
            return
        wanted = [bool(value >> i & 1) for i in range(len(known))]
        free = [i for i, bit in enumerate(known) if bit is None]
        if value >> len(known) or any(a is (not b) for a, b in zip(known, wanted, strict=True)):
            rewriter.replace(self, constant(predicate == "ne"))
        elif len(free) <= 1:
            negated = all(wanted[i] for i in free) != (predicate == "eq")
            _replace_by_connective(rewriter, self, AndOp, [self.operands[i] for i in free], negated)
        elif len(free) < len(known):
            rest = sum(wanted[i] << place for place, i in enumerate(free))
            rewriter.replace(self, CompareOp.of([self.operands[i] for i in free], predicate, rest))


def _replace_by_connective(
    rewriter: PatternRewriter,
    op: Operation,
    kind: type[Connective],
    bits: Sequence[SSAValue],
    negated: bool = False,
) -> None:
    if not bits:
        rewriter.replace(op, constant((kind is AndOp) != negated))
        return
    result = bits[0] if len(bits) == 1 else rewriter.insert(kind.of(bits)).result
    if negated:
        result = rewriter.insert(NotOp.of((result,))).result
    rewriter.replace(op, (), (result,))


Clbit = Dialect(
    "clbit",
    [RegisterOp, BitAliasOp, StoreOp, NotOp, AndOp, OrOp, XorOp, CompareOp],
    [BitAttr, IndicesAttr, RecordsAttr],
)
