"""
The profile `quantinuum`, by if-conversion: guards in a row, each on one bit or one comparison.

A condition that is compound or nested, or whose branch overwrites it, is stored in a scratch bit.
"""

from collections.abc import Sequence

from xdsl.dialects import arith, scf
from xdsl.dialects.builtin import UnitAttr, i1
from xdsl.ir import Block, Operation, Region, SSAValue

from ...dialects.attributes import Bit, BitAttr
from ...dialects.classical import AndOp, CompareOp, NotOp, RegisterOp, StoreOp, constant_value
from ...dialects.errors import PcmError, place_of
from ...dialects.inlining import declared_names, new_name
from ...dialects.linking import make
from ...dialects.logic import is_logic, yielded
from ...dialects.numbering import ADDED, NumberedOp
from ...dialects.quantum import BoxOp, MeasureOp
from ..rewriting.edits import tidy
from .cells import Rebuilder


class IfConverter(Rebuilder):
    """Flattens a program's guards, and opens its boxes."""

    def run(self) -> None:
        self.bits: dict[SSAValue, SSAValue] = {}
        """The new value of each old bit, wherever the old one is defined."""
        self.renewed: dict[SSAValue, SSAValue] = {}
        """In an else, what a clbit holds since a guard of the other branch, which did not run."""
        self.name, self.width = new_name("scratch", declared_names(self.program)), 0
        self.block(self.program, None, 0)
        self.finish([self.bits[bit] for bit in self.layout.final_bits])
        if self.width:
            self.program.add_op(op := RegisterOp.of(self.name, self.out.constants[:1] * self.width))
            op.attributes[ADDED] = UnitAttr()
        tidy(self.program)

    def value(self, old: SSAValue) -> SSAValue:
        bit = self.bits[old]
        while bit in self.renewed:
            bit = self.renewed[bit]
        return bit

    def block(self, block: Block, path: SSAValue | None, depth: int) -> None:
        """Append a block, to run where `path` holds. The first `depth` scratch bits are in use."""
        run: list[NumberedOp] = []
        for op, qubits in self.blocks[block]:
            if is_logic(op):
                operands = list(map(self.value, op.operands))
                new = make(type(op), operands, (i1,), dict(op.properties))
                value = constant_value(op.results[0])
                bit = self.out.bit(new) if value is None else self.out.constants[value]
                self.bits[op.results[0]] = bit
            elif type(op) is MeasureOp or type(op) is StoreOp:
                self.guarded([*run, (op, (*qubits, cell := self.target(op)))], path)
                self.bits[op.results[-1]], run = self.out.values[cell], []
            elif op.regions:
                self.guarded(run, path)
                self.nested(op, path, depth)
                run = []
            elif op.name in ("qubit.gate", "qubit.reset", "qubit.barrier", "qubit.delay"):
                run.append((op, qubits))
        self.guarded(run, path)

    def guarded(self, run: Sequence[NumberedOp], path: SSAValue | None) -> None:
        def fill() -> None:
            for op, cells in run:
                self.out.copy(op, cells, [self.value(op.value)] if type(op) is StoreOp else ())

        if path is None:
            fill()
        elif run:
            cells = list(dict.fromkeys(cell for _, cells in run for cell in cells))
            self.out.guard(path, cells, fill, lambda: None)

    def nested(self, op: Operation, path: SSAValue | None, depth: int) -> None:
        if type(op) is scf.IfOp:
            self.conditional(op, path, depth)
        elif type(op) is BoxOp and op.duration is None:
            bits = [bit for bit in op.results if bit.type == i1]
            self.bits.update(zip(bits, self.branch(op.body, path, depth), strict=True))
        else:
            what = "a box with a duration" if type(op) is BoxOp else "a while loop"
            cause = f"Quantinuum's OpenQASM 2 cannot express {what}"
            raise PcmError(f"{cause}; write OpenQASM 3 (qasm3) instead", place_of(op))

    def branch(self, region: Region, path: SSAValue | None, depth: int) -> list[SSAValue]:
        """Append a region, and return the bits that it yields."""
        if not region.blocks:
            return []
        self.block(region.block, path, depth)
        return [self.value(bit) for bit in yielded(region) if bit.type == i1]

    def stored(self, bit: SSAValue, path: SSAValue | None, index: int) -> SSAValue:
        """Store `bit` ∧ `path` in a scratch bit."""
        self.width = max(self.width, index + 1)
        bit = bit if path is None else self.out.bit(AndOp.of((path, bit)))
        return self.out.bit(StoreOp.of(bit, BitAttr(Bit(self.name, index))))

    def conditional(self, op: scf.IfOp, path: SSAValue | None, depth: int) -> None:
        out, cells = self.out, self.written(op)
        taken, before = self.value(op.cond), out.read(cells)
        core = taken.owner.operands[0] if type(taken.owner) is NotOp else taken
        read = core.owner.operands if type(core.owner) is CompareOp else (core,)
        is_simple = not any(bit in before or _is_computed(bit) for bit in read)
        if path is not None or not is_simple:
            taken = self.stored(taken, path, depth)
        inner = depth + (path is not None or not is_simple)
        firsts, middle = self.branch(op.true_region, taken, inner), out.read(cells)
        skipped = out.bit(NotOp.of((taken,)))
        if path is not None:
            skipped = self.stored(skipped, path, depth)
        pairs = zip(before, middle, strict=True)
        renewed = {a: b for a, b in pairs if a is not b and constant_value(a) is None}
        self.renewed |= renewed
        seconds = self.branch(op.false_region, skipped, inner)
        for bit in renewed:
            del self.renewed[bit]
        # A result is a clbit's value, if each branch yields what it leaves in that clbit.
        held: dict[tuple[SSAValue, SSAValue], SSAValue] = {}
        for start, half, end in zip(before, middle, out.read(cells), strict=True):
            held |= {(half, end): end, (half, start if half is end else end): end}
        results = [bit for bit in op.results if bit.type == i1]
        for result, first, second in zip(results, firsts, seconds, strict=True):
            bit = held.get((first, second))
            self.bits[result] = bit or out.bit(arith.SelectOp(skipped, second, first))


def _is_computed(bit: SSAValue) -> bool:
    return isinstance(op := bit.owner, Operation) and bool(op.operands) and is_logic(op)
