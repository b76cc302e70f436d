"""Reads QIR. `pyqir` parses and verifies; we run the entry point at compile time."""

from xdsl.dialects.builtin import ModuleOp
from xdsl.rewriter import Rewriter

from ...dialects.errors import PcmError
from ...dialects.quantum import AllocOp, Placement
from ..limits import room_to_read
from .assembly import canonical, disassembled
from .outputs import finished
from .runtime import Runtime
from .syntax import Module, bodies
from .values import Pointer


def _entry_point(module: Module) -> str:
    marked = [
        name for name in module.bodies if {"entry_point", "EntryPoint"} & {*module.attributes(name)}
    ]
    # CUDA-Q marks a kernel that returns a value, and its twin that records the value.
    names = [name for name in marked if f"{name}.run" not in marked] or list(module.bodies)
    if not names:
        raise PcmError("the file holds no program")
    if len(names) > 1 and (marked or "@main" not in names):
        raise PcmError(f'one function must be marked "entry_point", of {", ".join(names[:8])}')
    return names[0] if len(names) == 1 else "@main"


def _gather_qubits(module: ModuleOp) -> None:
    """Make one register of the qubits, which were declared as the program came to them."""
    parts = [op for op in module.ops if type(op) is AllocOp]
    if len(parts) > 1:
        wires = [wire for op in parts for wire in op.results]
        whole = AllocOp.of("q", len(wires), Placement.REGISTER)
        module.body.block.insert_op_before(whole, parts[0])
        for old, new in zip(wires, whole.results, strict=True):
            old.replace_all_uses_with(new)
        for op in parts:
            Rewriter.erase_op(op)


def from_qir(given: str | bytes, name: str) -> ModuleOp:
    """The program in LLVM's text or bitcode. `name` is its file."""
    with room_to_read():
        is_text = isinstance(given, str)
        module = Module(canonical(given, name) if is_text else disassembled(given))
        runtime = Runtime(module, name, bodies(given) if is_text else {})
        attributes = module.attributes(entry := _entry_point(module))
        count = attributes.get("required_num_qubits") or attributes.get("requiredQubits") or "0"
        if not (count.isascii() and count.isdecimal() and len(count) < 20):
            raise PcmError(f"the entry point requires {count[:40]!r} qubits, which is no number")
        if int(count):
            runtime.qubit(Pointer(None, int(count) - 1))
        runtime.call(entry, [])
        program = finished(runtime, attributes.get("output_labeling_schema", ""))
        _gather_qubits(program)
        return program
