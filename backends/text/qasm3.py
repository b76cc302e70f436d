"""Writes OpenQASM 3, in full or in the subset that Qiskit's importer reads."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

from ...algebra.gates import UNITS, Call, Expression, symbols
from ...dialects.errors import PcmError
from ..plan.declarations import Symbols, segments
from ..plan.formulas import TREES, Compare, Formula, Node, Read, balanced, chained, literal, negated
from ..plan.instructions import Apply, Delay, Instruction, Measure, Reset, fused
from ..plan.steps import Box, If, Run, Step, Store, While, blocks_of
from .decomposition import number, unitary_definition
from .qasm import (
    ARITHMETIC,
    PREDICATES,
    QasmWriter,
    device_instruction_of,
    formal_arguments,
    indented,
    parenthesized,
)

_KEYWORDS = """
    OPENQASM include defcalgrammar def cal defcal gate extern box let break continue if else end
    return for while in switch case default nop pragma input output const readonly mutable qreg
    qubit creg bool bit int uint float angle complex array void duration stretch gphase inv pow
    ctrl negctrl durationof delay reset measure barrier true false im opaque
    pi π tau τ euler ℇ U CX phase cphase arccos arcsin arctan ceiling cos exp floor log mod
    popcount rotl rotr sin sqrt tan real imag sizeof
"""
_STDGATES = """
    p x y z h s sdg t tdg sx rx ry rz cx cy cz cp crx cry crz ch swap ccx cswap cu id u1 u2 u3
