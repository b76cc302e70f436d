"""
Writes the options `keep` and `inputs` into the IR.

There they bind every later pass too, whether or not it is given the same options.
"""

import re
from numbers import Integral

from xdsl.dialects.builtin import UnitAttr
from xdsl.ir import Block, SSAValue

from ...dialects.attributes import IndicesAttr
from ...dialects.classical import StoreOp
from ...dialects.errors import PcmError
from ...dialects.layout import Layout
from ...dialects.quantum import AllocOp, MeasureOp
from ..analysis.dependencies import sources
from ..analysis.options import Options


def _resolve(
    option: str, item: object, registers: dict[str, tuple[int, ...]], size: int
) -> set[int]:
    """The positions that one item of an option names."""
    noun = "bit" if option == "keep" else "qubit"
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


def mark(program: Block, options: Options) -> None:
    if not options.keep and not options.inputs:
        return
    layout = Layout.of(program)
    bits: set[int] = set()
    for item in options.keep:
        bits |= _resolve("keep", item, layout.bit_registers, len(layout.final_bits))
    inputs = set(layout.inputs)
    for item in options.inputs:
        inputs |= _resolve("inputs", item, layout.qubit_registers, len(layout.first_wires))

    kept: list[SSAValue] = [layout.final_bits[bit] for bit in bits]
    start = 0
    for op in program.walk():
        if isinstance(op, AllocOp):
            offsets = tuple(i for i in range(len(op.results)) if start + i in inputs)
            op.inputs = IndicesAttr(offsets) if offsets else None
            start += len(op.results)
        elif isinstance(op, MeasureOp | StoreOp) and op.into is not None:
            kept += op.results[-1:] if layout.positions[op.into.data] in bits else ()
    for measurement in sources(kept):
        measurement.keep = UnitAttr()
