"""
Rebuilds runs of Clifford gates with fewer two-qubit gates, between qubits that are near.

This file finds the runs. `synthesis` offers circuits for each, and `routing` prices them.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from xdsl.dialects.func import ReturnOp
from xdsl.ir import Block, Operation, OpResult, SSAValue

from ...algebra.actions import action_of
from ...algebra.gates import Gate
from ...algebra.graphs import spanning_tree
from ...algebra.matrices import Circuit
from ...algebra.paulis import conjugation_by_rotation, split_turn
from ...algebra.rotations import IDENTITY, Rotation, as_simplest_gate, dagger, product
from ...dialects.linking import item, operands_of
from ...dialects.notes import GIVEN, Note
from ...dialects.numbering import Numbering
from ...dialects.quantum import BarrierOp, GateOp, OutputOp
from ..preamble import OptimizingPass
from ..prices import Pair, cx_count, pair_of
from ..rewriting.edits import bypass, inserting
from ..rewriting.emission import ValuePool
from ..rewriting.matchers import is_zero
from ..rewriting.program_pass import Compilation
from .routing import FEW_HOPS, RunPrices
from .synthesis import CliffordMap, eliminations

_REACH = 24
"""How many gates along a wire a turn may be from the one that completes it."""


def _is_small(gate: Gate) -> bool:
    return gate.num_qubits in (1, 2) and gate.label is None and gate.is_bound


@lru_cache(maxsize=1024)
def is_clifford(gate: Gate) -> bool:
    """Whether this is an unlabelled Clifford gate on one or two qubits."""
    return _is_small(gate) and action_of(gate).conjugation.is_clifford


def spelled_clifford(first: GateOp) -> list[Operation]:
    """
    List the gates on one wire, from an `rz` on, that together are Clifford, if any are.

    What is not Clifford of them may pass through two-qubit gates that keep its axis.
    """
    if first.gate.name != "rz":
        return []
    found: list[Operation] = []
    op, place, rotation = first, 0, IDENTITY
    while type(op) is GateOp and _is_small(op.gate) and len(found) < _REACH:
        found.append(op)
        action = action_of(op.gate)
        if action.rotation is not None:
            rotation = product(action.rotation, rotation)
            if conjugation_by_rotation(rotation).is_clifford:
                return found
        else:
            axis = action.conjugation.axis(place) if action.conjugation.is_clifford else None
            if axis is None or (parts := split_turn(rotation, axis[0])) is None:
                break
            rotation = dagger(parts[0]) if axis[1] else parts[0]
        if (use := op.results[place].get_unique_use()) is None:
            break
        op, place = use.operation, use.index
    return []


MAX_QUBITS = 256
"""A run ends where it would grow wider, since synthesis takes quadratic time."""
_FEW_GATES = 2
"""So few CX between neighbours leave too little to gain for a further search."""


_Gates = Sequence[tuple[Gate, tuple[int, ...]]]


@dataclass(eq=False)
class _CliffordRun:
    """Clifford gates whose qubits nothing else has touched since each of those joined."""

    gates: list[tuple[GateOp, tuple[int, ...]]]
    qubits: list[int]

    def fresh(self) -> dict[int, Rotation]:
        """Find the qubits that join alone in a stabilizer state, and the gate that made each."""
        entering: dict[int, SSAValue] = {}
        for op, qubits in reversed(self.gates):
            entering.update(zip(qubits, operands_of(op)))  # noqa: B905 (`strict` is slow)
        return {q: made for q in self.qubits if (made := _preparation(entering[q])) is not None}

    def wires(self) -> dict[int, SSAValue]:
        """Return each qubit's wire after the last gate."""
        return {q: item(op.results, at) for op, on in self.gates for at, q in enumerate(on)}


def _preparation(wire: SSAValue) -> Rotation | None:
    """Return the one-qubit Clifford that made a wire's state of |0⟩, before some barriers."""
    rotation = IDENTITY
    for _ in range(_REACH):
        if is_zero(wire):
            return rotation
        if type(wire) is not OpResult:
            break
        op = wire.op
        if type(op) is GateOp and is_clifford(op.gate) and (own := action_of(op.gate).rotation):
            rotation = product(rotation, own)
        elif type(op) is not BarrierOp:
            break
        wire = item(operands_of(op), wire.index)
    return None


def _gates(rotations: Iterable[tuple[int, Rotation]]) -> Circuit:
    made = ((q, as_simplest_gate(rotation)) for q, rotation in rotations if rotation != IDENTITY)
    return [(gate, (qubit,)) for qubit, gate in made if gate is not None]


def _pairs(circuit: Circuit) -> list[Pair]:
    return [pair_of(qubits) for _, qubits in circuit if len(qubits) == 2]


