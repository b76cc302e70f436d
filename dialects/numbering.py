"""The numbering of a program's qubits and bits, by its declarations and along its wires."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any, cast

from xdsl.dialects import scf
from xdsl.dialects.builtin import UnitAttr
from xdsl.dialects.func import CallOp, FuncOp
from xdsl.ir import Block, Operation, OpResult, SSAValue

from .attributes import Bit, IndicesAttr, WireType, wires_in
from .classical import AndOp, BitAliasOp, NotOp, OrOp, RegisterOp, StoreOp, XorOp
from .linking import blocks_in, item, operands_of, ops_but, ops_in, relist
from .logic import is_logic, origins, sources
from .probabilistic import AlternativeYieldOp, DrawOp, ProbabilisticGateOp
from .programs import DECLARATIONS, OWNERS, callee, calls_to, operations, program_of, terminator
from .quantum import (
    ACTIVE,
    AllocOp,
    BarrierOp,
    BoxOp,
    DelayOp,
    GateOp,
    MeasureOp,
    Placement,
    QubitAliasOp,
)
from .records import Records, RecordsAttr

ADDED = "pcm.added"
"""On a `qubit.alloc`, it gives `Layout.added`. On a `clbit.register`, it marks scratch bits."""
_STATIC = "pcm.static"


def mark_static(program: Block) -> None:
    """Record in its module that a program's instances must hold no assignment in any text."""
    if isinstance(module := program.get_toplevel_object(), Operation):
        module.attributes[_STATIC] = UnitAttr()


@dataclass
class Layout:
    """A program's qubits, bits and registers, numbered as in a `QuantumCircuit`."""

    first_wires: list[SSAValue] = field(default_factory=list)
    """Each qubit's wire at its allocation, or as it comes from a caller or a callee."""
    final_bits: list[SSAValue] = field(default_factory=list)
    """Each bit's value at the end."""
    qubit_registers: dict[str, tuple[int, ...]] = field(default_factory=dict)
    bit_registers: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """The registers that the user sees, in order and with aliases, and their members."""
    inputs: set[int] = field(default_factory=set)
    """The qubits that start in an unknown state."""
    physical: bool = False
    positions: dict[Bit, int] = field(default_factory=dict)
    """The number of each bit that an `into` can name."""
    added: tuple[int, ...] = ()
    """The qubits that a pass has added. Their final state is no part of the result."""
    scratch: list[str] = field(default_factory=list)
    """The last registers, which `pcm-legalize` has added. They are no part of it either."""
    is_static: bool = False
    """See `mark_static`."""
    records: Records | None = None
    """The output records, if the program came from QIR and still has their bits."""

    @staticmethod
    def of(program: Block, declarations: Iterable[Operation] | None = None) -> "Layout":
        """Read a program's layout. A `Numbering` has its `declarations`, which save a walk."""
        owner = program.parent_op()
        layout = Layout(is_static=owner is not None and _STATIC in owner.attributes)
        layout._add_inputs(wires_in(program.args))
        for op in ops_in(program) if declarations is None else declarations:
            if type(op) is AllocOp:
                layout._add_qubits(op)
            elif type(op) is RegisterOp:
                layout._add_bits(op)
            elif type(op) is QubitAliasOp:
                layout.qubit_registers[op.register.data] = op.members.data
            elif type(op) is BitAliasOp:
                layout.bit_registers[op.register.data] = op.members.data
            elif type(op) is CallOp:
                layout._add_inputs(wires_in(op.results)[len(wires_in(op.operands)) :])
        if owner and isinstance(found := owner.attributes.get(RecordsAttr.name), RecordsAttr):
            scratch = sum(len(layout.bit_registers.get(name, ())) for name in layout.scratch)
            if found.data.width == len(layout.final_bits) - scratch:
                layout.records = found.data
        return layout

    def qubit_names(self) -> list[str]:
        """Each qubit as the user would write it."""
        if self.physical:
            return [f"${number}" for number in range(len(self.first_wires))]
        names = [f"qubit {number}" for number in range(len(self.first_wires))]
        for register, members in reversed(self.qubit_registers.items()):
            for offset, number in enumerate(members):
                names[number] = f"{register}[{offset}]"
        return names

    def _add_inputs(self, wires: list[SSAValue]) -> None:
        self.inputs.update(range(len(self.first_wires), len(self.first_wires) + len(wires)))
        self.first_wires += wires

    def _add_qubits(self, op: AllocOp) -> None:
        start = len(self.first_wires)
        self.first_wires += op.results
        if op.placement is not Placement.LOOSE:
            self.qubit_registers[op.register.data] = tuple(range(start, len(self.first_wires)))
        self.physical |= op.placement is Placement.PHYSICAL
        if isinstance(added := op.attributes.get(ADDED), IndicesAttr):
            self.added = tuple(sorted({*self.added, *added.data}))
        if op.inputs is not None:
            self.inputs.update(start + offset for offset in op.inputs.data)

    def _add_bits(self, op: RegisterOp) -> None:
        name, start = op.register.data, len(self.final_bits)
        self.final_bits += op.operands
        members = range(start, len(self.final_bits))
        self.positions.update((Bit(name, number - start), number) for number in members)
        if op.loose is None:
            self.bit_registers[name] = tuple(members)
        if ADDED in op.attributes:
            self.scratch.append(name)


