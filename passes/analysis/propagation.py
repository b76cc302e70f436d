"""QCP and CCP as one forward analysis, which joins at conditionals and iterates over loops."""

from __future__ import annotations

from collections import ChainMap, Counter
from collections.abc import Iterator, MutableMapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import Any

from xdsl.dialects import scf
from xdsl.dialects.builtin import i1
from xdsl.ir import Block, Operation, SSAValue

from ...algebra.actions import Action, action_of
from ...algebra.parities import (
    ONE,
    ZERO,
    Parity,
    Term,
    in_order,
    is_constant,
    is_runtime,
    support,
    truth_table,
)
from ...algebra.stabilizers import Row, intersection
from ...dialects.attributes import wires_in
from ...dialects.classical import RegisterOp
from ...dialects.logic import is_logic
from ...dialects.numbering import Numbering
from ...dialects.probabilistic import ProbabilisticGateOp
from ...dialects.programs import operations, terminator
from ...dialects.quantum import BoxOp, GateOp, MeasureOp
from ..options import Options
from .abstract_state import Snapshot
from .facts import ActedOn, Certain, Guard, Idle, Reason, RuntimeGuard, Settled, Stays
from .groups import MAX_CONTROLS, Condition, Group, apply_gate
from .policy import Policy
from .walker import Observer, Walker

_FEW_CONTROLS = 3
"""A guard on so few controls is split by each of them. A wider one counts as one control."""
_LONG_PARITY = 64
"""A longer guard stays as written if it can: a running parity would come out quadratic."""
_LOOP_ROUNDS = 4
"""After so many joins a loop's qubits go to ⊤. Each level of nesting takes one round away."""

_Gates = list[tuple[Action, tuple[int, ...]]]


def _bit_places(values: Sequence[SSAValue]) -> list[int]:
    return [index for index, value in enumerate(values) if value.type == i1]


