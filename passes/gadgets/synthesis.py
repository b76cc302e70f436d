"""Exact circuits with few CX for the small unitaries that gadgets leave."""

import cmath
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.synthesis import TwoQubitBasisDecomposer

from ...algebra.gates import Gate
from ...algebra.matrices import EXACT, Matrix, product_of, same_up_to_phase, target_matrix
from ...algebra.rotations import as_gate

Gates = list[tuple[Gate, tuple[int, ...]]]

_CX = Gate("cx")
_NAMED = [(g, target_matrix(g)) for g in map(Gate, ("x", "y", "z", "h", "s", "sdg", "t", "tdg"))]
_TO_Z = {"X": ("h",), "Y": ("sdg", "h"), "Z": ()}
_FROM_Z = {"X": ("h",), "Y": ("h", "s"), "Z": ()}
_MAX_DIAGONAL = 4


def cx_pairs(circuit: Gates) -> list[tuple[int, ...]]:
    """The qubits of each CX in a circuit from `synthesize`."""
    return [q for gate, q in circuit if len(q) == 2 for _ in range(1 + (gate.name == "rzz"))]


def synthesize(unitary: Matrix) -> Gates | None:
    """
    A circuit for a unitary up to a phase, or None if we know of no short one.

    Each is multiplied out and compared, since Qiskit rounds a gate that is close to a special one.
    """
    width = len(unitary).bit_length() - 1
    exact = (c for c in _candidates(unitary) if same_up_to_phase(product_of(c, width), unitary))
    return min(exact, key=lambda circuit: len(cx_pairs(circuit)), default=None)


def local_gates(unitary: Matrix) -> Gates | None:
    """The unitary as one-qubit gates, if it entangles nothing."""
    circuit: Gates = []
    for qubit in range(len(unitary).bit_length() - 1):
        if (factors := _split(unitary, (0,))) is None:
            return None
        circuit += _one_qubit(factors[0], qubit)
        unitary = factors[1]
    return circuit


def _candidates(unitary: Matrix) -> Iterator[Gates]:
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
            yield _from_qiskit(_decomposer()(unitary, approximate=False))


def _split(unitary: Matrix, part: tuple[int, ...]) -> tuple[Matrix, Matrix] | None:
    """The factors on `part` and on the other qubits, if the unitary is their product."""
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


def _one_qubit(unitary: Matrix, qubit: int) -> Gates:
    """By its name if it has one, or else as a rotation about an axis, if it is one."""
    if same_up_to_phase(unitary, np.eye(2, dtype=np.complex128)):
        return []
    for gate, matrix in _NAMED:
        if same_up_to_phase(unitary, matrix):
            return [(gate, (qubit,))]
    a, b, c, d = unitary.ravel().tolist()
    root = cmath.sqrt(a * d - b * c)
    top, bottom = a / root, c / root
    for name, sine in (("rz", -top.imag), ("rx", -bottom.imag), ("ry", bottom.real)):
        gate = Gate(name, (math.remainder(2 * math.atan2(sine, top.real), math.tau),))
        if same_up_to_phase(unitary, target_matrix(gate)):
            return [(gate, (qubit,))]
    general = as_gate((a, b, c, d))
    return [] if general is None else [(general, (qubit,))]


def _pauli_rotation(unitary: Matrix, width: int) -> Iterator[Gates]:
    """Q·exp(-iθP/2) for Pauli strings Q and P of weight w, with 2(w - 1) CX."""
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


def rotation_about(axes: str) -> tuple[Gates, str, tuple[int, ...], Gates]:
    """
    The gates before a rotation, its name and qubits, and the gates after, which make it one about
    a Pauli string. Qubit 0 has the first letter.
    """
    support = [qubit for qubit, axis in enumerate(axes) if axis != "I"]
    if len(support) == 1:
        return [], f"r{axes[support[0]].lower()}", tuple(support), []
    ladder: Gates = [(_CX, pair) for pair in pairwise(support[:-1])]
    into: Gates = [(Gate(name), (q,)) for q in support for name in _TO_Z[axes[q]]]
    back: Gates = [(Gate(name), (q,)) for q in support for name in _FROM_Z[axes[q]]]
    return into + ladder, "rzz", tuple(support[-2:]), ladder[::-1] + back


def as_pauli(matrix: Matrix) -> tuple[str, bool] | None:
    """The letters of a matrix that is ± a Pauli string, qubit 0 first, and whether it is minus."""
    terms: Any = SparsePauliOp.from_operator(Operator(matrix), atol=EXACT / 4, rtol=0)
    sign = complex(terms.coeffs[0])
    if len(terms) != 1 or min(abs(sign - 1), abs(sign + 1)) > EXACT:
        return None
    return terms.paulis[0].to_label()[::-1], sign.real < 0


def _diagonal(unitary: Matrix, width: int) -> Gates:
    """A product of controlled phases if those on pairs do, and else a Gray code of parities."""
    phases = np.diagonal(unitary) / unitary[0, 0]
    circuit: Gates = []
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


def _from_qiskit(circuit: QuantumCircuit) -> Gates:
    return [
        (Gate(i.name, tuple(map(float, i.params))), tuple(map(circuit.qubits.index, i.qubits)))
        for i in circuit.data
    ]
