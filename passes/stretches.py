"""Keeps a program within IBM's rule of one stretch on a qubit between barriers."""

from collections.abc import Container, Iterator
from dataclasses import dataclass

from xdsl.ir import Block, Operation

from ..algebra.gates import stretches_in
from ..dialects.linking import blocks_in
from ..dialects.numbering import Numbering
from ..dialects.programs import OWNERS
from ..dialects.quantum import BarrierOp, DelayOp
from .rewriting.edits import inserting
from .rewriting.emission import ValuePool
from .rewriting.program_pass import CachingPass, Compilation


def second_stretches(
    numbering: Numbering, ignored: Container[Operation] = ()
) -> Iterator[tuple[DelayOp, Operation | None]]:
    """
    Find each delay whose stretch follows another on its qubit, with no barrier between them.

    The `ignored` barriers do not count, and the qubit's last one comes with the delay.
    """
    latest: dict[int, Operation] = {}

    def visit(block: Block, held: dict[int, set[str]]) -> Iterator[tuple[DelayOp, int]]:
        for op, qubits in numbering.blocks[block]:
            if op in ignored:
                latest.update(dict.fromkeys(qubits, op))
            elif type(op) is BarrierOp:
                held.update((qubit, set()) for qubit in qubits)
            elif type(op) is DelayOp and (names := set(stretches_in(op.duration.data))):
                if not names.issuperset(held.get(qubits[0], ())):
                    yield op, qubits[0]
                held[qubits[0]] = names
            elif op.regions and type(op) not in OWNERS:
                ends = [{q: held[q] for q in qubits if q in held} for _ in op.regions]
                for inner, end in zip(blocks_in(op), ends, strict=False):
                    yield from visit(inner, end)
                held.update((q, {s for end in ends for s in end.get(q, ())}) for q in qubits)

    return ((delay, latest.get(qubit)) for delay, qubit in visit(numbering.program, {}))


@dataclass(frozen=True)
class SeparateStretchesPass(CachingPass):
    """
    Puts a barrier on a qubit between two different stretches that have none. They meet where the
    guard between them goes, or where two qubits become one.
    """

    name = "pcm-separate-stretches"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        if not (numbering := compilation.numbering(program)).has_delay:
            return False
        delays = [delay for delay, _ in second_stretches(numbering)]
        for delay in delays:
            with inserting(delay, ValuePool(program), {0: delay.wire}) as emit:
                emit.add(BarrierOp.of([delay.wire]), (0,))
        return bool(delays)
