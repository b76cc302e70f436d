"""Gives each virtual qubit a real one, adding as few as it can."""

import heapq
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count
from typing import NamedTuple

from .records import Reset, Step, Wait


class Allocation(NamedTuple):
    steps: list[Step]
    """On real qubits."""
    added: dict[int, int]
    """The real qubits that are to be traced out, each with the first virtual qubit on it."""


def allocate(
    steps: Iterable[Step],
    pinned: Mapping[int, int],
    width: int,
    idle: Sequence[int],
    lendable: Collection[int],
    clean: Collection[int],
    may_reset: bool,
) -> Allocation:
    """
    A linear scan. `pinned` are the virtual qubits that must be certain real ones, of `width`.

    The others take the `idle` qubits and then new ones. A qubit serves again once it is `clean`,
    or after a reset. One that ends clean may borrow a `lendable` qubit before its first use.
    """
    steps = [step for step in steps if step.is_needed]
    last = {qubit: index for index, step in enumerate(steps) for qubit in step.qubits}
    starts = dict.fromkeys(lendable, len(steps))
    for index in reversed(range(len(steps))):
        starts.update((pinned[q], index) for q in steps[index].qubits if pinned.get(q) in starts)
    unstarted = sorted((-start, qubit) for qubit, start in starts.items())
    real, unused = dict(pinned), chain(idle, count(width))
    added: dict[int, int] = {}
    zeroed: list[int] = []
    dirty: list[int] = []
    result: list[Step] = []
    for index, step in enumerate(steps):
        for qubit in step.qubits:
            if qubit in real:
                continue
            if zeroed:
                real[qubit] = zeroed.pop()
            elif qubit in clean and unstarted and -unstarted[0][0] > last[qubit]:
                real[qubit] = heapq.heappop(unstarted)[1]
            elif dirty:
                real[qubit] = dirty.pop()
                result.append(Reset((real[qubit],)))
            else:
                real[qubit] = next(unused)
                added[real[qubit]] = qubit
        qubits = [real[qubit] for qubit in step.qubits]
        if type(step) is Wait:  # An idle qubit and the ancilla that takes it may both be listed.
            qubits = list(dict.fromkeys(qubits))
        result.append(step if qubits == list(step.qubits) else replace(step, qubits=qubits))
        for qubit in step.qubits:
            if last[qubit] == index and qubit not in pinned:
                if real[qubit] in starts:
                    heapq.heappush(unstarted, (-starts[real[qubit]], real[qubit]))
                elif qubit in clean:
                    zeroed.append(real[qubit])
                elif may_reset:
                    dirty.append(real[qubit])
    return Allocation(result, added)
