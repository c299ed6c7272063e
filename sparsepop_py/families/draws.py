"""The data of the random families, as plain arrays.

They come from `RandomState`, whose stream NumPy never changes, so a seed names one problem for good.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.random import RandomState

from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.errors import InputError

_MOST_FACTORS = 300_000_000
_GRID = 2**15


@dataclass(frozen=True)
class Cliques:
    """All the cliques of one size, with a row of each array for each."""

    members: Ints
    forms: Floats
    """positive definite matrices"""
    monomials: Ints
    """the factors of each term, where -1 stands for none"""
    coefficients: Floats
    normals: Floats


def uniform(shape: tuple[int, ...], random: RandomState) -> Floats:
    """Nonzero numbers from (-1, 1), so short that their sums and products are exact on every machine."""
    return (2 * random.randint(-_GRID, _GRID, shape) + 1) / (2 * _GRID)


def cliques(n: int, least: int, most: int, degree: int, random: RandomState) -> list[Cliques]:
    """Runs of variables that cover all n, each with half of the terms of a polynomial of this degree."""
    if least > min(most, n):
        raise InputError(f"min_clique must be at most max_clique and at most the size n, not {least}")
    most = min(most, n)
    if n * degree * math.comb(most + degree, degree) > _MOST_FACTORS:
        raise InputError("the objective would have too many terms: lower the size, max_clique or degree")
    ends, sizes = _runs(n, least, most, random)
    groups = (ends[sizes == size, None] + np.arange(-size, 0) for size in np.unique(sizes))
    return [_filled(members, degree, random) for members in groups]


def _runs(n: int, least: int, most: int, random: RandomState) -> tuple[Ints, Ints]:
    """Each run overlaps the one before and adds a variable. The graph of intervals is chordal."""
    sizes = random.randint(least, most + 1, n)
    shared = np.r_[0, random.randint(1, np.minimum(sizes[:-1], sizes[1:]))]
    ends = np.cumsum(sizes - shared)
    count = np.searchsorted(ends, n) + 1
    return np.minimum(ends[:count], n), sizes[:count]


def _filled(members: Ints, degree: int, random: RandomState) -> Cliques:
    count, size = members.shape
    roots = uniform((count, size, size), random)
    forms = roots @ roots.transpose(0, 2, 1) + np.eye(size) / 2
    local = np.array(list(combinations_with_replacement(range(-1, size), degree))[1:])
    chosen = random.rand(count, len(local)).argsort(axis=1)[:, : (len(local) + 1) // 2]
    monomials = np.where(local[chosen] < 0, -1, local[chosen] + members[:, :1, None])
    return Cliques(members, forms, monomials, uniform(chosen.shape, random), uniform(members.shape, random))


def weighted_pairs(n: int, density: float, random: RandomState) -> tuple[Ints, Ints, Ints]:
    """Each pair i < j with this probability, and a whole weight from -100 to 100."""
    i, j = np.triu_indices(n, 1)
    kept = random.rand(len(i)) < density
    return i[kept], j[kept], random.randint(-100, 101, kept.sum())


def symmetric_matrices(count: int, side: int, random: RandomState) -> Floats:
    entries = uniform((count, side, side), random)
    return (entries + entries.transpose(0, 2, 1)) / 2
