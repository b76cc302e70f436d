"""Writes gates under any condition as guards whose conditions a profile allows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...algebra.gates import Gate
from ...algebra.parities import ZERO, Parities, Parity, Term, is_runtime, terms_in
from ..lowering.predication import as_rotation
from ..static.controls import runtime_terms
from ..static.records import Records, StaticGate, StaticMeasure, StaticReset, X

_MAX_LEAVES, _MAX_DEPTH = 256, 8
"""A larger conjunction is measured into a bit, lest a backend need a variable to write it."""
_MAX_FACTORS = 3
"""A rotation under n bits takes about n² guards, so a longer conjunction is measured in parts."""

_ROTATIONS = {"x": ("rx", math.pi), "y": ("ry", math.pi), "sx": ("rx", math.pi / 2)}
_FLIP = Gate("rx", (math.pi,))


def _rotation_of(step: StaticGate) -> Gate | None:
    """Return a step's gate as a rotation of one qubit by a known angle about X, Y or Z."""
    gate = step.gate
    if len(step.qubits) > 1 or step.factors or gate.opaque or not gate.is_bound:
        return None
    if gate.name in _ROTATIONS:
        return Gate(_ROTATIONS[gate.name][0], _ROTATIONS[gate.name][1:])
    return as_rotation(gate)


def _layers(steps: Sequence[StaticGate]) -> Iterator[list[StaticGate]]:
    """Cut gates into runs in which no two share a qubit."""
    layer: list[StaticGate] = []
    busy: set[int] = set()
    for step in steps:
        if not busy.isdisjoint(step.qubits):
            yield layer
            layer, busy = [], set()
        layer.append(step)
        busy.update(step.qubits)
    yield layer


