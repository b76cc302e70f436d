"""The order of a block's operations, kept up to date while rules insert and move them."""

from collections.abc import Container, Iterable, Sequence
from functools import cached_property

from xdsl.ir import Block, Operation, OpResult, SSAValue

from ...dialects.wires import user_of
from ..rewriting.matchers import is_static

_MAX_POSTPONED = 128


class Listing:
    """Compares places in a block in constant time. Insertions must be reported to `note`."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self._serial = 0

    @cached_property
    def _places(self) -> dict[Operation, tuple[int, ...]]:
        return {op: (place,) for place, op in enumerate(self.block.ops)}

    def place(self, op: Operation) -> tuple[int, ...]:
        """Sorts as the block does. A constant that was added since comes first."""
        return self._places.get(op, ())

    def note(self, ops: Sequence[Operation], anchor: Operation) -> None:
        """These operations are about to be put straight after `anchor`."""
        self._serial -= 1
        start = (*self.place(anchor), self._serial)
        self._places.update((op, (*start, number)) for number, op in enumerate(ops))

    def descendants(
        self, seeds: Iterable[Operation | None], anchor: Operation, stops: Container[Operation] = ()
    ) -> list[Operation] | None:
        """
        The seeds and what follows on their wires, as far as `anchor` in the listing, in order.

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


def put_after(listing: Listing, anchor: Operation, ops: Sequence[Operation]) -> None:
    """Insert or move the operations, in this order."""
    listing.note(ops, anchor)
    for op in ops:
        if op.parent is not None:
            op.detach()
    listing.block.insert_ops_after(ops, anchor)


def defined_after(listing: Listing, anchor: Operation, bits: Sequence[SSAValue]) -> list[Operation]:
    """The draws and logic that give these drawn bits, if they stand after `anchor`. In order."""
    found: dict[Operation, None] = {}
    pending, limit = list(bits), listing.place(anchor)
    while pending:
        bit = pending.pop()
        if isinstance(bit, OpResult) and bit.op not in found and listing.place(bit.op) > limit:
            found[bit.op] = None
            pending += bit.op.operands
    return sorted(found, key=listing.place)
