"""Lists the boxes and frames of a program's picture, in program order, with their labels."""

from collections.abc import Sequence
from enum import Enum, auto
from fractions import Fraction
from itertools import islice
from math import pi
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, BlockArgument, Operation, Region, SSAValue

from ...algebra.boolean import Algebra
from ...algebra.gates import TOLERANCE, Expression, Gate, Symbol, symbols
from ...dialects.attributes import WIRE
from ...dialects.classical import CompareOp, RegisterOp, StoreOp
from ...dialects.logic import evaluate, is_logic, merged_from
from ...dialects.numbering import Numbering
from ...dialects.probabilistic import DrawOp, ProbabilisticGateOp, RotationOp
from ...dialects.quantum import BarrierOp, BoxOp, DelayOp, GateOp, MeasureOp, ResetOp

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


def clbit_of(bit: SSAValue) -> str | None:
    """The clbit that a measurement or a store put this value in, looking into regions."""
    values = [bit]
    for value in islice(values, _MAX_SEARCH):
        if isinstance(op := value.owner, MeasureOp | StoreOp) and op.into is not None:
            return f"{shortened(op.into.data.register, 12)}[{op.into.data.offset}]"
        # A loop's carried bit is named after its last turn's value, and not its first.
        values += merged_from(value)[isinstance(value, BlockArgument) :]
    return None


HOST = -1
"""The row of the operations that act on no qubit."""

_MAX_SUMMARY = 14
_MAX_DEPTH = 8
"""Regions nested deeper than this are only summarised."""
_PREDICATES = {"eq": "=", "ne": "≠", "lt": "<", "le": "≤", "gt": ">", "ge": "≥"}


class Kind(Enum):
    GATE = auto()
    MEASURE = auto()
    BARRIER = auto()
    RUNTIME = auto()
    """Control flow that waits for the device."""
    COMPILE_TIME = auto()
    """A guard on probabilistic controls alone."""
    RANDOM = auto()


class Mark(NamedTuple):
    kind: Kind
    labels: dict[int, str]
    """By qubit."""
    after: frozenset[int] = frozenset()
    """The positions of the marks whose bits this one reads."""
    opener: int | None = None
    """If this mark ends a region that is drawn in full, the position of the one that starts it."""


def _is_brief(op: Operation) -> bool:
    """Whether each of the operation's regions is a few one-qubit gates, which fit in a label."""
    for region in op.regions:
        steps = [inner for inner in region.walk() if not is_logic(inner)][:-1]
        if not all(isinstance(step, GateOp) and len(step.operands) < 2 for step in steps):
            return False
        if len(steps) > 2 * len(op.results):
            return False
    return isinstance(op, scf.IfOp | ProbabilisticGateOp)


