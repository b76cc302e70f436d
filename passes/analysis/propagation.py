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
from ...algebra.assumptions import Assumptions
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
from ...algebra.stabilizers import Row, certain_outcome, intersection
from ...dialects.attributes import WIRE, wires_in
from ...dialects.classical import RegisterOp
from ...dialects.linking import blocks_in, operands_of
from ...dialects.logic import evaluate, is_logic
from ...dialects.numbering import Numbering
from ...dialects.probabilistic import ProbabilisticGateOp
from ...dialects.programs import operations, terminator
from ...dialects.quantum import BoxOp, GateOp, MeasureOp
from ..options import Options
from .abstract_state import Snapshot
from .facts import ActedOn, Certain, Guard, Idle, Reason, RuntimeGuard, Settled, Stays
from .groups import MAX_CONTROLS, Condition, Group, apply_gate
from .policy import Policy
from .walker import Observer, Walker, simplest_form

_FEW_CONTROLS = 3
"""A guard on so few controls is split by each of them. A wider one counts as one control."""
_LONG_PARITY = 64
"""A longer guard stays as written if it can: a running parity would come out quadratic."""
_LOOP_ROUNDS = 4
"""After so many joins a loop's qubits go to ⊤. Each level of nesting takes one round away."""

_Gates = list[tuple[Action, Sequence[int]]]


def _bit_places(values: Sequence[SSAValue]) -> list[int]:
    return [
        index for index, value in enumerate(values) if (t := value.type) is not WIRE and t == i1
    ]


