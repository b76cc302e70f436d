"""
The `pcm` dialect: choices that are drawn at compile time, once for each shot.

The `i1` results of these operations are the paper's probabilistic controls.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import ClassVar, Self

from xdsl.dialects import scf
from xdsl.dialects.builtin import StringAttr, i1
from xdsl.dialects.utils import AbstractYieldOperation
from xdsl.ir import Attribute, Dialect, Operation, Region, SSAValue
from xdsl.irdl import (
    AttrSizedOperandSegments,
    RangeOf,
    RangeVarConstraint,
    irdl_op_definition,
    lazy_traits_def,
    prop_def,
    result_def,
    traits_def,
    var_operand_def,
    var_region_def,
    var_result_def,
)
from xdsl.pattern_rewriter import PatternRewriter
from xdsl.traits import HasParent, IsTerminator, MemoryWriteEffect, Pure
from xdsl.utils.exceptions import VerifyException

from ..algebra.gates import STANDARD, Call, Expression, Gate
from .attributes import WIRE, GateAttr, WeightsAttr, WireType
from .base import Canonical, Op, inline
from .classical import constant, constant_value
from .linking import operands_of
from .quantum import GateOp

_weights = lru_cache(maxsize=256)(WeightsAttr)


def _verify_draw(op: Operation, probabilities: Sequence[float]) -> None:
    if not all(0 <= probability <= 1 for probability in probabilities):
        raise VerifyException("a probability lies between 0 and 1")
    parent = op.parent_op()
    while parent is not None:
        if isinstance(parent, scf.WhileOp | scf.ForOp):
            raise VerifyException("one compile-time draw cannot stand for the turns of a loop")
        parent = parent.parent_op()


@irdl_op_definition
class ProbabilisticGateOp(Op):
    """
    𝔓[(S₁, p₁), …, (Sₗ, pₗ)] on k qubits: one of its regions runs, with that region's weight.

        %b, %m = pcm.gate %a
          [0.5] (%w) { pcm.yield %w, %false : !qubit.wire, i1 }
          [0.5] (%w) { %x = qubit.gate "x" %w  pcm.yield %x, %true : !qubit.wire, i1 }

    A region holds gates. It yields its wires in order and then a constant for each control.
    """

    name = "pcm.gate"

    ins = var_operand_def(WireType)
    outs = var_result_def()
    alternatives = var_region_def("single_block")
    weights = prop_def(WeightsAttr)

    traits = traits_def(MemoryWriteEffect(), Canonical())

    assembly_format = (
        "$ins custom<Alternatives>($weights, $alternatives, type($outs)) attr-dict-with-keyword"
    )

    @classmethod
    def of(
        cls, wires: Sequence[SSAValue], weights: Sequence[float], alternatives: Sequence[Region]
    ) -> Self:
        """Make the gate of alternatives that each already end in their `pcm.yield`."""
        end = alternatives[0].block.last_op
        types = [value.type for value in operands_of(end)] if end else ()
        return cls.make(wires, types, {"weights": _weights(tuple(weights))}, alternatives)

    def controls_of(self, alternative: int) -> tuple[bool, ...]:
        """The values that the controls take when that alternative is drawn."""
        end = self.regions[alternative].block.last_op
        assert end is not None
        bits = list(operands_of(end))[len(operands_of(self)) :]
        return tuple([bool(constant_value(bit)) for bit in bits])

    def verify_(self) -> None:
        weights, count = self.weights.data, len(self.operands)
        if len(weights) != len(self.regions):
            raise VerifyException(f"has {len(weights)} weights for {len(self.regions)} regions")
        if abs(sum(weights) - 1) > 1e-9:
            raise VerifyException(f"the weights sum to {sum(weights):.12g}, not to 1")
        _verify_draw(self, weights)
        types = (WIRE,) * count + (i1,) * (len(self.results) - count)
        if self.result_types != types:
            raise VerifyException(f"returns its {count} wire(s) and then its controls, as i1")
        for region in self.regions:
            *body, end = region.block.ops
            if region.block.arg_types != types[:count]:
                raise VerifyException(f"each alternative takes the gate's {count} wire(s)")
            if not isinstance(end, AlternativeYieldOp) or end.operand_types != types:
                raise VerifyException("each alternative ends in a pcm.yield of the gate's results")
            if any(constant_value(bit) is None for bit in end.operands[count:]):
                raise VerifyException("an alternative sets each control to a constant")
            for op in body:
                if not isinstance(op, GateOp) and op.name != "arith.constant":
                    raise VerifyException(f"an alternative holds only gates, not {op.name}")

    def canonicalize(self, rewriter: PatternRewriter) -> None:
        """Drop the alternatives of weight 0, and inline a certain one: 𝔓[(S, 1)] = S."""
        weights = self.weights.data
        possible = [i for i, weight in enumerate(weights) if weight > 0]
        if len(possible) == 1:
            inline(rewriter, self, self.regions[possible[0]].block, tuple(self.operands))
        elif len(possible) < len(weights):
            regions = [
                rewriter.move_region_contents_to_new_regions(self.regions[i]) for i in possible
            ]
            kept = [weights[i] for i in possible]
            rewriter.replace(self, ProbabilisticGateOp.of(tuple(self.operands), kept, regions))


@irdl_op_definition
class AlternativeYieldOp(AbstractYieldOperation[Attribute]):
    """Ends an alternative of a `pcm.gate`."""

    name = "pcm.yield"

    traits = lazy_traits_def(lambda: (IsTerminator(), HasParent(ProbabilisticGateOp), Pure()))


@irdl_op_definition
class DrawOp(Op):
    """
    A control alone: true with a probability that earlier controls may choose.

        %c = pcm.draw [0.5]
        %d = pcm.draw [0.1, 0.9] given %c

    The operands, the least significant first, index the table. This is short for a tree of
    guards with a `pcm.gate` on no qubits at each leaf.
    """

    name = "pcm.draw"

    given = var_operand_def(i1)
    control = result_def(i1)
    chances = prop_def(WeightsAttr)

    traits = traits_def(MemoryWriteEffect(), Canonical())

    assembly_format = "custom<Bare>($chances) (`given` $given^)? attr-dict-with-keyword"

    @classmethod
    def of(cls, chances: Sequence[float], given: Sequence[SSAValue] = ()) -> Self:
        return cls.make(given, (i1,), {"chances": _weights(tuple(chances))})

    def verify_(self) -> None:
        if len(self.chances.data) != 1 << len(self.operands):
            raise VerifyException(
                f"{len(self.operands)} given bit(s) need {1 << len(self.operands)} probabilities, "
                f"not {len(self.chances.data)}"
            )
        _verify_draw(self, self.chances.data)

    def canonicalize(self, rewriter: PatternRewriter) -> None:
        """Halve the table by a constant operand, and make a certain draw a constant."""
        chances = self.chances.data
        if self.control.first_use is None:
            rewriter.erase(self)
        elif max(chances) <= 0 or min(chances) >= 1:
            rewriter.replace(self, constant(chances[0] >= 1))
        else:
            for place, bit in enumerate(self.operands):
                if (value := constant_value(bit)) is not None:
                    half = [p for case, p in enumerate(chances) if case >> place & 1 == value]
                    rest = (*self.operands[:place], *self.operands[place + 1 :])
                    rewriter.replace(self, DrawOp.of(half, rest))
                    return


@irdl_op_definition
class RotationOp(Op):
    """
    A gate with one angle, times the factor that some bits, the least significant first, pick.

        %b = pcm.rotation "rz"(0.4) %a times [1.0, -1.0] given %c : !qubit.wire

    It is short for a tree of guards with a gate at each leaf. If the host knows the bits, one
    parametrized gate serves all the shots.
    """

    name = "pcm.rotation"

    _WIRES: ClassVar = RangeVarConstraint("wires", RangeOf(WireType))

    wires = var_operand_def(_WIRES)
    given = var_operand_def(i1)
    outs = var_result_def(_WIRES)
    kind = prop_def(GateAttr)
    factors = prop_def(WeightsAttr)

    traits = traits_def(MemoryWriteEffect(), Canonical())
    irdl_options = (AttrSizedOperandSegments(as_property=True),)

    assembly_format = (
        "custom<Bare>($kind) $wires `times` custom<Bare>($factors) (`given` $given^)? "
        "attr-dict-with-keyword `:` type($outs)"
    )

    @classmethod
    def of(
        cls,
        gate: Gate,
        wires: Sequence[SSAValue],
        factors: Sequence[float],
        given: Sequence[SSAValue],
    ) -> Self:
        properties = {"kind": GateAttr(gate), "factors": WeightsAttr(tuple(factors))}
        types = [WIRE] * len(wires)
        return cls.build(operands=(wires, given), result_types=(types,), properties=properties)

    def scaled(self, factor: Expression) -> Gate:
        gate = self.kind.data
        (angle,) = gate.params
        if isinstance(angle, tuple) or isinstance(factor, tuple):
            return gate._replace(params=(Call("mul", (factor, angle)),))
        return gate._replace(params=(factor * angle,))

    def verify_(self) -> None:
        gate, count = self.kind.data, len(self.results)
        if gate.opaque or len(gate.params) != 1 or STANDARD.get(gate.name, (0, 0))[1] != 1:
            raise VerifyException("takes a standard gate with one angle")
        if count != gate.num_qubits:
            raise VerifyException(f'"{gate.name}" acts on {gate.num_qubits} qubit(s), not {count}')
        if len(self.factors.data) != 1 << len(self.given):
            raise VerifyException(f"needs {1 << len(self.given)} factors, one for each case")

    def canonicalize(self, rewriter: PatternRewriter) -> None:
        """A `pcm.rotation` whose bits are all constant is a gate."""
        if None in (bits := [constant_value(bit) for bit in self.given]):
            return
        factor = self.factors.data[sum(bool(bit) << place for place, bit in enumerate(bits))]
        rewriter.replace(self, GateOp.of(self.scaled(factor), self.wires))


@irdl_op_definition
class BindOp(Op):
    """
    Sets a parameter of the device's program to the value that some bits pick, for one shot.

        pcm.bind "pcm_0" [0.4, -0.4] given %c

    The least significant bit is first. It is what `pcm-split-host` leaves of a `pcm.rotation`.
    """

    name = "pcm.bind"

    given = var_operand_def(i1)
    parameter = prop_def(StringAttr)
    values = prop_def(WeightsAttr)

    traits = traits_def(MemoryWriteEffect())

    assembly_format = "$parameter custom<Bare>($values) (`given` $given^)? attr-dict-with-keyword"

    @classmethod
    def of(cls, parameter: str, values: Sequence[float], given: Sequence[SSAValue]) -> Self:
        properties = {"parameter": StringAttr(parameter), "values": WeightsAttr(tuple(values))}
        return cls.make(given, (), {**properties})

    def verify_(self) -> None:
        if len(self.values.data) != 1 << len(self.given):
            raise VerifyException(f"needs {1 << len(self.given)} values, one for each case")


def choose(weights: Sequence[float], uniform: float) -> int:
    """The alternative of a `pcm.gate` that a uniform number in [0, 1) picks."""
    for index, weight in enumerate(weights):
        uniform -= weight
        if uniform < 0:
            return index
    return max(index for index, weight in enumerate(weights) if weight > 0)


Pcm = Dialect(
    "pcm", [ProbabilisticGateOp, AlternativeYieldOp, DrawOp, RotationOp, BindOp], [WeightsAttr]
)
