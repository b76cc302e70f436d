"""
Finds the qubits that hold an AND of other qubits when they are measured in the X basis.

A walk of their light cone tracks what each qubit holds in the computational basis, as a
polynomial over GF(2).

Each assignment of the variables gives every qubit a state. The invariant is that the true state
lies in the span of those product states, so phases and amplitudes never matter. A new variable for
a qubit only widens the span, and is the answer to whatever cannot be followed.

Most qubits are R|v⟩, for a value v and a rotation R. Inside a decomposed gate a few are not, and
those are simulated in a table of `Cases`, over a few parities, until they are so again.
"""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import reduce
from itertools import compress, islice
from operator import or_, xor
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.ir import Operation, SSAValue

from ...algebra.actions import Action, action_of
from ...algebra.gates import TOLERANCE, Gate
from ...algebra.gf2 import combination, set_bits
from ...algebra.rotations import IDENTITY, Rotation, dagger, flip_of, product
from ...algebra.states import KETS, Cases, apply, same_ray
from ...dialects.attributes import wires_in
from ...dialects.classical import NotOp, StoreOp, XorOp
from ...dialects.numbering import NumberedOp, Numbering
from ...dialects.quantum import AllocOp, BarrierOp, DelayOp, GateOp, MeasureOp, ResetOp
from .corrections import MAX_SIMULATED, Correction, is_simulated, light_cone

Polynomial = int
"""A sum with one bit for each variable and each product of two sums. The lowest is the 1."""

_MAX_SELECTORS = 5
_PRODUCTS_TRIED = 4
_REACHES = 16, 1024
"""How many operations before an ancilla's first use the walk starts, in each attempt."""


def _truth_table(parity: Polynomial, selectors: Sequence[Polynomial]) -> list[int]:
    """Evaluate a parity in each case. The selectors span it, but for its constant."""
    mask = combination(parity & ~1, selectors)
    assert mask is not None
    return [((case & mask).bit_count() ^ parity) & 1 for case in range(1 << len(selectors))]


def _over(table: Cases, selectors: tuple[Polynomial, ...]) -> Cases:
    """Restate a table over other selectors, which span its own."""
    cases = [0] * (1 << len(selectors))
    for place, own in enumerate(table.controls):
        cases = [c | b << place for c, b in zip(cases, _truth_table(own, selectors), strict=True)]
    return Cases(table.qubits, selectors, [table.states[case] for case in cases])


def _narrowed(table: Cases) -> Cases:
    """Restate a table over as few parities of its selectors as its states depend on."""
    qubits, selectors, states = table
    for shift in range(1, len(states)):
        if all(same_ray(state, states[case ^ shift]) for case, state in enumerate(states)):
            pivot = shift.bit_length() - 1
            fewer = [s ^ selectors[pivot] * (shift >> i & 1) for i, s in enumerate(selectors)]
            kept = [state for case, state in enumerate(states) if not case >> pivot & 1]
            return _narrowed(Cases(qubits, tuple(filter(None, fewer)), kept))
    return table


def _after(table: Cases, gate: Action, qubits: Sequence[int], condition: Polynomial = 1) -> Cases:
    """Apply a known gate in the cases where `condition` is 1."""
    places, columns = [table.qubits.index(qubit) for qubit in qubits], gate.columns
    assert columns is not None
    count = len(gate.controls)
    mask = sum(1 << place for place in places[:count])
    wanted = sum(fires << place for fires, place in zip(gate.controls, places, strict=False))
    cases = zip(table.states, _truth_table(condition, table.controls), strict=True)
    states = [apply(s, columns, places[count:], mask, wanted) if runs else s for s, runs in cases]
    return table._replace(states=states)


