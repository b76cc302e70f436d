"""Recognises what rules match along a wire: plain gates, fresh qubits, active resets and moves."""

from collections.abc import Container
from functools import lru_cache

from xdsl.dialects import scf
from xdsl.ir import Operation, OpResult, SSAValue

from ...algebra.actions import action_of
from ...algebra.gates import Gate
from ...algebra.paulis import AXES, NAMES, X, Z
from ...algebra.rotations import IDENTITY, flip_of, product
from ...dialects.attributes import wires_in
from ...dialects.classical import NotOp, StoreOp
from ...dialects.linking import blocks_in, item, operands_of, ops_but
from ...dialects.logic import is_logic
from ...dialects.probabilistic import DrawOp
from ...dialects.quantum import AllocOp, GateOp, MeasureOp, ResetOp
from ...dialects.wires import before_waiting, wires_into

MAX_STEPS = 128


def leaves(bit: SSAValue, stops: Container[SSAValue] = ()) -> list[SSAValue] | None:
    """Return the bits from which logic computes this one, or None if the logic is long."""
    found: list[SSAValue] = []
    seen = {bit}
    pending = [bit]
    while pending:
        value = pending.pop()
        if value in stops or type(value) is not OpResult or not is_logic(value.op):
            found.append(value)
            continue
        pending += [new for new in dict.fromkeys(value.op.operands) if new not in seen]
        seen.update(value.op.operands)
        if len(seen) > MAX_STEPS:
            return None
    return found


def drawn_variable(bit: SSAValue) -> list[SSAValue] | None:
    """Return what to enumerate for a bit that draws decide: nothing, its one draw, or the bit."""
    found = leaves(bit)
    if found is None or any(type(leaf.owner) is not DrawOp for leaf in found):
        return None
    return found if len(found) < 2 else [bit]


MOVE = "pcm.move"
"""Marks the first CX of a move. It only helps to find one: `move_at` checks."""


def is_plain(op: Operation, or_unbound: bool = False) -> bool:
    """Whether `op` is an unlabelled gate whose matrix is known, or a guard of such gates."""
    if type(op) is GateOp:
        gate = op.gate
        return not gate.opaque and gate.label is None and (or_unbound or gate.is_bound)
    if type(op) is not scf.IfOp or not 0 < len(op.results) == len(wires_in(op.results)):
        return False
    for block in blocks_in(op):
        for inner in ops_but(block, (scf.YieldOp,)):
            if type(inner) is not GateOp or not is_plain(inner, or_unbound):
                return False
    return True


def axis_of(op: Operation) -> Gate | None:
    """Return the Pauli about which a gate turns one qubit, by an angle that may be unbound."""
    if type(op) is GateOp and len(op.results) == 1 and is_plain(op, or_unbound=True):
        return Gate(NAMES[AXES[op.gate.name]]) if op.gate.name in AXES else None
    return None


def is_static(op: Operation) -> bool:
    """Whether `op` is gates alone in every instance: a gate, or a guard of gates on drawn bits."""
    if type(op) is GateOp:
        return True
    return is_plain(op, or_unbound=True) and drawn_variable(op.operands[0]) is not None


def gates_of(op: Operation, holds: bool = True) -> list[tuple[Gate, tuple[int, ...]]]:
    """List a plain operation's gates, on the places of its results. `holds` picks the branch."""
    if type(op) is GateOp:
        return [(op.gate, tuple(range(len(op.results))))] if op.results else []
    places = {id(wire): place for place, wire in enumerate(wires_into(op))}
    gates: list[tuple[Gate, tuple[int, ...]]] = []
    for inner in ops_but(blocks_in(op)[not holds], (scf.YieldOp,)):
        if type(inner) is GateOp and inner.results:
            gates.append((inner.gate, on := tuple([places[id(w)] for w in operands_of(inner)])))
            places.update(zip(map(id, inner.results), on, strict=True))
    return gates


def all_gates(op: Operation) -> list[Gate]:
    """List a gate, or the gates in both branches of a guard."""
    return [gate for gate, _ in gates_of(op) + (gates_of(op, False) if op.regions else [])]


def conserved_axis(op: Operation, place: int) -> int | None:
    """Return Z or X, if that Pauli on one of its wires commutes with a gate or a guard's gates."""
    if not is_plain(op, or_unbound=True):
        return None
    if type(op) is GateOp:
        axes = _conserved_by(op.gate, place)
    else:
        axes = {Z, X}
        for gate, on in gates_of(op) + gates_of(op, False):
            if place in on:
                axes &= _conserved_by(gate, on.index(place))
    return Z if Z in axes else X if axes else None


@lru_cache(maxsize=1024)
def _conserved_by(gate: Gate, place: int) -> frozenset[int]:
    return frozenset(p for p in (Z, X) if action_of(gate).conjugation.fixes(p << 2 * place))


def is_zero(wire: SSAValue) -> bool:
    """Whether the qubit has only waited since it was allocated in |0⟩, or reset."""
    wire = before_waiting(wire)
    if type(wire) is not OpResult:
        return False
    if type(op := wire.op) is AllocOp:
        return (inputs := op.inputs) is None or wire.index not in inputs.data
    return type(op) is ResetOp or (type(op) is scf.IfOp and is_reset_by_guard(wire))


def is_reset_by_guard(wire: SSAValue) -> bool:
    """Whether a guard has taken a measured qubit back to |0⟩, whatever it does to other qubits."""
    if type(wire) is not OpResult or type(guard := wire.op) is not scf.IfOp:
        return False
    if (tested := tested_measurement(guard)) is None or not is_plain(guard, or_unbound=True):
        return False
    measurement, is_negated = tested
    if before_waiting(wires_into(guard)[wire.index]) is not item(measurement.results, 0):
        return False
    for outcome in (False, True):
        total = IDENTITY
        for gate, places in gates_of(guard, outcome != is_negated):
            if wire.index in places:
                if len(places) > 1 or (rotation := action_of(gate).rotation) is None:
                    return False
                total = product(rotation, total)
        if flip_of(total) != outcome:
            return False
    return True


def move_at(op: Operation) -> GateOp | None:
    """Return the second CX, if `op` begins a move: CX from a to b and back, with b in |0⟩."""
    if MOVE not in op.attributes or type(op) is not GateOp or op.gate != Gate("cx"):
        return None
    back = op.results[0].get_user_of_unique_use()
    if type(back) is not GateOp or back.gate != op.gate or back.parent is not op.parent:
        return None
    return back if back.operands[0] is op.results[1] and is_zero(op.operands[1]) else None


def tested_measurement(guard: scf.IfOp) -> tuple[MeasureOp, bool] | None:
    """Return the measurement whose outcome alone is the condition, and whether it is negated."""
    (bit,), is_negated = operands_of(guard), False
    while type(bit) is OpResult and type(bit.op) in (NotOp, StoreOp):
        (bit,), is_negated = operands_of(bit.op), is_negated ^ (type(bit.op) is NotOp)
    return (bit.op, is_negated) if type(bit) is OpResult and type(bit.op) is MeasureOp else None
