"""Steps along the wires of a program's top level, with a guard of gates as one operation."""

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, OpResult, SSAValue

from ...algebra.gates import Gate
from ...dialects.attributes import WireType
from ...dialects.programs import terminator
from ...dialects.quantum import AllocOp, GateOp, ResetOp
from .conditions import drawn_variable
from .dependencies import before_waiting

MOVE = "pcm.move"
"""Marks the first CX of a move. It only helps to find one: `move_at` checks."""


def user_of(wire: SSAValue, block: Block) -> Operation | None:
    """The operation of `block` that takes the wire, itself or in its regions."""
    use = wire.first_use
    return None if use is None else block.find_ancestor_op_in_block(use.operation)


def is_plain(op: Operation) -> bool:
    """Whether `op` is an unlabelled gate whose matrix is known, or a guard of such gates."""
    if type(op) is GateOp:
        return op.gate.is_bound and not op.gate.opaque and op.gate.label is None
    return (
        type(op) is scf.IfOp
        and bool(op.results)
        and all(type(result.type) is WireType for result in op.results)
        and all(
            type(inner) is scf.YieldOp or (type(inner) is GateOp and is_plain(inner))
            for region in op.regions
            for inner in region.block.ops
        )
    )


def is_static(op: Operation) -> bool:
    """Whether `op` is gates alone in every instance: a gate, or a plain guard on drawn bits."""
    return type(op) is GateOp or (is_plain(op) and drawn_variable(op.operands[0]) is not None)


def wires_into(op: Operation) -> list[SSAValue]:
    """The wires that become the first results of an operation that has no regions or is plain."""
    if not op.regions:
        return list(op.operands)
    block, wires = op.regions[1].block, list[SSAValue]()
    for wire in terminator(block).operands:
        while type(wire) is OpResult and wire.op.parent is block:
            wire = wire.op.operands[wire.index]
        wires.append(wire)
    return wires


def gates_of(op: Operation, holds: bool = True) -> list[tuple[Gate, tuple[int, ...]]]:
    """The gates of a plain operation, on the places of its results. `holds` picks the branch."""
    if type(op) is GateOp:
        return [(op.gate, tuple(range(len(op.results))))] if op.results else []
    places = {wire: place for place, wire in enumerate(wires_into(op))}
    gates: list[tuple[Gate, tuple[int, ...]]] = []
    for inner in op.regions[0 if holds else 1].block.ops:
        if type(inner) is GateOp and inner.results:
            gates.append((inner.gate, tuple(places[wire] for wire in inner.operands)))
            places.update(zip(inner.results, gates[-1][1], strict=True))
    return gates


def is_zero(wire: SSAValue) -> bool:
    """Whether the qubit has only waited since it was allocated in |0⟩, or reset."""
    wire = before_waiting(wire)
    if isinstance(wire, OpResult) and type(wire.op) is AllocOp:
        return wire.op.inputs is None or wire.index not in wire.op.inputs.data
    return type(wire.owner) is ResetOp


def move_at(op: Operation) -> GateOp | None:
    """The second CX, if `op` begins a move: CX from a to b and back, with b in |0⟩."""
    if MOVE not in op.attributes or type(op) is not GateOp or op.gate != Gate("cx"):
        return None
    back = op.results[0].get_user_of_unique_use()
    if type(back) is not GateOp or back.gate != op.gate or back.parent is not op.parent:
        return None
    return back if back.operands[0] is op.results[1] and is_zero(op.operands[1]) else None
