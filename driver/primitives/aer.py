"""Fits a circuit to Aer: its gates, its faults, and the method and order of qubits that suit it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import ParameterExpression, get_control_flow_name_mapping
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator
from qiskit.transpiler import Target, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer import __version__ as aer_version
from qiskit_aer.library import SaveMatrixProductState
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...algebra.gates import TOLERANCE, Gate
from ...algebra.matrices import full_matrix
from ...backends.plan.declarations import Names

_STRUCTURE = frozenset(("measure", "reset", "barrier", "delay", "store", "if_else", "while_loop"))
_CLIFFORD_GATES = "id x y z h s sdg sx sxdg cx cy cz swap ecr"
_OTHER_GATES = "t tdg p r rx ry rz u u1 u2 u3 cp csx rxx ryy rzz rzx ccx cswap unitary"
CLIFFORD = _STRUCTURE.union(_CLIFFORD_GATES.split())
BASIS = CLIFFORD.union(_OTHER_GATES.split())
"""What both the statevector and the matrix product state method run."""

_UNCONTROLLED = "p r rx ry rz u u1 u2 u3 rxx ryy rzz rzx"
BOUND_BY_AER = frozenset(_UNCONTROLLED.split())
"""Aer 0.18 silently takes 0 for the parameter of any controlled gate that a PUB binds."""


def instructions_in(items: Iterable[Any]) -> Iterator[Any]:
    """The instructions, and those in their blocks at any depth."""
    pending = [items]
    while pending:
        for item in pending.pop():
            yield item
            if item.is_control_flow():
                pending += (block.data for block in item.operation.blocks)


def substituted(
    circuit: QuantumCircuit, substitute: Callable[[Any, QuantumCircuit], Any]
) -> QuantumCircuit:
    """
    Copy `circuit`, with `substitute(instruction, its block)` for each instruction at any depth.

    That is an instruction, or a circuit on its qubits which is treated in turn. Global phases go.
    """
    result = circuit.copy_empty_like()
    result.global_phase = 0
    for item in circuit.data:
        if isinstance(new := substitute(item, circuit), QuantumCircuit):
            result.compose(substituted(new, substitute), item.qubits, inplace=True)
        elif new.is_control_flow():
            blocks = [substituted(block, substitute) for block in new.operation.blocks]
            result.append(new.replace(operation=new.operation.replace_blocks(blocks)))
        else:
            result.append(new)
    return result


def count_active_qubits(circuit: QuantumCircuit) -> int:
    """Count the qubits that an instruction other than a barrier acts on."""
    return len({qubit for item in circuit.data if item.name != "barrier" for qubit in item.qubits})


@cache
def _translator(basis: frozenset[str]) -> Any:
    known = get_standard_gate_name_mapping() | get_control_flow_name_mapping()
    known |= {"unitary": UnitaryGate}
    target = Target(num_qubits=None)
    for name in sorted(basis & known.keys()):
        target.add_instruction(known[name], name=name)
    manager: Any = generate_preset_pass_manager(0, target=target)
    manager.scheduling = None  # It would refuse delays in both dt and seconds.
    return manager


def translated(circuit: QuantumCircuit, basis: frozenset[str]) -> QuantumCircuit:
    """Replace the gates that are not in `basis` by their definitions."""
    names = set(circuit.count_ops())
    if circuit.has_control_flow_op():
        names = {item.name for item in instructions_in(circuit.data)}
    return circuit if names - {"barrier"} <= basis else _translator(basis).run(circuit)


def safely_parametrized(circuit: QuantumCircuit) -> QuantumCircuit:
    """Rewrite the gates and global phases whose parameters Aer would bind wrongly, or fail on."""
    items = circuit.data if circuit.num_parameters or circuit.has_control_flow_op() else ()
    if _has_symbolic_phase(circuit) or any(
        _bindable(item, circuit) is not item
        or (item.is_control_flow() and any(map(_has_symbolic_phase, item.operation.blocks)))
        for item in instructions_in(items)
    ):
        circuit = substituted(circuit, _bindable)
    is_affected = aer_version.startswith("0.17.") and circuit.num_parameters
    return _measured_last(circuit) if is_affected else circuit


def _measured_last(circuit: QuantumCircuit) -> QuantumCircuit:
    """Move the measurements last if all are final. Aer 0.17 does, and then binds wrong gates."""
    result, measured, last = circuit.copy_empty_like(), set[Any](), list[Any]()
    for item in circuit.data:
        is_classical = item.name == "store" or item.clbits or item.is_control_flow()
        if item.name == "measure":
            measured.update(item.qubits)
            last.append(item)
        elif is_classical or (item.name != "barrier" and not measured.isdisjoint(item.qubits)):
            return circuit
        else:
            result.append(item)
    for item in last:
        result.append(item)
    return result


def _has_symbolic_phase(circuit: QuantumCircuit) -> bool:
    return isinstance(circuit.global_phase, ParameterExpression)


def _bindable(item: Any, _: QuantumCircuit) -> Any:
    """The gate as Aer binds it. It hashes each angle, which fails for a constant expression."""
    if item.is_control_flow() or not item.is_parameterized():
        return item
    if item.name not in BOUND_BY_AER:
        definition = getattr(item.operation, "definition", None)
        return item if definition is None else translated(definition, BASIS)
    angles, has_changed = list(item.params), False
    for place, angle in enumerate(angles):
        if isinstance(angle, ParameterExpression):
            with suppress(TypeError):  # It depends on its parameters.
                angles[place], has_changed = angle.numeric(strict=False), True
    return item.replace(operation=item.operation.base_class(*angles)) if has_changed else item


ALWAYS_DENSE = 14
NEVER_DENSE = 25
"""Between these numbers of qubits, the entanglement decides on the method."""


def with_guards_seen(circuit: QuantumCircuit) -> QuantumCircuit:
    """
    Measure last, into a new register, each qubit of a guard or loop that no measurement then sees.

    Aer drops what is outside the light cone of the measurements. It can fail to load what is left
    of a guard, and it overlooks that a loop's start follows its end.
    """
    seen, unseen = set[Any](), list[Any]()
    for item in reversed(circuit.data):
        if is_guard := item.is_control_flow():
            unseen += (qubit for qubit in item.qubits if qubit not in seen)
        if is_guard or item.name == "measure" or (item.name != "barrier" and seen & {*item.qubits}):
            seen.update(item.qubits)
    if not unseen:
        return circuit
    circuit, taken = circuit.copy(), [r.name for r in (*circuit.qregs, *circuit.cregs)]
    circuit.add_register(unread := ClassicalRegister(1, Names(taken).fresh("unread")))
    for qubit in unseen:
        circuit.measure(qubit, unread[0])
    return circuit


def banded_order(links: Sequence[tuple[int, int]], count: int) -> list[int]:
    """Order `count` qubits so that linked ones are near, which keeps an MPS's bonds small."""
    graph = csr_array((np.ones(len(links)), np.array(links, int).reshape(-1, 2).T), (count, count))
    return reverse_cuthill_mckee(graph).tolist()


