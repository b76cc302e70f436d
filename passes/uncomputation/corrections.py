"""Finds the measurements whose outcome guards a phase on two qubits, as after an AND."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from xdsl.dialects import scf
from xdsl.ir import Operation, OpResult, SSAValue

from ...algebra.gates import TOLERANCE, Gate
from ...algebra.matrices import product_of
from ...dialects.logic import is_logic
from ...dialects.numbering import NumberedOp, Numbering
from ...dialects.quantum import BarrierOp, DelayOp, GateOp, MeasureOp, ResetOp
from ...dialects.wires import before_waiting, wires_into
from ..rewriting.matchers import is_zero, tested_measurement

MAX_SIMULATED = 4
"""The most qubits of a gate, or of an entangled state, that the rule simulates."""
_MAX_QUBITS = 6
_MAX_GUARDS = 16
_MAX_HOISTED = 512
_MAX_NESTING = 32
_MOVABLE = (GateOp, ResetOp, BarrierOp, DelayOp, scf.YieldOp)


class Correction(NamedTuple):
    """The gates on other qubits that run if a measurement gives 1. Together they are diagonal."""

    guards: list[scf.IfOp]
    gates: list[tuple[GateOp, tuple[int, ...]]]
    qubits: tuple[int, ...]
    is_negated: list[bool]
    """Whether they negate each basis state, of which the first qubit is the lowest bit."""


def is_simulated(gate: Gate) -> bool:
    """Whether a gate has a known matrix, on few enough qubits."""
    return gate.is_bound and 0 < (gate.num_qubits or 0) <= MAX_SIMULATED


def find_corrections(numbering: Numbering) -> dict[MeasureOp, Correction]:
    """Find the correction of each top-level measurement that has one, from the guards alone."""
    if all(map(numbering.is_local, numbering.guards)):
        return {}
    readers: dict[MeasureOp, list[tuple[scf.IfOp, bool]]] = {}
    for guard in numbering.guards:
        if guard.parent is numbering.program and (tested := tested_measurement(guard)):
            readers.setdefault(tested[0], []).append((guard, tested[1]))
    found: dict[MeasureOp, Correction] = {}
    for op, guards in readers.items():
        is_rotated = type(before_waiting(op.wire).owner) is GateOp
        if is_rotated and any(len(guard.results) > 1 for guard, _ in guards):
            correction = _correction(numbering, numbering.qubit_of(op.wire), guards[:_MAX_GUARDS])
            if correction is not None:
                found[op] = correction
    return found


def _correction(
    numbering: Numbering, measured: int, readers: Sequence[tuple[scf.IfOp, bool]]
) -> Correction | None:
    """Return the longest run of guards, from the first on, that make an entangling phase."""
    guards, gates, ends = list[scf.IfOp](), list[tuple[GateOp, tuple[int, ...]]](), list[int]()
    for guard, is_negated in readers:
        on_one, on_zero = (
            [i for b in region.blocks for i in numbering.blocks[b][:-1] if i[1] != (measured,)]
            for region in (guard.regions[::-1] if is_negated else guard.regions)
        )
        own = [(op, on) for op, on in on_one if type(op) is GateOp and measured not in on]
        if on_zero or len(own) < len(on_one):
            break
        if own:
            guards.append(guard)
            gates += own
            ends.append(len(gates))
    for count in range(len(guards), 0, -1):
        if (diagonal := _entangling_diagonal(gates[: ends[count - 1]])) is not None:
            return Correction(guards[:count], gates[: ends[count - 1]], *diagonal)
    return None


def _entangling_diagonal(
    gates: Sequence[tuple[GateOp, tuple[int, ...]]],
) -> tuple[tuple[int, ...], list[bool]] | None:
    """Return the gates' qubits and the basis states that they negate, if they do nothing else."""
    qubits = tuple(sorted({qubit for _, on in gates for qubit in on}))
    if len(qubits) > _MAX_QUBITS or all(len(on) < 2 for _, on in gates):
        return None
    circuit = [(op.gate, tuple(map(qubits.index, on))) for op, on in gates if on]
    if not all(is_simulated(gate) for gate, _ in circuit):
        return None
    matrix = product_of(circuit, len(qubits))
    is_negated = (matrix.diagonal() * matrix[0, 0].conjugate()).real < 0
    if np.abs(matrix - matrix[0, 0] * np.diag(1 - 2 * is_negated)).max() >= TOLERANCE:
        return None
    return qubits, is_negated.tolist()


