"""Declarations and assignments."""

import math
import re
from collections.abc import Iterator, Sequence

from openqasm import ast
from xdsl.dialects.builtin import i1

from ...algebra.gates import Call, Symbol
from ...dialects.errors import PcmError
from ...dialects.quantum import Placement
from ..builder import Builder, Cell, unused_name
from .expressions import Expressions, concatenated
from .values import (
    Array,
    Duration,
    Entry,
    Qubits,
    Storage,
    Type,
    Value,
    Word,
    as_word,
    convert,
    known_integer,
)

_LOOSE = re.compile(r"_(qu)?bit\d+")
"""How Qiskit names the qubits and bits that are in no register."""
Measurement = ast.MeasureExpression | ast.QuantumCall


def _is_slice(node: ast.Expression) -> bool:
    match node:
        case ast.IndexExpression(_, [ast.Range()]):
            return True
    return False


def _paired(target: Entry, source: Entry) -> Iterator[tuple[Entry, Value]]:
    """Each element of `target`, with the value at the same place in `source`."""
    if not isinstance(target, Array):
        if isinstance(source, Array):
            raise PcmError("these arrays differ in their number of dimensions")
        yield target, source.read() if isinstance(source, Storage) else source
    elif isinstance(source, Array) and len(source.elements) == len(target.elements):
        for pair in zip(target.elements, source.elements, strict=True):
            yield from _paired(*pair)
    else:
        raise PcmError(f"expected an array or a list of {len(target.elements)} values")


