"""`xdsl-opt`'s flags for diagnostics hold when it is called from Python, for each call apart."""

import pytest
from xdsl.xdsl_opt_main import xDSLOptMain

PARTS = ("qubit q;\n", "\nqubit q;\nfoo q;\n", "\nqubit q;\npragma x\n", "\nqubit q;\nbar q;\n")


@pytest.fixture
def path(tmp_path):
    (file := tmp_path / "parts.qasm").write_text("// -----".join(PARTS))
    return str(file)


@pytest.mark.parametrize("flag", ["--verify-diagnostics", "--parsing-diagnostics"])
def test_each_part_reports_the_lines_of_the_whole_file(path, flag, capsys):
    tool = xDSLOptMain(args=[path, "--split-input-file", flag])
    for _ in range(2):
        tool.run()
        out, err = capsys.readouterr()
        assert f"error: {path}:4:1: " in out and f"error: {path}:10:1: " in out
        assert err == f"warning: {path}:7:1: this pragma is ignored\n"


def test_an_error_ends_a_run_whatever_flags_another_has(path, capsys):
    other = xDSLOptMain(args=[path, "--split-input-file", "--verify-diagnostics"])
    other.run()
    capsys.readouterr()
    with pytest.raises(SystemExit) as caught:
        xDSLOptMain(args=[path, "--split-input-file"]).run()
    assert caught.value.code == 2
    assert capsys.readouterr().err.startswith(f"error: {path}:4:1: ")
