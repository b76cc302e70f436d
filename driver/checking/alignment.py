"""Brings two programs onto the same qubits: through a layout, and with added qubits traced out."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from qiskit.transpiler import TranspileLayout
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, Operation, SSAValue
from xdsl.rewriter import InsertPoint, Rewriter

from ...algebra.gates import Gate
from ...dialects.attributes import IndicesAttr
from ...dialects.classical import RegisterOp
from ...dialects.notes import mark
from ...dialects.numbering import ADDED, Layout, Numbering
from ...dialects.quantum import AllocOp, GateOp, MeasureOp, OutputOp, Placement, ResetOp
from ...passes.legalization import SCRATCH
from ...passes.options import Options
from ...passes.static import has_form, idle_qubits
from ...passes.static.assembly import REGISTER
from ...passes.static.records import Form


class Side(NamedTuple):
    """One of the two programs, with its layout if it is a transpiled circuit."""

    module: ModuleOp
    layout: TranspileLayout | None

    @property
    def qubits(self) -> Layout:
        return Layout.of(self.module.body.block)

    @property
    def width(self) -> int:
        return len(self.qubits.first_wires)

    @property
    def virtual_width(self) -> int:
        """The number of qubits before the transpiler added its ancillas."""
        return self.width if self.layout is None else len(self.layout.initial_index_layout(True))


def _is_followed(side: Side, other: Side) -> bool:
    """Whether `side` has a layout, and `other` is not written on the same physical qubits."""
    if side.layout is None or (other.layout is None and other.qubits.physical):
        return False
    return (
        side.layout != other.layout and not side.virtual_width < side.width <= other.virtual_width
    )


def _widened(module: ModuleOp, width: int) -> ModuleOp:
    """Add idle qubits, up to `width`."""
    if (missing := width - len(Layout.of(module.body.block).first_wires)) <= 0:
        return module
    program = (module := module.clone()).body.block
    name = "_" + "".join(op.register.data for op in program.ops if hasattr(op, "register"))  # pyright: ignore[reportAttributeAccessIssue]
    program.add_ops([new := AllocOp.of(name, missing, Placement.LOOSE), OutputOp.of(new.results)])
    return module


def take_last_wires(program: Block) -> dict[int, SSAValue]:
    """Erase a program's outputs, and return the wire that each qubit ends in."""
    qubit_of = Numbering(program).qubit_of
    outputs = [op for op in program.ops if type(op) is OutputOp]
    wires = {qubit_of(wire): wire for op in outputs for wire in op.operands}
    for op in outputs:
        Rewriter.erase_op(op)
    return wires


def _on_virtual_qubits(module: ModuleOp, layout: TranspileLayout) -> ModuleOp:
    """Number the qubits as before the layout, ancillas last, and undo the routing with swaps."""
    program = (module := module.clone()).body.block
    old, last = Layout.of(program), take_last_wires(program)
    starts, ends = layout.initial_index_layout(), layout.final_index_layout(False)
    added = range(len(starts), len(old.first_wires))
    starts, ends = [*starts, *added], [*ends, *added]
    held = {physical: physical for physical in starts}  # Where each final state is, so far.
    for start, end in zip(starts, ends, strict=True):
        if (now := held.pop(end)) != start:
            program.add_op(swap := GateOp.of(Gate("swap"), (last[start], last[now])))
            last[start], last[now] = swap.results
            held[next(state for state, place in held.items() if place == start)] = now
    program.add_op(OutputOp.of(list(last.values())))
    allocs = [op for op in program.ops if type(op) is AllocOp]
    new = AllocOp.of(allocs[0].register.data, len(starts), Placement.PHYSICAL)
    new.inputs = IndicesAttr(tuple(n for n, start in enumerate(starts) if start in old.inputs))
    new.attributes[ADDED] = IndicesAttr(tuple(n for n, end in enumerate(ends) if end in old.added))
    Rewriter.insert_op(new, InsertPoint.at_start(program))
    wires = dict(zip((old.first_wires[start] for start in starts), new.results, strict=True))
    for op in allocs:
        Rewriter.replace_op(op, (), [wires[wire] for wire in op.results])
    return module


