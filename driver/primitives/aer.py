"""The instructions that Aer runs, and those whose parameters it binds."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import get_control_flow_name_mapping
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
    if not names.isdisjoint(("if_else", "while_loop")):
        names = {item.name for item in instructions_in(circuit.data)}
    return circuit if names - {"barrier"} <= basis else _translator(basis).run(circuit)


def safely_parametrized(circuit: QuantumCircuit) -> QuantumCircuit:
    """`circuit` with definitions in place of the gates whose parameters Aer would not bind."""
    if not circuit.num_parameters or not any(map(_is_unsafe, instructions_in(circuit.data))):
        return circuit
    result = circuit.copy_empty_like()
    for item in circuit.data:
        if item.is_control_flow():
            blocks = map(safely_parametrized, item.operation.blocks)
            result.append(item.replace(operation=item.operation.replace_blocks(blocks)))
        elif _is_unsafe(item):
            definition = translated(item.operation.definition, BASIS)
            result.compose(safely_parametrized(definition), item.qubits, inplace=True)
        else:
            result.append(item)
    return result


def _is_unsafe(item: Any) -> bool:
    if item.name in BOUND_BY_AER or item.is_control_flow():
        return False
    is_unbound = any(getattr(param, "parameters", None) for param in item.params)
    return is_unbound and getattr(item.operation, "definition", None) is not None
