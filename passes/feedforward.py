"""Removes feedforward with no draw on the host, so that one circuit serves every shot."""

from dataclasses import dataclass, replace

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from .barriers import between_stages
from .chooser import Candidate, Variant, adopt, by_counts, variants
from .deferral import DeferMeasurementsPass
from .fold_paulis import FoldPaulisPass
from .legalization import LegalizePass
from .merge_rotations import MergeRotationsPass
from .options import Options
from .phase1 import core
from .preamble import DropNotesPass, NoteInputPass, preamble
from .prices import UNLIMITED, Prices
from .reorder import ReorderPass
from .rewriting.program_pass import Compilation
from .static import MakeStaticPass
from .stretches import SeparateStretchesPass


def _candidates(options: Options) -> list[Candidate]:
    is_full = options.mode == "full"
    opening: list[ModulePass] = [NoteInputPass()]
    closing: list[ModulePass] = [MakeStaticPass(settle_ones=False)] if options.static else []
    certain = replace(core(options), gates=is_full, draws=False)
    ways: dict[str, list[ModulePass]] = {"certain": [certain]}
    if is_full:
        opening += MergeRotationsPass(), ReorderPass()
        ways["folded"] = [certain, FoldPaulisPass(runtime=True)]
        ways["coins"] = [replace(certain, device_coins=True), FoldPaulisPass(runtime=True)]
    if is_full and not options.static:
        deferral = DeferMeasurementsPass(gate_budget=min(options.gate_budget, UNLIMITED))
        ways = {name: [*way, deferral] for name, way in ways.items()}
    if options.profile != "any" and not options.static:
        closing.append(LegalizePass(options.profile, settle_ones=False))
    closing += SeparateStretchesPass(), DropNotesPass()
    return [
        Candidate(name, [*preamble(options), *between_stages(options, opening + way), *closing])
        for name, way in ways.items()
    ]


def without_draws(module: ModuleOp, options: Options) -> list[Variant]:
    """
    Return equivalent circuits with less feedforward, the best first. The module is modified.

    One is left out if it adds more gates than what it removes is worth.
    """
    prices = Prices.of(module.body.block, options.gate_budget)

    def price(variant: Variant) -> float:
        after = variant.report.after
        # A guard also makes the device wait for a measurement, even one that has to stay.
        waits = after.measurements + after.guards
        return after.two_qubit_gates + after.guards * prices.guard + waits * prices.collapse

    found = variants(module, _candidates(options))
    paying = (one for one in found if options.static or price(one) <= price(found[0]))
    return sorted(paying, key=by_counts)


@dataclass(frozen=True)
class SimplifyFeedforwardPass(Options, ModulePass):
    """
    Applies the rewrites that need no draw: it folds guards on certain outcomes, and cancels the
    corrections after a fair coin, whose measurement stays. It adds no `pcm` operation.
    """

    name = "pcm-simplify-feedforward"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        adopt(without_draws(op, self)[0], op, Compilation.of(ctx))
