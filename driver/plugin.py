"""The table that stock `xdsl-opt` finds. Everyone's `xdsl-opt` loads it, so it imports lazily."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from xdsl.universe import Universe


def _lazy(module: str, name: str) -> Callable[[], Any]:
    return lambda: getattr(import_module(module, __package__), name)


def _format(kind: str, name: str) -> Callable[[], Any]:
    return lambda: _lazy(".opt", kind)()(name)


def _pass(module: str, name: str) -> Callable[[], Any]:
    return lambda: _lazy(".opt", "exiting_on_errors")()(_lazy(f"..passes.{module}", name)())


UNIVERSE = Universe(
    all_dialects={
        "qubit": _lazy("..dialects.quantum", "Qubit"),
        "clbit": _lazy("..dialects.classical", "Clbit"),
        "pcm": _lazy("..dialects.probabilistic", "Pcm"),
    },
    all_passes={
        "pcm-annotate": _pass("annotate", "AnnotatePass"),
        "pcm-drop-barriers": _pass("drop_barriers", "DropBarriersPass"),
        "pcm-fold-paulis": _pass("fold_paulis", "FoldPaulisPass"),
        "pcm-lower-for-estimating": _pass("lower_for_estimating", "LowerForEstimatingPass"),
        "pcm-lower-for-sampling": _pass("lower_for_sampling", "LowerForSamplingPass"),
        "pcm-make-static": _pass("make_static", "MakeStaticPass"),
        "pcm-phase1": _pass("phase1", "Phase1Pass"),
        "pcm-merge-rotations": _pass("merge_rotations", "MergeRotationsPass"),
        "pcm-reorder": _pass("reorder", "ReorderPass"),
        "pcm-sample": _pass("sample", "SamplePass"),
        "pcm-shrink-cliffords": _pass("shrink_cliffords", "ShrinkCliffordsPass"),
        "pcm-simplify-feedforward": _pass("feedforward", "SimplifyFeedforwardPass"),
        "qcp-simplify": _pass("qcp_simplify", "QcpSimplifyPass"),
    },
    all_frontends={
        extension: _format("frontend", extension.lower().removesuffix("3"))
        for extension in ("qasm", "qasm3", "QASM", "QASM3", "qpy", "QPY")
    },
    all_targets={
        name: _format("target", name)
        for name in ("qasm2", "qasm3", "qasm3-basic", "qiskit", "quantinuum")
    },
)
