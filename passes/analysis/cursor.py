"""The analysis run on demand: only as far as a question needs, on IR that keeps changing."""

from __future__ import annotations

import copy
import math
import weakref
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from xdsl.dialects import scf
from xdsl.dialects.func import CallOp
from xdsl.ir import Attribute, Block, Operation, SSAValue

from ...algebra.parities import is_constant
from ...algebra.stabilizers import nearby_rows
from ...dialects.attributes import wires_in
from ...dialects.linking import blocks_in
from ...dialects.numbering import NumberedOp, Numbering
from ...dialects.programs import OWNERS
from ...dialects.quantum import BoxOp, GateOp
from ...dialects.wires import previous_wire
from .abstract_state import AbstractState
from .propagation import ConstantPropagation
from .walker import Walker

_MIN_SPACING = 8


class LiveNumbering(Numbering):
    """A numbering that follows rewrites. It remembers only the wires that a cursor has passed."""

    def __init__(self, program: Block) -> None:
        super().__init__(program)
        starts = [*program.args, *(value for op in self.declarations for value in op.results)]
        self._starts = {wire: Numbering.qubit_of(self, wire) for wire in wires_in(starts)}
        self._passed: dict[SSAValue, int] = {}
        self._gates: dict[Operation, Attribute] = {}

    def qubit_of(self, wire: SSAValue) -> int:
        while wire not in self._passed:
            if (earlier := previous_wire(wire)) is None:
                return self._starts.setdefault(wire, len(self._starts) + self.num_qubits)
            wire = earlier
        return self._passed[wire]

    def gates_in(self, op: Operation) -> None:
        """No shortcut holds, since a rewrite may have changed the regions."""

    def add(self, op: Operation) -> NumberedOp:
        """Number an operation, and all in its regions, as it is now."""
        for block in () if type(op) in OWNERS else blocks_in(op):
            self.blocks[block] = [self.add(inner) for inner in block.ops]
        wires = {wire: self.qubit_of(previous_wire(wire) or wire) for wire in wires_in(op.results)}
        if type(op) is GateOp:
            self._gates[op] = op.kind
        self._passed.update(wires)
        taken = wires_in(op.operands) if wires or type(op) is CallOp else ()
        return op, tuple(dict.fromkeys((*map(self.qubit_of, taken), *wires.values())))

    def is_outdated(self, op: Operation) -> bool:
        """Whether `op` has become another gate since it was numbered."""
        return type(op) is GateOp and self._gates.get(op, op.kind) is not op.kind

    def discard(self, op: Operation) -> None:
        """Undo `add`, since a rewrite may lead other qubits through the operation."""
        for inner in () if type(op) in OWNERS else op.walk():
            for result in inner.results:
                self._passed.pop(result, None)


@dataclass(eq=False)
class StateView:
    """A cursor's state, which is copied only if the view is still in use when the cursor moves."""

    state: AbstractState


