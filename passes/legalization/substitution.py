"""
The profile `qasm3-basic`: no store, and conditions that are a bit or `register == value`.

Forward substitution gives each bit as a function of what the clbits hold. That works for as long
as the outcomes that it is made of are not overwritten. `shannon.py` then expands each condition.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

from xdsl.dialects import scf
from xdsl.dialects.builtin import i1
from xdsl.ir import Block, Operation, Region, SSAValue

from ...algebra.parities import ONE, ZERO, Parity, is_constant
from ...dialects.attributes import BitAttr
from ...dialects.classical import AndOp, NotOp, OrOp, StoreOp
from ...dialects.errors import PcmError, place_of
from ...dialects.logic import evaluate, is_logic, sources, yielded
from ...dialects.programs import operations
from ...dialects.quantum import ACTIVE, BarrierOp, BoxOp, DelayOp, MeasureOp
from .cells import Rebuilder
from .shannon import MAX_DEPTH, Code, Expansion, Logic, Test, around, atoms_in, depth_of, size_of

MAX_GROWTH = 64
"""How many times its size a program may grow to."""
_LISTED = 4

Memory = Mapping[int, Parity]
"""What the cells of clbits hold: an atom, or 0 until they are written."""
Branch = tuple[list[Code], list[Parity]]
"""A region's code, and the bits that it yields."""


def _bits(values: Iterable[SSAValue]) -> list[SSAValue]:
    return [value for value in values if value.type == i1]


