"""Builds the IR that rewrites insert: gates, guards on controls, and conditions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache

from xdsl.dialects import scf
from xdsl.dialects.builtin import UnitAttr
from xdsl.ir import Block, Operation, Region, SSAValue

from ...algebra.gates import Gate
from ...algebra.matrices import Circuit
from ...algebra.parities import ONE, TRUE, Parity, Term, in_order, is_affine, is_constant, terms_in
from ...algebra.states import Cases, State, narrow, same_ray
from ...dialects.attributes import WIRE, GateAttr
from ...dialects.classical import AndOp, NotOp, OrOp, XorOp
from ...dialects.linking import make, new_block, region_of
from ...dialects.logic import constant, constant_value
from ...dialects.probabilistic import AlternativeYieldOp, ProbabilisticGateOp
from ...dialects.quantum import GateOp

INSERTED = "pcm.inserted"
"""Marks a guard of Paulis as ours. Unlike the user's, they may move across a barrier."""

_MARK, _ONE_WIRE = UnitAttr(), (WIRE,)
_attribute = lru_cache(maxsize=256)(GateAttr)


@cache
def _named(name: str) -> GateAttr:
    return GateAttr(Gate(name))


class ValuePool:
    """
    Provides the SSA values of constants and of the analysis's terms.

    Rewrites run from the end of the program backwards, so a control is used before the rewrite
    that defines it has run. Until then a detached operation stands in for it.
    """

    def __init__(self, program: Block) -> None:
        self.program = program
        self._constants: dict[bool, SSAValue] = {}
        self._stand_ins: dict[Term, SSAValue] = {}
        self.substitutes: dict[SSAValue, SSAValue] = {}
        """What takes the place of each stand-in and settled outcome, once all rewrites are made."""

    def constant(self, value: bool) -> SSAValue:
        """
        Return a constant, which comes after those that the program began with.

        That is how a backend tells a bit that was settled to 0 from one never written.
        """
        if value not in self._constants:
            first = next(op for op in self.program.ops if not _is_prologue(op))
            self.program.insert_op_before(op := constant(value), first)
            self._constants[value] = op.result
        return self._constants[value]

    def atom(self, term: Term) -> SSAValue:
        if term.value is not None:
            return term.value
        if term not in self._stand_ins:
            (self._stand_ins[term],) = constant(False).results
        return self._stand_ins[term]

    def is_needed(self, term: Term) -> bool:
        return term in self._stand_ins

    def define(self, term: Term, value: SSAValue) -> None:
        if (stand_in := self._stand_ins.pop(term, None)) is not None:
            self.substitutes[stand_in] = value


def _is_prologue(op: Operation) -> bool:
    return op.name == "qubit.alloc" or (
        len(op.results) == 1 and constant_value(op.results[0]) is not None
    )


