"""
Sparse pure states, and tables of them with one state for each value of a few bits.

A state maps basis states to amplitudes, and no function changes its argument. Most have a handful
of amplitudes, and there a dict is faster than NumPy.
"""

from __future__ import annotations

import math
from collections.abc import Callable, ItemsView, Iterator, Mapping, Sequence, ValuesView
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .gates import TOLERANCE

MAX_WIDTH = 62


class Packed(Mapping[int, complex]):
    """A large state as two arrays. It builds a dict only for lookups by key."""

    def __init__(self, bases: NDArray[np.int64], amplitudes: NDArray[np.complex128]) -> None:
        self.bases = bases
        self.amplitudes = amplitudes

    @staticmethod
    def of(state: Mapping[int, complex]) -> Packed:
        if isinstance(state, Packed):
            return state
        size = len(state)
        return Packed(
            np.fromiter(state, np.int64, size), np.fromiter(state.values(), complex, size)
        )

    @cached_property
    def table(self) -> dict[int, complex]:
        return dict(zip(self.bases.tolist(), self.amplitudes.tolist(), strict=True))

    def __len__(self) -> int:
        return len(self.bases)

    def __iter__(self) -> Iterator[int]:
        return iter(self.table)

    def __getitem__(self, basis: int) -> complex:
        return self.table[basis]

    def items(self) -> ItemsView[int, complex]:
        return self.table.items()

    def values(self) -> ValuesView[complex]:
        return self.table.values()

    def patterns(self, mask: int) -> set[int]:
        masked = np.sort(self.bases & mask)
        return {int(masked[0]), *masked[1:][masked[1:] != masked[:-1]].tolist()}

    def _pairs(self, bit: int) -> tuple[NDArray[np.int64], NDArray[np.complex128]]:
        """The basis states of the other qubits, and a column of two amplitudes for each."""
        rests, columns = np.unique(self.bases & ~bit, return_inverse=True)
        pairs = np.zeros((2, len(rests)), complex)
        pairs[np.minimum(self.bases & bit, 1), columns] = self.amplitudes
        return rests, pairs

    def minor(self, bit: int) -> float:
        """A 2×2 minor of the amplitudes. Unless it is 0, the qubit at `bit` is entangled."""
        bases, amplitudes = self.bases, self.amplitudes
        rows: list[tuple[complex, complex]] = []
        for index in (0, -1):
            basis, own = bases.item(index), amplitudes.item(index)
            other = sum(amplitudes[bases == basis ^ bit].tolist())
            rows.append((other, own) if basis & bit else (own, other))
        (a, b), (c, d) = rows
        return abs(a * d - b * c)

    def applied(
        self,
        columns: Sequence[Sequence[tuple[int, complex]]],
        bit: int,
        mask: int,
        wanted: int,
        noise: float,
    ) -> Packed:
        """Apply a one-qubit gate on `bit`, controlled on `basis & mask == wanted`."""
        bases, amplitudes = self.bases, self.amplitudes
        if len(columns[0]) == len(columns[1]) == 1:
            ((row, if_zero),), ((_, if_one),) = columns
            fires = bases & mask == wanted
            if if_zero != 1 or if_one != 1:  # A shortcut, which needs no tolerance.
                amplitudes = amplitudes * np.where(fires, np.where(bases & bit, if_one, if_zero), 1)
            return Packed(bases ^ fires * bit if row else bases, amplitudes)
        (a, c), (b, d) = ((dict(column).get(0, 0), dict(column).get(1, 0)) for column in columns)
        rests, pairs = self._pairs(bit)
        zero, one = pairs
        moved = np.array([a * zero + b * one, c * zero + d * one])
        amplitudes = np.where(rests & mask == wanted, moved, pairs).ravel()
        present = np.abs(amplitudes) > noise
        return Packed(np.concatenate([rests, rests | bit])[present], amplitudes[present])


State: TypeAlias = Mapping[int, complex]
Columns: TypeAlias = Sequence[Sequence[tuple[int, complex]]]
"""A matrix: for each column, its nonzero entries with their rows."""

NOISE = 1e-14
"""An amplitude below this is rounding error. It is far below `TOLERANCE`, since errors add up."""

KETS: tuple[State, State] = ({0: 1 + 0j}, {1: 1 + 0j})

_LARGE = 48
"""From so many amplitudes on, arrays are faster."""


def _fits(state: State, bits: int) -> bool:
    return not (bits if type(state) is Packed else bits | max(state)) >> MAX_WIDTH


