"""Works out a program's static form, without touching its IR."""

import math
from collections.abc import Iterable, Sequence

import rustworkx
from xdsl.dialects import func, scf
from xdsl.ir import Block, SSAValue

from ...algebra.parities import Parity, is_runtime
from ...dialects.attributes import BitAttr, wires_in
from ...dialects.classical import StoreOp
from ...dialects.errors import PcmError, place_of
from ...dialects.layout import Layout
from ...dialects.logic import constant_value
from ...dialects.numbering import Numbering
from ...dialects.probabilistic import RotationOp
from ...dialects.programs import operations
from ...dialects.quantum import AllocOp, BarrierOp, DelayOp, MeasureOp, OutputOp, ResetOp
from ..analysis.dependencies import host_bits, is_last
from .allocation import allocate
from .deferring import Deferrer
from .flattening import Flattener
from .outputs import measure_for_host, measure_on_device
from .rebuilding import output_bits, rebuild
from .steps import Form

_EXTRA_QUBITS = 3
"""The qubits that may be added beyond one for each measurement, reset and output bit."""


def idle_qubits(numbering: Numbering, edges: Iterable[tuple[int, int]] | None = None) -> list[int]:
    """
    The qubits that start in |0⟩ and meet nothing but barriers and delays.

    With a device's `edges`, they are those that a path joins to a busy qubit, the nearest first.
    """
    busy = set(Layout.of(numbering.program).inputs)
    for op, qubits in numbering.blocks[numbering.program]:
        if type(op) not in (AllocOp, BarrierOp, DelayOp):
            busy.update(qubits)
    if edges is None:
        return [qubit for qubit in range(numbering.num_qubits) if qubit not in busy]
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(numbering.num_qubits))
    graph.add_edges_from_no_data(list(edges))
    layers = rustworkx.bfs_layers(graph, sorted(busy))
    return [qubit for layer in layers[1:] for qubit in sorted(layer)]


def _closing_wires(program: Block) -> set[SSAValue]:
    """
    The top-level wires that lead to nothing but barriers and measurements, on any qubit.

    Qiskit takes a measurement for final only there.
    """
    closing: set[SSAValue] = set()
    for op in reversed(program.ops):
        is_passed = type(op) in (BarrierOp, MeasureOp, OutputOp, func.ReturnOp)
        if is_passed and closing.issuperset(wires_in(op.results)):
            closing.update(op.operands)
    return closing


def has_form(program: Block, form: Form) -> bool:
    """Whether a program is as static as `form` asks already."""
    on_host = host_bits(program) | set(program.args)
    closing = _closing_wires(program)
    for op in operations(program):
        if type(op) is MeasureOp:
            stays = form.early_measurements or (op.out in closing and is_last(op.out))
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
    if not form.settles_ones:
        on_host = {bit for bit in layout.final_bits if constant_value(bit) is False}
    written = {op.into and op.into.data: op.outcome for op in program.ops if type(op) is MeasureOp}
    finals = ((bit, layout.final_bits[number]) for bit, number in layout.positions.items())
    is_plain = all(written[b] is v if b in written else v in on_host for b, v in finals)
    returned = output_bits(program)[len(layout.final_bits) :]
    if returned:
        return is_plain and all(v in on_host or type(v.owner) is MeasureOp for v in returned)
    return is_plain and None not in written


class StaticPlan:
    """
    A program's static form, as steps on real qubits.

    Ancillas take those of `idle` that the program leaves idle, and leave them in any state.
    """

    def __init__(self, numbering: Numbering, form: Form, idle: Sequence[int] = ()) -> None:
        self.numbering, self.form, self.layout = numbering, form, Layout.of(numbering.program)
        still_idle = set(idle_qubits(numbering) if idle else ())
        self.idle = [qubit for qubit in idle if qubit in still_idle]
        deferrer = self._plan(max_scratch=math.inf)
        bound = deferrer.collapses + len(self.finals) + _EXTRA_QUBITS
        if len(self.allocation.added) > bound:
            others = len(deferrer.records.causes) - deferrer.controls.scratch_count
            self._plan(max_scratch=bound - others)

    def _plan(self, max_scratch: float) -> Deferrer:
        """Set `finals` and `allocation`, with at most `max_scratch` scratch qubits at a time."""
        numbering, form, layout, idle = self.numbering, self.form, self.layout, self.idle
        width, stay_put = numbering.num_qubits, layout.physical and form.keep_state
        deferrer = Deferrer(width, layout.inputs, form, stay_put, max_scratch)
        flattener = Flattener(numbering, deferrer)
        flattener.run()
        values = output_bits(numbering.program)
        names = [*map(BitAttr, layout.positions), *[None] * len(values)]
        outputs = [(flattener.bits[v], name) for v, name in zip(values, names, strict=False)]
        finals = (measure_for_host if form.host_outputs else measure_on_device)(deferrer, outputs)
        self.finals: list[Parity | SSAValue] = [
            value if value in flattener.surviving and not is_runtime(bit) else bit
            for value, bit in zip(values, finals, strict=True)
        ]
        records = deferrer.records
        self._causes = records.causes
        lendable = set() if layout.physical else set(range(width)).difference(layout.inputs, idle)
        self.allocation = allocate(
            records.steps, deferrer.pinned(), width, idle, lendable, records.clean, form.resets
        )
        return deferrer

    def check_width(self, max_qubits: int) -> None:
        """Raise an error at the operation that needs the first qubit that the device lacks."""
        added = self.allocation.added
        if beyond := [qubit for qubit in added if qubit >= max_qubits]:
            cause = self._causes.get(added[min(beyond)])
            raise PcmError(
                f"the static circuit needs {max(beyond) + 1} qubits, "
                f"but the target has {max_qubits}",
                cause and place_of(cause),
            )

    def apply(self) -> None:
        rebuild(self.numbering, self.layout, self.allocation, self.finals)
