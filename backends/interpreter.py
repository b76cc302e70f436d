"""
The exact interpreter, which runs every branch at once. It shares no code with the passes.

A probabilistic operation is a coin like any other here, so the result of a program that holds
them is the average over its instances. States are mixed, unnormalised, and dense only where needed.
"""

import math
import operator
from bisect import bisect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, Operation, SSAValue

from ..algebra.boolean import Booleans
from ..algebra.gates import Call, Expression, Gate, Symbol
from ..algebra.matrices import Matrix, target_matrix
from ..dialects.attributes import WireType
from ..dialects.classical import StoreOp
from ..dialects.errors import PcmError, place_of
from ..dialects.logic import evaluate, is_logic
from ..dialects.numbering import Layout, Numbering
from ..dialects.probabilistic import DrawOp, ProbabilisticGateOp, RotationOp
from ..dialects.programs import DECLARATIONS
from ..dialects.quantum import BarrierOp, BoxOp, DelayOp, GateOp, MeasureOp, OutputOp, ResetOp

ROUNDING = 1e-13
"""A part of a state whose norm is below this fraction of the whole is rounding error."""


def _weight(amplitudes: Matrix) -> float:
    return float(np.vdot(amplitudes, amplitudes).real)


class State(NamedTuple):
    """
    The density matrix A A† on the `active` qubits, beside a basis state on all the others.

    A is `amplitudes`. Its rows are the basis states of the active qubits, which are in ascending
    order with the first the most significant. A pure state has one column.
    """

    amplitudes: Matrix
    active: tuple[int, ...] = ()
    ones: frozenset[int] = frozenset()
    """The qubits that are not active and are in |1⟩."""

    @staticmethod
    def zero() -> "State":
        return State(np.ones((1, 1), np.complex128))

    @property
    def weight(self) -> float:
        """The trace: the probability of getting here."""
        return _weight(self.amplitudes)

    def scaled(self, probability: float) -> "State":
        return self._replace(amplitudes=self.amplitudes * probability**0.5)

    def activated(self, qubits: Iterable[int]) -> "State":
        """The same state, with these qubits among the active ones."""
        amplitudes, active, ones = self
        for qubit in qubits:
            if qubit not in active:
                place = bisect(active, qubit)
                rows = amplitudes.reshape(1 << place, -1)
                wider = np.zeros((len(rows), 2, rows.shape[1]), np.complex128)
                wider[:, int(qubit in ones)] = rows
                amplitudes = wider.reshape(2 * len(amplitudes), -1)
                active, ones = (*active[:place], qubit, *active[place:]), ones - {qubit}
        return State(amplitudes, active, ones)

    def outcomes(self, qubit: int) -> list[tuple[bool, "State"]]:
        """Each result that measuring the qubit can give, and the state that it leaves."""
        if qubit not in self.active:
            return [(qubit in self.ones, self)]
        place = self.active.index(qubit)
        rest = self.active[:place] + self.active[place + 1 :]
        both = self.amplitudes.reshape(1 << place, 2, -1)
        halves = [both[:, bit].copy().reshape(1 << len(rest), -1) for bit in (0, 1)]
        weights = [_weight(half) for half in halves]
        return [
            (bit, State(halves[bit], rest, self.ones | {qubit} if bit else self.ones))
            for bit in (False, True)
            if weights[bit] >= ROUNDING**2 * weights[not bit]
        ]

    def after_gate(
        self, matrix: Matrix, targets: Sequence[int], controls: dict[int, bool]
    ) -> "State":
        """Applies `matrix`, whose least significant qubit is the first, if the controls fire."""
        if any(q not in self.active and (q in self.ones) != on for q, on in controls.items()):
            return self
        state = self.activated(targets)
        live = [qubit for qubit in controls if qubit in state.active]
        axes = [state.active.index(qubit) for qubit in (*live, *reversed(targets))]
        others = [axis for axis in range(len(state.active) + 1) if axis not in axes]
        amplitudes = state.amplitudes.copy()
        tensor = amplitudes.reshape((2,) * len(state.active) + (-1,)).transpose(axes + others)
        fired = tensor[tuple(int(controls[qubit]) for qubit in live)]
        fired[...] = (matrix @ fired.reshape(len(matrix), -1)).reshape(fired.shape)
        state = state._replace(amplitudes=amplitudes)
        for qubit in targets:
            if len(outcomes := state.outcomes(qubit)) == 1:
                state = outcomes[0][1]
        return state


