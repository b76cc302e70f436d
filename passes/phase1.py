"""Phase I as a list of passes: from a dynamic circuit to a probabilistic one."""

from dataclasses import dataclass, replace

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from .active_reset import ActiveResetPass
from .barriers import between_stages
from .chooser import ChoosePass, pipeline_text
from .cliffords import ShrinkCliffordsPass
from .core import CorePass
from .deferral import DeferMeasurementsPass
from .fold_paulis import FoldPaulisPass
from .gadgets import ReplaceGadgetsPass
from .gadgets.loops import RepeatUntilSuccessPass
from .gadgets.moves import MergeMovesPass
from .layering import LayerGatesPass
from .legalization import LegalizePass
from .merge_rotations import MergeRotationsPass
from .options import Options
from .preamble import DropNotesPass, NoteInputPass, preamble
from .prices import UNLIMITED
from .reorder import ReorderPass
from .rewriting.program_pass import Compilation
from .static import MakeStaticPass
from .stretches import SeparateStretchesPass
from .uncomputation import UncomputeAndPass


def core(options: Options) -> CorePass:
    """Return `pcm-core`, with the options that it reads."""
    budget = min(options.gate_budget, UNLIMITED)
    return CorePass(options.mode, options.max_amplitudes, options.max_group_size, budget)


def _core_and_cleanup(options: Options) -> list[ModulePass]:
    cleanup = FoldPaulisPass(), LayerGatesPass(), ShrinkCliffordsPass()
    return [replace(core(options), gates=True), *cleanup]


def rewrites(options: Options, keep_state: bool = True, cleanup: bool = True) -> list[ModulePass]:
    """
    Return the passes of Phase I that add no qubit. They leave their notes on the IR.

    Without `keep_state`, they weigh rewrites for a program of which only the bits will be seen.
    """
    is_full = cleanup and options.mode == "full"
    passes = _full_rewrites(options, keep_state) if is_full else [core(options)]
    return [*preamble(options), *between_stages(options, [NoteInputPass(), *passes])]


def _full_rewrites(options: Options, keep_state: bool) -> list[ModulePass]:
    budget = min(options.gate_budget, UNLIMITED)
    deferral = DeferMeasurementsPass(gate_budget=budget, keep_state=keep_state)
    return [
        MergeRotationsPass(),
        ReorderPass(),
        ReplaceGadgetsPass(gate_budget=budget),
        RepeatUntilSuccessPass(gate_budget=budget if options.profile == "any" else UNLIMITED),
        MergeMovesPass(),
        UncomputeAndPass(gate_budget=budget),
        ActiveResetPass(),
        *_core_and_cleanup(options),
        *(() if options.static else (deferral,)),  # `pcm-make-static` defers every measurement.
    ]


def cheapest_static(options: Options, make_static: MakeStaticPass) -> ModulePass:
    """Return `make_static`, or in `mode=full` the choice of first running the core at any price."""
    if options.mode == "paper":
        return make_static
    at_any_price = _core_and_cleanup(replace(options, gate_budget=UNLIMITED))
    return ChoosePass((pipeline_text([make_static]), pipeline_text([*at_any_price, make_static])))


def pipeline(options: Options, cleanup: bool = True) -> list[ModulePass]:
    """Return the passes that `pcm-phase1` is, with these options."""
    passes = rewrites(options, cleanup=cleanup)
    if options.static:
        passes.append(cheapest_static(options, MakeStaticPass()))
    elif options.profile != "any":
        passes.append(LegalizePass(options.profile))
    return [*passes, SeparateStretchesPass(), DropNotesPass()]


@dataclass(frozen=True)
class Phase1Pass(Options, ModulePass):
    """Does what `compile` does, by running the passes that `xdsl-pcm pipeline` prints."""

    name = "pcm-phase1"

    cleanup: bool = True
    """If false, `pcm-core` is the only rewrite, as in `mode=paper`."""

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        Compilation.of(ctx).run(pipeline(self, self.cleanup), op)
