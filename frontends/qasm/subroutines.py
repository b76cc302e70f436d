"""`def`: subroutines are inlined at each call."""

from collections.abc import Callable
from typing import NamedTuple

from openqasm import ast

from ...dialects.errors import PcmError
from ..builder import Cell
from ..control import Flow
from ..limits import MAX_CALL_DEPTH
from .functions import BUILTINS
from .gates import Gates
from .tree import walk
from .values import Array, Entry, Qubits, Scope, Storage, Value, describe
from .variables import Variables


class _Subroutine(NamedTuple):
    node: ast.SubroutineDefinition
    size: int
    depth: int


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


class Subroutines:
    """The program's subroutines. `run_body` runs statements in a scope."""

    def __init__(
        self,
        flow: Flow,
        variables: Variables,
        gates: Gates,
        run_body: Callable[[list[ast.Statement], Scope], None],
    ) -> None:
        self.flow = flow
        self.variables = variables
        self.expressions = variables.expressions
        self.script = variables.script
        self.gates = gates
        self.run_body = run_body
        self.table: dict[str, _Subroutine] = {}
        self._frames: list[tuple[Cell, Storage | None]] = []

    def define(self, node: ast.SubroutineDefinition) -> None:
        name, size, depth = node.name.name, 1, 0
        if name in self.table or name in BUILTINS:
            raise PcmError(f"'{name}' is already defined")
        for inner in walk(node):
            if isinstance(inner, ast.FunctionCall) and inner.name.name not in BUILTINS:
                if inner.name.name == name:
                    cause = f"the subroutine '{name}' is recursive, which is not supported"
                    raise self.script.error(cause, inner)
                callee = self._lookup(inner)
                size, depth = size + callee.size, max(depth, callee.depth + 1)
            elif isinstance(inner, ast.GateCall):
                self.refuse_as_gate(inner)
                size += gate.size if (gate := self.gates.table.get(inner.name.name)) else 1
            elif isinstance(inner, ast.End):
                raise self.script.error("'end' inside a subroutine is not supported", inner)
        if depth > MAX_CALL_DEPTH:
            raise PcmError(f"subroutines nest deeper than the limit of {MAX_CALL_DEPTH:,}")
        self.table[name] = _Subroutine(node, size, depth)

    def refuse_as_gate(self, node: ast.GateCall) -> None:
        name = node.name.name
        if name in self.table and name not in self.gates.table:
            cause = f"'{name}' is a subroutine, not a gate; call it as {name}(...)"
            raise self.script.error(cause, node)

    def _lookup(self, node: ast.FunctionCall) -> _Subroutine:
        name = node.name.name
        if name in self.table:
            return self.table[name]
        if name in self.gates.table:
            raise self.script.error(f"the gate '{name}' needs qubits, outside its brackets", node)
        cause = f"no function or subroutine '{name}' is defined before this point"
        defined = (s for s in self.script.statements if isinstance(s, ast.SubroutineDefinition))
        if any(subroutine.name.name == name for subroutine in defined):
            cause += " (recursive calls are not supported)"
        raise self.script.error(cause, node)

    def call(self, node: ast.FunctionCall) -> Value | None:
        expressions, budget = self.expressions, self.flow.builder.budget
        definition, size, _ = self._lookup(node)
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
        result = self._run(definition)
        self.flow.builder.release(expressions.scope.cells)
        expressions.scope, expressions.operators.in_angle = caller, in_angle
        return result

    def _argument(self, formal: ast.Node, node: ast.Node) -> Value:
        """A width that is not a literal is known only in the subroutine's scope."""
        match getattr(formal, "type", None):
            case ast.IntType(ast.IntegerLiteral(width)) | ast.UintType(ast.IntegerLiteral(width)):
                return self.expressions.value(node, width)
        return self.expressions.value(node)

    def _pass(self, formal: ast.ClassicalArgument | ast.QuantumArgument, value: Value) -> Entry:
        """Qubits and arrays go by reference, and the rest by value."""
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

    def _run(self, definition: ast.SubroutineDefinition) -> Value | None:
        result = None
        if definition.return_type is not None:
            result = self.variables.unset(self.expressions.type(definition.return_type))
        with self.flow.landing() as returned:
            self._frames.append((returned, result))
            self.run_body(definition.body, Scope(self.expressions.scope))
            self._frames.pop()
        if result is None:
            return None
        if returned.value is not True and not _always_returns(definition.body):
            raise PcmError(f"'{definition.name.name}' can end without returning a value")
        return result.read()

    def leave(self, node: ast.Return) -> None:
        returned, result = self._frames[-1]
        if (result is None) != (node.value is None):
            raise PcmError("this 'return' does not match the subroutine's return type")
        if result is not None and node.value is not None:
            self.variables.assign(result, node.value)
        self.flow.jump(returned)
