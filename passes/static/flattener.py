"""Walks a program's control flow, and hands each operation on with the condition it runs under."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import count

from xdsl.dialects import arith, func, scf
from xdsl.ir import Block, Operation, Region, SSAValue

from ...algebra.parities import ONE, ZERO, Parities, Parity, is_constant, is_runtime
from ...dialects.attributes import BitAttr, WireType
from ...dialects.classical import StoreOp
from ...dialects.errors import PcmError, place_of
from ...dialects.logic import evaluate, is_logic, yielded
from ...dialects.numbering import Layout, Numbering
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
from .assembly import output_bits
from .records import (
    CloseBox,
    OpenBox,
    Records,
    StaticDraw,
    StaticGate,
    StaticInstruction,
    Unchanged,
)

PathCondition = tuple[Parity, ...]
"""The conditions of the branches that an operation is in."""
Branch = Callable[[], list[Parity]]
"""Flattens one branch of a conditional, and returns the bits that it yields."""
Output = tuple[Parity, BitAttr | None]
"""A final value, and the bit that takes it. A function's result has none."""

MAX_TURNS = 5000
_MAX_PARITY = 24
"""A longer parity that is tested and then added to gets a qubit, lest the gates be quadratic."""

_ENDS = frozenset((scf.YieldOp, scf.ConditionOp, BoxYieldOp, AlternativeYieldOp, func.ReturnOp))
_DYNAMIC = frozenset((MeasureOp, ResetOp, StoreOp, scf.WhileOp, func.CallOp))


def _bits_in(values: Sequence[SSAValue]) -> list[SSAValue]:
    return [value for value in values if type(value.type) is not WireType]


class Predicator(ABC):
    """Takes a program's operations in order, each under its path condition, and adds steps."""

    goal: str
    """What is being done to the program, for an error."""

    def __init__(self, num_qubits: int) -> None:
        self.parities = Parities()
        self.bits: dict[SSAValue, Parity] = {}
        self.records = Records(num_qubits)
        self.holders = list(range(num_qubits))
        """The virtual qubit that each of the program's qubits is at present."""

    def add(self, step: StaticInstruction) -> None:
        self.flush()
        self.records.steps.append(step)

    def select(self, condition: Parity, then: Parity, otherwise: Parity) -> Parity:
        return self.parities.select(condition, then, otherwise)

    def branches(self, condition: Parity, then: Branch, otherwise: Branch) -> list[Parity]:
        """Flatten both branches of a conditional, and return its bits."""
        return [self.select(condition, a, b) for a, b in zip(then(), otherwise(), strict=True)]

    @abstractmethod
    def follows(self, op: Operation, qubit: int) -> bool:
        """Whether it must be shown what a top-level operation does to a qubit."""

    @abstractmethod
    def within(self, path: PathCondition, condition: Parity) -> PathCondition:
        """Return the path condition inside one more branch."""

    @abstractmethod
    def flush(self) -> None:
        """Add the steps for the gates that have gathered under one condition."""

    @abstractmethod
    def touch(self, qubits: Sequence[int]) -> list[int]:
        """Get these qubits ready for any operation, and return their virtual qubits."""

    @abstractmethod
    def gate(self, step: StaticGate, path: PathCondition) -> None: ...

    @abstractmethod
    def wait(self, op: BarrierOp | DelayOp, qubits: Sequence[int], path: PathCondition) -> None: ...

    @abstractmethod
    def measure(self, op: MeasureOp, qubit: int, path: PathCondition, in_box: bool) -> Parity:
        """Add a measurement, and return its outcome, which is right wherever `path` holds."""

    @abstractmethod
    def reset(self, op: ResetOp, qubit: int, path: PathCondition) -> None: ...


