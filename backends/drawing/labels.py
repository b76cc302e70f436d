"""The words in a picture: the names of gates, angles, chances and bits."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import islice
from math import pi
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.ir import BlockArgument, OpResult, SSAValue

from ...algebra.boolean import Algebra
from ...algebra.gates import TOLERANCE, Expression, Gate, Symbol, symbols
from ...dialects.classical import StoreOp
from ...dialects.quantum import GateOp, MeasureOp

CONTROL, OPEN_CONTROL, FLIP, SWAP = "●", "○", "⊕", "×"
"""Labels that are drawn as symbols, with no box."""

_MAX_TEXT = 26
_MAX_SEARCH = 32


class BitLabel(NamedTuple):
    """A bit, as people read it."""

    text: str
    is_runtime: bool = False
    sources: frozenset[int] = frozenset()
    connective: str = ""


def shortened(text: str, limit: int = _MAX_TEXT) -> str:
    return text if len(text) <= limit else f"{text[: limit - 1]}…"


class BitLabels(Algebra[BitLabel]):
    def constant(self, value: bool) -> BitLabel:
        return BitLabel(str(int(value)))

    def joined(self, connective: str, bits: Sequence[BitLabel]) -> BitLabel:
        texts = (b.text if b.connective in ("", connective) else f"({b.text})" for b in bits)
        sources = frozenset[int]().union(*(bit.sources for bit in bits))
        text = shortened(connective.join(texts))
        return BitLabel(text, any(bit.is_runtime for bit in bits), sources, connective)

    def negation(self, bit: BitLabel) -> BitLabel:
        return bit._replace(text=shortened(f"¬{self.joined('', [bit]).text}"), connective="")

    def conjunction(self, bits: Sequence[BitLabel]) -> BitLabel:
        return self.joined(" ∧ ", bits)

    def disjunction(self, bits: Sequence[BitLabel]) -> BitLabel:
        return self.joined(" ∨ ", bits)

    def parity(self, bits: Sequence[BitLabel]) -> BitLabel:
        return self.joined(" ⊕ ", bits)


def _fraction(value: float, unit: str = "") -> str | None:
    ratio = Fraction(value).limit_denominator(16)
    if abs(ratio - value) > TOLERANCE or abs(ratio) > 16:
        return None
    top = f"{ratio.numerator}{unit}" if ratio else "0"
    if unit and abs(ratio.numerator) == 1:
        top = top.replace("1", "")
    return top if ratio.denominator == 1 else f"{top}/{ratio.denominator}"


def chance(value: float) -> str:
    return _fraction(value) or (f"1 - {1 - value:.1g}" if value > 0.99 else f"{value:.2g}")


def _angle(angle: Expression) -> str:
    if isinstance(angle, Symbol):
        return angle.name
    if isinstance(angle, tuple):
        return f"f({', '.join(dict.fromkeys(symbols(angle)))})"
    return _fraction(angle / pi, "π") or f"{angle:.3g}"


def _gate_name(gate: Gate) -> str:
    if gate.label is not None or gate.opaque:
        return shortened(gate.label or gate.name, 12)
    name = {"id": "i", "sdg": "s†", "tdg": "t†", "sx": "√x", "sxdg": "√x†"}.get(
        gate.name, gate.name
    )
    return name.capitalize() if name[0] in "ru" else name.upper()


def gate_labels(op: GateOp, separator: str) -> list[str]:
    """What the gate shows on each of its qubits."""
    gate = op.gate.with_explicit_controls()
    labels = [CONTROL if fires else OPEN_CONTROL for fires in gate.controls]
    text, count = _gate_name(gate), len(op.operands) - len(labels)
    if text == "SWAP":
        return [*labels, SWAP, SWAP]
    if labels and text in ("X", "Z"):
        return [*labels, FLIP if text == "X" else CONTROL]
    if gate.params:
        text += f"{separator}({shortened(', '.join(map(_angle, gate.params)), 18)})"
    return labels + ([text] if count == 1 else [f"{i}: {text}" for i in range(count)])


def _origins(value: SSAValue) -> list[SSAValue]:
    """The values that regions hand over as `value`."""
    if isinstance(value, OpResult):
        regions = value.op.regions[: 1 if isinstance(value.op, scf.WhileOp) else None]
        ends = [region.block.last_op for region in regions]
        return [end.operands[value.index - len(value.op.results)] for end in ends if end]
    if isinstance(value, BlockArgument) and isinstance(op := value.block.parent_op(), scf.WhileOp):
        *_, end = op.after_region.block.ops
        return [end.operands[value.index]] if value.block is op.before_region.block else []
    return []


def clbit_of(bit: SSAValue) -> str | None:
    """The clbit that a measurement or a store put this value in, looking into regions."""
    values = [bit]
    for value in islice(values, _MAX_SEARCH):
        if isinstance(op := value.owner, MeasureOp | StoreOp) and op.into is not None:
            return f"{shortened(op.into.data.register, 12)}[{op.into.data.offset}]"
        values += _origins(value)
    return None
