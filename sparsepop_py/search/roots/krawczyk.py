"""Krawczyk's test, and the narrowing of boxes by the same linear enclosures. Each call takes many boxes.

The rows are C m(x), for a vector m of monomials. They are combined by Y, a rough inverse of their Jacobian at
the centre c, before anything is enclosed, so that like terms cancel. Any Y is valid. Over the box c +- r, a
monomial and its slopes stray from their values at c by no more than they do from |c| to |c| + r.

Every number in an enclosure is a sum of products whose sizes add up to at most a few times
|Y| |C| m(|c| + r). So one multiple of that covers all the rounding, that of the stated coefficients included.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import EPS, Bools, Floats

TINY, LEAST_PRODUCT = 1e-290, 1e-200
"""The first is added to sizes, and covers underflow in a sum. No monomial counts as smaller than the second,
which covers underflow in a product."""
DAMPING = 1e-14
"""This share of a Jacobian's largest entry is added to its diagonal, so that a singular one has some Y."""


class Krawczyk:
    """For as many rows as variables. Centres, radii and ends have a line for each box."""

    def __init__(self, rows: Table) -> None:
        column, first = mono.rank(rows.monomials)
        self._monomials, self.size = rows.monomials[first], rows.size
        self._coefficients, self._sizes = np.zeros((2, rows.size, len(first)))
        self._coefficients[rows.rows, column] = rows.coefficients
        self._sizes[rows.rows, column] = np.abs(rows.coefficients) + TINY
        self._is_square = (mono.degrees(self._monomials) == 2) & mono.is_power(self._monomials)
        self._least = LEAST_PRODUCT ** (1 / rows.degree)
        self._rounding = 8 * EPS * (len(first) + 2 * rows.size + 3 * rows.degree)
        self.entries = len(first) * (rows.size + rows.degree**2)
        """the numbers that one box takes"""

    @np.errstate(all="ignore")
    def newton_step(self, x: Floats) -> Floats:
        values, slopes = self._at(x)
        return x - _times(self._inverse(slopes), values @ self._coefficients.T)

    @np.errstate(all="ignore")
    def isolates(self, centre: Floats, radius: Floats) -> Bools:
        """Whether each box is shown to hold exactly one root: Krawczyk's operator maps it into its inside."""
        values, slopes = self._at(centre)
        inverse = self._inverse(slopes)
        rows, outer = inverse @ self._coefficients, np.abs(centre) + radius
        strayed = _times(self._at(outer)[1] - self._at(np.abs(centre))[1], radius)
        image = np.abs(_times(rows, values)) + _times(np.abs(rows), strayed)
        image += _times(np.abs(np.eye(self.size) - rows @ slopes), radius)
        # The slopes times the radii add up to at most the degree times the monomial.
        image += self._monomials.shape[1] * self._errors(np.abs(inverse) @ self._sizes, outer)
        return np.asarray((image * (1 + self._rounding) < radius).all(axis=1))

    @np.errstate(all="ignore")
    def narrowed(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Boxes that hold all the roots of these. The ends of one that has none may cross.

        Each row, as stated and as combined, is solved for each variable.
        """
        centre = low / 2 + high / 2
        radius = np.nextafter(np.maximum(high - centre, centre - low), np.inf)
        middle, slopes, doubt = self._linearized(centre, radius)
        spans = np.abs(slopes) * radius[:, None]
        total = (spans.sum(axis=2) + doubt)[..., None]
        step, reach = -middle[..., None] / slopes, (total * (1 + self._rounding) - spans) / np.abs(slopes)
        reach += self._rounding * (reach + np.abs(step)) + TINY
        known = np.isfinite(step + reach)
        least = np.where(known, step - reach, -np.inf).max(axis=1)
        most = np.where(known, step + reach, np.inf).min(axis=1)
        low = np.maximum(low, np.nextafter(centre + least, -np.inf))
        high = np.minimum(high, np.nextafter(centre + most, np.inf))
        is_empty = (np.isfinite(middle) & (np.abs(middle) > total[..., 0] * (1 + self._rounding))).any(axis=1)
        return np.where(is_empty[:, None], np.inf, low), high

    @np.errstate(all="ignore")
    def influences(self, low: Floats, high: Floats) -> Floats:
        """For each variable, the sum of its shares in what the rows can change by over the box."""
        radius = (high - low) / 2
        spans = (self._sizes @ self._at(np.abs(low + radius) + radius)[1]) * radius[:, None]
        return np.nan_to_num(spans / spans.sum(axis=2, keepdims=True)).sum(axis=1)

    def _linearized(self, centre: Floats, radius: Floats) -> tuple[Floats, Floats, Floats]:
        """Over its box, each row is within `doubt` of middle + slopes (x - centre)."""
        values, slopes = self._at(centre)
        inverse, outer = self._inverse(slopes), np.abs(centre) + radius
        weights = np.concatenate([inverse, np.broadcast_to(np.eye(self.size), inverse.shape)], axis=1)
        rows, (inner, inner_slopes) = weights @ self._coefficients, self._at(np.abs(centre))
        rest = np.abs(self._factors(outer).prod(axis=0) - inner - _times(inner_slopes, radius))
        rest[:, self._is_square] /= 2  # that of a square is never negative
        middle = _times(rows, values + rest * self._is_square)
        doubt = _times(np.abs(rows), rest) + self._errors(np.abs(weights) @ self._sizes, outer)
        return middle, rows @ slopes, doubt

    def _errors(self, sizes: Floats, outer: Floats) -> Floats:
        largest = self._factors(np.maximum(outer, self._least)).prod(axis=0)
        return self._rounding * _times(sizes + TINY, largest) + TINY

    def _factors(self, x: Floats) -> Floats:
        """By place in the monomial, then by box, then by monomial."""
        return np.column_stack([x, np.ones(len(x))])[:, self._monomials.T].swapaxes(0, 1)

    def _at(self, x: Floats) -> tuple[Floats, Floats]:
        """The monomials and their slopes."""
        costs.INTERVAL_PASS.spend(entries=len(x) * self.entries)
        factors, count = self._factors(x), len(self._monomials)
        slopes = np.zeros((len(x), count, self.size + 1))
        for place, variables in enumerate(self._monomials.T):
            slopes[:, np.arange(count), variables] += np.delete(factors, place, axis=0).prod(axis=0)
        return factors.prod(axis=0), slopes[..., :-1]

    def _inverse(self, slopes: Floats) -> Floats:
        jacobian = np.nan_to_num(self._coefficients @ slopes, posinf=0.0, neginf=0.0)
        jacobian += (DAMPING * np.abs(jacobian).max(axis=2, keepdims=True) + TINY) * np.eye(self.size)
        try:
            return np.linalg.inv(jacobian)
        except np.linalg.LinAlgError:
            return np.zeros_like(jacobian)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