def nearby_order(circuit: QuantumCircuit) -> list[int]:
    """Return the `banded_order` of a wide circuit's qubits, and a narrow one's as they are."""
    if circuit.num_qubits <= ALWAYS_DENSE:
        return list(range(circuit.num_qubits))
    numbers = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    gates = (item.qubits for item in circuit.data if item.name != "barrier")
    links = [(numbers[a], numbers[b]) for qubits in gates for a, b in pairwise(qubits)]
    return banded_order(links, circuit.num_qubits)


def lined_up(circuit: QuantumCircuit) -> QuantumCircuit:
    """Renumber a wide circuit's qubits into their `nearby_order`."""
    if circuit.num_qubits <= ALWAYS_DENSE:
        return circuit
    result = circuit.copy_empty_like()
    result.global_phase = 0
    result.compose(circuit, np.argsort(nearby_order(circuit)).tolist(), inplace=True)
    return result


@lru_cache(maxsize=4096)
def clifford_circuit(gate: Gate) -> QuantumCircuit | None:
    """The gate in the stabilizer method's terms, up to a phase, or None if it is no Clifford."""
    if (gate.num_qubits or 0) > 3:
        return None
    matrix = full_matrix(gate)
    try:
        circuit = Clifford.from_matrix(matrix).to_circuit()
    except QiskitError:
        return None
    return circuit if Operator(circuit).equiv(Operator(matrix), 0, TOLERANCE) else None


