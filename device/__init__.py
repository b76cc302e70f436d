"""A program on a device: its calibration, routing, placement and estimate."""

from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from xdsl.dialects.builtin import ModuleOp

from ..algebra.graphs import graph_of
from ..backends.plan.steps import Listing, instructions_of
from ..backends.template import Template
from ..dialects.errors import PcmError
from ..dialects.numbering import Layout, Numbering
from ..dialects.quantum import GateOp
from ..passes.cliffords.routing import DEGREE
from ..passes.counts import Counts
from ..passes.preamble import NoteDevicePass
from .calibration import Calibration
from .estimate import Estimate, estimate
from .local_errors import Term
from .routing import fits_coupling, instructions_on_qubits, routed

EXAMPLE_SHOTS = 8
"""A program is estimated by the longest of so many instances."""
GENERIC_ANGLE = 0.7368
"""It stands for an unbound parameter in an estimate."""


def target_of(given: object) -> Target:
    """Return a `Target` as it is, or a backend's."""
    if isinstance(given, BackendV2):
        given = given.target
    if not isinstance(given, Target):
        raise PcmError(f"target must be a Qiskit Target or backend, not {type(given).__name__}")
    return given


def snapshot(name: str) -> BackendV2:
    """Load a fake backend that comes with IBM's package. Nothing is downloaded."""
    try:
        from qiskit_ibm_runtime import fake_provider
    except ImportError:
        raise PcmError("a target that is given by name needs qiskit-ibm-runtime") from None
    wanted = "fake" + name.lower().removeprefix("fake").removeprefix("ibm").replace("_", "")
    for title, backend in vars(fake_provider).items():
        if title.lower().removesuffix("v2") == wanted and hasattr(backend, "backend_name"):
            return backend()
    raise PcmError(f"target: qiskit_ibm_runtime.fake_provider has no device {name!r}")


def longest(listings: Sequence[Listing]) -> int:
    """Return the position of the instance with the most instructions."""
    sizes = [sum(1 for _ in instructions_of(listing.steps)) for listing in listings]
    return sizes.index(max(sizes))


def _is_opaque(gate: Gate) -> bool:
    return gate.base_class is Gate and gate.definition is None


def _example(module: ModuleOp) -> QuantumCircuit:
    """Build a long instance, with values for its parameters and a CX chain for each opaque gate."""
    template, rng = Template(module), Random(0)
    listings = [template.sample(rng).listing for _ in range(EXAMPLE_SHOTS**template.is_random)]
    circuit = template.build(listings[longest(listings)])
    values: dict[Any, float] = dict.fromkeys(circuit.parameters, GENERIC_ANGLE)
    for item, qubits in instructions_on_qubits(circuit):
        if item.name == "delay":
            values |= dict.fromkeys(getattr(item.params[0], "parameters", ()), 0)
        elif isinstance(gate := item.operation, Gate) and _is_opaque(gate):
            chain = QuantumCircuit(len(qubits))
            for place in range(len(qubits) - 1):
                chain.cx(place, -1)
            chain.sx(-1)
            gate.definition = chain
    return circuit.assign_parameters(values)


class Device:
    """A target, and how one program sits on it."""

    def __init__(
        self,
        target: Target,
        module: ModuleOp,
        is_placed: bool = False,
        places: Sequence[int] | None = None,
    ) -> None:
        """`places` is the layout that a pass manager will give the program, if that is fixed."""
        numbering = Numbering(module.body.block)
        if target.num_qubits and numbering.num_qubits > target.num_qubits:
            raise PcmError(
                f"the circuit has {numbering.num_qubits} qubits, "
                f"but the target has {target.num_qubits}"
            )
        self.target = target
        self.calibration = Calibration(target)
        self.num_qubits = numbering.num_qubits
        ops = (numbered for block in numbering.blocks.values() for numbered in block)
        gates = (qubits for op, qubits in ops if type(op) is GateOp)
        self.is_placed = (
            is_placed
            or Layout.of(numbering.program).physical
            or (numbering.num_qubits == target.num_qubits and fits_coupling(gates, target))
        )
        """Whether the program's qubits are the device's own, with no layout left to choose."""
        self.places = places or (range(self.num_qubits) if self.is_placed else None)

    def note(self, static: bool = False) -> NoteDevicePass:
        """Return the pass that tells the others of the device. `static` needs no `if_else`."""
        target, edges, coupling = self.target, None, self.target.build_coupling_map()
        if self.places is not None and coupling is not None:
            own = {place: qubit for qubit, place in enumerate(self.places)}
            pairs = (pair for pair in coupling.get_edges() if own.keys() >= set(pair))
            edges = tuple(own[q] for p in pairs if not self.calibration.is_dead(*p) for q in p)
        is_dense = coupling is None or any(
            len(near) > DEGREE for near in graph_of(coupling).values()
        )
        has_guards = static or "if_else" in target
        return NoteDevicePass(
            edges, target.num_qubits or 0, "reset" in target, has_guards, is_dense
        )

    def routed(self, circuit: QuantumCircuit) -> QuantumCircuit:
        return routed(circuit, self.target, self.is_placed, for_estimate=True)

    def estimate(
        self, circuit: QuantumCircuit, sees_state: bool = True, terms: Sequence[Term] | None = None
    ) -> Estimate:
        """Estimate a circuit that is routed."""
        return estimate(circuit, self.calibration, self.target.dt, sees_state, terms)

    def estimate_program(self, module: ModuleOp) -> Estimate:
        """Route and estimate one of a program's longer instances."""
        return self.estimate(self.routed(_example(module)))

    def with_estimate(self, counts: Counts, estimate: Estimate) -> Counts:
        return replace(
            counts,
            routed_two_qubit_gates=estimate.two_qubit_gates,
            duration=estimate.duration if self.calibration.has_durations else None,
            success_probability=estimate.success_probability,
        )