class ConstantPropagation(Walker):
    """Finds a fact for each measurement, reset, conditional and loop. It changes no IR."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.assumed: dict[Parity, Parity] = {}
        """The conditions that the enclosing branches decide."""
        self.wholes: MutableMapping[Parity, Term] = {}
        """The controls that stand for whole guards."""
        kinds = {kind for kind, _ in self.acted_on}
        self.enters_conditionals = scf.IfOp in kinds or kinds <= {GateOp}
        """Rewrites of measurements and resets count on the guards' being simplified too."""

    def conditional(self, op: scf.IfOp, qubits: tuple[int, ...]) -> None:
        if not self.enters_conditionals:
            self.opaque(op, qubits, Reason.NO_RULE)
            return
        condition = self.bits[op.cond]
        condition = self.assumed.get(condition, condition)
        blocks = [region.block for region in op.regions if region.blocks]
        whole = None
        if is_constant(condition):
            for block in blocks[:1] if condition else blocks[1:]:
                self.walk(self.numbering.blocks[block])
                for index in _bit_places(op.results):
                    self.copy(op.results[index], terminator(block).operands[index])
        else:
            if self.state.is_full and all(map(self.holds_only_gates, blocks)):
                whole = self.split_cases(condition, blocks, qubits)
                since = self.algebra.now()
            else:
                since = self.algebra.now()
                self.fork(condition, blocks, qubits, since)
            self.join_bits(op, condition, since)
        if is_runtime(condition):
            is_changed = any(m.outcome in self.on_host for m in self.numbering.feeding(op))
            self.facts.append((op, RuntimeGuard(Reason.RUNTIME, condition, is_changed)))
        else:
            is_changed = len(condition) <= _LONG_PARITY or op.cond not in self.on_host
            self.facts.append((op, Guard(condition, whole, is_changed)))

    def copy(self, result: SSAValue, value: SSAValue) -> None:
        self.bits[result] = self.bits[value]
        self.copies[result] = self.copies.get(value, value)
        self.set_on_host(result, value in self.on_host)

    def holds_only_gates(self, block: Block) -> bool:
        return all(
            type(op) is GateOp or is_logic(op) for op, _ in self.numbering.blocks[block][:-1]
        )

    def join_bits(self, op: scf.IfOp, condition: Parity, since: int) -> None:
        for index in _bit_places(op.results):
            result, ends = op.results[index], [terminator(region.block) for region in op.regions]
            values = [end.operands[index] for end in ends]
            then, otherwise = (self.bits[value] for value in values)
            on_host = not is_runtime(condition) and self.on_host.issuperset(values)
            self.copies.pop(result, None)
            self.set_on_host(result, on_host)
            if is_runtime(condition):
                self.on_device += ((end, index) for end in ends)
            is_visible = all(term.born < since for term in then | otherwise)
            if is_visible and not is_runtime(
                chosen := self.algebra.select(condition, then, otherwise)
            ):
                self.bits[result] = chosen
            else:
                self.bits[result] = self.algebra.unknown(result, runtime=not on_host)

    def selector(self, condition: Parity, qubits: Sequence[int]) -> tuple[Condition, Term | None]:
        """Return the cases in which a condition holds, and the control made for it, if any."""
        if is_runtime(condition):
            return Condition((self.algebra.atom(runtime=True),), (False, True)), None
        atoms = support((condition,))
        if atoms is not None:
            groups = (self.state.groups.of[qubit] for qubit in qubits)
            present = {
                c for group in groups if isinstance(group, Group) for c in group.cases.controls
            }
            fits = len(atoms | present) <= MAX_CONTROLS
            if len(atoms - present) <= 1 or (fits and len(atoms) <= _FEW_CONTROLS):
                controls = tuple(in_order(atoms))
                return Condition(controls, truth_table(condition, controls)), None
        if condition ^ ONE in self.wholes:
            return Condition((self.wholes[condition ^ ONE],), (True, False)), None
        made = None
        if condition not in self.wholes:
            made = self.wholes[condition] = self.algebra.atom(runtime=False)
        return Condition((self.wholes[condition],), (False, True)), made

    def split_cases(
        self, condition: Parity, blocks: Sequence[Block], qubits: Sequence[int]
    ) -> Term | None:
        """Walk branches of gates alone. Each gate acts on the cases in which its branch runs."""
        state = self.state
        holds, whole = self.selector(condition, qubits)
        affected = state.entangled_with(qubits) if is_runtime(condition) else ()
        fails = Condition(holds.controls, [not value for value in holds.table])
        gates: tuple[_Gates, _Gates] = ([], [])
        for block, runs, listed in zip(blocks, (holds, fails), gates, strict=False):
            for op, its_qubits in self.numbering.blocks[block][:-1]:
                if type(op) is GateOp:
                    self.guarded_gate(op, its_qubits, runs)
                    listed.append((action_of(op.gate), its_qubits))
                else:
                    self.other(op, its_qubits)
        self.split_rows(condition, gates, qubits)
        for qubit in affected:
            state.groups.drop_runtime_cases(qubit)
        state.recover(qubits)
        return whole

    def split_rows(self, condition: Parity, gates: Sequence[_Gates], qubits: Sequence[int]) -> None:
        """Keep the stabilizers that hold after the gates of either branch."""
        state = self.state
        if not gates[1] and state.tableau.apply_where(condition, gates[0]):
            return
        with state.local_rows(qubits):
            before, after = state.rows(), list[list[Row]]()
            for branch in gates if before else ():
                state.set_rows(before)
                for gate in branch:
                    state.tableau.apply(*gate)
                after.append(state.rows())
            if after:
                select = partial(self.algebra.select, condition)
                state.set_rows(intersection(after[0], after[1], select))

    def guarded_gate(self, op: GateOp, qubits: tuple[int, ...], runs: Condition) -> None:
        action, groups = action_of(op.gate), self.state.groups
        group = groups.of[qubits[0]] if len(qubits) == 1 else None
        before = group.cases if isinstance(group, Group) else None
        fact = apply_gate(groups, op, action, qubits, self.simplifies_gates, runs)
        if before is not None and isinstance(group, Group) and groups.of[qubits[0]] is group:
            fact = Idle() if before.equals(group.cases) else fact
        self.note_gate(op, qubits, fact)

    def probabilistic_gate(self, op: ProbabilisticGateOp, qubits: tuple[int, ...]) -> None:
        """Treat a gate with two alternatives as a conditional on the control that picks one."""
        self.draw(op, qubits)
        controls = [op.controls_of(index)[:1] for index in range(len(op.regions))]
        if self.state.is_full and sorted(controls) == [(False,), (True,)]:
            blocks = [op.regions[controls.index((value,))].block for value in (True, False)]
            self.split_cases(self.bits[op.results[len(qubits)]], blocks, qubits)
        else:
            self.state.forget(qubits, Reason.GUARDED)

    @contextmanager
    def region(self, qubits: Sequence[int]) -> Iterator[list[int]]:
        """Confine rewrites to `qubits`. Yields the qubits of which the state may change."""
        outer, self.scope = self.scope, set(qubits)
        with self.state.local_rows(qubits):
            yield self.state.entangled_with(qubits)
        self.scope = outer

    def run(self, block: Block, start: Snapshot | None, wires: Sequence[SSAValue]) -> None:
        if start is not None:
            self.state.restore(start)
        for wire in wires:
            self.wires[self.numbering.qubit_of(wire)] = wire
        wholes = self.wholes
        self.wholes = ChainMap({}, wholes)
        self.walk(self.numbering.blocks[block])
        self.wholes = wholes

    def fork(
        self, condition: Parity, blocks: Sequence[Block], qubits: Sequence[int], since: int
    ) -> None:
        """Walk each branch from the same state, and join. The paper has ⊤ on both sides."""
        state, wires = self.state, [self.wires[qubit] for qubit in qubits]
        if not state.is_full:
            state.forget(qubits, Reason.GUARDED)
        with self.region(qubits) as affected:
            start = state.save(affected, since)
            ends = [start, start]
            for index, (block, value) in enumerate(zip(blocks, (ONE, ZERO), strict=False)):
                self.assumed |= {condition: value, condition ^ ONE: value ^ ONE}
                self.run(block, start, wires)
                ends[index] = state.save(affected, since)
            del self.assumed[condition], self.assumed[condition ^ ONE]
            state.restore(ends[0].join(ends[1], partial(self.algebra.select, condition)))
        if not state.is_full:
            state.forget(qubits, Reason.GUARDED)
        state.recover(qubits)

    def box(self, op: BoxOp, qubits: tuple[int, ...]) -> None:
        since, end = self.algebra.now(), terminator(op.body.block)
        with self.region(qubits) as affected:
            self.run(op.body.block, self.state.save(affected, since), ())
            self.state.restore(self.state.save(affected, since))
        for index in _bit_places(op.results):
            result, value = op.results[index], end.operands[index]
            bit = self.bits[value]
            self.set_on_host(result, value in self.on_host)
            if any(term.born > since for term in bit):
                bit = self.algebra.unknown(result, runtime=value not in self.on_host)
            self.bits[result] = bit

    def loop(self, op: scf.WhileOp, qubits: tuple[int, ...]) -> None:
        """Walk the body until the state at its head holds for every turn. Those facts stay."""
        state, since = self.state, self.algebra.now()
        before, after = op.before_region.block, op.after_region.block
        test, back = terminator(before), terminator(after)
        fixed = {index: self.bits[op.operands[index]] for index in _bit_places(op.operands)}
        marks = len(self.facts), len(self.on_device)
        self.loop_depth += 1
        with self.region(qubits) as affected:
            head = leaving = state.save(affected, since)
            for round_ in count(self.loop_depth):
                del self.facts[marks[0] :], self.on_device[marks[1] :]
                if round_ > _LOOP_ROUNDS:
                    head, fixed = Snapshot(dict.fromkeys(affected, Reason.GUARDED), []), {}
                for index in _bit_places(before.args):
                    argument = before.args[index]
                    self.bits[argument] = (
                        fixed[index] if index in fixed else self.algebra.unknown(argument)
                    )
                self.run(before, head, wires_in(before.args))
                leaving = state.save(affected, since)
                self.pass_bits(test.operands[1:], after.args, since)
                if self.bits[test.operands[0]] == ZERO:
                    break
                self.run(after, leaving, wires_in(after.args))
                joined = head.join(state.save(affected, since), _if_equal)
                still = {i: bit for i, bit in fixed.items() if self.bits[back.operands[i]] == bit}
                if joined.height == head.height and len(still) == len(fixed):
                    break
                head, fixed = joined, still
            state.restore(leaving)
        self.loop_depth -= 1
        self.pass_bits(test.operands[1:], op.results, since)
        if self.bits[test.operands[0]] == ZERO:
            self.facts.append((op, Guard(ZERO)))
            return
        self.on_device += ((end, i) for end in (op, test, back) for i in _bit_places(end.operands))
        self.facts.append((op, Stays("repeats on a condition that is tested at run time")))

    def pass_bits(self, values: Sequence[SSAValue], into: Sequence[SSAValue], since: int) -> None:
        for index in _bit_places(values):
            bit = self.bits[values[index]]
            is_visible = all(term.born < since for term in bit)
            self.bits[into[index]] = bit if is_visible else self.algebra.unknown(into[index])

    transfers = Walker.transfers | {
        scf.IfOp: conditional,
        scf.WhileOp: loop,
        BoxOp: box,
        ProbabilisticGateOp: probabilistic_gate,
    }


