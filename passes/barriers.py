"""`barriers="auto"`: drops the barriers around the measurements that go, and keeps the rest."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Operation
from xdsl.passes import ModulePass

from ..algebra.matrices import are_inverses
from ..dialects.inlining import replace_body
from ..dialects.numbering import Numbering
from ..dialects.programs import programs
from ..dialects.quantum import BarrierOp, DelayOp, GateOp, MeasureOp, ResetOp
from ..dialects.wires import is_final
from .chooser import parsed_pipeline, pipeline_text
from .options import Options
from .preamble import droppable_barriers
from .rewriting.edits import substitute
from .rewriting.program_pass import Compilation


class _Stages(NamedTuple):
    """The barriers in one measurement's window, each with the qubits that it may let go."""

    measurement: MeasureOp
    has_guards: bool
    barriers: dict[Operation, set[int]]

    def stays(self, numbering: Numbering) -> bool:
        """Whether the measurement is still mid-circuit there, with some guard if it had any."""
        op = self.measurement
        is_left = op.parent is numbering.program and not is_final(op)
        return is_left and (not self.has_guards or bool(numbering.readers(op)))


def _protected(numbering: Numbering) -> dict[Operation, set[int]]:
    """
    Map each barrier that may go to the qubits on which it parts a gate from its inverse.

    One that bounds a delay is left out, since a stretch takes its length from the other qubits.
    """
    found = {op: set[int]() for op in droppable_barriers(numbering)}
    previous: dict[int, tuple[Operation, tuple[int, ...], int]] = {}
    collapsed: dict[int, int] = {}
    since: dict[int, list[Operation]] = defaultdict(list)
    latest: dict[int, Operation] = {}
    delayed: set[int] = set()
    for place, (op, qubits) in enumerate(numbering.blocks[numbering.program]):
        if type(op) is BarrierOp:
            if not delayed.isdisjoint(qubits):
                found.pop(op, None)
            delayed.difference_update(qubits)
            for qubit in qubits:
                since[qubit].append(op)
                latest[qubit] = op
            continue
        if any(type(inner) is DelayOp for inner in (op.walk() if op.regions else (op,))):
            delayed.update(qubits)
            for qubit in latest.keys() & qubits:
                found.pop(latest[qubit], None)
        if type(op) in (MeasureOp, ResetOp):
            collapsed[qubits[0]] = place
        for qubit in qubits:
            before, its_qubits, then = previous.get(qubit, (None, (), 0))
            barriers, previous[qubit] = since.pop(qubit, ()), (op, qubits, place)
            if barriers and its_qubits == qubits and type(before) is GateOp and type(op) is GateOp:
                is_coherent = all(collapsed.get(other, 0) <= then for other in qubits)
                if is_coherent and are_inverses(before.gate, op.gate):
                    for barrier in barriers:
                        found.get(barrier, set()).add(qubit)
    return found


def _next_reset(measurement: MeasureOp) -> Operation:
    """Return the reset that the measured qubit meets next, past barriers, or else `measurement`."""
    use = measurement.results[0].first_use
    while use is not None and type(use.operation) is BarrierOp:
        use = use.operation.results[use.index].first_use
    return use.operation if use is not None and type(use.operation) is ResetOp else measurement


