"""Legalization: brings a bounded program within the control flow that a device takes."""

from collections.abc import Sequence
from dataclasses import dataclass

from xdsl.context import Context
from xdsl.dialects import func, scf
from xdsl.dialects.builtin import ModuleOp, UnitAttr
from xdsl.ir import Block, SSAValue

from ...algebra.parities import Parity, Term, is_runtime
from ...dialects.attributes import WIRE, BitAttr
from ...dialects.classical import NotOp, RegisterOp, StoreOp, XorOp
from ...dialects.errors import PcmError
from ...dialects.inlining import declared_names, enter_program, new_name
from ...dialects.logic import is_logic
from ...dialects.notes import Note
from ...dialects.numbering import ADDED, Layout, Numbering
from ...dialects.programs import operations
from ...dialects.quantum import BarrierOp, BoxOp, MeasureOp, ResetOp
from ..options import Options
from ..preamble import preamble
from ..rewriting.emission import ValuePool
from ..rewriting.program_pass import CachingPass, Compilation
from ..static import lendable_qubits, spare_qubits
from ..static.assembly import rebuild
from ..static.flattener import Flattener, Output
from ..static.records import Form, StaticInstruction, StaticMeasure, StaticReset, allocate
from .clbits import LiveRanges
from .if_conversion import IfConverter
from .legalizer import Legalizer, is_outcome
from .substitution import Substitution

SCRATCH = "scratch"
_FORMATS = {"qasm3-basic": Substitution, "quantinuum": IfConverter}
"""The profiles of text formats. They take one instance, and add no qubit."""
_UNGUARDED = frozenset((MeasureOp, ResetOp, BarrierOp, BoxOp))


def _is_literal(bit: SSAValue, on_host: set[SSAValue]) -> bool:
    """Whether a bit is one outcome or its negation, in each instance."""
    while type(op := bit.owner) is NotOp or type(op) is XorOp:
        bit, *others = [operand for operand in op.operands if operand not in on_host]
        if others:
            return False
    return type(op) is MeasureOp


def _has_shape(program: Block, profile: str, host_outputs: bool) -> bool:
    """Whether a program is within a profile, provided that its outcomes can stay in their bits."""
    on_host = Numbering(program).host_bits() | set(program.args)
    for op in operations(program):
        read = [bit for bit in op.operands if bit.type != WIRE and bit not in on_host]
        if type(op) is scf.IfOp and read:
            inner = [one for one in op.walk() if one is not op]
            fits = (
                (profile == "flat" or _is_literal(op.cond, on_host))
                and all(bit.type == WIRE or bit.first_use is None for bit in op.results)
                and _UNGUARDED.isdisjoint(map(type, inner))
                and all(type(one) is not scf.IfOp or one.cond in on_host for one in inner)
            )
        elif type(op) is BoxOp:
            fits = all(type(one) is not scf.IfOp or one.cond in on_host for one in op.walk())
        elif type(op) is RegisterOp:
            fits = host_outputs or not any(is_logic(bit.owner) for bit in read)  # pyright: ignore[reportArgumentType]
        else:
            fits = type(op) is not scf.WhileOp and (host_outputs or type(op) is not StoreOp)
        if not fits:
            return False
    return True


def _measured_outputs(
    legalizer: Legalizer, outputs: Sequence[Output]
) -> tuple[list[Parity], dict[Term, BitAttr]]:
    """Make each output that the device must write an outcome of its own, and name its clbit."""
    form, finals, clbits = legalizer.form, list[Parity](), dict[Term, BitAttr]()
    scattered = LiveRanges(legalizer.records.steps, (bit for bit, _ in outputs)).scattered
    for bit, into in outputs:
        if into and not form.host_outputs and (is_runtime(bit) if form.settles_ones else bit):
            if not is_outcome(bit) or bit & scattered or not bit.isdisjoint(clbits):
                bit = legalizer.output(bit, into)
            clbits[next(iter(bit))] = into
        finals.append(bit)
    return finals, clbits


