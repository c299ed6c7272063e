"""Many terms at once. Their coefficients are integers of any length over one denominator, which spares the
greatest common divisor that each operation on a rational takes. Machine integers hold only indices."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from sparsepop_py.checker.algebra import Algebra, Poly
from sparsepop_py.support.arrays import Bools, Ints, once_each, owners, ranges

Numbers = NDArray[np.object_]
"""All are Python's integers, or all are rationals."""

PAD = -1
"""A short monomial is filled up with this from the left. It stands for the factor 1."""
LONGEST_DENOMINATOR = 512
"""Where a common denominator would have more bits, the numerators stay rationals."""
SHORT_BITS = 1500
"""Integers up to this length are metered without a look at each."""
MOST_PRODUCTS = 1 << 20
"""More products than this are made by halves, so that like terms are added before they fill the memory."""
MANY_TERMS, MOST_DEGREE = 100, 16
"""With fewer terms or a higher degree, a substitution is quicker term by term."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Polynomial r is the sum of numerators[t] / denominator * monomials[t] over all t with rows[t] == r."""

    rows: Ints
    monomials: Ints
    numerators: Numbers
    denominator: int
    longest: float = math.inf
    """No numerator has more bits, if this is finite. Only the meter relies on it."""

    @staticmethod
    def of(algebra: Algebra, polynomials: Sequence[Poly]) -> Batch:
        numbers = np.fromiter(chain.from_iterable(p.values() for p in polynomials), object)
        monomials = padded(algebra, list(chain.from_iterable(polynomials)))
        return Batch(owners(lengths(polynomials)), monomials, *over_one_denominator(numbers))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, terms: Ints | Bools | slice) -> Batch:
        own = np.arange(len(self))[terms]
        return Batch(
            self.rows[own],
            self.monomials.take(own, axis=0),
            self.numerators[own],
            self.denominator,
            self.longest,
        )

    @property
    def width(self) -> int:
        return int(self.monomials.shape[1])

    def measured(self) -> Batch:
        if self.longest < math.inf or not is_whole(self.numerators):
            return self
        return replace(self, longest=max(map(int.bit_length, self.numerators.tolist()), default=0))

    def polynomials(self, algebra: Algebra, count: int = 1) -> list[Poly]:
        """Of a batch that is `collected`, and has so many rows."""
        size = (bits(self.numerators) + self.denominator.bit_length()) >> 8
        algebra.spend(int((16 + self.width + size * size.astype(float)).sum()))
        unit, numbers = fmpq(1, self.denominator), self.numerators.tolist()
        if is_whole(self.numerators):
            numbers = map({n: fmpq(n, unit.q) for n in set(numbers)}.__getitem__, numbers)
        else:
            numbers = (unit * n for n in numbers)
        return as_polynomials(count, self.rows, self.monomials, numbers)


def as_polynomials(count: int, rows: Ints, monomials: Ints, numbers: Iterable[fmpq]) -> list[Poly]:
    """Of distinct terms in the order of their rows."""
    keys, pads = np.empty(len(rows), object), (monomials == PAD).sum(axis=1)
    for pad in np.flatnonzero(np.bincount(pads)).tolist():
        columns = monomials[pads == pad, pad:].T.tolist()
        keys[pads == pad] = np.fromiter(zip(*columns, strict=True) if columns else [()], object)
    terms = zip(keys.tolist(), numbers, strict=True)
    return [dict(islice(terms, length)) for length in np.bincount(rows, minlength=count).tolist()]


def lengths(lists: Sequence[Any]) -> Ints:
    return np.fromiter(map(len, lists), np.int64, len(lists))


def is_whole(numbers: Numbers) -> bool:
    return not len(numbers) or type(numbers[0]) is int


def bits(numbers: Numbers) -> Ints:
    length = int.bit_length if is_whole(numbers) else fmpq.height_bits
    return np.fromiter(map(length, numbers.tolist()), np.int64, len(numbers))


def padded(algebra: Algebra, monomials: Sequence[Sequence[int]]) -> Ints:
    degrees = lengths(monomials)
    width = int(degrees.max(initial=0))
    algebra.spend(len(monomials) * (1 + width))
    table = np.full((len(monomials), width), PAD, dtype=np.int64)
    table[np.arange(width) >= width - degrees[:, None]] = np.fromiter(
        chain.from_iterable(monomials), np.int64
    )
    return table


def fractions(rationals: Numbers) -> tuple[Numbers, Numbers]:
    """Their numerators and denominators."""
    return once_each(lambda c: (int(c.p), int(c.q)), rationals, results=2)


