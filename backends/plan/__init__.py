"""The plan: a module as flat steps, from which any number of instances are made without the IR."""

from collections.abc import Sequence
from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp, i1
from xdsl.ir import Block, Operation, Region, SSAValue

from ...dialects.attributes import WireType
from ...dialects.classical import StoreOp
from ...dialects.errors import PcmError, place_of
from ...dialects.inlining import entry_program
from ...dialects.logic import constant_value, evaluate, is_logic
from ...dialects.numbering import Layout, NumberedOp, Numbering
from ...dialects.probabilistic import DrawOp, ProbabilisticGateOp, RotationOp
from ...dialects.programs import DECLARATIONS
from ...dialects.quantum import BarrierOp, BoxOp, DelayOp, GateOp, MeasureOp, OutputOp, ResetOp
from .formulas import GRAPHS, Atom, Formula
from .instructions import Apply, Barrier, Delay, Instruction, Measure, Reset
from .steps import Box, Choice, Compute, Draw, If, Merge, Run, Step, Store, While

MAX_NESTING = 200
"""The deepest control flow that can be written out. Qiskit walks blocks by recursion."""


@dataclass(frozen=True)
class Plan:
    """A program whose bits are numbered slots, each set once."""

    layout: Layout
    steps: Sequence[Step[int]]
    values: Sequence[Formula | None]
    """Each slot's formula, where it is the same in all instances."""
    finals: Sequence[int]
    """The slot of each clbit's final value."""
    unwritten: set[int]
    """The clbits that keep their first 0, as far as the IR tells."""
    is_random: bool


def lower(module: ModuleOp) -> Plan:
    """Make the plan of a verified module. Operations of other dialects are refused by name."""
    return lower_program(entry_program(module).body.block)


def lower_program(program: Block) -> Plan:
    """Make the plan of a program with no call. Its arguments are bits, and take the first slots."""
    lowering = _Lowering(Numbering(program))
    for argument in program.args:
        lowering.new_slot(argument, None, True)
    steps, layout = lowering.block(lowering.numbered[program]), lowering.layout
    zero = next((r for op in program.ops for r in op.results if constant_value(r) is False), None)
    finals = [lowering.slots[bit] for bit in layout.final_bits]
    unwritten = {clbit for clbit, bit in enumerate(layout.final_bits) if bit is zero}
    return Plan(layout, steps, lowering.values, finals, unwritten, lowering.is_random)


