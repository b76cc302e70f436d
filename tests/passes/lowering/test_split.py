"""`pcm-split-host` leaves valid IR that holds all that the primitives need."""

import generators
import pytest
from xdsl.context import Context

import xdsl_pcm as pcm
from xdsl_pcm.driver.primitives.host import HostProgram
from xdsl_pcm.frontends.files import read_bytes
from xdsl_pcm.passes.lowering import LowerForSamplingPass
from xdsl_pcm.passes.lowering.split import SplitHostPass

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")


def parsed(text):
    return read_bytes(text.encode(), "test.mlir").module


def host_of(module):
    host = HostProgram(module.body.block.last_op.body.block)
    return host.lines, host.chances, host.tables, host.outputs, host.switches


@pytest.mark.parametrize("generator", ["general", "nested", "assigning", "whole_language"])
@pytest.mark.parametrize("seed", range(5))
def test_the_result_prints_and_parses(generator, seed):
    module = pcm.compile(getattr(generators, generator)(seed)).module.clone()
    LowerForSamplingPass().apply(Context(), module)
    SplitHostPass().apply(Context(), module)
    module.verify()
    again = parsed(str(module))
    assert again.is_structurally_equivalent(module)
    assert host_of(again) == host_of(module)


@pytest.mark.parametrize(
    ("operation", "cause"),
    [
        ("%c = pcm.gate %b [1.0] (%w) { pcm.yield %w : !qubit.wire }", "pcm-lower-for-sampling"),
        (
            '%c = pcm.rotation "rz"(0.4) %b times [1.0, 2.0] given %m : !qubit.wire',
            "a bit that only the device knows",
        ),
    ],
)
def test_a_program_that_is_not_lowered_is_refused(operation, cause):
    head = "%a = qubit.alloc @q[1]\n%b, %m = qubit.measure %a"
    module = parsed(f"{head}\n{operation}\nqubit.output (%c)\nclbit.register @c (%m)")
    with pytest.raises(pcm.PcmError, match=cause):
        SplitHostPass().apply(Context(), module)
