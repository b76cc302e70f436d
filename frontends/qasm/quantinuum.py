"""The statements of Quantinuum's OpenQASM 2, which extends it with classical logic."""

from openqasm import ast

from ...dialects.errors import PcmError
from ..builder import Truth
from .quantinuum_calls import refusal
from .quantinuum_integers import Integers
from .statements import Statements
from .syntax import Script
from .values import Storage, Word


class QuantinuumStatements(Statements):
    """Runs a version 2 program that includes `hqslib1.inc` or `hqslib1_dev.inc`."""

    def __init__(self, script: Script) -> None:
        super().__init__(script)
        self.integers = Integers(self.expressions)
        self.handlers[ast.Assignment] = self.assignment
        self.handlers[ast.Barrier] = self.barrier

    def condition(self, node: ast.Expression) -> Truth:
        return self.integers.truth(node)

    def assignment(self, node: ast.Assignment) -> None:
        """The value is cut to the target's width, or padded with zeros."""
        storage, value = self.expressions.storage(node.target), node.value
        if node.op.binary is not None:
            value = ast.BinaryExpression(node.op.binary, node.target, value, span=node.span)  # pyright: ignore[reportArgumentType]
        self.variables.store(
            storage, Word("bit", self.integers.low_bits(value, len(storage.cells)))
        )

    def barrier(self, node: ast.Barrier) -> None:
        """Bits may be named too. What reads and writes them keeps its order anyway."""
        qubits = [n for n in node.operands if not isinstance(self.expressions.entry(n), Storage)]
        if qubits or not node.operands:
            self.builder.barrier(self.operands(qubits))

    def expression(self, node: ast.ExpressionStatement) -> None:
        call = node.expression
        if isinstance(call, ast.FunctionCall) and call.name.name not in self.gates.table:
            raise PcmError(refusal(call.name.name))
        super().expression(node)
