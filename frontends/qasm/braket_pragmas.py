"""
Amazon Braket's pragmas. They are read before parsing, since OpenQASM allows none in a box.

`unitary` becomes a call of a gate, `verbatim` leaves its box, and `result` stays a pragma, which
is ignored with a warning. Any other may change what the circuit does, and is refused.
"""

import re
from collections.abc import Sequence

import numpy as np

from ...algebra.gates import TOLERANCE
from ...dialects.errors import PcmError
from ..text import error_at
from ..unitaries import Step, from_matrix
from .hazards import DIRECTIVE, INERT
from .library import Sequenced
from .values import Qubits

_PRAGMA = re.compile(
    rf"{INERT}|#?\bpragma[^\S\n]+(?i:braket)\b[^\S\n]*(?P<kind>\w*)(?P<rest>.*)|{DIRECTIVE}"
)
_COMMENT = re.compile(r"//.*|/\*.*?\*/")
_UNITARY = re.compile(r"\s*\(\s*\[\s*\[(?P<rows>[^()]*)\]\s*\]\s*\)(?P<qubits>[^;]+);?\s*")
_FORM = "write this pragma as 'unitary([[a, b], [c, d]]) qubits', with numbers such as 0.6 - 0.8im"


def read_pragmas(text: str, file: str, gates: dict[str, Sequenced]) -> str:
    """`text` with plain statements for its pragmas. The gates that these call join `gates`."""

    def replacement(match: re.Match[str]) -> str:
        kind = match["kind"]
        if kind in (None, "result"):
            return match[0]
        if kind == "verbatim":
            return match["rest"].rjust(len(match[0]))
        try:
            if kind == "noise":
                raise PcmError("'#pragma braket noise' is not supported: circuits here are ideal")
            if kind != "unitary":
                raise PcmError(f"'#pragma braket {kind}' is not supported: its meaning is unknown")
            parts = _UNITARY.fullmatch(_COMMENT.sub(lambda m: " " * len(m[0]), match["rest"]))
            if parts is None:
                raise PcmError(_FORM)
            name = f"_braket_unitary_{len(gates)}"
            gates[name] = _unitary(parts["rows"])
        except PcmError as error:
            raise error_at(text, file, match.start(), error.cause) from None
        column = match.start("rest") - match.start() + parts.start("qubits")
        return f"{name.ljust(column)}{parts['qubits']};"

    return _PRAGMA.sub(replacement, text) if "braket" in text.lower() else text


def _number(text: str) -> complex:
    try:
        return complex(text.replace("+-", "-").replace("--", "+").replace("im", "j"))
    except ValueError:
        raise PcmError(_FORM) from None


def _unitary(rows: str) -> Sequenced:
    entries = [list(map(_number, row.split(","))) for row in "".join(rows.split()).split("],[")]
    size = len(entries)
    num_qubits = max(1, size.bit_length() - 1)
    if size != 1 << num_qubits or any(len(row) != size for row in entries):
        raise PcmError("a unitary on n qubits needs 2^n rows and columns")
    with np.errstate(all="ignore"):
        gate = from_matrix(np.array(entries))
        matrix = np.reshape(gate.matrix, (size, size))
        if not np.abs(matrix @ matrix.conj().T - np.eye(size)).max() < TOLERANCE:
            raise PcmError("this matrix is not unitary")
    # Braket's first qubit is the most significant, and ours the least.
    return Sequenced(0, num_qubits, lambda: [Step(gate, tuple(reversed(range(num_qubits))))])


def unitary_operands(gate: Sequenced, qubits: Sequence[int]) -> list[Qubits]:
    """In the pragma a register or a slice stands for its qubits in turn: it is not broadcast."""
    if (count := len(qubits)) != gate.num_qubits:
        raise PcmError(f"a unitary on {count} qubit(s) needs 2^{count} rows and columns")
    return [Qubits((qubit,), is_register=False) for qubit in qubits]
