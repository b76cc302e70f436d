"""Runs a program's statements, in order, into the builder."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from openqasm import ast
from xdsl.dialects.builtin import ModuleOp

from ...dialects.errors import PcmError
from ..builder import Action, Builder, Truth
from ..control import Flow
from .expressions import Expressions, calls_subroutine
from .functions import BUILTINS
from .gates import Gates
from .subroutines import Subroutines
from .syntax import Script
from .values import Qubits, Scope, Type, Value, as_duration, as_word
from .variables import Variables

_LOOP_PARAMETER = re.compile(r"_loop_i_\d+")
"""How Qiskit names a loop's `Parameter`. It exports one as an `int`, but divides it as a real."""
_PULSES = "pulse-level calibration ('{}') is not supported"
_REFUSED = {
    ast.ExternDeclaration: "'extern' is not supported: its result is unknown to the compiler",
    ast.CalibrationGrammar: _PULSES.format("defcalgrammar"),
    ast.CalibrationBlock: _PULSES.format("cal"),
}


class Statements:
    def __init__(self, script: Script) -> None:
        self.script = script
        self.builder = Builder()
        self.flow = flow = Flow(self.builder)
        self.expressions = Expressions(script, flow.logic, lambda n: self.subroutines.call(n))
        self.variables = variables = Variables(self.builder, self.expressions)
        self.gates = gates = Gates(self.builder, self.expressions, self.body)
        self.subroutines: Subroutines = Subroutines(flow, variables, gates, self.body)
        self.handlers: dict[type, Callable[[Any], object]] = {
            ast.Include: lambda node: gates.include(node.filename),
            ast.Pragma: lambda node: script.warn("this pragma is ignored", node),
            ast.QubitDeclaration: variables.declare_qubits,
            ast.ClassicalDeclaration: variables.declare,
            ast.ConstDeclaration: variables.declare_constant,
            ast.IODeclaration: variables.declare_io,
            ast.AliasDeclaration: variables.declare_alias,
            ast.Assignment: variables.update,
            ast.GateDefinition: gates.define,
            ast.OpaqueDefinition: self.opaque,
            ast.CalibrationDefinition: self.calibration,
            ast.GateCall: self.gate_call,
            ast.GlobalPhase: gates.call,
            ast.SubroutineDefinition: self.subroutines.define,
            ast.Return: self.subroutines.leave,
            ast.ExpressionStatement: self.expression,
            ast.MeasureStatement: self.measure,
            ast.Reset: lambda node: self.reset(node.operand, node),
            ast.Barrier: lambda node: self.builder.barrier(self.operands(node.operands)),
            ast.Nop: lambda node: self.operands(node.operands),
            ast.Delay: self.delay,
            ast.Block: lambda node: self.body(node.statements),
            ast.Box: self.box,
            ast.If: self.conditional,
            ast.Switch: self.switch,
            ast.For: self.for_loop,
            ast.While: self.while_loop,
            ast.Break: lambda _: flow.leave_turn(breaks=True),
            ast.Continue: lambda _: flow.leave_turn(breaks=False),
        }

    def run(self) -> ModuleOp:
        """Declarations hold even after an `end`, so that no output bit goes missing."""
        self.variables.declare_physical_qubits()
        reached: set[int] = set()

        def top_level(node: ast.Statement) -> None:
            reached.add(id(node))
            self.statement(node)

        with self.flow.landing() as ended:
            self.handlers[ast.End] = lambda _: self.flow.jump(ended)
            self.flow.sequence(self.script.statements, top_level)
        for node in self.script.statements:
            if id(node) not in reached and (declaration := _bare_declaration(node)):
                self.statement(declaration)
        return self.builder.finish()

    def statement(self, node: ast.Statement) -> None:
        for annotation in node.annotations:
            self.script.warn(f"the annotation '@{annotation.keyword}' is ignored", annotation)
        try:
            if type(node) in _REFUSED:
                raise PcmError(_REFUSED[type(node)])
            self.handlers[type(node)](node)
        except PcmError as error:
            raise self.script.located(error, node) from None

    def body(self, statements: Sequence[ast.Statement], scope: Scope | None = None) -> None:
        outer = self.expressions.scope
        self.expressions.scope = scope = scope or Scope(outer)
        try:
            self.flow.sequence(statements, self.statement)
        finally:
            self.expressions.scope = outer
        self.builder.release(scope.cells)

    def later(self, statements: Sequence[ast.Statement]) -> Action:
        return lambda: self.body(statements)

    def opaque(self, node: ast.OpaqueDefinition) -> None:
        self.gates.declare_opaque(node.name.name, len(node.parameters), len(node.qubits))

    def calibration(self, node: ast.CalibrationDefinition) -> None:
        """An empty `defcal` for any qubits only declares an instruction of the device."""
        name, shape = node.name.name, (len(node.arguments), len(node.operands))
        is_general = all(isinstance(item, ast.Identifier) for item in node.operands) and all(
            isinstance(item, ast.ClassicalArgument) for item in node.arguments
        )
        if node.body.strip() or not is_general or name in self.gates.table:
            raise PcmError(_PULSES.format("defcal"))
        if node.return_type is None:
            if shape != (0, 1) or not name.startswith("reset_"):
                self.gates.declare_opaque(name, *shape)
        elif shape == (0, 1) and node.return_type == ast.BitType():
            self.variables.named_measurements.add(name)
        else:
            raise PcmError(_PULSES.format("defcal"))

    def gate_call(self, node: ast.GateCall) -> None:
        name = node.name.name
        if name not in self.gates.table:
            self.subroutines.refuse_as_gate(node)
            is_plain = len(node.qubits) == 1 and not (node.arguments or node.modifiers)
            if name.startswith("reset_") and is_plain:
                self.reset(node.qubits[0], node, name)
                return
        self.gates.call(node)

    def expression(self, node: ast.ExpressionStatement) -> None:
        inner = node.expression
        if isinstance(inner, ast.FunctionCall) and inner.name.name not in BUILTINS:
            self.subroutines.call(inner)
        elif calls_subroutine(inner):
            self.expressions.value(inner)
        else:
            raise PcmError("this statement does nothing; is an operand or an '=' missing?")

    def measure(self, node: ast.MeasureStatement) -> None:
        if node.target is None:
            self.variables.measure(node.measure, None)
        else:
            self.variables.assign(self.expressions.storage(node.target), node.measure)

    def operands(self, nodes: Sequence[ast.Node]) -> list[int]:
        """No operands mean every qubit: the program's, or within a gate the gate's."""
        if nodes:
            return [qubit for node in nodes for qubit in self.expressions.qubits(node).numbers]
        scope = self.expressions.scope
        while scope.parent is not None and not scope.is_gate:
            scope = scope.parent
        if scope.is_gate:
            return [q.numbers[0] for q in scope.names.values() if isinstance(q, Qubits)]
        return list(range(len(self.builder.wires)))

    def reset(self, operand: ast.Node, node: ast.Node, instruction: str | None = None) -> None:
        qubits, location = self.operands((operand,)), self.script.location(node)
        self.builder.budget.require(len(qubits))
        for qubit in qubits:
            self.builder.reset(qubit, instruction, location)

    def delay(self, node: ast.Delay) -> None:
        """A delay on several qubits starts when the last of them is free, as after a barrier."""
        duration = as_duration(self.expressions.value(node.duration))
        qubits = list(dict.fromkeys(self.operands(node.operands)))
        if len(qubits) > 1:
            self.builder.barrier(qubits)
        for qubit in qubits:
            self.builder.delay(duration, qubit)

    def box(self, node: ast.Box) -> None:
        timed = node.duration
        duration = None if timed is None else as_duration(self.expressions.value(timed))
        self.flow.box(self.later(node.body), duration)

    def condition(self, node: ast.Expression) -> Truth:
        return self.expressions.truth(node)

    def conditional(self, node: ast.If) -> None:
        """An `else if` chain, up to a condition that calls a subroutine or is sure to hold."""
        cases: list[tuple[Truth, Action]] = []
        link = node
        while True:
            condition, rest = self.condition(link.condition), link.else_body
            if condition is True:
                rest = link.then_body
                break
            if condition is not False:
                cases.append((condition, self.later(link.then_body)))
            if len(rest) != 1 or not isinstance(rest[0], ast.If) or rest[0].annotations:
                break
            if calls_subroutine(rest[0].condition):
                break
            link = rest[0]
        self.flow.cases(cases, self.later(rest) if rest else None, self.script.location(node))

    def switch(self, node: ast.Switch) -> None:
        expressions, seen = self.expressions, set[int]()
        target = as_word(expressions.value(node.target))
        cases: list[tuple[Truth, Action]] = []
        for case in node.cases:
            tests: list[Truth] = []
            for label in case.values:
                number = expressions.integer(label, "a case")
                if number in seen:
                    raise self.script.error("this value has a case already", label)
                seen.add(number)
                tests += as_word(expressions.operate("==", target, number, label)).bits
            if (condition := self.flow.logic.disjunction(tests)) is not False:
                cases.append((condition, self.later(case.body)))
        default = self.later(node.default) if node.default else None
        self.flow.cases(cases, default, self.script.location(node), exclusive=True)

    def for_loop(self, node: ast.For) -> None:
        expressions = self.expressions
        type = expressions.type(node.type)
        if node.type == ast.IntType() and _LOOP_PARAMETER.fullmatch(node.variable.name):
            type = Type("float")

        def turn(value: Value) -> None:
            outer = expressions.scope
            expressions.scope = scope = Scope(outer)
            scope.declare(node.variable.name, self.variables.new(type, value))
            expressions.scope = outer
            self.body(node.body, scope)

        self.flow.unroll(expressions.iterable(node.iterable), turn)

    def while_loop(self, node: ast.While) -> None:
        """A condition that calls a subroutine has effects, so it moves into the body."""
        condition, body = node.condition, node.body
        if calls_subroutine(condition):
            span = condition.span
            test = ast.If(condition, [], [ast.Break(span=span)], span=span)
            condition, body = ast.BooleanLiteral(True), [test, ast.Block(body, span=node.span)]
        location = self.script.location(node)
        self.flow.loop(lambda: self.expressions.truth(condition), self.later(body), location)


def _bare_declaration(node: ast.Statement) -> ast.Statement | None:
    """What is left of a statement that never runs: the qubits, bits or constant it declares."""
    if isinstance(node, ast.ClassicalDeclaration) and isinstance(node.type, ast.BitType):
        return ast.ClassicalDeclaration(node.type, node.name, span=node.span)
    declares = isinstance(node, ast.QubitDeclaration | ast.ConstDeclaration | ast.IODeclaration)
    return node if declares else None
