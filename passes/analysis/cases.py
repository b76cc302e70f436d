"""The state of an entanglement group, for each value of the few controls it depends on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import compress
from typing import NamedTuple, TypeVar

from ...algebra import states
from ...algebra.gates import TOLERANCE
from ...algebra.parities import Term
from ...algebra.states import KETS, State

T = TypeVar("T")
C = TypeVar("C")


def widen(table: Sequence[T], controls: Sequence[Term], wider: Sequence[Term]) -> Sequence[T]:
    """A table over `controls` as one over `wider`, which includes them."""
    if len(controls) == len(wider) and tuple(controls) == tuple(wider):
        return table
    indices = [0]
    for control in wider:
        step = 1 << controls.index(control) if control in controls else 0
        indices += [index + step for index in indices]
    return [table[index] for index in indices]


def narrow(
    table: Sequence[T], controls: Sequence[C], same: Callable[[T, T], bool]
) -> tuple[Sequence[T], tuple[C, ...]]:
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
    """The first control is the lowest bit of a case, the first qubit that of a basis state."""

    qubits: tuple[int, ...]
    controls: tuple[Term, ...]
    states: Sequence[State]

    @staticmethod
    @lru_cache(maxsize=4096)
    def zero(qubit: int) -> Cases:
        return Cases((qubit,), (), KETS[:1])

    @property
    def size(self) -> int:
        """The nonzero amplitudes, over all cases."""
        return sum(map(len, self.states))

    @property
    def is_zero(self) -> bool:
        """Whether this is plainly a lone |0⟩, as `zero` makes it."""
        return not self.controls and self.states[0] is KETS[0]

    def basis_values(self) -> list[bool] | None:
        """For a lone qubit that is in a basis state in every case, those states."""
        if len(self.qubits) > 1:
            return None
        values: list[bool] = []
        for state in self.states:
            if (value := states.basis_value(state)) is None:
                return None
            values.append(value)
        return values

    def as_flips(self) -> tuple[State, str, Cases] | None:
        """
        For a lone qubit whose cases are ψ and Pψ, but no basis states: ψ, the name of the Pauli P,
        and cases that are |1⟩ where P is applied.
        """
        if len(self.qubits) > 1 or not self.controls or self.basis_values() is not None:
            return None
        base = self.states[0]
        flips = [not states.same_ray(base, state) for state in self.states]
        zero, one = base.get(0, 0j), base.get(1, 0j)
        images = {"z": (zero, -one), "x": (one, zero), "y": (one, -zero)}
        for name, amplitudes in images.items():
            image = {basis: value for basis, value in enumerate(amplitudes) if value}
            if all(states.same_ray(image, state) for state in compress(self.states, flips)):
                return base, name, self._replace(states=[KETS[flip] for flip in flips])
        return None

    def equals(self, other: Cases) -> bool:
        return (
            self.qubits == other.qubits
            and self.controls == other.controls
            and all(map(states.same_ray, self.states, other.states))
        )

    def over(self, controls: tuple[Term, ...]) -> Cases:
        if controls == self.controls:
            return self
        return Cases(self.qubits, controls, widen(self.states, self.controls, controls))

    def tensor(self, other: Cases) -> Cases:
        """Both must be over the same controls."""
        width = len(self.qubits)
        pairs = zip(self.states, other.states, strict=True)
        joint = [states.tensor(low, width, high) for low, high in pairs]
        return Cases(self.qubits + other.qubits, self.controls, joint)

    def merged(self) -> Cases:
        """Without the controls whose cases agree up to a phase."""
        if not self.controls:
            return self
        table, controls = narrow(self.states, self.controls, states.same_ray)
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
                if (part := states.factor_out(state, place)) is None:
                    break
                parts.append(part)
            else:
                found.append(Cases((qubit,), self.controls, [part[0] for part in parts]).merged())
                others = rest.qubits[:place] + rest.qubits[place + 1 :]
                rest = Cases(others, self.controls, [part[1] for part in parts])
        return [*found, rest.merged() if found else rest]

    def measured(self, qubit: int, outcome: Term) -> tuple[list[float], list[Cases]]:
        """The chance of reading 1 in each case, and the factors of what the other qubits hold."""
        if len(self.qubits) == 1:
            return [states.chance_of_one(state) for state in self.states], []
        place = self.qubits.index(qubit)
        chances: list[float] = []
        left: tuple[list[State], list[State]] = ([], [])
        for state in self.states:
            parts = states.halves(state, place)
            norms = (states.norm(parts[0]), states.norm(parts[1]))
            if min(norms) < TOLERANCE:
                # The impossible outcome may hold anything; a copy lets the cases merge.
                certain = int(norms[1] > norms[0])
                chances.append(float(certain))
                after = [states.scaled(parts[certain], 1 / norms[certain])] * 2
            else:
                chances.append(norms[1] ** 2 / (norms[0] ** 2 + norms[1] ** 2))
                after = [states.scaled(parts[bit], 1 / norms[bit]) for bit in (0, 1)]
            left[0].append(after[0])
            left[1].append(after[1])
        others = self.qubits[:place] + self.qubits[place + 1 :]
        rest = Cases(others, (*self.controls, outcome), left[0] + left[1])
        return chances, rest.merged().factors(others)

    def __str__(self) -> str:
        shown = [states.describe(state, len(self.qubits)) for state in self.states[:4]]
        return " or ".join(shown) + (" or ..." if len(self.states) > 4 else "")
