"""Finds the run-time Pauli corrections that the host can make afterwards, on the bits."""

from collections.abc import Container, Sequence
from typing import NamedTuple

from xdsl.dialects import func, scf
from xdsl.ir import Operation, SSAValue

from ...algebra.actions import action_of
from ...algebra.frame import Part, parts_of
from ...algebra.paulis import X, Y, Z
from ...dialects.attributes import wires_in
from ...dialects.numbering import Numbering
from ...dialects.probabilistic import ProbabilisticGateOp, RotationOp
from ...dialects.quantum import BarrierOp, DelayOp, GateOp, MeasureOp, OutputOp, ResetOp
from ..pauli_choices import PauliChoices


class Postponed(NamedTuple):
    guards: set[Operation]
    """Guards of Paulis that reach the end through Clifford gates and unread measurements alone."""
    read: set[SSAValue]
    """The bits that the other guards and the loops read, which the device must get right."""


def postponed(
    numbering: Numbering, protected: Container[Operation], keeps_state: bool
) -> Postponed:
    """One walk from the end of the top level, with the Paulis that could not get to the end."""
    found, blocked, choices = Postponed(set(), set()), set[Part](), PauliChoices(numbering)
    if all(guard.cond in choices.on_host for guard in numbering.guards) and not any(
        type(op) is scf.WhileOp for op in numbering.program.walk()
    ):
        return found
    for op, qubits in reversed(numbering.blocks[numbering.program]):
        kind, is_free = type(op), op not in protected
        if kind is func.ReturnOp or (kind is OutputOp and keeps_state):
            qubits = [numbering.qubit_of(wire) for wire in wires_in(op.operands)]
        elif kind is BarrierOp or kind is DelayOp:
            continue
        elif is_free and isinstance(op, GateOp):
            _cross(op, qubits, blocked)
            continue
        elif is_free and kind is ResetOp:
            blocked.difference_update(parts_of(qubits[0], Y))
            continue
        elif is_free and kind is MeasureOp:
            blocked.discard((qubits[0], Z))
            if op.results[1] in found.read:
                blocked.add((qubits[0], X))
            continue
        elif is_free and (paulis := _paulis(op, qubits, choices)) is not None:
            guards = [inner for inner in op.walk() if type(inner) is scf.IfOp]
            is_kept = any(m.keep for guard in guards for m in numbering.feeding(guard))
            if kind is scf.IfOp and blocked.isdisjoint(paulis) and not is_kept:
                found.guards.add(op)
                continue
            qubits = ()  # Other Paulis commute with these.
        blocked.update(part for qubit in qubits for part in parts_of(qubit, Y))
        if (
            op.regions
            or kind in (func.CallOp, func.ReturnOp, RotationOp)
            or not found.read.isdisjoint(op.results)
        ):
            found.read.update(bit for inner in op.walk() for bit in inner.operands)
    return found


def _paulis(op: Operation, qubits: Sequence[int], choices: PauliChoices) -> set[Part] | None:
    """The parts that `op` may apply, if it does nothing but choose between Paulis."""
    if not isinstance(op, scf.IfOp | ProbabilisticGateOp) or len(op.results) > len(qubits):
        return None
    branches = choices.branches(op, qubits)
    return None if branches is None else {*branches[0], *branches[1]}


def _cross(op: GateOp, qubits: Sequence[int], blocked: set[Part]) -> None:
    """From the parts that are blocked after a gate to those that are blocked before it."""
    gate = action_of(op.gate).conjugation
    codes = {(q, part): part << 2 * place for place, q in enumerate(qubits) for part in (X, Z)}
    after = sum(code for part, code in codes.items() if part in blocked)
    for part, code in codes.items():
        if gate.residue(code) or gate.images.get(code, (code,))[0] & after:
            blocked.add(part)
        else:
            blocked.discard(part)
