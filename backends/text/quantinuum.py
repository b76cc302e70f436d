"""Writes Quantinuum's OpenQASM 2: the gates of `hqslib1.inc`, assignments, and wider conditions."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from ...algebra.gates import SECONDS, Call
from ..legalization.predication import predicated
from ..plan.steps import (
    Apply,
    BitExpr,
    Box,
    Compare,
    Connect,
    Delay,
    If,
    Instruction,
    Not,
    Read,
    Run,
    Step,
    Store,
    While,
    balanced,
    walk,
)
from .decomposition import number
from .qasm import PREDICATES
from .qasm2 import KEYWORDS, Qasm2Writer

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
_CONNECTIVES = {"and": "&", "or": "|", "xor": "^"}


class QuantinuumWriter(Qasm2Writer):
    RESERVED = _GATES.union(KEYWORDS.split(), ["extern"])
    TITLE = "Quantinuum's OpenQASM 2"
    INCLUDED: ClassVar[Mapping[str, str]] = {
        **{name: name for name in _SAME.split()},
        **{"u": "u3", "p": "u1", "cp": "cu1", "r": "U1q"},
    }

    def lines(self) -> list[str]:
        layout = self.layout
        for step in walk(self.listing.steps):
            if isinstance(step, While):
                self.refuse("a while loop")
            if isinstance(step, Box) and step.duration is not None:
                self.refuse("a box with a duration")
        self.library = "hqslib1.inc"
        head = self.declarations("qreg", len(layout.first_wires), layout.qubit_registers)
        head += self.declarations("creg", len(layout.final_bits), layout.bit_registers)
        whole = {name for name in layout.bit_registers if self.register(name) in self.cregs}
        stale = [clbit for clbit in self.listing.stale if clbit in self.listing.bits]
        stored = self.listing.storing([] if layout.is_static else stale)
        listing = predicated(stored, layout.bit_registers, whole)
        self.scratch: list[str] = []
        for start in range(0, listing.variables, MAX_WIDTH):
            name, width = self.names.fresh("scratch"), min(MAX_WIDTH, listing.variables - start)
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
        """Results go by name, and in this dialect a register may have the name of a gate."""
        return name if name in _GATES else super().register(name)

    def pieces(
        self, kind: str, count: int, registers: Mapping[str, tuple[int, ...]]
    ) -> Iterator[tuple[str, range]]:
        """A classical register that is too wide is declared in parts."""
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

    def instruction(self, item: Instruction) -> list[str]:
        if not isinstance(item, Delay):
            return super().instruction(item)
        time = item.duration
        if isinstance(time, Call) and time.function in SECONDS:
            (amount,) = time.arguments
            if not isinstance(amount, tuple):
                self.library = "hqslib1_dev.inc"
                seconds = number(amount * SECONDS[time.function])
                return [f"sleep({seconds}) {self.qubits[item.qubits[0]]};"]
        self.refuse("a delay that is not a fixed time in seconds, such as one in dt")

    def statements(self, step: Step[BitExpr]) -> list[str]:
        if isinstance(step, If):
            test = self.test(step.condition)
            return [f"if ({test}) {line}" for inner in step.then for line in self.statements(inner)]
        if isinstance(step, Store):
            value = self.term(step.value)
            return [f"{self.place(step.place)} = {value[1:-1] if value[0] == '(' else value};"]
        assert isinstance(step, Run)
        return [line for item in step.instructions for line in self.instruction(item)]

    def place(self, place: int) -> str:
        return self.clbits[place] if place >= 0 else self.scratch[~place]

    def test(self, term: BitExpr) -> str:
        if isinstance(term, Compare):
            return f"{self.register(term.register)} {PREDICATES[term.predicate]} {term.value}"
        return (
            f"{self.term(term.term)} == 0" if isinstance(term, Not) else f"{self.term(term)} == 1"
        )

    def term(self, term: BitExpr) -> str:
        """A negation is `^ 1`: on a machine word, `~` would set the other bits too."""
        if isinstance(term, bool):
            return str(int(term))
        if isinstance(term, Read):
            return self.place(term.place)
        if isinstance(term, Not):
            return f"({self.term(term.term)} ^ 1)"
        assert isinstance(term, Connect)
        operator = _CONNECTIVES[term.operator]
        return balanced([*map(self.term, term.terms)], lambda a, b: f"({a} {operator} {b})")
