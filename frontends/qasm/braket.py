"""Amazon Braket's OpenQASM 3, which has its own gates and feedforward."""

import math

from openqasm import ast
from xdsl.dialects.builtin import ModuleOp

from ...algebra.gates import Expression, Gate
from ...dialects.errors import PcmError
from ..builder import Cell
from ..quantities import call
from ..unitaries import AppliedGate
from .library import Definition, Library, named, step
from .script import Script
from .statements import Statements
from .syntax import walk
from .values import Storage

_PAIR = (0, 1)


def _phase_on_00(angle: Expression) -> list[AppliedGate]:
    flips = [step("x", (0,)), step("x", (1,))]
    return [*flips, step("cp", _PAIR, angle), *flips]


def _phase_if_only(qubit: int) -> Definition:
    """A phase on the state in which only `qubit` of the two is 1."""
    return Definition(
        1, 2, lambda angle: [AppliedGate(Gate("p", (angle,), (False,)), (1 - qubit, qubit))]
    )


def _phased_swap(angle: Expression) -> list[AppliedGate]:
    phase = step("global_phase", (), call("div", angle, 2.0))
    return [step("swap", _PAIR), step("rzz", _PAIR, angle), phase]


def _xy(angle: Expression) -> list[AppliedGate]:
    return [step("xx_plus_yy", _PAIR, call("neg", angle), 0.0)]


def _gpi(axis: Expression) -> list[AppliedGate]:
    return [step("r", (0,), math.pi, axis), step("global_phase", (), math.pi / 2)]


def _molmer_sorensen(
    first: Expression, second: Expression, angle: Expression = math.pi / 2
) -> list[AppliedGate]:
    """An XX rotation, with each qubit's X turned about Z by its own angle."""
    axes = list(enumerate((first, second)))
    return [
        *(step("rz", (qubit,), call("neg", axis)) for qubit, axis in axes),
        step("rxx", _PAIR, angle),
        *(step("rz", (qubit,), axis) for qubit, axis in axes),
    ]


BRAKET_GATES: Library = {
    **named("h x y z s t rx ry rz cy cz swap iswap cswap ecr"),
    **named("", i="id", si="sdg", ti="tdg", v="sx", vi="sxdg", prx="r", cnot="cx", ccnot="ccx"),
    **named("", cv="csx", xx="rxx", yy="ryy", zz="rzz", phaseshift="p", cphaseshift="cp"),
    "cphaseshift00": Definition(1, 2, _phase_on_00),
    "cphaseshift01": _phase_if_only(1),
    "cphaseshift10": _phase_if_only(0),
    "pswap": Definition(1, 2, _phased_swap),
    "xy": Definition(1, 2, _xy),
    "gpi": Definition(1, 1, _gpi),
    "gpi2": Definition(1, 1, lambda axis: [step("r", (0,), math.pi / 2, axis)]),
    "ms": Definition(3, 2, _molmer_sorensen, optional=1),
}
"""The gates that Braket builds in, with the matrices of its SDK, global phase included."""
_FEEDFORWARD = {"measure_ff": 1, "cc_prx": 3}
"""The number of parameters of each. The last is the key."""
_BIT_ORDER = "bit 0 is read as the least significant; Braket's simulator takes it as the most"


class BraketStatements(Statements):
    """Runs a version 3 program that includes nothing."""

    def __init__(self, script: Script) -> None:
        super().__init__(script)
        self.gates.imply(BRAKET_GATES)
        self._keys: dict[int, Cell] = {}
        """The scratch bit of each key, which reads 0 on a path that has not measured it."""
        self._calls_brakets_gates = False

    def run(self) -> ModuleOp:
        module = super().run()
        if self._calls_brakets_gates:
            statements = [s for s in self.script.statements if not isinstance(s, ast.GateCall)]
            for node in filter(self._depends_on_bit_order, walk(statements)):
                self.script.warn(_BIT_ORDER, node)
        return module

    def _depends_on_bit_order(self, node: ast.Node) -> bool:
        """Whether `node` is a bit string that reads another way backwards, or casts a register."""
        match node:
            case ast.BitstringLiteral(value, width):
                digits = f"{value:0{width}b}"
                return digits != digits[::-1]
            case ast.Cast(ast.IntType() | ast.UintType(), ast.Identifier(name)):
                entry = self.expressions.globals.names.get(name)
                return (
                    isinstance(entry, Storage) and entry.type.kind == "bit" and len(entry.cells) > 1
                )
            case _:
                return False

    def gate_call(self, node: ast.GateCall) -> None:
        name = node.name.name
        is_own = name in self.script.defined_names
        if not is_own and (name in BRAKET_GATES or name in _FEEDFORWARD):
            self._calls_brakets_gates = True
        if is_own or name not in _FEEDFORWARD:
            super().gate_call(node)
            return
        if node.modifiers or node.duration:
            raise PcmError(f"'{name}' takes no modifier or duration")
        qubits = self.operands(node.qubits)
        if len(node.arguments) != _FEEDFORWARD[name] or len(qubits) != 1:
            raise PcmError(f"'{name}' takes {_FEEDFORWARD[name]} parameter(s) and one qubit")
        key = self._key(node.arguments[-1])
        location = self.script.location(node)
        if name == "measure_ff":
            if key not in self._keys:
                self._keys[key] = self.builder.new_flag()
            self.builder.measure(qubits[0], self._keys[key], None, location)
        elif key not in self._keys:
            raise PcmError(f"no 'measure_ff' before this point has the key {key}")
        else:
            gate = Gate("r", tuple(map(self.expressions.angle, node.arguments[:2])))
            bit = self._keys[key].value
            self.flow.branch(bit, lambda: self.builder.gate(gate, qubits), None, location)

    def _key(self, node: ast.Expression) -> int:
        """The number of a feedback key. A circuit that the SDK has read back has it as a float."""
        key = self.expressions.value(node)
        if isinstance(key, float) and key.is_integer():
            return int(key)
        return self.expressions.integer(node, "a feedback key")
