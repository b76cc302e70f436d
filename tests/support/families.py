"""The dynamic circuits that people run, at any size. `FAMILIES` maps names to `maker(n)`."""

import math
from functools import reduce

from qiskit.circuit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr


def _blank(data, ancillas, record="m"):
    """A circuit, its data qubits, its ancillas, and the register for their outcomes."""
    registers = QuantumRegister(data, "data"), QuantumRegister(ancillas, "anc")
    bits = ClassicalRegister(ancillas, record)
    return QuantumCircuit(*registers, bits), *registers, bits


def _correct(circuit, bits, pauli, *qubits):
    """Applies the Pauli when the parity of the bits is odd."""
    if len(bits):
        with circuit.if_test(reduce(expr.bit_xor, map(expr.lift, bits))):
            getattr(circuit, pauli)(list(qubits))


def _finish(circuit, qubits, measure):
    if measure:
        out = ClassicalRegister(len(qubits), "out")
        circuit.add_register(out)
        circuit.barrier()
        circuit.measure(qubits, out)
    return circuit


def paper_ghz(measure=False):
    """The paper's example: five qubits, two measurements, two guards and two resets."""
    circuit = QuantumCircuit(QuantumRegister(5, "q"), c := ClassicalRegister(2, "c"))
    circuit.h([0, 2, 4])
    circuit.cx([0, 2, 2, 4], [1, 1, 3, 3])
    circuit.measure([1, 3], c)
    _correct(circuit, [c[0]], "x", 2)
    _correct(circuit, [c[1], c[0]], "x", 4)
    circuit.reset([1, 3])
    circuit.cx([0, 2], [1, 3])
    return _finish(circuit, circuit.qubits, measure)


def ghz(n, measure=True, reset=False):
    """GHZ on n qubits from n - 1 parity checks. With `reset` the ancillas then join the state."""
    circuit, data, anc, m = _blank(n, n - 1)
    circuit.h(data)
    circuit.cx(data[:-1], anc)
    circuit.cx(data[1:], anc)
    circuit.barrier()
    circuit.measure(anc, m)
    for i in range(1, n):
        _correct(circuit, m[:i], "x", data[i])
    if reset:
        circuit.reset(anc)
        circuit.cx(data[:-1], anc)
    return _finish(circuit, circuit.qubits if reset else data[:], measure)


def ghz_reset(n, measure=True):
    return ghz(n, measure, reset=True)


def prepare(circuit, qubits):
    """Puts the qubits in assorted stabilizer states."""
    for i, qubit in enumerate(qubits):
        for name in (("h",), (), ("h", "s"), ("x",))[i % 4]:
            getattr(circuit, name)(qubit)


def _spread(circuit, control, anc, m, links):
    """Copies `control`, in the Z basis, to the second qubit of each of `links` Bell pairs."""
    firsts, copies = anc[0::2], anc[1::2]
    circuit.h(firsts)
    circuit.cx(firsts, copies)
    circuit.cx([control, *copies[:-1]], firsts)
    circuit.measure(firsts, m[0 : 2 * links : 2])
    return copies


def fanout(n, measure=True):
    """CX from data[0] to each of n targets, in constant depth."""
    circuit, data, anc, m = _blank(n + 1, 2 * n)
    prepare(circuit, data)
    copies = _spread(circuit, data[0], anc, m, n)
    circuit.cx(copies, data[1:])
    circuit.h(copies)
    circuit.measure(copies, m[1::2])
    _correct(circuit, m[1::2], "z", data[0])
    for i in range(n):
        _correct(circuit, m[0 : 2 * i + 1 : 2], "x", data[i + 1])
    return _finish(circuit, data[:], measure)


def long_range_cnot(n, measure=True):
    """CX from data[0] to data[1] across n Bell pairs."""
    circuit, data, anc, m = _blank(2, 2 * n)
    prepare(circuit, data)
    copies = _spread(circuit, data[0], anc, m, n)
    circuit.cx(copies[-1], data[1])
    circuit.h(copies)
    circuit.measure(copies, m[1::2])
    _correct(circuit, m[1::2], "z", data[0])
    _correct(circuit, m[0::2], "x", data[1])
    return _finish(circuit, data[:], measure)


