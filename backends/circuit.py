"""Builds a Qiskit `QuantumCircuit` from a listing."""

import copy
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from qiskit import circuit as qc
from qiskit.circuit.classical import expr, types
from qiskit.transpiler import CouplingMap, PassManager, TranspileLayout
from qiskit.transpiler.passes import ApplyLayout, TrivialLayout

from ..algebra.gates import UNITS, Call, Expression, Symbol, stretches_in
from ..algebra.matrices import measure_and_reset, qiskit_gate
from ..dialects.errors import PcmError
from ..dialects.numbering import Layout
from ..dialects.quantum import MEASURE_RESET
from .plan.declarations import Names, Symbols, segments, vector_element, vector_sizes
from .plan.formulas import MAX_WORD, Compare, Formula, Read, in_pairs, literal, on_bits
from .plan.instructions import Apply, Barrier, Delay, Instruction, Measure, fused
from .plan.steps import Box, If, Listing, Run, Step, Store, While

_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": lambda first, *others: sum(others, first),
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "neg": operator.neg,
    "abs": abs,
}


def flattened(call: Call) -> Call:
    """A tree of sums and differences as one "add". Qiskit takes seconds to add two long sums."""
    if call.function not in ("add", "sub"):
        return call
    terms: list[Expression] = []
    pending: list[tuple[Expression, bool]] = [(call, False)]
    while pending:
        term, negative = pending.pop()
        if isinstance(term, Call) and term.function in ("add", "sub"):
            left, right = term.arguments
            pending += (right, negative != (term.function == "sub")), (left, negative)
        else:
            terms.append(Call("neg", (term,)) if negative else term)
    return Call("add", tuple(terms))


class Operations:
    """Makes Qiskit's angles, durations and instructions, with the parameters that `like` has."""

    def __init__(self, names: Symbols, like: qc.QuantumCircuit | None) -> None:
        self.parameters: dict[str, Any] = {}
        self.stretches: dict[str, expr.Stretch] = {}
        if like is not None:
            self.parameters = {parameter.name: parameter for parameter in like.parameters}
            self.stretches = {stretch.name: stretch for stretch in like.iter_stretches()}
        new = [name for name in names.parameters if name not in self.parameters]
        vectors = {name: qc.ParameterVector(name, n) for name, n in vector_sizes(new).items()}
        for name in new:
            element = vector_element(name)
            self.parameters[name] = (
                qc.Parameter(name) if element is None else vectors[element[0]][element[1]]
            )
        for name in names.stretches:
            self.stretches.setdefault(name, expr.Stretch.new(name))

    def angle(self, expression: Expression) -> Any:
        """Evaluate an angle to a number or a `ParameterExpression`."""
        if isinstance(expression, Symbol):
            return self.parameters[expression.name]
        if not isinstance(expression, Call):
            return expression
        function, operands = flattened(expression)
        if function in UNITS:
            raise PcmError(f"a duration in {function} stands where a number is needed")
        arguments = [self.angle(operand) for operand in operands]
        if function not in _OPERATORS and isinstance(arguments[0], qc.ParameterExpression):
            return getattr(arguments[0], function)()
        try:
            with np.errstate(all="raise"):
                value = (_OPERATORS.get(function) or getattr(np, function))(*arguments)
            return value if isinstance(value, qc.ParameterExpression) else float(value)
        except (ArithmeticError, TypeError) as error:
            raise PcmError(f"an angle has no real value: {function} of {arguments}") from error

    def duration(self, duration: Expression) -> tuple[Any, Any]:
        """The amount and the unit, as `Delay` and `BoxOp` take them."""
        if isinstance(duration, Call) and duration.function in UNITS:
            amount = self.angle(duration.arguments[0])
            if duration.function == "dt" and not isinstance(amount, qc.ParameterExpression):
                if not float(amount).is_integer():
                    raise PcmError(f"Qiskit counts whole dt, so it cannot wait for {amount} dt")
                amount = int(amount)
            return amount, duration.function
        try:
            return self._timing(duration), None
        except TypeError as error:
            raise PcmError(f"Qiskit cannot express a duration: {error}") from error

    def _timing(self, duration: Expression) -> expr.Expr:
        if isinstance(duration, Symbol):
            return self.stretches[duration.name]
        if not isinstance(duration, Call):
            return expr.lift(float(duration))
        if duration.function in UNITS:
            amount, unit = self.duration(duration)
            return expr.lift(getattr(qc.Duration, unit)(amount))
        arguments = [self._timing(argument) for argument in duration.arguments]
        if duration.function == "neg":
            return expr.mul(arguments[0], -1.0)
        if duration.function not in ("add", "sub", "mul", "div"):
            raise TypeError(f"{duration.function} does not apply to times")
        return getattr(expr, duration.function)(*arguments)

    def operation(self, instruction: Instruction) -> qc.Operation:
        if isinstance(instruction, Apply):
            gate = instruction.gate
            return qiskit_gate(gate, len(instruction.qubits), list(map(self.angle, gate.params)))
        if isinstance(instruction, Barrier):
            return qc.Barrier(len(instruction.qubits), instruction.label)
        if isinstance(instruction, Delay):
            return qc.Delay(*self.duration(instruction.duration))
        if isinstance(instruction, Measure):
            if instruction.name == "measure":
                return qc.Measure()
            named = qc.Instruction(instruction.name, 1, 1, [])
            if instruction.name.startswith(MEASURE_RESET):
                named.definition = measure_and_reset()
            return named
        plain = instruction.name == "reset"
        return qc.Reset() if plain else qc.Instruction(instruction.name, 1, 0, [])


