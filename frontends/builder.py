"""
Builds SSA from imperative code: every qubit, bit and variable is a cell with a current value.

`control.py` adds the conditionals and loops, and `integers.py` the classical logic.
"""

import math
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import count, islice
from typing import Any

from xdsl.dialects import scf
from xdsl.dialects.builtin import LocationAttr, ModuleOp, i1
from xdsl.ir import Attribute, Block, Operation, Region, SSAValue

from ..algebra.gates import Expression, Gate
from ..dialects.attributes import WIRE, Bit, BitAttr, GateAttr
from ..dialects.classical import BitAliasOp, RegisterOp, StoreOp
from ..dialects.errors import PcmError
from ..dialects.linking import append, discard, make, new_block, region_of
from ..dialects.logic import constant
from ..dialects.quantum import (
    MAX_QUBITS,
    MEASURE_RESET,
    AllocOp,
    BarrierOp,
    DelayOp,
    GateOp,
    MeasureOp,
    OutputOp,
    Placement,
    QubitAliasOp,
    ResetOp,
)
from .limits import MAX_REGION_DEPTH, Budget
from .quantities import checked_duration
from .unitaries import AppliedGate

Truth = bool | SSAValue
"""A bit: a Python `bool` if the language makes it known at compile time."""

Emission = Callable[[], object]

_ADOPTION_REACH = 2_000
"""How many operations a store looks back over for the measurement that it copies."""


class Blank(Enum):
    UNSET = "The cell does not exist yet on this path."
    UNKNOWN = "The cell's number depends on the path taken, and only bits can at run time."


class Cell:
    """A qubit, one bit, or (with no `type`) a number that must be known at compile time."""

    __slots__ = ("alive", "bit", "order", "peers", "type", "value")

    def __init__(self, order: int, type: Attribute | None, value: Any) -> None:
        self.order = order
        self.type = type
        self.value = value
        self.alive = True
        self.bit: BitAttr | None = None
        """The output bit that this is. Its value is never a Python `bool`."""
        self.peers: Sequence[Cell] = ()
        """The cells of the same integer, which a loop carries together."""


@dataclass
class Arm:
    """A region under construction, and the values that it leaves in the cells it changes."""

    block: Block = field(default_factory=new_block)
    changes: dict[Cell, Any] = field(default_factory=dict)


