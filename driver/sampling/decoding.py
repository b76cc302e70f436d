"""Turns the inner sampler's results into the user's. Its state is plain data, to be saved."""

from base64 import b64decode, b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from qiskit.primitives import BitArray, DataBin, SamplerPubResult

from ...dialects.errors import PcmError
from ...passes.report import Report
from ..primitives.host import Indices, Line, Mask, Shots, computed


class Sent(NamedTuple):
    """A PUB of an inner job: the number of the user's PUB that it serves, and its size."""

    pub: int
    rows: int
    shots: int
    offsets: Mapping[str, Sequence[int]] = {}
    """For each register that is not sent whole, the bits that are."""


@dataclass
class Recipe:
    """How the host finishes the shots of one PUB."""

    count: int
    """The shots, over all the PUB's bindings."""
    device_registers: dict[str, int]
    """The sizes of the device's whole registers, in the order of its clbits."""
    lines: Sequence[Line]
    draws: dict[int, Mask]
    outputs: Sequence[int]
    """The line of each of the user's bits."""
    sources: Indices
    """For each shot, which of the device's records it takes; -1 if it needs none."""

    def bits(self, parts: Sequence[tuple[Sent, Any]]) -> list[Mask]:
        """The user's bits, from the results of the PUBs that were sent."""
        shots, clbits = Shots(self.count), list[Mask]()
        for name, size in self.device_registers.items():
            rows = [_rows(result, sent, name, size) for sent, result in parts]
            rows.append(np.zeros((1, (size + 7) // 8), np.uint8))
            clbits += shots.masks(np.concatenate(rows).take(self.sources, axis=0), size)
        values = computed(self.lines, shots, self.draws, clbits)
        return [values[line] for line in self.outputs]

    def to_data(self) -> dict[str, Any]:
        size = (self.count + 7) // 8
        draws = {
            str(n): b64encode(mask.to_bytes(size, "little")).decode()
            for n, mask in self.draws.items()
        }
        sources = b64encode(self.sources.astype("<i8").tobytes()).decode()
        return {**vars(self), "draws": draws, "sources": sources}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        decoded = {
            "lines": [Line(*line) for line in data["lines"]],
            "draws": {
                int(n): int.from_bytes(b64decode(t), "little") for n, t in data["draws"].items()
            },
            "sources": np.frombuffer(b64decode(data["sources"]), "<i8"),
        }
        return cls(**{**data, **decoded})


def _rows(result: Any, sent: Sent, name: str, size: int) -> Any:
    """A register's bytes in each shot. The bits that were not sent are 0."""
    offsets = sent.offsets.get(name, range(size))
    if not offsets:
        return np.zeros((sent.rows * sent.shots, (size + 7) // 8), np.uint8)
    bits = getattr(result.data, name, None)
    if not isinstance(bits, BitArray):
        raise PcmError(f"the inner sampler returned no bits for the register {name!r}")
    if bits.num_shots < sent.shots:
        raise PcmError(f"the inner sampler returned {bits.num_shots} of {sent.shots} shots")
    if (bits.size, bits.num_bits) != (sent.rows, len(offsets)):
        raise PcmError(
            f"the inner sampler returned {bits.size} row(s) of {bits.num_bits} bit(s) for the "
            f"register {name!r}, where {sent.rows} of {len(offsets)} were sent"
        )
    rows = bits.array[..., : sent.shots, :].reshape(-1, bits.array.shape[-1])
    if len(offsets) == size:
        return rows
    shots = Shots(len(rows))
    masks = dict(zip(offsets, shots.masks(rows, len(offsets)), strict=True))
    return shots.rows([masks.get(offset, 0) for offset in range(size)])


@dataclass
class Answer:
    """One of the user's PUBs, waiting for its bits."""

    shape: Sequence[int]
    registers: Mapping[str, Sequence[int]]
    recipe: Recipe
    report: Report
    metadata: dict[str, Any]

    def result(self, parts: Sequence[tuple[Sent, Any]], job: Mapping[str, Any]) -> SamplerPubResult:
        bits, shots = self.recipe.bits(parts), Shots(self.recipe.count)
        arrays: dict[str, Any] = {}
        for name, members in self.registers.items():
            rows = shots.rows([bits[member] for member in members])
            shape = (*self.shape, self.metadata["shots"], rows.shape[1])
            arrays[name] = BitArray(rows.reshape(shape), len(members))
        inner = parts[0][1].metadata if parts else {}
        metadata = {**inner, **self.metadata, "report": self.report}
        return SamplerPubResult(DataBin(**arrays, shape=tuple(self.shape)), metadata)

    def to_data(self) -> dict[str, Any]:
        return {**vars(self), "recipe": self.recipe.to_data()}
