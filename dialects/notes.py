"""
What passes tell each other on the IR: the options `keep` and `inputs`, and notes.

The two options stay in the IR, where they bind every later pass. A note is a list of integers on a
program's module or function, which lasts from `pcm-note-input` to `pcm-drop-notes`.
"""

import re
from collections.abc import Iterable, Sequence
from enum import StrEnum
from numbers import Integral

from xdsl.dialects.builtin import ModuleOp, UnitAttr
from xdsl.ir import Attribute, Block, SSAValue

from .attributes import IndicesAttr
from .classical import StoreOp
from .errors import PcmError
from .logic import sources
from .numbering import Layout
from .programs import operations, programs
from .quantum import AllocOp, MeasureOp

GIVEN = "pcm.given"
"""Marks a top-level two-qubit gate as one of the input's, for as long as the notes last."""


class Note(StrEnum):
    """The notes, by the names of their attributes. A list of pairs is flattened."""

    COUPLINGS = "pcm.couplings"
    """The pairs of qubits that share a two-qubit gate in the input."""
    BUSY = "pcm.busy"
    """The qubits that a placed input acts on."""
    NEW_CLIFFORDS = "pcm.new_cliffords"
    """Present once the stabilizer rule has added two-qubit gates."""
    EDGES = "pcm.edges"
    """The pairs of a placed program's qubits that the device couples."""
    WIDTH = "pcm.width"
    """The device's number of qubits."""
    DENSE = "pcm.dense"
    """Present if the device couples more pairs than a heavy-hex lattice, which is assumed."""
    NO_RESET = "pcm.no_reset"
    NO_IF_ELSE = "pcm.no_if_else"
    """These two are present if the device lacks the instruction."""

    def read(self, program: Block) -> tuple[int, ...] | None:
        found = _attributes(program).get(self.value)
        return found.data if isinstance(found, IndicesAttr) else None

    def pairs(self, program: Block) -> list[tuple[int, int]] | None:
        flat = self.read(program)
        return None if flat is None else list(zip(flat[::2], flat[1::2], strict=False))

    def is_on(self, program: Block) -> bool:
        return self.value in _attributes(program)

    def write(self, program: Block, values: Iterable[int] = ()) -> None:
        _attributes(program)[self.value] = IndicesAttr(tuple(values))

    def erase(self, program: Block) -> None:
        _attributes(program).pop(self.value, None)


def _attributes(program: Block) -> dict[str, Attribute]:
    owner = program.parent_op()
    return {} if owner is None else owner.attributes


def _resolve(option: str, item: object, layout: Layout) -> set[int]:
    """The positions that one item of an option names."""
    if option == "keep":
        noun, registers, size = "bit", layout.bit_registers, len(layout.final_bits)
    else:
        noun, registers, size = "qubit", layout.qubit_registers, len(layout.first_wires)
    if isinstance(item, str) and item not in registers and re.fullmatch(r"\$?[0-9]{1,9}", item):
        item = int(item.lstrip("$"))
    if isinstance(item, Integral) and not isinstance(item, bool):
        if not 0 <= int(item) < size:
            raise PcmError(f"{option}: there is no {noun} {item}; the circuit has {size}")
        return {int(item)}
    if isinstance(item, str):
        if item in registers:
            return set(registers[item])
        match = re.fullmatch(r"(.*)\[([0-9]{1,9})\]", item)
        if match and match[1] in registers:
            members = registers[match[1]]
            if int(match[2]) >= len(members):
                raise PcmError(
                    f"{option}: there is no {item}; {match[1]} has {len(members)} {noun}s"
                )
            return {members[int(match[2])]}
    known = ", ".join(registers) or "none"
    raise PcmError(f"{option}: no {noun} or register is named {item!r} (registers: {known})")


def _positions(option: str, items: Sequence[object], layouts: Sequence[Layout]) -> list[set[int]]:
    """What an option names in each program. Each of its items must be found in some program."""
    found: list[set[int]] = [set() for _ in layouts]
    for item in items:
        errors: list[PcmError] = []
        for positions, layout in zip(found, layouts, strict=True):
            try:
                positions |= _resolve(option, item, layout)
            except PcmError as error:
                errors.append(error)
        if len(errors) == len(layouts):
            raise errors[-1]
    return found


def _mark_program(program: Block, layout: Layout, bits: set[int], qubits: set[int]) -> None:
    kept: list[SSAValue] = [layout.final_bits[bit] for bit in bits]
    inputs = {layout.first_wires[qubit] for qubit in qubits | layout.inputs}
    for op in operations(program):
        if isinstance(op, AllocOp):
            offsets = tuple(wire.index for wire in op.results if wire in inputs)
            op.inputs = IndicesAttr(offsets) if offsets else None
        elif isinstance(op, MeasureOp | StoreOp) and op.into is not None:
            kept += op.results[-1:] if layout.positions[op.into.data] in bits else ()
    for measurement in sources(kept):
        measurement.keep = UnitAttr()


def mark(module: ModuleOp, keep: Sequence[object] = (), inputs: Sequence[object] = ()) -> None:
    """Record `keep` and `inputs` in each program that has the bits or qubits that they name."""
    if keep or inputs:
        blocks = list(programs(module))
        layouts = [Layout.of(program) for program in blocks]
        bits = _positions("keep", keep, layouts)
        qubits = _positions("inputs", inputs, layouts)
        for marks in zip(blocks, layouts, bits, qubits, strict=True):
            _mark_program(*marks)