CLASSICAL = {
    "not": expr.logic_not,
    "and": expr.logic_and,
    "or": expr.logic_or,
    "xor": expr.bit_xor,
    "eq": expr.equal,
    "ne": expr.not_equal,
    "lt": expr.less,
    "le": expr.less_equal,
    "gt": expr.greater,
    "ge": expr.greater_equal,
}
"""Qiskit's function for each operator and predicate of a formula."""


def plain_condition(formula: Formula) -> tuple[int | str, int] | None:
    """Return the clbit or register and its value, if that is all that a condition tests."""
    term, holds = literal(formula)
    if isinstance(term, Read) and term.place >= 0:
        return term.place, int(holds)
    if isinstance(formula, Compare) and formula.predicate == "eq":
        return formula.register, formula.value
    return None


def _declare(
    circuit: qc.QuantumCircuit, kind: Any, count: int, registers: Mapping[str, tuple[int, ...]]
) -> None:
    own: dict[str, qc.Register] = {}
    bits: list[qc.Bit] = []
    for name, members in segments(count, registers):
        if name is None:
            bits += [kind.bit_type() for _ in members]
        else:
            own[name] = kind(len(members), name)
            bits += own[name]
    circuit.add_bits(bits)
    for name, members in registers.items():
        circuit.add_register(own.get(name) or kind(name=name, bits=[bits[i] for i in members]))


def _widen(circuit: qc.QuantumCircuit, layout: Layout, extra: range) -> None:
    """Add a register for the added qubits. In a placed circuit they are the next physical ones."""
    own = (name for name, members in layout.qubit_registers.items() if members == tuple(extra))
    names = Names([register.name for register in (*circuit.qregs, *circuit.cregs)])
    name = next(own, "ancilla")
    placed, circuit._layout = circuit.layout, None
    circuit.add_register(qc.QuantumRegister(len(extra), names.fresh(name)))
    if placed is not None:
        qubits = circuit.qubits[extra.start :]
        initial, final = placed.initial_layout.copy(), placed.final_layout
        virtual = qc.AncillaRegister(len(extra), names.fresh(f"static_{name}"))
        initial.add_register(virtual)
        final = None if final is None else final.copy()
        for qubit, number in zip(qubits, extra, strict=True) if final is not None else ():
            final.add(qubit, number)  # pyright: ignore[reportOptionalMemberAccess]
        circuit._layout = TranspileLayout(
            initial,
            {**placed.input_qubit_mapping, **dict(zip(virtual, extra, strict=True))},
            final,
            placed._input_qubit_count,
            list(circuit.qubits),
        )


