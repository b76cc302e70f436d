"""
The programs in a module, and the calls between them.

A program is a block: the body of a module, nested or not, or of a `func.func`.
"""

from collections.abc import Iterator

from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.dialects.func import CallOp, FuncOp
from xdsl.ir import Block, Operation
from xdsl.traits import SymbolTable

from .attributes import wires_in

OWNERS = frozenset((ModuleOp, FuncOp))
"""The operations whose body is a program."""
DECLARATIONS = ("qubit.alloc", "qubit.alias", "clbit.register", "clbit.alias")

_DIALECTS = ("qubit", "clbit", "pcm")


def programs(module: ModuleOp) -> Iterator[Block]:
    """The module's body, then its functions and nested modules, but for classical ones."""
    yield module.body.block
    for op in [op for op in module.body.block.ops if type(op) in OWNERS]:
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
    """As `block.walk()`, but leaves out the functions and modules in it."""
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
