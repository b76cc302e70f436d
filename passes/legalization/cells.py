"""Builds IR whose conditions read each clbit's current value, as OpenQASM's do."""

from collections.abc import Callable, Sequence
from typing import Any

from xdsl.dialects import arith, scf
from xdsl.dialects.builtin import LocationAttr
from xdsl.ir import Block, Operation, Region, SSAValue

from ...dialects.classical import BitAliasOp, RegisterOp, StoreOp, constant
from ...dialects.errors import PcmError, place_of
from ...dialects.linking import discard, insert_before, make, region_of
from ...dialects.logic import is_logic
from ...dialects.numbering import Layout, Numbering
from ...dialects.programs import DECLARATIONS, operations
from ...dialects.quantum import ACTIVE, BarrierOp, BoxOp, BoxYieldOp, DelayOp, MeasureOp, OutputOp

Fill = Callable[[], object]
_KNOWN = ACTIVE | {BarrierOp, DelayOp, StoreOp, BoxOp, BoxYieldOp, OutputOp}
_KNOWN |= {scf.IfOp, scf.WhileOp, scf.YieldOp, scf.ConditionOp}


class Cells:
    """New operations, and the value that each cell has after them: qubit `n`, or clbit `~n`."""

    def __init__(self, wires: Sequence[SSAValue], clbits: int) -> None:
        self.ops: list[Operation] = []
        self.constants = [self.bit(constant(value)) for value in (False, True)]
        self.values = dict(enumerate(wires)) | {~n: self.constants[0] for n in range(clbits)}

    def add(self, op: Operation, cells: Sequence[int]) -> None:
        """Append an operation whose results go to these cells."""
        self.ops.append(op)
        self.values.update(zip(cells, op.results, strict=True))

    def bit(self, op: Operation) -> SSAValue:
        """Append logic, and return its result."""
        self.ops.append(op)
        return op.results[0]

    def read(self, cells: Sequence[int]) -> list[SSAValue]:
        return [self.values[cell] for cell in cells]

    def copy(self, op: Operation, cells: Sequence[int], bits: Sequence[SSAValue] = ()) -> None:
        """Append an operation like `op`, which takes the qubits among `cells`, and then `bits`."""
        operands = [self.values[cell] for cell in cells if cell >= 0] + [*bits]
        self.add(make(type(op), operands, op.result_types, dict(op.properties)), cells)

    def _region(self, cells: Sequence[int], fill: Fill, end: type, loops: bool = False) -> Region:
        """Make a region that ends by passing `cells` on, after any condition that `fill` gives."""
        outer, before, self.ops = self.ops, self.read(cells), []
        region = region_of(())
        for cell, value in zip(cells, before, strict=True) if loops else ():
            self.values[cell] = region.block.insert_arg(value.type, len(region.block.args))
        result: Any = fill()
        test = [result] if end is scf.ConditionOp else []
        region.block.add_op(last := make(end, test + self.read(cells), (), {}))
        insert_before(self.ops, last)
        self.ops = outer
        self.values.update(zip(cells, before, strict=True))
        return region

    def guard(
        self, test: SSAValue, cells: Sequence[int], *fills: Fill, at: LocationAttr | None = None
    ) -> None:
        """Append a conditional, whose two branches change only `cells`."""
        regions = [self._region(cells, fill, scf.YieldOp) for fill in fills]
        types = [value.type for value in self.read(cells)]
        self.add(make(scf.IfOp, (test,), types, {}, regions, at), cells)

    def loop(
        self, test: Fill, cells: Sequence[int], body: Fill, at: LocationAttr | None = None
    ) -> None:
        parts = (test, scf.ConditionOp), (body, scf.YieldOp)
        regions = [self._region(cells, fill, end, loops=True) for fill, end in parts]
        types = [value.type for value in self.read(cells)]
        self.add(make(scf.WhileOp, self.read(cells), types, {}, regions, at), cells)

    def box(self, cells: Sequence[int], body: Fill, duration: Any) -> None:
        self.add(BoxOp.of(self._region(cells, body, BoxYieldOp), duration), cells)


class Rebuilder:
    """The base of the text formats' legalizers, which write one instance anew."""

    def __init__(self, program: Block) -> None:
        for op in operations(program):
            if not (type(op) in _KNOWN or is_logic(op) or op.name in DECLARATIONS):
                hint = ": run pcm-sample first" if op.dialect_name() == "pcm" else ""
                raise PcmError(f"no text format can express {op.name}{hint}", place_of(op))
        self.program, numbering = program, Numbering(program)
        self.blocks, self.layout = numbering.blocks, Layout.of(program, numbering.declarations)
        self.out = Cells(self.layout.first_wires, len(self.layout.final_bits))

    def target(self, op: MeasureOp | StoreOp) -> int:
        """Return the cell that is written. An outcome that names none goes where it is stored."""
        users = (use.operation for use in op.results[-1].uses)
        into = op.into or next((user.into for user in users if type(user) is StoreOp), None)
        if into is None and not self.layout.final_bits:
            raise PcmError("a measurement needs a classical bit to write", place_of(op))
        return ~self.layout.positions[into.data] if into else -len(self.layout.final_bits)

    def written(self, op: Operation, kinds: Any = MeasureOp | StoreOp) -> list[int]:
        """Return the cells that the operations of these kinds write, at any depth in `op`."""
        inner: list[Any] = [one for one in op.walk() if isinstance(one, kinds)]
        return sorted(set(map(self.target, inner)))

    def finish(self, finals: Sequence[SSAValue]) -> None:
        """Put the new operations in place of the old. A final bit that is a constant stays."""
        ops, bits = list(self.program.ops), iter(finals)
        ends = [op for op in ops if type(op) in (RegisterOp, BitAliasOp)]
        for op in ends:
            pairs = zip(op.operands, bits, strict=False)
            op.operands = [
                old if type(old.owner) is arith.ConstantOp else new for old, new in pairs
            ]
            op.detach()
        gone = [op for op in ops if op.name not in (*DECLARATIONS, "arith.constant")]
        discard(gone[::-1])
        output = OutputOp.of(self.out.read(range(len(self.layout.first_wires))))
        self.program.add_ops([output, *ends])
        insert_before(self.out.ops, output)