def _blank(layout: Layout, like: qc.QuantumCircuit | None) -> qc.QuantumCircuit:
    """The circuit's bits, registers and layout, with no instruction."""
    size = len(layout.first_wires), len(layout.final_bits)
    if like is not None:
        extra, blank = range(like.num_qubits, size[0]), like.copy_empty_like(vars_mode="drop")
        for name in [name for name in layout.scratch if size[1] > like.num_clbits]:
            blank.add_register(qc.ClassicalRegister(len(layout.bit_registers[name]), name))
        if size[0] < like.num_qubits or size[1] != blank.num_clbits or {*extra} - {*layout.added}:
            raise PcmError("the circuit to imitate has other qubits or bits than the program")
        blank.global_phase = 0
        if extra:
            _widen(blank, layout, extra)
        return blank
    blank = qc.QuantumCircuit()
    _declare(blank, qc.QuantumRegister, size[0], layout.qubit_registers)
    if layout.physical and size[0]:
        blank = PassManager([TrivialLayout(CouplingMap.from_line(size[0])), ApplyLayout()]).run(
            blank
        )
    _declare(blank, qc.ClassicalRegister, size[1], layout.bit_registers)
    return blank


def _with_only(blank: qc.QuantumCircuit, clbits: set[qc.Clbit]) -> qc.QuantumCircuit:
    """Copy an empty circuit without its other clbits. Its registers shrink, or go if empty."""
    result = qc.QuantumCircuit(blank.qubits, *blank.qregs, name=blank.name, metadata=blank.metadata)
    result._layout = blank.layout
    for stretch in blank.iter_stretches():
        result.add_stretch(stretch)
    for register in blank.cregs:
        if len(bits := [bit for bit in register if bit in clbits]) == len(register):
            result.add_register(register)
        elif bits:
            result.add_register(qc.ClassicalRegister(name=register.name, bits=bits))
    return result


@dataclass
class _Body:
    """The instructions of a run or a block in Qiskit's terms, and all that they use."""

    instructions: list[Any] = field(default_factory=list)
    phase: Any = 0.0
    qubits: set[int] = field(default_factory=set)
    places: set[int] = field(default_factory=set)
    registers: set[str] = field(default_factory=set)
    stretches: set[str] = field(default_factory=set)

    def use(self, other: "_Body") -> None:
        self.qubits |= other.qubits
        self.places |= other.places
        self.registers |= other.registers
        self.stretches |= other.stretches

    def fill(self, circuit: qc.QuantumCircuit) -> qc.QuantumCircuit:
        # Despite its name, `_append` is Qiskit's documented way to add checked instructions.
        append: Any = circuit._append
        for instruction in self.instructions:
            append(instruction)
        circuit.global_phase = self.phase
        return circuit


