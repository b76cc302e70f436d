"""Counts what a circuit asks of the device."""

from collections.abc import Iterable
from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, SSAValue

from ..dialects.linking import blocks_in, operands_of, ops_in
from ..dialects.logic import host_bits
from ..dialects.probabilistic import Pcm
from ..dialects.programs import OWNERS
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


def count(program: Block, as_written: bool = False) -> Counts:
    """Count a program. With `as_written`, a guard on a constant bit counts, as on a device."""
    counter = _Counter(counts := Counts())
    counts.two_qubit_gates = counter.add(program, 0)
    counts.two_qubit_depth = max(counter.depths.values(), default=0)
    is_drawn = not as_written or program in counter.drawing
    on_host = host_bits(program) if is_drawn and counter.conditions else ()
    counts.guards += sum(condition not in on_host for condition in counter.conditions)
    return counts


class _Counter:
    def __init__(self, counts: Counts) -> None:
        self.counts = counts
        self.conditions: list[SSAValue] = []
        self.drawing: set[Block] = set()
        """The blocks that hold an operation of the `pcm` dialect."""
        self.depths: dict[int, int] = {}
        """The two-qubit depth at which each wire and bit is ready, by `id`, unless that is 0."""

    def _depth(self, values: Iterable[SSAValue], floor: int) -> int:
        for value in values:
            if (depth := self.depths.get(id(value), 0)) > floor:
                floor = depth
        return floor

    def add(self, block: Block, floor: int) -> int:
        """Count a block that cannot start before the depth `floor`. Returns its two-qubit gates."""
        gates, counts, depths = 0, self.counts, self.depths
        # At the top level a wire has one use. Forgetting it then keeps the table small.
        take = depths.pop if type(block.parent_op()) in OWNERS else depths.get
        for op in ops_in(block):
            cost, read = 0, take
            if type(op) is GateOp:
                if len(op.results) > 1:
                    gates += (cost := cx_count(op.gate, len(op.results)))
            elif type(op) is MeasureOp:
                counts.measurements += not is_final(op)
            elif type(op) is ResetOp:
                counts.resets += 1
            else:
                read = depths.get
                if type(op) in _DRAWS:
                    self.drawing.add(block)
                if op.regions:
                    gates += 0 if type(op) in OWNERS else self._add_regions(op, floor)
                    continue
            depth = floor
            for operand in operands_of(op):
                if (ready := read(id(operand), 0)) > depth:
                    depth = ready
            if depth := depth + cost:
                for result in op.results:
                    depths[id(result)] = depth
        return gates

    def _add_regions(self, op: Operation, floor: int) -> int:
        is_loop, depths, operands = type(op) is scf.WhileOp, self.depths, operands_of(op)
        if is_loop or type(op) is scf.IfOp:
            self.counts.guards += is_loop
            self.conditions += () if is_loop else operands
            floor = self._depth(operands, floor)
        inner: list[int] = []
        for block in blocks_in(op):
            for argument, operand in zip(block.args, operands, strict=False):
                depths[id(argument)] = self._depth((operand,), floor)
            inner.append(self.add(block, floor))
            ends = () if (last := block.last_op) is None else operands_of(last)
            floor = self._depth(ends, floor) if is_loop else floor
            for result, end in zip(op.results, ends, strict=False):
                depths[id(result)] = max(floor, depths.get(id(result), 0), depths.get(id(end), 0))
        return sum(inner) if is_loop else max(inner, default=0)
