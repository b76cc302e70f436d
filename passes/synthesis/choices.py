"""Circuits for a table of unitaries, of which some bits pick one."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...algebra.gates import Call, Expression, Gate
from ...algebra.kraus import same_up_to_phase
from ...algebra.matrices import Matrix
from .unitaries import Gates, as_pauli, cx_pairs, local_gates, rotation_about, synthesize

_PAULIS = ("x", "y", "z")


class Choice(NamedTuple):
    """A guard on one of the bits, given by its position."""

    bit: int
    then: "Choices"
    otherwise: "Choices"


Choices = list[Gates | Choice]


def choices_for(table: Sequence[Matrix]) -> Choices | None:
    """
    The first bit is the lowest of an index. None if some unitary has no short circuit.

    Where a bit only adds one-qubit gates before or after, the rest of the circuit is shared.
    """
    if len(table) == 1:
        circuit = _synthesized(np.ascontiguousarray(table[0]).tobytes(), len(table[0]))
        return None if circuit is None else [circuit]
    half = len(table) // 2
    bit, pairs = half.bit_length() - 1, list(zip(table[:half], table[half:], strict=True))
    if (otherwise := choices_for(table[:half])) is None:
        return None
    if all(same_up_to_phase(off, on) for off, on in pairs):
        return otherwise
    later = _common([on @ off.conj().T for off, on in pairs])
    sooner = _common([off.conj().T @ on for off, on in pairs])
    if later is not None and (sooner is None or _rank(later) <= _rank(sooner)):
        return [*otherwise, Choice(bit, [later], [])]
    if sooner is not None:
        return [Choice(bit, [sooner], []), *otherwise]
    then = choices_for(table[half:])
    return None if then is None else [Choice(bit, then, otherwise)]


def rotations_for(generators: Sequence[Matrix], angle: Expression) -> Choices | None:
    """exp(-i·angle·G/2) for the G that the bits pick. None unless each is ± one Pauli string."""
    paulis = [pauli for generator in generators if (pauli := as_pauli(generator)) is not None]
    if len(paulis) < len(generators) or len({axes for axes, _ in paulis}) > 1:
        return None
    if not (axes := paulis[0][0]).strip("I"):
        return []
    into, name, qubits, back = rotation_about(axes)

    def signed(signs: Sequence[bool]) -> Choices:
        if not (half := len(signs) // 2):
            return [[(Gate(name, (Call("neg", (angle,)) if signs[0] else angle,)), qubits)]]
        if signs[:half] == signs[half:]:
            return signed(signs[:half])
        return [Choice(half.bit_length() - 1, signed(signs[half:]), signed(signs[:half]))]

    return [into, *signed([is_minus for _, is_minus in paulis]), back]


def costliest(choices: Choices) -> list[tuple[int, ...]]:
    """The qubits of each CX, taking the longer branch of each guard."""
    pairs: list[tuple[int, ...]] = []
    for item in choices:
        if isinstance(item, Choice):
            pairs += max(costliest(item.then), costliest(item.otherwise), key=len)
        else:
            pairs += cx_pairs(item)
    return pairs


@lru_cache(maxsize=64)
def _synthesized(entries: bytes, size: int) -> Gates | None:
    return synthesize(np.frombuffer(entries, np.complex128).reshape(size, size))


def _common(differences: Sequence[Matrix]) -> Gates | None:
    first, *others = differences
    return local_gates(first) if all(same_up_to_phase(first, other) for other in others) else None


def _rank(circuit: Gates) -> int:
    """Paulis fold away, and rotations about an axis can be parameters of one circuit."""
    return sum(0 if gate.name in _PAULIS else 1 + len(gate.params) // 3 for gate, _ in circuit)
