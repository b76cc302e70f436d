"""Modules become Qiskit circuits that do the same, with stores and variables only if need be."""

import io
import random
from collections import Counter

import generators
import pytest
from oracle import assert_same, distribution, mixture_distribution, simulate
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qpy, transpile
from qiskit.circuit import Clbit, Parameter, ParameterVector, Qubit
from qiskit.circuit.classical import expr
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

from xdsl_pcm import PcmError
from xdsl_pcm.backends.circuit import CircuitBuilder
from xdsl_pcm.backends.emit import emit, to_circuit
from xdsl_pcm.backends.plan.declarations import Symbols
from xdsl_pcm.backends.template import Template
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.frontends.files import read_bytes


def ir(text):
    return read_bytes(text.encode(), "test.mlir", "mlir").module


def qasm(text):
    return read_bytes(f'include "stdgates.inc"; {text}'.encode(), "test.qasm", "qasm").module


def names(circuit):
    """How often each instruction occurs, at any depth."""
    counts = Counter(item.name for item in circuit.data)
    for item in circuit.data:
        for block in item.operation.blocks if item.is_control_flow() else ():
            counts += names(block)
    return counts


def on_aer(module, shots):
    """The records that Aer gives, with their frequencies."""
    template = Template(module)
    listing, layout = next(template.instances()).listing, template.plan.layout
    builder = CircuitBuilder(layout, Symbols([], []), None, spare_bits=True)
    circuit = builder.build(listing.storing(listing.stale))
    lowered = transpile(circuit, AerSimulator(), optimization_level=0)
    counts = AerSimulator().run(lowered, shots=shots, seed_simulator=5).result().data()["counts"]
    records = Counter()
    for key, count in counts.items():
        records[tuple(int(key, 16) >> i & 1 for i in range(len(layout.final_bits)))] += (
            count / shots
        )
    return records


@pytest.mark.parametrize("seed", range(40))
def test_the_whole_language_comes_back(seed):
    circuit = generators.whole_language(seed)
    assert_same(simulate(circuit), simulate(to_circuit(from_circuit(circuit), circuit)))


@pytest.mark.parametrize("seed", range(30))
def test_a_circuit_without_stores_gets_none(seed):
    circuit = generators.general(seed)
    result = to_circuit(from_circuit(circuit))
    assert_same(simulate(circuit), simulate(result))
    assert not names(result)["store"] and not result.num_vars


PLAIN = [
    "h q[0]; c[0] = measure q[0]; while (c[0]) { h q[0]; c[0] = measure q[0]; }",
    "h q; c = measure q; while (c == 3) { h q; c = measure q; if (c[0]) c[1] = measure q[0]; }",
    "h q; c = measure q; if (c[0]) { h q[0]; c[0] = measure q[0]; } else { c[1] = measure q[0]; }",
    "h q; c[0] = measure q[0]; if (c[0]) c[1] = measure q[1]; if (c < 2) x q[0];",
    "h q; c[0] = measure q[0]; if (c[0]) h q[1]; c[0] = measure q[1]; if (!c[0]) x q[0];",
    "h q; bool b = measure q[0]; c[1] = b;",
]
STORING = [
    """h q; c[0] = measure q[0]; bool b = c[0]; c[0] = measure q[1];
    if (b) x q[1]; c[1] = measure q[1];""",
    "h q[0]; c = measure q; bool b = c[0]; c[0] = c[1]; c[1] = b;",
    "h q; c[1] = measure q[0]; bool b = measure q[1]; if (b) c[0] = measure q[0];",
    "h q; c[1] = true; c[0] = measure q[0]; if (c[0]) c[1] = measure q[1];",
    "while (true) { h q; c = measure q; if (c[0]) continue; if (c[1]) break; x q[0]; }",
    "c[0] = true; while (c[0]) { h q[0]; c[1] = !c[1]; c[0] = measure q[0]; }",
    """bool a = true; bool b = false; h q[0]; c[0] = measure q[0]; bool first = c[0];
    while (c[0]) { bool old = a; a = b; b = old; if (first) h q[0]; c[0] = measure q[0]; }
    c[1] = a;""",
]


@pytest.mark.parametrize("body", PLAIN + STORING)
@pytest.mark.slow
def test_aer_runs_what_is_emitted(body):
    module = qasm(f"qubit[2] q; bit[2] c; {body}")
    circuit = to_circuit(module)
    assert bool(names(circuit)["store"]) == (body in STORING)
    assert circuit.num_clbits == 2
    assert_same(distribution(circuit), on_aer(module, 1500), atol=0.06)


