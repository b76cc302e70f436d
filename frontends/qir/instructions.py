"""Runs LLVM's instructions at compile time. What depends on a measurement becomes logic."""

import math
import operator
import struct
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from xdsl.dialects.builtin import LocationAttr

from ...dialects.errors import PcmError
from ..builder import Blank, Truth
from ..integers import RELATIONS, resized
from ..limits import MAX_CALL_DEPTH
from .control import Path, Paths, Walker, possible
from .functions import Function
from .memory import Buffer, Type
from .syntax import Instruction, Line, Module, offset_of
from .values import OPERATORS, Pointer, Slot, Word, as_word, is_integer, known, padded, signed, word

_REAL: dict[str, Callable[..., float]] = {
    **{f"f{name}": getattr(operator, name) for name in ("add", "sub", "mul", "neg")},
    **{"fdiv": operator.truediv, "frem": math.fmod, "fpext": float, "fptrunc": float},
}


class _Lookup(NamedTuple):
    """An address in an array whose index depends on measurements: each place with its condition."""

    cases: tuple[tuple[Truth, Pointer], ...]


def real(function: Callable[..., float], *arguments: Any, kind: str = "d") -> Any:
    """Apply a function to floats, and round the result to a double or a float."""
    try:
        value = function(*[known(argument, float, "a float") for argument in arguments])
        return struct.unpack(kind, struct.pack(kind, value))[0]
    except (ArithmeticError, ValueError):
        raise PcmError("this has no finite result") from None


