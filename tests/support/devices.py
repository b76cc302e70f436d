"""Small targets with a calibration of the test's choosing, and a sampler on one."""

from qiskit.circuit import IfElseOp, Measure, Parameter, Reset
from qiskit.circuit.library import CZGate, RZGate, SXGate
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
