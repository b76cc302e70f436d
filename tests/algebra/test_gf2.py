"""Elimination over GF(2), against spans that are listed member by member."""

import random
from functools import reduce
from operator import xor

import pytest

from xdsl_pcm.algebra.gf2 import Echelon, echelon_basis, mirrored, residue, set_bits

WIDTH = 6


def span(vectors):
    return reduce(lambda members, new: members | {old ^ new for old in members}, vectors, {0})


@pytest.fixture(params=range(20))
def vectors(request):
    rng = random.Random(request.param)
    return [rng.getrandbits(WIDTH) for _ in range(rng.randrange(9))]


def test_a_companion_tells_which_vectors_were_summed(vectors):
    echelon = Echelon(xor)
    for index, vector in enumerate(vectors):
        left, summed = echelon.add(vector, 1 << index)
        assert left == reduce(xor, (vectors[i] for i in set_bits(summed)))
        assert (left == 0) == (vector in span(vectors[:index]))


def test_the_residue_names_each_coset(vectors):
    basis, members = sorted(echelon_basis(vectors), reverse=True), span(vectors)
    assert span(basis) == members and len(members) == 1 << len(basis)
    for vector in range(1 << WIDTH):
        assert residue(vector, basis) == min(vector ^ member for member in members)


def test_bits():
    assert (mirrored(0b00110, 5), set_bits(0b10110), set_bits(0)) == (0b01100, [1, 2, 4], [])
