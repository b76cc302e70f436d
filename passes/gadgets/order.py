"""The order of a block's operations, kept up to date while rules insert and move them."""

from collections.abc import Container, Iterable, Sequence
from functools import cached_property

from xdsl.ir import Block, Operation, OpResult, SSAValue

from ...dialects.quantum import GateOp
from ...dialects.wires import user_of
from ..rewriting.edits import bypass
from ..rewriting.matchers import is_static

_MAX_POSTPONED = 128


class BlockOrder:
    """Compares places in a block in constant time, if operations are moved only through it."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self._serial = 0

    @cached_property
    def _places(self) -> dict[Operation, tuple[int, ...]]:
        return {op: (place,) for place, op in enumerate(self.block.ops)}

    def place(self, op: Operation) -> tuple[int, ...]:
        """Return a key that sorts as the block does. A new constant comes first."""
        return self._places.get(op, ())

    def put_after(self, anchor: Operation, ops: Sequence[Operation]) -> None:
        """Insert or move the operations to straight after `anchor`, in this order."""
        self._serial -= 1
        start = (*self.place(anchor), self._serial)
        for number, op in enumerate(ops):
            self._places[op] = (*start, number)
            if op.parent is not None:
                op.detach()
        self.block.insert_ops_after(ops, anchor)

    def descendants(
        self, seeds: Iterable[Operation | None], anchor: Operation, stops: Container[Operation] = ()
    ) -> list[Operation] | None:
        """
        List the seeds and what follows on their wires, in order, as far as `anchor`.

        None if they are many, or if any is more than gates and so may not be postponed.
        """
        found: dict[Operation, None] = {}
        pending, limit = list(seeds), self.place(anchor)
        while pending:
            op = pending.pop()
            if op is None or op in found or op in stops or self.place(op) > limit:
                continue
            if len(found) == _MAX_POSTPONED or not is_static(op):
                return None
            found[op] = None
            pending += (user_of(wire, self.block) for wire in op.results)
        return sorted(found, key=self.place)

    def defined_after(self, anchor: Operation, bits: Sequence[SSAValue]) -> list[Operation]:
        """List in order the draws and logic after `anchor` that compute these bits."""
        found: dict[Operation, None] = {}
        pending, limit = list(bits), self.place(anchor)
        while pending:
            bit = pending.pop()
            if isinstance(bit, OpResult) and bit.op not in found and self.place(bit.op) > limit:
                found[bit.op] = None
                pending += bit.op.operands
        return sorted(found, key=self.place)

    def commute(self, gate: GateOp, wires: Sequence[SSAValue]) -> None:
        """Move a two-qubit gate onto other wires of its qubits, unless that makes a cycle."""
        owners = [wire.op for wire in wires if isinstance(wire, OpResult)]
        if len(owners) < 2 or (anchor := max(owners, key=self.place)).parent is not self.block:
            return
        moved = [place for place in (0, 1) if wires[place] is not gate.operands[place]]
        # On a wire where the gate goes back or stays, what followed it still does.
        trailing = [
            result
            for result, owner in zip(gate.results, owners, strict=True)
            if self.place(owner) < self.place(gate)
        ]
        users = [user_of(wire, self.block) for wire in (*(wires[p] for p in moved), *trailing)]
        followers = self.descendants(users, anchor, {gate})
        # On a wire where it goes forward, it comes to depend on all that came before it, too.
        earlier = [
            wire.owner
            for wire, owner in zip(gate.operands, owners, strict=True)
            if self.place(owner) > self.place(gate)
        ]
        if followers is None or any(op in followers for op in (*owners, *earlier)):
            return
        kind = gate.kind
        bypass([gate])
        uses = [list(wire.uses) for wire in wires]
        new = GateOp.of(kind, wires)
        for result, found in zip(new.results, uses, strict=True):
            for use in found:
                use.operation.operands[use.index] = result
        self.put_after(anchor, [new, *followers])
