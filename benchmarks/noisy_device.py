"""
A sampler that runs transpiled circuits on Aer with a device's errors and waits.

Aer lets an idle qubit decay only during an explicit delay. So this schedules each circuit, and puts
in the decay of every wait for a gate, a measurement or feedforward. It shares no code with the
compiler's cost model.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import Clbit, IfElseOp, QuantumCircuit
from qiskit.circuit.controlflow import condition_resources
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, thermal_relaxation_error

FEEDFORWARD = 600e-9
"""The seconds that each guard waits, unless the target gives `if_else` a duration."""
MAX_QUBITS = 16

_UNSTATED = InstructionProperties()


class CannotSimulate(Exception):
    pass


def calibration(target: Target, name: str, qubits: tuple[int, ...] | None) -> InstructionProperties:
    """An instruction's duration and error. Either is None where the target does not state it."""
    return (target[name].get(qubits) if name in target else None) or _UNSTATED


class NoisyCircuit:
    """`circuit` on just the qubits that it uses, each operation as early as it can be."""

    def __init__(self, circuit: QuantumCircuit, target: Target) -> None:
        self.target = target
        self.feedforward = calibration(target, "if_else", None).duration or FEEDFORWARD
        used = {q for step in circuit.data if step.name != "barrier" for q in step.qubits}
        physical = sorted(circuit.find_bit(qubit).index for qubit in used)
        if len(physical) > MAX_QUBITS:
            raise CannotSimulate(f"it takes {len(physical)} qubits once routed")
        self.places = {qubit: place for place, qubit in enumerate(physical)}
        self.model = NoiseModel()
        self.modelled: set[tuple[str, tuple[int, ...]]] = set()
        # When each qubit is next free, and when each bit is known.
        self.clocks: dict[int | Clbit, float] = dict.fromkeys([*physical, *circuit.clbits], 0.0)
        self.blank = QuantumCircuit(len(physical))
        self.blank.add_bits(circuit.clbits)
        for register in circuit.cregs:
            self.blank.add_register(register)
        self.circuit = self._scheduled(circuit, range(circuit.num_qubits), circuit.clbits)

    def _wait(self, result: QuantumCircuit, qubits: Iterable[int], until: float) -> None:
        for qubit in qubits:
            decay, idle = self.target.qubit_properties[qubit], until - self.clocks[qubit]
            # A qubit that is still in its ground state has nothing to lose.
            if idle > 0 and self.clocks[qubit] > 0 and decay.t1 and decay.t2:
                error = thermal_relaxation_error(decay.t1, min(decay.t2, 2 * decay.t1), idle)
                result.append(error.to_instruction(), [self.places[qubit]])
            self.clocks[qubit] = until

    def _add_error(self, name: str, qubits: tuple[int, ...], error: float | None) -> None:
        if not error or (name, qubits) in self.modelled:
            return
        self.modelled.add((name, qubits))
        places = [self.places[qubit] for qubit in qubits]
        if name == "measure":
            confusion = [[1 - error, error], [error, 1 - error]]
            self.model.add_readout_error(ReadoutError(confusion), places)
        else:
            size = 1 << len(qubits)
            channel = depolarizing_error(min(1, error * size / (size - 1)), len(qubits))
            self.model.add_quantum_error(channel, name, places)

    def _guard(
        self, result: QuantumCircuit, op: IfElseOp, qubits: Sequence[int], clbits: Sequence[Clbit]
    ) -> None:
        """Both branches take as long as the slower."""
        read = condition_resources(op.condition)
        bits = [*read.clbits, *(bit for register in read.cregs for bit in register)]
        ready = max(self.clocks[wire] for wire in (*qubits, *bits))
        self._wait(result, qubits, ready + self.feedforward)
        start, bodies, ends = self.clocks, [], []
        for block in (*op.blocks, op.blocks[0].copy_empty_like())[:2]:
            self.clocks = dict(start)
            bodies.append(self._scheduled(block, qubits, clbits))
            ends.append(self.clocks)
        latest = {wire: max(end[wire] for end in ends) for wire in start}
        for body, end in zip(bodies, ends, strict=True):
            self.clocks = end
            self._wait(body, qubits, max(latest[qubit] for qubit in qubits))
        self.clocks = latest | {qubit: self.clocks[qubit] for qubit in qubits}
        result.append(IfElseOp(op.condition, *bodies), result.qubits, result.clbits)

    def _scheduled(
        self, block: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[Clbit]
    ) -> QuantumCircuit:
        result = self.blank.copy_empty_like()
        wires: dict[Any, Any] = dict(
            zip([*block.qubits, *block.clbits], [*qubits, *clbits], strict=True)
        )
        for step in block.data:
            on = tuple(wires[qubit] for qubit in step.qubits if wires[qubit] in self.places)
            into = [wires[clbit] for clbit in step.clbits]
            if step.name == "if_else":
                self._guard(result, step.operation, on, into)
                continue
            if step.is_control_flow() or step.name in ("store", "delay", "measure_2"):
                raise CannotSimulate(f"the noise model has no {step.name}")
            start = max((self.clocks[qubit] for qubit in on), default=0)
            self._wait(result, on, start)
            if step.name != "barrier":
                stated = calibration(self.target, step.name, on)
                self._add_error(step.name, on, stated.error)
                result.append(step.operation, [self.places[qubit] for qubit in on], into)
                self.clocks.update(dict.fromkeys([*on, *into], start + (stated.duration or 0)))
        return result

    def records(self, shots: int, seed: int) -> np.ndarray:
        """A row of clbits for each shot."""
        simulator = AerSimulator(
            method="statevector", noise_model=self.model, max_parallel_threads=1
        )
        job = simulator.run(self.circuit, shots=shots, memory=True, seed_simulator=seed)
        values = (int(text, 16) for text in job.result().data()["memory"])
        places = range(self.circuit.num_clbits)
        return np.array([[value >> place & 1 for place in places] for value in values], bool)


class NoisyDevice(BaseSamplerV2):
    def __init__(self, target: Target, seed: int) -> None:
        self.device = target
        self.rng = np.random.default_rng(seed)

    def run(self, pubs: Any, *, shots: int | None = None) -> PrimitiveJob:
        results = [self._sample(SamplerPub.coerce(pub, shots)) for pub in pubs]
        job = PrimitiveJob(PrimitiveResult, results)
        job._submit()
        return job

    def _records(self, circuit: QuantumCircuit, shots: int, seed: int) -> np.ndarray:
        return NoisyCircuit(circuit, self.device).records(shots, seed)

    def _sample(self, pub: SamplerPub) -> SamplerPubResult:
        """Equal sets of parameter values share one simulation."""
        circuit, shots = pub.circuit, pub.shots
        groups: dict[bytes, list[tuple[int, ...]]] = {}
        for index in np.ndindex(pub.shape):
            groups.setdefault(pub.parameter_values[index].as_array().tobytes(), []).append(index)
        bits = np.zeros((*pub.shape, shots, circuit.num_clbits), bool)
        for indices in groups.values():
            bound = pub.parameter_values.bind(circuit, indices[0])
            records = self._records(bound, shots * len(indices), int(self.rng.integers(1 << 48)))
            for index, part in zip(indices, np.split(records, len(indices)), strict=True):
                bits[index] = part
        arrays = {
            register.name: BitArray.from_bool_array(
                bits[..., [circuit.find_bit(bit).index for bit in register]], "little"
            )
            for register in circuit.cregs
        }
        return SamplerPubResult(DataBin(**arrays, shape=pub.shape))
