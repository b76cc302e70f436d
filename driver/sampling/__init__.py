"""`Sampler`: a `BaseSamplerV2` that compiles its circuits and has another sampler run them."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Unpack

import numpy as np
from qiskit.primitives import BaseSamplerV2, SamplerPubLike
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.transpiler import PassManager
from xdsl.dialects.builtin import ModuleOp

from ...dialects.errors import PcmError
from ...dialects.linking import paused_collector
from ..keywords import Keywords, with_keywords
from ..primitives.circuits import Work, bound_values, is_field_name, typical_values
from ..primitives.contest import Prepared
from ..primitives.inner import Primitive, Seed, generator
from ..primitives.job import Decoder, Job
from ..primitives.prepared import PreparedJob
from .candidates import prepare
from .coins import cheapest
from .decoding import Answer
from .dispatch import Dispatch
from .inner import InnerSampler

MANY_CIRCUITS = 32
"""More distinct circuits for one PUB bring a warning."""


def checked_shots(shots: Any) -> int:
    if not isinstance(shots, Integral) or isinstance(shots, bool) or int(shots) < 1:
        raise PcmError(f"the number of shots must be a positive integer, not {shots!r}")
    return int(shots)


class Sampler(Primitive[Prepared], BaseSamplerV2):
    """
    A `BaseSamplerV2` that gives the results of `inner`, from circuits with less feedforward.

    `inner` is any `BaseSamplerV2`, and Aer's by default. `pass_manager` runs once on each distinct
    circuit that goes to it. `seed`, an integer or a NumPy `Generator`, fixes the draws and the
    default sampler's shots. `default_shots` is `inner`'s unless given.

    With neither `target` nor `gate_budget`, the target is that of `inner`'s backend. `barriers` is
    `auto` with a target, and `drop` for the default sampler. `static` and `profile` follow what
    `inner` takes.

        job = pcm.Sampler(seed=7).run([pcm.load("examples/ghz.qasm")], shots=100)
        assert job.result()[0].data.out.get_counts().keys() == {"00000", "11111"}
    """

    _base = BaseSamplerV2

    @with_keywords(gate_budget=None, barriers=None, static=None, profile=None)
    def __init__(
        self,
        inner: BaseSamplerV2 | None = None,
        *,
        pass_manager: PassManager | None = None,
        seed: Seed = None,
        default_shots: int | None = None,
        **options: Unpack[Keywords],
    ) -> None:
        self.default_shots = None if default_shots is None else checked_shots(default_shots)
        super().__init__(inner, pass_manager, seed, options)

    def run(
        self, pubs: Iterable[SamplerPubLike], *, shots: int | None = None, **keywords: Any
    ) -> Job:
        """Compile and submit the PUBs. Other keywords, such as `dry_run`, go to the inner `run`."""
        return self.prepare(pubs, shots=shots, **keywords).run()

    def prepare(
        self, pubs: Iterable[SamplerPubLike], *, shots: int | None = None, **keywords: Any
    ) -> PreparedJob:
        """Do all that `run` does but submit, so that what would be sent can be seen first."""
        self._check_keywords(keywords)
        again = partial(self.prepare, pubs := list(pubs), shots=shots, **keywords)
        rng = generator(self.seed)
        inner = InnerSampler(self.inner, self.pass_manager, rng)
        if shots is None:
            shots = self.default_shots or inner.default_shots
        coerced = [SamplerPub.coerce(pub, shots) for pub in pubs]
        with paused_collector():
            programs = self._compiled(coerced, inner, partial(self._compile, inner))
            if inner.is_default:
                pairs = zip(coerced, programs, strict=True)
                programs = [self._for_aer(pub, one, inner) for pub, one in pairs]
            works = [_work(pub, one, rng) for pub, one in zip(coerced, programs, strict=True)]
        dispatches = {
            count: Dispatch(
                [w for w in enumerate(works) if coerced[w[0]].shots == count], count, inner
            )
            for count in dict.fromkeys(checked_shots(pub.shots) for pub in coerced)
        }
        answers = [
            _answer(pub, program, work, dispatches[checked_shots(pub.shots)])
            for pub, program, work in zip(coerced, programs, works, strict=True)
        ]
        jobs = [job for dispatch in dispatches.values() for job in dispatch.jobs]
        sent = [job for dispatch in dispatches.values() for job in dispatch.sent]

        def submit(number: int) -> Any:
            return inner.for_job(jobs[number]).run(jobs[number], **keywords)

        return PreparedJob(inner, jobs, Decoder("sampler", answers, sent), submit, again)

    def _compile(self, inner: InnerSampler, pub: SamplerPub, module: ModuleOp) -> Prepared:
        for register in pub.circuit.cregs:
            if not is_field_name(name := register.name):
                raise PcmError(
                    f"a sampler's result cannot hold a register named {name!r}: rename it"
                )
        try:
            return prepare(pub.circuit, module, inner, self.compile_options, typical_values(pub))
        except PcmError as error:
            if "guards" not in inner.refused:
                raise
            cause = f"{error.cause} (IBM takes no guard with dynamical decoupling or twirling)"
            raise PcmError(cause, error.place) from None

    def _for_aer(self, pub: SamplerPub, prepared: Prepared, inner: InnerSampler) -> Prepared:
        options, target = inner.options_for(pub.circuit, self.compile_options)
        if options.static or target is not None:
            return prepared
        return cheapest(pub.circuit, prepared, checked_shots(pub.shots), inner, options)


def _work(pub: SamplerPub, prepared: Prepared, rng: np.random.Generator) -> Work:
    return prepared.circuits.work(pub.size, checked_shots(pub.shots), bound_values(pub), rng)


def _answer(pub: SamplerPub, prepared: Prepared, work: Work, dispatch: Dispatch) -> Answer:
    registers, total = prepared.circuits.host.layout.bit_registers, work.shots.count
    notes, executions = list(prepared.report.warnings), dispatch.executions(work)
    if not registers:
        notes.append("the circuit has no classical register, so its result is empty")
    elif pub.size and not work.batches:
        notes.append(
            "nothing is left for the device: every bit was settled at compile time, so the counts "
            "are those of an ideal device. Name the bits to measure in `keep`"
        )
    if len(work.batches) > MANY_CIRCUITS:
        notes.append(
            f"{total:,} shots need {len(work.batches):,} distinct circuits, each transpiled and "
            "uploaded on its own, which may cost more than the feedforward did. A lower "
            "`gate_budget`, or `keep`, leaves fewer choices to compile time"
        )
    if executions > 2 * total + 64:
        notes.append(
            f"twirling runs each row of parameters for {dispatch.size:,} shots, so {total:,} shots "
            f"take {executions:,} executions. A lower `shots_per_randomization` wastes fewer"
        )
    metadata = {
        "shots": pub.shots,
        "circuit_metadata": pub.circuit.metadata,
        "circuits": len(work.batches),
        "rows": executions // dispatch.size,
        "executions": executions,
        **prepared.choice,
    }
    report = replace(prepared.report, warnings=notes)
    return Answer(pub.shape, registers, dispatch.recipe(work), report, metadata)
