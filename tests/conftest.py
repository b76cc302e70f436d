"""Fixtures that every test may use."""

import gc
import os
from functools import cache
from pathlib import Path

import preloaded
import pytest
from xdsl.universe import Universe

pytest.register_assert_rewrite("oracle")
os.environ.update(preloaded.ONE_THREAD, QISKIT_PARALLEL="FALSE")


def pytest_collection_finish():
    """Spare the cycle collector the imported modules, and run it less often."""
    gc.freeze()
    gc.set_threshold(50_000)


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