class Variables:
    """Declares names in the current scope, and writes to variables."""

    def __init__(self, builder: Builder, expressions: Expressions) -> None:
        self.builder = builder
        self.expressions = expressions
        self.script = expressions.script
        self._loose: set[int | Cell] = set()
        self.named_measurements: set[str] = set()

    def declare_physical_qubits(self) -> None:
        """Declare `$0` upwards, as one register that is named apart from the program's bits."""
        if self.script.physical_qubits:
            statements = self.script.statements
            taken = {s.name.name for s in statements if isinstance(s, ast.ClassicalDeclaration)}
            name = unused_name("q", taken)
            self.builder.declare_qubits(name, self.script.physical_qubits, Placement.PHYSICAL)

    def declare_qubits(self, node: ast.QubitDeclaration) -> None:
        if self.script.physical_qubits:
            raise PcmError("a program cannot mix declared qubits with physical ones such as $0")
        name, is_register = node.name.name, node.size is not None
        loose = not is_register and _LOOSE.fullmatch(name)
        size = self.expressions.size(node.size, least=0)
        placement = Placement.LOOSE if loose else Placement.REGISTER
        numbers = self.builder.declare_qubits(name, size, placement)
        self._loose.update(numbers if loose else ())
        self.expressions.scope.declare(name, Qubits(numbers, is_register))

    def declare(self, node: ast.ClassicalDeclaration | ast.IODeclaration) -> None:
        expressions, name = self.expressions, node.name.name
        init = node.init if isinstance(node, ast.ClassicalDeclaration) else None
        entry: Entry
        if isinstance(node.type, ast.ArrayType):
            sizes = [expressions.size(size) for size in node.type.dimensions]
            entry = self._array(expressions.type(node.type.base), sizes, init)
        elif isinstance(node.type, ast.StretchType) and init is None:
            entry = Duration(Symbol(name))
        elif isinstance(node.type, ast.BitType) and expressions.scope is expressions.globals:
            entry = self._output_bits(name, node.type)
            if init is not None:
                self.assign(entry, init)
        else:
            type = expressions.type(node.type)
            entry = self.new(type, None if init is None else self.evaluate(init, type))
        expressions.scope.declare(name, entry)

    def _output_bits(self, name: str, node: ast.BitType) -> Storage:
        loose = node.size is None and _LOOSE.fullmatch(name) is not None
        cells = self.builder.declare_bits(name, self.expressions.size(node.size, least=0), loose)
        self._loose.update(cells if loose else ())
        return Storage(Type("bit", len(cells)), cells)

    def _array(self, type: Type, sizes: Sequence[int], init: ast.Node | None) -> Entry:
        if not sizes:
            self.builder.budget.spend(type.width)
            return self.new(type, None if init is None else self.evaluate(init, type))
        self.builder.budget.require(type.width * math.prod(sizes))
        if init is None:
            return Array([self._array(type, sizes[1:], None) for _ in range(sizes[0])])
        if not isinstance(init, ast.ArrayLiteral):
            array = self._array(type, sizes, None)
            self._copy(array, init)
            return array
        if len(init.values) != sizes[0]:
            raise self.script.error(f"expected a list of {sizes[0]} values in braces", init)
        return Array([self._array(type, sizes[1:], item) for item in init.values])

    def _copy(self, array: Entry, node: ast.Node) -> None:
        """Assign to an array or a slice. All is read first, since the two sides may overlap."""
        pairs = list(_paired(array, self.expressions.entry(node)))
        self.builder.budget.spend(len(pairs))
        for target, value in pairs:
            self.store(self.expressions.assignable(target, node), value)

    def declare_io(self, node: ast.IODeclaration) -> None:
        name = node.name.name
        if node.io is ast.IOKeyword.OUTPUT:
            if not isinstance(node.type, ast.BitType):
                raise PcmError(f"the output '{name}' is not supported: only bits can be outputs")
            self.declare(node)
        elif isinstance(node.type, ast.FloatType | ast.AngleType):
            self.expressions.scope.declare(name, Symbol(name))
        else:
            raise PcmError(f"the input '{name}' is not supported: only a float or an angle is")

    def declare_constant(self, node: ast.ConstDeclaration) -> None:
        type = self.expressions.type(node.type)
        value = convert(self.evaluate(node.init, type), type, self.expressions.logic)
        if isinstance(value, float | tuple | Duration) or known_integer(value) is not None:
            self.expressions.scope.declare(node.name.name, value)
        else:
            raise PcmError(f"the constant '{node.name.name}' depends on a measurement")

    def declare_alias(self, node: ast.AliasDeclaration) -> None:
        name, entry = node.name.name, self.expressions.entry(node.value)
        if not isinstance(entry, Qubits | Storage | Array):
            raise PcmError("'let' can only name qubits, bits or part of an array")
        self.expressions.scope.declare(name, entry)
        if self.expressions.scope is self.expressions.globals and not self.script.physical_qubits:
            self._exported_register(name, entry, concatenated(node.value))

    def _exported_register(self, name: str, entry: Entry, parts: list[ast.Expression]) -> None:
        """
        Restore a register that overlaps others, which an exporter has to write as an alias.

        Qiskit lists loose qubits or bits, and we list those or slices of one member.
        """
        members: Sequence[int | Cell] = ()
        if isinstance(entry, Qubits | Storage):
            members = entry.numbers if isinstance(entry, Qubits) else entry.cells
        if not len(set(members)) == len(members) == len(parts):
            return
        if not all(m in self._loose or _is_slice(p) for m, p in zip(members, parts, strict=True)):
            return
        if isinstance(entry, Qubits):
            self.builder.alias_qubits(name, entry.numbers)
        elif isinstance(entry, Storage) and all(cell.bit for cell in entry.cells):
            numbers = {cell: number for number, cell in enumerate(self.builder.bits)}
            self.builder.alias_bits(name, [numbers[cell] for cell in entry.cells])

    def unset(self, type: Type) -> Storage:
        """A variable of the current scope, without a value."""
        cells = self.builder.new_cells(
            type.width, i1 if type.has_bits else None, type.kind != "bit"
        )
        self.expressions.scope.cells += cells
        return Storage(type, cells)

    def new(self, type: Type, value: Value | None) -> Storage:
        """A variable of the current scope. Without a value, it starts at zero."""
        if value is None:
            value = Duration(Call("ns", (0.0,))) if type.kind == "duration" else 0
        if type.kind == "angle" and isinstance(value, tuple):
            type = Type("float")
        storage = self.unset(type)
        self.store(storage, value)
        return storage

    def store(self, storage: Storage, value: Value) -> None:
        value = convert(value, storage.type, self.expressions.logic)
        if storage.type.has_bits:
            for cell, bit in zip(storage.cells, as_word(value).bits, strict=True):
                if cell.bit is not None or cell.value is not bit:
                    self.builder.assign(cell, bit)
        else:
            self.builder.write(storage.cells[0], value)

    def evaluate(self, node: ast.Node, type: Type) -> Value:
        """The value of the right-hand side of an assignment to a `type`."""
        if isinstance(node, Measurement):
            return self.measure(node, None)
        is_real = type.kind in ("float", "angle")
        return self.expressions.real(node) if is_real else self.expressions.value(node, type.kept)

    def assign(self, storage: Storage, node: ast.Node) -> None:
        if isinstance(node, Measurement) and storage.type.kind == "bit":
            self.measure(node, storage.cells)
        else:
            self.store(storage, self.evaluate(node, storage.type))

    def update(self, node: ast.Assignment) -> None:
        target = self.expressions.entry(node.target)
        if isinstance(target, Array) and node.op.binary is None:
            self._copy(target, node.value)
            return
        storage = self.expressions.assignable(target, node.target)
        if node.op.binary is None:
            self.assign(storage, node.value)
            return
        right = self.evaluate(node.value, storage.type)
        symbol, kept = node.op.binary.value, storage.type.kept
        self.store(storage, self.expressions.operate(symbol, storage.read(), right, node, kept))

    def measure(self, node: Measurement, cells: Sequence[Cell] | None) -> Word:
        if isinstance(node, ast.MeasureExpression):
            name, operand = None, node.operand
        else:
            name, operand = node.name.name, node.operands[0]
            is_known = name.startswith("measure_") or name in self.named_measurements
            if not is_known or node.arguments or len(node.operands) > 1:
                raise PcmError(f"the calibrated measurement '{name}' is not supported")
        qubits = self.expressions.qubits(operand).numbers
        if cells is not None and len(cells) != len(qubits):
            raise PcmError(f"cannot measure {len(qubits)} qubit(s) into {len(cells)} bit(s)")
        if not qubits and cells is None:
            raise PcmError("there is no qubit to measure")
        builder, location = self.builder, self.script.location(node)
        builder.budget.require(len(qubits))
        outcomes = [
            builder.measure(qubit, cell, None, location)
            if name is None
            else builder.device_measure(qubit, cell, name, location)
            for qubit, cell in zip(qubits, cells or [None] * len(qubits), strict=True)
        ]
        return Word("bit", tuple(outcomes))