class _Marker:
    def __init__(self, module: ModuleOp) -> None:
        self.numbering = Numbering(module.body.block)
        self.marks: list[Mark] = []
        self.labels: dict[SSAValue, BitLabel] = {}
        self.counts = {"ℭ": 0, "b": 0}
        self.depth = 0
        self.coins: tuple[int, str, int] | None = None
        """The host's last mark, if it draws coins: its position, odds and last control."""

    def qubits(self, values: Sequence[SSAValue]) -> list[int]:
        return [self.numbering.qubit_of(value) for value in values if value.type == WIRE]

    def name_bits(self, values: Sequence[SSAValue], is_runtime: bool) -> str:
        """Names the bits that come out of the next mark, after their clbit if they have one."""
        names: list[str] = []
        for bit in (value for value in values if value.type != WIRE):
            prefix = "b" if is_runtime else "ℭ"
            if (name := clbit_of(bit) if is_runtime else None) in (None, *names):
                self.counts[prefix] += 1
                name = f"{prefix}{self.counts[prefix]}"
            names.append(str(name))
            self.labels[bit] = BitLabel(names[-1], is_runtime, frozenset((len(self.marks),)))
        return shortened(", ".join(names))

    def summary(self, region: Region, qubit: int) -> str:
        """What a region does to one qubit."""
        words: list[str] = []
        for op in region.walk():
            if qubit in (qubits := self.qubits(op.operands)):
                if isinstance(op, GateOp):
                    words.append(gate_labels(op, "")[qubits.index(qubit)])
                elif isinstance(op, MeasureOp | ResetOp):
                    words.append("M" if isinstance(op, MeasureOp) else "|0⟩")
        forms = " ".join(words) or "I", " ".join(word.partition("(")[0] for word in words)
        return next((text for text in forms if len(text) <= _MAX_SUMMARY), f"{len(words)} ops")

    def summaries(self, op: Operation, heading: str) -> dict[int, str]:
        """The heading over a line for each qubit, which lists what each region does to it."""
        labels: dict[int, str] = {}
        for qubit in sorted(self.qubits(op.results)):
            parts = [self.summary(region, qubit) for region in op.regions]
            if isinstance(op, scf.IfOp | scf.WhileOp) and parts[-1] == "I":
                parts = parts[:1]
            # The spaces keep a lone ● in its box.
            text = f" {shortened((' else ' if isinstance(op, scf.IfOp) else ' | ').join(parts))} "
            labels[qubit] = text if labels else f"{heading}\n{text}"
        return labels or {HOST: heading}

    def regions(self, op: Operation, kind: Kind, headings: Sequence[str], read: BitLabel) -> None:
        """Draws `op` as one box if it is brief, or else each region between two marks."""
        if _is_brief(op) or self.depth == _MAX_DEPTH:
            self.marks.append(Mark(kind, self.summaries(op, headings[0]), read.sources))
            return
        first, *others = sorted(self.qubits(op.results)) or [HOST]
        rows = dict.fromkeys((first, *others), "")
        opener, regions = None, [region for region in op.regions if region.blocks]
        self.depth += 1
        for heading, region in zip(headings, regions[-len(headings) :], strict=True):
            if opener is None or any(self.qubits(inner.results) for inner in region.walk()):
                self.marks.append(Mark(kind, {**rows, first: heading}, read.sources, opener))
                opener = len(self.marks) - 1
                self.add(region.block)
        self.depth -= 1
        self.marks.append(Mark(kind, rows, opener=opener))

    def control_flow(self, op: Operation) -> None:
        outside = [
            self.labels[v] for inner in op.walk() for v in inner.operands if v in self.labels
        ]
        read = BitLabels().conjunction(outside)
        if isinstance(op, scf.IfOp):
            condition = self.labels[op.cond]
            kind = Kind.RUNTIME if condition.is_runtime else Kind.COMPILE_TIME
            headings = [f"if {condition.text}", "else"][: 1 + bool(op.false_region.blocks)]
            self.regions(op, kind, headings, read)
        elif isinstance(op, scf.WhileOp):
            self.regions(op, Kind.RUNTIME, [f"while {self.loop_condition(op)}"], read)
        else:
            self.regions(op, Kind.GATE, ["box"], read)
        measures = any(isinstance(inner, MeasureOp) for inner in op.walk())
        last = self.marks.pop()
        self.name_bits(op.results, read.is_runtime or measures)
        self.marks.append(last)

    def loop_condition(self, op: scf.WhileOp) -> str:
        """Also draws whatever the loop runs before it tests."""
        test, body = op.before_region.block, op.after_region.block
        # A `break` flag may copy a clbit. The argument that starts as that clbit gets its name.
        starts = dict[SSAValue, SSAValue](zip(test.args, op.operands, strict=True))
        self.name_bits(sorted(test.args, key=lambda bit: not clbit_of(starts[bit])), True)
        self.add(test)
        *_, end = test.ops
        for argument, value in zip(body.args, end.operands[1:], strict=True):
            if value in self.labels:
                self.labels[argument] = self.labels[value]
        return self.labels[end.operands[0]].text

    def alternatives(self, op: ProbabilisticGateOp) -> None:
        odds = [chance(weight) for weight in op.weights.data]
        heading = f"P[{shortened(' | '.join(odds))}]"
        if names := self.name_bits(op.results, False):
            heading += f" → {names}"
        headings: list[str] = []
        for number, one in enumerate(odds):
            values = ", ".join(str(int(value)) for value in op.controls_of(number))
            setting = f"\n{names} = {values}" if names else ""
            headings.append(f"{'or' if headings else 'P'} with {one}{setting}")
        self.regions(op, Kind.RANDOM, [heading] if _is_brief(op) else headings, BitLabel(""))

    def draw(self, op: DrawOp) -> None:
        """Coins with the same odds share a mark, until another draw comes between them."""
        given = BitLabels().joined(", ", [self.labels[bit] for bit in op.operands])
        odds = f"given {given.text}" if op.operands else f"P(1) = {chance(op.chances.data[0])}"
        name = self.name_bits(op.results, given.is_runtime)
        if self.coins is not None and self.coins[1:] == (odds, self.counts["ℭ"] - 1):
            place = self.coins[0]
            first = self.marks[place].labels[HOST].split()[1]
            self.marks[place] = Mark(Kind.RANDOM, {HOST: f"draw {first} … {name}\n{odds} each"})
            self.labels[op.control] = BitLabel(name, False, frozenset((place,)))
        else:
            place = len(self.marks)
            self.marks.append(Mark(Kind.RANDOM, {HOST: f"draw {name}\n{odds}"}, given.sources))
        self.coins = None if op.operands else (place, odds, self.counts["ℭ"])

    def settled_bits(self, op: RegisterOp) -> None:
        """The outputs that the host knows, unless they are all 0."""
        name, terms = shortened(op.register.data, 12), [self.labels[bit] for bit in op.operands]
        known = {i: term for i, term in enumerate(terms) if not term.is_runtime}
        if all(term.text == "0" for term in known.values()):
            return
        lines = [shortened(f"{name}[{i}] = {term.text}") for i, term in known.items()]
        if all(term.text in ("0", "1") for term in terms):
            lines = [shortened(f"{name} = {''.join(term.text for term in reversed(terms))}")]
        elif len(lines) > 2:
            lines[1:] = [f"and {len(lines) - 1} more"]
        after = BitLabels().conjunction(list(known.values())).sources
        self.marks.append(Mark(Kind.COMPILE_TIME, {HOST: "\n".join(lines)}, after))

    def logic(self, op: Operation) -> BitLabel:
        operands = [self.labels[bit] for bit in op.operands]
        if isinstance(op, CompareOp):
            bits = BitLabels().joined(" ", operands[::-1])
            name = operands[0].text.removesuffix("[0]")
            is_register = all(bit.text == f"{name}[{i}]" for i, bit in enumerate(operands))
            subject = name if is_register else f"[{bits.text}]"
            text = f"{subject} {_PREDICATES[op.predicate.data]} {op.value.data}"
            return bits._replace(text=shortened(text), connective="=")
        return evaluate(BitLabels(), op, operands)

    def instruction(self, op: Operation) -> Mark | None:
        qubits = self.qubits(op.operands)
        match op:
            case GateOp() if qubits:
                return Mark(Kind.GATE, dict(zip(qubits, gate_labels(op, "\n"), strict=True)))
            case MeasureOp():
                return Mark(Kind.MEASURE, {qubits[0]: f"M\n{self.name_bits(op.results, True)}"})
            case RotationOp():
                return Mark(Kind.COMPILE_TIME, dict.fromkeys(qubits, f"{op.kind.data.name}\n(…)"))
            case ResetOp():
                return Mark(Kind.MEASURE, {qubits[0]: "|0⟩"})
            case DelayOp():
                return Mark(Kind.GATE, {qubits[0]: "delay"})
            case BarrierOp():
                return Mark(Kind.BARRIER, dict.fromkeys(qubits, ""))
        self.name_bits(op.results, True)
        return None

    def add(self, block: Block) -> None:
        for op in block.ops:
            match op:
                case DrawOp():
                    self.draw(op)
                case ProbabilisticGateOp():
                    self.alternatives(op)
                case scf.IfOp() | scf.WhileOp() | BoxOp():
                    self.control_flow(op)
                case RegisterOp():
                    self.settled_bits(op)
                case StoreOp():
                    self.labels[op.result] = self.labels[op.value]
                case _ if is_logic(op):
                    self.labels[op.results[0]] = self.logic(op)
                case _ if (mark := self.instruction(op)) is not None:
                    self.marks.append(mark)


def marks_of(module: ModuleOp) -> list[Mark]:
    marker = _Marker(module)
    marker.add(module.body.block)
    return marker.marks