def with_named_cliffords(circuit: QuantumCircuit) -> QuantumCircuit:
    """Spell a wide Clifford circuit in named gates: Aer does not see that `ry(π/2)` is one."""
    if circuit.num_qubits <= ALWAYS_DENSE or circuit.num_parameters:
        return circuit
    others = [item for item in instructions_in(circuit.data) if item.name not in CLIFFORD]
    if not others or any(_as_clifford(item) is None for item in others):
        return circuit
    return substituted(circuit, lambda i, _: i if i.name in CLIFFORD else _as_clifford(i))


def _as_clifford(item: Any) -> QuantumCircuit | None:
    if not item.is_standard_gate() or not item.qubits:
        return None
    return clifford_circuit(Gate(item.name, tuple(map(float, item.params))))


_DENSITY = BASIS - {"store", "if_else", "while_loop", "csx", "cswap"}
_MAX_DENSITY = 10
"""The density matrix of so many qubits takes 16 MB."""


def density_width(shots: int) -> int:
    """The most qubits whose density matrix evolves faster than a statevector for each shot."""
    return min(_MAX_DENSITY, shots.bit_length() - 2)


def suits_density_matrix(circuit: QuantumCircuit, shots: int) -> bool:
    """Whether a circuit is narrow and only measures last. One run then serves all its shots."""
    if not _DENSITY.issuperset(circuit.count_ops()):
        return False
    measured = set[Any]()
    for item in circuit.data:
        if item.name == "measure":
            measured.update(item.qubits)
        elif measured and item.name != "barrier" and not measured.isdisjoint(item.qubits):
            return False
    return count_active_qubits(circuit) <= density_width(shots)


def suits_product_state(pub: Any) -> bool:
    """Whether a matrix product state beats a statevector or a tableau. All three are exact."""
    circuit = pub.circuit
    if circuit.num_qubits <= ALWAYS_DENSE:
        return False
    if (active := count_active_qubits(circuit)) <= ALWAYS_DENSE or _is_clifford(pub):
        return False
    if active >= NEVER_DENSE:
        return True
    first = pub.parameter_values.ravel().bind(circuit, (0,))
    return _bonds_stay_below(first, min(64, 1 << (active - 7) // 2))


def _is_clifford(pub: Any) -> bool:
    """Whether Aer takes a PUB for Clifford, by its gates' names and the angles of `rz`."""
    angles = [pub.parameter_values.as_array().ravel()] if pub.circuit.num_parameters else []
    for item in instructions_in(pub.circuit.data):
        if item.name == "rz" and not item.is_parameterized():
            angles.append(np.array(item.params, float))
        elif item.name not in CLIFFORD and not (item.name == "rz" and item.params[0].is_symbol()):
            return False
    return all(np.abs(np.sin(2 * part)).max() < 1e-12 for part in angles)


def _bonds_stay_below(circuit: QuantumCircuit, limit: int) -> bool:
    """Whether an MPS's bonds stay small. Ever longer prefixes are tried, to fail early."""
    items = list(circuit.data)
    while items and items[-1].name in ("measure", "barrier"):
        items.pop()
    simulator = AerSimulator(
        method="matrix_product_state", matrix_product_state_max_bond_dimension=limit
    )
    for halvings in reversed(range(max(1, (len(items) // 32).bit_length()))):
        trial = circuit.copy_empty_like()
        for item in items[: len(items) >> halvings]:
            trial.append(item)
        trial.append(SaveMatrixProductState(trial.num_qubits, "state"), trial.qubits)
        result = simulator.run(trial, shots=1, seed_simulator=0).result()
        if not result.success or max(map(len, result.data()["state"][1])) >= limit:
            return False
    return True
