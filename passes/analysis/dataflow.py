"""QCP and CCP as one analysis on xDSL's dataflow solver."""

from collections import Counter
from collections.abc import Iterator

from xdsl.analysis.dataflow import ChangeResult, DataFlowAnalysis, DataFlowSolver, ProgramPoint
from xdsl.context import Context
from xdsl.ir import Operation

from ...algebra.parities import ZERO
from ...dialects.classical import RegisterOp
from ...dialects.numbering import Numbering
from ...dialects.programs import operations
from ...dialects.quantum import MeasureOp
from ..options import Options
from .facts import ActedOn, Certain, Fact, FactTable, Settled
from .policy import Policy
from .regions import RegionWalker
from .walker import Observer


class ConstantPropagation(DataFlowAnalysis):
    """
    Finds a fact for each measurement, reset and conditional. It changes no IR.

    xDSL has no dense analysis, so one visit walks the whole program with one running state.
    """

    walker: RegionWalker
    """The walk, with what it knew at the end."""
    table: FactTable

    def __init__(
        self,
        solver: DataFlowSolver,
        numbering: Numbering,
        options: Options,
        policy: Policy,
        acted_on: ActedOn,
        observer: Observer | None,
    ) -> None:
        super().__init__(solver)
        self.numbering = numbering
        self.options = options
        self._settings = (numbering, options, policy, acted_on, observer)

    def initialize(self, op: Operation) -> None:
        self.solver.enqueue((ProgramPoint.at_start_of_block(self.numbering.program), self))

    def visit(self, point: ProgramPoint) -> None:
        self.walker = RegionWalker(*self._settings)
        self.walker.block(self.numbering.program)
        facts = dict(self.walker.facts)
        self._find_echoes(facts)
        self.table = self.get_or_create_state(point, FactTable)
        self.table.facts = facts
        self.propagate_if_changed(self.table, ChangeResult.CHANGE)

    def _find_echoes(self, facts: dict[Operation, Fact]) -> None:
        """
        Keep a measurement, though its outcome is known, where the device needs its bit.

        The alternative is an assignment, which hardware lacks.
        """
        if not self.walker.on_device:
            return
        writes = Counter(op.properties.get("into") for op in operations(self.numbering.program))
        echoes: dict[Settled, list[tuple[Operation, int]]] = {}
        for user, index in self.walker.on_device:
            bit = user.operands[index]
            op = self.walker.copies.get(bit, bit).owner
            if isinstance(op, MeasureOp) and isinstance(fact := facts.get(op), Settled):
                is_zero = isinstance(fact, Certain) and fact.outcome == ZERO
                if not (is_zero and writes[op.into] == 1 and isinstance(user, RegisterOp)):
                    echoes.setdefault(fact, []).append((user, index))
        for fact, uses in echoes.items():
            fact.echoes = uses

    def fact(self, op: Operation) -> Fact | None:
        return self.table.facts.get(op)

    def facts(self) -> Iterator[tuple[Operation, Fact]]:
        """In program order, except that an operation follows those in its regions."""
        return iter(self.walker.facts)


def analyse(
    numbering: Numbering,
    options: Options,
    policy: Policy,
    acted_on: ActedOn = (),
    observer: Observer | None = None,
) -> ConstantPropagation:
    """Run the analysis. Its facts hold once the rewrites that `acted_on` promises are all made."""
    solver = DataFlowSolver(Context())
    analysis = solver.load(ConstantPropagation, numbering, options, policy, acted_on, observer)
    owner = numbering.program.parent_op()
    assert owner is not None
    solver.initialize_and_run(owner)
    del analysis.solver  # That cycle would keep all the facts until the cycle collector ran.
    return analysis
