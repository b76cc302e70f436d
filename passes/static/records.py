"""
A static program before it is IR: instructions on virtual qubits, and their allocation to real ones.

The program's own qubits keep their numbers as virtual ones, and further ones follow. Bits are
parities of terms: a run-time atom is an outcome, and any other atom is known to the host.
"""

import heapq
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count
from typing import NamedTuple

from xdsl.ir import Operation

from ...algebra.gates import Gate
from ...algebra.parities import ONE, ZERO, Parity, Term
from ...dialects.attributes import BitAttr
from ...dialects.errors import PcmError, place_of
from ...dialects.quantum import BarrierOp, BoxOp, DelayOp, MeasureOp, ResetOp


@dataclass(frozen=True)
class Form:
    """What a program may still hold once it is made static, and what is seen of it."""

    resets: bool = False
    early_measurements: bool = False
    host_outputs: bool = False
    """Whether logic may compute the output bits from the outcomes, after the circuit."""
    keep_state: bool = True
    """Whether the final state of the program's own qubits is owed."""
    settles_ones: bool = True
    """Whether an output that is always 1 may be left to the host, with no qubit to measure."""


@dataclass(eq=False)
class StaticInstruction:
    """One step of a static program."""

    qubits: Sequence[int]
    when: Parity = field(default=ONE, kw_only=True)
    """A condition that the host knows."""
    is_needed: bool = field(default=True, kw_only=True)
    """False while a step only holds a place, in case it turns out to be needed."""


@dataclass(eq=False)
class StaticGate(StaticInstruction):
    gate: Gate
    factors: Sequence[float] = ()
    given: Sequence[Parity] = ()
    """With `factors`, it is a `pcm.rotation` on these bits of the host."""


@dataclass(eq=False)
class Unchanged(StaticInstruction):
    """A top-level operation that is static already."""

    op: Operation


@dataclass(eq=False)
class Wait(StaticInstruction):
    op: BarrierOp | DelayOp


@dataclass(eq=False)
class StaticMeasure(StaticInstruction):
    outcome: Term
    into: BitAttr | None
    source: MeasureOp | None = None
    otherwise: Parity = ZERO
    """The outcome in the instances that skip it."""


@dataclass(eq=False)
class StaticReset(StaticInstruction):
    source: ResetOp | None = None


@dataclass(eq=False)
class StaticDraw(StaticInstruction):
    control: Term
    chances: Sequence[float]
    given: Sequence[Parity] = ()


@dataclass(eq=False)
class OpenBox(StaticInstruction):
    """The steps from here to the matching `CloseBox` are a box's."""


@dataclass(eq=False)
class CloseBox(StaticInstruction):
    source: BoxOp


X, CX = Gate("x"), Gate("cx")


@dataclass(eq=False)
class Record:
    """
    A qubit whose value in the computational basis is an outcome, plus a bit of the host.

    Gates only read that value, and in the end the qubit is measured or traced out. So it is as good
    as measured now, and a phase that depends on it has no effect.
    """

    qubit: int
    measurement: StaticMeasure
    """Holds the place of the measurement in the input."""
    offset: Parity = ZERO
    copy: StaticGate | None = None
    """The CX that brought the outcome to `qubit`, if one did."""


class Records:
    """The steps so far, and where each outcome is after them."""

    def __init__(self, num_qubits: int) -> None:
        self.steps: list[StaticInstruction] = []
        self.num_qubits = num_qubits
        self.of: dict[Term, Record] = {}
        self.clean: set[int] = set()
        """The virtual qubits that are back in |0⟩ after their last step."""
        self.source: Operation | None = None
        """The operation that is being made static."""
        self.causes: dict[int, Operation | None] = {}
        """For each new virtual qubit, the operation that called for it."""

    def fresh(self) -> int:
        """Return a new virtual qubit, in |0⟩."""
        self.causes[self.num_qubits] = self.source
        self.num_qubits += 1
        return self.num_qubits - 1

    def read(self, outcome: Term) -> Record:
        """Return the record of an outcome, which a gate is about to read."""
        record = self.of[outcome]
        if record.copy is not None:
            record.copy.is_needed = True
        return record

    def copy_out(self, outcome: Term, is_needed: bool = True) -> None:
        """Move a record to a fresh qubit, so that gates may change the old one."""
        record, qubit = self.of[outcome], self.fresh()
        self.causes[qubit] = record.measurement.source or self.source
        record.copy = StaticGate((record.qubit, qubit), CX, is_needed=is_needed)
        record.qubit = qubit
        self.steps.append(record.copy)

    def check_width(self, added: Mapping[int, int], max_qubits: int, what: str) -> None:
        """Raise an error at the operation that needs the first qubit that the device lacks."""
        if beyond := [qubit for qubit in added if qubit >= max_qubits]:
            cause = self.causes.get(added[min(beyond)])
            raise PcmError(
                f"{what} needs {max(beyond) + 1} qubits, but the target has {max_qubits}",
                cause and place_of(cause),
            )


class Allocation(NamedTuple):
    """A static program on real qubits."""

    steps: list[StaticInstruction]
    added: dict[int, int]
    """The real qubits that are to be traced out, each with the first virtual qubit on it."""


def allocate(
    steps: Iterable[StaticInstruction],
    pinned: Mapping[int, int],
    width: int,
    idle: Sequence[int],
    lendable: Collection[int],
    clean: Collection[int],
    may_reset: bool,
) -> Allocation:
    """
    Map virtual qubits to real ones by a linear scan. `pinned` fixes some, among `width`.

    The others take the `idle` qubits and then new ones. A qubit serves again once it is `clean`,
    or after a reset. One that ends clean may borrow a `lendable` qubit before its first use.
    """
    steps = [step for step in steps if step.is_needed]
    last = {qubit: index for index, step in enumerate(steps) for qubit in step.qubits}
    starts = dict.fromkeys(lendable, len(steps))
    for index in reversed(range(len(steps))):
        starts.update((pinned[q], index) for q in steps[index].qubits if pinned.get(q) in starts)
    unstarted = sorted((-start, qubit) for qubit, start in starts.items())
    real, unused = dict(pinned), chain(idle, count(width))
    added: dict[int, int] = {}
    zeroed: list[int] = []
    dirty: list[int] = []
    result: list[StaticInstruction] = []
    for index, step in enumerate(steps):
        for qubit in step.qubits:
            if qubit in real:
                continue
            if zeroed:
                real[qubit] = zeroed.pop()
            elif qubit in clean and unstarted and -unstarted[0][0] > last[qubit]:
                real[qubit] = heapq.heappop(unstarted)[1]
            elif dirty:
                real[qubit] = dirty.pop()
                result.append(StaticReset((real[qubit],)))
            else:
                real[qubit] = next(unused)
                added[real[qubit]] = qubit
        qubits = [real[qubit] for qubit in step.qubits]
        if type(step) is Wait:  # An idle qubit and the ancilla that takes it may both be listed.
            qubits = list(dict.fromkeys(qubits))
        result.append(step if qubits == list(step.qubits) else replace(step, qubits=qubits))
        for qubit in step.qubits:
            if last[qubit] == index and qubit not in pinned:
                if real[qubit] in starts:
                    heapq.heappush(unstarted, (-starts[real[qubit]], real[qubit]))
                elif qubit in clean:
                    zeroed.append(real[qubit])
                elif may_reset:
                    dirty.append(real[qubit])
    return Allocation(result, added)
