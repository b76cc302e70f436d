"""What `prepare` returns: a job that is compiled and drawn, and not yet submitted."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from traceback import walk_stack
from typing import Any

from ...dialects.errors import PcmError, PcmWarning
from .inner import InnerPrimitive
from .job import Decoder, Job, submitted


def _warn(message: str) -> None:
    """Warn at the user's call, however many of the driver's lie between."""
    modules = [str(f.f_globals.get("__name__")) for f, _ in walk_stack(inspect.currentframe())]
    depth = next((n for n, name in enumerate(modules) if "xdsl_pcm.driver" not in name), 0)
    warnings.warn(message, PcmWarning, stacklevel=depth + 1)


class PreparedJob:
    """
    What a primitive's `prepare` returns: a job that has not been submitted.

        prepared = pcm.Sampler().prepare([pcm.load("examples/ghz.qasm")], shots=100)
        assert "if_else" not in prepared.pubs[0].circuit.count_ops()
        job = prepared.run()
    """

    def __init__(
        self,
        inner: InnerPrimitive,
        jobs: Sequence[list[Any]],
        decoder: Decoder,
        submit: Callable[[int], Any],
        prepare_again: Callable[[], "PreparedJob"] | None = None,
    ) -> None:
        """`jobs` has the PUBs of each inner job, and `submit` starts the job of some number."""
        self.pubs = [pub for job in jobs for pub in job]
        """The PUBs that the inner primitive will get. Do not modify them."""
        self.metadata = [{**pub.metadata, "report": pub.report} for pub in decoder.pubs]
        """For each of the user's PUBs, its result's metadata without the inner primitive's keys."""
        self._inner, self._decoder, self._prepare_again = inner, decoder, prepare_again
        self._submissions = [partial(submit, number) for number in range(len(jobs))]
        self._has_run = False
        for warning in (warning for pub in decoder.pubs for warning in pub.report.warnings):
            _warn(warning)

    def run(self) -> Job:
        """Submit the PUBs, once, with the options that the inner primitive has now."""
        if self._has_run:
            raise PcmError(
                "this prepared job has been run. A second run would repeat its draws, so the "
                "results would be correlated: call `prepare` again"
            )
        if self._prepare_again and (changed := self._inner.changed_settings()):
            _warn(f"{', '.join(changed)} changed after `prepare`, so the PUBs are prepared again")
            vars(self).update(vars(self._prepare_again()))
        job = Job(submitted(self._submissions), self._decoder, self._inner.is_ibm)
        self._has_run = True
        return job
