"""Runs a program's statements, in order, into the builder."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from openqasm import ast
from xdsl.dialects.builtin import ModuleOp

from ...dialects.errors import PcmError
from ..builder import Builder, Cell, Emission, Truth
from ..control import Flow
from ..limits import MAX_CALL_DEPTH
from .expressions import Expressions, calls_subroutine
from .gates import GateTable
from .operators import BUILTINS
from .script import Script
from .syntax import walk
from .values import (
    Array,
    Entry,
    Qubits,
    Scope,
    Storage,
    Type,
    Value,
    as_duration,
    as_word,
    describe,
)
from .variables import Variables

_LOOP_PARAMETER = re.compile(r"_loop_i_\d+")
"""How Qiskit names a loop's `Parameter`. It exports one as an `int`, but divides it as a real."""
_PULSES = "pulse-level calibration ('{}') is not supported"
_REFUSED = {
    ast.ExternDeclaration: "'extern' is not supported: its result is unknown to the compiler",
    ast.CalibrationGrammar: _PULSES.format("defcalgrammar"),
    ast.CalibrationBlock: _PULSES.format("cal"),
}


class _Subroutine(NamedTuple):
    node: ast.SubroutineDefinition
    size: int
    depth: int


class Statements:
    """Runs a program. Subroutines are inlined at each call."""

    def __init__(self, script: Script) -> None:
        self.script = script
        self.builder = Builder()
        self.flow = flow = Flow(self.builder)
        self.expressions = Expressions(script, flow.logic, self.call_subroutine)
        self.variables = variables = Variables(self.builder, self.expressions)
        self.gates = gates = GateTable(self.builder, self.expressions, self.body)
        self.subroutines: dict[str, _Subroutine] = {}
        self._frames: list[tuple[Cell, Storage | None]] = []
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
            ast.OpaqueDefinition: lambda node: gates.declare_opaque(
                node.name.name, len(node.parameters), len(node.qubits)
            ),
            ast.CalibrationDefinition: self.calibration,
            ast.GateCall: self.gate_call,
            ast.GlobalPhase: gates.call,
            ast.SubroutineDefinition: self.define_subroutine,
            ast.Return: self.leave_subroutine,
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
        """Build the module. Declarations hold even after `end`, so no output bit goes missing."""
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

    def later(self, statements: Sequence[ast.Statement]) -> Emission:
        return lambda: self.body(statements)

    def calibration(self, node: ast.CalibrationDefinition) -> None:
        """Declare a device's instruction by an empty `defcal` for any qubits. Refuse any other."""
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
            self.refuse_as_gate(node)
            is_plain = len(node.qubits) == 1 and not (node.arguments or node.modifiers)
            if name.startswith("reset_") and is_plain:
                self.reset(node.qubits[0], node, name)
                return
        self.gates.call(node)

    def expression(self, node: ast.ExpressionStatement) -> None:
        inner = node.expression
        if isinstance(inner, ast.FunctionCall) and inner.name.name not in BUILTINS:
            self.call_subroutine(inner)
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
        """The qubits that operands name. None mean all: the program's, or in a gate the gate's."""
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
        """Add a delay. On several qubits it starts when the last is free, as after a barrier."""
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
        """Add an `else if` chain, up to a condition that calls a subroutine or is sure to hold."""
        cases: list[tuple[Truth, Emission]] = []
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
        cases: list[tuple[Truth, Emission]] = []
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
        """
        Add a loop. A condition that calls a subroutine has effects, so it moves into the body.
        """
        condition, body = node.condition, node.body
        if calls_subroutine(condition):
            span = condition.span
            test = ast.If(condition, [], [ast.Break(span=span)], span=span)
            condition, body = ast.BooleanLiteral(True), [test, ast.Block(body, span=node.span)]
        location = self.script.location(node)
        self.flow.loop(lambda: self.expressions.truth(condition), self.later(body), location)

    def define_subroutine(self, node: ast.SubroutineDefinition) -> None:
        name, size, depth = node.name.name, 1, 0
        if name in self.subroutines or name in BUILTINS:
            raise PcmError(f"'{name}' is already defined")
        for inner in walk(node):
            if isinstance(inner, ast.FunctionCall) and inner.name.name not in BUILTINS:
                if inner.name.name == name:
                    cause = f"the subroutine '{name}' is recursive, which is not supported"
                    raise self.script.error(cause, inner)
                callee = self._subroutine(inner)
                size, depth = size + callee.size, max(depth, callee.depth + 1)
            elif isinstance(inner, ast.GateCall):
                self.refuse_as_gate(inner)
                size += gate.size if (gate := self.gates.table.get(inner.name.name)) else 1
            elif isinstance(inner, ast.End):
                raise self.script.error("'end' inside a subroutine is not supported", inner)
        if depth > MAX_CALL_DEPTH:
            raise PcmError(f"subroutines nest deeper than the limit of {MAX_CALL_DEPTH:,}")
        self.subroutines[name] = _Subroutine(node, size, depth)

    def refuse_as_gate(self, node: ast.GateCall) -> None:
        name = node.name.name
        if name in self.subroutines and name not in self.gates.table:
            cause = f"'{name}' is a subroutine, not a gate; call it as {name}(...)"
            raise self.script.error(cause, node)

    def _subroutine(self, node: ast.FunctionCall) -> _Subroutine:
        name = node.name.name
        if name in self.subroutines:
            return self.subroutines[name]
        if name in self.gates.table:
            raise self.script.error(f"the gate '{name}' needs qubits, outside its brackets", node)
        cause = f"no function or subroutine '{name}' is defined before this point"
        defined = (s for s in self.script.statements if isinstance(s, ast.SubroutineDefinition))
        if any(subroutine.name.name == name for subroutine in defined):
            cause += " (recursive calls are not supported)"
        raise self.script.error(cause, node)

    def call_subroutine(self, node: ast.FunctionCall) -> Value | None:
        expressions, budget = self.expressions, self.builder.budget
        definition, size, _ = self._subroutine(node)
        if len(node.arguments) != len(definition.arguments):
            count = len(definition.arguments)
            raise PcmError(
                f"'{node.name.name}' takes {count} argument(s), not {len(node.arguments)}"
            )
        budget.require(size)
        budget.spend()
        values = list(map(self._argument, definition.arguments, node.arguments))
        qubits = [q for value in values if isinstance(value, Qubits) for q in value.numbers]
        if len(set(qubits)) < len(qubits):
            raise PcmError("a subroutine cannot take the same qubit twice")
        caller, expressions.scope = expressions.scope, Scope(expressions.globals)
        in_angle, expressions.operators.in_angle = expressions.operators.in_angle, False
        for formal, value in zip(definition.arguments, values, strict=True):
            expressions.scope.declare(formal.name.name, self._pass(formal, value))
        result = self._inline(definition)
        self.builder.release(expressions.scope.cells)
        expressions.scope, expressions.operators.in_angle = caller, in_angle
        return result

    def _argument(self, formal: ast.Node, node: ast.Node) -> Value:
        """An argument's value, cut only to a literal width: any other is the callee's to know."""
        match getattr(formal, "type", None):
            case ast.IntType(ast.IntegerLiteral(width)) | ast.UintType(ast.IntegerLiteral(width)):
                return self.expressions.value(node, width)
        return self.expressions.value(node)

    def _pass(self, formal: ast.ClassicalArgument | ast.QuantumArgument, value: Value) -> Entry:
        """Bind an argument: qubits and arrays by reference, and the rest by value."""
        name = formal.name.name
        if isinstance(formal, ast.QuantumArgument):
            size = self.expressions.size(formal.size)
            if not isinstance(value, Qubits) or len(value.numbers) != size:
                raise PcmError(f"the argument '{name}' must be {size} qubit(s)")
            return Qubits(value.numbers, is_register=formal.size is not None)
        if not isinstance(formal.type, ast.ArrayReferenceType):
            return self.variables.new(self.expressions.type(formal.type), value)
        if not isinstance(value, Array):
            raise PcmError(f"the argument '{name}' must be an array, not {describe(value)}")
        return value

    def _inline(self, definition: ast.SubroutineDefinition) -> Value | None:
        result = None
        if definition.return_type is not None:
            result = self.variables.unset(self.expressions.type(definition.return_type))
        with self.flow.landing() as returned:
            self._frames.append((returned, result))
            self.body(definition.body, Scope(self.expressions.scope))
            self._frames.pop()
        if result is None:
            return None
        if returned.value is not True and not _always_returns(definition.body):
            raise PcmError(f"'{definition.name.name}' can end without returning a value")
        return result.read()

    def leave_subroutine(self, node: ast.Return) -> None:
        returned, result = self._frames[-1]
        if (result is None) != (node.value is None):
            raise PcmError("this 'return' does not match the subroutine's return type")
        if result is not None and node.value is not None:
            self.variables.assign(result, node.value)
        self.flow.jump(returned)


def _bare_declaration(node: ast.Statement) -> ast.Statement | None:
    """What is left of a statement that never runs: the qubits, bits or constant it declares."""
    if isinstance(node, ast.ClassicalDeclaration) and isinstance(node.type, ast.BitType):
        return ast.ClassicalDeclaration(node.type, node.name, span=node.span)
    declares = isinstance(node, ast.QubitDeclaration | ast.ConstDeclaration | ast.IODeclaration)
    return node if declares else None


def _always_returns(body: list[ast.Statement]) -> bool:
    """Whether no path reaches the end of `body`, as far as its shape tells."""
    for statement in body:
        match statement:
            case ast.Return():
                return True
            case ast.While(ast.BooleanLiteral(True), inner):
                if not any(isinstance(node, ast.Break) for node in walk(inner)):
                    return True
            case ast.If(_, then, otherwise) if _always_returns(then) and _always_returns(otherwise):
                return True
            case ast.Block(inner) if _always_returns(inner):
                return True
            case ast.Switch(_, cases, default) if default and _always_returns(default):
                if all(_always_returns(case.body) for case in cases):
                    return True
    return False
