"""Turns a condition on outcomes into quantum controls on their records."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

from ...algebra.parities import ONE, ZERO, Parities, Parity, Term, in_order, is_constant, is_runtime
from .records import CX, Records, X
from .steps import Apply

_FLATTENED_DEPTH = 2
"""A conjunction that nests no deeper becomes several controls, and needs no scratch qubit."""
_MANY = 3
"""For so many gates under so many controls, the condition is worth a scratch qubit."""
_MAX_UNCOMPUTED = 24
"""Scratch qubits that read more terms stay, lest they be computed again and again."""


def runtime_terms(bit: Parity) -> list[Term]:
    return in_order(term for term in bit if term.runtime)


class Controls:
    """
    A parity is computed in place, onto one of its records, and undone. A conjunction inside a
    parity is computed onto a scratch qubit, which is uncomputed only when a qubit is wanted.
    """

    def __init__(self, records: Records, parities: Parities, spares_qubits: bool = False) -> None:
        """With `spares_qubits`, no scratch qubit is used merely to save gates."""
        self.spares_qubits = spares_qubits
        self.records = records
        self.parities = parities
        self._scratch: dict[Term, int] = {}
        """The conjunctions that are computed, as a stack: each may read those before it."""
        self._floor = 0

    def apply(self, gates: Sequence[Apply], condition: Iterable[Parity]) -> None:
        """Apply the gates where every factor of the condition holds."""
        factors = self._flattened(condition)
        if not (whole := self.parities.conjunction(factors)):
            return
        measured = [factor for factor in factors if is_runtime(factor)]
        if min(len(measured), len(gates)) >= _MANY and not self.spares_qubits:
            factors = [whole]
        elif len(measured) == 1 and self._by_terms(gates, measured[0], factors):
            return
        self._compute(factors)
        self._controlled(gates, factors)

    def add(self, bit: Parity, qubit: int) -> None:
        """Flip a qubit where `bit` holds."""
        self.apply([Apply((qubit,), X)], (bit,))

    def uncompute(self, wanted: Iterable[Term] = (), everything: bool = False) -> None:
        """Free the scratch qubits from the top of the stack down to one that is wanted."""
        wanted = set(wanted)
        self._floor *= not everything
        while len(self._scratch) > self._floor and next(reversed(self._scratch)) not in wanted:
            term, qubit = self._scratch.popitem()
            self._controlled([Apply((qubit,), X)], term.factors)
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

    def _by_terms(self, gates: Sequence[Apply], bit: Parity, factors: Sequence[Parity]) -> bool:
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

    def _whole(self, gates: Sequence[Apply], condition: Sequence[Parity]) -> None:
        if self.parities.conjunction(factors := self._flattened(condition)):
            self._compute(factors)
            self._controlled(gates, factors)

    def _compute(self, factors: Sequence[Parity]) -> None:
        """Give each run-time conjunction in the factors a scratch qubit."""
        wanted: set[Term] = set()
        pending = [term for factor in factors for term in factor]
        while pending:
            term = pending.pop()
            if term.runtime and term.factors and term not in wanted:
                wanted.add(term)
                if term not in self._scratch:
                    pending += (part for factor in term.factors for part in factor)
        if missing := in_order(wanted.difference(self._scratch)):
            self.uncompute(wanted)
        for term in missing:
            qubit = self.records.fresh()
            self._controlled([Apply((qubit,), X)], term.factors)
            self._scratch[term] = qubit
        above = islice(reversed(self._scratch), len(self._scratch) - self._floor)
        if sum(len(factor) for term in above for factor in term.factors) > _MAX_UNCOMPUTED:
            self._floor = len(self._scratch)

    def _carrier(self, term: Term) -> tuple[int, Parity]:
        """A qubit that holds the term, plus this bit of the host."""
        if term.factors:
            return self._scratch[term], ZERO
        record = self.records.read(term)
        return record.qubit, record.offset

    def _controlled(self, gates: Sequence[Apply], factors: Sequence[Parity]) -> None:
        """The conjunctions in the factors are computed already."""
        when = self.parities.conjunction([f for f in factors if not is_runtime(f)])
        readers = Counter(term for factor in factors for term in factor)
        sums: list[Apply] = []
        flips: list[Apply] = []
        controls: dict[int, bool] = {}
        for factor in filter(is_runtime, factors):
            terms = runtime_terms(factor)
            carriers = [self._carrier(term) for term in terms]
            offset = self.parities.parity([factor.difference(terms), *(o for _, o in carriers)])
            qubits = [qubit for qubit, _ in carriers]
            own = (
                q for q, t in zip(qubits, terms, strict=True) if readers[t] == 1 or not terms[1:]
            )
            pivot = next((qubit for qubit in own if qubit not in controls), None)
            if pivot is None:
                self.records.clean.add(pivot := self.records.fresh())
            sums += [Apply((qubit, pivot), CX, when=when) for qubit in qubits if qubit != pivot]
            controls[pivot] = offset != ONE
            if not is_constant(offset):
                flips.append(Apply((pivot,), X, when=offset))
        steps = self.records.steps
        steps += (*sums, *flips)
        for step in gates:
            gate = step.gate
            if controls or (gate.controls and not step.factors):
                gate = gate.with_controls(tuple(controls.values()))
            steps.append(
                Apply((*controls, *step.qubits), gate, step.factors, step.given, when=when)
            )
        steps += [replace(step) for step in (*flips, *reversed(sums))]