class BasisValues:
    """Each qubit's value in the computational basis. Those of `ancillas` are the ones wanted."""

    def __init__(self, num_qubits: int, ancillas: Collection[int]) -> None:
        self.ancillas = ancillas
        self._variables = 0
        self._products: dict[tuple[Polynomial, Polynomial], Polynomial] = {}
        self._factors: dict[int, tuple[Polynomial, Polynomial]] = {}
        """The factors of each product, by the length of its bit."""
        self._product_bits = 0
        self.values = [self.variable() for _ in range(num_qubits)]
        self.rotations: dict[int, Rotation] = {}
        """What has been applied to a qubit on top of its value, or of its table."""
        self.tables: dict[int, Cases] = {}

    def variable(self) -> Polynomial:
        self._variables += 1
        return 1 << self._variables

    def product(self, x: Polynomial, y: Polynomial) -> Polynomial:
        """Return x·y. Constants are multiplied out, and x·(x ⊕ y) shares a variable with x·y."""
        a, b = x & ~1, y & ~1
        linear = (b if x & 1 else 0) ^ (a if y & 1 else 0) ^ (x & y & 1)
        if not a or not b or a == b:
            return linear ^ (a & b)
        low, high, left_out = sorted((a, b, a ^ b))
        if (low, high) not in self._products:
            bit = self._products[low, high] = self.variable()
            self._factors[bit.bit_length()] = low, high
            self._product_bits |= bit
        if left_out in (a, b):
            linear ^= a ^ b ^ left_out
        return self._products[low, high] ^ linear

    def products_in(self, value: Polynomial) -> Iterator[tuple[Polynomial, Polynomial]]:
        """Yield the factors of the newest products in a value."""
        bits = value & self._product_bits
        for _ in range(_PRODUCTS_TRIED):
            if bits:
                yield self._factors[bits.bit_length()]
                bits ^= 1 << bits.bit_length() - 1

    def value(self, qubit: int) -> Polynomial | None:
        """Return what the qubit holds, if it is in a basis state for each assignment."""
        return None if qubit in self.tables or qubit in self.rotations else self.values[qubit]

    def forget(self, qubit: int) -> None:
        """Give the qubit, and any that are entangled with it, a new variable."""
        for member in self.tables[qubit].qubits if qubit in self.tables else (qubit,):
            self._set(member, self.variable())

    def reset(self, qubit: int) -> None:
        self.forget(qubit)
        self.values[qubit] = 0

    def measure(self, qubit: int) -> Polynomial:
        """Measure the qubit, and return the outcome."""
        if self.value(qubit) is None:
            self.forget(qubit)
        return self.values[qubit]

    def apply(self, gate: Gate, qubits: Sequence[int], condition: Polynomial = 1) -> None:
        """Apply a gate where `condition` is 1."""
        action = action_of(gate)
        if action.rotation is not None and condition == 1:
            self._rotate(qubits[0], action.rotation)
        elif not qubits or self._permute(action, qubits, condition):
            return
        elif is_simulated(gate):
            self._simulate(action, qubits, condition)
        else:
            is_diagonal = not gate.opaque and action.target.name in ("rz", "p", "u1", "rzz")
            for place, qubit in enumerate(qubits):
                if self.value(qubit) is None or not (is_diagonal or place < len(action.controls)):
                    self.forget(qubit)

    def _set(self, qubit: int, value: Polynomial) -> None:
        self.tables.pop(qubit, None)
        self.rotations.pop(qubit, None)
        self.values[qubit] = value

    def _rotate(self, qubit: int, rotation: Rotation) -> None:
        if qubit in self.rotations:
            rotation = product(rotation, self.rotations.pop(qubit))
        if qubit in self.tables or (flip := flip_of(rotation)) is None:
            self.rotations[qubit] = rotation
        else:
            self.values[qubit] ^= flip

    def _permute(self, action: Action, qubits: Sequence[int], condition: Polynomial) -> bool:
        """Apply a controlled gate that only flips or keeps its target's value, if this is one."""
        target = qubits[-1]
        if (rotation := action_of(action.target).rotation) is None or target in self.tables:
            return False
        if (frame := self.rotations.get(target)) is not None:
            rotation = product(dagger(frame), product(rotation, frame))
        if (flip := flip_of(rotation)) is None or any(self.value(q) is None for q in qubits[:-1]):
            return False
        if flip:
            for qubit, fires in zip(qubits, action.controls, strict=False):
                condition = self.product(condition, self.values[qubit] ^ (not fires))
            self.values[target] ^= condition
        return True

    def _simulate(self, gate: Action, qubits: Sequence[int], condition: Polynomial) -> None:
        """
        Apply a gate case by case. If that entangles, first give up the superpositions that no
        ancilla depends on: such a qubit is data, and what matters is its value from here on.
        """
        parts = self._parts(gate, qubits, condition)
        if parts is None or any(len(part.qubits) > 1 for part in parts):
            for qubit in (spare := self._expendable(qubits)):
                self.forget(qubit)
            parts = self._parts(gate, qubits, condition) if spare else parts
        if parts is None:
            for qubit in qubits:
                if qubit in self.tables:
                    self.forget(qubit)
            parts = self._parts(gate, qubits, condition)
            assert parts is not None
        for part in parts:
            self._store(part)

    def _parts(
        self, gate: Action, qubits: Sequence[int], condition: Polynomial
    ) -> list[Cases] | None:
        """Return the state after a gate as a product of tables, or None if it is too large."""
        tables = {table.qubits: table for table in map(self._table, qubits)}.values()
        selectors: tuple[Polynomial, ...] = ()
        for parity in (*(s for table in tables for s in table.controls), condition & ~1):
            if combination(parity, selectors) is None:
                selectors += (parity,)
        if sum(len(t.qubits) for t in tables) > MAX_SIMULATED or len(selectors) > _MAX_SELECTORS:
            return None
        joint = reduce(Cases.tensor, (_over(table, selectors) for table in tables))
        for qubit in joint.qubits:
            if qubit in self.rotations:
                pending = Action(Gate("unitary", matrix=self.rotations[qubit]))
                joint = _after(joint, pending, (qubit,))
        return [_narrowed(part) for part in _after(joint, gate, qubits, condition).factors(qubits)]

    def _table(self, qubit: int) -> Cases:
        """Return the state of the qubit and of those entangled with it, before `rotations`."""
        value = self.values[qubit]
        selectors = (value & ~1,) if value > 1 else ()
        kets = [KETS[case ^ value & 1] for case in range(1 << len(selectors))]
        return self.tables.get(qubit) or Cases((qubit,), selectors, kets)

    def _dependence(self, qubit: int) -> Polynomial:
        """Return the variables of the qubit's state, and those of its newest product."""
        if qubit in self.tables:
            parities = self.tables[qubit].controls
        else:
            value = self.values[qubit]
            parities = (value, *(x | y for x, y in islice(self.products_in(value), 1)))
        return reduce(or_, parities, 0) & ~1

    def _expendable(self, qubits: Sequence[int]) -> list[int]:
        found: list[int] = []
        for qubit in qubits:
            if self.value(qubit) is None and not any(
                member in self.ancillas for member in self._table(qubit).qubits
            ):
                bits = self._dependence(qubit)
                if not bits or not any(bits & self._dependence(a) for a in self.ancillas):
                    found.append(qubit)
        return found

    def _store(self, table: Cases) -> None:
        """Keep a table, as R|v⟩ if it is one qubit whose cases are equal or orthogonal."""
        qubit, first = table.qubits[0], table.states[0]
        if len(table.qubits) == 1:
            a, c = first.get(0, 0j), first.get(1, 0j)
            rotation = (a, -c.conjugate(), c, a.conjugate())
            bits = [not same_ray(first, state) for state in table.states]
            other = {0: rotation[1], 1: rotation[3]}
            is_bit = all(same_ray(other, state) for state in compress(table.states, bits))
            if is_bit and (value := self._quadratic(bits, table.controls)) is not None:
                self._set(qubit, value)
                self._rotate(qubit, rotation)
                return
        for qubit in table.qubits:
            self._set(qubit, 0)
            self.tables[qubit] = table

    def _quadratic(self, bits: Sequence[int], selectors: Sequence[Polynomial]) -> Polynomial | None:
        """
        Return the polynomial with this truth table in the fewest products (Dickson's form).

        None if its degree is over 2.
        """
        count, cases = len(selectors), range(len(bits))
        rest, value = list(bits), 0

        def parity(mask: int) -> Polynomial:
            return reduce(xor, (selectors[place] for place in set_bits(mask)), 0)

        def partners(i: int) -> int:
            """The selectors by which selector `i` is multiplied."""
            both = (
                rest[0] ^ rest[1 << i] ^ rest[1 << j] ^ rest[1 << i ^ 1 << j] for j in range(count)
            )
            return sum(is_term << j for j, is_term in enumerate(both))

        for i in range(count):
            if x := partners(i):
                y = partners(x.bit_length() - 1)
                value ^= self.product(parity(x), parity(y))
                rest = [rest[c] ^ (c & x).bit_count() & (c & y).bit_count() & 1 for c in cases]
        linear = sum((rest[0] ^ rest[1 << i]) << i for i in range(count))
        if any(rest[c] != rest[0] ^ (c & linear).bit_count() & 1 for c in cases):
            return None
        return value ^ parity(linear) ^ rest[0]


