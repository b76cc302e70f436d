"""Qiskit's operations other than standard gates and control flow. None is trusted by name."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    CircuitError,
    ControlledGate,
    ControlModifier,
    Instruction,
    InverseModifier,
    ParameterExpression,
    QuantumCircuit,
)
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.library import CUGate, Initialize, PermutationGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator, Statevector
from qiskit.synthesis import synth_permutation_basic

from ..algebra.gates import TOLERANCE, Expression, Gate
from ..algebra.matrices import measure_and_reset
from ..dialects.errors import PcmError
from ..dialects.quantum import MEASURE_RESET
from . import unitaries
from .builder import Builder, Cell
from .limits import MAX_CALL_DEPTH, MAX_MATRIX_QUBITS
from .unitaries import Step

_CHECKED_QUBITS = 5
"""Up to this size, a controlled gate's `base_gate` is tested against the gate's own matrix."""


def _states(ctrl_state: int, count: int) -> tuple[bool, ...]:
    return tuple(bool(ctrl_state >> place & 1) for place in range(count))


def apply_device_instruction(
    builder: Builder, name: str, qubit: int, cell: Cell | None, location: Any = None
) -> Any:
    """IBM's `measure_2` and its kin. `measure_reset` is a measurement and a named reset."""
    resets = name.startswith(MEASURE_RESET)
    outcome = builder.measure(qubit, cell, None if resets else name, location)
    if resets:
        builder.reset(qubit, name, location)
    return outcome


class Composites:
    """Inlines operations. `inline` reads a circuit, and `angle` a parameter."""

    def __init__(
        self,
        builder: Builder,
        inline: Callable[[QuantumCircuit, Sequence[int], Sequence[Cell]], None],
        angle: Callable[[Any], Expression],
    ) -> None:
        self.builder = builder
        self.inline = inline
        self.angle = angle
        self._sizes: dict[int, tuple[int, QuantumCircuit]] = {}

    def apply(self, op: Any, qubits: Sequence[int], cells: Sequence[Cell]) -> None:
        builder = self.builder
        if isinstance(op, UnitaryGate):
            self._matrix(op, qubits)
        elif isinstance(op, AnnotatedOperation):
            builder.apply(self._annotated(op, qubits))
        elif isinstance(op, ControlledGate) and (steps := self._controlled(op, qubits)):
            if len(steps) == 1:
                steps = [Step(steps[0].gate._replace(label=op.label), steps[0].qubits)]
            builder.apply(steps)
        elif isinstance(op, Initialize):
            self._initialize(op, qubits)
        elif op.name.startswith(MEASURE_RESET) and _definition(op) == measure_and_reset():
            apply_device_instruction(builder, op.name, qubits[0], cells[0])
        elif (definition := _definition(op)) is not None:
            builder.budget.require(self._size(definition))
            builder.budget.spend()
            self.inline(definition, qubits, cells)
        elif isinstance(op, QiskitGate) and hasattr(op, "__array__") and not op.is_parameterized():
            self._matrix(op, qubits)
        else:
            self._undefined(op, qubits, cells)

    def _size(self, circuit: QuantumCircuit, depth: int = 0) -> int:
        """A lower bound on the inlined length, found without inlining."""
        if id(circuit) not in self._sizes:
            size = len(circuit.data)
            for item in circuit.data if depth < MAX_CALL_DEPTH else ():
                op = None if item.is_standard_gate() else item.operation
                if type(op) in (QiskitGate, Instruction) and (inner := _definition(op)) is not None:
                    size += self._size(inner, depth + 1)
            self._sizes[id(circuit)] = size, circuit
        return self._sizes[id(circuit)][0]

    def _matrix(self, op: QiskitGate, qubits: Sequence[int]) -> None:
        matrix = np.asarray(op.to_matrix(), np.complex128)
        size = 1 << len(qubits)
        if matrix.shape != (size, size) or not np.allclose(
            matrix @ matrix.conj().T, np.eye(size), rtol=0, atol=5e-6
        ):
            raise PcmError(f"the matrix of '{op.name}' is not a unitary on {len(qubits)} qubit(s)")
        if qubits:
            self.builder.gate(unitaries.from_matrix(matrix, op.label), qubits)
        else:
            self.builder.gate(Gate("global_phase", (float(np.angle(matrix[0, 0])),)), ())

    def _undefined(self, op: Any, qubits: Sequence[int], cells: Sequence[Cell]) -> None:
        is_gate = isinstance(op, QiskitGate)
        shape = None if is_gate or getattr(op, "params", ()) else (len(qubits), len(cells))
        if shape == (1, 1) and op.name.startswith("measure_"):
            apply_device_instruction(self.builder, op.name, qubits[0], cells[0])
        elif shape == (1, 0) and op.name.startswith("reset_"):
            self.builder.reset(qubits[0], op.name)
        elif (is_gate or type(op) is Instruction) and qubits and not cells:
            try:
                params = tuple([self.angle(param) for param in op.params])
            except PcmError as error:
                raise PcmError(f"'{op.name}' is not supported: {error.cause}") from None
            self.builder.gate(Gate(op.name, params, opaque=True, label=op.label), qubits)
        else:
            raise PcmError(f"the instruction '{op.name}' is not supported: it has no definition")

    def _steps(self, op: Any, qubits: Sequence[int]) -> list[Step]:
        if op.num_clbits:
            raise PcmError(f"'{op.name}' uses classical bits, so it cannot take a modifier")
        alone = QuantumCircuit(op.num_qubits)
        alone.append(op, alone.qubits, copy=False)
        return self.builder.record(lambda: self.inline(alone, qubits, ()))

    def _annotated(self, op: Any, qubits: Sequence[int]) -> list[Step]:
        """Each later control modifier puts its qubits before those of the earlier ones."""
        start = len(qubits) - op.base_op.num_qubits
        steps = self._steps(op.base_op, qubits[start:])
        for modifier in op.modifiers:
            if isinstance(modifier, ControlModifier):
                count = modifier.num_ctrl_qubits
                start -= count
                states = _states(cast(int, modifier.ctrl_state), count)
                steps = unitaries.controlled(steps, states, qubits[start : start + count])
            elif isinstance(modifier, InverseModifier):
                steps = unitaries.inverse(steps)
            else:
                steps = unitaries.power(steps, self.angle(modifier.power), self.builder.budget)
        return steps

    def _controlled(self, op: ControlledGate, qubits: Sequence[int]) -> list[Step] | None:
        """`op` as controls on its `base_gate`, unless that does not tell the whole story."""
        count, base = op.num_ctrl_qubits, op.base_gate
        if base is None or count + base.num_qubits != len(qubits) or _is_stale(base):
            return None
        if isinstance(op, CUGate):
            *angles, phase = [self.angle(param) for param in op.params]
            steps = [Step(Gate("u", tuple(angles)), (qubits[1],))]
            steps += [Step(Gate("global_phase", (phase,)), ())] if phase else []
        elif base.name == "u" and len(base.params) != 3:
            return None
        else:
            steps = self._steps(base, qubits[count:])
        steps = unitaries.controlled(steps, _states(op.ctrl_state, count), qubits[:count])
        is_library = op.base_class.__module__.startswith("qiskit.circuit.library")
        if is_library or len(qubits) > _CHECKED_QUBITS or not unitaries.has_matrix(steps):
            return steps
        try:
            expected = Operator(op).data
        except (QiskitError, TypeError):
            return steps
        return steps if np.allclose(unitaries.matrix_of(steps, qubits), expected) else None

    def _initialize(self, op: Any, qubits: Sequence[int]) -> None:
        """Resets, then a preparation. Qiskit's can be off by more than our tolerance."""
        for qubit in qubits:
            self.builder.reset(qubit)
        preparation = QuantumCircuit(len(qubits))
        preparation.data = [item for item in op.definition.data if item.name != "reset"]
        if len(op.params) == 1 << len(qubits) and not isinstance(op.params[0], str):
            wanted = np.array(op.params, np.complex128)
            wanted /= np.linalg.norm(wanted)
            if not _prepares(preparation, wanted):
                self.builder.gate(_completion(wanted), qubits)
                return
        self.inline(preparation, qubits, ())


