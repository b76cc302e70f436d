"""Announces a wait of more than a few seconds, and shows its progress on a terminal."""

import logging
import time
from collections.abc import Collection, Iterator
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")

_PATIENCE = 3
"""The seconds that pass without a word."""


def announce(wait: str) -> None:
    logging.getLogger("xdsl_pcm").warning("xdsl-pcm: %s", wait)


def progress_bar(transpiles: int) -> Any:
    """Return a bar that appears on a terminal after a second."""
    return tqdm(total=transpiles, desc="transpiling", leave=False, disable=None, delay=1)


def transpiling(circuits: Collection[T]) -> Iterator[T]:
    """Yield the circuits to transpile, and forecast the wait from those that are done."""
    start, is_announced = time.monotonic(), False
    with progress_bar(len(circuits)) as bar:
        for done, circuit in enumerate(circuits, 1):
            yield circuit
            bar.update()
            left = (time.monotonic() - start) / done * (len(circuits) - done)
            if left > _PATIENCE and not is_announced:
                announce(f"transpiling {len(circuits):,} distinct circuits, for about {left:.0f} s")
                is_announced = True
