"""Turns any bounded program into gates and final measurements, by deferring measurements."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import rustworkx
from xdsl.context import Context
from xdsl.dialects import func, scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, SSAValue

from ...dialects.attributes import wires_in
from ...dialects.classical import StoreOp
from ...dialects.errors import PcmError
from ...dialects.logic import constant_value
from ...dialects.notes import Note
from ...dialects.numbering import Layout, Numbering, mark_static
from ...dialects.probabilistic import RotationOp
from ...dialects.programs import operations
from ...dialects.quantum import BarrierOp, MeasureOp, OutputOp, ResetOp
from ...dialects.wires import is_last
from ..options import DYNAMIC, Options
from ..preamble import preamble
from ..rewriting.edits import inserting, remove
from ..rewriting.emission import ValuePool
from ..rewriting.program_pass import CachingPass, Compilation
from .assembly import output_bits, rebuild
from .deferrer import Deferrer, measure_for_host, measure_on_device
from .flattener import Flattener
from .records import Form, X, allocate

_EXTRA_QUBITS = 3
"""The qubits that may be added beyond one for each measurement, reset and output bit."""


def idle_qubits(numbering: Numbering, used: Iterable[int] = ()) -> list[int]:
    """
    Return the qubits that start in |0⟩, meet nothing but barriers and delays, and are not `used`.

    With a note of the device's edges, only those that a path joins to a busy one, nearest first.
    """
    busy = numbering.busy_qubits().union(used, Layout.of(numbering.program).inputs)
    edges = Note.EDGES.pairs(numbering.program)
    if edges is None:
        return [qubit for qubit in range(numbering.num_qubits) if qubit not in busy]
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(numbering.num_qubits))
    graph.add_edges_from_no_data([edge for edge in edges if max(edge) < numbering.num_qubits])
    layers = rustworkx.bfs_layers(graph, sorted(busy))
    return [qubit for layer in layers[1:] for qubit in sorted(layer)]


def spare_qubits(numbering: Numbering, keep_state: bool) -> list[int]:
    """Return the idle qubits that may be left in any state: a placed program's, or unseen ones."""
    program = numbering.program
    is_free = Note.EDGES.is_on(program) or Layout.of(program).physical or not keep_state
    return idle_qubits(numbering, Note.BUSY.read(program) or ()) if is_free else []


def lendable_qubits(layout: Layout, idle: Sequence[int]) -> set[int]:
    """Return the qubits that may serve as scratch before their first use."""
    qubits = () if layout.physical else range(len(layout.first_wires))
    return set(qubits).difference(layout.inputs, idle)


def _closing_wires(program: Block) -> set[SSAValue]:
    """
    Find the top-level wires that lead to nothing but barriers and measurements, on any qubit.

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
    on_host = Numbering(program).host_bits() | set(program.args)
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


class StaticCircuit:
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
        outputs = flattener.outputs(layout)
        finals = (measure_for_host if form.host_outputs else measure_on_device)(deferrer, outputs)
        self.finals = flattener.finals(finals)
        records = self.records = deferrer.records
        lendable = lendable_qubits(layout, idle)
        self.allocation = allocate(
            records.steps, deferrer.pinned(), width, idle, lendable, records.clean, form.resets
        )
        return deferrer

    def apply(self) -> None:
        rebuild(self.numbering, self.layout, self.allocation, self.finals)


def _resets_by_feedforward(program: Block) -> bool:
    """Replace each reset by a measurement and an X that its outcome guards."""
    resets = [op for op in operations(program) if type(op) is ResetOp]
    for op in resets:
        with inserting(op, ValuePool(program), {0: op.wire}) as emit:
            measurement = emit.add(MeasureOp.of(op.wire, None, None, op.location), (0,))
            emit.guard(measurement.results[1], (0,), lambda inner: inner.gate(X, (0,)))
        remove(op, (op.wire,))
    return bool(resets)


def make_static(
    program: Block,
    allow: Collection[str] = (),
    host_outputs: bool = False,
    keep_state: bool = True,
    idle: Sequence[int] | None = None,
    max_qubits: int | None = None,
    settles_ones: bool = True,
) -> bool:
    """
    Do what `pcm-make-static` does to one program without calls, and say whether it changed.

    Added qubits come from `idle` first. By default those are the qubits that nothing acts on, if
    the program is placed or its final state is not owed. Without `settles_ones`, an output that
    is always 1 is measured from a qubit, so that one circuit gives every bit.
    """
    for name in set(allow).difference(DYNAMIC):
        raise PcmError(f"allow takes {', '.join(DYNAMIC)}, not {name!r}")
    if "measurements" in allow and not host_outputs:
        raise PcmError("to allow early measurements, leave the outputs to the host")
    if "guards" in allow:
        if "measurements" not in allow:
            raise PcmError("to allow guards, allow the measurements that they read")
        return "resets" not in allow and _resets_by_feedforward(program)
    form = Form("resets" in allow, "measurements" in allow, host_outputs, keep_state, settles_ones)
    if not allow and not host_outputs:
        mark_static(program)
    if has_form(program, form):
        return False
    numbering = Numbering(program)
    if idle is None:
        idle = idle_qubits(numbering) if Layout.of(program).physical or not keep_state else ()
    plan = StaticCircuit(numbering, form, idle)
    if max_qubits is not None:
        plan.records.check_width(plan.allocation.added, max_qubits, "the static circuit")
    plan.apply()
    return True


@dataclass(frozen=True)
class MakeStaticPass(CachingPass):
    """
    Leaves no guard, loop, reset, assignment or measurement that is not final. Guards become quantum
    controls. It may add qubits, and is exact with those traced out. Calls are inlined.
    """

    name = "pcm-make-static"

    inputs: tuple[int | str, ...] = ()
    allow: tuple[str, ...] = ()
    """What may stay: any of `guards`, `resets` and `measurements`."""
    host_outputs: bool = False
    """Measure outcomes where they end up, and leave the logic that makes outputs of them."""
    keep_state: bool = True
    """If false, only the output bits are preserved, and the program's qubits may end anywhere."""
    observed: tuple[int, ...] | None = None
    """If given, only these qubits' final state is kept, so other idle ones may be ancillas."""
    settle_ones: bool = True
    """If false, an output that is always 1 is measured too, so that one circuit gives every bit."""

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        compilation = Compilation.of(ctx)
        compilation.run(preamble(Options(inputs=self.inputs, static=True)), op)
        super().apply(compilation, op)
        compilation.added_qubits = len(Layout.of(op.body.block).added)

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        numbering = compilation.numbering(program)
        if self.observed is None:
            idle = spare_qubits(numbering, self.keep_state)
        else:
            idle = [qubit for qubit in idle_qubits(numbering) if qubit not in self.observed]
        (width,) = Note.WIDTH.read(program) or (None,)
        form = self.allow, self.host_outputs, self.keep_state
        return make_static(program, *form, idle, width, self.settle_ones)