def _prepares(circuit: QuantumCircuit, state: Any) -> bool:
    """Whether `circuit` makes `state`, when it is run gate by gate as we will run it."""
    try:
        return bool(np.linalg.norm(Statevector(circuit).data - state) < TOLERANCE)
    except (QiskitError, ValueError):
        return False


def _completion(state: Any) -> Gate:
    """A unitary whose first column is `state`."""
    if len(state) > 1 << MAX_MATRIX_QUBITS:
        raise PcmError("Qiskit's circuit for this 'initialize' does not prepare its state exactly")
    matrix, triangle = np.linalg.qr(state[:, None], mode="complete")
    return unitaries.from_matrix(matrix * triangle[0, 0])


def _is_stale(base: QiskitGate) -> bool:
    """Binding a controlled gate's parameters leaves the definition of its base unbound."""
    if base.base_class.__module__.startswith("qiskit.circuit.library") or not base.params:
        return False
    definition = base.definition
    symbols = [param for param in base.params if isinstance(param, ParameterExpression)]
    return definition is not None and set(definition.parameters) != set(symbols)


def _definition(op: Any) -> QuantumCircuit | None:
    try:
        if isinstance(op, Clifford):
            return op.to_circuit()
        if isinstance(op, PermutationGate):
            return synth_permutation_basic(op.pattern)
        return getattr(op, "definition", None)
    except (CircuitError, QiskitError, TypeError, ValueError) as error:
        raise PcmError(f"Qiskit cannot give the definition of '{op.name}': {error}") from None
