"""Estimates a routed circuit's duration on a device, and its chance of success."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from ..algebra.gates import SECONDS
from ..algebra.paulis import X, Y, Z
from .calibration import Calibration, Category, Site, kinds_in
from .local_errors import LocalErrors, Term
from .visibility import Visibility, bits_read

CX_IN_A_SWAP = 3
FREE_GATES = frozenset(("rz", "p", "u1", "z", "s", "sdg", "t", "tdg"))


class Event(NamedTuple):
    """One timed step of a routed circuit."""

    role: str
    """`gate`, `phase` (a free gate), `collapse`, `wait`, or a guard's `start` or `end`."""
    item: Any
    """Qiskit's instruction."""
    qubits: Sequence[int]
    duration: float = 0.0
    loss: float = 0.0
    writes: Sequence[Any] = ()
    reads: Sequence[Any] = ()


def events(
    circuit: QuantumCircuit,
    device: Calibration,
    dt: float | None,
    places: Sequence[int] | None = None,
    clbits: Sequence[Any] | None = None,
) -> Iterator[Event]:
    """Flatten a circuit into events, with a guard's longer branch and one turn of a loop."""
    numbers = dict(zip(circuit.qubits, places or range(circuit.num_qubits), strict=True))
    outer = dict(zip(circuit.clbits, clbits or circuit.clbits, strict=True))
    for item in circuit.data:
        name, qubits = item.name, [numbers[qubit] for qubit in item.qubits]
        bits = [outer[clbit] for clbit in item.clbits]
        if item.is_control_flow():
            operation = item.operation
            block = max(operation.blocks, key=lambda b: (b.num_nonlocal_gates(), len(b.data)))
            test = getattr(operation, "condition", None) or getattr(operation, "target", None)
            if test is None:
                yield Event("wait", item, qubits)
            else:
                wait, read = device.duration(Category.GUARD), list(bits_read(test))
                yield Event("start", item, qubits, wait, reads=read)
            yield from events(block, device, dt, qubits, bits)
            yield Event("wait" if test is None else "end", item, qubits)
        elif name == "barrier":
            yield Event("wait", item, qubits)
        elif name == "delay":
            amount, unit = item.params[0], {**SECONDS, "dt": dt}.get(item.operation.unit) or 0
            yield Event("wait", item, qubits, amount * unit if type(amount) in (int, float) else 0)
        elif name in FREE_GATES:
            yield Event("phase", item, qubits)
        elif qubits and (item.is_standard_gate() or isinstance(item.operation, Gate)):
            kind = Category.PULSE if len(qubits) == 1 else name
            times = CX_IN_A_SWAP if name == "swap" else 1
            duration, loss = device.duration(kind, *qubits), device.loss(kind, *qubits)
            yield Event("gate", item, qubits, times * duration, times * loss)
        elif name.startswith((Category.MEASURE, Category.RESET)):
            figures = device.duration(name, *qubits), device.loss(name, *qubits)
            yield Event("collapse", item, qubits, *figures, bits)


def earliest_starts(listed: Sequence[Event]) -> list[float]:
    """Return each event's start in the ASAP schedule."""
    free: dict[Hashable, float] = defaultdict(float)
    starts: list[float] = []
    for _, _, qubits, duration, _, writes, reads in listed:
        starts.append(max((free[wire] for wire in (*qubits, *reads)), default=0.0))
        free.update(dict.fromkeys((*qubits, *writes), starts[-1] + duration))
    return starts


def latest_starts(listed: Sequence[Event]) -> list[float]:
    """Return each event's start in the ALAP schedule, counted back from the end."""
    due: dict[Hashable, float] = defaultdict(float)
    starts: list[float] = []
    for _, _, qubits, duration, _, writes, reads in reversed(listed):
        starts.append(min((due[wire] for wire in (*qubits, *writes)), default=0.0) - duration)
        for wire in (*qubits, *reads):
            due[wire] = min(due[wire], starts[-1])
    return starts[::-1]


