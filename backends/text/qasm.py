"""What writing OpenQASM 2 and OpenQASM 3 have in common: names, angles and gate definitions."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import ClassVar

from ...algebra.gates import STANDARD, Call, Expression, Symbol
from ...dialects.numbering import Layout
from ...dialects.quantum import MEASURE_RESET
from ..plan.declarations import Names
from ..plan.instructions import Apply, Barrier, Delay, Instruction, Measure, Reset
from ..plan.steps import Listing, instructions_of
from .decomposition import formal, number, plain_spelling, standard_definition

ARITHMETIC = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
PREDICATES = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}


def remark(text: str | None) -> str:
    """A user's text as a trailing comment, escaped so that it stays on its line."""
    return "" if text is None else f"  // {json.dumps(text)}"


def indented(lines: Sequence[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def parenthesized(items: Sequence[str]) -> str:
    return f"({', '.join(items)})" if items else ""


def device_instruction_of(item: Instruction) -> str | None:
    """The name of a device's own measurement or reset. Half of a `measure_reset` is a plain one."""
    if isinstance(item, Measure) and item.name != "measure":
        return item.name
    if isinstance(item, Reset) and item.name != "reset" and not item.name.startswith(MEASURE_RESET):
        return item.name
    return None


class QasmWriter(ABC):
    """Writes one listing. Gates are defined as they are first used."""

    RESERVED: ClassVar[frozenset[str]]
    INFIX: ClassVar[Mapping[str, str]]

    def __init__(self, listing: Listing, layout: Layout) -> None:
        self.listing = listing
        self.layout = layout
        self.names = Names(self.RESERVED, self.repair)
        registers = [*layout.qubit_registers, *layout.bit_registers]
        self.names.claim((("register", name), name) for name in registers)
        self.names.claim(
            (_opaque_key(step), step.gate.name)
            for step in instructions_of(listing.steps)
            if isinstance(step, Apply) and step.gate.opaque
        )
        self.qubits: list[str] = []
        self.clbits: list[str] = []
        self.definitions: list[str] = []
        self.defined: set[str] = set()

    @staticmethod
    @abstractmethod
    def repair(name: str) -> str:
        """The nearest legal identifier."""

    @abstractmethod
    def function(self, call: Call, symbol: Callable[[str], str]) -> str:
        """A call that is no arithmetic operator."""

    @abstractmethod
    def spelled(self, step: Apply, params: str, qubits: Sequence[str], inner: bool) -> list[str]:
        """The statements for a gate. `inner` says that they are part of a definition."""

    @abstractmethod
    def symbol(self, name: str) -> str:
        """Spell one of the program's unbound parameters or stretches."""

    @abstractmethod
    def nonunitary(self, item: Measure | Reset | Delay, qubit: str) -> str:
        """Write the statement for a measurement, a reset or a delay."""

    def instruction(self, item: Instruction) -> list[str]:
        if isinstance(item, Apply):
            return self.gate(item, self.qubits, self.symbol)
        qubits = ", ".join(self.qubits[qubit] for qubit in item.qubits)
        if isinstance(item, Barrier):
            return [f"barrier {qubits};{remark(item.label)}"]
        return [self.nonunitary(item, qubits)]

    def register(self, name: str) -> str:
        return self.names.of(("register", name), name)

    def settled_comment(self) -> list[str]:
        """The settled bits, for a format that cannot assign them."""
        bits = self.listing.bits
        lines = [f"// {self.clbits[clbit]} = {bits[clbit]};" for clbit in sorted(bits)]
        return lines and ["// Settled at compile time. These values replace the device's:", *lines]

    def opaque_name(self, step: Apply) -> str:
        return self.names.of(_opaque_key(step), step.gate.name)

    def expression(self, value: Expression, symbol: Callable[[str], str]) -> str:
        if isinstance(value, Symbol):
            return symbol(value.name)
        if not isinstance(value, Call):
            return number(value)
        if value.function == "neg":
            return f"-{self.operand(value.arguments[0], symbol)}"
        if value.function not in self.INFIX:
            return self.function(value, symbol)
        return f" {self.INFIX[value.function]} ".join(
            self.operand(a, symbol) for a in value.arguments
        )

    def operand(self, value: Expression, symbol: Callable[[str], str]) -> str:
        text = self.expression(value, symbol)
        return f"({text})" if " " in text or text.startswith("-") else text

    def gate(
        self, step: Apply, qubits: Sequence[str], symbol: Callable[[str], str], inner: bool = False
    ) -> list[str]:
        lines: list[str] = []
        for part in plain_spelling(step):
            params = parenthesized([self.expression(p, symbol) for p in part.gate.params])
            lines += self.spelled(part, params, [qubits[i] for i in part.qubits], inner)
        if lines:
            lines[-1] += remark(step.gate.label)
        return lines

    def define(self, name: str, params: int, count: int, body: Callable[[], list[Apply]]) -> str:
        """Defines the gate `name` after the gates that it uses, unless that is done."""
        if name not in self.defined:
            self.defined.add(name)
            formals, qubits = formal_arguments(params, count)
            lines = [line for step in body() for line in self.gate(step, qubits, str, inner=True)]
            head = f"gate {name}{parenthesized(formals)} {', '.join(qubits)} {{"
            self.definitions += [head, *indented(lines), "}"]
        return name

    def define_standard(self, name: str) -> str:
        """Defines one of Qiskit's standard gates, under its own name if that is free."""
        count, arity = STANDARD[name]
        return self.define(
            self.names.of(name, name), arity, count, lambda: standard_definition(name)
        )

    def declare(self, name: str, declaration: str) -> str:
        """Declares something that has no definition, unless that is done."""
        if name not in self.defined:
            self.defined.add(name)
            self.definitions.append(declaration)
        return name


def formal_arguments(params: int, qubits: int) -> tuple[list[str], list[str]]:
    return [formal(index) for index in range(params)], [f"a{index}" for index in range(qubits)]


def _opaque_key(step: Apply) -> Hashable:
    """Two opaque gates of one name but of different shapes need a name each."""
    gate = step.gate
    return "gate", gate.name, len(gate.params), len(step.qubits) - len(gate.controls)
