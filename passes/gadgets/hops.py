"""Commutes the gate of a hop past the other diagonal gates of a cluster state."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from xdsl.ir import Operation, OpResult, SSAValue

from ...algebra.matrices import target_matrix
from ...dialects.quantum import GateOp
from ...dialects.wires import user_of, wires_into
from ..rewriting.edits import bypass
from ..rewriting.matchers import gates_of, is_plain
from .order import Listing, put_after
from .windows import Past, WindowFinder

_PHASES = frozenset(("rz", "p", "u1", "rzz", "cp", "crz"))


class Shift(NamedTuple):
    """A gate, those that it commutes past, and the wires that it then takes."""

    gate: GateOp
    passed: list[Operation]
    wires: list[SSAValue]
    target: SSAValue
    """The wire of the fresh qubit."""


def _is_diagonal(op: Operation) -> bool:
    if not is_plain(op, or_unbound=True):
        return False
    gates = gates_of(op) + (gates_of(op, False) if op.regions else [])
    if any(not gate.is_bound and gate.name not in _PHASES for gate, _ in gates):
        return False
    matrices = (target_matrix(gate) for gate, _ in gates if gate.is_bound)
    return all(np.count_nonzero(m) == np.count_nonzero(np.diagonal(m)) for m in matrices)


def hops_to_isolate(finder: WindowFinder, past: Past) -> Iterator[Shift]:
    """
    The diagonal gates that can be the last to couple the measured qubit, whose `past` this is, and
    the first to couple a fresh qubit. One that is both already passes nothing.

    Each also passes a guard with unbound angles, which no window may hold.
    """
    couplings = [
        i
        for i, (op, _) in enumerate(past.ops)
        if len(op.results) > 1 or (op.regions and not is_plain(op))
    ]
    for position in range(couplings[0], couplings[-1] + 1) if couplings else ():
        gate, place = past.ops[position]
        if not _is_diagonal(gate):
            break
        if type(gate) is not GateOp or len(gate.results) != 2:
            continue
        other = finder.past(gate.operands[1 - place])
        count = max((i + 1 for i, (op, _) in enumerate(other.ops) if op.results[1:]), default=0)
        passed = [op for op, _ in other.ops[:count] + past.ops[couplings[0] : position]]
        if not finder.is_fresh(other.start) or not all(map(_is_diagonal, passed)):
            continue
        last, index = past.ops[couplings[0]]
        source = gate.operands[place] if last is gate else last.results[index]
        first, index = other.ops[count - 1] if count else (gate, 1 - place)
        target = wires_into(first)[index]
        yield Shift(gate, passed, [target, source] if place else [source, target], target)


def commute(listing: Listing, shift: Shift) -> None:
    """Move the gate onto its new wires, unless the one would then depend on the other."""
    gate, wires = shift.gate, shift.wires
    owners = [wire.op for wire in wires if isinstance(wire, OpResult)]
    if len(owners) < 2 or (anchor := max(owners, key=listing.place)).parent is not listing.block:
        return
    moved = [place for place in (0, 1) if wires[place] is not gate.operands[place]]
    # On a wire where the gate goes back or stays, what followed it still does.
    trailing = [
        result
        for result, owner in zip(gate.results, owners, strict=True)
        if listing.place(owner) < listing.place(gate)
    ]
    users = [user_of(wire, listing.block) for wire in (*(wires[p] for p in moved), *trailing)]
    followers = listing.descendants(users, anchor, {gate})
    # On a wire where it goes forward, it comes to depend on all that came before it, too.
    earlier = [
        wire.owner
        for wire, owner in zip(gate.operands, owners, strict=True)
        if listing.place(owner) > listing.place(gate)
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
    put_after(listing, anchor, [new, *followers])
