"""The imports that a released manual has named, and those of the passes and rules, still work."""

from importlib import import_module

import pytest

RELEASED = {
    "backends.emit": "to_circuit emit",
    "dialects.gates": "Gate",
    "dialects.inlining": "entry_program",
    "dialects.quantum": "GateOp MeasureOp",
    "driver.plugin": "UNIVERSE",
    "frontends.circuit": "from_circuit",
    "passes.analysis.options": "Options",
    "passes.analysis.queries": "Facts",
    "passes.analysis.uses": "Steps",
    "passes.annotate": "AnnotatePass",
    "passes.drop_barriers": "DropBarriersPass",
    "passes.feedforward": "SimplifyFeedforwardPass",
    "passes.fold_paulis": "FoldPaulisPass",
    "passes.lower_for_estimating": "LowerForEstimatingPass",
    "passes.lower_for_sampling": "LowerForSamplingPass",
    "passes.make_static": "make_static MakeStaticPass",
    "passes.merge_rotations": "MergeRotationsPass",
    "passes.phase1": "Phase1Pass",
    "passes.qcp_simplify": "QcpSimplifyPass",
    "passes.reorder": "ReorderPass",
    "passes.rewriting.program_pass": "ProgramPass",
    "passes.rewriting.rule": "LocalRule FactRule together",
    "passes.rules": "fact_rules",
    "passes.rules.active_reset": "ActiveReset",
    "passes.rules.certain_outcome": "DropCertainMeasurement FlipInsteadOfReset",
    "passes.rules.defer_measurement": "DeferMeasurement",
    "passes.rules.gadget": "ReplaceGadget",
    "passes.rules.merge_moves": "MergeMoves",
    "passes.rules.rebuild_group": "RebuildGroup",
    "passes.rules.repeat_until_success": "RepeatUntilSuccess",
    "passes.rules.simplify_gate": "DropControls DropIdleGate",
    "passes.rules.simplify_guard": "SimplifyGuard",
    "passes.rules.skip_loop": "SkipLoop",
    "passes.rules.toss_coin": "TossCoin TossCoinOnDevice",
    "passes.rules.uncompute_and": "UncomputeAnd",
    "passes.sample": "SamplePass",
    "passes.shrink_cliffords": "ShrinkCliffordsPass",
}


@pytest.mark.parametrize("module", RELEASED)
def test_a_released_import_works(module):
    found = import_module(f"xdsl_pcm.{module}")
    assert not set(RELEASED[module].split()) - set(dir(found))


def test_steps_and_make_static_work_as_the_manual_had_them(root):
    import xdsl_pcm as pcm
    from xdsl_pcm.passes.analysis.uses import Steps
    from xdsl_pcm.passes.make_static import make_static

    program = pcm.compile(root / "examples" / "repetition_code.qasm", keep="syn").module.body.block
    assert Steps(program).light_cone()
    assert make_static(program, allow=("resets", "measurements"), host_outputs=True)
    assert not Steps(program).guards
