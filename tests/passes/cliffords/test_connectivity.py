"""Synthesis for connectivity and depth: exact, on a device's edges, and with no need of swaps."""

import random

import families
import pytest
import rustworkx
from oracle import assert_same, simulate
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Clifford
from qiskit.transpiler import CouplingMap

import xdsl_pcm as pcm
from xdsl_pcm.algebra.actions import action_of
from xdsl_pcm.algebra.gates import Gate
from xdsl_pcm.algebra.graphs import graph_of
from xdsl_pcm.driver.program import Program
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.passes.chooser import Candidate, compiled
from xdsl_pcm.passes.cliffords.synthesis import CliffordMap, eliminations
from xdsl_pcm.passes.options import Options
from xdsl_pcm.passes.phase1 import pipeline
from xdsl_pcm.passes.preamble import NoteDevicePass

pytestmark = pytest.mark.filterwarnings("ignore:this is one of several instances")

HEAVY_HEX = CouplingMap.from_heavy_hex(7).graph.to_undirected(multigraph=False)


def pairs_in(circuit):
    gates = (item for item in circuit.data if item.name not in ("barrier", "if_else"))
    places = (sorted(circuit.find_bit(q).index for q in item.qubits) for item in gates)
    return [tuple(pair) for pair in places if len(pair) == 2]


def embeds(pairs):
    graph = rustworkx.PyGraph(multigraph=False)
    graph.extend_from_edge_list(pairs)
    graph.remove_nodes_from([node for node in graph.node_indices() if not graph.degree(node)])
    return rustworkx.is_subgraph_isomorphic(HEAVY_HEX, graph, induced=False, id_order=False)


@pytest.mark.parametrize("is_placed", [False, True])
def test_every_candidate_is_exact_and_the_last_stays_on_its_tree(is_placed):
    for seed in range(60):
        rng = random.Random(seed)
        circuit = QuantumCircuit(width := rng.randint(2, 6))
        for name in rng.choices(("cx", "cz", "h", "s", "x"), k=rng.randint(1, 30)):
            getattr(circuit, name)(*rng.sample(range(width), 2 if name[0] == "c" else 1))
        inputs = rng.sample(range(width), rng.randint(0, min(width, 3)))
        nodes = rng.sample(range(width), width)
        tree = graph_of((node, rng.choice(nodes[:i])) for i, node in enumerate(nodes) if i)
        gates = [(action_of(Gate(i.name)), [q._index for q in i.qubits]) for i in circuit.data]
        clifford = CliffordMap.of(gates, nodes, set(nodes) - set(inputs))
        wanted = simulate(circuit, inputs)
        for elimination in eliminations(clifford, tree, is_placed):
            result = QuantumCircuit(width)
            for gate, qubits in elimination.circuit(1000):
                getattr(result, gate.name)(*gate.params, *qubits)
            assert_same(simulate(result, inputs), wanted)
        assert not is_placed or all(b in tree[a] for a, b in pairs_in(result))


@pytest.mark.parametrize(
    ("name", "inputs", "gates", "depth"),
    [
        ("ghz", (), 19, 8),
        ("ghz_reset", (), 38, 15),
        ("fanout", (), 20, 9),
        ("fanout", "data", 39, 22),
        ("cnot_ladder", "data", 19, 19),
        ("long_range_cnot", "data", 1, 1),
    ],
)
def test_a_protocol_becomes_a_shallow_tree_that_needs_no_swap(name, inputs, gates, depth):
    circuit = families.FAMILIES[name](20, measure=False)
    program = pcm.compile(circuit, inputs=inputs, barriers="drop")
    assert program.report.after.two_qubit_gates <= gates
    assert program.report.after.two_qubit_depth <= depth
    assert embeds(pairs_in(program.sample(0).circuit))


def test_a_wide_fan_out_is_the_same_clifford():
    circuit, wanted = families.fanout(12, measure=False), QuantumCircuit(13)
    families.prepare(wanted, wanted.qubits)
    wanted.cx(0, range(1, 13))
    result, found = pcm.compile(circuit, inputs="data").sample(0).circuit, QuantumCircuit(13)
    for item in result.data:
        if max(places := [result.find_bit(q).index for q in item.qubits]) < 13:
            found.append(item.operation, places)
    assert Clifford(found) == Clifford(wanted)


@pytest.mark.parametrize(
    ("name", "inputs", "gates"), [("ghz", (), 3 * 3), ("long_range_cnot", "data", 2 * 9 - 1)]
)
def test_placed_qubits_get_gates_on_the_devices_edges(name, inputs, gates):
    circuit = families.FAMILIES[name](4, measure=False)
    edges = set(pairs_in(circuit))
    options = Options(inputs=inputs, barriers="drop")
    note = NoteDevicePass(edges=tuple(qubit for edge in edges for qubit in edge))
    placed = compiled(from_circuit(circuit), Candidate("placed", [note, *pipeline(options)]))
    program = Program(placed.module, placed.report, circuit)
    assert program.report.after.guards == 0
    pairs = pairs_in(program.sample(0).circuit)
    assert set(pairs) <= edges and len(pairs) <= gates
    assert pcm.check(program, method="exact", inputs=inputs)


def test_a_clifford_that_is_split_around_a_cz_does_not_end_the_run():
    basis = ["rz", "sx", "x", "cz", "if_else"]
    circuit = transpile(families.ghz(5), basis_gates=basis, optimization_level=3, seed_transpiler=0)
    program = pcm.compile(circuit, barriers="drop")
    assert program.report.after.two_qubit_gates == 4
    assert pcm.check(program, method="exact")


def test_a_ghz_state_needs_one_gate_beside_its_cx():
    counts = pcm.compile(families.ghz_reset(3), barriers="drop").sample(seed=1).circuit.count_ops()
    assert counts.keys() <= {"h", "cx", "measure"} and counts["h"] == 1
