"""Exact circuits with few CX for what a gadget leaves: small unitaries, picked by drawn bits."""

import cmath
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache, partial
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit.library import CXGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.synthesis import TwoQubitBasisDecomposer
from xdsl.dialects.builtin import UnitAttr
from xdsl.ir import SSAValue

from ...algebra.gates import EXACT, Call, Expression, Gate
from ...algebra.matrices import Circuit, Matrix, circuit_of, product_of, same_up_to_phase
from ...algebra.rotations import as_simplest_gate
from ...dialects.numbering import NumberedOp
from ...dialects.probabilistic import DrawOp
from ..prices import cx_in
from ..rewriting.emission import INSERTED, Emitter
from ..rewriting.matchers import gates_of

_CX = Gate("cx")
_TO_Z = {"X": ("h",), "Y": ("sdg", "h"), "Z": ()}
_FROM_Z = {"X": ("h",), "Y": ("h", "s"), "Z": ()}
_MAX_DIAGONAL = 4


def synthesize(unitary: Matrix) -> Circuit | None:
    """
    Return a circuit for a unitary up to a phase, or None if no short one is known.

    Each is multiplied out and compared, since Qiskit rounds a gate that is close to a special one.
    """
    width = len(unitary).bit_length() - 1
    exact = (c for c in _candidates(unitary) if same_up_to_phase(product_of(c, width), unitary))
    return min(exact, key=cx_in, default=None)


def local_gates(unitary: Matrix) -> Circuit | None:
    """Write a unitary as one-qubit gates, if it entangles nothing."""
    circuit: Circuit = []
    for qubit in range(len(unitary).bit_length() - 1):
        if (factors := _split(unitary, (0,))) is None:
            return None
        circuit += _one_qubit(factors[0], qubit)
        unitary = factors[1]
    return circuit


