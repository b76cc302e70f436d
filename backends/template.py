"""A module lowered once, and the instances that are drawn from it."""

import random
from collections.abc import Iterator, Sequence
from functools import cached_property

from qiskit import QuantumCircuit
from xdsl.dialects.builtin import ModuleOp

from ..dialects.probabilistic import choose
from .circuit import CircuitBuilder
from .plan import Plan, lower
from .plan.allocation import Registers, allocate
from .plan.declarations import Symbols
from .plan.folding import Decider, fold
from .plan.steps import Choice, Draw, Listing
from .text import write


class Instance:
    """
    One circuit that is drawn from a `Program`. It stands for one shot.

        instance = pcm.compile("examples/ghz.qasm").sample(seed=7)
        assert "if_else" not in instance.circuit.count_ops() and len(instance.bits) == 2
    """

    def __init__(self, template: "Template", listing: Listing, probability: float) -> None:
        self.template = template
        self.listing = listing
        self.probability = probability
        """The chance of drawing it."""
        self.bits = dict(listing.bits)
        """The final values that are settled at compile time, by index in `circuit.clbits`."""

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """What the device runs, over the input's own registers. It does not write `bits`."""
        return self.template.build(self.listing)

    def storing_circuit(self) -> QuantumCircuit:
        """Return `circuit`, followed by a store for each of `bits` that would be wrong without."""
        return self.template.build(self.listing.storing(self.listing.stale))

    def text(self, format: str) -> str:
        """
        Write the instance with its settled bits, as "qasm3", "qasm3-basic" (for Qiskit's importer),
        "qasm2", "quantinuum" (for pytket), "qir", "qir-base" or "qiskit" (Python source).
        """
        texts = {} if self.template.is_random else self.template.texts
        if format not in texts:
            texts[format] = write(self.listing, self.template.plan.layout, format)
        return texts[format]


class _Random:
    def __init__(self, rng: random.Random) -> None:
        self.uniform = rng.random

    def draw(self, step: Draw, chance: float) -> bool:
        return self.uniform() < chance

    def choice(self, step: Choice) -> int:
        return choose(step.weights, self.uniform())


class _Odometer:
    """Goes through every sequence of possible choices, one for each fold."""

    def __init__(self) -> None:
        # For each choice on the current path, the alternatives that are yet to be finished.
        self.path: list[list[int]] = []
        self.position = 0

    def _next(self, weights: Sequence[float]) -> int:
        if self.position == len(self.path):
            self.path.append([index for index, weight in enumerate(weights) if weight > 0])
        self.position += 1
        return self.path[self.position - 1][0]

    def draw(self, step: Draw, chance: float) -> bool:
        return bool(self._next((1 - chance, chance)))

    def choice(self, step: Choice) -> int:
        return self._next(step.weights)

    def advance(self) -> bool:
        """Moves to the next sequence, if there is one."""
        self.position = 0
        while self.path and len(self.path[-1]) == 1:
            self.path.pop()
        if self.path:
            del self.path[-1][0]
        return bool(self.path)


class Template:
    """
    Makes instances of a module, which may hold `pcm` operations, without touching it again.

    With `like`, instances have that circuit's own bits, registers, parameters and stretches,
    and its name, metadata and layout.
    """

    def __init__(self, module: ModuleOp | Plan, like: QuantumCircuit | None = None) -> None:
        self.plan = module if isinstance(module, Plan) else lower(module)
        self.like = like
        self.texts: dict[str, str] = {}
        """With nothing to draw, the one instance in each format that it was written in."""
        self._registers = Registers(self.plan.layout.bit_registers)

    @cached_property
    def builder(self) -> CircuitBuilder:
        return CircuitBuilder(self.plan.layout, Symbols.of(self.plan.steps), self.like)

    def build(self, listing: Listing) -> QuantumCircuit:
        """
        Build a listing's circuit, with every parameter of `like`, so the same values bind both.

        One whose gates have all gone stays as a term of the global phase, times 0.
        """
        circuit = self.builder.build(listing)
        if self.like is not None and circuit.num_parameters < self.like.num_parameters:
            for parameter in self.like.parameters:
                if not circuit.has_parameter(parameter):
                    circuit.global_phase += 0 * parameter
        return circuit

    @property
    def is_random(self) -> bool:
        """Whether there is anything to draw."""
        return self.plan.is_random

    def instance(self, decider: Decider) -> Instance:
        """The instance in which `decider` decides the draws."""
        folded, layout = fold(self.plan, decider), self.plan.layout
        listing = allocate(folded, self._registers, self.plan.unwritten)
        if scratch := {n for name in layout.scratch for n in layout.bit_registers[name]}:
            bits = {clbit: bit for clbit, bit in listing.bits.items() if clbit not in scratch}
            listing = listing._replace(bits=bits, stale=[n for n in listing.stale if n in bits])
        return Instance(self, listing, folded.probability)

    def sample(self, rng: random.Random) -> Instance:
        """Draws an instance, with one `rng.random()` for each `pcm` operation that it reaches."""
        return self.instance(_Random(rng))

    def instances(self) -> Iterator[Instance]:
        """Every instance of nonzero probability, one at a time."""
        odometer = _Odometer()
        yield self.instance(odometer)
        while odometer.advance():
            yield self.instance(odometer)