def aligned(a: Side, b: Side, options: Options) -> tuple[list[ModuleOp], list[str]]:
    """
    Return the programs with their qubits in one order, and notes. `options` has A's `inputs`.

    Each gets idle qubits for the other's ancillas. One on physical qubits gets as many as it lacks,
    since OpenQASM cannot declare those past the last that it uses.
    """
    modules: list[ModuleOp] = []
    notes: list[str] = []
    for name, side, other in (("A", a, b), ("B", b, a)):
        module = _widened(side.module, other.width) if side.qubits.physical else side.module
        if name == "A" and options.inputs:
            mark(module := module.clone(), options.keep, options.inputs)
        if side.layout is not None and _is_followed(side, other):
            module = _on_virtual_qubits(module, side.layout)
            notes.append(f"the qubits of {name} were matched through its layout and routing")
        elif _is_followed(other, side) and not side.qubits.physical:
            module = _widened(module, side.width + other.width - other.virtual_width)
        modules.append(module)
    return modules, notes


_NAME = rf"{REGISTER}(_\d+)*"


def _is_static(program: Block) -> bool:
    """Whether a program is static, but for the assignments that give its settled bits."""
    return has_form(program, Form(host_outputs=True))


def _added(module: ModuleOp, other: ModuleOp, is_static: bool) -> set[int]:
    """
    The qubits of `module` that making `other` static may have added.

    A circuit or a text has no record of them. There they are a last register of that name, or
    physical qubits that `other` leaves idle, in a static program beside one that is not.
    """
    program, given = module.body.block, other.body.block
    layout, before = Layout.of(program), Layout.of(given)
    extra = tuple(range(len(before.first_wires), len(layout.first_wires)))
    is_placed = layout.physical or before.physical
    if layout.added or not (extra or is_placed):
        return set(layout.added)
    if not is_static and (has_form(given, Form()) or not _is_static(program)):
        return set()
    if is_placed:
        return {*idle_qubits(Numbering(given)), *extra}.difference(idle_qubits(Numbering(program)))
    named = (m for name, m in layout.qubit_registers.items() if re.fullmatch(_NAME, name))
    return set(extra) if is_static or extra in named else set()


def _without(module: ModuleOp, qubits: Collection[int]) -> ModuleOp:
    """A copy that has these qubits, and resets each as soon as it is done with it."""
    program = (module := module.clone()).body.block
    numbering = Numbering(program)
    for output in [op for op in program.ops if type(op) is OutputOp]:
        wires = list(output.operands)
        for place, wire in enumerate(wires):
            if numbering.qubit_of(wire) in qubits and isinstance(wire.owner, Operation):
                Rewriter.insert_op(reset := ResetOp.of(wire), InsertPoint.after(wire.owner))
                wires[place] = reset.out
        output.operands = wires
    missing = sum(qubit >= numbering.num_qubits for qubit in qubits)
    return _widened(module, numbering.num_qubits + missing)


def _without_scratch(module: ModuleOp, other: ModuleOp) -> ModuleOp:
    """Drop the scratch registers: those so marked, or a last one so named that `other` lacks."""
    layout, others = Layout.of(module.body.block), Layout.of(other.body.block)
    names = set(layout.scratch)
    for name, members in layout.bit_registers.items():
        is_extra = members == tuple(range(len(others.final_bits), len(layout.final_bits)))
        names.update([name] if is_extra and members and name.startswith(SCRATCH) else ())
    for op in list((module := module.clone()).walk()) if names else ():
        if type(op) is RegisterOp and op.register.data in names:
            Rewriter.erase_op(op)
        elif type(op) is MeasureOp and op.into is not None and op.into.data.register in names:
            op.into = None
    return module


def traced_out(
    modules: Sequence[ModuleOp], is_static: bool
) -> tuple[tuple[ModuleOp, ModuleOp], int]:
    """Trace out the added qubits, and count them. `is_static` says that B's extra ones are such."""
    first, second = _without_scratch(*modules), _without_scratch(*reversed(modules))
    qubits = _added(second, first, is_static) or _added(first, second, False)
    qubits.update(Layout.of(first.body.block).added)
    if not qubits:
        return (first, second), 0
    return (_without(first, qubits), _without(second, qubits)), len(qubits)
