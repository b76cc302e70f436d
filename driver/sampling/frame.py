"""
Takes the one-qubit differences between shots out of a sketch's structure.

A Pauli that only some shots run is owed instead, and carried forward. Clifford gates conjugate
it, a rotation runs backwards for it, and at a measurement that the device does not read it is a
flip on the host. What cannot be carried, and every other such gate, becomes a `Site`.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from ...algebra.actions import action_of
from ...algebra.gates import Gate
from ...algebra.paulis import NAMES, X, Y, Z
from ...algebra.rotations import name_of
from ...backends.plan.formulas import Node
from ...backends.plan.steps import Apply, Barrier, Box, Delay, If, Measure, Reset, While
from .shots import Mask, Shots
from .sites import MAX_MASKS, Rotations, Turn
from .sketch import Item, Sketch, instructions_in

_AXES = {"rx": X, "ry": Y, "rz": Z, "p": Z, "u1": Z}
_AS_ROTATION = {"t": Gate("rz", (math.pi / 4,)), "tdg": Gate("rz", (-math.pi / 4,))}


def carry_paulis(sketch: Sketch, read: set[Node]) -> None:
    """Rewrites the sketch in place. `read` holds the outcomes that the device must get right."""
    frame = _Frame(sketch.shots, read)
    sketch.items = frame.block(sketch.items)
    for clbit, slot in enumerate(sketch.finals):
        sketch.flips[clbit] ^= frame.flips.get(sketch.values[slot], 0)


def _turning(gate: Gate) -> Gate | None:
    """`gate` as a rotation about one axis, if it is one."""
    if gate.opaque or gate.controls or gate.label is not None:
        return None
    return gate if gate.name in _AXES else _AS_ROTATION.get(gate.name)


class _Block:
    """Gathers one block's one-qubit gates into sites. `whole` are the shots that reach it."""

    def __init__(self, shots: Shots, whole: Mask) -> None:
        self.shots = shots
        self.whole = whole
        self.items: list[Item] = []
        self.waiting: dict[int, list[tuple[Mask, Gate]]] = {}

    def block(self, items: Sequence[Any]) -> list[Item]:
        for item in items:
            self.visit(item)
        self.flush(list(self.waiting))
        return self.items

    def visit(self, item: Item) -> None:
        mask, step = item.mask, item.step
        if isinstance(step, Apply) and len(step.qubits) == 1 and mask != self.whole:
            gate, qubit = step.gate, step.qubits[0]
            if gate.label is None and action_of(gate).rotation is not None:
                self.wait(qubit, mask, gate)
                return
            if _turning(gate):
                self.turn(qubit, gate, mask, 0)
                return
        if self.waiting:
            self.flush(_qubits(step))
        if isinstance(step, If):
            then, otherwise = (
                _Block(self.shots, mask).block(b) for b in (step.then, step.otherwise)
            )
            item = Item(mask, replace(step, then=then, otherwise=otherwise))
        elif isinstance(step, While | Box):
            item = Item(mask, replace(step, body=_Block(self.shots, mask).block(step.body)))
        self.items.append(item)

    def wait(self, qubit: int, mask: Mask, gate: Gate) -> None:
        if len({mask, *(other for other, _ in self.waiting.get(qubit, ()))}) > MAX_MASKS:
            self.flush((qubit,))
        self.waiting.setdefault(qubit, []).append((mask, gate))

    def turn(self, qubit: int, gate: Gate, mask: Mask, backwards: Mask) -> None:
        self.flush((qubit,))
        self.items.append(Item(self.whole, Turn(qubit, gate, mask, backwards, self.shots)))

    def flush(self, qubits: Iterable[int]) -> None:
        for qubit in qubits:
            if gates := self.waiting.pop(qubit, None):
                self.items.append(Item(self.whole, Rotations(qubit, gates, self.shots)))


def _qubits(step: Any) -> list[int]:
    return sorted({qubit for instruction in instructions_in(step) for qubit in instruction.qubits})


class _Frame(_Block):
    """The top level. A shot's true state is the device's, with the Paulis that it owes."""

    def __init__(self, shots: Shots, read: set[Node]) -> None:
        super().__init__(shots, shots.all)
        self.read = read
        self.owed: dict[tuple[int, int], Mask] = {}
        """By the qubit and X or Z."""
        self.flips: dict[object, Mask] = {}
        """By the outcome."""

    def visit(self, item: Item) -> None:
        mask, step = item.mask, item.step
        if isinstance(step, Apply):
            if self.take_up(item) or (self.owed and self.cross(step, mask)):
                return
        elif isinstance(step, Measure):
            self.forget(step.qubits[0], Z, mask)
            if step.outcome in self.read:
                self.pay(step.qubits[0], X)
            self.flips[step.outcome] = self.owed.get((step.qubits[0], X), 0)
        elif isinstance(step, Reset):
            for part in (X, Z):
                self.forget(step.qubits[0], part, mask)
        elif not isinstance(step, Barrier | Delay):
            for qubit in _qubits(step):
                for part in (X, Z):
                    self.pay(qubit, part)
        super().visit(item)

    def add(self, qubit: int, pauli: int, mask: Mask) -> None:
        for part in (X, Z):
            if pauli & part and (total := self.owed.pop((qubit, part), 0) ^ mask):
                self.owed[qubit, part] = total

    def forget(self, qubit: int, part: int, mask: Mask) -> None:
        self.add(qubit, part, self.owed.get((qubit, part), 0) & mask)

    def pay(self, qubit: int, part: int) -> None:
        if mask := self.owed.pop((qubit, part), 0):
            self.wait(qubit, mask, Gate(NAMES[part]))

    def take_up(self, item: Item) -> bool:
        """Owes the gate, if it is a Pauli of some shots alone or an X at the very end."""
        gate, is_partial = item.step.gate, item.mask != self.whole
        if item.kept or gate.label is not None or not (is_partial or item.last):
            return False
        rotation = action_of(gate).rotation
        name = None if rotation is None else name_of(rotation)
        if name not in (NAMES if is_partial else ("x",)):
            return False
        self.add(item.step.qubits[0], NAMES.index(name), item.mask)
        return True

    def cross(self, step: Apply, mask: Mask) -> bool:
        """Moves what is owed past a gate. Returns whether that has emitted the gate too."""
        crossing = {
            (place, part): shots
            for place, qubit in enumerate(step.qubits)
            for part in (X, Z)
            if (shots := self.owed.get((qubit, part), 0) & mask)
        }
        if not crossing:
            return False
        conjugation = action_of(step.gate).conjugation
        blocked = [key for key in crossing if conjugation.residue(key[1] << 2 * key[0])]
        if blocked and (rotation := _turning(step.gate)):
            backwards = 0
            for (_, part), shots in crossing.items():
                backwards ^= 0 if part == _AXES[rotation.name] else shots
            self.turn(step.qubits[0], rotation, mask, backwards)
            return True
        for place, part in blocked:
            self.pay(step.qubits[place], part)
            del crossing[place, part]
        for (place, part), shots in crossing.items():
            code = part << 2 * place
            change = code ^ conjugation.images.get(code, (code,))[0]
            for other, qubit in enumerate(step.qubits):
                self.add(qubit, change >> 2 * other & Y, shots)
        return False
