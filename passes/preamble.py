"""The passes that apply `keep`, `inputs` and `barriers`, and that write and erase notes."""

from abc import ABC
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp, UnitAttr
from xdsl.ir import Block, Operation
from xdsl.passes import ModulePass

from ..dialects.errors import PcmError
from ..dialects.inlining import inline_calls
from ..dialects.notes import GIVEN, Note, mark
from ..dialects.numbering import Layout, Numbering
from ..dialects.programs import OWNERS
from ..dialects.quantum import BarrierOp, DelayOp
from .options import Options
from .rewriting.edits import bypass
from .rewriting.program_pass import CachingPass, Compilation
from .stretches import second_stretches


@dataclass(frozen=True)
class MarkPass(ModulePass):
    """Records the options `keep` and `inputs` in the IR, where they bind every later pass."""

    name = "pcm-mark"

    keep: tuple[str, ...] = ()
    inputs: tuple[int | str, ...] = ()

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        mark(op, self.keep, self.inputs)


@dataclass(frozen=True)
class InlineCallsPass(ModulePass):
    """Inlines every call. A module that holds one becomes the one program that a backend takes."""

    name = "pcm-inline-calls"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        inline_calls(op)


@dataclass(frozen=True)
class NoteInputPass(CachingPass):
    """
    Notes the input's two-qubit gates and the qubits that it uses, for the passes that keep new
    gates close to those. Without it, each takes the program that it meets for the input.
    """

    name = "pcm-note-input"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        numbering, unit = compilation.numbering(program), UnitAttr()
        Note.COUPLINGS.write(program, chain.from_iterable(numbering.couplings))
        for op, _ in numbering.two_qubit_gates.get(program, ()):
            op.attributes[GIVEN] = unit
        if Note.EDGES.is_on(program) or Layout.of(program, numbering.declarations).physical:
            Note.BUSY.write(program, sorted(numbering.busy_qubits()))
        return False


@dataclass(frozen=True)
class NoteDevicePass(CachingPass):
    """Notes what later passes should know of the device on which the module's body will run."""

    name = "pcm-note-device"

    edges: tuple[int, ...] | None = None
    """For a placed program, the pairs of its qubits that are coupled, one after another."""
    width: int = 0
    """The most qubits that the program may grow to; 0 for no limit."""
    reset: bool = True
    """Whether the device has `reset`."""
    if_else: bool = True
    """Whether it has `if_else`. Without that, a guard is worth any number of gates."""
    dense: bool = False
    """Whether its qubits have more neighbours than on a heavy-hex lattice."""

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        if len(self.edges or ()) % 2 or min((self.width, *(self.edges or ()))) < 0:
            raise PcmError("edges lists pairs of qubits, and no qubit or width is negative")
        notes = {
            Note.EDGES: self.edges,
            Note.WIDTH: (self.width,) if self.width else None,
            Note.DENSE: () if self.dense else None,
            Note.NO_RESET: None if self.reset else (),
            Note.NO_IF_ELSE: None if self.if_else else (),
        }
        for note, values in notes.items():
            if values is not None and program.parent_op() is program.get_toplevel_object():
                note.write(program, values)
        return False


@dataclass(frozen=True)
class DropNotesPass(CachingPass):
    """Erases the notes on the input and on the device."""

    name = "pcm-drop-notes"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        if Note.COUPLINGS.is_on(program):
            for op, _ in compilation.numbering(program).two_qubit_gates.get(program, ()):
                op.attributes.pop(GIVEN, None)
        for note in Note:
            note.erase(program)
        return False


def _starts_delay(op: BarrierOp) -> bool:
    """A delay on several qubits is a barrier, and then one and the same delay on each of them."""
    users = (wire.get_user_of_unique_use() for wire in op.results)
    durations = {user.duration if type(user) is DelayOp else None for user in users}
    return len(op.results) > 1 and len(durations) == 1 and None not in durations


def droppable_barriers(numbering: Numbering) -> Iterator[Operation]:
    """Yield the barriers that neither a `keep` measurement nor a wide delay depends on."""
    cone = numbering.light_cone()
    protected: set[int] = set()
    for op, qubits in reversed(numbering.blocks[numbering.program]):
        if op in cone:
            protected.update(qubits)
        elif type(op) is BarrierOp:
            if protected.isdisjoint(qubits) and not _starts_delay(op):
                yield op
        elif op.regions and type(op) not in OWNERS:
            yield from (b for b in op.walk() if type(b) is BarrierOp and not _starts_delay(b))


@dataclass(frozen=True)
class DropBarriersPass(CachingPass):
    """
    Erases barriers, so that later passes can cancel gates across them. A barrier stays if it is in
    the light cone of a `keep` measurement, starts a delay on several qubits, or is the last one
    between two stretches on a qubit.
    """

    name = "pcm-drop-barriers"

    keep: tuple[str, ...] = ()

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        mark(op, self.keep)
        super().apply(ctx, op)

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        numbering = compilation.numbering(program)
        barriers = dict.fromkeys(droppable_barriers(numbering))
        needed = {barrier for _, barrier in second_stretches(numbering, barriers)}
        barriers = dict.fromkeys(barrier for barrier in barriers if barrier not in needed)
        bypass(barriers)
        compilation.dropped_barriers += len(barriers)
        return bool(barriers)


def preamble(options: Options) -> list[ModulePass]:
    """Return the passes for the options `keep`, `inputs`, `static`, `profile` and `barriers`."""
    wanted = (
        (MarkPass(options.keep, options.inputs), options.keep or options.inputs),
        (InlineCallsPass(), options.static or options.profile != "any"),
        (DropBarriersPass(), options.barriers == "drop"),
    )
    return [one for one, is_wanted in wanted if is_wanted]


@dataclass(frozen=True)
class OptimizingPass(Options, CachingPass, ABC):
    """A pass that takes the options of `compile`, and first runs the `preamble` for them."""

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if self.barriers == "auto":
            raise PcmError(f"for barriers=auto, run {self.name} in pcm-drop-stage-barriers")
        compilation = Compilation.of(ctx)
        compilation.run(preamble(self), op)
        super().apply(compilation, op)
