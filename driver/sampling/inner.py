"""The sampler that ours wraps: its shots, its seed, and the options that we must heed."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit_aer.primitives import SamplerV2 as AerSampler

from ...dialects.errors import PcmError
from ..primitives.aer import (
    instructions_in,
    lined_up,
    substituted,
    suits_density_matrix,
    suits_product_state,
    with_guards_seen,
    with_named_cliffords,
)
from ..primitives.ibm import twirled_shots
from ..primitives.inner import InnerPrimitive
from ..primitives.iqm import check_for_iqm, is_iqm


def _on_a_qubit(item: Any, circuit: QuantumCircuit) -> Any:
    """Give a qubit to a guard that has none, which Aer would run whatever its condition."""
    if item.qubits or not item.is_control_flow():
        return item
    blocks = [block.copy() for block in item.operation.blocks]
    if item.name == "if_else" and not any(block.data for block in blocks):
        return QuantumCircuit()
    for block in blocks:
        block.add_bits(circuit.qubits[:1])
    return item.replace(operation=item.operation.replace_blocks(blocks), qubits=circuit.qubits[:1])


class InnerSampler(InnerPrimitive):
    """The sampler that ours wraps. `rng` seeds the default one."""

    def __init__(self, sampler: Any, pass_manager: Any, rng: np.random.Generator) -> None:
        super().__init__(sampler, pass_manager)
        self.rng = rng
        self._as_product_states: set[int] = set()
        kind = self.setting("options.execution.meas_type")
        if isinstance(kind, str) and kind != "classified":
            raise PcmError(f"meas_type={kind!r} returns no bits to decode: only 'classified' does")
        for path in ("options.run_options.meas_level", "options.meas_level"):
            if (level := self.integer(path)) not in (None, 2):
                raise PcmError(f"meas_level={level} returns no bits to decode: only 2 does")

    @property
    def is_default(self) -> bool:
        """Whether the user gave neither an inner sampler nor a pass manager."""
        return self.primitive is None and self.pass_manager is None

    @property
    def profile(self) -> str:
        """The control flow that the provider takes."""
        return "one-bit" if is_iqm(self.backend) else "flat" if self.is_ibm else "any"

    @cached_property
    def default_shots(self) -> int:
        twirling = self._twirling
        if twirling is not None and None not in twirling:
            return twirled_shots(1, *twirling)
        shots = self.integer("default_shots options.default_shots") or self.run_default("shots")
        return shots if isinstance(shots, int) else 4096 if self.is_ibm else 1024

    @cached_property
    def _twirling(self) -> tuple[int | None, int | None] | None:
        """The randomizations and the shots of each, if the sampler twirls."""
        options = "options.twirling."
        if not any(self.setting(f"{options}enable_{x}") is True for x in ("gates", "measure")):
            return None
        each = self.integer(f"{options}shots_per_randomization")
        return self.integer(f"{options}num_randomizations"), each

    @property
    def refused(self) -> frozenset[str]:
        """IBM decouples and twirls only plain circuits, and twirls only final measurements."""
        kinds = {
            "dynamical_decoupling.enable": ("guards", "stretches"),
            "twirling.enable_gates": ("guards", "stretches"),
            "twirling.enable_measure": ("guards", "stretches", "measurements"),
        }
        enabled = (option for option in kinds if self.setting(f"options.{option}") is True)
        return super().refused.union(*(kinds[option] for option in enabled))

    def shots_run(self, shots: int) -> int:
        """The shots that a row really runs when it asks for so many."""
        return shots if self._twirling is None else twirled_shots(shots, *self._twirling)

    def fixed_seed(self) -> int | None:
        if isinstance(self.core, StatevectorSampler):
            return self.integer("seed")
        if isinstance(self.core, AerSampler):
            return self.integer(
                "seed options.run_options.seed_simulator _backend.options.seed_simulator"
            )
        return super().fixed_seed()

    def reseeded(self, seed: int) -> Any:
        if not isinstance(self.core, StatevectorSampler | AerSampler):
            return super().reseeded(seed)
        clone, is_aers = copy.copy(self.core), isinstance(self.core, AerSampler)
        # In Qiskit's, an integer restarts for every circuit.
        vars(clone)["_seed"] = seed if is_aers else np.random.default_rng(seed)
        return clone

    @property
    def reseeds_each_pub(self) -> bool:
        """Whether every PUB of a job starts from the same seed, as in IBM's local mode."""
        return self.is_ibm and self.seed is not None

    def transpiled(
        self, circuit: QuantumCircuit, is_placed: bool = False, avoids_dead: bool = True
    ) -> QuantumCircuit:
        circuit = super().transpiled(circuit, is_placed, avoids_dead)
        items = instructions_in(circuit.data) if circuit.has_control_flow_op() else ()
        if any(item.is_control_flow() and not item.qubits for item in items):
            circuit = substituted(circuit, _on_a_qubit)
        if is_iqm(self.backend):
            check_for_iqm(circuit, self.backend)
        return lined_up(with_named_cliffords(circuit)) if self.is_default else circuit

    def runnable(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Add the final measurements that Aer needs, also when it runs a fake backend."""
        is_fake = any(".fake_provider." in kind.__module__ for kind in type(self.backend).__mro__)
        needs_them = (self.is_aer or is_fake) and circuit.has_control_flow_op()
        return with_guards_seen(circuit) if needs_them else circuit

    def _method(self, pubs: Sequence[SamplerPub]) -> str:
        """Choose Aer's method for a job. The caller keeps the circuits, so their ids last."""
        distinct = {id(pub.circuit): pub for pub in pubs}
        for key, pub in distinct.items():
            if key in self._as_product_states or suits_product_state(pub):
                self._as_product_states.add(key)
                return "matrix_product_state"
        has_resets = all("reset" in pub.circuit.count_ops() for pub in distinct.values())
        is_mixed = has_resets and all(
            suits_density_matrix(pub.circuit, pub.shots or 1) for pub in distinct.values()
        )
        return "density_matrix" if is_mixed else "automatic"

    def for_job(self, pubs: Sequence[SamplerPub]) -> Any:
        """The sampler for the next job, whose random numbers no earlier job has had."""
        if self.primitive is None:
            options = {"method": self._method(pubs)}
            seed = int(self.rng.integers(1 << 52))
            return AerSampler(seed=seed, options={"backend_options": options})
        restarts = isinstance(self.core, StatevectorSampler) and sum(p.size for p in pubs) > 1
        return self.next_primitive(restarts)