class Substitution(Rebuilder):
    """Removes a program's stores, and expands its conditions."""

    def run(self) -> None:
        self.logic, self.bits = Logic(), dict[SSAValue, Parity]()
        self.memory = {~clbit: ZERO for clbit in range(len(self.layout.final_bits))}
        self.names = {~clbit: bit for bit, clbit in self.layout.positions.items()}
        registers: dict[int, list[frozenset[int]]] = defaultdict(list)
        for members in self.layout.bit_registers.values():
            for cell in (cells := frozenset(~clbit for clbit in members)):
                registers[cell].append(cells)
        size = sum(len(op.operands) if is_logic(op) else 1 for op in operations(self.program))
        self.expansion = Expansion(self.logic, registers, self.is_zero, MAX_GROWTH * size)
        code = self.block(self.program)
        finals = dict(zip(self.memory, self.read(self.layout.final_bits), strict=True))
        open_ = [cell for cell, bit in finals.items() if not is_constant(bit)]
        if wrong := [cell for cell in open_ if finals[cell] != self.memory[cell]]:
            self.refuse("an assignment to {}", wrong, self.layout.final_bits[~wrong[0]].owner)
        self.emit(code)
        settled = {cell: self.out.constants[bit == ONE] for cell, bit in finals.items()}
        self.finish(list((settled | dict(zip(open_, self.out.read(open_), strict=True))).values()))

    def refuse(self, what: str, cells: Iterable[int], op: Operation | Block) -> NoReturn:
        """Raise the error for a construct. The `{}` in `what` stands for these clbits."""
        names = [str(self.names[cell]) for cell in sorted(set(cells), reverse=True)]
        more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
        raise PcmError(
            f"qasm3-basic cannot express {what.format(', '.join(names[:_LISTED]) + more)}; "
            "compile with static=True (--static), or write qasm3 instead",
            place_of(op) if isinstance(op, Operation) else None,
        )

    def is_zero(self, cell: int) -> bool:
        return not self.memory[cell]

    def read(self, values: Iterable[SSAValue]) -> list[Parity]:
        return [self.bits[bit] for bit in _bits(values)]

    def overwrite(self, cells: Iterable[int]) -> Memory:
        self.memory |= (new := {cell: self.logic.unknown(cell) for cell in cells})
        return new

    def moved(self, bit: Parity, old: Memory, new: Memory) -> Parity:
        """Return the same function of the clbits, when they hold `new` in place of `old`."""
        cells = old.keys() & new.keys()
        return self.logic.replaced(bit, {atom: new[cell] for cell in cells for atom in old[cell]})

    def condition(self, bit: Parity, op: Operation) -> Parity:
        """Return a condition, if the clbits still hold what it reads."""
        if lost := [atom.value for atom in atoms_in(bit) if atom not in self.memory[atom.value]]:
            kind = "guard" if type(op) is scf.IfOp else "loop"
            self.refuse(f"a {kind} that needs a saved value of {{}}", lost, op)
        return bit

    def checked(self, code: Sequence[Code], bit: Parity, op: Operation) -> list[Code]:
        """Return the expansion of a guard or a loop, unless it is too large."""
        is_deep = depth_of(code) > MAX_DEPTH
        if is_deep or size_of(code) > self.expansion.limit:
            kind = "guard" if type(op) is scf.IfOp else "loop"
            how = f"within {MAX_GROWTH} times the program's size"
            how = f"without nesting over {MAX_DEPTH} deep" if is_deep else how
            self.refuse(f"the {kind} on {{}} {how}", [atom.value for atom in atoms_in(bit)], op)
        return list(code)

    def block(self, block: Block) -> list[Code]:
        code: list[Code] = []
        for op, qubits in self.blocks[block]:
            if type(op) is MeasureOp:
                cell = self.target(op)
                self.bits[op.outcome] = self.overwrite([cell])[cell]
                code.append(Code(op, (*qubits, cell)))
            elif type(op) in ACTIVE or type(op) in (BarrierOp, DelayOp):
                code.append(Code(op, qubits))
            elif type(op) is StoreOp:
                self.bits[op.result] = self.bits[op.value]
            elif is_logic(op):
                self.bits[op.results[0]] = evaluate(self.logic, op, self.read(op.operands))
            elif op.regions:
                if type(op) is scf.IfOp:
                    branches = (partial(self.region, region) for region in op.regions)
                    inner, results = self.guard(op, self.bits[op.cond], *branches)
                elif type(op) is scf.WhileOp:
                    inner, results = self.loop(op)
                else:
                    inner, results = self.region(op.regions[0])
                    inner = [around(op, {}, inner, cells=qubits)]
                code += inner
                self.bits.update(zip(_bits(op.results), results, strict=True))
        return code

    def region(self, region: Region, arguments: Sequence[Parity] = ()) -> Branch:
        if not region.blocks:
            return [], []
        self.bits.update(zip(_bits(region.block.args), arguments, strict=True))
        return self.block(region.block), self.read(yielded(region))

    def guard(self, op: Operation, bit: Parity, *branches: Callable[[], Branch]) -> Branch:
        if is_constant(self.condition(bit, op)):
            return branches[not bit]()
        before = {cell: self.memory[cell] for cell in self.written(op, MeasureOp)}
        ends: list[tuple[list[Code], list[Parity], Memory]] = []
        for branch in branches:
            ends.append((*branch(), {cell: self.memory[cell] for cell in before}))
            self.memory |= before
        (then, firsts, first), (otherwise, seconds, second) = ends
        code = self.checked(self.expansion.guard(bit, then, otherwise), bit, op)
        new = self.overwrite([cell for cell in before if first[cell] != second[cell]])
        held = {(first[cell], second[cell]): new[cell] for cell in new}
        results: list[Parity] = []
        for pair in zip(firsts, seconds, strict=True):
            a, b = self.moved(pair[0], first, new), self.moved(pair[1], second, new)
            results.append(held.get(pair) or (a if a == b else self.logic.select(bit, a, b)))
        return code, results

    def head(self, op: scf.WhileOp, carried: Sequence[Parity]) -> list[Parity]:
        """Return a loop's condition, and then the bits that it passes on."""
        code, bits = self.region(op.before_region, carried)
        if code:
            self.refuse("a loop that acts before its test", (), op)
        return bits

    def loop(self, op: scf.WhileOp) -> Branch:
        """Make a loop. If it starts on other values than it goes round on, peel its first turn."""
        memory, start = dict(self.memory), self.read(op.operands)
        try:
            return self.steady_loop(op, start)
        except PcmError:
            self.memory = memory
        test, *passed = self.head(op, start)

        def turns() -> Branch:
            first, carried = self.region(op.after_region, passed)
            others, results = self.steady_loop(op, carried)
            return first + others, results

        return self.guard(op, test, turns, lambda: ([], passed))

    def steady_loop(self, op: scf.WhileOp, start: Sequence[Parity]) -> Branch:
        """Guess each carried bit as a function of the clbits, until a turn keeps every guess."""
        entry, cells = dict(self.memory), self.written(op, MeasureOp)
        heads = self.overwrite(cells)
        guesses: list[list[Parity]] = []
        for bit, end in zip(start, _bits(yielded(op.after_region)), strict=True):
            fed = [cell for cell in map(self.target, sources([end])) if cell in heads]
            lost = [self.logic.unknown(cell) for cell in fed or cells or [-1]]
            unwritten = [heads[cell] for cell in fed if not bit and not entry[cell]]
            guesses.append([*unwritten, self.moved(bit, entry, heads), self.logic.parity(lost)])
        while True:
            test, *passed = self.head(op, [options[0] for options in guesses])
            self.condition(test, op)
            body, ends = self.region(op.after_region, passed)
            pairs = zip(guesses, ends, strict=True)
            wrong = [a for a, b in pairs if a[1:] and self.moved(a[0], heads, self.memory) != b]
            self.memory = {**entry, **heads}
            if not wrong:
                break
            for options in wrong:
                del options[0]
        if test == ONE:
            self.refuse("a loop that never ends", (), op)
        return self.checked(self.expansion.loop(op, test, body), test, op) if test else [], passed

    def emit(self, block: Sequence[Code]) -> None:
        out = self.out
        for op, cells, test, blocks, *_ in block:
            fills: list[Any] = [partial(self.emit, inner) for inner in blocks]
            if op is None:
                out.guard(self.tested(test), cells, *fills)
            elif type(op) is scf.WhileOp:
                out.loop(partial(self.staying, test, blocks[0]), cells, fills[1], op.location)
            elif type(op) is BoxOp:
                out.box(cells, fills[0], op.duration and op.duration.data)
            else:
                out.copy(op, cells)
                if type(new := out.ops[-1]) is MeasureOp and new.into is None:
                    new.into = BitAttr(self.names[cells[-1]])

    def tested(self, test: Test, holds: bool = True) -> SSAValue:
        """Emit whether a test gives `holds`."""
        out, cells = self.out, [atom.value for atom in test]
        pairs = zip(out.read(cells), test.values(), strict=True)
        bits = [bit if value else out.bit(NotOp.of((bit,))) for bit, value in pairs]
        bit = out.bit(AndOp.of(bits)) if bits[1:] else bits[0]
        return bit if holds else out.bit(NotOp.of((bit,)))

    def staying(self, test: Test, leave: Sequence[Code]) -> SSAValue:
        """Emit a loop's condition: `test` holds, and the tree `leave` reaches no leaf."""
        parts = [self.tested(test) if test else self.out.constants[True]]
        for code in leave:
            parts += self.out.constants[:1] if not code.blocks else ()
            for holds, block in zip((False, True), code.blocks, strict=False):
                either = self.tested(code.test, holds), self.staying({}, block)
                parts.append(self.out.bit(OrOp.of(either)))
        return self.out.bit(AndOp.of(parts)) if parts[1:] else parts[0]
