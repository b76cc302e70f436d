"""
Has `pyqir` parse and verify a module, and print it in LLVM's one canonical spelling.

That happens in another process, because LLVM aborts on some damaged input.
"""

import re
import subprocess
import sys
from importlib.util import find_spec

from ...dialects.errors import PcmError, Place
from ..limits import MAX_OPERATIONS, TOO_LONG

_SCRIPT = """
import sys
sys.path[:] = sys.argv[3:]
import pyqir
data, context = sys.stdin.buffer.read(), pyqir.Context()
if sys.platform == "linux":  # Damaged bitcode can ask for any amount of memory.
    import resource
    if resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_AS, ((1 << 30) + 200 * len(data),) * 2)
try:
    if sys.argv[1] == "bc":
        module = pyqir.Module.from_bitcode(context, data)
    else:
        module = pyqir.Module.from_ir(context, data.decode(), "input")
    fault = module.verify()
except ValueError as error:
    fault = str(error)
if fault:
    sys.stdout.buffer.write(fault.encode())
    sys.exit(3)
sys.stdout.buffer.write(module.bitcode if sys.argv[2] == "bc" else str(module).encode())
"""
_INVALID = 3
_SECONDS, _BYTES_PER_SECOND = 20, 20_000
"""The time that LLVM gets: many times what it needs."""

_RESPELLED = re.compile(
    r'"[^"]*"|;.*|\bf0x(?=[0-9A-F]{16}\b)|\binttoptr \(i64 ([0-9]+) to (?:ptr|%\w+\*)\)'
)
_ID = re.compile(r'"[^"]*"|@pcm\.id\.([0-9]+)')
_FAULT = re.compile(r"input:([0-9]+):([0-9]+): error: (.*)")


def _converted(data: bytes, source: str, result: str) -> bytes:
    """Convert between text ("ll") and bitcode ("bc")."""
    if find_spec("pyqir") is None:
        raise PcmError("QIR needs the package pyqir: pip install 'xdsl-pcm[qir]'")
    command = [sys.executable, "-I", "-S", "-c", _SCRIPT, source, result, *map(str, sys.path)]
    seconds = _SECONDS + len(data) / _BYTES_PER_SECOND
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        raise PcmError("the file is damaged: LLVM does not finish reading it") from None
    if done.returncode == _INVALID:
        lines = done.stdout.decode(errors="replace").strip().split("\n")
        lines = lines[: 1 if _FAULT.match(lines[0]) else 2]
        raise PcmError(f"invalid LLVM: {' '.join(line.strip()[:200] for line in lines)}")
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise PcmError(f"LLVM fails on the file, which may be damaged: {cause or 'it crashes'}")
    return done.stdout


def disassembled(bitcode: bytes) -> str:
    """The canonical text of bitcode."""
    return _converted(bitcode, "bc", "ll").decode(errors="replace")


def assembled(text: str) -> bytes:
    """The bitcode of a module's text."""
    return _converted(text.encode(), "ll", "bc")


def canonical(text: str, name: str) -> str:
    """
    The canonical text of the file `name`, with opaque pointers.

    `pyqir` is slow to read keywords, so it sees each `inttoptr` constant as the name of a global.
    It also lacks the `f0x` floats of later LLVMs. Both changes keep lines and columns.
    """
    if text.count("\n") > 2 * MAX_OPERATIONS or text.count(" call ") > MAX_OPERATIONS:
        raise PcmError(TOO_LONG)
    ids: set[str] = set()

    def respell(match: re.Match[str]) -> str:
        if match[1]:
            ids.add(match[1])
            return f"@pcm.id.{match[1]}".ljust(len(match[0]))
        return " 0x" if match[0] == "f0x" else match[0]

    short = _RESPELLED.sub(respell, text)
    short += "".join(f"\n@pcm.id.{number} = external global i8" for number in ids)
    try:
        printed = _converted(short.encode(), "ll", "ll").decode(errors="replace")
    except PcmError as error:
        if not (fault := _FAULT.search(error.cause)):
            raise
        if int(fault[1]) > len(lines := text.split("\n")):
            raise PcmError("invalid LLVM: the file ends too soon") from None
        place = Place(name, int(fault[1]), int(fault[2]))
        raise PcmError(f"invalid LLVM: {fault[3]}", place, lines[place.line - 1]) from None
    return _ID.sub(lambda id: f"inttoptr (i64 {id[1]} to ptr)" if id[1] else id[0], printed)
