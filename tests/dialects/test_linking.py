"""The quick edits against xDSL's own methods, by every field that either writes."""

import random

import pytest
from xdsl.dialects import test
from xdsl.dialects.builtin import i1
from xdsl.ir import Block, Region

from xdsl_pcm.dialects import linking


class Slow:
    def make(self, operands, results, inner):
        regions = [] if inner is None else [Region(Block(inner, arg_types=[i1] * results))]
        return test.TestOp.create(operands=operands, result_types=[i1] * results, regions=regions)

    append = staticmethod(Block.add_op)

    def insert_before(self, ops, following):
        following.parent.insert_ops_before(ops, following)

    def hoist(self, block, following):
        self.insert_before([block.detach_op(op) for op in list(block.ops)], following)

    def set_operand(self, use, value):
        use.operation.operands[use.index] = value

    def set_operands(self, op, values):
        for index, value in enumerate(values):
            if op.operands[index] is not value:
                op.operands[index] = value

    def discard(self, ops):
        for op in ops:
            op.parent.erase_op(op)


class Quick:
    def make(self, operands, results, inner):
        block = linking.new_block([i1] * results) if results else None
        regions = [] if inner is None else [linking.region_of(inner, block)]
        return linking.make(test.TestOp, operands, [i1] * results, {}, regions)

    def __getattr__(self, name):
        return getattr(linking, name)


def edited(editor, seed):
    rng, block = random.Random(seed), Block(arg_types=[i1] * 3)

    def values():
        return [*block.args, *(result for op in block.ops for result in op.results)]

    def new(depth=0):
        inner = [new(depth + 1) for _ in range(rng.randrange(3))] if rng.random() < 0.2 else None
        return editor.make(rng.choices(values(), k=rng.randrange(4)), rng.randrange(3), inner)

    for _ in range(60):
        ops, step = list(block.ops), rng.randrange(6)
        if step == 0 or not ops:
            editor.append(block, new())
        elif step == 1:
            editor.insert_before([new() for _ in range(rng.randrange(3))], rng.choice(ops))
        elif step == 2 and (uses := [use for value in values() for use in value.uses]):
            editor.set_operand(rng.choice(uses), rng.choice(values()))
        elif step == 3:
            unused = [op for op in ops if not any(result.first_use for result in op.results)]
            editor.discard([op for op in unused if rng.random() < 0.3])
        elif step == 4 and (op := rng.choice(ops)).regions:
            editor.hoist(op.regions[0].block, op)
        elif step == 5:
            editor.set_operands(op := rng.choice(ops), rng.choices(values(), k=len(op.operands)))
    return block


def fields(block):
    """Each field of all that the block reaches, with the objects numbered as they are met."""
    met, numbers, found = [block], {id(block): 0}, []

    def plain(value):
        if isinstance(value, tuple):
            return type(value), [plain(item) for item in value]
        if not hasattr(value, "__dataclass_fields__") or hasattr(value, "parameters"):
            return value
        if id(value) not in numbers:
            numbers[id(value)] = len(met)
            met.append(value)
        return numbers[id(value)]

    for item in met:
        names = sorted({*item.__dataclass_fields__, *vars(item)} - {"traits"})
        found.append((type(item), {name: plain(getattr(item, name)) for name in names}))
    return found


@pytest.mark.parametrize("seed", range(20))
def test_quick_edits_leave_what_xdsls_leave(seed):
    ours, theirs = edited(Quick(), seed), edited(Slow(), seed)
    assert not theirs.is_empty
    assert fields(ours) == fields(theirs)


def test_quick_views_show_what_xdsls_show():
    for op in edited(Slow(), 0).walk():
        assert list(linking.ops_in(op.parent)) == list(op.parent.ops)
        assert linking.blocks_in(op) == [block for r in op.regions for block in r.blocks]
        assert linking.operands_of(op) == tuple(op.operands)
