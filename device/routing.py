"""Lays a circuit out on a target and routes it, away from the qubits and pairs that are dead."""

import math
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import BoxOp, Delay, IfElseOp, Instruction, Parameter, WhileLoopOp
from qiskit.transpiler import Layout, Target, TranspilerError, generate_preset_pass_manager
from qiskit.transpiler.passes import SetLayout, VF2Layout, VF2PostLayout

from ..dialects.errors import PcmError
from .calibration import Calibration

_CONTROL_FLOW = {"if_else": IfElseOp, "while_loop": WhileLoopOp, "box": BoxOp}
_SEARCH_STEPS = 300_000
"""Some tenths of a second of searching for a layout. Level 3 allows 100 times as many."""


def instructions_on_qubits(circuit: QuantumCircuit) -> list[tuple[Any, tuple[int, ...]]]:
    """The instructions at any depth, but for barriers, with their qubits' numbers in `circuit`."""
    found: list[tuple[Any, tuple[int, ...]]] = []
    pending = [(circuit, tuple(range(circuit.num_qubits)))]
    for block, numbers in pending:
        outer = dict(zip(block.qubits, numbers, strict=True))
        for item in block.data:
            qubits = tuple([outer[qubit] for qubit in item.qubits])
            if item.is_control_flow():
                pending += ((inner, qubits) for inner in item.operation.blocks)
            elif item.name != "barrier":
                found.append((item, qubits))
    return found


def fits_coupling(gates: Iterable[Sequence[int]], target: Target) -> bool:
    """Whether gates on these qubits join only pairs that the target couples."""
    if (coupling := target.build_coupling_map()) is None:
        return True
    edges = {frozenset(edge) for edge in coupling.get_edges()}
    return all(len(qubits) < 2 or frozenset(qubits) in edges for qubits in gates)


def needs_no_routing(circuit: QuantumCircuit, target: Target) -> bool:
    """Whether a circuit fits the target's coupling map with its qubits as they are numbered."""
    gates = (qubits for _, qubits in instructions_on_qubits(circuit))
    is_narrow = target.build_coupling_map() is None or circuit.num_qubits <= (
        target.num_qubits or 0
    )
    return is_narrow and fits_coupling(gates, target)


def runs_on(circuit: QuantumCircuit, target: Target) -> bool:
    """Whether the target has each of the circuit's gates, on those very qubits."""
    return all(
        target.instruction_supported(item.name, qubits)
        for item, qubits in instructions_on_qubits(circuit)
        if item.is_standard_gate() or len(qubits) > 1
    )


def _passes_in(task: Any) -> Iterator[Any]:
    if hasattr(task, "to_flow_controller"):
        task = task.to_flow_controller()
    yield task
    for inner in getattr(task, "tasks", ()):
        yield from _passes_in(inner)


def final_places(circuit: QuantumCircuit) -> Sequence[int]:
    """Return the qubit on which each of a circuit's own ends, after any layout and routing."""
    layout = circuit.layout
    return range(circuit.num_qubits) if layout is None else layout.final_index_layout()


def pinned_layout(manager: Any, circuit: QuantumCircuit) -> list[int] | None:
    """Return the device's qubit for each of the circuit's, if a pass manager is told them."""
    given: Any = next(
        (one.layout for one in _passes_in(manager) if isinstance(one, SetLayout)), None
    )
    if isinstance(given, Layout):
        places = given.get_virtual_bits()
        given = [places[qubit] for qubit in circuit.qubits if qubit in places]
    return list(given) if given is not None and len(given) == circuit.num_qubits else None


def free_target(manager: Any) -> Target | None:
    """The target on which a pass manager picks qubits as it likes, if it is told no layout."""
    passes = list(_passes_in(manager))
    if any(isinstance(one, SetLayout) and one.layout is not None for one in passes):
        return None
    return next((one.target for one in passes if isinstance(one, VF2Layout)), None)


def _long_searches(manager: Any) -> list[Any]:
    searches: Any = (one for one in _passes_in(manager) if isinstance(one, VF2PostLayout))
    return [one for one in searches if (one.call_limit or 0) > _SEARCH_STEPS]


def may_search_long(manager: Any, circuit: QuantumCircuit) -> bool:
    """Whether it would route the circuit and then spend up to a minute on moving the result."""
    if not _long_searches(manager) or (target := free_target(manager)) is None:
        return False
    search: Any = VF2Layout(target=target, seed=-1, call_limit=_SEARCH_STEPS, max_trials=1)
    search(circuit)
    return search.property_set["layout"] is None