def apply(
    state: State, columns: Columns, places: Sequence[int], mask: int = 0, wanted: int = 0
) -> State:
    """Apply a matrix to the qubits at `places`, where the bits under `mask` are `wanted`."""
    result: dict[int, complex] = {}
    summed = False
    if len(places) == 1:
        (place,) = places
        if len(state) >= _LARGE and _fits(state, mask | 1 << place):
            return Packed.of(state).applied(columns, 1 << place, mask, wanted, NOISE)
        targets, offsets = 1 << place, (0, 1 << place)
        moves = {0: columns[0], targets: columns[1]}
    else:
        offsets = (0,)
        for place in places:
            offsets += tuple([offset | 1 << place for offset in offsets])
        targets, moves = offsets[-1], dict(zip(offsets, columns, strict=True))
    for basis, amplitude in state.items():
        if basis & mask != wanted:
            result[basis] = amplitude
            continue
        local = basis & targets
        rest = basis ^ local
        for row, entry in moves[local]:
            image = rest | offsets[row]
            if image in result:
                result[image] += entry * amplitude
                summed = True
            else:
                result[image] = entry * amplitude
    if summed and min(map(abs, result.values())) <= NOISE:
        return {basis: value for basis, value in result.items() if abs(value) > NOISE}
    return result


def tensor(low: State, width: int, high: State) -> State:
    """The product of a state on `width` qubits and one on the qubits above them."""
    return {i | j << width: a * b for j, b in high.items() for i, a in low.items()}


def norm(state: State) -> float:
    return math.hypot(*map(abs, state.values()))


def scaled(state: State, factor: float) -> State:
    return {basis: amplitude * factor for basis, amplitude in state.items()}


def halves(state: State, place: int) -> tuple[State, State]:
    """Split |ψ⟩ = λ₀|0⟩|φ₀⟩ + λ₁|1⟩|φ₁⟩ into λ₀|φ₀⟩ and λ₁|φ₁⟩, by the qubit at `place`."""
    parts: tuple[dict[int, complex], dict[int, complex]] = ({}, {})
    below = (1 << place) - 1
    for basis, amplitude in state.items():
        parts[basis >> place & 1][basis & below | basis >> 1 & ~below] = amplitude
    return parts


def _multiple(unit: State, other: State) -> complex | None:
    """The z for which `other` is z times the normalized state `unit`, if there is one."""
    z = error = 0
    for basis, value in other.items():
        if basis in unit:
            z += unit[basis].conjugate() * value
        else:
            error += abs(value) ** 2
    for basis, value in unit.items():
        if (error := error + abs(other.get(basis, 0) - z * value) ** 2) >= TOLERANCE**2:
            return None
    return z


def same_ray(a: State, b: State) -> bool:
    """Whether two normalized states are equal up to a phase."""
    if a is b:
        return True
    basis = next(iter(a))
    if abs(abs(a[basis]) - abs(b.get(basis, 0))) > TOLERANCE:
        return False
    return _multiple(a, b) is not None


def _minor(state: State, place: int) -> float:
    """A 2×2 minor of the amplitudes. Unless it is 0, the qubit at `place` is entangled."""
    bit, get = 1 << place, state.get
    if type(state) is Packed and place < MAX_WIDTH:
        return state.minor(bit)
    first, last = min(state) & ~bit, max(state) & ~bit
    return abs(get(first, 0) * get(last | bit, 0) - get(last, 0) * get(first | bit, 0))


def patterns(state: State, mask: int) -> set[int]:
    """The values that the bits under `mask` take."""
    if type(state) is Packed and not mask >> MAX_WIDTH:
        return state.patterns(mask)
    return {basis & mask for basis in state}


def factor_out(state: State, place: int) -> tuple[State, State] | None:
    """The state of the qubit at `place` and that of the rest, unless they are entangled."""
    if _minor(state, place) > 2 * TOLERANCE:
        return None
    parts = halves(state, place)
    norms = (norm(parts[0]), norm(parts[1]))
    large = int(norms[1] > norms[0])
    rest = scaled(parts[large], 1 / norms[large])
    if norms[1 - large] < TOLERANCE:
        return KETS[large], rest
    small = _multiple(rest, parts[1 - large])
    return None if small is None else ({large: complex(norms[large]), 1 - large: small}, rest)


def basis_value(state: State) -> bool | None:
    """The outcome of measuring a one-qubit state, if it is certain."""
    if abs(state.get(1, 0)) < TOLERANCE:
        return False
    return True if abs(state.get(0, 0)) < TOLERANCE else None


def chance_of_one(state: State) -> float:
    """The probability that measuring a one-qubit state gives 1."""
    if (value := basis_value(state)) is not None:
        return float(value)
    return (abs(state[1]) / math.hypot(abs(state[0]), abs(state[1]))) ** 2


def describe(state: State, width: int, limit: int = 8) -> str:
    """The state as people write it, with the first qubit rightmost."""
    terms: list[str] = []
    for basis, amplitude in sorted(state.items())[:limit]:
        real, imaginary = round(amplitude.real, 4) + 0.0, round(amplitude.imag, 4) + 0.0
        number = f"({real:g}{imaginary:+g}i)" if imaginary else f"{real:g}"
        terms.append(f"{'' if number == '1' else number}|{basis:0{width}b}>")
    return " + ".join(terms) + (" + ..." if len(state) > limit else "")


T = TypeVar("T")
Control: TypeAlias = Any
"""Whatever names a classical bit: a `Term` of the analysis, or a parity in some other form."""


