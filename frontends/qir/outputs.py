"""Makes registers of the values that a program records, and gives each measurement a bit."""

from typing import Any

from xdsl.dialects.builtin import ModuleOp, UnitAttr
from xdsl.ir import SSAValue

from ...dialects.attributes import Bit, BitAttr
from ...dialects.classical import RegisterOp, constant
from ...dialects.errors import PcmError
from ...dialects.logic import merged_from
from ...dialects.numbering import ADDED
from ...dialects.quantum import MeasureOp
from ...dialects.records import Record, Records, RecordsAttr
from ..builder import Blank, Builder, Truth, unused_name
from .runtime import Runtime
from .values import Slot, padded


def _records(runtime: Runtime) -> list[tuple[Record, list[Truth]]]:
    """Each record, with its bits."""
    count, found = runtime.recorded.value, list[tuple[Record, list[Truth]]]()
    differs = PcmError("measurements decide which values are recorded, as in no circuit")
    if type(count) is not int:
        raise differs
    for slot in runtime.records[:count]:
        if slot.value is Blank.UNKNOWN or Blank.UNKNOWN in slot.value:
            raise differs
        kind, label, value = slot.value
        values = value if kind == "result_array" else [value]
        number = len(values) if kind == "result_array" else value
        record = Record(kind, None if label == 0 else label)
        if kind not in ("result", "bool", "int"):
            if type(number) not in (int, float):
                raise differs
            record = record._replace(number=number)
        width = record.width // max(1, len(values))
        found.append((record, [bit for one in values if width for bit in padded(one, width)]))
    return found


def _registers(records: list[tuple[Record, list[Truth]]]) -> list[tuple[str | None, list[Truth]]]:
    """A labelled register for each value. The bits of an array share one."""
    registers: list[tuple[str | None, list[Truth]]] = []
    position = 0
    while position < len(records):
        record, bits = records[position]
        position += 1
        if record.kind == "array":
            items = records[position : position + int(record.number)]
            if all(item.kind in ("result", "bool") for item, _ in items):
                bits, position = [bit for _, (bit,) in items], position + len(items)
        registers += [(record.label, bits)] if bits else []
    return registers


def _writers(bit: Truth) -> list[MeasureOp]:
    """The measurements that `bit` may be the very outcome of, and that write no bit yet."""
    found: list[MeasureOp] = []
    pending, seen = [bit] if isinstance(bit, SSAValue) else [], set[SSAValue]()
    while pending:
        if (bit := pending.pop()) not in seen:
            seen.add(bit)
            pending += merged_from(bit)
            found += [op] if isinstance(op := bit.owner, MeasureOp) and op.into is None else []
    return found


def _declare(builder: Builder, name: str, bits: list[Truth]) -> None:
    for cell, bit in zip(builder.declare_bits(name, len(bits)), bits, strict=True):
        if writers := _writers(bit):
            for op in writers:
                op.into = cell.bit
            builder.write(cell, bit)
        elif bit is not False:
            builder.assign(cell, bit)


def finished(runtime: Runtime, schema: str) -> ModuleOp:
    """The program that has been run. If it records nothing, its results are its outputs."""
    records, builder, names = _records(runtime), runtime.builder, {"q"}
    registers = _registers(records)
    if not records and runtime.results:
        results = sorted(runtime.results.items(), key=lambda pair: pair[0].offset)
        registers = [("result", [padded(slot.value, 1)[0] for _, slot in results])]
    for index, (label, bits) in enumerate(registers):
        name = label if label and label not in names else f"{label or 'output'}_{index}"
        names.add(name := unused_name(name, names))
        _declare(builder, name, bits)
    module = builder.finish()
    if records:
        listed = Records(schema, tuple(record for record, _ in records))
        module.attributes[RecordsAttr.name] = RecordsAttr(listed)
    _add_scratch(module, unused_name("scratch", names), runtime.outcomes)
    return module


def _add_scratch(module: ModuleOp, name: str, outcomes: dict[SSAValue, Slot]) -> None:
    """Give the results that are not recorded a register, which is no part of the result."""
    offsets: dict[Slot, int] = {}
    for outcome, slot in outcomes.items():
        op: Any = outcome.owner
        if op.into is None and module.is_ancestor(op):
            op.into = BitAttr(Bit(name, offsets.setdefault(slot, len(offsets))))
    if offsets:
        zero = constant(False)
        register = RegisterOp.of(name, [zero.result] * len(offsets))
        register.attributes[ADDED] = UnitAttr()
        module.body.block.add_ops([zero, register])
