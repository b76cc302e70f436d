"""How large a program may be. `docs/language.md` lists the same figures."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..dialects.errors import PcmError
from ..dialects.linking import paused_collector

MAX_FILE_BYTES = 256 << 20
MAX_OPERATIONS = 2_000_000
"""After inlining and unrolling. A call and a turn of a loop count as one operation each."""
MAX_WHILE_TURNS = 5_000
"""Of a `while` loop whose condition is known at compile time."""
MAX_COUNTED_TURNS = 100_000
"""Of such a loop in QIR, which has no `for`."""
MAX_GUARDED_TURNS = 1_000
"""A counted loop in QIR that a measurement may end is unrolled up to this, and else stays."""
MAX_REGION_DEPTH = 64
"""xDSL parses, prints, verifies and clones regions by recursion, several frames a level."""
MAX_LOOP_DEPTH = 8
"""Each runtime loop is read at least twice, so the work doubles with each level."""
MAX_CALL_DEPTH = 1_000
MAX_BRACKET_DEPTH = 10_000
MAX_OPERATORS = 20_000
"""In one expression, where each can be a level of the syntax tree."""
MAX_INCLUDE_DEPTH = 32
MAX_INCLUDES = 1_000
MAX_INTEGER_BITS = 65_536
MAX_EXPRESSION_DEPTH = 100
MAX_EXPRESSION_SIZE = 10_000
"""Both are of an angle that holds unbound parameters."""
MAX_MATRIX_QUBITS = 8
"""Of a gate whose matrix we compute, as for a fractional power."""

TOO_LONG = (
    f"with its loops unrolled and its gates and subroutines expanded, the program "
    f"passes the limit of {MAX_OPERATIONS:,} operations"
)
TOO_DEEP = f"the nesting passes the limit of {MAX_BRACKET_DEPTH:,} levels"

_RECURSION_LIMIT = 20 * MAX_BRACKET_DEPTH
_limits_found: list[int] = []
"""The recursion limit as each reader at work found it. The first is the process's own."""
_limits_lock = threading.Lock()


class Budget:
    """
    Counts operations, looking ahead so that a huge program is refused before it is built.

    During the first turn of an unrolled loop, each operation counts once for every turn. Later,
    the turns to come are taken to be as long as the shorter of the last two.
    """

    def __init__(self) -> None:
        self.spent = 0
        self.weight = 1

    def spend(self, count: int = 1) -> None:
        self.spent += count * self.weight
        if self.spent > MAX_OPERATIONS:
            self.require(0)

    def require(self, count: int) -> None:
        """Refuse now if `count` more operations will not fit."""
        if self.spent + count * self.weight > MAX_OPERATIONS:
            raise PcmError(TOO_LONG)

    def metered(self, turns: int, turn: Callable[[int], None]) -> Callable[[int], None]:
        """`turn`, to be called with each index of a loop of `turns` turns."""
        previous = 0

        def run(index: int) -> None:
            nonlocal previous
            before, factor = self.spent, 1 if index else turns
            self.weight *= factor
            turn(index)
            self.weight //= factor
            self.spent = before + (self.spent - before) // factor
            length = (self.spent - before) // self.weight
            self.require(min(length, previous) * (turns - 1 - index))
            previous = length

        return run


@contextmanager
def room_to_read() -> Iterator[None]:
    """
    Lets a reader recurse as deeply as the limits allow, and pauses the garbage collector.

    Calls between Python functions take no C stack. Threads share the limit, so the last reader to
    finish restores it.
    """
    with _limits_lock:
        _limits_found.append(sys.getrecursionlimit())
        sys.setrecursionlimit(max(_limits_found[0], _RECURSION_LIMIT))
    try:
        with paused_collector():
            yield
    except RecursionError:
        raise PcmError(TOO_DEEP) from None
    finally:
        with _limits_lock:
            sys.setrecursionlimit(_limits_found.pop())
