"""Asks the analysis what is known at an operation. For passes and rules of any author."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

from xdsl.dialects.func import CallOp
from xdsl.ir import Block, Operation, SSAValue
from xdsl.pattern_rewriter import PatternRewriter

from ...algebra.parities import Parity, is_constant, token
from ...algebra.paulis import NAMES, Z, conjugation_by_rotation
from ...algebra.rotations import IDENTITY, dagger
from ...algebra.stabilizers import certain_outcome, nearby_rows
from ...algebra.states import Cases
from ...dialects.programs import OWNERS, program_of
from ...dialects.quantum import BarrierOp
from ..options import Options
from .abstract_state import AbstractState
from .cursor import Cursor, LiveNumbering, StateView
from .groups import Group
from .policy import KeepPolicy
from .propagation import ConstantPropagation


class Known:
    """What holds just before one operation, on every path and in every instance."""

    def __init__(
        self,
        numbering: LiveNumbering,
        views: Callable[[], Sequence[StateView]],
        answers: dict[str, Any],
    ) -> None:
        """Keep `views`, which gives each enclosing block's state, for what `answers` lacks."""
        self._numbering = numbering
        self._find_views = views
        self._answers = answers

    @cached_property
    def _views(self) -> Sequence[StateView]:
        return self._find_views()

    def _ask(self, question: Callable[[AbstractState, int], Any], wire: SSAValue) -> Any:
        qubit = self.qubit(wire)
        if (key := f"{question.__name__} {qubit}") not in self._answers:
            state = next((v.state for v in self._views if qubit in v.state.groups.of), None)
            self._answers[key] = state and question(state, qubit)
        return self._answers[key]

    def qubit(self, wire: SSAValue) -> int:
        """Return the number by which the other answers name a wire's qubit."""
        return self._numbering.qubit_of(wire)

    def state(self, wire: SSAValue) -> tuple[tuple[int, ...], dict[int, complex]] | None:
        """
        Return the qubits that are entangled with this one, and their amplitudes up to a phase.

        The first qubit is the lowest bit of a basis state, and zeros are left out. None if the
        state is unknown, or depends on a bit.
        """
        cases = self._ask(_cases, wire)
        return None if cases is None or cases.controls else (cases.qubits, dict(cases.states[0]))

    def outcome(self, wire: SSAValue) -> bool | None:
        """Return what measuring the qubit here would give, if that is certain."""
        return self._ask(_outcome, wire)

    def stabilizers(self) -> list[tuple[int | None, dict[int, str]]]:
        """
        Return generators of the Pauli strings that fix the state, such as `(-1, {0: "X", 2: "Z"})`.

        The sign is None where it depends on a bit. In `mode=paper` there are none.
        """
        inner: set[int] = set()
        found: list[tuple[int | None, dict[int, str]]] = []
        for state in (view.state.copy() for view in self._views):
            found += [
                (_sign(row.sign), {q: NAMES[p].upper() for q, p in sorted(row.paulis.items())})
                for row in state.rows()
                if inner.isdisjoint(row.paulis)
            ]
            inner.update(state.groups.of, state.tableau.columns)
        return found


def _sign(parity: Parity) -> int | None:
    return (-1 if parity else 1) if is_constant(parity) else None


def _cases(state: AbstractState, qubit: int) -> Cases | None:
    group = state.groups.of[qubit]
    return group.cases if isinstance(group, Group) else None


def _outcome(state: AbstractState, qubit: int) -> bool | None:
    """Find a qubit's certain outcome, and leave `state` as it is."""
    if (cases := _cases(state, qubit)) is not None:
        if (values := cases.basis_values()) is not None and len(set(values)) == 1:
            return values[0]
        if not cases.controls:
            return None
    # The rows describe the state before the pending gates. Few rows settle most questions.
    tableau = state.tableau
    undone = conjugation_by_rotation(dagger(tableau.pending.get(qubit, IDENTITY)))
    (axis, _), rows = undone.images.get(Z, (Z, False)), tableau.rows((qubit,))
    if undone.residue(Z) or any(row.paulis[qubit] != axis for row in rows):
        return None
    rows = [row for row in rows if len(row.paulis) == 1] or nearby_rows(tableau, (qubit,))
    sign = certain_outcome(state.copy((), rows).tableau, qubit)
    return bool(sign) if sign is not None and is_constant(sign) else None


