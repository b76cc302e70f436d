"""Puts operations at a place in the listing, along with those that must go before and after."""

from collections.abc import Sequence

from xdsl.ir import Operation, OpResult, SSAValue

from ..analysis.listing import Listing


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
