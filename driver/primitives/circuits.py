"""The circuits and parameter values that run for a program that is lowered for sampling."""

import copy
import keyword
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_, xor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import ClassicalRegister, Clbit, QuantumCircuit
from qiskit.primitives import DataBin
from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp

from ...backends.circuit import CircuitBuilder
from ...backends.plan import lower_program
from ...backends.plan.allocation import Registers, allocate
from ...backends.plan.declarations import Names, Symbols, segments
from ...backends.plan.folding import fold
from ...backends.plan.steps import Fingerprints, Listing, Run, walk
from ...device import EXAMPLE_SHOTS, GENERIC_ANGLE, longest
from ...dialects.attributes import Bit
from ...dialects.classical import RegisterOp
from ...dialects.errors import Place, place_of
from ...dialects.numbering import Layout
from ...passes.lowering.split import SplitHostPass
from .host import Bytes, HostProgram, Indices, Line, Mask, Shots, classes
from .ibm import MAX_OPERAND
from .waits import transpiling

_TRIAL_SHOTS = 1 << 16

Angles = NDArray[np.float64]


class Batch(NamedTuple):
    """One circuit, with a row of `values` for each distinct binding of its parameters."""

    circuit: QuantumCircuit
    values: Angles
    counts: Indices
    """How many shots each row has."""
    shots: Indices
    """Their numbers, row after row."""
    offsets: Mapping[str, Sequence[int]]
    """For each register that the circuit does not have whole, the bits that it has."""


class Work(NamedTuple):
    """What the shots of one PUB need from the device, and what the host has drawn for them."""

    batches: list[Batch]
    shots: Shots
    draws: dict[int, Mask]
    circuits: "Circuits"


def bound_values(pub: Any) -> dict[str, Angles]:
    """Each parameter's value in each of the PUB's bindings, by its name."""
    parameters, bindings = pub.circuit.parameters, pub.parameter_values
    table = bindings.as_array(parameters).reshape(bindings.size, len(parameters))
    return {parameter.name: table[:, index] for index, parameter in enumerate(parameters)}


