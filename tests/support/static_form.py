"""What a static circuit may hold, and the oracle's outcome without its added qubits."""

from oracle import _weighted_records
from qiskit import QuantumCircuit


def instructions(circuit):
    """Each with the numbers of its qubits, boxes opened."""
    for item in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if item.name == "box":
            inner = instructions(item.operation.blocks[0])
            yield from ((name, [qubits[qubit] for qubit in on]) for name, on in inner)
        else:
            yield item.name, qubits


def names_in(circuit):
    blocks = (b for item in circuit.data for b in getattr(item.operation, "blocks", ()))
    return set(circuit.count_ops()).union(*map(names_in, blocks))


def _collapses(circuit):
    """The number of measurements and resets, those in blocks and composite instructions too."""
    total = 0
    for item in circuit.data:
        inner = getattr(item.operation, "blocks", ())
        total += item.name in ("measure", "reset", "initialize", "probe")
        total += sum(map(_collapses, inner))
    return total


def qubit_bound(circuit):
    """The most qubits that the static form of a circuit without loops may add."""
    return _collapses(circuit) + circuit.num_clbits + 3


def assert_static(circuit):
    measured = set()
    for name, qubits in instructions(circuit):
        assert not name.startswith(("if_else", "while_loop", "switch", "store", "reset"))
        assert name in ("barrier", "delay") or measured.isdisjoint(qubits)
        measured.update(qubits if name.startswith("measure") else ())
    assert not circuit.num_vars


def with_an_idle_qubit():
    """Qubit 2 meets only a barrier, and is the ancilla for the reset."""
    circuit = QuantumCircuit(3, 2)
    circuit.ry(1.0, 0)
    circuit.cx(0, 1)
    circuit.rx(0.7, 0)
    circuit.measure(0, 0)
    circuit.reset(0)
    circuit.cx(1, 0)
    circuit.barrier()
    circuit.measure(0, 1)
    return circuit


def traced(instances, added, inputs=()):
    """The oracle's `mixture`, with the added qubits traced out."""
    totals = {}
    for record, state in _weighted_records(instances, inputs, None):
        count = len(state).bit_length() - 1
        gone = [count - 1 - qubit for qubit in added]
        kept = [axis for axis in range(count) if axis not in gone]
        part = state.reshape((2,) * count + (-1,)).transpose([*kept, *gone, count])
        part = part.reshape(1 << len(kept), -1)
        totals[record] = totals.get(record, 0) + part @ part.conj().T
    return totals
