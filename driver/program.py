"""A compiled program, and the instances that are drawn from it."""

from __future__ import annotations

import io
import random
import warnings
from collections.abc import Iterator
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING

from qiskit import QuantumCircuit
from qiskit.transpiler import TranspileLayout
from xdsl.dialects.builtin import ModuleOp

from ..backends.template import Instance, Template
from ..dialects.errors import PcmError, PcmWarning
from ..dialects.linking import paused_collector
from ..frontends.circuit import from_circuit
from ..passes.report import Report
from ..passes.sample import ONE_INSTANCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Program:
    """
    What `compile` returns: a probabilistic circuit, from which each shot draws an instance.

    Averaged over its instances, it gives the input's bits and state.

        program = pcm.compile("examples/ghz.qasm")
        assert abs(sum(instance.probability for instance in program.instances()) - 1) < 1e-9
    """

    def __init__(self, module: ModuleOp, report: Report, given: QuantumCircuit | ModuleOp) -> None:
        self.module = module
        """The IR. To run passes of your own on it, do so before drawing the first instance."""
        self.report = report
        """What the compile did."""
        self._given = given
        self._has_warned = False

    @cached_property
    def original(self) -> ModuleOp:
        """The input, as IR."""
        return self._given if isinstance(self._given, ModuleOp) else from_circuit(self._given)

    @property
    def layout(self) -> TranspileLayout | None:
        """The input's layout, if it is a transpiled circuit. The instances have it too."""
        return self._given.layout if isinstance(self._given, QuantumCircuit) else None

    @cached_property
    def template(self) -> Template:
        """`module`, lowered once for all its instances."""
        with paused_collector():
            like = self._given if isinstance(self._given, QuantumCircuit) else None
            return Template(self.module, like)

    def sample(self, seed: int | random.Random | None = None) -> Instance:
        """
        Draw one instance, which stands for one shot: running it many times gives biased counts.

        The same `seed` gives the same instance.
        """
        if isinstance(seed, Integral):
            seed = random.Random(int(seed))
        elif seed is not None and not isinstance(seed, random.Random):
            raise PcmError(f"a seed is an integer or a random.Random, not {seed!r}")
        if self.template.is_random and not self._has_warned:
            self._has_warned = True
            warnings.warn(ONE_INSTANCE, PcmWarning, stacklevel=2)
        return self.template.sample(seed or random.Random())

    def instances(self) -> Iterator[Instance]:
        """Yield every instance of nonzero probability. There may be exponentially many."""
        return self.template.instances()

    def draw(self) -> Figure:
        """Picture the circuit before and after, with probabilistic gates as labelled boxes."""
        from ..backends.drawing import draw

        return draw({"before": self.original, "after": self.module})

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.draw().savefig(image, format="png")
        return image.getvalue()

    def __repr__(self) -> str:
        return f"<Program\n{self.report}>"