def _if_equal(a: Parity, b: Parity) -> Parity | None:
    return a if a == b else None


def analyse(
    numbering: Numbering,
    options: Options,
    policy: Policy,
    acted_on: ActedOn = (),
    observer: Observer | None = None,
) -> ConstantPropagation:
    """Run the analysis. Its facts hold once the rewrites that `acted_on` promises are all made."""
    analysis = ConstantPropagation(numbering, options, policy, acted_on, observer)
    analysis.walk(numbering.blocks[numbering.program])
    if analysis.on_device:
        _find_echoes(analysis)
    return analysis


def _find_echoes(analysis: ConstantPropagation) -> None:
    """
    Keep a measurement, though its outcome is known, where the device needs its bit.

    The alternative is an assignment, which hardware lacks.
    """
    facts = dict(analysis.facts)
    writes = Counter(op.properties.get("into") for op in operations(analysis.numbering.program))
    echoes: dict[Settled, list[tuple[Operation, int]]] = {}
    for user, index in analysis.on_device:
        bit = user.operands[index]
        op = analysis.copies.get(bit, bit).owner
        if isinstance(op, MeasureOp) and isinstance(fact := facts.get(op), Settled):
            is_zero = isinstance(fact, Certain) and fact.outcome == ZERO
            if not (is_zero and writes[op.into] == 1 and isinstance(user, RegisterOp)):
                echoes.setdefault(fact, []).append((user, index))
    for fact, uses in echoes.items():
        fact.echoes = uses
