"""The statements of Amazon Braket's OpenQASM 3, which has its own gates and feedforward."""

from openqasm import ast

from ...algebra.gates import Gate
from ...dialects.errors import PcmError
from ..builder import Cell
from .braket_gates import BRAKET_GATES
from .statements import Statements
from .syntax import Script

_FEEDFORWARD = {"measure_ff": 1, "cc_prx": 3}
"""The number of parameters of each. The last is the key."""


class BraketStatements(Statements):
    """Runs a version 3 program that includes nothing."""

    def __init__(self, script: Script) -> None:
        super().__init__(script)
        self.gates.imply(BRAKET_GATES)
        self._keys: dict[int, Cell] = {}

    def gate_call(self, node: ast.GateCall) -> None:
        name = node.name.name
        if name not in _FEEDFORWARD or name in self.script.defined_names:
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
