"""One run of the analysis: the walk through the program, with its joins and fixed points."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, ClassVar

from xdsl.dialects import scf
from xdsl.dialects.builtin import i1
from xdsl.dialects.func import ReturnOp
from xdsl.ir import Block, Operation, SSAValue

from ...algebra.actions import action_of
from ...algebra.parities import ZERO, Parities, Parity
from ...dialects.attributes import wires_in
from ...dialects.classical import RegisterOp, StoreOp
from ...dialects.linking import item, operands_of
from ...dialects.logic import evaluate, is_carried, is_logic
from ...dialects.numbering import Numbering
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

Observer = Callable[[Operation, Sequence[int], "Walker"], None]
"""Called before each operation, with its qubits."""


def all_staying(op: Operation, reason: str) -> Iterator[tuple[Operation, Fact]]:
    """The facts that leave an operation, and all in its regions, alone."""
    for inner in op.walk():
        if isinstance(inner, MeasureOp | ResetOp | scf.IfOp | scf.WhileOp):
            is_last = isinstance(inner, MeasureOp) and is_final(inner)
            yield inner, Stays(Reason.FINAL if is_last else reason)


class Walker:
    """
    The running state, and the transfer functions of the operations without regions.

    `regions.RegionWalker` adds those with regions.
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
        self.policy = policy
        self.acted_on = acted_on
        self.simplifies_gates = all((GateOp, kind) in acted_on for kind in (Idle, FewerControls))
        self.observer = observer
        self.algebra = Parities()
        self.knowledge = AbstractState(options, self.algebra)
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
        self.knowledge.groups.of.update(dict.fromkeys(self.wires, Reason.INPUT))
        self.unknown_bits(numbering.program.args)

    def block(self, block: Block) -> None:
        wires, transfers, other = self.wires, self.transfers, Walker.other
        protected, observer = self.protected, self.observer
        for op, qubits in self.numbering.blocks[block]:
            if observer is not None:
                observer(op, qubits, self)
            if protected and qubits and op in protected:
                self.opaque(op, qubits, Reason.KEPT)
            else:
                transfers.get(type(op), other)(self, op, qubits)
            if len(qubits) == 1 and type(op) in ACTIVE:
                wires[qubits[0]] = item(op.results, 0)
            elif qubits:
                results = op.results if type(op) is GateOp else wires_in(op.results)
                for qubit, wire in zip(qubits, results, strict=False):
                    wires[qubit] = wire

    def alloc(self, op: AllocOp, qubits: tuple[int, ...]) -> None:
        inputs = () if op.inputs is None else set(op.inputs.data)
        for offset, qubit in enumerate(qubits):
            if offset in inputs:
                self.knowledge.groups.of[qubit] = Reason.INPUT
            else:
                self.knowledge.start(qubit)

    def gate(self, op: GateOp, qubits: tuple[int, ...]) -> None:
        action, knowledge = action_of(op.gate), self.knowledge
        if action.rotation is not None:
            knowledge.groups.rotate(op, action, qubits)
        else:
            fact = apply_gate(knowledge.groups, op, action, qubits, self.simplifies_gates)
            self.note_gate(op, qubits, fact)
        if knowledge.is_full:
            knowledge.tableau.apply(action, qubits)
            if action.rotation is None:
                knowledge.recover(qubits)

    def note_gate(self, op: GateOp, qubits: tuple[int, ...], fact: Fact | None) -> None:
        if fact is not None and (GateOp, type(fact)) in self.acted_on:
            self.facts.append((op, fact))
        if len(qubits) > 1:
            self.interacted.update(qubits)

    def collapse(self, op: MeasureOp | ResetOp, qubit: int) -> Collapse:
        control = self.algebra.atom(runtime=False)
        return Collapse(
            op, qubit, self.knowledge, self.wires, self.scope, self.loop_depth > 0, control
        )

    def measure(self, op: MeasureOp, qubits: tuple[int, ...]) -> None:
        _, outcome = op.results
        fact, self.bits[outcome] = measure(op, qubits[0], self)
        self.facts.append((op, fact))
        goes = (MeasureOp, type(fact)) in self.acted_on and not isinstance(fact, Stays)
        self.set_on_host(outcome, goes)
        if qubits[0] in self.interacted:
            self.syndromes.add(op)

    def reset(self, op: ResetOp, qubits: tuple[int, ...]) -> None:
        self.facts.append((op, reset(op, qubits[0], self)))
        self.interacted.discard(qubits[0])

    def barrier(self, op: BarrierOp | DelayOp, qubits: tuple[int, ...]) -> None:
        self.knowledge.groups.seal(qubits)

    def output(self, op: OutputOp, qubits: tuple[int, ...]) -> None:
        """Other qubits may go on, but no rewrite can reach these any more."""
        self.knowledge.forget([self.numbering.qubit_of(wire) for wire in op.operands], Reason.SCOPE)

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
        """Nothing in the operation is rewritten, and nothing is known of what it returns."""
        self.knowledge.forget([qubit for qubit in qubits if qubit in self.wires], reason)
        self.knowledge.groups.of.update(dict.fromkeys(qubits, reason))
        self.facts += all_staying(op, reason)
        self.unknown_bits(op.results)

    def unknown_bits(self, values: Sequence[SSAValue]) -> None:
        self.bits.update((bit, self.algebra.unknown(bit)) for bit in values if bit.type == i1)

    def set_on_host(self, bit: SSAValue, on_host: bool) -> None:
        """A loop's body is walked more than once, so the answer can change."""
        if on_host:
            self.on_host.add(bit)
        elif self.loop_depth:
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


