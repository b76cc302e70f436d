"""Removes feedforward with no draw on the host, so that one circuit serves every shot."""

import warnings
from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block
from xdsl.passes import ModulePass

from ..dialects.errors import PcmWarning
from ..dialects.inlining import inline_calls
from ..dialects.layout import Layout
from ..dialects.numbering import Numbering
from ..dialects.programs import programs
from ..dialects.quantum import MeasureOp
from .core.policies import NoDrawPolicy
from .counts import count
from .deferral import defer_measurements
from .fold_paulis import PauliFolder
from .notes import mark
from .options import Options
from .phase1 import Compilation, apply_barriers_option, apply_core, put_in_order, restore_cliffords
from .prices import Prices
from .static import idle_qubits, make_static, smallest

_TRIALS = 3


class Candidate(NamedTuple):
    """A rewritten copy of the module."""

    module: ModuleOp
    warnings: list[str]


def _measurements(module: ModuleOp) -> dict[MeasureOp, int]:
    """Each with its number, which is the same in a clone."""
    found = (op for op in module.walk() if type(op) is MeasureOp)
    return {op: number for number, op in enumerate(found)}


class _Trial:
    """The rewrites on a clone of the module, where the measurements `allowed` may become coins."""

    def __init__(
        self,
        given: ModuleOp,
        options: Options,
        prices: Prices,
        allowed: Container[int],
        folds: bool,
    ) -> None:
        module = given.clone()
        mark(module, options)
        numbers = _measurements(module)
        coins = {op for op, number in numbers.items() if number in allowed}
        self.candidate = Candidate(module, [])
        self.guards, self.excess = 0, 0.0
        self.wasted: set[int] = set()
        """The coins that a guard still waits for."""
        self.given: list[Numbering] = []
        for program in programs(module):
            job = Compilation(Numbering(program), options, prices).run(apply_barriers_option)
            if options.mode == "full":
                job.run(restore_cliffords, put_in_order)
            self.given.append(job.given)
            policy = NoDrawPolicy(job.numbering, prices, coins)
            apply_core(job, options.mode == "full", policy)
            if folds:
                PauliFolder(Numbering(program), runtime=True, prices=prices).run()
            after = Numbering(program)
            awaited = {op for guard in after.guards for op in after.feeding(guard)}
            self.candidate.warnings.extend(job.warnings)
            self.guards += count(program).guards
            self.excess += sum(policy.excess.values())
            self.wasted |= {numbers[op] for op in policy.excess if op in awaited}


def candidates(module: ModuleOp, options: Options, prices: Prices) -> list[Candidate]:
    """
    Equivalent circuits, those with the fewest guards first. The last only folds what is certain.

    A coin is tried on every measurement, and taken back where its Paulis do not cancel.
    """
    plain = _Trial(module, options, prices, (), folds=False)
    found = [plain]
    allowed = set(_measurements(module).values())
    for number in range(_TRIALS if options.mode == "full" and plain.guards else 0):
        trial = _Trial(module, options, prices, allowed if number < _TRIALS - 1 else (), folds=True)
        removed = plain.guards - trial.guards
        if removed > 0 and trial.excess <= removed * prices.guard():
            found.insert(0, trial)
        if not trial.wasted:
            break
        allowed -= trial.wasted
    found.sort(key=lambda trial: trial.guards)
    if options.static:
        return [_smallest_static([trial.candidate for trial in found], module, prices)]
    for trial in found if options.mode == "full" else ():
        for given in trial.given if trial.guards else ():
            defer_measurements(given, prices)
    return [trial.candidate for trial in found]


def _smallest_static(found: list[Candidate], given: ModuleOp, prices: Prices) -> Candidate:
    """Make the candidates static, with every bit from the circuit itself, and choose one."""
    body = given.body.block
    is_placed = prices.edges is not None or Layout.of(body).physical
    idle = idle_qubits(Numbering(body), prices.edges) if is_placed else ()

    def static(block: Block) -> None:
        for program in programs(by_body[block].module):
            spare = idle if program is block else ()
            make_static(program, idle=spare, max_qubits=prices.max_qubits, settles_ones=False)

    by_body = {candidate.module.body.block: candidate for candidate in found}
    return by_body[smallest(list(by_body), static)]


@dataclass(frozen=True)
class SimplifyFeedforwardPass(Options, ModulePass):
    """
    Applies the rewrites that need no draw: it folds guards on certain outcomes, and cancels the
    corrections after a fair coin, whose measurement stays. It adds no `pcm` operation.
    """

    name = "pcm-simplify-feedforward"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if self.static:
            inline_calls(op)
        best = candidates(op, self, Prices(self.gate_budget))[0]
        op.body.erase_block(0, safe_erase=False)
        best.module.body.move_blocks(op.body)
        for warning in best.warnings:
            warnings.warn(warning, PcmWarning, stacklevel=2)
