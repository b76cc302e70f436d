"""
A sampler that runs transpiled Clifford circuits on Stim with a device's errors and waits.

A guard must test a parity, and its branches must differ by Paulis. The model shares no code with
the compiler's estimate, which it judges.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from noisy_device import FEEDFORWARD, CannotSimulate, NoisyDevice, calibration
from qiskit.circuit import ClassicalRegister, Clbit, Gate, IfElseOp, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.primitives import SamplerPubResult
from qiskit.providers import BackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target
from stim_circuit import StimCircuit

_MEASUREMENTS = ("measure", "measure_2")
_SPARE_SHOTS = 64
"""n + 64 uniform points fail to span a space of dimension n once in 2⁶⁴ times."""


class Parity(NamedTuple):
    bits: frozenset[Clbit] = frozenset()
    is_negated: bool = False

    def __xor__(self, other: "Parity") -> "Parity":
        return Parity(self.bits ^ other.bits, self.is_negated ^ other.is_negated)


_TRUE = Parity(is_negated=True)


def _parity(condition: Any) -> Parity:
    match condition:
        case tuple((bits, value)):
            return _parity(bits) ^ _parity(value) ^ _TRUE
        case Clbit():
            return Parity(frozenset([condition]))
        case ClassicalRegister(size=1):
            return _parity(condition[0])
        case 0 | 1:
            return Parity(is_negated=bool(condition))
        case expr.Var(var=inner) | expr.Value(value=inner) | expr.Cast(operand=inner):
            return _parity(inner)
        case expr.Index(target=expr.Var(var=ClassicalRegister() as bits), index=expr.Value() as at):
            return _parity(bits[at.value])
        case expr.Unary(op=op) if op.name == "LOGIC_NOT" or (
            op.name == "BIT_NOT" and getattr(condition.type, "width", 1) == 1
        ):
            return _parity(condition.operand) ^ _TRUE
        case expr.Binary(op=op) if op.name in ("BIT_XOR", "NOT_EQUAL", "EQUAL"):
            either = _parity(condition.left) ^ _parity(condition.right)
            return either ^ _TRUE if op.name == "EQUAL" else either
    raise CannotSimulate("a guard tests something other than a parity")


class Branch(NamedTuple):
    """What one branch of a guard does to one qubit."""

    matrix: np.ndarray
    error: float = 0
    duration: float = 0


def _pauli_chance(error: float, qubits: int) -> float:
    """The chance of a Pauli in the depolarizing channel with that average infidelity."""
    size = 2**qubits
    return min(error * (size + 1) / size, 1 - size**-2)


class NoisyClifford:
    """`circuit` for Stim, each operation as early as it can be. With no target it has no noise."""

    def __init__(self, circuit: QuantumCircuit, target: Target | None = None) -> None:
        self.target = target or Target()
        self.feedforward = calibration(self.target, "if_else", None).duration or FEEDFORWARD
        self.clbits = circuit.clbits
        self.stim = StimCircuit()
        self.outcomes: dict[Clbit, int] = {}
        """The place in Stim's record of each bit's latest value."""
        self.clocks: dict[int | Clbit, float] = {}
        """When each qubit is next free, and when each bit is known."""
        self.used: set[int] = set()
        for step in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            if step.name == "if_else":
                self._guard(step.operation, qubits)
            else:
                self._step(step.operation, qubits, step.clbits)

    def _latest(self, wires: Iterable[int | Clbit]) -> float:
        return max((self.clocks.get(wire, 0) for wire in wires), default=0)

    def _wait(self, qubits: Iterable[int], until: float) -> None:
        """Twirled decay. A qubit that is still in its ground state has nothing to lose."""
        for qubit in qubits:
            idle, self.clocks[qubit] = until - self.clocks.get(qubit, 0), until
            if idle > 0 and qubit in self.used and self.target.qubit_properties:
                decay = self.target.qubit_properties[qubit]
                t1 = decay.t1 or math.inf
                t2 = min(decay.t2 or math.inf, 2 * t1)
                flip = -math.expm1(-idle / t1) / 4
                phase = max(0, -math.expm1(-idle / t2) / 2 - flip)
                self.stim.pauli_noise([flip, flip, phase], qubit)

    def _step(self, op: Any, qubits: tuple[int, ...], clbits: Sequence[Clbit]) -> None:
        start = self._latest(qubits)
        self._wait(qubits, start)
        if op.name == "barrier" or (isinstance(op, Gate) and not qubits):
            return
        stated = calibration(self.target, op.name, qubits)
        if op.name in _MEASUREMENTS:
            self.outcomes[clbits[0]] = self.stim.measure(qubits[0], stated.error or 0)
        elif op.name == "reset":
            self.stim.reset(qubits[0], stated.error or 0)
        elif isinstance(op, Gate) and len(qubits) <= 2 and not op.is_parameterized():
            self.stim.gate(Operator(op).data, qubits)
            if stated.error:
                self.stim.depolarize(_pauli_chance(stated.error, len(qubits)), qubits)
        else:
            raise CannotSimulate(f"the noise model has no {op.name}")
        self.used.update(qubits)
        self.clocks.update(dict.fromkeys([*qubits, *clbits], start + (stated.duration or 0)))

    def _branch(self, block: QuantumCircuit | None, qubits: Sequence[int]) -> list[Branch]:
        result = [Branch(np.eye(2))] * len(qubits)
        for step in block.data if block else ():
            if not isinstance(step.operation, Gate) or len(step.qubits) != 1:
                raise CannotSimulate(f"a guard applies {step.name}, which is not a Pauli")
            place = block.find_bit(step.qubits[0]).index
            stated, so_far = calibration(self.target, step.name, (qubits[place],)), result[place]
            result[place] = Branch(
                Operator(step.operation).data @ so_far.matrix,
                so_far.error + (stated.error or 0),
                so_far.duration + (stated.duration or 0),
            )
        return result

    def _guard(self, op: IfElseOp, qubits: Sequence[int]) -> None:
        """Both branches take as long as the slower, and a qubit has the mean of their errors."""
        parity = _parity(op.condition)
        branches = [self._branch(block, qubits) for block in (*op.blocks, None)[:2]]
        odd, even = reversed(branches) if parity.is_negated else branches
        start = self._latest([*qubits, *parity.bits]) + self.feedforward
        self._wait(qubits, start + max((each.duration for each in odd + even), default=0))
        outcomes = [self.outcomes[bit] for bit in parity.bits if bit in self.outcomes]
        for qubit, if_odd, if_even in zip(qubits, odd, even, strict=True):
            self.stim.feedback(outcomes, if_even.matrix.conj().T @ if_odd.matrix, qubit)
            self.stim.gate(if_even.matrix, [qubit])
            self.stim.depolarize(_pauli_chance((if_odd.error + if_even.error) / 2, 1), [qubit])
        self.used.update(qubits)

    def records(self, shots: int, seed: int) -> np.ndarray:
        """A row of clbits for each shot."""
        outcomes = self.stim.finished().compile_sampler(seed=seed).sample(shots)
        padded = np.hstack([outcomes, np.zeros((shots, 1), bool)])
        return padded[:, [self.outcomes.get(bit, -1) for bit in self.clbits]]


def _integers(records: np.ndarray) -> Iterator[int]:
    return (int.from_bytes(row.tobytes()) for row in np.packbits(records, axis=1))


class IdealRecords:
    """The values of all the registers that an ideal device can give: an affine space over GF(2)."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.registers = [register.name for register in circuit.cregs]
        shown = [circuit.find_bit(bit).index for register in circuit.cregs for bit in register]
        records = NoisyClifford(circuit).records(1 + len(shown) + _SPARE_SHOTS, seed=0)
        last = records[:, shown[-len(circuit.cregs[-1]) :]]
        self.spins = last[0] if (last == last[0]).all() else None
        """The last register's bits, if they are certain."""
        self.origin, *others = _integers(records[:, shown])
        self.basis: list[int] = []
        for record in others:
            if rest := self._remainder(record):
                self.basis.append(rest)

    def _remainder(self, record: int) -> int:
        rest = record ^ self.origin
        for vector in self.basis:
            rest = min(rest, rest ^ vector)
        return rest

    def share_of(self, result: SamplerPubResult) -> float:
        """The share of the shots whose record is one of these."""
        records = np.hstack([result.data[name].to_bool_array("little") for name in self.registers])
        return sum(not self._remainder(record) for record in _integers(records)) / len(records)

    def wrong_spins(self, result: SamplerPubResult) -> float | None:
        """The share of the last register's bits that are wrong, if they are certain."""
        bits = result.data[self.registers[-1]].to_bool_array("little")
        return None if self.spins is None else float((bits != self.spins).mean())


class StimDevice(NoisyDevice):
    """Stands in for IBM's sampler on `backend`, and like it takes only what the device can run."""

    def __init__(self, backend: BackendV2, seed: int) -> None:
        super().__init__(backend.target, seed)
        self._shown = backend

    def backend(self) -> BackendV2:
        return self._shown

    def _records(self, circuit: QuantumCircuit, shots: int, seed: int) -> np.ndarray:
        for step in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            if step.name != "barrier" and not self.device.instruction_supported(step.name, qubits):
                raise CannotSimulate(f"the device has no {step.name} on qubits {qubits}")
        return NoisyClifford(circuit, self.device).records(shots, seed)
