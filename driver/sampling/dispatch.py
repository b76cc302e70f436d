"""Packs circuits into the inner sampler's PUBs and jobs, and maps each shot to a returned one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.bindings_array import BindingsArray
from qiskit.primitives.containers.sampler_pub import SamplerPub

from ...dialects.errors import PcmError
from ..primitives.circuits import Batch, Work
from ..primitives.host import Indices
from ..primitives.ibm import (
    MAX_BROADCAST_LOAD,
    MAX_EXECUTIONS,
    MAX_INSTRUCTIONS,
    broadcast_load,
    broadcasts,
    instruction_load,
)
from .decoding import Recipe, Sent
from .inner import InnerSampler

SURPLUS = 0.25
"""The most that equal shot counts may add to the shots that the rows need."""

SEED_STRIDE = 2113
"""Aer seeds a shot with the job's seed + this × its row + its number. Longer rows overlap."""


def shots_per_row(counts: Indices, shots: int, inner: InnerSampler) -> int:
    """
    One shot count for rows that need `counts`, since IBM takes only one for a job.

    A row that needs more is repeated. This picks the fewest rows within `SURPLUS`, or within that
    of the least which twirling allows.
    """
    if counts.min() == counts.max() and (len(counts) == 1 or counts[0] == shots):
        return inner.shots_run(-(-int(counts[0]) // -(-int(counts[0]) // MAX_EXECUTIONS)))
    needs, times = np.unique(counts, return_counts=True)
    sizes = np.unique([inner.shots_run(n + 1) for n in range(min(needs[-1], SEED_STRIDE))])
    rows = -(-needs // sizes[:, None]) @ times
    allowed = rows * sizes <= (1 + SURPLUS) * (rows * sizes).min()
    return int(sizes[allowed][rows[allowed].argmin()])


class Dispatch:
    """The works of PUBs that all ask for `shots` shots, as `jobs` for the inner sampler."""

    def __init__(
        self,
        works: Sequence[tuple[int, Work]],
        shots: int,
        inner: InnerSampler,
        most: int | None = None,
    ) -> None:
        """Each work has its PUB's number. `most` asks for jobs of about so many executions."""
        counts = [batch.counts for _, work in works for batch in work.batches]
        self.size = shots_per_row(np.concatenate(counts), shots, inner) if counts else shots
        if most is not None:
            self.size = min(self.size, most)
        self.jobs: list[list[SamplerPub]] = []
        self.sent: list[list[Sent]] = []
        executions = min(most or MAX_EXECUTIONS, MAX_EXECUTIONS)
        limits = np.array([executions, MAX_INSTRUCTIONS, MAX_BROADCAST_LOAD])
        left = limits * 0
        for number, batch in ((n, batch) for n, work in works for batch in work.batches):
            bounded, values = inner.within_bounds(batch.circuit, batch.values)
            circuit = inner.runnable(bounded)
            values = np.repeat(values, self._repeats(batch), axis=0)
            cost = np.array([self.size, *(_ibm_loads(bounded) if inner.is_ibm else (0, 0))])
            while len(values):
                if (left < cost).any() or inner.reseeds_each_pub:
                    self.jobs.append([])
                    self.sent.append([])
                    left = limits
                room = max(1, (left[cost > 0] // cost[cost > 0]).min())
                # Aer ignores the shape of a PUB that has no parameters.
                taken = int(min(room, len(values))) if values.shape[1] else 1
                self.jobs[-1].append(self._pub(circuit, values[:taken]))
                self.sent[-1].append(Sent(number, taken, self.size, batch.offsets))
                values, left = values[taken:], left - taken * cost

    def _repeats(self, batch: Batch) -> Indices:
        return -(-batch.counts // self.size)

    def _pub(self, circuit: QuantumCircuit, values: Any) -> SamplerPub:
        bindings = BindingsArray({tuple(circuit.parameters): values}) if values.shape[1] else None
        return SamplerPub(circuit, bindings, self.size)

    def executions(self, work: Work) -> int:
        """The shots that the device runs for one work, the surplus included."""
        return self.size * sum(int(self._repeats(batch).sum()) for batch in work.batches)

    def recipe(self, work: Work) -> Recipe:
        """Give each shot a record of its row, drawn without replacement."""
        sources, start = np.full(work.shots.count, -1), 0
        for batch in work.batches:
            pools = self._repeats(batch) * self.size
            order = work.shots.rng.permutation(int(pools.sum()))
            if len(pools) > 1:
                pool_of = np.repeat(np.arange(len(pools)), pools)
                order = order[np.argsort(pool_of[order], kind="stable")]
                spare = pools - batch.counts
                skipped = np.repeat(np.cumsum(spare) - spare, batch.counts)
                order = order[np.arange(len(batch.shots)) + skipped]
            sources[batch.shots] = start + order[: len(batch.shots)]
            start += int(pools.sum())
        host, registers = work.circuits.host, work.circuits.layout.bit_registers
        sizes = {name: len(members) for name, members in registers.items()}
        return Recipe(len(sources), sizes, host.lines, work.draws, host.outputs, sources)


def _ibm_loads(circuit: QuantumCircuit) -> tuple[int, int]:
    if (load := broadcast_load(circuit)) > MAX_BROADCAST_LOAD:
        sizes = broadcasts(circuit)
        raise PcmError(
            f"the circuit's guards need {len(sizes):,} broadcasts of {sum(sizes):,} bits, "
            "but an IBM job holds about 2,400 broadcasts of 1 bit, or 300 of 60"
        )
    return instruction_load(circuit), load
