"""Finds the qubits that hold an AND of other qubits when they are measured in the X basis."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.ir import Operation, SSAValue

from ...algebra.gates import TOLERANCE
from ...algebra.gf2 import combination, set_bits
from ...algebra.rotations import Rotation
from ...dialects.attributes import wires_in
from ...dialects.classical import NotOp, StoreOp, XorOp
from ...dialects.numbering import NumberedOp, Numbering
from ...dialects.quantum import AllocOp, BarrierOp, DelayOp, GateOp, MeasureOp, ResetOp
from .basis_values import BasisValues, Value
from .corrections import Correction


class Sum(NamedTuple):
    """The exclusive or of some qubits' values and a constant."""

    qubits: tuple[int, ...]
    constant: int


class Conjunction(NamedTuple):
    """The measured qubit is R|x·y ⊕ rest⟩, where R|0⟩ and R|1⟩ lie on the equator."""

    qubit: int
    rotation: Rotation
    x: Sum
    y: Sum
    rest: Sum
    wires: dict[int, SSAValue]
    """Of the qubit and of its correction's, just before the measurement."""


class _Walker:
    """One forward walk, which keeps the value of each qubit and bit."""

    def __init__(self, numbering: Numbering, ancillas: set[int]) -> None:
        self.numbering = numbering
        self.state = BasisValues(numbering.num_qubits, ancillas)
        self.bits: dict[SSAValue, Value] = {}

    def bit(self, bit: SSAValue) -> Value:
        if bit not in self.bits:
            self.bits[bit] = self.state.variable()
        return self.bits[bit]

    def step(self, op: Operation, qubits: Sequence[int]) -> None:
        state = self.state
        if type(op) is GateOp:
            state.apply(op.gate, qubits)
        elif type(op) is MeasureOp:
            self.bits[op.outcome] = state.measure(qubits[0])
        elif type(op) is ResetOp:
            state.reset(qubits[0])
        elif type(op) is AllocOp:
            inputs = () if op.inputs is None else set(op.inputs.data)
            for qubit in (q for offset, q in enumerate(qubits) if offset not in inputs):
                state.reset(qubit)
        elif type(op) in (NotOp, XorOp, StoreOp):
            total = int(type(op) is NotOp)
            for operand in op.operands:
                total ^= self.bit(operand)
            self.bits[op.results[0]] = total
        elif type(op) not in (BarrierOp, DelayOp) and not self.guard(op):
            for qubit in qubits:
                state.forget(qubit)

    def guard(self, op: Operation) -> bool:
        """Follow a conditional, if it holds only gates."""
        if type(op) is not scf.IfOp:
            return False
        branches = [self.numbering.blocks[b][:-1] for region in op.regions for b in region.blocks]
        if any(type(inner) is not GateOp for branch in branches for inner, _ in branch):
            return False
        for is_else, branch in enumerate(branches):
            for inner, qubits in branch:
                assert type(inner) is GateOp
                self.state.apply(inner.gate, qubits, self.bit(op.cond) ^ is_else)
        return True

    def forms(self, value: Value, qubits: Sequence[int]) -> Iterator[tuple[Sum, Sum, Sum]]:
        """The ways to write a value as x·y ⊕ rest, with sums of `qubits`."""
        held = {q: known for q in qubits if (known := self.state.value(q)) is not None}
        names, vectors = list(held), [1, *held.values()]

        def as_sum(parity: Value) -> Sum | None:
            if (mask := combination(parity, vectors)) is None:
                return None
            return Sum(tuple(names[place] for place in set_bits(mask >> 1)), mask & 1)

        for a, b in self.state.products_in(value):
            for (x, y), i, j in product(((a, b), (a, a ^ b), (b, a ^ b)), (0, 1), (0, 1)):
                first, second = as_sum(x ^ i), as_sum(y ^ j)
                if first and second and (rest := as_sum(value ^ self.state.product(x ^ i, y ^ j))):
                    yield first, second, rest


def _gates(form: tuple[Sum, Sum, Sum]) -> tuple[int, int]:
    """The CX and X gates that uncompute it."""
    x, y, rest = form
    return (
        len(x.qubits) + 2 * len(y.qubits) + len(rest.qubits),
        x.constant + 2 * y.constant + rest.constant,
    )


def find_conjunctions(
    numbering: Numbering, order: Sequence[NumberedOp], corrections: Mapping[MeasureOp, Correction]
) -> dict[MeasureOp, Conjunction]:
    """Of the measurements in `corrections`, with the top level taken in this `order`."""
    walker = _Walker(numbering, {numbering.qubit_of(op.wire) for op in corrections})
    wires = dict(enumerate(wires_in(numbering.program.args)))
    found, left = dict[MeasureOp, Conjunction](), len(corrections)
    for op, qubits in order:
        if type(op) is MeasureOp and op in corrections:
            others, held = corrections[op].qubits, walker.state.rotated_value(qubits[0])
            if held is not None and abs(abs(held[0][0]) - abs(held[0][1])) < TOLERANCE:
                forms = walker.forms(held[1], others)
                both_ways = (form for x, y, rest in forms for form in ((x, y, rest), (y, x, rest)))
                if (best := min(both_ways, key=_gates, default=None)) is not None:
                    live = {qubit: wires[qubit] for qubit in (*qubits, *others) if qubit in wires}
                    found[op] = Conjunction(qubits[0], held[0], *best, live)
            if not (left := left - 1):
                break
        walker.step(op, qubits)
        wires.update(zip(qubits, wires_in(op.results), strict=False))
    return found
