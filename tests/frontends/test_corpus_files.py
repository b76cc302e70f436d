"""
Every file of the corpus reads, or is refused with its line and cause.

Files over 60 kB take minutes in all, so they are read only if `PCM_LARGE` is set.
"""

import csv
import os

import pytest
from reading import ops

from xdsl_pcm.dialects.errors import PcmError
from xdsl_pcm.frontends.files import read_file

REFUSED = {
    "dd": ("'durationof' is not supported", "durationof"),
    "defcal": ("pulse-level", "defcalgrammar"),
    "gateteleport": ("'extern' is not supported", "extern"),
    "scqec": ("'extern' is not supported", "extern"),
    "ipe": ("gate angle or other real number computed from measurements", "phase(c)"),
    "msd": ("'rus_level_0' is a subroutine, not a gate", "rus_level_0 magic_lvl0"),
    "varteleport": ("'bellprep' is a subroutine, not a gate", "bellprep bp"),
}
"""Of the specification's examples: the cause, and the text at fault."""
FOLDERS = ["dynamarq", "ibm", "mqt", "openqasm", "paper", "qasmbench", "quantinuum/pytket-phir"]


@pytest.mark.parametrize("folder", FOLDERS)
def test_each_file_reads_and_has_its_guards(corpus, folder):
    with (corpus / "baseline.csv").open() as file:
        guards = {row["file"].partition(".")[0]: int(row["guards"]) for row in csv.DictReader(file)}
    paths = [path for path in sorted((corpus / folder).glob("*.q*")) if path.stem not in REFUSED]
    if not os.environ.get("PCM_LARGE"):
        most = 20_000 if folder == "paper" else 60_000  # The paper's files are zipped.
        paths = [path for path in paths if path.stat().st_size < most]
    assert paths
    for path in paths:
        module = read_file(path).module
        module.verify()
        expected = guards.get(f"{folder}/{path.name.partition('.')[0]}")
        assert expected in (None, len(ops(module, "scf.if"))), path


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_has_its_line_and_cause(corpus, name):
    path, (cause, text) = corpus / f"openqasm/{name}.qasm", REFUSED[name]
    with pytest.raises(PcmError) as caught:
        read_file(path)
    error = caught.value
    assert cause in error.cause
    assert text in error.source_line
    assert path.read_text(encoding="utf-8").split("\n")[error.place.line - 1] == error.source_line
