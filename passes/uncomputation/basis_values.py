"""
What each qubit holds in the computational basis, as a parity of variables and of their products.

Each assignment of the variables gives every qubit a state. The invariant is that the true state
lies in the span of those product states, so phases and amplitudes never matter. A new variable for
a qubit only widens the span, and is the answer to whatever cannot be followed.

Most qubits are R|v⟩, for a value v and a rotation R. Inside a decomposed gate a few are not, and
those are simulated in a `CaseTable` until they are so again.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np

from ...algebra.actions import action_of
from ...algebra.gates import Gate
from ...algebra.matrices import Matrix, full_matrix
from ...algebra.rotations import IDENTITY, Rotation, dagger, flip_of, product
from .case_tables import CaseTable

Value = int
"""A parity, with one bit for each variable. The lowest bit is the constant 1."""

_MAX_QUBITS = 4
_MAX_SELECTORS = 5
_PRODUCTS_TRIED = 4


@lru_cache(maxsize=1024)
def small_matrix(gate: Gate) -> Matrix | None:
    """The matrix of a known gate on few enough qubits."""
    is_small = gate.is_bound and 0 < (gate.num_qubits or 0) <= _MAX_QUBITS
    return full_matrix(gate) if is_small else None


class BasisValues:
    """The running state of the analysis. `ancillas` are the qubits whose values are wanted."""

    def __init__(self, num_qubits: int, ancillas: Collection[int]) -> None:
        self.ancillas = ancillas
        self._variables = 0
        self._products: dict[tuple[Value, Value], Value] = {}
        self._factors: dict[int, tuple[Value, Value]] = {}
        """Of each variable that is a product, by the length of its bit."""
        self._product_bits = 0
        self.values = [self.variable() for _ in range(num_qubits)]
        self.rotations: dict[int, Rotation] = {}
        """What has been applied to a qubit on top of its value, or of its table."""
        self.tables: dict[int, CaseTable] = {}

    def variable(self) -> Value:
        self._variables += 1
        return 1 << self._variables

    def product(self, x: Value, y: Value) -> Value:
        """x·y. Constants are multiplied out, and x·(x ⊕ y) = x ⊕ x·y shares a variable with x·y."""
        a, b = x & ~1, y & ~1
        linear = (b if x & 1 else 0) ^ (a if y & 1 else 0) ^ (x & y & 1)
        if not a or not b or a == b:
            return linear ^ (a & b)
        low, high, left_out = sorted((a, b, a ^ b))
        if (low, high) not in self._products:
            bit = self._products[low, high] = self.variable()
            self._factors[bit.bit_length()] = low, high
            self._product_bits |= bit
        if left_out in (a, b):
            linear ^= a ^ b ^ left_out
        return self._products[low, high] ^ linear

    def products_in(self, value: Value) -> Iterator[tuple[Value, Value]]:
        """The factors of the newest products in a value."""
        bits = value & self._product_bits
        for _ in range(_PRODUCTS_TRIED):
            if bits:
                yield self._factors[bits.bit_length()]
                bits ^= 1 << bits.bit_length() - 1

    def value(self, qubit: int) -> Value | None:
        """What the qubit holds, if it is in a basis state for each assignment."""
        return None if qubit in self.tables or qubit in self.rotations else self.values[qubit]

    def forget(self, qubit: int) -> None:
        """Anything may have happened to the qubit."""
        for member in self.tables[qubit].qubits if qubit in self.tables else (qubit,):
            self._set(member, self.variable())

    def reset(self, qubit: int) -> None:
        self.forget(qubit)
        self.values[qubit] = 0

    def measure(self, qubit: int) -> Value:
        """Returns the outcome."""
        if self.value(qubit) is None:
            self.forget(qubit)
        return self.values[qubit]

    def apply(self, gate: Gate, qubits: Sequence[int], condition: Value = 1) -> None:
        """Apply a gate where `condition` is 1."""
        rotation = action_of(gate).rotation
        if rotation is not None and condition == 1:
            self._rotate(qubits[0], rotation)
        elif not qubits or self._permute(gate, qubits, condition):
            return
        elif (matrix := small_matrix(gate)) is not None:
            self._simulate(matrix, qubits, condition)
        else:
            action = action_of(gate)
            for place, qubit in enumerate(qubits):
                is_control = place < len(action.controls)
                if self.value(qubit) is None or not (is_control or _is_diagonal(action.target)):
                    self.forget(qubit)

    def _set(self, qubit: int, value: Value) -> None:
        self.tables.pop(qubit, None)
        self.rotations.pop(qubit, None)
        self.values[qubit] = value

    def _rotate(self, qubit: int, rotation: Rotation) -> None:
        if qubit in self.rotations:
            rotation = product(rotation, self.rotations.pop(qubit))
        if qubit in self.tables or (flip := flip_of(rotation)) is None:
            self.rotations[qubit] = rotation
        else:
            self.values[qubit] ^= flip

    def _permute(self, gate: Gate, qubits: Sequence[int], condition: Value) -> bool:
        """The common case: under controls with values, a gate flips its target's or leaves it."""
        action, target = action_of(gate), qubits[-1]
        if (rotation := action_of(action.target).rotation) is None or target in self.tables:
            return False
        if (frame := self.rotations.get(target)) is not None:
            rotation = product(dagger(frame), product(rotation, frame))
        if (flip := flip_of(rotation)) is None or any(self.value(q) is None for q in qubits[:-1]):
            return False
        if flip:
            for qubit, fires in zip(qubits, action.controls, strict=False):
                condition = self.product(condition, self.values[qubit] ^ (not fires))
            self.values[target] ^= condition
        return True

    def _simulate(self, matrix: Matrix, qubits: Sequence[int], condition: Value) -> None:
        """
        Apply a matrix case by case. If that entangles, first give up the superpositions that no
        ancilla depends on: such a qubit is data, and what matters is its value from here on.
        """
        parts = self._parts(matrix, qubits, condition)
        if parts is None or any(len(part.qubits) > 1 for part in parts):
            for qubit in (spare := self._expendable(qubits)):
                self.forget(qubit)
            parts = self._parts(matrix, qubits, condition) if spare else parts
        if parts is None:
            for qubit in qubits:
                if qubit in self.tables:
                    self.forget(qubit)
            parts = self._parts(matrix, qubits, condition)
            assert parts is not None
        for part in parts:
            self._store(part)

    def _parts(
        self, matrix: Matrix, qubits: Sequence[int], condition: Value
    ) -> list[CaseTable] | None:
        """The state after a gate, as a product of tables. None if it is too large to work out."""
        tables = dict.fromkeys(
            self.tables.get(qubit) or CaseTable.of(qubit, self.values[qubit]) for qubit in qubits
        )
        if sum(len(table.qubits) for table in tables) > _MAX_QUBITS:
            return None
        joint = CaseTable.joined(list(tables), condition, _MAX_SELECTORS)
        if joint is None:
            return None
        for qubit in joint.qubits:
            if qubit in self.rotations:
                joint = joint.after(np.reshape(self.rotations[qubit], (2, 2)), (qubit,))
        return joint.after(matrix, qubits, condition).factors(qubits)

    def _members(self, qubit: int) -> Sequence[int]:
        return self.tables[qubit].qubits if qubit in self.tables else (qubit,)

    def _dependence(self, qubit: int) -> Value:
        """The variables that the qubit's state depends on, and those of its newest product."""
        if qubit in self.tables:
            parities = self.tables[qubit].selectors
        else:
            value = self.values[qubit]
            parities = (value, *(x | y for x, y in islice(self.products_in(value), 1)))
        bits = 0
        for parity in parities:
            bits |= parity
        return bits & ~1

    def _expendable(self, qubits: Sequence[int]) -> list[int]:
        found: list[int] = []
        for qubit in qubits:
            if self.value(qubit) is None and not any(
                member in self.ancillas for member in self._members(qubit)
            ):
                bits = self._dependence(qubit)
                if not bits or not any(bits & self._dependence(a) for a in self.ancillas):
                    found.append(qubit)
        return found

    def _store(self, table: CaseTable) -> None:
        qubit = table.qubits[0]
        if (found := table.as_rotated_bit()) is not None:
            rotation, bits = found
            if (value := self._quadratic(bits, table.selectors)) is not None:
                self._set(qubit, value)
                self._rotate(qubit, rotation)
                return
        for qubit in table.qubits:
            self._set(qubit, 0)
            self.tables[qubit] = table

    def _quadratic(self, bits: Sequence[int], selectors: Sequence[Value]) -> Value | None:
        """
        The value with this truth table, in the fewest products, by Dickson's normal form.

        None if its degree is over 2.
        """
        count, cases = len(selectors), range(len(bits))
        rest, value = list(bits), 0

        def parity(mask: int) -> Value:
            total = 0
            for place in range(count):
                total ^= selectors[place] if mask >> place & 1 else 0
            return total

        def partners(i: int) -> int:
            """The selectors by which selector `i` is multiplied."""
            both = (
                rest[0] ^ rest[1 << i] ^ rest[1 << j] ^ rest[1 << i ^ 1 << j] for j in range(count)
            )
            return sum(is_term << j for j, is_term in enumerate(both))

        for i in range(count):
            if x := partners(i):
                y = partners(x.bit_length() - 1)
                value ^= self.product(parity(x), parity(y))
                rest = [rest[c] ^ (c & x).bit_count() & (c & y).bit_count() & 1 for c in cases]
        linear = sum((rest[0] ^ rest[1 << i]) << i for i in range(count))
        if any(rest[c] != rest[0] ^ (c & linear).bit_count() & 1 for c in cases):
            return None
        return value ^ parity(linear) ^ rest[0]

    def rotated_value(self, qubit: int) -> tuple[Rotation, Value] | None:
        """R and v, if the qubit is R|v⟩."""
        if qubit in self.tables:
            return None
        return self.rotations.get(qubit, IDENTITY), self.values[qubit]


def _is_diagonal(gate: Gate) -> bool:
    """Whether a gate is diagonal at every angle."""
    return not gate.opaque and gate.name in ("rz", "p", "u1", "rzz")
