"""The rewrites that need no draw on the host, as a pass and a stage of Qiskit's transpiler."""

import warnings
from dataclasses import astuple, replace
from typing import Any, Unpack

from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, ControlFlowOp, IfElseOp
from qiskit.circuit.classical import expr
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PassManager, PassManagerConfig, TransformationPass
from qiskit.transpiler.preset_passmanagers.plugin import (
    PassManagerStagePlugin,
    PassManagerStagePluginManager,
)
from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp

from ..backends.emit import to_circuit
from ..device import Device, target_of
from ..device.targeting import guard_warnings, is_worse
from ..dialects.errors import PcmError, PcmWarning
from ..dialects.linking import paused_collector
from ..dialects.numbering import Numbering
from ..frontends.circuit import from_circuit
from ..passes.analysis.facts import Reason
from ..passes.chooser import Candidate, Variant, compiled
from ..passes.core.remarks import remarks_on_all
from ..passes.feedforward import without_draws
from ..passes.legalization import LegalizePass
from ..passes.report import Report
from .keywords import Keywords, options_from, with_keywords


def _stores(circuit: QuantumCircuit) -> int:
    """Count the assignments and variables, which few devices run."""
    flow = (item.operation for item in circuit.data if item.is_control_flow())
    blocks = (block for op in flow if isinstance(op, ControlFlowOp) for block in op.blocks)
    own = circuit.num_declared_vars + circuit.count_ops().get("store", 0)
    return own + sum(map(_stores, blocks))


def _kinds(circuit: QuantumCircuit, is_inside: bool = False) -> set[str]:
    """Name the kinds of control flow in a circuit, beyond a guard of gates on one bit."""
    kinds: set[str] = set()
    for item in circuit.data:
        if is_inside and item.name.startswith(("measure", "reset", "if_else", "switch")):
            kinds.add("nesting" if item.is_control_flow() else "guarded collapse")
        if isinstance(op := item.is_control_flow() and item.operation, ControlFlowOp):
            test = getattr(op, "condition", None) or getattr(op, "target", None)
            kinds |= _operators(test[0] if isinstance(test, tuple) else test)
            if isinstance(op, IfElseOp) and len(op.blocks) > 1:
                kinds.add("else")
            is_guarded = is_inside or test is not None
            kinds.update(*(_kinds(block, is_guarded) for block in op.blocks))
    return kinds


def _operators(test: Any) -> set[str]:
    """Name the operators in a condition. A negation is none, and all comparisons are one."""
    if isinstance(test, expr.Binary):
        name = test.op.name.partition("_")[2]
        own = {name if name in ("AND", "OR", "XOR") else "register"}
        return own | _operators(test.left) | _operators(test.right)
    if isinstance(test, expr.Unary | expr.Cast):
        return _operators(test.operand)
    is_register = isinstance(getattr(test, "var", test), ClassicalRegister)
    return {"register"} if is_register else set()


def _gains(report: Report) -> bool:
    before, after = report.before, report.after
    pairs = zip(astuple(after)[:4], astuple(before)[:4], strict=True)
    return after.guards <= before.guards and any(new < old for new, old in pairs)


def _on_single_bits(variant: Variant) -> Variant:
    """Return a variant within the profile `one-bit`, or as it is if it has a loop with no bound."""
    legal = Candidate(variant.name, [LegalizePass("one-bit", settle_ones=False)])
    try:
        result = compiled(variant.module.clone(), legal, variant.report.before)
    except PcmError:
        return variant
    result.report.warnings = variant.report.warnings
    return result


def _loses(device: Device, variant: Variant, given: ModuleOp) -> bool:
    """Whether a variant is estimated worse than the input, and removes no guard that has to go."""
    report = variant.report
    is_needed = "if_else" not in device.target and report.after.guards < report.before.guards
    if is_needed or not device.calibration.has_errors:
        return False
    return is_worse(device.estimate_program(variant.module), device.estimate_program(given))


class SimplifyFeedforward(TransformationPass):
    """
    A transpiler pass that returns one circuit with less feedforward, and the same bits and state.

    The options are those of `compile`. Run it before routing, since it may add two-qubit gates.
    If it has nothing to gain, it returns its input. It writes no kind of condition that the input
    lacks, unless a `profile` allows it. With `static` or `profile`, it may add registers.

        simple = pcm.SimplifyFeedforward()(pcm.load("examples/tfim.qasm"))
        assert "if_else" not in simple.count_ops()
    """

    @with_keywords()
    def __init__(self, **options: Unpack[Keywords]) -> None:
        super().__init__()
        self.options, target = options_from(options), options.get("target")
        self.target = None if target is None else target_of(target)

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        circuit = dag_to_circuit(dag, copy_operations=False)
        with paused_collector():
            try:
                module = from_circuit(circuit)
            except PcmError as error:
                if self.options.static or self.options.profile != "any":
                    raise
                warnings.warn(f"the circuit is left as it is: {error}", PcmWarning, stacklevel=2)
                return dag
            result = self._simplified(module, circuit)
        return dag if result is None else circuit_to_dag(result, copy_operations=False)

    def _simplified(self, module: ModuleOp, like: QuantumCircuit) -> QuantumCircuit | None:
        """Return the best variant that gains, adds no assignment and is no worse on the target."""
        device = None if self.target is None else Device(self.target, module)
        static, copy = self.options.static, module.clone()
        if device is not None:
            device.note(static).apply(Context(), copy)
        result, notes, kept = None, [], module
        is_forced = static or self.options.profile != "any"
        for variant in without_draws(copy, self.options):
            circuit = to_circuit(variant.module, like)
            if not is_forced and not _kinds(circuit) <= _kinds(like):
                variant = _on_single_bits(variant)
                circuit = to_circuit(variant.module, like)
            is_alike = circuit.width() == like.width() and _kinds(circuit) <= _kinds(like)
            is_simpler = is_alike and _gains(variant.report) and _stores(circuit) <= _stores(like)
            if is_forced or (is_simpler and not (device and _loses(device, variant, module))):
                result, notes, kept = circuit, variant.report.warnings, variant.module
                break
        if self.target is not None and not static:
            left = remarks_on_all(Numbering(kept.body.block), Reason.RUNTIME)
            notes += guard_warnings(self.target, left)
        for note in notes:
            warnings.warn(note, PcmWarning, stacklevel=3)
        return result


class _FromAnyState(SimplifyFeedforward):
    """The pass for `qubits_initially_zero=False`, which takes every qubit as an input."""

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
