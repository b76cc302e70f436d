"""The base classes of passes that treat each program of a module alike."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block
from xdsl.passes import ModulePass

from ...dialects.inlining import inline_calls
from ...dialects.numbering import Numbering
from ...dialects.programs import programs
from ..barriers import drop_barriers
from ..notes import mark
from ..options import Options


@dataclass(frozen=True)
class ProgramPass(ModulePass, ABC):
    """A pass on the module's body, on each function and on each nested module."""

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        for program in programs(op):
            self.apply_to(program)

    @abstractmethod
    def apply_to(self, program: Block) -> None:
        """Rewrite one program. The functions and modules that it holds get their own turn."""


@dataclass(frozen=True)
class OptimizingPass(Options, ProgramPass, ABC):
    """A `ProgramPass` that takes the options of `compile`, and sees to those that all share."""

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        mark(op, self)
        if self.static:
            inline_calls(op)
        for program in programs(op) if self.barriers == "drop" else ():
            drop_barriers(Numbering(program))
        super().apply(ctx, op)
