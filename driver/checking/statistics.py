"""
Decides whether two samples of records come from one distribution.

Wide records never repeat, so their histograms say nothing. Instead each of many yes-or-no
features of a record gets Fisher's exact test, and Bonferroni's correction covers them all.
"""

from collections.abc import Iterator, Sequence
from operator import xor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...algebra.gf2 import Echelon, set_bits

FALSE_ALARM = 1e-6
"""The most that the chance can be of finding a difference between equal distributions."""

_PAIR_REACH = 64
"""Bits are paired with those at most this far away."""
_COMMON_RECORDS = 256

ShotTable = NDArray[np.bool_]
"""A row for each shot, in random order, and a column for each bit."""


class Evidence(NamedTuple):
    """A feature that is more common in one sample than chance allows."""

    table: int
    bits: tuple[int, ...]
    """The feature is the parity of these columns. With none, it is being `record`."""
    record: tuple[bool, ...]
    """A record that has the feature."""
    counts: tuple[int, int]
    shots: tuple[int, int]
    """In each sample: how many of how many shots agree with `record` on the feature."""


class _Feature(NamedTuple):
    table: int
    bits: tuple[int, ...]
    counts: tuple[int, int]
    """The shots in which the parity is odd, or which gave `record`."""
    samples: tuple[ShotTable, ShotTable]
    record: tuple[bool, ...] = ()


def _parity(records: ShotTable, bits: Sequence[int]) -> NDArray[np.bool_]:
    return np.logical_xor.reduce(records[:, list(bits)], axis=1)


def _constant_parities(records: ShotTable) -> Iterator[tuple[int, ...]]:
    """A basis of the sets of columns whose parity is the same in every row, by elimination."""
    echelon = Echelon[int](xor)
    for index, column in enumerate((records ^ records[:1]).T):
        vector, members = echelon.add(int.from_bytes(np.packbits(column).tobytes()), 1 << index)
        if not vector:
            yield tuple(set_bits(members))


def _bits_and_pairs(table: int, a: ShotTable, b: ShotTable) -> Iterator[_Feature]:
    for bit, counts in enumerate(zip(a.sum(0).tolist(), b.sum(0).tolist(), strict=True)):
        yield _Feature(table, (bit,), counts, (a, b))
    for gap in range(1, min(a.shape[1], _PAIR_REACH + 1)):
        odd = [(side[:, gap:] ^ side[:, :-gap]).sum(0).tolist() for side in (a, b)]
        for bit, counts in enumerate(zip(odd[0], odd[1], strict=True)):
            yield _Feature(table, (bit, bit + gap), counts, (a, b))


def _learnt_parities(table: int, a: ShotTable, b: ShotTable) -> Iterator[_Feature]:
    """Parities that are constant in half of one sample. Only the other halves test them."""
    rest = a[len(a) // 2 :], b[len(b) // 2 :]
    found = {bits for side in (a, b) for bits in _constant_parities(side[: len(side) // 2])}
    for bits in sorted(found):
        in_a, in_b = (int(_parity(side, bits).sum()) for side in rest)
        yield _Feature(table, bits, (in_a, in_b), rest)


def _common_records(table: int, a: ShotTable, b: ShotTable) -> Iterator[_Feature]:
    """The commonest records. Choosing by total count is fair: Fisher's test conditions on it."""
    records, kinds, totals = np.unique(
        np.vstack((a, b)), axis=0, return_inverse=True, return_counts=True
    )
    in_a = np.bincount(kinds.ravel()[: len(a)], minlength=len(records))
    for kind in np.argsort(-totals, kind="stable")[:_COMMON_RECORDS]:
        counts = int(in_a[kind]), int(totals[kind] - in_a[kind])
        yield _Feature(table, (), counts, (a, b), tuple(records[kind].tolist()))


def _p_values(features: Sequence[_Feature]) -> NDArray[np.float64]:
    """Twice the smaller tail of Fisher's test, worked out once for each distinct table."""
    from scipy.stats import hypergeom  # It is slow to load, and exact checks do without it.

    tables = np.array([(*f.counts, len(f.samples[0]), len(f.samples[1])) for f in features])
    distinct, places = np.unique(tables, axis=0, return_inverse=True)
    in_a, in_b, shots_a, shots_b = distinct.T
    shape = shots_a + shots_b, in_a + in_b, shots_a
    tails = np.minimum(hypergeom.cdf(in_a, *shape), hypergeom.sf(in_a - 1, *shape))
    return 2 * tails[places.ravel()]


def _evidence(feature: _Feature) -> Evidence:
    a, b = feature.samples
    counts, record = feature.counts, feature.record
    if feature.bits:
        # Show the value that is rarer overall, from the sample in which it is more common.
        odd = 2 * sum(counts) <= len(a) + len(b)
        if not odd:
            counts = len(a) - counts[0], len(b) - counts[1]
        side = a if counts[0] * len(b) > counts[1] * len(a) else b
        record = tuple(side[_parity(side, feature.bits) == odd][0].tolist())
    return Evidence(feature.table, feature.bits, record, counts, (len(a), len(b)))


def find_difference(tables: Sequence[tuple[ShotTable, ShotTable]]) -> Evidence | None:
    """The strongest evidence that some pair of samples differs, if it is beyond `FALSE_ALARM`."""
    features = [
        feature
        for table, (a, b) in enumerate(tables)
        if a.size and b.size
        for kind in (_common_records, _bits_and_pairs, _learnt_parities)
        for feature in kind(table, a, b)
    ]
    if not features:
        return None
    p_values = _p_values(features)
    best = int(np.argmin(p_values))
    return _evidence(features[best]) if p_values[best] * len(features) < FALSE_ALARM else None