class _Lowering:
    def __init__(self, numbering: Numbering) -> None:
        self.layout = layout = Layout.of(numbering.program, numbering.declarations)
        self.numbered = numbering.blocks
        self.slots: dict[SSAValue, int] = {}
        self.values: list[Formula | None] = []
        self.controls: set[int] = set()
        """The slots that every instance knows at compile time, constants included."""
        self.is_random = False
        # The clbit that a value was written to or is bound for, and every write so far.
        self.homes: dict[SSAValue, int] = {}
        self.goals = {bit: clbit for clbit, bit in enumerate(layout.final_bits)}
        self.writes: list[int] = []
        self.steps: list[Step[int]] = []
        self.run: list[Instruction] = []
        self.depth = 0

    def split(self, region: Region) -> tuple[list[NumberedOp], Sequence[SSAValue]]:
        """Return a region's operations, and what its terminator takes."""
        ops = self.numbered[region.block] if region.blocks else []
        return ops[:-1], ops[-1][0].operands if ops else ()

    def block(self, ops: Sequence[NumberedOp]) -> list[Step[int]]:
        """Return the steps of some operations, apart from those of the block around them."""
        outer = self.steps, self.run
        self.steps, self.run = [], []
        self.depth += 1
        for op, qubits in ops:
            if type(op) is GateOp:
                self.run.append(Apply(op.gate, qubits))
            elif op.regions and self.depth > MAX_NESTING:
                raise PcmError(f"control flow is nested over {MAX_NESTING} deep", place_of(op))
            else:
                self.operation(op, qubits)
        self.add()
        self.depth -= 1
        steps = self.steps
        self.steps, self.run = outer
        return steps

    def operation(self, op: Operation, qubits: tuple[int, ...]) -> None:
        if is_logic(op):
            self.logic(op)
        elif type(op) is scf.IfOp:
            self.guard(op)
        elif type(op) is MeasureOp:
            self.measure(op, qubits)
        elif type(op) is DrawOp:
            self.draw(op)
        elif type(op) is ResetOp:
            self.run.append(
                Reset("reset" if op.instruction is None else op.instruction.data, qubits)
            )
        elif type(op) is BarrierOp:
            self.run.append(Barrier(None if op.label is None else op.label.data, qubits))
        elif type(op) is DelayOp:
            self.run.append(Delay(op.duration.data, qubits))
        elif type(op) is StoreOp:
            self.store(op)
        elif type(op) is ProbabilisticGateOp:
            self.choice(op)
        elif type(op) is RotationOp:
            self.rotation(op, qubits)
        elif type(op) is BoxOp:
            self.box(op, qubits)
        elif type(op) is scf.WhileOp:
            self.loop(op)
        elif op.name not in (*DECLARATIONS, OutputOp.name, "func.return"):
            wide = op.name.startswith("arith.") and any(v.type != i1 for v in op.results)
            kind = f"{op.name} on anything but i1" if wide else op.name
            raise PcmError(f"{kind} has no equivalent in a circuit", place_of(op))

    def add(self, *steps: Step[int]) -> None:
        """Ends the open run. Steps that only compute a bit need not, and go before it."""
        if self.run:
            self.steps.append(Run(self.run))
            self.run = []
        self.steps += steps

    def new_slot(self, value: SSAValue, formula: Formula | None, is_control: bool) -> int:
        slot = self.slots[value] = len(self.values)
        self.values.append(formula)
        if is_control:
            self.controls.add(slot)
        return slot

    def rename(self, new: Sequence[SSAValue], old: Sequence[SSAValue]) -> None:
        for name, value in zip(new, old, strict=True):
            if type(value.type) is not WireType:
                self.slots[name] = self.slots[value]
                if value in self.homes:
                    self.homes[name] = self.homes[value]

    def logic(self, op: Operation) -> None:
        operands = tuple([self.slots[bit] for bit in op.operands])
        known = [value for slot in operands if (value := self.values[slot]) is not None]
        if len(known) == len(operands):
            formula = evaluate(GRAPHS, op, known)
            self.new_slot(op.results[0], formula, isinstance(formula, bool))
        else:
            slot = self.new_slot(op.results[0], None, self.controls.issuperset(operands))
            self.steps.append(Compute(op, operands, slot))

    def goal(self, bit: SSAValue) -> int | None:
        """A clbit that will take this value."""
        for use in bit.uses:
            if isinstance(use.operation, StoreOp):
                return self.layout.positions[use.operation.into.data]
        return self.goals.get(bit)

    def measure(self, op: MeasureOp, qubits: tuple[int, ...]) -> None:
        clbit = self.goal(op.outcome) if op.into is None else self.layout.positions[op.into.data]
        if clbit is None:
            clbit = self.borrowed_clbit(op)
        outcome = Atom(clbit)
        self.new_slot(op.outcome, outcome, False)
        self.homes[op.outcome] = clbit
        self.writes.append(clbit)
        name = "measure" if op.instruction is None else op.instruction.data
        self.run.append(Measure(name, qubits, clbit, outcome, op.keep is not None))

    def borrowed_clbit(self, op: MeasureOp) -> int:
        """Pick a clbit for an outcome with none. Allocation saves what it held, if need be."""
        if not self.layout.final_bits:
            raise PcmError(
                "a measurement needs a classical bit to write, and the program declares none",
                place_of(op),
            )
        return len(self.layout.final_bits) - 1

    def store(self, op: StoreOp) -> None:
        slot = self.slots[op.result] = self.slots[op.value]
        clbit = self.homes[op.result] = self.layout.positions[op.into.data]
        self.writes.append(clbit)
        if slot not in self.controls and op.result.first_use is not None:
            self.add(Store(clbit, slot))

    def draw(self, op: DrawOp) -> None:
        self.is_random = True
        given = tuple([self.slots[bit] for bit in op.operands])
        if not self.controls.issuperset(given):
            raise PcmError("pcm.draw is given a bit that only the device knows", place_of(op))
        self.steps.append(Draw(op.chances.data, given, self.new_slot(op.control, None, True)))

    def choice(self, op: ProbabilisticGateOp) -> None:
        self.is_random = True
        gates = [self.block(self.split(region)[0]) for region in op.regions]
        slots = tuple(self.new_slot(bit, None, True) for bit in op.results[len(op.operands) :])
        controls = [op.controls_of(index) for index in range(len(gates))]
        self.add(Choice(op.weights.data, gates, controls, slots))

    def rotation(self, op: RotationOp, qubits: tuple[int, ...]) -> None:
        cases: list[Step[int]] = [Run([Apply(op.scaled(x), qubits)]) for x in op.factors.data]
        for bit in op.given:
            pairs = zip(cases[::2], cases[1::2], strict=True)
            cases = [If(self.slots[bit], [on], [off]) for off, on in pairs]
        self.add(*cases)

    def box(self, op: BoxOp, qubits: tuple[int, ...]) -> None:
        ops, yielded = self.split(op.body)
        body = self.block(ops)
        self.rename(op.results, yielded)
        self.add(Box(body, qubits, None if op.duration is None else op.duration.data))

    def merged_homes(
        self, results: Sequence[SSAValue], sources: Sequence[Sequence[SSAValue]], start: int
    ) -> dict[int, int]:
        """
        A clbit of its own for each merged bit that has a claim to one, by the bit's position.

        The best claim is that both sources are in a clbit that was written since `start`.
        """
        written = set(self.writes[start:])
        claims: list[tuple[int, int, int]] = []
        for index, (result, pair) in enumerate(zip(results, sources, strict=True)):
            homes = [self.homes[bit] for bit in pair if self.homes.get(bit) in written]
            if (goal := self.goal(result)) is not None:
                homes.append(goal)
            claims += [(-homes.count(home), index, home) for home in homes]
        chosen: dict[int, int] = {}
        taken: set[int] = set()
        for _, index, home in sorted(claims):
            if index not in chosen and home not in taken:
                chosen[index] = home
                taken.add(home)
        return chosen

    def guard(self, op: scf.IfOp) -> None:
        start, condition = len(self.writes), self.slots[op.cond]
        (then_ops, firsts), (else_ops, seconds) = (
            self.split(op.true_region),
            self.split(op.false_region),
        )
        then, otherwise = self.block(then_ops), self.block(else_ops)
        results: list[SSAValue] = []
        sources: list[tuple[SSAValue, SSAValue]] = []
        for result, first, second in zip(op.results, firsts, seconds, strict=True):
            if type(result.type) is not WireType:
                results.append(result)
                sources.append((first, second))
        homes = self.merged_homes(results, sources, start) if results else {}
        merges: list[Merge[int]] = []
        for index, (result, pair) in enumerate(zip(results, sources, strict=True)):
            first, second = (self.slots[bit] for bit in pair)
            if index in homes:
                self.homes[result] = homes[index]
            if result.first_use is not None:
                slot = self.new_slot(
                    result, None, self.controls.issuperset((condition, first, second))
                )
                merges.append(Merge(Atom(homes.get(index)), slot, first, second))
        self.add(If(condition, then, otherwise, merges, op.location))

    def enter(self, block: Block, values: Sequence[SSAValue]) -> list[tuple[int, int, int]]:
        """Gives a loop's block its arguments. Returns each bit's position, slot and first slot."""
        carried: list[tuple[int, int, int]] = []
        for index, (argument, value) in enumerate(zip(block.args, values, strict=True)):
            self.rename((argument,), (value,))
            if not isinstance(value.type, WireType):
                carried.append((index, self.new_slot(argument, None, False), self.slots[value]))
        return carried

    def loop(self, op: scf.WhileOp) -> None:
        before, after = op.before_region.block, op.after_region.block
        head_ops, (test, *forwarded) = self.split(op.before_region)
        body_ops, yielded = self.split(op.after_region)
        if not all(is_logic(inner) for inner, _ in head_ops):
            self.rotated_loop(op)
            return
        start = len(self.writes)
        carried = self.enter(before, op.operands)
        head = self.block(head_ops)
        self.rename(after.args, forwarded)
        body = self.block(body_ops)
        exits = dict(zip(forwarded, op.results, strict=True))
        bits = [before.args[index] for index, _, _ in carried]
        sources = [(op.operands[index], yielded[index]) for index, _, _ in carried]
        homes = self.merged_homes([exits.get(bit, bit) for bit in bits], sources, start)
        self.homes.update((bits[position], home) for position, home in homes.items())
        merges = [
            Merge(Atom(homes.get(position)), slot, first, self.slots[yielded[index]])
            for position, (index, slot, first) in enumerate(carried)
        ]
        self.rename(op.results, forwarded)
        self.add(While(self.slots[test], body, merges, head, op.location))

    def rotated_loop(self, op: scf.WhileOp) -> None:
        """Lower a loop that acts before its test, as `head; while (test) { body; head }`."""
        before, after = op.before_region.block, op.after_region.block
        head_ops, (test, *forwarded) = self.split(op.before_region)
        body_ops, yielded = self.split(op.after_region)
        start = len(self.writes)
        self.rename(before.args, op.operands)
        self.add(*self.block(head_ops))
        carried = self.enter(after, forwarded)
        entry = self.slots[test]
        body = self.block(body_ops)
        self.rename(op.results, after.args)
        self.rename(before.args, yielded)
        body += self.block(head_ops)
        bits = [forwarded[index] for index, _, _ in carried]
        slots = [(slot, first) for _, slot, first in carried]
        if test not in bits:
            bits.append(test)
            slots.append((len(self.values), entry))
            self.values.append(None)
        homes = self.merged_homes(bits, [(bit,) for bit in bits], start)
        merges = [
            Merge(Atom(homes.get(position)), slot, first, self.slots[bit])
            for position, (bit, (slot, first)) in enumerate(zip(bits, slots, strict=True))
        ]
        self.add(While(slots[bits.index(test)][0], body, merges, (), op.location))
