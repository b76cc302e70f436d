"""The job that the primitives return, and the JSON file that carries one to another process."""

import hashlib
import json
import math
import os
import time
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Lock
from traceback import walk_tb
from typing import Any, NamedTuple

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.primitives import BasePrimitiveJob, PrimitiveResult
from qiskit.providers import JobStatus, JobTimeoutError
from qiskit.result import Result as BackendResult

from ...dialects.errors import PcmError
from ..saving import save

FORMAT, VERSION = "xdsl-pcm job", 2


def _plain(value: Any) -> Any:
    """Convert a value to JSON data. A user's metadata that JSON has no form for becomes text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _checksum(job: Any) -> str:
    return hashlib.sha256(json.dumps(job).encode()).hexdigest()


def read_job(path: str | os.PathLike[str]) -> dict[str, Any]:
    name = _name(path)
    try:
        whole = json.loads(Path(name).read_bytes())
    except OSError as error:
        raise PcmError(f"cannot read the file: {error.strerror or error}", name) from None
    except (ValueError, RecursionError) as error:
        raise PcmError(f"the file is damaged, or is no saved job: {error}", name) from None
    if not isinstance(whole, dict) or whole.get("format") != FORMAT:
        raise PcmError("the file is no saved job: job.save(path) writes one", name)
    if whole.get("version") not in range(1, VERSION + 1):
        raise PcmError(
            f"the job was saved in version {whole.get('version')!r} of the format, "
            f"and this xdsl-pcm reads versions 1 to {VERSION}",
            name,
        )
    if not isinstance(job := whole.get("job"), dict) or whole.get("sha256") != _checksum(job):
        raise PcmError(
            "the file is damaged: its checksum does not match; no value may change, "
            "nor the order of the keys",
            name,
        )
    return job


def _name(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise PcmError(f"expected a path, not {type(path).__name__}")
    return os.fspath(path)


Result = PrimitiveResult[Any]

_POLL_SECONDS = 0.1


class Decoder(NamedTuple):
    """Makes the user's result from those of the inner jobs. It is plain data, and can be saved."""

    kind: str
    """`sampler` or `estimator`."""
    pubs: Sequence[Any]
    """For each of the user's PUBs, the object whose `result` finishes it."""
    jobs: Sequence[Sequence[Any]]
    """For each inner job, what each of its PUBs stands for."""

    def result(self, results: Sequence[Any]) -> Result:
        parts, inner = (
            parts_by_pub(self.jobs, results, len(self.pubs)),
            [r.metadata for r in results],
        )
        ran_in = {
            sent.pub: job for sents, job in zip(self.jobs, inner, strict=True) for sent in sents
        }
        pubs = [pub.result(parts[n], ran_in.get(n, {})) for n, pub in enumerate(self.pubs)]
        reports = [pub.report for pub in self.pubs]
        return PrimitiveResult(pubs, {"version": 2, "reports": reports, "inner": inner})


def parts_by_pub(
    jobs: Sequence[Sequence[Any]], results: Sequence[Any], count: int
) -> list[list[tuple[Any, Any]]]:
    """For each of the user's `count` PUBs, the inner PUBs that serve it, with their results."""
    parts: list[list[tuple[Any, Any]]] = [[] for _ in range(count)]
    for sent, result in zip(jobs, results, strict=True):
        if len(sent) != len(result):
            raise PcmError(f"an inner job returned {len(result)} of {len(sent)} PUB(s)")
        for pair in zip(sent, result, strict=True):
            parts[pair[0].pub].append(pair)
    return parts


def submitted(submissions: Iterable[Callable[[], Any]]) -> list[Any]:
    """Submit jobs in turn. If one is refused, cancel the others: nobody could collect them."""
    jobs: list[Any] = []
    try:
        for submit in submissions:
            jobs.append(submit())
    except BaseException:
        for job in jobs:
            with suppress(Exception):
                job.cancel()
        raise
    return jobs


def successful(result: Any) -> Any:
    """Return `result`, unless it is that of a backend which has failed."""
    if isinstance(result, BackendResult) and not result.success:
        raise PcmError(f"the inner job failed: {result.status}")
    return result


