"""Turns a condition on outcomes into quantum controls on the qubits that hold them."""

import math
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import islice
from operator import and_, xor

import numpy as np
from numpy.typing import NDArray

from ...algebra.actions import action_of
from ...algebra.gates import Gate
from ...algebra.parities import (
    ONE,
    TRUE,
    ZERO,
    Parities,
    Parity,
    Term,
    in_order,
    is_constant,
    is_runtime,
    terms_in,
)
from ...algebra.paulis import Z
from ...algebra.rotations import IDENTITY, as_gate, product
from .records import CX, Records, StaticGate, X

_FLATTENED_DEPTH = 2
"""A conjunction that nests no deeper becomes several controls, and needs no scratch qubit."""
_MANY = 3
"""For so many gates under so many controls, the condition is worth a scratch qubit."""
_MAX_UNCOMPUTED = 24
"""Scratch qubits that read more terms stay, lest they be computed again and again."""
_MAX_TABULATED = 14
"""A condition on more atoms is not expanded, since its normal form may have 2ⁿ terms."""


def keeps_value(gate: Gate, place: int) -> bool:
    """Whether a gate commutes with measuring its qubit in that place."""
    action = action_of(gate)
    return place < len(action.controls) or action.conjugation.fixes(Z << 2 * place)


def _is_plain(step: StaticGate) -> bool:
    gate = step.gate
    is_known = gate.is_bound and not gate.opaque and not step.factors
    return len(step.qubits) == 1 and is_known and gate.label is None


@lru_cache(maxsize=4096)
def _product(gates: tuple[Gate, ...]) -> Gate:
    """Multiply one-qubit gates. With a control, a Pauli or an `h` takes at most one CX."""
    total = IDENTITY
    for gate in gates:
        rotation = action_of(gate).rotation
        assert rotation is not None
        total = product(rotation, total)
    gate = as_gate(total) or Gate("id")
    return gates[0] if gate.params and len(gates) == 1 and not gates[0].matrix else gate


def fused(steps: Sequence[StaticGate]) -> list[StaticGate]:
    """Multiply each run of known gates on one qubit into one gate, up to a phase."""
    runs: list[list[StaticGate]] = []
    open_runs: dict[int, list[StaticGate]] = {}
    for step in steps:
        if not _is_plain(step):
            runs.append([step])
            for qubit in step.qubits:
                open_runs.pop(qubit, None)
        elif step.qubits[0] in open_runs:
            open_runs[step.qubits[0]].append(step)
        else:
            runs.append(open_runs.setdefault(step.qubits[0], [step]))
    merged = [
        StaticGate(run[0].qubits, _product(tuple(s.gate for s in run)))
        if _is_plain(run[0])
        else run[0]
        for run in runs
    ]
    return [step for step in merged if step.gate != Gate("id")]


def runtime_terms(bit: Parity) -> list[Term]:
    return in_order(term for term in bit if term.runtime)


def _conjunctions_in(bits: Iterable[Parity], leaves: Container[Term] = ()) -> list[Term]:
    """List the run-time conjunctions in `bits`, each of which takes a scratch qubit."""
    return [term for term in terms_in(bits, leaves) if term.runtime and term.factors]


def _normal_form(parities: Parities, factors: Sequence[Parity]) -> Parity | None:
    """Return the algebraic normal form of a conjunction, or None if it has too many atoms."""
    terms = terms_in(factors)
    atoms = [term for term in terms if not term.factors and term is not TRUE]
    if len(atoms) > _MAX_TABULATED:
        return None
    cases = np.arange(1 << len(atoms))
    tables = {TRUE: cases >= 0} | {atom: cases >> i & 1 == 1 for i, atom in enumerate(atoms)}

    def table(bits: Sequence[Parity]) -> NDArray[np.bool_]:
        return reduce(and_, (reduce(xor, (tables[term] for term in bit)) for bit in bits))

    for term in terms:
        if term.factors:
            tables[term] = table(term.factors)
    return parities.from_table(table(factors).tolist(), atoms)


