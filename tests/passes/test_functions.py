"""Functions, calls and nested modules, through the passes, the backends and the driver."""

import pytest
from generators import RANDOM
from oracle import assert_same, distribution, mixture, simulate
from qiskit import QuantumCircuit
from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.dialects.func import CallOp, FuncOp, ReturnOp
from xdsl.ir import Block, Region
from xdsl.passes import PassPipeline

import xdsl_pcm as pcm
from xdsl_pcm.backends.emit import emit, to_circuit
from xdsl_pcm.backends.template import Template
from xdsl_pcm.dialects.attributes import WIRE
from xdsl_pcm.dialects.quantum import AllocOp, OutputOp
from xdsl_pcm.driver.plugin import UNIVERSE
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.frontends.mlir import from_mlir
from xdsl_pcm.passes.phase1 import Phase1Pass
from xdsl_pcm.passes.sample import SamplePass

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")

PASSES = (
    *("pcm-phase1", "pcm-phase1{mode=paper}", "qcp-simplify", "pcm-annotate"),
    *("pcm-fold-paulis", "pcm-shrink-cliffords", "pcm-simplify-feedforward"),
)

# Resets its qubit, tosses a coin on it, and leaves it in |0⟩.
TOSS = """
func.func @toss(%a: !qubit.wire) -> (i1, !qubit.wire) {
  %b = qubit.reset %a
  %c = qubit.gate "h" %b
  %d, %m = qubit.measure %c
  %e = qubit.reset %d
  func.return %m, %e : i1, !qubit.wire
}"""
CALL = "func.call @toss({}) : (!qubit.wire) -> (i1, !qubit.wire)"
TWICE = f"""{TOSS}
func.func @main() -> (!qubit.wire, i1, i1) {{
  %a = qubit.alloc @q[1]
  %m, %b = {CALL.format("%a")}
  %n, %c = {CALL.format("%b")}
  func.return %c, %m, %n : !qubit.wire, i1, i1
}}"""
LOOP = f"""{TOSS}
%a = qubit.alloc @q[1]
%c = scf.while (%w = %a) : (!qubit.wire) -> !qubit.wire {{
  %m, %b = {CALL.format("%w")}
  scf.condition(%m) %b : !qubit.wire
}} do {{
^body(%v: !qubit.wire):
  scf.yield %v : !qubit.wire
}}
qubit.output (%c)"""
IDLE = "func.func @{}(%a: !qubit.wire) -> !qubit.wire {{ func.return %a : !qubit.wire }}"


def read(text):
    return from_mlir(text, "test.mlir")


def run(passes, module):
    PassPipeline.parse_spec(UNIVERSE.all_passes, passes).apply(Context(), module)
    module.verify()
    return module


def as_function(circuit, takes_wires):
    """The circuit as `main`, which allocates its qubits or takes them, and returns them."""
    body = from_circuit(circuit).body.detach_block(0)
    for alloc in [op for op in body.ops if isinstance(op, AllocOp) and takes_wires]:
        for wire in alloc.results:
            wire.replace_all_uses_with(body.insert_arg(WIRE, len(body.args)))
        body.erase_op(alloc)
    (output,) = (op for op in body.ops if isinstance(op, OutputOp))
    body.add_op(end := ReturnOp(*output.operands))
    body.erase_op(output)
    return FuncOp("main", (body.arg_types, end.operand_types), Region(body))


def called(function, size):
    """A module whose body allocates the qubits and calls the function."""
    alloc = AllocOp.of("data", size)
    call = CallOp("main", alloc.results, alloc.result_types)
    return ModuleOp(Region(Block([function, alloc, call, OutputOp.of(call.results)])))


@pytest.mark.parametrize("passes", PASSES)
def test_a_function_or_nested_module_is_optimized_as_a_body_is(passes):
    circuit = RANDOM["general"](3)
    plain, nested = (from_circuit(circuit) for _ in range(2))
    function = ModuleOp([as_function(circuit, takes_wires=False)])
    (nested,) = run(passes, ModuleOp([nested])).ops
    run(passes, function)
    nested.detach()
    assert str(nested) == str(run(passes, plain))
    counts = (pcm.compile(module, gate_budget=0).report.before for module in (function, plain))
    assert next(counts) == next(counts)