def stages_in(numbering: Numbering) -> list[_Stages]:
    """
    Find the barriers in each mid-circuit measurement's window: those that hold its qubit between
    that qubit's first gate since it was fresh, and the last guard on the outcome. If the qubit is
    then reset with no gate in between, the reset ends the window.
    """
    program, top = numbering.program, numbering.blocks[numbering.program]
    held: dict[int, list[int]] = defaultdict(list)
    for place, (op, qubits) in enumerate(top):
        for qubit in qubits if type(op) is BarrierOp else ():
            held[qubit].append(place)
    if not held:
        return []
    protected, places = _protected(numbering), {op: place for place, (op, _) in enumerate(top)}
    idle = held.keys() - numbering.busy_qubits()
    gates_before = list(accumulate((type(op) is GateOp for op, _ in top), initial=0))
    lives: dict[int, tuple[int, set[int]]] = {}
    found: list[_Stages] = []
    for place, (op, qubits) in enumerate(top):
        if type(op) is GateOp:
            for qubit in qubits:
                lives.setdefault(qubit, (place, set()))[1].update(qubits)
        elif type(op) in (MeasureOp, ResetOp):
            first, partners = lives.pop(qubits[0], (place, set(qubits)))
            if type(op) is MeasureOp and not is_final(op):
                guards = [program.find_ancestor_op_in_block(g) or g for g in numbering.readers(op)]
                ends, own = [place, *(places[guard] for guard in guards)], held[qubits[0]]
                partners = partners.union(idle, *(top[end][1] for end in ends))
                last = max(ends)
                if (reset := places.get(_next_reset(op), last)) > last:
                    last = reset if gates_before[reset] == gates_before[last] else last
                inside = (top[at][0] for at in own[bisect(own, first) : bisect(own, last)])
                barriers = {b: partners - protected[b] for b in inside if b in protected}
                found += [_Stages(op, bool(guards), barriers)] if barriers else []
    return found


def _narrow(numbering: Numbering, stages: Sequence[_Stages]) -> int:
    """Take the protocols' qubits out of their barriers, and count the barriers that had any."""
    freed: dict[Operation, set[int]] = defaultdict(set)
    for barrier, qubits in (item for one in stages for item in one.barriers.items()):
        freed[barrier] |= qubits
    joined, count = {}, 0
    for op, qubits in numbering.blocks[numbering.program]:
        if isinstance(op, BarrierOp) and not freed[op].isdisjoint(qubits):
            wires, count = list(op.operands), count + 1
            if places := [place for place, qubit in enumerate(qubits) if qubit not in freed[op]]:
                rest = BarrierOp.of([wires[place] for place in places], op.label and op.label.data)
                numbering.program.insert_op_before(rest, op)
                for place, wire in zip(places, rest.results, strict=True):
                    wires[place] = wire
            joined |= zip(op.results, wires, strict=True)
    substitute(joined)
    for op in dict.fromkeys(wire.op for wire in joined):
        numbering.program.erase_op(op)
    return count


@dataclass(frozen=True)
class DropStageBarriersPass(ModulePass):
    """
    Erases the barriers in each mid-circuit measurement's window, and then runs `pipeline`. If that
    leaves a measurement with its guards, it starts again with that one's barriers in place.

    A barrier stays on the qubits that the measurement does not involve, and where it parts a gate
    from its inverse. It stays whole if it bounds a delay, or if a `keep` measurement follows it.
    """

    name = "pcm-drop-stage-barriers"

    pipeline: str = ""
    """The passes to run, written as for `xdsl-opt -p`. With none, all those barriers go."""

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        compilation = Compilation.of(ctx)
        passes = parsed_pipeline(self.pipeline, "pipeline") if self.pipeline else ()

        def attempt(spared: Collection[int], may_retry: bool) -> None:
            numberings = [Numbering(program) for program in programs(op)]
            found = list(enumerate((n, one) for n in numberings for one in stages_in(n)))
            backup = op.clone() if found and may_retry else None
            compilation.restart()
            for own in numberings:
                stages = [one for i, (n, one) in found if n is own and i not in spared]
                compilation.dropped_barriers += _narrow(own, stages)
            compilation.run(passes, op)
            if backup is not None:
                now = {n: compilation.numbering(n.program) for n in numberings}
                if left := {i for i, (n, one) in found if one.stays(now[n])}:
                    replace_body(op.body.block, backup.body.block)
                    op.attributes = backup.attributes
                    attempt(left, False)

        attempt((), bool(passes))


def between_stages(options: Options, passes: Sequence[ModulePass]) -> list[ModulePass]:
    """Return these rewrites, with the barriers that `auto` drops for them."""
    if options.barriers != "auto":
        return list(passes)
    if options.static:
        return [DropStageBarriersPass(), *passes]
    return [DropStageBarriersPass(pipeline_text(passes))]
