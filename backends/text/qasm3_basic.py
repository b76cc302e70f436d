"""Writes the part of OpenQASM 3 that Qiskit's importer, `qiskit.qasm3.loads`, reads."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

from ...algebra.gates import UNITS, Call, Expression, symbols
from ...dialects.errors import PcmError
from ..legalization.branching import MAX_GROWTH, Break, size_of, with_simple_conditions
from ..legalization.errors import Inexpressible
from ..legalization.substitution import without_stores
from ..plan.declarations import segments
from ..plan.steps import Apply, Instruction, Reset, Run
from .qasm import device_instruction_of
from .qasm3 import Qasm3Writer

_MAX_POWER = 16
"""The highest power of a parameter that is written as a product."""


def _refuse(what: str, hint: str = "") -> NoReturn:
    raise PcmError(f"qasm3-basic cannot express {what}; {hint}write qasm3 instead")


class Qasm3BasicWriter(Qasm3Writer):
    """The importer has no assignment, no variable and no operator in a condition."""

    def body(self) -> list[str]:
        members, limit = self.layout.bit_registers, MAX_GROWTH * size_of(self.listing.steps)
        try:
            listing = with_simple_conditions(without_stores(self.listing, members), members, limit)
        except Inexpressible as error:
            _refuse(error.describe(self.place), "compile with static=True (--static), or ")
        return self.block(listing.steps) + self.settled_comment()

    def register(self, name: str) -> str:
        """The importer renames a register `Data` to `esc_Data`, so no other may be called that."""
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
        """The importer joins only arrays, so the loose members of an alias get a register."""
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
        if isinstance(run, Break):
            return ["break;"]
        return [line for item in run.instructions for line in self.instruction(_plain(item))]


def _plain(item: Instruction) -> Instruction:
    """`measure_reset` stays a measurement and a reset."""
    if (name := device_instruction_of(item)) is not None:
        _refuse(f"the device's instruction {name!r}")
    return item._replace(name="reset") if isinstance(item, Reset) else item