def _candidates(unitary: Matrix) -> Iterator[Circuit]:
    width = len(unitary).bit_length() - 1
    if width == 1:
        yield _one_qubit(unitary, 0)
        return
    for size in range(1, min(2, width // 2) + 1):
        for part in combinations(range(width), size):
            if (factors := _split(unitary, part)) is not None:
                rest = [qubit for qubit in range(width) if qubit not in part]
                first, second = map(synthesize, factors)
                if first is not None and second is not None:
                    yield [(g, tuple(part[q] for q in qubits)) for g, qubits in first] + [
                        (g, tuple(rest[q] for q in qubits)) for g, qubits in second
                    ]
                return
    yield from _pauli_rotation(unitary, width)
    if width <= _MAX_DIAGONAL and np.abs(np.diagonal(unitary)).min() > 1 - EXACT:
        yield _diagonal(unitary, width)
    if width == 2:
        with suppress(QiskitError):
            yield circuit_of(_decomposer()(unitary, approximate=False))


def _split(unitary: Matrix, part: tuple[int, ...]) -> tuple[Matrix, Matrix] | None:
    """Return a unitary's factors on `part` and on the other qubits, if it is their product."""
    width = len(unitary).bit_length() - 1
    inner = [width - 1 - qubit for qubit in reversed(part)]
    outer = [axis for axis in range(width) if axis not in inner]
    axes = [axis + shift for side in (inner, outer) for shift in (0, width) for axis in side]
    size = 1 << len(part)
    table = unitary.reshape((2,) * 2 * width).transpose(axes).reshape(size * size, -1)
    row, column = divmod(int(np.abs(table).argmax()), table.shape[1])
    first, second = table[:, column] / table[row, column], table[row]
    if np.abs(np.outer(first, second) - table).max() > EXACT / 4:
        return None
    scale = np.linalg.norm(first) / math.sqrt(size)
    return (first / scale).reshape(size, size), (second * scale).reshape(len(unitary) // size, -1)


def _one_qubit(unitary: Matrix, qubit: int) -> Circuit:
    a, b, c, d = unitary.ravel().tolist()
    gate = as_simplest_gate((a, b, c, d))
    return [] if gate is None else [(gate, (qubit,))]


def _pauli_rotation(unitary: Matrix, width: int) -> Iterator[Circuit]:
    """Yield a circuit of 2(w - 1) CX, if the unitary is Q·exp(-iθP/2) for Paulis of weight w."""
    terms: Any = SparsePauliOp.from_operator(Operator(unitary), atol=EXACT / 4, rtol=0)
    if len(terms) != 2:
        return
    lighter = int(np.argmin((terms.paulis.x | terms.paulis.z).sum(axis=1)))
    front = terms[lighter]
    ratio: Any = front.adjoint().dot(terms[1 - lighter])
    angle = 2 * math.atan2(-complex(ratio.coeffs[0]).imag, abs(front.coeffs[0]) ** 2)
    axes = ratio.paulis[0].to_label()[::-1]
    if "I" in axes:
        return
    into, name, qubits, back = rotation_about(axes)
    after = front.paulis[0].to_label()[::-1]
    yield [
        *into,
        (Gate(name, (angle,)), qubits),
        *back,
        *((Gate(name.lower()), (q,)) for q, name in enumerate(after) if name != "I"),
    ]


def rotation_about(axes: str) -> tuple[Circuit, str, tuple[int, ...], Circuit]:
    """
    Spell a rotation about a Pauli string, whose first letter is qubit 0's. Returns the gates before
    it, its name and qubits, and the gates after it.
    """
    support = [qubit for qubit, axis in enumerate(axes) if axis != "I"]
    if len(support) == 1:
        return [], f"r{axes[support[0]].lower()}", tuple(support), []
    ladder: Circuit = [(_CX, pair) for pair in pairwise(support[:-1])]
    into: Circuit = [(Gate(name), (q,)) for q in support for name in _TO_Z[axes[q]]]
    back: Circuit = [(Gate(name), (q,)) for q in support for name in _FROM_Z[axes[q]]]
    return into + ladder, "rzz", tuple(support[-2:]), ladder[::-1] + back


def as_pauli(matrix: Matrix) -> tuple[str, bool] | None:
    """Return the letters of ± a Pauli string, qubit 0 first, and whether its sign is minus."""
    terms: Any = SparsePauliOp.from_operator(Operator(matrix), atol=EXACT / 4, rtol=0)
    sign = complex(terms.coeffs[0])
    if len(terms) != 1 or min(abs(sign - 1), abs(sign + 1)) > EXACT:
        return None
    return terms.paulis[0].to_label()[::-1], sign.real < 0


def _diagonal(unitary: Matrix, width: int) -> Circuit:
    """Build a diagonal from phases on pairs if those do, and else by a Gray code of parities."""
    phases = np.diagonal(unitary) / unitary[0, 0]
    circuit: Circuit = []
    for a in range(width):
        circuit += _one_qubit(np.diag([1, phases[1 << a]]), a)
        for b in range(a):
            shared = phases[1 << a | 1 << b] / phases[1 << a] / phases[1 << b]
            if abs(shared + 1) < EXACT:
                circuit.append((Gate("cz"), (b, a)))
            elif abs(shared - 1) > EXACT:
                half = cmath.phase(shared) / 2
                circuit += [(Gate("rz", (half,)), (qubit,)) for qubit in (b, a)]
                circuit.append((Gate("rzz", (-half,)), (b, a)))
    if same_up_to_phase(product_of(circuit, width), unitary):
        return circuit
    circuit, angles = [], np.angle(phases)
    for target in range(width):
        codes = [step ^ step >> 1 for step in range(1 << target)]
        for code, following in pairwise([*codes, 0]):
            signs = [(-1) ** (i & (code | 1 << target)).bit_count() for i in range(len(angles))]
            circuit.append((Gate("rz", (-2 * float(np.mean(angles * signs)),)), (target,)))
            if target:
                circuit.append((_CX, ((code ^ following).bit_length() - 1, target)))
    return circuit


@cache
def _decomposer() -> Any:
    return TwoQubitBasisDecomposer(CXGate(), euler_basis="U")


_PAULIS = ("x", "y", "z")


class IfElse(NamedTuple):
    """A guard in a `Multiplexer`, on the bit at the given position."""

    bit: int
    then: "Multiplexer"
    otherwise: "Multiplexer"


Multiplexer = list[Circuit | IfElse]
"""A circuit in which some bits pick the gates that run."""


def multiplexer_for(table: Sequence[Matrix]) -> Multiplexer | None:
    """
    Return a multiplexer for a table of unitaries, or None if one has no short circuit.

    The first bit is the lowest of an index. Where a bit only adds one-qubit gates before or after,
    the rest of the circuit is shared.
    """
    if len(table) == 1:
        circuit = _synthesized(np.ascontiguousarray(table[0]).tobytes(), len(table[0]))
        return None if circuit is None else [circuit]
    half = len(table) // 2
    bit, pairs = half.bit_length() - 1, list(zip(table[:half], table[half:], strict=True))
    if (otherwise := multiplexer_for(table[:half])) is None:
        return None
    if all(same_up_to_phase(off, on) for off, on in pairs):
        return otherwise
    later = _common([on @ off.conj().T for off, on in pairs])
    sooner = _common([off.conj().T @ on for off, on in pairs])
    if later is not None and (sooner is None or _rank(later) <= _rank(sooner)):
        return [*otherwise, IfElse(bit, [later], [])]
    if sooner is not None:
        return [IfElse(bit, [sooner], []), *otherwise]
    then = multiplexer_for(table[half:])
    return None if then is None else [IfElse(bit, then, otherwise)]


def rotations_for(generators: Sequence[Matrix], angle: Expression) -> Multiplexer | None:
    """Return exp(-i·angle·G/2) for the G that the bits pick, if each is ± one Pauli string."""
    paulis = [pauli for generator in generators if (pauli := as_pauli(generator)) is not None]
    if len(paulis) < len(generators) or len({axes for axes, _ in paulis}) > 1:
        return None
    if not (axes := paulis[0][0]).strip("I"):
        return []
    into, name, qubits, back = rotation_about(axes)

    def signed(signs: Sequence[bool]) -> Multiplexer:
        if not (half := len(signs) // 2):
            return [[(Gate(name, (Call("neg", (angle,)) if signs[0] else angle,)), qubits)]]
        if signs[:half] == signs[half:]:
            return signed(signs[:half])
        return [IfElse(half.bit_length() - 1, signed(signs[half:]), signed(signs[:half]))]

    return [into, *signed([is_minus for _, is_minus in paulis]), back]


def cx_in_multiplexer(multiplexer: Multiplexer) -> int:
    """Count the CX, taking the costlier branch of each guard."""
    return sum(
        max(cx_in_multiplexer(item.then), cx_in_multiplexer(item.otherwise))
        if isinstance(item, IfElse)
        else cx_in(item)
        for item in multiplexer
    )


@lru_cache(maxsize=64)
def _synthesized(entries: bytes, size: int) -> Circuit | None:
    return synthesize(np.frombuffer(entries, np.complex128).reshape(size, size))


def _common(differences: Sequence[Matrix]) -> Circuit | None:
    first, *others = differences
    return local_gates(first) if all(same_up_to_phase(first, other) for other in others) else None


def _rank(circuit: Circuit) -> int:
    """Score guarded gates: Paulis fold away, and rotations about an axis become parameters."""
    return sum(0 if gate.name in _PAULIS else 1 + len(gate.params) // 3 for gate, _ in circuit)


def draw(emit: Emitter, weights: Sequence[float]) -> list[SSAValue]:
    """Emit draws of bits with these joint weights. The first bit is the lowest of an index."""
    bits: list[SSAValue] = []
    while (step := 1 << len(bits)) < len(weights):
        totals = [(sum(weights[i + step :: 2 * step]), sum(weights[i::step])) for i in range(step)]
        chances = [min(1.0, round(ones / total, 14)) if total else 0.0 for ones, total in totals]
        is_alone = max(chances) - min(chances) < EXACT
        op = DrawOp.of(chances[:1]) if is_alone else DrawOp.of(chances, tuple(bits))
        bits.append(emit.add(op).results[0])
    return bits


def flip(emit: Emitter, qubit: int, bit: SSAValue | None) -> None:
    """Emit an X on the qubit, guarded by the bit. None stands for 0."""
    if bit is not None:
        guard = emit.guard(bit, (qubit,), lambda inner: inner.gate(Gate("x"), (qubit,)))
        guard.attributes[INSERTED] = UnitAttr()


def emit_multiplexer(
    emit: Emitter, multiplexer: Multiplexer, qubits: Sequence[int], bits: Sequence[SSAValue]
) -> None:
    for item in multiplexer:
        if isinstance(item, IfElse):
            then, otherwise = (
                partial(emit_multiplexer, multiplexer=branch, qubits=qubits, bits=bits)
                for branch in (item.then, item.otherwise)
            )
            touched = [qubits[place] for place in sorted(_places([item]))]
            emit.guard(bits[item.bit], touched, then, otherwise).attributes[INSERTED] = UnitAttr()
        else:
            emit.circuit(item, qubits)


def _places(multiplexer: Multiplexer) -> set[int]:
    places: set[int] = set()
    for item in multiplexer:
        if isinstance(item, IfElse):
            places |= _places(item.then + item.otherwise)
        else:
            places.update(place for _, qubits in item for place in qubits)
    return places


def cx_in_steps(steps: Sequence[NumberedOp]) -> int:
    """Count the CX in these gates and guards, as if each guard's condition held."""
    return sum(cx_in(gates_of(op)) for op, qubits in steps if len(qubits) > 1)
