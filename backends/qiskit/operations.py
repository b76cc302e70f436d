"""Qiskit's objects for a program's angles, durations and single instructions."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit import circuit as qc
from qiskit.circuit.classical import expr

from ...algebra.gates import UNITS, Call, Expression, Symbol
from ...algebra.matrices import measure_and_reset, qiskit_gate
from ...dialects.errors import PcmError
from ...dialects.quantum import MEASURE_RESET
from ..plan.declarations import Symbols, vector_element, vector_sizes
from ..plan.steps import Apply, Barrier, Delay, Instruction, Measure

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
    """Parameters and stretches are those of `like` where it has them."""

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
        """A number, or a `ParameterExpression`."""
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