class Emitter:
    """A run of new operations, and each qubit's wire at its end."""

    def __init__(self, values: ValuePool, wires: dict[int, SSAValue]) -> None:
        self.values = values
        self.wires = wires
        self.ops: list[Operation] = []
        self._conjunctions: dict[Term, tuple[SSAValue, bool]] = {}

    def add(self, op: Operation, qubits: Sequence[int] = ()) -> Operation:
        """Append `op`, whose first results are the new wires of `qubits`."""
        self.ops.append(op)
        if qubits:
            self.wires.update(zip(qubits, op.results))  # noqa: B905 (`strict` is slow)
        return op

    def gate(self, gate: Gate | str, qubits: Sequence[int]) -> None:
        """Apply a gate, or the standard gate of that name."""
        if isinstance(gate, str):
            kind = _named(gate)
        else:
            kind = GateAttr(gate) if gate.params else _attribute(gate)
        wires = self.wires
        if len(qubits) == 1:
            self.ops.append(op := make(GateOp, (wires[qubits[0]],), _ONE_WIRE, {"kind": kind}))
            (wires[qubits[0]],) = op.results
        else:
            self.add(GateOp.of(kind, [wires[qubit] for qubit in qubits]), qubits)

    def circuit(self, circuit: Circuit, qubits: Sequence[int]) -> None:
        for gate, places in circuit:
            self.gate(gate, [qubits[place] for place in places])

    def _branch(
        self,
        wires: Iterable[SSAValue],
        qubits: Sequence[int],
        fill: Callable[[Emitter], None] | None,
    ) -> tuple[list[Operation], list[SSAValue]]:
        """Return the operations that `fill` puts on these wires, and the wires after them."""
        if fill is None:
            return [], list(wires)
        inner = Emitter(self.values, dict(zip(qubits, wires)))  # noqa: B905
        fill(inner)
        return inner.ops, [*map(inner.wires.__getitem__, qubits)]

    def guard(
        self,
        condition: SSAValue,
        qubits: Sequence[int],
        then: Callable[[Emitter], None],
        otherwise: Callable[[Emitter], None] | None = None,
    ) -> Operation:
        regions: list[Region] = []
        wires = [self.wires[qubit] for qubit in qubits]
        for fill in (then, otherwise):
            ops, ends = self._branch(wires, qubits, fill)
            regions.append(region_of([*ops, make(scf.YieldOp, ends, (), {})]))
        return self.add(make(scf.IfOp, (condition,), (WIRE,) * len(qubits), {}, regions), qubits)

    def paulis(self, condition: Parity, paulis: dict[int, str], ours: bool = True) -> None:
        """Apply the named Pauli to each qubit where `condition` holds."""

        def fill(inner: Emitter) -> None:
            for qubit, name in paulis.items():
                inner.gate(name, (qubit,))

        if condition == ONE:
            fill(self)
        elif condition and paulis:
            guard = self.guard(self.bit(condition), list(paulis), fill)
            if ours:
                guard.attributes[INSERTED] = _MARK

    def probabilistic_gate(
        self,
        qubits: Sequence[int],
        chance: float,
        fill: Callable[[Emitter, bool], None],
        binds: bool,
    ) -> Operation:
        """𝔓[(S₀, 1 - chance), (S₁, chance)]. If it `binds` a control, that is its last result."""
        regions: list[Region] = []
        for outcome in (False, True):
            block = new_block((WIRE,) * len(qubits))
            ops, ends = self._branch(block.args, qubits, lambda inner, o=outcome: fill(inner, o))
            controls = [self.values.constant(outcome)] if binds else []
            end = make(AlternativeYieldOp, ends + controls, (), {})
            regions.append(region_of([*ops, end], block))
        wires = [self.wires[qubit] for qubit in qubits]
        return self.add(ProbabilisticGateOp.of(wires, (1 - chance, chance), regions), qubits)

    def cases(self, cases: Cases, synthesize: Callable[[State], Circuit]) -> None:
        """Emit a tree of guards on the controls, with the circuit for one case at each leaf."""
        table, controls = narrow(cases.states, cases.controls, same_ray)
        if not controls:
            self.circuit(synthesize(table[0]), cases.qubits)
            return
        half = len(table) // 2
        off, on = (
            Cases(cases.qubits, controls[:-1], part) for part in (table[:half], table[half:])
        )
        guard = self.guard(
            self.values.atom(controls[-1]),
            cases.qubits,
            lambda inner: inner.cases(on, synthesize),
            lambda inner: inner.cases(off, synthesize),
        )
        guard.attributes[INSERTED] = _MARK

    def bit(self, bit: Parity) -> SSAValue:
        """Emit the logic that computes a parity, and return its value."""
        if is_constant(bit):
            return self.values.constant(bool(bit))
        for term in () if is_affine(bit) else terms_in((bit,), self._conjunctions):
            if not term.factors or term in self._conjunctions:
                continue
            literals = [self._literal(factor) for factor in term.factors]
            # By De Morgan, whichever form needs fewer negations.
            as_or = 2 * sum(negated for _, negated in literals) > len(literals)
            operands = [self._negated(value, negated != as_or) for value, negated in literals]
            self._conjunctions[term] = (
                self.add((OrOp if as_or else AndOp).of(operands)).results[0],
                as_or,
            )
        return self._negated(*self._literal(bit))

    def _literal(self, bit: Parity) -> tuple[SSAValue, bool]:
        """Return a value, and whether `bit` is its negation."""
        negated = TRUE in bit
        operands: list[SSAValue] = []
        for term in in_order(bit - ONE):
            value, flipped = self._conjunctions.get(term) or (self.values.atom(term), False)
            operands.append(value)
            negated ^= flipped
        if len(operands) == 1:
            return operands[0], negated
        return self.add(XorOp.of(operands)).results[0], negated

    def _negated(self, value: SSAValue, negated: bool) -> SSAValue:
        return self.add(NotOp.of((value,))).results[0] if negated else value
