"""The Kraus operators of a window, or of one turn of a loop, if each is a scaled unitary."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from xdsl.dialects import scf
from xdsl.ir import OpResult, SSAValue

from ...algebra.boolean import Booleans
from ...algebra.gates import EXACT, Gate
from ...algebra.matrices import Matrix, applied, embedding, operator
from ...dialects.logic import evaluate
from ...dialects.numbering import NumberedOp
from ...dialects.quantum import GateOp, MeasureOp, ResetOp
from ..rewriting.matchers import axis_of, drawn_variable, gates_of
from .windows import Window

T = TypeVar("T")

_MAX_EARLIER = 3
_RARE = 1e-6
"""An outcome that is possible but rarer has an operator that rounding has blurred."""


class KrausOperator(NamedTuple):
    """The effect of some outcomes: √chance·unitary on the data, and ancillas in basis states."""

    chance: float
    unitary: Matrix
    """It means nothing if the chance is 0."""
    ancillas: Mapping[int, int]


def assignments(bits: Collection[T]) -> list[dict[T, bool]]:
    """List each assignment of the bits, with the first as the lowest bit of its index."""
    return [{bit: bool(m >> i & 1) for i, bit in enumerate(bits)} for m in range(1 << len(bits))]


def possible_outcomes(chances: Sequence[float]) -> list[int]:
    """List the outcomes, with the likeliest in place of each that never occurs."""
    return [m if chance else chances.index(max(chances)) for m, chance in enumerate(chances)]


def value_of(bit: SSAValue, values: Mapping[SSAValue, bool]) -> bool:
    """Evaluate a bit, given the values of its `leaves`."""
    known = dict(values)

    def visit(value: SSAValue) -> bool:
        if value not in known:
            assert isinstance(value, OpResult)
            known[value] = evaluate(Booleans(), value.op, [visit(v) for v in value.op.operands])
        return known[value]

    return visit(bit)


def evolved(
    tensor: Matrix,
    steps: Sequence[NumberedOp],
    values: Mapping[SSAValue, bool],
    stand_in: Gate | None = None,
) -> Matrix | None:
    """
    Apply gates, guards, measurements and resets to an `embedding`, given the bits' `values`.

    A gate with an unbound angle is left out, or `stand_in` takes its place. The result is None if
    a reset finds its qubit in no basis state.
    """
    for op, qubits in steps:
        if type(op) is MeasureOp:
            tensor = tensor.copy()
            np.moveaxis(tensor, qubits[0], 0)[int(not values[op.outcome])] = 0
        elif type(op) is ResetOp:
            if (value := basis_value(tensor, qubits[0])) is None:
                return None
            tensor = np.flip(tensor, qubits[0]) if value else tensor
        else:
            for gate, places in gates_of(
                op, type(op) is GateOp or value_of(op.operands[0], values)
            ):
                if known := gate if gate.is_bound else stand_in:
                    tensor = applied(tensor, known, [qubits[place] for place in places])
    return tensor


def basis_value(tensor: Matrix, qubit: int) -> int | None:
    """Return the basis state that the qubit is in for every input, if there is one."""
    zero, one = (np.abs(part).max() for part in np.moveaxis(tensor, qubit, 0))
    return int(one > zero) if min(zero, one) < EXACT / 100 else None


def kraus_operator(
    tensor: Matrix, ancillas: Mapping[int, int], outputs: Sequence[int]
) -> KrausOperator | None:
    """Project the ancillas onto these basis states. None unless that leaves K†K = p·I."""
    kraus = operator(tensor, ancillas, outputs)
    chance = float(np.vdot(kraus, kraus).real) / len(kraus)
    if chance < EXACT**2:
        return KrausOperator(0.0, kraus, ancillas)
    unitary = kraus / np.sqrt(chance)
    error = np.abs(unitary.conj().T @ unitary - np.eye(len(kraus))).max()
    return KrausOperator(chance, unitary, ancillas) if chance > _RARE and error < EXACT else None


class Instrument(NamedTuple):
    """The Kraus operators K_m = √p_m·U_m of a window. In an index, the first bit is the lowest."""

    chances: list[float]
    earlier: list[SSAValue]
    """The drawn bits on which the unitaries depend."""
    unitaries: list[Matrix]
    """By the earlier bits and then the outcomes."""


def instrument(window: Window, stand_in: Gate | None = None) -> Instrument | None:
    """
    Work out a window's Kraus operators, if each is a unitary scaled by a fixed chance.

    An unbound rotation is left out, or the `stand_in` takes its place.
    """
    read = [op.operands[0] for op, _ in window.steps if type(op) is scf.IfOp]
    read += filter(None, window.fresh.values())
    earlier = list(dict.fromkeys(v for bit in read for v in drawn_variable(bit) or ()))
    if len(earlier) > _MAX_EARLIER:
        return None
    ends, outputs = assignments(window.measured), window.outputs
    rows: list[list[KrausOperator]] = []
    for values in assignments(earlier):
        start = {q: bit is not None and values[bit] for q, bit in window.fresh.items()}
        tensor = embedding(len(window.firsts), start, window.inputs)
        tensor = evolved(tensor, window.steps, values, stand_in)
        assert tensor is not None
        rows.append([])
        for number, end in enumerate(ends):
            if (kraus := kraus_operator(tensor, end, outputs)) is None:
                return None
            rows[-1].append(kraus)
            if abs(kraus.chance - rows[0][number].chance) > EXACT:
                return None
    chances = [kraus.chance for kraus in rows[0]]
    columns = possible_outcomes(chances)
    return Instrument(chances, earlier, [row[m].unitary for m in columns for row in rows])


def generators(plain: Instrument, window: Window) -> list[Matrix] | None:
    """
    Return the generator G_m of the window's unbound rotation, for each outcome m.

    The rotation is cos·I - i·sin·P. If P in its place makes each U_m into U_m·G_m with the same
    chance, it acts as cos·I - i·sin·G_m on the inputs.
    """
    turned = window.unbound and instrument(window, axis_of(window.unbound))
    if not turned or not np.allclose(turned.chances, plain.chances, rtol=0, atol=EXACT):
        return None
    return [u.conj().T @ v for u, v in zip(plain.unitaries, turned.unitaries, strict=True)]


def corrected(plain: Instrument, window: Window, steps: Sequence[NumberedOp]) -> Instrument:
    """Fold the guards among `steps` into an instrument. The gates among them stay outside."""
    width, places = len(window.outputs), {q: place for place, q in enumerate(window.outputs)}

    def matrix(ops: Sequence[NumberedOp], values: Mapping[SSAValue, bool]) -> Matrix:
        renumbered = [(op, tuple(places[qubit] for qubit in qubits)) for op, qubits in ops]
        tensor = evolved(embedding(width, {}, range(width)), renumbered, values)
        assert tensor is not None
        return operator(tensor, {}, range(width))

    undo = matrix([step for step in steps if type(step[0]) is GateOp], {}).conj().T
    outcomes = assignments(list[SSAValue](op.outcome for op in window.measured.values()))
    fixes = [undo @ matrix(steps, values) for values in outcomes]
    shift = len(plain.earlier)
    return plain._replace(unitaries=[fixes[i >> shift] @ u for i, u in enumerate(plain.unitaries)])
