"""`barriers="auto"` takes a protocol's barriers, and leaves an experiment's."""

import families
import protocols
import pytest
from generators import FUZZ, scheduled
from oracle import assert_same, mixture, simulate
from qiskit import QuantumCircuit

import xdsl_pcm as pcm

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.PcmWarning")


def on_qubit(circuit, index):
    return [item.name for item in circuit.data if circuit.qubits[index] in item.qubits]


@pytest.mark.parametrize("protocol", [protocols.ghz, protocols.fan_out, protocols.long_range_cx])
def test_protocols_get_the_gates_of_drop(protocol):
    circuit = protocol(6)
    auto, drop = (pcm.compile(circuit, barriers=way).report for way in ("auto", "drop"))
    assert auto.after.guards == 0
    assert auto.after.two_qubit_gates == drop.after.two_qubit_gates
    assert 0 < auto.dropped_barriers <= drop.dropped_barriers == circuit.count_ops()["barrier"]
    assert ["barriers", "dropped", str(auto.dropped_barriers)] in map(
        str.split, str(auto).split("\n")
    )


@pytest.mark.parametrize(
    "gates", [("x", "x"), ("sx", "sxdg"), ("t", "tdg", "t"), ("h", "s", "sdg", "h")]
)
def test_an_experiment_beside_a_protocol_keeps_its_barriers(gates):
    circuit = QuantumCircuit(4, 1)
    circuit.h([0, 2])
    stages = [lambda: circuit.cx([0, 2], 1), lambda: circuit.measure(1, 0), *[lambda: None] * 2]
    for stage, gate in zip(stages, gates, strict=False):
        stage()
        getattr(circuit, gate)(3)
        circuit.barrier()
    with circuit.if_test((0, 1)):
        circuit.x(2)
    program = pcm.compile(circuit, barriers="auto")
    assert program.report.after.guards == 0 and program.report.dropped_barriers
    assert on_qubit(program.sample(0).circuit, 3) == on_qubit(circuit, 3)


def test_a_window_ends_at_the_reset_that_follows():
    circuit = QuantumCircuit(3, 1)
    circuit.h([0, 2])
    circuit.cx([0, 2], 1)
    circuit.barrier()
    circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.x(2)
    circuit.barrier()
    circuit.reset(1)
    circuit.cx(0, 1)
    report = pcm.compile(circuit, barriers="auto").report
    assert (report.dropped_barriers, report.after.two_qubit_gates) == (2, 2)


def test_folded_gates_within_a_window_keep_their_barriers():
    circuit = QuantumCircuit(3, 1)
    circuit.h([0, 2])
    for _ in range(3):
        circuit.cx(0, 1)
        circuit.barrier()
    circuit.cx(2, 1)
    circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.x(2)
    result = pcm.compile(circuit, barriers="auto").sample(0).circuit
    assert on_qubit(result, 0)[:5] == ["h", "cx", "barrier", "cx", "barrier"]


@pytest.mark.parametrize("options", [{"keep": "m"}, {"inputs": range(7), "gate_budget": 0}])
def test_a_measurement_that_stays_keeps_its_barriers(options):
    circuit = families.ghz(4)
    program = pcm.compile(circuit, barriers="auto", **options)
    assert program.report.after.guards and not program.report.dropped_barriers
    assert program.sample(0).circuit.count_ops()["barrier"] == circuit.count_ops()["barrier"]


@pytest.mark.parametrize("seed", range(40 * FUZZ))
def test_random_programs_stay_exact(seed):
    circuit = scheduled(seed)
    instances = list(pcm.compile(circuit, barriers="auto").instances())
    assert_same(simulate(circuit), mixture(instances))
