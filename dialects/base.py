"""What the operations of the three dialects have in common."""

from abc import ABC
from collections.abc import Sequence
from typing import Self

from xdsl.dialects.builtin import (
    ModuleOp,
    StringAttr,
    SymbolNameConstraint,
)
from xdsl.dialects.func import FuncOp
from xdsl.ir import Operation
from xdsl.irdl import IRDLOperation, prop_def, traits_def
from xdsl.pattern_rewriter import PatternRewriter, RewritePattern
from xdsl.traits import HasCanonicalizationPatternsTrait, MemoryWriteEffect
from xdsl.utils.exceptions import VerifyException

from .attributes import IndicesAttr
from .directives import Bare
from .linking import make
from .programs import DECLARATIONS
from .verification import verify_nested, verify_program


class Op(IRDLOperation, ABC):
    """The base of our operations, which adds a fast constructor."""

    # xDSL's are the same, but written in Python, and the passes keep operations in dicts and sets.
    __hash__ = object.__hash__
    __eq__ = object.__eq__  # pyright: ignore[reportAssignmentType]

    make = classmethod(make)

    def verify(self, verify_nested_ops: bool = True) -> None:
        """A function need declare nothing, so its first operation of ours checks its wires."""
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
    custom_directives = (Bare,)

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