class Guards:
    """
    Adds guarded gates to the steps. A condition that is not allowed is computed on a spare qubit by
    allowed guards, and measured. That takes one qubit at a time, and no two-qubit gate.

    With `one_bit`, a guard may read only one outcome in each instance: a literal.
    """

    def __init__(
        self, records: Records, parities: Parities, one_bit: bool, has_reset: bool
    ) -> None:
        self.records = records
        self.parities = parities
        self.one_bit = one_bit
        self.has_reset = has_reset
        self._images: dict[Term, Parity] = {}
        """For each conjunction, its value as a parity of terms that are allowed."""
        self._leaves: dict[Term, int] = {}
        self._measured: dict[frozenset[Parity], Parity] = {}

    def apply(self, steps: Sequence[StaticGate], condition: Sequence[Parity]) -> None:
        """Add the gates, to run where every factor of the condition holds."""
        factors = [self.image(factor) for factor in condition] if self.one_bit else []
        measured = [factor for factor in factors if is_runtime(factor)]
        bits = sum(len(runtime_terms(factor)) for factor in measured)
        if bits > 1 and len(measured) == 1 and all(s.gate.is_self_inverse for s in steps):
            for layer in _layers(steps):
                self._by_terms(layer, factors)
            return
        rotations = [rotation for step in steps if (rotation := _rotation_of(step))]
        if bits > 1 and len(rotations) == len(steps) <= 2 and (len(measured) == 1 or bits == 2):
            for step, rotation in zip(steps, rotations, strict=True):
                self._turn(rotation, step.qubits[0], factors)
        elif when := self.allowed(condition):
            self.records.steps += [replace(step, when=when) for step in steps]

    def flip(self, spare: int, condition: Sequence[Parity]) -> None:
        """Flip a qubit where a condition holds whose factors are images, with no other qubit."""
        if self.one_bit:
            self._turn(_FLIP, spare, condition)
        else:
            self._by_terms([StaticGate((spare,), X)], condition)

    def allowed(self, condition: Sequence[Parity]) -> Parity:
        """Return a conjunction as one condition that a guard may test."""
        bit = self.image(self.parities.conjunction(condition))
        return self.measured([bit]) if self.one_bit and len(runtime_terms(bit)) > 1 else bit

    def image(self, bit: Parity) -> Parity:
        """Return `bit` as a parity of allowed terms, and measure those that it takes."""
        for term in terms_in([bit], self._images):
            if term.runtime and term.factors and term not in self._images:
                self._images[term] = self._conjunction(list(map(self._known_image, term.factors)))
        return self._known_image(bit)

    def _known_image(self, bit: Parity) -> Parity:
        return self.parities.parity([self._images.get(term, frozenset((term,))) for term in bit])

    def _conjunction(self, factors: Sequence[Parity]) -> Parity:
        if self.one_bit:
            is_parity = sum(map(is_runtime, factors)) <= 1
            bit = self.parities.parity(self._terms(factors)) if is_parity else None
            return self.measured(factors) if bit is None else bit
        bit = self.parities.conjunction(factors)
        leaves = sum(self._leaves.get(term, 1) for factor in factors for term in factor)
        if leaves > _MAX_LEAVES or any(term.depth > _MAX_DEPTH for term in bit):
            return self.measured(factors) if is_runtime(bit) else bit
        self._leaves.update((term, leaves) for term in bit if term not in self._leaves)
        return bit

    def measured(self, factors: Sequence[Parity]) -> Parity:
        """Return a new outcome that is the conjunction of these images."""
        if (key := frozenset(factors)) not in self._measured:
            factors = sorted(factors, key=is_runtime, reverse=True)
            while self.one_bit and sum(map(is_runtime, factors)) > _MAX_FACTORS:
                factors = [self.measured(factors[:_MAX_FACTORS]), *factors[_MAX_FACTORS:]]
            self.flip(spare := self.records.fresh(), factors)
            self._measured[key] = self.read(StaticMeasure((spare,), self.parities.atom(True), None))
        return self._measured[key]

    def read(self, step: StaticMeasure) -> Parity:
        """Add the measurement of a spare qubit, free the qubit, and return the outcome."""
        outcome, (spare,) = frozenset((step.outcome,)), step.qubits
        clear = StaticReset((spare,)) if self.has_reset else StaticGate((spare,), X, when=outcome)
        self.records.steps += step, clear
        self.records.clean.add(spare)
        return outcome

    def discard(self, spare: int) -> None:
        """Free a spare qubit that is in any state."""
        self.read(
            StaticMeasure((spare,), self.parities.atom(True), None, is_needed=not self.has_reset)
        )

    def _terms(self, factors: Sequence[Parity]) -> list[Parity]:
        """Return allowed conditions whose parity is a conjunction with one run-time factor."""
        bit = next(filter(is_runtime, factors), ZERO)
        terms = runtime_terms(bit)[1:] if self.one_bit else []
        if not terms:
            return [self.parities.conjunction(factors)]
        others = [factor for factor in factors if factor != bit]
        parts = bit.difference(terms), *(frozenset((term,)) for term in terms)
        return [self.parities.conjunction([*others, part]) for part in parts]

    def _by_terms(self, layer: Sequence[StaticGate], factors: Sequence[Parity]) -> None:
        """G^(a ⊕ b) = G^a G^b if G² = 1."""
        for when in filter(None, self._terms(factors)):
            self.records.steps += [replace(step, when=when) for step in layer]

    def _turn(self, rotation: Gate, qubit: int, factors: Sequence[Parity]) -> None:
        """
        Rotate a qubit under a conjunction of parities, by Barrington's commutator.

        R(θ)^(a ∧ b) = P^b R(-θ/2)^a P^b R(θ/2)^a, for a Pauli P that anticommutes with the axis.
        """
        measured = [factor for factor in factors if is_runtime(factor)]
        host, (angle,) = [factor for factor in factors if not is_runtime(factor)], rotation.params
        assert isinstance(angle, int | float)
        is_pauli = angle == math.pi and rotation.name in ("rx", "ry")
        if len(measured) <= 1 and (is_pauli or len(self._terms(factors)) == 1):
            gate = Gate(rotation.name[1]) if is_pauli else rotation
            self._by_terms([StaticGate((qubit,), gate)], factors)
            return
        pauli, half = Gate("ry", (math.pi,)) if rotation.name == "rx" else _FLIP, len(measured) // 2
        for sign in (1, -1):
            part = rotation._replace(params=(sign * angle / 2,))
            self._turn(part, qubit, [*host, *measured[:half]])
            self._turn(pauli, qubit, [*host, *measured[half:]])
