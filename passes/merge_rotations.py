"""Merges the one-qubit rotations that a transpiler leaves on both sides of Clifford gates."""

import math
from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from qiskit.synthesis import OneQubitEulerDecomposer
from xdsl.ir import Block, Operation, OpResult, SSAValue

from ..algebra.actions import action_of
from ..algebra.gates import EXACT
from ..algebra.matrices import Circuit, circuit_of
from ..algebra.paulis import Conjugation, X, Y, Z, conjugation_by_rotation
from ..algebra.rotations import HADAMARD, IDENTITY, Rotation, dagger, product
from ..dialects.numbering import Numbering
from ..dialects.quantum import GateOp
from .preamble import OptimizingPass
from .rewriting.edits import bypass, inserting
from .rewriting.emission import ValuePool
from .rewriting.program_pass import Compilation

_BASES = {"ZSXX": {"rz", "sx", "x"}, "ZXZ": {"rz", "rx"}, "U": {"u"}, "U3": {"u3"}}
"""The one-qubit gates of transpiled circuits, by Qiskit's name for each basis."""
_MAX_CROSSED = 32
"""The most two-qubit gates that a rotation crosses in one step, which keeps the time linear."""
_SWEEPS = 3

_PauliSum = list[tuple[complex, int]]
"""A rotation on one or two wires as a sum of Pauli strings, each a coefficient and a code."""


@dataclass(eq=False)
class _RotationRun:
    """Consecutive one-qubit gates on a wire, and their product."""

    ops: list[Operation]
    rotation: Rotation
    is_changed: bool = False

    @property
    def end(self) -> SSAValue:
        return self.ops[-1].results[0]

    @property
    def is_clifford(self) -> bool:
        return conjugation_by_rotation(self.rotation).is_clifford


def _basis_of(numbering: Numbering) -> str | None:
    """Return the basis of the program's one-qubit gates, if it looks transpiled."""
    names: set[str] = set()
    for op, qubits in numbering.blocks[numbering.program]:
        if type(op) is GateOp and len(qubits) == 1 and op.gate.name not in names:
            names.add(op.gate.name)
            if not any(names <= gates for gates in _BASES.values()):
                return None
    return next(basis for basis, gates in _BASES.items() if names <= gates)


def _terms(rotation: Rotation) -> _PauliSum:
    a, b, c, d = rotation
    terms = ((a + d) / 2, 0), ((b + c) / 2, X), ((a - d) / 2, Z), (1j * (b - c) / 2, Y)
    return [term for term in terms if abs(term[0]) > EXACT]


def _rotation(terms: _PauliSum) -> Rotation:
    i, x, z, y = (sum(weight for weight, code in terms if code == p) for p in (0, X, Z, Y))
    return (i + z, x - 1j * y, x + 1j * y, i - z)


@cache
def _cliffords() -> list[Rotation]:
    """List one Clifford for each permutation of the three axes."""
    s: Rotation = (1, 0, 0, 1j)
    ends = IDENTITY, HADAMARD, product(HADAMARD, s)
    return [product(phase, end) for phase in (IDENTITY, s) for end in ends]


def _split(rotation: Rotation) -> tuple[_PauliSum, Rotation]:
    """Factor a rotation as R·C, for a Clifford C. If it can, R turns about X, Y or Z."""
    for clifford in _cliffords():
        rest = product(rotation, dagger(clifford))
        for pauli in (0, X, Y, Z):
            flip = _rotation([(1, pauli)])
            terms = _terms(product(rest, flip))
            if len(terms) == 2 and terms[0][1] == 0:
                return terms, product(flip, clifford)
    return _terms(rotation), IDENTITY


def _first_turn(rotation: Rotation, first: int, last: int) -> Rotation | None:
    """Return A, if `rotation` = B·C·A for a Clifford C and turns A and B about these axes."""
    image = product(dagger(rotation), product(_rotation([(1, last)]), rotation))
    parts = [weight.real for weight, code in _terms(image) if code not in (0, first)]
    for sign in (1, -1) if len(parts) == 2 else ():
        half = sign * math.atan2(*parts) / 2
        turn = _rotation([(math.cos(half), 0), (1j * math.sin(half), first)])
        if conjugation_by_rotation(product(rotation, dagger(turn))).basis:
            return turn
    return None


def _conjugated(terms: _PauliSum, by: Conjugation, place: int, width: int) -> _PauliSum | None:
    """Carry the terms through a gate on `width` wires from `place` on, if all stay Paulis."""
    moved: _PauliSum = []
    for weight, code in terms:
        part = code >> 2 * place & 4**width - 1
        if by.residue(part):
            return None
        image, is_negated = by.images.get(part, (part, False))
        moved.append((-weight if is_negated else weight, code ^ (part ^ image) << 2 * place))
    return moved


@lru_cache(maxsize=1024)
def _spelled(rotation: Rotation, basis: str) -> Circuit:
    return circuit_of(OneQubitEulerDecomposer(basis)(np.reshape(rotation, (2, 2)).astype(complex)))


