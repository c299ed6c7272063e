"""The sums of one depth from their factors, by the rules of syntax/arithmetic.py."""

from __future__ import annotations

import numpy as np

from sparsepop_py.formats.infix import codes as c
from sparsepop_py.formats.infix.brackets import Nodes
from sparsepop_py.formats.infix.codes import MOST_FACTORS, Codes
from sparsepop_py.formats.infix.factors import Level
from sparsepop_py.formats.infix.sums import LARGEST, Declined, Integers, Sums, require_below
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.support.arrays import Bools, Ints, owners, ranges, rank_rows
from sparsepop_py.syntax.arithmetic import SHORT_BITS

_MOST_CELLS = 50_000_000
"""Of the monomials of one depth, which one long product makes all wide."""
_RAISING, _AS_LEFT, _AS_RIGHT = range(3)
"""The order in which the parser makes nodes once it has read a factor."""


class Products:
    """`inner` has the sums of the next depth, and `variables` the index of each word that is one.

    A factor is a number times a monomial, or else a sum of several terms. Such a sum stays open for as long
    as it is only multiplied by 1 or -1. After that it is a node, with the sign that it has by then.
    """

    def __init__(self, level: Level, inner: Sums, text: Codes, variables: Ints, nodes: Nodes) -> None:
        self.level, self.inner, self.nodes = level, inner, nodes
        # A long product of floats becomes a node.
        self._limit = 2**SHORT_BITS if text.doubles else LARGEST
        self._tops, self._bottoms = text.tops[level.indices], text.bottoms[level.indices]
        brackets, lengths = np.flatnonzero(level.codes == c.OPEN), inner.lengths
        self._sums = np.full(len(level.codes), -1)
        self._sums[brackets[lengths > 1]] = np.flatnonzero(lengths > 1)
        self._tops[brackets[lengths == 0]] = 0
        single, terms = brackets[lengths == 1], inner.select(inner.starts[:-1][lengths == 1])
        self._tops[single], self._bottoms[single] = terms.tops, terms.bottoms
        width = max(terms.monomials.shape[1], 1)
        _require_room(len(level.codes), width)
        self._monomials = np.full((len(level.codes), width), mono.ONE, dtype=np.int32)
        self._monomials[:, -1] = variables[level.indices]
        self._monomials[single] = mono.widen(terms.monomials, width)
        self._is_number = (self._monomials[:, -1] == mono.ONE) & (self._sums < 0)
        self._is_open = self._sums >= 0
        self._closed: list[tuple[Ints, Ints, Ints]] = []

    def sums(self, rows: Ints, signs: Ints, size: int) -> Sums:
        """Sum s of this depth goes into row rows[s], times signs[s]."""
        level, counts = self.level, np.diff(self.level.firsts, append=len(self.level.codes))
        if counts.max(initial=0) > MOST_FACTORS:
            raise Declined
        self._raise()
        tops, bottoms, opened = self._multiply(counts)
        self._make_nodes()
        tops[level.signs * signs[level.sums] < 0] *= -1
        terms = Sums(size, rows[level.sums], self._joined(counts), tops, bottoms)
        if len(whole := np.flatnonzero(opened >= 0)):
            spread = self.inner.take(self._sums[opened[whole]], _signs(tops[whole]))
            terms = terms.select(np.flatnonzero(opened < 0)).joined(spread, terms.rows[whole], size)
        self._require_nodes_to_last(terms)
        terms = terms.collected()
        kept = terms.tops.astype(bool)
        return terms if kept.all() else terms.select(np.flatnonzero(kept))

    def _require_nodes_to_last(self, terms: Sums) -> None:
        """The parser forgets a node that no term holds, and gives it a later place if it comes again."""
        own = terms.select(np.flatnonzero(terms.monomials[:, -1:].ravel() >= self.nodes.first))
        rank, _ = rank_rows(own.rows, *own.monomials.T)
        counts, positive = np.bincount(rank), np.bincount(rank, own.tops > 0)
        mixed = (positive > 0) & (positive < counts)
        pairs = own.select(np.flatnonzero(mixed[rank]))
        if (counts[mixed] > 2).any() or not own.tops.all() or not pairs.collected().tops.all():
            raise Declined

    def _raise(self) -> None:
        """Takes the powers and the reciprocals."""
        level, tops, bottoms = self.level, self._tops, self._bottoms
        raised = np.flatnonzero(level.exponents > 1)
        sums = raised[self._is_open[raised]]
        self._close(sums, np.ones(len(sums), dtype=np.int64), sums, _RAISING)
        if level.exponents.max(initial=0) > MOST_FACTORS:
            raise Declined
        raised = raised[tops[raised] != bottoms[raised]]
        for own in (tops, bottoms):
            own[raised] **= level.exponents[raised].astype(object)
            require_below(self._limit, own[raised])
        tops[level.divides], bottoms[level.divides] = bottoms[level.divides], tops[level.divides]
        if not bottoms[level.divides].all():
            raise Declined

    def _multiply(self, counts: Ints) -> tuple[Integers, Integers, Ints]:
        """From left to right: each product's number, and the factor that is its open sum, or -1."""
        firsts = self.level.firsts
        tops, bottoms, is_number = self._tops[firsts], self._bottoms[firsts], self._is_number[firsts]
        opened, going = np.where(self._is_open[firsts], firsts, -1), np.arange(len(firsts))
        for done in range(1, counts.max(initial=0)):
            going = going[counts[going] > done]
            right = firsts[going] + done
            left, own = going[is_open := opened[going] >= 0], right[is_open]
            closes = ~_is_unit(self._is_number[own], self._tops[own], self._bottoms[own])
            left = left[closes]
            self._close(opened[left], _signs(tops[left]), own[closes], _AS_LEFT)
            tops[left], bottoms[left], opened[left] = 1, 1, -1
            left, own = going[is_open := self._is_open[right]], right[is_open]
            stays = _is_unit(is_number[left], tops[left], bottoms[left])
            opened[left[stays]] = own[stays]
            self._close(own[~stays], np.ones(len(own), dtype=np.int64)[~stays], own[~stays], _AS_RIGHT)
            is_number[going] &= self._is_number[right]
            scales = self.level.codes[right] != c.WORD
            self._scale(tops, bottoms, going[scales], right[scales])
        return tops, bottoms, opened

    def _scale(self, tops: Integers, bottoms: Integers, products: Ints, factors: Ints) -> None:
        differ = self._tops[factors] != self._bottoms[factors]
        products, factors = products[differ], factors[differ]
        is_one = tops[products] == bottoms[products]
        for own, theirs in ((tops, self._tops), (bottoms, self._bottoms)):
            own[products[is_one]] = theirs[factors[is_one]]
            own[products[~is_one]] *= theirs[factors[~is_one]]
            require_below(self._limit, own[products[~is_one]])

    def _close(self, factors: Ints, signs: Ints, after: Ints, turn: int) -> None:
        """These sums become nodes when the factors `after` have been read."""
        self._closed.append((factors, signs, 3 * self.level.times[after] + turn))
        self._is_open[factors] = False

    def _make_nodes(self) -> None:
        factors, signs, times = map(np.concatenate, zip(*self._closed, strict=True))
        if len(factors):
            sums = self.inner.take(self._sums[factors], signs)
            self._monomials[factors, -1] = self.nodes.indices(sums, times)

    def _joined(self, counts: Ints) -> Ints:
        """The monomial of each product."""
        factors, columns = np.nonzero(self._monomials != mono.ONE)
        repeats = self.level.exponents[factors]
        degrees = np.bincount(owners(counts)[factors], repeats, len(counts)).astype(np.int64)
        _require_room(len(counts), width := int(degrees.max(initial=0)))
        joined = np.full((len(counts), width), mono.ONE, dtype=np.int32)
        places = ranges(width * np.arange(len(counts)), degrees)
        joined.ravel()[places] = np.repeat(self._monomials[factors, columns], repeats)
        return mono.sort(joined)


def _require_room(count: int, width: int) -> None:
    if width > MOST_FACTORS or count * width > _MOST_CELLS:
        raise Declined


def _signs(tops: Integers) -> Ints:
    return np.where(tops < 0, -1, 1)


def _is_unit(is_number: Bools, tops: Integers, bottoms: Integers) -> Bools:
    return is_number & (np.abs(tops) == bottoms)
