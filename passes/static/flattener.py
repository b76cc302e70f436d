"""Walks a program's control flow, and hands each operation on with the condition it runs under."""

from collections.abc import Sequence
from itertools import count

from xdsl.dialects import arith, func, scf
from xdsl.ir import Block, Operation, Region, SSAValue

from ...algebra.parities import ONE, ZERO, Parity, Term, is_constant, is_runtime
from ...dialects.attributes import WireType
from ...dialects.classical import StoreOp
from ...dialects.errors import PcmError, place_of
from ...dialects.logic import evaluate, is_logic, yielded
from ...dialects.numbering import Numbering
from ...dialects.probabilistic import AlternativeYieldOp, DrawOp, ProbabilisticGateOp, RotationOp
from ...dialects.programs import DECLARATIONS, OWNERS
from ...dialects.quantum import (
    BarrierOp,
    BoxOp,
    BoxYieldOp,
    DelayOp,
    GateOp,
    MeasureOp,
    OutputOp,
    ResetOp,
)
from .deferrer import Deferrer, PathCondition
from .records import CloseBox, OpenBox, StaticDraw, Unchanged

MAX_TURNS = 5000
_MAX_PATH = 6
"""A longer path is folded into one conjunction, so that no gate gets a control for each level."""
_MAX_PARITY = 24
"""A longer parity that is tested and then added to gets a qubit, lest the gates be quadratic."""

_ENDS = frozenset((scf.YieldOp, scf.ConditionOp, BoxYieldOp, AlternativeYieldOp, func.ReturnOp))
_DYNAMIC = frozenset((MeasureOp, ResetOp, StoreOp, scf.WhileOp, func.CallOp))


def _bits_in(values: Sequence[SSAValue]) -> list[SSAValue]:
    return [value for value in values if type(value.type) is not WireType]