class Estimate(NamedTuple):
    """A circuit's duration and losses. A loss is -ln of a chance, which may round to 0."""

    duration: float
    loss: float
    """Of all errors, with each operation as late as it can be."""
    visible_losses: Sequence[float]
    """Of the errors that show in the result: with each operation as late, and as early."""
    two_qubit_gates: int
    dead: Sequence[Site]
    """The qubits and pairs that it acts on and that are out of order."""

    @property
    def uses_dead(self) -> bool:
        return bool(self.dead)

    @property
    def success_probability(self) -> float:
        return math.exp(-self.loss)

    @property
    def visible_loss(self) -> float:
        return sum(self.visible_losses) / len(self.visible_losses)

    def excess_over(self, other: "Estimate") -> float:
        """How much more visible loss this has, under the schedule that is worse for it."""
        return max(a - b for a, b in zip(self.visible_losses, other.visible_losses, strict=True))


class _Decay:
    """
    Idle qubits under one schedule, from the end of the circuit to its start.

    A qubit decays between two of its operations unless the second is a reset, and after its last
    unless that is a measurement or a reset.
    """

    def __init__(self, number: int, starts: Sequence[float], end: float) -> None:
        self.number = number
        self.starts = starts
        self.end = end
        self.needed: dict[int, float | None] = {}
        """When each qubit's next operation starts, or None if its state does not matter."""
        self.loss = 0.0

    def after(
        self, index: int, event: Event, device: Calibration, visibility: Visibility | LocalErrors
    ) -> None:
        start, kinds = self.starts[index], _kinds(event)
        for qubit in event.qubits:
            until = self.needed.get(qubit, None if kinds else self.end)
            if until is not None and (idle := until - start - event.duration) > 1e-15:
                decay, flips = idle * device.decay(qubit), idle * device.flips(qubit)
                self.loss += 0 if Category.RESET in kinds else decay
                for pauli, loss in ((X, flips), (Y, flips), (Z, decay - 2 * flips)):
                    visibility.error(loss, (qubit,), (pauli,), self.number)
            self.needed[qubit] = None if kinds == (Category.RESET,) else start


def _kinds(event: Event) -> tuple[Category, ...]:
    return kinds_in(event.item.name) if event.role == "collapse" else ()


def estimate(
    circuit: QuantumCircuit,
    device: Calibration,
    dt: float | None,
    sees_state: bool,
    terms: Sequence[Term] | None = None,
) -> Estimate:
    """
    Estimate a routed circuit. With `sees_state`, errors on unmeasured qubits show too.

    With `terms`, the visible loss is that of one of them on average, and not of the whole record.
    """
    listed = list(events(circuit, device, dt))
    acting = [event for event in listed if event.role in ("gate", "collapse")]
    lasts = {qubit: event for event in acting for qubit in event.qubits}
    left = [qubit for qubit, event in lasts.items() if not event.writes]
    seen = left if sees_state else ()
    visibility = Visibility(circuit.clbits, seen) if terms is None else LocalErrors(terms, 2)
    latest = latest_starts(listed)
    duration = -min(latest, default=0.0)
    decays = _Decay(0, latest, 0.0), _Decay(1, earliest_starts(listed), duration)
    in_paulis = [False]
    for index, event in reversed(list(enumerate(listed))):
        role, item, qubits, _, loss, writes, _ = event
        for decay in decays if role in ("gate", "collapse") else ():
            decay.after(index, event, device, visibility)
        if role == "end":
            in_paulis.append(visibility.guard(item.operation, qubits))
        elif role == "start":
            in_paulis.pop()
        elif role in ("gate", "phase"):
            visibility.error(loss, qubits)
            if not in_paulis[-1]:
                visibility.gate(item, qubits)
        if Category.RESET in _kinds(event):
            visibility.reset(0 if writes else loss, qubits[0])
        if writes:
            visibility.measurement(loss, qubits[0], writes[0])
    used = {(event.item.name, tuple(event.qubits)) for event in acting}
    return Estimate(
        duration,
        decays[0].loss + sum(event.loss for event in acting),
        visibility.losses(len(decays)),
        sum(CX_IN_A_SWAP if e.item.name == "swap" else 1 for e in acting if len(e.qubits) > 1),
        sorted({tuple(sorted(on)) for name, on in used if device.is_dead(*on, gate=name)}),
    )
