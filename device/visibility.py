"""
Finds which Pauli errors in a circuit can change its output bits.

The effect of a Pauli error is the set of final bits that it flips, as the bits of an integer.
Effects are pushed backwards through Clifford gates and guarded Paulis. Past any other gate an
effect is unknown, and gets a bit of its own. An error is harmless if it has the effect of some
that are: of Z on a qubit that has just been measured or reset.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, reduce
from operator import xor
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr

from ..algebra.actions import Action, action_of
from ..algebra.frame import Part, images, pauli_parts
from ..algebra.gates import STANDARD, Gate
from ..algebra.gf2 import Echelon, echelon_basis
from ..algebra.paulis import X, Z

_UNKNOWNS = 1024
"""Unknown effects take so many bits in turn, which keeps the integers short."""


def bits_read(condition: Any) -> set[Clbit]:
    """Return the clbits in a Qiskit condition or expression."""
    if isinstance(condition, expr.Expr):
        return {bit for var in expr.iter_vars(condition) for bit in bits_read(var.var)}
    if isinstance(condition, tuple):
        return bits_read(condition[0])
    return set(condition) if isinstance(condition, ClassicalRegister) else {condition}


def is_parity(condition: Any) -> bool:
    """Whether a Qiskit condition is the parity of its bits, or the negation of that."""
    if isinstance(condition, expr.Binary) and condition.op is expr.Binary.Op.BIT_XOR:
        return is_parity(condition.left) and is_parity(condition.right)
    if isinstance(condition, expr.Unary):
        return is_parity(condition.operand)
    return len(bits_read(condition)) == 1


def action_of_item(item: Any) -> Action | None:
    """Return the action of a Qiskit instruction, if it is a standard gate with bound angles."""
    if item.name not in STANDARD or not all(isinstance(p, int | float) for p in item.params):
        return None
    return action_of(Gate(item.name, tuple(item.params)))


def paulis_of(block: Any, qubits: Sequence[int]) -> list[Part] | None:
    """Return the Pauli string that a block applies, if it does no more than that."""
    outer = dict(zip(block.qubits, qubits, strict=True))
    return pauli_parts(
        (action.rotation, outer[item.qubits[0]])
        if (action := action_of_item(item)) and item.qubits
        else (None, 0)
        for item in block.data
    )


class Visibility:
    """Tracks the effects of errors. Call it for each instruction, from the last to the first."""

    def __init__(self, clbits: Sequence[Clbit], seen_at_end: Iterable[int]) -> None:
        self._first_unknown, self._unknowns = len(clbits), 0
        self._of_clbit = {clbit: 1 << place for place, clbit in enumerate(clbits)}
        self._effects: dict[tuple[int, int], int] = {}
        self._harmless = Echelon[int](xor)
        self._errors: dict[tuple[tuple[int, ...], int | None], float] = defaultdict(float)
        self.unknown(seen_at_end, always=True)

    def _unknown(self) -> int:
        self._unknowns += 1
        return 1 << self._first_unknown + self._unknowns % _UNKNOWNS

    def _effect(self, qubit: int, pauli: int) -> int:
        return reduce(xor, (self._effects.get((qubit, p), 0) for p in (X, Z) if pauli & p), 0)

    def error(
        self,
        loss: float,
        qubits: Sequence[int],
        paulis: Sequence[int] = (X, Z),
        schedule: int | None = None,
    ) -> None:
        """Add an error: a product of `paulis` on `qubits` but not I, under one schedule or all."""
        if loss:
            self._errors[tuple([self._effect(q, p) for q in qubits for p in paulis]), schedule] += (
                loss
            )

    def unknown(self, qubits: Iterable[int], always: bool = False) -> None:
        """Give errors on these qubits unknown effects, since anything may happen to them."""
        parts = [(qubit, pauli) for qubit in qubits for pauli in (X, Z)]
        if always or any(map(self._effects.get, parts)):
            self._effects.update((part, self._unknown()) for part in parts)

    def gate(self, item: Any, qubits: Sequence[int]) -> None:
        if (action := action_of_item(item)) is None:
            self.unknown(qubits)
            return
        after = {(q, kind): self._effects.get((q, kind), 0) for q in qubits for kind in (X, Z)}
        if any(after.values()):
            for part, image in images(action.conjugation, qubits).items():
                effect = reduce(xor, map(after.__getitem__, image or ()), 0)
                self._effects[part] = self._unknown() if image is None else effect

    def measurement(self, loss: float, qubit: int, clbit: Clbit) -> None:
        flip = self._of_clbit.pop(clbit, 0)
        self._errors[(flip,), None] += loss
        self._harmless.add(self._effects.pop((qubit, Z), 0), 0)
        self._effects[qubit, X] = self._effect(qubit, X) ^ flip

    def reset(self, loss: float, qubit: int) -> None:
        self.error(loss, (qubit,), (X,))
        self._harmless.add(self._effects.pop((qubit, Z), 0), 0)
        self._effects.pop((qubit, X), None)

    def guard(self, operation: Any, qubits: Sequence[int]) -> bool:
        """Push effects back through a guard, and return whether it only applies Paulis."""
        condition = getattr(operation, "condition", ())
        strings = [paulis_of(block, qubits) for block in operation.blocks]
        parts = (part for string in strings for part in string or ())
        effect = reduce(xor, (self._effect(*part) for part in parts), 0)
        is_pauli = None not in strings
        for clbit in bits_read(condition) if condition else ():
            is_known = is_pauli and (not effect or is_parity(condition))
            flip = effect if is_known else self._unknown()
            self._of_clbit[clbit] = self._of_clbit.get(clbit, 0) ^ flip
        if not is_pauli:
            self.unknown(qubits)
        return is_pauli

    def losses(self, schedules: int) -> list[float]:
        """Return the loss from the errors that show, for each schedule. Call it last."""
        for qubit in {qubit for qubit, _ in self._effects}:
            self.reset(0, qubit)
        pivots = self._harmless.pivots
        mask = sum(1 << length - 1 for length in pivots)

        @cache
        def shown(effect: int) -> int:
            while length := (effect & mask).bit_length():
                effect ^= pivots[length][0]
            return effect

        totals = [0.0] * schedules
        for (effects, only), loss in self._errors.items():
            size, rank = 1 << len(effects), len(echelon_basis(map(shown, effects)))
            for schedule in range(schedules) if only is None else (only,):
                totals[schedule] += loss * (size - (size >> rank)) / (size - 1)
        # Errors can cancel. They are taken to spread evenly over the effects that show.
        effects = {shown(effect) for effects, _ in self._errors for effect in effects}
        floor = 0.5 ** len(echelon_basis(effects))
        if not 1e-9 < floor < 1:
            return totals
        return [-math.log(floor + (1 - floor) * math.exp(-x / (1 - floor))) for x in totals]
