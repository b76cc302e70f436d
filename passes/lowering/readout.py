"""
Chooses the clbit of each measurement, so that the host can work out every output afterwards.

A device returns measured values only. A web is the outcomes that control flow merges into one
value. It stays in the user's clbit if the values that the host needs of it are there at the end.
Failing that it gets a scratch clbit, and failing that each of its measurements gets one, and the
host does the merging.
"""

from collections import ChainMap
from collections.abc import Hashable, Iterable, Mapping, MutableMapping, Sequence

from scipy.cluster.hierarchy import DisjointSet
from xdsl.dialects import scf
from xdsl.ir import Block, Operation, OpResult, SSAValue

from ...dialects.attributes import WIRE
from ...dialects.logic import constant_value, is_logic, merged_from, yielded
from ...dialects.numbering import Layout
from ...dialects.quantum import BoxOp, MeasureOp
from ...dialects.wires import is_final

_Held = MutableMapping[Hashable, SSAValue | bool | None]
"""What each place holds: a value, False at the start, or None for something of no use."""


def _plain(bit: SSAValue) -> SSAValue | bool:
    return False if constant_value(bit) is False else bit


def _follow(
    block: Block, held: _Held, places: Mapping[SSAValue, Hashable], webs: DisjointSet
) -> None:
    """Update `held` through a block in which only measurements write."""
    for op in block.ops:
        if type(op) is MeasureOp:
            held[places[op.outcome]] = op.outcome
        elif not op.regions:
            continue
        elif isinstance(op, scf.IfOp | BoxOp):
            ends = [ChainMap({}, held) for _ in op.regions]
            for region, end in zip(op.regions, ends, strict=True):
                for inner in region.blocks:
                    _follow(inner, end, places, webs)
            merges: dict[object, SSAValue] = {
                tuple(map(_plain, merged_from(bit))): bit for bit in op.results
            }
            for place in {place for end in ends for place in end.maps[0]}:
                held[place] = merges.get(tuple([end.get(place, False) for end in ends]))
        elif isinstance(op, scf.WhileOp):
            _follow_loop(op, held, places, webs)


def _follow_loop(
    op: scf.WhileOp, held: _Held, places: Mapping[SSAValue, Hashable], webs: DisjointSet
) -> None:
    """Supposes that a place holds a carried bit at each test, and checks it after one turn."""
    before, after = op.before_region.block, op.after_region.block
    written = {places[i.outcome]: webs[i.outcome] for i in op.walk() if type(i) is MeasureOp}
    supposed = {
        place: argument
        for place, web in written.items()
        for argument, start in zip(before.args, op.operands, strict=True)
        if _plain(start) is held.get(place, False) and argument in webs and webs[argument] is web
    }
    turn: _Held = ChainMap({place: supposed.get(place) for place in written}, held)
    _follow(before, turn, places, webs)
    passed = {bit: index for index, bit in enumerate(yielded(op.before_region)[1:])}
    exits = {place: passed.get(turn[place]) for place in written}  # pyright: ignore[reportArgumentType]
    turn.update((place, None if i is None else after.args[i]) for place, i in exits.items())
    _follow(after, turn, places, webs)
    for place, index in exits.items():
        argument = supposed.get(place)
        holds = argument is None or turn[place] is yielded(op.after_region)[argument.index]
        held[place] = op.results[index] if holds and index is not None else None


def last_measured(bit: SSAValue) -> tuple[scf.WhileOp, SSAValue, SSAValue] | None:
    """If every turn of a loop measures its result `bit`: the loop, the start and the outcome."""
    if not isinstance(bit, OpResult) or not isinstance(loop := bit.op, scf.WhileOp):
        return None
    *head, _ = loop.before_region.block.ops
    (argument,) = merged_from(bit)
    if argument not in loop.before_region.block.args or not all(map(is_logic, head)):
        return None
    start, last = merged_from(argument)
    is_measured = isinstance(last.owner, MeasureOp) and last.owner.parent_op() is loop
    return (loop, start, last) if is_measured else None


def _first_test(loop: scf.WhileOp) -> list[SSAValue]:
    """What the loop's first test reads from outside."""
    block, pending, found = loop.before_region.block, [yielded(loop.before_region)[0]], []
    for bit in pending:
        if bit in block.args:
            found.append(merged_from(bit)[0])
        elif isinstance(bit.owner, Operation) and bit.owner.parent is block:
            pending += [operand for operand in bit.owner.operands if operand not in pending]
        else:
            found.append(bit)
    return found


