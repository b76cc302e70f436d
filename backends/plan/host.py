"""The host's share of a sampled program: its draws and its logic, run for all shots at once."""

from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from operator import and_, xor
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, SSAValue

from ...algebra.boolean import Algebra
from ...dialects.attributes import WireType
from ...dialects.logic import evaluate, is_logic, merged_from, yielded
from ...dialects.probabilistic import DrawOp
from .readout import Readout, last_measured
from .shots import Mask, Shots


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
