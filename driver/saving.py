"""Writes a file whole or not at all."""

import io
import os
import secrets
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from ..dialects.errors import PcmError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES = ("png", "svg", "pdf")


def save(path: str, data: bytes) -> None:
    """Write a file. After a failure, one that was there before is as it was."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            Path(path).write_bytes(data)  # A pipe or a device cannot be replaced.
        else:
            _replace(Path(os.path.realpath(path)), data)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise PcmError(f"cannot write the file: {cause}", path) from None


def _replace(file: Path, data: bytes) -> None:
    draft = file.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        draft.write_bytes(data)
        if file.exists():
            shutil.copymode(file, draft)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def picture_format(path: str) -> str:
    """The format that the extension names."""
    extension = Path(path).suffix.lower().lstrip(".")
    if extension not in _PICTURES:
        raise PcmError("a picture's name must end in .png, .svg or .pdf", path)
    return extension


def save_figure(path: str, figure: "Figure") -> None:
    image = io.BytesIO()
    figure.savefig(image, format=picture_format(path))
    save(path, image.getvalue())
