"""Writes OpenQASM 2, plain or in Quantinuum's dialect."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import ClassVar, NoReturn

from ...algebra.gates import SECONDS, STANDARD, Call
from ...dialects.errors import PcmError
from ...dialects.numbering import Layout
from ..plan.declarations import segments
from ..plan.formulas import Compare, Formula, Node, Read, in_pairs, literal, on_bits
from ..plan.instructions import Apply, Barrier, Delay, Measure, Reset
from ..plan.steps import Box, If, Listing, Run, Step, Store, While, instructions_of
from .decomposition import controlled_definition, number, with_controls
from .qasm import (
    ARITHMETIC,
    PREDICATES,
    QasmWriter,
    device_instruction_of,
    formal_arguments,
    parenthesized,
)

KEYWORDS = """
    include qreg creg gate opaque measure reset barrier if pi sin cos tan exp ln sqrt asin acos
    atan
"""
_QELIB = "u3 u2 u1 cx id x y z h s sdg t tdg rx ry rz cz cy ch ccx crz cu1 cu3"
_FUNCTIONS = {"exp": "exp", "log": "ln", "sin": "sin", "cos": "cos", "tan": "tan"}
_CONSTRUCTS: dict[type, str] = {
    Store: "an assignment to a bit or a variable",
    If: "a nested guard",
    While: "a while loop",
    Box: "a box",
}
_MAX_CASE_BITS = 4
"""A guard is repeated for the values of at most this many bits."""


class Qasm2Writer(QasmWriter):
    """Writes OpenQASM 2, which can only test one register for one value before a statement."""

    INFIX = ARITHMETIC | {"pow": "^"}
    RESERVED = frozenset(f"{KEYWORDS} {_QELIB}".split())
    TITLE: ClassVar[str] = "OpenQASM 2"
    INCLUDED: ClassVar[Mapping[str, str]] = {
        **{name: name for name in _QELIB.split()},
        **{"u": "u3", "p": "u1", "cp": "cu1"},
    }
    """The include file's name for each standard gate that it has."""

    def __init__(self, listing: Listing, layout: Layout) -> None:
        super().__init__(listing, layout)
        self.cregs: dict[str, range] = {}
        # No bit can be assigned, so those that are not measured yet hold 0.
        self.measured: set[int] = set()

    def refuse(self, what: str) -> NoReturn:
        raise PcmError(f"{self.TITLE} cannot express {what}; write OpenQASM 3 (qasm3) instead")

    def symbol(self, name: str) -> NoReturn:
        self.refuse(f"the unbound parameter {name!r}")

    @staticmethod
    def repair(name: str) -> str:
        legal = re.sub(r"[^A-Za-z0-9_]", "_", name)
        return legal if re.match("[a-z]", legal) else f"r_{legal}"

    def lines(self) -> list[str]:
        layout = self.layout
        head = self.declarations("qreg", len(layout.first_wires), layout.qubit_registers)
        head += self.declarations("creg", len(layout.final_bits), layout.bit_registers)
        body: list[str] = []
        for step in self.listing.steps:
            body += self.guard(step) if isinstance(step, If) else self.straight([step])
        body += self.settled_comment()
        return ["OPENQASM 2.0;", 'include "qelib1.inc";', *self.definitions, *head, *body]

    def declarations(
        self, kind: str, count: int, registers: Mapping[str, tuple[int, ...]]
    ) -> list[str]:
        lines: list[str] = []
        spellings = self.qubits if kind == "qreg" else self.clbits
        declared: set[str] = set()
        for register, members in self.pieces(kind, count, registers):
            declared.add(register)
            lines.append(f"{kind} {register}[{len(members)}];")
            spellings += [f"{register}[{offset}]" for offset in range(len(members))]
            if kind == "creg":
                self.cregs[register] = members
        for name, members in registers.items():
            if not members:
                lines.append(f"// The register {self.register(name)} is empty.")
            elif self.register(name) not in declared:
                lines.append(self.undeclared(name, [spellings[member] for member in members]))
        return lines

    def pieces(
        self, kind: str, count: int, registers: Mapping[str, tuple[int, ...]]
    ) -> Iterator[tuple[str, range]]:
        """The registers to declare, by identifier. Each qubit or bit is in one."""
        for name, members in segments(count, registers):
            loose = f"{kind[0]}_loose"
            yield self.names.fresh(loose) if name is None else self.register(name), members

    def undeclared(self, name: str, members: list[str]) -> str:
        """The line for a register that is none of `pieces`."""
        self.refuse(f"the register {name!r}, which shares or reorders its members")

    def function(self, call: Call, symbol: Callable[[str], str]) -> str:
        argument = self.expression(call.arguments[0], symbol)
        if call.function not in _FUNCTIONS:
            self.refuse(f"the function {call.function}")
        return f"{_FUNCTIONS[call.function]}({argument})"

    def spelled(self, step: Apply, params: str, qubits: Sequence[str], inner: bool) -> list[str]:
        """Write a gate. The language has no global phase, and no way to make one show."""
        return [f"{self.gate_name(step)}{params} {', '.join(qubits)};"] if qubits else []

    def gate_name(self, step: Apply) -> str:
        gate, count = step.gate._replace(label=None), len(step.qubits)
        if gate.opaque:
            if gate.controls:
                self.refuse(f"a control on the opaque gate {gate.name!r}")
            formals, qubits = formal_arguments(len(gate.params), count)
            name = self.opaque_name(step)
            return self.declare(name, f"opaque {name}{parenthesized(formals)} {', '.join(qubits)};")
        if gate.name == "unitary":
            name = self.names.of(gate, "unitary_gate")
            return self.define(name, 0, count, lambda: with_controls(gate))
        arity = STANDARD[gate.name][1]
        if gate.controls:
            pattern = "".join("c" if fires else "o" for fires in gate.controls)
            name = self.names.of((gate.name, gate.controls), f"{pattern}_{gate.name}")
            return self.define(name, arity, count, lambda: controlled_definition(gate, count))
        return self.INCLUDED.get(gate.name) or self.define_standard(gate.name)

    def nonunitary(self, item: Measure | Reset | Delay, qubit: str) -> str:
        if isinstance(item, Delay):
            self.refuse("a delay")
        if (name := device_instruction_of(item)) is not None:
            self.refuse(f"the device's instruction {name!r}")
        if isinstance(item, Measure):
            self.measured.add(item.clbit)
            return f"measure {qubit} -> {self.clbits[item.clbit]};"
        return f"reset {qubit};"

    def straight(self, steps: Sequence[Step[Formula]]) -> list[str]:
        lines: list[str] = []
        for step in steps:
            if not isinstance(step, Run):
                self.refuse(_CONSTRUCTS[type(step)])
            for item in step.instructions:
                lines += self.instruction(item)
        return lines

    def guard(self, step: If[Formula]) -> list[str]:
        """Tests the register before each instruction, for each value that leads to it."""
        wanted, holds = self.literals(step.condition)
        register = next(name for name, bits in self.cregs.items() if min(wanted) in bits)
        members = self.cregs[register]
        if any(clbit not in members for clbit in wanted):
            self.refuse("a guard on bits of several registers")
        matching, others = (step.then, step.otherwise) if holds else (step.otherwise, step.then)
        cases = [(matching, self.values(register, wanted))] if matching else []
        if others:
            excluded = self.values(register, wanted)
            cases.append((others, [v for v in self.values(register, {}) if v not in excluded]))
        lines: list[str] = []
        tests = 0
        for steps, values in cases:
            lines += [
                f"if ({register} == {value}) {line}"
                for line in self.straight(steps)
                for value in values
            ]
            for item in instructions_of(steps):
                if isinstance(item, Barrier):
                    self.refuse("a barrier under a guard")
                # Once the register is written, any later test would see the new value.
                if tests or (isinstance(item, Measure) and item.clbit in members):
                    tests += len(values)
            if tests > 1 or (tests and steps is not cases[-1][0]):
                self.refuse(f"a guard on {register} whose branches go on after writing {register}")
        return lines

    def literals(self, term: Formula) -> tuple[dict[int, bool], bool]:
        """The bits that `term` asks for, and whether it holds when they match or when not."""
        if isinstance(term, Node) and term.operator == "not":
            wanted, holds = self.literals(term.operands[0])
            return wanted, not holds
        if isinstance(term, Read) and term.place >= 0:
            return {term.place: True}, True
        if isinstance(term, Compare) and term.predicate in ("eq", "ne"):
            members = self.layout.bit_registers[term.register]
            wanted = {clbit: bool(term.value >> i & 1) for i, clbit in enumerate(members)}
            return wanted, term.predicate == "eq"
        if isinstance(term, Node) and term.operator == "and":
            wanted = {}
            for part, holds in map(self.literals, term.operands):
                for clbit, value in part.items():
                    if len(part) > 1 and not holds:
                        self.refuse("a guard that joins comparisons with and")
                    if wanted.setdefault(clbit, value == holds) != (value == holds):
                        self.refuse("a guard that contradicts itself")
            return wanted, True
        self.refuse(f"a guard that uses {term.operator if isinstance(term, Node) else '< or >'}")

    def values(self, register: str, wanted: Mapping[int, bool]) -> list[int]:
        """The values that the register may hold now and that have the wanted bits."""
        members = self.cregs[register]
        free = [clbit for clbit in members if clbit in self.measured and clbit not in wanted]
        if len(free) > _MAX_CASE_BITS:
            self.refuse(
                f"a guard that holds for many values of {register} (an else, or a single bit)"
            )
        base = sum(value << clbit - members.start for clbit, value in wanted.items())
        choices = [(0, 1 << clbit - members.start) for clbit in free]
        return sorted(base + sum(choice) for choice in itertools.product(*choices))


