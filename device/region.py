"""
The couplings that a program would have on the best connected region of a device.

A layout can only match the shape that a circuit has. A state such as GHZ can be built along any
tree, so it does better to choose the qubits first, and the gates afterwards.
"""

from heapq import nsmallest

from qiskit.transpiler import Target

from ..algebra.graphs import connected_parts, graph_of, preorder, spanning_tree
from ..dialects.numbering import Numbering
from ..passes.prices import Pair
from .calibration import Calibration, Category

_BEAM = 60
"""How many regions of each size are grown further."""
_LEAST_QUBITS = 8
"""A smaller part has few shapes, and its layout is as good."""


def best_tree(target: Target, device: Calibration, size: int) -> tuple[Pair, ...] | None:
    """The edges of a tree on so many qubits, with little loss in its gates and their readout."""
    if (coupling := target.build_coupling_map()) is None:
        return None
    graph = graph_of(pair for pair in coupling.get_edges() if not device.is_dead(*pair))
    steps = {
        a: [
            (b, device.loss(Category.PAIR, a, b) + device.loss(Category.MEASURE, b))
            for b in sorted(near)
        ]
        for a, near in graph.items()
    }
    # A region is keyed by its qubits as bits, and has its loss, its qubits and its edges.
    regions: dict[int, tuple[float, tuple[int, ...], tuple[Pair, ...]]] = {
        1 << qubit: (device.loss(Category.MEASURE, qubit), (qubit,), ()) for qubit in sorted(graph)
    }
    for _ in range(size - 1):
        grown: dict[int, tuple[float, int, int, int]] = {}
        for mask, (loss, qubits, _) in regions.items():
            for a in qubits:
                for b, step in steps[a]:
                    if (key := mask | 1 << b) != mask:
                        option = loss + step, mask, a, b
                        grown[key] = min(option, grown.get(key, option))
        regions = {
            mask | 1 << b: (loss, (*regions[mask][1], b), (*regions[mask][2], (a, b)))
            for loss, mask, a, b in nsmallest(_BEAM, grown.values())
        }
    return min(regions.values())[2] if regions else None


def region_edges(numbering: Numbering, target: Target, device: Calibration) -> list[Pair] | None:
    """The pairs that the program couples, with that tree in place of its largest part's."""
    pairs = list(numbering.couplings)
    graph = graph_of(pairs)
    largest = max(connected_parts(graph, graph), key=len, default=[])
    if len(largest) < _LEAST_QUBITS or (tree := best_tree(target, device, len(largest))) is None:
        return None
    own = preorder(spanning_tree(graph, largest))
    names = dict(zip(preorder(graph_of(tree)), own, strict=True))
    return [(names[a], names[b]) for a, b in tree] + [pair for pair in pairs if pair[0] not in own]
