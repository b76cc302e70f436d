"""Asks the analysis what is known at an operation. For passes and rules of any author."""

from collections.abc import Sequence
from typing import Any

from xdsl.ir import Block, Operation, SSAValue
from xdsl.pattern_rewriter import PatternRewriter

from ...algebra.parities import Parity, is_constant, token
from ...algebra.paulis import NAMES
from ...algebra.stabilizers import Tableau, certain_outcome
from ...dialects.numbering import Numbering
from ...dialects.programs import program_of
from ..options import Options
from .groups import Group
from .policy import KeepPolicy
from .propagation import analyse
from .walker import Walker


class Known:
    """What holds just before one operation, on every path and in every instance."""

    def __init__(self, numbering: Numbering, walker: Walker | None = None) -> None:
        """Copies what the walker knows. With none, nothing is known."""
        self._numbering = numbering
        self._tableau = Tableau()
        groups = walker.knowledge.groups.of if walker else {}
        self._cases = {qubit: g.cases for qubit, g in groups.items() if isinstance(g, Group)}
        if walker is not None:
            self._tableau = Tableau(row.copy() for row in walker.knowledge.tableau.rows())
            self._tableau.pending.update(walker.knowledge.tableau.pending)

    def qubit(self, wire: SSAValue) -> int:
        """The number by which the other answers name a wire's qubit."""
        return self._numbering.qubit_of(wire)

    def state(self, wire: SSAValue) -> tuple[tuple[int, ...], dict[int, complex]] | None:
        """
        The qubits that are entangled with this one, and their nonzero amplitudes up to a phase.

        The first qubit is the lowest bit of a basis state. None if the state is unknown, or
        depends on a bit.
        """
        cases = self._cases.get(self.qubit(wire))
        if cases is None or cases.controls:
            return None
        return cases.qubits, dict(cases.states[0])

    def outcome(self, wire: SSAValue) -> bool | None:
        """What measuring the qubit here would give, if that is certain."""
        qubit = self.qubit(wire)
        values = self._cases[qubit].basis_values() if qubit in self._cases else None
        if values is not None and len(set(values)) == 1:
            return values[0]
        self._tableau.settle_all()
        sign = certain_outcome(self._tableau, qubit)
        return bool(sign) if sign is not None and is_constant(sign) else None

    def stabilizers(self) -> list[tuple[int | None, dict[int, str]]]:
        """
        Generators of the Pauli strings that fix the state, such as `(-1, {0: "X", 2: "Z"})`.

        The sign is None where it depends on a bit. In `mode=paper` there are none.
        """
        self._tableau.settle_all()
        return [
            (_sign(row.sign), {qubit: NAMES[p].upper() for qubit, p in sorted(row.paulis.items())})
            for row in self._tableau.rows()
        ]


def _sign(parity: Parity) -> int | None:
    return (-1 if parity else 1) if is_constant(parity) else None


class Facts:
    """
    What is known of the IR as it stands: no rewrite of ours is assumed.

    A question analyses the program that it is about, once. The answers last until `forget`.
    """

    def __init__(self, options: Options | None = None) -> None:
        self.options = options or Options()
        self._numberings: dict[Block, Numbering] = {}
        self._cones: dict[Block, set[Operation]] = {}
        self._bits: dict[Block, dict[SSAValue, Parity]] = {}
        self._known: dict[tuple[Block, type[Operation]], dict[Operation, Known]] = {}

    def forget(self, *_: Any) -> None:
        """Call this when the IR has changed."""
        for answers in (self._numberings, self._cones, self._bits, self._known):
            answers.clear()

    def listen_to(self, rewriter: PatternRewriter) -> None:
        """Forget whenever any pattern changes the IR through this rewriter."""
        if self.forget not in rewriter.operation_removal_handler:
            self.forget()
            rewriter.operation_insertion_handler.append(self.forget)
            rewriter.operation_removal_handler.append(self.forget)
            rewriter.operation_modification_handler.append(self.forget)

    def is_kept(self, op: Operation) -> bool:
        """Whether `op` leads up to a `keep` measurement, and so must be left alone."""
        if (program := program_of(op)) not in self._cones:
            self._cones[program] = self._numbering(program).light_cone()
        return program.find_ancestor_op_in_block(op) in self._cones[program]

    def bit(self, value: SSAValue) -> str:
        """The paper's token: "ZERO", "ONE", "PROB" (drawn at compile time) or "TOP"."""
        owner = value.owner if isinstance(value.owner, Operation) else value.owner.first_op
        assert owner is not None
        if (program := program_of(owner)) not in self._bits:
            self._analyse(program, None)
        parity = self._bits[program].get(value)
        return "TOP" if parity is None else token(parity)

    def before(self, op: Operation) -> Known:
        """Nothing is known in a branch that never runs, or where both branches hold only gates."""
        key = program, kind = program_of(op), type(op)
        if key not in self._known:
            self._known[key] = self._analyse(program, kind)
        return self._known[key].get(op) or Known(self._numbering(program))

    def _numbering(self, program: Block) -> Numbering:
        if program not in self._numberings:
            self._numberings[program] = Numbering(program)
        return self._numberings[program]

    def _analyse(self, program: Block, kind: type[Operation] | None) -> dict[Operation, Known]:
        """Copying the state is costly, so only that before one kind of operation is saved."""
        numbering, known = self._numbering(program), dict[Operation, Known]()

        def observe(op: Operation, qubits: Sequence[int], walker: Walker) -> None:
            if op.regions and walker.loop_depth:
                # What an earlier turn of the loop saw in there need not hold for every turn.
                for inner in op.walk():
                    known.pop(inner, None)
            if type(op) is kind:
                known[op] = Known(numbering, walker)

        self._bits[program] = analyse(
            numbering, self.options, KeepPolicy(), (), observe
        ).walker.bits
        return known