MAX_WIDTH = 32
"""The widest classical register that pytket reads without being told."""

_SAME = """
    id x y z h s sdg t tdg sx sxdg rx ry rz u1 u2 u3 cx cy cz ch csx crx cry crz cu1 swap rxx rzz
    ccx cswap
"""
# The library's `cu3` has another phase than pytket reads it with, so it gets a definition of ours.
_UNUSED = "sleep p u cp cs csdg cu cu3 rccx rc3x c3x c3sqrtx c4x"
_PYTKET = "ecr iswap"
"""pytket takes a definition of one of these names for its own gate."""
_GATES = frozenset(f"{_SAME} {_UNUSED} {_PYTKET}".split())
_OPPOSITE = {"eq": "ne", "ne": "eq", "lt": "ge", "ge": "lt", "le": "gt", "gt": "le"}
_CONNECTIVES = {"and": "&", "or": "|", "xor": "^", "not": "^"}


class QuantinuumWriter(Qasm2Writer):
    """Writes Quantinuum's dialect: the gates of `hqslib1.inc`, assignments, and wider tests."""

    RESERVED = _GATES.union(KEYWORDS.split(), ["extern"])
    TITLE = "Quantinuum's OpenQASM 2"
    INCLUDED: ClassVar[Mapping[str, str]] = {
        **{name: name for name in _SAME.split()},
        **{"u": "u3", "p": "u1", "cp": "cu1", "r": "U1q"},
    }

    @staticmethod
    def takes(steps: Sequence[Step[Formula]]) -> bool:
        """Whether the steps can be written as they are: with no loop, box or nested guard."""
        blocks = ((*step.then, *step.otherwise) if type(step) is If else (step,) for step in steps)
        return all(type(step) in (Run, Store) for block in blocks for step in block)

    def lines(self) -> list[str]:
        layout = self.layout
        self.library = "hqslib1.inc"
        head = self.declarations("qreg", len(layout.first_wires), layout.qubit_registers)
        head += self.declarations("creg", len(layout.final_bits), layout.bit_registers)
        stale = [clbit for clbit in self.listing.stale if clbit in self.listing.bits]
        listing = self.listing.storing([] if layout.is_static else stale)
        count = listing.variables + any(map(self.needs_copy, listing.steps))
        self.scratch: list[str] = []
        for start in range(0, count, MAX_WIDTH):
            name, width = self.names.fresh("scratch"), min(MAX_WIDTH, count - start)
            head.append(f"creg {name}[{width}];")
            self.scratch += [f"{name}[{offset}]" for offset in range(width)]
        body = [line for step in listing.steps for line in self.statements(step)]
        settled = self.settled_comment() if layout.is_static else []
        return [
            "OPENQASM 2.0;",
            f'include "{self.library}";',
            *self.definitions,
            *head,
            *body,
            *settled,
        ]

    def register(self, name: str) -> str:
        """Name a register. Results go by name, and here it may have the name of a gate."""
        return name if name in _GATES else super().register(name)

    def pieces(
        self, kind: str, count: int, registers: Mapping[str, tuple[int, ...]]
    ) -> Iterator[tuple[str, range]]:
        """List the registers to declare, with a classical one that is too wide in parts."""
        for name, members in super().pieces(kind, count, registers):
            if kind == "qreg" or len(members) <= MAX_WIDTH:
                yield name, members
                continue
            for index, start in enumerate(range(0, len(members), MAX_WIDTH)):
                yield self.names.fresh(f"{name}_{index}"), members[start : start + MAX_WIDTH]

    def undeclared(self, name: str, members: list[str]) -> str:
        return f"// The register {self.register(name)} is {', '.join(members)}."

    def gate_name(self, step: Apply) -> str:
        if step.gate.opaque:  # pytket would read it as doing nothing.
            self.refuse(f"the opaque gate {step.gate.name!r}")
        return super().gate_name(step)

    def nonunitary(self, item: Measure | Reset | Delay, qubit: str) -> str:
        if not isinstance(item, Delay):
            return super().nonunitary(item, qubit)
        time = item.duration
        if isinstance(time, Call) and time.function in SECONDS:
            (amount,) = time.arguments
            if not isinstance(amount, tuple):
                self.library = "hqslib1_dev.inc"
                seconds = number(amount * SECONDS[time.function])
                return f"sleep({seconds}) {qubit};"
        self.refuse("a delay that is not a fixed time in seconds, such as one in dt")

    def needs_copy(self, step: Step[Formula]) -> bool:
        """Whether a guard's test cannot be repeated before each of its statements."""
        if not isinstance(step, If):
            return False
        core, _ = literal(step.condition)
        if isinstance(core, Compare) and self.register(core.register) in self.cregs:
            read = self.layout.bit_registers[core.register]
        elif isinstance(core, Read):
            read = (core.place,)
        else:
            return True
        places: list[int | None] = []
        for inner in (*step.then, *step.otherwise):
            items = inner.instructions if isinstance(inner, Run) else ()
            places += [item.clbit if isinstance(item, Measure) else None for item in items]
            places += [inner.place] if isinstance(inner, Store) else []
        return any(place in read for place in places[:-1])

    def statements(self, step: Step[Formula]) -> list[str]:
        if isinstance(step, If):
            condition, lines = step.condition, []
            if self.needs_copy(step):
                condition = Read(-len(self.scratch))
                lines = self.statements(Store(condition.place, step.condition))
            for block, holds in ((step.then, True), (step.otherwise, False)):
                test = self.test(condition, holds)
                lines += [f"if ({test}) {line}" for one in block for line in self.statements(one)]
            return lines
        if isinstance(step, Store):
            value = self.term(step.value)
            return [f"{self.place(step.place)} = {value[1:-1] if value[0] == '(' else value};"]
        assert isinstance(step, Run)
        return [line for item in step.instructions for line in self.instruction(item)]

    def place(self, place: int) -> str:
        return self.clbits[place] if place >= 0 else self.scratch[~place]

    def test(self, term: Formula, holds: bool) -> str:
        core, value = literal(term)
        if isinstance(core, Compare):
            predicate = core.predicate if value == holds else _OPPOSITE[core.predicate]
            return f"{self.register(core.register)} {PREDICATES[predicate]} {core.value}"
        return f"{self.term(core)} == {int(value == holds)}"

    def leaf(self, term: Formula) -> str:
        if isinstance(term, Compare):
            return self.term(on_bits(term, self.layout.bit_registers[term.register]))
        return self.place(term.place) if isinstance(term, Read) else "01"[term is True]

    def term(self, formula: Formula) -> str:
        """Spell a formula. A negation is `^ 1`: on a word, `~` would set the other bits too."""
        return in_pairs(
            formula,
            self.leaf,
            lambda name, left, right="1": f"({left} {_CONNECTIVES[name]} {right})",
        )
