"""Brings two programs to one width, with the qubits that `static` has added traced out."""

import re
from collections.abc import Collection, Sequence

from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, Operation
from xdsl.rewriter import InsertPoint, Rewriter

from ...dialects.layout import Layout
from ...dialects.numbering import Numbering
from ...dialects.quantum import AllocOp, OutputOp, Placement, ResetOp
from ...passes.static import has_form, idle_qubits
from ...passes.static.assembly import REGISTER
from ...passes.static.records import Form

_NAME = rf"{REGISTER}(_\d+)*"


def _is_static(program: Block) -> bool:
    """Reading a text turns its comment on settled bits into assignments, which are no matter."""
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
    if (missing := sum(qubit >= numbering.num_qubits for qubit in qubits)) > 0:
        taken = {name.data for op in program.ops if (name := getattr(op, "register", None))}
        name = REGISTER + "_" * max(map(len, taken), default=0)
        program.add_ops(
            [new := AllocOp.of(name, missing, Placement.LOOSE), OutputOp.of(new.results)]
        )
    return module


def traced_out(
    modules: Sequence[ModuleOp], is_static: bool
) -> tuple[tuple[ModuleOp, ModuleOp], int]:
    """The programs, and how many qubits are traced out. `is_static` is the user's word for it."""
    first, second = modules
    qubits = _added(second, first, is_static) or _added(first, second, False)
    qubits.update(Layout.of(first.body.block).added)
    if not qubits:
        return (first, second), 0
    return (_without(first, qubits), _without(second, qubits)), len(qubits)
