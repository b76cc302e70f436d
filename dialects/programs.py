"""
The programs in a module, the calls between them, and the checks that need a whole program.

A program is a block: the body of a module, nested or not, or of a `func.func`. Our operations call
the checks, so this module knows them by name and not by class.
"""

from collections.abc import Iterator, Sequence
from typing import NoReturn

from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp, StringAttr
from xdsl.dialects.func import CallOp, FuncOp
from xdsl.ir import Block, Operation, SSAValue
from xdsl.traits import IsTerminator, SymbolTable
from xdsl.utils.exceptions import VerifyException

from .attributes import BitAttr, IndicesAttr, WireType, wires_in
from .linking import ops_in

OWNERS = frozenset((ModuleOp, FuncOp))
"""The operations whose body is a program."""
DECLARATIONS = ("qubit.alloc", "qubit.alias", "clbit.register", "clbit.alias")

_DIALECTS = ("qubit", "clbit", "pcm")


def programs(module: ModuleOp) -> Iterator[Block]:
    """The module's body, then its functions and nested modules, but for classical ones."""
    yield module.body.block
    for op in [op for op in ops_in(module.body.block) if type(op) in OWNERS]:
        if is_quantum(op):
            yield from programs(op) if isinstance(op, ModuleOp) else op.regions[0].blocks


def is_quantum(op: Operation) -> bool:
    """Whether `op`, or anything in it, is of our dialects or takes a wire."""
    return any(inner.dialect_name() in _DIALECTS or wires_in(inner.operands) for inner in op.walk())


def program_of(op: Operation) -> Block:
    """The program that `op` is part of."""
    while (parent := op.parent_op()) is not None and type(parent) not in OWNERS:
        op = parent
    assert op.parent is not None
    return op.parent


def operations(block: Block) -> Iterator[Operation]:
    """Walk a block's operations, leaving out the functions and modules in it."""
    for op in block.ops:
        if not op.regions:
            yield op
        elif type(op) not in OWNERS:
            yield from op.walk()


def terminator(block: Block) -> Operation:
    end = block.last_op
    assert end is not None
    return end


def callee(call: CallOp) -> FuncOp | None:
    """The function that is called, unless it has no body here."""
    function = SymbolTable.lookup_symbol(call, call.callee)
    return function if isinstance(function, FuncOp) and function.body.blocks else None


def calls_to(program: Block) -> list[CallOp]:
    """The calls that run a program. A module's body has none."""
    function = program.parent_op()
    if not isinstance(function, FuncOp) or function.parent is None:
        return []
    calls = (op for op in function.parent.walk() if type(op) is CallOp)
    named = (op for op in calls if op.callee.root_reference.data == function.sym_name.data)
    return [call for call in named if callee(call) is function]


def is_in_loop(program: Block, through: tuple[Block, ...] = ()) -> bool:
    """Whether a loop or a recursion may run a program again and again."""
    if program in through:
        return True
    for call in calls_to(program):
        parent = call.parent_op()
        while parent is not None and (type(parent) is scf.IfOp or parent.name == "qubit.box"):
            parent = parent.parent_op()
        if type(parent) not in OWNERS or is_in_loop(program_of(call), (*through, program)):
            return True
    return False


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
        """Check a block. Return the qubits that it yields and the wires that it took from above."""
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
        """The qubits that a call returns. The callee may keep some wires, or return new ones."""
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
        """Check regions that get all their wires as arguments: loops, and `pcm.gate`."""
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
    """Check a function or a nested module as `verify_program` does."""
    if is_quantum(owner):
        if len(owner.regions[0].blocks) != 1:
            _fail(owner, "a function on qubits has one block; branch with scf.if")
        verify_program(owner.regions[0].block)


def verify_module(module: ModuleOp) -> None:
    """Verify each operation, and the module's body as a whole even if it declares nothing."""
    module.verify()
    verify_program(module.body.block)
