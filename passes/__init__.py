"""The passes, by the names under which `xdsl-opt` knows them. Each loads on first use."""

from importlib import import_module

from xdsl.passes import ModulePass

PASSES = {
    "pcm-phase1": "phase1.Phase1Pass",
    "pcm-sample": "sample.SamplePass",
    "pcm-annotate": "annotate.AnnotatePass",
    "pcm-simplify-feedforward": "feedforward.SimplifyFeedforwardPass",
    "pcm-choose": "chooser.ChoosePass",
    # The steps of Phase I, in order.
    "pcm-mark": "preamble.MarkPass",
    "pcm-inline-calls": "preamble.InlineCallsPass",
    "pcm-drop-barriers": "preamble.DropBarriersPass",
    "pcm-drop-stage-barriers": "barriers.DropStageBarriersPass",
    "pcm-note-device": "preamble.NoteDevicePass",
    "pcm-note-input": "preamble.NoteInputPass",
    "pcm-merge-rotations": "merge_rotations.MergeRotationsPass",
    "pcm-reorder": "reorder.ReorderPass",
    "pcm-replace-gadgets": "gadgets.ReplaceGadgetsPass",
    "pcm-repeat-until-success": "gadgets.loops.RepeatUntilSuccessPass",
    "pcm-merge-moves": "gadgets.moves.MergeMovesPass",
    "pcm-uncompute-and": "uncomputation.UncomputeAndPass",
    "pcm-active-reset": "active_reset.ActiveResetPass",
    "pcm-core": "core.CorePass",
    "qcp-simplify": "core.QcpSimplifyPass",
    "pcm-fold-paulis": "fold_paulis.FoldPaulisPass",
    "pcm-layer-gates": "layering.LayerGatesPass",
    "pcm-shrink-cliffords": "cliffords.ShrinkCliffordsPass",
    "pcm-defer-measurements": "deferral.DeferMeasurementsPass",
    "pcm-make-static": "static.MakeStaticPass",
    "pcm-legalize": "legalization.LegalizePass",
    "pcm-separate-stretches": "stretches.SeparateStretchesPass",
    "pcm-drop-notes": "preamble.DropNotesPass",
    # For the primitives.
    "pcm-drop-outputs": "lowering.dead_code.DropOutputsPass",
    "pcm-drop-unobserved": "lowering.dead_code.DropUnobservedPass",
    "pcm-drop-scheduling": "lowering.dead_code.DropSchedulingPass",
    "pcm-drop-stretches": "lowering.dead_code.DropStretchesPass",
    "pcm-lower-for-sampling": "lowering.LowerForSamplingPass",
    "pcm-lower-for-estimating": "lowering.LowerForEstimatingPass",
    "pcm-split-host": "lowering.split.SplitHostPass",
}


def pass_named(name: str) -> type[ModulePass]:
    module, _, title = PASSES[name].rpartition(".")
    return getattr(import_module(f".{module}", __name__), title)
