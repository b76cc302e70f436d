"""The host's share of a program, as straight-line code that runs for all shots at once."""

from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from operator import and_, xor
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, Operation, OpResult, SSAValue
from xdsl.rewriter import InsertPoint, Rewriter

from ...algebra.boolean import Algebra
from ...algebra.gates import Symbol, symbols
from ...backends.plan.declarations import Names
from ...dialects.attributes import Bit, BitAttr, WireType
from ...dialects.classical import RegisterOp, StoreOp
from ...dialects.logic import (
    constant,
    constant_value,
    evaluate,
    is_logic,
    merged_from,
    origins,
    yielded,
)
from ...dialects.numbering import Layout
from ...dialects.probabilistic import DrawOp, RotationOp
from ...dialects.quantum import AllocOp, GateOp, MeasureOp, OutputOp
from ...passes.lowering.readout import Readout, last_measured

Mask: TypeAlias = int
Indices: TypeAlias = NDArray[np.intp]
Bytes: TypeAlias = NDArray[np.uint8]


class Shots:
    """Draws and converts the masks of `count` shots."""

    def __init__(self, count: int, rng: np.random.Generator | None = None) -> None:
        self.count = count
        self.rng = rng or np.random.default_rng()
        self.all: Mask = (1 << count) - 1
        self._size = (count + 7) // 8

    def pack(self, truth: NDArray[Any]) -> Mask:
        return int.from_bytes(np.packbits(truth, bitorder="little").tobytes(), "little")

    def unpack(self, mask: Mask) -> Bytes:
        """A 0 or a 1 for each shot."""
        packed = np.frombuffer(mask.to_bytes(self._size, "little"), np.uint8)
        return np.unpackbits(packed, count=self.count, bitorder="little")

    def byte(self, masks: Sequence[Mask]) -> Bytes:
        """For each shot, the byte that up to eight masks spell, the least significant first."""
        result = np.zeros(self.count, np.uint8)
        for mask in reversed(masks):
            result += result
            if mask:
                result += self.unpack(mask)
        return result

    def draw(self, chances: Sequence[float], given: Sequence[Mask]) -> Mask:
        """A `pcm.draw`, for each shot on its own."""
        if all(abs(chance - 0.5) < 1e-14 for chance in chances):
            return int.from_bytes(self.rng.bytes(self._size), "little") & self.all
        return self.pack(self.rng.random(self.count) < np.asarray(chances)[self.cases(given)])

    def cases(self, masks: Sequence[Mask]) -> Indices:
        """As `byte`, for any number of masks."""
        digits = (self.unpack(mask).astype(np.intp) << place for place, mask in enumerate(masks))
        return sum(digits, np.zeros(self.count, np.intp))

    def masks(self, rows: Bytes, count: int) -> list[Mask]:
        """The first `count` bits of a `BitArray`'s rows, which are big-endian bytes."""
        columns = np.ascontiguousarray(rows.T[::-1])
        return [self.pack(columns[bit >> 3] & 1 << (bit & 7)) for bit in range(count)]

    def rows(self, masks: Sequence[Mask]) -> Bytes:
        """The inverse of `masks`."""
        rows = np.empty((self.count, (len(masks) + 7) // 8), np.uint8)
        for index in range(rows.shape[1]):
            rows[:, -1 - index] = self.byte(masks[8 * index : 8 * index + 8])
        return rows


def classes(table: NDArray[Any]) -> tuple[Indices, Indices]:
    """The first row of each kind, and the kind of each row. Rows are compared byte for byte."""
    if not table.shape[1]:
        return np.arange(min(1, len(table))), np.zeros(len(table), np.intp)
    table = np.ascontiguousarray(table)
    rows = table.view(f"V{table.shape[1] * table.itemsize}").ravel()
    _, firsts, kinds = np.unique(rows, return_index=True, return_inverse=True)
    return firsts, kinds


class Line(NamedTuple):
    """One bit of a straight-line program."""

    operator: str
    """`and`, `xor` or `not` of earlier lines, a `draw` that they index, or a device's `clbit`."""
    operands: Sequence[int]


def computed(
    lines: Sequence[Line], shots: Shots, draws: Mapping[int, Mask], clbits: Sequence[Mask]
) -> list[Mask]:
    """Each line's value, given those of the `draw` lines and of the device's clbits."""
    values: list[Mask] = []
    for operator, operands in lines:
        if operator == "clbit":
            values.append(clbits[operands[0]])
        elif operator == "draw":
            values.append(draws[len(values)])
        else:
            values.append(_logic(operator, (values[line] for line in operands), shots))
    return values


def _logic(operator: str, operands: Iterable[Mask], shots: Shots) -> Mask:
    if operator == "and":
        return reduce(and_, operands, shots.all)
    return reduce(xor, operands, shots.all if operator == "not" else 0)


class HostProgram(Algebra[int]):
    """It holds every bit that draws alone decide, and what the outputs need of the others."""

    def __init__(self, program: Block, readout: Readout) -> None:
        self.lines: list[Line] = []
        self.chances: dict[int, Sequence[float]] = {}
        self.line_of: dict[SSAValue, int] = {}
        self.known: set[SSAValue] = set()
        """The bits that the host knows before the device runs."""
        self._readout = readout
        self._add_block(program)

    def drawn(self, shots: Shots) -> list[Mask]:
        """Phase II for all shots. The values of the lines that wait for the device mean nothing."""
        values: list[Mask] = []
        for operator, operands in self.lines:
            given = [] if operator == "clbit" else [values[line] for line in operands]
            is_draw = operator == "draw"
            values.append(
                shots.draw(self.chances[len(values)], given)
                if is_draw
                else _logic(operator, given, shots)
            )
        return values

    def _line(self, operator: str, operands: Sequence[int]) -> int:
        self.lines.append(Line(operator, tuple(operands)))
        return len(self.lines) - 1

    def constant(self, value: bool) -> int:
        return self._line("and" if value else "xor", ())

    def negation(self, bit: int) -> int:
        return self._line("not", (bit,))

    def conjunction(self, bits: Sequence[int]) -> int:
        return self._line("and", bits)

    def parity(self, bits: Sequence[int]) -> int:
        return self._line("xor", bits)

    def _add_block(self, block: Block) -> None:
        readout = self._readout
        for op in block.ops:
            for inner in (inner for region in op.regions for inner in region.blocks):
                self._add_block(inner)
            for bit in op.results:
                if type(bit.type) is WireType:
                    continue
                if bit in readout.read:
                    self.line_of[bit] = self._line("clbit", (readout.read[bit],))
                    continue
                is_loop = isinstance(op, scf.WhileOp)
                if not is_loop and self.known.issuperset((*op.operands, *merged_from(bit))):
                    self.known.add(bit)
                if bit in self.known or bit in readout.needed:
                    self.line_of[bit] = self._value(op, bit)

    def _value(self, op: Operation, bit: SSAValue) -> int:
        line_of = self.line_of
        if (measured := last_measured(bit)) is not None:
            loop, start, last = measured
            return self.select(self._first_test(loop), line_of[last], line_of[start])
        operands = [line_of[value] for value in (*op.operands, *merged_from(bit))]
        if isinstance(op, DrawOp):
            self.chances[len(self.lines)] = op.chances.data
            return self._line("draw", operands)
        if is_logic(op):
            return evaluate(self, op, operands)
        return self.select(*operands) if isinstance(op, scf.IfOp) else operands[0]

    def _first_test(self, loop: scf.WhileOp) -> int:
        """Whether the loop takes any turn."""
        block = loop.before_region.block
        starts = zip(block.args, loop.operands, strict=True)
        own = {arg: self.line_of[start] for arg, start in starts if start in self.line_of}
        lines = ChainMap[SSAValue, int]({**own}, self.line_of)
        for op in list(block.ops)[:-1]:
            if all(operand in lines for operand in op.operands):
                lines[op.results[0]] = evaluate(self, op, [lines[x] for x in op.operands])
        return lines[yielded(loop.before_region)[0]]


class Table(NamedTuple):
    """A parameter's value in each case of some of the host's lines."""

    lines: Sequence[int]
    values: Sequence[float]


class Split:
    """
    Turns the module into the device's share, whose measurements are all that it gives back.

    Its `pcm.draw`s stand, in order, for the host's lines in `switches`. Each `pcm.rotation`
    becomes a gate with a parameter, and scratch bits come in a register after the user's.
    """

    def __init__(self, module: ModuleOp) -> None:
        program = module.body.block
        for op in [op for op in program.walk() if type(op) is StoreOp]:
            Rewriter.replace_op(op, (), (op.value,))
        self.layout = layout = Layout.of(program)
        readout = Readout(program, layout)
        self.host = HostProgram(program, readout)
        self.outputs = [self.host.line_of[bit] for bit in layout.final_bits]
        """The host's line for each of the user's bits."""
        self.assigned = [
            bit for bit, n in layout.positions.items() if layout.final_bits[n] in readout.assigned
        ]
        """The user's bits that depend on what `loops` assign, so that the device computes them."""
        self.loops = [bit.op for bit in readout.loops if isinstance(bit, OpResult)]
        self.stored = set(readout.assigned.values())
        """The device's clbits that hold such values."""
        self.tables: dict[str, Table] = {}
        self._parametrize(program)
        self._place_bits(program, readout)
        self.switches = self._cut_host(program, list(readout.assigned))

    def _parametrize(self, program: Block) -> None:
        gates = [op for op in program.walk() if type(op) is GateOp or type(op) is RotationOp]
        taken = {name for op in gates for angle in op.kind.data.params for name in symbols(angle)}
        taken.update(self.layout.qubit_registers, self.layout.bit_registers)
        prefix = "pcm_"
        while any(name.startswith(prefix) for name in taken):
            prefix += "_"
        for op in gates:
            if type(op) is RotationOp:
                name, gate, values = f"{prefix}{len(self.tables)}", op.kind.data, op.factors.data
                if gate.is_bound:  # A bare parameter is much quicker to bind than a product.
                    values = [op.scaled(factor).params[0] for factor in values]
                    gate = gate._replace(params=(Symbol(name),))
                else:
                    gate = op.scaled(Symbol(name))
                self.tables[name] = Table([self.host.line_of[bit] for bit in op.given], values)  # pyright: ignore[reportArgumentType]
                Rewriter.replace_op(op, GateOp.of(gate, op.wires))

    def _place_bits(self, program: Block, readout: Readout) -> None:
        """The registers take 0, which costs no store, unless a loop assigns the bit."""
        Rewriter.insert_op(zero := constant(False), InsertPoint.at_start(program))
        registers = [op for op in program.ops if isinstance(op, RegisterOp)]
        for op in registers:
            op.operands = [zero.result] * len(op.operands)
        declared = [op.register.data for op in registers]
        names = Names([*declared, *self.layout.qubit_registers, *self.layout.bit_registers])
        scratch, stored = names.fresh("scratch"), {n: bit for bit, n in readout.assigned.items()}
        bits = [*self.layout.positions, *(Bit(scratch, i) for i in range(readout.scratch))]
        for op, clbit in readout.clbits.items():
            op.into = BitAttr(bits[clbit])
        finals = [stored.get(n, zero.result) for n in range(len(self.outputs), len(bits))]
        if stored:
            # Aer reports nothing of a circuit that measures nothing.
            program.add_op(
                idle := AllocOp.of(names.fresh("idle"), 0 if self.layout.first_wires else 1)
            )
            output = next((op for op in program.ops if type(op) is OutputOp and op.operands), None)
            if output is None:
                program.add_op(output := OutputOp.of(idle.results))
            else:
                Rewriter.erase_op(idle)
            measure = MeasureOp.of(output.operands[0], BitAttr(Bit(scratch, len(finals))))
            Rewriter.insert_op(measure, InsertPoint.before(output))
            output.operands[0] = measure.out
            finals.append(zero.result)
        if finals:
            program.add_op(RegisterOp.of(scratch, finals))

    def _cut_host(self, program: Block, pending: list[SSAValue]) -> list[int]:
        """Keeps the logic that the device's guards need, up to the bits that the host knows."""
        ops = list(program.walk())
        pending += (op.cond for op in ops if type(op) is scf.IfOp)
        pending += (yielded(op.before_region)[0] for op in ops if type(op) is scf.WhileOp)
        needed: dict[SSAValue, None] = {}
        while pending:
            if (bit := pending.pop()) not in needed:
                needed[bit] = None
                if bit not in self.host.known:
                    pending += origins(bit)
        zero = program.first_op
        assert zero is not None
        switches = [b for b in needed if b in self.host.known and constant_value(b) is None]
        draws = [DrawOp.of([0.5]) for _ in switches]
        program.insert_ops_after(draws, zero)
        for bit, draw in zip(switches, draws, strict=True):
            bit.replace_all_uses_with(draw.control)
        kept = needed.keys() - switches
        for op in reversed(ops):
            is_host = type(op) is DrawOp or (op.operands and is_logic(op))
            if is_host and op.results[0] not in kept:
                Rewriter.replace_op(op, (), zero.results)
        return [self.host.line_of[bit] for bit in switches]
