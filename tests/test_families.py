"""Other sizes and variants of the real families lose every guard, for at most 2 × CX + 4."""

import families
import pytest
from circuits import cx_count
from families import FAMILIES
from qiskit import transpile
from records import instance_records

import xdsl_pcm as pcm

pytestmark = pytest.mark.filterwarnings("ignore::xdsl_pcm.dialects.errors.PcmWarning")

MAX_CHECKED = 10

every_family = pytest.mark.parametrize("name", FAMILIES)


def cleared(circuit, **options):
    program = pcm.compile(circuit, **options)
    assert program.report.before.guards > 0
    if circuit.num_qubits <= MAX_CHECKED:
        assert pcm.check(program, method="exact", inputs=options.get("inputs"))
    before, after = cx_count(circuit), cx_count(program.sample(seed=0).circuit)
    assert program.report.after.guards == 0
    assert after <= 2 * before + 4
    return program


@every_family
@pytest.mark.parametrize("size", [2, 4, 7, 18, 33])
@pytest.mark.slow
def test_sizes(name, size):
    cleared(FAMILIES[name](size))


@every_family
@pytest.mark.parametrize("level", [1, 3])
@pytest.mark.parametrize("entangler", ["cz", "ecr"])
@pytest.mark.slow
def test_in_a_devices_gates(name, entangler, level):
    basis = ["rz", "sx", "x", entangler, "if_else", "reset"]
    for size in (3, 12):
        circuit = FAMILIES[name](size)
        cleared(transpile(circuit, basis_gates=basis, optimization_level=level, seed_transpiler=0))


@pytest.mark.parametrize(
    "name", ["fanout", "long_range_cnot", "cnot_ladder", "teleportation", "trotter"]
)
@pytest.mark.parametrize("size", [3, 20])
def test_as_subroutines_on_unknown_data(name, size):
    cleared(FAMILIES[name](size, measure=False), inputs=["data"])


@pytest.mark.parametrize(("steps", "reset"), [(1, False), (7, False), (1, True), (7, True)])
def test_trotter_steps(steps, reset):
    cleared(families.trotter(13, steps=steps, reset=reset))


@pytest.mark.parametrize("cycles", [1, 6])
def test_code_cycles(cycles):
    cleared(families.repetition_code(9, cycles=cycles))


@pytest.mark.parametrize("name", ["semiclassical_qft", "phase_estimation"])
@pytest.mark.parametrize("value", [0, 1, 0xABCDE, (1 << 20) - 1])
@pytest.mark.slow
def test_exact_phases(name, value):
    (instance,) = cleared(FAMILIES[name](20, value)).instances()
    (record,) = instance_records(instance, 1, method="matrix_product_state")
    assert record.tolist() == [value >> i & 1 for i in range(20)]
