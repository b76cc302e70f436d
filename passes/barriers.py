"""Erases the barriers that only separate gates."""

from collections.abc import Iterator
from dataclasses import dataclass

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, Operation

from ..dialects.numbering import Numbering
from ..dialects.programs import OWNERS
from ..dialects.quantum import BarrierOp, DelayOp
from .notes import mark
from .options import Options
from .rewriting.editing import bypass
from .rewriting.program_pass import ProgramPass


def _starts_delay(op: BarrierOp) -> bool:
    """A delay on several qubits is a barrier, and then one and the same delay on each of them."""
    users = (wire.get_user_of_unique_use() for wire in op.results)
    durations = {user.duration if type(user) is DelayOp else None for user in users}
    return len(op.results) > 1 and len(durations) == 1 and None not in durations


def droppable_barriers(numbering: Numbering) -> Iterator[Operation]:
    """All but those in the light cone of a `keep` measurement, and those that start a delay."""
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


def drop_barriers(numbering: Numbering) -> bool:
    """Erase a program's droppable barriers, and say whether it had any."""
    barriers = dict.fromkeys(droppable_barriers(numbering))
    bypass(barriers)
    return bool(barriers)


@dataclass(frozen=True)
class DropBarriersPass(ProgramPass):
    """
    Erases barriers, so that later passes can cancel gates across them. A barrier stays if it is in
    the light cone of a `keep` measurement, or if it starts a delay on several qubits.
    """

    name = "pcm-drop-barriers"

    keep: tuple[str, ...] = ()

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        mark(op, Options(keep=self.keep))
        super().apply(ctx, op)

    def apply_to(self, program: Block) -> None:
        drop_barriers(Numbering(program))