def bounds_rzz(target: Any) -> bool:
    """Whether a target takes `rzz` with angles in [0, π/2] only. Qiskit 2.1 states no bounds."""
    if not hasattr(target, "gate_has_angle_bounds") or not target.gate_has_angle_bounds("rzz"):
        return False
    angles = {-1e-6: False, 0.0: True, math.pi / 2: True, math.pi / 2 + 1e-6: False}
    return all(target.supported_angle_bound("rzz", [x]) == ok for x, ok in angles.items())


def _usable(target: Target, avoided: Container[tuple[str, Any]], stand_ins: Any) -> Target:
    """A copy without the `avoided` gates on pairs, and with the `stand_ins` that it lacks."""
    copy = Target(
        num_qubits=target.num_qubits, dt=target.dt, qubit_properties=target.qubit_properties
    )
    for name in target.operation_names:
        operation = target.operation_from_name(name)
        if isinstance(operation, type):
            copy.add_instruction(operation, name=name)
            continue
        entries = {on: figures for on, figures in target[name].items() if (name, on) not in avoided}
        is_bounded = name == "rzz" and bounds_rzz(target)
        bounds: Any = {"angle_bounds": [(0, math.pi / 2)]} if is_bounded else {}
        if entries:
            copy.add_instruction(operation, entries, name=name, **bounds)
    for name, operation in stand_ins.items():
        if name not in copy:
            everywhere = {(qubit,): None for qubit in range(target.num_qubits or 0)} or None
            copy.add_instruction(
                operation, None if name in _CONTROL_FLOW else everywhere, name=name
            )
    return copy


def routed(
    circuit: QuantumCircuit,
    target: Target,
    is_placed: bool,
    level: int = 3,
    for_estimate: bool = False,
    avoids_dead: bool = True,
    only_routes: bool = False,
) -> QuantumCircuit:
    """
    Run Qiskit's preset pass manager, over dead pairs only where there is no other way. A placed
    circuit keeps its own pairs, dead or not.

    `for_estimate` lets the target take any control flow, delay, measurement and reset.
    `only_routes` adds swaps, and leaves every gate on one or two qubits as it is.
    """
    stand_ins: dict[str, Any] = {}
    if for_estimate:
        stand_ins = {**_CONTROL_FLOW, "delay": Delay(Parameter("t"))}  # pyright: ignore[reportArgumentType]
        for item, _ in instructions_on_qubits(circuit):
            if item.name.startswith(("measure", "reset")) and isinstance(
                item.operation, Instruction
            ):
                stand_ins.setdefault(item.name, item.operation)
    layout: Any = list(range(circuit.num_qubits)) if is_placed else None
    calibration, failure = Calibration(target), None
    sites = {(name, on) for name in target for on in target[name] if on and len(on) == 2}
    dead = {(name, on) for name, on in sites if calibration.is_dead(*on, gate=name)}
    if is_placed:
        own = {frozenset(qubits) for _, qubits in instructions_on_qubits(circuit)}
        own -= {frozenset(on) for _, on in sites - dead}
        dead = {(name, on) for name, on in dead if frozenset(on) not in own}
    for avoided in (dead, ()) if dead and avoids_dead else ((),):
        usable = _usable(target, avoided, stand_ins) if avoided or stand_ins else target
        try:
            manager: Any = generate_preset_pass_manager(
                level, target=usable, initial_layout=layout, seed_transpiler=0
            )
            if for_estimate:
                manager.scheduling = None
            if only_routes:
                plain: Any = generate_preset_pass_manager(0, target=usable)
                manager.init = plain.init
                manager.translation = manager.optimization = manager.scheduling = None
            for search in _long_searches(manager):
                search.call_limit = _SEARCH_STEPS
            return manager.run(circuit)
        except TranspilerError as error:
            failure = error
    cause = str(failure.message if failure else "").strip().split(". ")[0]
    raise PcmError(f"the circuit cannot be lowered for the device: {cause}") from failure


def routed_before(
    transpile: Callable[[QuantumCircuit], QuantumCircuit], circuit: QuantumCircuit, target: Target
) -> QuantumCircuit:
    """Only route a circuit, and then transpile it. The result's layout covers both steps."""
    first: Any = routed(circuit, target, False, for_estimate=True, only_routes=True)
    early, first._layout = first.layout, None
    second = transpile(first)
    if early is None or (late := second.layout) is None:
        second._layout = early or second.layout
        return second
    starts = np.take(late.initial_index_layout(), early.initial_index_layout()).tolist()
    ends = np.take(late.final_index_layout(False), early.final_index_layout(False)).tolist()
    second._layout = replace(
        early,
        initial_layout=Layout({qubit: starts[n] for qubit, n in early.input_qubit_mapping.items()}),
        final_layout=Layout({second.qubits[a]: b for a, b in zip(starts, ends, strict=True)}),
        _output_qubit_list=second.qubits,
    )
    return second
