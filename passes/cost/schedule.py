"""A routed circuit as a flat list of timed events."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from ...algebra.gates import SECONDS
from .calibration import Calibration, Kind
from .visibility import bits_read

CX_IN_A_SWAP = 3
FREE_GATES = frozenset(("rz", "p", "u1", "z", "s", "sdg", "t", "tdg"))


class Event(NamedTuple):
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
    """A guard's longer branch counts, and a loop's one turn. A block's bits are mapped outwards."""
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
                wait, read = device.duration(Kind.GUARD), list(bits_read(test))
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
            kind = Kind.PULSE if len(qubits) == 1 else Kind.PAIR
            times = CX_IN_A_SWAP if name == "swap" else 1
            duration, loss = device.duration(kind, *qubits), device.loss(kind, *qubits)
            yield Event("gate", item, qubits, times * duration, times * loss)
        elif name.startswith((Kind.MEASURE, Kind.RESET)):
            figures = device.duration(name, *qubits), device.loss(name, *qubits)
            yield Event("collapse", item, qubits, *figures, bits)


def earliest_starts(listed: Sequence[Event]) -> list[float]:
    free: dict[Hashable, float] = defaultdict(float)
    starts: list[float] = []
    for _, _, qubits, duration, _, writes, reads in listed:
        starts.append(max((free[wire] for wire in (*qubits, *reads)), default=0.0))
        free.update(dict.fromkeys((*qubits, *writes), starts[-1] + duration))
    return starts


def latest_starts(listed: Sequence[Event]) -> list[float]:
    """Counted back from the end, so they are negative."""
    due: dict[Hashable, float] = defaultdict(float)
    starts: list[float] = []
    for _, _, qubits, duration, _, writes, reads in reversed(listed):
        starts.append(min((due[wire] for wire in (*qubits, *writes)), default=0.0) - duration)
        for wire in (*qubits, *reads):
            due[wire] = min(due[wire], starts[-1])
    return starts[::-1]