class Facts:
    """
    Answers questions about the IR as it stands: no rewrite of ours is assumed.

    A question analyses its program as far as the operation that it is about. After a change to the
    IR, call `forget`, unless the change came through a rewriter that it listens to.
    """

    def __init__(self, options: Options | None = None) -> None:
        self.options = options or Options()
        self.changes = 0
        """The number of changes that rewriters have reported."""
        self._cursors: dict[Block, Cursor] = {}

    def forget(self) -> None:
        """Drop all that is known, so that the next question starts afresh."""
        self._cursors.clear()

    def listen_to(self, rewriter: PatternRewriter) -> None:
        """Follow the changes that any pattern makes through this rewriter."""
        if self._removed not in rewriter.operation_removal_handler:
            self.forget()
            rewriter.operation_insertion_handler.append(self._inserted)
            rewriter.operation_removal_handler.append(self._removed)
            rewriter.operation_modification_handler.append(self._changed)

    def is_kept(self, op: Operation) -> bool:
        """Whether `op` leads up to a `keep` measurement, and so must be left alone."""
        return _nesting(op)[0] in self._top(op).walker.protected

    def bit(self, value: SSAValue) -> str:
        """Return the paper's token: "ZERO", "ONE", "PROB" (drawn at compile time) or "TOP"."""
        op = value.owner if isinstance(value.owner, Operation) else value.owner.first_op
        assert op is not None
        cursors, reached = self._descend(op)
        if reached is op is value.owner and not cursors[-1].has_passed(op):
            cursors[-1].seek(op.next_op)
        parity = cursors[0].walker.bits.get(value)
        return "TOP" if parity is None else token(parity)

    def before(self, op: Operation) -> Known:
        """
        Return what holds just before `op`.

        Nothing is known in a branch that never runs, or where both branches hold only gates.
        """
        cursors, reached = self._descend(op)
        cursor = cursors[-1]
        # A walker offers a rewritten operation's neighbours again. What was asked there is cached.
        if self.changes and reached is op and cursor.has_passed(op) and cursor.answers(op):
            return Known(cursor.numbering, partial(self._views, op), cursor.answers(op))
        views = self._views(op)
        cursor = self._descend(op)[0][-1]
        return Known(cursor.numbering, lambda: views, cursor.answers(op) if views else {})

    def _top(self, op: Operation) -> Cursor:
        if (program := program_of(op)) not in self._cursors:
            numbering = LiveNumbering(program)
            walker = ConstantPropagation(numbering, self.options, KeepPolicy(), ())
            self._cursors[program] = Cursor(program, walker, numbering)
        return self._cursors[program]

    def _descend(self, op: Operation, anew: bool = False) -> tuple[list[Cursor], Operation]:
        """
        Find the cursors of the blocks around `op`, and the last one's operation that holds `op`.

        It stops at a block that the analysis skips, and unless `anew`, at what has been walked.
        """
        cursors, (outer, *nested) = [self._top(op)], _nesting(op)
        for inner in nested:
            assert inner.parent is not None
            if cursors[-1].has_passed(outer) and not anew:
                break
            if (cursor := cursors[-1].enter(outer, inner.parent)) is None:
                break
            cursors, outer = [*cursors, cursor], inner
        return cursors, outer

    def _views(self, op: Operation) -> list[StateView]:
        """Move to `op`, and return the state of each block around it, innermost first."""
        if op.parent is None:
            return []
        cursors, reached = self._descend(op, anew=True)
        if reached is not op:
            return []
        cursors[-1].seek(op)
        return [cursor.view() for cursor in reversed(cursors)]

    def _changed(self, op: Operation) -> None:
        self.changes += 1
        if self._cursors:
            top, *nested = _nesting(op)
            cursor = self._cursors.get(top.parent) if top.parent else None
            is_kept = "keep" in op.properties or (cursor and top in cursor.walker.protected)
            if is_kept or top.parent is None:
                self.forget()
            elif cursor is not None:
                cursor.invalidate(top, *nested)

    def _removed(self, op: Operation) -> None:
        """Note a removal, and any unreported change to a gate that `op` was merged into."""
        self._changed(op)
        if self._cursors and (cursor := self._cursors.get(program_of(op))):
            for source in (value.owner for value in op.operands):
                if isinstance(source, Operation) and cursor.numbering.is_outdated(source):
                    self._changed(source)

    def _inserted(self, op: Operation) -> None:
        """Note an insertion, which may also widen the light cone of the `keep` measurements."""
        self._changed(op)
        if not self._cursors:
            return
        cursor = self._cursors.get(program_of(op))
        is_source = any(type(x) is CallOp or "keep" in x.properties for x in op.walk())
        if is_source or (cursor and _leads_to(op, cursor.walker.protected)):
            self.forget()


def _nesting(op: Operation) -> list[Operation]:
    """List the operations of its program that hold `op`, from the top level down to `op`."""
    nesting = [op]
    while (parent := nesting[0].parent_op()) is not None and type(parent) not in OWNERS:
        nesting.insert(0, parent)
    return nesting


def _leads_to(op: Operation, cone: set[Operation]) -> bool:
    """Whether an operation of `cone` takes a result of `op`, directly or through barriers."""
    uses = [use for result in op.results for use in result.uses] if cone else []
    while uses:
        if type(user := (use := uses.pop()).operation) is BarrierOp:
            uses += user.results[use.index].uses
        elif _nesting(user)[0] in cone:
            return True
    return False
