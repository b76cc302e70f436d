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
from ..primitives.aer import instructions_in
from ..primitives.aer_method import (
    lined_up,
    suits_product_state,
    with_loops_seen,
    with_named_cliffords,
)
from ..primitives.ibm import twirled_shots
from ..primitives.inner import InnerPrimitive


def _with_qubits(circuit: QuantumCircuit) -> QuantumCircuit:
    """A pass manager can leave a guard with no qubit, which Aer runs whatever its condition."""
    if all(item.qubits or not item.is_control_flow() for item in instructions_in(circuit.data)):
        return circuit
    result = circuit.copy_empty_like()
    for item in circuit.data:
        if item.is_control_flow():
            blocks = [block.copy() for block in item.operation.blocks]
            if not item.qubits and item.name == "if_else" and not any(b.data for b in blocks):
                continue
            for block in () if item.qubits else blocks:
                block.add_bits(circuit.qubits[:1])
            operation = item.operation.replace_blocks(map(_with_qubits, blocks))
            item = item.replace(operation=operation, qubits=item.qubits or circuit.qubits[:1])
        result.append(item)
    return result


class InnerSampler(InnerPrimitive):
    """`rng` seeds the default sampler."""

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

    @cached_property
    def default_shots(self) -> int:
        twirling = self._twirling
        if twirling is not None and None not in twirling:
            return twirled_shots(1, *twirling)
        return self.integer("default_shots options.default_shots") or 1024

    @cached_property
    def _twirling(self) -> tuple[int | None, int | None] | None:
        """The randomizations and the shots of each, if the sampler twirls."""
        options = "options.twirling."
        if not any(self.setting(f"{options}enable_{x}") is True for x in ("gates", "measure")):
            return None
        each = self.integer(f"{options}shots_per_randomization")
        return self.integer(f"{options}num_randomizations"), each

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
        """IBM's local mode starts every PUB of a job from the same seed."""
        return self.is_ibm and self.seed is not None

    def transpiled(self, circuit: QuantumCircuit, is_placed: bool = False) -> QuantumCircuit:
        circuit = super().transpiled(circuit, is_placed)
        if circuit.has_control_flow_op():
            circuit = _with_qubits(circuit)
            circuit = with_loops_seen(circuit) if self.is_aer else circuit
        is_default = self.primitive is None and not self.pass_manager
        return lined_up(with_named_cliffords(circuit)) if is_default else circuit

    def _method(self, pubs: Sequence[SamplerPub]) -> str:
        """Aer takes one method for a job. The caller keeps the circuits, so their ids last."""
        for key, pub in {id(pub.circuit): pub for pub in pubs}.items():
            if key in self._as_product_states or suits_product_state(pub):
                self._as_product_states.add(key)
                return "matrix_product_state"
        return "automatic"

    def for_job(self, pubs: Sequence[SamplerPub]) -> Any:
        """The sampler for the next job, whose random numbers no earlier job has had."""
        if self.primitive is None:
            options = {"method": self._method(pubs)}
            seed = int(self.rng.integers(1 << 52))
            return AerSampler(seed=seed, options={"backend_options": options})
        restarts = isinstance(self.core, StatevectorSampler) and sum(p.size for p in pubs) > 1
        return self.next_primitive(restarts)
