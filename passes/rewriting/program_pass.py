"""The base classes of passes, and the context that a pipeline of them shares."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, Operation
from xdsl.passes import ModulePass, PassPipeline

from ...dialects.errors import PcmWarning
from ...dialects.numbering import Numbering
from ...dialects.programs import programs
from ...dialects.quantum import MeasureOp
from ...dialects.wires import is_final
from ..report import Remark


class Compilation(Context):
    """
    The context of a pipeline on one module: a cache of its analyses, and what goes in its report.

    No result depends on it. A pass that is given another context makes a new one for itself.
    """

    def __init__(self, warn: Callable[[str], None] | None = None) -> None:
        super().__init__()
        self._warn = warn or (lambda text: warnings.warn(text, PcmWarning, stacklevel=4))
        self._warned: set[str] = set()
        self.restart()

    def restart(self) -> None:
        """Forget the passes that have run, but for their warnings."""
        self.remarks: dict[Operation, Remark] | None = None
        """Why the core left each operation in place. A later pass may yet remove some."""
        self.fixed_remarks: list[Remark] | None = None
        """The report's remarks, once a pass is about to rebuild the operations that they name."""
        self.added_qubits: int | None = None
        """None until the program is made static, or legalized."""
        self.dropped_barriers = 0
        self._numberings: dict[Block, Numbering | None] = {}

    @staticmethod
    def of(ctx: Context) -> "Compilation":
        return ctx if isinstance(ctx, Compilation) else Compilation()

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._warn(text)

    def fix_remarks(self, module: ModuleOp) -> list[Remark] | None:
        """Return the remarks on the operations that are left at the first call, if the core ran."""
        if self.fixed_remarks is None and self.remarks is not None:
            self.fixed_remarks = [
                remark
                for op, remark in self.remarks.items()
                if module.is_ancestor(op) and not (type(op) is MeasureOp and is_final(op))
            ]
        return self.fixed_remarks

    def programs(self, module: ModuleOp) -> list[Block]:
        self._numberings = self._numberings or dict.fromkeys(programs(module))
        return list(self._numberings)

    def numbering(self, program: Block) -> Numbering:
        """Number the program's wires, unless it is as it was the last time."""
        numbering = self._numberings[program] = self._numberings.get(program) or Numbering(program)
        return numbering

    def numbered(self, module: ModuleOp) -> Numbering:
        """Return the numbering of a module's own body."""
        return self.numbering(self.programs(module)[0])

    def invalidate(self, program: Block) -> None:
        self._numberings[program] = None

    def run(self, passes: Iterable[ModulePass], module: ModuleOp) -> None:
        """Apply the passes as an xDSL pipeline."""

        def between(done: ModulePass | None, module: ModuleOp, due: ModulePass | None) -> None:
            if done is not None and not isinstance(done, CachingPass):
                self._numberings = {}

        PassPipeline(tuple(passes), between).apply(self, module)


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
class CachingPass(ProgramPass, ABC):
    """A `ProgramPass` that says when it changes a program, so that others may reuse a numbering."""

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        compilation = Compilation.of(ctx)
        for program in compilation.programs(op):
            if self.rewrite(program, compilation):
                compilation.invalidate(program)

    def apply_to(self, program: Block) -> None:
        self.rewrite(program, Compilation())

    @abstractmethod
    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        """Rewrite one program, and return whether its numbering is out of date."""
