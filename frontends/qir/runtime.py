"""The functions that a QIR program may declare: gates, measurements, allocation and output."""

import math
import re
from collections.abc import Callable
from typing import Any

from xdsl.ir import SSAValue

from ...algebra.gates import Call
from ...dialects.errors import PcmError
from ...dialects.quantum import Placement
from ..builder import Truth
from ..quantities import finite
from .gates import Intrinsic, intrinsic
from .instructions import Machine, real
from .memory import DOUBLE, POINTER, Buffer, integer_type
from .syntax import Instruction, Line, Module
from .values import Pointer, Slot, as_word, known, padded, word

_I64, _NULL = integer_type(64), Pointer(None, 0)
_Handler = Callable[..., Any]
_HANDLERS: list[tuple[re.Pattern[str], _Handler]] = []


def _runs(names: str, signature: str) -> Callable[[_Handler], _Handler]:
    """
    Register a method for the functions that match `names`, less their prefix `__quantum__`.

    `signature` matches the `Type.kind`s of the arguments. The method first gets the name's groups.
    """

    def register(method: _Handler) -> _Handler:
        _HANDLERS.append((re.compile(rf"(?:{names})\({signature}\)"), method))
        return method

    return register


class Runtime(Machine):
    """Runs a QIR program. It gathers what the program records, for `outputs.py` to declare."""

    def __init__(self, module: Module, file: str, source: dict[str, list[Line]]) -> None:
        super().__init__(module, file, source)
        self.results: dict[Pointer, Slot] = {}
        self.outcomes: dict[SSAValue, Slot] = {}
        """Each measurement's outcome, and the result that it was written to."""
        self.records: list[Slot] = []
        """Each holds a kind, a label and a value."""
        self.recorded = Slot(0)
        """How many of them are in use."""
        self._allocated: dict[Pointer, int] = {}
        self._spare, self._sizes = 0, dict[Pointer, int]()
        self._handlers: dict[str, tuple[_Handler, tuple[str, ...]]] = {}

    def reserve(self, count: int) -> None:
        """Declare qubits until there are `count`."""
        if (missing := count - len(self.builder.wires)) > 0:
            self.builder.declare_qubits("q", missing, Placement.REGISTER)

    def qubit(self, value: Any) -> int:
        pointer = known(value, Pointer, "a qubit")
        if pointer.buffer is None and (pointer.offset < self._spare or not self._allocated):
            if pointer.offset >= self._spare:
                self.reserve(pointer.offset + 1)
                self._spare = len(self.builder.wires)
            if pointer.offset >= 0:
                return pointer.offset
        if pointer not in self._allocated:
            raise PcmError("this pointer is no qubit that the program has")
        return self._allocated[pointer]

    def result(self, value: Any) -> Slot:
        if (pointer := known(value, Pointer, "a result")) not in self.results:
            self.results[pointer] = Slot(0, pointer.buffer.born if pointer.buffer else 0)
        return self.results[pointer]

    def external(self, item: Instruction, arguments: list[Any]) -> Any:
        if gate := intrinsic(item.detail):
            return self._gate(gate, arguments)
        name = item.detail[1:].removeprefix("__quantum__")
        key = f"{name}({''.join(type.kind for type in item.types)})"
        if key not in self._handlers:
            matches = ((method, pattern.fullmatch(key)) for pattern, method in _HANDLERS)
            if not (found := [(method, match.groups()) for method, match in matches if match]):
                raise PcmError(f"{item.detail} is not a function that we know with these arguments")
            self._handlers[key] = found[0]
        method, groups = self._handlers[key]
        return method(self, *groups, *arguments)

    def exit(self, item: Instruction) -> None:
        if item.operands and item.types[0].width == 64 and item.operands[0].value != 0:
            raise PcmError("the program may end with an exit code other than 0, as no circuit can")

    def _gate(self, gate: Intrinsic, arguments: list[Any]) -> None:
        controls: list[Any] = []
        if gate.takes_array and len(arguments) >= 2:
            array = arguments.pop(-2 if type(arguments[0]) is float else 0)
            size = getattr(known(array, Pointer, "an array").buffer, "size", 0)
            controls = self._pointers(size // POINTER.size, array)
            if len(arguments) == 1 < gate.angles + gate.qubits:  # The rest come in a tuple.
                types = [DOUBLE] * gate.angles + [POINTER] * gate.qubits
                arguments = [self.load(arguments[0], t, 8 * i) for i, t in enumerate(types)]
        if len(arguments) != gate.angles + gate.qubits:
            raise PcmError(f"this gate takes {gate.angles} angle(s) and {gate.qubits} qubit(s)")
        angles = tuple([finite(known(a, float, "a float")) for a in arguments[: gate.angles]])
        qubits = tuple([self.qubit(qubit) for qubit in controls + arguments[gate.angles :]])
        if len(set(qubits)) < len(qubits):
            raise PcmError("this gate gets the same qubit twice")
        if (steps := gate.steps(angles, qubits)) is None:
            raise PcmError("the adjoint of this gate is not supported")
        self.builder.apply(steps)

    def _pointers(self, count: Any, array: Any) -> list[Any]:
        self.builder.budget.spend(count := known(count, int, "a size"))
        return [self.load(array, POINTER, POINTER.size * index) for index in range(count)]

    @_runs(r"rt__(?:initialize|\w+_release|\w+_update_(?:reference|alias)_count)|free", ".*")
    @_runs(r"llvm\.(?:lifetime|assume|stacksave|stackrestore|experimental\.noalias).*", ".*")
    def _ignore(self, *arguments: Any) -> Pointer:
        return _NULL

    @_runs("qis__(m|mz|mresetz)__body", "pp?")
    def _measure(self, name: str, qubit: Any, result: Any = None) -> Any:
        """Measure into a result. The oldest form takes none, and returns a new one."""
        slot = self.result(result := result or Pointer(self.new(0), 0))
        self.builder.write(slot, word((self._outcome(qubit, slot),)))
        if name == "mresetz":
            self._reset(qubit)
        return result

    def _outcome(self, qubit: Any, slot: Slot) -> Truth:
        outcome = self.builder.measure(self.qubit(qubit), None, None, self.location)
        self.outcomes[outcome] = slot
        return outcome

    @_runs("qis__reset__body", "p")
    def _reset(self, qubit: Any) -> None:
        self.builder.reset(self.qubit(qubit), None, self.location)

    @_runs("rt__read_result|qis__read_result__body", "p")
    def _read(self, result: Any) -> Any:
        return self.result(result).value

    @_runs("rt__result_get_(zero|one)", "")
    def _constant_result(self, name: str) -> Pointer:
        self.result(pointer := Pointer(self.new(0), 0)).value = int(name == "one")
        return pointer

    @_runs("rt__result_equal", "pp")
    def _equal(self, first: Any, second: Any) -> Any:
        return word((self.logic.holds("eq", self._read(first), self._read(second), 1),))

    @_runs("__QIR__CONV_Qubit_TO_Result", "p")
    def _result_of(self, qubit: Any) -> Any:
        return qubit

    @_runs("qis__(?:barrier|order|group)[0-9]*__body", "p*")
    def _barrier(self, *qubits: Any) -> None:
        self.builder.barrier([*map(self.qubit, qubits)] or range(len(self.builder.wires)))

    @_runs("qis__sleep__body", "pd")
    def _sleep(self, qubit: Any, seconds: Any) -> None:
        duration = Call("s", (finite(known(seconds, float, "a float")),))
        self.builder.delay(duration, self.qubit(qubit))

    @_runs("rt__(qubit|result)_allocate", "p?")
    def _allocate(self, kind: str, failed: Any = _NULL) -> Pointer:
        """Allocate a new result or qubit. A released qubit is not used again."""
        pointer = Pointer(self.new(0), 0)
        if kind == "qubit":
            if self.loop_depth:
                raise PcmError("a qubit cannot be allocated in a loop on measurements")
            self._allocated[pointer] = len(self.builder.wires)
            self.reserve(len(self.builder.wires) + 1)
        if failed != _NULL:
            self.store(failed, integer_type(1), 0)
        return pointer

    @_runs("rt__(qubit|result)_array_allocate", "ipp")
    def _allocate_array(self, kind: str, count: Any, array: Any, failed: Any) -> None:
        self.builder.budget.spend(count := known(count, int, "a size"))
        for index in range(count):
            self.store(self._item(array, index), POINTER, self._allocate(kind, failed))

    @_runs("malloc|rt__tuple_create", "i")
    @_runs("rt__array_create_1d", "ii")
    def _heap(self, *sizes: Any) -> Pointer:
        if len(sizes) == 2 and sizes[0] != POINTER.size:
            raise PcmError("only arrays of pointers are supported")
        return Pointer(self.new(math.prod(known(size, int, "a size") for size in sizes)), 0)

    @_runs("rt__array_get_element_ptr_1d", "pi")
    def _item(self, array: Any, index: Any) -> Pointer:
        buffer, offset = known(array, Pointer, "an array")
        return Pointer(buffer, offset + POINTER.size * known(index, int, "an index"))

    @_runs(r"llvm\.mem(?:cpy|move)\..*", "ppii")
    def _copy(self, target: Any, source: Any, count: Any, _: Any) -> None:
        (buffer, start), count = known(source, Pointer, "an address"), known(count, int, "a size")
        if buffer is None or buffer.text:
            raise PcmError("only memory that holds numbers or pointers can be copied")
        self.builder.budget.spend(len(buffer.slots) // 4)
        to, offset = known(target, Pointer, "an address")
        for (place, size), value in [(key, slot.value) for key, slot in buffer.slots.items()]:
            if start < place + size and place < start + count:
                if place < start or place + size > start + count:
                    raise PcmError("a copy of part of a value is not supported")
                self.store(Pointer(to, offset + place - start), integer_type(8 * size), value)

    @_runs(r"llvm\.([su])(min|max)\.i([0-9]+)", "ii")
    def _extreme(self, sign: str, name: str, width: str, a: Any, b: Any) -> Any:
        predicate = sign + ("lt" if name == "min" else "gt")
        return self.logic.choose(self.logic.holds(predicate, a, b, int(width)), a, b)

    @_runs(r"(?:llvm\.)?(sqrt|sin|cos|tan|asin|acos|atan|exp|log|fabs)(?:\.f64)?", "d")
    @_runs(r"(?:llvm\.)?(pow|atan2)(?:\.f64)?", "dd")
    def _math(self, name: str, *arguments: Any) -> float:
        return real(getattr(math, name), *arguments)

    # pytket's own profile keeps each classical register behind a pointer.

    @_runs("create_creg", "i")
    def _new_register(self, size: Any) -> Pointer:
        pointer = self._heap(_I64.size)
        pointer.buffer.slot(0, _I64.size).value = 0
        self._sizes[pointer] = min(known(size, int, "a size"), 64)
        return pointer

    @_runs("get_int_from_creg", "p")
    def _get(self, register: Any) -> Any:
        if known(register, Pointer, "a register") not in self._sizes:
            raise PcmError("this pointer is no register")
        return self.load(register, _I64)

    @_runs("set_creg_to_int", "pi")
    def _set(self, register: Any, value: Any) -> None:
        self._get(register)
        self.store(register, _I64, word(as_word(value).bits[: self._sizes[register]]))

    @_runs("get_creg_bit", "pi")
    def _get_bit(self, register: Any, index: Any) -> Any:
        return word(as_word(self._get(register)).bits[known(index, int, "an index") :][:1])

    @_runs("set_creg_bit", "pii")
    def _set_bit(self, register: Any, index: Any, value: Any) -> None:
        bits = list(padded(self._get(register), self._sizes[register]))
        if known(index, int, "an index") >= len(bits):
            raise PcmError(f"the register has {len(bits)} bit(s), and so no bit {index}")
        bits[index] = padded(value, 1)[0]
        self._set(register, word(bits))

    @_runs("mz_to_creg_bit", "ppi")
    def _measure_bit(self, qubit: Any, register: Any, index: Any) -> None:
        self._set_bit(register, index, word((self._outcome(qubit, Slot()),)))

    @_runs("rt__(tuple|array|bool|int)_record_output", "ip?")
    @_runs("rt__(result)_record_output", "pp?")
    @_runs("rt__(double)_record_output", "dp?")
    def _record(self, kind: str, value: Any, label: Any = _NULL) -> None:
        if kind in ("tuple", "array", "double"):
            value = known(value, *((float, "a float") if kind == "double" else (int, "a size")))
        if type(count := self.recorded.value) is not int:
            raise PcmError("measurements decide how many values are recorded, as in no circuit")
        self.records += [Slot()] * (count == len(self.records))
        entry = [kind, _label(label), self._read(value) if kind == "result" else value]
        self.follow({self.records[count]: entry, self.recorded: count + 1})

    @_runs("rt__(result_array)_record_output", "ipp")
    def _record_array(self, kind: str, count: Any, array: Any, label: Any) -> None:
        self._record(kind, [self._read(result) for result in self._pointers(count, array)], label)

    @_runs("rt__((?:tuple|array)_(?:start|end))_record_output", "")
    def _record_bracket(self, kind: str) -> None:
        self._record(kind, 0)


def _label(value: Any) -> str | int:
    """The text of a label, or 0 for a null pointer."""
    if (pointer := known(value, Pointer, "a label")) == _NULL:
        return 0
    if not isinstance(pointer.buffer, Buffer) or pointer.buffer.text is None:
        raise PcmError("a label must be a constant string")
    try:
        return pointer.buffer.text[pointer.offset :].partition(b"\0")[0].decode()
    except UnicodeDecodeError:
        raise PcmError("this label is not UTF-8") from None
