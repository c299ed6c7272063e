"""Exact interval arithmetic: how large a polynomial can be over a box."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cached_property

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import ONE, ZERO, Algebra, Monomial, Poly
from sparsepop_py.checker.batches import (
    MANY_TERMS,
    MOST_DEGREE,
    PAD,
    Batch,
    Numbers,
    multiplied,
    over_one_denominator,
    summed,
)
from sparsepop_py.support.arrays import Ints

End = tuple[int, fmpq]
"""(0, q) is the number q, and (-1, 0) and (1, 0) are the infinities, so tuples compare as ends do."""
Interval = tuple[End, End]
Box = Callable[[int], Interval]
Part = tuple[fmpq, Monomial, fmpq, fmpq]
"""(c, m, s, r) is a number within r of c, times the product of x + s over the factors x of m."""

BELOW, NIL, ABOVE = (-1, ZERO), (0, ZERO), (1, ZERO)


def moved(interval: Interval, shift: fmpq, factor: fmpq | int = 1) -> Interval:
    """(interval + shift) * factor, for a positive factor."""
    low, high = (end if end[0] else (0, (end[1] + shift) * factor) for end in interval)
    return low, high


def _times(a: End, b: End) -> End:
    if a[0] or b[0]:
        return ((a > NIL) - (a < NIL)) * ((b > NIL) - (b < NIL)), ZERO
    return 0, a[1] * b[1]


def _power(base: Interval, exponent: int) -> Interval:
    a, b = ((infinite**exponent, value**exponent) for infinite, value in base)
    return NIL if exponent % 2 == 0 and base[0] < NIL < base[1] else min(a, b), max(a, b)


def _parts(algebra: Algebra, p: Poly) -> list[Part]:
    """The terms of p, with each a x^2 + b x completed to a square so that x counts only once."""
    (p, radii), parts = algebra.split(p), []
    for m, c in p.items():
        if len(m) == 2 and m[0] == m[1] and m[:1] in p:
            # With y = x + shift, x^2 is at most 2 y^2 + 2 shift^2, and |x| at most y^2 + 1 + |shift|.
            shift, r, s = p[m[:1]] / (2 * c), 2 * radii.pop(m, ZERO), radii.pop(m[:1], ZERO)
            parts += [(c, m, shift, r + s), (-c * shift**2, (), ZERO, r * shift**2 + s * (1 + abs(shift)))]
        elif len(m) != 1 or m + m not in p:
            parts.append((c, m, ZERO, radii.pop(m, ZERO)))
    return parts + [(ZERO, m, ZERO, radius) for m, radius in radii.items()]


def _most(algebra: Algebra, part: Part, box: Box) -> End:
    coefficient, monomial, shift, radius = part
    if radius:
        return max(_most(algebra, (coefficient + r, monomial, shift, ZERO), box) for r in (radius, -radius))
    if len(monomial) == 1:
        end = box(monomial[0])[coefficient > 0]
        algebra.spend(100 + (coefficient.height_bits() + end[1].height_bits() >> 8) ** 2)
        return (1, ZERO) if end[0] else (0, coefficient * end[1])
    low = high = (0, coefficient)
    bits = coefficient.height_bits()
    for variable, exponent in Counter(monomial).items():
        base = moved(box(variable), shift) if shift else box(variable)
        bits += exponent * max(end[1].height_bits() for end in base)
        algebra.spend(100 + (bits >> 8) ** 2)
        corners = [_times(a, b) for b in _power(base, exponent) for a in (low, high)]
        low, high = min(corners), max(corners)
    return high


def _sum(algebra: Algebra, ends: list[End]) -> tuple[int, fmpq]:
    """How many of the ends are infinite, and the sum of the others."""
    total = algebra.add({}, (((), value) for _, value in ends))
    return sum(infinite != 0 for infinite, _ in ends), total.get((), ZERO)


def least(algebra: Algebra, p: Poly, box: Box) -> fmpq | None:
    """A lower bound of p over the box, or None if none is found."""
    infinite, total = _sum(algebra, [_most(algebra, (-c, m, s, r), box) for c, m, s, r in _parts(algebra, p)])
    return None if infinite else -total


def least_at_once(algebra: Algebra, p: Batch, box: Box) -> fmpq | None:
    """The same bound. Terms that are in a finite box and in no completed square are taken together."""
    if algebra.errors or not 2 <= p.width <= MOST_DEGREE or len(p) < MANY_TERMS:
        return least(algebra, p.polynomials(algebra)[0], box)
    variables, places = np.unique(p.monomials.ravel(), return_inverse=True)
    places, known = places.reshape(p.monomials.shape), {v: box(v) for v in variables.tolist() if v != PAD}
    intervals = [known.get(v, ((0, ONE), (0, ONE))) for v in variables.tolist()]
    is_finite = np.array([not (low[0] or high[0]) for low, high in intervals])
    degrees, last = (p.monomials != PAD).sum(axis=1), p.monomials[:, -2:]
    together = is_finite[places].all(axis=1) & (degrees > 1 + (last[:, 0] == last[:, 1]))
    others = least(algebra, p[~together].polynomials(algebra)[0], known.__getitem__)
    if others is None:
        return None
    ends, denominator = over_one_denominator(np.fromiter((e for own in intervals for _, e in own), object))
    p, (low, high) = p[together], _monomial_ranges(algebra, places[together], ends[::2], ends[1::2])
    lowest = multiplied(algebra, p.numerators, np.where(p.numerators > 0, low, high))
    total = summed(algebra, [Batch(p.rows, p.monomials[:, :0], lowest, p.denominator * denominator**p.width)])
    return others + total.polynomials(algebra)[0].get((), ZERO)


def _monomial_ranges(
    algebra: Algebra, monomials: Ints, lows: Numbers, highs: Numbers
) -> tuple[Numbers, Numbers]:
    """Each power is taken whole, in the column of its first factor."""
    powers = [(lows, highs)]
    for _ in range(1, monomials.shape[1]):
        powers.append((multiplied(algebra, powers[-1][0], lows), multiplied(algebra, powers[-1][1], highs)))
    a, b = np.array(powers, dtype=object).swapaxes(0, 1)
    bottom, top = np.minimum(a, b), np.maximum(a, b)
    bottom[1::2] = np.where((lows < 0) & (highs > 0), 0 * lows, bottom[1::2])
    for k, column in enumerate(monomials.T):
        own = np.flatnonzero((monomials[:, :k] != column[:, None]).all(axis=1))
        power = (monomials[own] == column[own, None]).sum(axis=1) - 1, column[own]
        if k == 0:
            low, high = bottom[power], top[power]
            continue
        corners = [multiplied(algebra, x[own], y[power]) for x in (low, high) for y in (bottom, top)]
        low[own], high[own] = np.minimum.reduce(corners), np.maximum.reduce(corners)
    return low, high


class Refuter:
    """Finds slices of the box where p is negative. Each costs only the terms of its own variable."""

    def __init__(self, algebra: Algebra, p: Poly, box: Box) -> None:
        self._algebra, self._p, self._box = algebra, p, box
        ends = [(part, _most(algebra, part, box)) for part in _parts(algebra, p)]
        self._infinite, self._total = _sum(algebra, [end for _, end in ends])
        self.excludes_all = not self._infinite and self._total < 0
        self._ends: defaultdict[int, list[tuple[Part, End]]] = defaultdict(list)
        for part, end in () if self.excludes_all else ends:
            for variable in set(part[1]):
                self._ends[variable].append((part, end))

    @cached_property
    def _slopes(self) -> defaultdict[int, Poly]:
        slopes: defaultdict[int, Poly] = defaultdict(dict)
        for m, c in self._p.items():
            for variable, exponent in Counter(m).items():
                self._algebra.spend(len(m))
                slopes[variable][m[: m.index(variable)] + m[m.index(variable) + 1 :]] = c * exponent
        return slopes

    def excludes(self, variable: int, sign: int, limit: fmpq, strict: bool) -> bool:
        """Whether p < 0 wherever in the box sign * x <= limit, or sign * x < limit if `strict`."""
        algebra, (low, high), cut = self._algebra, self._box(variable), (0, sign * limit)
        piece = (low, min(high, cut)) if sign > 0 else (max(low, cut), high)

        def box(v: int) -> Interval:
            return piece if v == variable else self._box(v)

        old = _sum(algebra, [end for _, end in self._ends[variable]])
        new = _sum(algebra, [_most(algebra, part, box) for part, _ in self._ends[variable]])
        algebra.spend((self._total.height_bits() >> 8) ** 2)
        most = self._total - old[1] + new[1]
        if self._infinite - old[0] + new[0] or most > 0:
            return False
        if most < 0 or not strict:
            return most < 0
        # p <= 0 on the whole piece. Short of the limit it is negative if it has a term c (x - limit)^k
        # that is never positive, or if it rises all the way to the limit.
        for part, _ in self._ends[variable]:
            own = set(part[1]) == {variable} and part[2] == -cut[1] and abs(part[0]) > part[3]
            if own and _most(algebra, part, box) == NIL:
                return True
        slope = least(algebra, algebra.add_multiple({}, fmpq(sign), self._slopes[variable]), box)
        return low <= cut <= high and slope is not None and slope > 0
