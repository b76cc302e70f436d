"""Reads a Qiskit `QuantumCircuit`: its registers, its control flow and its instructions."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import numpy as np
from qiskit.circuit import (
    CASE_DEFAULT,
    AnnotatedOperation,
    Barrier,
    BoxOp,
    BreakLoopOp,
    CircuitError,
    ContinueLoopOp,
    ControlledGate,
    ControlModifier,
    Delay,
    ForLoopOp,
    IfElseOp,
    Instruction,
    InverseModifier,
    Measure,
    ParameterExpression,
    QuantumCircuit,
    Reset,
    Store,
    SwitchCaseOp,
    WhileLoopOp,
)
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.classical import expr
from qiskit.circuit.library import CUGate, Initialize, PermutationGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator, Statevector
from qiskit.synthesis import synth_permutation_basic
from xdsl.dialects.builtin import ModuleOp, i1

from ..algebra.gates import STANDARD, TOLERANCE, Call, Expression, Gate
from ..algebra.matrices import measure_and_reset
from ..dialects.errors import PcmError
from ..dialects.quantum import MEASURE_RESET, Placement
from . import unitaries
from .builder import Builder, Cell, Emission, Truth, unused_name
from .circuit_values import Classical, angle, quantity, width_of
from .control import Flow
from .integers import bits_of
from .limits import MAX_CALL_DEPTH, MAX_MATRIX_QUBITS, room_to_read
from .quantities import finite
from .unitaries import AppliedGate

_MEASURE, _RESET = Measure(), Reset()
"""Qiskit shares one instance of each, unless it has a label."""
_PLAIN = {name: Gate(name) for name, (_, num_params) in STANDARD.items() if not num_params}
_PLAIN["mcx"] = Gate("x", controls=(True,) * 3)
_SHORT_GUARD = 16
"""A guard on up to so many qubits finds each by a linear search."""
_CHECKED_QUBITS = 5
"""Up to this size, a controlled gate's `base_gate` is tested against the gate's own matrix."""


def from_circuit(circuit: QuantumCircuit) -> ModuleOp:
    """The program that `circuit` describes. The circuit is left untouched."""
    if circuit.num_input_vars or circuit.num_captured_vars:
        name = next(iter([*circuit.iter_input_vars(), *circuit.iter_captured_vars()])).name
        raise PcmError(f"the runtime input '{name}' is not supported; give the variable a value")
    with room_to_read():
        reader = _Reader()
        builder = reader.builder
        _declare(builder, circuit)
        reader.block(circuit, range(len(builder.wires)), builder.bits)
        return builder.finish()


def _runs(
    bits: Sequence[Any], registers: Sequence[Any]
) -> Iterator[tuple[str | None, range | list[int]]]:
    """The registers in order, each a `range` of new bits (unnamed if loose) or an alias's list."""
    numbers = {bit: number for number, bit in enumerate(bits)}
    cursor = 0
    for register in registers:
        members = [numbers[bit] for bit in register]
        start = members[0] if members else cursor
        run = range(start, start + len(members))
        if start < cursor or members != list(run):
            yield register.name, members
            continue
        if start > cursor:
            yield None, range(cursor, start)
        yield register.name, run
        cursor = run.stop
    if cursor < len(bits):
        yield None, range(cursor, len(bits))


def _declare(builder: Builder, circuit: QuantumCircuit) -> None:
    taken = {register.name for register in (*circuit.qregs, *circuit.cregs)}
    if len(taken) < len(circuit.qregs) + len(circuit.cregs):
        raise PcmError("two of the circuit's registers have the same name")
    runs = list(_runs(circuit.qubits, circuit.qregs))
    physical = circuit.layout is not None and len(runs) == 1
    for name, members in runs:
        if name is None:
            name = unused_name(f"_qubit{members[0]}", taken)
            builder.declare_qubits(name, len(members), Placement.LOOSE)
        elif isinstance(members, range):
            placement = Placement.PHYSICAL if physical else Placement.REGISTER
            builder.declare_qubits(name, len(members), placement)
        else:
            builder.alias_qubits(name, members)
    for name, members in _runs(circuit.clbits, circuit.cregs):
        if name is None:
            name = unused_name(f"_bit{members[0]}", taken)
            builder.declare_bits(name, len(members), loose=True)
        elif isinstance(members, range):
            builder.declare_bits(name, len(members))
        else:
            builder.alias_bits(name, members)


