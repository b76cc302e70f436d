"""Gate definitions and gate calls: modifiers, broadcasting and inlining."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from openqasm import ast

from ...algebra.gates import STANDARD, TOLERANCE, Call, Expression, Gate, Symbol
from ...dialects.errors import PcmError
from .. import unitaries
from ..builder import Builder
from ..limits import MAX_CALL_DEPTH
from ..unitaries import Step
from .braket_pragmas import unitary_operands
from .expressions import Expressions
from .functions import BUILTINS
from .habits import BEYOND_STDGATES
from .library import BUILT_IN, Library, Sequenced, namesake, phase_beyond
from .syntax import LIBRARIES
from .tree import walk
from .values import Qubits, Scope, as_real

_IN_GATES = (ast.GateCall, ast.GlobalPhase, ast.Barrier, ast.For, ast.If, ast.Block)
_IN_GATES += (ast.ConstDeclaration, ast.AliasDeclaration)
_DISPUTED = {"u": "U", "u2": "u2", "u3": "u3"}
_LONGEST_NAMESAKE = 1_000
_Kind = ast.GateModifierKind


@dataclass
class Definition:
    """A gate that a program can call. It has one of `gate` (the IR's), `sequenced` and `body`."""

    num_params: int
    num_qubits: int
    gate: Gate | None = None
    phase: float = 0.0
    """What the definition has beyond `gate`."""
    sequenced: Sequenced | None = None
    body: ast.GateDefinition | None = None
    callees: dict[str, "Definition"] = field(default_factory=dict)
    size: int = 1
    depth: int = 0
    disputed: str | None = None
    """A gate within it whose global phase differs between Qiskit and the specification."""
    expansions: dict[tuple[Expression, ...], list[Step]] = field(default_factory=dict)

    @staticmethod
    def of(gate: Gate | Sequenced) -> "Definition":
        if isinstance(gate, Sequenced):
            return Definition(gate.num_params, gate.num_qubits, sequenced=gate)
        disputed = _DISPUTED.get(gate.name)
        return Definition(STANDARD[gate.name][1], gate.num_qubits or 0, gate, disputed=disputed)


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


class Gates:
    """The program's gates. `run_body` runs statements in a scope."""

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
        self.table = {name: Definition.of(gate) for name, gate in BUILT_IN.items()}
        self._defined = set(BUILT_IN) - {"CX"}
        self._implied: dict[str, Definition] = {}
        self.imply(self.script.pragma_gates)

    def include(self, library: str) -> None:
        """A program's own definition wins over a library's, whichever comes first."""
        for name, gate in LIBRARIES[library].items():
            self.table.setdefault(name, Definition.of(gate))
        if library == "stdgates.inc":
            self.imply(BEYOND_STDGATES)

    def imply(self, gates: Library) -> None:
        """Let the program call these with no definition, unless it has one anywhere."""
        for name in gates.keys() - self.script.defined_names:
            self._implied[name] = Definition.of(gates[name])

    def _add(self, name: str, definition: Definition) -> None:
        if name in self._defined:
            raise PcmError(f"the gate '{name}' is already defined")
        self._defined.add(name)
        self.table[name] = definition

    def declare_opaque(self, name: str, num_params: int, num_qubits: int) -> None:
        self._add(name, Definition(num_params, num_qubits, Gate(name, opaque=True)))

    def define(self, node: ast.GateDefinition) -> None:
        name, definition = node.name.name, Definition(len(node.parameters), len(node.qubits))
        definition.body = node
        for inner in walk(node.body):
            if isinstance(inner, ast.GateCall):
                if inner.name.name == name and name not in self.table:
                    raise self.script.error(f"the gate '{name}' is recursive", inner)
                callee = definition.callees[inner.name.name] = self.lookup(inner)
                definition.size += callee.size
                definition.disputed = definition.disputed or callee.disputed
                definition.depth = max(definition.depth, callee.depth + 1)
            elif (
                (isinstance(inner, ast.Statement) and not isinstance(inner, _IN_GATES))
                or (isinstance(inner, ast.FunctionCall) and inner.name.name not in BUILTINS)
                or isinstance(inner, ast.HardwareQubit)
            ):
                cause = "a gate's definition can only apply gates to the gate's own qubits"
                raise self.script.error(cause, inner)
        if definition.depth > MAX_CALL_DEPTH:
            raise PcmError(f"gate definitions nest deeper than the limit of {MAX_CALL_DEPTH:,}")
        self._add(name, self._recognized(name, definition))

    def _recognized(self, name: str, definition: Definition) -> Definition:
        """The standard gate that `definition` is named after, if it has that gate's matrix."""
        gate = namesake(name, definition.num_params, definition.num_qubits)
        if gate is None or definition.size > _LONGEST_NAMESAKE:
            return definition
        assert definition.body is not None
        if any(isinstance(node, ast.For | ast.If) for node in walk(definition.body)):
            return definition
        symbols = tuple(Symbol(f"#{i}") for i in range(definition.num_params))
        with suppress(PcmError):  # The body may need numbers, or fail again when it is called.
            phase = phase_beyond(gate, self._expand(definition, symbols), symbols)
            if phase is not None:
                return replace(definition, gate=gate, phase=phase, size=1, depth=0)
        return definition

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

    def _expand(self, definition: Definition, params: tuple[Expression, ...]) -> list[Step]:
        """The definition's steps, on qubits numbered from 0."""
        if definition.sequenced is not None:
            return definition.sequenced.steps(*params)
        if definition.gate is not None:
            gate = definition.gate._replace(params=params)
            steps = [Step(gate, tuple(range(definition.num_qubits)))]
            if abs(definition.phase) > TOLERANCE / 100:
                steps.append(Step(Gate("global_phase", (definition.phase,)), ()))
            return steps
        if params not in definition.expansions:
            self.builder.budget.require(definition.size)
            definition.expansions[params] = self._run(definition, params)
        return definition.expansions[params]

    def _run(self, definition: Definition, params: Sequence[Expression]) -> list[Step]:
        node = definition.body
        assert node is not None
        scope = Scope(self.expressions.globals, is_gate=True)
        for name, param in zip(node.parameters, params, strict=True):
            scope.declare(name.name, param)
        for number, name in enumerate(node.qubits):
            scope.declare(name.name, Qubits((number,), is_register=False))
        outer, self.table = self.table, definition.callees
        try:
            return self.builder.record(lambda: self.run_body(node.body, scope))
        finally:
            self.table = outer

    def call(self, node: ast.GateCall | ast.GlobalPhase) -> None:
        if node.duration is not None:
            raise PcmError("a duration on a gate is not supported")
        operands = [self.expressions.qubits(operand) for operand in node.qubits]
        if isinstance(node, ast.GateCall) and node.name.name in self.script.pragma_gates:
            qubits = [qubit for operand in operands for qubit in operand.numbers]
            operands = unitary_operands(self.script.pragma_gates[node.name.name], qubits)
        controls = [self._controls(modifier) for modifier in node.modifiers]
        free = len(operands) - sum(map(len, controls))
        if isinstance(node, ast.GlobalPhase):
            if free < 0:
                raise PcmError("'gphase' needs a qubit for each control")
            steps = [Step(Gate("global_phase", (self.expressions.angle(node.argument),)), ())]
            if not any(controls):
                operands = []
        else:
            steps = self._steps(node, free)
        if node.modifiers:
            steps = self._modified(steps, node, controls)
        self._place(steps, operands)

    def _steps(self, node: ast.GateCall, num_qubits: int) -> list[Step]:
        name, definition = node.name.name, self.lookup(node)
        optional = definition.sequenced.optional if definition.sequenced else 0
        if not 0 <= definition.num_params - len(node.arguments) <= optional:
            count = definition.num_params
            raise PcmError(f"'{name}' takes {count} parameter(s), not {len(node.arguments)}")
        if num_qubits != definition.num_qubits:
            count = len(node.qubits) - num_qubits + definition.num_qubits
            raise PcmError(f"'{name}' takes {count} qubit(s) here, not {len(node.qubits)}")
        return self._expand(definition, tuple([self.expressions.angle(a) for a in node.arguments]))

    def _controls(self, modifier: ast.GateModifier) -> tuple[bool, ...]:
        if modifier.kind not in (_Kind.CTRL, _Kind.NEGCTRL):
            return ()
        return (modifier.kind is _Kind.CTRL,) * self.expressions.size(modifier.argument)

    def _modified(
        self,
        steps: list[Step],
        node: ast.GateCall | ast.GlobalPhase,
        controls: Sequence[tuple[bool, ...]],
    ) -> list[Step]:
        """The last modifier acts first, and the first one's controls are the first qubits."""
        start = sum(map(len, controls))
        steps = [Step(gate, tuple([start + q for q in qubits])) for gate, qubits in steps]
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
            if phase_shows and isinstance(node, ast.GateCall):
                self._warn_of_phase(node)
        return steps

    def _warn_of_phase(self, node: ast.GateCall) -> None:
        if name := self.lookup(node).disputed:
            self.script.warn(
                f"{name} is read with Qiskit's phase, which shows under this modifier; "
                f"the OpenQASM 3 specification gives it another",
                node,
            )

    def _place(self, steps: Sequence[Step], operands: Sequence[Qubits]) -> None:
        builder = self.builder
        builder.budget.require(len(steps) * max([len(o.numbers) for o in operands], default=1))
        for qubits in broadcast(operands):
            for step in steps:
                gate, targets = step.gate, [qubits[i] for i in step.qubits]
                if step.is_barrier:
                    builder.barrier(targets, gate.label)
                elif gate.name == "delay" and (duration := self._duration(step)) is not None:
                    builder.delay(duration, targets[0])
                else:
                    builder.gate(gate, targets)

    def _duration(self, delay: Step) -> Expression | None:
        """OpenQASM 2 has no delay, so Qiskit exports one as an opaque gate, which counts `dt`."""
        gate = delay.gate
        if not gate.opaque:
            return gate.params[0]
        is_qiskits = self.script.is_version_2 and len(gate.params) == len(delay.qubits) == 1
        return Call("dt", gate.params) if is_qiskits else None
