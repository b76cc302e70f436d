"""Tells which listings make the same circuit."""

import hashlib
from array import array
from collections.abc import Hashable, Iterator, Sequence
from weakref import WeakKeyDictionary

from .steps import BitExpr, Box, If, Listing, Run, Step, Store, While


class Fingerprints:
    """Gives listings equal fingerprints exactly when they make the same circuit."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._runs: WeakKeyDictionary[Run, bytes] = WeakKeyDictionary()

    def of(self, listing: Listing) -> bytes:
        return hashlib.sha256(b"".join(self._parts(listing.steps))).digest()

    def _encode(self, *things: Hashable) -> bytes:
        numbers = self._numbers
        return array("I", [numbers.setdefault(thing, len(numbers)) for thing in things]).tobytes()

    def _parts(self, steps: Sequence[Step[BitExpr]]) -> Iterator[bytes]:
        for step in steps:
            if isinstance(step, Run):
                if step not in self._runs:
                    self._runs[step] = self._encode(
                        *((type(i), i[:3]) for i in step.instructions)  # An outcome is left out.
                    )
                yield self._runs[step]
            elif isinstance(step, Store):
                yield self._encode((Store, step.place, step.value))
            elif isinstance(step, If):
                yield from (self._encode((If, step.condition)), *self._parts(step.then))
                yield from (self._encode("else"), *self._parts(step.otherwise), self._encode("end"))
            elif isinstance(step, While | Box):
                head = step.condition if isinstance(step, While) else (step.qubits, step.duration)
                yield from (self._encode((type(step), head)), *self._parts(step.body))
                yield self._encode("end")
