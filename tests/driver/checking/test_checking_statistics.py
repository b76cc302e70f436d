"""The test on samples raises no false alarm, and finds faults that a histogram cannot."""

import numpy as np

from xdsl_pcm.driver.checking.statistics import find_difference


def coins(seed, width, chance=0.5):
    return np.random.default_rng(seed).random((1000, width)) < chance


def test_equal_distributions_pass():
    for seed in range(30):
        width, chance = (1, 3, 40)[seed % 3], (0.5, 0.02)[seed % 2]
        assert not find_difference([(coins(seed, width, chance), coins(99 + seed, width, chance))])


def test_a_biased_bit_is_found_in_a_wide_record():
    a, b = coins(0, 100), coins(1, 100)
    b[:, 41:42] = coins(2, 1, chance=0.7)
    assert find_difference([(a, b)]).bits == (41,)


def test_a_broken_parity_is_found_though_every_few_bits_are_uniform():
    a, b = coins(0, 100), coins(1, 100)
    a[:, 90] = np.logical_xor.reduce(a[:, 10:90], axis=1)
    for pair in ((a, b), (b, a)):
        evidence = find_difference([(b, b), pair])
        assert (evidence.table, evidence.bits) == (1, tuple(range(10, 91)))
        assert sum(evidence.record[10:91]) % 2 == 1


def test_a_record_that_only_one_side_gives_is_shown():
    a, b = coins(0, 30), coins(1, 30)
    b[::20] = True
    assert find_difference([(a, b)]).record == (True,) * 30
