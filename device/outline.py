"""A program's costliest path as a circuit that any target can route, for estimates alone."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, Clbit, Delay, Instruction, Measure, Reset
from qiskit.circuit.classical import expr
from qiskit.circuit.library import CXGate, SXGate
from xdsl.dialects import scf
from xdsl.ir import Block, Operation

from ..algebra.gates import SECONDS, Call
from ..algebra.matrices import qiskit_gate
from ..dialects.numbering import Numbering
from ..dialects.programs import terminator
from ..dialects.provenance import host_bits
from ..dialects.quantum import MEASURE_RESET, BarrierOp, DelayOp, GateOp, MeasureOp, ResetOp
from .calibration import Kind

GENERIC_ANGLE = 0.7368
"""Stands for an unbound parameter."""


class _Event(NamedTuple):
    instruction: Any
    """Qiskit's, or for a guard the events in it."""
    qubits: tuple[int, ...]
    measurements: tuple[Operation, ...] = ()
    """Those whose bits it writes or waits for."""


def _fused_reset(op: object) -> ResetOp | None:
    """The reset that is written as one `measure_reset` with the measurement `op`."""
    if not isinstance(op, MeasureOp) or op.instruction or not (use := op.out.get_unique_use()):
        return None
    reset = use.operation
    if isinstance(reset, ResetOp) and reset.parent is op.parent and reset.instruction:
        return reset if reset.instruction.data.startswith(MEASURE_RESET) else None
    return None


def instruction_name(op: MeasureOp | ResetOp) -> str:
    """The name to price `op` by: its own if it is one of IBM's, or else the plain one."""
    name = "" if op.instruction is None else op.instruction.data
    if isinstance(op, MeasureOp):
        return name if name.startswith("measure_") else Kind.MEASURE.value
    return name if name.startswith("reset_") or _fused_reset(op.wire.owner) else Kind.RESET.value


def _weight(events: Sequence[_Event]) -> tuple[int, int]:
    return sum(bool(event.qubits[1:] or event.measurements) for event in events), len(events)


def _gate_events(op: GateOp, qubits: tuple[int, ...]) -> Iterator[_Event]:
    gate = op.gate
    if gate.opaque:
        yield from (_Event(CXGate(), (qubit, qubits[-1])) for qubit in qubits[:-1])
        yield _Event(SXGate(), qubits[-1:])
    elif qubits:
        angles = [GENERIC_ANGLE if isinstance(angle, tuple) else angle for angle in gate.params]
        yield _Event(qiskit_gate(gate, len(qubits), angles), qubits)


class _Outliner:
    def __init__(self, numbering: Numbering, dt: float | None) -> None:
        self.numbering = numbering
        self.on_host = host_bits(numbering.program)
        self.seconds = {**SECONDS, "dt": dt or 0.0}

    def events(self, block: Block) -> Iterator[_Event]:
        for op, qubits in self.numbering.blocks[block]:
            if isinstance(op, GateOp):
                yield from _gate_events(op, qubits)
            elif isinstance(op, MeasureOp):
                name = instruction_name(_fused_reset(op) or op)
                measure = Measure() if name == Kind.MEASURE else Instruction(name, 1, 1, [])
                yield _Event(measure, qubits, (op,))
            elif isinstance(op, ResetOp):
                if not (name := instruction_name(op)).startswith(MEASURE_RESET):
                    yield _Event(
                        Reset() if name == Kind.RESET else Instruction(name, 1, 0, []), qubits
                    )
            elif isinstance(op, BarrierOp):
                yield _Event(Barrier(len(qubits)), qubits)
            elif isinstance(op, DelayOp) and isinstance(length := op.duration.data, Call):
                if isinstance(amount := length.arguments[0], float | int):
                    yield _Event(Delay(amount * self.seconds.get(length.function, 0), "s"), qubits)
            elif op.regions:
                yield from self.regions(op, qubits)

    def regions(self, op: Operation, qubits: tuple[int, ...]) -> Iterator[_Event]:
        """A loop counts as one turn."""
        paths = [list(self.events(block)) for region in op.regions for block in region.blocks]
        test, body = op, max(paths, key=_weight, default=[])
        if isinstance(op, scf.WhileOp):
            yield from paths[0]
            test, body = terminator(op.before_region.block), paths[1]
        elif not isinstance(op, scf.IfOp) or op.cond in self.on_host:
            yield from body
            return
        awaited = tuple(self.numbering.feeding(test))
        if any(event.measurements or type(event.instruction) is list for event in body):
            yield _Event([_Event(SXGate(), (qubit,)) for qubit in qubits], qubits, awaited)
            yield from body
        else:
            yield _Event(body, qubits, awaited)


def outline(numbering: Numbering, dt: float | None) -> QuantumCircuit:
    """Each measurement has a bit of its own, and a guard tests the parity of those it waits for."""
    circuit = QuantumCircuit(numbering.num_qubits, 1)
    bits: dict[Operation, Clbit] = {}
    for instruction, qubits, measurements in _Outliner(numbering, dt).events(numbering.program):
        for measurement in measurements:
            if measurement not in bits:
                bits[measurement] = Clbit()
                circuit.add_bits([bits[measurement]])
        clbits = [bits[measurement] for measurement in measurements]
        if type(instruction) is not list:
            circuit.append(instruction, qubits, clbits, copy=False)
            continue
        with circuit.if_test(reduce(expr.bit_xor, map(expr.lift, clbits or circuit.clbits[:1]))):
            for event in instruction:
                circuit.append(event.instruction, event.qubits, copy=False)
    return circuit
