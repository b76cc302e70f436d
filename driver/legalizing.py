"""Runs `pcm-legalize` on one instance, for the text formats that lack some control flow."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Operation, SSAValue

from ..backends.plan.declarations import segments
from ..backends.plan.formulas import Compare, Formula, Read
from ..backends.plan.instructions import Apply, Barrier, Delay, Instruction, Measure
from ..backends.plan.steps import Box, If, Listing, Run, Step, Store, While, walk
from ..backends.template import Template
from ..dialects.attributes import Bit, BitAttr
from ..dialects.classical import (
    AndOp,
    BitAliasOp,
    CompareOp,
    NotOp,
    OrOp,
    RegisterOp,
    StoreOp,
    XorOp,
)
from ..dialects.linking import paused_collector, region_of
from ..dialects.numbering import Layout
from ..dialects.quantum import AllocOp, BarrierOp, DelayOp, GateOp, MeasureOp, OutputOp, ResetOp
from ..passes.legalization import LegalizePass
from ..passes.legalization.cells import Cells

_CONNECTIVES = {"not": NotOp, "and": AndOp, "or": OrOp, "xor": XorOp}


def legalized(listing: Listing, layout: Layout, profile: str) -> tuple[Listing, Layout]:
    """Bring an instance within a profile. Its settled bits stay, and it may gain a register."""
    with paused_collector():
        module = _Lifter(listing, layout).module()
        LegalizePass(profile).apply(Context(), module)
        template = Template(module)
        new, wider = next(template.instances()).listing, template.plan.layout
    stale = [clbit for clbit in new.stale if clbit < len(layout.final_bits)]
    # The pass may find that a bit is constant. It is still for the device to write.
    new = new.storing([clbit for clbit in stale if clbit not in {*listing.bits, *listing.stale}])
    registers = layout.bit_registers | wider.bit_registers
    layout = replace(layout, final_bits=wider.final_bits, bit_registers=registers)
    return new._replace(bits=listing.bits, stale=stale), layout


class _Lifter:
    """Makes IR of a listing. Its variables have the cells after the clbits."""

    def __init__(self, listing: Listing, layout: Layout) -> None:
        self.listing, self.layout, self.count = listing, layout, len(layout.final_bits)
        self.alloc = AllocOp.of("qubits", len(layout.first_wires))
        self.out = Cells(self.alloc.results, self.count + listing.variables)
        self.parts = segments(self.count, layout.bit_registers)
        self.names = [
            Bit(name or f"bits {members.start}", offset)
            for name, members in self.parts
            for offset in range(len(members))
        ]

    def module(self) -> ModuleOp:
        out, bits = self.out, self.listing.bits
        self.block(self.listing.steps)
        for clbit in (*bits, *self.listing.stale):
            out.values[~clbit] = out.constants[bits.get(clbit, 0)]
        ends: list[Operation] = [OutputOp.of(out.read(range(len(self.alloc.results))))]
        for name, members in self.parts:
            finals = out.read([~clbit for clbit in members])
            ends.append(RegisterOp.of(self.names[members.start].register, finals, name is None))
        aliases = self.layout.bit_registers.keys() - {name for name, _ in self.parts}
        ends += [BitAliasOp.of(name, self.layout.bit_registers[name]) for name in sorted(aliases)]
        return ModuleOp(region_of([self.alloc, *out.ops, *ends]))

    def cell(self, place: int) -> int:
        return ~place if place >= 0 else place - self.count

    def cells(self, outer: Step[Formula]) -> list[int]:
        """List the cells that a step may change."""
        cells: list[int] = []
        for step in walk([outer]):
            if isinstance(step, Run):
                cells += [qubit for item in step.instructions for qubit in item.qubits]
                cells += map(self.cell, step.writes)
            elif isinstance(step, Store | Box):
                cells += step.qubits if isinstance(step, Box) else [self.cell(step.place)]
        return list(dict.fromkeys(cells))

    def block(self, steps: Sequence[Step[Formula]]) -> None:
        out = self.out
        for step in steps:
            if isinstance(step, Run):
                for item in step.instructions:
                    written = (~item.clbit,) if type(item) is Measure else ()
                    out.add(self.operation(item, out.read(item.qubits)), item.qubits + written)
            elif isinstance(step, Store):
                bit = self.bit(step.value)
                if step.place >= 0:
                    bit = out.bit(StoreOp.of(bit, BitAttr(self.names[step.place])))
                out.values[self.cell(step.place)] = bit
            elif isinstance(step, If):
                fills = (partial(self.block, block) for block in (step.then, step.otherwise))
                out.guard(self.bit(step.condition), self.cells(step), *fills, at=step.location)
            elif isinstance(step, While):
                test, body = partial(self.bit, step.condition), partial(self.block, step.body)
                out.loop(test, self.cells(step), body, step.location)
            elif isinstance(step, Box):
                out.box(self.cells(step), partial(self.block, step.body), step.duration)

    def operation(self, item: Instruction, wires: Sequence[SSAValue]) -> Operation:
        if isinstance(item, Apply):
            return GateOp.of(item.gate, wires)
        if isinstance(item, Barrier):
            return BarrierOp.of(wires, item.label)
        if isinstance(item, Delay):
            return DelayOp.of(item.duration, wires[0])
        if isinstance(item, Measure):
            return MeasureOp.of(wires[0], BitAttr(self.names[item.clbit]), item.name)
        return ResetOp.of(wires[0], item.name)

    def bit(self, term: Formula) -> SSAValue:
        out = self.out
        if isinstance(term, bool):
            return out.constants[term]
        if isinstance(term, Read):
            return out.values[self.cell(term.place)]
        if isinstance(term, Compare):
            bits = out.read([~clbit for clbit in self.layout.bit_registers[term.register]])
            return out.bit(CompareOp.of(bits, term.predicate, term.value))
        return out.bit(_CONNECTIVES[term.operator].of(list(map(self.bit, term.operands))))