_ON_BITS = frozenset((NotOp, AndOp, OrOp, XorOp, DrawOp))
_INERT = frozenset((scf.YieldOp, AlternativeYieldOp, *OWNERS))

_FEEDING_STEPS = 256
"""How far back from a conditional `feeding` looks for measurements."""

NumberedOp = tuple[Operation, tuple[int, ...]]
"""An operation, and the qubits of the wires that it returns. A call's include those it keeps."""
NumberedGate = tuple[GateOp, tuple[int, ...]]


class Numbering:
    """
    A verified program, with a qubit's number in place of each wire.

    A function's wire arguments come first. A call's wires are numbered by position, although the
    callee may permute them: any beyond those that it took are new qubits.
    """

    def __init__(self, program: Block) -> None:
        self.program = program
        self.blocks: dict[Block, list[NumberedOp]] = {}
        # By `id`, since xDSL hashes a value in Python. `blocks` keeps the wires alive.
        self._qubits = {id(wire): qubit for qubit, wire in enumerate(wires_in(program.args))}
        self.num_qubits = len(self._qubits)
        self._alone = [(qubit,) for qubit in range(self.num_qubits)]
        """The one tuple that all operations on a single qubit share."""
        self.guards: list[scf.IfOp] = []
        self.two_qubit_gates: dict[Block, list[NumberedOp]] = {}
        """Of the blocks that have any, as they were listed."""
        self.loops: list[scf.WhileOp] = []
        self.declarations: list[Operation] = []
        """The top level's operations from which a `Layout` is read."""
        self.kept: list[MeasureOp] = []
        self.has_delay = False
        self._wider: list[tuple[int, ...]] = []
        """The qubits of each gate that has more than two."""
        self._on_bits: list[Operation] = []
        """The operations that compute bits, each after those in its regions."""
        self._gates_in: dict[int, list[Any]] = {}
        self._calls: list[CallOp] = []
        self._feeding: dict[Operation, list[MeasureOp]] = {}
        self._number(program)

    def _number(self, block: Block) -> list[NumberedOp] | None:
        """Number a block. Returns its gates, if it has nothing else but its terminator."""
        numbered = self.blocks[block] = []
        qubit_of, alone, others = self._qubits, self._alone, 0
        pairs: list[NumberedOp] = []
        for op in ops_but(block, ()):
            if (kind := type(op)) in ACTIVE:
                if kind is not GateOp:
                    others += 1
                    if kind is MeasureOp and "keep" in op.properties:
                        self.kept.append(cast(MeasureOp, op))
                if len(operands := operands_of(op)) == 1:
                    qubit_of[id(item(op.results, 0))] = qubit = qubit_of[id(item(operands, 0))]
                    numbered.append((op, alone[qubit]))
                elif len(operands) == 2:
                    (a, b), (c, d) = operands, op.results
                    qubit_of[id(c)], qubit_of[id(d)] = qubits = qubit_of[id(a)], qubit_of[id(b)]
                    numbered.append(pair := (op, qubits))
                    pairs.append(pair)
                else:
                    self._wider.append(qubits := self._qubits_in(operands))
                    qubit_of.update(zip(map(id, op.results), qubits, strict=True))
                    numbered.append((op, qubits))
                continue
            others += 1
            if kind in _INERT:
                numbered.append((op, ()))
            elif kind in _ON_BITS:
                self._on_bits.append(op)
                numbered.append((op, ()))
            elif type(op) is scf.IfOp:
                numbered.append((op, self._guard(op)))
            else:
                numbered.append((op, self._other(op)))
        if pairs:
            self.two_qubit_gates[block] = pairs
        return numbered[:-1] if others == 1 else None

    def _guard(self, op: scf.IfOp) -> tuple[int, ...]:
        """Number a conditional, and return its qubits."""
        qubit_of, qubits, arms = self._qubits, list[int](), list[list[NumberedOp] | None]()
        for block in (blocks := blocks_in(op)):
            arms.append(self._number(block))
        for result, value in zip(op.results, operands_of(terminator(blocks[0]))):  # noqa: B905
            if id(value) in qubit_of:
                qubit_of[id(result)] = qubit = qubit_of[id(value)]
                qubits.append(qubit)
        self.guards.append(op)
        if len(qubits) < len(op.results):
            self._on_bits.append(op)
        elif None not in arms:
            self._gates_in[id(op)] = arms
        return tuple(qubits)

    def _other(self, op: Operation) -> tuple[int, ...]:
        """Number an operation that is no gate, measurement or reset, and return its qubits."""
        kind, wires = type(op), op.results
        if (kind is CallOp or op.name in DECLARATIONS) and op.parent is self.program:
            self.declarations.append(op)
        if op.regions:
            qubits = self._passed_through(op)
        elif kind is AllocOp:
            qubits = self._new_qubits(len(wires))
        elif type(op) is CallOp:
            self._calls.append(op)
            wires, qubits = wires_in(wires), self._qubits_in(op.operands)
            qubits += self._new_qubits(max(0, len(wires) - len(qubits)))
        else:
            self.has_delay |= kind is DelayOp
            qubits = self._qubits_in(operands_of(op)) if wires_in(wires) else ()
        if len(qubits) != len(wires):
            self._on_bits.append(op)
            wires = wires_in(wires)
        for wire, qubit in zip(wires, qubits):  # noqa: B905 (`strict` is slow)
            self._qubits[id(wire)] = qubit
        return qubits

    def _new_qubits(self, count: int) -> tuple[int, ...]:
        self._alone += [(self.num_qubits + offset,) for offset in range(count)]
        self.num_qubits += count
        return tuple(range(self.num_qubits - count, self.num_qubits))

    def _passed_through(self, op: Operation) -> tuple[int, ...]:
        qubits, arms = self._qubits_in(operands_of(op)), list[list[NumberedOp] | None]()
        for block in (blocks := blocks_in(op)):
            if qubits:
                self._qubits.update(zip(map(id, wires_in(block.args)), qubits))  # noqa: B905
            arms.append(self._number(block))
        if type(op) is BoxOp:
            return self._qubits_in(operands_of(terminator(blocks[0])))
        if type(op) is scf.WhileOp:
            self.loops.append(op)
        elif type(op) is ProbabilisticGateOp and None not in arms:
            self._gates_in[id(op)] = arms
        return qubits

    def _qubits_in(self, values: Iterable[SSAValue]) -> tuple[int, ...]:
        get = self._qubits.get
        return tuple([qubit for value in values if (qubit := get(id(value))) is not None])

    def gates_in(self, op: Operation) -> list[list[NumberedGate]] | None:
        """List each region's gates, for a `pcm.gate` or a guard on wires that holds no more."""
        return self._gates_in.get(id(op))

    def is_local(self, op: Operation) -> bool:
        """Whether `gates_in` lists an operation's gates, and none is on several qubits."""
        arms = self.gates_in(op)
        return arms is not None and all(len(on) < 2 for arm in arms for _, on in arm)

    def reorder(self, order: list[NumberedOp]) -> None:
        """List the program's top level in this order, and keep the numbering up to date."""
        self.blocks[self.program] = order
        relist(self.program, ops := [op for op, _ in order])
        places = {id(op): place for place, op in enumerate(ops) if op.regions}
        outermost = self.program.find_ancestor_op_in_block
        self.guards.sort(key=lambda op: places.get(id(op)) or places[id(outermost(op))])
        vars(self).pop("_readers", None)

    def has(self, wire: SSAValue) -> bool:
        """Whether the program had this wire when it was numbered."""
        return id(wire) in self._qubits

    def qubit_of(self, wire: SSAValue) -> int:
        """The qubit of a wire that the program had when it was numbered."""
        return self._qubits[id(wire)]

    @cached_property
    def couplings(self) -> Counter[tuple[int, int]]:
        """The number of two-qubit gates on each pair, at any depth of nesting."""
        blocks = self.two_qubit_gates.values()
        counts = Counter([(a, b) if a < b else (b, a) for gates in blocks for _, (a, b) in gates])
        # In order, so that no tie is broken by how the program was listed.
        return Counter(dict(sorted(counts.items())))

    def joined_pairs(self) -> set[tuple[int, int]]:
        """Return the pairs of qubits that share a gate of any width."""
        return {*self.couplings, *(p for on in self._wider for p in combinations(sorted(on), 2))}

    def host_bits(self) -> set[SSAValue]:
        """Return the bits that constants and draws alone decide, which no instance computes."""
        found: set[SSAValue] = set()
        for op in self._on_bits:
            if (kind := type(op)) is DrawOp or kind is ProbabilisticGateOp:
                found.update([*op.results][len(operands_of(op)) if op.regions else 0 :])
            elif not found.issuperset(operands_of(op)):
                continue
            elif kind is scf.IfOp or kind is BoxOp:
                bits = (bit for bit in op.results if type(bit.type) is not WireType)
                found.update([bit for bit in bits if found.issuperset(origins(bit))])
            elif kind is StoreOp or is_logic(op):
                found.update(op.results)
        return found

    def busy_qubits(self) -> set[int]:
        """Return the qubits that meet anything but barriers and delays."""
        top, waits = self.blocks[self.program], (AllocOp, BarrierOp, DelayOp)
        return {qubit for op, qubits in top if type(op) not in waits for qubit in qubits}

    def feeding(self, guard: Operation) -> list[MeasureOp]:
        """
        The measurements that a conditional reads, for weighing and explaining rewrites.

        It may miss remote ones, or a bit that is updated again and again would take quadratic time.
        """
        if guard not in self._feeding:
            self._feeding[guard] = sources(list(operands_of(guard))[:1], _FEEDING_STEPS)
        return self._feeding[guard]

    def readers(self, measurement: MeasureOp) -> Sequence[scf.IfOp]:
        """The conditionals that read a measurement."""
        return self._readers.get(measurement, ())

    @cached_property
    def _readers(self) -> dict[MeasureOp, list[scf.IfOp]]:
        readers: dict[MeasureOp, list[scf.IfOp]] = {}
        for guard in self.guards:
            for measurement in self.feeding(guard):
                readers.setdefault(measurement, []).append(guard)
        return readers

    def light_cone(self) -> set[Operation]:
        """
        The top-level operations that lead up to a `keep` measurement, through wires or bits.

        Barriers carry no influence. An operation with regions is in or out as a whole, and so is
        a function: it is in if a program that calls it runs another `keep` measurement.
        """
        if _is_called_beside_keep(self.program, set()):
            return set(self.program.ops)
        kept = [*self.kept, *(call for call in self._calls if _runs_keep(call, set()))]
        if not kept:
            return set()
        needed = {self.program.find_ancestor_op_in_block(op) for op in kept}
        cone: set[Operation] = set()
        qubits: set[int] = set()
        for op, acted_on in reversed(self.blocks[self.program]):
            if isinstance(op, BarrierOp | AllocOp):
                continue
            if op in needed or not qubits.isdisjoint(acted_on):
                cone.add(op)
                qubits.update(acted_on)
                for inner in op.walk():
                    bits = (bit for bit in inner.operands if type(bit.type) is not WireType)
                    needed.update(bit.op for bit in bits if isinstance(bit, OpResult))
        return cone


def _runs_keep(op: Operation, seen: set[FuncOp]) -> bool:
    """Whether `op` is a `keep` measurement, or a call that may run one."""
    if type(op) is not CallOp:
        return "keep" in op.properties
    if (function := callee(op)) is None or function in seen:
        return False
    seen.add(function)
    return any(_runs_keep(inner, seen) for inner in function.walk())


def _is_called_beside_keep(program: Block, seen: set[Block]) -> bool:
    """Whether a program is called from one that runs a `keep` measurement outside that call."""
    seen.add(program)
    for call in calls_to(program):
        caller, functions = program_of(call), set[FuncOp]()
        if any(_runs_keep(op, functions) for op in operations(caller) if op is not call):
            return True
        if caller not in seen and _is_called_beside_keep(caller, seen):
            return True
    return False
