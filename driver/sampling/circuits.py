"""From a compiled program and its shots to the circuits and parameter values that run."""

import keyword
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.primitives import DataBin

from ...backends.plan.declarations import Symbols, segments
from ...backends.plan.names import Names
from ...backends.qiskit.circuit import CircuitBuilder
from ...dialects.layout import Layout
from ..program import Program
from .frame import carry_paulis
from .grouping import Fingerprints, Group, Grouping
from .pruning import prune
from .records import Settled
from .shots import Indices, Shots, classes
from .sites import Angles
from .sketch import sketch_of


class Batch(NamedTuple):
    """One circuit, with a row of `values` for each distinct binding of its parameters."""

    circuit: QuantumCircuit
    values: Angles
    counts: Indices
    """How many shots each row has."""
    shots: Indices
    """Their numbers, row after row."""


class Work(NamedTuple):
    """What one PUB needs from the device, and what the host adds."""

    batches: list[Batch]
    settled: Settled


def is_field_name(name: str) -> bool:
    """Whether a `DataBin` can have a field of this name."""
    return not hasattr(DataBin, name)


def _plain_name(name: str) -> str:
    is_plain = name.isidentifier() and not keyword.iskeyword(name) and is_field_name(name)
    return name if is_plain else "c_" + re.sub(r"\W", "_", name, flags=re.ASCII)


def _device_layout(layout: Layout) -> Layout:
    """Every clbit in exactly one register, of a name that any sampler takes."""
    parts = segments(len(layout.final_bits), layout.bit_registers)
    names = Names(layout.qubit_registers, _plain_name)
    names.claim((part, part.name) for part in parts if part.name is not None)
    registers = {names.of(part, part.name or "loose"): tuple(part.members) for part in parts}
    return replace(layout, bit_registers=registers)


class Circuits:
    """Makes one program's circuits. `lower` is called once for each distinct one."""

    def __init__(
        self, program: Program, lower: Callable[[QuantumCircuit], QuantumCircuit], for_aer: bool
    ) -> None:
        self.plan, like = program.template.plan, program.template.like
        self.lower = lower
        self.for_aer = for_aer
        self.layout = _device_layout(self.plan.layout)
        if like is not None and self.layout.bit_registers == self.plan.layout.bit_registers:
            like = like.copy_empty_like(vars_mode="drop")
        else:
            like = None
        self.symbols = Symbols.of(self.plan.steps)
        declared = self.symbols._replace(stretches=[]) if for_aer else self.symbols
        self.builder = CircuitBuilder(self.layout, declared, like, spare_bits=True)
        taken = [*self.symbols.parameters, *self.symbols.stretches]
        taken += [*self.layout.qubit_registers, *self.layout.bit_registers]
        self.prefix = "pcm_"
        while any(name.startswith(self.prefix) for name in taken):
            self.prefix += "_"
        self.fingerprints = Fingerprints()
        self.lowered: dict[bytes, QuantumCircuit] = {}

    def work(
        self, entries: int, shots: int, values: Mapping[str, Angles], rng: np.random.Generator
    ) -> Work:
        """`shots` for each of `entries` bindings. `values` has each parameter's, by its name."""
        sketch = sketch_of(self.plan, Shots(entries * shots, rng), self.for_aer)
        carry_paulis(sketch, prune(sketch))
        grouping = Grouping(sketch, self.layout, self.prefix)
        batches = [self._batch(group, shots, values) for group in grouping.groups()]
        bits = [listing.bits for listing in grouping.listings]
        registers = self.layout.bit_registers
        return Work(batches, Settled(registers, sketch.shots, sketch.flips, bits, grouping.kinds))

    def _circuit(self, group: Group) -> QuantumCircuit:
        key = self.fingerprints.of(group.listing)
        if key not in self.lowered:
            known = self.builder.operations.parameters
            known.update((name, Parameter(name)) for name in group.parameters.keys() - known.keys())
            self.lowered[key] = self.lower(self.builder.build(group.listing))
        return self.lowered[key]

    def _batch(self, group: Group, shots: int, values: Mapping[str, Angles]) -> Batch:
        circuit = self._circuit(group)
        names = [parameter.name for parameter in circuit.parameters]
        if not names:
            return Batch(circuit, np.empty((1, 0)), np.array([len(group.shots)]), group.shots)
        entries, table = group.shots // shots, group.cases
        if any(name in values for name in names):
            table = np.hstack((entries.astype(">u4")[:, None].view(np.uint8), table))
        firsts, rows = classes(table)
        entries, cases = entries[firsts], group.cases[firsts]
        bound = np.empty((len(firsts), len(names)))
        for index, name in enumerate(names):
            if name in values:
                bound[:, index] = values[name][entries]
            else:
                column, by_case = group.parameters[name]
                bound[:, index] = by_case[cases[:, column]]
        order = np.argsort(rows, kind="stable")
        return Batch(circuit, bound, np.bincount(rows), group.shots[order])
