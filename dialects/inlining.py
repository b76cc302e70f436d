"""Turns a module with functions into the one program that a backend writes out."""

from itertools import count

from xdsl.dialects.builtin import ModuleOp, StringAttr, i1
from xdsl.dialects.func import CallOp, FuncOp
from xdsl.ir import Block
from xdsl.pattern_rewriter import PatternRewriter
from xdsl.rewriter import InsertPoint, Rewriter
from xdsl.utils.exceptions import DiagnosticException

from .attributes import WIRE, Bit, BitAttr, IndicesAttr, wires_in
from .base import AliasBase, inline
from .classical import RegisterOp, StoreOp
from .errors import PcmError
from .programs import (
    DECLARATIONS,
    OWNERS,
    callee,
    is_quantum,
    operations,
    terminator,
    verify_module,
)
from .quantum import AllocOp, MeasureOp, OutputOp

MAX_OPERATIONS = 2_000_000
MAX_CALL_DEPTH = 100


def entry_program(module: ModuleOp) -> ModuleOp:
    """
    The module's body, or else its only function or the one named `main`, with calls inlined.

    That function's wire arguments become the register `arg`, of inputs, and the bits that it
    returns the register `result`. A module without functions is returned itself, others are copied.
    """
    if OWNERS.isdisjoint(map(type, module.ops)):
        return module
    module = module.clone()
    _verify(module, "the module is not valid")
    program = module.body.block
    if not any(type(op) is CallOp or is_quantum(op) for op in operations(program)):
        _unwrap(_entry_function(module), program)
    if _inlined_size(program, (), {}) > MAX_OPERATIONS:
        raise PcmError(
            f"with its calls inlined, the program has over {MAX_OPERATIONS:,} operations"
        )
    names = declared_names(program)
    pending = _calls_in(program)[::-1]
    while pending:
        pending += _inline(pending.pop(), names)[::-1]
    for op in [op for op in program.ops if type(op) in OWNERS]:
        Rewriter.erase_op(op)
    _verify(module, "the calls cannot be inlined")
    return module


def inline_calls(module: ModuleOp) -> None:
    """If the module holds a call, put its `entry_program` in its place."""
    if any(type(op) in OWNERS for op in module.ops) and CallOp in map(type, module.walk()):
        enter_program(module)


def enter_program(module: ModuleOp) -> None:
    """Make a module its own `entry_program`."""
    if (entry := entry_program(module)) is not module:
        replace_body(module.body.block, entry.body.block)


def replace_body(program: Block, other: Block) -> None:
    """Move the operations of `other`, which is alike in its arguments, in place of a program's."""
    for op in list(program.ops):
        op.detach()
        op.drop_all_references()
    Rewriter.inline_block(other, InsertPoint.at_end(program), program.args)


def _verify(module: ModuleOp, cause: str) -> None:
    try:
        verify_module(module)
    except DiagnosticException as error:
        raise PcmError(f"{cause}: {str(error).strip().splitlines()[0]}") from None


def _entry_function(module: ModuleOp) -> FuncOp:
    functions = {op.sym_name.data: op for op in module.ops if type(op) is FuncOp and op.body.blocks}
    if len(functions) == 1 or "main" in functions:
        return functions.get("main") or functions.popitem()[1]
    if not functions:
        raise PcmError(
            "the module has no program in its body and no function; a nested module is not entered"
        )
    listed = ", ".join(f"@{name}" for name in functions)
    raise PcmError(f"the module has several functions ({listed}); name the one to run @main")


def _calls_in(block: Block) -> list[CallOp]:
    return [op for op in operations(block) if type(op) is CallOp]


def _body_of(call: CallOp) -> Block:
    function = callee(call)
    if function is None or len(function.body.blocks) != 1:
        raise PcmError(f"{call.callee} cannot be inlined: it needs a body, of one block")
    return function.body.block


def _inlined_size(block: Block, callers: tuple[Block, ...], sizes: dict[Block, int]) -> int:
    if block in callers or len(callers) > MAX_CALL_DEPTH:
        raise PcmError(f"calls that recurse, or nest over {MAX_CALL_DEPTH} deep, cannot be inlined")
    if block not in sizes:
        inner = (
            _inlined_size(_body_of(call), (*callers, block), sizes) for call in _calls_in(block)
        )
        sizes[block] = sum(inner) + sum(1 for _ in operations(block))
    return sizes[block]


def declared_names(block: Block) -> set[str]:
    return {
        op.register.data for op in block.ops if isinstance(op, AllocOp | RegisterOp | AliasBase)
    }


def new_name(name: str, taken: set[str]) -> str:
    candidates = (f"{name}_{number}" if number else name for number in count())
    taken.add(found := next(candidate for candidate in candidates if candidate not in taken))
    return found


def _copy_body(body: Block) -> Block:
    assert body.parent is not None
    return body.parent.clone().detach_block(0)


def _unwrap(function: FuncOp, program: Block) -> None:
    """Append to `program` what running `function` on unknown qubits comes to."""
    name = function.sym_name.data
    if len(function.body.blocks) != 1:
        raise PcmError(f"@{name} has several blocks, which no circuit can express")
    end = terminator(body := _copy_body(function.body.block))
    names, wires = declared_names(body), wires_in(body.args)
    if any(value.type != WIRE and value.first_use is not None for value in body.args):
        raise PcmError(f"@{name} reads a classical argument, which a circuit cannot take; call it")
    if any(value.type not in (WIRE, i1) for value in end.operands):
        raise PcmError(f"@{name} returns a value that is neither a wire nor an i1")
    if wires:
        program.add_op(alloc := AllocOp.of(new_name("arg", names), len(wires)))
        alloc.inputs = IndicesAttr(tuple(range(len(wires))))
        for old, new in zip(wires, alloc.results, strict=True):
            old.replace_all_uses_with(new)
    body.insert_op_before(OutputOp.of(wires_in(end.operands)), end)
    if bits := [value for value in end.operands if value.type == i1]:
        register = new_name("result", names)
        for offset, bit in enumerate(bits):
            if isinstance(bit.owner, MeasureOp) and bit.owner.into is None:
                bit.owner.into = BitAttr(Bit(register, offset))
        body.insert_op_before(RegisterOp.of(register, bits), end)
    Rewriter.erase_op(end)
    Rewriter.inline_block(body, InsertPoint.at_end(program))


def _inline(call: CallOp, names: set[str]) -> list[CallOp]:
    """Replace a call by a copy of the callee, whose registers get new names. Returns its calls."""
    body = _copy_body(_body_of(call))
    declarations = [op for op in body.ops if op.name in DECLARATIONS or type(op) is OutputOp]
    if declarations and type(call.parent_op()) is not ModuleOp:
        raise PcmError(
            f"{call.callee} declares qubits or bits, so it cannot be inlined into a conditional, "
            "loop or box"
        )
    renamed: dict[str, str] = {}
    for op in declarations:
        if isinstance(op, AliasBase):
            raise PcmError(f"{call.callee} holds {op.name}, so it cannot be inlined")
        if isinstance(op, AllocOp | RegisterOp):
            name = renamed[op.register.data] = new_name(op.register.data, names)
            op.register = StringAttr(name)
    for op in body.walk():
        if isinstance(op, MeasureOp | StoreOp) and op.into is not None:
            op.into = BitAttr(Bit(renamed[op.into.data.register], op.into.data.offset))
    calls = _calls_in(body)
    inline(PatternRewriter(call), call, body, tuple(call.operands))
    return calls