class Controls:
    """
    Applies gates under conditions on outcomes, as quantum controls on their records.

    A parity is computed in place, onto one of its records, and undone. A conjunction inside a
    parity is computed onto a scratch qubit, which is uncomputed only when a qubit is wanted.
    """

    def __init__(
        self,
        records: Records,
        parities: Parities,
        spares_qubits: bool = False,
        max_scratch: float = math.inf,
    ) -> None:
        """
        With `spares_qubits`, no scratch qubit is used merely to save gates.

        A condition that needs more than `max_scratch` is expanded to its algebraic normal form.
        """
        self.spares_qubits = spares_qubits
        self.max_scratch = max_scratch
        self.scratch_count = 0
        """The number of virtual qubits that have been made for scratch."""
        self.records = records
        self.parities = parities
        self._scratch: dict[Term, int] = {}
        """The conjunctions that are computed, as a stack: each may read those before it."""
        self._floor = 0

    def apply(self, gates: Sequence[StaticGate], condition: Iterable[Parity]) -> None:
        """Apply the gates where every factor of the condition holds."""
        factors = self._flattened(condition)
        if not (whole := self.parities.conjunction(factors)):
            return
        measured = [factor for factor in factors if is_runtime(factor)]
        if min(len(measured), len(gates)) >= _MANY and not self.spares_qubits:
            factors = [whole]
        elif len(measured) == 1 and self._by_terms(gates, measured[0], factors):
            return
        self._under(gates, factors)

    def add(self, bit: Parity, qubit: int) -> None:
        """Flip a qubit where `bit` holds."""
        self.apply([StaticGate((qubit,), X)], (bit,))

    def uncompute(self, wanted: Iterable[Term] = (), everything: bool = False) -> None:
        """Free the scratch qubits from the top of the stack down to one that is wanted."""
        wanted = set(wanted)
        self._floor *= not everything
        while len(self._scratch) > self._floor and next(reversed(self._scratch)) not in wanted:
            term, qubit = self._scratch.popitem()
            self._controlled([StaticGate((qubit,), X)], term.factors)
            self.records.clean.add(qubit)

    def _flattened(self, condition: Iterable[Parity]) -> list[Parity]:
        factors: dict[Parity, None] = {}
        for factor in condition:
            term = next(iter(factor)) if len(factor) == 1 else None
            is_shallow = term and term.runtime and 0 < term.depth <= _FLATTENED_DEPTH
            if term and is_shallow and term not in self._scratch:
                factors.update(dict.fromkeys(self._flattened(term.factors)))
            elif factor != ONE:
                factors[factor] = None
        return list(factors)

    def _by_terms(
        self, gates: Sequence[StaticGate], bit: Parity, factors: Sequence[Parity]
    ) -> bool:
        """G^(a ⊕ b) = G^a G^b if G² = 1, and G^(1 ⊕ a) = G G^(-a). Says whether either served."""
        terms, others = runtime_terms(bit), [factor for factor in factors if factor != bit]
        if len(bit) == 1 or len(gates) > 2 or any(step.factors for step in gates):
            return False
        rest = bit.difference(terms)
        saves_scratch = any(term.factors and term not in self._scratch for term in terms)
        saves_gates = (len(terms) > 1 or rest != ONE) and all(len(g.qubits) == 1 for g in gates)
        if (saves_scratch or saves_gates) and all(step.gate.is_self_inverse for step in gates):
            for step in gates:
                for part in (rest, *(frozenset((term,)) for term in terms)):
                    self._whole([step], [*others, part])
            return True
        is_simple = len(gates) == len(terms) == 1 and len(gates[0].gate.params) <= 1
        undone = gates[0].gate.inverse() if is_simple else None
        if saves_scratch and rest == ONE and undone is not None:
            self._whole(gates, others)
            self._whole([replace(gates[0], gate=undone)], [*others, bit ^ ONE])
            return True
        return False

    def _whole(self, gates: Sequence[StaticGate], condition: Sequence[Parity]) -> None:
        if self.parities.conjunction(factors := self._flattened(condition)):
            self._under(gates, factors)

    def _under(self, gates: Sequence[StaticGate], factors: Sequence[Parity]) -> None:
        """Apply the gates under the factors, within `max_scratch` if there is a way."""
        wanted = _conjunctions_in(factors, self._scratch)
        if any(term not in self._scratch for term in wanted):
            self.uncompute(wanted)
        if len({*wanted, *self._scratch}) > self.max_scratch:
            afresh = _conjunctions_in(factors)
            if len(afresh) <= self.max_scratch:
                self.uncompute(everything=True)
                wanted = afresh
            elif (expanded := _normal_form(self.parities, factors)) is not None:
                self.uncompute(everything=True)
                return self._by_products(gates, expanded)
        for term in wanted:
            if term not in self._scratch:
                self._controlled([StaticGate((qubit := self._fresh(),), X)], term.factors)
                self._scratch[term] = qubit
        above = islice(reversed(self._scratch), len(self._scratch) - self._floor)
        if sum(len(factor) for term in above for factor in term.factors) > _MAX_UNCOMPUTED:
            self._floor = len(self._scratch)
        self._controlled(gates, factors)

    def _by_products(self, gates: Sequence[StaticGate], bit: Parity) -> None:
        """Apply the gates where a normal form holds, with at most one scratch qubit."""
        if len(gates) == 1 and gates[0].gate == X:
            for term in in_order(bit):
                self._controlled(gates, term.factors or [frozenset((term,))])
        elif bit:
            flag = self.parities.atom(True)
            self._scratch[flag] = qubit = self._fresh()
            self._by_products([StaticGate((qubit,), X)], bit)
            self._controlled(gates, [frozenset((flag,))])
            self._by_products([StaticGate((qubit,), X)], bit)
            self.records.clean.add(self._scratch.pop(flag))

    def _fresh(self) -> int:
        self.scratch_count += 1
        return self.records.fresh()

    def _carrier(self, term: Term) -> tuple[int, Parity]:
        """Return a qubit that holds the term plus a bit of the host, and that bit."""
        if term in self._scratch:
            return self._scratch[term], ZERO
        record = self.records.read(term)
        return record.qubit, record.offset

    def _controlled(self, gates: Sequence[StaticGate], factors: Sequence[Parity]) -> None:
        """
        Apply the gates under factors whose conjunctions are computed already.

        Gaussian elimination, by a ∧ b = a ∧ (1 ⊕ a ⊕ b), gives each factor a pivot of its own.
        """
        readers = Counter(term for factor in factors for term in factor)
        pivots: dict[int, Term] = {}
        for row in range(len(factors)):
            if terms := runtime_terms(factors[row]):
                own = pivots[row] = min(terms, key=readers.__getitem__)
                factors = [
                    f ^ factors[row] ^ ONE if other != row and own in f else f
                    for other, f in enumerate(factors)
                ]
        if not (when := self.parities.conjunction([f for f in factors if not is_runtime(f)])):
            return
        sums: list[StaticGate] = []
        flips: list[StaticGate] = []
        controls: dict[int, bool] = {}
        for row, own in pivots.items():
            terms = runtime_terms(factor := factors[row])
            carriers = [self._carrier(term) for term in terms]
            offset = self.parities.parity([factor.difference(terms), *(o for _, o in carriers)])
            pivot, _ = self._carrier(own)
            sums += [StaticGate((q, pivot), CX, when=when) for q, _ in carriers if q != pivot]
            controls[pivot] = offset != ONE
            if not is_constant(offset):
                flips.append(StaticGate((pivot,), X, when=offset))
        steps = self.records.steps
        steps += (*sums, *flips)
        for step in gates:
            gate = step.gate
            if controls or (gate.controls and not step.factors):
                gate = gate.with_controls(tuple(controls.values()))
            steps.append(
                StaticGate((*controls, *step.qubits), gate, step.factors, step.given, when=when)
            )
        steps += [replace(step) for step in (*flips, *reversed(sums))]