class _RotationMerger:
    """Moves rotations between the top level's runs, which it keeps by their first wires."""

    def __init__(self, numbering: Numbering, protected: Container[Operation]) -> None:
        self.protected = protected
        self.runs: dict[SSAValue, _RotationRun] = {}
        self.by_end: dict[SSAValue, _RotationRun] = {}
        for op, qubits in numbering.blocks[numbering.program]:
            if type(op) is not GateOp or len(qubits) != 1 or op in protected:
                continue
            if (rotation := action_of(op.gate).rotation) is not None:
                if (run := self.by_end.pop(op.operands[0], None)) is None:
                    run = self.runs[op.operands[0]] = _RotationRun([], IDENTITY)
                run.ops.append(op)
                run.rotation = product(rotation, run.rotation)
                self.by_end[run.end] = run

    def open_blocks(self) -> None:
        """Move a turn that starts a run inside a two-qubit block to before the block's gate."""
        for start, run in reversed(self.runs.items()):
            if type(start) is not OpResult or conjugation_by_rotation(run.rotation).basis:
                continue
            before, use = start.op, run.end.get_unique_use()
            if type(before) is not GateOp or len(before.results) != 2 or use is None:
                continue
            other = before.results[1 - start.index]
            after, end = use.operation, self.runs[other].end if other in self.runs else other
            earlier = self.by_end.get(before.operands[start.index])
            if type(after) is not GateOp or end not in after.operands:
                continue
            if earlier is None or earlier.is_clifford:
                continue
            first = action_of(before.gate).conjugation.axis(start.index)
            last = action_of(after.gate).conjugation.axis(use.index)
            if first and last and (turn := _first_turn(run.rotation, first[0], last[0])):
                run.rotation = product(run.rotation, dagger(turn))
                earlier.rotation = product(dagger(turn) if first[1] else turn, earlier.rotation)
                run.is_changed = earlier.is_changed = True

    def sweep(self) -> bool:
        return sum(self._push(run) for run in self.runs.values() if not run.is_clifford) > 0

    def _push(self, run: _RotationRun) -> bool:
        """Make `run` a Clifford, if the rest of it can reach a later run that is none."""
        terms, clifford = _split(run.rotation)
        for wire, arrived in self._carried(run.end, terms):
            if (later := self.runs.get(wire)) is not None and not later.is_clifford:
                run.rotation, later.rotation = clifford, product(later.rotation, _rotation(arrived))
                run.is_changed = later.is_changed = True
                return True
        return False

    def _carried(self, start: SSAValue, given: _PauliSum) -> Iterator[tuple[SSAValue, _PauliSum]]:
        """Carry a rotation forward. Yields it wherever it is on one wire again."""
        wires: list[SSAValue] = [start]
        terms = given
        for _ in range(_MAX_CROSSED):
            op = wires[0].get_user_of_unique_use()
            if type(op) is not GateOp or len(op.operands) != 2 or op in self.protected:
                return
            if any(wire not in op.operands for wire in wires):
                return
            if op.operands[0] is not wires[0]:
                terms = [(weight, code >> 2 | (code & 3) << 2) for weight, code in terms]
            if (terms := _conjugated(terms, action_of(op.gate).conjugation, 0, 2)) is None:
                return
            places = [p for p in (0, 1) if any(code >> 2 * p & 3 for _, code in terms)]
            wires = [op.results[place] for place in places]
            if len(places) == 1:
                terms = [(weight, code >> 2 * places[0]) for weight, code in terms]
                yield wires[0], terms
            for place, run in enumerate([self.runs.get(wire) for wire in wires]):
                if run is not None:
                    by, wires[place] = conjugation_by_rotation(run.rotation), run.end
                    if (terms := _conjugated(terms, by, place, 1)) is None:
                        return


def merge_rotations(numbering: Numbering) -> bool:
    """Rewrite a transpiled program that has guards, and say whether it changed."""
    if not numbering.guards or (basis := _basis_of(numbering)) is None:
        return False
    merger = _RotationMerger(numbering, numbering.light_cone())
    merger.open_blocks()
    for _ in range(_SWEEPS):
        if not merger.sweep():
            break
    values, replaced = ValuePool(numbering.program), dict[Operation, None]()
    for run in merger.runs.values():
        if run.is_changed:
            wire = run.ops[0].operands[0]
            with inserting(run.ops[0], values, {0: wire}) as emit:
                emit.circuit(_spelled(run.rotation, basis), (0,))
            replaced.update(dict.fromkeys(run.ops))
    bypass(replaced)
    return bool(replaced)


@dataclass(frozen=True)
class MergeRotationsPass(OptimizingPass):
    """
    Brings back the Clifford gates of a transpiled dynamic circuit. Qiskit resynthesizes a Clifford
    block on two qubits with rotations on both sides that are no Cliffords but cancel. This carries
    each through the block, by R·C then U = C, U, then U·R·U†, and merges it into the next one.
    Two-qubit gates stay as they are, and one-qubit gates stay in their basis.
    """

    name = "pcm-merge-rotations"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        return merge_rotations(compilation.numbering(program))
