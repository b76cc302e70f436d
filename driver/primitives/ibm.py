"""IBM's rules, from its guides "Job limits", "Execute dynamic circuits" and "Fractional gates"."""

import math
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Parameter

from ...backends.plan.declarations import Names
from ...device.visibility import bits_read
from .aer import instructions_in, substituted

MAX_EXECUTIONS = 10_000_000
"""Rows × shots."""
MAX_INSTRUCTIONS = 26_800_000
"""Control-system instructions on any one qubit."""
MAX_OPERAND = 32
"""The widest register that a guard may compare."""
MAX_BROADCAST_LOAD = 2400 * 59
"""A job holds 2,400 broadcasts of 1 bit, or 300 of 60. So one of n bits weighs 52 + 7n."""

_INSTRUCTIONS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17, "barrier": 0}
_OTHER_GATE, _INITIALIZATION = 5, 50


def _instructions(circuit: QuantumCircuit) -> Counter[Any]:
    load: Counter[Any] = Counter()
    for item in circuit.data:
        for block in item.operation.blocks if item.is_control_flow() else ():
            inner = _instructions(block)
            load.update({q: inner[own] for q, own in zip(item.qubits, block.qubits, strict=True)})
        for qubit in item.qubits:
            load[qubit] += _INSTRUCTIONS.get(item.name.split("_")[0], _OTHER_GATE)
    return load


def instruction_load(circuit: QuantumCircuit) -> int:
    """IBM's estimate for the busiest qubit. Every branch counts, once."""
    return _INITIALIZATION + max(_instructions(circuit).values(), default=0)


def broadcasts(circuit: QuantumCircuit) -> list[int]:
    """The bits in each broadcast. Guards on the same bits share one, until a bit is written."""
    sizes: list[int] = []
    versions: Counter[Clbit] = Counter()
    sent: set[frozenset[tuple[Clbit, int]]] = set()
    for item in circuit.data:
        written: Any = item.clbits
        if item.name == "store":
            written = bits_read(item.operation.lvalue)
        elif item.is_control_flow():
            operation = item.operation
            if (condition := getattr(operation, "condition", None)) is not None:
                data = frozenset((bit, versions[bit]) for bit in bits_read(condition))
                sizes += [] if data in sent else [len(data)]
                sent.add(data)
            sizes += (size for block in operation.blocks for size in broadcasts(block))
            writes = (i.clbits or i.name == "store" for b in operation.blocks for i in b.data)
            written = written if any(writes) else ()
        versions.update(written)
    return sizes


def broadcast_load(circuit: QuantumCircuit) -> int:
    return sum(52 + 7 * bits for bits in broadcasts(circuit))


def _evaluated(angle: Any, columns: dict[str, NDArray[Any]], rows: int) -> NDArray[np.float64]:
    """Return an angle's value in each row. `columns` has each parameter's values, by name."""
    if isinstance(angle, Parameter):
        return columns[angle.name]
    if not (own := list(getattr(angle, "parameters", ()))):
        return np.full(rows, float(angle))
    table = np.column_stack([columns[parameter.name] for parameter in own])
    cases, kinds = np.unique(table, axis=0, return_inverse=True)
    values = [float(angle.bind(dict(zip(own, case, strict=True)))) for case in cases.tolist()]
    return np.array(values)[kinds.ravel()]


def with_rzz_folded(
    circuit: QuantumCircuit, values: NDArray[np.float64]
) -> tuple[QuantumCircuit, NDArray[np.float64]]:
    """
    Bring each `rzz` of a transpiled circuit into [0, π/2], for every row of parameter values.

    Up to a phase, rzz(kπ ± θ) = (Z⊗Z)ᵏ rzz(±θ), and rzz(−θ) = X rzz(θ) X. Qiskit folds only
    numbers. Here θ, and the angle of each X and Z that some row needs, become new parameters.
    """
    columns = {parameter.name: values[:, i] for i, parameter in enumerate(circuit.parameters)}
    names = Names(columns)

    def angle_for(column: NDArray[Any]) -> Any:
        if (column == column[0]).all():
            return float(column[0])
        columns[name := names.fresh(f"pcm_rzz_{len(columns)}")] = column
        return Parameter(name)

    def fold(item: Any, _: QuantumCircuit) -> Any:
        if item.name != "rzz":
            return item
        angles = _evaluated(item.params[0], columns, len(values))
        if not ((angles < 0) | (angles > math.pi / 2)).any():
            return item
        turns = np.round(angles / math.pi)
        rest, result = angles - math.pi * turns, QuantumCircuit(2)
        x, z = angle_for(math.pi * (rest < 0)), angle_for(math.pi * (turns % 2))
        result.rx(x, 0)
        result.rzz(angle_for(abs(rest).clip(max=math.pi / 2)), 0, 1)
        result.rx(x, 0)
        result.rz(z, [0, 1])
        result.data = [gate for gate in result.data if gate.params != [0]]
        return result

    if all(fold(item, circuit) is item for item in instructions_in(circuit.data)):
        return circuit, values
    result = substituted(circuit, fold)
    table = np.array([columns[parameter.name] for parameter in result.parameters])
    return result, table.reshape(-1, len(values)).T


def twirled(shots: int, randomizations: int | None, each: int | None) -> tuple[int, int]:
    """Return a twirled row's randomizations, and the shots of each. None stands for "auto"."""
    if each is None:
        each = max(64, -(-shots // 32)) if randomizations is None else -(-shots // randomizations)
    return randomizations or -(-shots // each), each


def twirled_shots(shots: int, randomizations: int | None, each: int | None) -> int:
    """The shots that a twirled row runs when it asks for `shots`."""
    return math.prod(twirled(shots, randomizations, each))
