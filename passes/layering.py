"""Puts the commuting two-qubit gates that rewrites have added in layers, by edge colouring."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import rustworkx as rx
from xdsl.ir import Block, Operation, SSAValue

from ..dialects.logic import is_logic
from ..dialects.notes import GIVEN
from ..dialects.numbering import NumberedOp
from ..dialects.probabilistic import DrawOp
from ..dialects.quantum import GateOp
from .prices import Pair, depths_after, pair_of
from .rewriting.edits import bypass, inserting
from .rewriting.emission import ValuePool
from .rewriting.matchers import all_gates, conserved_axis, is_plain
from .rewriting.program_pass import CachingPass, Compilation


def _colours(pairs: Iterable[Pair]) -> dict[Pair, int]:
    graph = rx.PyGraph()
    graph.extend_from_edge_list(edges := list(dict.fromkeys(pairs)))
    colour = rx.graph_bipartite_edge_color
    found = (colour if rx.is_bipartite(graph) else rx.graph_misra_gries_edge_color)(graph)
    return {pair: found[number] for number, pair in enumerate(edges)}


def _depth(gates: Iterable[NumberedOp]) -> int:
    return max(depths_after([qubits for _, qubits in gates]).values(), default=0)


class _CommutingRun:
    """New two-qubit gates that all commute, with only one-qubit gates and draws between them."""

    def __init__(self) -> None:
        self.gates: list[NumberedOp] = []
        self.listed: list[NumberedOp] = []
        """The gates and the one-qubit operations."""
        self.axes: dict[int, int | None] = {}
        """For each qubit of the gates, the Pauli that all from the first of those on conserve."""

    def take(self, op: Operation, qubits: tuple[int, ...]) -> bool:
        """Add an operation, unless it must end the run."""
        if not qubits:
            return type(op) is DrawOp or is_logic(op)
        if len(qubits) > 2 or not is_plain(op, or_unbound=True):
            return False
        if len(qubits) == 1:
            if (axis := self.axes.get(qubits[0])) is not None and conserved_axis(op, 0) != axis:
                self.axes[qubits[0]] = None
            self.listed.append((op, qubits))
            return True
        if type(op) is not GateOp or GIVEN in op.attributes:
            return False
        axes = {qubit: conserved_axis(op, place) for place, qubit in enumerate(qubits)}
        if any(axis is None or self.axes.get(q, axis) != axis for q, axis in axes.items()):
            return False
        self.gates.append((op, qubits))
        self.listed.append((op, qubits))
        self.axes |= axes
        return True

    def layer(self, program: Block, earlier: Mapping[Pair, int]) -> bool:
        """
        List the gates by colour if that is less deep. The mirror image of the `earlier` gates on
        their pairs wins a tie, since an error then spreads to fewer qubits before it is undone.
        """
        if (depth := _depth(self.gates)) < 3:
            return False
        colours = _colours(pair_of(qubits) for _, qubits in self.gates)
        layered = sorted(self.gates, key=lambda gate: colours[pair_of(gate[1])])
        if colours.keys() <= earlier.keys():
            mirrored = sorted(self.gates, key=lambda gate: -earlier[pair_of(gate[1])])
            layered = min(mirrored, layered, key=_depth)
        if _depth(layered) >= depth:
            return False
        last, wires, trailing = self.gates[-1][0], dict[int, SSAValue](), list[Operation]()
        for op, qubits in reversed(self.listed):
            if len(qubits) == 2:
                for qubit, wire in zip(qubits, op.results, strict=True):
                    wires.setdefault(qubit, wire)
            elif wires and qubits[0] in self.axes and qubits[0] not in wires:
                op.detach()
                trailing.append(op)
        program.insert_ops_after(trailing[::-1], last)
        assert last.next_op is not None
        with inserting(last.next_op, ValuePool(program), wires) as emit:
            for op, qubits in layered:
                emit.gate(all_gates(op)[0], qubits)
        bypass(dict.fromkeys(op for op, _ in self.gates))
        return True


@dataclass(frozen=True)
class LayerGatesPass(CachingPass):
    """
    Lists each run of commuting two-qubit gates in as few layers as an edge colouring finds. After
    `pcm-note-input`, the input's gates stay in their order.
    """

    name = "pcm-layer-gates"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        numbering = compilation.numbering(program)
        gates = numbering.two_qubit_gates.get(program, ())
        new = {op for op, _ in gates if GIVEN not in op.attributes}
        if len(new) < 3:
            return False
        protected, run, has_changed = numbering.light_cone(), _CommutingRun(), False
        earlier: dict[Pair, int] = {}
        for place, (op, qubits) in enumerate(numbering.blocks[program]):
            if run.gates and (op in protected or not run.take(op, qubits)):
                has_changed |= run.layer(program, earlier)
                run = _CommutingRun()
            if not run.gates and op in new and op not in protected:
                run.take(op, qubits)
            if len(qubits) == 2 and GIVEN in op.attributes:
                earlier[pair_of(qubits)] = place
        return has_changed