def _without_last_resets(steps: Sequence[StaticInstruction]) -> list[StaticInstruction]:
    """Drop the resets of spare qubits that nothing uses again."""
    last = {qubit: step for step in steps for qubit in step.qubits}
    idle = {step for step in last.values() if type(step) is StaticReset and step.source is None}
    return [step for step in steps if step not in idle]


def is_bounded(program: Block) -> bool:
    """Whether all of a program's control flow can be flattened."""
    numbering = Numbering(program)
    try:
        Flattener(numbering, Legalizer(numbering, "flat", Form(resets=True))).run()
    except PcmError:
        return False
    return True


def legalize(numbering: Numbering, profile: str, form: Form) -> bool:
    """Bring one program without calls within a profile, and say whether it had to change."""
    program, width = numbering.program, numbering.num_qubits
    layout, legalizer = Layout.of(program), Legalizer(numbering, profile, form)
    flattener, records = Flattener(numbering, legalizer), legalizer.records
    flattener.run()
    outputs = flattener.outputs(layout)
    bits, clbits = _measured_outputs(legalizer, outputs)
    steps = [step for step in records.steps if step.is_needed]
    given = {step: step.into for step in steps if type(step) is StaticMeasure}
    unwritten = {into for bit, into in outputs if into and not bit and not form.settles_ones}
    scratch = new_name(SCRATCH, declared_names(program))
    size = LiveRanges(steps, [frozenset(clbits)]).assign(clbits, unwritten, scratch)
    is_as_given = not records.causes and all(step.into == into for step, into in given.items())
    if is_as_given and _has_shape(program, profile, form.host_outputs):
        return False
    idle = spare_qubits(numbering, form.keep_state)
    own, lendable = {qubit: qubit for qubit in range(width)}, lendable_qubits(layout, idle)
    allocation = allocate(steps, own, width, idle, lendable, records.clean, form.resets)
    for most in Note.WIDTH.read(program) or ():
        records.check_width(allocation.added, most, f"within the profile {profile!r}, the circuit")
    if not form.keep_state:
        allocation = allocation._replace(steps=_without_last_resets(allocation.steps))
    finals, count = flattener.finals(bits), len(layout.final_bits)
    if size:
        register = RegisterOp.of(scratch, [ValuePool(program).constant(False)] * size)
        register.attributes[ADDED] = UnitAttr()
        if type(end := program.last_op) is func.ReturnOp:
            program.insert_op_before(register, end)
        else:
            program.add_op(register)
        finals[count:count] = register.operands
    rebuild(numbering, layout, allocation, finals)
    return True


@dataclass(frozen=True)
class LegalizePass(CachingPass):
    """
    Brings a bounded program within a profile, and keeps its feedforward. It may add qubits and a
    register of scratch bits, and is exact with those traced out. Calls are inlined.
    """

    name = "pcm-legalize"

    profile: str = "flat"
    """
    `flat`: guards in a row that hold only gates and delays. `one-bit`: each tests one bit.
    `qasm3-basic` and `quantinuum`: what that text format has, for one instance.
    """
    inputs: tuple[int | str, ...] = ()
    host_outputs: bool = False
    """Leave the logic that makes outputs of the outcomes, for the host to do."""
    keep_state: bool = True
    """If false, only the output bits are preserved."""
    settle_ones: bool = True
    """If false, an output that is always 1 is measured too, so that one circuit gives every bit."""

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        compilation = Compilation.of(ctx)
        if self.profile in _FORMATS:
            enter_program(op)
            _FORMATS[self.profile](op.body.block).run()
            return compilation.invalidate(op.body.block)
        compilation.run(preamble(Options(inputs=self.inputs, profile=self.profile)), op)
        if self.profile != "any":
            compilation.fix_remarks(op)
            super().apply(compilation, op)
            compilation.added_qubits = len(Layout.of(op.body.block).added)

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        has_reset = not Note.NO_RESET.is_on(program)
        form = Form(has_reset, True, self.host_outputs, self.keep_state, self.settle_ones)
        return legalize(compilation.numbering(program), self.profile, form)
