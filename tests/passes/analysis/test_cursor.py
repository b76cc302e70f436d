"""`Facts` stays true while rules rewrite, and a rule that asks takes linear time."""

import random
from contextlib import nullcontext

import pytest
from generators import RANDOM
from qiskit import QuantumCircuit
from xdsl.dialects.builtin import UnitAttr
from xdsl.pattern_rewriter import PatternRewriteWalker
from xdsl.rewriter import InsertPoint

from xdsl_pcm.algebra.gates import Gate
from xdsl_pcm.dialects.attributes import GateAttr
from xdsl_pcm.dialects.numbering import Numbering
from xdsl_pcm.dialects.quantum import GateOp, MeasureOp, ResetOp
from xdsl_pcm.frontends.circuit import from_circuit
from xdsl_pcm.passes.analysis.abstract_state import AbstractState
from xdsl_pcm.passes.analysis.queries import Facts
from xdsl_pcm.passes.analysis.walker import Walker
from xdsl_pcm.passes.rewriting.rule import LocalRule

ASKED = (GateOp, MeasureOp, ResetOp)
DRIVERS = {
    "walker": lambda rule, module: PatternRewriteWalker(rule).rewrite_module(module),
    "reverse": lambda rule, module: PatternRewriteWalker(rule, walk_reverse=True).rewrite_module(
        module
    ),
    "sweep": lambda rule, module: rule.sweep(Numbering(module.body.block)),
}


def answers(facts, op):
    known = facts.before(op)
    found = [sorted((str(paulis), str(sign)) for sign, paulis in known.stabilizers())]
    found += [(known.qubit(wire), known.outcome(wire), known.state(wire)) for wire in op.operands]
    return found, facts.is_kept(op), type(op) is MeasureOp and facts.bit(op.outcome)


class Scramble(LocalRule):
    """Changes the state at random, here or anywhere, and compares each answer with a fresh one."""

    applies_to = ASKED

    def __init__(self, seed):
        super().__init__()
        self.rng, self.left = random.Random(seed), 12

    def rewrite(self, op, rewriter):
        rng, ops = self.rng, [x for x in self.numbering.program.walk() if type(x) in ASKED]
        for asked in (rng.choice(ops), op)[rng.random() < 0.7 :]:
            assert answers(self.facts, asked) == answers(Facts(), asked)
        op = rng.choice((op, op, rng.choice(ops)))
        if not self.left or rng.random() < 0.6 or (type(op) is GateOp and op.gate.label):
            return
        self.left -= 1
        gate, wires, kind = Gate(rng.choice("xhst")), list(op.operands), rng.randrange(4)
        if type(op) is not GateOp or (wires and kind == 0):
            new = rewriter.insert(GateOp.of(gate, wires[:1]), InsertPoint.before(op))
            op.operands[0] = new.results[0]
            rewriter.notify_op_modified(op)
        elif len(wires) == 1 and kind == 1:
            rewriter.replace(op, GateOp.of(gate, wires))
        elif len(wires) == 1 and kind == 2:
            op.properties["kind"] = GateAttr(gate)
            rewriter.has_done_action = True
        else:
            # Reversed wires give the later operations other qubits.
            crosses = not any(x.regions for x in self.numbering.program.ops)
            rewriter.replace(op, (), wires[::-1] if crosses else wires)


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("kind", RANDOM)
@pytest.mark.slow
def test_answers_are_those_of_a_fresh_analysis(kind, driver):
    for seed in range(4):
        circuit = RANDOM[kind](seed)
        for qubit in circuit.qubits:  # No rewrite makes a measurement final.
            circuit.x(qubit, label="last")
        module = from_circuit(circuit)
        if seed == 3:
            for op in [op for op in module.ops if type(op) is MeasureOp][:1]:
                op.keep = UnitAttr()
        DRIVERS[driver](Scramble(seed), module)
        module.verify()


def test_an_answer_outlasts_later_questions_and_changes():
    circuit = QuantumCircuit(1)
    circuit.x([0, 0, 0])
    facts, gates = Facts(), [op for op in from_circuit(circuit).ops if type(op) is GateOp]
    held = [(facts.before(op), op.operands[0]) for op in gates]
    gates[0].properties["kind"] = GateAttr(Gate("h"))
    assert [known.outcome(wire) for known, wire in held] == [False, True, False]


