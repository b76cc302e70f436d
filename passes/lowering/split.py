"""Splits a program that is lowered for sampling into the device's share and the host's."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from xdsl.context import Context
from xdsl.dialects import arith, scf
from xdsl.dialects.builtin import ModuleOp, i1
from xdsl.dialects.func import FuncOp, ReturnOp
from xdsl.ir import Block, Operation, Region, SSAValue
from xdsl.passes import ModulePass
from xdsl.rewriter import InsertPoint, Rewriter

from ...algebra.gates import Symbol, symbols
from ...dialects.attributes import Bit, BitAttr, WireType
from ...dialects.classical import BitAliasOp, RegisterOp, StoreOp, constant, constant_value
from ...dialects.errors import PcmError, place_of
from ...dialects.inlining import declared_names, enter_program, new_name
from ...dialects.linking import append, discard, make, operands_of, ops_in
from ...dialects.logic import is_logic, merged_from, origins, yielded
from ...dialects.numbering import ADDED, Layout
from ...dialects.probabilistic import BindOp, DrawOp, ProbabilisticGateOp, RotationOp
from ...dialects.programs import operations
from ...dialects.quantum import AllocOp, GateOp, MeasureOp, OutputOp
from .readout import Readout, last_measured


@dataclass(frozen=True)
class SplitHostPass(ModulePass):
    """
    Splits a program that is lowered for sampling into the functions `@device` and `@host`.

    `@device` has the gates and measurements. Its arguments are the switches: the drawn bits that
    its guards read. `@host` has the draws, binds the device's angles, and returns the switches.
    Its arguments are the device's clbits as a shot leaves them, and its registers are the user's.
    """

    name = "pcm-split-host"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        enter_program(op)
        program = op.body.block
        ops = list(operations(program))
        for store in [inner for inner in ops if type(inner) is StoreOp]:
            Rewriter.replace_op(store, (), (store.value,))
        ops, layout = [inner for inner in ops if type(inner) is not StoreOp], Layout.of(program)
        readout = Readout(program, ops, layout)
        host = _Host(program, layout, readout)
        _parametrize(ops, declared_names(program), host)
        Rewriter.insert_op(zero := constant(False), InsertPoint.at_start(program))
        _place_bits(program, layout, readout, zero.result)
        switches = _cut_host(program, ops, host, list(readout.assigned), zero.result)
        functions = [
            _function("device", op.body.detach_block(program), ()),
            _function("host", host.body, switches),
        ]
        op.body.add_block(Block(functions))


def _function(name: str, body: Block, results: Sequence[SSAValue]) -> FuncOp:
    body.add_op(ReturnOp(*results))
    return FuncOp(name, (body.arg_types, [i1] * len(results)), Region(body))


class _Host:
    """The host's straight-line copy of the bits that draws decide, or that the outputs need."""

    def __init__(self, program: Block, layout: Layout, readout: Readout) -> None:
        self.readout = readout
        clbits = len(layout.final_bits) + readout.scratch + bool(readout.assigned)
        self.body = Block(arg_types=[i1] * clbits)
        self.copies: dict[SSAValue, SSAValue] = {}
        self.known: set[SSAValue] = set()
        """The bits that the host knows before the device runs."""
        self._add_block(program)
        for op in program.ops:
            if type(op) in (RegisterOp, BitAliasOp) and ADDED not in op.attributes:
                self.body.add_op(op.clone(self.copies))

    def _add_block(self, block: Block) -> None:
        readout = self.readout
        for op in ops_in(block):
            if type(op) is ProbabilisticGateOp:
                raise PcmError("run pcm-lower-for-sampling first, to lower pcm.gate", place_of(op))
            for inner in (inner for region in op.regions for inner in region.blocks):
                self._add_block(inner)
            for bit in op.results:
                if type(bit.type) is WireType:
                    continue
                if bit in readout.read:
                    self.copies[bit] = self.body.args[readout.read[bit]]
                    continue
                is_loop = type(op) is scf.WhileOp
                if not is_loop and self.known.issuperset((*operands_of(op), *merged_from(bit))):
                    self.known.add(bit)
                if bit in self.known or bit in readout.needed:
                    self.copies[bit] = self._value(op, bit)

    def given_to(self, op: DrawOp | RotationOp) -> list[SSAValue]:
        """Return the copies of the bits that index a table, which must be known in advance."""
        if not self.known.issuperset(op.given):
            raise PcmError(f"{op.name} is given a bit that only the device knows", place_of(op))
        return [self.copies[bit] for bit in op.given]

    def _value(self, op: Operation, bit: SSAValue) -> SSAValue:
        copies = self.copies
        if type(op) is DrawOp:
            return self._add(DrawOp.of(op.chances.data, self.given_to(op)))
        if is_logic(op):
            return self._copy(op, copies)
        if (measured := last_measured(bit)) is not None:
            loop, start, last = measured
            return self._add(arith.SelectOp(self._first_test(loop), copies[last], copies[start]))
        if not (sources := merged_from(bit)):
            raise PcmError(f"{op.name} has no equivalent in a circuit", place_of(op))
        operands = [copies[value] for value in (*op.operands, *sources)]
        return self._add(arith.SelectOp(*operands)) if type(op) is scf.IfOp else operands[0]

    def _add(self, op: Operation) -> SSAValue:
        append(self.body, op)
        return op.results[0]

    def _copy(self, op: Operation, copies: Mapping[SSAValue, SSAValue]) -> SSAValue:
        operands = [copies[bit] for bit in operands_of(op)]
        return self._add(make(type(op), operands, (i1,), dict(op.properties)))

    def _first_test(self, loop: scf.WhileOp) -> SSAValue:
        """Compute whether the loop takes any turn."""
        block = loop.before_region.block
        starts = zip(block.args, loop.operands, strict=True)
        own = {arg: self.copies[start] for arg, start in starts if start in self.copies}
        copies = ChainMap[SSAValue, SSAValue]({**own}, self.copies)
        for op in list(block.ops)[:-1]:
            if all(operand in copies for operand in op.operands):
                copies[op.results[0]] = self._copy(op, copies)
        return copies[yielded(loop.before_region)[0]]


