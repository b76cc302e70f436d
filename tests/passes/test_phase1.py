"""`pcm-phase1` is the pipeline that `xdsl-pcm pipeline` prints, and nothing else."""

import pytest
from generators import RANDOM
from oracle import assert_same, mixture, simulate
from xdsl.context import Context
from xdsl.dialects import get_all_dialects
from xdsl.parser import Parser
from xdsl.passes import PassPipeline

import xdsl_pcm as pcm
from xdsl_pcm.backends.emit import emit
from xdsl_pcm.backends.template import Template
from xdsl_pcm.driver.cli import main
from xdsl_pcm.driver.plugin import UNIVERSE
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.frontends.files import read_file
from xdsl_pcm.passes.sample import SamplePass

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")

SMALL_BYTES = 2500
OPTIONS = [{}, {"mode": "paper"}, {"static": True}, {"barriers": "drop", "gate_budget": 1.5}]


def printed_passes(capsys, **options):
    flags = [f"--{name}" if x is True else f"--{name}={x}" for name, x in options.items()]
    assert main(["pipeline", *flags]) == 0
    (line,) = capsys.readouterr().out.splitlines()
    return PassPipeline.parse_spec(UNIVERSE.all_passes, line).passes


def through_text(module, passes):
    """Each pass gets only the text that the one before it leaves."""
    for one in passes:
        context = Context()
        for name, load in {**get_all_dialects(), **UNIVERSE.all_dialects}.items():
            context.register_dialect(name, load)
        module = Parser(context, str(module)).parse_module()
        one.apply(context, module)
    return module


def assert_alike(module, capsys, **options):
    program = pcm.compile(module, **options)
    stepped = through_text(module, printed_passes(capsys, **options))
    assert str(stepped) == str(program.module)
    SamplePass(seed=3).apply(Context(), stepped)
    assert emit(stepped, "qasm3") == program.sample(seed=3).text("qasm3")


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_on_the_examples(root, capsys, options):
    for path in sorted((root / "examples").glob("*.qasm")):
        assert_alike(read_file(path).module, capsys, **options)


@pytest.mark.parametrize("options", OPTIONS[:3], ids=str)
def test_on_the_small_files_of_the_corpus(corpus, capsys, options):
    paths = [path for name in ("algorithms", "mqt") for path in (corpus / name).glob("*.qasm")]
    paths = sorted(path for path in paths if path.stat().st_size < SMALL_BYTES)
    assert len(paths) > 10
    for path in paths:
        inputs = {"inputs": "data"} if " data;" in path.read_text() else {}
        assert_alike(read_file(path).module, capsys, **options, **inputs)


@pytest.mark.parametrize("kind", RANDOM)
def test_every_prefix_of_the_pipeline_is_exact(capsys, kind):
    circuit = RANDOM[kind](5)
    module, expected = from_circuit(circuit), simulate(circuit, [0])
    for one in printed_passes(capsys, inputs=0):
        text = str(module)
        one.apply(Context(), module)
        if one.name != "pcm-mark" and str(module) != text:
            assert_same(expected, mixture(list(Template(module).instances()), [0]))


def test_names_and_numbers_survive_the_printed_line(capsys):
    mark, *rest = printed_passes(capsys, keep="syn,c[3]", inputs="0,true", gate_budget=1e-7)
    assert (mark.keep, mark.inputs) == (("syn", "c[3]"), ("0", "true"))
    assert {one.gate_budget for one in rest if one.name == "pcm-core"} == {1e-7}


def test_the_pass_for_a_device_is_compile_with_a_target(root, capsys):
    from qiskit_ibm_runtime.fake_provider import FakeLagosV2

    module = read_file(root / "examples" / "tfim.qasm").module
    program = pcm.compile(module, target=FakeLagosV2(), barriers="drop")
    (only,) = printed_passes(capsys, target="fake_lagos", barriers="drop")
    assert only.name == "pcm-optimize-for-device"
    assert program.report.after.guards < program.report.before.guards
    assert str(through_text(module, [only])) == str(program.module)
