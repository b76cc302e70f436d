"""What a gate is: a name, angles and controls. Importing it loads neither Qiskit nor NumPy."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

TOLERANCE = 1e-10
"""Amplitudes and matrix entries that differ by less than this are equal."""
EXACT = TOLERANCE / 100
"""The tolerance for replacing one operator by another. The errors of many rewrites add up."""


class Symbol(NamedTuple):
    """An unbound parameter or, in a duration, a stretch."""

    name: str


class Call(NamedTuple):
    """One of `FUNCTIONS`, applied to expressions."""

    function: str
    arguments: tuple[Expression, ...]


Expression: TypeAlias = float | Symbol | Call
_UNBOUND = frozenset((Symbol, Call))

SECONDS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}
UNITS = ("dt", *SECONDS)

FUNCTIONS: dict[str, int] = {
    **dict.fromkeys(("add", "sub", "mul", "div", "pow"), 2),
    **dict.fromkeys(("neg", "abs", "sign", "exp", "log", "sin", "cos", "tan"), 1),
    **dict.fromkeys(("arcsin", "arccos", "arctan"), 1),
    **dict.fromkeys(UNITS, 1),
}
"""Each function's arity. A unit makes a duration of a number: `ns(100.0)`."""


def symbols(expression: Expression) -> Iterator[str]:
    """The names of the symbols in `expression`, with repeats."""
    pending = [expression]
    while pending:
        item = pending.pop()
        if isinstance(item, Symbol):
            yield item.name
        elif isinstance(item, Call):
            pending.extend(reversed(item.arguments))


def stretches_in(duration: Expression | None) -> list[str]:
    """The stretches of a duration. A symbol inside a unit is a parameter instead."""
    if isinstance(duration, Symbol):
        return [duration.name]
    if isinstance(duration, Call) and duration.function not in UNITS:
        return [name for argument in duration.arguments for name in stretches_in(argument)]
    return []


def nearest_unitary(entries: tuple[complex, ...]) -> tuple[complex, ...]:
    """
    A matrix that is unitary to a few decimals, made so to the last. Any other is left as it is.

    Every reader does this, so that all that follows agrees on what the gate is.
    """
    size = math.isqrt(len(entries))
    if not size or size * size != len(entries):
        return entries
    import numpy as np

    matrix = np.reshape(entries, (size, size))
    with np.errstate(all="ignore"):
        error = np.abs(matrix @ matrix.conj().T - np.eye(size)).max()
    if not TOLERANCE / 1000 < error < 1e-5:
        return entries
    left, _, right = np.linalg.svd(matrix)
    return tuple((left @ right).ravel().tolist())


def _shaped(names: str, qubits: int, params: int) -> dict[str, tuple[int, int]]:
    return dict.fromkeys(names.split(), (qubits, params))


STANDARD: dict[str, tuple[int, int]] = {
    **_shaped("global_phase", 0, 1),
    **_shaped("id x y z h s sdg t tdg sx sxdg", 1, 0),
    **_shaped("rx ry rz p u1", 1, 1),
    **_shaped("r u2", 1, 2),
    **_shaped("u u3", 1, 3),
    **_shaped("cx cy cz ch cs csdg csx swap iswap dcx ecr", 2, 0),
    **_shaped("crx cry crz cp cu1 rxx ryy rzz rzx", 2, 1),
    **_shaped("xx_plus_yy xx_minus_yy", 2, 2),
    **_shaped("cu3", 2, 3),
    **_shaped("cu", 2, 4),
    **_shaped("ccx ccz cswap rccx", 3, 0),
    **_shaped("c3sx rcccx", 4, 0),
}
"""Qiskit's standard gates, with their numbers of qubits and of parameters."""

_CONTROLLED: dict[str, tuple[int, str]] = {
    **{f"c{base}": (1, base) for base in ("x", "y", "z", "h", "s", "sdg", "sx", "swap")},
    **{f"c{base}": (1, base) for base in ("rx", "ry", "rz", "p", "u1", "u3")},
    "ccx": (2, "x"),
    "ccz": (2, "z"),
    "c3sx": (3, "sx"),
}
_CONTROLLED_NAME = {shape: name for name, shape in _CONTROLLED.items()}

