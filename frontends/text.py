"""Turns the bytes of a text file into text, whatever saved them."""

import codecs
import io
from typing import IO

from ..dialects.errors import PcmError, Place
from .limits import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 1 << 20


def read_limited(file: IO[bytes] | io.BufferedIOBase, name: str) -> bytes:
    data = bytearray()
    while chunk := file.read(_CHUNK):
        data += chunk
        if len(data) > MAX_FILE_BYTES:
            raise PcmError(f"the file passes the limit of {MAX_FILE_BYTES >> 20} MiB", name)
    return bytes(data)


def _encoding(data: bytes) -> str:
    """The encoding, by its byte-order mark or by the zero bytes of ASCII in UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:256]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    return "utf-8"


def decode(data: bytes, name: str) -> str:
    """
    The text, with "\\n" for every line end.

    Bytes that are not UTF-8 become U+FFFD, which a comment may hold and a name may not. So a
    legacy code page is never guessed at.
    """
    text = data.decode(_encoding(data), errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    text = text.lstrip("\ufeff").replace("\ufeff", " ")
    if "\0" in text:
        raise PcmError("this is a binary file, and not QPY", name)
    return text


def error_at(text: str, name: str, offset: int, cause: str) -> PcmError:
    """An error at the character `offset` of `text`."""
    offset = min(offset, len(text))
    start = text.rfind("\n", 0, offset) + 1
    line = text[start:].partition("\n")[0]
    return PcmError(cause, Place(name, text.count("\n", 0, start) + 1, offset - start + 1), line)
