"""
Circuits between a known state and |0…0⟩, up to a phase: the paper's rotation unitaries.

A state is undone one qubit at a time, by the cheapest of three means: CX gates for a qubit
that is a parity of others, a rotation that as few qubits as possible control, or, in a very
sparse state, the merger of two basis states (Gleinig and Hoefler's idea).
"""

from collections.abc import Iterable, Sequence
from operator import xor
from typing import TypeAlias

from .gates import TOLERANCE, Gate
from .gf2 import Echelon, echelon_basis, mirrored, residue, set_bits
from .matrices import Circuit
from .rotations import (
    IDENTITY,
    Rotation,
    as_gate,
    as_simplest_gate,
    dagger,
    multiplex,
    product,
    to_zero,
)
from .states import NOISE, State, same_ray

UnfusedGate: TypeAlias = tuple[Rotation | Gate, tuple[int, ...]]
"""A two-qubit gate, or a rotation that is yet to be multiplied into its neighbours."""
_Pairs: TypeAlias = list[tuple[int, complex, complex]]
"""The other qubits' basis state, and the target's two amplitudes there."""

_CX, _CZ = Gate("cx"), Gate("cz")
_FLIP = to_zero(0, 1)
SPARSE = 64
"""The most amplitudes for which merging is tried: it takes quadratic time."""


def dense_cost(width: int) -> int:
    """The two-qubit gates that a state on so many qubits takes if it has no structure."""
    return (1 << width) - width - 1


def _pairs(state: State, target: int) -> _Pairs:
    """List the target's pairs of amplitudes, largest first: those have the least rounding error."""
    bit = 1 << target
    rests = dict.fromkeys(basis & ~bit for basis in state)
    pairs = [(rest, state.get(rest, 0j), state.get(rest | bit, 0j)) for rest in rests]
    return sorted(pairs, key=lambda pair: -abs(pair[1]) - abs(pair[2]))


def _decides(pairs: _Pairs, controls: int) -> bool:
    """Whether the qubits in the mask `controls` decide the target's direction."""
    seen: dict[int, tuple[complex, complex]] = {}
    for rest, zero, one in pairs:
        a, b = seen.setdefault(rest & controls, (zero, one))
        if abs(a * one - b * zero) > 10 * NOISE * (abs(a) + abs(b)):
            return False
    return True