class Cursor:
    """
    The analysis of one block, paused before one of its operations.

    A change at or after that point costs nothing. For an earlier one the cursor goes back to the
    last checkpoint before it. The blocks of the operation in front of it get cursors of their own.
    """

    def __init__(self, block: Block, walker: ConstantPropagation, numbering: LiveNumbering) -> None:
        self.block = block
        self.walker = walker
        self.numbering = numbering
        self.inner: dict[Block, Cursor] | None = None
        """The cursors in the operation in front. A block that the analysis skips has none."""
        self._passed: list[Operation] = []
        self._places: dict[Operation, int] = {}
        self._answers: list[dict[str, Any]] = [{}]
        """What was asked at each place. The last place is the cursor's."""
        self._stale: int | None = None
        """The first place behind at which the IR has changed."""
        self._checkpoints = [(0, walker.state.copy())]
        self._spacing = math.inf
        """Most rules never go back, so checkpoints begin once one has."""
        self._view: weakref.ref[StateView] | None = None

    @property
    def front(self) -> Operation | None:
        """The operation that is walked next."""
        return self._passed[-1].next_op if self._passed else self.block.first_op

    def has_passed(self, op: Operation) -> bool:
        """Whether `op` has been walked, and nothing up to it has changed since."""
        return op in self._places and (self._stale is None or self._places[op] < self._stale)

    def answers(self, op: Operation) -> dict[str, Any]:
        """Return the cache of answers just before `op`, which has been passed or is in front."""
        return self._answers[self._places.get(op, -1)]

    def view(self) -> StateView:
        """Return the present state, in a form that outlasts the cursor's next move."""
        view = (self._view and self._view()) or StateView(self.walker.state)
        self._view = weakref.ref(view)
        return view

    def invalidate(self, op: Operation, *nested: Operation) -> None:
        """Note that an operation is new, changed or about to go: the last of `nested`, or `op`."""
        for near in (op, op.next_op):
            if near is not None and self.has_passed(near):
                self._stale = self._places[near]
        if self.inner is not None and op is self.front:
            cursor = self.inner.get(nested[0].parent) if nested and nested[0].parent else None
            # What holds on entering a branch or a box does not depend on what is in it.
            if cursor is not None and type(op) in (scf.IfOp, BoxOp):
                cursor.invalidate(*nested)
            else:
                self._drop_inner()

    def seek(self, op: Operation | None) -> None:
        """Move to just before `op`, or to the block's end."""
        place = self._places[op] if op is not None and self.has_passed(op) else self._stale
        if place is not None:
            self._rewind(place)
        while (front := self.front) is not op:
            if front is None:  # `op` came in behind the cursor, and no one reported it.
                self._rewind(0)
            else:
                self._step(front)

    def _leave(self) -> None:
        """Get ready to move."""
        if self._view is not None and (view := self._view()) is not None:
            view.state = view.state.copy()
        self._view = None
        self._drop_inner()

    def _drop_inner(self) -> None:
        for cursor in (self.inner or {}).values():
            cursor._drop_inner()
            for op in cursor._passed:
                self.numbering.discard(op)
        self.inner = None

    def _step(self, op: Operation) -> None:
        self._leave()
        self._walk(self.walker, op)
        self._places[op] = len(self._passed)
        self._passed.append(op)
        if len(self._answers) == len(self._passed):
            self._answers.append({})
        if len(self._passed) - self._checkpoints[-1][0] >= self._spacing:
            state = self.walker.state.copy()
            self._checkpoints.append((len(self._passed), state))
            self._spacing = _spacing(state)

    def _walk(self, walker: ConstantPropagation, op: Operation) -> None:
        for inner in op.walk() if op.regions and type(op) not in OWNERS else ():
            for result in inner.results:
                walker.bits.pop(result, None)  # Its branch may no longer run.
        walker.walk([self.numbering.add(op)])

    def _rewind(self, place: int) -> None:
        self._leave()
        while self._checkpoints[-1][0] > place:
            self._checkpoints.pop()
        start, state = self._checkpoints[-1]
        for op in self._passed[start:]:
            del self._places[op]
            self.numbering.discard(op)
        del self._passed[start:], self._answers[place + 1 :]
        self.walker.state, self._stale = state.copy(), None
        self._spacing = _spacing(state)

    def enter(self, op: Operation, block: Block) -> Cursor | None:
        """Move to `op`, and return the cursor of one of its blocks, if the analysis goes there."""
        self.seek(op)
        if self.inner is None:
            self.inner = self._cursors_in(op)
        return self.inner.get(block)

    def _cursors_in(self, op: Operation) -> dict[Block, Cursor]:
        """Walk `op` on a copy of the state around its qubits, and stop a copy at each block."""
        state, entries = self.walker.state, dict[Block, ConstantPropagation]()
        qubits = [qubit for qubit in self.numbering.add(op)[1] if qubit in state.groups.of]
        rows = state.rows_around(qubits)
        if type(op) is scf.IfOp and is_constant(self.walker.condition(op.cond)):
            rows = nearby_rows(state.tableau, state.entangled_with(qubits))
        start = state.copy(qubits, rows)
        # A region's own tableau lacks the gates that are pending on the qubits outside it.
        outside = {q: start.tableau.pending[q] for q in start.tableau.pending.keys() - qubits}

        def observe(inner: Operation, qubits: Sequence[int], _: Walker) -> None:
            if inner.prev_op is None and inner.parent is not None and inner.parent_op() is op:
                # Of a loop's turns the last is kept, which holds for them all.
                entry = entries[inner.parent] = _fork(walker, walker.state.copy())
                entry.state.tableau.pending.update(outside)

        walker = _fork(self.walker, start)
        walker.observer = observe
        self._walk(walker, op)
        self.numbering.discard(op)
        return {block: Cursor(block, entry, self.numbering) for block, entry in entries.items()}


def _spacing(state: AbstractState) -> int:
    """Return the operations between checkpoints, so that copying costs no more than walking."""
    size = len(state.groups.of) + sum(map(len, state.tableau.columns.values()))
    return max(_MIN_SPACING, size // 2)


def _fork(walker: ConstantPropagation, state: AbstractState) -> ConstantPropagation:
    """Return a walker that goes on from `state`, and shares the bits with `walker`."""
    other = copy.copy(walker)
    other.state, other.observer = state, None
    other.assumed, other.wholes = dict(walker.assumed), ChainMap({}, walker.wholes)
    return other
