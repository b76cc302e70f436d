"""A program reduced to what costs time and errors on its costliest path, and routed."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Clbit, Delay, Instruction, Measure
from qiskit.circuit.library import CXGate, SXGate
from qiskit.transpiler import CouplingMap, StagedPassManager, TranspilerError
from qiskit.transpiler.preset_passmanagers import generate_preset_pass_manager
from xdsl.dialects import scf
from xdsl.ir import Block, Operation

from ...algebra.actions import action_of
from ...algebra.gates import SECONDS, TOLERANCE, Call
from ...dialects.errors import PcmError
from ...dialects.quantum import MEASURE_RESET, BarrierOp, DelayOp, GateOp, MeasureOp, ResetOp
from ..analysis.dependencies import Numbering, host_bits, terminator
from .calibration import Kind
from .prices import cx_count

_PULSE, _PAIR = SXGate(), CXGate()


class _Event(NamedTuple):
    instruction: Instruction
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


def _weight(events: list[_Event]) -> tuple[int, int]:
    return sum(event.instruction is not _PULSE for event in events), len(events)


def _gate_events(op: GateOp, qubits: tuple[int, ...]) -> Iterator[_Event]:
    if len(qubits) == 1:
        rotation = action_of(op.gate).rotation
        is_phase = op.gate.name in ("rz", "p") if rotation is None else abs(rotation[1]) < TOLERANCE
        if not is_phase:
            yield _Event(_PULSE, qubits)
    for number in range(cx_count(op.gate, len(qubits))):
        yield _Event(_PAIR, (qubits[number % (len(qubits) - 1)], qubits[-1]))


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
                    yield _Event(Instruction(name, 1, 0, []), qubits)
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
        if isinstance(op, scf.WhileOp):
            yield from paths[0]
            yield from self.guard(terminator(op.before_region.block), qubits)
            yield from paths[1]
            return
        if isinstance(op, scf.IfOp) and op.cond not in self.on_host:
            yield from self.guard(op, qubits)
        yield from max(paths, key=_weight, default=())

    def guard(self, test: Operation, qubits: tuple[int, ...]) -> Iterator[_Event]:
        awaited = tuple(self.numbering.feeding(test))
        wait = Instruction(Kind.GUARD.value, 1, len(awaited), [])
        return (_Event(wait, (qubit,), awaited) for qubit in qubits)


def outline(numbering: Numbering, dt: float | None) -> QuantumCircuit:
    """
    A circuit of the operations in `Kind`, a device's own, barriers and delays in seconds.

    Each measurement has a bit of its own. A run of one-qubit gates is one pulse.
    """
    circuit = QuantumCircuit(numbering.num_qubits)
    qubits, bits = circuit.qubits, dict[Operation, Clbit]()
    pulsed: set[int] = set()
    for instruction, places, measurements in _Outliner(numbering, dt).events(numbering.program):
        if instruction is not _PULSE:
            pulsed.difference_update(places)
        elif places[0] in pulsed:
            continue
        else:
            pulsed.add(places[0])
        for measurement in measurements:
            if measurement not in bits:
                bits[measurement] = Clbit()
                circuit.add_bits([bits[measurement]])
        operands = [qubits[place] for place in places], [bits[op] for op in measurements]
        circuit.append(CircuitInstruction(instruction, *operands), copy=False)
    return circuit


def fits(circuit: QuantumCircuit, coupling: CouplingMap) -> bool:
    """Whether an outline has just the device's qubits, and needs no routing there."""
    edges = {frozenset(edge) for edge in coupling.get_edges()}
    pairs = (item.qubits for item in circuit.data if item.name == Kind.PAIR)
    return circuit.num_qubits == coupling.size() and all(
        frozenset(circuit.find_bit(qubit).index for qubit in pair) in edges for pair in pairs
    )


def routed(
    circuit: QuantumCircuit, coupling: CouplingMap | None, is_placed: bool
) -> tuple[QuantumCircuit, list[int]]:
    """An outline with the swaps that Qiskit gives it, and where each of its qubits starts."""
    places = list(range(circuit.num_qubits))
    if coupling is None:
        return circuit, places
    fixed: dict[str, Any] = {"initial_layout": places} if is_placed else {}
    preset = generate_preset_pass_manager(1, coupling_map=coupling, seed_transpiler=0, **fixed)
    stages = {name: getattr(preset, name) for name in ("layout", "routing")}
    try:
        result = StagedPassManager(list(stages), **stages).run(circuit)
    except TranspilerError as error:
        raise PcmError(f"the circuit does not fit the target: {error.message}") from None
    assert result.layout is not None
    return result, result.layout.initial_index_layout(filter_ancillas=True)
