"""The host's share of a program, as straight-line code that runs for all shots at once."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from operator import and_, xor
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from xdsl.ir import Block, SSAValue

from ...algebra.boolean import Algebra
from ...dialects.linking import operands_of, ops_in
from ...dialects.logic import evaluate, is_logic
from ...dialects.numbering import Layout
from ...dialects.probabilistic import BindOp, DrawOp
from ...dialects.programs import terminator

Mask: TypeAlias = int
"""One bit for each of many shots: the i-th bit of the integer is the i-th shot's."""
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
        """Unpack a mask into a 0 or a 1 for each shot."""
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
        """Run a `pcm.draw`, for each shot on its own."""
        if all(abs(chance - 0.5) < 1e-14 for chance in chances):
            return int.from_bytes(self.rng.bytes(self._size), "little") & self.all
        return self.pack(self.rng.random(self.count) < np.asarray(chances)[self.cases(given)])

    def cases(self, masks: Sequence[Mask]) -> Indices:
        """For each shot, the number that any count of masks spell, the least significant first."""
        digits = (self.unpack(mask).astype(np.intp) << place for place, mask in enumerate(masks))
        return sum(digits, np.zeros(self.count, np.intp))

    def masks(self, rows: Bytes, count: int) -> list[Mask]:
        """The first `count` bits of a `BitArray`'s rows, which are big-endian bytes."""
        columns = np.ascontiguousarray(rows.T[::-1])
        return [self.pack(columns[bit >> 3] & 1 << (bit & 7)) for bit in range(count)]

    def rows(self, masks: Sequence[Mask]) -> Bytes:
        """Pack masks into the rows of a `BitArray`."""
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
    """Return each line's value, given those of the `draw` lines and of the device's clbits."""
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


class Table(NamedTuple):
    """A parameter's value in each case of some of the host's lines."""

    lines: Sequence[int]
    values: Sequence[float]


class HostProgram(Algebra[int]):
    """The `@host` function that `pcm-split-host` makes, translated into lines."""

    def __init__(self, body: Block) -> None:
        self.lines: list[Line] = []
        self.chances: dict[int, Sequence[float]] = {}
        self.tables: dict[str, Table] = {}
        line_of: dict[SSAValue, int] = {
            clbit: self._line("clbit", (clbit.index,)) for clbit in body.args if clbit.first_use
        }
        for op in ops_in(body):
            operands = [line_of[bit] for bit in operands_of(op)]
            if type(op) is DrawOp:
                self.chances[len(self.lines)] = op.chances.data
                line_of[op.control] = self._line("draw", operands)
            elif type(op) is BindOp:
                self.tables[op.parameter.data] = Table(operands, op.values.data)
            elif is_logic(op):
                line_of[op.results[0]] = evaluate(self, op, operands)
        self.layout = Layout.of(body)
        self.outputs = [line_of[bit] for bit in self.layout.final_bits]
        """The line of each of the user's bits."""
        self.switches = [line_of[bit] for bit in terminator(body).operands]
        """The line of each of the device's arguments."""

    def drawn(self, shots: Shots) -> list[Mask]:
        """Run Phase II for all shots. The lines that wait for the device mean nothing yet."""
        values: list[Mask] = []
        for operator, operands in self.lines:
            given = [] if operator == "clbit" else [values[line] for line in operands]
            if operator == "draw":
                values.append(shots.draw(self.chances[len(values)], given))
            else:
                values.append(_logic(operator, given, shots))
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
