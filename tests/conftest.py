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
from xdsl_pcm.dialects.programs import verify_program

pytest.register_assert_rewrite("oracle")
os.environ.update(preloaded.ONE_THREAD, QISKIT_PARALLEL="FALSE")

STACKS = {"braket", "cirq", "pytket", "qiskit_braket_provider", "qiskit_ibm_runtime", "stim"}
"""The libraries of the extra `stacks` that tests import outright."""
QUICK = "it is long, or reads the corpus: `make test-all` runs it"


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip long tests, and the corpus")


def _skip_for_a_missing_stack(error):
    if isinstance(error, ModuleNotFoundError) and error.name in STACKS:
        reason = f"it needs {error.name}, which `make test-all` installs"
        pytest.skip(reason, allow_module_level=True)


class _Module(pytest.Module):
    """A file of tests, which is skipped if it imports another stack's library in vain."""

    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            _skip_for_a_missing_stack(error.__cause__)
            raise


def pytest_pycollect_makemodule(module_path, parent):
    return _Module.from_parent(parent, path=module_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except ModuleNotFoundError as error:
        _skip_for_a_missing_stack(error)
        raise


def pytest_runtest_setup(item):
    is_long = item.get_closest_marker("slow") or "corpus" in item.fixturenames
    if is_long and item.config.getoption("quick"):
        pytest.skip(QUICK)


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
    """Verify the IR after each pass, unless the pass says that it has changed nothing."""
    from xdsl_pcm.dialects.numbering import Numbering
    from xdsl_pcm.passes.rewriting.program_pass import CachingPass, Compilation

    names = (found.name for found in walk_packages(passes.__path__, "xdsl_pcm.passes."))
    classes = {
        x for name in names for x in vars(import_module(name)).values() if isinstance(x, type)
    }
    with pytest.MonkeyPatch.context() as patch:
        for cls in classes - {ModulePass}:
            if (
                issubclass(cls, ModulePass)
                and not issubclass(cls, CachingPass)
                and "apply" in vars(cls)
            ):
                patch.setattr(
                    cls, "apply", _verifying(cls.apply, lambda self, ctx, op: op.body.block)
                )
        invalidate = _verifying(Compilation.invalidate, lambda self, program: program)
        patch.setattr(Compilation, "invalidate", invalidate)
        reorder = _verifying(Numbering.reorder, lambda self, order: self.program)
        patch.setattr(Numbering, "reorder", reorder)
        yield


@pytest.fixture(scope="session")
def corpus() -> Path:
    """The folder of real circuits that `PCM_CORPUS` names. Without it, the test is skipped."""
    folder = os.environ.get("PCM_CORPUS")
    if not folder:
        pytest.skip("it needs the corpus, and PCM_CORPUS is not set")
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
