"""
Quantinuum's OpenQASM 2, which extends it with assignments and integer expressions.

Its PHIR specification computes them in signed 64-bit words, and cuts the result to its target.
OpenQASM 3 instead keeps each operand's width, so none of its arithmetic is used here.
"""

from openqasm import ast

from ...dialects.errors import PcmError
from ..builder import Truth
from ..integers import CONNECTIVES, PREDICATES, RING_OPERATORS, Bits, leaves, resized
from .expressions import chain
from .script import Script
from .statements import Statements
from .syntax import SHOT_NUMBER, refusal
from .values import Storage, Word, as_integer, as_truth, as_word

_WORD = 64
_TESTS = (*PREDICATES, "&&", "||", "!")
_Operation = ast.BinaryExpression | ast.UnaryExpression


def _leaves(node: ast.Node, through: tuple[str, ...] | None = None) -> list[ast.Node]:
    """The operands that are left when the operators in `through`, or all, are taken apart."""

    def operands(item: ast.Node) -> tuple[ast.Node, ...]:
        if not isinstance(item, _Operation) or (through and item.op.value not in through):
            return ()
        return (item.operand,) if isinstance(item, ast.UnaryExpression) else (item.rhs, item.lhs)

    return leaves(node, operands)


def _is_bit(node: ast.Node) -> bool:
    """Whether `node` is logic on single bits, such as `a[0] ^ 1`. Its `~` is a bit too."""
    terms = _leaves(node, through=("~", *CONNECTIVES))
    variables = [n for n in terms if not (isinstance(n, ast.IntegerLiteral) and n.value < 2)]
    return bool(variables) and all(
        isinstance(n, ast.IndexExpression) or (isinstance(n, _Operation) and n.op.value in _TESTS)
        for n in variables
    )


class QuantinuumStatements(Statements):
    """Runs a version 2 program that includes `hqslib1.inc` or `hqslib1_dev.inc`."""

    def __init__(self, script: Script) -> None:
        super().__init__(script)
        self.handlers[ast.Assignment] = self.assignment
        self.handlers[ast.Barrier] = self.barrier

    def assignment(self, node: ast.Assignment) -> None:
        """Assign an integer expression, cut to the target's width or padded with zeros."""
        storage, value = self.expressions.storage(node.target), node.value
        if node.op.binary is not None:
            value = ast.BinaryExpression(node.op.binary, node.target, value, span=node.span)  # pyright: ignore[reportArgumentType]
        self.variables.store(storage, Word("bit", self._low_bits(value, len(storage.cells))))

    def barrier(self, node: ast.Barrier) -> None:
        """Add a barrier. It may name bits too, whose reads and writes keep their order anyway."""
        qubits = [n for n in node.operands if not isinstance(self.expressions.entry(n), Storage)]
        if qubits or not node.operands:
            self.builder.barrier(self.operands(qubits))

    def expression(self, node: ast.ExpressionStatement) -> None:
        call = node.expression
        if isinstance(call, ast.FunctionCall) and call.name.name not in self.gates.table:
            raise PcmError(refusal(call.name.name))
        super().expression(node)

    def condition(self, node: ast.Node) -> Truth:
        return as_truth(self._whole(node), self.flow.logic)

    def _low_bits(self, node: ast.Node, width: int) -> Bits:
        """The lowest `width` bits of the value. Higher ones are computed only if needed."""
        try:
            if isinstance(node, ast.BinaryExpression):
                return self._binary(node, width)
            if isinstance(node, ast.UnaryExpression):
                return self._unary(node, width)
            return self._operand(node).at_width(width)
        except PcmError as error:
            raise self.script.located(error, node) from None

    def _operand(self, node: ast.Node) -> Word:
        if isinstance(node, ast.FunctionCall):
            raise self.script.error(refusal(node.name.name), node)
        is_declared = SHOT_NUMBER in self.expressions.globals.names
        if isinstance(node, ast.Identifier) and node.name == SHOT_NUMBER and not is_declared:
            raise self.script.error(refusal(node.name), node)
        return as_word(self.expressions.value(node))

    def _whole(self, node: ast.Node) -> Word:
        """An expression's full value. An operand that fills the word makes it unsigned (pytket)."""
        if not isinstance(node, _Operation):
            return self._operand(node)
        if node.op.value in _TESTS:
            return Word("bit", (self._test(node),))
        widest = max(len(word.bits) - word.signed for word in map(self._operand, _leaves(node)))
        return Word("int" if widest < _WORD else "uint", self._low_bits(node, max(widest, _WORD)))

    def _test(self, node: _Operation) -> Truth:
        symbol, logic = node.op.value, self.flow.logic
        if isinstance(node, ast.UnaryExpression):
            return logic.negation(self.condition(node.operand))
        if symbol in PREDICATES:
            left, right = self._whole(node.lhs), self._whole(node.rhs)
            return as_truth(self.expressions.operate(symbol, left, right, node), logic)
        return logic.connect(symbol[0], list(map(self.condition, chain(node))))

    def _unary(self, node: ast.UnaryExpression, width: int) -> Bits:
        symbol, operand, logic = node.op.value, node.operand, self.flow.logic
        if symbol == "!":
            return self._whole(node).at_width(width)
        if symbol == "-":
            return logic.arithmetic("-", (False,) * width, self._low_bits(operand, width))
        if width == 1 or _is_bit(operand):
            return resized(logic.complement(self._low_bits(operand, 1)), width)
        if isinstance(operand, ast.Identifier) and len(self._operand(operand).bits) < width:
            self.script.warn(
                f"'~' also sets the bits above those of '{operand.name}', as in a {_WORD}-bit "
                f"word; to flip only its own, use '^' with a mask",
                node,
            )
        return logic.complement(self._low_bits(operand, width))

    def _binary(self, node: ast.BinaryExpression, width: int) -> Bits:
        symbol, logic = node.op.value, self.flow.logic
        if symbol in CONNECTIVES:
            words = [self._low_bits(term, width) for term in chain(node)]
            return logic.bitwise(symbol, words)
        if symbol in _TESTS:
            return self._whole(node).at_width(width)
        if symbol in ("<<", ">>"):
            return self._shift(node, width)
        if symbol in RING_OPERATORS:
            left, right = self._low_bits(node.lhs, width), self._low_bits(node.rhs, width)
            return logic.arithmetic(symbol, left, right)
        a, b = (as_integer(self._whole(n), f"'{symbol}' on a value") for n in (node.lhs, node.rhs))
        return as_word(self.expressions.operate(symbol, a, b, node)).at_width(width)

    def _shift(self, node: ast.BinaryExpression, width: int) -> Bits:
        amount = self._whole(node.rhs)
        if (amount.number or 0) < 0:
            raise PcmError("a shift cannot be by a negative amount")
        if node.op.value == "<<":
            return self.flow.logic.shift(self._low_bits(node.lhs, width), amount.bits, left=True)
        word = self._whole(node.lhs)
        return resized(
            self.flow.logic.shift(word.bits, amount.bits, False, word.signed), width, word.signed
        )