class Flattener:
    """Flattens control flow: both branches run in turn, and their results become logic."""

    def __init__(self, numbering: Numbering, predicator: Predicator) -> None:
        self.numbering = numbering
        self.predicator = predicator
        self.parities = predicator.parities
        self.bits = predicator.bits
        self.surviving: set[SSAValue] = set()
        """The values of the host that stay in the IR."""
        self._boxes = 0
        self._tested: set[Parity] = set()

    def run(self) -> None:
        program, predicator = self.numbering.program, self.predicator
        self._survive(_bits_in(program.args))
        for op, qubits in self.numbering.blocks[program]:
            if op.name in DECLARATIONS or type(op) is OutputOp or type(op) in OWNERS:
                continue
            if type(op) is arith.ConstantOp:
                self.surviving.add(op.result)
                if is_logic(op):
                    self._visit(op, qubits, ())
            elif self._is_static(op, qubits):
                predicator.add(Unchanged(predicator.touch(qubits), op))
                if type(op) is not GateOp:
                    self._survive(_bits_in(op.results))
            else:
                self._visit(op, qubits, ())
        predicator.flush()

    def outputs(self, layout: Layout) -> list[Output]:
        """Return the program's `output_bits`, once it has been flattened."""
        values = output_bits(self.numbering.program)
        names = [*map(BitAttr, layout.positions), *[None] * len(values)]
        return [(self.bits[value], name) for value, name in zip(values, names, strict=False)]

    def finals(self, bits: Sequence[Parity]) -> list[Parity | SSAValue]:
        """Return these new `output_bits`, with the old ones where the host's logic stays."""
        pairs = zip(output_bits(self.numbering.program), bits, strict=True)
        return [old if old in self.surviving and not is_runtime(new) else new for old, new in pairs]

    def _survive(self, values: Sequence[SSAValue]) -> None:
        self.surviving.update(values)
        self.bits.update((value, self.parities.unknown(value, False)) for value in values)

    def _is_static(self, op: Operation, qubits: Sequence[int]) -> bool:
        """Whether a top-level operation can stay as it is."""
        if any(self.predicator.follows(op, qubit) for qubit in qubits):
            return False
        if type(op) is GateOp:
            return op.gate.name != "x"  # A predicator follows flips of a known value.
        if type(op) in _ENDS or type(op) is BarrierOp:
            return False
        is_decided = type(op) is scf.IfOp or (is_logic(op) and op.operands)
        if is_decided and all(is_constant(self.bits[bit]) for bit in op.operands):
            return False
        inner = list(op.walk())
        own = {result for one in inner for result in one.results}
        read = (bit for one in inner for bit in _bits_in(one.operands) if bit not in own)
        return _DYNAMIC.isdisjoint(map(type, inner)) and self.surviving.issuperset(read)

    def _block(self, block: Block, path: PathCondition) -> None:
        for op, qubits in self.numbering.blocks[block]:
            self._visit(op, qubits, path)

    def _visit(self, op: Operation, qubits: Sequence[int], path: PathCondition) -> None:
        predicator, bits = self.predicator, self.bits
        if type(op) is not GateOp and place_of(op) is not None:
            predicator.records.source = op
        if type(op) is GateOp:
            predicator.gate(StaticGate(qubits, op.gate), path)
        elif type(op) in _ENDS:
            return
        elif type(op) is MeasureOp:
            bits[op.outcome] = predicator.measure(op, qubits[0], path, self._boxes > 0)
        elif type(op) is scf.IfOp:
            self._conditional(op, path)
        elif type(op) is ResetOp:
            predicator.reset(op, qubits[0], path)
        elif type(op) is BarrierOp or type(op) is DelayOp:
            predicator.wait(op, qubits, path)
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
            raise PcmError(f"{op.name} cannot be {predicator.goal}", place_of(op))

    def _operand(self, value: SSAValue) -> Parity:
        bit = self.bits[value]
        is_long = len(bit) > _MAX_PARITY and bit - ONE in self._tested
        return self.parities.named(bit) if is_long else bit

    def _within(self, path: PathCondition, condition: Parity) -> PathCondition:
        return path if condition == ONE else self.predicator.within(path, condition)

    def _yielded(self, region: Region) -> list[Parity]:
        return [self.bits[bit] for bit in _bits_in(yielded(region))] if region.blocks else []

    def _define(self, values: Sequence[SSAValue], bits: Sequence[Parity]) -> None:
        self.bits.update(zip(_bits_in(values), bits, strict=True))

    def _branch(self, region: Region, path: PathCondition) -> list[Parity]:
        for block in region.blocks:
            self._block(block, path)
        return self._yielded(region)

    def _conditional(self, op: scf.IfOp, path: PathCondition) -> None:
        if is_constant(condition := self.bits[op.cond]):
            self._define(op.results, self._branch(op.regions[not condition], path))
            return
        if len(condition) > _MAX_PARITY and is_runtime(condition):
            self._tested.add(condition - ONE)
        results = self.predicator.branches(
            condition,
            lambda: self._branch(op.true_region, self._within(path, condition)),
            lambda: self._branch(op.false_region, self._within(path, condition ^ ONE)),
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
                    f"a loop with no bound cannot be {self.predicator.goal}; "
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
            carried = [
                self.predicator.select(test, a, b) for a, b in zip(carried, left, strict=True)
            ]
        self._define(op.results, carried)

    def _draw(self, chances: Sequence[float], given: Sequence[Parity] = ()) -> Parity:
        """Add a draw with no condition, since it is independent of the branch that it is in."""
        self.predicator.add(step := StaticDraw((), self.parities.atom(False), chances, given))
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
            self.predicator.gate(StaticGate(qubits, op.kind.data, op.factors.data, given), path)
            return
        for case, factor in enumerate(op.factors.data):
            if factor and (holds := self.parities.compare(given, "eq", case)):
                self.predicator.gate(
                    StaticGate(qubits, op.scaled(factor)), self._within(path, holds)
                )

    def _box(self, op: BoxOp, qubits: Sequence[int], path: PathCondition) -> None:
        self.predicator.add(OpenBox([self.predicator.holders[qubit] for qubit in qubits]))
        self._boxes += 1
        self._block(op.body.block, path)
        self._boxes -= 1
        self.predicator.add(CloseBox((), op))
        self._define(op.results, self._yielded(op.body))
