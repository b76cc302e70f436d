"""
Constant-depth protocols on a line of qubits, with barriers between their stages as published.

Each takes the number of data qubits, and ends in measurements that show whether it worked. See
Bäumer et al., PRX Quantum 5, 030339 (2024), and Bäumer and Woerner, arXiv:2408.03064.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import chain

import rustworkx as rx
from qiskit.circuit import ClassicalRegister, Clbit, Parameter, ParameterVector, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.transpiler import CouplingMap

Bond = tuple[int, int]


def _blank(qubits: int, middle: int, final: int) -> QuantumCircuit:
    circuit = QuantumCircuit(qubits)
    circuit.add_register(ClassicalRegister(middle, "middle"), ClassicalRegister(final, "final"))
    return circuit


def _measured(circuit: QuantumCircuit, ancillas: Iterable[int]) -> list[Clbit]:
    circuit.barrier()
    circuit.measure(list(ancillas), circuit.cregs[0])
    circuit.barrier()
    return list(circuit.cregs[0])


def _correct(circuit: QuantumCircuit, bits: Sequence[Clbit], pauli: str, qubit: int) -> None:
    with circuit.if_test(reduce(expr.bit_xor, map(expr.lift, bits))):
        getattr(circuit, pauli)(qubit)


def ghz(width: int, turn: Parameter | None = None) -> QuantumCircuit:
    """An ancilla between each two data qubits measures their parity. `turn` sets the last basis."""
    circuit = _blank(2 * width - 1, width - 1, width)
    data, ancillas = range(0, 2 * width, 2), range(1, 2 * width - 1, 2)
    circuit.h(data)
    circuit.cx(data[:-1], ancillas)
    circuit.cx(data[1:], ancillas)
    bits = _measured(circuit, ancillas)
    for count, qubit in enumerate(data[1:], 1):
        _correct(circuit, bits[:count], "x", qubit)
    circuit.barrier()
    if turn is not None:
        circuit.ry(turn, data)
    circuit.measure(data, circuit.cregs[1])
    return circuit


def fan_out(width: int) -> QuantumCircuit:
    """
    CX from the first data qubit to each other one, whatever their states, through a GHZ state.

    The line repeats source, target, copy, target. A source in |+⟩ adds its bit to both targets,
    passing through them to its copy and the next source, where their parity is measured. The
    control starts in |+⟩, and every other target in |1⟩.
    """
    size = 2 * width - 1
    circuit = _blank(size, width - 1, width)
    sources, copies = range(1, size, 4), range(3, size, 4)

    def pass_on(ancillas: range) -> None:
        """Adds each ancilla's bit to the target after it, and to any ancilla after that."""
        for first in ancillas:
            steps = (first + 1, first, first + 1) if first + 2 < size else (first,)
            for qubit in steps:
                circuit.cx(qubit, qubit + 1)

    circuit.h([0, *sources])
    circuit.x(range(2, size, 4))
    circuit.barrier()
    pass_on(sources)
    circuit.cx(0, 1)
    pass_on(copies)
    circuit.h(copies)
    bits = _measured(circuit, [*sources, *copies])
    for target in range(2, size, 2):
        _correct(circuit, bits[: (target + 2) // 4], "x", target)
    _correct(circuit, bits[len(sources) :], "z", 0)
    circuit.barrier()
    circuit.measure(range(0, size, 2), circuit.cregs[1])
    return circuit


def long_range_cx(width: int, turn: Parameter | None = None) -> QuantumCircuit:
    """
    CX between the ends of a line of `width` qubits, through Bell pairs on those between.

    `width` is even. The Bell pair that it makes is measured in Y, which both corrections affect.
    With `turn`, that parameter prepares the ends.
    """
    last = width - 1
    circuit = _blank(width, width - 2, 2)
    if turn is None:
        circuit.h(0)
    else:
        circuit.ry(turn, 0)
        circuit.ry(2 * turn, last)
    circuit.h(range(1, last, 2))
    circuit.cx(range(1, last, 2), range(2, last, 2))
    circuit.cx(range(0, last, 2), range(1, width, 2))
    circuit.h(range(2, last, 2))
    bits = _measured(circuit, range(1, last))
    _correct(circuit, bits[::2], "x", last)
    _correct(circuit, bits[1::2], "z", 0)
    circuit.barrier()
    circuit.sx([0, last])
    circuit.measure([0, last], circuit.cregs[1])
    return circuit


def honeycomb(rows: int, columns: int) -> list[Bond]:
    """The bonds of a lattice of so many hexagons."""
    coupling = CouplingMap.from_hexagonal_lattice(rows, columns, bidirectional=False)
    return sorted(coupling.get_edges())


def _layers(bonds: Sequence[Bond], sites: int) -> list[list[Bond]]:
    """Each CX from a site to a bond's helper, in as few layers as a site has bonds."""
    graph = rx.PyGraph()
    graph.extend_from_edge_list([(s, sites + n) for n, bond in enumerate(bonds) for s in bond])
    colors = rx.graph_bipartite_edge_color(graph)
    return [
        [
            tuple(sorted(graph.get_edge_endpoints_by_index(e)))
            for e in sorted(colors)
            if colors[e] == c
        ]
        for c in sorted(set(colors.values()))
    ]


def kicked_ising(
    bonds: Sequence[Bond], steps: int, angle: float, is_unitary: bool = False
) -> QuantumCircuit:
    """
    A kicked Ising model with a helper on each bond, after IBM's tutorial `dc-hex-ising`.

    Each step has a parameter for its kick, and turns each bond by ZZ(`angle`). The helpers are
    measured in X and corrected for, or with `is_unitary` cleared by the same CX backwards.
    """
    count = 1 + max(map(max, bonds))
    sites, helpers = range(count), range(count, count + len(bonds))
    circuit, layers = _blank(count + len(bonds), len(bonds), count), _layers(bonds, count)
    for kick in ParameterVector("kick", steps):
        circuit.rx(kick, sites)
        circuit.barrier()
        for site, helper in chain(*layers):
            circuit.cx(site, helper)
        circuit.barrier()
        circuit.rz(angle, helpers)
        if is_unitary:
            for site, helper in chain(*reversed(layers)):
                circuit.cx(site, helper)
        else:
            circuit.h(helpers)
            bits = _measured(circuit, helpers)
            for site in sites:
                own = [bit for bit, bond in zip(bits, bonds, strict=True) if site in bond]
                _correct(circuit, own, "z", site)
            for bit, helper in zip(bits, helpers, strict=True):
                _correct(circuit, [bit], "x", helper)
        circuit.barrier()
    circuit.measure(sites, circuit.cregs[1])
    return circuit
