"""Replaces a program's operations by the instructions of its static form."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from xdsl.dialects import arith, func, scf
from xdsl.dialects.builtin import UnitAttr, i1
from xdsl.ir import Block, Operation, Region, SSAValue

from ...algebra.parities import ONE, Parity, Term, is_runtime
from ...dialects.attributes import WIRE, IndicesAttr, wires_in
from ...dialects.classical import BitAliasOp, RegisterOp
from ...dialects.inlining import declared_names, new_name
from ...dialects.linking import make, region_of
from ...dialects.numbering import ADDED, Layout, Numbering
from ...dialects.probabilistic import DrawOp, RotationOp
from ...dialects.programs import DECLARATIONS, OWNERS
from ...dialects.quantum import (
    AllocOp,
    BarrierOp,
    BoxOp,
    BoxYieldOp,
    DelayOp,
    GateOp,
    MeasureOp,
    OutputOp,
    Placement,
    QubitAliasOp,
    ResetOp,
)
from ...dialects.wires import wires_into
from ..rewriting.edits import tidy
from ..rewriting.emission import Emitter, ValuePool
from .records import (
    Allocation,
    CloseBox,
    OpenBox,
    StaticDraw,
    StaticGate,
    StaticInstruction,
    StaticMeasure,
    StaticReset,
    Unchanged,
    Wait,
)

REGISTER = "ancilla"
_STAYING = frozenset((AllocOp, QubitAliasOp, arith.ConstantOp, *OWNERS))
_LAST = (RegisterOp, BitAliasOp, func.ReturnOp)


def output_bits(program: Block) -> list[SSAValue]:
    """Return the final bits of the registers, and then those that a function returns."""
    ends = (op for op in program.ops if isinstance(op, _LAST))
    return [value for op in ends for value in op.operands if value.type != WIRE]


def _declare(program: Block, layout: Layout, added: Sequence[int]) -> list[SSAValue]:
    """Declare the added qubits, and return every qubit's first wire."""
    if not added:
        return layout.first_wires
    extra = max(0, max(added) + 1 - len(layout.first_wires))
    declarations = [op for op in program.ops if op.name in DECLARATIONS]
    allocs = [op for op in declarations if isinstance(op, AllocOp)]
    if len(allocs) == 1 and allocs[0].placement is Placement.PHYSICAL:
        (old,) = allocs
        new = AllocOp.make((), (WIRE,) * (len(old.results) + extra), dict(old.properties))
        program.insert_op_after(new, old)
        for before, after in zip(old.results, new.results, strict=False):
            before.replace_all_uses_with(after)
        program.erase_op(old)
    elif extra:
        new = AllocOp.of(new_name(REGISTER, declared_names(program)), extra)
        last = [op for op in declarations if isinstance(op, AllocOp | QubitAliasOp)]
        if last:
            program.insert_op_after(new, last[-1])
        else:
            program.insert_op_before(new, next(iter(program.ops)))
    elif allocs:
        new = allocs[-1]
    else:
        return layout.first_wires
    new.attributes[ADDED] = IndicesAttr(tuple(sorted({*layout.added, *added})))
    return Layout.of(program).first_wires


