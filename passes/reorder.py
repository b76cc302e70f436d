"""
Puts a program's operations in an order that depends on their dependencies alone.

It goes in rounds, as a protocol is written: the gates that some measurements need, those
measurements, and the guards that read them. Every other gate waits until something needs it, which
keeps groups small and stabilizers light. The final measurements come last.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.ir import Block, Operation

from ..dialects.attributes import Bit, BitAttr
from ..dialects.classical import AndOp, NotOp, OrOp, XorOp
from ..dialects.linking import blocks_in, operands_of
from ..dialects.logic import is_logic
from ..dialects.numbering import NumberedOp, Numbering
from ..dialects.probabilistic import AlternativeYieldOp, DrawOp, ProbabilisticGateOp
from ..dialects.quantum import BarrierOp, BoxOp, BoxYieldOp, DelayOp, GateOp, MeasureOp, ResetOp
from ..dialects.wires import is_final
from .rewriting.program_pass import CachingPass, Compilation

_ON_WIRES = frozenset((GateOp, ResetOp, BarrierOp, DelayOp))
_CONNECTIVES = frozenset((NotOp, AndOp, OrOp, XorOp))
_ON_BITS = frozenset(
    (MeasureOp, DrawOp, ProbabilisticGateOp, AlternativeYieldOp, BoxOp, BoxYieldOp)
) | {scf.IfOp, scf.YieldOp}

_Key = tuple[Bit, tuple[int, ...], int]
"""Sorts nodes by the bit that they write, then by their qubits. The node itself comes last."""
_NO_BIT = Bit("", 0)


def _in_order(keys: Iterable[_Key]) -> list[int]:
    return [node for _, _, node in sorted(keys)]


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
        self.collapses: dict[int, list[_Key]] = defaultdict(list)
        self.guards: dict[int, list[_Key]] = defaultdict(list)
        """Both by round: the most measurements and resets on a path that ends with the node."""
        self.finals: list[_Key] = []

    def take(self, numbered: Iterator[NumberedOp]) -> NumberedOp | None:
        """Add operations up to the first that may not move, and return that one."""
        latest, rounds, nodes = self.latest, list[int](), self.nodes
        add_op, add_needs = self.ops.append, self.needs.append
        for node, item in enumerate(numbered):
            op, qubits = item
            kind, bit, needs = type(op), _NO_BIT, []
            for qubit in qubits:
                if qubit in latest:
                    needs.append(latest[qubit])
            if kind in _ON_WIRES:
                pass
            elif type(op) is MeasureOp:
                bit = self._write(op, node, needs)
            elif kind in _CONNECTIVES:
                for value in operands_of(op):
                    if id(value) in nodes:
                        needs.append(nodes[id(value)])
                nodes[id(*op.results)] = node
            elif kind is scf.IfOp and self.numbering.gates_in(op):
                nodes[id(op)] = node
                if (condition := id(*operands_of(op))) in nodes:
                    needs.append(nodes[condition])
            elif (parts := self._parts(op)) is not None:
                self._read(parts, node, needs)
            else:
                return item
            turn = 0
            for need in needs:
                if rounds[need] > turn:
                    turn = rounds[need]
            if type(op) is MeasureOp and is_final(op):
                self.finals.append((bit, qubits, node))
            elif kind is MeasureOp or kind is ResetOp:
                turn += 1
                self.collapses[turn].append((bit, qubits, node))
            elif kind is not GateOp and op.regions:
                self.guards[turn].append((bit, tuple(sorted(qubits)), node))
            for qubit in qubits:
                latest[qubit] = node
            add_op(item)
            add_needs(needs)
            rounds.append(turn)
        return None

    def _parts(self, op: Operation) -> list[Operation] | None:
        """List an operation and those on bits nested in it, or None if any may not move."""
        parts = [op]
        for part in parts:
            if type(part) not in _ON_BITS and not (is_logic(part) and part.operands):
                return None
            for block in blocks_in(part):
                inner = self.numbering.blocks[block]
                parts += [nested for nested, _ in inner if type(nested) not in _ON_WIRES]
        return parts

    def _read(self, parts: Sequence[Operation], node: int, needs: list[int]) -> None:
        """Make a node need the definitions of the bits that it reads."""
        nodes = self.nodes
        for part in parts:
            nodes[id(part)] = node
            for value in operands_of(part):
                if (source := nodes.get(id(value), node)) != node:
                    needs.append(source)
            for value in part.results:
                nodes[id(value)] = node
        for part in parts:
            if type(part) is MeasureOp:
                self._write(part, node, needs)

    def _write(self, op: MeasureOp, node: int, needs: list[int]) -> Bit:
        """Make a measurement need the readers of its clbit's old value, and return the clbit."""
        nodes = self.nodes
        _, outcome = op.results
        nodes[id(op)] = nodes[id(outcome)] = node
        if type(into := op.properties.get("into")) is not BitAttr:
            return _NO_BIT
        if (writer := self.writers.get(into.data)) is not None:
            for earlier in (writer, *self.numbering.readers(writer)):
                if (source := nodes.get(id(earlier), node)) != node:
                    needs.append(source)
        self.writers[into.data] = op
        return into.data

    def _goals(self) -> list[int]:
        """List the nodes in the order in which they are wanted, each with all that it needs."""
        goals: list[int] = []
        for turn in sorted(self.collapses.keys() | self.guards.keys()):
            collapses = _in_order(self.collapses.get(turn, ()))
            for node in collapses:
                goals += self.needs[node]
            goals += collapses + _in_order(self.guards.get(turn, ()))
        finals, ends = _in_order(self.finals), [node for _, node in sorted(self.latest.items())]
        for node in finals:
            goals += self.needs[node]
        goals += (node for node in ends if type(self.ops[node][0]) is GateOp)
        return [*goals, *finals, *ends, *range(len(self.ops))]

    def ordered(self) -> list[NumberedOp]:
        """List the operations in rounds. With no measurement or reset to remove, as they are."""
        if not self.collapses:
            return self.ops
        ops, needs, order = self.ops, self.needs, list[NumberedOp]()
        is_met = [False] * len(ops)
        # Depth first. `~node` stands for a node whose needs have all been placed.
        pending = self._goals()[::-1]
        while len(order) < len(ops):
            if (node := pending.pop()) < 0:
                order.append(ops[~node])
            elif not is_met[node]:
                is_met[node] = True
                pending.append(~node)
                for need in needs[node][::-1]:
                    if not is_met[need]:
                        pending.append(need)
        return order


def canonical_order(numbering: Numbering) -> list[NumberedOp]:
    """Return the top level reordered. Nothing crosses a declaration, loop, assignment or call."""
    order: list[NumberedOp] = []
    numbered = iter(numbering.blocks[numbering.program])
    while True:
        stretch = _Stretch(numbering)
        fixed = stretch.take(numbered)
        order += stretch.ordered()
        if fixed is None:
            return order
        order.append(fixed)


@dataclass(frozen=True)
class ReorderPass(CachingPass):
    """
    Lists the operations in rounds of gates, measurements and guards, with the final measurements
    last. Two listings of one circuit come out the same. Reads and writes of a bit keep their order.
    """

    name = "pcm-reorder"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        numbering = compilation.numbering(program)
        numbering.reorder(canonical_order(numbering))
        return False
