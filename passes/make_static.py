"""The principle of deferred measurement: any program as gates and final measurements."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block

from ..algebra.gates import Gate
from ..dialects.errors import PcmError
from ..dialects.inlining import inline_calls
from ..dialects.layout import Layout, mark_static
from ..dialects.numbering import Numbering
from ..dialects.programs import operations
from ..dialects.quantum import MeasureOp, ResetOp
from .analysis.options import DYNAMIC, Options
from .cost.counting import count
from .rewriting.editing import remove
from .rewriting.emission import Emitter, Values
from .rewriting.marking import mark
from .rewriting.program_pass import ProgramPass
from .static.planning import StaticPlan, has_form, idle_qubits
from .static.steps import Form


def _resets_by_feedforward(program: Block) -> bool:
    """A reset is a measurement, and an X that its outcome guards."""
    resets = [op for op in operations(program) if type(op) is ResetOp]
    for op in resets:
        emitter = Emitter(Values(program), {})
        measurement = emitter.add(MeasureOp.of(op.wire, None, None, op.location), (0,))
        emitter.guard(measurement.results[1], (0,), lambda inner: inner.gate(Gate("x"), (0,)))
        assert op.parent is not None
        op.parent.insert_ops_before(emitter.ops, op)
        remove(op, (emitter.wires[0],))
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
    plan = StaticPlan(numbering, form, idle)
    if max_qubits is not None:
        plan.check_width(max_qubits)
    plan.apply()
    return True


def smallest(programs: Sequence[Block], static: Callable[[Block], object]) -> Block:
    """
    Make equivalent programs `static`, and return the one with the fewest qubits, and then CX.

    One that cannot be made static drops out, unless all do.
    """
    sizes: dict[Block, tuple[int, int]] = {}
    errors: list[PcmError] = []
    for program in programs:
        try:
            static(program)
            sizes[program] = len(Layout.of(program).added), count(program).two_qubit_gates
        except PcmError as error:
            errors.append(error)
    if not sizes:
        raise errors[0]
    return min(sizes, key=sizes.__getitem__)


@dataclass(frozen=True)
class MakeStaticPass(ProgramPass):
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
    """If false, only the bits are owed, and the program's qubits may end anywhere."""

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        mark(op, Options(inputs=self.inputs))
        inline_calls(op)
        super().apply(ctx, op)

    def apply_to(self, program: Block) -> None:
        make_static(program, self.allow, self.host_outputs, self.keep_state)
