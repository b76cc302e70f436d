"""Reads OpenQASM 2 and 3. The `openqasm` package parses; we run the program at compile time."""

from xdsl.dialects.builtin import ModuleOp

from ..limits import room_to_read
from .braket import BraketStatements
from .library import HQS_LIBRARIES
from .quantinuum import QuantinuumStatements
from .script import Script
from .statements import Statements


def _dialect(script: Script) -> type[Statements]:
    """The reader for a program's vendor, whom its version and its includes tell."""
    if script.is_version_2:
        return Statements if script.libraries.isdisjoint(HQS_LIBRARIES) else QuantinuumStatements
    return Statements if script.libraries or script.included_files else BraketStatements


def from_qasm(text: str, name: str) -> tuple[ModuleOp, list[str]]:
    """The program in `text`, and warnings about it. `name` is its file."""
    with room_to_read():
        script = Script(text, name)
        return _dialect(script)(script).run(), list(script.warnings)