class QubitParity(NamedTuple):
    """The exclusive or of some qubits' values and a constant."""

    qubits: tuple[int, ...]
    constant: int


class Conjunction(NamedTuple):
    """A measured qubit in the state R|x·y ⊕ rest⟩, where R|0⟩ and R|1⟩ lie on the equator."""

    qubit: int
    rotation: Rotation
    x: QubitParity
    y: QubitParity
    rest: QubitParity
    wires: dict[int, SSAValue]
    """The wires of the qubit and of its correction, just before the measurement."""


class _BasisWalker:
    """One forward walk, which keeps the value of each qubit and bit."""

    def __init__(self, numbering: Numbering, ancillas: set[int]) -> None:
        self.numbering = numbering
        self.state = BasisValues(numbering.num_qubits, ancillas)
        self.bits: dict[SSAValue, Polynomial] = {}

    def bit(self, bit: SSAValue) -> Polynomial:
        if bit not in self.bits:
            self.bits[bit] = self.state.variable()
        return self.bits[bit]

    def step(self, op: Operation, qubits: Sequence[int]) -> None:
        state = self.state
        if type(op) is GateOp:
            state.apply(op.gate, qubits)
        elif type(op) is MeasureOp:
            self.bits[op.outcome] = state.measure(qubits[0])
        elif type(op) is ResetOp:
            state.reset(qubits[0])
        elif type(op) is AllocOp:
            inputs = () if op.inputs is None else set(op.inputs.data)
            for qubit in (q for offset, q in enumerate(qubits) if offset not in inputs):
                state.reset(qubit)
        elif type(op) in (NotOp, XorOp, StoreOp):
            total = int(type(op) is NotOp)
            for operand in op.operands:
                total ^= self.bit(operand)
            self.bits[op.results[0]] = total
        elif type(op) not in (BarrierOp, DelayOp) and not self.guard(op):
            for qubit in qubits:
                state.forget(qubit)

    def guard(self, op: Operation) -> bool:
        """Follow a conditional, if it holds only gates."""
        if type(op) is not scf.IfOp:
            return False
        branches = [self.numbering.blocks[b][:-1] for region in op.regions for b in region.blocks]
        if any(type(inner) is not GateOp for branch in branches for inner, _ in branch):
            return False
        for is_else, branch in enumerate(branches):
            for inner, qubits in branch:
                assert type(inner) is GateOp
                self.state.apply(inner.gate, qubits, self.bit(op.cond) ^ is_else)
        return True

    def forms(
        self, value: Polynomial, qubits: Sequence[int]
    ) -> Iterator[tuple[QubitParity, QubitParity, QubitParity]]:
        """Yield the ways to write a value as x·y ⊕ rest, with parities of `qubits`."""
        held = {q: known for q in qubits if (known := self.state.value(q)) is not None}
        names, vectors = list(held), [1, *held.values()]

        def as_parity(parity: Polynomial) -> QubitParity | None:
            if (mask := combination(parity, vectors)) is None:
                return None
            return QubitParity(tuple(names[place] for place in set_bits(mask >> 1)), mask & 1)

        for a, b in self.state.products_in(value):
            for (x, y), i, j in itertools.product(((a, b), (a, a ^ b), (b, a ^ b)), (0, 1), (0, 1)):
                first, second = as_parity(x ^ i), as_parity(y ^ j)
                if (
                    first
                    and second
                    and (rest := as_parity(value ^ self.state.product(x ^ i, y ^ j)))
                ):
                    yield first, second, rest


