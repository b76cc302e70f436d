"""The analysis's transfer functions for gates, measurements, resets and classical logic."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, ClassVar

from xdsl.dialects import scf
from xdsl.dialects.builtin import i1
from xdsl.dialects.func import ReturnOp
from xdsl.ir import Operation, SSAValue

from ...algebra.actions import Action, action_of
from ...algebra.parities import ZERO, Parities, Parity
from ...dialects.attributes import wires_in
from ...dialects.classical import RegisterOp, StoreOp
from ...dialects.linking import item, operands_of
from ...dialects.logic import evaluate, is_carried, is_logic
from ...dialects.numbering import NumberedOp, Numbering
from ...dialects.probabilistic import DrawOp, ProbabilisticGateOp
from ...dialects.programs import is_in_loop
from ...dialects.quantum import (
    ACTIVE,
    AllocOp,
    BarrierOp,
    DelayOp,
    GateOp,
    MeasureOp,
    OutputOp,
    ResetOp,
)
from ...dialects.wires import is_final
from ..options import Options
from .abstract_state import AbstractState
from .facts import (
    ActedOn,
    Certain,
    Coin,
    DeviceCoin,
    Fact,
    FewerControls,
    Idle,
    Reason,
    Rebuild,
    Stays,
)
from .groups import Group, apply_gate
from .policy import Collapse, Policy

_ALREADY_ZERO = Certain(ZERO)
"""A reset has no bit to echo, so one fact serves all that find |0⟩."""

Observer = Callable[[Operation, Sequence[int], "Walker"], None]
"""Called before each operation, with its qubits."""


def all_staying(op: Operation, reason: str) -> Iterator[tuple[Operation, Fact]]:
    """Yield the facts that leave an operation, and all in its regions, alone."""
    for inner in op.walk():
        if isinstance(inner, MeasureOp | ResetOp | scf.IfOp | scf.WhileOp):
            is_last = isinstance(inner, MeasureOp) and is_final(inner)
            yield inner, Stays(Reason.FINAL if is_last else reason)


def simplest_form(
    action: Action, qubits: Sequence[int], fact: Fact | None
) -> tuple[Action, Sequence[int]] | None:
    """Return what a fact leaves of a gate, which may preserve more stabilizers than the gate."""
    if isinstance(fact, FewerControls):
        return action_of(fact.gate), [qubits[place] for place in fact.places]
    return None if isinstance(fact, Idle) else (action, qubits)


class Walker:
    """
    Walks operations in order, updates the abstract state for each, and collects their facts.

    `ConstantPropagation` adds the operations with regions.
    """

    def __init__(
        self,
        numbering: Numbering,
        options: Options,
        policy: Policy,
        acted_on: ActedOn,
        observer: Observer | None = None,
    ) -> None:
        self.numbering = numbering
        self.options = options
        self.policy = policy
        self.acted_on = acted_on
        self.simplifies_gates = all((GateOp, kind) in acted_on for kind in (Idle, FewerControls))
        self.observer = observer
        self.algebra = Parities()
        self.state = AbstractState(options, self.algebra)
        self.bits: dict[SSAValue, Parity] = {}
        self.wires = dict(enumerate(wires_in(numbering.program.args)))
        """Each qubit's present wire."""
        self.facts: list[tuple[Operation, Fact]] = []
        """In program order, except that an operation follows those in its regions."""
        self.on_host: set[SSAValue] = set()
        """The bits whose very operations will need no device once the facts are acted on."""
        self.on_device: list[tuple[Operation, int]] = []
        """The operands that the device must hold in a classical bit."""
        self.copies: dict[SSAValue, SSAValue] = {}
        """The results of conditionals that fold away, and what they will become."""
        self.interacted: set[int] = set()
        """The qubits that have met another since their last reset."""
        self.syndromes: set[Operation] = set()
        """The measurements of such qubits."""
        self.scope: Collection[int] | None = None
        self.loop_depth = int(is_in_loop(numbering.program))
        self.protected = numbering.light_cone()
        self.state.groups.of.update(dict.fromkeys(self.wires, Reason.INPUT))
        self.unknown_bits(numbering.program.args)

    def walk(self, ops: Iterable[NumberedOp]) -> None:
        wires, transfers, other = self.wires, self.transfers, Walker.other
        protected, observer = self.protected, self.observer
        for op, qubits in ops:
            if observer is not None:
                observer(op, qubits, self)
            if protected and qubits and op in protected:
                self.opaque(op, qubits, Reason.KEPT)
            else:
                transfers.get(type(op), other)(self, op, qubits)
            if len(qubits) == 1 and type(op) in ACTIVE:
                wires[qubits[0]] = item(op.results, 0)
            elif qubits:
                results = op.results if len(op.results) == len(qubits) else wires_in(op.results)
                for qubit, wire in zip(qubits, results):  # noqa: B905 (`strict` is slow)
                    wires[qubit] = wire

    def alloc(self, op: AllocOp, qubits: tuple[int, ...]) -> None:
        inputs = () if op.inputs is None else set(op.inputs.data)
        for offset, qubit in enumerate(qubits):
            if offset in inputs:
                self.state.groups.of[qubit] = Reason.INPUT
            else:
                self.state.start(qubit)

    def gate(self, op: GateOp, qubits: tuple[int, ...]) -> None:
        action, state = action_of(op.gate), self.state
        if action.rotation is not None:
            state.groups.rotate(op, action, qubits)
            if state.is_full:
                state.tableau.apply(action, qubits)
            return
        narrow = state.still_needed if self.scope is not None and state.assumed.solved else None
        fact = apply_gate(state.groups, op, action, qubits, self.simplifies_gates, None, narrow)
        self.note_gate(op, qubits, fact)
        if state.is_full and (gate := simplest_form(action, qubits, fact if narrow else None)):
            state.tableau.apply(*gate)
            state.recover(qubits)

    def note_gate(self, op: GateOp, qubits: tuple[int, ...], fact: Fact | None) -> None:
        if fact is not None and (GateOp, type(fact)) in self.acted_on:
            self.facts.append((op, fact))
        if len(qubits) > 1:
            self.interacted.update(qubits)

    def measure(self, op: MeasureOp, qubits: tuple[int, ...]) -> None:
        (qubit,), (_, bit), state = qubits, op.results, self.state
        if is_final(op):
            # Forgetting even a certain outcome keeps later rewrites from adding gates after it.
            state.forget(qubits, Reason.COLLAPSED)
            fact, outcome = Stays(Reason.FINAL), self.algebra.unknown(bit)
        elif (outcome := state.outcome(qubit)) is not None:
            fact = Certain(outcome)
            if not state.tableau.columns.get(qubit) and state.is_full:
                state.tableau.start(qubit, outcome)
        elif isinstance(fact := self.collapse(op, qubit), (Coin, Rebuild)):
            outcome = frozenset((fact.control,))
            if state.is_full:
                state.tableau.measure(qubit, outcome)
                state.recover(fact.wires)
        else:
            outcome = self.algebra.unknown(bit)
            if state.is_full:
                state.tableau.measure(qubit, outcome, isolate=False)
        is_settled = not isinstance(fact, Stays)
        goes = is_settled and (MeasureOp, type(fact)) in self.acted_on
        if is_settled and (not goes or not self.policy.settles_bits or is_carried(bit)):
            # The measurement may have to stay, to put its bit on the device.
            state.groups.seal(qubits)
        self.bits[bit] = outcome
        self.facts.append((op, fact))
        self.set_on_host(bit, goes)
        if qubit in self.interacted:
            self.syndromes.add(op)

    def reset(self, op: ResetOp, qubits: tuple[int, ...]) -> None:
        (qubit,), state, groups = qubits, self.state, self.state.groups
        group = groups.of[qubit]
        is_lone = isinstance(group, Group) and len(group.cases.qubits) == 1
        if is_lone and groups.value(qubit) is False and (ResetOp, Certain) in self.acted_on:
            fact = _ALREADY_ZERO
        elif not (is_lone and state.is_full) and (outcome := state.outcome(qubit)) is not None:
            fact = Certain(outcome)
            groups.forget(qubits, Reason.COLLAPSED)
            groups.start(qubit)
        elif isinstance(fact := self.collapse(op, qubit), (Coin, Rebuild)) and state.is_full:
            if not is_lone:
                state.tableau.measure(qubit, frozenset((fact.control,)))
        else:
            groups.start(qubit)
        if state.is_full:
            state.tableau.start(qubit)
        self.facts.append((op, fact))
        self.interacted.discard(qubit)

    def collapse(self, op: MeasureOp | ResetOp, qubit: int) -> Fact:
        """
        Let the policy decide on an uncertain outcome, and return its choice if a rule will act.

        A rewrite splits the qubit's group by the outcome. Otherwise, and in `mode=paper`, it is ⊤.
        """
        groups, control = self.state.groups, self.algebra.atom(runtime=False)
        group, in_loop = groups.of[qubit], self.loop_depth > 0
        collapse = Collapse(op, qubit, self.state, self.wires, self.scope, in_loop, control)
        fact = self.policy.choose(collapse)
        if type(fact) is not Stays and (type(op), type(fact)) not in self.acted_on:
            fact = Stays(Reason.NO_RULE)
        if isinstance(fact, (Coin, DeviceCoin)):
            groups.seal(fact.paulis)
        if isinstance(fact, Stays) or not self.state.is_full:
            groups.forget((qubit,), Reason.COLLAPSED)
        elif isinstance(fact, Rebuild):
            assert isinstance(group, Group)
            for dropped in group.preparations:
                dropped.dropped = True
            for preparation in fact.preparations:
                groups.place(Group(preparation.cases, [], [], [preparation]))
        else:
            others = group.cases.measured(qubit, control)[1] if isinstance(group, Group) else []
            for cases in (collapse.own_state(), *others):
                groups.place(Group(cases).seal())
        return fact

    def barrier(self, op: BarrierOp | DelayOp, qubits: tuple[int, ...]) -> None:
        self.state.groups.seal(qubits)

    def output(self, op: OutputOp, qubits: tuple[int, ...]) -> None:
        """Forget the qubits that end here. Others may go on, but no rewrite can reach these."""
        self.state.forget([self.numbering.qubit_of(wire) for wire in op.operands], Reason.SCOPE)

    def store(self, op: StoreOp, qubits: tuple[int, ...]) -> None:
        self.bits[op.result] = self.bits[op.value]
        self.set_on_host(op.result, op.value in self.on_host)

    def draw(self, op: DrawOp | ProbabilisticGateOp, qubits: tuple[int, ...]) -> None:
        for control in op.results[len(qubits) :]:
            self.bits[control] = self.algebra.unknown(control, runtime=False)
            self.on_host.add(control)

    def register(self, op: RegisterOp | ReturnOp, qubits: tuple[int, ...]) -> None:
        if not self.policy.settles_bits:
            self.on_device += ((op, i) for i, value in enumerate(op.operands) if value.type == i1)

    def other(self, op: Operation, qubits: tuple[int, ...]) -> None:
        if is_logic(op):
            operands = operands_of(op)
            (result,) = op.results
            self.bits[result] = evaluate(self.algebra, op, [*map(self.bits.__getitem__, operands)])
            self.set_on_host(result, self.on_host.issuperset(operands))
        elif op.results or qubits:
            self.opaque(op, qubits, Reason.UNKNOWN_GATE)

    def opaque(self, op: Operation, qubits: tuple[int, ...], reason: Reason) -> None:
        """Leave an operation and all in it alone, and assume nothing of what it returns."""
        groups = self.state.groups.of
        self.state.forget([qubit for qubit in qubits if qubit in groups], reason)
        groups.update(dict.fromkeys(qubits, reason))
        self.facts += all_staying(op, reason)
        self.unknown_bits(op.results)

    def unknown_bits(self, values: Sequence[SSAValue]) -> None:
        self.bits.update((bit, self.algebra.unknown(bit)) for bit in values if bit.type == i1)

    def set_on_host(self, bit: SSAValue, on_host: bool) -> None:
        """Record whether the host knows a bit. A second walk of a loop may change that."""
        if on_host:
            self.on_host.add(bit)
        else:
            self.on_host.discard(bit)

    transfers: ClassVar[dict[type[Operation], Callable[[Any, Any, tuple[int, ...]], None]]] = {
        GateOp: gate,
        MeasureOp: measure,
        ResetOp: reset,
        AllocOp: alloc,
        BarrierOp: barrier,
        DelayOp: barrier,
        OutputOp: output,
        StoreOp: store,
        DrawOp: draw,
        RegisterOp: register,
        ReturnOp: register,
    }