def widen(table: Sequence[T], controls: Sequence[Control], wider: Sequence[Control]) -> Sequence[T]:
    """Restate a table over `controls` as one over `wider`, which includes them."""
    if len(controls) == len(wider) and tuple(controls) == tuple(wider):
        return table
    indices = [0]
    for control in wider:
        step = 1 << controls.index(control) if control in controls else 0
        indices += [index + step for index in indices]
    return [table[index] for index in indices]


def narrow(
    table: Sequence[T], controls: Sequence[Control], same: Callable[[T, T], bool]
) -> tuple[Sequence[T], tuple[Control, ...]]:
    """Drop each control on which the table does not depend."""
    if not controls:
        return table, ()
    kept = list(controls)
    for place in reversed(range(len(kept))):
        bit = 1 << place
        for case in range(len(table)):
            if not case & bit and not same(table[case], table[case | bit]):
                break
        else:
            table = [entry for case, entry in enumerate(table) if not case & bit]
            del kept[place]
    return table, tuple(kept)


class Cases(NamedTuple):
    """
    The state of a few qubits for each value of a few controls, each up to its own phase.

    The first control is the lowest bit of a case, and the first qubit that of a basis state.
    """

    qubits: tuple[int, ...]
    controls: tuple[Control, ...]
    states: Sequence[State]

    @staticmethod
    @lru_cache(maxsize=4096)
    def zero(qubit: int) -> Cases:
        return Cases((qubit,), (), KETS[:1])

    @property
    def size(self) -> int:
        """The number of nonzero amplitudes, over all cases."""
        return sum(map(len, self.states))

    @property
    def is_zero(self) -> bool:
        """Whether this is plainly a lone |0⟩, as `zero` makes it."""
        return not self.controls and self.states[0] is KETS[0]

    def basis_values(self) -> list[bool] | None:
        """Return a lone qubit's basis state in each case, if it is in one."""
        if len(self.qubits) > 1:
            return None
        values: list[bool] = []
        for state in self.states:
            if (value := basis_value(state)) is None:
                return None
            values.append(value)
        return values

    def equals(self, other: Cases) -> bool:
        return (
            self.qubits == other.qubits
            and self.controls == other.controls
            and all(map(same_ray, self.states, other.states))
        )

    def over(self, controls: tuple[Control, ...]) -> Cases:
        if controls == self.controls:
            return self
        return Cases(self.qubits, controls, widen(self.states, self.controls, controls))

    def tensor(self, other: Cases) -> Cases:
        """Return the product with the cases of other qubits, over the same controls."""
        width = len(self.qubits)
        pairs = zip(self.states, other.states, strict=True)
        joint = [tensor(low, width, high) for low, high in pairs]
        return Cases(self.qubits + other.qubits, self.controls, joint)

    def merged(self) -> Cases:
        """Drop the controls whose cases agree up to a phase."""
        if not self.controls:
            return self
        table, controls = narrow(self.states, self.controls, same_ray)
        return Cases(self.qubits, controls, table)

    def factors(self, candidates: Sequence[int]) -> list[Cases]:
        """Split off those of `candidates` that are unentangled in every case."""
        found: list[Cases] = []
        rest = self
        for qubit in candidates:
            if len(rest.qubits) == 1:
                break
            place = rest.qubits.index(qubit)
            parts: list[tuple[State, State]] = []
            for state in rest.states:
                if (part := factor_out(state, place)) is None:
                    break
                parts.append(part)
            else:
                found.append(Cases((qubit,), self.controls, [part[0] for part in parts]).merged())
                others = rest.qubits[:place] + rest.qubits[place + 1 :]
                rest = Cases(others, self.controls, [part[1] for part in parts])
        return [*found, rest.merged() if found else rest]

    def measured(self, qubit: int, outcome: Control) -> tuple[list[float], list[Cases]]:
        """Return the chance of reading 1 in each case, and the factors of the other qubits."""
        if len(self.qubits) == 1:
            return [chance_of_one(state) for state in self.states], []
        place = self.qubits.index(qubit)
        chances: list[float] = []
        left: tuple[list[State], list[State]] = ([], [])
        for state in self.states:
            parts = halves(state, place)
            norms = (norm(parts[0]), norm(parts[1]))
            if min(norms) < TOLERANCE:
                # The impossible outcome may hold anything; a copy lets the cases merge.
                certain = int(norms[1] > norms[0])
                chances.append(float(certain))
                after = [scaled(parts[certain], 1 / norms[certain])] * 2
            else:
                chances.append(norms[1] ** 2 / (norms[0] ** 2 + norms[1] ** 2))
                after = [scaled(parts[bit], 1 / norms[bit]) for bit in (0, 1)]
            left[0].append(after[0])
            left[1].append(after[1])
        others = self.qubits[:place] + self.qubits[place + 1 :]
        rest = Cases(others, (*self.controls, outcome), left[0] + left[1])
        return chances, rest.merged().factors(others)

    def __str__(self) -> str:
        shown = [describe(state, len(self.qubits)) for state in self.states[:4]]
        return " or ".join(shown) + (" or ..." if len(self.states) > 4 else "")