"""
_INCLUDED = frozenset(_STDGATES.split())
_LETTERS = ("Lu", "Ll", "Lt", "Lm", "Lo", "Nl")
_CONNECTIVES = {"and": " && ", "or": " || ", "xor": " ^ "}
_LONGEST_CHAIN = 16
"""More terms are grouped in pairs, for readers that recurse along a chain."""


class Qasm3Writer(QasmWriter):
    """Writes OpenQASM 3."""

    INFIX = ARITHMETIC | {"pow": "**"}
    RESERVED = _INCLUDED.union(_KEYWORDS.split())

    @staticmethod
    def repair(name: str) -> str:
        legal = "".join(
            c if c in "0123456789" or unicodedata.category(c) in _LETTERS else "_"
            for c in name.removesuffix("]")
        )
        return legal if legal and legal[0] not in "0123456789" else f"_{legal}"

    def lines(self) -> list[str]:
        listing, layout = self.listing, self.layout
        used = Symbols.of(listing.steps)
        self.names.claim((("symbol", name), name) for name in used.parameters + used.stretches)
        head = [f"input float[64] {self.symbol(name)};" for name in used.parameters]
        head += self.declarations("bit", len(layout.final_bits), layout.bit_registers, self.clbits)
        count = len(layout.first_wires)
        if layout.physical:
            self.qubits += [f"${qubit}" for qubit in range(count)]
        else:
            head += self.declarations("qubit", count, layout.qubit_registers, self.qubits)
        head += self.variables(used.stretches)
        body = self.body()
        return ["OPENQASM 3.0;", 'include "stdgates.inc";', *self.definitions, *head, *body]

    def variables(self, stretches: Sequence[str]) -> list[str]:
        lines = [f"stretch {self.symbol(name)};" for name in stretches]
        return lines + [f"bool {self.place(~i)} = false;" for i in range(self.listing.variables)]

    def body(self) -> list[str]:
        if self.layout.is_static:
            return self.block(self.listing.steps) + self.settled_comment()
        return self.block(self.listing.storing(sorted(self.listing.bits)).steps)

    def symbol(self, name: str) -> str:
        return self.names.of(("symbol", name), name)

    def place(self, place: int) -> str:
        return self.clbits[place] if place >= 0 else self.names.of(place, f"v{~place}")

    def declarations(
        self, kind: str, count: int, registers: Mapping[str, tuple[int, ...]], names: list[str]
    ) -> list[str]:
        """Declares the qubits or the bits in order, and lists how to spell each in `names`."""
        lines: list[str] = []
        slices: list[str] = []
        owners: set[str | None] = set()
        for name, members in segments(count, registers):
            owners.add(name)
            if name is None:
                loose = [self.names.fresh(f"_{kind}{member}") for member in members]
                lines += [f"{kind} {identifier};" for identifier in loose]
                names += loose
                slices += loose
            else:
                register = self.register(name)
                lines.append(f"{kind}[{len(members)}] {register};")
                names += [f"{register}[{offset}]" for offset in range(len(members))]
                slices += [f"{register}[{offset}:{offset}]" for offset in range(len(members))]
        for name, members in registers.items():
            if not members:
                lines.append(f"// The register {self.register(name)} is empty.")
            elif name not in owners:
                parts = " ++ ".join(slices[member] for member in members)
                lines.append(f"let {self.register(name)} = {parts};")
        return lines

    def function(self, call: Call, symbol: Callable[[str], str]) -> str:
        function, first = call.function, call.arguments[0]
        if function in UNITS:
            return self.duration(function, first, symbol)
        if function == "abs":
            return f"sqrt({self.operand(first, symbol)} ** 2)"
        if function == "sign":
            raise PcmError("OpenQASM 3 has no sign function: bind that angle's parameters first")
        return f"{function}({self.expression(first, symbol)})"

    def time(self, duration: Expression) -> str:
        return self.expression(duration, self.symbol)

    def duration(self, unit: str, amount: Expression, symbol: Callable[[str], str]) -> str:
        if isinstance(amount, tuple):
            return f"{self.operand(amount, symbol)} * {self.duration(unit, 1.0, symbol)}"
        if unit == "ps":
            amount, unit = amount / 1000, "ns"
        return number(amount).removesuffix(".0") + unit

    def spelled(self, step: Apply, params: str, qubits: Sequence[str], inner: bool) -> list[str]:
        controls = step.gate.controls
        modifiers = "".join("ctrl @ " if fires else "negctrl @ " for fires in controls)
        name = self.gate_name(step, inner or bool(controls))
        return [f"{modifiers}{name}{params} {', '.join(qubits)}".rstrip() + ";"]

    def gate_name(self, step: Apply, phase_shows: bool) -> str:
        gate, count = step.gate, len(step.qubits) - len(step.gate.controls)
        name = gate.name
        if gate.opaque:
            formals, qubits = formal_arguments(len(gate.params), count)
            angles = parenthesized([f"angle {formal}" for formal in formals])
            name = self.opaque_name(step)
            return self.declare(name, f"defcal {name}{angles} {', '.join(qubits)} {{}}")
        if name == "unitary":
            name = self.names.of(gate.matrix, "unitary_gate")
            return self.define(name, 0, count, lambda: unitary_definition(gate))
        # Readers disagree on the phase of U, u2 and u3, so where it shows, `p` and `ry` serve.
        if name in ("u", "u2", "u3") and phase_shows:
            return self.define_standard(name)
        if name in ("u", "global_phase"):
            return "U" if name == "u" else "gphase"
        return name if name in _INCLUDED else self.define_standard(name)

    def nonunitary(self, item: Measure | Reset | Delay, qubit: str) -> str:
        if isinstance(item, Delay):
            return f"delay[{self.time(item.duration)}] {qubit};"
        if isinstance(item, Measure):
            name = self.device_instruction(item.name, "measure", " -> bit")
            return f"{self.clbits[item.clbit]} = {name} {qubit};"
        return f"{self.device_instruction(item.name, 'reset', '')} {qubit};"

    def device_instruction(self, name: str, plain: str, returns: str) -> str:
        if name == plain:
            return name
        name = self.names.of((plain, name), name)
        return self.declare(name, f"defcal {name} a0{returns} {{}}")

    def run(self, run: Run) -> list[str]:
        return [line for item in fused(run.instructions) for line in self.instruction(item)]

    def block(self, steps: Sequence[Step[Formula]]) -> list[str]:
        lines: list[str] = []
        for step in steps:
            if isinstance(step, Run):
                lines += self.run(step)
            elif isinstance(step, Store):
                lines.append(f"{self.place(step.place)} = {self.term(step.value)};")
            elif isinstance(step, If):
                lines += [f"if ({self.term(step.condition)}) {{", *indented(self.block(step.then))]
                if step.otherwise:
                    lines += ["} else {", *indented(self.block(step.otherwise))]
                lines.append("}")
            elif isinstance(step, While):
                head = f"while ({self.term(step.condition)}) {{"
                lines += [head, *indented(self.block(step.body)), "}"]
            elif isinstance(step, Box):
                time = step.duration
                head = "box {" if time is None else f"box[{self.time(time)}] {{"
                lines += [head, *indented(self.block(step.body)), "}"]
        return lines

    def term(self, term: Formula) -> str:
        if isinstance(term, bool):
            return "true" if term else "false"
        if isinstance(term, Read):
            return self.place(term.place)
        if term.operator == "not":
            return f"!{self.subterm(term.operands[0])}"
        if isinstance(term, Compare):
            # Python refuses to write a huge integer in decimal.
            value = term.value if term.value.bit_length() <= 4096 else hex(term.value)
            return f"{self.register(term.register)} {PREDICATES[term.predicate]} {value}"
        parts, operator = list(map(self.subterm, term.operands)), _CONNECTIVES[term.operator]
        if len(parts) <= _LONGEST_CHAIN:
            return operator.join(parts)
        return balanced(parts, lambda left, right: f"({left}{operator}{right})")[1:-1]

    def subterm(self, term: Formula) -> str:
        is_bare = isinstance(term, bool | Read) or term.operator == "not"
        return self.term(term) if is_bare else f"({self.term(term)})"


_STATIC = "compile with static=True (--static), or "
_SHALLOW = 8
"""Deeper nesting is for `pcm-legalize` to judge."""
_MAX_POWER = 16
"""The highest power of a parameter that is written as a product."""


def _refuse(what: str, hint: str = "") -> NoReturn:
    raise PcmError(f"qasm3-basic cannot express {what}; {hint}write qasm3 instead")


class Qasm3BasicWriter(Qasm3Writer):
    """Writes what `qiskit.qasm3.loads` reads: no assignment, variable or compound condition."""

    INFIX = ARITHMETIC

    @classmethod
    def takes(cls, steps: Sequence[Step[Formula]], depth: int = 0) -> bool:
        """Whether the steps can be written as they are: with no store, and simple conditions."""
        for step in steps:
            if isinstance(step, If | While):
                test, predicates = step.condition, ("eq", "ne") if type(step) is If else ("eq",)
                compares = isinstance(test, Compare) and test.predicate in predicates
                if depth > _SHALLOW or not (compares or isinstance(literal(test)[0], Read)):
                    return False
            if type(step) is Store or not all(cls.takes(b, depth + 1) for b in blocks_of(step)):
                return False
        return True

    def body(self) -> list[str]:
        return self.block(self.listing.steps) + self.settled_comment()

    def block(self, steps: Sequence[Step[Formula]]) -> list[str]:
        lines: list[str] = []
        for step in steps:
            if isinstance(step, Store):
                _refuse(f"an assignment to {self.place(step.place)}", _STATIC)
            elif isinstance(step, While):
                first, *others = chained("and", step.condition)
                body = [line for part in others for line in self.required(part)]
                body = indented(body + self.block(step.body))
                lines += [f"while ({self.term(first)}) {{", *body, "}"]
            elif isinstance(step, If):
                lines += self.guard(
                    step.condition, self.block(step.then), self.block(step.otherwise)
                )
            else:
                lines += super().block([step])
        return lines

    def guard(self, test: Formula, then: list[str], otherwise: list[str]) -> list[str]:
        if isinstance(test, Compare) and test.predicate == "ne":
            test, then, otherwise = negated(test), otherwise, then
        rest = ["} else {", *indented(otherwise)] if otherwise else []
        return [f"if ({self.term(test)}) {{", *indented(then), *rest, "}"]

    def required(self, term: Formula) -> list[str]:
        """Leave the loop unless `term` holds."""
        first, *others = chained("or", term)
        parts = chained("and", TREES.disjunction(others))
        lines = [line for part in parts for line in self.required(part)] if others else ["break;"]
        return self.guard(negated(first), lines, [])

    def term(self, term: Formula) -> str:
        if isinstance(literal(term)[0], Node):
            _refuse("a compound condition", _STATIC)
        return super().term(term)

    def register(self, name: str) -> str:
        """Name a register. The importer renames `Data` to `esc_Data`, so no other may take that."""
        identifier = super().register(name)
        stem = identifier.removeprefix("esc_")
        if stem != identifier and not re.match("[a-z]", stem):
            others = [*self.layout.qubit_registers, *self.layout.bit_registers]
            if stem in map(super().register, others):
                return self.names.of(("escaped", name), identifier)
        return identifier

    def variables(self, stretches: Sequence[str]) -> list[str]:
        if stretches:
            _refuse(f"the stretch {stretches[0]!r}")
        return []

    def declarations(
        self, kind: str, count: int, registers: Mapping[str, tuple[int, ...]], names: list[str]
    ) -> list[str]:
        """Declare the loose members of an alias as a register: the importer joins only arrays."""
        aliased = {member for members in registers.values() for member in members}
        parts = segments(count, registers)
        owners = {part.name: tuple(part.members) for part in parts if part.name is not None}
        for name, members in parts:
            if name is None and not aliased.isdisjoint(members):
                name = f"{kind}s{members.start}"
                while name in self.layout.bit_registers | self.layout.qubit_registers:
                    name += "_"
                owners[name] = tuple(members)
        return super().declarations(kind, count, {**owners, **registers}, names)

    def function(self, call: Call, symbol: Callable[[str], str]) -> str:
        base, exponent = call.arguments[0], call.arguments[-1]
        if call.function in UNITS:
            return super().function(call, symbol)
        if call.function != "pow":
            _refuse(f"the function {call.function} of a parameter", "bind it, or ")
        if isinstance(exponent, tuple) or exponent % 1 or not 0 < abs(exponent) <= _MAX_POWER:
            _refuse("this power of a parameter", "bind it, or ")
        product = " * ".join([self.operand(base, symbol)] * abs(int(exponent)))
        return product if exponent > 0 else f"1.0 / ({product})"

    def time(self, duration: Expression) -> str:
        in_units = isinstance(duration, Call) and duration.function in UNITS
        if not in_units or any(symbols(duration)):
            _refuse("a duration that is not a plain number")
        return super().time(duration)

    def gate_name(self, step: Apply, phase_shows: bool) -> str:
        if step.gate.opaque:
            _refuse(f"the opaque gate {step.gate.name!r}")
        return super().gate_name(step, phase_shows)

    def run(self, run: Run) -> list[str]:
        return [line for item in run.instructions for line in self.instruction(_plain(item))]


def _plain(item: Instruction) -> Instruction:
    """Refuse a device's own instruction, but keep a `measure_reset` as its two halves."""
    if (name := device_instruction_of(item)) is not None:
        _refuse(f"the device's instruction {name!r}")
    return item._replace(name="reset") if isinstance(item, Reset) else item
