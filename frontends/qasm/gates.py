"""Gate definitions and gate calls: modifiers, broadcasting and inlining."""

from collections.abc import Callable, Iterator, Sequence

from openqasm import ast

from ...algebra.gates import Call, Expression, Gate
from ...dialects.errors import PcmError
from .. import unitaries
from ..builder import Builder
from ..limits import MAX_CALL_DEPTH
from ..unitaries import AppliedGate
from .expressions import Expressions
from .library import (
    BEYOND_STDGATES,
    BUILT_IN,
    LIBRARIES,
    Definition,
    Library,
    one_gate,
    recognized,
    step,
)
from .operators import BUILTINS
from .syntax import walk
from .values import Qubits, Scope, as_real

_IN_GATES = (ast.GateCall, ast.GlobalPhase, ast.Barrier, ast.For, ast.If, ast.Block)
_IN_GATES += (ast.ConstDeclaration, ast.AliasDeclaration)
_Kind = ast.GateModifierKind


def broadcast(operands: Sequence[Qubits]) -> Iterator[list[int]]:
    """The qubits of each application: registers run in step, and single qubits repeat."""
    sizes = {len(operand.numbers) for operand in operands if operand.is_register}
    if len(sizes) > 1:
        raise PcmError(f"these registers differ in size: {', '.join(map(str, sorted(sizes)))}")
    for i in range(sizes.pop() if sizes else 1):
        qubits = [operand.numbers[i if operand.is_register else 0] for operand in operands]
        if len(set(qubits)) < len(qubits):
            raise PcmError("a gate cannot take the same qubit twice")
        yield qubits


