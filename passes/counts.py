"""Counts what a circuit asks of the device."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, SSAValue

from ..dialects.linking import blocks_in, item, operands_of
from ..dialects.numbering import NumberedOp, Numbering
from ..dialects.probabilistic import Pcm
from ..dialects.programs import OWNERS, terminator
from ..dialects.quantum import GateOp, MeasureOp, ResetOp
from ..dialects.wires import is_final
from .prices import cx_count

_DRAWS = frozenset(Pcm.operations)


@dataclass
class Counts:
    """
    What a circuit asks of the device. A loop's body counts once.

        assert pcm.compile("examples/ghz.qasm").report.before.measurements == 2
    """

    guards: int = 0
    """Conditionals and loops with any run-time bit in their condition."""
    measurements: int = 0
    """The measurements that are not final."""
    resets: int = 0
    two_qubit_gates: int = 0
    """In CX, taking the costlier branch of each conditional and probabilistic gate."""
    duration: float | None = None
    """With a `target`, the estimated seconds that one shot takes."""
    success_probability: float | None = None
    """With a `target`, the estimated chance that a shot meets no error."""
    two_qubit_depth: int | None = None
    """The most CX in a row. A barrier lines its qubits up, and a guard waits for its bits."""
    routed_two_qubit_gates: int | None = None
    """With a `target`, the device's two-qubit gates after layout and routing."""
    added_qubits: int | None = None
    """With `static` or a `profile`, the qubits that are used beyond the input's."""

    @property
    def is_dynamic(self) -> bool:
        return bool(self.guards or self.measurements or self.resets)


def count(program: Block | Numbering, as_written: bool = False) -> Counts:
    """Count a program. With `as_written`, a guard on a constant bit counts, as on a device."""
    numbering = program if isinstance(program, Numbering) else Numbering(program)
    counter, top = _Counter(numbering), numbering.blocks[numbering.program]
    counts = counter.counts
    counts.two_qubit_gates = counter.add(top)
    counts.two_qubit_depth = max(counter.depths, default=0)
    counts.guards = len(numbering.guards) + len(numbering.loops)
    if numbering.guards and (not as_written or numbering.program in counter.drawing):
        on_host = numbering.host_bits()
        counts.guards -= sum([item(operands_of(guard), 0) in on_host for guard in numbering.guards])
    return counts


class _Counter:
    def __init__(self, numbering: Numbering) -> None:
        self.numbering = numbering
        self.counts = Counts()
        self.drawing: set[Block | None] = set()
        """The blocks that hold an operation of the `pcm` dialect."""
        self.depths = [0] * numbering.num_qubits
        """The two-qubit depth that each qubit has reached."""
        self.ready: dict[int, int] = {}
        """The depth at which each bit is known, by `id`, unless that is 0."""

    def _depth(self, qubits: Iterable[int], values: Iterable[SSAValue], depth: int = 0) -> int:
        """Return the depth from which all these qubits and bits are there."""
        for qubit in qubits:
            if self.depths[qubit] > depth:
                depth = self.depths[qubit]
        for value in values:
            if (ready := self.ready.get(id(value), 0)) > depth:
                depth = ready
        return depth

    def add(self, ops: Iterable[NumberedOp]) -> int:
        """Count some operations, and return their two-qubit gates."""
        gates, counts, depths, ready = 0, self.counts, self.depths, self.ready
        for op, qubits in ops:
            if type(op) is GateOp:
                if len(qubits) > 1:
                    gates += (cost := cx_count(op.gate, len(qubits)))
                    depth = max(map(depths.__getitem__, qubits)) + cost
                    for qubit in qubits:
                        depths[qubit] = depth
            elif type(op) is MeasureOp:
                counts.measurements += not is_final(op)
                ready[id(item(op.results, 1))] = depths[qubits[0]]
            elif type(op) is ResetOp:
                counts.resets += 1
            elif type(op) not in OWNERS:
                if type(op) in _DRAWS:
                    self.drawing.add(op.parent)
                if op.regions:
                    gates += self._add_regions(op, qubits)
                elif depth := self._depth(qubits, operands_of(op)):
                    self._reach(op, qubits, depth)
        return gates

    def _reach(self, op: Operation, qubits: Sequence[int], depth: int) -> None:
        """Make an operation's qubits and bits wait until this depth."""
        for qubit in qubits:
            self.depths[qubit] = max(self.depths[qubit], depth)
        for result in op.results if len(op.results) > len(qubits) else ():
            self.ready[id(result)] = depth

    def _add_regions(self, op: Operation, qubits: Sequence[int]) -> int:
        """Count a loop's regions one after another, and any others side by side."""
        depths, blocks, gates = self.depths, self.numbering.blocks, 0
        is_loop = type(op) is scf.WhileOp
        self._reach(op, qubits, floor := self._depth(qubits if is_loop else (), operands_of(op)))
        if self.numbering.is_local(op):
            return 0
        if is_loop:
            for block in blocks_in(op):
                gates += self.add(blocks[block])
                floor = self._depth(qubits, operands_of(terminator(block)), floor)
                self._reach(op, qubits, floor)
            return gates
        starts = ends = [depths[qubit] for qubit in qubits]
        for block in blocks_in(op):
            for qubit, start in zip(qubits, starts, strict=True):
                depths[qubit] = start
            gates = max(gates, self.add(blocks[block]))
            ends = [max(end, depths[qubit]) for qubit, end in zip(qubits, ends, strict=True)]
            for result, value in zip(op.results, operands_of(blocks[block][-1][0]), strict=False):
                self.ready[id(result)] = self._depth((), (result, value))
        for qubit, end in zip(qubits, ends, strict=True):
            depths[qubit] = end
        return gates
