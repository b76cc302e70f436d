"""What a static circuit may hold, and the oracle's outcome without its added qubits."""

from oracle import _weighted_records


def instructions(circuit):
    """Each with the numbers of its qubits, boxes opened."""
    for item in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if item.name == "box":
            inner = instructions(item.operation.blocks[0])
            yield from ((name, [qubits[qubit] for qubit in on]) for name, on in inner)
        else:
            yield item.name, qubits


def assert_static(circuit):
    measured = set()
    for name, qubits in instructions(circuit):
        assert not name.startswith(("if_else", "while_loop", "switch", "store", "reset"))
        assert name in ("barrier", "delay") or measured.isdisjoint(qubits)
        measured.update(qubits if name.startswith("measure") else ())
    assert not circuit.num_vars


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
