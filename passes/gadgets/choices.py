"""Circuits for a table of unitaries, of which drawn bits pick one."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from xdsl.dialects.builtin import UnitAttr
from xdsl.dialects.func import CallOp
from xdsl.dialects.scf import WhileOp
from xdsl.ir import Block, Operation, SSAValue

from ...algebra.gates import Call, Expression, Gate
from ...algebra.matrices import EXACT, Matrix, same_up_to_phase
from ...dialects.probabilistic import DrawOp
from ...dialects.programs import calls_to, program_of
from ..prices import cx_count
from ..rewriting.emission import INSERTED, Emitter
from ..rewriting.matchers import gates_of
from .synthesis import Gates, as_pauli, cx_pairs, local_gates, rotation_about, synthesize
from .windows import Step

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


def cx_in_choices(choices: Choices) -> int:
    """Count the CX, taking the costlier branch of each guard."""
    return sum(
        max(cx_in_choices(item.then), cx_in_choices(item.otherwise))
        if isinstance(item, Choice)
        else len(cx_pairs(item))
        for item in choices
    )


@lru_cache(maxsize=64)
def _synthesized(entries: bytes, size: int) -> Gates | None:
    return synthesize(np.frombuffer(entries, np.complex128).reshape(size, size))


def _common(differences: Sequence[Matrix]) -> Gates | None:
    first, *others = differences
    return local_gates(first) if all(same_up_to_phase(first, other) for other in others) else None


def _rank(circuit: Gates) -> int:
    """Paulis fold away, and rotations about an axis can be parameters of one circuit."""
    return sum(0 if gate.name in _PAULIS else 1 + len(gate.params) // 3 for gate, _ in circuit)


def may_draw(program: Block, callers: tuple[Block, ...] = ()) -> bool:
    """Whether no loop runs the program, since one draw cannot stand for several turns."""
    return program not in callers and all(
        not _is_in_loop(call) and may_draw(program_of(call), (*callers, program))
        for call in calls_to(program)
    )


def _is_in_loop(call: CallOp) -> bool:
    op: Operation | None = call
    while op is not None and type(op) is not WhileOp and op.name != "scf.for":
        op = op.parent_op()
    return op is not None


def draw(emit: Emitter, weights: Sequence[float]) -> list[SSAValue]:
    """Bits with these joint weights. The first bit is the lowest of an index."""
    bits: list[SSAValue] = []
    while (step := 1 << len(bits)) < len(weights):
        totals = [(sum(weights[i + step :: 2 * step]), sum(weights[i::step])) for i in range(step)]
        chances = [min(1.0, round(ones / total, 14)) if total else 0.0 for ones, total in totals]
        is_alone = max(chances) - min(chances) < EXACT
        op = DrawOp.of(chances[:1]) if is_alone else DrawOp.of(chances, tuple(bits))
        bits.append(emit.add(op).results[0])
    return bits


def flip(emit: Emitter, qubit: int, bit: SSAValue | None) -> None:
    """X on the qubit where the bit holds. None is 0."""
    if bit is not None:
        guard = emit.guard(bit, (qubit,), lambda inner: inner.gate(Gate("x"), (qubit,)))
        guard.attributes[INSERTED] = UnitAttr()


def choose(
    emit: Emitter, choices: Choices, qubits: Sequence[int], bits: Sequence[SSAValue]
) -> None:
    for item in choices:
        if isinstance(item, Choice):
            then, otherwise = (
                partial(choose, choices=branch, qubits=qubits, bits=bits)
                for branch in (item.then, item.otherwise)
            )
            touched = [qubits[place] for place in sorted(_places([item]))]
            emit.guard(bits[item.bit], touched, then, otherwise).attributes[INSERTED] = UnitAttr()
        else:
            emit.circuit(item, qubits)


def _places(choices: Choices) -> set[int]:
    places: set[int] = set()
    for item in choices:
        if isinstance(item, Choice):
            places |= _places(item.then + item.otherwise)
        else:
            places.update(place for _, qubits in item for place in qubits)
    return places


def cx_in_steps(steps: Sequence[Step]) -> int:
    return sum(cx_count(gate, len(places)) for op, _ in steps for gate, places in gates_of(op))
