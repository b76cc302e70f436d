"""Fixtures that every test may use."""

import gc
import os
from functools import cache, wraps
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

import preloaded
import pytest
from xdsl.passes import ModulePass
from xdsl.universe import Universe

from xdsl_pcm import passes
from xdsl_pcm.dialects.verification import verify_program

pytest.register_assert_rewrite("oracle")
os.environ.update(preloaded.ONE_THREAD, QISKIT_PARALLEL="FALSE")


def pytest_collection_finish():
    """Spare the cycle collector the imported modules, and run it less often."""
    gc.freeze()
    gc.set_threshold(50_000)


def _verifying(function, block_of):
    """
    `function`, followed by the verifier on the program that `block_of` finds in its arguments.

    It checks wires, yields and names. xDSL's check of each operation would triple the tests' time.
    """

    @wraps(function)
    def verifying(*arguments):
        result = function(*arguments)
        verify_program(block_of(*arguments))
        return result

    return verifying


@pytest.fixture(scope="session", autouse=True)
def verified_after_every_pass():
    """Verify the IR after each pass, and after the rewrites that also run outside of a pass."""
    from xdsl_pcm.passes.phase1 import Compilation
    from xdsl_pcm.passes.static import StaticPlan

    names = (found.name for found in walk_packages(passes.__path__, "xdsl_pcm.passes."))
    classes = {
        x for name in names for x in vars(import_module(name)).values() if isinstance(x, type)
    }
    with pytest.MonkeyPatch.context() as patch:
        for cls in classes - {ModulePass}:
            if issubclass(cls, ModulePass) and "apply" in vars(cls):
                patch.setattr(
                    cls, "apply", _verifying(cls.apply, lambda self, ctx, op: op.body.block)
                )
        apply = _verifying(StaticPlan.apply, lambda plan: plan.numbering.program)
        patch.setattr(StaticPlan, "apply", apply)

        # The stages of `pcm-phase1` are functions rather than passes.
        def run_verified(job, *stages, run=Compilation.run):
            return run(job, *(_verifying(s, lambda job: job.program) for s in stages))

        patch.setattr(Compilation, "run", run_verified)
        yield


@pytest.fixture(scope="session")
def corpus() -> Path:
    """The folder of real circuits that `PCM_CORPUS` names. Without it, the test is skipped."""
    folder = os.environ.get("PCM_CORPUS")
    if not folder:
        pytest.skip("PCM_CORPUS is not set")
    if not Path(folder).is_dir():
        pytest.fail(f"PCM_CORPUS names {folder}, which is not a folder")
    return Path(folder).resolve()


@pytest.fixture(scope="module")
def plugins_found_once():
    """xDSL scans every installed package for plugins, four times for each `xdsl-opt`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Universe, "get_multiverse", staticmethod(cache(Universe.get_multiverse)))
        yield


@pytest.fixture(scope="session")
def root() -> Path:
    """The repository's root."""
    return Path(__file__).resolve().parent.parent