def test_a_loop_that_acts_before_its_test():
    module = ir("""
        %q = qubit.alloc @q[1]
        %r, %m = scf.while (%a = %q) : (!qubit.wire) -> (!qubit.wire, i1) {
          %h = qubit.gate "h" %a
          %b, %k = qubit.measure %h into @c[0]
          scf.condition(%k) %b, %k : !qubit.wire, i1
        } do { ^bb0(%a: !qubit.wire, %k: i1): scf.yield %a : !qubit.wire }
        qubit.output (%r)
        clbit.register @c (%m)""")
    circuit = to_circuit(module)
    assert [item.name for item in circuit.data] == ["h", "measure", "while_loop"]
    assert_same(distribution(circuit), {(0,): 1.0})


SOMETIMES_MEASURED = """
    %false = arith.constant false
    %true = arith.constant true
    %a, %b = qubit.alloc @q[2]
    %coin = pcm.draw [0.25]
    %h = qubit.gate "h" %a
    %a1, %m = scf.if %coin -> (!qubit.wire, i1) {
      %w, %k = qubit.measure %h into @c[0]
      scf.yield %w, %k : !qubit.wire, i1
    } else { scf.yield %h, %true : !qubit.wire, i1 }
    %g = clbit.xor %m, %coin
    %b1 = scf.if %g -> (!qubit.wire) {
      %x = qubit.gate "x" %b
      scf.yield %x : !qubit.wire
    } else { scf.yield %b : !qubit.wire }
    qubit.output (%a1, %b1)
    clbit.register @c (%m, %coin, %false)"""


def test_controls_fold_in_each_instance():
    settled, measured = Template(ir(SOMETIMES_MEASURED)).instances()
    assert (settled.probability, settled.bits) == (0.75, {0: 1, 1: 0})
    assert [item.name for item in settled.circuit.data] == ["h", "x"]
    assert (measured.probability, measured.bits) == (0.25, {1: 1})
    assert measured.circuit.data[-1].operation.condition == (measured.circuit.clbits[0], 0)
    expected = {(1, 0, 0): 0.75, (0, 1, 0): 0.125, (1, 1, 0): 0.125}
    assert_same(mixture_distribution([settled, measured]), expected)


def test_each_draw_takes_one_uniform_number():
    template = Template(ir(SOMETIMES_MEASURED))
    for seed in range(20):
        assert template.sample(random.Random(seed)).bits[1] == (random.Random(seed).random() < 0.25)


def test_a_bit_that_the_device_overwrote_is_listed_and_stored():
    module = qasm("qubit q; bit[1] c; h q; c[0] = measure q; if (c[0]) x q; c[0] = false;")
    assert next(Template(module).instances()).bits == {0: 0}
    assert_same(distribution(to_circuit(module)), {(0,): 1.0})


def test_refusals_name_their_cause():
    with pytest.raises(PcmError, match="pcm-sample"):
        to_circuit(ir(SOMETIMES_MEASURED))
    with pytest.raises(PcmError, match=r"arith\.constant on anything but i1"):
        to_circuit(ir("%n = arith.constant 3 : i32"))
    with pytest.raises(PcmError, match="declares none"):
        to_circuit(qasm("qubit q; bool b = measure q; if (b) x q;"))


def guarded_by(lines, width):
    """A module that measures `width` ones as %m0, %m1, …, and flips the qubit if %g holds."""
    text = ["%a = qubit.alloc @q[1]", '%w0 = qubit.gate "x" %a']
    text += [f"%w{i + 1}, %m{i} = qubit.measure %w{i} into @c[{i}]" for i in range(width)]
    text += [*lines, f'%b = scf.if %g -> (!qubit.wire) {{ %x = qubit.gate "x" %w{width}']
    text += [f"scf.yield %x : !qubit.wire }} else {{ scf.yield %w{width} : !qubit.wire }}"]
    text += ["%e, %out = qubit.measure %b into @out[0]", "qubit.output (%e)"]
    text += [f"clbit.register @c ({', '.join(f'%m{i}' for i in range(width))})"]
    return ir("\n".join([*text, "clbit.register @out (%out)"]))


def chain(operators, length):
    lines = ["%t0 = clbit.and %m0"]
    for i in range(1, length):
        lines.append(f"%t{i} = clbit.{operators[i % len(operators)]} %t{i - 1}, %m{i}")
    return guarded_by([*lines, f"%g = clbit.not %t{length - 1}"], length)