def mix(states: Sequence[State]) -> State:
    """The sum of states that have the same `active` and `ones`, in as few columns as its rank."""
    if len(states) == 1:
        return states[0]
    columns = np.hstack([state.amplitudes for state in states])
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return states[0]._replace(amplitudes=(vectors * lengths)[:, lengths >= ROUNDING * lengths[0]])


def varying_qubits(states: Sequence[State]) -> set[int]:
    """The qubits that are not in one and the same basis state throughout."""
    return {qubit for state in states for qubit in (*state.active, *state.ones ^ states[0].ones)}


def trace_distance(left: Sequence[State], right: Sequence[State]) -> float:
    """½‖Σ left − Σ right‖₁, found in the span of the states' columns."""
    qubits = varying_qubits([*left, *right])
    columns = np.hstack([state.activated(qubits).amplitudes for state in (*left, *right)])
    signs = np.ones(columns.shape[1])
    signs[sum(state.amplitudes.shape[1] for state in left) :] = -1
    small = np.asarray(np.linalg.qr(columns, mode="r"))
    return float(np.abs(np.linalg.eigvalsh((small * signs) @ small.conj().T)).sum()) / 2


MAX_WORK = 1_000_000_000
"""Amplitudes visited, which is some seconds' worth."""
MAX_AMPLITUDES = 1 << 23
"""Amplitudes held at once."""
MAX_BRANCHES = 1 << 15
LOOP_REMAINDER = 1e-13
"""A loop is left once this fraction of the probability that entered it is still inside."""

_BRANCH_WORK = 2_000
"""What Python spends on one operation in one branch, counted in amplitudes."""

_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs")},
    **{name: getattr(math, name) for name in ("pow", "exp", "log", "sin", "cos", "tan")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    "div": operator.truediv,
    "sign": lambda value: (value > 0) - (value < 0),
}

FinalBits = tuple[bool, ...]
"""A program's final bits, in order."""


class Undecidable(PcmError):
    """The program cannot be simulated."""


class TooLarge(Undecidable):
    """Simulating the program would take too long, or too much memory."""


class _Branch(NamedTuple):
    bits: dict[SSAValue, bool]
    """The bits that something will still read. Each branch has a dictionary of its own."""
    state: State


def _evaluate(angle: Expression, parameters: Mapping[str, float]) -> float:
    if isinstance(angle, Symbol):
        return parameters[angle.name]
    if isinstance(angle, Call):
        return _FUNCTIONS[angle.function](*(_evaluate(a, parameters) for a in angle.arguments))
    return angle


def bound_gate(op: GateOp | RotationOp, parameters: Mapping[str, float]) -> Gate:
    """The gate of `op` with numbers for angles. Raises `Undecidable` if it has no matrix."""
    gate = op.kind.data
    if gate.opaque:
        raise Undecidable(f"nothing is known of what '{gate.name}' does", place_of(op))
    try:
        angles = tuple(_evaluate(angle, parameters) for angle in gate.params)
    except (KeyError, ValueError, ArithmeticError):
        angles = (math.nan,)
    if not all(map(math.isfinite, angles)):
        raise Undecidable(f"an angle of '{gate.name}' has no real value", place_of(op))
    return gate._replace(params=angles)


def _bits(values: Iterable[SSAValue]) -> list[SSAValue]:
    return [value for value in values if not isinstance(value.type, WireType)]


def _last_uses(block: Block) -> dict[Operation, list[SSAValue]]:
    """For each operation, the block's own bits that nothing reads after it."""
    ends: dict[SSAValue, Operation] = {}
    for op in block.ops:
        if op.prev_op is None:
            ends.update(dict.fromkeys(_bits(block.args), op))
        ends.update((bit, op) for inner in op.walk() for bit in inner.operands if bit in ends)
        ends.update(dict.fromkeys(_bits(op.results), op))
    dying: dict[Operation, list[SSAValue]] = {}
    for bit, op in ends.items():
        dying.setdefault(op, []).append(bit)
    return dying


def _probability(branches: Iterable[_Branch]) -> float:
    return sum(branch.state.weight for branch in branches)


def _split(branches: list[_Branch], bit: SSAValue) -> tuple[list[_Branch], list[_Branch]]:
    return [b for b in branches if b.bits[bit]], [b for b in branches if not b.bits[bit]]


