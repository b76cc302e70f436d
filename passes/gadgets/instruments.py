"""The Kraus operators of a window, or of one turn of a loop, if each is a scaled unitary."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from xdsl.dialects import scf
from xdsl.ir import Operation, SSAValue

from ...algebra.gates import Gate
from ...algebra.matrices import EXACT, Matrix, applied, as_unitary, embedding, operator
from ...dialects.quantum import GateOp
from ..rewriting.matchers import axis_of, drawn_variable, gates_of
from .windows import Step, Window, value_of

_MAX_EARLIER = 3


class Instrument(NamedTuple):
    """K_m = √p_m·U_m. In an index, the first bit is the lowest."""

    chances: list[float]
    earlier: list[SSAValue]
    """The drawn bits on which the unitaries depend."""
    unitaries: list[Matrix]
    """By the earlier bits and then the outcomes."""


def cases(bits: Sequence[SSAValue]) -> list[dict[SSAValue, bool]]:
    """Each assignment of the bits, in the order of their indices."""
    return [
        dict(zip(bits, reversed(row), strict=True))
        for row in product((False, True), repeat=len(bits))
    ]


def after(
    tensor: Matrix, op: Operation, qubits: Sequence[int], values: Mapping[SSAValue, bool]
) -> Matrix:
    """Apply a plain operation."""
    holds = type(op) is GateOp or value_of(op.operands[0], values)
    for gate, places in gates_of(op, holds):
        tensor = applied(tensor, gate, [qubits[place] for place in places])
    return tensor


def instrument(window: Window, stand_in: Gate | None = None) -> Instrument | None:
    """
    None unless K_m†K_m = p_m·I for every outcome m, with one p_m whatever was drawn earlier.

    An unbound rotation is left out, or the `stand_in` takes its place.
    """
    read = [op.operands[0] for op, _ in window.steps if type(op) is scf.IfOp]
    read += filter(None, window.fresh.values())
    earlier = list(dict.fromkeys(v for bit in read for v in drawn_variable(bit) or ()))
    if len(earlier) > _MAX_EARLIER:
        return None
    outcomes, outputs = cases([op.outcome for op in window.measured.values()]), window.outputs
    rows: list[list[tuple[float, Matrix]]] = []
    for values in cases(earlier):
        start = {q: int(bit is not None and values[bit]) for q, bit in window.fresh.items()}
        tensor = embedding(len(window.firsts), start, window.inputs)
        for op, qubits in window.steps:
            if op is not window.unbound:
                tensor = after(tensor, op, qubits, values)
            elif stand_in is not None:
                tensor = applied(tensor, stand_in, qubits)
        rows.append([])
        for number, outcome in enumerate(outcomes):
            end = {qubit: int(outcome[op.outcome]) for qubit, op in window.measured.items()}
            if (scaled := as_unitary(operator(tensor, end, outputs))) is None:
                return None
            rows[-1].append(scaled)
            if abs(scaled[0] - rows[0][number][0]) > EXACT:
                return None
    chances = [chance for chance, _ in rows[0]]
    likeliest = int(np.argmax(chances))
    columns = [number if chance else likeliest for number, chance in enumerate(chances)]
    return Instrument(chances, earlier, [row[column][1] for column in columns for row in rows])


def generators(plain: Instrument, window: Window) -> list[Matrix] | None:
    """
    The window's unbound rotation is cos·I - i·sin·P. If P in its place makes each U_m into U_m·G_m
    with the same chance, the rotation is cos·I - i·sin·G_m on the inputs. These are the G_m.
    """
    turned = window.unbound and instrument(window, axis_of(window.unbound))
    if not turned or not np.allclose(turned.chances, plain.chances, rtol=0, atol=EXACT):
        return None
    return [u.conj().T @ v for u, v in zip(plain.unitaries, turned.unitaries, strict=True)]


def corrected(plain: Instrument, window: Window, steps: Sequence[Step]) -> Instrument:
    """The instrument that also does the work of the guards among `steps`, whose gates stay."""
    width, places = len(window.outputs), {q: place for place, q in enumerate(window.outputs)}

    def matrix(ops: Sequence[Step], values: Mapping[SSAValue, bool]) -> Matrix:
        tensor = embedding(width, {}, range(width))
        for op, qubits in ops:
            tensor = after(tensor, op, [places[qubit] for qubit in qubits], values)
        return operator(tensor, {}, range(width))

    undo = matrix([step for step in steps if type(step[0]) is GateOp], {}).conj().T
    outcomes = cases([op.outcome for op in window.measured.values()])
    fixes = [undo @ matrix(steps, values) for values in outcomes]
    shift = len(plain.earlier)
    return plain._replace(unitaries=[fixes[i >> shift] @ u for i, u in enumerate(plain.unitaries)])