class _Reader:
    def __init__(self) -> None:
        self.builder = Builder()
        self.flow = Flow(self.builder)
        self.variables: dict[expr.Var, list[Cell]] = {}
        self.bound: dict[Any, float] = {}
        self._sizes: dict[int, tuple[int, QuantumCircuit]] = {}
        self.depth = 0

    def angle(self, value: Any) -> Expression:
        return finite(value) if type(value) is float else angle(value, self.bound)

    def block(self, circuit: QuantumCircuit, qubits: Sequence[int], cells: Sequence[Cell]) -> None:
        """Inline `circuit`, whose bits stand for `qubits` and `cells` by position."""
        own_qubits, own_bits = circuit.qubits, circuit.clbits
        if len(own_qubits) != len(qubits) or len(own_bits) != len(cells):
            raise PcmError(f"'{circuit.name}' is applied to the wrong number of qubits or bits")
        if self.depth > MAX_CALL_DEPTH:
            raise PcmError(f"definitions nest deeper than the limit of {MAX_CALL_DEPTH:,}")
        numbers = dict(zip(own_qubits, qubits))  # noqa: B905 (`strict` is slow)
        clbits = dict(zip(own_bits, cells))  # noqa: B905
        classical = Classical(self.flow.logic, clbits, self.variables)
        builder, number_of = self.builder, numbers.__getitem__

        def run(instruction: Any) -> None:
            operands = instruction.qubits
            count = len(operands)
            if count == 1:
                targets = [numbers[operands[0]]]
            elif len(set(targets := list(map(number_of, operands)))) < count:
                raise PcmError(f"'{instruction.name}' is applied to the same qubit twice")
            if instruction.is_standard_gate():
                builder.gate(self.standard_gate(instruction, count), targets)
                return
            op, bits = instruction.operation, instruction.clbits
            if op is _RESET and count == 1 and not bits:
                builder.reset(targets[0])
            elif op is _MEASURE and count == len(bits) == 1:
                builder.measure(targets[0], clbits[bits[0]])
            else:
                self.operation(op, targets, list(map(clbits.__getitem__, bits)), classical)

        declared = list(circuit.iter_declared_vars()) if circuit.num_declared_vars else ()
        for variable in declared:
            self.declare(variable, 0)
        if phase := self.angle(circuit.global_phase):
            builder.gate(Gate("global_phase", (phase,)), ())
        self.depth += 1
        self.flow.sequence(list(circuit.data), run)
        self.depth -= 1
        for variable in declared:
            builder.release(self.variables.pop(variable, ()))

    def standard_gate(self, instruction: Any, num_qubits: int) -> Gate:
        name = instruction.name
        gate = _PLAIN.get(name) or Gate(name, tuple(map(self.angle, instruction.params)))
        if num_qubits != (STANDARD[name][0] if name in STANDARD else gate.num_qubits):
            raise PcmError(f"'{name}' is applied to the wrong number of qubits")
        label = instruction.label
        return gate if label is None else gate._replace(label=label)

    def declare(self, variable: expr.Var, value: int) -> None:
        cells = self.variables[variable] = self.builder.new_cells(width_of(variable.type), i1, True)
        for cell, bit in zip(cells, bits_of(value, len(cells)), strict=True):
            self.builder.write(cell, bit)

    def operation(self, op: Any, qubits: list[int], cells: list[Cell], values: Classical) -> None:
        builder, flow = self.builder, self.flow

        def body(block: QuantumCircuit) -> Emission:
            return lambda: self.block(block, qubits, cells)

        if (op.num_qubits, op.num_clbits) != (len(qubits), len(cells)):
            raise PcmError(f"'{op.name}' is applied to the wrong number of qubits or bits")
        if isinstance(op, IfElseOp):
            condition, (then, *otherwise) = values.condition(op.condition), op.blocks
            if otherwise or not self.short_guard(condition, then, qubits, cells):
                flow.branch(condition, body(then), body(otherwise[0]) if otherwise else None)
        elif isinstance(op, Measure):
            builder.measure(qubits[0], cells[0], None if op.name == "measure" else op.name)
        elif isinstance(op, Reset):
            builder.reset(qubits[0], None if op.name == "reset" else op.name)
        elif isinstance(op, Barrier):
            builder.barrier(qubits, op.label)
        elif isinstance(op, Delay):
            builder.delay(self.duration(op.params[0], op.unit), qubits[0])
        elif isinstance(op, Store):
            for cell, bit in zip(values.cells(op.lvalue), values.value(op.rvalue), strict=False):
                builder.assign(cell, bit)
        elif isinstance(op, SwitchCaseOp):
            self.switch(op, values, body)
        elif isinstance(op, WhileLoopOp):
            flow.loop(lambda: values.condition(op.condition), body(op.blocks[0]))
        elif isinstance(op, ForLoopOp):
            indices, variable, block = op.params
            flow.unroll(indices, lambda index: self.turn(variable, index, body(block)))
        elif isinstance(op, BreakLoopOp | ContinueLoopOp):
            flow.leave_turn(breaks=isinstance(op, BreakLoopOp))
        elif isinstance(op, BoxOp):
            if op.annotations:
                raise PcmError("a box with annotations is not supported: they would be lost")
            timed = op.duration is not None
            flow.box(body(op.blocks[0]), self.duration(op.duration, op.unit) if timed else None)
        else:
            self.composite(op, qubits, cells)

    def short_guard(
        self, condition: Truth, block: QuantumCircuit, qubits: list[int], cells: list[Cell]
    ) -> bool:
        """Add an `if` around standard gates on one qubit each. Most are, and `Flow` is slower."""
        gates, own = list[tuple[Gate, int]](), block.qubits
        if isinstance(condition, bool) or block.global_phase or block.num_declared_vars:
            return False
        if len(own) != len(qubits) or len(own) > _SHORT_GUARD or block.num_clbits != len(cells):
            return False
        for item in block.data:
            if not item.is_standard_gate() or len(targets := item.qubits) != 1:
                return False
            gates.append((self.standard_gate(item, 1), qubits[own.index(targets[0])]))
        return self.builder.guarded_gates(condition, gates)

    def duration(self, amount: Any, unit: str) -> Expression:
        if isinstance(amount, expr.Expr):
            return quantity(amount)
        return Call(unit, (self.angle(amount),))

    def switch(
        self, op: SwitchCaseOp, values: Classical, body: Callable[[QuantumCircuit], Emission]
    ) -> None:
        logic, target = self.flow.logic, values.value(op.target)
        cases, default = [], None
        for labels, block in op.cases_specifier():
            if CASE_DEFAULT in labels:
                default = body(block)
            else:
                tests = [logic.compare_with(target, False, "eq", int(label)) for label in labels]
                cases.append((logic.disjunction(tests), body(block)))
        self.flow.cases(cases, default, exclusive=True)

    def turn(self, variable: Any, index: int, body: Emission) -> None:
        if isinstance(variable, expr.Var):
            self.declare(variable, index)
            body()
            self.builder.release(self.variables.pop(variable, ()))
        else:
            outer = self.bound
            self.bound = outer if variable is None else {**outer, variable: float(index)}
            body()
            self.bound = outer

    def composite(self, op: Any, qubits: Sequence[int], cells: Sequence[Cell]) -> None:
        """Inline an operation that is not a standard gate. None is trusted by its name."""
        builder = self.builder
        if isinstance(op, UnitaryGate):
            self._matrix(op, qubits)
        elif isinstance(op, AnnotatedOperation):
            builder.apply(self._annotated(op, qubits))
        elif isinstance(op, ControlledGate) and (steps := self._controlled(op, qubits)):
            if len(steps) == 1:
                steps = [AppliedGate(steps[0].gate._replace(label=op.label), steps[0].qubits)]
            builder.apply(steps)
        elif isinstance(op, Initialize):
            self._initialize(op, qubits)
        elif op.name.startswith(MEASURE_RESET) and _definition(op) == measure_and_reset():
            builder.device_measure(qubits[0], cells[0], op.name)
        elif (definition := _definition(op)) is not None:
            builder.budget.require(self._size(definition))
            builder.budget.spend()
            self.block(definition, qubits, cells)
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
            self.builder.device_measure(qubits[0], cells[0], op.name)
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

    def _steps(self, op: Any, qubits: Sequence[int]) -> list[AppliedGate]:
        if op.num_clbits:
            raise PcmError(f"'{op.name}' uses classical bits, so it cannot take a modifier")
        alone = QuantumCircuit(op.num_qubits)
        alone.append(op, alone.qubits, copy=False)
        return self.builder.record(lambda: self.block(alone, qubits, ()))

    def _annotated(self, op: Any, qubits: Sequence[int]) -> list[AppliedGate]:
        """The gates of an annotated operation. A later modifier's controls come first."""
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

    def _controlled(self, op: ControlledGate, qubits: Sequence[int]) -> list[AppliedGate] | None:
        """`op` as controls on its `base_gate`, unless that does not tell the whole story."""
        count, base = op.num_ctrl_qubits, op.base_gate
        if base is None or count + base.num_qubits != len(qubits) or _is_stale(base):
            return None
        if isinstance(op, CUGate):
            *angles, phase = [self.angle(param) for param in op.params]
            steps = [AppliedGate(Gate("u", tuple(angles)), (qubits[1],))]
            steps += [AppliedGate(Gate("global_phase", (phase,)), ())] if phase else []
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
        """Reset qubits and prepare a state, by a matrix where Qiskit's circuit is inexact."""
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
        self.block(preparation, qubits, ())


def _states(ctrl_state: int, count: int) -> tuple[bool, ...]:
    return tuple(bool(ctrl_state >> place & 1) for place in range(count))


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
    """Whether binding a controlled gate's parameters has left its base's definition unbound."""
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
