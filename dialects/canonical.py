"""Canonical forms, which stock `canonicalize` applies. `pcm-sample` folds guards with them."""

from collections import Counter
from collections.abc import Sequence

from xdsl.ir import Block, Operation, SSAValue
from xdsl.pattern_rewriter import PatternRewriter, RewritePattern, op_type_rewrite_pattern
from xdsl.rewriter import InsertPoint

from ..algebra.boolean import Booleans
from .attributes import GateAttr
from .classical import AndOp, CompareOp, Connective, NotOp, OrOp, XorOp
from .logic import constant, constant_value
from .probabilistic import DrawOp, ProbabilisticGateOp, RotationOp
from .quantum import GateOp


def inline(
    rewriter: PatternRewriter, op: Operation, block: Block, arguments: Sequence[SSAValue] = ()
) -> None:
    """Replace `op` by one of its blocks, and its results by what that block yields."""
    end = block.last_op
    assert end is not None
    rewriter.inline_block(block, InsertPoint.before(op), arguments)
    results = tuple(end.operands)
    rewriter.erase(end)
    rewriter.replace(op, (), results)


def _replace_by_connective(
    rewriter: PatternRewriter,
    op: Operation,
    kind: type[Connective],
    bits: Sequence[SSAValue],
    negated: bool = False,
) -> None:
    if not bits:
        rewriter.replace(op, constant((kind is AndOp) != negated))
        return
    result = bits[0] if len(bits) == 1 else rewriter.insert(kind.of(bits)).result
    if negated:
        result = rewriter.insert(NotOp.of((result,))).result
    rewriter.replace(op, (), (result,))


class FoldNot(RewritePattern):
    """¬true = false, ¬false = true, ¬¬E = E."""

    @op_type_rewrite_pattern
    def match_and_rewrite(self, op: NotOp, rewriter: PatternRewriter) -> None:
        bit = op.operands[0]
        if (value := constant_value(bit)) is not None:
            rewriter.replace(op, constant(not value))
        elif isinstance(bit.owner, NotOp):
            rewriter.replace(op, (), bit.owner.operands)


class FoldAndOr(RewritePattern):
    """E ∧ false = false, E ∧ true = E, E ∧ E = E, and their duals for ∨."""

    @op_type_rewrite_pattern
    def match_and_rewrite(self, op: AndOp | OrOp, rewriter: PatternRewriter) -> None:
        absorbing = isinstance(op, OrOp)
        values = {bit: constant_value(bit) for bit in op.operands}
        bits = [bit for bit, value in values.items() if value is None]
        if absorbing in values.values():
            rewriter.replace(op, constant(absorbing))
        elif len(bits) < max(2, len(op.operands)):
            _replace_by_connective(rewriter, op, type(op), bits)


class FoldXor(RewritePattern):
    """E ⊕ false = E, E ⊕ true = ¬E, E ⊕ E = false."""

    @op_type_rewrite_pattern
    def match_and_rewrite(self, op: XorOp, rewriter: PatternRewriter) -> None:
        odd = {bit: constant_value(bit) for bit, n in Counter(op.operands).items() if n % 2}
        bits = [bit for bit, value in odd.items() if value is None]
        if len(bits) < max(2, len(op.operands)):
            negated = list(odd.values()).count(True) % 2 == 1
            _replace_by_connective(rewriter, op, XorOp, bits, negated)


class FoldCompare(RewritePattern):
    """Decides a comparison that its constant bits settle, and drops them from an equality."""

    @op_type_rewrite_pattern
    def match_and_rewrite(self, op: CompareOp, rewriter: PatternRewriter) -> None:
        predicate, value = op.predicate.data, op.value.data
        known = [constant_value(bit) for bit in op.operands]
        if predicate not in ("eq", "ne"):
            least = Booleans().compare([bit is True for bit in known], predicate, value)
            if least == Booleans().compare([bit is not False for bit in known], predicate, value):
                rewriter.replace(op, constant(least))
            return
        wanted = [bool(value >> i & 1) for i in range(len(known))]
        free = [i for i, bit in enumerate(known) if bit is None]
        if value >> len(known) or any(a is (not b) for a, b in zip(known, wanted, strict=True)):
            rewriter.replace(op, constant(predicate == "ne"))
        elif len(free) <= 1:
            negated = all(wanted[i] for i in free) != (predicate == "eq")
            _replace_by_connective(rewriter, op, AndOp, [op.operands[i] for i in free], negated)
        elif len(free) < len(known):
            rest = sum(wanted[i] << place for place, i in enumerate(free))
            rewriter.replace(op, CompareOp.of([op.operands[i] for i in free], predicate, rest))


class NameControls(RewritePattern):
    """`ctrl[1] "x"` is `"cx"`: a gate goes by the standard name that covers its controls."""

    @op_type_rewrite_pattern
    def match_and_rewrite(self, op: GateOp, rewriter: PatternRewriter) -> None:
        if (gate := op.gate.with_named_controls()) != op.gate:
            op.kind = GateAttr(gate)
            rewriter.notify_op_modified(op)


class DropImpossibleAlternatives(RewritePattern):
    """An alternative of weight 0 goes, and 𝔓[(S, 1)] = S."""

    @op_type_rewrite_pattern
    def match_and_rewrite(self, op: ProbabilisticGateOp, rewriter: PatternRewriter) -> None:
        weights = op.weights.data
        possible = [i for i, weight in enumerate(weights) if weight > 0]
        if len(possible) == 1:
            inline(rewriter, op, op.regions[possible[0]].block, tuple(op.operands))
        elif len(possible) < len(weights):
            regions = [
                rewriter.move_region_contents_to_new_regions(op.regions[i]) for i in possible
            ]
            kept = [weights[i] for i in possible]
            rewriter.replace(op, ProbabilisticGateOp.of(tuple(op.operands), kept, regions))


class FoldDraw(RewritePattern):
    """A constant operand picks half of the table. A certain draw is a constant."""

    @op_type_rewrite_pattern
    def match_and_rewrite(self, op: DrawOp, rewriter: PatternRewriter) -> None:
        chances = op.chances.data
        if op.control.first_use is None:
            rewriter.erase(op)
        elif max(chances) <= 0 or min(chances) >= 1:
            rewriter.replace(op, constant(chances[0] >= 1))
        else:
            for place, bit in enumerate(op.operands):
                if (value := constant_value(bit)) is not None:
                    half = [p for case, p in enumerate(chances) if case >> place & 1 == value]
                    rest = (*op.operands[:place], *op.operands[place + 1 :])
                    rewriter.replace(op, DrawOp.of(half, rest))
                    return


class FoldRotation(RewritePattern):
    """A `pcm.rotation` whose bits are all constant is a gate."""

    @op_type_rewrite_pattern
    def match_and_rewrite(self, op: RotationOp, rewriter: PatternRewriter) -> None:
        if None in (bits := [constant_value(bit) for bit in op.given]):
            return
        factor = op.factors.data[sum(bool(bit) << place for place, bit in enumerate(bits))]
        rewriter.replace(op, GateOp.of(op.scaled(factor), op.wires))


LOGIC_PATTERNS = (FoldNot(), FoldAndOr(), FoldXor(), FoldCompare(), FoldRotation())
PATTERNS = (*LOGIC_PATTERNS, NameControls(), DropImpossibleAlternatives(), FoldDraw())