class Readout:
    """The clbit of each measurement among a program's `ops`. Scratch clbits come last."""

    def __init__(self, program: Block, ops: Sequence[Operation], layout: Layout) -> None:
        self.measurements = [op for op in ops if type(op) is MeasureOp]
        self.webs = webs = DisjointSet([op.outcome for op in self.measurements])
        for op in ops:
            blocks = [block for region in op.regions for block in region.blocks]
            for bit in (*op.results, *(a for b in blocks for a in b.args)) if blocks else ():
                for source in merged_from(bit) if bit.type != WIRE else ():
                    webs.add(bit)
                    if constant_value(source) is None:
                        webs.add(source)
                        webs.merge(bit, source)
        private: dict[SSAValue, Hashable] = {
            op.outcome: webs[op.outcome] for op in self.measurements
        }
        given: dict[SSAValue, Hashable] = {
            op.outcome: private[op.outcome] if op.into is None else layout.positions[op.into.data]
            for op in self.measurements
        }
        self._places = given, private
        self._readable: list[dict[object, Hashable]] = []
        for places in self._places:
            _follow(program, held := {}, places, webs)
            self._readable.append({value: place for place, value in held.items()})
        self._levels: dict[SSAValue, int] = {}
        """For each web: 0 in the given clbits, 1 in one of its own, 2 split."""
        self._needs: dict[SSAValue, list[SSAValue]] = {}
        self.needed: set[SSAValue] = set()
        """The values that the host reads or computes."""
        self._users: dict[SSAValue, list[SSAValue]] = {}
        self._require(layout.final_bits)
        split = [bit for web, bits in self._needs.items() if self._levels[web] == 2 for bit in bits]
        results = [bit for bit in split if isinstance(bit, OpResult)]
        self.loops = [b for b in results if type(b.op) is scf.WhileOp and not last_measured(b)]
        """The results of loops that only the device can work out."""
        pending = list[SSAValue](self.loops)
        while pending:
            if (bit := pending.pop()) in self.needed:
                self.needed.remove(bit)
                pending += self._users.get(bit, ())
        self._number(layout.final_bits)

    def _require(self, bits: Iterable[SSAValue]) -> None:
        pending = list(bits)
        while pending:
            if (bit := pending.pop()) in self.needed:
                continue
            self.needed.add(bit)
            owner = bit.owner
            if bit not in self.webs or not (type(owner) is MeasureOp or merged_from(bit)):
                pending += self._expand(bit)
                continue
            web = self.webs[bit]
            needs, level = self._needs.setdefault(web, []), self._levels.get(web, 0)
            needs.append(bit)
            unsure = [bit]
            while level < 2 and any(value not in self._readable[level] for value in unsure):
                level, unsure = level + 1, needs
            self._levels[web] = level
            if level == 2:
                pending += (operand for value in unsure for operand in self._expand(value))

    def _expand(self, bit: SSAValue) -> Sequence[SSAValue]:
        operands = self._operands(bit)
        for operand in operands:
            self._users.setdefault(operand, []).append(bit)
        return operands

    @staticmethod
    def _operands(bit: SSAValue) -> Sequence[SSAValue]:
        """What the host computes `bit` from."""
        if (measured := last_measured(bit)) is not None:
            return *measured[1:], *_first_test(measured[0])
        owner = bit.owner
        if not isinstance(owner, Operation) or isinstance(owner, MeasureOp | scf.WhileOp):
            return ()
        return *owner.operands, *merged_from(bit)

    def _number(self, outputs: Sequence[SSAValue]) -> None:
        count = len(outputs)
        scratch: dict[Hashable, int] = {}

        def clbit(place: Hashable) -> int:
            return place if type(place) is int else scratch.setdefault(place, count + len(scratch))

        self.clbits: dict[MeasureOp, int] = {}
        """Where each measurement writes."""
        self.read: dict[SSAValue, int] = {}
        """The values that the host reads, and their clbits."""
        self.assigned: dict[SSAValue, int] = {}
        """The outputs that depend on `loops`, and the clbits in which the device stores them."""
        for op in self.measurements:
            level = self._levels.get(self.webs[op.outcome], 0)
            if level == 2 and op.outcome in self.needed:
                self.clbits[op] = self.read[op.outcome] = clbit(op)
            elif op.outcome.first_use is None and is_final(op):
                self.clbits[op] = clbit(op)  # IBM twirls no two final measurements into one bit.
            else:
                self.clbits[op] = clbit(self._places[level % 2][op.outcome])
        for web, needs in self._needs.items():
            for bit in needs:
                if (level := self._levels[web]) < 2:
                    self.read[bit] = clbit(self._readable[level][bit])
        for bit in outputs:
            if bit not in self.needed:
                self.assigned[bit] = self.read[bit] = clbit((bit,))
        self.scratch = len(scratch)
