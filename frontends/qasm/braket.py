"""The statements of Amazon Braket's OpenQASM 3, which has its own gates and feedforward."""

from openqasm import ast
from xdsl.dialects.builtin import ModuleOp

from ...algebra.gates import Gate
from ...dialects.errors import PcmError
from ..builder import Cell
from .braket_gates import BRAKET_GATES
from .statements import Statements
from .syntax import Script
from .tree import walk
from .values import Storage

_FEEDFORWARD = {"measure_ff": 1, "cc_prx": 3}
"""The number of parameters of each. The last is the key."""
_BIT_ORDER = "bit 0 is read as the least significant; Braket's simulator takes it as the most"


class BraketStatements(Statements):
    """Runs a version 3 program that includes nothing."""

    def __init__(self, script: Script) -> None:
        super().__init__(script)
        self.gates.imply(BRAKET_GATES)
        self._keys: dict[int, Cell] = {}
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
        if name == "measure_ff":
            self._measure_into(key, qubits[0], node)
        elif key not in self._keys:
            raise PcmError(f"no 'measure_ff' before this point has the key {key}")
        else:
            gate = Gate("r", tuple(map(self.expressions.angle, node.arguments[:2])))
            location = self.script.location(node)
            bit = self._keys[key].value
            self.flow.branch(bit, lambda: self.builder.gate(gate, qubits), None, location)

    def _key(self, node: ast.Expression) -> int:
        """A circuit that the SDK has read back writes its keys as floats."""
        key = self.expressions.value(node)
        if isinstance(key, float) and key.is_integer():
            return int(key)
        return self.expressions.integer(node, "a feedback key")

    def _measure_into(self, key: int, qubit: int, node: ast.GateCall) -> None:
        """A key is a scratch bit, which reads 0 on a path that has not measured it."""
        if key not in self._keys:
            (self._keys[key],) = self.builder.new_cells(1)
            self._keys[key].value = False
        self.builder.measure(qubit, self._keys[key], None, self.script.location(node))