def result_of(job: Any, *args: Any, **kwargs: Any) -> Any:
    """
    Return an inner job's result, or raise the cause of its failure.

    Aer's sampler, which IBM's local mode uses too, overlooks a job that did not load and then trips
    over the missing data. The backend's result is left only in the frames of that exception.
    """
    try:
        return job.result(*args, **kwargs)
    except QiskitError:
        raise
    except Exception as error:
        for frame, _ in walk_tb(error.__traceback__):
            for value in list(frame.f_locals.values()):
                successful(value)
        raise


class Job(BasePrimitiveJob[Result, Any]):
    """
    The job that a primitive's `run` returns. It decodes the results of the inner primitive's jobs.

    Their status, errors and cancellation pass through. There is usually one, and then its other
    attributes, such as IBM's `metrics`, do too.

        job = pcm.Sampler().run([pcm.load("examples/ghz.qasm")], shots=100)
        assert job.result()[0].data.out.num_shots == 100 and job.done()
    """

    def __init__(self, jobs: Sequence[Any], decoder: Decoder, is_ibm: bool = False) -> None:
        super().__init__(jobs[0].job_id() if jobs else str(uuid.uuid4()))
        self.jobs = list(jobs)
        """The inner jobs. Their raw results lack the flips and the bits that the host adds."""
        self._decoder = decoder
        self._is_ibm = is_ibm
        self._result: Result | None = None
        self._lock = Lock()

    def result(self, *args: Any, **kwargs: Any) -> Result:
        """Wait for the inner jobs. Any arguments, such as IBM's `timeout`, go to each."""
        if self._result is None:
            results = [result_of(job, *args, **kwargs) for job in self.jobs]
            with self._lock:
                if self._result is None:
                    self._result = self._decoder.result(results)
        return self._result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write what `restore_job` needs to turn the inner jobs' raw results into the answer."""
        ids = [str(job.job_id()) for job in self.jobs]
        kind, pubs, jobs = self._decoder
        saved = [{**pub.to_data(), "report": pub.report.to_dict()} for pub in pubs]
        sent = [[one if isinstance(one, tuple) else vars(one) for one in job] for job in jobs]
        job = _plain({"kind": kind, "ids": ids, "ibm": self._is_ibm, "pubs": saved, "jobs": sent})
        whole = {"format": FORMAT, "version": VERSION, "sha256": _checksum(job), "job": job}
        save(_name(path), (json.dumps(whole) + "\n").encode())

    def status(self) -> Any:
        """Return the status of an inner job that has stopped, or else of the first not done."""
        if not self.jobs:
            return "DONE" if self._is_ibm else JobStatus.DONE
        unfinished = [job for job in self.jobs if not job.done()]
        stopped = [job for job in unfinished if job.in_final_state() and not job.done()]
        return (stopped or unfinished or self.jobs)[0].status()

    def wait_for_final_state(self, timeout: float | None = None, *args: Any, **kwargs: Any) -> None:
        """Wait until all inner jobs end. Those that have this method get the other arguments."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        for job in self.jobs:
            if hasattr(job, "wait_for_final_state"):
                left = timeout and max(0, deadline - time.monotonic())
                job.wait_for_final_state(left, *args, **kwargs)
        while not self.in_final_state():
            if time.monotonic() >= deadline:
                raise JobTimeoutError(f"the job has not ended after {timeout} s")
            time.sleep(_POLL_SECONDS)

    def done(self) -> bool:
        return all(job.done() for job in self.jobs)

    def running(self) -> bool:
        return any(job.running() for job in self.jobs)

    def cancelled(self) -> bool:
        return any(job.cancelled() for job in self.jobs)

    def in_final_state(self) -> bool:
        return all(job.in_final_state() for job in self.jobs)

    def cancel(self) -> Any:
        """Cancel the inner jobs that have not ended, and say whether any stopped."""
        if len(self.jobs) == 1:
            return self.jobs[0].cancel()
        answers = [job.cancel() for job in self.jobs if not job.in_final_state()]
        return any(answer is not False for answer in answers)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or len(vars(self).get("jobs", ())) != 1:
            raise AttributeError(f"this job has no attribute {name!r}; the inner jobs are in .jobs")
        return getattr(self.jobs[0], name)
