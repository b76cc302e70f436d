"""Counts what a circuit asks of the device."""

from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.ir import Block, SSAValue

from ...dialects.programs import OWNERS
from ...dialects.quantum import GateOp, MeasureOp, ResetOp
from ..analysis.dependencies import host_bits, is_final
from .prices import cx_count


@dataclass
class Counts:
    """A loop's body counts once."""

    guards: int = 0
    """Conditionals and loops with any run-time bit in their condition."""
    measurements: int = 0
    """Those that are not final."""
    resets: int = 0
    two_qubit_gates: int = 0
    """In CX, taking the costlier branch of each conditional and probabilistic gate."""
    duration: float | None = None
    """With a `target`, the estimated seconds that one shot takes."""
    success_probability: float | None = None
    """With a `target`, the estimated chance that a shot meets no error."""
    two_qubit_depth: int | None = None
    """The most CX in a row. A barrier or a guard makes its qubits wait for each other."""
    routed_two_qubit_gates: int | None = None
    """With a `target`, the device's two-qubit gates after layout and routing."""


def count(program: Block, as_written: bool = False) -> Counts:
    """`as_written` counts the guards on bits that still hold a constant too, as a device would."""
    counts = Counts()
    is_drawn = not as_written or any(op.name.startswith("pcm.") for op in program.ops)
    on_host = host_bits(program) if is_drawn else set[SSAValue]()
    counts.two_qubit_gates = _add(program, counts, on_host)
    return counts


def _add(block: Block, counts: Counts, on_host: set[SSAValue]) -> int:
    """Returns the block's two-qubit gates."""
    gates = 0
    for op in block.ops:
        if type(op) is GateOp:
            if len(op.results) > 1:
                gates += cx_count(op.gate, len(op.results))
        elif type(op) is MeasureOp:
            counts.measurements += not is_final(op)
        elif type(op) is ResetOp:
            counts.resets += 1
        elif op.regions and type(op) not in OWNERS:
            inner = [_add(b, counts, on_host) for region in op.regions for b in region.blocks]
            is_loop = isinstance(op, scf.WhileOp)
            gates += sum(inner) if is_loop else max(inner, default=0)
            counts.guards += is_loop or (isinstance(op, scf.IfOp) and op.cond not in on_host)
    return gates
