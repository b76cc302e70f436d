"""OpenQASM's types and values, the conversions between them, and scopes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

from xdsl.ir import SSAValue

from ...algebra.gates import Expression
from ...dialects.classical import StoreOp
from ...dialects.errors import PcmError
from ...dialects.logic import constant_value
from ..builder import Blank, Cell, Truth
from ..integers import Bits, Logic, bits_of, number_of, resized, trimmed
from ..quantities import bounded, finite

DEFAULT_WIDTH = 64
"""Of an `int`, `uint` or `angle` that is declared without one."""


class Type(NamedTuple):
    kind: str
    """bool, bit, int, uint or angle, which are held as bits; or float or duration."""
    width: int = 1

    @property
    def has_bits(self) -> bool:
        return self.kind not in ("float", "duration")

    @property
    def kept(self) -> int:
        """How many of an integer's low bits matter when it is converted to this type."""
        return self.width if self.kind in ("bit", "int", "uint") else DEFAULT_WIDTH


@dataclass(frozen=True)
class Word:
    """A `bit`, `int`, `uint` or `angle`; or "exact", a signed integer that never overflows."""

    kind: str
    bits: Bits
    outgrew: int | None = None
    """The width of the narrow `uint` that this is a sum or product of, where Qiskit would wrap."""

    @property
    def signed(self) -> bool:
        return self.kind in ("int", "exact")

    @cached_property
    def number(self) -> int | None:
        return number_of(self.bits, self.signed)

    def at_width(self, width: int) -> Bits:
        return resized(self.bits, width, self.signed)


@dataclass(frozen=True)
class Duration:
    expression: Expression


@dataclass(frozen=True)
class Qubits:
    numbers: range | tuple[int, ...]
    is_register: bool


@dataclass(frozen=True)
class Storage:
    """A variable, or some of its bits."""

    type: Type
    cells: list[Cell]

    def read(self) -> Value:
        values = [cell.value for cell in self.cells]
        if values and values[0] is Blank.UNKNOWN:
            raise PcmError(
                f"this {self.type.kind} was assigned under a condition on measurements; "
                f"angles and durations computed from measurements are not supported"
            )
        if self.type.kind == "bool" or not self.type.has_bits:
            return values[0]
        return Word(self.type.kind, tuple(values))


@dataclass(frozen=True)
class Array:
    elements: list[Entry]


Value: TypeAlias = Truth | int | Expression | Word | Duration | Qubits | Array
Entry: TypeAlias = Value | Storage
"""What a name stands for."""


def describe(value: Entry) -> str:
    if isinstance(value, Word):
        return "an integer" if value.kind == "exact" else f"{value.kind}[{len(value.bits)}]"
    if isinstance(value, tuple):
        return "an unbound parameter"
    names = {Duration: "a duration", Qubits: "a qubit", Array: "an array", float: "a float"}
    return names.get(type(value), "a classical value")


def as_word(value: Value) -> Word:
    if isinstance(value, Word):
        return value
    if isinstance(value, bool | SSAValue):
        return Word("bit", (value,))
    if isinstance(value, int):
        return Word("exact", bits_of(value, value.bit_length() + 1))
    raise PcmError(f"expected bits or an integer, found {describe(value)}")


def known_integer(value: Value) -> int | None:
    return int(value) if isinstance(value, int) else as_word(value).number


def _assigned(bit: Truth) -> Truth:
    """The constant that an output bit holds in the IR, if it holds one; otherwise the bit."""
    while isinstance(bit, SSAValue) and isinstance(bit.owner, StoreOp):
        bit = bit.owner.value
    known = constant_value(bit) if isinstance(bit, SSAValue) else bit
    return bit if known is None else known


def as_integer(value: Value, purpose: str) -> int:
    number = known_integer(value)
    if number is None and isinstance(value, Word):
        number = number_of([_assigned(bit) for bit in value.bits], value.signed)
    if number is None:
        raise PcmError(f"{purpose} computed from measurements is not supported")
    return number


def as_real(value: Value) -> Expression:
    if isinstance(value, float | tuple):
        return value
    if isinstance(value, Duration | Qubits | Array):
        raise PcmError(f"expected a number, found {describe(value)}")
    number = as_integer(value, "a gate angle or other real number")
    if isinstance(value, Word) and value.kind == "angle":
        return number / (1 << len(value.bits)) * math.tau
    return finite(number)


def as_number(value: Value) -> float:
    number = as_real(value)
    if isinstance(number, tuple):
        raise PcmError("an unbound parameter can be used only in gate angles and durations")
    return number


def as_duration(value: Value) -> Expression:
    if not isinstance(value, Duration):
        raise PcmError(f"expected a duration such as 100ns, found {describe(value)}")
    return bounded(value.expression)


def as_truth(value: Value, logic: Logic) -> Truth:
    if isinstance(value, bool | SSAValue):
        return value
    if isinstance(value, Word):
        return logic.nonzero(trimmed(value.bits, value.signed)[0])
    return bool(value if isinstance(value, int) else as_number(value))


def convert(value: Value, type: Type, logic: Logic, cast: bool = False) -> Value:
    """`value` as a `type`. Only a `cast` may change the width of a bit register."""
    kind, width = type
    if kind == "bool":
        return as_truth(value, logic)
    if kind == "float":
        return bounded(as_real(value))
    if kind == "duration":
        return Duration(as_duration(value))
    if kind == "angle":
        return _to_angle(value, width)
    word = as_word(int(as_number(value)) if isinstance(value, float | tuple) else value)
    if not cast and word.kind == "bit":
        if len(word.bits) > width or (kind == "bit" and len(word.bits) != width):
            raise PcmError(f"cannot assign {describe(word)} to {kind}[{width}] without a cast")
    elif not cast and kind == "bit" and isinstance(value, int) and value >> width:
        raise PcmError(f"the number does not fit in {width} bit(s)")
    elif not cast and type == ("bit", 1) and any(bit is not False for bit in word.bits[1:]):
        raise PcmError(f"cannot assign {describe(word)} to one bit; write bool(...) or an index")
    return Word(kind, word.at_width(width))


def _to_angle(value: Value, width: int) -> Value:
    """`value` as a binary fraction of a turn. An unbound parameter stays as it is."""
    if isinstance(value, Word) and value.kind in ("angle", "bit"):
        return Word("angle", ((False,) * width + value.bits)[-width:])
    real = as_real(value)
    if isinstance(real, tuple):
        return bounded(real)
    return Word("angle", bits_of(round(Fraction(real / math.tau) * (1 << width)), width))


@dataclass
class Scope:
    parent: Scope | None = None
    names: dict[str, Entry] = field(default_factory=dict)
    cells: list[Cell] = field(default_factory=list)
    """Those of the variables declared here."""
    is_gate: bool = False
    """A gate's body sees only the constants outside it."""

    def declare(self, name: str, entry: Entry) -> None:
        if name in self.names:
            raise PcmError(f"'{name}' is already declared")
        self.names[name] = entry

    def lookup(self, name: str) -> Entry:
        scope, constants_only = self, False
        while scope is not None:
            if (entry := scope.names.get(name)) is not None:
                if constants_only and isinstance(entry, Storage | Qubits | Array):
                    raise PcmError(f"a gate cannot use '{name}'; pass it as an argument")
                return entry
            constants_only |= scope.is_gate
            scope = scope.parent
        raise PcmError(f"'{name}' is not declared")
