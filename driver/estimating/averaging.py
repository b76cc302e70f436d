"""
Finds which of the host's draws must be enumerated or sampled, and which can be averaged over.

A draw matters if the device's circuit depends on it, or if it enters anything but a parity. The
others only flip signs. Fair coins that matter through a few parities count as that many coins.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import xor

import numpy as np
from numpy.typing import NDArray

from ...algebra.gf2 import Echelon, set_bits
from ..primitives.host import HostProgram, Mask, Shots, computed

Reals = NDArray[np.float64]


class Averaging:
    """
    Enumerates or samples the draws that matter, and averages signs over the others.

    `device` are the lines that the circuit depends on, and `signs` those that signs do.
    """

    def __init__(self, host: HostProgram, device: Iterable[int], signs: Iterable[int]) -> None:
        self.host = host
        self._draws = list(host.chances)
        places = {line: place for place, line in enumerate(self._draws)}
        self._forms: list[int] = []
        """For each line, the draws of which it holds a parity, as the bits of an integer."""
        for number, (operator, operands) in enumerate(host.lines):
            summed = operands if operator in ("xor", "not") else ()
            own = 1 << places[number] if operator == "draw" else 0
            self._forms.append(reduce(xor, (self._forms[line] for line in summed), own))
        self._fair = sum(
            1 << place
            for line, place in places.items()
            if all(abs(chance - 0.5) < 1e-14 for chance in host.chances[line])
        )
        needed = set(device)
        live = {*needed, *signs}
        for number, (operator, operands) in reversed(list(enumerate(host.lines))):
            if number in live and not (operator == "draw" and self._forms[number] & self._fair):
                live.update(operands)
                needed.update(operands if operator in ("and", "draw") else ())
        self._coins, self._biased = Echelon[int](xor), 0
        for line in sorted(needed):
            self._coins.add(self._forms[line] & self._fair, 0)
            self._biased |= self._forms[line] & ~self._fair
        pivots = (length - 1 for length in self._coins.pivots)
        self.mattering = [self._draws[i] for i in sorted((*pivots, *set_bits(self._biased)))]
        """The draws that matter. The others may as well be 0."""

    def enumerated(self, copies: int) -> tuple[Shots, list[Mask], Reals]:
        """Each case of the draws that matter, `copies` times over: the lines, and its chance."""
        count = 1 << len(self.mattering)
        shots, cases = Shots(copies * count), np.arange(copies * count)
        draws = {line: shots.pack(cases >> i & 1) for i, line in enumerate(self.mattering)}
        lines = self._lines(shots, draws)
        weights = np.ones(shots.count)
        for line, mask in draws.items():
            chances = self._chances(line, shots, lines)
            weights *= np.where(shots.unpack(mask), chances, 1 - chances)
        return shots, lines, weights

    def sampled(self, shots: Shots) -> list[Mask]:
        drawn = self.host.drawn(shots)
        kept = set_bits(self._fair | self._biased)
        return self._lines(shots, {self._draws[i]: drawn[self._draws[i]] for i in kept})

    def signs(self, flips: Sequence[int], shots: Shots, lines: Sequence[Mask]) -> Reals:
        """For each case, the mean of (-1) to the parity of the lines in `flips`."""
        form = reduce(xor, (self._forms[line] for line in flips), 0)
        if self._coins.reduce(form & self._fair, 0)[0]:
            return np.zeros(shots.count)
        signs: Reals = np.ones(shots.count)
        signs -= 2.0 * shots.unpack(reduce(xor, (lines[line] for line in flips), 0))
        for place in set_bits(form & ~self._fair & ~self._biased):
            signs *= 1 - 2 * self._chances(self._draws[place], shots, lines)
        return signs

    def _lines(self, shots: Shots, draws: dict[int, Mask]) -> list[Mask]:
        return computed(self.host.lines, shots, dict.fromkeys(self._draws, 0) | draws, ())

    def _chances(self, line: int, shots: Shots, lines: Sequence[Mask]) -> Reals:
        given = [lines[operand] for operand in self.host.lines[line].operands]
        return np.asarray(self.host.chances[line])[shots.cases(given)]