@pytest.mark.parametrize(
    ("operators", "variables", "out"), [(["xor"], False, 0), (["and", "xor", "or"], True, 0)]
)
@pytest.mark.slow
def test_long_chains_reach_no_recursion_limit(operators, variables, out):
    module = chain(operators, 2000)
    circuit = to_circuit(module)
    assert bool(circuit.num_vars) == variables
    qpy.dump(circuit, io.BytesIO())
    assert [record[-1] for record in distribution(circuit)] == [out]
    again = read_bytes(emit(module, "qasm3").encode(), "again.qasm").module
    assert [record[-1] for record in distribution(to_circuit(again))] == [out]


def test_shared_terms_are_not_copied_without_end():
    lines = ["%t0 = clbit.and %m0, %m1"]
    for i in range(1, 60):
        lines += [f"%a{i} = clbit.and %t{i - 1}, %m1", f"%b{i} = clbit.or %t{i - 1}, %m2"]
        lines.append(f"%t{i} = clbit.xor %a{i}, %b{i}")
    module = guarded_by([*lines, "%g = clbit.not %t59"], 3)
    assert len(emit(module, "qasm3")) < 10_000
    assert_same(on_aer(module, 4), {(1, 1, 1, 0): 1.0})


@pytest.mark.parametrize(
    ("test", "out"),
    [(f"eq {2**70 - 1}", 0), (f"eq {2**64 - 1}", 1), (f"ne {2**64 - 1}", 0), (f"gt {2**69}", 0)],
)
def test_registers_wider_than_a_word(test, out):
    bits = ", ".join(f"%m{i}" for i in range(70))
    module = guarded_by([f"%g = clbit.compare ({bits}) {test}"], 70)
    assert [record[-1] for record in on_aer(module, 2)] == [out]


def test_a_register_comparison_is_recovered():
    circuit = to_circuit(qasm("qubit[2] q; bit[4] c; c[1:2] = measure q; if (c == 4) x q[0];"))
    assert circuit.data[-1].operation.condition == (circuit.cregs[0], 4)


def test_like_lends_its_own_objects():
    angles, q = ParameterVector("θ", 12), QuantumRegister(2, "q")
    circuit = QuantumCircuit(q, [Qubit(), Clbit()], name="mine", metadata={"notes": [1]})
    circuit.add_register(ClassicalRegister(name="alias", bits=circuit.clbits))
    circuit.delay(expr.mul(circuit.add_stretch("gap"), 2.0), 0)
    for angle in angles:
        circuit.rz(2 * angle, 2)
    result = to_circuit(from_circuit(circuit), circuit)
    assert result == circuit and (result.name, result.metadata) == ("mine", {"notes": [1]})
    assert list(result.iter_stretches()) == list(circuit.iter_stretches())
    unlike = to_circuit(from_circuit(circuit))
    assert [p.name for p in unlike.parameters] == [p.name for p in angles]


def test_a_layout_survives():
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    placed = transpile(circuit, coupling_map=CouplingMap.from_line(4), initial_layout=[3, 2])
    assert to_circuit(from_circuit(placed), placed).layout == placed.layout
    assert "cx $3, $2;" in emit(from_circuit(to_circuit(from_circuit(placed))), "qasm3")


def test_instances_share_nothing_that_can_be_edited():
    circuit = QuantumCircuit(1, 1, metadata={"notes": []})
    circuit.rz(0.5, 0)
    circuit.delay(8, 0)
    circuit.rx(Parameter("a"), 0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.delay(8, 0)
    template = Template(from_circuit(circuit), circuit)
    first = template.sample(random.Random(0)).circuit
    first.data[0].operation.params[0] = 9.0
    first.data[1].operation.duration = 16
    first.data[-1].operation.blocks[0].data[0].operation.duration = 16
    first.data[-1].operation.blocks[0].h(0)
    first.assign_parameters([1.0], inplace=True)
    first.metadata["notes"].append(1)
    second = template.sample(random.Random(0)).circuit
    assert second == circuit and second.metadata == circuit.metadata == {"notes": []}
    assert second.data[0].operation.params == [0.5]


def test_a_few_bits_of_a_wide_register_stay_bits():
    circuit = to_circuit(
        qasm("qubit[2] q; bit[80] c; c[70:71] = measure q; if (c[70] && c[71]) x q;")
    )
    assert circuit.data[-1].operation.condition == expr.logic_and(*circuit.clbits[70:72])
    qpy.dump(circuit, io.BytesIO())