class _Assembler:
    """Builds the IR of instructions. The host's logic goes at the top level, for all to read."""

    def __init__(self, numbering: Numbering, wires: Sequence[SSAValue]) -> None:
        self.numbering = numbering
        self.top = Emitter(ValuePool(numbering.program), dict(enumerate(wires)))
        self._bits: dict[Parity, SSAValue] = {}

    def bit(self, bit: Parity) -> SSAValue:
        if bit not in self._bits:
            self._bits[bit] = self.top.bit(bit)
        return self._bits[bit]

    def build(self, steps: Iterable[StaticInstruction]) -> None:
        emitters = [self.top]
        groups = [(when, list(group)) for when, group in groupby(steps, lambda step: step.when)]
        groups.reverse()
        while groups:
            when, group = groups.pop()
            if when != ONE:
                has_else = is_runtime(when) and groups and groups[-1][0] == when ^ ONE
                self._guard(emitters, when, group, groups.pop()[1] if has_else else [])
                continue
            for step in group:
                if type(step) is OpenBox:
                    emitters.append(Emitter(self.top.values, {}))
                self._need(emitters, step.qubits)
                if type(step) is CloseBox:
                    self._close(emitters.pop(), emitters[-1], step.source)
                else:
                    self._add(emitters[-1], step)

    def _guard(
        self,
        emitters: Sequence[Emitter],
        when: Parity,
        then: Sequence[StaticInstruction],
        otherwise: Sequence[StaticInstruction],
    ) -> None:
        """Add a guard, which yields the outcomes of `then`."""
        qubits = list(dict.fromkeys(qubit for step in (*then, *otherwise) for qubit in step.qubits))
        outcomes: dict[Term, Parity] = {}
        for step in then:
            if type(step) is StaticMeasure:
                earlier = (outcomes[term] for term in step.otherwise if term in outcomes)
                outcomes[step.outcome] = next(earlier, step.otherwise)
        self._need(emitters, qubits)
        emitter, regions = emitters[-1], list[Region]()
        for steps in (then, otherwise):
            inner = Emitter(emitter.values, {qubit: emitter.wires[qubit] for qubit in qubits})
            self._add(inner, *steps)
            bits = [
                term.value if steps is then else self.bit(old) for term, old in outcomes.items()
            ]
            regions.append(region_of([*inner.ops, scf.YieldOp(*inner.wires.values(), *bits)]))
        types = [WIRE] * len(qubits) + [i1] * len(outcomes)
        guard = emitter.add(make(scf.IfOp, (self.bit(when),), types, {}, regions), qubits)
        for term, result in zip(outcomes, guard.results[len(qubits) :], strict=True):
            term.value = result

    @staticmethod
    def _need(emitters: Sequence[Emitter], qubits: Sequence[int]) -> None:
        """Let the open boxes take these qubits in."""
        for level in range(1, len(emitters)):
            for qubit in qubits:
                emitters[level].wires.setdefault(qubit, emitters[level - 1].wires[qubit])

    @staticmethod
    def _close(inner: Emitter, outer: Emitter, source: BoxOp) -> None:
        end = BoxYieldOp.create(operands=list(inner.wires.values()))
        duration = None if source.duration is None else source.duration.data
        outer.add(BoxOp.of(Region(Block([*inner.ops, end])), duration), list(inner.wires))

    def _add(self, emitter: Emitter, *steps: StaticInstruction) -> None:
        for step in steps:
            wires = [emitter.wires[qubit] for qubit in step.qubits]
            if type(step) is StaticDraw:
                op = self.top.add(DrawOp.of(step.chances, [self.bit(bit) for bit in step.given]))
                step.control.value = op.results[0]
            elif (op := self._operation(step, wires)) is not None:
                emitter.add(op, step.qubits)

    def _operation(self, step: StaticInstruction, wires: list[SSAValue]) -> Operation | None:
        if type(step) is Unchanged:
            return _rewired(step.op, wires)
        if type(step) is StaticGate and step.factors:
            return RotationOp.of(step.gate, wires, step.factors, [self.bit(b) for b in step.given])
        if type(step) is StaticGate:
            return GateOp.of(step.gate, wires)
        if type(step) is Wait:
            kind = BarrierOp if type(step.op) is BarrierOp else DelayOp
            return kind.make(wires, (WIRE,) * len(wires), dict(step.op.properties))
        if type(step) is StaticReset:
            return ResetOp.make(wires, (WIRE,), dict(step.source.properties if step.source else {}))
        if type(step) is StaticMeasure:
            source = step.source
            name = source.instruction.data if source and source.instruction else None
            op = MeasureOp.of(wires[0], step.into, name, source.location if source else None)
            if source and source.keep is not None:
                op.keep = UnitAttr()
            step.outcome.value = op.outcome
            return op
        return None


def _rewired(op: Operation, wires: Sequence[SSAValue]) -> Operation:
    """Make `op` take these wires in place of its own, and return it."""
    if type(op) is GateOp:
        op.operands = wires
        return op
    new = dict(zip(wires_in(wires_into(op)), wires, strict=False))
    for inner in op.walk():
        if not new.keys().isdisjoint(inner.operands):
            inner.operands = [new.get(value, value) for value in inner.operands]
    return op


def rebuild(
    numbering: Numbering,
    layout: Layout,
    allocation: Allocation,
    finals: Sequence[Parity | SSAValue],
) -> None:
    """Replace the program's operations by the allocation's, and its `output_bits` by `finals`."""
    program = numbering.program
    ends = [op for op in program.ops if isinstance(op, _LAST)]
    returned = [numbering.qubit_of(wire) for op in ends for wire in wires_in(op.operands)]
    assembler = _Assembler(numbering, _declare(program, layout, list(allocation.added)))
    old = [op for op in program.ops if type(op) not in _STAYING]
    for op in old:
        op.detach()
    program.add_ops([output := OutputOp.of(()), *ends])
    assembler.build(allocation.steps)
    bits = iter([assembler.bit(bit) if isinstance(bit, frozenset) else bit for bit in finals])
    wires = assembler.top.wires
    results = iter([wires.pop(qubit) for qubit in returned])
    for op in ends:
        op.operands = [next(results if value.type == WIRE else bits) for value in op.operands]
    output.operands = list(wires.values())
    program.insert_ops_before(assembler.top.ops, output)
    if not wires:
        program.erase_op(output)
    for op in old:
        if op.parent is None:
            op.drop_all_references()
    tidy(program)