class _Disentangler:
    """Takes a state to |0…0⟩: `gates` are the gates so far, and `state` is what they leave."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.gates: list[UnfusedGate] = []

    def run(self) -> list[UnfusedGate]:
        self._clear_parities()
        while len(self.state) > 1:
            target, controls, pairs = self._cheapest_target()
            few = len(self.state) <= SPARSE and 1 << len(controls) > 4 * len(self.state)
            if not (few and self._merge_two(len(controls))):
                self._rotate(target, controls, pairs)
        self.gates += [(_FLIP, (place,)) for place in set_bits(next(iter(self.state)))]
        return self.gates

    def _cx(self, control: int, target: int) -> None:
        self.gates.append((_CX, (control, target)))
        self.state = {b ^ (b >> control & 1) << target: a for b, a in self.state.items()}

    def _varying(self) -> int:
        first, mask = next(iter(self.state)), 0
        for basis in self.state:
            mask |= basis ^ first
        return mask

    def _clear_parities(self) -> None:
        """Disentangle, with CX gates, each qubit whose value is a parity of lower ones."""
        first, width = next(iter(self.state)), max(self.state).bit_length()
        rows = echelon_basis(mirrored(basis ^ first, width) for basis in self.state)
        descending = sorted(rows, reverse=True)
        for row in rows:
            others = residue(row ^ 1 << row.bit_length() - 1, descending)
            for place in set_bits(mirrored(others, width)):
                self._cx(width - row.bit_length(), place)

    def _cheapest_target(self) -> tuple[int, list[int], _Pairs]:
        varying = self._varying()
        options: list[tuple[int, list[int], _Pairs]] = []
        for target in reversed(set_bits(varying)):
            pairs, controls = _pairs(self.state, target), varying ^ 1 << target
            for place in set_bits(controls):
                if _decides(pairs, controls ^ 1 << place):
                    controls ^= 1 << place
            options.append((target, set_bits(controls), pairs))
            if controls.bit_count() <= 1:
                break
        return min(options, key=lambda option: len(option[1]))

    def _rotate(self, target: int, controls: Sequence[int], pairs: _Pairs) -> None:
        """Turn the target to |0⟩ wherever the controls read as they do in one of `pairs`."""

        def case(rest: int) -> int:
            return sum([(rest >> control & 1) << i for i, control in enumerate(controls)])

        largest = {case(rest): (zero, one) for rest, zero, one in reversed(pairs)}
        wanted = {number: to_zero(*pair) for number, pair in largest.items()}
        circuit, applied = multiplex([wanted.get(i, IDENTITY) for i in range(1 << len(controls))])
        for step in circuit:
            is_cz = isinstance(step, int)
            self.gates.append((_CZ, (controls[step], target)) if is_cz else (step, (target,)))
        state: dict[int, complex] = {}
        for rest, zero, one in _pairs(self.state, target):
            a, b, c, d = applied[own := case(rest)]
            state[rest], left = a * zero + b * one, c * zero + d * one
            if own not in wanted or abs(left) > 100 * NOISE:
                state[rest | 1 << target] = left
        self.state = {basis: value for basis, value in state.items() if abs(value) > NOISE}

    def _merge_two(self, rival: int) -> bool:
        """Merge two close basis states, if that takes fewer controls than `rival`."""
        first = max(self.state, key=lambda b: sum((b ^ c).bit_count() for c in self.state))
        second = min((b for b in self.state if b != first), key=lambda b: (b ^ first).bit_count())
        target, *others = set_bits(first ^ second)
        spread = first ^ second ^ 1 << target
        rests = {b: (b ^ spread * (b >> target & 1)) & ~(1 << target) for b in self.state}
        differences = {rest ^ rests[first] for rest in rests.values()} - {0}
        places, controls = set_bits(self._varying()), []
        while differences:
            controls.append(max(places, key=lambda p: sum(d >> p & 1 for d in differences)))
            differences = {d for d in differences if not d >> controls[-1] & 1}
        if len(controls) + 1 >= rival:
            return False
        for place in others:
            self._cx(target, place)
        self._rotate(
            target, controls, [p for p in _pairs(self.state, target) if p[0] == rests[first]]
        )
        return True


def _fused(gates: Iterable[UnfusedGate]) -> Circuit:
    """Multiply out each run of one-qubit gates."""
    circuit: Circuit = []
    waiting: dict[int, Rotation] = {}

    def flush(places: Iterable[int]) -> None:
        for place in places:
            if place in waiting and (gate := as_gate(waiting.pop(place))) is not None:
                circuit.append((gate, (place,)))

    for step, places in gates:
        if isinstance(step, Gate):
            flush(places)
            circuit.append((step, places))
        else:
            waiting[places[0]] = product(step, waiting.get(places[0], IDENTITY))
    flush(sorted(waiting))
    return circuit


def _disentangling(state: State) -> list[UnfusedGate]:
    if max(state) <= 1:
        return [(to_zero(state.get(0, 0), state.get(1, 0)), (0,))]
    return _Disentangler(state).run()


def undo(state: State) -> Circuit:
    """A circuit that takes `state` to |0…0⟩: the paper's R_{|ψ⟩→|0…0⟩}."""
    return _fused(_disentangling(state))


def inverse(gates: Sequence[UnfusedGate]) -> Circuit:
    """Return the inverse of these gates, of which each on two qubits is its own inverse."""
    return _fused((m if isinstance(m, Gate) else dagger(m), places) for m, places in gates[::-1])


def prepare(state: State) -> Circuit:
    """A circuit that takes |0…0⟩ to `state`: the paper's R_{|0…0⟩→|ψ⟩}."""
    return inverse(_disentangling(state))


def prepare_plainly(state: State) -> Circuit:
    """Return what `prepare` does, but for a lone qubit an `ry` or `rx` if one will do."""
    circuit = prepare(state)
    if max(state) > 1 or not circuit or not circuit[0][0].params:
        return circuit
    zero, one = state.get(0, 0j), state.get(1, 0j)
    a, c = abs(zero), one * abs(zero) / zero
    gate = as_simplest_gate((a, -c.conjugate(), c, a))
    return circuit if gate is None or gate.name == "u" else [(gate, (0,))]


def two_qubit_pairs(state: State) -> list[tuple[int, ...]]:
    """The places of each two-qubit gate in `prepare(state)` and in `undo(state)`."""
    return [places for _, places in _disentangling(state) if len(places) == 2]


def pauli_between(start: State, end: State) -> tuple[int, int] | None:
    """
    Find masks x and z for which XˣZᶻ takes `start` to `end`, up to a phase.

    Of several it takes the least, so the answers for one `start` are closed under products.
    """
    top = max(start, key=lambda basis: abs(start[basis]))
    for x in sorted(b ^ top for b in end if abs(abs(end[b]) - abs(start[top])) < TOLERANCE):
        # Each amplitude's sign is a linear equation in z.
        phase, signs, z = end[top ^ x] / start[top], Echelon[int](xor), 0
        for basis, value in start.items():
            signs.add(basis ^ top, (end.get(basis ^ x, 0) * (phase * value).conjugate()).real < 0)
        for _, (vector, sign) in sorted(signs.pivots.items()):
            z |= ((vector & z).bit_count() + sign & 1) << vector.bit_length() - 1
        if same_ray({b ^ x: a * (-1) ** (b & z).bit_count() for b, a in start.items()}, end):
            return x, z
    return None
