"""The estimator that ours wraps: its precision, its seed, and the qubits that it gets."""

import copy
import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorEstimator
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit_aer.primitives import EstimatorV2 as AerEstimator

from ...device.routing import final_places
from ..primitives.aer import nearby_order, suits_product_state, translated
from ..primitives.inner import InnerPrimitive
from .mitigation import randomizations

_NATIVE = frozenset(("rz", "sx", "x", "cz", "delay"))
_NOISE_SAMPLES = 64
"""The randomizations behind one value under PEC or PEA: those of PEC at IBM's default precision."""


class PlacedCircuit(NamedTuple):
    """A circuit as it is sent, and where each of the program's qubits ends up in it."""

    circuit: QuantumCircuit
    places: dict[int, int]


def _compacted(circuit: QuantumCircuit, observed: Collection[int]) -> PlacedCircuit:
    """Renumber a circuit for a simulator, without idle qubits and with partners adjacent."""
    acting = [item for item in circuit.data if item.name not in ("barrier", "delay")]
    used = {circuit.find_bit(qubit).index for item in acting for qubit in item.qubits}
    order = [qubit for qubit in nearby_order(circuit) if qubit in used or qubit in observed]
    places = {qubit: place for place, qubit in enumerate(order)}
    result = QuantumCircuit(len(order))
    for item in acting:
        result.append(item.operation, [places[circuit.find_bit(q).index] for q in item.qubits])
    return PlacedCircuit(result, places)


class InnerEstimator(InnerPrimitive):
    @property
    def is_simulator(self) -> bool:
        return self.is_aer or isinstance(self.core, StatevectorEstimator)

    @property
    def refused(self) -> frozenset[str]:
        return frozenset(["stretches"] if self.is_ibm or self.is_simulator else [])

    @property
    def default_precision(self) -> float:
        if (shots := self.integer("options.default_shots")) is not None:
            return shots**-0.5
        given = [self.setting(path) for path in ("default_precision", "options.default_precision")]
        given.append(self.run_default("precision"))
        return next((float(x) for x in given if isinstance(x, Real)), 1 / 64 * self.is_ibm)

    @property
    def takes_terms(self) -> bool:
        """Whether each Pauli term is sent alone, because its error must be worked out here."""
        return self.is_ibm or "qiskit_braket_provider" in self.packages

    @property
    def hides_noise(self) -> bool:
        """Whether it adds noise of the precision asked for but reports none, as Qiskit's does."""
        return isinstance(self.core, StatevectorEstimator)

    def fixed_seed(self) -> int | None:
        if isinstance(self.core, StatevectorEstimator):
            return self.integer("seed")
        if isinstance(self.core, AerEstimator):
            return self.integer("options.run_options.seed_simulator")
        return super().fixed_seed()

    @property
    def reseeds_each_pub(self) -> bool:
        return self.primitive is None or self.seed is not None

    def reseeded(self, seed: int) -> Any:
        if not isinstance(self.core, StatevectorEstimator | AerEstimator):
            return super().reseeded(seed)
        clone = copy.copy(self.core)
        if isinstance(clone, StatevectorEstimator):
            clone._seed = seed
        else:
            clone._options = copy.copy(clone.options)
            clone.options.run_options = {**clone.options.run_options, "seed_simulator": seed}
        return clone

    def _translated(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Translate to the basis. IBM's estimator twirls only native gates, even on Aer."""
        is_simulated = self.is_ibm and self.is_aer
        return translated(circuit, _NATIVE) if is_simulated else super()._translated(circuit)

    def placed(self, circuit: QuantumCircuit, observed: Collection[int]) -> PlacedCircuit:
        """Find the program's qubits in a transpiled circuit, which is compacted for a simulator."""
        is_free = self.primitive is None or isinstance(self.core, StatevectorEstimator)
        if circuit.layout is None and is_free and self.pass_manager is None:
            return _compacted(circuit, observed)
        return PlacedCircuit(circuit, dict(enumerate(final_places(circuit))))

    def _calibrated(
        self, primitive: Any, row_precision: float, precision: float, weight: float
    ) -> Any:
        """
        Return a copy of IBM's estimator whose mitigation is sized for the average of the rows.

        IBM would give the readout calibration only the shots of one row. Under PEC and PEA, a short
        row would draw its injected noise once, with an unknown error. Sizes that the user set stay.
        """
        chosen = self.setting("options.resilience.measure_noise_learning.model_fields_set")
        if chosen is None or not 0 < precision <= row_precision:
            return primitive
        clone: Any = copy.copy(InnerPrimitive(primitive, None).core)
        clone.options = copy.deepcopy(clone.options)
        twirling, resilience = clone.options.twirling, clone.options.resilience
        shots, is_pec = math.ceil(row_precision**-2), bool(resilience.pec_mitigation)
        is_auto = twirling.num_randomizations == twirling.shots_per_randomization == "auto"
        divides = is_auto and weight < 1 and (is_pec or resilience.zne.amplifier == "pea")
        calibrates = "num_randomizations" not in chosen and precision < row_precision
        if divides:
            least = max(2, math.ceil(_NOISE_SAMPLES * weight))
            _, each = randomizations(shots, dict(twirling), is_pec)
            twirling.shots_per_randomization = min(max(1, shots // least), each)
        if calibrates:
            count, each = randomizations(shots, dict(twirling), is_pec)
            learning = resilience.measure_noise_learning
            learning.num_randomizations = max(count, math.ceil(precision**-2 / each))
        return self.around(clone) if divides or calibrates else primitive

    def submit(
        self,
        pubs: list[EstimatorPub],
        rng: np.random.Generator,
        precision: float = 0,
        weight: float = 1,
        keywords: Mapping[str, Any] = {},
    ) -> Any:
        """
        Run PUBs of one precision as a job.

        `precision` is that of the average of their rows, and `weight` a typical row's share in it.
        """
        if self.primitive is not None:
            primitive = self._calibrated(
                self.next_primitive(), pubs[0].precision or 0, precision, weight
            )
            return primitive.run(pubs, **keywords)
        is_thin = any(map(suits_product_state, pubs))
        backend = {"method": "matrix_product_state" if is_thin else "automatic"}
        run = {"seed_simulator": int(rng.integers(1 << 52)), "shots": 1}
        return AerEstimator(options={"backend_options": backend, "run_options": run}).run(pubs)