def cnot_ladder(n, measure=True):
    """CX from each of n qubits to the next, in turn, in constant depth."""
    circuit, data, anc, m = _blank(n, n - 1)
    prepare(circuit, data)
    circuit.h(anc)
    circuit.cx(anc, data[1:])
    circuit.cx(data[:-1], anc)
    circuit.measure(anc, m)
    for i in range(1, n):
        _correct(circuit, m[:i], "x", data[i])
    return _finish(circuit, data[:], measure)


def teleportation(n, measure=True):
    """Teleports data[0] n times, correcting at each hop. It ends on the last qubit."""
    circuit, data, anc, m = _blank(1, 2 * n)
    circuit.u(0.7, 0.3, 1.1, data)
    for i in range(0, 2 * n, 2):
        source, near, far = circuit.qubits[i : i + 3]
        circuit.h(near)
        circuit.cx([near, source], [far, near])
        circuit.h(source)
        circuit.measure([source, near], m[i : i + 2])
        _correct(circuit, [m[i + 1]], "x", far)
        _correct(circuit, [m[i]], "z", far)
    return _finish(circuit, [anc[-1]], measure)


def trotter(n, measure=True, steps=2, reset=False):
    """Ising steps on n spins, each ZZ rotation done by measuring an ancilla."""
    circuit, data, anc, m = _blank(n, n - 1)
    for _ in range(steps):
        circuit.rx(0.4, data)
        for i in range(n - 1):
            circuit.cx(data[i : i + 2], anc[i])
            circuit.rz(0.3, anc[i])
            circuit.h(anc[i])
        circuit.measure(anc, m)
        for i in range(n - 1):
            _correct(circuit, [m[i]], "z", *data[i : i + 2])
        if reset:
            circuit.reset(anc)
    return _finish(circuit, data[:], measure)


def drift(steps):
    """Each step draws one of two rotations about Pauli products."""
    circuit = QuantumCircuit(4, steps)
    for step in range(steps):
        a, b = step % 3, (step + 1) % 3
        circuit.ry(1 + step / 7, 3)
        circuit.measure(3, step)
        with circuit.if_test((step, 1)) as otherwise:
            circuit.h(a)
            circuit.cx(a, b)
            circuit.rz(0.7, b)
            circuit.cx(a, b)
            circuit.h(a)
        with otherwise:
            circuit.ryy(0.9, b, a) if step % 2 else circuit.rx(0.8, b)
        circuit.reset(3)
    return circuit.measure_all(inplace=False)


def repetition_code(n, measure=True, cycles=2):
    """Cycles of the bit-flip code on n qubits, with syndromes in `syn`."""
    circuit, data, anc, syn = _blank(n, n - 1, "syn")
    circuit.h(data[0])
    circuit.cx(data[:-1], data[1:])
    for _ in range(cycles):
        circuit.barrier()
        circuit.cx(data[:-1], anc)
        circuit.cx(data[1:], anc)
        circuit.measure(anc, syn)
        for i in range(n):
            with circuit.if_test((syn, (3 << i >> 1) % (1 << n - 1))):
                circuit.x(data[i])
        circuit.reset(anc)
    return _finish(circuit, data[:], measure)


def semiclassical_qft(n, value=5):
    """Reads `value` from its Fourier state, one qubit at a time."""
    circuit = QuantumCircuit(n, n)
    for i in range(n):
        circuit.h(i)
        circuit.p(math.pi * (value % (2 << i)) / (1 << i), i)
    for i in range(n):
        circuit.h(i)
        circuit.measure(i, i)
        for j in range(i + 1, n):
            with circuit.if_test((circuit.clbits[i], 1)):
                circuit.p(-math.pi / (1 << j - i), j)
    return circuit


def phase_estimation(n, value=5):
    """Finds the n bits of the phase `value` / 2ⁿ with one ancilla."""
    circuit = QuantumCircuit(2, n)
    circuit.x(1)
    for i in range(n):
        circuit.h(0)
        circuit.cp(math.pi * (value % (2 << i)) / (1 << i), 0, 1)
        for j in range(i):
            with circuit.if_test((circuit.clbits[j], 1)):
                circuit.p(-math.pi / (1 << i - j), 0)
        circuit.h(0)
        circuit.measure(0, i)
        if i < n - 1:
            circuit.reset(0)
    return circuit


FAMILIES = {
    maker.__name__: maker
    for maker in (
        *(ghz, ghz_reset, fanout, long_range_cnot, cnot_ladder, teleportation, trotter),
        *(repetition_code, semiclassical_qft, phase_estimation),
    )
}
