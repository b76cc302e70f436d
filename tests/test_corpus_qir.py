"""The corpus's QIR programs, against the counts that other tools gave for them."""

import json
from collections import Counter

import pytest
from qir_judge import assert_fits, chances, counts_of, needs_pyqir

import xdsl_pcm as pcm
from xdsl_pcm.driver.run import run_counts

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")
needs_pyqir()

REFUSED = {
    "qsharp/Doubles.adaptive_rif.ll": "a float computed from measurements",
    "qir-qis/ArithOps_switch.ll": "@___get_current_shot is not a function that we know",
}


@pytest.fixture(scope="module")
def programs(corpus):
    """Each program that reads, compiled, with the judge's counts if there are any."""
    results = json.loads((corpus / "qir" / "results.json").read_text())
    return {
        name: (pcm.compile(corpus / "qir" / name), entry["counts"])
        for name, entry in results.items()
        if name not in REFUSED
    }


@pytest.mark.parametrize("name", REFUSED)
def test_the_rest_are_refused_by_name(corpus, name):
    with pytest.raises(pcm.PcmError, match=REFUSED[name]):
        pcm.compile(corpus / "qir" / name)


def test_run_gives_the_judges_counts(programs):
    for program, counts in programs.values():
        if counts:
            assert_fits(run_counts(program, 1000, 1), chances(counts), 1000)


def test_what_we_write_gives_the_judges_counts(programs):
    for program, counts in programs.values():
        if counts:
            texts = Counter(program.sample(seed=seed).text("qir") for seed in range(200))
            ours = (counts_of(text, n, seed) for seed, (text, n) in enumerate(texts.items()))
            assert_fits(sum(ours, Counter()), chances(counts), 1000)


def test_quantinuum_takes_what_we_write_unless_it_has_a_loop(programs):
    checker = pytest.importorskip("quantinuum_qircheck", reason="it needs Python 3.12 or older")
    texts = [program.sample(seed=0).text("qir") for program, _ in programs.values()]
    without_loops = [text for text in texts if "backwards_branching" not in text]
    assert len(without_loops) >= len(texts) - 2
    for text in without_loops:
        checker.qircheck(text)
