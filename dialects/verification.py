"""
The checks that need the whole program: linear wires, and names that resolve.

The operations call these checks, so the checks know operations by name and not by class.
"""

from collections.abc import Sequence
from typing import NoReturn

from xdsl.dialects.builtin import StringAttr
from xdsl.dialects.func import CallOp
from xdsl.ir import Block, Operation, SSAValue
from xdsl.traits import IsTerminator
from xdsl.utils.exceptions import VerifyException

from .attributes import BitAttr, IndicesAttr, WireType, wires_in
from .programs import DECLARATIONS, OWNERS, is_quantum


def _fail(op: Operation, cause: str) -> NoReturn:
    raise VerifyException(f"{op.name}: {cause}")


class _Wires:
    """Walks the program with the live wires, and for each the `id` of its qubit's first wire."""

    def __init__(self, program: Block, sizes: dict[str, int]) -> None:
        self.program = program
        self.sizes = sizes
        """The number of bits in each register."""
        self.live: dict[SSAValue, int] = {}
        self.defined: set[SSAValue] = set()

    def take(self, op: Operation, taken: dict[SSAValue, int]) -> list[int]:
        qubits: list[int] = []
        for value in op.operands:
            if value not in self.defined:
                _fail(op, "uses a value before its definition")
            if isinstance(value.type, WireType):
                if value not in self.live:
                    _fail(op, "uses a qubit's wire twice, or one that is not its region's")
                qubits.append(self.live.pop(value))
                taken[value] = qubits[-1]
        return qubits

    def give(self, op: Operation, values: Sequence[SSAValue], qubits: Sequence[int]) -> None:
        wires = wires_in(values)
        if len(wires) != len(qubits):
            _fail(op, f"takes {len(qubits)} wire(s) but passes on {len(wires)}")
        self.live.update(zip(wires, qubits, strict=True))
        self.defined.update(values)

    def block(self, block: Block) -> tuple[list[int], dict[SSAValue, int]]:
        """Returns the qubits that the block yields and the wires that it took from above."""
        taken: dict[SSAValue, int] = {}
        made: list[SSAValue] = list(block.args)
        qubits: list[int] = []
        for op in block.ops:
            qubits = self.take(op, taken)
            name = op.name
            if name in ("qubit.measure", "clbit.store"):
                bit = into.data if isinstance(into := op.properties.get("into"), BitAttr) else None
                if bit and not 0 <= bit.offset < self.sizes.get(bit.register, 0):
                    _fail(op, f"writes {bit}, which no clbit.register declares")
            elif name == "qubit.alloc":
                qubits = [id(wire) if block is self.program else -1 for wire in op.results]
            elif type(op) is CallOp:
                qubits = self.call(op, qubits)
            elif type(op) in OWNERS:
                verify_nested(op)
            elif name in ("scf.if", "qubit.box"):
                qubits = self.branches(op, taken)
            elif op.regions:
                self.closed_regions(op, qubits)
            is_end = op.next_op is None and op.has_trait(IsTerminator)
            if name != "qubit.output" and not is_end:
                self.give(op, op.results, qubits)
                made += op.results
        for value in made:
            if value in self.live:
                owner = value.owner if isinstance(value.owner, Operation) else block.parent_op()
                assert owner is not None
                _fail(owner, "its wire is never used; yield it, or end it in qubit.output")
            taken.pop(value, None)
        return qubits, taken

    def call(self, op: CallOp, qubits: list[int]) -> list[int]:
        """The callee may keep some of the wires that it takes, or return new ones."""
        wires = wires_in(op.results)
        if len(wires) != len(qubits) and type(op.parent_op()) not in OWNERS:
            _fail(op, "inside a conditional, loop or box, it must return as many wires as it takes")
        return qubits[: len(wires)] + [id(wire) for wire in wires[len(qubits) :]]

    def branches(self, op: Operation, taken: dict[SSAValue, int]) -> list[int]:
        outcomes: list[tuple[list[int], dict[SSAValue, int]]] = []
        for region in op.regions:
            if outcomes:
                self.live.update(outcomes[0][1])
            end = region.block.last_op if region.blocks else None
            if (end.operand_types if end else ()) != op.result_types:
                _fail(op, "each branch must yield the types of the results")
            outcomes.append(self.block(region.block) if region.blocks else ([], {}))
        if outcomes[0] != outcomes[-1]:
            _fail(op, "its branches must yield the same qubits, in the same order")
        taken.update(outcomes[0][1])
        return outcomes[0][0]

    def closed_regions(self, op: Operation, qubits: list[int]) -> None:
        """Regions that get all their wires as arguments: loops, and `pcm.gate`."""
        outside = self.live
        for region in op.regions:
            for block in region.blocks:
                if op.name not in ("scf.while", "pcm.gate") and not qubits:
                    if any(wires_in(inner.operands) for inner in block.walk()):
                        _fail(op, "its regions cannot use qubits")
                    continue
                self.live = {}
                self.give(op, block.args, qubits)
                if self.block(block)[0] != qubits:
                    _fail(op, "its regions must yield their qubits in the order they came in")
        self.live = outside


def verify_program(program: Block) -> None:
    """Raise a `VerifyException` unless each wire is used exactly once on each path."""
    inputs = wires_in(program.args)
    declarations = [op for op in program.ops if op.name in DECLARATIONS or type(op) is CallOp]
    totals = {"qubit": len(inputs), "clbit": 0}
    for op in declarations:
        totals["qubit"] += max(0, len(wires_in(op.results)) - len(wires_in(op.operands)))
        totals["clbit"] += len(op.operands) if op.name == "clbit.register" else 0
    sizes: dict[str, int] = {}
    for op in declarations:
        if isinstance(name := op.properties.get("register"), StringAttr):
            if name.data in sizes:
                _fail(op, f"@{name.data} is declared twice")
            sizes[name.data] = len(op.operands)
        if isinstance(members := op.properties.get("members"), IndicesAttr):
            total = totals[op.dialect_name()]
            if any(member >= total for member in members.data):
                _fail(op, f"a member is outside the program's {total}")
    wires = _Wires(program, sizes)
    wires.live.update((wire, id(wire)) for wire in inputs)
    wires.defined.update(program.args)
    wires.block(program)


def verify_nested(owner: Operation) -> None:
    """As `verify_program`, for a function or a nested module."""
    if is_quantum(owner):
        if len(owner.regions[0].blocks) != 1:
            _fail(owner, "a function on qubits has one block; branch with scf.if")
        verify_program(owner.regions[0].block)
