"""IQM's real backend and job classes, on a client that validates and simulates in this process."""

from types import SimpleNamespace
from uuid import uuid4

from iqm.iqm_client.validation import validate_circuit_instructions
from iqm.qiskit_iqm import IQMBackend
from iqm.qiskit_iqm.qiskit_to_iqm import MeasurementKey, deserialize_instructions
from iqm.station_control.interface.models import CircuitJobDefinition
from iqm.station_control.interface.models.jobs_new import JobStatus
from qiskit.primitives.containers.sampler_pub import SamplerPub
from samplers import OracleSampler


class Client:
    """Has a fake backend's architecture, with feedforward on every qubit and no noise."""

    quantum_computer_name = "local"

    def __init__(self, fake):
        gates = {**fake.architecture.gates, "cc_prx": fake.architecture.gates["prx"]}
        self.architecture = fake.architecture.model_copy(update={"gates": gates})
        self.sampler, self.circuits = OracleSampler(), []

    def get_dynamic_quantum_architecture(self, calibration_set_id):
        return self.architecture

    def create_circuit_job_definition(self, circuits, *, shots, **options):
        validate_circuit_instructions(self.architecture, circuits)
        return CircuitJobDefinition(circuits=circuits, shots=shots)

    def submit_circuit_job(self, job, use_timeslot):
        self.circuits += job.circuits
        results = [self.measured(circuit.instructions, job.shots) for circuit in job.circuits]
        return SimpleNamespace(
            job_id=uuid4(),
            status=JobStatus.COMPLETED,
            job_data=SimpleNamespace(timeline=[], compilation=None),
            payload=lambda: job,
            result=lambda: results,
        )

    def measured(self, instructions, shots):
        """For each measurement key, a row of one bit for each shot."""
        names = sorted({name for one in instructions for name in one.locus})
        circuit = deserialize_instructions(instructions, {name: n for n, name in enumerate(names)})
        pub = SamplerPub.coerce(circuit, shots)
        data, keys = self.sampler.sample(pub).data, {}
        for text in (one.args["key"] for one in instructions if one.name == "measure"):
            key = MeasurementKey.from_string(text)
            keys[text] = data[key.creg_name].to_bool_array("little")[:, [key.clbit_idx]]
        return keys


def local_backend(fake):
    return IQMBackend(Client(fake))
