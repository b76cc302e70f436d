"""`pcm-phase1,pcm-sample` gives the circuit that `compile` and `sample` do."""

import pytest
from xdsl.context import Context

import xdsl_pcm as pcm
from xdsl_pcm.backends.emit import emit
from xdsl_pcm.frontends.files import read_file
from xdsl_pcm.passes.phase1 import Phase1Pass
from xdsl_pcm.passes.sample import SamplePass

pytestmark = [
    pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning"),
    pytest.mark.parametrize("mode", ["full", "paper"]),
]

SMALL_BYTES = 1500


def assert_alike(paths, mode):
    assert paths
    for path in paths:
        module = read_file(path).module
        program = pcm.compile(module, mode=mode)
        Phase1Pass(mode=mode).apply(Context(), module)
        assert str(module) == str(program.module), path
        SamplePass(seed=3).apply(Context(), module)
        assert emit(module, "qasm3") == program.sample(seed=3).text("qasm3"), path


def test_on_the_examples(root, mode):
    assert_alike(sorted((root / "examples").glob("*.qasm")), mode)


def test_on_the_small_files_of_the_corpus(corpus, mode):
    paths = [path for name in ("dynamarq", "mqt") for path in (corpus / name).glob("*.qasm*")]
    assert_alike(sorted(path for path in paths if path.stat().st_size < SMALL_BYTES), mode)