class Flattener:
    """Flattens control flow: both branches run in turn, and their results become logic."""

    def __init__(self, numbering: Numbering, deferrer: Deferrer) -> None:
        self.numbering = numbering
        self.deferrer = deferrer
        self.parities = deferrer.parities
        self.bits: dict[SSAValue, Parity] = {}
        self.surviving: set[SSAValue] = set()
        """The values of the host that stay in the IR."""
        self._boxes = 0
        self._tested: set[Parity] = set()

    def run(self) -> None:
        program, deferrer = self.numbering.program, self.deferrer
        self._survive(_bits_in(program.args))
        for op, qubits in self.numbering.blocks[program]:
            if op.name in DECLARATIONS or type(op) is OutputOp or type(op) in OWNERS:
                continue
            if type(op) is arith.ConstantOp:
                self.surviving.add(op.result)
                if is_logic(op):
                    self._visit(op, qubits, ())
            elif self._is_static(op, qubits):
                deferrer.add(Unchanged(deferrer.touch(qubits), op))
                if type(op) is not GateOp:
                    self._survive(_bits_in(op.results))
            else:
                self._visit(op, qubits, ())
        deferrer.flush()

    def _survive(self, values: Sequence[SSAValue]) -> None:
        self.surviving.update(values)
        self.bits.update((value, self.parities.unknown(value, False)) for value in values)

    def _is_static(self, op: Operation, qubits: Sequence[int]) -> bool:
        """Whether a top-level operation can stay as it is."""
        if any(qubit in self.deferrer.recorded for qubit in qubits):
            return False
        if type(op) is GateOp:
            return op.gate.name != "x"  # The deferrer follows flips of a known value.
        if type(op) in _ENDS or type(op) is BarrierOp:
            return False
        inner = list(op.walk())
        own = {result for one in inner for result in one.results}
        read = (bit for one in inner for bit in _bits_in(one.operands) if bit not in own)
        return _DYNAMIC.isdisjoint(map(type, inner)) and self.surviving.issuperset(read)

    def _block(self, block: Block, path: PathCondition) -> None:
        for op, qubits in self.numbering.blocks[block]:
            self._visit(op, qubits, path)

    def _visit(self, op: Operation, qubits: Sequence[int], path: PathCondition) -> None:
        deferrer, bits = self.deferrer, self.bits
        if type(op) is not GateOp and place_of(op) is not None:
            deferrer.records.source = op
        if type(op) is GateOp:
            deferrer.gate(op.gate, qubits, path)
        elif type(op) in _ENDS:
            return
        elif type(op) is MeasureOp:
            bits[op.outcome] = deferrer.measure(op, qubits[0], path, self._boxes > 0)
        elif type(op) is scf.IfOp:
            self._conditional(op, path)
        elif type(op) is ResetOp:
            deferrer.reset(op, qubits[0], path)
        elif type(op) is BarrierOp or type(op) is DelayOp:
            deferrer.wait(op, qubits, path)
        elif type(op) is StoreOp:
            bits[op.result] = bits[op.value]
        elif is_logic(op):
            bits[op.results[0]] = evaluate(self.parities, op, list(map(self._operand, op.operands)))
        elif type(op) is DrawOp:
            given = [bits[bit] for bit in op.given]
            if any(map(is_runtime, given)):
                raise PcmError("pcm.draw is given a bit that only the device knows", place_of(op))
            bits[op.control] = self._draw(op.chances.data, given)
        elif type(op) is ProbabilisticGateOp:
            self._choice(op, path)
        elif type(op) is RotationOp:
            self._rotation(op, qubits, path)
        elif type(op) is BoxOp:
            self._box(op, qubits, path)
        elif type(op) is scf.WhileOp:
            self._loop(op, path)
        else:
            raise PcmError(f"{op.name} cannot be made static", place_of(op))

    def _operand(self, value: SSAValue) -> Parity:
        bit = self.bits[value]
        is_long = len(bit) > _MAX_PARITY and bit - ONE in self._tested
        return self.parities.named(bit) if is_long else bit

    def _within(self, path: PathCondition, condition: Parity) -> PathCondition:
        if condition == ONE:
            return path
        return (*(path if len(path) < _MAX_PATH else [self.parities.conjunction(path)]), condition)

    def _yielded(self, region: Region) -> list[Parity]:
        return [self.bits[bit] for bit in _bits_in(yielded(region))] if region.blocks else []

    def _define(self, values: Sequence[SSAValue], bits: Sequence[Parity]) -> None:
        self.bits.update(zip(_bits_in(values), bits, strict=True))

    def _where(self, condition: Parity, bit: Parity, confined: set[Term]) -> Parity:
        """Return `bit` ∧ `condition`, given outcomes that are 0 unless the condition holds."""
        inside = bit & confined
        return inside ^ self.parities.conjunction((condition, bit - inside))

    def _conditional(self, op: scf.IfOp, path: PathCondition) -> None:
        condition, deferrer = self.bits[op.cond], self.deferrer
        if is_constant(condition):
            region = op.regions[not condition]
            for block in region.blocks:
                self._block(block, path)
            self._define(op.results, self._yielded(region))
            return
        if len(condition) > _MAX_PARITY and is_runtime(condition):
            self._tested.add(condition - ONE)
        start = len(deferrer.written)
        self._block(op.true_region.block, self._within(path, condition))
        firsts, middle = self._yielded(op.true_region), len(deferrer.written)
        # The second branch finds the first one's records in |0⟩, and uses them in the same order.
        offered = list(dict.fromkeys(deferrer.written[start:]))
        deferrer.spare += reversed(offered)
        for block in op.false_region.blocks:
            self._block(block, self._within(path, condition ^ ONE))
        first, second = set(offered), set(deferrer.written[middle:])
        del deferrer.spare[len(deferrer.spare) - len(first - second) :]
        results: list[Parity] = []
        for a, b in zip(firsts, self._yielded(op.false_region), strict=True):
            common = a & b
            results.append(
                common
                ^ self._where(condition, a - common, first - second)
                ^ self._where(condition ^ ONE, b - common, second - first)
            )
        self._define(op.results, results)

    def _loop(self, op: scf.WhileOp, path: PathCondition) -> None:
        """Unroll a loop that a counter ends, whatever the outcomes."""
        before, after = op.before_region.block, op.after_region.block
        carried = [self.bits[bit] for bit in _bits_in(op.operands)]
        exits: list[tuple[Parity, list[Parity]]] = []
        seen: set[tuple[Parity | None, ...]] = set()
        for turn in count():
            constants = tuple(bit if is_constant(bit) else None for bit in carried)
            if constants in seen or turn > MAX_TURNS:
                raise PcmError(
                    "a loop with no bound cannot be made static; "
                    "give it one, as in a `for` loop with a `break`",
                    place_of(op),
                )
            seen.add(constants)
            self._define(before.args, carried)
            self._block(before, path)
            test, *carried = self._yielded(op.before_region)
            if not test:
                break
            exits.append((test, carried))
            path = self._within(path, test)
            self._define(after.args, carried)
            self._block(after, path)
            carried = self._yielded(op.after_region)
        for test, left in reversed(exits):
            carried = [self.parities.select(test, a, b) for a, b in zip(carried, left, strict=True)]
        self._define(op.results, carried)

    def _draw(self, chances: Sequence[float], given: Sequence[Parity] = ()) -> Parity:
        """Add a draw with no condition, since it is independent of the branch that it is in."""
        self.deferrer.add(step := StaticDraw((), self.parities.atom(False), chances, given))
        return frozenset((step.control,))

    def _choice(self, op: ProbabilisticGateOp, path: PathCondition) -> None:
        """Flatten a probabilistic gate: each alternative is drawn, or left to the later ones."""
        weights, passed = op.weights.data, ONE
        results = [ZERO] * len(_bits_in(op.results))
        for index, region in enumerate(op.regions):
            if weights[index] > 0:
                later = sum(weights[index + 1 :])
                skips = self._draw([later / (later + weights[index])]) if later else ZERO
                taken = self.parities.conjunction((passed, skips ^ ONE))
                passed = self.parities.conjunction((passed, skips))
                self._block(region.block, self._within(path, taken))
                controls = zip(results, op.controls_of(index), strict=True)
                results = [bit ^ taken if is_set else bit for bit, is_set in controls]
        self._define(op.results, results)

    def _rotation(self, op: RotationOp, qubits: Sequence[int], path: PathCondition) -> None:
        given = [self.bits[bit] for bit in op.given]
        if not any(map(is_runtime, given)):
            self.deferrer.gate(op.kind.data, qubits, path, op.factors.data, given)
            return
        for case, factor in enumerate(op.factors.data):
            if factor and (holds := self.parities.compare(given, "eq", case)):
                self.deferrer.gate(op.scaled(factor), qubits, self._within(path, holds))

    def _box(self, op: BoxOp, qubits: Sequence[int], path: PathCondition) -> None:
        self.deferrer.add(OpenBox([self.deferrer.holders[qubit] for qubit in qubits]))
        self._boxes += 1
        self._block(op.body.block, path)
        self._boxes -= 1
        self.deferrer.add(CloseBox((), op))
        self._define(op.results, self._yielded(op.body))