class CliffordShrinker:
    """Rebuilds each top-level run that has a new two-qubit gate, in one walk."""

    def __init__(self, numbering: Numbering) -> None:
        self.numbering = numbering
        self.routing = RunPrices(numbering)
        self.spelled: set[Operation] = set()
        """Gates that are Clifford together with others on their wire."""
        self.runs: dict[int, _CliffordRun] = {}
        self.solved: dict[Hashable, Circuit | None] = {}
        """The answer for each run, since a protocol's rounds repeat them."""
        self.has_changed = False

    def run(self) -> bool:
        """Rebuild the runs, and return whether any has changed."""
        protected = self.numbering.light_cone()
        for op, qubits in self.numbering.blocks[self.numbering.program]:
            if type(op) is GateOp and op not in protected and self.admits(op):
                self.add(op, qubits)
                continue
            for qubit in list(self.runs) if type(op) in (OutputOp, ReturnOp) else qubits:
                if qubit in self.runs:
                    self.close(self.runs[qubit])
        return self.has_changed

    def admits(self, op: GateOp) -> bool:
        """Whether a gate may join a run. A run that multiplies to no Clifford is left as it is."""
        if is_clifford(op.gate) or op in self.spelled:
            return True
        self.spelled.update(spelled_clifford(op))
        return op in self.spelled

    def add(self, op: GateOp, qubits: tuple[int, ...]) -> None:
        run = self.runs.get(qubits[0])
        if run is None or run is not self.runs.get(qubits[-1]) or len(run.qubits) > MAX_QUBITS:
            run = self.joined(qubits)
        run.gates.append((op, qubits))

    def joined(self, qubits: tuple[int, ...]) -> _CliffordRun:
        """Return one run that has all these qubits."""
        runs = [self.runs[qubit] for qubit in qubits if qubit in self.runs]
        if len(runs) > 1:
            runs = sorted(dict.fromkeys(runs), key=lambda run: len(run.qubits))
        if runs and sum([len(run.qubits) for run in runs]) > MAX_QUBITS:
            self.close(runs.pop())
        run = runs.pop() if runs else _CliffordRun([], [])
        for other in runs:
            run.gates += other.gates
            run.qubits += other.qubits
            self.runs.update(dict.fromkeys(other.qubits, run))
        for qubit in qubits:
            if qubit not in self.runs:
                self.runs[qubit] = run
                run.qubits.append(qubit)
        return run

    def close(self, run: _CliffordRun) -> None:
        for qubit in run.qubits:
            del self.runs[qubit]
        pairs = [(op, qubits) for op, qubits in run.gates if len(qubits) == 2]
        if all(GIVEN in op.attributes for op, _ in pairs):
            return
        self.routing.remove(coupled := [pair_of(qubits) for _, qubits in pairs])
        gates, fresh = tuple([(op.gate, qubits) for op, qubits in run.gates]), run.fresh()
        if (key := (gates, *fresh.items(), self.routing.changes)) not in self.solved:
            self.solved[key] = self.cheapest(gates, run.qubits, fresh)
        circuit = self.solved[key]
        self.routing.add(coupled if circuit is None else _pairs(circuit))
        if circuit is not None:
            self.replace(run, _gates((q, dagger(made)) for q, made in fresh.items()) + circuit)

    def cheapest(
        self, gates: _Gates, qubits: list[int], fresh: dict[int, Rotation]
    ) -> Circuit | None:
        """Return the cheapest circuit that beats a run. It has more CX only if it is placed."""
        old = [pair_of(on) for gate, on in gates if len(on) == 2 for _ in range(cx_count(gate, 2))]
        actions = [(action_of(gate), on) for gate, on in (*_gates(fresh.items()), *gates)]
        if (clifford := CliffordMap.of(actions, qubits, fresh)) is None:
            return None
        routing, best, pairs = self.routing, None, old
        least, tree = routing.price(old), spanning_tree(routing.near, qubits, old)
        for elimination in eliminations(clifford, tree, routing.is_placed):
            is_far = routing.hops(pairs) > FEW_HOPS
            most = least if routing.is_placed else min(least, len(old if is_far else pairs))
            circuit = elimination.circuit(most)
            if circuit is not None and (price := routing.price(_pairs(circuit))) < least:
                best, least, pairs = circuit, price, _pairs(circuit)
            if len(pairs) <= _FEW_GATES and not routing.hops(pairs):
                break
        return best

    def replace(self, run: _CliffordRun, circuit: Circuit) -> None:
        following = run.gates[-1][0].next_op
        assert isinstance(following, Operation)
        with inserting(following, ValuePool(self.numbering.program), run.wires()) as emit:
            for gate, qubits in circuit:
                emit.gate(gate, qubits)
        bypass(dict(run.gates))
        self.has_changed = True


@dataclass(frozen=True)
class ShrinkCliffordsPass(OptimizingPass):
    """
    Replaces a run of Clifford gates by one with fewer CX, or with as many that route better or
    take less time. It makes use of the qubits that enter in a stabilizer state of their own, and
    keeps no global phase. A barrier, a delay or any other operation ends a run.

    After `pcm-note-input` it acts only once the stabilizer rule has added two-qubit gates, and only
    on the runs that have a new one.
    """

    name = "pcm-shrink-cliffords"

    def rewrite(self, program: Block, compilation: Compilation) -> bool:
        is_wanted = Note.NEW_CLIFFORDS.is_on(program) or not Note.COUPLINGS.is_on(program)
        return is_wanted and CliffordShrinker(compilation.numbering(program)).run()