_REWRITES = (Coin, Rebuild)
_ALREADY_ZERO = Certain(ZERO)
"""A reset has no bit to echo, so one fact serves all that find |0⟩."""


def _chosen(collapse: Collapse, walker: Walker) -> Fact:
    """The policy's choice, if a rule will carry it out."""
    fact = walker.policy.choose(collapse)
    if type(fact) is Stays or (type(collapse.op), type(fact)) in walker.acted_on:
        return fact
    return Stays(Reason.NO_RULE)


def measure(op: MeasureOp, qubit: int, walker: Walker) -> tuple[Fact, Parity]:
    """Update the knowledge. Returns the fact, and what is known of the bit."""
    knowledge, policy = walker.knowledge, walker.policy
    _, bit = op.results
    if is_final(op):
        # Forgetting even a certain outcome keeps later rewrites from adding gates after it.
        knowledge.forget((qubit,), Reason.COLLAPSED)
        return Stays(Reason.FINAL), knowledge.bits.unknown(bit)

    fact: Fact
    if (outcome := knowledge.outcome(qubit)) is not None:
        fact = Certain(outcome)
        if not knowledge.tableau.columns.get(qubit) and knowledge.is_full:
            knowledge.tableau.start(qubit, outcome)
    elif isinstance(fact := _chosen(collapse := walker.collapse(op, qubit), walker), _REWRITES):
        outcome = frozenset((collapse.control,))
        _follow_rewrite(collapse, fact)
        if knowledge.is_full:
            knowledge.tableau.measure(qubit, outcome)
            knowledge.recover(fact.wires)
    else:
        outcome = knowledge.bits.unknown(bit)
        if isinstance(fact, DeviceCoin):
            knowledge.groups.seal(fact.paulis)
        knowledge.groups.forget((qubit,), Reason.COLLAPSED)
        if knowledge.is_full:
            knowledge.tableau.measure(qubit, outcome, isolate=False)
        return fact, outcome

    goes = (MeasureOp, type(fact)) in walker.acted_on
    if not goes or not policy.settles_bits or is_carried(bit):
        # The measurement may have to stay, to put its bit on the device.
        knowledge.groups.seal((qubit,))
    return fact, outcome


def reset(op: ResetOp, qubit: int, walker: Walker) -> Fact:
    """Update the knowledge, and return the fact."""
    knowledge = walker.knowledge
    group = knowledge.groups.of[qubit]
    is_lone = isinstance(group, Group) and len(group.cases.qubits) == 1
    if is_lone and knowledge.groups.value(qubit) is False and (ResetOp, Certain) in walker.acted_on:
        fact: Fact = _ALREADY_ZERO
    elif (
        outcome := None if is_lone and knowledge.is_full else knowledge.outcome(qubit)
    ) is not None:
        fact = Certain(outcome)
        knowledge.groups.forget((qubit,), Reason.COLLAPSED)
        knowledge.groups.start(qubit)
    elif isinstance(fact := _chosen(collapse := walker.collapse(op, qubit), walker), _REWRITES):
        _follow_rewrite(collapse, fact)
        if knowledge.is_full and not is_lone:
            knowledge.tableau.measure(qubit, frozenset((collapse.control,)))
        if not knowledge.is_full:
            knowledge.groups.start(qubit)
    else:
        knowledge.groups.forget((qubit,), Reason.COLLAPSED)
        knowledge.groups.start(qubit)
    if knowledge.is_full:
        knowledge.tableau.start(qubit)
    return fact


def _follow_rewrite(collapse: Collapse, fact: Coin | Rebuild) -> None:
    """The groups after a rewrite: split by its outcome, or ⊤ as the paper has it."""
    groups = collapse.knowledge.groups
    group = groups.of[collapse.qubit]
    if not collapse.knowledge.is_full:
        groups.forget((collapse.qubit,), Reason.COLLAPSED)
    elif isinstance(fact, Rebuild):
        assert isinstance(group, Group)
        for dropped in group.preparations:
            dropped.dropped = True
        for preparation in fact.preparations:
            groups.place(Group(preparation.cases, [], [], [preparation]))
    else:
        groups.seal(fact.paulis)
        others = []
        if isinstance(group, Group):
            _, others = group.cases.measured(collapse.qubit, collapse.control)
        for cases in (collapse.own_state(), *others):
            groups.place(Group(cases).seal())