def light_cone(
    order: Sequence[NumberedOp], corrections: Mapping[MeasureOp, Correction], reach: int
) -> set[Operation]:
    """Find the measurements' light cone, to `reach` operations before their ancillas' first use."""
    found, cone, ancillas, left = set[Operation](), set[int](), set[int](), 0
    for op, qubits in reversed(order):
        if type(op) is MeasureOp and op in corrections:
            cone.update(qubits, corrections[op].qubits)
            ancillas.update(qubits)
        elif not cone or (qubits and cone.isdisjoint(qubits)) or type(op) is BarrierOp:
            continue
        elif not ancillas.isdisjoint(qubits):
            is_collapse = type(op) in (MeasureOp, ResetOp)
            wires = zip(qubits, wires_into(op), strict=False)
            ancillas.difference_update(q for q, wire in wires if is_collapse or is_zero(wire))
        found.add(op)
        cone.update(qubits)
        if not (left := reach if ancillas else left - 1):
            cone.clear()
    return found


class CorrectionSchedule:
    """
    An order of the top level in which each measurement comes just before its correction.

    The gates that a correction waits for may be listed on either side of the measurement.
    """

    def __init__(self, numbering: Numbering, corrections: Mapping[MeasureOp, Correction]) -> None:
        self.numbering = numbering
        self.corrections = corrections
        top = numbering.blocks[numbering.program]
        self._waiting = {op: (place, qubits) for place, (op, qubits) in enumerate(top)}
        self._open: list[Operation] = []
        self.order: list[NumberedOp] = []
        self.adjacent: set[MeasureOp] = set()
        """The measurements with nothing between them and their correction, on its qubits."""
        for item in top:
            if item[0] in corrections:
                self._place(item[0])
            elif self._waiting.pop(item[0], None):
                self.order.append(item)

    def _place(self, op: Operation) -> None:
        if op not in self._waiting:
            return
        if type(op) is MeasureOp and op in self.corrections and len(self._open) < _MAX_NESTING:
            self._open.append(op)
            if (needs := self._needs(op)) is not None:
                for need in needs:
                    self._place(need)
                self.adjacent.add(op)
            self._open.pop()
        self.order.append((op, self._waiting.pop(op)[1]))

    def _needs(self, op: MeasureOp) -> list[Operation] | None:
        """List what the correction waits for, if all of that can go before the measurement."""
        correction, qubit_of = self.corrections[op], self.numbering.qubit_of
        guards, found = set[Operation](correction.guards), set[Operation]()
        pending = [
            wire
            for guard in correction.guards
            for wire in self._inputs(guard)
            if wire.type == op.wire.type
            and qubit_of(wire) in correction.qubits
            and wire.owner not in guards
        ]
        while pending:
            source = pending.pop().owner
            if source in found or source not in self._waiting:
                continue
            assert isinstance(source, Operation)
            if source in guards or source in self._open or len(found) > _MAX_HOISTED:
                return None
            if source not in self.corrections and not all(map(_is_movable, source.walk())):
                return None
            found.add(source)
            pending += self._inputs(source)
        return sorted(found, key=lambda need: self._waiting[need][0])

    def _inputs(self, op: Operation) -> Iterator[SSAValue]:
        """Yield the values from the top level that an operation uses."""
        for inner in op.walk():
            for value in inner.operands:
                owner = value.owner
                if (owner if type(value) is not OpResult else owner.parent) is op.parent:
                    yield value


def _is_movable(op: Operation) -> bool:
    return type(op) in _MOVABLE or type(op) is scf.IfOp or is_logic(op)