def test_an_operation_that_came_in_unreported_is_found():
    circuit = QuantumCircuit(1)
    circuit.x([0, 0, 0])
    facts, gates = Facts(), [op for op in from_circuit(circuit).ops if type(op) is GateOp]
    facts.before(gates[2])
    gates[1].parent.insert_op_before(new := GateOp.of(Gate("z"), gates[1].operands), gates[1])
    gates[1].operands = new.results
    assert facts.before(new).outcome(new.operands[0]) is True


def test_a_gate_that_is_merged_into_without_a_report_is_noticed():
    class Merge(LocalRule):
        applies_to = GateOp

        def rewrite(self, op, rewriter):
            seen.append(self.facts.before(op).outcome(op.operands[0]))
            if op.gate.name == "y":
                op.operands[0].owner.properties["kind"] = GateAttr(Gate("z"))
                rewriter.replace(op, (), op.operands)

    circuit, seen = QuantumCircuit(1), []
    circuit.x(0)
    circuit.y(0)
    circuit.h(0)
    DRIVERS["sweep"](Merge(), from_circuit(circuit))
    assert seen == [False, True, False]


class DropZ(LocalRule):
    """The manual's rule."""

    applies_to = GateOp

    def rewrite(self, op, rewriter):
        if op.gate == Gate("z") and self.facts.before(op).outcome(op.operands[0]) is not None:
            rewriter.replace(op, (), op.operands)


class DropZAskingFirst(LocalRule):
    """It also asks about the gates that the walker offers again."""

    applies_to = GateOp

    def rewrite(self, op, rewriter):
        if self.facts.before(op).outcome(op.operands[0]) is not None and op.gate == Gate("z"):
            rewriter.replace(op, (), op.operands)


def layers(gates, width, every, shape="flat"):
    """Layers of X, CX and Z, and how many Zs stay: those off every so many pairs of qubits."""
    circuit = QuantumCircuit(width, 1)
    superposed = [qubit for qubit in range(0, width, 2) if qubit // 2 % every]
    for qubit in superposed:
        circuit.h([qubit, qubit + 1])
    depth = gates * 2 // (5 * width)
    with circuit.box() if shape == "box" else nullcontext():
        for _ in range(depth):
            circuit.x(range(width))
            circuit.cx(range(0, width, 2), range(1, width, 2))
            for qubit in range(width):
                with circuit.if_test((0, 0)) if shape == "guards" else nullcontext():
                    circuit.z(qubit)
    return circuit, 2 * len(superposed) * depth


@pytest.mark.parametrize("every", [1, 2, 4], ids=["all", "half", "few"])
@pytest.mark.parametrize("is_wide", [False, True], ids=["narrow", "wide"])
@pytest.mark.parametrize(
    ("rule", "driver", "shape"),
    [
        (DropZ, "walker", "flat"),
        (DropZ, "sweep", "flat"),
        (DropZ, "walker", "box"),
        (DropZ, "walker", "guards"),
        (DropZAskingFirst, "walker", "flat"),
    ],
)
@pytest.mark.slow
def test_ten_times_the_gates_take_ten_times_the_work(
    monkeypatch, rule, driver, shape, is_wide, every
):
    walk, copy, work = Walker.walk, AbstractState.copy, []

    def counted_walk(self, ops):
        work[-1] += len(ops)
        walk(self, ops)

    def counted_copy(self, *arguments):
        other = copy(self, *arguments)
        work[-1] += len(other.groups.of) / 10
        return other

    monkeypatch.setattr(Walker, "walk", counted_walk)
    monkeypatch.setattr(AbstractState, "copy", counted_copy)
    for gates in (80, 800):
        circuit, staying = layers(gates, gates // 10 if is_wide else 8, every, shape)
        module = from_circuit(circuit)
        work.append(0)
        DRIVERS[driver](rule(), module)
        assert sum(type(op) is GateOp and op.gate.name == "z" for op in module.walk()) == staying
    assert work[1] <= 12 * work[0]
