"""Small targets with a calibration of the test's choosing, and a sampler on one."""

import copy
import math

from qiskit.circuit import IfElseOp, Measure, Parameter, Reset
from qiskit.circuit.library import CZGate, RXGate, RZGate, RZZGate, SXGate, XGate
from qiskit.providers import QubitProperties
from qiskit.transpiler import CouplingMap, InstructionProperties, Target
from samplers import OracleSampler


def device(size=9, cz=3e-3, readout=1e-2, wait=2e-6, t=2e-4, line=True, feedforward=True):
    """Every qubit is alike. An error of None leaves that calibration out."""
    properties = None if t is None else [QubitProperties(t1=t, t2=t)] * size
    target = Target(num_qubits=size, qubit_properties=properties)
    coupling = CouplingMap.from_line(size) if line else CouplingMap.from_full(size)

    def add(operation, places, duration, error):
        entries = {tuple(place): InstructionProperties(duration, error) for place in places}
        target.add_instruction(operation, entries)

    qubits = [(qubit,) for qubit in range(size)]
    add(RZGate(Parameter("angle")), qubits, 0, 0)
    add(SXGate(), qubits, 30e-9, 0)
    add(CZGate(), coupling.get_edges(), 70e-9, cz)
    add(Measure(), qubits, wait, readout)
    add(Reset(), qubits, wait, readout)
    if feedforward:
        target.add_instruction(IfElseOp, name="if_else")
    return target


def fractional(errors, cz=3e-3):
    """A line that also has IBM's `rx` and `rzz`, with these errors of `rzz` on its pairs."""
    target, angle = device(len(errors) + 1, cz), Parameter("angle")
    pairs = {
        pair: InstructionProperties(70e-9, error)
        for q, error in enumerate(errors)
        for pair in ((q, q + 1), (q + 1, q))
    }
    for gate in (XGate(), RXGate(angle)):
        target.add_instruction(gate, dict(target["sx"]))
    target.add_instruction(RZZGate(angle), pairs, angle_bounds=[(0, math.pi / 2)])
    return target


def fractional_marrakesh():
    """The snapshot has figures for the fractional gates, but does not list them."""
    from qiskit_ibm_runtime.fake_provider import FakeMarrakesh
    from qiskit_ibm_runtime.utils.backend_converter import convert_to_target

    backend = FakeMarrakesh()
    configuration = copy.copy(backend.configuration())
    configuration.basis_gates = [*configuration.basis_gates, "rx", "rzz"]
    return convert_to_target(configuration, backend.properties(), include_fractional_gates=True)


class OnDevice(OracleSampler):
    """Shows a backend as IBM's sampler does, and notes what it gets."""

    def __init__(self, target):
        super().__init__()
        self.target, self.circuits = target, []

    def backend(self):
        return self

    def run(self, pubs, *, shots=None):
        self.circuits += [pub.circuit for pub in pubs]
        return super().run(pubs)
