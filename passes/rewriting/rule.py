"""The two kinds of rule, and the driver that applies those that act on facts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, cast

from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, Operation, SSAValue
from xdsl.pattern_rewriter import PatternRewriter, RewritePattern
from xdsl.rewriter import InsertPoint

from ...dialects.notes import mark
from ...dialects.numbering import Numbering
from ...dialects.programs import program_of
from ...dialects.quantum import MeasureOp, ResetOp
from ...dialects.wires import previous_wire
from ..analysis.facts import ActedOn, Fact, Settled
from ..analysis.policy import Policy
from ..analysis.propagation import ConstantPropagation, analyse
from ..analysis.queries import Facts
from ..options import Options
from ..policies import policy_for
from ..prices import Prices
from .edits import bypass, substitute, tidy
from .emission import ValuePool


class LocalRule(RewritePattern, ABC):
    """
    A self-contained rule: it matches IR, may ask `self.facts`, and rewrites through the rewriter.

    It is not offered an operation that leads up to a `keep` measurement. `facts` follows the
    changes that the rewriter reports. A rule that instead edits the IR directly sets
    `rewriter.has_done_action`, and the analysis then starts afresh.
    """

    applies_to: ClassVar[type[Operation] | tuple[type[Operation], ...]]

    numbering: Numbering
    """The program as it was before this rule's first rewrite."""
    prices: Prices

    def __init__(self, facts: Facts | None = None) -> None:
        self.facts = facts or Facts()
        self.options = self.facts.options
        self.kinds = self.applies_to if isinstance(self.applies_to, tuple) else (self.applies_to,)
        self._program: Block | None = None
        self._kept: set[Operation] = set()
        self._qubits: dict[SSAValue, int] = {}

    def begin(self, numbering: Numbering) -> None:
        """Get ready for a program, before its first operation is offered."""
        self.numbering, self._program = numbering, numbering.program
        self.prices = Prices.of(numbering.program, self.options.gate_budget)
        self._kept, self._qubits = numbering.light_cone(), {}
        # The numbering knows wires by `id`, so no new wire may take the address of an erased one.
        self._alive = [op.results for block in numbering.blocks.values() for op, _ in block]

    def is_kept(self, op: Operation) -> bool:
        """Whether `op` leads up to a `keep` measurement, and so must be left alone."""
        return (
            bool(self._kept) and self.numbering.program.find_ancestor_op_in_block(op) in self._kept
        )

    def qubit_of(self, wire: SSAValue) -> int:
        """Return the number of a wire's qubit. The wire may be a new one."""
        path: list[SSAValue] = []
        while wire not in self._qubits and not self.numbering.has(wire):
            path.append(wire)
            wire = cast(SSAValue, previous_wire(wire))
        qubit = self._qubits[wire] if wire in self._qubits else self.numbering.qubit_of(wire)
        self._qubits.update(dict.fromkeys(path, qubit))
        return qubit

    def match_and_rewrite(self, op: Operation, rewriter: PatternRewriter, /) -> None:
        self.facts.listen_to(rewriter)
        if type(op) in self.kinds:
            if (program := program_of(op)) is not self._program:
                self.begin(Numbering(program))
            self._offer(op, rewriter)

    def _offer(self, op: Operation, rewriter: PatternRewriter) -> None:
        if not self.is_kept(op):
            reported = self.facts.changes
            self.rewrite(op, rewriter)
            if rewriter.has_done_action and self.facts.changes == reported:
                self.facts.forget()

    @abstractmethod
    def rewrite(self, op: Any, rewriter: PatternRewriter) -> None:
        """Rewrite `op`, or leave it alone."""

    def candidates(self, numbering: Numbering) -> Sequence[Operation]:
        """List the operations that a sweep offers. A rule may omit those that it cannot match."""
        kinds = self.kinds
        return [op for block in numbering.blocks.values() for op, _ in block if type(op) in kinds]

    def sweep(self, numbering: Numbering) -> bool:
        """Offer each operation once, in its block's order. Returns whether the IR has changed."""
        has_changed = False
        if not (ops := self.candidates(numbering)):
            return False
        self.begin(numbering)
        rewriter = PatternRewriter(InsertPoint.at_end(numbering.program))
        self.facts.listen_to(rewriter)
        for op in ops:
            if numbering.program.is_ancestor(op):
                rewriter.current_operation, rewriter.has_done_action = op, False
                rewriter.insertion_point = InsertPoint.before(op)
                self._offer(op, rewriter)
                has_changed |= rewriter.has_done_action
        return has_changed


