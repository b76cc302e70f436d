"""
An order for a program's operations that depends on their dependencies alone, not on their listing.

It goes in rounds, as a protocol is written: the gates that some measurements need, those
measurements, and the guards that read them. Every other gate waits until something needs it, which
keeps groups small and stabilizers light. The final measurements come last.
"""

from collections.abc import Iterator, Sequence

from xdsl.dialects import scf
from xdsl.ir import Operation

from ...dialects.attributes import Bit, BitAttr
from ...dialects.logic import is_logic
from ...dialects.numbering import NumberedOp, Numbering
from ...dialects.probabilistic import AlternativeYieldOp, DrawOp, ProbabilisticGateOp
from ...dialects.quantum import BarrierOp, BoxOp, BoxYieldOp, DelayOp, GateOp, MeasureOp, ResetOp
from .dependencies import is_final

_ON_WIRES = frozenset((GateOp, ResetOp, BarrierOp, DelayOp))
_ON_BITS = frozenset(
    (MeasureOp, DrawOp, ProbabilisticGateOp, AlternativeYieldOp, BoxOp, BoxYieldOp)
) | {scf.IfOp, scf.YieldOp}

_Key = tuple[Bit, tuple[int, ...], int]
"""Sorts nodes by the bit that they write, then by their qubits. The node itself comes last."""
_NO_BIT = Bit("", 0)


class _Stretch:
    """The dependency graph of consecutive operations that may all move. A node is a position."""

    def __init__(self, numbering: Numbering) -> None:
        self.numbering = numbering
        self.ops: list[NumberedOp] = []
        self.needs: list[list[int]] = []
        """For each node, the nodes that must come before it."""
        self.latest: dict[int, int] = {}
        """The last node on each qubit."""
        self.writers: dict[Bit, MeasureOp] = {}
        self.nodes: dict[int, int] = {}
        """The node of each operation on bits, nested or not, and of each bit. Both by `id`."""
        self.collapses: dict[int, list[_Key]] = {}
        self.guards: dict[int, list[_Key]] = {}
        """Both by round: the most measurements and resets on a path that ends with the node."""
        self.finals: list[_Key] = []

    def take(self, numbered: Iterator[NumberedOp]) -> NumberedOp | None:
        """Add operations up to the first that may not move, and return that one."""
        latest, rounds = self.latest, list[int]()
        for node, item in enumerate(numbered):
            op, qubits = item
            kind, bit, needs = type(op), _NO_BIT, []
            for qubit in qubits:
                if qubit in latest:
                    needs.append(latest[qubit])
            if type(op) is MeasureOp:
                bit = self._write(op, node, needs)
            elif kind not in _ON_WIRES:
                if (parts := self._parts(op)) is None:
                    return item
                self._read(parts, node, needs)
            turn = 0
            for need in needs:
                if rounds[need] > turn:
                    turn = rounds[need]
            if type(op) is MeasureOp and is_final(op):
                self.finals.append((bit, qubits, node))
            elif kind is MeasureOp or kind is ResetOp:
                turn += 1
                self.collapses.setdefault(turn, []).append((bit, qubits, node))
            elif op.regions:
                self.guards.setdefault(turn, []).append((bit, tuple(sorted(qubits)), node))
            for qubit in qubits:
                latest[qubit] = node
            self.ops.append(item)
            self.needs.append(needs)
            rounds.append(turn)
        return None

    def _parts(self, op: Operation) -> list[Operation] | None:
        """An operation and those on bits that are nested in it, or None if any may not move."""
        parts = [op]
        for part in parts:
            if type(part) not in _ON_BITS and not (is_logic(part) and part.operands):
                return None
            for block in (block for region in part.regions for block in region.blocks):
                inner = self.numbering.blocks[block]
                parts += [nested for nested, _ in inner if type(nested) not in _ON_WIRES]
        return parts

    def _read(self, parts: Sequence[Operation], node: int, needs: list[int]) -> None:
        """A bit is read after it is defined."""
        nodes = self.nodes
        for part in parts:
            nodes[id(part)] = node
            for value in part.operands:
                if (source := nodes.get(id(value), node)) != node:
                    needs.append(source)
            for value in part.results:
                nodes[id(value)] = node
        for part in parts:
            if type(part) is MeasureOp:
                self._write(part, node, needs)

    def _write(self, op: MeasureOp, node: int, needs: list[int]) -> Bit:
        """A clbit is overwritten after the guards that read its old value. Returns the clbit."""
        nodes = self.nodes
        nodes[id(op)] = nodes[id(op.results[1])] = node
        if type(into := op.properties.get("into")) is not BitAttr:
            return _NO_BIT
        if (writer := self.writers.get(into.data)) is not None:
            for earlier in (writer, *self.numbering.readers(writer)):
                if (source := nodes.get(id(earlier), node)) != node:
                    needs.append(source)
        self.writers[into.data] = op
        return into.data

    def _goals(self) -> Iterator[int]:
        """The nodes in the order in which they are wanted, each with all that it needs."""
        for turn in sorted(self.collapses.keys() | self.guards.keys()):
            collapses = [node for *_, node in sorted(self.collapses.get(turn, ()))]
            for node in collapses:
                yield from self.needs[node]
            yield from collapses
            yield from (node for *_, node in sorted(self.guards.get(turn, ())))
        finals = [node for *_, node in sorted(self.finals)]
        ends = [node for _, node in sorted(self.latest.items())]
        for node in finals:
            yield from self.needs[node]
        yield from (node for node in ends if type(self.ops[node][0]) is GateOp)
        yield from finals
        yield from ends
        yield from range(len(self.ops))

    def ordered(self) -> list[NumberedOp]:
        """With nothing to remove, no choice depends on the order, and the listing stays."""
        if not self.collapses:
            return self.ops
        order: list[NumberedOp] = []
        is_placed = [False] * len(self.ops)
        for goal in self._goals():
            path = [] if is_placed[goal] else [(goal, iter(self.needs[goal]))]
            while path:
                node, needs = path[-1]
                for need in needs:
                    if not is_placed[need]:
                        path.append((need, iter(self.needs[need])))
                        break
                else:
                    path.pop()
                    is_placed[node] = True
                    order.append(self.ops[node])
        return order


def canonical_order(numbering: Numbering) -> list[NumberedOp]:
    """The top level, reordered. Nothing crosses a declaration, loop, assignment or call."""
    order: list[NumberedOp] = []
    numbered = iter(numbering.blocks[numbering.program])
    while True:
        stretch = _Stretch(numbering)
        fixed = stretch.take(numbered)
        order += stretch.ordered()
        if fixed is None:
            return order
        order.append(fixed)
