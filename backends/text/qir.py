"""Writes QIR as LLVM's text, in the adaptive profile or the base profile."""

import math
import struct
import warnings
from collections.abc import Iterable, Sequence
from typing import ClassVar, NoReturn

from ...dialects.errors import PcmError, PcmWarning
from ...dialects.numbering import Layout
from ...dialects.records import Record, Records
from ..plan.declarations import Names, Symbols, segments
from ..plan.formulas import Compare, Formula, Read, in_pairs, on_bits
from ..plan.instructions import Apply, Barrier, Delay, Instruction, Measure
from ..plan.steps import Box, If, Listing, Run, Step, Store, While, walk
from .decomposition import in_basis
from .qasm import device_instruction_of

_SAME = ("h", "x", "y", "z", "s", "t", "rx", "ry", "rz", "cz", "rzz")
_GATES = {name: f"{name}__body" for name in _SAME}
_GATES |= {"sdg": "s__adj", "tdg": "t__adj", "cx": "cnot__body"}
"""The gates that qirrunner and Quantinuum both take."""
_BASIS = tuple(_GATES)
_STATIC = "; compile with static=True (--static)"

Value = str | int
"""What a bit holds: an `i1` operand, or the id of the result that has it."""


def _pointer(number: int) -> str:
    return f"ptr inttoptr (i64 {number} to ptr)" if number else "ptr null"


def _double(value: float) -> str:
    """Reads back as the same float. LLVM wants a point before an exponent."""
    text = repr(float(value))
    if not math.isfinite(value):
        text = f"0x{struct.pack('>d', value).hex()}"
    return f"double {text if '.' in text or 'x' in text else text.replace('e', '.0e')}"


def _escaped(text: str) -> str:
    plain = (chr(b) if 32 <= b < 127 and b not in b'"\\' else f"\\{b:02X}" for b in _bytes(text))
    return "".join(plain)


