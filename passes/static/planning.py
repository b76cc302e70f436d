"""Works out a program's static form, without touching its IR."""

from collections.abc import Sequence
from functools import cached_property

from xdsl.dialects import func, scf
from xdsl.ir import Block, SSAValue

from ...algebra.parities import Parity
from ...dialects.attributes import BitAttr
from ...dialects.classical import StoreOp
from ...dialects.layout import Layout
from ...dialects.numbering import Numbering
from ...dialects.probabilistic import RotationOp
from ...dialects.programs import operations
from ...dialects.quantum import AllocOp, BarrierOp, DelayOp, MeasureOp, OutputOp, ResetOp
from ..analysis.dependencies import host_bits
from .allocation import allocate
from .deferring import Deferrer
from .flattening import Flattener
from .outputs import measure_for_host, measure_on_device
from .rebuilding import output_bits, rebuild
from .steps import Form


def idle_qubits(numbering: Numbering) -> list[int]:
    """The qubits that start in |0⟩ and meet nothing but barriers and delays."""
    busy = set(Layout.of(numbering.program).inputs)
    for op, qubits in numbering.blocks[numbering.program]:
        if type(op) not in (AllocOp, BarrierOp, DelayOp):
            busy.update(qubits)
    return [qubit for qubit in range(numbering.num_qubits) if qubit not in busy]


def has_form(program: Block, form: Form) -> bool:
    """Whether a program is as static as `form` asks already."""
    on_host = host_bits(program) | set(program.args)
    for op in operations(program):
        if type(op) is MeasureOp:
            stays = form.early_measurements or (op.parent is program and _is_last(op.out))
        elif type(op) is scf.IfOp or type(op) is RotationOp:
            stays = on_host.issuperset(op.given if type(op) is RotationOp else op.operands)
        elif type(op) is StoreOp:
            stays = form.host_outputs or op.value in on_host
        else:
            stays = type(op) is not scf.WhileOp and (form.resets or type(op) is not ResetOp)
        if not stays:
            return False
    if form.host_outputs:
        return True
    # Each output must be the last thing written to its bit, or the host's and never written.
    layout = Layout.of(program)
    written = {op.into and op.into.data: op.outcome for op in program.ops if type(op) is MeasureOp}
    finals = ((bit, layout.final_bits[number]) for bit, number in layout.positions.items())
    is_plain = all(written[b] is v if b in written else v in on_host for b, v in finals)
    returned = output_bits(program)[len(layout.final_bits) :]
    if returned:
        return is_plain and all(v in on_host or type(v.owner) is MeasureOp for v in returned)
    return is_plain and None not in written


def _is_last(wire: SSAValue) -> bool:
    """Whether only barriers and delays follow on a top-level wire."""
    while (use := wire.get_unique_use()) and type(use.operation) in (BarrierOp, DelayOp):
        wire = use.operation.results[use.index]
    return use is not None and type(use.operation) in (OutputOp, func.ReturnOp)


class StaticPlan:
    """`idle` are qubits of the program that it may use, and leave in any state."""

    def __init__(self, numbering: Numbering, form: Form, idle: Sequence[int] = ()) -> None:
        self.numbering = numbering
        self.layout = layout = Layout.of(numbering.program)
        width, stay_put = numbering.num_qubits, layout.physical and form.keep_state
        deferrer = Deferrer(width, layout.inputs, form, stay_put)
        flattener = Flattener(numbering, deferrer)
        flattener.run()
        values = output_bits(numbering.program)
        names = [*map(BitAttr, layout.positions), *[None] * len(values)]
        outputs = [(flattener.bits[v], name) for v, name in zip(values, names, strict=False)]
        finals = (measure_for_host if form.host_outputs else measure_on_device)(deferrer, outputs)
        self.finals: list[Parity | SSAValue] = [
            value if value in flattener.surviving else bit
            for value, bit in zip(values, finals, strict=True)
        ]
        pinned = {qubit: qubit for qubit in (layout.inputs if form.keep_state else range(width))}
        if form.keep_state:
            pinned.update((holder, qubit) for qubit, holder in enumerate(deferrer.holders))
        records = deferrer.records
        lendable = set() if layout.physical else set(range(width)).difference(layout.inputs, idle)
        self.allocation = allocate(
            records.steps, pinned, width, idle, lendable, records.clean, form.resets
        )

    @cached_property
    def num_qubits(self) -> int:
        """The width of the result."""
        return max(self.numbering.num_qubits, max(self.allocation.added, default=-1) + 1)

    def apply(self) -> None:
        rebuild(self.numbering, self.layout, self.allocation, self.finals)
