"""Phase II: from a probabilistic circuit to one instance (the paper's Algorithm 3)."""

import warnings
from dataclasses import dataclass
from itertools import count
from random import Random

from xdsl.context import Context
from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp, StringAttr, SymbolRefAttr
from xdsl.dialects.func import FuncOp
from xdsl.ir import Block, Operation
from xdsl.passes import ModulePass
from xdsl.pattern_rewriter import PatternRewriter
from xdsl.rewriter import InsertPoint
from xdsl.traits import SymbolTable

from ..algebra.boolean import Booleans
from ..dialects.base import Canonicalize, inline
from ..dialects.classical import RegisterOp, StoreOp
from ..dialects.errors import PcmError, PcmWarning, place_of
from ..dialects.linking import blocks_in
from ..dialects.logic import constant, constant_value, evaluate, is_logic
from ..dialects.probabilistic import DrawOp, ProbabilisticGateOp, choose
from ..dialects.programs import (
    OWNERS,
    calls_to,
    is_in_loop,
    operations,
    program_of,
    programs,
    terminator,
)
from ..dialects.quantum import BoxOp, GateOp
from .rewriting.edits import take_branch, tidy
from .rewriting.emission import ValuePool

ONE_INSTANCE = (
    "this is one of several instances: running it many times gives biased counts. "
    "Draw a new instance for each shot, as pcm.Sampler and `xdsl-pcm run` do"
)


@dataclass(frozen=True)
class SamplePass(ModulePass):
    """
    Draws every `pcm` operation and folds the guards that the draws decide, in one walk and with
    no simulation. The same `seed` gives the same instance.
    """

    name = "pcm-sample"

    seed: int | None = None
    """The instance is that of `Program.sample` with the same seed."""

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if drawing := [program for program in programs(op) if _first_draw(program)]:
            warnings.warn(ONE_INSTANCE, PcmWarning, stacklevel=2)
        for program in drawing:
            if is_in_loop(program):
                cause = "one compile-time draw cannot stand for the calls that a loop makes"
                raise PcmError(cause, place_of(_first_draw(program) or op))
            _copy_for_each_call(program)
        random = Random(self.seed)
        for program in programs(op):
            _sample(program, random)


def _sample(program: Block, random: Random) -> None:
    values, rewriter = ValuePool(program), PatternRewriter(InsertPoint.at_end(program))
    registers = {op: tuple(op.operands) for op in program.ops if type(op) is RegisterOp}
    _draw_in(program, random, values, rewriter)
    tidy(program)
    # A backend takes a bit that ends as the program's first `false` for one never written.
    bits = (bit for op in program.ops for bit in op.results)
    if (zero := next((bit for bit in bits if constant_value(bit) is False), None)) is not None:
        written = constant(False)
        for op, before in registers.items():
            pairs = zip(op.operands, before, strict=True)
            op.operands = [written.result if new is zero is not old else new for new, old in pairs]
        if written.result.first_use is not None:
            program.insert_op_after(written, zero.op)


def _first_draw(program: Block) -> Operation | None:
    return next(
        (op for op in operations(program) if type(op) in (DrawOp, ProbabilisticGateOp)), None
    )


def _copy_for_each_call(program: Block) -> None:
    """Give each call its own copy of a function, since each call draws anew."""
    for caller in dict.fromkeys(map(program_of, calls_to(program))):
        _copy_for_each_call(caller)
    function = program.parent_op()
    for call in calls_to(program)[1:]:
        assert isinstance(function, FuncOp) and function.parent is not None
        names = (f"{function.sym_name.data}_{number}" for number in count(1))
        name = next(name for name in names if SymbolTable.lookup_symbol(call, name) is None)
        copy = function.clone()
        copy.sym_name, copy.sym_visibility = StringAttr(name), StringAttr("private")
        function.parent.insert_op_after(copy, function)
        call.callee = SymbolRefAttr(name)


def _draw_in(block: Block, random: Random, values: ValuePool, rewriter: PatternRewriter) -> None:
    """Draw and fold constants in program order, so a branch that is ruled out draws nothing."""
    for op in list(block.ops):
        if type(op) is GateOp or type(op) in OWNERS:
            continue
        if isinstance(op, ProbabilisticGateOp):
            region = op.regions[choose(op.weights.data, random.random())]
            inline(rewriter, op, region.block, tuple(op.operands))
        elif isinstance(op, DrawOp):
            given = [constant_value(bit) for bit in op.operands]
            if None in given:
                cause = "pcm.draw is given a bit that is not known until run time"
                raise PcmError(cause, place_of(op))
            chance = op.chances.data[sum(bool(bit) << place for place, bit in enumerate(given))]
            rewriter.replace(op, (), (values.constant(random.random() < chance),))
        elif isinstance(op, scf.IfOp) and (taken := constant_value(op.cond)) is not None:
            for branch in op.regions[not taken].blocks:
                _draw_in(branch, random, values, rewriter)
            take_branch(op, taken)
        else:
            for inner in blocks_in(op):
                _draw_in(inner, random, values, rewriter)
            _fold(op, values, rewriter)


def _fold(op: Operation, values: ValuePool, rewriter: PatternRewriter) -> None:
    """Replace logic on constants by a constant, also behind a store or out of a box."""
    rewriter.insertion_point = InsertPoint.before(op)
    if isinstance(op, StoreOp | BoxOp):
        sources = op.operands if isinstance(op, StoreOp) else terminator(op.body.block).operands
        for result, source in zip(op.results, sources, strict=True):
            if (value := constant_value(source)) is not None:
                result.replace_uses_with_if(
                    values.constant(value), lambda use: type(use.operation) is not RegisterOp
                )
    elif (
        op.operands and is_logic(op) and None not in (given := [*map(constant_value, op.operands)])
    ):
        value = evaluate(Booleans(), op, [bool(bit) for bit in given])
        return rewriter.replace(op, (), (values.constant(value),))
    Canonicalize().match_and_rewrite(op, rewriter)
