"""A program's qubits, bits and registers, as its declarations give them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from xdsl.dialects.builtin import UnitAttr
from xdsl.dialects.func import CallOp
from xdsl.ir import Block, Operation, SSAValue

from .attributes import Bit, IndicesAttr, wires_in
from .classical import BitAliasOp, RegisterOp
from .linking import ops_in
from .quantum import AllocOp, Placement, QubitAliasOp

ADDED = "pcm.added"
"""The attribute of a `qubit.alloc` that gives the program's `Layout.added`."""
_STATIC = "pcm.static"


def mark_static(program: Block) -> None:
    """Record in its module that a program's instances must hold no assignment in any text."""
    if isinstance(module := program.get_toplevel_object(), Operation):
        module.attributes[_STATIC] = UnitAttr()


@dataclass
class Layout:
    """Qubits and bits are numbered as in `QuantumCircuit.qubits` and `.clbits`."""

    first_wires: list[SSAValue] = field(default_factory=list)
    """Each qubit's wire at its allocation, or as it comes from a caller or a callee."""
    final_bits: list[SSAValue] = field(default_factory=list)
    """Each bit's value at the end."""
    qubit_registers: dict[str, tuple[int, ...]] = field(default_factory=dict)
    bit_registers: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """The registers that the user sees, in order and with aliases, and their members."""
    inputs: set[int] = field(default_factory=set)
    """The qubits that start in an unknown state."""
    physical: bool = False
    positions: dict[Bit, int] = field(default_factory=dict)
    """The number of each bit that an `into` can name."""
    added: tuple[int, ...] = ()
    """The qubits that `pcm-make-static` has added. Their final state is no part of the result."""
    is_static: bool = False
    """See `mark_static`."""

    @staticmethod
    def of(program: Block, declarations: Iterable[Operation] | None = None) -> "Layout":
        """A `Numbering` has the `declarations` at hand, which saves a walk of the program."""
        owner = program.parent_op()
        layout = Layout(is_static=owner is not None and _STATIC in owner.attributes)
        layout._add_inputs(wires_in(program.args))
        for op in ops_in(program) if declarations is None else declarations:
            if type(op) is AllocOp:
                layout._add_qubits(op)
            elif type(op) is RegisterOp:
                layout._add_bits(op)
            elif type(op) is QubitAliasOp:
                layout.qubit_registers[op.register.data] = op.members.data
            elif type(op) is BitAliasOp:
                layout.bit_registers[op.register.data] = op.members.data
            elif type(op) is CallOp:
                layout._add_inputs(wires_in(op.results)[len(wires_in(op.operands)) :])
        return layout

    def qubit_names(self) -> list[str]:
        """Each qubit as the user would write it."""
        if self.physical:
            return [f"${number}" for number in range(len(self.first_wires))]
        names = [f"qubit {number}" for number in range(len(self.first_wires))]
        for register, members in reversed(self.qubit_registers.items()):
            for offset, number in enumerate(members):
                names[number] = f"{register}[{offset}]"
        return names

    def _add_inputs(self, wires: list[SSAValue]) -> None:
        self.inputs.update(range(len(self.first_wires), len(self.first_wires) + len(wires)))
        self.first_wires += wires

    def _add_qubits(self, op: AllocOp) -> None:
        start = len(self.first_wires)
        self.first_wires += op.results
        if op.placement is not Placement.LOOSE:
            self.qubit_registers[op.register.data] = tuple(range(start, len(self.first_wires)))
        self.physical |= op.placement is Placement.PHYSICAL
        if isinstance(added := op.attributes.get(ADDED), IndicesAttr):
            self.added = tuple(sorted({*self.added, *added.data}))
        if op.inputs is not None:
            self.inputs.update(start + offset for offset in op.inputs.data)

    def _add_bits(self, op: RegisterOp) -> None:
        name, start = op.register.data, len(self.final_bits)
        self.final_bits += op.operands
        members = range(start, len(self.final_bits))
        self.positions.update((Bit(name, number - start), number) for number in members)
        if op.loose is None:
            self.bit_registers[name] = tuple(members)