class ConstantPropagation(Walker):
    """Finds a fact for each measurement, reset, conditional and loop. It changes no IR."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.assumed: dict[Parity, Parity] = {}
        """The enclosing branches' own conditions, which is all that `mode=paper` assumes."""
        self.wholes: MutableMapping[Parity, Term] = {}
        """The controls that stand for whole guards."""
        kinds = {kind for kind, _ in self.acted_on}
        self.enters_conditionals = scf.IfOp in kinds or kinds <= {GateOp}
        """Rewrites of measurements and resets count on the guards' being simplified too."""

    def condition(self, value: SSAValue) -> Parity:
        """Return a condition, or its value on this path if that is constant or needs no device."""
        bit = self.bits[value]
        if (simpler := self.state.assumed.simplified(bit)) is bit:
            return bit
        return simpler if is_constant(simpler) or is_runtime(bit) > is_runtime(simpler) else bit

    def given(self, condition: Parity) -> Assumptions:
        """Return what is assumed where the condition holds too. `mode=paper` assumes nothing."""
        return self.state.assumed.given(condition) if self.state.is_full else self.state.assumed

    def conditional(self, op: scf.IfOp, qubits: tuple[int, ...]) -> None:
        if not self.enters_conditionals:
            self.opaque(op, qubits, Reason.NO_RULE)
            return
        (tested,) = operands_of(op)
        condition = self.condition(tested)
        if self.assumed:
            condition = self.assumed.get(self.bits[tested], condition)
        blocks, has_bits = blocks_in(op), len(op.results) > len(qubits)
        whole, unchanged = None, {}
        if is_constant(condition):
            for block in blocks[:1] if condition else blocks[1:]:
                self.walk(self.numbering.blocks[block])
                for index in _bit_places(op.results) if has_bits else ():
                    self.copy(op.results[index], terminator(block).operands[index])
        else:
            has_gates_alone = self.numbering.gates_in(op) or all(map(self.holds_only_gates, blocks))
            if self.state.is_full and has_gates_alone:
                whole = self.split_cases(condition, blocks, qubits)
                since = self.algebra.now()
            else:
                since = self.algebra.now()
                self.fork(condition, blocks, qubits, since)
            unchanged = self.join_bits(op, condition, since) if has_bits else {}
        if is_runtime(condition):
            is_changed = any(m.outcome in self.on_host for m in self.numbering.feeding(op))
            self.facts.append((op, RuntimeGuard(Reason.RUNTIME, condition, is_changed, unchanged)))
        else:
            is_changed = len(condition) <= _LONG_PARITY or tested not in self.on_host
            self.facts.append((op, Guard(condition, whole, is_changed)))

    def copy(self, result: SSAValue, value: SSAValue) -> None:
        self.bits[result] = self.bits[value]
        self.copies[result] = self.copies.get(value, value)
        self.set_on_host(result, value in self.on_host)

    def holds_only_gates(self, block: Block) -> bool:
        return all(
            type(op) is GateOp or is_logic(op) for op, _ in self.numbering.blocks[block][:-1]
        )

    def join_bits(self, op: scf.IfOp, condition: Parity, since: int) -> dict[int, SSAValue]:
        """Find the bits that a conditional returns. Returns those that it leaves unchanged."""
        unchanged: dict[int, SSAValue] = {}
        for index in _bit_places(op.results):
            result, ends = op.results[index], [terminator(region.block) for region in op.regions]
            values = [end.operands[index] for end in ends]
            if (old := self.measured_again(op, condition, values)) is not None:
                unchanged[index] = old
                self.copy(result, old)
                continue
            then, otherwise = (self.bits[value] for value in values)
            on_host = not is_runtime(condition) and self.on_host.issuperset(values)
            self.copies.pop(result, None)
            self.set_on_host(result, on_host)
            if is_runtime(condition) and (result.first_use or not self.state.is_full):
                self.on_device += ((end, index) for end in ends)
            is_visible = all(term.born < since for term in then | otherwise)
            if is_visible and not is_runtime(
                chosen := self.algebra.select(condition, then, otherwise)
            ):
                self.bits[result] = chosen
            else:
                self.bits[result] = self.algebra.unknown(result, runtime=not on_host)
        return unchanged

    def measured_again(
        self, op: scf.IfOp, condition: Parity, values: Sequence[SSAValue]
    ) -> SSAValue | None:
        """Return a bit's old value, if its only write in a run-time branch must find that again."""
        for (new, old), runs in ((values, condition), (values[::-1], condition ^ ONE)):
            write = self.copies.get(new, new).owner
            if (
                isinstance(write, MeasureOp)
                and (self.state.is_full and is_runtime(condition) and new in self.on_host)
                and (op.is_ancestor(write) and not op.is_ancestor(old.owner))
                and self.given(runs).simplified(self.bits[new] ^ self.bits[old]) == ZERO
                and sum(inner.properties.get("into") == write.into for inner in op.walk()) == 1
            ):
                return old
        return None

    def selector(self, condition: Parity, qubits: Sequence[int]) -> tuple[Condition, Term | None]:
        """Return the cases in which a condition holds, and the control made for it, if any."""
        if is_runtime(condition):
            return Condition((self.algebra.atom(runtime=True),), (False, True)), None
        atoms = support((condition,))
        if atoms is not None:
            present: set[Term] = set()
            for qubit in qubits:
                if type(group := self.state.groups.of[qubit]) is Group:
                    present.update(group.cases.controls)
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
        gates: list[_Gates] = [self.guarded_gates(blocks[0], holds, condition), []]
        if len(blocks) > 1 and len(self.numbering.blocks[blocks[1]]) > 1:
            fails = Condition(holds.controls, [not value for value in holds.table])
            gates[1] = self.guarded_gates(blocks[1], fails, condition ^ ONE)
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

    def guarded_gates(self, block: Block, runs: Condition, condition: Parity) -> _Gates:
        """Apply a branch's gates to the groups, and return their simplest forms."""
        ops, groups, gates = self.numbering.blocks[block][:-1], self.state.groups, []
        inside = None
        if wide := [qubit for _, qubits in ops if len(qubits) > 1 for qubit in qubits]:
            inside = self.state.copy((), self.state.rows_around(wide))
            inside.assumed = self.given(condition)
        for op, qubits in ops:
            if type(op) is not GateOp:
                self.other(op, qubits)
                continue
            action, group = action_of(op.gate), groups.of[qubits[0]] if len(qubits) == 1 else None
            if action.rotation is not None and type(group) is not Group and not inside:
                gates.append((action, qubits))
                continue
            before = group.cases if isinstance(group, Group) else None
            narrow = inside and inside.still_needed
            fact = apply_gate(groups, op, action, qubits, self.simplifies_gates, runs, narrow)
            if gate := simplest_form(action, qubits, fact):
                gates.append(gate)
                if inside:
                    inside.tableau.apply(*gate)
            if before is not None and isinstance(group, Group) and groups.of[qubits[0]] is group:
                fact = Idle() if before.equals(group.cases) else fact
            self.note_gate(op, qubits, fact)
        return gates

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
        with self.state.local_rows(qubits, around=True):
            yield self.state.entangled_with(qubits)
        self.scope = outer

    def run(self, block: Block, wires: Sequence[SSAValue], assumed: Assumptions) -> None:
        """Walk a region's block. What is assumed or made in it ends with it."""
        for wire in wires:
            self.wires[self.numbering.qubit_of(wire)] = wire
        wholes, outer = self.wholes, self.state.assumed
        self.wholes, self.state.assumed = ChainMap({}, wholes), assumed
        self.walk(self.numbering.blocks[block])
        self.wholes, self.state.assumed = wholes, outer

    def fork(
        self, condition: Parity, blocks: Sequence[Block], qubits: Sequence[int], since: int
    ) -> None:
        """Walk each branch from the state narrowed by its condition, and join. The paper has ⊤."""
        state, wires = self.state, [self.wires[qubit] for qubit in qubits]
        if not state.is_full:
            state.forget(qubits, Reason.GUARDED)
        with self.region(qubits) as affected:
            start = state.save(affected, since)
            ends, sides = [start, start], (self.given(condition), self.given(condition ^ ONE))
            for index, (block, value) in enumerate(zip(blocks, (ONE, ZERO), strict=False)):
                self.assumed |= {condition: value, condition ^ ONE: value ^ ONE}
                state.narrow(start, sides[index], qubits)
                self.run(block, wires, sides[index])
                ends[index] = state.save(affected, since)
            del self.assumed[condition], self.assumed[condition ^ ONE]
            state.restore(ends[0].join(ends[1], partial(self.join_signs, condition, sides)))
        if not state.is_full:
            state.forget(qubits, Reason.GUARDED)
        state.recover(qubits)

    def join_signs(
        self, condition: Parity, sides: Sequence[Assumptions], then: Parity, otherwise: Parity
    ) -> Parity:
        """Select between two branches' signs, and undo their narrowing where that is possible."""
        if is_constant(difference := sides[0].simplified(then ^ otherwise)):
            return otherwise ^ condition if difference else otherwise
        if is_constant(difference := sides[1].simplified(then ^ otherwise)):
            return then ^ condition ^ ONE if difference else then
        return self.algebra.select(condition, then, otherwise)

    def box(self, op: BoxOp, qubits: tuple[int, ...]) -> None:
        since, end = self.algebra.now(), terminator(op.body.block)
        with self.region(qubits) as affected:
            self.state.restore(self.state.save(affected, since))
            self.run(op.body.block, (), self.state.assumed)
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
        marks, is_skipped = (len(self.facts), len(self.on_device)), False
        self.loop_depth += 1
        with self.region(qubits) as affected:
            entry = head = leaving = turned = state.save(affected, since)
            for round_ in count(self.loop_depth):
                del self.facts[marks[0] :], self.on_device[marks[1] :]
                if round_ > _LOOP_ROUNDS:
                    head, fixed = Snapshot(dict.fromkeys(affected, Reason.GUARDED), []), {}
                for index in _bit_places(before.args):
                    argument = before.args[index]
                    self.bits[argument] = (
                        fixed[index] if index in fixed else self.algebra.unknown(argument)
                    )
                state.restore(head)
                self.run(before, wires_in(before.args), state.assumed)
                leaving = state.save(affected, since)
                self.pass_bits(test.operands[1:], after.args, since)
                if is_skipped := self.condition(test.operands[0]) == ZERO:
                    break
                state.restore(leaving)
                repeats = self.tested(op, test.operands[1:], after.args)
                self.run(after, wires_in(after.args), self.given(repeats))
                turned = state.save(affected, self.algebra.now())
                joined = head.join(state.save(affected, since), _if_equal)
                still = {i: bit for i, bit in fixed.items() if self.bits[back.operands[i]] == bit}
                if joined.height == head.height and len(still) == len(fixed):
                    break
                head, fixed = joined, still
            if state.is_full and not is_skipped and all(map(is_logic, list(before.ops)[:-1])):
                leaving = self.exits(op, (entry, turned), affected, since) or leaving
            state.restore(leaving)
            for qubit in qubits:
                certain_outcome(state.tableau, qubit)  # It gives such a qubit a row of its own.
        state.recover(qubits)
        self.loop_depth -= 1
        self.pass_bits(test.operands[1:], op.results, since)
        if is_skipped:
            self.facts.append((op, Guard(ZERO)))
            return
        state.assumed = self.given(self.tested(op, test.operands[1:], op.results) ^ ONE)
        self.on_device += ((end, i) for end in (op, test, back) for i in _bit_places(end.operands))
        self.facts.append((op, Stays("repeats on a condition that is tested at run time")))

    def tested(self, op: scf.WhileOp, old: Sequence[SSAValue], new: Sequence[SSAValue]) -> Parity:
        """Return a loop's condition, with the bits of `new` in place of `old`."""
        block = op.before_region.block
        bits = ChainMap({old[i]: self.bits[new[i]] for i in _bit_places(old)}, self.bits)
        for inner in block.ops:
            for result in (r for r in inner.results if r.type == i1 and r not in bits.maps[0]):
                if is_logic(inner):
                    bits[result] = evaluate(self.algebra, inner, [bits[v] for v in inner.operands])
                else:
                    bits[result] = self.algebra.unknown(result)
        return bits[terminator(block).operands[0]]

    def exits(
        self, op: scf.WhileOp, states: Sequence[Snapshot], qubits: Sequence[int], since: int
    ) -> Snapshot | None:
        """Join the states before the first turn and after any, each narrowed by a failed test."""
        ends: list[tuple[Snapshot, Assumptions]] = []
        for start, edge in zip(states, (op, terminator(op.after_region.block)), strict=True):
            repeats = self.tested(op, op.before_region.block.args, edge.operands)
            if self.state.assumed.simplified(repeats) != ONE:
                self.state.narrow(start, assumed := self.given(repeats ^ ONE), ())
                ends.append((self.state.save(qubits, since), assumed))
        if len(ends) < 2:
            return ends[0][0] if ends else None
        (first, at_once), (second, later) = ends

        def merge(a: Parity, b: Parity) -> Parity | None:
            return b if not at_once.simplified(a ^ b) else None if later.simplified(a ^ b) else a

        return first.join(second, merge)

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