class Machine(Walker):
    """Runs a module's functions, with calls inlined."""

    def __init__(self, module: Module, file: str, source: dict[str, list[Line]]) -> None:
        super().__init__()
        self.module, self._file, self._source = module, file, source
        self._functions: dict[str, Function] = {}
        self._frames: dict[str, list[Buffer]] = {}
        """The functions that are running, with their stack slots."""
        self._line = Line("", 0)

    @abstractmethod
    def external(self, item: Instruction, arguments: list[Any]) -> Any:
        """Run a call to a function that the module only declares."""

    @abstractmethod
    def exit(self, item: Instruction) -> None:
        """Run a `ret` of the entry point."""

    @property
    def location(self) -> LocationAttr | None:
        """Where the file has the instruction that is running."""
        place = self.function.place(self._line)
        return place and place.attribute()

    def call(self, name: str, arguments: list[Any]) -> Any:
        if name in self._frames:
            raise PcmError(f"recursion is not supported, and {name} calls itself")
        if len(self._frames) >= MAX_CALL_DEPTH:
            raise PcmError(f"calls nest deeper than the limit of {MAX_CALL_DEPTH:,}")
        if name not in self._functions:
            source = self._source.get(name, [])
            self._functions[name] = Function(name, self.module, self._file, source)
        function, caller = self._functions[name], vars(self).get("function")
        if len(arguments) != len(function.parameters):
            raise PcmError(
                f"{name} takes {len(function.parameters)} argument(s), and gets {len(arguments)}"
            )
        self.function, self._frames[name] = function, []
        try:
            entry = Path(True, dict(zip(function.parameters, arguments, strict=True)))
            self.follow(self.run({0: entry}, function.end)[function.end].changes)
        finally:
            self.function = caller or function
        for buffer in self._frames.pop(name):
            self.builder.release(buffer.slots.values())
        return function.returned.value

    def block(self, number: int) -> Paths:
        *body, (last, end) = self.function.blocks[number].body
        self.builder.budget.spend(1 + len(body) // 4)
        line = end
        try:
            for item, line in body:
                self._line = line
                value = self._value(item, [operand.value for operand in item.operands])
                if item.result is not None:
                    self.builder.write(item.result, value)
            self._line = line = end
            return self._leave(number, last)
        except PcmError as error:
            raise self.function.located(error, line) from None

    def _leave(self, number: int, item: Instruction) -> Paths:
        function, logic, values = self.function, self.logic, [o.value for o in item.operands]
        if item.opcode == "ret":
            if len(self._frames) == 1:
                self.exit(item)
            return {function.end: Path(True, {function.returned: values[0]} if values else {})}
        if item.opcode not in ("br", "switch"):
            raise PcmError(f"the program may reach '{item.opcode}', which is not supported")
        conditions: list[Truth] = [True]
        if item.opcode == "switch":
            cases = [self._compare("eq", values[0], case, item.types[0]) for case in values[1:]]
            conditions = [logic.negation(logic.disjunction(cases)), *cases]
        elif values:
            conditions = [bit := padded(values[0], 1)[0], logic.negation(bit)]
        location = None if isinstance(conditions[0], bool) else self.location
        edges: dict[str, list[Truth]] = {}
        for label, condition in zip(item.labels, conditions, strict=True):
            edges.setdefault(label, []).append(condition)
        paths, here = Paths(), function.blocks[number].label
        for label, bits in edges.items():
            phis = function.blocks[target := function.numbers[label]].phis
            changes: Any = {p.result: p.operands[p.labels.index(here)].value for p in phis}
            key = target if target > number else function.end + 1 + target
            paths[key] = Path(logic.disjunction(bits), changes, location)
        return possible(paths)

    def _compare(self, predicate: str, a: Any, b: Any, type: Type) -> Truth:
        if type.kind == "p":
            x, y = (known(value, Pointer, "a pointer") for value in (a, b))
            if x.buffer is not y.buffer and predicate not in ("eq", "ne"):
                raise PcmError("pointers into different blocks of memory have no order")
            a, b = (x.offset % 2**64, y.offset % 2**64) if x.buffer is y.buffer else (0, 1)
        if not isinstance(a, Word) and not isinstance(b, Word):
            self.compared = hash((self.compared, a, b))
        return self.logic.holds(predicate, a, b, type.width or 64)

    def _value(self, item: Instruction, values: list[Any]) -> Any:
        opcode, types = item.opcode, item.types
        if opcode == "call":
            is_defined = item.detail in self.module.bodies
            return self.call(item.detail, values) if is_defined else self.external(item, values)
        if opcode in OPERATORS:
            return self.logic.compute(opcode, values[0], values[1], types[0].width)
        if opcode in _REAL:
            return real(_REAL[opcode], *values, kind=types[-1].kind)
        match opcode:
            case "icmp":
                return word((self._compare(item.detail, values[0], values[1], types[0]),))
            case "fcmp":
                return self._compare_floats(item.detail, *values)
            case "select":
                return self.logic.choose(padded(values[0], 1)[0], values[1], values[2])
            case "freeze" if values[0] is Blank.UNSET and types[0].kind == "i":
                return 0
            case "freeze" | "bitcast" if types[0].kind == types[-1].kind:
                return values[0]
            case "zext" | "trunc":
                number = as_word(values[0])
                return word(number.bits[: min(types[0].width, types[1].width)], number.most)
            case "sext":
                return word(resized(padded(values[0], types[0].width), types[1].width, True))
            case "sitofp" | "uitofp":
                number = known(values[0], int, "a float")
                number = signed(number, types[0].width) if opcode == "sitofp" else number
                return real(lambda: float(number), kind=types[1].kind)
            case "fptosi" | "fptoui":
                return int(real(lambda x: math.trunc(x), values[0])) % (1 << types[1].width)
            case "inttoptr":
                return Pointer(None, known(values[0], int, "the id of a qubit or result"))
            case "ptrtoint" if (pointer := known(values[0], Pointer, "a pointer")).buffer is None:
                return pointer.offset % (1 << types[1].width)
            case "alloca":
                count = known(values[0], int, "a size") if values else 1
                next(reversed(self._frames.values())).append(
                    buffer := self.new(count * types[0].size)
                )
                return Pointer(buffer, 0)
            case "getelementptr":
                return self._element(types, values[0], values[1:])
            case "load":
                return self.load(values[0], types[0])
            case "store":
                return self.store(values[1], types[0], values[0])
            case "extractvalue":
                for index in values[1:]:
                    values[0] = values[0][index] if type(values[0]) is list else values[0]
                return values[0]
            case "insertvalue":
                return _inserted(types[0], values[0], values[2:], values[1])
        raise PcmError(f"this use of '{opcode}' is not supported")

    def _compare_floats(self, predicate: str, *values: Any) -> int:
        a, b = (known(value, float, "a float") for value in values)
        self.compared = hash((self.compared, a, b))
        if math.isnan(a) or math.isnan(b):
            return int(predicate[0] == "u")
        return int(predicate == "ord" or (predicate != "uno" and RELATIONS[predicate[1:]](a, b)))

    def new(self, size: int) -> Buffer:
        self.buffers += 1
        return Buffer(size, self.buffers)

    def _element(self, types: list[Type], base: Any, indices: list[Any]) -> Pointer | _Lookup:
        """Run a `getelementptr`. Its last index may depend on measurements."""
        base, last = known(base, Pointer, "an address"), indices[-1] if indices else None
        is_lookup = type(last) is Word
        pairs = zip([*indices[:-1], 0] if is_lookup else indices, types[2:], strict=True)
        numbers = [signed(known(index, int, "an index"), type.width) for index, type in pairs]
        start = base.offset + offset_of(types[0], numbers)
        if not is_lookup:
            return Pointer(base.buffer, start)
        step = max(1, base.offset + offset_of(types[0], [*numbers[:-1], 1]) - start)
        places = range(start % step, base.buffer.size if base.buffer else 0, step)
        self.builder.budget.spend(len(places))
        width = types[-1].width
        tests = [
            self.logic.holds("eq", last, (p - start) // step % 2**width, width) for p in places
        ]
        cases = [(test, Pointer(base.buffer, p)) for test, p in zip(tests, places, strict=True)]
        return _Lookup(tuple(case for case in cases if case[0] is not False))

    def _places(self, address: Any, offset: int, size: int) -> Iterator[tuple[Truth, Slot]]:
        cases = address.cases if type(address) is _Lookup else ((True, address),)
        for condition, pointer in cases:
            if known(pointer, Pointer, "an address").buffer is None:
                raise PcmError("this address is in no block of memory")
            yield condition, pointer.buffer.slot(pointer.offset + offset, size)

    def load(self, address: Any, type: Type, offset: int = 0) -> Any:
        if type.kind in "[{":
            self.builder.budget.spend(type.width // 4)
            members = map(type.member, range(type.width))
            return [self.load(address, member, offset + start) for start, member in members]
        value = Blank.UNSET
        for condition, slot in self._places(address, offset, type.size):
            value = self.logic.choose(condition, slot.value, value)
        if type.kind == "i" and type.width < 8 * type.size and is_integer(value):
            return word(as_word(value).bits[: type.width])
        return value

    def store(self, address: Any, type: Type, value: Any) -> None:
        self.builder.budget.spend(type.size // 32)
        for offset, size, leaf in type.leaves(value, 0):
            for condition, slot in self._places(address, offset, size):
                self.builder.write(slot, self.logic.choose(condition, leaf, slot.value))


def _inserted(type: Type, whole: Any, indices: list[int], part: Any) -> Any:
    if not indices:
        return part
    members, index = list(whole) if isinstance(whole, list) else [whole] * type.width, indices[0]
    members[index] = _inserted(type.member(index)[1], members[index], indices[1:], part)
    return members