def _gates(form: tuple[QubitParity, QubitParity, QubitParity]) -> tuple[int, int]:
    """Count the CX and the X gates that uncompute x·y ⊕ rest."""
    x, y, rest = form
    return (
        len(x.qubits) + 2 * len(y.qubits) + len(rest.qubits),
        x.constant + 2 * y.constant + rest.constant,
    )


def _walk(
    walker: _BasisWalker,
    order: Sequence[NumberedOp],
    corrections: Mapping[MeasureOp, Correction],
    reach: int,
) -> Iterator[tuple[MeasureOp, Conjunction | None]]:
    """
    Yield the ANDs that the light cone shows. Outside it, a qubit is only reset or forgotten.

    None stands for a constant, which no longer walk would show to be an AND.
    """
    state, left, cone = walker.state, len(corrections), light_cone(order, corrections, reach)
    arguments = wires_in(walker.numbering.program.args)
    latest, skipped = dict[int, NumberedOp](), dict[int, bool]()

    def wire(qubit: int) -> SSAValue:
        if qubit not in latest:
            return arguments[qubit]
        return wires_in(latest[qubit][0].results)[latest[qubit][1].index(qubit)]

    for item in order:
        op, qubits = item
        if is_walked := op in cone or type(op) is AllocOp:
            while skipped:
                qubit, is_reset = skipped.popitem()
                (state.reset if is_reset else state.forget)(qubit)
            if type(op) is MeasureOp and op in corrections:
                (qubit,), others = qubits, corrections[op].qubits
                rotation = state.rotations.get(qubit, IDENTITY)
                is_fair = abs(abs(rotation[0]) - abs(rotation[1])) < TOLERANCE
                if qubit not in state.tables and state.values[qubit] <= 1:
                    yield op, None
                elif is_fair and qubit not in state.tables:
                    forms = walker.forms(state.values[qubit], others)
                    both = (form for x, y, rest in forms for form in ((x, y, rest), (y, x, rest)))
                    if (best := min(both, key=_gates, default=None)) is not None:
                        live = (q for q in (qubit, *others) if q in latest or q < len(arguments))
                        yield op, Conjunction(qubit, rotation, *best, {q: wire(q) for q in live})
                if not (left := left - 1):
                    return
            walker.step(op, qubits)
        for qubit in qubits:
            latest[qubit] = item
            if not is_walked and type(op) is not BarrierOp:
                skipped[qubit] = type(op) is ResetOp


def find_conjunctions(
    numbering: Numbering, order: Sequence[NumberedOp], corrections: Mapping[MeasureOp, Correction]
) -> dict[MeasureOp, Conjunction]:
    """Find the AND that each measurement in `corrections` reads, with the program in `order`."""
    ancillas = {numbering.qubit_of(op.wire) for op in corrections}
    found: dict[MeasureOp, Conjunction | None] = {}
    for reach in _REACHES:
        if wanted := {op: one for op, one in corrections.items() if op not in found}:
            found.update(_walk(_BasisWalker(numbering, ancillas), order, wanted, reach))
    return {op: held for op, held in found.items() if held is not None}