class Builder:
    """Builds the IR of one program. Qubits are numbered in the order of their declarations."""

    def __init__(self) -> None:
        self.budget = Budget()
        self.wires: list[Cell] = []
        self.bits: list[Cell] = []
        self.depth = 0
        self._block = Block()
        self._saved: dict[Cell, Any] = {}
        self._phase = 0.0
        self._recording: list[AppliedGate] | None = None
        self._orders = count()
        self._constants = (constant(False), constant(True))
        self._qubit_declarations: list[Operation] = []
        self._bit_declarations: list[Callable[[], Operation]] = []
        self._logic: list[Operation] = []
        self._kinds: dict[Gate, GateAttr] = {}

    def declare_qubits(
        self, name: str, size: int, placement: Placement = Placement.REGISTER
    ) -> range:
        start = len(self.wires)
        _check_total(start + size, "qubits")
        op = AllocOp.of(name, size, placement)
        self._qubit_declarations.append(op)
        self.wires += [Cell(next(self._orders), WIRE, wire) for wire in op.results]
        return range(start, start + size)

    def declare_bits(self, name: str, size: int, loose: bool = False) -> list[Cell]:
        _check_total(len(self.bits) + size, "classical bits")
        zero = self.ssa(False)
        cells = [Cell(next(self._orders), i1, zero) for _ in range(size)]
        for offset, cell in enumerate(cells):
            cell.bit = BitAttr(Bit(name, offset))
        self.bits += cells
        self._bit_declarations.append(
            lambda: RegisterOp.of(name, [cell.value for cell in cells], loose)
        )
        return cells

    def alias_qubits(self, name: str, members: Sequence[int]) -> None:
        self._qubit_declarations.append(QubitAliasOp.of(name, members))

    def alias_bits(self, name: str, members: Sequence[int]) -> None:
        self._bit_declarations.append(lambda: BitAliasOp.of(name, members))

    def new_cells(self, size: int, type: Attribute | None, is_number: bool) -> list[Cell]:
        """The cells of a variable. `release` them when it goes out of scope."""
        cells = [Cell(next(self._orders), type, Blank.UNSET) for _ in range(size)]
        for cell in cells if is_number else ():
            cell.peers = cells
        return cells

    def new_flag(self) -> Cell:
        """A scratch bit that reads 0 on every path until it is written."""
        return Cell(next(self._orders), i1, False)

    @staticmethod
    def release(cells: Iterable[Cell]) -> None:
        for cell in cells:
            cell.alive = False

    def write(self, cell: Cell, value: Any) -> None:
        if self.depth:
            self._saved.setdefault(cell, cell.value)
        cell.value = value

    def assign(self, cell: Cell, value: Truth) -> None:
        """Write one bit as the user's assignment does: an output bit gets a `clbit.store`."""
        if cell.bit is not None and not self._adopt(cell, value):
            value = self.add(StoreOp.of(self.ssa(value), cell.bit)).results[0]
        self.write(cell, value)

    def _adopt(self, cell: Cell, value: Truth) -> bool:
        """Have a local measurement write the bit itself, if nothing in between needs the bit."""
        source = None if isinstance(value, bool) else value.owner
        if not isinstance(source, MeasureOp) or source.into or source.parent is not self._block:
            return False
        since = (inner for op in reversed(self._block.ops) for inner in op.walk())
        for op in islice(since, _ADOPTION_REACH):
            if op is source:
                source.into = cell.bit
                return True
            if op.properties.get("into") is cell.bit or cell.value in op.operands:
                break
        return False

    def ssa(self, value: Truth | Blank) -> SSAValue:
        if isinstance(value, (bool, Blank)):
            return self._constants[value is True].result
        return value

    def add(self, op: Operation) -> Operation:
        if self._recording is not None:
            raise PcmError("only gates can be controlled, inverted or part of a gate's definition")
        self.budget.spend()
        append(self._block, op)
        return op

    def add_logic(self, op: Operation) -> SSAValue:
        """Add a pure operation, which is dropped again if nothing comes to use it."""
        self._logic.append(self.add(op))
        (result,) = op.results
        return result

    def _advance(self, op: Operation, cells: Sequence[Cell]) -> None:
        for cell, wire in zip(cells, self.add(op).results):  # noqa: B905 (`strict` is slow)
            self.write(cell, wire)

    def gate(self, gate: Gate, qubits: Sequence[int]) -> None:
        """Apply a gate to distinct qubits. A region's numeric global phases are added up."""
        if self._recording is not None:
            self.budget.require(len(self._recording))
            self._recording.append(AppliedGate(gate, tuple(qubits)))
        elif not qubits and not isinstance(phase := gate.params[0], tuple):
            self._phase += math.remainder(phase, math.tau)
        else:
            self._place(self._kind(gate), qubits)

    def _kind(self, gate: Gate) -> GateAttr:
        return self._kinds.get(gate) or self._kinds.setdefault(gate, GateAttr(gate))

    def guarded_gates(self, condition: SSAValue, gates: Sequence[tuple[Gate, int]]) -> bool:
        """Add an `if` around one-qubit gates, unless there are none or it would nest too deep."""
        if not gates or self.depth >= MAX_REGION_DEPTH:
            return False
        self.budget.spend(len(gates))
        wires = {qubit: self.wires[qubit].value for qubit in sorted([q for _, q in gates])}
        otherwise, then = make(scf.YieldOp, [*wires.values()], (), {}), list[Operation]()
        for gate, qubit in gates:
            then.append(op := make(GateOp, (wires[qubit],), (WIRE,), {"kind": self._kind(gate)}))
            (wires[qubit],) = op.results
        then.append(make(scf.YieldOp, [*wires.values()], (), {}))
        regions = region_of(then), region_of((otherwise,))
        guard = make(scf.IfOp, (condition,), (WIRE,) * len(wires), {}, regions)
        self._advance(guard, [self.wires[qubit] for qubit in wires])
        return True

    def _place(self, kind: GateAttr, qubits: Sequence[int]) -> None:
        """Add a gate's operation. The usual cases, one or two qubits, are spelled out for speed."""
        wires, count = self.wires, len(qubits)
        if not 0 < count <= 2:
            cells = [wires[qubit] for qubit in qubits]
            self._advance(GateOp.of(kind, [cell.value for cell in cells]), cells)
            return
        a, b = wires[qubits[0]], wires[qubits[-1]]
        if self.depth:
            self._saved.setdefault(a, a.value)
            self._saved.setdefault(b, b.value)
        self.budget.spend()
        if count == 1:
            (a.value,) = (op := make(GateOp, (a.value,), (WIRE,), {"kind": kind})).results
        else:
            op = make(GateOp, (a.value, b.value), (WIRE, WIRE), {"kind": kind})
            a.value, b.value = op.results
        append(self._block, op)

    def apply(self, steps: Sequence[AppliedGate]) -> None:
        self.budget.require(len(steps))
        for step in steps:
            if step.is_barrier:
                self.barrier(step.qubits, step.gate.label)
            else:
                self.gate(step.gate, step.qubits)

    def record(self, body: Emission) -> list[AppliedGate]:
        """The gates that `body` applies, held back so that a modifier can act on them."""
        steps: list[AppliedGate] = []
        outer, self._recording = self._recording, steps
        try:
            body()
        finally:
            self._recording = outer
        return steps

    def measure(
        self,
        qubit: int,
        target: Cell | None,
        instruction: str | None = None,
        location: LocationAttr | None = None,
    ) -> SSAValue:
        wire = self.wires[qubit]
        op = MeasureOp.of(wire.value, target.bit if target else None, instruction, location)
        after, outcome = self.add(op).results
        self.write(wire, after)
        if target is not None:
            self.write(target, outcome)
        return outcome

    def device_measure(
        self, qubit: int, target: Cell | None, name: str, location: LocationAttr | None = None
    ) -> SSAValue:
        """Apply IBM's `measure_2` or its kin. `measure_reset` ends in a named reset."""
        resets = name.startswith(MEASURE_RESET)
        outcome = self.measure(qubit, target, None if resets else name, location)
        if resets:
            self.reset(qubit, name, location)
        return outcome

    def reset(
        self, qubit: int, instruction: str | None = None, location: LocationAttr | None = None
    ) -> None:
        wire = self.wires[qubit]
        (after,) = self.add(ResetOp.of(wire.value, instruction, location)).results
        self.write(wire, after)

    def barrier(self, qubits: Sequence[int], label: str | None = None) -> None:
        if self._recording is not None:
            self._recording.append(AppliedGate(Gate("barrier", label=label), tuple(qubits)))
        elif cells := [self.wires[qubit] for qubit in dict.fromkeys(qubits)]:
            self.budget.spend(len(cells) // 16)
            self._advance(BarrierOp.of([cell.value for cell in cells], label), cells)

    def delay(self, duration: Expression, qubit: int) -> None:
        wire = self.wires[qubit]
        self._advance(DelayOp.of(checked_duration(duration), wire.value), (wire,))

    def within(self, arm: Arm, body: Emission) -> Arm:
        """Run `body` at the end of `arm`, then put every cell back as it was."""
        if self.depth >= MAX_REGION_DEPTH:
            raise PcmError(
                f"conditionals, loops and boxes nest deeper than the limit of {MAX_REGION_DEPTH}"
            )
        outer = self._block, self._saved, self._phase
        self._block, self._saved, self._phase = arm.block, {}, 0.0
        self.depth += 1
        for cell, value in arm.changes.items():
            self.write(cell, value)
        body()
        self._flush_phase()
        arm.changes = {}
        for cell, old in self._saved.items():
            if cell.alive and cell.value is not old:
                arm.changes[cell] = cell.value
            cell.value = old
        self.depth -= 1
        self._block, self._saved, self._phase = outer
        return arm

    def inline(self, arm: Arm) -> None:
        """Make what was built in `arm` unconditional."""
        for op in list(arm.block.ops):
            self._block.add_op(arm.block.detach_op(op))
        for cell, value in arm.changes.items():
            self.write(cell, value)

    def _flush_phase(self) -> None:
        phase = math.remainder(self._phase, math.tau)
        if abs(phase) > 1e-14:
            self.add(GateOp.of(Gate("global_phase", (phase,)), ()))

    def finish(self) -> ModuleOp:
        self._flush_phase()
        block = self._block
        block.add_op(OutputOp.of([wire.value for wire in self.wires]))
        block.add_ops(declaration() for declaration in self._bit_declarations)
        for op in reversed(self._logic):
            (result,) = op.results
            if result.first_use is None and op.parent is not None:
                discard((op,))
        used = [op for op in self._constants if op.result.first_use is not None]
        assert block.first_op is not None
        block.insert_ops_before([*used, *self._qubit_declarations], block.first_op)
        # A reader holds the builder in a cycle, which must not keep erased operations alive.
        self._logic.clear()
        self._kinds.clear()
        return ModuleOp(Region(block))


def unused_name(name: str, taken: Container[str]) -> str:
    """`name`, with as many underscores added as set it apart from those that are `taken`."""
    while name in taken:
        name += "_"
    return name


def _check_total(total: int, what: str) -> None:
    if total > MAX_QUBITS:
        raise PcmError(f"the program declares more than the limit of {MAX_QUBITS:,} {what}")