class CircuitBuilder:
    """
    Builds the instances of one program. Each run is translated once, for all of them.

    With `spare_bits`, the variables are the clbits of one more register. Aer runs no `Var`.
    """

    def __init__(
        self,
        layout: Layout,
        names: Symbols,
        like: qc.QuantumCircuit | None,
        spare_bits: bool = False,
    ) -> None:
        self.layout = layout
        self.spare_bits = spare_bits
        self.blank = _blank(layout, like)
        self.qubits, self.clbits = list(self.blank.qubits), list(self.blank.clbits)
        self.reads = [expr.lift(clbit) for clbit in self.clbits]
        self.registers = {register.name: register for register in self.blank.cregs}
        self.operations = Operations(names, like)
        for stretch in self.operations.stretches.values():
            self.blank.add_stretch(stretch)
        taken = [*layout.qubit_registers, *layout.bit_registers, *names.parameters]
        self.names = Names([*taken, *self.operations.stretches])
        self.variables: list[Any] = []
        self.prepared: WeakKeyDictionary[Run, _Body] = WeakKeyDictionary()

    def build(self, listing: Listing, idle_bits: bool = True) -> qc.QuantumCircuit:
        """Build one instance. Without `idle_bits`, it has only the clbits that it uses."""
        while len(self.variables) < listing.variables:
            name = self.names.fresh(f"v{len(self.variables)}")
            self.variables.append(
                expr.lift(qc.Clbit()) if self.spare_bits else expr.Var.new(name, types.Bool())
            )
        circuit, body = self.blank.copy_empty_like(), self._body(listing.steps, not idle_bits)
        if not idle_bits:
            circuit = _with_only(circuit, {self.clbits[n] for n in body.places if n >= 0})
        variables = self.variables[: listing.variables]
        if variables and self.spare_bits:
            name, bits = self.names.of("spare", "spare"), [variable.var for variable in variables]
            circuit.add_register(qc.ClassicalRegister(name=name, bits=bits))
        else:
            for variable in variables:
                circuit.add_var(variable, False)
        # The copy has operations of its own, so editing it changes no other instance.
        circuit = body.fill(circuit).copy()
        circuit.metadata = copy.deepcopy(circuit.metadata)
        return circuit

    def _prepare(self, run: Run) -> _Body:
        body = _Body(places=set(run.writes))
        for item in fused(run.instructions):
            if isinstance(item, Apply) and not item.qubits:
                body.phase += self.operations.angle(item.gate.params[0])
                continue
            if isinstance(item, Delay):
                body.stretches.update(stretches_in(item.duration))
            qubits = [self.qubits[qubit] for qubit in item.qubits]
            clbits = (self.clbits[item.clbit],) if isinstance(item, Measure) else ()
            operation = self.operations.operation(item)
            body.instructions.append(qc.CircuitInstruction(operation, qubits, clbits))
            body.qubits.update(item.qubits)
        self.prepared[run] = body
        return body

    def _body(self, steps: Sequence[Step[Formula]], nested: bool = True) -> _Body:
        body = _Body()
        for step in steps:
            if type(step) is Run:
                run = self.prepared.get(step) or self._prepare(step)
                body.instructions += run.instructions
                body.phase += run.phase
                if nested:
                    body.use(run)
            elif type(step) is Store:
                target = self._expression(Read(step.place), body)
                store = qc.Store(target, self._expression(step.value, body))
                body.instructions.append(qc.CircuitInstruction(store))
            elif isinstance(step, If | While | Box):
                self._control_flow(step, body)
        return body

    def _control_flow(
        self, step: If[Formula] | While[Formula] | Box[Formula], outer: _Body
    ) -> None:
        used = _Body()
        if isinstance(step, If):
            bodies = [self._body(step.then)]
            bodies += [self._body(step.otherwise)] if step.otherwise else []
        else:
            bodies = [self._body(step.body)]
        for body in bodies:
            used.use(body)
        if not used.qubits and self.qubits and not isinstance(step, Box):
            used.qubits.add(0)  # Aer runs a guard on no qubit whatever its condition.
        if isinstance(step, Box):
            used.qubits.update(step.qubits)
            used.stretches.update(stretches_in(step.duration))
            timing = () if step.duration is None else self.operations.duration(step.duration)
            operation = qc.BoxOp(self._block(bodies[0], used), *timing)
        else:
            condition = self._condition(step.condition, used)
            kind: Any = qc.IfElseOp if isinstance(step, If) else qc.WhileLoopOp
            operation = kind(condition, *(self._block(body, used) for body in bodies))
        block = operation.blocks[0]
        outer.instructions.append(qc.CircuitInstruction(operation, block.qubits, block.clbits))
        outer.use(used)

    def _block(self, body: _Body, used: _Body) -> qc.QuantumCircuit:
        """Build a block, of the circuit's own bits, since Aer does not map an expression's."""
        places = sorted(used.places)
        block = qc.QuantumCircuit(
            [self.qubits[qubit] for qubit in sorted(used.qubits)],
            [self.clbits[place] for place in places if place >= 0],
            name="block",
        )
        for name in sorted(body.registers):
            block.add_register(self.registers[name])
        for place in places:
            if place < 0 and self.spare_bits:
                block.add_bits([self.variables[~place].var])
            elif place < 0:
                block.add_capture(self.variables[~place])
        for name in sorted(used.stretches):
            block.add_capture(self.operations.stretches[name])
        return body.fill(block).copy()

    def _condition(self, term: Formula, used: _Body) -> Any:
        """Build a condition, if possible in the plain form that any dynamic device takes."""
        if (plain := plain_condition(term)) is None:
            return self._expression(term, used)
        subject, value = plain
        if isinstance(subject, str):
            return self._register(subject, used), value
        used.places.add(subject)
        return self.clbits[subject], value

    def _register(self, name: str, used: _Body) -> qc.ClassicalRegister:
        used.registers.add(name)
        used.places.update(self.layout.bit_registers[name])
        return self.registers[name]

    def _expression(self, formula: Formula, used: _Body) -> expr.Expr:
        def leaf(term: Formula) -> expr.Expr:
            if isinstance(term, Read):
                used.places.add(term.place)
                return self.reads[term.place] if term.place >= 0 else self.variables[~term.place]
            if not isinstance(term, Compare):
                return expr.lift(term)
            if len(members := self.layout.bit_registers[term.register]) > MAX_WORD:
                return self._expression(on_bits(term, members), used)
            return CLASSICAL[term.predicate](self._register(term.register, used), term.value)

        return in_pairs(formula, leaf, lambda name, *operands: CLASSICAL[name](*operands))
