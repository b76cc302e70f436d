"""The rewrites that need no draw on the host, as a pass and a stage of Qiskit's transpiler."""

import warnings
from dataclasses import astuple, replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import ControlFlowOp
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PassManager, PassManagerConfig, Target, TransformationPass
from qiskit.transpiler.preset_passmanagers.plugin import (
    PassManagerStagePlugin,
    PassManagerStagePluginManager,
)
from xdsl.dialects.builtin import ModuleOp

from ..backends.emit import to_circuit
from ..device.device import Device
from ..device.targeting import guard_warnings, is_worse, prices_for, target_of
from ..dialects.errors import PcmError, PcmWarning
from ..dialects.linking import paused_collector
from ..dialects.numbering import Numbering
from ..frontends.circuit import from_circuit
from ..passes.analysis.facts import Reason
from ..passes.core.remarks import remarks_on_all
from ..passes.counts import Counts, count
from ..passes.feedforward import candidates
from ..passes.phase1 import prepared
from ..passes.prices import Prices
from .compiling import options_from


def _stores(circuit: QuantumCircuit) -> int:
    """The assignments and variables, which few devices run."""
    flow = (item.operation for item in circuit.data if item.is_control_flow())
    blocks = (block for op in flow if isinstance(op, ControlFlowOp) for block in op.blocks)
    own = circuit.num_declared_vars + circuit.count_ops().get("store", 0)
    return own + sum(map(_stores, blocks))


def _gains(before: Counts, after: Counts) -> bool:
    pairs = zip(astuple(after)[:4], astuple(before)[:4], strict=True)
    return after.guards <= before.guards and any(new < old for new, old in pairs)


class SimplifyFeedforward(TransformationPass):
    """
    Returns one circuit that equals its input, final bits included, with less feedforward.

    The options are those of `compile`. Run it before routing, since it may add two-qubit gates.
    If it has nothing to gain, it returns its input. With `static`, it may add a register.
    """

    def __init__(self, *, target: Target | None = None, **options: Any) -> None:
        super().__init__()
        self.options = options_from(options)
        self.target = None if target is None else target_of(target)

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        circuit = dag_to_circuit(dag, copy_operations=False)
        with paused_collector():
            try:
                module = from_circuit(circuit)
            except PcmError as error:
                if self.options.static:
                    raise
                warnings.warn(f"the circuit is left as it is: {error}", PcmWarning, stacklevel=2)
                return dag
            result = self._simplified(module, circuit)
        return dag if result is None else circuit_to_dag(result, copy_operations=False)

    def _simplified(self, module: ModuleOp, like: QuantumCircuit) -> QuantumCircuit | None:
        numbering = prepared(module, self.options)
        before = count(numbering.program, as_written=True)
        device = None if self.target is None else Device(self.target, numbering)
        routed = device.outlined(numbering) if device and device.calibration.has_errors else None
        all_prices = [Prices(self.options.gate_budget)]
        if device is not None:
            all_prices = prices_for(device, self.options, routed)[::-1]
        prices = all_prices[0]
        if self.options.static:
            (candidate,) = candidates(module, self.options, prices)
            for note in candidate.warnings:
                warnings.warn(note, PcmWarning, stacklevel=3)
            return to_circuit(candidate.module, like)
        found = (one for each in all_prices for one in candidates(module, self.options, each))
        result, notes = None, []
        for candidate in sorted(found, key=lambda one: count(one.module.body.block).guards):
            rewritten = Numbering(candidate.module.body.block)
            after = count(rewritten.program)
            if not _gains(before, after):
                continue
            is_needed = prices.forbids_guards and after.guards < before.guards
            if device and routed is not None and not is_needed:
                estimate = device.estimate(device.outlined(rewritten))
                if is_worse(estimate, device.estimate(routed)):
                    continue
            circuit = to_circuit(candidate.module, like)
            if _stores(circuit) <= _stores(like):
                result, notes, numbering = circuit, candidate.warnings, rewritten
                break
        if self.target is not None and prices.forbids_guards:
            notes = notes + guard_warnings(self.target, remarks_on_all(numbering, Reason.RUNTIME))
        for note in notes:
            warnings.warn(note, PcmWarning, stacklevel=3)
        return result


class _FromAnyState(SimplifyFeedforward):
    """For `qubits_initially_zero=False`."""

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        self.options = replace(self.options, inputs=tuple(range(dag.num_qubits())))
        return super().run(dag)


class SimplifyFeedforwardPlugin(PassManagerStagePlugin):
    """`init_method="pcm"`: `SimplifyFeedforward` for the target, then Qiskit's own stage."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        config = pass_manager_config
        kind = SimplifyFeedforward if config.qubits_initially_zero else _FromAnyState
        stock = PassManagerStagePluginManager().get_passmanager_stage(
            "init", "default", config, optimization_level
        )
        ours = PassManager([kind(target=config.target)])
        return ours if stock is None else ours + stock
