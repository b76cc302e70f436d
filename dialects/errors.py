"""The errors and warnings that a user's input can cause, and the places they point at."""

from typing import NamedTuple

from xdsl.dialects.builtin import FileLineColLoc, IntAttr, StringAttr
from xdsl.ir import Operation


class Place(NamedTuple):
    """A position in a source file. Lines and columns count from 1."""

    file: str
    line: int
    column: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"

    def attribute(self) -> FileLineColLoc:
        return FileLineColLoc(StringAttr(self.file), IntAttr(self.line), IntAttr(self.column))


def place_of(op: Operation) -> Place | None:
    """Where `op` came from, if it came from a text file."""
    location = op.location
    if not isinstance(location, FileLineColLoc):
        return None
    return Place(location.filename.data, location.line.data, location.column.data)


class PcmError(Exception):
    """
    The base of every error that a user's input can cause.

    `place` is a position, or a file's name alone. `source_line` is the text at that position.

        try:
            pcm.load("missing.qasm")
        except pcm.PcmError as error:
            print(error.place, error.cause)
    """

    def __init__(
        self, cause: str, place: Place | str | None = None, source_line: str | None = None
    ) -> None:
        super().__init__(cause, place, source_line)
        self.cause = cause
        self.place = place
        self.source_line = source_line

    def __str__(self) -> str:
        text = self.cause if self.place is None else f"{self.place}: {self.cause}"
        if self.source_line is None or not isinstance(self.place, Place):
            return text
        start = max(0, self.place.column - 80)
        excerpt = self.source_line.expandtabs(1)[start : start + 160]
        return f"{text}\n  {excerpt}\n  {' ' * (self.place.column - 1 - start)}^"


class PcmWarning(UserWarning):
    """
    The category of every warning. The result is exact, but may not be what the user wants.

        import warnings

        warnings.filterwarnings("ignore", category=pcm.PcmWarning)
    """
