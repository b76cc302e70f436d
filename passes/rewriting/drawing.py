"""Emits draws of several bits, and the circuits that they choose between."""

from collections.abc import Sequence
from functools import partial

from xdsl.dialects.builtin import UnitAttr
from xdsl.dialects.func import CallOp
from xdsl.dialects.scf import WhileOp
from xdsl.ir import Block, Operation, SSAValue

from ...algebra.gates import Gate
from ...algebra.kraus import EXACT
from ...dialects.probabilistic import DrawOp
from ...dialects.programs import calls_to, program_of
from ..synthesis.choices import Choice, Choices
from .emission import INSERTED, Emitter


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