def typical_values(pub: Any) -> dict[str, float]:
    """Each parameter's value in the middle one of the PUB's bindings, by its name."""
    return {name: float(x[len(x) // 2]) for name, x in bound_values(pub).items() if len(x)}


def is_field_name(name: str) -> bool:
    """Whether a `DataBin` can have a field of this name."""
    return not hasattr(DataBin, name)


def _plain_name(name: str) -> str:
    is_plain = name.isidentifier() and not keyword.iskeyword(name) and is_field_name(name)
    return name if is_plain else "c_" + re.sub(r"\W", "_", name, flags=re.ASCII)


def _device_layout(layout: Layout) -> Layout:
    """Put every clbit in exactly one register, of a name that any sampler takes."""
    parts = segments(len(layout.final_bits), layout.bit_registers)
    names = Names(layout.qubit_registers, _plain_name)
    names.claim((part, part.name) for part in parts if part.name is not None)
    registers = {names.of(part, part.name or "loose"): tuple(part.members) for part in parts}
    return replace(layout, bit_registers=registers)


class Circuits:
    """
    The circuits that the shots of a lowered module need. The module is split in place.

    `transpile` is called once for each distinct circuit.
    """

    def __init__(
        self,
        module: ModuleOp,
        like: QuantumCircuit | None,
        transpile: Callable[[QuantumCircuit], QuantumCircuit],
        sends_unmeasured: bool = False,
    ) -> None:
        self.sends_unmeasured = sends_unmeasured
        SplitHostPass().apply(Context(), module)
        self._device, host = (function.regions[0].block for function in module.ops)
        self.plan, self.host = lower_program(self._device), HostProgram(host)
        self.transpile = transpile
        self.layout = layout = _device_layout(self.plan.layout)
        registers = layout.bit_registers
        if like is not None and registers == self.plan.layout.bit_registers:
            like = like.copy_empty_like(vars_mode="drop")
            for name in list(registers)[len(like.cregs) :]:
                like.add_register(ClassicalRegister(len(registers[name]), name))
        else:
            like = None
        self.builder = CircuitBuilder(layout, Symbols.of(self.plan.steps), like, spare_bits=True)
        self._compared = Registers({n: r for n, r in registers.items() if len(r) <= MAX_OPERAND})
        self._stored = set(range(len(layout.final_bits))) - self.plan.unwritten
        """The clbits whose final values the device computes, since a loop assigns them."""
        self._fingerprints = Fingerprints()
        self._transpiled: dict[bytes, QuantumCircuit] = {}
        self._offsets: dict[bytes, dict[str, list[int]]] = {}

    def assigned(self) -> tuple[list[Bit], Place | None]:
        """Return the user's bits that the device computes, and the loop that assigns them."""
        host, stores = self.host, {Line("clbit", (clbit,)) for clbit in self._stored}
        bits = [
            b for b, n in host.layout.positions.items() if host.lines[host.outputs[n]] in stores
        ]
        registers = [op for op in self._device.ops if type(op) is RegisterOp]
        return bits, place_of(registers[-1]) if bits else None

    def followed_by(self, step: Callable[[QuantumCircuit], QuantumCircuit]) -> "Circuits":
        """A copy whose circuits take one more step. None is transpiled again."""
        result = copy.copy(self)
        result.transpile = lambda circuit: step(self.transpile(circuit))
        result._transpiled = {key: step(circuit) for key, circuit in self._transpiled.items()}
        return result

    def work(
        self, entries: int, shots: int, values: Mapping[str, Angles], rng: np.random.Generator
    ) -> Work:
        """Draw `shots` for each of `entries` bindings. `values` has each parameter's, by name."""
        host, everyone = self.host, Shots(entries * shots, rng)
        lines = host.drawn(everyone)
        batches = self.batches(everyone, lines, shots, values)
        return Work(batches, everyone, {line: lines[line] for line in host.chances}, self)

    def batches(
        self,
        shots: Shots,
        lines: Sequence[Mask],
        each: int,
        values: Mapping[str, Angles],
        wanted: NDArray[np.bool_] | None = None,
    ) -> list[Batch]:
        """Group the `wanted` shots, or all, by circuit. A binding has `each` shots in a row."""
        tables = self.host.tables.items()
        cases = {name: shots.byte([lines[line] for line in table.lines]) for name, table in tables}
        numbers = np.arange(shots.count) if wanted is None else np.flatnonzero(wanted)
        return [
            self._batch(key, members, members // each, values, cases)
            for key, members in self._groups(shots, lines, numbers)
        ]

    def variety(self, count: int) -> tuple[int, int]:
        """About how many distinct circuits so many shots need at most, and how many rows."""
        switches = list(self.host.switches)
        tabled = [line for table in self.host.tables.values() for line in table.lines]
        if not switches and not tabled:
            return 1, 1
        shots = Shots(min(count, _TRIAL_SHOTS), np.random.default_rng(0))
        lines = self.host.drawn(shots)
        kinds, rows = (
            len(classes(shots.rows([lines[line] for line in dict.fromkeys(some)]))[0])
            for some in (switches, switches + tabled)
        )
        return kinds, rows

    def clbits_behind(self, bits: Iterable[int]) -> list[dict[Clbit, int]]:
        """For each of these bits of the user's, the device's bits that the host makes it from."""
        clbits = [bit for register in self.builder.registers.values() for bit in register]
        sources: list[frozenset[int]] = []
        for operator, operands in self.host.lines:
            if operator in ("clbit", "draw"):
                sources.append(frozenset(operands if operator == "clbit" else ()))
            else:
                join = or_ if operator == "and" else xor
                sources.append(reduce(join, (sources[line] for line in operands), frozenset()))
        return [{clbits[n]: 1 for n in sources[self.host.outputs[bit]]} for bit in bits]

    def example(self, given: Mapping[str, float] = {}) -> QuantumCircuit | None:
        """The longest circuit of a few shots, with its parameters bound. None if nothing runs."""
        shots = Shots(EXAMPLE_SHOTS, np.random.default_rng(0))
        lines = self.host.drawn(shots)
        listings, kinds = self._listings(shots, lines, np.arange(shots.count))
        kind = longest(listings)
        if (
            circuit := self._circuit(listings[kind], self._fingerprints.of(listings[kind]))
        ) is None:
            return None
        shot, values = int(np.argmax(kinds == kind)), dict(given)
        for name, table in self.host.tables.items():
            values[name] = table.values[shots.byte([lines[line] for line in table.lines])[shot]]
        return circuit.assign_parameters(
            [values.get(parameter.name, GENERIC_ANGLE) for parameter in circuit.parameters]
        )

    def _listings(
        self, shots: Shots, lines: Sequence[Mask], numbers: Indices
    ) -> tuple[list[Listing], Indices]:
        """A listing for each kind of shot, and the kind of each of the shots `numbers`."""
        count = len(self.host.switches)
        table = shots.rows([lines[line] for line in self.host.switches])[numbers]
        firsts, kinds = classes(table)
        listings: list[Listing] = []
        for row in table[firsts]:
            switches = np.unpackbits(row[::-1], count=count, bitorder="little").view(bool).tolist()
            folded = fold(self.plan, None, switches)
            listing = allocate(folded, self._compared, set(), self.plan.unwritten)
            stored = sorted(self._stored & listing.bits.keys())
            listings.append(
                listing.storing([n for n in stored if listing.bits[n] or n in listing.stale])
            )
        return listings, kinds

    def _circuit(self, listing: Listing, key: bytes) -> QuantumCircuit | None:
        """Build and transpile a listing's circuit once. None if nothing of it would be seen."""
        if key not in self._transpiled and (self.sends_unmeasured or _measures(listing)):
            # Some samplers return only the measured bits, and so shift those after a gap.
            circuit = self.builder.build(listing, idle_bits=False)
            sent = set(circuit.clbits)
            self._offsets[key] = {
                name: [offset for offset, bit in enumerate(register) if bit in sent]
                for name, register in self.builder.registers.items()
                if not sent.issuperset(register)
            }
            self._transpiled[key] = self.transpile(circuit)
        return self._transpiled.get(key)

    def _groups(
        self, shots: Shots, lines: Sequence[Mask], numbers: Indices
    ) -> Iterator[tuple[bytes, Indices]]:
        """The key of each distinct circuit, with its shots."""
        listings, kinds = self._listings(shots, lines, numbers)
        keys, firsts = list(map(self._fingerprints.of, listings)), dict[bytes, int]()
        leaders = np.array([firsts.setdefault(key, i) for i, key in enumerate(keys)], np.intp)[
            kinds
        ]
        order = np.argsort(leaders, kind="stable")
        pieces = np.split(order, np.flatnonzero(np.diff(leaders[order])) + 1)
        for key in transpiling([key for key in firsts if key not in self._transpiled]):
            self._circuit(listings[firsts[key]], key)
        for key, members in zip(firsts, pieces, strict=False):
            if key in self._transpiled:
                yield key, numbers[members]

    def _batch(
        self,
        key: bytes,
        shots: Indices,
        entries: Indices,
        values: Mapping[str, Angles],
        cases: Mapping[str, Bytes],
    ) -> Batch:
        """Make one circuit's batch. `entries` has the user's binding for each of `shots`."""
        circuit, offsets = self._transpiled[key], self._offsets[key]
        names = [parameter.name for parameter in circuit.parameters]
        if not names:
            return Batch(circuit, np.empty((1, 0)), np.array([len(shots)]), shots, offsets)
        tables = {name: np.array(self.host.tables[name].values) for name in names if name in cases}
        # Cases with the same angle are one.
        same = {name: (table == table[:, None]).argmax(1) for name, table in tables.items()}
        columns = [same[name].astype(np.uint8)[cases[name][shots], None] for name in tables]
        if len(tables) < len(names):
            columns.insert(0, entries.astype(">u4")[:, None].view(np.uint8))
        firsts, rows = classes(np.hstack(columns))
        bound = [
            tables[name][cases[name][shots[firsts]]]
            if name in tables
            else values[name][entries[firsts]]
            for name in names
        ]
        order = np.argsort(rows, kind="stable")
        return Batch(circuit, np.array(bound).T, np.bincount(rows), shots[order], offsets)


def _measures(listing: Listing) -> bool:
    return any(isinstance(step, Run) and step.writes for step in walk(listing.steps))