class GateTable:
    """Defines a program's gates and applies calls to them. `run_body` runs statements."""

    def __init__(
        self,
        builder: Builder,
        expressions: Expressions,
        run_body: Callable[[list[ast.Statement], Scope], None],
    ) -> None:
        self.builder = builder
        self.expressions = expressions
        self.script = expressions.script
        self.run_body = run_body
        self.table = dict(BUILT_IN)
        self._defined = set(BUILT_IN) - {"CX"}
        self._implied: dict[str, Definition] = {}
        self.imply(self.script.pragma_gates)

    def include(self, library: str) -> None:
        """Add a library's gates. A program's own definition wins, whichever comes first."""
        for name, gate in LIBRARIES[library].items():
            self.table.setdefault(name, gate)
        if library == "stdgates.inc":
            self.imply(BEYOND_STDGATES)

    def imply(self, gates: Library) -> None:
        """Let the program call these with no definition, unless it has one anywhere."""
        for name in gates.keys() - self.script.defined_names:
            self._implied[name] = gates[name]

    def _add(self, name: str, definition: Definition) -> None:
        if name in self._defined:
            raise PcmError(f"the gate '{name}' is already defined")
        self._defined.add(name)
        self.table[name] = definition

    def declare_opaque(self, name: str, num_params: int, num_qubits: int) -> None:
        self._add(name, one_gate(Gate(name, opaque=True), num_params, num_qubits))

    def define(self, node: ast.GateDefinition) -> None:
        name, size, depth, disputed = node.name.name, 1, 0, None
        callees: dict[str, Definition] = {}
        contents = list(walk(node.body))
        for inner in contents:
            if isinstance(inner, ast.GateCall):
                if inner.name.name == name and name not in self.table:
                    raise self.script.error(f"the gate '{name}' is recursive", inner)
                callee = callees[inner.name.name] = self.lookup(inner)
                size, depth = size + callee.size, max(depth, callee.depth + 1)
                disputed = disputed or callee.disputed
            elif (
                (isinstance(inner, ast.Statement) and not isinstance(inner, _IN_GATES))
                or (isinstance(inner, ast.FunctionCall) and inner.name.name not in BUILTINS)
                or isinstance(inner, ast.HardwareQubit)
            ):
                cause = "a gate's definition can only apply gates to the gate's own qubits"
                raise self.script.error(cause, inner)
        if depth > MAX_CALL_DEPTH:
            raise PcmError(f"gate definitions nest deeper than the limit of {MAX_CALL_DEPTH:,}")
        expansions: dict[tuple[Expression, ...], list[AppliedGate]] = {}

        def expand(*params: Expression) -> list[AppliedGate]:
            if params not in expansions:
                self.builder.budget.require(size)
                expansions[params] = self._run(node, callees, params)
            return expansions[params]

        shape = len(node.parameters), len(node.qubits)
        definition = Definition(*shape, expand, size=size, depth=depth)
        if not any(isinstance(inner, ast.For | ast.If) for inner in contents):
            definition = recognized(name, definition)
        self._add(name, definition._replace(disputed=disputed))

    def lookup(self, node: ast.GateCall) -> Definition:
        name = node.name.name
        if name in self.table:
            return self.table[name]
        if name in self._implied:
            return self._implied[name]
        likeliest = "qelib1.inc" if self.script.is_version_2 else "stdgates.inc"
        home = next((file for file in (likeliest, *LIBRARIES) if name in LIBRARIES[file]), None)
        advice = f'; "{home}" defines it' if home else ""
        raise self.script.error(f"the gate '{name}' is not defined{advice}", node.name)

    def _run(
        self, node: ast.GateDefinition, callees: dict[str, Definition], params: Sequence[Expression]
    ) -> list[AppliedGate]:
        scope = Scope(self.expressions.globals, is_gate=True)
        for name, param in zip(node.parameters, params, strict=True):
            scope.declare(name.name, param)
        for number, name in enumerate(node.qubits):
            scope.declare(name.name, Qubits((number,), is_register=False))
        outer, self.table = self.table, callees
        try:
            return self.builder.record(lambda: self.run_body(node.body, scope))
        finally:
            self.table = outer

    def call(self, node: ast.GateCall | ast.GlobalPhase) -> None:
        if node.duration is not None:
            raise PcmError("a duration on a gate is not supported")
        operands = [self.expressions.qubits(operand) for operand in node.qubits]
        if isinstance(node, ast.GateCall) and node.name.name in self.script.pragma_gates:
            # In Braket's pragma a register stands for its qubits in turn: it is not broadcast.
            qubits = [qubit for operand in operands for qubit in operand.numbers]
            if (count := len(qubits)) != self.script.pragma_gates[node.name.name].num_qubits:
                raise PcmError(f"a unitary on {count} qubit(s) needs 2^{count} rows and columns")
            operands = [Qubits((qubit,), is_register=False) for qubit in qubits]
        controls = [self._controls(modifier) for modifier in node.modifiers]
        free = len(operands) - sum(map(len, controls))
        if isinstance(node, ast.GlobalPhase):
            if free < 0:
                raise PcmError("'gphase' needs a qubit for each control")
            steps = [step("global_phase", (), self.expressions.angle(node.argument))]
            if not any(controls):
                operands = []
        else:
            steps = self._steps(node, free)
        if node.modifiers:
            steps = self._modified(steps, node, controls)
        self._place(steps, operands)

    def _steps(self, node: ast.GateCall, num_qubits: int) -> list[AppliedGate]:
        name, definition = node.name.name, self.lookup(node)
        if not 0 <= definition.num_params - len(node.arguments) <= definition.optional:
            count = definition.num_params
            raise PcmError(f"'{name}' takes {count} parameter(s), not {len(node.arguments)}")
        if num_qubits != definition.num_qubits:
            count = len(node.qubits) - num_qubits + definition.num_qubits
            raise PcmError(f"'{name}' takes {count} qubit(s) here, not {len(node.qubits)}")
        return definition.expand(*[self.expressions.angle(a) for a in node.arguments])

    def _controls(self, modifier: ast.GateModifier) -> tuple[bool, ...]:
        if modifier.kind not in (_Kind.CTRL, _Kind.NEGCTRL):
            return ()
        return (modifier.kind is _Kind.CTRL,) * self.expressions.size(modifier.argument)

    def _modified(
        self,
        steps: list[AppliedGate],
        node: ast.GateCall | ast.GlobalPhase,
        controls: Sequence[tuple[bool, ...]],
    ) -> list[AppliedGate]:
        """Apply a call's modifiers, the last first. The first one's controls come first."""
        start = sum(map(len, controls))
        name = self.lookup(node).disputed if isinstance(node, ast.GateCall) else None
        steps = [AppliedGate(gate, tuple([start + q for q in qubits])) for gate, qubits in steps]
        for modifier, states in reversed(list(zip(node.modifiers, controls, strict=True))):
            phase_shows = bool(states)
            if states:
                start -= len(states)
                steps = unitaries.controlled(steps, states, range(start, start + len(states)))
            elif modifier.argument is None:
                steps = unitaries.inverse(steps)
            else:
                exponent = as_real(self.expressions.fraction(modifier.argument))
                steps = unitaries.power(steps, exponent, self.builder.budget)
                phase_shows = isinstance(exponent, float) and not exponent.is_integer()
            if phase_shows and name:
                self.script.warn(
                    f"{name} is read with Qiskit's phase, which shows under this modifier; "
                    f"the OpenQASM 3 specification gives it another",
                    node,
                )
        return steps

    def _place(self, steps: Sequence[AppliedGate], operands: Sequence[Qubits]) -> None:
        builder = self.builder
        builder.budget.require(len(steps) * max([len(o.numbers) for o in operands], default=1))
        for qubits in broadcast(operands):
            for item in steps:
                gate, targets = item.gate, [qubits[i] for i in item.qubits]
                if item.is_barrier:
                    builder.barrier(targets, gate.label)
                elif gate.name != "delay":
                    builder.gate(gate, targets)
                elif not gate.opaque:
                    builder.delay(gate.params[0], targets[0])
                elif self.script.is_version_2 and len(gate.params) == len(targets) == 1:
                    # Version 2 has no delay, so Qiskit exports an opaque gate, which counts `dt`.
                    builder.delay(Call("dt", gate.params), targets[0])
                else:
                    builder.gate(gate, targets)