class Edits:
    """What the rewrites of one program share. Erasures and substitutions wait for `commit`."""

    def __init__(self, program: Block) -> None:
        self.program = program
        self.values = ValuePool(program)
        self.rewriter = PatternRewriter(InsertPoint.at_end(program))
        self.erased: dict[Operation, None] = {}

    def erase(self, *ops: Operation) -> None:
        """Their wires pass straight through. Most go in long runs, which go cheaply at once."""
        for op in ops:
            self.erased[op] = None

    def settle(self, op: MeasureOp | ResetOp, fact: Settled, outcome: SSAValue | None) -> None:
        """
        Put `outcome` in place of the measured bit, and erase `op`, whose work is done.

        The measurement stays for the uses that need the bit on the device, if there are any.
        """
        _, *bits = op.results
        if outcome is not None and bits:
            uses = tuple(bits[0].uses) if fact.echoes else ()
            others = [use for use in uses if (use.operation, use.index) not in fact.echoes]
            if len(others) < len(uses):
                for use in others:
                    use.operation.operands[use.index] = outcome
                return
            self.values.substitutes[bits[0]] = outcome
        self.erased[op] = None

    def commit(self) -> None:
        substitute(self.values.substitutes)
        bypass(self.erased)
        tidy(self.program)


@dataclass(eq=False)
class FactRule(RewritePattern, ABC):
    """
    A rule that rewrites one kind of operation, where the analysis left one kind of fact.

    The facts of one analysis count on each other's rewrites: a later one may erase the state that
    an earlier one would build. So under a `PatternRewriteWalker` the first match in a program makes
    all the rewrites there in one step, and the IR is valid and exact whenever the walker sees it.
    """

    applies_to: ClassVar[tuple[tuple[type[Operation], type[Fact]], ...]]

    options: Options = field(default_factory=Options)
    policy: Callable[[Numbering, Options], Policy] = policy_for
    partners: Sequence[type[FactRule]] = ()
    """Further rules that share the analysis, and the step, with this one."""
    done: set[Block] = field(default_factory=set)
    """The programs that have been rewritten."""

    @abstractmethod
    def rewrite(self, op: Any, fact: Any, edits: Edits) -> None: ...

    def match_and_rewrite(self, op: Operation, rewriter: PatternRewriter, /) -> None:
        if type(op) not in dict(self.applies_to) or (program := program_of(op)) in self.done:
            return
        self.done.add(program)
        if isinstance(module := op.get_toplevel_object(), ModuleOp):
            mark(module, self.options.keep, self.options.inputs)
        rules, numbering = (type(self), *self.partners), Numbering(program)
        policy = self.policy(numbering, self.options)
        before = {inner: tuple(inner.operands) for inner in program.walk()}
        apply_rules(analyse(numbering, self.options, policy, acted_on_by(rules)), rules)
        _report_changes(before, program, rewriter)


def _report_changes(
    before: dict[Operation, tuple[SSAValue, ...]], program: Block, rewriter: PatternRewriter
) -> None:
    """Tell the rewriter's listeners how a program differs from these operations and operands."""
    for op in program.walk():
        if op not in before:
            rewriter.has_done_action = True
            rewriter.handle_operation_insertion(op)
        elif before.pop(op) != tuple(op.operands):
            rewriter.notify_op_modified(op)
    for op in before:
        rewriter.has_done_action = True
        rewriter.handle_operation_removal(op)


def together(rules: Sequence[type[FactRule]], options: Options | None = None) -> list[Any]:
    """Make the rules patterns that share one analysis, for a `GreedyRewritePatternApplier`."""
    done: set[Block] = set()
    return [rule(options or Options(), partners=rules, done=done) for rule in rules]


def acted_on_by(rules: Sequence[type[FactRule]]) -> ActedOn:
    return {kinds for rule in rules for kinds in rule.applies_to}


def apply_rules(analysis: ConstantPropagation, rules: Sequence[type[FactRule]]) -> None:
    """
    Rewrite each operation that has a fact, from the last to the first, with no walk of the IR.

    A fact names wires and bits that are defined before it, so in this order they still exist.
    """
    edits = Edits(analysis.numbering.program)
    patterns = {kinds: rule(analysis.options) for rule in rules for kinds in rule.applies_to}
    for op, fact in reversed(analysis.facts):
        pattern = patterns.get((type(op), type(fact)))
        if pattern is not None and op not in edits.erased:
            pattern.rewrite(op, fact, edits)
    edits.commit()