def _parametrize(ops: Sequence[Operation], taken: set[str], host: _Host) -> None:
    """Replace each `pcm.rotation` by a gate with a parameter, which the host binds."""
    gates = [op for op in ops if type(op) is GateOp or type(op) is RotationOp]
    taken.update(name for op in gates for angle in op.kind.data.params for name in symbols(angle))
    prefix = "pcm_"
    while any(name.startswith(prefix) for name in taken):
        prefix += "_"
    for number, op in enumerate([op for op in gates if type(op) is RotationOp]):
        name, gate, values = f"{prefix}{number}", op.kind.data, op.factors.data
        if gate.is_bound:  # A bare parameter is much quicker to bind than a product.
            values = [op.scaled(factor).params[0] for factor in values]
            gate = gate._replace(params=(Symbol(name),))
        else:
            gate = op.scaled(Symbol(name))
        host.body.add_op(BindOp.of(name, values, host.given_to(op)))  # pyright: ignore[reportArgumentType]
        Rewriter.replace_op(op, GateOp.of(gate, op.wires))


def _place_bits(program: Block, layout: Layout, readout: Readout, zero: SSAValue) -> None:
    """
    Give each measurement its clbit, and declare the scratch bits in a register after the user's.

    The registers take 0, which costs no store, unless a loop assigns the bit. The scratch register
    then has the location of that loop.
    """
    for op in program.ops:
        if type(op) is RegisterOp:
            op.operands = [zero] * len(op.operands)
    names = declared_names(program)
    scratch, stored = new_name("scratch", names), {n: bit for bit, n in readout.assigned.items()}
    bits = [*layout.positions, *(Bit(scratch, i) for i in range(readout.scratch))]
    for op, clbit in readout.clbits.items():
        op.into = BitAttr(bits[clbit])
    finals = [stored.get(n, zero) for n in range(len(layout.final_bits), len(bits))]
    if stored:
        # Aer reports nothing of a circuit that measures nothing.
        output = next((op for op in program.ops if type(op) is OutputOp and op.operands), None)
        if output is None:
            idle = AllocOp.of(new_name("idle", names), 1)
            program.add_ops([idle, output := OutputOp.of(idle.results)])
        measure = MeasureOp.of(output.operands[0], BitAttr(Bit(scratch, len(finals))))
        Rewriter.insert_op(measure, InsertPoint.before(output))
        output.operands[0] = measure.out
        finals.append(zero)
    if finals:
        program.add_op(register := RegisterOp.of(scratch, finals))
        if stored:
            register.location = readout.loops[0].op.location


def _cut_host(
    program: Block, ops: Sequence[Operation], host: _Host, pending: list[SSAValue], zero: SSAValue
) -> list[SSAValue]:
    """Keep only the logic that guards and `pending` need. Return the host's copy of each switch."""
    pending += (op.cond for op in ops if type(op) is scf.IfOp)
    pending += (yielded(op.before_region)[0] for op in ops if type(op) is scf.WhileOp)
    needed: dict[SSAValue, None] = {}
    while pending:
        if (bit := pending.pop()) not in needed:
            needed[bit] = None
            if bit not in host.known:
                pending += origins(bit)
    switches = [bit for bit in needed if bit in host.known and constant_value(bit) is None]
    for index, bit in enumerate(switches):
        bit.replace_all_uses_with(program.insert_arg(i1, index))
    copies, kept = [host.copies[bit] for bit in switches], needed.keys() - switches
    for op in reversed(ops):
        is_host = type(op) is DrawOp or (is_logic(op) and operands_of(op))
        if is_host and op.results[0] not in kept:
            op.results[0].replace_all_uses_with(zero)
            discard((op,))
    return copies
