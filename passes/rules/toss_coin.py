"""The stabilizer rule: a measurement that anticommutes with a stabilizer is a fair coin."""

from ...algebra.gates import Gate
from ...algebra.parities import Term
from ...algebra.paulis import NAMES, Y
from ...dialects.quantum import MeasureOp, ResetOp
from ..analysis.facts import (
    Coin,
    DeviceCoin,
)
from ..rewriting.editing import inserting
from ..rewriting.emission import Emitter
from ..rewriting.rule import Edits, FactRule


def _control_paulis(emit: Emitter, qubit: int, paulis: dict[int, int]) -> dict[int, str]:
    """Apply controlled-P from `qubit`, for S = X ⊗ P or Y ⊗ P. Returns P."""
    others = {other: NAMES[pauli] for other, pauli in sorted(paulis.items()) if other != qubit}
    if paulis[qubit] == Y:
        emit.gate(Gate("sdg"), (qubit,))
    for other, name in others.items():
        emit.gate(Gate(f"c{name}"), (qubit, other))
    return others


class TossCoin(FactRule):
    """
    If S = X_j ⊗ P fixes the state, measuring j is a fair coin whatever the other qubits hold:

        measure = 𝔓[(I, ½), (S, ½)] → ℭ, after controlled-P from j and H on j

    An `sdg` first turns Y_j into X_j, and an X after the H undoes a negative sign. A reset
    leaves X_j out of S.
    """

    applies_to = ((MeasureOp, Coin), (ResetOp, Coin))

    def rewrite(self, op: MeasureOp | ResetOp, fact: Coin, edits: Edits) -> None:
        with inserting(op, edits.values, fact.wires) as emit:
            flips = _control_paulis(emit, fact.qubit, fact.paulis)
            emit.gate(Gate("h"), (fact.qubit,))
            emit.paulis(fact.sign, {fact.qubit: "x"})
            if isinstance(op, MeasureOp):
                flips = {fact.qubit: "x", **flips}

            def fill(inner: Emitter, outcome: bool) -> None:
                for qubit, name in flips.items() if outcome else ():
                    inner.gate(Gate(name), (qubit,))

            control = emit.probabilistic_gate(list(flips), 0.5, fill, binds=True).results[-1]
        edits.values.define(fact.control, control)
        edits.settle(op, fact, control)


class TossCoinOnDevice(FactRule):
    """
    The same rule with no draw: measure = controlled-P from j, measure j → m, Pᵐ.

    It pays if `pcm-fold-paulis` then cancels Pᵐ against the circuit's own corrections.
    """

    applies_to = ((MeasureOp, DeviceCoin),)

    def rewrite(self, op: MeasureOp, fact: DeviceCoin, edits: Edits) -> None:
        with inserting(op, edits.values, fact.wires) as emit:
            flips = _control_paulis(emit, fact.qubit, fact.paulis)
        assert op.next_op is not None
        wires = {qubit: emit.wires[qubit] for qubit in flips}
        with inserting(op.next_op, edits.values, wires) as emit:
            emit.paulis(frozenset((Term(0, True, op.outcome),)), flips)
