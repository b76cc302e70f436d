"""The primitives on IQM's adapter. It needs an older Qiskit, so `make test-lowest` runs these."""

import pytest

pytest.importorskip("iqm.qiskit_iqm")

from iqm.qiskit_iqm import IQMFakeAdonis, IQMFakeDeneb
from iqm_server import local_backend
from oracle import distribution
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.primitives import BackendSamplerV2
from samplers import agrees

import xdsl_pcm as pcm

pytestmark = pytest.mark.filterwarnings("ignore")

PROGRAM = """
include "stdgates.inc";
qubit[3] q; bit[3] c;
ry(0.7) q[0]; ry(1.1) q[1]; ry(1.5) q[2]; cx q[0], q[1]; cx q[1], q[2]; rx(0.5) q[0]; rx(0.9) q[1];
c[0] = measure q[0]; c[1] = measure q[1];
%s
rx(0.3) q[2]; c[2] = measure q[2];
"""
TAKEN = [
    "if (c[0]) h q[2];",
    "if (c[0]) y q[2]; if (c[1]) y q[2];",
    "if (c[0] ^ c[1]) h q[2];",
    "if (c[0]) { if (c[1]) h q[2]; }",
    "reset q[0]; h q[0]; cx q[0], q[2];",
]
REFUSED = {
    "if (!c[0]) h q[2];": "only value 1",
    "if (c[0]) h q[2]; else sx q[2];": "else-block",
    "if (c[0]) cx q[1], q[2];": "not on cz",
    "if (c[0]) reset q[2];": "not on cz",
    "if (c[0]) h q[2]; h q[0]; cx q[0], q[2]; c[0] = measure q[0];": "non-unique",
}


@pytest.fixture
def circuit(tmp_path, body):
    (path := tmp_path / "program.qasm").write_text("OPENQASM 3.0;" + PROGRAM % body)
    return pcm.load(path)


def assert_right_counts(circuit, backend, **options):
    sampler = pcm.Sampler(BackendSamplerV2(backend=backend), seed=1, **options)
    (result,) = sampler.run([circuit], shots=1000).result()
    assert agrees(result.data.c, distribution(circuit))


@pytest.mark.parametrize("body", TAKEN)
@pytest.mark.parametrize("is_managed", [False, True])
def test_feedforward_gives_the_right_counts(circuit, is_managed):
    backend = local_backend(IQMFakeAdonis())
    manager = generate_preset_pass_manager(2, backend, seed_transpiler=1) if is_managed else None
    assert_right_counts(circuit, backend, pass_manager=manager, keep=["c[0]", "c[1]"])
    assert {"cc_prx", "reset"} & {one.name for one in backend.client.circuits[0].instructions}


def test_the_input_is_sent_if_the_adapter_refuses_the_rewrite():
    """With the first outcome drawn, half the instances would test the second for 0."""
    circuit = QuantumCircuit(3, 3)
    circuit.h(0)
    circuit.ry(1.1, 1)
    for qubit, gate in enumerate((circuit.x, circuit.h)):
        circuit.measure(qubit, qubit)
        with circuit.if_test((qubit, 1)):
            gate(qubit + 1)
    circuit.measure(2, 2)
    assert_right_counts(circuit, local_backend(IQMFakeAdonis()), inputs=[1, 2])


@pytest.mark.parametrize(("body", "cause"), REFUSED.items())
def test_what_the_adapter_refuses_is_an_error_of_prepare(circuit, cause):
    inner = BackendSamplerV2(backend=local_backend(IQMFakeAdonis()))
    with pytest.raises(pcm.PcmError, match=f"IQM refuses.*{cause}.*static=True"):
        pcm.Sampler(inner, seed=1, keep=["c[0]", "c[1]"]).prepare([circuit])


@pytest.mark.parametrize("body", [*REFUSED, "if (c[0]) c[1] = measure q[2];"])
def test_static_circuits_are_taken(circuit):
    assert_right_counts(circuit, local_backend(IQMFakeAdonis()), static=True)


def test_a_fake_backend_with_a_resonator_needs_iqms_pass_manager():
    circuit, backend = QuantumCircuit(2), IQMFakeDeneb()
    circuit.ry(2.9, 0)
    circuit.cx(0, 1)
    circuit.measure_all()
    inner, manager = BackendSamplerV2(backend=backend), generate_preset_pass_manager(2, backend)
    with pytest.raises(pcm.PcmError, match="pass_manager"):
        pcm.Sampler(inner).prepare([circuit])
    (result,) = pcm.Sampler(inner, pass_manager=manager).run([circuit], shots=200).result()
    assert result.data.meas.get_counts()["11"] > 100