def _bytes(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


class QirWriter:
    """Writes the adaptive profile, with static ids and opaque pointers."""

    PROFILE: ClassVar[str] = "adaptive_profile"
    BIT: ClassVar[str] = "bool"
    """The kind of record for a bit of a program that did not come from QIR."""

    def __init__(self, listing: Listing, layout: Layout) -> None:
        self.listing, self.layout = listing, layout
        self.body: list[str] = []
        self.label = "entry"
        self.names = 0
        self.qubits, self.results = len(layout.first_wires), 0
        self.values: dict[int, Value] = {}
        """By the places of `Store`. One that is missing holds 0."""
        self.homes: dict[int, int] = {}
        """The result that a clbit is measured into within a branch or a loop."""
        self.labels: list[str] = []
        self.declarations: dict[str, str] = {}
        self.flags: dict[str, str] = {}

    def refuse(self, what: str, hint: str = "") -> NoReturn:
        raise PcmError(f"QIR's {self.PROFILE.replace('_', ' ')} cannot express {what}{hint}")

    def lines(self) -> list[str]:
        for name in Symbols.of(self.listing.steps).parameters:
            self.refuse(f"the unbound parameter {name!r}")
        records = self.records()
        self.call("rt__initialize", "ptr null")
        self.program(records)
        for record, bits in records.with_bits():
            self.record(record, [self.values.get(clbit, "false") for clbit in bits])
        schema = f'="{_escaped(records.schema)}"' if records.schema else ""
        flags = [
            'i32 1, !"qir_major_version", i32 2',
            f'i32 7, !"qir_minor_version", i32 {int("arrays" in self.flags)}',
            'i32 1, !"dynamic_qubit_management", i1 false',
            'i32 1, !"dynamic_result_management", i1 false',
            *(text.replace("@", f'!"{name}"') for name, text in self.flags.items()),
        ]
        return [
            *self.labels,
            *("", "define i64 @main() #0 {", "entry:", *self.body, "  ret i64 0", "}", ""),
            *self.declarations.values(),
            "",
            f'attributes #0 = {{ "entry_point" "output_labeling_schema"{schema} '
            f'"qir_profiles"="{self.PROFILE}" "required_num_qubits"="{self.qubits}" '
            f'"required_num_results"="{self.results}" }}',
            'attributes #1 = { "irreversible" }',
            "",
            f"!llvm.module.flags = !{{{', '.join(f'!{i}' for i in range(len(flags)))}}}",
            *(f"!{index} = !{{{flag}}}" for index, flag in enumerate(flags)),
        ]

    def records(self) -> Records:
        """The program's own records, or else each register as an array of its bits."""
        layout, items, names = self.layout, list[Record](), Names(())
        if layout.records is not None:
            return layout.records
        for name, members in segments(len(layout.final_bits), layout.bit_registers):
            if name not in layout.scratch:
                label = names.fresh("bits" if name is None else name)
                items.append(Record("array", label, len(members)))
                items += [
                    Record(self.BIT, names.fresh(f"{label}[{i}]")) for i in range(len(members))
                ]
        return Records("labeled", tuple(items))

    def program(self, records: Records) -> None:
        """Write all but the records, and leave each bit that is recorded as a result in one."""
        self.steps(self.listing.steps, True)
        self.values |= {clbit: str(bool(bit)).lower() for clbit, bit in self.listing.bits.items()}
        results, spares = dict[str, int](), dict[str, int]()
        for record, bits in records.with_bits():
            for clbit in bits if record.kind.startswith("result") else ():
                if isinstance(value := self.values.get(clbit, "false"), str):
                    if value not in results:
                        results[value] = self.result_of(value, spares)
                    self.values[clbit] = results[value]

    def result_of(self, value: str, spares: dict[str, int]) -> int:
        """
        Assign a bit to a new result, which only the measurement of a spare qubit can do.

        0 and 1 have a qubit each, and all other values share one.
        """
        if (kind := value[0]) in spares:
            self.call("qis__reset__body", _pointer(spares[kind]))
        else:
            spares[kind], self.qubits = self.qubits, self.qubits + 1
        self.flip(value, spares[kind])
        self.measure(spares[kind], result := self.new_result())
        return result

    def flip(self, condition: str, qubit: int) -> None:
        if condition.startswith("%"):
            name = self.name()
            self.body.append(f"  br i1 {condition}, label %flip{name}, label %join{name}")
            self.enter(f"flip{name}")
            self.flip("true", qubit)
            self.enter(f"join{name}", jumps=True)
        elif condition == "true":
            self.call("qis__x__body", _pointer(qubit))

    def name(self) -> int:
        self.names += 1
        return self.names

    def new_result(self) -> int:
        self.results += 1
        return self.results - 1

    def define(self, text: str) -> str:
        self.body.append(f"  {(name := f'%v{self.name()}')} = {text}")
        return name

    def enter(self, label: str, jumps: bool = False) -> None:
        """Start a block. With `jumps`, the one before it ends in a jump there."""
        self.body += [f"  br label %{label}"] * jumps + [f"{label}:"]
        self.label = label

    def call(self, function: str, *arguments: str) -> None:
        name = f"void @__quantum__{function}"
        if function not in self.declarations:
            types = ", ".join(argument.split()[0] for argument in arguments)
            types += " writeonly" * (function == "qis__mz__body")
            # Without it, a runtime in C or Rust may see stray bits above a computed Boolean.
            types = types.replace("i1,", "i1 zeroext,")
            is_irreversible = function in ("qis__mz__body", "qis__reset__body")
            self.declarations[function] = f"declare {name}({types}){' #1' * is_irreversible}"
        self.body.append(f"  call {name}({', '.join(arguments)})")

    def measure(self, qubit: int, result: int) -> None:
        self.call("qis__mz__body", _pointer(qubit), _pointer(result))

    def operand(self, value: Value) -> str:
        if isinstance(value, str):
            return value
        self.declarations["read"] = "declare i1 @__quantum__rt__read_result(ptr readonly)"
        return self.define(f"call i1 @__quantum__rt__read_result({_pointer(value)})")

    def term(self, formula: Formula) -> str:
        def leaf(term: Formula) -> str:
            if isinstance(term, Compare):
                return self.term(on_bits(term, self.layout.bit_registers[term.register]))
            if isinstance(term, Read):
                return self.operand(self.values.get(term.place, "false"))
            return "true" if term else "false"

        def node(operator: str, left: str, right: str = "true") -> str:
            return self.define(f"{'xor' if operator == 'not' else operator} i1 {left}, {right}")

        return in_pairs(formula, leaf, node)

    def steps(self, steps: Sequence[Step[Formula]], is_top: bool = False) -> None:
        for step in steps:
            if isinstance(step, Run):
                for item in step.instructions:
                    self.instruction(item, is_top)
            elif isinstance(step, Store):
                if is_top and isinstance(
                    step.value, Read
                ):  # The two share a result, which is kept.
                    self.values[step.place] = self.values.get(step.value.place, "false")
                    self.homes.pop(step.value.place, None)
                else:
                    self.values[step.place] = self.term(step.value)
            elif isinstance(step, Box):
                self.steps(step.body, is_top)
            elif isinstance(step, If):
                self.guard(step)
            elif isinstance(step, While):
                self.loop(step)

    def instruction(self, item: Instruction, is_top: bool) -> None:
        if (name := device_instruction_of(item)) is not None:
            self.refuse(f"the device's instruction {name!r}")
        if isinstance(item, Apply):
            if item.gate.opaque:
                self.refuse(f"the opaque gate {item.gate.name!r}")
            for gate, qubits in in_basis(item, _BASIS):
                angles = [_double(angle) for angle in gate.params if not isinstance(angle, tuple)]
                self.call(f"qis__{_GATES[gate.name]}", *angles, *map(_pointer, qubits))
        elif isinstance(item, Measure):
            if is_top or item.clbit not in self.homes:
                self.homes[item.clbit] = self.new_result()
            self.values[item.clbit] = self.homes[item.clbit]
            self.measure(item.qubits[0], self.homes[item.clbit])
        elif isinstance(item, Barrier | Delay):
            self.body.append(f"  ; {type(item).__name__.lower()} on {list(item.qubits)}")
            if isinstance(item, Delay):
                warnings.warn("QIR has no delay, so each is left out", PcmWarning, stacklevel=1)
        else:
            self.call("qis__reset__body", _pointer(item.qubits[0]))

    def merged(self, step: Step[Formula]) -> dict[int, str]:
        """The places that need a `phi` for a guard or a loop, with their operands before it."""
        places: dict[int, None] = {}
        for inner in walk([step]):
            if isinstance(inner, Store):
                places[inner.place] = None
            elif isinstance(inner, Run):
                moved = (c for c in inner.writes if self.values.get(c) != self.homes.get(c, -1))
                places |= dict.fromkeys(moved)
        if places:
            self.flags["int_computations"] = 'i32 5, @, !{!"i64"}'
        return self.operands(places)

    def operands(self, places: Iterable[int]) -> dict[int, str]:
        return {place: self.operand(self.values.get(place, "false")) for place in places}

    def guard(self, step: If[Formula]) -> None:
        condition, name, before = self.term(step.condition), self.name(), self.merged(step)
        other = f"else{name}" if step.otherwise else f"join{name}"
        self.body.append(f"  br i1 {condition}, label %then{name}, label %{other}")
        ends = [] if step.otherwise else [(self.label, before)]
        start = {place: self.values.get(place, "false") for place in before}
        for label, block in ((f"then{name}", step.then), (other, step.otherwise))[: 2 - len(ends)]:
            self.values |= start
            self.enter(label)
            self.steps(block)
            operands = self.operands(before)
            ends.append((self.label, operands))
            self.body.append(f"  br label %join{name}")
        self.enter(f"join{name}")
        for place in before:
            self.values[place] = self.define(_phi(place, ends))

    def loop(self, step: While[Formula]) -> None:
        self.flags["backwards_branching"] = "i32 7, @, i2 2"
        name, before = self.name(), self.merged(step)
        entry = self.label, before
        self.enter(f"test{name}", jumps=True)
        position, phis = len(self.body), {place: f"%v{self.name()}" for place in before}
        self.values |= phis
        condition = self.term(step.condition)
        self.body.append(f"  br i1 {condition}, label %turn{name}, label %done{name}")
        self.enter(f"turn{name}")
        self.steps(step.body)
        operands = self.operands(before)
        ends = entry, (self.label, operands)
        self.body[position:position] = [f"  {phis[place]} = {_phi(place, ends)}" for place in phis]
        self.body.append(f"  br label %test{name}")
        self.enter(f"done{name}")
        self.values |= phis

    def record(self, record: Record, values: list[Value]) -> None:
        kind, label = record.kind, "ptr null"
        if record.label is not None:
            label, size = f"ptr @{len(self.labels)}", len(_bytes(record.label)) + 1
            text = f'internal constant [{size} x i8] c"{_escaped(record.label)}\\00"'
            self.labels.append(f"@{len(self.labels)} = {text}")
        arguments = [f"i64 {record.number}"]
        if kind == "result":
            arguments = [_pointer(int(values[0]))]
        elif kind == "bool":
            arguments = [f"i1 {self.operand(values[0])}"]
        elif kind == "int":
            arguments = [f"i64 {self.integer(values)}"]
        elif kind == "double":
            self.flags["float_computations"] = 'i32 5, @, !{!"double"}'
            arguments = [_double(record.number)]
        elif kind == "result_array":
            self.flags["arrays"] = "i32 1, @, i1 true"
            arguments.append(f"ptr {(array := self.define(f'alloca [{len(values)} x ptr]'))}")
            for index, value in enumerate(values):
                address = self.define(f"getelementptr ptr, ptr {array}, i64 {index}")
                self.body.append(f"  store {_pointer(int(value))}, ptr {address}")
        is_bracket = kind.endswith(("_start", "_end"))
        self.call(f"rt__{kind}_record_output", *([] if is_bracket else [*arguments, label]))

    def integer(self, values: list[Value]) -> str:
        self.flags["int_computations"] = 'i32 5, @, !{!"i64"}'
        number = sum(1 << place for place, value in enumerate(values) if value == "true")
        total = str(number - (number >> 63 << 64))
        for place, value in enumerate(values):
            if value not in ("true", "false"):
                bit = self.define(f"zext i1 {self.operand(value)} to i64")
                bit = self.define(f"shl i64 {bit}, {place}") if place else bit
                total = bit if total == "0" else self.define(f"or i64 {total}, {bit}")
        return total


def _phi(place: int, ends: Sequence[tuple[str, dict[int, str]]]) -> str:
    return "phi i1 " + ", ".join(f"[ {values[place]}, %{label} ]" for label, values in ends)


class QirBaseWriter(QirWriter):
    """Writes the base profile: gates, then one measurement of each qubit, then the results."""

    PROFILE = "base_profile"
    BIT = "result"

    def __init__(self, listing: Listing, layout: Layout) -> None:
        super().__init__(listing, layout)
        self.measured: dict[int, int] = {}
        """Each qubit's result."""

    def records(self) -> Records:
        records, items = super().records(), list[Record]()
        for record in records.items:
            if record.kind in ("bool", "int", "double"):
                what = {"bool": "Boolean", "int": "integer"}.get(record.kind, "float")
                self.refuse(f"the {what} record {record.label!r}", "; it has only results")
            is_whole = record.kind == "result_array"
            items.append(record._replace(kind="array") if is_whole else record)
            items += [
                Record("result", f"{record.label}[{i}]") for i in range(record.width * is_whole)
            ]
        return records._replace(items=tuple(items))

    def program(self, records: Records) -> None:
        self.enter("body", jumps=True)
        super().program(records)
        self.enter("measurements", jumps=True)
        for qubit, result in self.measured.items():
            super().measure(qubit, result)
        self.enter("output", jumps=True)

    def measure(self, qubit: int, result: int) -> None:
        self.measured[qubit] = result

    def instruction(self, item: Instruction, is_top: bool) -> None:
        if isinstance(item, Measure) and item.qubits[0] in self.measured:
            self.values[item.clbit] = self.measured[item.qubits[0]]
            return
        if isinstance(item, Apply) and not self.measured.keys().isdisjoint(item.qubits):
            self.refuse("a gate on a qubit that has been measured", _STATIC)
        if not isinstance(item, Apply | Barrier | Delay | Measure):
            self.refuse("a reset", _STATIC)
        super().instruction(item, is_top)

    def term(self, formula: Formula) -> str:
        if not isinstance(formula, bool):
            self.refuse("a bit that is computed from outcomes", _STATIC)
        return super().term(formula)

    def guard(self, step: If[Formula]) -> None:
        self.refuse("a guard", _STATIC)

    def loop(self, step: While[Formula]) -> None:
        self.refuse("a loop", _STATIC)
