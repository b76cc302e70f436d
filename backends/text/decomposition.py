"""Exact circuits for the gates that a format lacks. Definitions keep the global phase."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterExpression
from qiskit.quantum_info import Operator
from qiskit.synthesis import OneQubitEulerDecomposer

from ...algebra.gates import STANDARD, TOLERANCE, Expression, Gate, Symbol
from ...algebra.matrices import Matrix, qiskit_gate, target_matrix
from ...dialects.errors import PcmError
from ..plan.instructions import Apply

_ROUNDING = TOLERANCE / 100
_ELEMENTARY = ("rz", "ry", "p", "x", "h", "cx")


def number(value: float) -> str:
    """Reads back as the same float. OpenQASM 2 wants a point before an exponent."""
    if not math.isfinite(value):
        raise PcmError(f"OpenQASM cannot express the number {value}")
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")


def formal(index: int) -> str:
    """The name of a definition's parameter."""
    return f"p{index}"


def _linear(value: Any) -> list[tuple[float, str]]:
    """The terms of a linear formula: each formal parameter with its factor, then the constant."""
    if not isinstance(value, ParameterExpression) or not value.parameters:
        return [(float(value), "")]
    formals = sorted(value.parameters, key=str)
    terms = [(float(value.gradient(formal)), str(formal)) for formal in formals]
    return [*terms, (float(value.bind(dict.fromkeys(formals, 0))), "")]


def _angle(value: Any) -> Expression:
    """
    A formula in the formal parameters becomes a symbol that is spelled as the formula.

    Each is linear. Qiskit's own spelling has its terms in another order in each run.
    """
    if len(terms := _linear(value)) == 1:
        return terms[0][0]
    text = " + ".join(f"{number(factor)}*{name}".rstrip("*") for factor, name in terms if factor)
    return Symbol(re.sub(r"(?<![0-9])1\.0\*", "", text).replace("+ -", "- ")) if text else 0.0


def _steps(circuit: QuantumCircuit) -> list[Apply]:
    steps = [
        Apply(
            Gate(item.name, tuple(map(_angle, item.params))),
            tuple(circuit.find_bit(qubit).index for qubit in item.qubits),
        )
        for item in circuit.data
    ]
    phase = _angle(circuit.global_phase)
    if isinstance(phase, tuple) or abs(phase) > _ROUNDING:
        steps.append(Apply(Gate("global_phase", (phase,)), ()))
    return steps


def _alone(gate: Gate, count: int) -> QuantumCircuit:
    circuit = QuantumCircuit(count)
    params = [Parameter(formal(index)) for index in range(len(gate.params))]
    circuit.append(qiskit_gate(gate, count, params), range(count))
    return circuit


def _elementary(circuit: QuantumCircuit, basis: Sequence[str] = _ELEMENTARY) -> QuantumCircuit:
    gates = list(basis)
    return transpile(circuit, basis_gates=gates, optimization_level=0, qubits_initially_zero=False)


def _euler(theta: Expression, phi: Expression, lam: Expression) -> list[Gate]:
    return [Gate("p", (lam,)), Gate("ry", (theta,)), Gate("p", (phi,))]


def standard_definition(name: str) -> list[Apply]:
    """A standard gate in terms of simpler ones, on its formal parameters."""
    count, arity = STANDARD[name]
    params = tuple(Symbol(formal(index)) for index in range(arity))
    if name in ("u", "u3"):
        return [Apply(gate, (0,)) for gate in _euler(*params)]
    return _steps(_alone(Gate(name, params), count).decompose())


def controlled_definition(gate: Gate, count: int) -> list[Apply]:
    """A controlled standard gate without its modifiers, on its formal parameters."""
    return _steps(_elementary(_alone(gate, count)))


def unitary_definition(gate: Gate) -> list[Apply]:
    """
    A `unitary`, leaving out its controls.

    Qiskit's synthesis is short, but rounds gates that are near a special one. So its result is
    checked, and a longer construction that rounds nothing takes over if need be.
    """
    matrix = target_matrix(gate)
    count = len(matrix).bit_length() - 1
    if count > 1:
        circuit = QuantumCircuit(count)
        circuit.unitary(matrix, range(count))
        circuit = _elementary(circuit)
        if np.allclose(Operator(circuit).to_matrix(), matrix, rtol=0, atol=TOLERANCE):
            return _steps(circuit)
    return list(_cosine_sine(matrix, (), count))