_INVOLUTIONS = frozenset(("id", "x", "y", "z", "h", "swap", "ecr", "rccx"))
_ADJOINTS = {"s": "sdg", "sdg": "s", "t": "tdg", "tdg": "t", "sx": "sxdg", "sxdg": "sx"}
ROTATIONS = {"global_phase", "p", "u1", "r", "rx", "ry", "rz", "rxx", "ryy", "rzz", "rzx"}
ROTATIONS |= {"xx_plus_yy", "xx_minus_yy"}
"""The gates exp(iθH), where θ is the first angle and no eigenvalue of H is beyond ±1."""


class Gate(NamedTuple):
    """
    A standard gate with Qiskit's matrix, a `unitary` given by its matrix, or an opaque gate.

    The first qubit that a matrix acts on is the least significant bit of its indices.
    """

    name: str
    params: tuple[Expression, ...] = ()
    controls: tuple[bool, ...] = ()
    """Further control qubits, which come first: True fires on 1, False on 0."""
    matrix: tuple[complex, ...] = ()
    """The entries of a `unitary`, row by row."""
    opaque: bool = False
    """Nothing is known of what the gate does, even if it has a standard name."""
    label: str | None = None

    @property
    def is_bound(self) -> bool:
        """Whether every parameter is a number."""
        return not self.params or _UNBOUND.isdisjoint(map(type, self.params))

    @property
    def num_qubits(self) -> int | None:
        """Controls included. None for an opaque gate, which takes any number."""
        if self.opaque:
            return None
        if self.name == "unitary":
            return len(self.controls) + (len(self.matrix).bit_length() - 1) // 2
        return len(self.controls) + STANDARD[self.name][0]

    def with_explicit_controls(self) -> Gate:
        """
        The same gate, with the controls that its name implies moved into `controls`.

        `cu` stays whole: its fourth angle is a phase that no one-qubit standard gate has.
        """
        if self.opaque or self.name not in _CONTROLLED:
            return self
        count, base = _CONTROLLED[self.name]
        controls = self.controls + (True,) * count
        return Gate(base, self.params, controls, self.matrix, False, self.label)

    def with_named_controls(self) -> Gate:
        """The same gate under a standard name such as `ccx`, if one covers all its controls."""
        gate = self.with_explicit_controls()
        if gate.opaque or not all(gate.controls):
            return gate
        if gate.name == "u" and len(gate.controls) == 1:
            return gate._replace(name="cu", params=(*gate.params, 0.0), controls=())
        name = _CONTROLLED_NAME.get((len(gate.controls), gate.name))
        return gate if name is None else gate._replace(name=name, controls=())

    def with_controls(self, states: Sequence[bool]) -> Gate:
        """The gate with further controls before its own, under a standard name if there is one."""
        return self._replace(controls=(*states, *self.controls)).with_named_controls()

    @property
    def is_self_inverse(self) -> bool:
        """Whether the gate's name tells that it is its own inverse."""
        return not self.opaque and self.with_explicit_controls().name in _INVOLUTIONS

    def inverse(self) -> Gate | None:
        """The inverse, global phase included, if another name or other angles give it."""
        if self.is_self_inverse:
            return self
        gate = self.with_explicit_controls()
        name, params = gate.name, gate.params
        negated = [Call("neg", (p,)) if isinstance(p, tuple) else -p for p in params]
        if gate.opaque:
            return None
        if name in _ADJOINTS:
            name = _ADJOINTS[name]
        elif name in ROTATIONS:
            params = (negated[0], *params[1:])
        elif name in ("u", "u3", "cu"):
            params = (negated[0], negated[2], negated[1], *negated[3:])
        elif name == "u2":
            name, params = "u3", (-math.pi / 2, negated[1], negated[0])
        else:
            return None
        return gate._replace(name=name, params=params).with_named_controls()
