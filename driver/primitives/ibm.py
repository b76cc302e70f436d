"""IBM's limits on a job, from its guides "Job limits" and "Execute dynamic circuits"."""

import math
from collections import Counter
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit

from ...device.visibility import bits_read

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


def twirled(shots: int, randomizations: int | None, each: int | None) -> tuple[int, int]:
    """Return a twirled row's randomizations, and the shots of each. None stands for "auto"."""
    if each is None:
        each = max(64, -(-shots // 32)) if randomizations is None else -(-shots // randomizations)
    return randomizations or -(-shots // each), each


def twirled_shots(shots: int, randomizations: int | None, each: int | None) -> int:
    """The shots that a twirled row runs when it asks for `shots`."""
    return math.prod(twirled(shots, randomizations, each))
