"""
Writes the options `keep` and `inputs` into the IR.

There they bind every later pass too, whether or not it is given the same options.
"""

import re
from collections.abc import Sequence
from numbers import Integral

from xdsl.dialects.builtin import ModuleOp, UnitAttr
from xdsl.ir import Block, SSAValue

from ..dialects.attributes import IndicesAttr
from ..dialects.classical import StoreOp
from ..dialects.errors import PcmError
from ..dialects.layout import Layout
from ..dialects.programs import operations, programs
from ..dialects.provenance import sources
from ..dialects.quantum import AllocOp, MeasureOp
from .options import Options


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


def mark(module: ModuleOp, options: Options) -> None:
    """Record `keep` and `inputs` in each program that has the bits or qubits that they name."""
    if options.keep or options.inputs:
        blocks = list(programs(module))
        layouts = [Layout.of(program) for program in blocks]
        bits = _positions("keep", options.keep, layouts)
        qubits = _positions("inputs", options.inputs, layouts)
        for marks in zip(blocks, layouts, bits, qubits, strict=True):
            _mark_program(*marks)