def with_controls(gate: Gate) -> list[Apply]:
    """A `unitary`'s definition, with its controls on each gate."""
    extra = len(gate.controls)
    return [
        Apply(
            step.gate._replace(controls=gate.controls + step.gate.controls),
            (*range(extra), *(qubit + extra for qubit in step.qubits)),
        )
        for step in unitary_definition(gate)
    ]


def _cosine_sine(matrix: Matrix, controls: tuple[bool, ...], count: int) -> Iterator[Apply]:
    """U = (L₀ ⊕ L₁) · multiplexed ry · (R₀ ⊕ R₁), under `controls` on the highest qubits."""
    from scipy.linalg import cossin  # Slow to import, and rarely needed.

    above = tuple(range(count - 1, count - 1 - len(controls), -1))
    half = len(matrix) // 2
    if half == 1:
        *angles, phase = map(float, OneQubitEulerDecomposer("U").angles_and_phase(matrix))
        for gate in _euler(*angles):
            yield from _unless_trivial(gate, controls, (*above, 0))
        yield from _unless_trivial(Gate("global_phase", (phase,)), controls, above)
        return
    parts: Any = cossin(matrix, p=half, q=half, separate=True)
    left, thetas, right = parts
    target = half.bit_length() - 1
    for fires, block in zip((False, True), right, strict=True):
        yield from _cosine_sine(block, (*controls, fires), count)
    for state, theta in enumerate(thetas):
        below = tuple(bool(state >> qubit & 1) for qubit in range(target))
        rotation = Gate("ry", (2 * float(theta),))
        yield from _unless_trivial(rotation, controls + below, (*above, *range(target), target))
    for fires, block in zip((False, True), left, strict=True):
        yield from _cosine_sine(block, (*controls, fires), count)


def _unless_trivial(gate: Gate, controls: tuple[bool, ...], qubits: Sequence[int]) -> list[Apply]:
    angle: Any = gate.params[0]
    if abs(angle) < _ROUNDING:
        return []
    return [Apply(gate._replace(controls=controls), tuple(qubits))]


def plain_spelling(step: Apply) -> list[Apply]:
    """`step` under a standard name if it has one, with a controlled global phase as a `p`."""
    gate = step.gate
    if not gate.controls or gate.opaque:
        return [step]
    if gate.name != "global_phase":
        return [Apply(gate.with_named_controls(), step.qubits)]
    phase = gate._replace(name="p", controls=gate.controls[:-1]).with_named_controls()
    flip = [] if gate.controls[-1] else [Apply(Gate("x"), step.qubits[-1:])]
    return [*flip, Apply(phase, step.qubits), *flip]


@lru_cache(maxsize=1024)
def _translation(gate: Gate, count: int, basis: tuple[str, ...]) -> list[tuple[str, Any, Any]]:
    """A standard gate in a basis: each step's name, its angles' terms and its qubits."""
    circuit = _elementary(_alone(gate, count), basis)
    return [
        (item.name, [*map(_linear, item.params)], [circuit.find_bit(q).index for q in item.qubits])
        for item in circuit.data
    ]


def in_basis(step: Apply, basis: tuple[str, ...]) -> Iterator[Apply]:
    """A gate with no unbound parameter, as gates of a universal basis, up to a global phase."""
    for gate, qubits in plain_spelling(step):
        if gate.name in basis and not gate.controls:
            yield Apply(gate, qubits)
        elif gate.name == "unitary":
            for part, own in with_controls(gate):
                yield from in_basis(Apply(part, tuple(qubits[i] for i in own)), basis)
        elif qubits and gate.name != "id":
            given: Any = {formal(i): value for i, value in enumerate(gate.params)} | {"": 1.0}
            shape = Gate(gate.name, (0.0,) * len(gate.params), gate.controls)
            for name, angles, own in _translation(shape, len(qubits), basis):
                params = tuple(sum(k * given[key] for k, key in terms) for terms in angles)
                yield Apply(Gate(name, params), tuple(qubits[i] for i in own))