@pytest.mark.parametrize("kind", RANDOM)
def test_functions_of_unknown_wires_stay_exact(kind):
    for seed, passes in enumerate(PASSES):
        circuit = RANDOM[kind](seed)
        inputs = range(circuit.num_qubits) if circuit.num_qubits <= 4 else ()
        function = as_function(circuit, takes_wires=True)
        module = ModuleOp([function]) if inputs else called(function, circuit.num_qubits)
        instances = list(Template(run(passes, module)).instances())
        assert_same(simulate(circuit, inputs), mixture(instances, inputs))


def test_each_call_draws_anew():
    optimized = run("pcm-phase1", read(TWICE))
    assert "qubit.measure" not in str(optimized)
    assert pcm.check(read(TWICE), optimized)
    records = set()
    for seed in range(24):
        SamplePass(seed).apply(Context(), module := optimized.clone())
        records |= {record for record, p in distribution(to_circuit(module)).items() if p > 0.5}
    assert len(records) == 4


def test_a_function_that_a_loop_calls_draws_nothing():
    assert "qubit.measure" in str(run("pcm-phase1", read(LOOP)))
    drawn = LOOP.replace("%d, %m = qubit.measure %c", "%m = pcm.draw [0.5]").replace("%d", "%c")
    with pytest.raises(pcm.PcmError, match="one compile-time draw cannot stand"):
        SamplePass().apply(Context(), read(drawn))
    with pytest.raises(pcm.PcmError, match="one compile-time draw cannot stand"):
        emit(read(drawn), "qasm3")


def test_keep_reaches_through_calls():
    before_the_call = TWICE.replace(
        "%a = qubit.alloc @q[1]", "%z = qubit.alloc @q[1] %a = qubit.reset %z"
    )
    in_callee = before_the_call.replace("qubit.measure %c", "qubit.measure %c keep")
    assert str(run("pcm-phase1", read(in_callee))).count("qubit.reset") >= 2
    assert "qubit.reset %z" in str(run("pcm-phase1", read(in_callee)))
    in_caller = TWICE.replace(
        "func.return %c, %m, %n",
        "%d, %k = qubit.measure %c into @syn[0] clbit.register @syn (%k) func.return %d, %m, %n",
    )
    Phase1Pass(keep="syn").apply(Context(), module := read(in_caller))
    assert str(module).count("qubit.measure") == 2


def test_compile_check_and_draw_read_functions(tmp_path):
    (path := tmp_path / "twice.mlir").write_text(TWICE)
    expected = QuantumCircuit(1, 2)
    for bit in range(2):
        expected.h(0)
        expected.measure(0, bit)
        expected.reset(0)
    program = pcm.compile(path)
    assert program.report.after.measurements == 0
    assert_same(simulate(expected), mixture(list(program.instances())))
    assert_same(simulate(expected), simulate(pcm.load(path)))
    assert pcm.check(path, program)
    assert program.draw().axes


def test_each_call_allocates_its_own_qubits():
    text = """
    func.func @one() -> !qubit.wire {
      %a = qubit.alloc @q[1]
      %b = qubit.gate "x" %a
      func.return %b : !qubit.wire
    }
    %a = func.call @one() : () -> !qubit.wire
    %b = func.call @one() : () -> !qubit.wire
    %c = qubit.reset %b
    qubit.output (%a, %c)"""
    lines = emit(run("pcm-phase1", read(text)), "qasm3").splitlines()
    assert lines[-3:] == ["x q[0];", "x q_1[0];", "reset q_1[0];"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (IDLE.format("f") + IDLE.format("g"), r"several functions \(@f, @g\)"),
        ("module { module { %a = qubit.alloc @q[1] qubit.output (%a) } }", "nested module"),
        ("func.func @f(%b: i1) -> i1 { func.return %b : i1 }", "classical argument"),
        ("func.func @f() { func.call @f() : () -> () func.return }", "recurse"),
        ("func.func private @f() func.call @f() : () -> ()", "needs a body"),
    ],
)
def test_a_backend_says_what_it_cannot_take(text, cause):
    with pytest.raises(pcm.PcmError, match=cause):
        emit(read(text), "qasm3")