class _Interpreter:
    """Runs operations on branches. A method consumes its branches, and returns the next."""

    def __init__(
        self, program: Block, layout: Layout, parameters: Mapping[str, float], work: int
    ) -> None:
        self.qubit_of = Numbering(program).qubit_of
        self.outputs = set(layout.final_bits)
        self.parameters = parameters
        self.work_left = work
        self.last_uses: dict[Block, dict[Operation, list[SSAValue]]] = {}

    def spend(self, work: int) -> None:
        self.work_left -= work
        if self.work_left < 0:
            raise TooLarge("it takes too many steps")

    def charge(self, branches: list[_Branch]) -> None:
        """Accounts for one pass over the branches' states."""
        amplitudes = sum(branch.state.amplitudes.size for branch in branches)
        held = amplitudes + len(branches) * len(branches[0].bits)
        if len(branches) > MAX_BRANCHES:
            raise TooLarge(f"it has over {MAX_BRANCHES:,} branches")
        if held > MAX_AMPLITUDES:
            raise TooLarge(f"its state has over {MAX_AMPLITUDES:,} amplitudes")
        self.spend(held + _BRANCH_WORK * len(branches))

    def merged(self, branches: list[_Branch]) -> list[_Branch]:
        """Adds up the branches that no later operation can tell apart by their bits."""
        if len(branches) == 1:
            return branches
        groups: dict[object, list[_Branch]] = {}
        for branch in branches:
            true = frozenset(bit for bit, value in branch.bits.items() if value)
            groups.setdefault((true, branch.state.active, branch.state.ones), []).append(branch)
        for group in groups.values():
            if len(group) > 1:
                rows = len(group[0].state.amplitudes)
                columns = sum(branch.state.amplitudes.shape[1] for branch in group)
                self.spend(_BRANCH_WORK + rows * columns * min(rows, columns) // 4)
        return [_Branch(g[0].bits, mix([branch.state for branch in g])) for g in groups.values()]

    def assign(
        self, branches: list[_Branch], targets: Sequence[SSAValue], sources: Sequence[SSAValue]
    ) -> None:
        if pairs := list(zip(_bits(targets), _bits(sources), strict=True)):
            for bits, _ in branches:
                bits.update([(target, bits[source]) for target, source in pairs])

    def forget(self, branches: list[_Branch], op: Operation, block: Block) -> list[_Branch]:
        """Drops the bits whose last use is `op`, which lets branches merge."""
        if block not in self.last_uses:
            self.last_uses[block] = _last_uses(block)
        dead = [bit for bit in self.last_uses[block].get(op, ()) if bit not in self.outputs]
        if not dead or not branches:
            return branches
        for bits, _ in branches:
            for bit in dead:
                del bits[bit]
        return self.merged(branches)

    def run(self, ops: Iterable[Operation], block: Block, branches: list[_Branch]) -> list[_Branch]:
        for op in ops:
            branches = self.forget(self.step(op, branches), op, block)
        return branches

    def region(
        self, block: Block, branches: list[_Branch], results: Sequence[SSAValue]
    ) -> list[_Branch]:
        """Runs a block, and gives `results` the values that it yields."""
        if not branches:
            return branches
        *body, end = block.ops
        branches = self.run(body, block, branches)
        self.assign(branches, results, end.operands)
        return self.forget(branches, end, block)

    def step(self, op: Operation, branches: list[_Branch]) -> list[_Branch]:
        if is_logic(op):
            self.spend(len(branches) * (_BRANCH_WORK // 10 + 10 * len(op.operands)))
            for bits, _ in branches:
                bits[op.results[0]] = evaluate(Booleans(), op, [bits[bit] for bit in op.operands])
            return branches
        if op.name in DECLARATIONS or isinstance(op, OutputOp):
            return branches
        if isinstance(op, StoreOp | BarrierOp | DelayOp):
            self.assign(branches, op.results, op.operands)
            return branches
        self.charge(branches)
        match op:
            case GateOp():
                return self.gate(op, branches)
            case MeasureOp() | ResetOp():
                return self.collapse(op, branches)
            case scf.IfOp():
                return self.conditional(op, branches)
            case scf.WhileOp():
                return self.loop(op, branches)
            case BoxOp():
                return self.region(op.body.block, branches, op.results)
            case ProbabilisticGateOp():
                return self.alternatives(op, branches)
            case RotationOp():
                return [after for branch in branches for after in self.rotation(op, branch)]
            case DrawOp():
                return [after for branch in branches for after in _draw(op, branch)]
        raise Undecidable(f"the interpreter does not know {op.name}", place_of(op))

    def rotation(self, op: RotationOp, branch: _Branch) -> list[_Branch]:
        case = sum(branch.bits[bit] << place for place, bit in enumerate(op.given))
        return self.gate(op, [branch], op.factors.data[case])

    def gate(
        self, op: GateOp | RotationOp, branches: list[_Branch], factor: float = 1
    ) -> list[_Branch]:
        gate = bound_gate(op, self.parameters).with_explicit_controls()
        gate = gate._replace(params=tuple(factor * cast(float, angle) for angle in gate.params))
        qubits = [self.qubit_of(wire) for wire in op.results]
        if not qubits:
            return branches
        controls = dict(zip(qubits, gate.controls, strict=False))
        matrix, targets = target_matrix(gate), qubits[len(controls) :]
        return [_Branch(b.bits, b.state.after_gate(matrix, targets, controls)) for b in branches]

    def collapse(self, op: MeasureOp | ResetOp, branches: list[_Branch]) -> list[_Branch]:
        qubit = self.qubit_of(op.wire)
        split = [(bits, *outcome) for bits, state in branches for outcome in state.outcomes(qubit)]
        if isinstance(op, MeasureOp):
            return [_Branch({**bits, op.outcome: value}, state) for bits, value, state in split]
        return self.merged(
            [_Branch({**bits}, s._replace(ones=s.ones - {qubit})) for bits, _, s in split]
        )

    def conditional(self, op: scf.IfOp, branches: list[_Branch]) -> list[_Branch]:
        taken, rest = _split(branches, op.cond)
        if op.false_region.blocks:
            rest = self.region(op.false_region.block, rest, op.results)
        return self.region(op.true_region.block, taken, op.results) + rest

    def loop(self, op: scf.WhileOp, branches: list[_Branch]) -> list[_Branch]:
        before, after = op.before_region.block, op.after_region.block
        *test, condition = before.ops
        negligible = LOOP_REMAINDER * _probability(branches)
        done: list[_Branch] = []
        self.assign(branches, before.args, op.operands)
        while branches and _probability(branches) >= negligible:
            self.charge(branches + done)
            staying, leaving = _split(self.run(test, before, branches), condition.operands[0])
            self.assign(leaving, op.results, condition.operands[1:])
            self.assign(staying, after.args, condition.operands[1:])
            done = self.merged(done + self.forget(leaving, condition, before))
            branches = self.region(after, self.forget(staying, condition, before), before.args)
        return done

    def alternatives(self, op: ProbabilisticGateOp, branches: list[_Branch]) -> list[_Branch]:
        result: list[_Branch] = []
        for weight, region in zip(op.weights.data, op.regions, strict=True):
            if weight > 0:
                copies = [_Branch({**bits}, state.scaled(weight)) for bits, state in branches]
                result += self.region(region.block, copies, op.results)
                self.charge(result)
        return self.merged(result)


def _draw(op: DrawOp, branch: _Branch) -> list[_Branch]:
    chance = op.chances.data[sum(branch.bits[bit] << i for i, bit in enumerate(op.operands))]
    return [
        _Branch({**branch.bits, op.control: value}, branch.state.scaled(probability))
        for value, probability in ((False, 1 - chance), (True, chance))
        if probability > 0
    ]


def _initial_state(inputs: Collection[int], count: int) -> State:
    if 4 ** len(inputs) > MAX_AMPLITUDES:
        raise TooLarge(f"it has {len(inputs)} inputs")
    state, hadamard, flip = State.zero(), target_matrix(Gate("h")), target_matrix(Gate("x"))
    for reference, qubit in enumerate(sorted(inputs), count):
        state = state.after_gate(hadamard, [reference], {})
        state = state.after_gate(flip, [qubit], {reference: True})
    return state


def interpret(
    module: ModuleOp,
    *,
    inputs: Collection[int] = (),
    parameters: Mapping[str, float] | None = None,
    work: int = MAX_WORK,
) -> dict[FinalBits, list[State]]:
    """
    Each possible record, with states that add up to its unnormalised density matrix.

    The qubits in `inputs`, and those that the program marks as inputs, start in Bell pairs with
    reference qubits, which are numbered after the program's own. Raises `Undecidable` for an
    opaque gate, and `TooLarge` past `work` or another of this module's limits.
    """
    program = module.body.block
    layout = Layout.of(program)
    start = _Branch({}, _initial_state(layout.inputs.union(inputs), len(layout.first_wires)))
    outcome: dict[FinalBits, list[State]] = {}
    interpreter = _Interpreter(program, layout, parameters or {}, work)
    for bits, state in interpreter.run(program.ops, program, [start]):
        outcome.setdefault(tuple(bits[bit] for bit in layout.final_bits), []).append(state)
    return outcome
