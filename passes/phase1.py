"""Phase I, the whole optimizer: from a dynamic circuit to a probabilistic one."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, Operation

from ..dialects.errors import PcmWarning
from ..dialects.inlining import enter_program, replace_body
from ..dialects.layout import Layout
from ..dialects.numbering import Numbering
from .analysis.dataflow import analyse
from .analysis.facts import Coin
from .analysis.policy import Policy
from .analysis.queries import Facts
from .analysis.walker import Observer
from .barriers import drop_barriers
from .cliffords import CliffordShrinker
from .core import fact_rules, local_rules
from .core.policies import policy_for
from .core.remarks import correction_warnings, remarks
from .counts import Counts, count
from .deferral import defer_measurements
from .fold_paulis import PauliFolder
from .gadgets import ReplaceGadget
from .lowering.dead_code import drop_unobserved
from .merge_rotations import merge_rotations
from .notes import mark
from .options import EstimatorOptions, Options
from .prices import UNLIMITED, Prices
from .reorder import reorder
from .report import Remark
from .rewriting.program_pass import OptimizingPass
from .rewriting.rule import LocalRule, acted_on_by, apply_rules
from .static import idle_qubits, make_static, smallest

_SMALL_PROGRAM = 500
"""With no more operations, a second compile takes no time to speak of."""


@dataclass
class Compilation:
    """One program on its way through the stages, and what they have found."""

    given: Numbering
    """The program as it came."""
    options: Options
    prices: Prices
    observer: Observer | None = None
    remarks: dict[Operation, Remark] = field(default_factory=dict)
    """Why each operation stays. A later stage may yet remove some of them."""
    warnings: list[str] = field(default_factory=list)
    has_new_cliffords: bool = False
    """Whether a stage has added two-qubit Clifford gates."""
    fallback: Block | None = None
    """A copy of the program from before the gadget rule first changed it."""

    def __post_init__(self) -> None:
        self.program = self.given.program
        self._numbering: Numbering | None = self.given

    @property
    def numbering(self) -> Numbering:
        """Of the program as it stands."""
        self._numbering = self._numbering or Numbering(self.program)
        return self._numbering

    def run(self, *stages: "Stage") -> "Compilation":
        for stage in stages:
            if stage(self):
                self._numbering = None
        return self


Stage = Callable[[Compilation], bool]
"""Rewrites the program, and says whether it must be numbered again."""


def apply_barriers_option(job: Compilation) -> bool:
    """`pcm-drop-barriers`, if the user asks."""
    return job.options.barriers == "drop" and drop_barriers(job.numbering)


def restore_cliffords(job: Compilation) -> bool:
    """`pcm-merge-rotations`."""
    return merge_rotations(job.numbering)


def put_in_order(job: Compilation) -> bool:
    """`pcm-reorder`, which keeps the numbering valid."""
    reorder(job.numbering)
    return False


def apply_local_rules(job: Compilation, gadgets: bool = True) -> bool:
    """The self-contained rules, each in one sweep."""
    for rule in local_rules():
        if gadgets or rule is not ReplaceGadget:
            job.run(partial(_sweep, rule))
    return False


def _sweep(rule: type[LocalRule], job: Compilation) -> bool:
    pattern = rule(Facts(job.options), job.prices)
    pattern.before_gamble = partial(_save_fallback, job)
    return pattern.sweep(job.numbering)


def _save_fallback(job: Compilation) -> None:
    """A function is not copied: alone, it would not know what `keep` protects in its callers."""
    if job.fallback is None and isinstance(module := job.program.parent_op(), ModuleOp):
        job.fallback = module.clone().body.block


def undo_gadgets_if_worse(job: Compilation) -> bool:
    """
    The gadget rule goes by its window alone, and the core may have done better without it. So
    compile the fallback too, unless the result leaves little to gain, and keep the better.
    """
    if (other := job.fallback) is None:
        return False
    given, ours = count(other), count(job.program)
    is_clear = not (ours.guards or ours.measurements or ours.resets)
    is_large = len(job.numbering.blocks[job.program]) > _SMALL_PROGRAM
    if is_clear and ours.two_qubit_gates <= (given.two_qubit_gates if is_large else 0):
        return False
    stages = STAGES["full"]
    rest = stages[stages.index(apply_local_rules) + 1 : stages.index(undo_gadgets_if_worse)]
    retry = Compilation(Numbering(other), job.options, job.prices)
    retry.run(partial(apply_local_rules, gadgets=False), *rest)

    def rank(counts: Counts) -> tuple[float, ...]:
        collapses = counts.measurements + counts.resets
        return counts.guards, counts.two_qubit_gates + job.prices.gate_budget * collapses

    if rank(count(other)) >= rank(ours):
        return False
    replace_body(job.program, other)
    job.remarks, job.warnings = retry.remarks, retry.warnings
    return True


def apply_core(job: Compilation, on_gates: bool = False, policy: Policy | None = None) -> bool:
    """One run of the analysis, and the rules that act on its facts."""
    numbering, rules = job.numbering, fact_rules(on_gates)
    policy = policy or policy_for(numbering, job.options, job.prices)
    analysis = analyse(numbering, job.options, policy, acted_on_by(rules), job.observer)
    job.has_new_cliffords |= any(type(f) is Coin and len(f.paulis) > 1 for _, f in analysis.facts())
    job.remarks = remarks(numbering, analysis.facts())
    job.warnings += correction_warnings(analysis)
    apply_rules(analysis, rules)
    return True


def apply_core_and_qcp(job: Compilation) -> bool:
    """The core and `qcp-simplify`, which share one run of the analysis."""
    return apply_core(job, on_gates=True)


def fold_paulis(job: Compilation) -> bool:
    """`pcm-fold-paulis`."""
    if has_choices := any(op.regions for op in job.program.ops):
        PauliFolder(job.numbering).run()
    return has_choices


def shrink_cliffords(job: Compilation) -> bool:
    """`pcm-shrink-cliffords`, on the runs that earlier stages have added to."""
    if job.has_new_cliffords:
        CliffordShrinker(job.numbering, job.prices, job.given).run()
    return job.has_new_cliffords


def apply_deferral(job: Compilation) -> bool:
    """The deferral rule, on the guards that are left. `static` defers them all in any case."""
    options = job.options
    if options.static or not any(remark.kind == "guard" for remark in job.remarks.values()):
        return False
    deferred = defer_measurements(job.given, job.prices, not options.for_sampler)
    for measurement in deferred:
        job.remarks.pop(measurement, None)
    return bool(deferred)


def apply_static_option(job: Compilation) -> bool:
    """`pcm-make-static`, if the user asks."""
    options, edges = job.options, job.prices.edges
    if not options.static or options.for_sampler:
        return False
    if not isinstance(options, EstimatorOptions):
        is_placed = edges is not None or Layout.of(job.program).physical
        return make_static_cheaply(job, idle_qubits(job.given, edges) if is_placed else ())
    drop_unobserved(job.program, options.observed)
    idle = idle_qubits(Numbering(job.program), edges)
    make_static_cheaply(job, [q for q in idle if q not in options.observed], host_outputs=True)
    return True


def make_static_cheaply(job: Compilation, idle: Sequence[int], host_outputs: bool = False) -> bool:
    """
    `make_static`, with those of its options. First the core runs again with no limit on what a
    rewrite may cost, if the result then has fewer qubits, or as many and fewer gates.
    """
    program, owner, prices = job.program, job.program.parent_op(), job.prices
    static = partial(
        make_static, host_outputs=host_outputs, idle=idle, max_qubits=prices.max_qubits
    )
    before = count(program)
    is_dynamic = before.guards or before.measurements or before.resets
    if owner is None or job.options.mode == "paper" or not is_dynamic:
        return static(program)
    other = owner.clone().regions[0].block
    retry = Compilation(Numbering(other), job.options, Prices(UNLIMITED, prices.edges))
    retry.run(apply_core_and_qcp, fold_paulis, shrink_cliffords)
    if smallest((program, other), static) is other:
        replace_body(program, other)
        job.warnings += [warning for warning in retry.warnings if warning not in job.warnings]
    return True


STAGES: dict[str, tuple[Stage, ...]] = {
    "paper": (apply_barriers_option, apply_core, apply_static_option),
    "full": (
        apply_barriers_option,
        restore_cliffords,
        put_in_order,
        apply_local_rules,
        apply_core_and_qcp,
        fold_paulis,
        shrink_cliffords,
        apply_deferral,
        undo_gadgets_if_worse,
        apply_static_option,
    ),
}
"""What `pcm-phase1` and `compile` do in each mode, in order."""


def prepared(module: ModuleOp, options: Options) -> Numbering:
    """Record `keep` and `inputs` in the module, and number the qubits of its body."""
    mark(module, options)
    if options.static:
        enter_program(module)
    return Numbering(module.body.block)


@dataclass(frozen=True)
class Phase1Pass(OptimizingPass):
    """
    Does what `compile` does. Its core, the paper's Algorithm 2 and its extensions, replaces
    measurements and resets of known states by gates that are drawn at compile time, and simplifies
    the guards that read them. `cleanup=false` runs that core alone.
    """

    name = "pcm-phase1"

    cleanup: bool = True

    def apply_to(self, program: Block) -> None:
        job = Compilation(Numbering(program), self, Prices(self.gate_budget))
        job.run(*STAGES[self.mode] if self.cleanup else (apply_core, apply_static_option))
        for warning in job.warnings:
            warnings.warn(warning, PcmWarning, stacklevel=3)
