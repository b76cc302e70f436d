"""Refuses, by name, what a Quantinuum program asks of code outside it."""

import re

from ..text import error_at
from .hazards import INERT

SHOT_NUMBER = "JOB_shotnum"
_RANDOM = ("RNGseed", "RNGbound", "RNGindex", "RNGnum")
_UNPARSED = re.compile(rf"{INERT}|(?:,\s*\w+|\bextern\s*\[[][\d,\s]*+)\s*=\s*(?P<name>\w+)\s*\(")
"""A call with several results, or a function's declaration. OpenQASM's grammar has neither."""


def refusal(name: str) -> str:
    """Why the function or value `name` cannot be compiled."""
    if name == SHOT_NUMBER:
        what = "the number of the shot"
    elif name in _RANDOM:
        what = "a call to the machine's random number generator"
    else:
        what = "a call into WebAssembly"
    return f"'{name}' is {what}, which is not supported: its result is unknown to the compiler"


def refuse_unparsed_calls(text: str, file: str) -> None:
    """Raise for a call into WebAssembly that the parser would take for a syntax error."""
    for match in _UNPARSED.finditer(text):
        if match["name"]:
            raise error_at(text, file, match.start("name"), refusal(match["name"]))
