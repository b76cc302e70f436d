"""What the operations of the three dialects have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from importlib import import_module
from typing import Self

from xdsl.dialects.builtin import LocationAttr, ModuleOp, StringAttr, UnknownLoc
from xdsl.dialects.func import FuncOp
from xdsl.ir import Attribute, Operation, OpResult, Region, SSAValue, SSAValues
from xdsl.irdl import IRDLOperation, prop_def, traits_def
from xdsl.parser import Parser
from xdsl.pattern_rewriter import RewritePattern
from xdsl.printer import Printer
from xdsl.traits import HasCanonicalizationPatternsTrait, MemoryWriteEffect
from xdsl.utils.exceptions import VerifyException

from .attributes import IndicesAttr
from .syntax import parse_integers, print_integers

_NOWHERE = UnknownLoc()


class Op(IRDLOperation, ABC):
    """An operation whose custom syntax ends in an optional `attributes {...}`."""

    @classmethod
    def make(
        cls,
        operands: Sequence[SSAValue],
        result_types: Sequence[Attribute],
        properties: dict[str, Attribute],
        regions: Sequence[Region] = (),
        location: LocationAttr | None = None,
    ) -> Self:
        """
        As `create`, in half its time, which is much of a compile's. It takes over `properties`.

        Our operations have no successors and no default properties, so it skips those steps.
        """
        op = cls.__new__(cls)
        op.operands = operands
        op.results = SSAValues([OpResult(kind, op, i) for i, kind in enumerate(result_types)])
        op.properties = properties
        op.attributes = {}
        op.location = _NOWHERE if location is None else location
        op.regions = ()
        for region in regions:
            op.add_region(region)
        return op

    def verify(self, verify_nested_ops: bool = True) -> None:
        """A function need declare nothing, so its first operation of ours checks its wires."""
        super().verify(verify_nested_ops)
        owner = self.parent_op()
        if type(owner) is ModuleOp or isinstance(self.prev_op, Op):
            return
        while owner is not None and type(owner) is not FuncOp:
            owner = owner.parent_op()
        if owner is not None and self is next(op for op in owner.walk() if isinstance(op, Op)):
            import_module(".verification", __package__).verify_nested(owner)

    @classmethod
    @abstractmethod
    def parse_body(cls, parser: Parser) -> Self: ...

    @abstractmethod
    def print_body(self, printer: Printer) -> None: ...

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        op = cls.parse_body(parser)
        if (attributes := parser.parse_optional_attr_dict_with_keyword()) is not None:
            op.attributes.update(attributes.data)
        return op

    def print(self, printer: Printer) -> None:
        self.print_body(printer)
        printer.print_op_attributes(self.attributes, print_keyword=True)


class Canonical(HasCanonicalizationPatternsTrait):
    """The operation has canonical forms, which are in `canonical.py`."""

    @classmethod
    def get_canonicalization_patterns(cls) -> tuple[RewritePattern, ...]:
        return import_module(".canonical", __package__).PATTERNS


class AliasBase(Op, ABC):
    """
    A register made of existing qubits or bits, given by their positions in the circuit.

    Qiskit lets registers overlap or list their members out of order; these are such registers.
    """

    register = prop_def(StringAttr)
    members = prop_def(IndicesAttr)

    traits = traits_def(MemoryWriteEffect())

    @classmethod
    def of(cls, register: str, members: Sequence[int]) -> Self:
        return cls.make(
            (), (), {"register": StringAttr(register), "members": IndicesAttr(tuple(members))}
        )

    @classmethod
    def parse_body(cls, parser: Parser) -> Self:
        register = parser.parse_symbol_name().data
        parser.parse_punctuation("=")
        return cls.of(register, parse_integers(parser))

    def print_body(self, printer: Printer) -> None:
        printer.print_string(" ")
        printer.print_symbol_name(self.register.data)
        printer.print_string(" = ")
        print_integers(printer, self.members.data)

    def verify_(self) -> None:
        if len(set(self.members.data)) != len(self.members.data):
            raise VerifyException("an alias lists each of its members once")
        verify_if_first_declaration(self)


DECLARATIONS = ("qubit.alloc", "qubit.alias", "clbit.register", "clbit.alias")


def verify_if_first_declaration(op: Operation) -> None:
    """Run the checks that need the whole program, once: from its first declaration."""
    earlier = op.prev_op
    while earlier is not None and earlier.name not in DECLARATIONS:
        earlier = earlier.prev_op
    if earlier is None and op.parent is not None:
        import_module(".verification", __package__).verify_program(op.parent)
