"""What earlier releases offered still works: their imports, and the files that they saved."""

import json
from importlib import import_module
from pathlib import Path

import pytest

import xdsl_pcm as pcm
from xdsl_pcm.driver.cli import main

SAVED = Path(__file__).parent / "released"
IMPORTS = {
    "backends.emit": "emit to_circuit",
    "dialects.errors": "PcmError PcmWarning Place place_of",
    "dialects.gates": "Call Expression FUNCTIONS Gate STANDARD Symbol TOLERANCE UNITS symbols",
    "dialects.inlining": "entry_program",
    "dialects.quantum": "AllocOp BarrierOp BoxOp DelayOp GateOp MeasureOp OutputOp Qubit ResetOp",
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


@pytest.mark.parametrize("module", IMPORTS)
def test_documented_imports(module):
    assert set(IMPORTS[module].split()) <= set(dir(import_module(f"xdsl_pcm.{module}")))


def test_steps_number_the_wires_and_give_the_light_cone(root):
    from xdsl_pcm.passes.analysis.uses import Steps

    program = pcm.compile(root / "examples" / "repetition_code.qasm", keep="syn").module.body.block
    steps = Steps(program)
    kept = [op for op in program.ops if op.name == "qubit.measure" and op.keep is not None]
    assert [steps.qubit_of(op.wire) for op in kept] == [3, 4]
    assert set(kept) < steps.light_cone()


def test_make_static_takes_a_block(root):
    import xdsl_pcm as pcm
    from xdsl_pcm.passes.analysis.uses import Steps
    from xdsl_pcm.passes.make_static import make_static

    program = pcm.compile(root / "examples" / "repetition_code.qasm", keep="syn").module.body.block
    assert make_static(program, allow=("resets", "measurements"), host_outputs=True)
    assert not Steps(program).guards


@pytest.mark.parametrize("path", sorted(SAVED.glob("ir_1/*.mlir")), ids=lambda path: path.name)
def test_saved_ir_means_what_it_did(path):
    source = path.with_name(f"{path.name.split('.')[0]}.qasm")
    assert pcm.check(source, path, method="exact")


def test_a_manifest_has_the_released_fields(root, tmp_path):
    saved = json.loads((SAVED / "manifest_1" / "manifest.json").read_text())
    ghz = str(root / "examples" / "ghz.qasm")
    assert main(["compile", ghz, "--shots", "8", "--seed", "7", "-o", str(tmp_path)]) == 0
    written = json.loads((tmp_path / "manifest.json").read_text())
    assert written["instances"][0].keys() == saved.pop("instances")[0].keys()
    assert saved.items() <= written.items()
    assert pcm.load(SAVED / "manifest_1" / "instance_0.qasm").num_clbits == saved["clbits"]
