"""The instructions that Aer runs, and those whose parameters it binds."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import ParameterExpression, get_control_flow_name_mapping
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.transpiler import Target, generate_preset_pass_manager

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
    """`circuit` with definitions in place of the gates that are not in `basis`."""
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
        return substituted(circuit, _bindable)
    return circuit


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
