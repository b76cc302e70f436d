"""Keeps Python's cycle collector out of the way of a compile."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def paused_collector() -> Iterator[None]:
    """
    IR is a large web of live cycles: scanning it again and again as it grows frees nothing.

    Only a caller that finds the collector running stops it, so threads cannot leave it stopped.
    """
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
