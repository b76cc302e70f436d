"""`restore_job`: reads back a job that another process submitted and saved."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..dialects.errors import PcmError
from ..passes.report import Report
from .estimating import decoding as estimating
from .primitives.job import Decoder, Job, read_job
from .sampling import decoding as sampling


def _decoder(data: Mapping[str, Any]) -> Decoder:
    pubs = [pub | {"report": Report.from_dict(pub["report"])} for pub in data["pubs"]]
    if data["kind"] == "estimator":
        pubs = [estimating.Average(**pub) for pub in pubs]
        return Decoder(
            "estimator", pubs, [[estimating.Weights(**x) for x in j] for j in data["jobs"]]
        )
    pubs = [sampling.Answer(**p | {"recipe": sampling.Recipe.from_data(p["recipe"])}) for p in pubs]
    return Decoder("sampler", pubs, [[sampling.Sent(*sent) for sent in j] for j in data["jobs"]])


def restore_job(path: str | os.PathLike[str], jobs: Iterable[Any] | Callable[[str], Any]) -> Job:
    """
    Restore the job that `job.save(path)` saved. It gives the same result, shot for shot.

    `jobs` is the inner jobs in order, or a function from a job's id to the job, such as IBM's
    `service.job`.

        job = pcm.Sampler().run([pcm.load("examples/ghz.qasm")], shots=100)
        job.save("job.json")
        restored = pcm.restore_job("job.json", job.jobs)
        assert restored.result()[0].data.out == job.result()[0].data.out
    """
    data, name = read_job(path), os.fspath(path)
    try:
        ids, decoder = list(data["ids"]), _decoder(data)
    except (KeyError, TypeError, ValueError) as error:
        raise PcmError(f"the file is damaged: {error!r}", name) from None
    if callable(jobs):
        found = [_fetched(jobs, job_id, name) for job_id in ids]
    else:
        found = list(jobs) if isinstance(jobs, Iterable) else [jobs]
    if len(found) != len(ids):
        raise PcmError(f"the saved job has {len(ids)} inner job(s), not {len(found)}", name)
    for number, (job, job_id) in enumerate(zip(found, ids, strict=True)):
        if not callable(getattr(job, "job_id", None)):
            raise PcmError(f"inner job {number} is a {type(job).__name__}, not a job", name)
        if isinstance(job, Job) or str(job.job_id()) != job_id:
            given = "a job of xdsl-pcm" if isinstance(job, Job) else repr(job.job_id())
            raise PcmError(f"inner job {number} should be {job_id!r}, but is {given}", name)
    return Job(found, decoder, bool(data.get("ibm")))


def _fetched(fetch: Callable[[str], Any], job_id: str, name: str) -> Any:
    try:
        return fetch(job_id)
    except Exception as error:
        raise PcmError(f"cannot fetch the inner job {job_id!r}: {error!r}", name) from error
