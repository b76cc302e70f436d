"""The job that the primitives return, and the JSON file that carries one to another process."""

import base64
import hashlib
import json
import math
import os
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Lock
from traceback import walk_tb
from typing import Any, ClassVar, Self

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.primitives import BasePrimitiveJob, PrimitiveResult
from qiskit.providers import JobStatus, JobTimeoutError
from qiskit.result import Result as BackendResult

from ...dialects.errors import PcmError
from ..saving import save

FORMAT, VERSION = "xdsl-pcm job", 2


def bytes_text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def text_bytes(text: str) -> bytes:
    return base64.b64decode(text, validate=True)


def plain(value: Any) -> Any:
    """A user's metadata as JSON data. What JSON has no form for becomes its text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _checksum(job: Any) -> str:
    return hashlib.sha256(json.dumps(job).encode()).hexdigest()


def write_job(path: str | os.PathLike[str], job: Mapping[str, Any]) -> None:
    whole = {"format": FORMAT, "version": VERSION, "sha256": _checksum(job), "job": job}
    save(_name(path), (json.dumps(whole) + "\n").encode())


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


class Decoder(ABC):
    """Makes the user's result from those of the inner jobs."""

    kind: ClassVar[str]

    @abstractmethod
    def result(self, results: Sequence[Any]) -> Result: ...

    @staticmethod
    def whole(pubs: Sequence[Any], reports: Sequence[Any], results: Sequence[Any]) -> Result:
        inner = [result.metadata for result in results]
        return PrimitiveResult(pubs, {"version": 2, "reports": reports, "inner": inner})

    @abstractmethod
    def to_data(self) -> dict[str, Any]:
        """All of the decoder, as JSON data."""

    @classmethod
    @abstractmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self: ...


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
    """If one job is refused, those before it are cancelled: nobody could collect them."""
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
    Stands for `jobs`, the inner primitive's. Their status, errors and cancellation pass through.

    There is usually one, and then its other attributes, such as IBM's `metrics`, do too.
    """

    def __init__(self, jobs: Sequence[Any], decoder: Decoder, is_ibm: bool = False) -> None:
        super().__init__(jobs[0].job_id() if jobs else str(uuid.uuid4()))
        self.jobs = list(jobs)
        self._decoder = decoder
        self._is_ibm = is_ibm
        self._result: Result | None = None
        self._lock = Lock()

    def result(self, *args: Any, **kwargs: Any) -> Result:
        """Waits for the inner jobs. Any arguments, such as IBM's `timeout`, go to each."""
        if self._result is None:
            results = [result_of(job, *args, **kwargs) for job in self.jobs]
            with self._lock:
                if self._result is None:
                    self._result = self._decoder.result(results)
        return self._result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write what `restore_job` needs to turn the inner jobs' raw results into the answer."""
        ids = [str(job.job_id()) for job in self.jobs]
        head = {"kind": self._decoder.kind, "ids": ids, "ibm": self._is_ibm}
        write_job(path, head | self._decoder.to_data())

    def status(self) -> Any:
        """That of a job that failed or was cancelled, or else of the first that is not done."""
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
        """With several jobs: cancels those that have not ended, and says whether any stopped."""
        if len(self.jobs) == 1:
            return self.jobs[0].cancel()
        answers = [job.cancel() for job in self.jobs if not job.in_final_state()]
        return any(answer is not False for answer in answers)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or len(vars(self).get("jobs", ())) != 1:
            raise AttributeError(f"this job has no attribute {name!r}; the inner jobs are in .jobs")
        return getattr(self.jobs[0], name)