def over_one_denominator(rationals: Numbers) -> tuple[Numbers, int]:
    (tops, bottoms), common = fractions(rationals), 1
    for bottom in set(bottoms.tolist()):
        if (common := math.lcm(common, bottom)).bit_length() > LONGEST_DENOMINATOR:
            return rationals, 1
    return tops * (common // bottoms), common


def multiplied(algebra: Algebra, a: Numbers, b: Numbers, longest: float = math.inf) -> Numbers:
    """Entry by entry. `b` may be one number for all, and `longest` bounds products that are integers."""
    if longest < SHORT_BITS:
        algebra.spend(len(a) * (2 + int(longest) // 256))
        return a * b
    left, right = (bits(a) >> 8).astype(float), bits(b) >> 8
    size = left + right
    algebra.spend(int((2 + size + (left * right if is_whole(a) and is_whole(b) else size * size)).sum()))
    return a * b


def stacked(algebra: Algebra, batches: Sequence[Batch]) -> Batch:
    """All their terms, each in the row that it has."""
    width, common = max(b.width for b in batches), math.lcm(*(b.denominator for b in batches))
    algebra.spend(sum(map(len, batches)) * (1 + width) + len(batches) * (common.bit_length() >> 8) ** 2)
    whole = all(is_whole(b.numerators) for b in batches)
    batches = [_over(algebra, b.measured(), common, whole) for b in batches]
    return Batch(
        np.concatenate([b.rows for b in batches]),
        np.vstack([np.hstack([np.full((len(b), width - b.width), PAD), b.monomials]) for b in batches]),
        np.concatenate([b.numerators for b in batches]),
        common,
        max(b.longest for b in batches),
    )


def _over(algebra: Algebra, p: Batch, denominator: int, whole: bool) -> Batch:
    """The same terms over a multiple of their denominator, as rationals unless `whole`."""
    if (factor := denominator // p.denominator) == 1 and whole:
        return p
    longest = p.longest + factor.bit_length() if whole else math.inf
    numerators = multiplied(
        algebra, p.numerators, np.array([factor if whole else fmpq(factor)], object), longest
    )
    return Batch(p.rows, p.monomials, numerators, denominator, longest)


def collected(algebra: Algebra, p: Batch) -> Batch:
    """In the order of the rows, with like terms added and zeros left out."""
    if not len(p):
        return p
    p, first = p[np.lexsort((*p.monomials.T, p.rows))], np.arange(len(p)) == 0
    for column in (p.rows, *p.monomials.T):
        first[1:] |= column[1:] != column[:-1]
    starts = np.flatnonzero(first)
    if is_whole(p.numerators):
        each = p.longest if p.longest < SHORT_BITS else np.maximum.reduceat(bits(p.numerators), starts)
        algebra.spend(int(((1 + each / 256) * np.diff(starts, append=len(p))).sum()))
        sums = np.add.reduceat(p.numerators, starts)
    else:  # a sum of rationals can grow with each term, which only `add` meters
        total = algebra.add({}, zip(zip((first.cumsum() - 1).tolist()), p.numerators.tolist(), strict=True))
        sums = np.fromiter((total.get((k,), 0) for k in range(len(starts))), object)
    kept, longest = np.flatnonzero(sums), p.longest + len(p).bit_length()
    return Batch(
        p.rows[starts[kept]], p.monomials.take(starts[kept], axis=0), sums[kept], p.denominator, longest
    )


def summed(algebra: Algebra, batches: Sequence[Batch]) -> Batch:
    """All their rows as one polynomial."""
    whole = stacked(algebra, batches)
    return collected(algebra, replace(whole, rows=np.zeros_like(whole.rows)))


def times(algebra: Algebra, p: Batch, q: Batch, chosen: Ints, apart: int = 0) -> Batch:
    """Each term t of p times polynomial chosen[t] of q, whose rows must be in order. The last `apart`
    factors of p keep their places, and the others are sorted."""
    starts = np.searchsorted(q.rows, chosen)
    counts = np.searchsorted(q.rows, chosen, side="right") - starts
    if counts.sum() > MOST_PRODUCTS and len(p) > 1:
        halves = slice(len(p) // 2), slice(len(p) // 2, None)
        return collected(
            algebra, stacked(algebra, [times(algebra, p[h], q, chosen[h], apart) for h in halves])
        )
    denominator = p.denominator * q.denominator
    algebra.spend(500 + int(counts.sum()) * (1 + p.width + q.width) + (denominator.bit_length() >> 8) ** 2)
    left, right = p.measured()[owners(counts)], q[ranges(starts, counts)].measured()
    monomials, longest = np.hstack([right.monomials, left.monomials]), left.longest + right.longest
    monomials[:, : p.width + q.width - apart].sort(axis=1)
    numerators = multiplied(algebra, left.numerators, right.numerators, longest)
    return collected(algebra, Batch(left.rows, monomials, numerators, denominator, longest))


def substituted(algebra: Algebra, p: Batch, variables: Ints, images: Batch) -> Batch:
    """p with these variables replaced at once, each v by polynomial v of the images."""
    kept = np.setdiff1d(p.monomials, variables)
    images = stacked(algebra, [images, Batch(kept, kept[:, None], np.ones(len(kept), object), 1)])
    images = images[np.argsort(images.rows, kind="stable")]
    degrees, total = np.maximum((p.monomials != PAD).sum(axis=1), 1), Batch.of(algebra, [])
    # As in Horner's rule, the terms of each degree join those that have so many factors left to replace.
    for waiting in range(p.width, 0, -1):
        own = p[degrees == waiting]
        total = stacked(algebra, [total, replace(own, monomials=own.monomials[:, -waiting:])])
        shorter = replace(total, monomials=total.monomials[:, :-1])
        total = times(algebra, shorter, images, total.monomials[:, -1], waiting - 1)
    used = (total.monomials != PAD).any(axis=0)
    return replace(total, monomials=total.monomials[:, used]) if p.width else p
