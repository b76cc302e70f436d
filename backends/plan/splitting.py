"""Splits a program that is lowered for sampling into the device's share and the host's."""

from collections.abc import Sequence
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, OpResult, SSAValue
from xdsl.rewriter import InsertPoint, Rewriter

from ...algebra.gates import Symbol, symbols
from ...dialects.attributes import Bit, BitAttr
from ...dialects.classical import RegisterOp, StoreOp
from ...dialects.logic import constant, constant_value, is_logic, origins, yielded
from ...dialects.numbering import Layout
from ...dialects.probabilistic import DrawOp, RotationOp
from ...dialects.quantum import AllocOp, GateOp, MeasureOp, OutputOp
from .host import HostProgram
from .names import Names
from .readout import Readout


class Table(NamedTuple):
    """A parameter's value in each case of some of the host's lines."""

    lines: Sequence[int]
    values: Sequence[float]


class Split:
    """
    Turns the module into the device's share, whose measurements are all that it gives back.

    Its `pcm.draw`s stand, in order, for the host's lines in `switches`. Each `pcm.rotation`
    becomes a gate with a parameter, and scratch bits come in a register after the user's.
    """

    def __init__(self, module: ModuleOp) -> None:
        program = module.body.block
        for op in [op for op in program.walk() if type(op) is StoreOp]:
            Rewriter.replace_op(op, (), (op.value,))
        self.layout = layout = Layout.of(program)
        readout = Readout(program, layout)
        self.host = HostProgram(program, readout)
        self.outputs = [self.host.line_of[bit] for bit in layout.final_bits]
        """The host's line for each of the user's bits."""
        self.assigned = [
            bit for bit, n in layout.positions.items() if layout.final_bits[n] in readout.assigned
        ]
        """The user's bits that depend on what `loops` assign, so that the device computes them."""
        self.loops = [bit.op for bit in readout.loops if isinstance(bit, OpResult)]
        self.stored = set(readout.assigned.values())
        """The device's clbits that hold such values."""
        self.tables: dict[str, Table] = {}
        self._parametrize(program)
        self._place_bits(program, readout)
        self.switches = self._cut_host(program, list(readout.assigned))

    def _parametrize(self, program: Block) -> None:
        gates = [op for op in program.walk() if type(op) is GateOp or type(op) is RotationOp]
        taken = {name for op in gates for angle in op.kind.data.params for name in symbols(angle)}
        taken.update(self.layout.qubit_registers, self.layout.bit_registers)
        prefix = "pcm_"
        while any(name.startswith(prefix) for name in taken):
            prefix += "_"
        for op in gates:
            if type(op) is RotationOp:
                name, gate, values = f"{prefix}{len(self.tables)}", op.kind.data, op.factors.data
                if gate.is_bound:  # A bare parameter is much quicker to bind than a product.
                    values = [op.scaled(factor).params[0] for factor in values]
                    gate = gate._replace(params=(Symbol(name),))
                else:
                    gate = op.scaled(Symbol(name))
                self.tables[name] = Table([self.host.line_of[bit] for bit in op.given], values)  # pyright: ignore[reportArgumentType]
                Rewriter.replace_op(op, GateOp.of(gate, op.wires))

    def _place_bits(self, program: Block, readout: Readout) -> None:
        """The registers take 0, which costs no store, unless a loop assigns the bit."""
        Rewriter.insert_op(zero := constant(False), InsertPoint.at_start(program))
        registers = [op for op in program.ops if isinstance(op, RegisterOp)]
        for op in registers:
            op.operands = [zero.result] * len(op.operands)
        declared = [op.register.data for op in registers]
        names = Names([*declared, *self.layout.qubit_registers, *self.layout.bit_registers])
        scratch, stored = names.fresh("scratch"), {n: bit for bit, n in readout.assigned.items()}
        bits = [*self.layout.positions, *(Bit(scratch, i) for i in range(readout.scratch))]
        for op, clbit in readout.clbits.items():
            op.into = BitAttr(bits[clbit])
        finals = [stored.get(n, zero.result) for n in range(len(self.outputs), len(bits))]
        if stored:
            # Aer reports nothing of a circuit that measures nothing.
            program.add_op(
                idle := AllocOp.of(names.fresh("idle"), 0 if self.layout.first_wires else 1)
            )
            output = next((op for op in program.ops if type(op) is OutputOp and op.operands), None)
            if output is None:
                program.add_op(output := OutputOp.of(idle.results))
            else:
                Rewriter.erase_op(idle)
            measure = MeasureOp.of(output.operands[0], BitAttr(Bit(scratch, len(finals))))
            Rewriter.insert_op(measure, InsertPoint.before(output))
            output.operands[0] = measure.out
            finals.append(zero.result)
        if finals:
            program.add_op(RegisterOp.of(scratch, finals))

    def _cut_host(self, program: Block, pending: list[SSAValue]) -> list[int]:
        """Keeps the logic that the device's guards need, up to the bits that the host knows."""
        ops = list(program.walk())
        pending += (op.cond for op in ops if type(op) is scf.IfOp)
        pending += (yielded(op.before_region)[0] for op in ops if type(op) is scf.WhileOp)
        needed: dict[SSAValue, None] = {}
        while pending:
            if (bit := pending.pop()) not in needed:
                needed[bit] = None
                if bit not in self.host.known:
                    pending += origins(bit)
        zero = program.first_op
        assert zero is not None
        switches = [b for b in needed if b in self.host.known and constant_value(b) is None]
        draws = [DrawOp.of([0.5]) for _ in switches]
        program.insert_ops_after(draws, zero)
        for bit, draw in zip(switches, draws, strict=True):
            bit.replace_all_uses_with(draw.control)
        kept = needed.keys() - switches
        for op in reversed(ops):
            is_host = type(op) is DrawOp or (op.operands and is_logic(op))
            if is_host and op.results[0] not in kept:
                Rewriter.replace_op(op, (), zero.results)
        return [self.host.line_of[bit] for bit in switches]
