"""The file that carries a job to another process: JSON, with a version and a checksum."""

import base64
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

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
